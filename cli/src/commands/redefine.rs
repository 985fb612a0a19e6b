//! `deploy --redefine`: removing what a space has for the functions that a program defines.

use std::collections::BTreeSet;

use viriya_crypto::Address;
use viriya_runtime::{Input, InputKind, Program, Term, list};

use crate::connection::Connection;
use crate::failure::Failure;

/// The name that an atom defines or declares.
fn subject<'t>(atom: &'t Term, relation: &str) -> Option<&'t Term> {
    let [left, _] = atom.arguments_of(relation)? else { return None };
    Some(left.innermost_head()).filter(|name| matches!(name, Term::Symbol(_)))
}

/// The inputs that must come before `program`. They also remove the exports, `payable`s and other declarations that it states again.
pub fn removals(chain: &Connection, space: Address, program: &Program) -> Result<Vec<Input>, Failure> {
    let atoms: BTreeSet<&Term> =
        program.inputs.iter().filter(|it| it.kind == InputKind::Atom).map(|it| &it.term).collect();
    let defined: BTreeSet<&Term> = atoms.iter().filter_map(|atom| subject(atom, "=")).collect();
    let is_replaced = |atom: &Term| {
        let about = subject(atom, "=").or(subject(atom, ":"));
        atoms.contains(atom) || about.is_some_and(|name| defined.contains(name))
    };
    let mut removals = Vec::new();
    for (head, pattern) in
        [("=", "(= $a $b)"), (":", "(: $a $b)"), ("export", "(export $a)"), ("payable", "(payable $a)")]
    {
        let stored = chain.atoms(space, pattern, usize::MAX)?.0;
        let replaced = stored.into_iter().filter(|it| it.term.arguments_of(head).is_some() && is_replaced(&it.term));
        removals.extend(replaced.map(|Input { term, names, .. }| Input {
            kind: InputKind::Effect,
            term: list!["remove-atom", "&self", term],
            names,
        }));
    }
    Ok(removals)
}
