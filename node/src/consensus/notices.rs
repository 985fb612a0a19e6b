//! What each validator tells its peers every second.
//!
//! A notice travels as a deployment that expired at height 0, signed by its sender, with the version that it is
//! [ready for](super::upgrade) as its nonce, its [clock](super::time) as its amount and its stance in its `e`.
//! Nodes that know only protocol 1 drop that quietly, where a new kind of message would make them hang up.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;

use parking_lot::Mutex;
use viriya_crypto::{Address, PublicKey, SecretKey};
use viriya_ledger::{Action, Chain, Deployment, Height, Time, ValidatorSet, Verified};
use viriya_runtime::{Eo, Protocol};

/// A notice is forgotten after this many of the node's own, so a validator that has gone away no longer counts.
const LIFETIME: u32 = 10;
/// Its stance counts for only this many.
const FRESHNESS: u32 = 3;

/// How a validator stands in consensus. None of it is needed for safety among those that keep their votes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stance {
    /// It has stopped its timeouts, so a long view is no stall.
    pub is_holding: bool,
    /// It started with no record of its votes, and has seen no block become final since.
    pub is_blank: bool,
    /// It does not vote for that reason.
    pub is_waiting: bool,
}

impl Stance {
    fn to_eo(self) -> Eo {
        Eo(1 | u64::from(self.is_holding) << 1 | u64::from(self.is_blank) << 2 | u64::from(self.is_waiting) << 3)
    }

    fn from_eo(Eo(bits): Eo) -> Self {
        Self { is_holding: bits & 2 != 0, is_blank: bits & 4 != 0, is_waiting: bits & 8 != 0 }
    }
}

/// What the other validators have said lately.
#[derive(Default)]
pub struct Notices {
    heard: Mutex<BTreeMap<PublicKey, Notice>>,
    /// The view before which this node proposes no upgrade.
    pub(super) next_try_view: AtomicU64,
    /// How many seconds this node's clock is made to be ahead.
    #[cfg(test)]
    pub clock_error: std::sync::atomic::AtomicI64,
}

struct Notice {
    version: u32,
    /// How many seconds its sender's clock was ahead of this node's.
    clock_ahead: i64,
    stance: Stance,
    age: u32,
}

pub fn signed_notice(chain: &Chain, key: &SecretKey, ready_for: &Protocol, clock: Time, stance: Stance) -> Vec<u8> {
    let (action, nonce) = (Action::Transfer { to: Address::default(), amount: Eo(clock.0) }, ready_for.version.into());
    Deployment { genesis_hash: chain.genesis_hash, nonce, expiry: Height(0), eo: stance.to_eo(), action }.sign(key)
}

impl Notices {
    /// Says whether `signed` is a notice of its sender's, and takes it if that is one of `validators`.
    pub fn hear(&self, validators: &ValidatorSet, sender: PublicKey, signed: &Verified, now: Time) -> bool {
        let &Deployment { nonce, expiry, eo, ref action, .. } = signed.deployment();
        let is_notice = expiry == Height(0) && signed.signer() == sender.address();
        if is_notice && validators.has(sender) {
            let clock = if let Action::Transfer { amount, .. } = action { Time(amount.0).min(Time::LAST) } else { now };
            let (version, clock_ahead) = (nonce.try_into().unwrap_or(u32::MAX), clock.0 as i64 - now.0 as i64);
            self.heard.lock().insert(sender, Notice { version, clock_ahead, stance: Stance::from_eo(eo), age: 0 });
        }
        is_notice
    }

    /// To be called each time that the node sends its own, or would.
    pub fn age(&self, validators: &ValidatorSet) {
        self.heard.lock().retain(|sender, Notice { age, .. }| {
            *age += 1;
            *age < LIFETIME && validators.has(*sender)
        });
    }

    /// The version that it is ready for.
    pub fn of(&self, validator: PublicKey) -> Option<u32> {
        self.heard.lock().get(&validator).map(|notice| notice.version)
    }

    pub fn stance_of(&self, validator: PublicKey) -> Option<Stance> {
        self.heard.lock().get(&validator).filter(|notice| notice.age < FRESHNESS).map(|notice| notice.stance)
    }

    /// How many of `validators` wait until it is safe to vote.
    pub fn waiting(&self, validators: &ValidatorSet) -> usize {
        validators.keys().filter_map(|key| self.stance_of(key)).filter(|stance| stance.is_waiting).count()
    }

    /// What takes this node's clock to the median. Among fewer than a quorum, the median could be a liar's.
    pub fn clock_correction(&self, validators: &ValidatorSet) -> i64 {
        let mut ahead = Vec::from_iter(self.heard.lock().values().map(|notice| notice.clock_ahead).chain([0]));
        ahead.sort_unstable();
        // Of two in the middle it is the earlier, since a time that is too late can never be taken back.
        if ahead.len() >= validators.quorum() { ahead[(ahead.len() - 1) / 2] } else { 0 }
    }

    pub fn simulated_error(&self) -> i64 {
        #[cfg(test)]
        return self.clock_error.load(std::sync::atomic::Ordering::Relaxed);
        #[cfg(not(test))]
        0
    }
}
