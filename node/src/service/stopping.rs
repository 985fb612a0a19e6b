//! Stopping a node, why it stopped, and waits that end when it does.

use std::sync::atomic::Ordering;
use std::time::Duration;

use viriya_ledger::Fault;
use viriya_ledger::replay::ReplayError;

use super::Service;
use crate::mempool::Mempool;

impl Service {
    pub fn is_stopping(&self) -> bool {
        self.is_stopping.load(Ordering::Relaxed)
    }

    pub fn stop(&self) {
        self.stop_under(&self.mempool());
    }

    /// Without the lock, a thread that is about to wait could miss it.
    pub(super) fn stop_under(&self, _locked: &Mempool) {
        self.is_stopping.store(true, Ordering::Relaxed);
        self.arrivals.notify_all();
        self.stopping.notify_all();
    }

    pub fn fail(&self, fault: Fault) {
        self.fault.get_or_init(|| fault);
        self.stop();
    }

    /// Why it stopped, unless it was asked to.
    pub fn fault(&self) -> Option<&Fault> {
        self.fault.get()
    }

    /// Keeps the reason why a final block cannot be committed, and gives the fault to stop with.
    pub fn refuse_block(&self, error: ReplayError) -> Fault {
        let fault = Fault::new(&error);
        *self.refused_block.lock() = Some(error);
        fault
    }

    pub fn take_refused_block(&self) -> Option<ReplayError> {
        self.refused_block.lock().take()
    }

    /// Waits until the node is stopping, `is_ready` holds or `patience` is over.
    pub fn wait(&self, patience: Duration, is_ready: impl Fn(&Mempool) -> bool) {
        let is_idle = |mempool: &mut Mempool| !self.is_stopping() && !is_ready(mempool);
        self.arrivals.wait_while_for(&mut self.mempool(), is_idle, patience);
    }

    /// Makes a change that [`Service::wait`] may be waiting for.
    pub fn wake_after<T>(&self, change: impl FnOnce() -> T) -> T {
        let _locked = self.mempool();
        self.arrivals.notify_all();
        change()
    }

    /// Waits until the node is stopping, or `time` is over.
    pub fn pause(&self, time: Duration) {
        self.stopping.wait_while_for(&mut self.mempool(), |_| !self.is_stopping(), time);
    }
}
