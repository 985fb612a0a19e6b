//! Transitions, as seen from outside the machine.

use std::fmt;

use crate::meter::Eo;
use crate::syntax::Printer;
use crate::term::{Symbol, Term};
use crate::unify::Bindings;

/// A trace shows this much of a redex, whose full text could be far larger than its memory.
const REDEX_BYTES: usize = 1000;

/// The name of a transition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// Equations rewrite a term in the input register.
    Query,
    /// Equations rewrite a term in the workspace.
    Chain,
    /// A pattern is replaced inside stored atoms.
    Transform,
    /// `addAtom` is evaluated.
    AddAtom1,
    /// A standing `addAtom` fires.
    AddAtom2,
    /// `remAtom` is evaluated.
    RemAtom1,
    /// A standing `remAtom` fires.
    RemAtom2,
    /// A value moves to `o`.
    Output,
    /// `+` on Booleans, in the input register.
    BoolAdd1,
    /// `+` on Booleans, in the workspace.
    BoolAdd2,
    /// `*` on Booleans, in the input register.
    BoolMult1,
    /// `*` on Booleans, in the workspace.
    BoolMult2,
    /// `+` on numbers, in the input register.
    NumAdd1,
    /// `+` on numbers, in the workspace.
    NumAdd2,
    /// `*` on numbers, in the input register.
    NumMult1,
    /// `*` on numbers, in the workspace.
    NumMult2,
    /// `+` on strings, in the input register.
    StrAdd1,
    /// `+` on strings, in the workspace.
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

/// One step of a run, as an [`Observer`] sees it.
pub struct Transition<'a> {
    /// From 1.
    pub step: u64,
    /// What fired.
    pub rule: Rule,
    /// By the paper's formula.
    pub cost: Eo,
    /// All that was charged since the previous transition, less `cost`.
    pub surcharge: Eo,
    /// What is left of `e`, if there is one.
    pub remaining: Option<Eo>,
    /// The function whose equation is being applied, or whose body is being evaluated.
    pub function: Option<&'a Symbol>,
    pub(crate) calls: usize,
    pub(crate) redex: &'a Term,
    pub(crate) names: &'a [String],
    pub(crate) bindings: &'a Bindings,
}

impl Transition<'_> {
    /// How many calls between spaces are in progress after it.
    pub fn calls(&self) -> usize {
        self.calls
    }

    /// What it fired on, as source text, cut short if it is long.
    pub fn redex(&self) -> String {
        Printer::new(self.names).through(self.bindings).abridged(REDEX_BYTES).print(self.redex)
    }
}

/// The sum of some of a run's transitions: those of one function, or else its Outputs, its additions of atoms or all the rest.
#[non_exhaustive]
pub struct Total {
    /// That of one such transition.
    pub rule: Rule,
    /// As in a [`Transition`].
    pub function: Option<Symbol>,
    /// How many of them apply equations.
    pub calls: u64,
    /// Their costs and surcharges.
    pub eo: Eo,
}

/// Watches a run. Nothing that it does can change one.
pub trait Observer {
    /// Is called after each transition.
    fn transition(&mut self, transition: &Transition<'_>);

    /// If totals would do, the run may keep to the fast engine. It then calls [`Observer::total`], and never the above.
    fn needs_each(&self) -> bool {
        true
    }

    /// Is called when the run is concluded.
    fn total(&mut self, _: &Total) {}
}

impl<F: FnMut(&Transition<'_>)> Observer for F {
    fn transition(&mut self, transition: &Transition<'_>) {
        self(transition);
    }
}
