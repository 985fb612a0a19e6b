//! A run that has been cut short, as bytes: `i`, `w` and the scratch state, written as one term.

use std::collections::VecDeque;

use crate::env::{Answers, Env, Running};
use crate::knowledge::{Meaning, Scratch, Space};
use crate::list;
use crate::meter::{Fault, Halt, Meter};
use crate::protocol::Feature;
use crate::reference::{Workspace, Writer};
use crate::syntax::program::{Input, InputKind};
use crate::term::{Decoder, Dialect, Encoder, Term, graph, pay_to_sort};

const KINDS: [InputKind; 3] = [InputKind::Atom, InputKind::Query, InputKind::Effect];

/// The state of a run that can be resumed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Suspended {
    /// How many times resuming is charged `read_node`. Kept apart, so that reading the bytes can be paid for first.
    pub size: u64,
    /// What [`Machine::restore`](crate::Machine::restore) takes.
    pub bytes: Vec<u8>,
}

pub struct Snapshot {
    /// Has the names of the inputs' variables, and then what has been written of the term.
    encoder: Encoder,
    /// Protocol 1 pays for writing the term only if the run is suspended.
    unwritten: Option<Term>,
    size: u64,
    /// What it costs to store.
    pub price: u64,
    /// `#` of the term.
    pub tree_size: u64,
}

pub fn count(number: usize) -> Term {
    Term::Unsigned(number as u64)
}

pub fn as_count(term: &Term) -> Option<usize> {
    if let Term::Unsigned(number) = term { usize::try_from(*number).ok() } else { None }
}

/// The name at the head of a list, and the rest of it.
pub fn tagged(term: &Term) -> Option<(&str, &[Term])> {
    if let [Term::Symbol(tag), rest @ ..] = term.as_list()? { Some((tag.name(), rest)) } else { None }
}

/// A name in a string of its own could change a price by its length, so names go in the header.
fn write_names(encoder: &mut Encoder, names: &[String]) {
    encoder.length(names.len());
    names.iter().for_each(|name| encoder.text(name));
}

fn read_names(decoder: &mut Decoder<'_>) -> Option<Vec<String>> {
    (0..decoder.length().ok()?).map(|_| decoder.text().ok().map(str::to_owned)).collect()
}

