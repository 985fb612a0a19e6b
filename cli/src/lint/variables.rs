//! Variables that are used and never bound.

use viriya_runtime::{InputKind, Term};

use super::calls::is_near;
use super::definitions::Definitions;
use super::findings::{Findings, Kind, Written};
use super::sites::{Role, Sink, Site};

/// So many names are compared with one that may be a slip.
const MOST_UNUSED: usize = 16;

#[derive(Clone, Default)]
struct Uses {
    first: usize,
    count: usize,
    is_in_pattern: bool,
    /// Whether it is handed to something that may bind it.
    may_get_bound: bool,
    is_needed: bool,
    /// Whether it is handed to a function that will not bind it.
    is_passed: bool,
    is_stored: bool,
}

fn is_free_on_purpose(name: &str) -> bool {
    name.starts_with('_') || name.starts_with("any")
}

fn uses(sites: &[Site<'_>], variables: usize, known: &Definitions<'_>) -> Vec<Uses> {
    let mut all = vec![Uses::default(); variables];
    for (index, site) in sites.iter().enumerate().rev() {
        let Term::Var(var) = site.term else { continue };
        let uses = &mut all[var.0 as usize];
        (uses.first, uses.count) = (index, uses.count + 1);
        match (site.role, site.sink) {
            (Role::Pattern | Role::Case | Role::Cases, _) => uses.is_in_pattern = true,
            (_, Sink::Argument(function, place)) if !known.may_bind(function, place) => uses.is_passed = true,
            (_, Sink::Argument(..) | Sink::Unified) => uses.may_get_bound = true,
            (Role::Evaluated, Sink::Needed) => uses.is_needed = true,
            (_, Sink::Stored) => uses.is_stored = true,
            _ => {}
        }
    }
    all
}

pub fn check<'w>(written: &'w Written<'w>, sites: &[Site<'_>], known: &Definitions<'_>, findings: &mut Findings<'w>) {
    let input = &written.parsed.input;
    let all = uses(sites, input.names.len(), known);
    let named = || all.iter().zip(&input.names).filter(|(_, name)| !is_free_on_purpose(name));
    let unused: Vec<&String> = named()
        .filter(|(uses, _)| uses.is_in_pattern && uses.count == 1)
        .map(|(_, name)| name)
        .take(MOST_UNUSED)
        .collect();
    // A query's own variables are its questions.
    let asks = input.kind != InputKind::Atom;
    for (uses, name) in named().filter(|(uses, _)| !uses.is_in_pattern) {
        let meant = unused.iter().find(|meant| uses.count == 1 && is_near(name, meant));
        let is_suspect = match uses {
            _ if meant.is_some() => true,
            Uses { may_get_bound: true, .. } => false,
            // A rule or a general fact may be stored on purpose.
            Uses { is_stored: true, count, .. } => *count == 1 && !unused.is_empty(),
            Uses { is_needed, count, .. } if asks => *is_needed || (*count == 1 && !unused.is_empty()),
            // Twice in a result, it makes a pattern or a schema.
            Uses { is_needed, is_passed, count, .. } => *is_needed || *is_passed || *count == 1,
        };
        if is_suspect {
            let hint = meant.map(|meant| format!("; is `${meant}` meant?")).unwrap_or_default();
            findings.add(
                written,
                uses.first,
                sites[uses.first].term,
                Kind::Unbound,
                format!("`${name}` is used and never bound{hint}"),
            );
        }
    }
}
