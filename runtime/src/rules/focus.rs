//! What an engine is doing with the term in the hole of its context.

use crate::term::Term;

#[derive(Clone)]
pub enum Focus {
    Evaluate(Term),
    /// Run it if it is a minimal instruction, and otherwise hold it.
    Instruct(Term),
    /// Take one step on the first; if none applies, hold the second.
    Once(Term, Term),
    /// Resolve it, and it is a value.
    Hold(Term),
    /// It is a value, on its way out.
    Return(Term),
}

/// How a transition's result is continued.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Next {
    Evaluate,
    Instruct,
    Hold,
}

impl Next {
    pub fn on(self, term: Term) -> Focus {
        match self {
            Self::Evaluate => Focus::Evaluate(term),
            Self::Instruct => Focus::Instruct(term),
            Self::Hold => Focus::Hold(term),
        }
    }
}