impl Snapshot {
    /// `write_entries` gives the workspace as a term, unless that is empty.
    pub fn take(
        env: &mut Env<'_>,
        write_entries: Option<impl FnOnce(&mut Writer<'_>) -> Result<Term, Halt>>,
        inputs: &VecDeque<Input>,
    ) -> Result<Self, Halt> {
        let (is_running, before, prices) = (write_entries.is_some(), env.meter.charged(), env.prices());
        let in_query = is_running && env.running.kind == InputKind::Query;
        let finished = env.output.first_query as usize + env.output.queries.len() - usize::from(in_query);
        let running = match write_entries {
            Some(write) => {
                let entries = write(&mut Writer { bindings: env.bindings.clone(), meter: &mut env.meter })?;
                list![count(env.running.kind as usize), Term::Bool(env.running.in_workspace), entries]
            }
            None => Term::unit(),
        };
        let scratch = write_scratch(env.knowledge.scratch(), &mut env.meter)?;

        let names = if is_running { &env.running.names[..] } else { &[] };
        let name_count = names.len() + inputs.iter().map(|input| input.names.len()).sum::<usize>();
        env.meter.charge_each(prices.copy, (inputs.len() + name_count) as u64)?;
        // The running input's variables keep their numbers.
        let mut encoder = Encoder::new(Dialect::Running, names.len());
        encoder.length(inputs.len());
        write_names(&mut encoder, names);
        inputs.iter().for_each(|input| write_names(&mut encoder, &input.names));

        let inputs = Term::list(inputs.iter().map(|input| list![count(input.kind as usize), &input.term]));
        let term = list![count(finished), running, scratch, inputs];
        if !env.meter.has(Feature::SharedCheckpoints) {
            let price = prices.entry + prices.store_node * term.size() + prices.name * name_count as u64;
            return Ok(Self { encoder, size: term.size(), tree_size: term.size(), unwritten: Some(term), price });
        }
        env.meter.charge_each(env.meter.rates().byte, encoder.bytes.len() as u64)?;
        graph::write(&term, &mut encoder, &mut env.meter)?;
        let price = prices.entry + env.meter.rates().keep_byte * encoder.bytes.len() as u64;
        // Reading it back takes about the work of building it, which its bytes alone do not bound.
        let size = (env.meter.charged() - before).div_ceil(prices.read_node.max(1));
        Ok(Self { encoder, unwritten: None, size, price, tree_size: term.size() })
    }

    pub fn encode(mut self) -> Suspended {
        self.unwritten.inspect(|term| self.encoder.term(term));
        Suspended { size: self.size, bytes: self.encoder.bytes }
    }
}

fn write_scratch(scratch: &Scratch<'_>, meter: &mut Meter) -> Result<Term, Halt> {
    let atoms: usize = scratch.spaces.iter().map(|space| space.added().count()).sum();
    let parts = atoms + scratch.spaces.len() + scratch.cells.len() + scratch.names.len();
    meter.charge_each(meter.prices().copy, parts as u64)?;
    let spaces = scratch.spaces.iter().map(|space| Term::list(space.added().map(|atom| atom.term.clone())));
    let mut names = Vec::from_iter(scratch.names.iter().map(|(name, meaning)| (Term::Symbol(name.clone()), meaning)));
    if meter.has(Feature::SharedCheckpoints) {
        pay_to_sort(&Vec::from_iter(names.iter().map(|(name, _)| name.clone())), 1, meter)?;
    }
    names.sort_by(|a, b| a.0.cmp(&b.0));
    let names = names.iter().map(|(name, meaning)| match meaning {
        Meaning::Space(index) => list!["space", name, count(*index)],
        Meaning::Cell(index) => list!["cell", name, count(*index)],
        Meaning::Value((value, _)) => list!["value", name, value],
    });
    Ok(list![Term::list(spaces), Term::list(scratch.cells.iter().map(|(value, _)| value.clone())), Term::list(names)])
}

fn damaged() -> Halt {
    Fault::new("a suspended computation is damaged").into()
}

/// Sets `env` up to continue from `bytes`. The caller has paid `read_node` by their size.
pub fn restore(env: &mut Env<'_>, bytes: &[u8]) -> Result<(Workspace, VecDeque<Input>), Halt> {
    let mut decoder = Decoder::new(bytes, Dialect::Running, 0);
    let input_count = decoder.length().map_err(|_| damaged())?;
    let names = read_names(&mut decoder).ok_or_else(damaged)?;
    let input_names: Vec<_> =
        (0..input_count).map(|_| read_names(&mut decoder)).collect::<Option<_>>().ok_or_else(damaged)?;
    decoder.variables = names.len() as u64;
    let term = read_state(env, &mut decoder)?;

    let Some([finished, running, scratch, inputs]) = term.as_list() else { return Err(damaged()) };
    env.output.first_query = as_count(finished).and_then(|count| count.try_into().ok()).ok_or_else(damaged)?;
    env.reset_bindings(names.len() as u64, decoder.variables);
    read_scratch(env, scratch)?;
    let kind_of = |kind: &Term| as_count(kind).and_then(|index| KINDS.get(index).copied()).ok_or_else(damaged);
    let mut workspace = Workspace::default();
    if let Some([kind, Term::Bool(in_workspace), entries]) = running.as_list() {
        workspace = Workspace::from_term(entries, env.meter.thresholds()).ok_or_else(damaged)?;
        env.running =
            Running { kind: kind_of(kind)?, names: names.clone(), in_workspace: *in_workspace, is_pragma: false };
        if env.running.kind == InputKind::Query {
            env.output.queries.push(Answers { names, results: Vec::new() });
        }
    }
    let read_input = |(input, names): (&Term, Vec<String>)| match input.as_list() {
        Some([kind, term]) => Ok(Input { kind: kind_of(kind)?, term: env.keep(term)?.0, names }),
        _ => Err(damaged()),
    };
    let inputs =
        inputs.as_list().ok_or_else(damaged)?.iter().zip(input_names).map(read_input).collect::<Result<_, _>>()?;
    Ok((workspace, inputs))
}

/// Reads the term, which the signer's space meets.
fn read_state(env: &mut Env<'_>, decoder: &mut Decoder<'_>) -> Result<Term, Halt> {
    if !env.meter.has(Feature::SharedCheckpoints) {
        let term = decoder.term().map_err(|_| damaged())?;
        return env.knowledge.own().meet(&term, &mut env.meter).map(|()| term);
    }
    let mut nodes = graph::read(decoder).map_err(|_| damaged())?;
    for symbol in nodes.iter().filter(|node| matches!(node, Term::Symbol(_))) {
        env.knowledge.own().meet(symbol, &mut env.meter)?;
    }
    nodes.pop().ok_or_else(damaged)
}

fn read_scratch(env: &mut Env<'_>, term: &Term) -> Result<(), Halt> {
    let parts = term.as_list().ok_or_else(damaged)?.iter().map(Term::as_list).collect::<Option<Vec<_>>>();
    let Some([spaces, cells, names]) = parts.as_deref() else { return Err(damaged()) };
    let mut scratch = Scratch::default();
    env.meter.charge_each(env.prices().scratch, (spaces.len() + cells.len() + names.len()) as u64)?;
    for atoms in *spaces {
        let mut space = Space::scratch();
        for atom in atoms.as_list().ok_or_else(damaged)? {
            let (atom, variables) = env.keep(atom)?;
            space.add(atom, variables, &mut env.meter)?;
        }
        scratch.spaces.push(space);
    }
    scratch.cells = cells.iter().map(|value| env.keep(value)).collect::<Result<_, _>>()?;
    for entry in *names {
        let Some((kind, [Term::Symbol(name), subject])) = tagged(entry) else { return Err(damaged()) };
        let meaning = match (kind, as_count(subject)) {
            ("space", Some(index)) if index < spaces.len() => Meaning::Space(index),
            ("cell", Some(index)) if index < cells.len() => Meaning::Cell(index),
            ("value", _) => Meaning::Value(env.keep(subject)?),
            _ => return Err(damaged()),
        };
        scratch.name(name.clone(), meaning);
    }
    *env.knowledge.scratch() = scratch;
    Ok(())
}
