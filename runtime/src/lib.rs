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
//! assert_eq!(run.cost.0, 9 + 6 + 2);
//! ```

mod bindings;
pub mod builtins;
mod env;
mod equations;
mod fast;
mod focus;
mod form;
mod knowledge;
mod lookup;
mod machine;
mod meter;
mod output;
mod program;
mod protocol;
mod reference;
mod scratch;
mod space;
mod standing;
mod suspension;
pub mod syntax;
pub mod term;
mod trace;
mod unify;

pub use bindings::Unifier;
pub use machine::{Ending, Engine, Machine, Run, Setup};
pub use meter::{Budget, Eo, Fault, Halt, Limit, Meter};
pub use output::{Answers, Output};
pub use program::{Input, InputKind, Program};
pub use protocol::{Limits, Prices, Protocol};
pub use space::{AtomVisitor, Bucket, EmptyStore, Filter, SpaceChange, SpaceHeader, Store};
pub use suspension::Suspended;
pub use term::Term;
pub use trace::{Observer, Rule, Transition};
pub use unify::{are_variants, unifiers};
