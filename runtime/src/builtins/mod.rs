//! Every builtin of any version, defined once: its name, which arguments it evaluates, its function and its entry in
//! the manual. A [`Protocol`](crate::Protocol) says which of them exist, and at what flat surcharge.

mod arithmetic;
mod assertions;
pub(crate) mod bindings;
mod calls;
mod comprehensions;
pub(crate) mod control;
mod definition;
mod documentation;
mod evidence;
mod lists;
mod math;
pub(crate) mod minimal;
pub(crate) mod paper;
mod payments;
mod pragma;
mod sets;
pub(crate) mod spaces;
pub(crate) mod splicing;
mod state;
pub(crate) mod text;
mod types;
pub(crate) mod unsupported;

pub(crate) use arithmetic::Operator;
pub(crate) use definition::{Alternative, Body, Continuation, Gathering, Outcome, Question, Step};
pub use definition::{Arg, Builtin, Cost};

use crate::list;
use crate::protocol::BuiltinId;
use crate::term::{Symbol, Term};

/// The builtins under the headings of the manual.
pub static SECTIONS: &[(&str, &[Builtin])] = &[
    ("The paper's builtins", paper::TABLE),
    ("Control", control::TABLE),
    ("Minimal instructions", minimal::TABLE),
    ("Results with their bindings", bindings::TABLE),
    ("Spaces", spaces::TABLE),
    ("Scratch spaces and state", state::TABLE),
    ("Contracts", calls::TABLE),
    ("Payments", payments::TABLE),
    ("Events, hashes and signatures", evidence::TABLE),
    ("Arithmetic and logic", arithmetic::TABLE),
    ("Mathematics", math::TABLE),
    ("Lists", lists::TABLE),
    ("Set operations", sets::TABLE),
    ("Comprehensions", comprehensions::TABLE),
    ("Text and the log", text::TABLE),
    ("Types", types::TABLE),
    ("Documentation", documentation::TABLE),
    ("Errors and tests", assertions::TABLE),
    ("Refused", unsupported::TABLE),
];

/// The builtins of every version, in the order of the manual.
pub fn all() -> impl Iterator<Item = &'static Builtin> {
    SECTIONS.iter().flat_map(|(_, table)| *table)
}

/// The builtin that has this name in any version.
pub fn named(name: &str) -> Option<&'static Builtin> {
    BuiltinId::named(name).and_then(with_id)
}

#[inline]
pub(crate) fn with_id(id: BuiltinId) -> Option<&'static Builtin> {
    static BY_ID: [Option<&Builtin>; BuiltinId::COUNT] = {
        let (mut by_id, mut sections) = ([None; BuiltinId::COUNT], SECTIONS);
        while let [(_, table), later @ ..] = sections {
            let mut table = *table;
            while let [builtin, rest @ ..] = table {
                (by_id[builtin.id.index()], table) = (Some(builtin), rest);
            }
            sections = later;
        }
        by_id
    };
    BY_ID[id.index()]
}

impl Symbol {
    /// The builtin of protocol 1 that has this name. Those names are reserved in every version, where a later
    /// builtin's is an ordinary symbol until a space's dialect says otherwise.
    #[inline]
    pub fn builtin(&self) -> Option<&'static Builtin> {
        self.builtin_id().filter(|id| id.is_reserved()).and_then(with_id)
    }
}

pub(crate) fn value(term: Term) -> Outcome {
    Ok(Step::Value(term))
}

fn truth(value: bool) -> Outcome {
    Ok(Step::Value(Term::Bool(value)))
}

/// A count of the chain's, as a signed integer, or the largest if it does not fit.
fn count(count: u64) -> Outcome {
    value(Term::Int(i64::try_from(count).unwrap_or(i64::MAX)))
}

pub(crate) fn done() -> Outcome {
    Ok(Step::Value(Term::unit()))
}

fn nothing() -> Outcome {
    Ok(Step::Values(Vec::new()))
}

/// The builtin applies, and its answer is an error.
pub(crate) fn fail(reason: &str) -> Outcome {
    Ok(Step::Fail(Term::string(reason)))
}

/// The arguments have the wrong shape.
fn misfit(reason: &str) -> Outcome {
    Ok(Step::Misfit(Term::string(reason)))
}

/// The type that a term has by its form alone.
fn evident_type(term: &Term) -> Option<&'static str> {
    match term {
        Term::Bool(_) => Some("Bool"),
        Term::Int(_) | Term::Unsigned(_) | Term::Float(_) => Some("Number"),
        Term::Str(_) => Some("String"),
        Term::Uri(_) => Some("Uri"),
        _ if term.is_error() => Some("ErrorType"),
        _ => None,
    }
}

/// An error for the first of `args` that is evidently not an `expected`. If there is none, the
/// arguments are symbolic and the term stays as it is.
pub(crate) fn not_of_type(expected: &'static str, args: &[Term]) -> Outcome {
    let mut types = args.iter().zip(1..).filter_map(|(arg, position)| Some((evident_type(arg)?, position)));
    Ok(match types.find(|(actual, _)| *actual != expected) {
        Some((actual, position)) => Step::Misfit(list!["BadArgType", Term::Int(position), expected, actual]),
        None => Step::Stuck,
    })
}
