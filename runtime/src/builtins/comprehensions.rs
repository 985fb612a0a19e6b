//! The paper's comprehensions. Each receipt finds all its matches at once and branches; a branch
//! that passes its guards then takes the atoms that it consumes, if they are still there.

use super::Arg::{Data, Value};
use super::lists::elements;
use super::spaces::not_a_space;
use super::{Alternative, Builtin, Cost, Gathering, Outcome, Step, fail, misfit, nothing};
use crate::env::Env;
use crate::knowledge::{Meaning, SpaceId};
use crate::list;
use crate::meter::{Halt, Limit};
use crate::protocol::Feature;
use crate::term::{Term, Visit};
use crate::unify::{Unifier, unify_with_remainder};

const MALFORMED: &str = "expected a comprehension";

pub const TABLE: &[Builtin] = &[
    Builtin::new("(|list t receipts guards)", &[Data, Data, Data], |_, args| gather(args, Gathering::List))
        .rule(
            "Written `(t | receipts . guards)`. Gathers the values of `(|receive t receipts guards)` in a list, or \
             gives the first that is an error.",
        )
        .about("Written `(t | receipts . guards)`: the list of `t` for each match that passes the guards.")
        .example("!((* $x $x) | $x <<- @(1 2 3) . (> $x 1))", "[(4 9)]"),
    Builtin::new("(|multiset t receipts guards)", &[Data, Data, Data], |_, args| gather(args, Gathering::Multiset))
        .rule("Written `{t | receipts . guards}`. As `|list`, in a multiset.")
        .about("Written `{t | receipts . guards}`: the same as a multiset.")
        .example("(job b) (job a) !{$j | (job $j) <= &self}", "[{a b}]"),
    Builtin::new("(|receive t receipts guards)", &[Data, Data, Data], receive)
        .rule(
            "With no receipts, stands for `t`. Otherwise stands for `(|join t receipts guards source…)`, rebuilt, with \
             a source for each bind of the first receipt (`bind` each): `(collapse x)` for `(results x)`, and otherwise `x`.",
        ),
    Builtin::new("(|join t receipts guards source…)", &[Data, Data, Data], join)
        .variadic(Value)
        .cost(Cost::Formula("Σ #(σ)"))
        .rule("Matches the first receipt against the sources, as [Comprehensions](metering-1.md#comprehensions) says."),
    Builtin::new("(|take once claims next)", &[Data, Data, Data], take)
        .rule(
            "No result if `once` is a cell that holds `True`, or if `claims`, a list of `(space atom)`, cannot each be \
             given a copy of its own. Otherwise removes those copies, sets the cell, and stands for `next`.",
        ),
];

fn gather(args: &[Term], gathering: Gathering) -> Outcome {
    Ok(Step::Gather(list!["|receive", &args[0], &args[1], &args[2]], gathering))
}

struct Bind<'t> {
    pattern: &'t Term,
    source: &'t Term,
    kind: &'t Term,
    remainder: Option<&'t Term>,
}

/// The arrow and the binds of the first receipt.
fn first_receipt(receipts: &[Term]) -> Option<(&Term, Vec<Bind<'_>>)> {
    let (arrow, binds) = receipts.first()?.as_list()?.split_first()?;
    let binds = binds.iter().map(|bind| match bind.as_list()? {
        [pattern, source, remainder @ ..] if remainder.len() <= 1 => match source.as_list()? {
            [kind, source] => Some(Bind { pattern, source, kind, remainder: remainder.first() }),
            _ => None,
        },
        _ => None,
    });
    Some((arrow, binds.collect::<Option<_>>()?))
}

fn receive(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let Some(receipts) = args[1].as_list() else { return misfit(MALFORMED) };
    let Some(first) = receipts.first() else { return Ok(Step::Expand(args[0].clone())) };
    env.meter
        .charge_each(env.prices().bind, elements(first).map_or(0, |binds| binds.len().saturating_sub(1)) as u64)?;
    let Some((_, binds)) = first_receipt(receipts) else { return misfit(MALFORMED) };
    let source = |bind: &Bind<'_>| {
        if bind.kind.is_symbol("results") { list!["collapse", bind.source] } else { bind.source.clone() }
    };
    let sources: Vec<Term> = binds.iter().map(source).collect();
    Ok(Step::Expand(super::lists::build(env, &[&[Term::symbol("|join")], args, &sources])?))
}

