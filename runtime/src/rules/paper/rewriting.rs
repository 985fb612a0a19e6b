//! The rules that rewrite a redex by every equation that it unifies with, at `Σ #(σᵢ) + #(uᵢσᵢ)`. Neither is enabled
//! if it gives no rewrite.

use crate::env::{Env, Rule};
use crate::meter::{Halt, Limit};
use crate::rules::equations::{Rewrite, instances, rewrite};
use crate::rules::focus::Next;
use crate::term::Term;

/// Query: the redex is in the input register.
pub fn query(env: &mut Env<'_>, redex: &Term, next: Next) -> Result<(Rule, Vec<Rewrite>), Halt> {
    Ok((Rule::Query, rewrites(env, redex, next)?))
}

/// Chain: the redex is in the workspace.
pub fn chain(env: &mut Env<'_>, redex: &Term, next: Next) -> Result<(Rule, Vec<Rewrite>), Halt> {
    Ok((Rule::Chain, rewrites(env, redex, next)?))
}

fn rewrites(env: &mut Env<'_>, redex: &Term, next: Next) -> Result<Vec<Rewrite>, Halt> {
    let mut rewrites = Vec::new();
    for equation in env.equations(redex)? {
        for instance in instances(env, redex, &equation)? {
            rewrites.push(rewrite(env, &equation, instance, next)?);
        }
        Limit::Branches.check(rewrites.len() as u64, env.meter.limits().branches)?;
    }
    Ok(rewrites)
}
