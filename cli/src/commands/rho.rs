//! `rho`: printing a translation, or running one.

use anyhow::Context;
use serde_json::json;
use viriya_rho::calculus::Stop;
use viriya_rho::translation::{self, Ending, ReadError, RunError, Target};
use viriya_runtime::{Answers, Protocol};

use crate::args::{Language, Rho};
use crate::code::Code;
use crate::failure::{Exit, Failure, Outcome};
use crate::report::{Console, note, output_lines};
use crate::{memory, source};

fn target(args: &Rho) -> Result<Target, Failure> {
    let misused = |message: &str| Failure::usage(Code::Usage, message);
    match (args.target, args.eo) {
        (Language::Calculus, None) => Ok(Target::Calculus),
        (Language::Calculus, Some(_)) => Err(misused("the calculus has no balance; --eo goes with --target rholang")),
        (Language::Rholang, _) if args.run => {
            Err(misused("--run goes with --target calculus; Rholang is for its own interpreter"))
        }
        (Language::Rholang, eo) => i64::try_from(eo.unwrap_or(Protocol::LATEST.limits.deployment_eo))
            .map(|balance| Target::Rholang { balance })
            .map_err(|_| misused(&format!("--eo must fit in Rholang's integers, which end at {}", i64::MAX))),
    }
}

fn failure(error: RunError) -> Failure {
    match error {
        RunError::Stopped(Stop::Bound(_)) => Failure::no(Code::Bound, format!("{error}; --max-reductions allows more")),
        // The evaluator's own integers fail it only on a term whose size they cannot hold.
        RunError::Stopped(Stop::Faulty(_)) | RunError::Unreadable(ReadError::Malformed) => {
            Failure::no(Code::Bound, "a term grew too large for its size to be counted")
        }
        RunError::Unreadable(ReadError::TooLarge) => Failure::no(Code::Bound, error),
    }
}

pub fn rho(args: &Rho, console: Console) -> Outcome {
    let target = target(args)?;
    let program = source::load_for(&args.file, target)?;
    memory::bound(&args.memory, console)?;
    let process = translation::translate(&program, target).context("cannot translate the program")?;
    if !args.run {
        let text = format!("{process}\n");
        return console.show(&json!({ "process": text }), |_| text.clone());
    }
    let (registers, reductions) = translation::reduce(&program, process, args.max_reductions).map_err(failure)?;
    let results: Vec<_> = registers.queries.iter().map(Answers::printed).collect();
    let (status, exit) = if registers.ending == Ending::Ok { ("ok", Exit::Success) } else { ("failed", Exit::No) };
    console.show(&json!({ "status": status, "results": results, "reductions": reductions }), |_| {
        output_lines(&[], &results)
    })?;
    if !console.json {
        note(&format!("{status}; took {} reductions", viriya_node::api::grouped(reductions)));
    }
    Ok(exit)
}
