//! What a node's threads share.

mod admission;
mod commits;
mod journaling;
mod reporting;
mod stopping;

use std::collections::VecDeque;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use parking_lot::{Condvar, Mutex, MutexGuard, RwLock};
use tokio::sync::{broadcast, watch};
use viriya_crypto::PublicKey;
use viriya_ledger::replay::ReplayError;
use viriya_ledger::{DeploymentId, Fault, Reader, ValidatorSet};

use crate::Config;
use crate::consensus::{Approvals, Notices, Progress};
use crate::counter::Counter;
use crate::dev::Controls;
use crate::following::Sources;
use crate::mempool::{Journal, Mempool};
use crate::metrics::Metrics;
use crate::subscriptions::News;
pub use admission::IfTaken;

/// A subscriber that falls this many blocks behind is cut off.
const NEWS_KEPT: usize = 256;

pub struct Service {
    pub config: Config,
    pub reader: Reader,
    pub public_key: PublicKey,
    pub metrics: Metrics,
    pub progress: Progress,
    pub notices: Notices,
    pub approvals: Approvals,
    /// If it follows the chain through other nodes' RPC ports.
    pub sources: Option<Sources>,
    pub news: broadcast::Sender<Arc<News>>,
    /// Marked whenever deployments leave the mempool.
    pub departures: watch::Sender<()>,
    /// Marked whenever one enters it.
    pub admissions: Counter,
    pub controls: Controls,
    /// How often a development chain has returned to a saved state.
    pub restores: Counter,
    /// Set once no more deployments are admitted.
    pub is_stopping: AtomicBool,
    validators: RwLock<Arc<ValidatorSet>>,
    mempool: Mutex<Mempool>,
    /// Locked after the mempool. `None` until that is restored, and once a write has failed.
    journal: Mutex<Option<Journal>>,
    /// What clients have submitted, and peers have not been sent. Locked before the mempool.
    unsent: Mutex<VecDeque<DeploymentId>>,
    fault: OnceLock<Fault>,
    /// Why a final block could not be committed.
    refused_block: Mutex<Option<ReplayError>>,
    arrivals: Condvar,
    stopping: Condvar,
}

impl Service {
    pub fn new(config: Config, reader: Reader, public_key: PublicKey, sources: Option<Sources>) -> Result<Self, Fault> {
        let validators = RwLock::new(Arc::new(reader.view()?.validators()?));
        let metrics = Metrics::new();
        metrics.protocol_version.set(reader.chain().protocol.version.into());
        Ok(Self {
            validators,
            sources,
            approvals: Approvals::default(),
            mempool: Mutex::new(Mempool::new(reader.chain().clone(), config.mempool.clone())),
            config,
            reader,
            public_key,
            metrics,
            progress: Progress::new(),
            notices: Notices::default(),
            news: broadcast::Sender::new(NEWS_KEPT),
            departures: watch::Sender::new(()),
            admissions: Counter::default(),
            controls: Controls::default(),
            restores: Counter::default(),
            is_stopping: AtomicBool::new(false),
            journal: Mutex::new(None),
            unsent: Mutex::default(),
            fault: OnceLock::new(),
            refused_block: Mutex::default(),
            arrivals: Condvar::new(),
            stopping: Condvar::new(),
        })
    }

    /// A view that is taken under this lock is never older than the mempool.
    pub fn mempool(&self) -> MutexGuard<'_, Mempool> {
        self.mempool.lock()
    }

    pub fn is_mempool_free(&self) -> bool {
        !self.mempool.is_locked()
    }

    /// Those who make the next block.
    pub fn validators(&self) -> Arc<ValidatorSet> {
        self.validators.read().clone()
    }

    /// Whether other nodes make blocks, which deployments must then reach.
    pub fn has_peers(&self) -> bool {
        self.has_validators() || self.sources.is_some()
    }

    pub fn has_validators(&self) -> bool {
        !self.reader.chain().validators.is_empty()
    }
}
