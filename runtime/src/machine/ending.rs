//! How a run ended, and what its signer pays.

use viriya_crypto::Address;

use super::Machine;
use crate::env::{Env, Output};
use crate::knowledge::{Event, Funds, Payment, SpaceChange};
use crate::meter::{Eo, Fault, Halt, Limit};
use crate::protocol::{Feature, Protocol};
use crate::reference::suspension::Suspended;

/// How a run ended.
#[derive(Debug, PartialEq, Eq)]
pub enum Ending {
    /// Every input ran to its end.
    Ok,
    /// A query gave an `Error`, which is in the output.
    Error,
    /// It passed this limit.
    Limit(Limit),
    /// It could not pay, and nothing is kept.
    OutOfEo,
    /// It could not pay, and can go on from this state.
    Suspended(Suspended),
}

/// What a run gave, changed and spent.
#[derive(Debug, PartialEq, Eq)]
pub struct Run {
    /// How it ended.
    pub ending: Ending,
    /// Its results and its log.
    pub output: Output,
    /// Empty unless the run is `Ok` or `Suspended`.
    pub changes: Vec<SpaceChange>,
    /// This and `surcharge` are zero if the run ran out: all of `e` is forfeit, however far it got.
    pub cost: Eo,
    /// What was charged beside the transitions' costs.
    pub surcharge: Eo,
    /// What the signer pays: the two above, or all of `e` if the run ran out.
    pub eo_used: Eo,
}

/// A run, and what it changes beside atoms.
#[derive(Debug)]
#[non_exhaustive]
pub struct Conclusion {
    /// How it ended.
    pub run: Run,
    /// The spaces that got their first atom or were moved on, each with its dialect from now on.
    pub dialects: Vec<(Address, &'static Protocol)>,
    /// In the order in which they were made. Empty unless the run is `Ok`.
    pub payments: Vec<Payment>,
    /// In the order in which they were emitted. Empty unless the run is `Ok` or `Suspended`.
    pub events: Vec<Event>,
    /// Each line of the log that another space wrote than the line before, with that space. The signer comes before the first.
    pub log_writers: Vec<(u32, Address)>,
}

impl Machine<'_> {
    /// Settles the run, given how [`Machine::run`] or an earlier charge ended.
    pub fn finish(self, result: Result<(), Halt>) -> Result<Run, Fault> {
        self.conclude(result).map(|it| it.run)
    }

    /// [`Machine::finish`] for a caller that keeps the run's changes.
    pub fn conclude(mut self, result: Result<(), Halt>) -> Result<Conclusion, Fault> {
        let ending = match result {
            Ok(()) => Ending::Ok,
            Err(Halt::Error) => Ending::Error,
            Err(Halt::Limit(limit)) => Ending::Limit(limit),
            Err(Halt::OutOfEo) => self.return_to_checkpoint().map_or(Ending::OutOfEo, Ending::Suspended),
            Err(Halt::Fault(fault)) => return Err(fault),
        };
        self.env.show_profile();
        let Env { meter, knowledge, output, log_writers, .. } = self.env;
        let is_kept = matches!(ending, Ending::Ok | Ending::Suspended(_));
        let changes = if is_kept { knowledge.changes() } else { Vec::new() };
        let dialects =
            if is_kept && meter.protocol().has(Feature::Dialects) { knowledge.new_dialects() } else { Vec::new() };
        let Funds { payments, events, .. } = if is_kept { knowledge.funds } else { Funds::default() };
        let (cost, surcharge, eo_used) = match meter.remaining().filter(|_| ending == Ending::OutOfEo) {
            Some(rest) => (Eo(0), Eo(0), Eo(meter.spent().0 + rest.0)),
            None => (meter.cost(), meter.surcharge(), meter.spent()),
        };
        Ok(Conclusion {
            run: Run { ending, output, changes, cost, surcharge, eo_used },
            dialects,
            payments,
            events,
            log_writers,
        })
    }
}
