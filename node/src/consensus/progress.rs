//! How consensus is going. Operators and timeouts go by it, and no vote does.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

use commonware_actor::Feedback;
use commonware_codec::Encode;
use commonware_consensus::simplex::types::Certificate;
use commonware_consensus::{Epochable, Reporter, Viewable};
use commonware_runtime::IoBuf;
use parking_lot::Mutex;
use viriya_crypto::PublicKey;
use viriya_ledger::{Height, ValidatorSet};

use super::evidence::{self, Evidence};
use super::notices::Stance;
use super::wire::{Activity, Digest, Scheme};
use crate::service::Service;

/// With a quorum in touch, no view lasts much more than two, unless its timeouts are held.
const STALLED_TIMEOUTS: u32 = 5;
/// That they are held may take a few notices to get round.
const LEAST_STALL: Duration = Duration::from_secs(3);
const SILENT_TIMEOUTS: u32 = 3;
const LEAST_SILENCE: Duration = Duration::from_millis(2500);

fn longest_view(leader_timeout: Duration) -> Duration {
    LEAST_STALL.max(STALLED_TIMEOUTS * leader_timeout)
}

/// A validator speaks every second, or in Viriya 0.1.0 every view.
fn longest_silence(leader_timeout: Duration) -> Duration {
    LEAST_SILENCE.max(SILENT_TIMEOUTS * leader_timeout)
}

/// Whether a stall is so old that whoever fell silent before it was noticed is known to be missing.
pub fn are_the_silent_known(stall: Duration, leader_timeout: Duration) -> bool {
    stall > longest_view(leader_timeout) + longest_silence(leader_timeout)
}

/// Where simplex is.
#[derive(Clone, Default)]
pub struct Turn {
    pub epoch: u64,
    pub view: u64,
    /// The last view whose block got a quorum's first votes.
    pub notarized: u64,
    /// The last whose block became final.
    pub finalized: u64,
    /// The certificates of that, and of the last view that had no block.
    pub latest: [Option<(u64, IoBuf)>; 2],
}

pub struct Progress {
    turn: Mutex<Turn>,
    /// When a view last began, or was held.
    moved: Mutex<Instant>,
    stance: Mutex<Stance>,
    is_waiting_waived: AtomicBool,
    final_height: AtomicU64,
    /// Those that are connected, and when each was last heard.
    peers: Mutex<BTreeMap<PublicKey, Instant>>,
    pub evidence: Evidence,
}

impl Progress {
    pub fn new() -> Self {
        let (turn, stance, is_waiting_waived, final_height, peers, evidence) = Default::default();
        Self { turn, moved: Mutex::new(Instant::now()), stance, is_waiting_waived, final_height, peers, evidence }
    }

    pub fn view(&self) -> u64 {
        self.turn.lock().view
    }

    pub(super) fn turn(&self) -> Turn {
        self.turn.lock().clone()
    }

    pub fn stance(&self) -> Stance {
        *self.stance.lock()
    }

    pub(super) fn set_stance(&self, stance: Stance) {
        *self.stance.lock() = stance;
        if stance.is_holding {
            *self.moved.lock() = Instant::now();
        }
    }

    pub fn waive_waiting(&self) {
        self.is_waiting_waived.store(true, Relaxed);
    }

    pub(super) fn is_waiting_waived(&self) -> bool {
        self.is_waiting_waived.load(Relaxed)
    }

    pub fn peers(&self) -> u32 {
        self.peers.lock().len() as u32
    }

    /// As of the last second.
    pub fn is_connected(&self, peer: PublicKey) -> bool {
        self.peers.lock().contains_key(&peer)
    }

    /// A frozen process or a cut cable leaves its connections open for long, so this goes by who has been heard.
    pub fn is_in_touch(&self, peer: PublicKey, leader_timeout: Duration) -> bool {
        self.peers.lock().get(&peer).is_some_and(|heard| heard.elapsed() <= longest_silence(leader_timeout))
    }

    pub(super) fn hear(&self, peer: PublicKey) {
        if let Some(heard) = self.peers.lock().get_mut(&peer) {
            *heard = Instant::now();
        }
    }

    /// How many blocks after `head` are known to be final.
    pub fn lag(&self, head: Height) -> u64 {
        self.final_height.load(Relaxed).saturating_sub(head.0)
    }

    /// For how long nothing has moved, if that is too long.
    pub fn stall(&self, leader_timeout: Duration) -> Option<Duration> {
        Some(self.moved.lock().elapsed()).filter(|lasted| *lasted > longest_view(leader_timeout))
    }

    pub(super) fn reach_height(&self, height: u64) {
        self.final_height.fetch_max(height, Relaxed);
    }

    pub(super) fn set_peers(&self, peers: BTreeSet<PublicKey>) {
        let (count, mut known) = (peers.len(), self.peers.lock());
        let peers =
            peers.into_iter().map(|peer| (peer, known.get(&peer).copied().unwrap_or_else(Instant::now))).collect();
        if std::mem::replace(&mut *known, peers).len() != count {
            tracing::info!(peers = count, "the number of connected peers changed");
        }
    }

    /// A simplex has started after the view `finalized`.
    pub(super) fn begin(&self, epoch: u64, finalized: u64) {
        *self.turn.lock() = Turn { epoch, view: finalized + 1, finalized, ..Turn::default() };
        *self.moved.lock() = Instant::now();
    }

    fn see(&self, activity: Activity) {
        let (mut turn, view) = (self.turn.lock(), activity.view().get());
        if activity.epoch().get() != turn.epoch {
            return;
        }
        let kept = match activity {
            Activity::Finalization(it) => Some((0, Certificate::<Scheme, Digest>::Finalization(it))),
            Activity::Nullification(it) => Some((1, Certificate::Nullification(it))),
            _ => None,
        };
        match kept {
            Some((0, _)) => turn.finalized = turn.finalized.max(view),
            Some(_) => {}
            None => turn.notarized = turn.notarized.max(view),
        }
        if let Some((place, certificate)) =
            kept.filter(|(at, _)| turn.latest[*at].as_ref().is_none_or(|it| it.0 < view))
        {
            turn.latest[place] = Some((view, certificate.encode().into()));
        }
        if view >= turn.view {
            (turn.view, *self.moved.lock()) = (view.saturating_add(1), Instant::now());
        }
    }
}

/// Is told what the simplex of these validators sees.
#[derive(Clone)]
pub struct Watcher(pub Arc<Service>, pub Arc<ValidatorSet>);

impl Reporter for Watcher {
    type Activity = Activity;

    fn report(&mut self, activity: Activity) -> Feedback {
        if matches!(activity, Activity::Certification(_) | Activity::Nullification(_) | Activity::Finalization(_)) {
            self.0.progress.see(activity);
        } else if let Some(proof) = evidence::proof_in(&activity, self.0.reader.chain(), &self.1) {
            self.0.metrics.conflicting_votes.inc();
            tracing::warn!(view = proof.view.0, validator = %proof.validator, "a validator sent conflicting votes");
            self.0.progress.evidence.keep(proof);
        }
        Feedback::Ok
    }
}
