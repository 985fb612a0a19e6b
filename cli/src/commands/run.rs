//! `run` and `query`: evaluating and keeping nothing.

use viriya_ledger::{Access, simulate};
use viriya_runtime::{Budget, Eo, Machine, Setup};

use crate::args::{Query, Run};
use crate::failure::{Failure, Outcome};
use crate::observers::Watcher;
use crate::report::{Console, Summary, note, output_lines, print};
use crate::{memory, source};

pub fn run(args: &Run, console: Console) -> Outcome {
    let program = source::load(&args.files)?;
    let budget = args.eo.map_or(if args.unmetered { Budget::Unmetered } else { Budget::Uncapped }, Budget::Capped);
    if args.eo.is_none() {
        memory::watch(args.memory.most_mib, move |message| {
            std::process::exit(console.refuse(&Failure::no("out-of-memory", message)) as i32)
        })?;
    }
    let mut watcher = Watcher::new(&args.watch, &args.files)?;
    let observer = watcher.observer().map(|observer| observer as _);
    let mut machine = Machine::new(Setup { observer, engine: args.engine.kind, ..Setup::standalone(budget) })?;
    machine.load(program);

    // People see each line as soon as there is one; scripts get everything at the end.
    let mut shown = (0, 0);
    let result = loop {
        let stepped = machine.step();
        let output = machine.output();
        let is_settled = machine.is_between_inputs() || stepped.is_err();
        let ready = (output.log.len(), if is_settled { output.queries.len() } else { shown.1 });
        if !console.json && ready != shown {
            print(&output_lines(&output.log[shown.0..], &output.queries[shown.1..ready.1]))?;
            shown = ready;
        }
        if stepped != Ok(true) {
            break stepped.map(drop);
        }
    };
    let summary = Summary::of_run(machine.finish(result)?);
    conclude(summary, watcher, !args.unmetered, console)
}

pub fn query(args: &Query, console: Console) -> Outcome {
    let files = std::slice::from_ref(&args.file);
    let program = source::load(files)?;
    let ledger = super::open(&args.at.home, Access::Read)?;
    let (chain, height) = (ledger.chain(), args.at.height.unwrap_or(ledger.head().height));
    let state = ledger.state_at(height)?;
    let e = args.eo.unwrap_or(Eo(chain.protocol.limits.deployment_eo));
    let mut watcher = Watcher::new(&args.watch, files)?;
    let summary = Summary::of_run(simulate::query(chain, &*state, height, args.space, program, e, watcher.observer())?);
    if !console.json {
        print(&output_lines(&summary.output.log, &summary.output.queries))?;
    }
    conclude(summary, watcher, true, console)
}

fn conclude(summary: Summary, watcher: Watcher, is_metered: bool, console: Console) -> Outcome {
    let mut report = console.json.then(|| summary.json());
    watcher.finish(summary.eo_used, report.as_mut())?;
    match report {
        Some(report) => print(&format!("{report}\n"))?,
        None if is_metered => note(&format!("{}; used {}", summary.verdict(), summary.spending())),
        None => note(&summary.verdict()),
    }
    Ok(summary.exit())
}
