//! `run` and `query`: evaluating and keeping nothing.

use serde::Serialize;
use serde_json::json;
use viriya_crypto::Address;
use viriya_ledger::{Access, Rider};
use viriya_node::api::{self, Bytes, Effects, Suppositions, Text, Watcher};
use viriya_runtime::{Answers, Budget, Halt, Machine, Observer, Setup};

use crate::args::{Query, Run};
use crate::connection::Connection;
use crate::failure::{Failure, Outcome};
use crate::recorder::Recorder;
use crate::report::note_slips;
use crate::report::{
    Console, attributed_log, effect_rows, exit_for, json_line, note, output_lines, print, spending, verdict, write,
};
use crate::source::Addresses;
use crate::{memory, source};

#[derive(Serialize)]
struct Ran {
    #[serde(flatten)]
    outcome: api::Outcome,
    events: Vec<api::Event>,
}

/// They are not kept, so they are no results.
fn note_effects(effects: &Effects) {
    effect_rows(&effects.payments, &effects.events).for_each(|(label, text)| note(&format!("{label} {text}")));
}

pub fn run(args: &Run, console: Console) -> Outcome {
    let (program, loader) = source::load(&args.files)?;
    let budget = args.eo.map_or(if args.unmetered { Budget::Unmetered } else { Budget::Uncapped }, Budget::Capped);
    if args.eo.is_none() {
        memory::bound(&args.memory, console)?;
    }
    let mut recorder = Recorder::new(&args.watch, &args.files)?;
    let (is_watching, steps) = (recorder.is_watching(), if recorder.wants_lines() { 0..u64::MAX } else { 0..0 });
    let mut watcher = Watcher::new(steps, |line| recorder.write(&line));
    let observer = is_watching.then_some(&mut watcher as &mut dyn Observer);
    let (engine, protocol) = (args.engine.kind, args.protocol.or_latest());
    let mut machine = Machine::new(Setup { observer, engine, protocol, ..Setup::standalone(budget) })?;
    machine.load(program);
    let result = if console.json { machine.run() } else { run_aloud(&mut machine)? };
    let ended = machine.conclude(result)?;
    let (effects, mut run) = (Effects::of_run(&ended, Address::default()), ended.run);
    recorder.profile = watcher.finish(run.eo_used).0;
    if !console.json {
        loader.explain(run.output.error.as_ref());
        run.output.queries.clear();
        note_effects(&effects);
    }
    let ran = Ran { outcome: api::Outcome::of_run(run), events: effects.events };
    conclude(&ran, &ran.outcome, recorder, !args.unmetered, console)
}

/// People see each line as soon as there is one.
fn run_aloud(machine: &mut Machine<'_>) -> Result<Result<(), Halt>, Failure> {
    let mut shown = (0, 0);
    loop {
        let stepped = machine.step();
        let output = machine.output();
        let is_settled = machine.is_between_inputs() || stepped.is_err();
        let ready = (output.log.len(), if is_settled { output.queries.len() } else { shown.1 });
        if ready != shown {
            let results = output.queries[shown.1..ready.1].iter().map(Answers::printed);
            print(&output_lines(&output.log[shown.0..], results))?;
            shown = ready;
        }
        if stepped != Ok(true) {
            return Ok(stepped.map(drop));
        }
    }
}

pub fn query(args: &Query, console: Console) -> Outcome {
    let files = std::slice::from_ref(&args.file);
    let (program, loader) = source::load_with(Addresses::Lowered, files)?;
    let program = Some(Bytes(program.encode()));
    let (chain, mut recorder) = (Connection::open(&args.at.place, Access::Read)?, Recorder::new(&args.watch, files)?);
    let (space, height, eo) = (Text(args.space), args.at.height.map(Text), args.eo.map(|e| Text(e.0)));
    let params = api::Query { space, source: None, program, height, eo, trace: None };
    let mut supposing = Suppositions::new(&Rider::new(args.supposed.sending.most, ""), args.supposed.time);
    if recorder.is_watching() && supposing.time.is_none() {
        // Each page of a trace runs it again, and must see the same time.
        let nothing = api::Query {
            source: Some(String::new()),
            program: None,
            trace: Some(api::Page::default()),
            ..params.clone()
        };
        supposing.time = chain.read(Suppositions::default().with(nothing))?.time;
    }
    let whole = chain.read(supposing.clone().with(params.clone()))?;
    let reply = &whole.query;
    recorder.record(&chain, supposing.with(api::Query { height: Some(reply.height), ..params }))?;
    if !console.json {
        print(&output_lines(&attributed_log(&reply.outcome.log, &whole.effects, space), &reply.outcome.results))?;
        note_effects(&whole.effects);
        loader.explain_reported(&reply.outcome);
    }
    note_slips(&whole.slips, &reply.outcome.results);
    conclude(&whole, &reply.outcome, recorder, true, console)
}

fn conclude(
    reply: &impl Serialize,
    outcome: &api::Outcome,
    recorder: Recorder,
    is_metered: bool,
    console: Console,
) -> Outcome {
    let mut report = console.json.then(|| json!(reply));
    recorder.finish(report.as_mut())?;
    match report {
        Some(report) => drop(write(&json_line(&report))?),
        None if is_metered => note(&format!("{}; used {}", verdict(outcome), spending(outcome))),
        None => note(&verdict(outcome)),
    }
    Ok(exit_for(outcome))
}
