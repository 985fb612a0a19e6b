//! The paper's Query and Chain: rewriting a redex by every equation that it unifies with. And the
//! declarations that say which of a function's arguments are held back.

use smallvec::SmallVec;

use crate::bindings::{Unifier, unifier_size};
use crate::builtins::Alternative;
use crate::env::Env;
use crate::meter::{Halt, Limit};
use crate::space::{Atom, Bucket};
use crate::term::{Symbol, Term, Var};
use crate::unify::unify;

/// The same rule is Query in the input register and Chain in the workspace. Pays
/// `Σ #(σᵢ) + #(uᵢσᵢ)`, and gives each `uᵢσᵢ` with the part of `σᵢ` that the context needs.
pub fn query_or_chain(env: &mut Env<'_>, redex: &Term) -> Result<Vec<Alternative>, Halt> {
    let mut alternatives = Vec::new();
    for equation in env.knowledge.own().equations(redex, &mut env.meter)? {
        apply_equation(env, redex, &equation, &mut alternatives)?;
        Limit::Branches.check(alternatives.len() as u64, env.meter.limits().branches)?;
    }
    Ok(alternatives)
}

fn apply_equation(env: &mut Env<'_>, redex: &Term, equation: &Atom, found: &mut Vec<Alternative>) -> Result<(), Halt> {
    let Some([_, left, right]) = equation.term.as_list() else { return Ok(()) };
    env.meter.charge_each(env.prices().pair, left.size())?;
    let base = env.bindings.fresh(equation.variables).0;
    let renamed = |var: Var| Term::Var(Var(base + var.0));
    let pattern = left.substitute(&mut env.meter, 0, |var| Some(renamed(var)))?;
    for unifier in unify(redex, &pattern, left.size(), &mut env.bindings, &mut env.meter)? {
        let size = unifier_size(&unifier);
        let mut values: SmallVec<[Term; 8]> = (0..equation.variables).map(|number| renamed(Var(number))).collect();
        let mut for_context = Unifier::new();
        for (var, value) in unifier {
            match var.0.checked_sub(base) {
                Some(number) => values[number as usize] = value,
                None => for_context.push((var, value)),
            }
        }
        env.meter.charge_each(env.prices().bind, for_context.len() as u64)?;
        let term = right.substitute(&mut env.meter, 0, |var| Some(values[var.0 as usize].clone()))?;
        env.pay(size + term.size())?;
        found.push(Alternative { unifier: for_context, term });
    }
    Ok(())
}

/// The `(-> …)` that the space first declares for `function` with this many arguments.
pub fn signature(env: &mut Env<'_>, function: &Symbol, arity: usize) -> Result<Option<Term>, Halt> {
    let declarations = env.knowledge.own().members(&Bucket::Signature(function.clone()), &mut env.meter)?;
    env.meter.charge_each(env.prices().visit, declarations.len() as u64)?;
    let mut kinds = declarations.iter().filter_map(|declaration| declaration.term.as_list()?.last());
    Ok(kinds.find(|kind| kind.as_list().is_some_and(|parts| parts.len() == arity + 2)).cloned())
}

/// Whether `signature` holds back the argument at `position`, counted from 1.
pub fn holds_argument(signature: &Term, position: usize) -> bool {
    let kind = signature.as_list().and_then(|parts| parts.get(position));
    kind.is_some_and(|kind| kind.is_symbol("Atom") || kind.is_symbol("Expression"))
}

pub fn holds_result(signature: &Term) -> bool {
    signature.as_list().and_then(<[Term]>::last).is_some_and(|kind| kind.is_symbol("Atom"))
}
