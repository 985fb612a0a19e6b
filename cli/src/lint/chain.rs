//! The warnings of `deploy`, which also knows what the signer's space and the called spaces hold.

use std::collections::{BTreeSet, HashSet};

use viriya_crypto::Address;
use viriya_node::api::Refusal;
use viriya_runtime::{Input, InputKind, Meter, Term};

use super::definitions::defined_by;
use super::findings::{Findings, Kind, Written, named};
use super::sites::{call_of, name_of};
use crate::connection::Connection;
use crate::report::{counted, note};
use crate::source::Loader;

/// Of each kind. A space with more is not known well enough to say that a name is undefined.
const MOST_STORED: usize = 2000;
const MOST_CALLS_LOOKED_UP: usize = 8;
const MOST_WARNINGS: usize = 20;

/// A chain that cannot be asked gives fewer warnings, and no error: the deployment will say what is wrong with it.
pub fn warn_before_deploying(loader: &Loader, chain: &Connection, signer: Address, redefines: bool) {
    let (program, mut findings) = (super::written(loader), Findings::default());
    let (mut stored, is_whole) = stored_code(chain, signer).unwrap_or_default();
    if redefines {
        let defined: HashSet<_> = program.iter().filter_map(|it| Some(defined_by(&it.parsed.input.term)?.0)).collect();
        stored.retain(|atom| !subject(&atom.term).is_some_and(|name| defined.contains(name)));
    }
    super::check(&program, &stored, is_whole, &mut findings);
    find_duplicates(&program, &stored, &mut findings);
    let _ = check_calls(&program, chain, signer, &mut findings);
    let (found, left_out) = findings.located();
    found.iter().take(MOST_WARNINGS).for_each(|finding| note(&format!("warning: {}", finding.pointer)));
    if let more @ 1.. = left_out + found.len().saturating_sub(MOST_WARNINGS) {
        note(&format!("warning: and {}", counted(more as u64, "more finding")));
    }
}

fn subject(atom: &Term) -> Option<&str> {
    defined_by(atom).map(|(name, _)| name).or_else(|| name_of(atom.arguments_of(":")?.first()?))
}

fn stored_code(chain: &Connection, space: Address) -> Result<(Vec<Input>, bool), Refusal> {
    let (mut stored, mut is_whole) = (Vec::new(), true);
    for pattern in ["(= $a $b)", "(: $a $b)", "(:< $a $b)", "(export $a)"] {
        let (atoms, is_all) = chain.atoms(space, pattern, MOST_STORED)?;
        stored.extend(atoms);
        is_whole &= is_all;
    }
    Ok((stored, is_whole))
}

fn left_side(equation: &Term) -> Option<Term> {
    let [left, _] = equation.arguments_of("=")? else { return None };
    left.canonical(&mut Meter::free()).ok().map(|(left, _)| left)
}

/// One finding for each function.
fn find_duplicates<'w>(program: &'w [Written<'w>], stored: &[Input], findings: &mut Findings<'w>) {
    let whole: BTreeSet<&Term> = stored.iter().map(|atom| &atom.term).collect();
    let (left_sides, mut told): (BTreeSet<Term>, _) =
        (whole.iter().filter_map(|atom| left_side(atom)).collect(), BTreeSet::new());
    for written in program.iter().filter(|it| it.parsed.input.kind == InputKind::Atom && !left_sides.is_empty()) {
        let atom = &written.parsed.input.term;
        let Some(left) =
            left_side(atom).filter(|left| left_sides.contains(left) && told.insert(left.innermost_head().clone()))
        else {
            continue;
        };
        let what = match whole.contains(atom) {
            true => "this equation already, so each of its answers will come twice",
            false => "an equation with this left side already, and both will answer",
        };
        findings.add(
            written,
            0,
            atom,
            Kind::Duplicate,
            format!("the space has {what}; `deploy --redefine` replaces {}", named(left.innermost_head())),
        );
    }
}

/// The space, the function and the number of arguments of a call whose address is written out.
fn remote_call(term: &Term) -> Option<(Address, &Term, usize)> {
    let [.., address, request] =
        term.as_list().filter(|_| matches!(call_of(term), Some(("call", 2) | ("call-paying", 3))))?
    else {
        return None;
    };
    Some((address.address()?, request.innermost_head(), call_of(request)?.1))
}

/// An export that is given another number of arguments gives the call back, and that is no failure.
fn check_calls<'w>(
    program: &'w [Written<'w>],
    chain: &Connection,
    signer: Address,
    findings: &mut Findings<'w>,
) -> Result<(), Refusal> {
    let mut asked = BTreeSet::new();
    let terms = program.iter().flat_map(|written| {
        written.parsed.input.term.subterms().enumerate().map(move |(index, term)| (written, index, term))
    });
    for (written, index, term) in terms {
        let Some(call @ (space, function, arity)) = remote_call(term) else { continue };
        let is_defined_here = || {
            space == signer
                && program.iter().any(|it| defined_by(&it.parsed.input.term).map(|it| it.0) == name_of(function))
        };
        if asked.len() == MOST_CALLS_LOOKED_UP || !asked.insert(call) || is_defined_here() {
            continue;
        }
        let holds = |pattern: String| chain.atoms(space, &pattern, 1).map(|(atoms, _)| !atoms.is_empty());
        let parameters: String = (0..arity).map(|place| format!(" $a{place}")).collect();
        if !holds(format!("(= ({function}{parameters}) $body)"))? && holds(format!("(export {function})"))? {
            let message = format!(
                "that space has no equation for {} with {}",
                named(function),
                counted(arity as u64, "argument")
            );
            findings.add(written, index, term, Kind::Arity, message);
        }
    }
    Ok(())
}
