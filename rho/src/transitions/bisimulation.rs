//! Weak barbed bisimilarity. Every transition is silent, so two states are bisimilar exactly when they can come to
//! show the same barbs and can reach the same classes of states. The classes are found from the ends upward.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::NodeIndex;
use viriya_runtime::syntax::Printer;
use viriya_runtime::{Halt, Meter, Term, list};

use super::graph::{Bound, Graph};
use super::state::{Entry, Numbering, Register};
use super::variants::Variants;

/// One of two programs that are compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The first.
    First,
    /// The second.
    Second,
}

/// Whether two programs are weakly barbed bisimilar.
#[derive(Debug, PartialEq, Eq)]
pub enum Verdict {
    /// They are.
    Equivalent,
    /// They are not, as this shows.
    Different(Difference),
    /// That program's search met this bound.
    Unknown(Side, Bound),
}

/// A run of one program that the other cannot answer.
#[derive(Debug, PartialEq, Eq)]
pub struct Difference {
    /// The program that makes the run.
    pub side: Side,
    /// Its transitions.
    pub run: Vec<String>,
    /// Whether the run shows a barb that the other program never does. If not, it comes to a state that none of the
    /// other's is bisimilar to.
    pub is_barb: bool,
    /// That barb, or all that the state can still show.
    pub barbs: Vec<String>,
}

/// The number of what is seen, and how many of it there are at least.
type Barb = (u32, u32);

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Class {
    /// All that its states can come to show.
    barbs: Vec<Barb>,
    /// The other classes that they reach, but for those that are reached through one of these. All have lower numbers.
    next: Vec<u32>,
}

struct Comparison {
    queries: Variants,
    /// Each query or result that can be seen, and its description.
    sights: Variants,
    descriptions: Vec<String>,
    classes: Numbering<Class>,
    meter: Meter,
}

/// Decides bisimilarity, as far as the graphs are known.
pub fn compare(first: &Graph, second: &Graph) -> Verdict {
    let (queries, sights, meter) = (Variants::default(), Variants::default(), first.meter_for_analysis());
    let mut comparison = Comparison { queries, sights, descriptions: Vec::new(), classes: Numbering::new(), meter };
    comparison.decide([first, second]).unwrap_or(Verdict::Unknown(Side::First, Bound::Work(first.most_states)))
}

const SIDES: [(Side, usize, usize); 2] = [(Side::First, 0, 1), (Side::Second, 1, 0)];

impl Comparison {
    fn decide(&mut self, graphs: [&Graph; 2]) -> Result<Verdict, Halt> {
        let shown = [self.barbs(graphs[0])?, self.barbs(graphs[1])?];
        for (side, own, other) in SIDES {
            // Even if the other's graph is not whole, it will never have a query that it did not start with.
            let ever: BTreeSet<&Barb> = shown[other].iter().flatten().collect();
            let is_settled = |(node, _): &(usize, _)| *node == 0 || graphs[other].bound.is_none();
            for (node, barbs) in shown[own].iter().enumerate().take_while(is_settled) {
                if let Some(barb) = barbs.iter().find(|barb| !ever.contains(barb)) {
                    let (run, barbs) = (graphs[own].run_to(NodeIndex::new(node)), vec![self.describe(*barb)]);
                    return Ok(Verdict::Different(Difference { side, run, is_barb: true, barbs }));
                }
            }
        }
        if let Some(unknown) =
            SIDES.iter().find_map(|(side, own, _)| Some(Verdict::Unknown(*side, graphs[*own].bound?)))
        {
            return Ok(unknown);
        }
        let classes = [self.classify(graphs[0], &shown[0])?, self.classify(graphs[1], &shown[1])?];
        // All that the lowest unmatched class reaches is matched, so it is where the two part.
        let unmatched = SIDES.into_iter().filter_map(|(side, own, other)| {
            let matched: HashSet<&u32> = classes[other].iter().collect();
            let lone = classes[own].iter().zip(0..).filter(|(class, _)| !matched.contains(class));
            lone.min()
                .map(|(class, node)| (&self.classes[*class].barbs, side, graphs[own].run_to(NodeIndex::new(node))))
        });
        Ok(unmatched.min_by_key(|(barbs, ..)| barbs.len()).map_or(Verdict::Equivalent, |(barbs, side, run)| {
            let barbs = barbs.iter().map(|barb| self.describe(*barb)).collect();
            Verdict::Different(Difference { side, run, is_barb: false, barbs })
        }))
    }

