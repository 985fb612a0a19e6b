//! Substitutions, and the search for them.

mod bindings;
mod matching;
mod search;

pub use bindings::{Bindings, Unifier, unifier_size};
pub use matching::{Heads, Tally, VariablePrices, Verdict, are_equal};
pub use search::{Unifiers, are_variants, identical, unifiers, unify, unify_with_remainder, variants};