/// A way of matching the binds so far, with the `(space atom)` pairs that it would consume.
struct Partial {
    unifier: Unifier,
    claims: Vec<Term>,
}

fn join(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let (Some(receipts), Some(guards), sources) = (args[1].as_list(), args[2].as_list(), &args[3..]) else {
        return misfit(MALFORMED);
    };
    let is_whole = |first: &Term| elements(first).is_some_and(|parts| parts.len() == 1 + sources.len());
    let Some((arrow, binds)) = receipts.first().filter(|first| is_whole(first)).and_then(|_| first_receipt(receipts))
    else {
        return misfit(MALFORMED);
    };
    let consumes = !arrow.is_symbol("<<-");
    let mut partials = vec![Partial { unifier: Unifier::new(), claims: Vec::new() }];
    for (bind, source) in binds.iter().zip(sources) {
        let space = match bind.kind.is_symbol("space") {
            true => match env.find_space(source)? {
                Some(space) => Some(space),
                None => return not_a_space(source),
            },
            false if source.elements().is_none() => return misfit(super::lists::NOT_A_LIST),
            false => None,
        };
        if let Some(refusal) = space.filter(|_| consumes).and_then(|space| env.knowledge.write_refusal(space)) {
            return fail(refusal);
        }
        for earlier in std::mem::take(&mut partials) {
            extend(env, &earlier, bind, source, space, consumes, &mut partials)?;
        }
    }
    let once = if arrow.is_symbol("<-") {
        env.meter.charge(env.prices().scratch)?;
        env.knowledge.make(|scratch| scratch.new_cell((Term::Bool(false), 0)), &mut env.meter)?
    } else {
        Term::unit()
    };
    let later = super::lists::build(env, &[&receipts[1..]])?;
    let alternative = |partial| alternative(env, partial, &once, &args[0], &later, guards);
    Ok(Step::Branches(partials.into_iter().map(alternative).collect::<Result<_, Halt>>()?))
}

/// Resolves `term`, with a new variable for each `_`.
fn pattern_from(env: &mut Env<'_>, term: &Term) -> Result<Term, Halt> {
    let Env { meter, bindings, .. } = env;
    let term = term.rewrite(meter, meter.prices().copy, |term, _| {
        Ok(if term.is_symbol("_") { Visit::Put(Term::Var(bindings.fresh(1))) } else { Visit::all(term) })
    })?;
    env.resolve(&term)
}

fn extend(
    env: &mut Env<'_>,
    earlier: &Partial,
    bind: &Bind<'_>,
    source: &Term,
    space: Option<SpaceId>,
    consumes: bool,
    found: &mut Vec<Partial>,
) -> Result<(), Halt> {
    let (pattern, remainder, source) = env.under(&earlier.unifier, |env| {
        let pattern = pattern_from(env, bind.pattern)?;
        Ok((pattern, bind.remainder.map(|remainder| pattern_from(env, remainder)).transpose()?, env.resolve(source)?))
    })?;
    let items: Vec<(Term, u64)> = match space {
        Some(space) => {
            // With a remainder the length is unknown, so nothing selects.
            let selecting = if remainder.is_some() { env.fresh_variable()? } else { pattern.clone() };
            let mut atoms = env.candidates(space, &selecting)?;
            if let (Some(names), Some(remainder)) = (pattern.as_list(), &remainder) {
                let start = Term::list(names.iter().chain([remainder]).take(2).cloned());
                if env.hides_code_from(space, &start) {
                    atoms.retain(|atom| !atom.is_hidden_from(&start, env.knowledge.speaks(Feature::Purses)));
                }
            }
            atoms.iter().map(|atom| (atom.term.clone(), atom.variables)).collect()
        }
        None => {
            let items = elements(&source).unwrap_or_default();
            env.meter.charge_each(env.prices().candidate, items.len() as u64)?;
            items.iter().map(|item| (item.clone(), 0)).collect()
        }
    };
    for (stored, variables) in items {
        let item = env.rename_apart(&stored, variables)?;
        let unifiers = match (&remainder, pattern.as_list()) {
            (Some(remainder), Some(patterns)) => {
                unify_with_remainder(&item, patterns, remainder, &mut env.bindings, &mut env.meter)?
            }
            _ => env.try_pattern(&item, &pattern)?,
        };
        for mut unifier in unifiers {
            env.meter.charge(env.prices().choice + env.prices().copy * earlier.claims.len() as u64)?;
            let mut claims = earlier.claims.clone();
            if let Some(space) = space {
                env.receive(space, &mut unifier)?;
                if consumes {
                    claims.push(list![&source, env.rename_apart(&stored, variables)?]);
                }
            }
            found.push(Partial { unifier: env.compose(&earlier.unifier, unifier)?, claims });
        }
        Limit::Branches.check(found.len() as u64, env.meter.limits().branches)?;
    }
    Ok(())
}

