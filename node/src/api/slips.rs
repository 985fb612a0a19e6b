//! Signs that a valid program does not do what its writer meant. They are hints, and no root covers them.

use std::collections::BTreeSet;

use viriya_crypto::Address;
use viriya_runtime::{InputKind, Program, Term};

use super::{Outcome, replies};

const MOST_LISTED: usize = 20;
const MOST_SHOWN_CHARACTERS: usize = 80;

replies! {
    /// What looks like a slip. An empty list is left out.
    #[derive(Default)]
    #[non_exhaustive]
    pub struct Slips {
        /// Up to 20 symbols of the program that resemble addresses and are none. Nobody has their keys.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub bad_addresses: Vec<String>,
        /// Up to 20 queries, by their places in `results`, that gave their call back because nothing rewrote it.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub unreduced: Vec<u32>,
    }
}

/// The name at the head of a printed list, unless it is capitalised as constructors are.
fn function_of(printed: &str) -> Option<&str> {
    let name = printed.strip_prefix('(')?.split([' ', ')']).next()?;
    (name.starts_with(char::is_lowercase) && name != "quote").then_some(name)
}

/// The function that a query calls, here or in another space.
fn called_by(query: &Term) -> Option<&str> {
    let remote = query.arguments_of("call").or(query.arguments_of("call-paying")).and_then(<[Term]>::last);
    let Term::Symbol(name) = remote.unwrap_or(query).as_list()?.first()? else { return None };
    Some(name.name())
}

impl Slips {
    /// Those that can be seen without running it.
    pub fn in_program(program: &Program) -> Self {
        let mut found = BTreeSet::new();
        for term in program.inputs.iter().flat_map(|input| input.term.subterms()) {
            if let Term::Symbol(name) = term
                && found.len() < MOST_LISTED
                && Address::is_resembled_by(name.name())
                && term.address().is_none()
            {
                found.insert(name.name().chars().take(MOST_SHOWN_CHARACTERS).collect());
            }
        }
        Self { bad_addresses: found.into_iter().collect(), unreduced: Vec::new() }
    }

    /// For each query of `program`, the function that it calls.
    pub(super) fn calls(program: &Program) -> Vec<Option<String>> {
        let queries = program.inputs.iter().filter(|input| input.kind == InputKind::Query);
        queries.map(|query| called_by(&query.term).map(str::to_owned)).collect()
    }

    /// Whether it is worth fetching the program that ended so.
    pub(super) fn may_be_in(outcome: &Outcome) -> bool {
        outcome.results.iter().flatten().any(|result| function_of(result).is_some())
    }

    /// Adds those of the [`Slips::calls`] that came back.
    pub(super) fn with_unreduced(self, calls: &[Option<String>], outcome: &Outcome) -> Self {
        let came_back = |(call, results): (&Option<String>, &Vec<String>)| {
            call.is_some() && results.iter().any(|result| function_of(result) == call.as_deref())
        };
        let places = calls.iter().zip(&outcome.results).zip(0..).filter(|(query, _)| came_back(*query));
        Self { unreduced: places.map(|(_, place)| place).take(MOST_LISTED).collect(), ..self }
    }
}
