//! Substitutions, and the search for them.

mod bindings;
mod compiled;
mod matching;
mod search;
mod table;

pub use bindings::{Bindings, Unifier, unifier_size};
pub use compiled::{Compiled, Goal, Registers};
pub use matching::{Heads, Tally, VariablePrices, Verdict, are_equal};
pub use search::{Unifiers, are_variants, identical, unifiers, unify, unify_with_remainder, variants};
