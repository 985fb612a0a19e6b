//! Every builtin, defined once: its name, which arguments it evaluates, its price, its function and
//! its entry in the manual. To add one, add it to the table of the module where it belongs.

mod arithmetic;
mod assertions;
mod calls;
mod comprehensions;
pub(crate) mod control;
mod definition;
mod lists;
mod math;
pub(crate) mod minimal;
pub(crate) mod paper;
mod sets;
mod spaces;
mod state;
mod text;
mod types;
mod unsupported;

use std::sync::LazyLock;

use foldhash::HashMap;

pub(crate) use arithmetic::Operator;
pub(crate) use definition::{Alternative, Continuation, Gathering, Outcome, Step};
pub use definition::{Arg, Builtin, Cost};

use crate::list;
use crate::term::Term;

/// The builtins under the headings of the manual.
pub static SECTIONS: &[(&str, &[Builtin])] = &[
    ("The paper's builtins", paper::TABLE),
    ("Control", control::TABLE),
    ("Minimal instructions", minimal::TABLE),
    ("Spaces", spaces::TABLE),
    ("Scratch spaces and state", state::TABLE),
    ("Contracts", calls::TABLE),
    ("Arithmetic and logic", arithmetic::TABLE),
    ("Mathematics", math::TABLE),
    ("Lists", lists::TABLE),
    ("Set operations", sets::TABLE),
    ("Comprehensions", comprehensions::TABLE),
    ("Text and the log", text::TABLE),
    ("Types", types::TABLE),
    ("Errors and tests", assertions::TABLE),
    ("Refused", unsupported::TABLE),
];

pub fn all() -> impl Iterator<Item = &'static Builtin> {
    SECTIONS.iter().flat_map(|(_, table)| *table)
}

pub fn named(name: &str) -> Option<&'static Builtin> {
    static BY_NAME: LazyLock<HashMap<&str, &Builtin>> =
        LazyLock::new(|| all().map(|builtin| (builtin.name, builtin)).collect());
    BY_NAME.get(name).copied()
}

fn value(term: Term) -> Outcome {
    Ok(Step::Value(term))
}

fn truth(value: bool) -> Outcome {
    Ok(Step::Value(Term::Bool(value)))
}

fn done() -> Outcome {
    Ok(Step::Value(Term::unit()))
}

fn nothing() -> Outcome {
    Ok(Step::Values(Vec::new()))
}

/// The builtin applies, and its answer is an error.
fn fail(reason: &str) -> Outcome {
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
fn not_of_type(expected: &'static str, args: &[Term]) -> Outcome {
    let mut types = args.iter().zip(1..).filter_map(|(arg, position)| Some((evident_type(arg)?, position)));
    Ok(match types.find(|(actual, _)| *actual != expected) {
        Some((actual, position)) => Step::Misfit(list!["BadArgType", Term::Int(position), expected, actual]),
        None => Step::Stuck,
    })
}
