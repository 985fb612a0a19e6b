//! Noting the state of a run that may suspend, and going back to it.

use super::Machine;

use crate::env::Env;
use crate::knowledge::Savepoint;
use crate::meter::{Budget, Eo, Halt, Meter};
use crate::protocol::Feature;
use crate::reference::Writer;
use crate::reference::suspension::{self, Snapshot, Suspended};

/// The latest state that the run could afford to store.
pub(super) struct Checkpoint {
    snapshot: Snapshot,
    savepoint: Savepoint,
    cost: Eo,
    queries: usize,
    results: usize,
    log: usize,
    standing: u32,
}

impl Machine<'_> {
    /// Continues a suspended run. The caller has paid `read_node` by its size.
    pub fn restore(&mut self, bytes: &[u8]) -> Result<(), Halt> {
        let (workspace, inputs) = suspension::restore(&mut self.env, bytes)?;
        self.workspace.replace(workspace);
        self.inputs = inputs;
        Ok(())
    }

    /// From now on, running out of EOs suspends the run at its latest checkpoint. `is_stored` says
    /// that the present state is in the ledger already, and so needs none.
    pub fn allow_suspension(&mut self, is_stored: bool) -> Result<(), Halt> {
        self.env.may_suspend = true;
        if self.env.meter.has(Feature::SharedCheckpoints) {
            // A part that ends before its first checkpoint has not advanced, and is out of EOs.
            let meter = &self.env.meter;
            self.env.mark = meter.remaining().map_or(u64::MAX, |rest| meter.charged() + rest.0.div_ceil(2));
        } else if is_stored {
            self.schedule_checkpoint(0);
        } else {
            self.take_checkpoint()?;
        }
        Ok(())
    }

    /// The state after [`Machine::step_once`], as a suspension would store it.
    pub fn suspend_here(&mut self) -> Result<Suspended, Halt> {
        Ok(self.snapshot()?.encode())
    }

    fn snapshot(&mut self) -> Result<Snapshot, Halt> {
        let workspace = Some(&mut self.workspace).filter(|workspace| !workspace.is_empty());
        let write_entries = workspace.map(|workspace| move |writer: &mut Writer<'_>| workspace.write(writer));
        Snapshot::take(&mut self.env, write_entries, &self.inputs)
    }

    /// Gives up, having paid that much, if building it would take more than its share of the run.
    fn bounded_snapshot(&mut self) -> Result<Option<Snapshot>, Halt> {
        let meter = &self.env.meter;
        let allowance = self.allowance_at(meter.charged()).min(meter.available() / 2);
        let bounded = Meter::new(meter.protocol(), Budget::Capped(Eo(allowance + 1)));
        let meter = std::mem::replace(&mut self.env.meter, bounded);
        let snapshot = self.snapshot();
        let building = std::mem::replace(&mut self.env.meter, meter).charged();
        let (snapshot, building) = match snapshot {
            Ok(snapshot) => (Some(snapshot), building),
            Err(Halt::OutOfEo | Halt::Limit(_)) => (None, allowance),
            Err(halt) => return Err(halt),
        };
        self.spent_on_checkpoints += building;
        self.env.meter.charge(building).map(|()| snapshot)
    }

    pub(super) fn is_checkpoint_due(&mut self) -> bool {
        let is_resting = std::mem::take(&mut self.env.is_resting) || self.workspace.is_between_branches();
        self.env.is_past_mark() && (is_resting || !self.env.meter.has(Feature::SharedCheckpoints))
    }

    /// A transition that cannot pay has already spent part of its price, and storage must fit in `e`
    /// too. So the run notes its state now and then, and keeps back what that would cost to store.
    pub(super) fn take_checkpoint(&mut self) -> Result<(), Halt> {
        let (before, is_shared) = (self.env.meter.charged(), self.env.meter.has(Feature::SharedCheckpoints));
        let snapshot = if is_shared { self.bounded_snapshot()? } else { Some(self.snapshot()?) };
        let building = self.env.meter.charged() - before;
        let snapshot =
            snapshot.filter(|snapshot| self.env.meter.remaining().is_some_and(|rest| snapshot.price < rest.0));
        let last = snapshot.as_ref().map(|snapshot| (building, snapshot.price));
        // Equal terms are paid for once, but each copy takes time to find. So a state that may have many is walked once.
        let walk = snapshot.as_ref().map_or(0, |snapshot| snapshot.tree_size).min(before / 4);
        if let Some(snapshot) = snapshot {
            self.env.meter.reserve(snapshot.price);
            let output = &self.env.output;
            self.checkpoint = Some(Checkpoint {
                snapshot,
                cost: self.env.meter.cost(),
                queries: output.queries.len(),
                results: output.queries.last().map_or(0, |answers| answers.results.len()),
                log: output.log.len(),
                standing: output.standing,
                savepoint: self.env.knowledge.savepoint(),
            });
        }
        match is_shared {
            true if walk > self.env.meter.thresholds().checkpoint_walk => self.env.mark = u64::MAX,
            true => self.schedule_last_checkpoint(last),
            false => self.schedule_checkpoint(building),
        }
        Ok(())
    }

    /// As late as leaves room for a state that has doubled, and not at all if that gains little or could not be
    /// built. `last` is what the last one took to build and to store, unless it was given up.
    fn schedule_last_checkpoint(&mut self, last: Option<(u64, u64)>) {
        let meter = &self.env.meter;
        let rest = meter.remaining().map_or(0, |rest| rest.0);
        let margin = (meter.charged() + rest) / meter.thresholds().checkpoint_margin;
        let gap = rest.saturating_sub(last.map_or(rest / 4, |(building, price)| 3 * (building + price)).max(margin));
        let mark = meter.charged() + gap;
        let is_worthwhile =
            gap > 2 * margin && last.is_none_or(|(building, _)| 2 * building <= self.allowance_at(mark));
        self.env.mark = if is_worthwhile { mark } else { u64::MAX };
    }

    /// What building checkpoints may still be charged, once the run has spent this much.
    fn allowance_at(&self, spent: u64) -> u64 {
        let most = self.env.meter.thresholds();
        let share = (spent - self.spent_on_checkpoints) / most.checkpoint_share;
        share.max(most.checkpoint_allowance).saturating_sub(self.spent_on_checkpoints)
    }

    /// Protocol 1 has them closer together as the end nears, so that little is lost, but never so close that taking
    /// them costs more than the work between them.
    fn schedule_checkpoint(&mut self, cost_of_last: u64) {
        let meter = &self.env.meter;
        self.env.mark = meter.remaining().map_or(u64::MAX, |remaining| {
            let e = meter.spent().0 + remaining.0;
            let least = meter.thresholds();
            let gap = (meter.available() / least.checkpoint_of_rest).max(e / least.checkpoint_of_budget);
            meter.spent().0.saturating_add(gap.max(least.checkpoint_backoff * cost_of_last))
        });
    }

    pub(super) fn return_to_checkpoint(&mut self) -> Option<Suspended> {
        let Checkpoint { snapshot, savepoint, cost, queries, results, log, standing } = self.checkpoint.take()?;
        let Env { meter, knowledge, output, .. } = &mut self.env;
        meter.exhaust(cost);
        knowledge.roll_back(savepoint);
        output.queries.truncate(queries);
        if let Some(answers) = output.queries.last_mut() {
            answers.results.truncate(results);
        }
        output.log.truncate(log);
        (output.standing, output.error) = (standing, None);
        Some(snapshot.encode())
    }
}
