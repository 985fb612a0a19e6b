//! When to hold simplex's timeouts. Safety never rests on them, and each hold has an end.
//!
//! Every view costs synced writes, so an idle chain rests in one. And a large block may need longer than a turn to cross a slow link.

use std::time::{Duration, SystemTime};

use viriya_crypto::PublicKey;
use viriya_ledger::Height;

use crate::consensus::progress::Turn;
use crate::consensus::{approvals, upgrade};
use crate::mempool::WIDEST_LIMITS;
use crate::service::Service;

/// In timeouts.
const LONGEST_HOLD: u32 = 20;
/// The seconds that a leader is first given to send one byte to one peer, and at most: 40 Mbit/s, and 1.
const LEAST_SLOWNESS: f64 = 0.2e-6;
const MOST_SLOWNESS: f64 = 8e-6;

pub struct Patience {
    /// The epoch and the view.
    place: (u64, u64),
    began: SystemTime,
    /// Some validator has voted in it.
    is_disturbed: bool,
    /// What its leader may have to send, at most.
    bytes: usize,
    /// It is raised by a large block that fails, and lowered by one that does not.
    slowness: f64,
}

impl Patience {
    pub fn new(now: SystemTime) -> Self {
        Self { place: (0, 0), began: now, is_disturbed: false, bytes: 0, slowness: LEAST_SLOWNESS }
    }

    /// How long the present view has lasted.
    pub fn lasted(&self, now: SystemTime) -> Duration {
        now.duration_since(self.began).unwrap_or_default()
    }

    pub fn follow(&mut self, turn: &Turn, now: SystemTime, timeout: Duration) {
        if self.place == (turn.epoch, turn.view) {
            return;
        }
        let lasted = self.lasted(now);
        if turn.notarized.max(turn.finalized) >= self.place.1 {
            self.slowness =
                self.slowness.min(2.0 * lasted.as_secs_f64() / self.bytes.max(1) as f64).max(LEAST_SLOWNESS);
        } else if lasted >= timeout && self.bytes as f64 * MOST_SLOWNESS > timeout.as_secs_f64() {
            self.slowness = (4.0 * self.slowness).min(MOST_SLOWNESS);
        }
        (self.place, self.began, self.is_disturbed, self.bytes) = ((turn.epoch, turn.view), now, false, 0);
    }

    pub fn hear_vote(&mut self, place: (u64, u64)) {
        self.is_disturbed |= place == self.place;
    }

    /// For a validator that votes.
    pub fn hold(&mut self, service: &Service, turn: &Turn, leader: PublicKey, now: SystemTime) -> Hold {
        let (timeout, lasted) = (service.config.consensus.leader_timeout(), self.lasted(now));
        if leader != service.public_key && !service.progress.is_connected(leader) {
            return Hold::None;
        }
        let bytes = service.mempool().pending_bytes().min(WIDEST_LIMITS.block_bytes as usize);
        self.bytes = self.bytes.max(bytes * (service.validators().members.len() - 1));
        // By then a leader has proposed or given up, so holding delays nothing of its own.
        let grace = timeout * 5 / 8..timeout * 5 / 8 + Duration::from_secs_f64(self.bytes as f64 * self.slowness);
        let is_quiet = bytes == 0 && !self.is_disturbed && lasted >= timeout / 8;
        if lasted > LONGEST_HOLD * timeout {
            Hold::None
        } else if grace.contains(&lasted) {
            Hold::ForBlock
        } else if is_quiet && turn.notarized <= turn.finalized && is_idle(service) {
            Hold::AtRest
        } else {
            Hold::None
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Hold {
    None,
    ForBlock,
    AtRest,
}

/// Whether a quorum is in touch, and nobody wants a block. A validator of Viriya 0.1.0 sends no notices, and never rests.
fn is_idle(service: &Service) -> bool {
    let (validators, present) = (service.validators(), service.reader.chain().protocol);
    let others = Vec::from_iter(validators.keys().filter(|key| service.progress.is_connected(*key)));
    let stances = Vec::from_iter(others.iter().filter_map(|key| service.notices.stance_of(*key)));

    1 + stances.len() >= validators.quorum()
        && stances.len() == others.len()
        && !stances.iter().any(|stance| stance.is_waiting)
        && service.progress.lag(Height(service.metrics.height.get() as u64)) == 0
        && approvals::due(service).is_none()
        && service.ready_for().is_ok_and(|own| upgrade::agreed(service, present, own).is_none())
}

/// For a node that does not vote: whether all the validators that it hears from are holding.
pub fn are_others_holding(service: &Service) -> bool {
    let stances = Vec::from_iter(service.validators().keys().filter_map(|key| service.notices.stance_of(key)));
    !stances.is_empty() && stances.iter().all(|stance| stance.is_holding)
}
