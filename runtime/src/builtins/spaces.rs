//! Reading any space, and writing one's own.

use super::Arg::{Code, Data, Value};

use super::{Alternative, Builtin, Cost, Outcome, Step, done, fail, misfit};
use crate::env::Env;
use crate::knowledge::{Bucket, SpaceId, looks_like_address};
use crate::meter::Halt;
use crate::protocol::Feature;
use crate::term::Term;
use crate::unify::Unifier;

const SECOND: Cost = Cost::Formula("#(t)");

pub const TABLE: &[Builtin] = &[
    Builtin::new("(match space pattern u)", &[Value, Code, Code], match_space)
        .cost(Cost::Formula("Σ #(σ) + #(uσ)"))
        .grounded()
        .rule("Resolves `pattern`, which may be a join `(, pattern…)`, matches it in `space`, and evaluates `u` under each unifier.")
        .about("Evaluates `u` for each atom of `space` that unifies with `pattern`. `(, pattern…)` is a join.")
        .example("(edge a b) (edge b c) !(match &self (, (edge $x $y) (edge $y $z)) ($x $z))", "[(a c)]"),
    Builtin::new("(get-atoms space)", &[Value], get_atoms)
        .cost(Cost::Formula("Σ #(atom)"))
        .grounded()
        .rule("Gives each atom of `space` (`candidate` each), renamed apart and unevaluated.")
        .about("Each atom of `space`, unevaluated.")
        .example("(= (f) (+ 1 2)) !(get-atoms &self)", "[(= (f) (+ 1 2))]"),
    Builtin::new("(add-atom space t)", &[Value, Data], add)
        .cost(SECOND)
        .grounded()
        .rule("Adds `t` to `space` and gives `()`.")
        .example("!(add-atom &self (sum (+ 1 2))) !(get-atoms &self)", "[(sum (+ 1 2))]"),
    Builtin::new("(add-reduct space t)", &[Value, Value], add)
        .cost(SECOND)
        .rule("As `add-atom`, with `t` evaluated.")
        .example("!(add-reduct &self (sum (+ 1 2))) !(get-atoms &self)", "[(sum 3)]"),
    Builtin::new("(add-atoms space t)", &[Value, Data], add_each)
        .cost(SECOND)
        .rule("Adds each element of the list or multiset `t`, and gives `()`.")
        .example("!(add-atoms &self (a b)) !(get-atoms &self)", "[a, b]"),
    Builtin::new("(add-reducts space t)", &[Value, Value], add_each)
        .cost(SECOND)
        .rule("As `add-atoms`, with `t` evaluated.")
        .example("!(add-reducts &self ((+ 1 2) b)) !(get-atoms &self)", "[3, b]"),
    Builtin::new("(remove-atom space t)", &[Value, Data], |env, args| {
        write(env, args, |env, space| env.remove_atom(space, &args[1]).and_then(|_| done()))
    })
    .cost(SECOND)
    .grounded()
    .rule("Removes one copy of `t` from `space`, if it has one, and gives `()`.")
    .example("a a !(remove-atom &self a) !(get-atoms &self)", "[a]"),
];

pub(crate) fn not_a_space(name: &Term) -> Outcome {
    misfit(if looks_like_address(name) { "this address is mistyped" } else { "expected a space" })
}

fn match_space(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let Some(space) = env.find_space(&args[0])? else { return not_a_space(&args[0]) };
    let pattern = env.resolve(&args[1])?;
    let unifiers = env.match_join(space, &pattern)?;
    let alternative =
        |unifier| pay_for_match(env, &unifier, &args[2]).map(|()| Alternative { unifier, term: args[2].clone() });
    Ok(Step::Branches(unifiers.into_iter().map(alternative).collect::<Result<_, Halt>>()?))
}

fn get_atoms(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let Some(space) = env.find_space(&args[0])? else { return not_a_space(&args[0]) };
    let atoms = env.knowledge.space(space).members(&Bucket::All, &mut env.meter)?;
    env.meter.charge_each(env.prices().candidate, atoms.len() as u64)?;
    let mut values = Vec::with_capacity(atoms.len());
    for atom in atoms {
        env.pay(env.shared_size(&atom.term))?;
        let term = env.rename_apart(&atom.term, atom.variables)?;
        values.push(if env.knowledge.is_foreign(space) { term.crossed(&mut env.meter)? } else { term });
    }
    Ok(Step::Values(values))
}

/// Runs `work` on the space `args[0]` if it may be written to, having paid `#(args[1])`.
fn write(env: &mut Env<'_>, args: &[Term], work: impl FnOnce(&mut Env<'_>, SpaceId) -> Outcome) -> Outcome {
    env.pay(args[1].size())?;
    let Some(space) = env.find_space(&args[0])? else { return not_a_space(&args[0]) };
    env.knowledge.write_refusal(space).map_or_else(|| work(env, space), fail)
}

fn add(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    write(env, args, |env, space| env.add_atom(space, &args[1]).and_then(|()| done()))
}

fn add_each(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    write(env, args, |env, space| match args[1].elements() {
        Some(atoms) => atoms.items().iter().try_for_each(|atom| env.add_atom(space, atom)).and_then(|()| done()),
        None => misfit("expected a list"),
    })
}

/// Pays `#(σ) + #(uσ)`.
pub(crate) fn pay_for_match(env: &mut Env<'_>, unifier: &Unifier, template: &Term) -> Result<(), Halt> {
    let size = match env.meter.has(Feature::WorkPrices) {
        true => 1,
        false => env.under(unifier, |env| env.bindings.resolved_size(template, &mut env.meter))?,
    };
    env.pay(env.unifier_size(unifier) + size)
}
