//! `equiv` and `explore`: what programs do under every schedule.

use std::path::Path;

use serde_json::json;
use viriya_rho::transitions::{self, Difference, Graph, Outcomes, Side, Verdict, compare, graphviz};
use viriya_rho::translation::Target;

use crate::args::{Equiv, Explore};
use crate::code::Code;
use crate::failure::{Exit, Failure, Outcome};
use crate::report::{Console, counted, note, output_lines};
use crate::{memory, source};

const HINT: &str = "--max-states allows more";

fn numbered(run: &[String]) -> String {
    run.iter().zip(1..).map(|(step, number): (_, usize)| format!("  {number}. {step}\n")).collect()
}

pub fn equiv(args: &Equiv, console: Console) -> Outcome {
    if [&args.first, &args.second].iter().all(|path| *path == Path::new("-")) {
        return Err(Failure::usage(Code::Usage, "only one of the two programs can come from stdin"));
    }
    let programs =
        [source::load_for(&args.first, Target::Calculus)?, source::load_for(&args.second, Target::Calculus)?];
    memory::bound(&args.search.memory, console)?;
    let [first, second] = programs.map(|program| Graph::explore(&program, args.search.max_states));
    let states = [first.state_count(), second.state_count()];
    let names = |side: Side| match side {
        Side::First => ("first", source::name_of(&args.first), source::name_of(&args.second)),
        Side::Second => ("second", source::name_of(&args.second), source::name_of(&args.first)),
    };
    let mut report = json!({ "verdict": null, "reason": null, "states": states, "max_states": args.search.max_states });
    let (verdict, reason, steps) = match compare(&first, &second) {
        Verdict::Equivalent => {
            ("equivalent", format!("all {} and {} states were compared", states[0], states[1]), Vec::new())
        }
        Verdict::Unknown(side, bound) => ("unknown", format!("{} reached {bound}; {HINT}", names(side).1), Vec::new()),
        Verdict::Different(Difference { side, run, is_barb, barbs }) => {
            let (which, own, other) = names(side);
            let when = if run.is_empty() { "at its start" } else { "after this run" };
            let shown = if barbs.is_empty() { "nothing".to_owned() } else { barbs.join("; ") };
            let reason = match is_barb {
                true => format!("{when}, {own} shows {shown}, which {other} never does"),
                false => {
                    format!("{when}, {own} has choices left that no state of {other} has; it can still show {shown}")
                }
            };
            (report["program"], report["run"], report["barbs"]) = (json!(which), json!(run), json!(barbs));
            ("different", reason, run)
        }
    };
    (report["verdict"], report["reason"]) = (json!(verdict), json!(reason));
    console.show(&report, |_| format!("{verdict}\n{reason}\n{}", numbered(&steps)))?;
    Ok(if verdict == "equivalent" { Exit::Success } else { Exit::No })
}

fn outcome_text(outcome: &transitions::Outcome) -> String {
    let results = output_lines(&[], &outcome.results).trim_end().replace('\n', " ");
    let stuck: String = outcome.stuck.iter().map(|term| format!(", and {term} waits for ever")).collect();
    format!("{results}{stuck}{}", if outcome.is_endless { ", and the run never ends" } else { "" })
}

pub fn explore(args: &Explore, console: Console) -> Outcome {
    let program = source::load_for(&args.file, Target::Calculus)?;
    memory::bound(&args.search.memory, console)?;
    let graph = Graph::explore(&program, args.search.max_states);
    let Outcomes { count, nearest: outcomes, bound } = transitions::outcomes(&graph);
    let (depends, finding) = match (count, bound) {
        (2.., _) => (Some(true), "the result depends on the schedule"),
        (_, None) => (Some(false), "the result does not depend on the schedule"),
        (_, Some(_)) => (None, "it is unknown whether the result depends on the schedule"),
    };
    let (dot, states, transitions) = (graphviz(&graph, finding), graph.state_count(), graph.transition_count());
    let listed = outcomes
        .iter()
        .map(|it| json!({ "results": it.results, "stuck": it.stuck, "endless": it.is_endless, "run": it.run }));
    let report = json!({
        "depends_on_schedule": depends,
        "states": states,
        "transitions": transitions,
        "bound": bound.map(|bound| bound.to_string()),
        "outcome_count": count,
        "outcomes": listed.collect::<Vec<_>>(),
        "dot": dot,
    });
    console.show(&report, |_| dot)?;
    if !console.json {
        let cut = bound.map_or(String::new(), |bound| format!(", up to {bound} ({HINT})"));
        let (states, transitions) = (counted(states as u64, "state"), counted(transitions as u64, "transition"));
        note(&format!("{finding}; {states} and {transitions}{cut}"));
        outcomes.iter().for_each(|outcome| note(&format!("  {}", outcome_text(outcome))));
        if count > outcomes.len() {
            note(&format!("  and {} more", count - outcomes.len()));
        }
    }
    Ok(Exit::Success)
}