/// A guard is tested as soon as it is ground, so that it can keep an atom from being consumed.
fn alternative(
    env: &mut Env<'_>,
    Partial { unifier, claims }: Partial,
    once: &Term,
    template: &Term,
    later: &Term,
    guards: &[Term],
) -> Result<Alternative, Halt> {
    env.pay(env.unifier_size(&unifier))?;
    env.meter.charge_each(env.prices().choice, 2 + guards.len() as u64)?;
    let is_last = elements(later).is_none_or(<[Term]>::is_empty);
    let guards: Vec<Term> = env.under(&unifier, |env| guards.iter().map(|guard| env.resolve(guard)).collect())?;
    let (now, afterwards): (Vec<Term>, Vec<Term>) = guards.into_iter().partition(|guard| is_last || guard.is_ground());
    let mut term = if is_last { template.clone() } else { list!["|receive", template, later, Term::list(afterwards)] };
    let is_once = matches!(once, Term::Symbol(_));
    if is_once || !claims.is_empty() {
        term = list!["|take", once, Term::list(claims), term];
    }
    let is_guarded = !now.is_empty();
    term = now.into_iter().rfold(term, |term, guard| list!["let", Term::Bool(true), guard, term]);
    // Once a linear receipt has its match, the other matches' guards must not run.
    if is_once && is_guarded {
        term = list!["if", list!["get-state", once], list!["empty"], term];
    }
    Ok(Alternative { unifier, term })
}

fn take(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let scratch = env.knowledge.scratch();
    let cell = if let Some(&Meaning::Cell(cell)) = scratch.meaning(&args[0]) { Some(cell) } else { None };
    if cell.is_some_and(|cell| matches!(scratch.cells[cell].value.0, Term::Bool(true))) {
        return nothing();
    }
    let mut copies: Vec<(SpaceId, _)> = Vec::new();
    for claim in args[1].as_list().unwrap_or_default() {
        let Some([name, atom]) = claim.as_list() else { return misfit(MALFORMED) };
        let Some(space) = env.find_space(name)? else { return not_a_space(name) };
        if let Some(refusal) = env.knowledge.write_refusal(space) {
            return fail(refusal);
        }
        env.meter.charge_each(env.prices().visit, copies.len() as u64)?;
        let taken: Vec<_> =
            copies.iter().filter(|(other, _)| *other == space).map(|(_, copy)| Clone::clone(copy)).collect();
        let Some(copy) = env.find_copy(space, atom, &taken)? else { return nothing() };
        copies.push((space, copy));
    }
    copies.into_iter().try_for_each(|(space, copy)| env.knowledge.remove(space, copy, &mut env.meter))?;
    if let Some(cell) = cell {
        env.knowledge.scratch().cells[cell].value = (Term::Bool(true), 0);
    }
    Ok(Step::Expand(args[2].clone()))
}
