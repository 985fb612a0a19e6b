//! MeTTa under a meter: terms, their syntax, unification, prices, and the machine of
//! "Meta-MeTTa: an operational semantics for MeTTa" with its five registers ⟨i, k, w, o; eos⟩.
//!
//! This crate does no I/O. It reads stored knowledge through [`Store`], and a [`Run`] says what
//! should change; dropping the run is all that a revert, an estimate or a query needs.
//!
//! ```
//! use viriya_runtime::{Budget, Machine, Setup, syntax};
//!
//! let program = syntax::parse_program("(= (double $x) (+ $x $x)) !(double 21)").unwrap();
//! let run = Machine::evaluate(Setup::standalone(Budget::Uncapped), program).unwrap();
//! assert_eq!(run.output.queries[0].printed(), ["42"]);
//! assert_eq!(run.cost.0, 9 + 2 + 2);
//! ```
//!
//! The modules are layers, and each imports only those before it:
//! `protocol`, `work`, `meter`, `term`, `unify`, `syntax`, `knowledge`, `env`, `builtins`, `rules`, `reference`, `fast`, `machine`.

pub mod builtins;
mod env;
mod fast;
mod knowledge;
mod machine;
mod meter;
mod protocol;
mod reference;
mod rules;
pub mod syntax;
pub mod term;
mod unify;
#[doc(hidden)]
pub mod work;

pub use env::{Answers, Observer, Output, Rule, Total, Transition};
pub use knowledge::{AtomVisitor, Bucket, EmptyStore, Filter, Scanner, SpaceChange, SpaceHeader, Store};
pub use knowledge::{Event, Holder, Payment};
pub use machine::{Conclusion, Ending, Engine, Machine, Run, Setup};
pub use meter::{Budget, Eo, Fault, Halt, Limit, Meter};
pub use protocol::{Feature, Limits, Prices, Protocol, Rates, Thresholds, VersionError};
pub use reference::suspension::Suspended;
pub use syntax::program::{Input, InputKind, Program};
pub use term::Term;
pub use unify::{Unifier, are_variants, unifiers};
