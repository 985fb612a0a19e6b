//! How consensus is going, for operators. Nothing is decided by it.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use commonware_actor::Feedback;

use commonware_consensus::{Reporter, Viewable};
use parking_lot::Mutex;
use viriya_crypto::PublicKey;
use viriya_ledger::Height;

use super::evidence::{self, Evidence};
use super::wire::Activity;
use crate::service::Service;

/// With a quorum in touch, no view lasts much more than two.
const STALLED_TIMEOUTS: u32 = 5;
const MOST_HEALTHY_LAG: u64 = 100;

pub struct Progress {
    view: AtomicU64,
    final_height: AtomicU64,
    peers: Mutex<BTreeSet<PublicKey>>,
    view_began: Mutex<Instant>,
    pub evidence: Evidence,
}

impl Progress {
    pub fn new() -> Self {
        let (view, final_height, peers, evidence) = Default::default();
        Self { view, final_height, peers, evidence, view_began: Mutex::new(Instant::now()) }
    }

    pub fn view(&self) -> u64 {
        self.view.load(Relaxed)
    }

    pub fn peers(&self) -> u32 {
        self.peers.lock().len() as u32
    }

    /// As of the last second.
    pub fn is_connected(&self, peer: PublicKey) -> bool {
        self.peers.lock().contains(&peer)
    }

    /// How long the present view has lasted.
    pub fn time_in_view(&self) -> Duration {
        self.view_began.lock().elapsed()
    }

    /// How many blocks after `head` are known to be final.
    pub fn lag(&self, head: Height) -> u64 {
        self.final_height.load(Relaxed).saturating_sub(head.0)
    }

    pub fn trouble(&self, head: Height, leader_timeout: Duration) -> Option<&'static str> {
        let is_stalled = self.time_in_view() > STALLED_TIMEOUTS * leader_timeout;
        is_stalled.then_some("stalled").or((self.lag(head) > MOST_HEALTHY_LAG).then_some("catching-up"))
    }

    pub(super) fn reach_height(&self, height: u64) {
        self.final_height.fetch_max(height, Relaxed);
    }

    pub(super) fn set_peers(&self, peers: BTreeSet<PublicKey>) {
        let count = peers.len();
        if std::mem::replace(&mut *self.peers.lock(), peers).len() != count {
            tracing::info!(peers = count, "the number of connected peers changed");
        }
    }

    fn leave_view(&self, view: u64) {
        if self.view.fetch_max(view.saturating_add(1), Relaxed) <= view {
            *self.view_began.lock() = Instant::now();
        }
    }
}

/// Is told what simplex sees.
#[derive(Clone)]
pub struct Watcher(pub Arc<Service>);

impl Reporter for Watcher {
    type Activity = Activity;

    fn report(&mut self, activity: Activity) -> Feedback {
        let view = activity.view().get();
        if matches!(activity, Activity::Certification(_) | Activity::Nullification(_) | Activity::Finalization(_)) {
            self.0.progress.leave_view(view);
        } else if let Some(proof) = evidence::proof_in(&activity, self.0.reader.chain()) {
            self.0.metrics.conflicting_votes.inc();
            tracing::warn!(view, validator = %proof.validator, "a validator sent conflicting votes");
            self.0.progress.evidence.keep(proof);
        }
        Feedback::Ok
    }
}
