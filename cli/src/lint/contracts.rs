//! Exports that have no equation, or that let anyone write.

use std::collections::{HashMap, HashSet};

use viriya_runtime::{Input, InputKind, Term};

use super::definitions::{Definitions, defined_by};
use super::findings::{Findings, Kind, Written, named};
use super::sites::{call_of, name_of};

/// Whether this changes the space or spends its purse.
fn is_write(term: &Term) -> bool {
    let parts = term.as_list().unwrap_or_default();
    let is_own = |space: &Term| space.is_symbol("&self") || call_of(space) == Some(("self-address", 0));
    let takes_own = |bind: &Term| matches!(bind.as_list().and_then(|it| it.get(1)?.arguments_of("space")), Some([space]) if is_own(space));
    match call_of(term) {
        Some(("add-atom" | "add-atoms" | "add-reduct" | "add-reducts" | "remove-atom", 2)) => is_own(&parts[1]),
        Some(("addAtom" | "remAtom", 1) | ("send-eo", 2) | ("call-paying", 3) | ("seal-space", 0)) => true,
        Some(("<-" | "<=", _)) => parts[1..].iter().any(takes_own),
        _ => false,
    }
}

fn is_guard(term: &Term) -> bool {
    matches!(call_of(term), Some(("caller" | "eo-received", 0) | ("signed-by", 3)))
}

fn writes(body: &Term) -> bool {
    body.subterms().any(is_write)
}

/// A guard that is only logged, emitted, or bound to a variable that nothing uses, checks nothing.
fn guards(body: &Term) -> bool {
    let (mut uses, mut pending) = (HashMap::<u64, usize>::new(), vec![body]);
    for term in body.subterms() {
        if let Term::Var(var) = term {
            *uses.entry(var.0).or_default() += 1;
        }
    }
    while let Some(term) = pending.pop() {
        let items = term.elements().map_or(&[][..], |list| list.items());
        let is_unused = |pair: &[Term]| matches!(pair, [Term::Var(var), value] if uses[&var.0] == 1 && is_guard(value));
        match (call_of(term), items) {
            _ if is_guard(term) => return true,
            (Some(("println!" | "emit-event", 1)), _) => {}
            (Some(("let", 3)), [_, pair @ .., rest]) if is_unused(pair) => pending.push(rest),
            _ if is_unused(items) => {}
            _ => pending.extend(items),
        }
    }
    false
}

/// The functions that have such a body, or name a function that does.
fn reaching<'t>(
    equations: &[(&'t str, &'t Term)],
    users: &HashMap<&'t str, Vec<&'t str>>,
    is_wanted: fn(&Term) -> bool,
) -> HashSet<&'t str> {
    let mut pending: Vec<&str> = equations.iter().filter(|(_, body)| is_wanted(body)).map(|(name, _)| *name).collect();
    let mut found = HashSet::new();
    while let Some(name) = pending.pop() {
        if found.insert(name) {
            pending.extend(users.get(name).into_iter().flatten());
        }
    }
    found
}

pub fn check<'w>(program: &'w [Written<'w>], stored: &[Input], known: &Definitions<'_>, findings: &mut Findings<'w>) {
    let atoms = || program.iter().filter(|it| it.parsed.input.kind == InputKind::Atom);
    let all = || atoms().map(|it| &it.parsed.input).chain(stored).map(|input| &input.term);
    let equations: Vec<_> = all().filter_map(|atom| Some((defined_by(atom)?.0, atom.as_list()?.last()?))).collect();
    let mut users = HashMap::<_, Vec<_>>::new();
    for (name, body) in &equations {
        body.subterms()
            .filter_map(name_of)
            .filter(|used| known.is_function(used))
            .for_each(|used| users.entry(used).or_default().push(*name));
    }
    let (writing, guarded) = (reaching(&equations, &users, writes), reaching(&equations, &users, guards));
    let exported: HashSet<_> = all().filter_map(|atom| name_of(atom.arguments_of("export")?.first()?)).collect();
    for written in atoms() {
        let atom = &written.parsed.input.term;
        let Some((head @ ("export" | "payable"), arity)) = call_of(atom) else { continue };
        let Some([_, function @ Term::Symbol(name)]) = atom.as_list() else {
            // With variables or literals, it is somebody's data.
            let is_list_of_functions = atom.subterms().filter_map(name_of).any(|name| known.is_function(name));
            if is_list_of_functions && !known.sought.contains(&(head, arity)) {
                findings.add(
                    written,
                    0,
                    atom,
                    Kind::Arity,
                    format!("`{head}` takes the name of one function, so this has no effect"),
                );
            }
            continue;
        };
        let (name, function) = (name.name(), named(function));
        let (kind, message) = match head {
            _ if !known.is_function(name) && known.is_whole => {
                (Kind::UndefinedExport, format!("{function} has no equation, so a call of it does nothing"))
            }
            "payable" if !exported.contains(name) && known.is_whole => {
                (Kind::UndefinedExport, format!("{function} is payable, but not exported"))
            }
            "export" if writing.contains(name) && !guarded.contains(name) => (
                Kind::UnguardedWrite,
                format!(
                    "anyone can make {function} write or pay: it checks neither `(caller)`, a payment nor a signature"
                ),
            ),
            _ => continue,
        };
        findings.add(written, 0, atom, kind, message);
    }
}
