//! Trying a condition under random steps, and shrinking a sequence that breaks it.

use viriya_node::api::grouped;
use viriya_runtime::Term;

use super::random::{Draw, malformed};
use super::script::{Step, parts};
use super::steps::{Miss, Performed, Session, miss, or_miss};
use crate::failure::Failure;
use crate::report::counted;

/// Shrinking ends after so many sequences.
const MOST_SHRINKING_RUNS: u32 = 2000;

struct Invariant<'a, 's> {
    start: &'a Session<'s>,
    condition: Step,
    steps: Vec<Step>,
    /// How often each step was tried, and how often it succeeded.
    tally: Vec<(u64, u64)>,
}

/// Where a sequence broke the condition.
struct Broken<'s> {
    draws: Vec<Draw>,
    session: Session<'s>,
    miss: Miss,
}

impl<'s> Invariant<'_, 's> {
    /// A deployment that fails is part of the sequence, and no failure of the test.
    fn run(&mut self, draws: &[Draw]) -> Performed<Option<Broken<'s>>> {
        let mut session = self.start.clone();
        for (done, draw) in draws.iter().enumerate() {
            let mut step = self.steps[draw.step].clone();
            step.term = draw.term(&step.term);
            let has_succeeded = match parts(&step.term) {
                Some(("as", _)) => {
                    let ran = or_miss!(session.act(&step.term, &step.names));
                    ran.reason.is_none() && !ran.results.is_empty()
                }
                _ => session.perform(&step)?.is_ok(),
            };
            let tally = &mut self.tally[draw.step];
            *tally = (tally.0 + 1, tally.1 + u64::from(has_succeeded));
            if let Err(miss) = session.expect(&self.condition.term, &[], &self.condition.names)? {
                return Ok(Ok(Some(Broken { draws: draws[..=done].to_vec(), session, miss })));
            }
        }
        Ok(Ok(None))
    }

    /// Leaves out ever shorter stretches, and then makes each choice as small as it can, until neither helps.
    fn shrink(&mut self, mut best: Broken<'s>) -> Result<Broken<'s>, Failure> {
        let mut runs = 0;
        let mut improves = |best: &mut Broken<'s>, draws: Vec<Draw>| -> Result<bool, Failure> {
            runs += 1;
            let broken = if runs <= MOST_SHRINKING_RUNS { self.run(&draws)?.ok().flatten() } else { None };
            Ok(broken.map(|broken| *best = broken).is_some())
        };
        loop {
            let mut has_improved = false;
            for length in
                std::iter::successors(Some(best.draws.len() / 2), |length| Some(length / 2)).take_while(|it| *it > 0)
            {
                let mut at = 0;
                while at + length <= best.draws.len() {
                    let shorter = [&best.draws[..at], &best.draws[at + length..]].concat();
                    if improves(&mut best, shorter)? { has_improved = true } else { at += length }
                }
            }
            let places: Vec<_> = best
                .draws
                .iter()
                .enumerate()
                .flat_map(|(at, draw)| (0..draw.choices.len()).map(move |it| (at, it)))
                .collect();
            for (at, choice) in places {
                let mut low = 0;
                while let Some(&high) = best.draws.get(at).map(|draw| &draw.choices[choice]).filter(|high| low < **high)
                {
                    let (mut draws, tried) = (best.draws.clone(), if low == 0 { 0 } else { low + (high - low) / 2 });
                    draws[at].choices[choice] = tried;
                    if improves(&mut best, draws)? { has_improved = true } else { low = tried + 1 }
                }
            }
            if !has_improved {
                return Ok(best);
            }
        }
    }
}

impl Session<'_> {
    /// If it holds, the chain is as it was before. If not, it is as the shortest sequence that was found left it.
    pub fn try_invariant(&mut self, whole: &Step) -> Performed {
        let mut steps = whole.inner(1);
        let (condition, options) = (steps.remove(0), self.options);
        if let Some(choice) = malformed(&whole.term) {
            return miss(format!(
                "{} should be (one-of A B…), or (between LOW HIGH) with two integers in order",
                self.shown(choice, &whole.names)
            ));
        }
        if let Err(miss) = self.expect(&condition.term, &[], &condition.names)? {
            return Ok(Err(Miss { message: "the invariant does not hold at the start".to_owned(), ..miss }));
        }
        let templates: Vec<&Term> = whole.term.as_list().unwrap_or_default().iter().skip(2).collect();
        let mut invariant = Invariant { start: self, condition, tally: vec![(0, 0); steps.len()], steps };
        let mut random = fastrand::Rng::with_seed(options.seed);
        for run in 1..=options.runs {
            let draws: Vec<_> = (0..options.depth).map(|_| Draw::new(&templates, &mut random)).collect();
            let Some(found) = or_miss!(invariant.run(&draws)) else { continue };
            let length = found.draws.len();
            let Broken { draws, session, miss } = invariant.shrink(found)?;
            let steps = counted(draws.len() as u64, "step");
            let message = format!(
                "the invariant breaks after the last {steps} below (shrunk from {length}, in run {run} of seed {})",
                options.seed
            );
            *self = session;
            return Ok(Err(Miss { message, ..miss }));
        }
        let tally = invariant.tally;
        let (tried, succeeded) = tally.iter().fold((0, 0), |sum, it| (sum.0 + it.0, sum.1 + it.1));
        if succeeded == 0 {
            return miss("none of the random steps succeeded, so the invariant was not put to any test");
        }
        self.notes.push(format!(
            "held under {}, of which {} succeeded",
            counted(tried, "random step"),
            grouped(succeeded)
        ));
        let idle = tally.iter().zip(templates).filter(|(tally, _)| tally.1 == 0);
        let idle: Vec<_> =
            idle.map(|(_, step)| format!("never succeeded: {}", self.shown(step, &whole.names))).collect();
        self.notes.extend(idle);
        Ok(Ok(()))
    }
}
