//! The rules of "Meta-MeTTa", one function each.
//!
//! | Rules | File |
//! |---|---|
//! | Query, Chain | `rewriting.rs` |
//! | Transform | `transform.rs` |
//! | AddAtom1, AddAtom2, RemAtom1, RemAtom2 | `atoms.rs` |
//! | Output | `output.rs` |
//! | BoolAdd, BoolMult, NumAdd, NumMult, StrAdd | `operators.rs` |
//!
//! A function says what its rule does to a redex. The engine that calls it puts the results in their registers.

mod atoms;
mod operators;
mod output;
mod rewriting;
mod transform;

pub use atoms::{add_atom1, add_atom2, rem_atom1, rem_atom2};
pub use operators::{add, multiply};
pub use output::output;
pub use rewriting::{chain, query};
pub use transform::transform;
