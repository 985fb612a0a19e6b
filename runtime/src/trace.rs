//! Transitions, as seen from outside the machine.

use std::fmt;

use crate::bindings::Bindings;
use crate::meter::Eo;
use crate::syntax::Printer;
use crate::term::{Symbol, Term};

/// A trace shows this much of a redex, whose full text could be far larger than its memory.
const REDEX_BYTES: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    Query,
    Chain,
    Transform,
    AddAtom1,
    AddAtom2,
    RemAtom1,
    RemAtom2,
    Output,
    BoolAdd1,
    BoolAdd2,
    BoolMult1,
    BoolMult2,
    NumAdd1,
    NumAdd2,
    NumMult1,
    NumMult2,
    StrAdd1,
    StrAdd2,
    /// A rule that the paper does not have, by the name of its builtin.
    Other(&'static str),
}

impl Rule {
    /// The form of this rule for a term that has left the input register.
    pub fn in_workspace(self) -> Self {
        match self {
            Self::Query => Self::Chain,
            Self::BoolAdd1 => Self::BoolAdd2,
            Self::BoolMult1 => Self::BoolMult2,
            Self::NumAdd1 => Self::NumAdd2,
            Self::NumMult1 => Self::NumMult2,
            Self::StrAdd1 => Self::StrAdd2,
            other => other,
        }
    }

    /// Whether, on a whole term, the paper sends the result straight to `o`.
    pub fn outputs_directly(self) -> bool {
        !matches!(self, Self::Query | Self::Chain | Self::Transform | Self::Other(_))
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Other(name) => f.write_str(name),
            _ => fmt::Debug::fmt(self, f),
        }
    }
}

pub struct Transition<'a> {
    /// From 1.
    pub step: u64,
    pub rule: Rule,
    pub cost: Eo,
    /// All that was charged since the previous transition, less `cost`.
    pub surcharge: Eo,
    /// What is left of `e`, if there is one.
    pub remaining: Option<Eo>,
    /// The function whose equation is being applied, or whose body is being evaluated.
    pub function: Option<&'a Symbol>,
    pub(crate) redex: &'a Term,
    pub(crate) names: &'a [String],
    pub(crate) bindings: &'a Bindings,
}

impl Transition<'_> {
    pub fn redex(&self) -> String {
        Printer::new(self.names).through(self.bindings).abridged(REDEX_BYTES).print(self.redex)
    }
}

/// Watches a run. Nothing that it does can change one.
pub trait Observer {
    fn transition(&mut self, transition: &Transition<'_>);
}

impl<F: FnMut(&Transition<'_>)> Observer for F {
    fn transition(&mut self, transition: &Transition<'_>) {
        self(transition);
    }
}
