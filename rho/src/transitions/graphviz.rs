//! A graph of transitions in the language of Graphviz.

use std::fmt::Write;

use viriya_runtime::Term;
use viriya_runtime::syntax::Printer;

use super::graph::Graph;
use super::state::{Register, State};

const TERM_BYTES: usize = 60;
const MOST_TERMS: usize = 8;

/// Graphviz reads backslashes and HTML entities in a label.
fn escaped(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}

fn line(register: &str, terms: impl Iterator<Item = String>) -> String {
    let mut terms: Vec<String> = terms.take(MOST_TERMS + 1).collect();
    terms.iter_mut().skip(MOST_TERMS).for_each(|term| "…".clone_into(term));
    if terms.is_empty() { String::new() } else { format!("{register}: {}\\l", escaped(&terms.join(", "))) }
}

/// Those of `atoms` that `others` lacks. Both are sorted.
fn beyond<'a>(atoms: &'a [Term], others: &'a [Term]) -> impl Iterator<Item = String> {
    let mut others = others.iter().peekable();
    let unshared = atoms.iter().filter(move |atom| {
        while others.next_if(|other| other < atom).is_some() {}
        others.next_if_eq(atom).is_none()
    });
    unshared.map(|atom| Printer::default().abridged(TERM_BYTES).print(atom))
}

fn label(graph: &Graph, state: &State, start: &State) -> String {
    let system = &graph.system;
    let [i, w, o] =
        [("i", Register::Input), ("w", Register::Workspace), ("o", Register::Output)].map(|(name, register)| {
            let entries = system.entries(state).filter(|entry| entry.register == register);
            line(name, entries.map(|entry| system.printer(entry).abridged(TERM_BYTES).print(&entry.term)))
        });
    let (now, first) =
        if state.space == start.space { (&[][..], &[][..]) } else { (system.atoms(state), system.atoms(start)) };
    [i, line("k +", beyond(now, first)), line("k -", beyond(first, now)), w, o].concat()
}

/// A state shows how its `k` differs from the first. A final one has two borders, and an unfinished one is dashed.
pub fn graphviz(graph: &Graph, title: &str) -> String {
    let mut dot =
        format!("digraph transitions {{\n  label=\"{}\";\n  labelloc=t;\n  node [shape=box];\n", escaped(title));
    let start = &graph.states.raw_nodes()[0].weight;
    // Writing to a String cannot fail.
    for node in graph.states.node_indices() {
        let style = match node.index() >= graph.expanded {
            true => ", style=dashed",
            false if graph.is_final(node) => ", peripheries=2",
            false => "",
        };
        let _ = writeln!(dot, "  s{} [label=\"{}\"{style}];", node.index(), label(graph, &graph.states[node], start));
    }
    for edge in graph.states.raw_edges() {
        let text: String = edge.weight.to_string().chars().take(2 * TERM_BYTES).collect();
        let _ =
            writeln!(dot, "  s{} -> s{} [label=\"{}\"];", edge.source().index(), edge.target().index(), escaped(&text));
    }
    dot + "}\n"
}
