//! `Symbol`, `Variable`, `Expression` and `Grounded`: the types that a term has by its form, in every space.

use crate::builtins::text::character_of;
use crate::env::types::{Metatypes, ProfileId, evident};
use crate::term::Term;

impl Metatypes {
    /// The one that `kind` names, if any.
    pub fn named(kind: &Term) -> Self {
        match kind {
            Term::Symbol(name) => match name.name() {
                "Symbol" => Self::SYMBOL,
                "Variable" => Self::VARIABLE,
                "Expression" => Self::EXPRESSION,
                "Grounded" => Self::GROUNDED,
                _ => Self::NONE,
            },
            _ => Self::NONE,
        }
    }

    pub fn named_by<'t>(kinds: impl Iterator<Item = &'t Term>) -> Self {
        Self(kinds.fold(0, |all, kind| all | Self::named(kind).0))
    }

    fn of(term: &Term) -> Self {
        match term {
            Term::Var(_) => Self::VARIABLE,
            Term::List(_) | Term::Multiset(_) => Self::EXPRESSION,
            Term::Symbol(name) if name.name().starts_with('&') || name.builtin().is_some_and(|it| it.is_grounded) => {
                Self::GROUNDED
            }
            Term::Symbol(_) | Term::Inert(_) if character_of(term).is_none() => Self::SYMBOL,
            _ => Self::GROUNDED,
        }
    }

    #[inline]
    pub fn has(self, term: &Term) -> bool {
        self != Self::NONE && (self == Self::ALL || self.0 & Self::of(term).0 != 0)
    }

    /// Whether it has some terms and not others.
    pub fn is_partial(self) -> bool {
        self != Self::NONE && self != Self::ALL
    }

    /// What stands for the profile of an argument that is taken without a look.
    #[inline]
    pub fn skips(self, argument: &Term) -> Option<ProfileId> {
        self.has(argument).then_some(evident::UNTYPED)
    }
}
