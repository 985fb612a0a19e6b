//! The different ends that a program's schedules come to.

use std::collections::BTreeSet;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::NodeIndex;

use super::graph::Graph;
use super::state::Register;

/// Each is shown with a run, so there must be a limit.
const MOST_OUTCOMES: usize = 20;

#[derive(Debug)]
pub struct Outcome {
    /// For each query, sorted.
    pub results: Vec<Vec<String>>,
    /// The terms that wait for an atom to remove.
    pub stuck: Vec<String>,
    /// Whether the run can go on for ever from here, and add no result.
    pub is_endless: bool,
    pub run: Vec<String>,
}

/// How many there are, and the nearest few. The order of a query's results, and what is left in `k`, do not count.
pub fn outcomes(graph: &Graph) -> (usize, Vec<Outcome>) {
    let is_cyclic = |nodes: &Vec<NodeIndex>| nodes.len() > 1 || graph.states.contains_edge(nodes[0], nodes[0]);
    let components = kosaraju_scc(&graph.states).into_iter().filter(|it| is_cyclic(it) || graph.is_final(it[0]));
    let mut ends: Vec<NodeIndex> = components.filter_map(|nodes| nodes.into_iter().min()).collect();
    ends.sort();
    let mut seen = BTreeSet::new();
    ends.retain(|node| {
        let is_final = graph.is_final(*node);
        let counts = |number: &&u32| {
            let entry = graph.system.entry(**number);
            entry.query.is_some() && (is_final || entry.register == Register::Output)
        };
        seen.insert((is_final, graph.states[*node].entries.iter().filter(counts).collect::<Vec<_>>()))
    });
    (ends.len(), ends.into_iter().take(MOST_OUTCOMES).map(|node| outcome(graph, node)).collect())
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
