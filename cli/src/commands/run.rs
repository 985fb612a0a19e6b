//! `run` and `query`: evaluating and keeping nothing.

use serde::Serialize;
use serde_json::json;
use viriya_ledger::Access;
use viriya_node::api::{self, Bytes, Text, Watcher};
use viriya_runtime::{Answers, Budget, Halt, Machine, Observer, Setup};

use crate::args::{Query, Run};
use crate::connection::Connection;
use crate::failure::{Failure, Outcome};
use crate::recorder::Recorder;
use crate::report::{Console, exit_for, json_line, note, output_lines, print, spending, verdict, write};
use crate::{memory, source};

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
    let mut run = machine.finish(result)?;
    recorder.profile = watcher.finish(run.eo_used).0;
    if !console.json {
        loader.explain(run.output.error.as_ref());
        run.output.queries.clear();
    }
    let outcome = api::Outcome::of_run(run);
    conclude(&outcome, &outcome, recorder, !args.unmetered, console)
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
    let (program, loader) = source::load(files)?;
    let program = Some(Bytes(program.encode()));
    let (chain, mut recorder) = (Connection::open(&args.at.place, Access::Read)?, Recorder::new(&args.watch, files)?);
    let (space, height, eo) = (Text(args.space), args.at.height.map(Text), args.eo.map(|e| Text(e.0)));
    let params = api::Query { space, source: None, program, height, eo, trace: None };
    let reply = chain.read(params.clone())?;
    recorder.record(|page| {
        let watched = chain.read(api::Query { height: Some(reply.height), trace: Some(page), ..params.clone() })?;
        watched.trace.ok_or_else(|| api::Refusal::of(api::Code::NodeFault, "the node gave no trace"))
    })?;
    if !console.json {
        print(&output_lines(&reply.outcome.log, &reply.outcome.results))?;
        loader.explain_reported(&reply.outcome);
    }
    conclude(&reply, &reply.outcome, recorder, true, console)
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
