//! Keeping the mempool's file in step with it.

use std::io;
use std::path::Path;

use viriya_ledger::Fault;

use super::{IfTaken, Service};
use crate::api::Code;
use crate::mempool::{Journal, Mempool, WIDEST_LIMITS};

fn unsaved(error: &io::Error) -> Fault {
    Fault::new(format!("the mempool cannot be saved: {error}"))
}

impl Service {
    /// Admits again what waited when the node last ran, however that ended, and starts a new journal.
    pub fn restore_mempool(&self, path: &Path) -> io::Result<()> {
        for deployment in Journal::read(path, WIDEST_LIMITS)? {
            let id = deployment.id();
            if self.reader.view().and_then(|view| view.position(id)).map_err(io::Error::other)?.is_some() {
                continue;
            }
            match self.admit(deployment, IfTaken::Refuse) {
                Err(reason) if reason.kind() == Code::LedgerFault => return Err(io::Error::other(reason)),
                Err(reason) => self.mempool().dropped.insert(id, reason),
                Ok(_) => {}
            }
        }
        let journal = Journal::create(path, self.mempool().all())?;
        *self.journal.lock() = Some(journal);
        Ok(())
    }

    /// Records what was dropped, and then does `write`. A failure stops the node.
    pub(super) fn record<T: Default>(
        &self,
        mempool: &mut Mempool,
        write: impl FnOnce(&mut Journal, &Mempool) -> io::Result<T>,
    ) -> Result<T, Fault> {
        let dropped = std::mem::take(&mut mempool.dropped.unrecorded);
        let mut slot = self.journal.lock();
        let Some(journal) = slot.as_mut() else { return Ok(T::default()) };
        let written = dropped.iter().try_for_each(|id| journal.append(&id.0.0)).and_then(|()| write(journal, mempool));
        written.map_err(|error| {
            *slot = None;
            self.stop_under(mempool);
            self.fault.get_or_init(|| unsaved(&error)).clone()
        })
    }

    pub fn sync_journal(&self, is_last: bool) {
        let unsynced = self.record(&mut self.mempool(), |journal, mempool| {
            if is_last || journal.is_bloated(mempool.size.bytes) {
                journal.rewrite(mempool.all())?;
            }
            journal.take_unsynced()
        });
        if let Some(Err(error)) = unsynced.ok().flatten().map(|file| file.sync_data()) {
            self.fail(unsaved(&error));
        }
    }
}
