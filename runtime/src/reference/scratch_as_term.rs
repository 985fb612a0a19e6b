//! A run's scratch spaces, cells, names and settings as a term, and back.

use super::suspension::{as_count, count, damaged, tagged};
use crate::env::Env;
use crate::knowledge::{Local, Meaning, Scope, Scratch, Settings, Space, StateCell};
use crate::list;
use crate::meter::{Halt, Meter};
use crate::protocol::Feature;
use crate::term::{Term, pay_to_sort};

pub fn write_scratch(scratch: &Scratch<'_>, meter: &mut Meter) -> Result<Term, Halt> {
    let atoms: usize = scratch.spaces.iter().map(|space| space.added().count()).sum();
    let parts = atoms + scratch.spaces.len() + scratch.cells.len() + scratch.names.len();
    meter.charge_each(meter.prices().copy, parts as u64)?;
    let spaces = scratch.spaces.iter().map(|space| Term::list(space.added().map(|atom| atom.term.clone())));
    let mut names = Vec::from_iter(scratch.names.iter().map(|(name, meaning)| (Term::Symbol(name.clone()), meaning)));
    if meter.has(Feature::SharedCheckpoints) {
        pay_to_sort(&Vec::from_iter(names.iter().map(|(name, _)| name.clone())), 1, meter)?;
    }
    names.sort_by(|a, b| a.0.cmp(&b.0));
    let names = names.iter().map(|(name, meaning)| match meaning {
        Meaning::Space(index) => list!["space", name, count(*index)],
        Meaning::Cell(index) => list!["cell", name, count(*index)],
        Meaning::Value((value, _)) => list!["value", name, value],
    });
    let parts =
        [Term::list(spaces), Term::list(scratch.cells.iter().map(|cell| cell.value.0.clone())), Term::list(names)];
    let later = meter.has(Feature::Types).then(|| write_later_parts(scratch, meter)).transpose()?;
    Ok(Term::list(parts.into_iter().chain(later)))
}

fn local(space: Local) -> Term {
    count(space.map_or(0, |index| index + 1))
}

/// What protocol 1 does not have.
fn write_later_parts(scratch: &Scratch<'_>, meter: &mut Meter) -> Result<Term, Halt> {
    let inclusions = Vec::from_iter(scratch.inclusions.iter().flat_map(|(outer, included)| {
        included.iter().map(|(inner, copies)| list![local(*outer), local(*inner), Term::Unsigned(*copies)])
    }));
    meter.charge_each(meter.prices().bind, (inclusions.len() + scratch.outer_scopes.len()) as u64)?;
    let scopes = scratch.outer_scopes.iter().chain([&scratch.scope]);
    Ok(list![
        Term::list(scratch.cells.iter().map(|cell| cell.first.0.clone())),
        Term::list(inclusions),
        Term::list(scopes.map(|scope| list![local(scope.space), Term::Bool(scope.is_checked)])),
        Term::Unsigned(scratch.settings.most_frames),
        Term::Bool(scratch.settings.checks_inputs),
        Term::Bool(scratch.has_stored_cells),
    ])
}

pub fn read_scratch(env: &mut Env<'_>, term: &Term) -> Result<(), Halt> {
    let parts = term.as_list().ok_or_else(damaged)?.iter().map(Term::as_list).collect::<Option<Vec<_>>>();
    let Some([spaces, cells, names, later @ ..]) = parts.as_deref() else { return Err(damaged()) };
    let mut scratch = Scratch::default();
    env.meter.charge_each(env.prices().scratch, (spaces.len() + cells.len() + names.len()) as u64)?;
    for atoms in *spaces {
        let mut space = Space::scratch();
        for atom in atoms.as_list().ok_or_else(damaged)? {
            let (atom, variables) = env.keep(atom)?;
            space.add(atom, variables, &mut env.meter)?;
        }
        scratch.spaces.push(space);
    }
    let cell = |value| env.keep(value).map(|value| StateCell { first: value.clone(), value });
    scratch.cells = cells.iter().map(cell).collect::<Result<_, _>>()?;
    for entry in *names {
        let Some((kind, [Term::Symbol(name), subject])) = tagged(entry) else { return Err(damaged()) };
        let meaning = match (kind, as_count(subject)) {
            ("space", Some(index)) if index < spaces.len() => Meaning::Space(index),
            ("cell", Some(index)) if index < cells.len() => Meaning::Cell(index),
            ("value", _) => Meaning::Value(env.keep(subject)?),
            _ => return Err(damaged()),
        };
        scratch.name(name.clone(), meaning);
    }
    *env.knowledge.scratch() = scratch;
    later.iter().try_for_each(|parts| read_later_parts(env, parts))
}

fn read_later_parts(env: &mut Env<'_>, parts: &[Term]) -> Result<(), Halt> {
    let [
        Term::List(firsts),
        Term::List(inclusions),
        Term::List(scopes),
        Term::Unsigned(most_frames),
        Term::Bool(checks_inputs),
        Term::Bool(has_stored_cells),
    ] = parts
    else {
        return Err(damaged());
    };
    let firsts = firsts.items().iter().map(|first| env.keep(first)).collect::<Result<Vec<_>, _>>()?;
    let scratch = env.knowledge.scratch();
    scratch.cells.iter_mut().zip(firsts).for_each(|(cell, first)| cell.first = first);
    scratch.settings = Settings { most_frames: *most_frames, checks_inputs: *checks_inputs };
    scratch.has_stored_cells = *has_stored_cells;
    let spaces = scratch.spaces.len();
    let local = |term| {
        as_count(term).filter(|number| *number <= spaces).map(|number| number.checked_sub(1)).ok_or_else(damaged)
    };
    for inclusion in inclusions.items() {
        let Some([outer, inner, Term::Unsigned(copies)]) = inclusion.as_list() else { return Err(damaged()) };
        scratch.inclusions.entry(local(outer)?).or_default().insert(local(inner)?, *copies);
    }
    for scope in scopes.items() {
        let Some([space, Term::Bool(is_checked)]) = scope.as_list() else { return Err(damaged()) };
        env.knowledge.enter_scope(Scope { space: local(space)?, is_checked: *is_checked });
    }
    // The scope that a run starts in was entered over.
    let outer_scopes = &mut env.knowledge.scratch().outer_scopes;
    outer_scopes.drain(..outer_scopes.len().min(1));
    Ok(())
}
