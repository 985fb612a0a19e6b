//! Noting the state of a run that may suspend, and going back to it.

use super::Machine;
use super::workspace::Work;
use crate::env::Env;
use crate::knowledge::Savepoint;
use crate::meter::{Eo, Halt};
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
        if is_stored {
            self.schedule_checkpoint(0);
            return Ok(());
        }
        self.take_checkpoint()
    }

    /// The state after [`Machine::step_once`], as a suspension would store it.
    pub fn suspend_here(&mut self) -> Result<Suspended, Halt> {
        Ok(self.snapshot()?.encode())
    }

    fn snapshot(&mut self) -> Result<Snapshot, Halt> {
        match &self.workspace {
            Work::Reference(workspace) => Snapshot::take(&mut self.env, workspace, &self.inputs),
            Work::Fast(vm) => Snapshot::take(&mut self.env, &vm.to_workspace()?, &self.inputs),
        }
    }

    /// A transition that cannot pay has already spent part of its price, and storage must fit in `e`
    /// too. So the run notes its state now and then, and keeps back what that would cost to store.
    pub(super) fn take_checkpoint(&mut self) -> Result<(), Halt> {
        let before = self.env.meter.spent();
        let snapshot = self.snapshot()?;
        let price = snapshot.price(self.env.prices());
        if self.env.meter.remaining().is_some_and(|remaining| price < remaining.0) {
            self.env.meter.reserve(price);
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
        self.schedule_checkpoint(self.env.meter.spent().0 - before.0);
        Ok(())
    }

    /// Closer together as the end nears, so that little is lost, but never so close that taking
    /// them costs more than the work between them.
    fn schedule_checkpoint(&mut self, cost_of_last: u64) {
        let meter = &self.env.meter;
        self.checkpoint_at = meter.remaining().map(|remaining| {
            let e = meter.spent().0 + remaining.0;
            let least = meter.thresholds();
            let gap = (meter.available() / least.checkpoint_of_rest).max(e / least.checkpoint_of_budget);
            Eo(meter.spent().0.saturating_add(gap.max(least.checkpoint_backoff * cost_of_last)))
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
