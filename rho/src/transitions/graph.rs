//! The states that a program can reach, up to a bound.

use std::fmt;
use std::rc::Rc;

use foldhash::HashMap;
use petgraph::Direction::Incoming;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use viriya_runtime::{Budget, Eo, Meter, Program, Protocol};

use super::state::{State, Step};
use super::system::System;

/// In EOs. It keeps a few vast states from taking more than many small ones.
const WORK_PER_STATE: u64 = 20_000;
const LEAST_WORK: u64 = 50_000_000;

/// What stopped a search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bound {
    /// It saw this many states.
    States(u32),
    /// The work that goes with so many states.
    Work(u32),
}

impl fmt::Display for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::States(most) => write!(f, "the bound of {most} states"),
            Self::Work(most) => write!(f, "the bound on work that goes with {most} states"),
        }
    }
}

fn work_for(most_states: u32) -> u64 {
    LEAST_WORK.max(WORK_PER_STATE * u64::from(most_states))
}

/// A program's states and transitions.
pub struct Graph {
    pub(super) system: System,
    /// Breadth first, from the start.
    pub(super) states: DiGraph<Rc<State>, Rc<Step>>,
    /// The transitions of this many states are all known.
    pub(super) expanded: usize,
    pub(super) most_states: u32,
    /// `None` if this is the whole graph.
    pub bound: Option<Bound>,
}

impl Graph {
    /// Searches breadth first, up to `most_states`.
    pub fn explore(program: &Program, most_states: u32) -> Self {
        let system = System::new(program, work_for(most_states));
        let mut this = Self { system, states: DiGraph::new(), expanded: 0, most_states, bound: None };
        this.bound = this.expand().err();
        this
    }

    fn expand(&mut self) -> Result<(), Bound> {
        let start = Rc::new(self.system.start());
        let mut nodes: HashMap<Rc<State>, NodeIndex> =
            [(start.clone(), self.states.add_node(start))].into_iter().collect();
        while self.expanded < self.states.node_count() {
            let from = NodeIndex::new(self.expanded);
            for (step, next) in
                self.system.transitions(&self.states[from]).map_err(|_| Bound::Work(self.most_states))?
            {
                if nodes.len() >= self.most_states as usize && !nodes.contains_key(&next) {
                    return Err(Bound::States(self.most_states));
                }
                let to = *nodes.entry(Rc::new(next)).or_insert_with_key(|next| self.states.add_node(next.clone()));
                self.states.try_add_edge(from, to, step).map_err(|_| Bound::Work(self.most_states))?;
            }
            self.expanded += 1;
        }
        Ok(())
    }

    /// Bounds what is then done with the graph.
    pub(super) fn meter_for_analysis(&self) -> Meter {
        Meter::new(Protocol::FIRST, Budget::Capped(Eo(4 * work_for(self.most_states))))
    }

    /// How many states were found.
    pub fn state_count(&self) -> usize {
        self.states.node_count()
    }

    /// How many transitions were found.
    pub fn transition_count(&self) -> usize {
        self.states.edge_count()
    }

    pub(super) fn is_final(&self, node: NodeIndex) -> bool {
        node.index() < self.expanded && self.states.neighbors(node).next().is_none()
    }

    /// A shortest one.
    pub(super) fn run_to(&self, mut node: NodeIndex) -> Vec<String> {
        let mut run = Vec::new();
        let first_way_in = |node: NodeIndex| self.states.edges_directed(node, Incoming).min_by_key(|edge| edge.id());
        while node.index() > 0
            && let Some(edge) = first_way_in(node)
        {
            run.push(edge.weight().to_string());
            node = edge.source();
        }
        run.reverse();
        run
    }
}
