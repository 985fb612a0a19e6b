//! The paper's rules with no schedule: every transition from every state, and what follows from the graph of them.

mod bisimulation;
mod graph;
mod graphviz;
mod outcomes;
mod redexes;
mod rules;
mod sites;
mod state;
mod system;
mod variants;

pub use bisimulation::{Difference, Side, Verdict, compare};
pub use graph::{Bound, Graph};
pub use graphviz::graphviz;
pub use outcomes::{Outcome, Outcomes, outcomes};
pub use state::{Entry, Register, State, Step};
pub use system::System;
