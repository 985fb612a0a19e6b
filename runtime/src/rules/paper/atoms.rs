//! The rules that change `k`. Each costs `#(t)`.

use crate::builtins::{Outcome, done, fail};
use crate::env::{Env, Rule};
use crate::meter::Halt;
use crate::term::Term;

/// AddAtom1: `(addAtom t)` is evaluated, and has been paid for.
pub fn add_atom1(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    env.rule = Some(Rule::AddAtom1);
    let own = env.knowledge.own_id();
    if let Some(refusal) = env.knowledge.write_refusal(own) {
        return fail(refusal);
    }
    env.add_atom(own, &args[0])?;
    done()
}

/// RemAtom1: `(remAtom t)` is evaluated, and has been paid for.
pub fn rem_atom1(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    env.rule = Some(Rule::RemAtom1);
    let own = env.knowledge.own_id();
    if let Some(refusal) = env.knowledge.write_refusal(own) {
        return fail(refusal);
    }
    if env.remove_atom(own, &args[0])? { done() } else { fail("no such atom") }
}

/// AddAtom2: `(addAtom t)` stands in `k`.
pub fn add_atom2(env: &mut Env<'_>, term: &Term) -> Result<Option<Rule>, Halt> {
    env.pay(term.size())?;
    env.add_atom(env.knowledge.own_id(), term)?;
    Ok(Some(Rule::AddAtom2))
}

/// RemAtom2: `(remAtom t)` stands in `k`. It is enabled only if `t` is there too.
pub fn rem_atom2(env: &mut Env<'_>, term: &Term) -> Result<Option<Rule>, Halt> {
    let own = env.knowledge.own_id();
    let Some(copy) = env.find_copy(own, term, &[])? else { return Ok(None) };
    env.pay(term.size())?;
    env.knowledge.remove(own, copy, &mut env.meter)?;
    Ok(Some(Rule::RemAtom2))
}
