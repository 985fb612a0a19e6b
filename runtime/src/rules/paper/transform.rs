//! The rule that rewrites inside stored atoms.

use crate::builtins::spaces::pay_for_match;
use crate::builtins::{Alternative, Outcome, Step};
use crate::env::{Env, Rule};
use crate::knowledge::Bucket;
use crate::meter::{Halt, Limit};
use crate::protocol::Feature;
use crate::term::{Items, Term};
use crate::unify::Unifier;

/// Transform: each atom `K[t]` whose `t` unifies with the pattern gives `K[uσ]`, at `#(σ) + #(uσ)`.
pub fn transform(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    env.rule = Some(Rule::Transform);
    let (pattern, replacement) = (&args[0], &args[1]);
    let atoms = env.knowledge.own().members(&Bucket::All, &mut env.meter)?;
    env.meter.charge_each(env.prices().candidate, atoms.len() as u64)?;
    let mut alternatives = Vec::new();
    // The whole atom is evaluated, so data from another space must not find its way into a rule.
    let hides_code = env.hides_code_from(env.knowledge.own_id(), pattern);
    let has_purse = env.knowledge.speaks(Feature::Purses);
    for atom in atoms.into_iter().filter(|atom| !(hides_code && atom.is_code(has_purse))) {
        let atom = env.rename_apart(&atom.term, atom.variables)?;
        let (context, unifiers) = first_match(env, &atom, pattern)?;
        for unifier in unifiers {
            pay_for_match(env, &unifier, replacement)?;
            alternatives.push(Alternative { unifier, term: plug(env, &context, replacement)? });
        }
        Limit::Branches.check(alternatives.len() as u64, env.meter.limits().branches)?;
    }
    Ok(Step::Branches(alternatives))
}

/// The lists around a subterm, outermost first, each with the position of the next one in.
type Hole<'t> = Vec<(&'t Term, usize)>;

fn first_match<'t>(env: &mut Env<'_>, atom: &'t Term, pattern: &Term) -> Result<(Hole<'t>, Vec<Unifier>), Halt> {
    let mut path = Hole::new();
    let mut subterm = atom;
    loop {
        env.meter.charge(env.prices().visit)?;
        if !matches!(subterm, Term::Var(_)) {
            let unifiers = env.try_pattern(subterm, pattern)?;
            if !unifiers.is_empty() {
                return Ok((path, unifiers.into_vec()));
            }
        }
        path.push((subterm, 0));
        subterm = loop {
            let Some((parent, position)) = path.last() else { return Ok((path, Vec::new())) };
            if let Some(next) = parent.elements().and_then(|list| list.items().get(*position)) {
                break next;
            }
            path.pop();
            if let Some((_, position)) = path.last_mut() {
                *position += 1;
            }
        };
    }
}

fn plug(env: &mut Env<'_>, hole: &Hole<'_>, filling: &Term) -> Result<Term, Halt> {
    hole.iter().rev().try_fold(filling.clone(), |inner, (parent, position)| {
        let mut items: Items = parent.elements().map_or(&[][..], |list| list.items()).into();
        env.meter.charge_each(env.prices().copy, 1 + items.len() as u64)?;
        items[*position] = inner;
        parent.rebuilt(items, &mut env.meter)
    })
}
