//! What a node's threads share.

use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::{broadcast, watch};
use viriya_crypto::Address;
use viriya_ledger::state::Layered;
use viriya_ledger::{Committed, DeploymentId, Fault, Header, Reader, Receipt, Verified};

use crate::Config;
use crate::api::{self, DeploymentState, DeploymentStatus, Refusal, Submitted, Text};
use crate::mempool::{Journal, Mempool};
use crate::metrics::Metrics;

/// A subscriber that falls this many blocks behind is cut off.
const NEWS_KEPT: usize = 256;
/// Subscribers get a receipt without its results and log if those are larger.
const LARGEST_NEWS_BYTES: usize = 128 << 10;

/// A committed block, for subscribers.
pub struct News {
    pub head: api::Head,
    header: Header,
    receipts: Vec<ReceiptNews>,
}

struct ReceiptNews {
    receipt: Receipt,
    parties: Vec<Address>,
    /// Made by the first subscriber that needs it.
    shown: OnceLock<Result<api::Receipt, Fault>>,
    is_abridged: bool,
}

impl News {
    fn new(block: Committed) -> Self {
        let (header, signature, briefs) = (block.header, block.signature, Vec::from_iter(block.briefs()));
        let news = |(mut receipt, parties): (Receipt, _)| {
            let is_abridged = borsh::object_length(&receipt).is_ok_and(|bytes| bytes > LARGEST_NEWS_BYTES);
            if is_abridged {
                (receipt.queries, receipt.log) = Default::default();
            }
            ReceiptNews { receipt, parties, shown: OnceLock::new(), is_abridged }
        };
        let receipts = block.applied.receipts.into_iter().zip(block.applied.parties).map(news).collect();
        Self { head: api::Head::new(api::Header::new(&header, signature), &briefs), header, receipts }
    }

    pub fn receipts(&self, party: Option<Address>) -> impl Iterator<Item = &Result<api::Receipt, Fault>> {
        let numbered = self.receipts.iter().zip(0..);
        numbered.filter(move |(news, _)| party.is_none_or(|party| news.parties.contains(&party))).map(
            |(news, index)| {
                let shown = || api::Receipt::new(&news.receipt, &self.header, index);
                news.shown.get_or_init(|| shown().map(|shown| api::Receipt { abridged: news.is_abridged, ..shown }))
            },
        )
    }
}

fn unsaved(error: &io::Error) -> Fault {
    Fault::new(format!("the mempool cannot be saved: {error}"))
}

pub struct Service {
    pub config: Config,
    pub reader: Reader,
    pub signer: Address,
    pub metrics: Metrics,
    pub news: broadcast::Sender<Arc<News>>,
    /// Marked whenever deployments leave the mempool.
    pub departures: watch::Sender<()>,
    /// Set once no more deployments are admitted.
    pub is_stopping: AtomicBool,
    mempool: Mutex<Mempool>,
    /// Locked after the mempool. `None` until that is restored, and once a write has failed.
    journal: Mutex<Option<Journal>>,
    fault: OnceLock<Fault>,
    arrivals: Condvar,
    stopping: Condvar,
}

impl Service {
    pub fn new(config: Config, reader: Reader, signer: Address) -> Self {
        Self {
            mempool: Mutex::new(Mempool::new(reader.chain().clone(), config.mempool.clone())),
            config,
            reader,
            signer,
            metrics: Metrics::new(),
            news: broadcast::Sender::new(NEWS_KEPT),
            departures: watch::Sender::new(()),
            is_stopping: AtomicBool::new(false),
            journal: Mutex::new(None),
            fault: OnceLock::new(),
            arrivals: Condvar::new(),
            stopping: Condvar::new(),
        }
    }

    /// A view that is taken under this lock is never older than the mempool.
    pub fn mempool(&self) -> MutexGuard<'_, Mempool> {
        self.mempool.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn is_stopping(&self) -> bool {
        self.is_stopping.load(Ordering::Relaxed)
    }

    pub fn stop(&self) {
        self.stop_under(&self.mempool());
    }

