//! Moving to a later protocol once a quorum of validators is ready for it.
//!
//! Safety rests on votes alone: a validator votes for a block of a later version than its parent's only if its own
//! operator is ready. Notices just tell a leader when such a block is worth proposing.
//!
//! A notice travels as a deployment that expired at height 0, signed by its sender, with the version as its nonce
//! and its [clock](super::time) as its amount.
//! Nodes that know only protocol 1 drop that quietly, where a new kind of message would make them hang up.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;
use viriya_crypto::{Address, PublicKey, SecretKey};
use viriya_ledger::{Action, Chain, Deployment, Header, Height, Time, Verified};
use viriya_runtime::{Eo, Protocol};

/// A notice is forgotten after this many of the node's own, so a validator that has gone away no longer counts.
const NOTICE_LIFETIME: u32 = 10;
/// A leader proposes an upgrade in at most one of so many turns. If a notice was false, the others make blocks.
const TURNS_FOR_EACH_TRY: u64 = 4;

/// What the other validators have said lately.
#[derive(Default)]
pub struct Notices {
    heard: Mutex<BTreeMap<PublicKey, Notice>>,
    next_try_view: AtomicU64,
    /// How many seconds this node's clock is made to be ahead.
    #[cfg(test)]
    pub clock_error: std::sync::atomic::AtomicI64,
}

struct Notice {
    version: u32,
    /// How many seconds its sender's clock was ahead of this node's.
    clock_ahead: i64,
    /// How long it still counts.
    lifetime: u32,
}

/// A follower has none.
pub fn signed_notice(chain: &Chain, key: &SecretKey, ready_for: &Protocol, clock: Time) -> Option<Vec<u8>> {
    let (action, nonce) = (Action::Transfer { to: Address::default(), amount: Eo(clock.0) }, ready_for.version.into());
    let notice = Deployment { genesis_hash: chain.genesis_hash, nonce, expiry: Height(0), eo: Eo(1), action };
    chain.validators.contains(&key.public_key()).then(|| notice.sign(key))
}

impl Notices {
    /// Takes `signed` if it is a notice from the validator that sent it, and says whether it was.
    pub fn hear(&self, chain: &Chain, sender: PublicKey, signed: &Verified, now: Time) -> bool {
        let &Deployment { nonce, expiry, ref action, .. } = signed.deployment();
        let is_notice =
            expiry == Height(0) && signed.signer() == sender.address() && chain.validators.contains(&sender);
        if is_notice {
            let clock = if let Action::Transfer { amount, .. } = action { Time(amount.0).min(Time::LAST) } else { now };
            let (version, clock_ahead) = (nonce.try_into().unwrap_or(u32::MAX), clock.0 as i64 - now.0 as i64);
            self.heard.lock().insert(sender, Notice { version, clock_ahead, lifetime: NOTICE_LIFETIME });
        }
        is_notice
    }

    /// To be called each time that the node sends its own.
    pub fn age(&self) {
        self.heard.lock().retain(|_, Notice { lifetime, .. }| {
            *lifetime -= 1;
            *lifetime > 0
        });
    }

    pub fn of(&self, validator: PublicKey) -> Option<u32> {
        self.heard.lock().get(&validator).map(|notice| notice.version)
    }

    /// What takes this node's clock to the median. Among fewer than a quorum, the median could be a liar's.
    pub fn clock_correction(&self, chain: &Chain) -> i64 {
        let mut ahead = Vec::from_iter(self.heard.lock().values().map(|notice| notice.clock_ahead).chain([0]));
        ahead.sort_unstable();
        // Of two in the middle it is the earlier, since a time that is too late can never be taken back.
        if ahead.len() >= chain.quorum() { ahead[(ahead.len() - 1) / 2] } else { 0 }
    }

    pub fn simulated_error(&self) -> i64 {
        #[cfg(test)]
        return self.clock_error.load(Relaxed);
        #[cfg(not(test))]
        0
    }

    /// The protocol to upgrade to in an empty block after `parent`, if a leader that is ready for `own` should try one now.
    pub fn upgrade_after(
        &self,
        chain: &Chain,
        parent: &Header,
        own: &'static Protocol,
        view: u64,
    ) -> Option<&'static Protocol> {
        let (present, heard) = (parent.protocol().ok()?, self.heard.lock());
        let has_quorum = |protocol: &Protocol| {
            let others = heard.values().filter(|notice| !protocol.is_after(Protocol::up_to(notice.version)));
            1 + others.count() >= chain.quorum()
        };
        let agreed = Protocol::ALL.iter().rfind(|it| it.is_after(present) && !it.is_after(own) && has_quorum(it))?;
        (view >= self.next_try_view.load(Relaxed)).then(|| {
            self.next_try_view.store(view + TURNS_FOR_EACH_TRY * chain.validators.len() as u64, Relaxed);
            *agreed
        })
    }
}

/// Why a validator that is ready for `own` does not vote for the version of `header`, if it does not.
pub fn objection(parent: &Header, header: &Header, own: &Protocol) -> Option<String> {
    let present = match parent.protocol() {
        Ok(present) => present,
        Err(unknown) => return Some(unknown.to_string()),
    };
    match present.followed_by(header.protocol_version) {
        Ok(proposed) if proposed.is_after(present) && proposed.is_after(own) => {
            Some(format!("this validator is not ready for protocol {}", proposed.version))
        }
        followed => followed.err().map(|error| error.to_string()),
    }
}
