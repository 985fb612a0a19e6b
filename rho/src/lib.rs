//! The last sections of "Meta-MeTTa: an operational semantics for MeTTa": its two compilers, and its equality of
//! programs. No root and no price depends on anything here.
//!
//! ```
//! use viriya_rho::translation::{Target, reduce, translate};
//!
//! let source = "(= (double $x) (+ $x $x)) !(double 21)";
//! let program = viriya_rho::scope::read(source, Target::Calculus).unwrap();
//! let (registers, _) = reduce(&program, translate(&program, Target::Calculus).unwrap(), 10_000).unwrap();
//! assert_eq!(registers.queries[0].printed(), ["42"]);
//! ```

pub mod calculus;
pub mod scope;
pub mod transitions;
pub mod translation;
