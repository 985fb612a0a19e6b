//! The different ends that a program's schedules come to.

use std::collections::BTreeSet;

use foldhash::HashMap;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::NodeIndex;
use viriya_runtime::{Halt, Meter, Term, list};

use super::graph::{Bound, Graph};
use super::state::Register;
use super::variants::{Variants, variables};

/// Each is shown with a run, so there must be a limit.
const MOST_OUTCOMES: usize = 20;

/// One way in which a program can end.
#[derive(Debug)]
pub struct Outcome {
    /// For each query, sorted.
    pub results: Vec<Vec<String>>,
    /// The terms that wait for an atom to remove.
    pub stuck: Vec<String>,
    /// Whether the run can go on for ever from here, and add no result.
    pub is_endless: bool,
    /// Transitions that lead there.
    pub run: Vec<String>,
}

/// The ways in which a program can end.
pub struct Outcomes {
    /// How many were found.
    pub count: usize,
    /// The first few, by the length of their runs.
    pub nearest: Vec<Outcome>,
    /// `None` if there can be no others.
    pub bound: Option<Bound>,
}

/// The order of a query's results, and what is left in `k`, do not count.
pub fn outcomes(graph: &Graph) -> Outcomes {
    let is_cyclic = |nodes: &Vec<NodeIndex>| nodes.len() > 1 || graph.states.contains_edge(nodes[0], nodes[0]);
    let components = kosaraju_scc(&graph.states).into_iter().filter(|it| is_cyclic(it) || graph.is_final(it[0]));
    let mut ends: Vec<NodeIndex> = components.filter_map(|nodes| nodes.into_iter().min()).collect();
    ends.sort();
    let mut distinct = Vec::new();
    let halt = keep_distinct(graph, ends, &mut distinct, &mut graph.meter_for_analysis()).err();
    let nearest = distinct.iter().take(MOST_OUTCOMES).map(|node| outcome(graph, *node)).collect();
    Outcomes { count: distinct.len(), nearest, bound: graph.bound.or(halt.map(|_| Bound::Work(graph.most_states))) }
}

fn keep_distinct(
    graph: &Graph,
    ends: Vec<NodeIndex>,
    kept: &mut Vec<NodeIndex>,
    meter: &mut Meter,
) -> Result<(), Halt> {
    let (mut variants, mut known, mut seen) = (Variants::default(), HashMap::default(), BTreeSet::new());
    for node in ends {
        let (is_final, mut terms) = (graph.is_final(node), Vec::new());
        for number in &graph.states[node].entries {
            let entry = graph.system.entry(*number);
            let is_output = entry.register == Register::Output;
            let Some(query) = entry.query.filter(|_| is_final || is_output) else { continue };
            if !known.contains_key(number) {
                let named = Term::list(variables(graph.system.names(entry).len()));
                known.insert(*number, variants.number(&list![named, &entry.term], meter)?);
            }
            terms.push((query, is_output, known[number]));
        }
        terms.sort_unstable();
        if seen.insert((is_final, terms)) {
            kept.push(node);
        }
    }
    Ok(())
}

fn outcome(graph: &Graph, node: NodeIndex) -> Outcome {
    let (system, is_endless) = (&graph.system, !graph.is_final(node));
    let (mut results, mut stuck) = (vec![Vec::new(); system.queries().count()], Vec::new());
    let mut entries: Vec<_> = system.entries(&graph.states[node]).collect();
    entries.sort();
    for entry in entries {
        match entry.query {
            Some(query) if entry.register == Register::Output => {
                results[query].push(system.printer(entry).print(&entry.term))
            }
            Some(_) if !is_endless => stuck.push(system.printer(entry).print(&entry.term)),
            _ => {}
        }
    }
    Outcome { results, stuck, is_endless, run: graph.run_to(node) }
}