    /// Without the lock, a thread that is about to wait could miss it.
    fn stop_under(&self, _locked: &Mempool) {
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

    /// Admits again what waited when the node last ran, however that ended, and starts a new journal.
    pub fn restore_mempool(&self, path: &Path) -> io::Result<()> {
        for deployment in Journal::read(path, &self.reader.chain().protocol.limits)? {
            let id = deployment.id();
            if self.reader.view().and_then(|view| view.position(id)).map_err(io::Error::other)?.is_some() {
                continue;
            }
            match self.admit(deployment) {
                Err(reason) if reason.code == "ledger-fault" => return Err(io::Error::other(reason)),
                Err(reason) => self.mempool().dropped.insert(id, reason),
                Ok(_) => {}
            }
        }
        let journal = Journal::create(path, self.mempool().all())?;
        *self.journal.lock().unwrap_or_else(PoisonError::into_inner) = Some(journal);
        Ok(())
    }

    /// Records what was dropped, and then does `write`. A failure stops the node.
    fn record<T: Default>(
        &self,
        mempool: &mut Mempool,
        write: impl FnOnce(&mut Journal, &Mempool) -> io::Result<T>,
    ) -> Result<T, Fault> {
        let dropped = std::mem::take(&mut mempool.dropped.unrecorded);
        let mut slot = self.journal.lock().unwrap_or_else(PoisonError::into_inner);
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

    /// To be called after deployments have left the mempool.
    pub fn announce_departures(&self) {
        let _ = self.record(&mut self.mempool(), |_, _| Ok(()));
        self.departures.send_replace(());
    }

    pub fn admit(&self, deployment: Verified) -> Result<Submitted, Refusal> {
        let (id, mut mempool) = (deployment.id(), self.mempool());
        if self.is_stopping() {
            return Err(Refusal::new("stopping", "the node is shutting down"));
        }
        let (view, is_new, dropped) = (self.reader.view()?, mempool.state_of(id).is_none(), mempool.dropped.total);
        let deployment = Arc::new(deployment);
        let admitted = mempool.admit(deployment.clone(), &view.state_at(None)?, view.head.height, Instant::now());
        let entry = (is_new && admitted.is_ok()).then(|| deployment.bytes());
        self.record(&mut mempool, |journal, _| entry.map_or(Ok(()), |bytes| journal.append(bytes)))?;
        if mempool.dropped.total > dropped {
            self.departures.send_replace(());
        }
        admitted?;
        self.metrics.admitted.inc_by(is_new.into());
        self.arrivals.notify_all();
        let state = mempool.state_of(id).unwrap_or(DeploymentState::Unknown);
        Ok(Submitted { status: DeploymentStatus { id: Text(id.0), state }, is_new })
    }

    pub fn status_of(&self, id: DeploymentId) -> Result<DeploymentStatus, Refusal> {
        let mempool = self.mempool();
        let (waiting, dropped) = (mempool.state_of(id), mempool.dropped.reason(id).cloned());
        // A deployment is on disk before it leaves the mempool, so it is never missed in between.
        drop(mempool);
        let state = match (waiting, dropped) {
            (Some(state), _) => state,
            (None, dropped) => match (self.reader.view()?.position(id)?, dropped) {
                (Some(at), _) => DeploymentState::Committed { height: Text(at.height.0) },
                (None, Some(Refusal { code, message })) => DeploymentState::Dropped { code: code.to_owned(), message },
                (None, None) => DeploymentState::Unknown,
            },
        };
        Ok(DeploymentStatus { id: Text(id.0), state })
    }

    pub fn next_nonce(&self, address: &Address) -> Result<u64, Refusal> {
        let mempool = self.mempool();
        Ok(mempool.next_nonce(address, &self.reader.view()?.state_at(None)?)?)
    }

    /// Waits until the node is stopping, `is_ready` holds or `patience` is over.
    pub fn wait(&self, patience: Duration, is_ready: impl Fn(&Mempool) -> bool) {
        let is_idle = |mempool: &mut Mempool| !self.is_stopping() && !is_ready(mempool);
        drop(self.arrivals.wait_timeout_while(self.mempool(), patience, is_idle));
    }

    /// Waits until the node is stopping, or `time` is over.
    pub fn pause(&self, time: Duration) {
        drop(self.stopping.wait_timeout_while(self.mempool(), time, |_| !self.is_stopping()));
    }

    pub fn propose(&self) -> Vec<Arc<Verified>> {
        self.mempool().propose()
    }

    /// To be told of each block once it is on disk, and before the next is.
    pub fn committed(&self, block: Committed) -> Result<(), Fault> {
        let view = self.reader.view()?;
        let state = Layered(&block.applied.changes, &view);
        self.mempool().settle(&block.applied, &state, block.header.height)?;
        self.metrics.height.set(block.header.height.0 as i64);
        for receipt in &block.applied.receipts {
            self.metrics.deployments.get_or_create(&[("status", receipt.status.name())]).inc();
            self.metrics.eo_used.inc_by(receipt.eo_used.0);
        }
        self.announce_departures();
        if self.news.receiver_count() > 0 {
            let _ = self.news.send(Arc::new(News::new(block)));
        }
        Ok(())
    }

    pub fn metrics_text(&self) -> String {
        let (mempool, metrics) = (self.mempool(), &self.metrics);
        metrics.pending.set(mempool.pending() as i64);
        metrics.held.set(mempool.held.count as i64);
        metrics.mempool_bytes.set(mempool.size.bytes as i64);
        metrics.dropped.inc_by(mempool.dropped.total - metrics.dropped.get());
        drop(mempool);
        metrics.text()
    }
}
