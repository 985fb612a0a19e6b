//! A run that has been cut short, as bytes: `i`, `w` and the scratch state, written as one term.

use std::collections::VecDeque;

use super::scratch_as_term::{read_scratch, write_scratch};
use crate::env::{Answers, Env, Running};

use crate::env::types::ANYTHING;
use crate::list;
use crate::meter::{Fault, Halt};
use crate::protocol::Feature;
use crate::reference::{Workspace, Writer};
use crate::rules::typing::Checker;
use crate::syntax::program::{Input, InputKind};
use crate::term::{Decoder, Dialect, Encoder, Term, graph};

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
                let entries =
                    write(&mut Writer { bindings: env.bindings.clone(), types: &env.types, meter: &mut env.meter })?;
                let Running { kind, in_workspace, has_result, refusals, .. } = &env.running;
                env.meter.charge_each(prices.bind, refusals.len() as u64)?;
                let refusals = Term::list(refusals.iter().map(|(handler, error)| list![count(*handler), error]));
                let later = env.meter.has(Feature::Types).then(|| list![Term::Bool(*has_result), refusals]);
                Term::list([count(*kind as usize), Term::Bool(*in_workspace), entries].into_iter().chain(later))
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

pub fn damaged() -> Halt {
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
    if let Some([kind, Term::Bool(in_workspace), entries, later @ ..]) = running.as_list() {
        workspace = read_workspace(env, entries)?;
        env.running = Running { in_workspace: *in_workspace, ..Running::new(kind_of(kind)?, names.clone()) };
        later.iter().try_for_each(|part| read_refusals(&mut env.running, part).ok_or_else(damaged))?;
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

fn read_workspace(env: &mut Env<'_>, entries: &Term) -> Result<Workspace, Halt> {
    let (sizes, mut halt, mut last) = (env.meter.thresholds(), None, (0, ANYTHING));
    // Equal terms are one node here, so a run of frames that expect the same pays for it once.
    let mut expectation = |kinds: &[Term]| {
        if last.0 != kinds.as_ptr().addr() {
            last =
                (kinds.as_ptr().addr(), Checker::new(env).expectation(kinds).map_err(|error| halt = Some(error)).ok()?);
        }
        Some(last.1)
    };
    Workspace::from_term(entries, sizes, &mut expectation).ok_or_else(|| halt.unwrap_or_else(damaged))
}

fn read_refusals(running: &mut Running, part: &Term) -> Option<()> {
    let [Term::Bool(has_result), Term::List(refusals)] = part.as_list()? else { return None };
    let refusal = |entry: &Term| {
        if let [handler, error] = entry.as_list()? { Some((as_count(handler)?, error.clone())) } else { None }
    };
    (running.has_result, running.refusals) =
        (*has_result, refusals.items().iter().map(refusal).collect::<Option<_>>()?);
    Some(())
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
