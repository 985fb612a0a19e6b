//! What a node's threads share.

mod admission;
mod commits;
mod journaling;
mod reporting;
mod stopping;

use std::collections::VecDeque;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use parking_lot::{Condvar, Mutex, MutexGuard};
use tokio::sync::{broadcast, watch};
use viriya_crypto::PublicKey;
use viriya_ledger::replay::ReplayError;
use viriya_ledger::{DeploymentId, Fault, Reader};

use crate::Config;
use crate::consensus::{Notices, Progress};
use crate::counter::Counter;
use crate::dev::Controls;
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
    pub fn new(config: Config, reader: Reader, public_key: PublicKey) -> Self {
        let metrics = Metrics::new();
        metrics.protocol_version.set(reader.chain().protocol.version.into());
        Self {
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
        }
    }

    /// A view that is taken under this lock is never older than the mempool.
    pub fn mempool(&self) -> MutexGuard<'_, Mempool> {
        self.mempool.lock()
    }

    pub fn has_validators(&self) -> bool {
        !self.reader.chain().validators.is_empty()
    }
}