    fn describe(&self, (sight, count): Barb) -> String {
        let description = &self.descriptions[sight as usize];
        if count == 1 { description.clone() } else { format!("{description}, {count} times") }
    }

    /// What each state shows.
    fn barbs(&mut self, graph: &Graph) -> Result<Vec<Vec<Barb>>, Halt> {
        let (mut known, mut all, mut queries) = (HashMap::default(), Vec::new(), Vec::new());
        for query in graph.system.queries() {
            let (number, variables) = self.queries.of_query(&query.term, query.names.len(), &mut self.meter)?;
            queries.push(list![Term::Int(number.into()), variables]);
        }
        for state in graph.states.node_weights() {
            let mut sights = Vec::new();
            for number in state.entries.iter().filter(|it| graph.system.entry(**it).register != Register::Workspace) {
                if !known.contains_key(number) {
                    known.insert(*number, self.sight(graph, graph.system.entry(*number), &queries)?);
                }
                sights.push(known[number]);
            }
            sights.sort_unstable();
            all.push(sights.chunk_by(|a, b| a == b).flat_map(|same| same.iter().copied().zip(1..)).collect());
        }
        Ok(all)
    }

    /// A result is seen with the query that it answers, and neither with the names of its variables.
    fn sight(&mut self, graph: &Graph, entry: &Entry, queries: &[Term]) -> Result<u32, Halt> {
        let asked = entry.query.map_or_else(Term::unit, |number| queries[number].clone());
        let whole = list![Term::Bool(entry.register == Register::Input), asked, &entry.term];
        let number = self.sights.number(&whole, &mut self.meter)?;
        if number as usize == self.descriptions.len() {
            let mut printer: Printer<'_> = graph.system.printer(entry).abridged(1000);
            let query = graph.system.query_of(entry).map(|query| printer.print(&query.term));
            let term = printer.print(&entry.term);
            self.descriptions.push(match query {
                _ if entry.register == Register::Input => format!("the pending query {term}"),
                Some(query) => format!("the result {term} of {query}"),
                None => format!("the result {term} of a standing atom"),
            });
        }
        Ok(number)
    }

    /// The class of each state.
    fn classify(&mut self, graph: &Graph, shown: &[Vec<Barb>]) -> Result<Vec<u32>, Halt> {
        let mut classes: Vec<Option<u32>> = vec![None; shown.len()];
        // Each component comes after all that it reaches.
        for nodes in kosaraju_scc(&graph.states) {
            let successors = nodes.iter().flat_map(|node| graph.states.neighbors(*node));
            let reached: BTreeSet<u32> = successors.filter_map(|node| classes[node.index()]).collect();
            let mut next = Vec::new();
            for class in reached.into_iter().rev() {
                if !self.reaches(&next, class)? {
                    next.push(class);
                }
            }
            let later = next.iter().flat_map(|class| &self.classes[*class].barbs);
            self.meter.charge_each(self.meter.prices().print, later.clone().count() as u64)?;
            let barbs: BTreeSet<Barb> =
                nodes.iter().flat_map(|node| &shown[node.index()]).chain(later).copied().collect();
            let class = match next[..] {
                [only] if self.classes[only].barbs.len() == barbs.len() => only,
                _ => self.classes.number(Class { barbs: barbs.into_iter().collect(), next }),
            };
            nodes.iter().for_each(|node| classes[node.index()] = Some(class));
        }
        Ok(classes.into_iter().flatten().collect())
    }

    fn reaches(&mut self, from: &[u32], target: u32) -> Result<bool, Halt> {
        let (mut pending, mut seen, wanted) = (from.to_vec(), HashSet::default(), &self.classes[target].barbs);
        while let Some(number) = pending.pop() {
            if number == target {
                return Ok(true);
            }
            let class = &self.classes[number];
            self.meter.charge_each(self.meter.prices().pair, 1 + wanted.len() as u64)?;
            if number > target
                && seen.insert(number)
                && wanted.iter().all(|barb| class.barbs.binary_search(barb).is_ok())
            {
                pending.extend(&class.next);
            }
        }
        Ok(false)
    }
}
