//! The rho-calculus, with ground data and patterns. Nothing here knows of MeTTa.
//!
//! ```text
//! P, Q ::= Nil | P | Q | x!(P, …) | for (pattern, … <- x & …) { P } | *x
//!        | new x, … in { P } | match P { pattern => { Q } … } | ground data, and operations on it
//! x    ::= @P
//! ```
//!
//! Functions here recurse on code, which is the evaluator's, and never on data, which is the user's.

mod ground;
mod lexer;
mod parser;
mod printer;
mod process;
mod reducer;
mod value;

pub use parser::{Contracts, ParseError, parse};
pub use process::Process;
pub use reducer::{Reducer, Stop};
pub use value::Value;
