//! What a node's threads share.

use std::collections::VecDeque;
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::{broadcast, watch};
use viriya_crypto::{Address, PublicKey};
use viriya_ledger::replay::Divergence;
use viriya_ledger::state::Layered;
use viriya_ledger::{Committed, DeploymentId, Fault, Height, Reader, Verified};

use crate::Config;
use crate::api::{ConsensusStatus, DeploymentState, DeploymentStatus, Refusal, Submitted, Text};
use crate::consensus::Progress;
use crate::counter::Counter;
use crate::mempool::{Journal, Mempool};
use crate::metrics::Metrics;
use crate::news::News;

/// A subscriber that falls this many blocks behind is cut off.
const NEWS_KEPT: usize = 256;

fn unsaved(error: &io::Error) -> Fault {
    Fault::new(format!("the mempool cannot be saved: {error}"))
}

pub struct Service {
    pub config: Config,
    pub reader: Reader,
    pub public_key: PublicKey,
    pub metrics: Metrics,
    pub progress: Progress,
    pub news: broadcast::Sender<Arc<News>>,
    /// Marked whenever deployments leave the mempool.
    pub departures: watch::Sender<()>,
    /// Marked whenever one enters it.
    pub admissions: Counter,
    /// Set once no more deployments are admitted.
    pub is_stopping: AtomicBool,
    mempool: Mutex<Mempool>,
    /// Locked after the mempool. `None` until that is restored, and once a write has failed.
    journal: Mutex<Option<Journal>>,
    /// What clients have submitted, and peers have not been sent. Locked before the mempool.
    unsent: Mutex<VecDeque<DeploymentId>>,
    fault: OnceLock<Fault>,
    divergence: Mutex<Option<Box<Divergence>>>,
    arrivals: Condvar,
    stopping: Condvar,
}

impl Service {
    pub fn new(config: Config, reader: Reader, public_key: PublicKey) -> Self {
        Self {
            mempool: Mutex::new(Mempool::new(reader.chain().clone(), config.mempool.clone())),
            config,
            reader,
            public_key,
            metrics: Metrics::new(),
            progress: Progress::new(),
            news: broadcast::Sender::new(NEWS_KEPT),
            departures: watch::Sender::new(()),
            admissions: Counter::default(),
            is_stopping: AtomicBool::new(false),
            journal: Mutex::new(None),
            unsent: Mutex::default(),
            fault: OnceLock::new(),
            divergence: Mutex::default(),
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

    /// Keeps the evidence of a final block that does not execute as it says, and gives the fault to stop with.
    pub fn diverge(&self, divergence: Box<Divergence>) -> Fault {
        let fault = Fault::new(&divergence);
        *self.divergence.lock().unwrap_or_else(PoisonError::into_inner) = Some(divergence);
        fault
    }

    pub fn take_divergence(&self) -> Option<Box<Divergence>> {
        self.divergence.lock().unwrap_or_else(PoisonError::into_inner).take()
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

    pub fn unsent(&self) -> MutexGuard<'_, VecDeque<DeploymentId>> {
        self.unsent.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Admits a client's deployment, which peers are then sent.
    pub fn submit(&self, deployment: Verified) -> Result<Submitted, Refusal> {
        let (id, submitted) = (deployment.id(), self.admit(deployment)?);
        if submitted.is_new && self.has_validators() {
            let mut unsent = self.unsent();
            // What is left out is sent later, with all else that is still pending.
            if unsent.len() < self.config.mempool.deployments {
                unsent.push_back(id);
            }
            self.admissions.raise();
        }
        Ok(submitted)
    }

    /// Whether it is waiting or committed.
    pub fn knows(&self, id: DeploymentId) -> bool {
        let is_waiting = self.mempool().get(id).is_some();
        is_waiting || self.reader.view().and_then(|view| view.position(id)).is_ok_and(|position| position.is_some())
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
        self.admissions.raise();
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

    /// To be told of each block once it is on disk, and before the next is.
    pub fn committed(&self, block: Committed, taken: Duration) -> Result<(), Fault> {
        let view = self.reader.view()?;
        let state = Layered(&block.applied.changes, &view);
        self.mempool().settle(&block.applied, &state, block.header.height)?;
        self.metrics.height.set(block.header.height.0 as i64);
        for receipt in &block.applied.receipts {
            self.metrics.deployments.get_or_create(&[("status", receipt.status.name())]).inc();
            self.metrics.eo_used.inc_by(receipt.eo_used.0);
        }
        self.metrics.block_seconds.observe(taken.as_secs_f64());
        let (header, deployments, ms) = (block.header, block.applied.deployments.len(), taken.as_millis() as u64);
        tracing::info!(height = header.height.0, deployments, state_root = %header.state_root, ms, "committed a block");
        self.announce_departures();
        if self.news.receiver_count() > 0 {
            let _ = self.news.send(Arc::new(News::new(block)));
        }
        Ok(())
    }

    pub fn has_validators(&self) -> bool {
        !self.reader.chain().validators.is_empty()
    }

    pub fn consensus_status(&self, head: Height) -> Option<ConsensusStatus> {
        self.has_validators().then(|| ConsensusStatus {
            public_key: Text(self.public_key),
            is_validator: self.reader.chain().validators.contains(&self.public_key),
            peers: self.progress.peers(),
            view: Text(self.progress.view()),
            lag: Text(self.progress.lag(head)),
        })
    }

    /// Why its answers may be out of date, if they may.
    pub fn consensus_trouble(&self, head: Height) -> Option<&'static str> {
        self.has_validators().then(|| self.progress.trouble(head, self.config.consensus.leader_timeout())).flatten()
    }

    pub fn metrics_text(&self) -> String {
        let (mempool, metrics) = (self.mempool(), &self.metrics);
        metrics.pending.set(mempool.pending() as i64);
        metrics.held.set(mempool.held.count as i64);
        metrics.mempool_bytes.set(mempool.size.bytes as i64);
        metrics.dropped.inc_by(mempool.dropped.total - metrics.dropped.get());
        drop(mempool);
        metrics.peers.set(self.progress.peers().into());
        metrics.view.set(self.progress.view() as i64);
        metrics.lag.set(self.progress.lag(Height(metrics.height.get() as u64)) as i64);
        metrics.text()
    }
}
