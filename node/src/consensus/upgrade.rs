//! Moving to a later protocol once a quorum of validators is ready for it.
//!
//! Safety rests on votes alone: a validator votes for a block of a later version than its parent's only if its own
//! operator is ready. Notices just tell a leader when such a block is worth proposing.
//!
//! A notice travels as a deployment that expired at height 0, signed by its sender, with the version as its nonce.
//! Nodes that know only protocol 1 drop that quietly, where a new kind of message would make them hang up.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;
use viriya_crypto::{Address, PublicKey, SecretKey};
use viriya_ledger::{Action, Chain, Deployment, Header, Height, Verified};
use viriya_runtime::{Eo, Protocol};

/// A notice is forgotten after this many of the node's own, so a validator that has gone away no longer counts.
const NOTICE_LIFETIME: u32 = 10;
/// A leader proposes an upgrade in at most one of so many turns. If a notice was false, the others make blocks.
const TURNS_FOR_EACH_TRY: u64 = 4;

/// What the other validators have said lately.
#[derive(Default)]
pub struct Notices {
    /// Each one's version, and how long that still counts.
    heard: Mutex<BTreeMap<PublicKey, (u32, u32)>>,
    next_try_view: AtomicU64,
}

/// A node's notice for each protocol that it could be ready for. A follower has none.
pub fn signed_notices(chain: &Chain, key: &SecretKey) -> BTreeMap<u32, Vec<u8>> {
    let notice = |version: u32| {
        let action = Action::Transfer { to: Address::default(), amount: Eo(0) };
        Deployment { genesis_hash: chain.genesis_hash, nonce: version.into(), expiry: Height(0), eo: Eo(1), action }
    };
    let protocols = Protocol::ALL.iter().filter(|_| chain.validators.contains(&key.public_key()));
    protocols.map(|protocol| (protocol.version, notice(protocol.version).sign(key))).collect()
}

impl Notices {
    /// Takes `signed` if it is a notice from the validator that sent it, and says whether it was.
    pub fn hear(&self, chain: &Chain, sender: PublicKey, signed: &Verified) -> bool {
        let Deployment { nonce, expiry, .. } = *signed.deployment();
        let is_notice =
            expiry == Height(0) && signed.signer() == sender.address() && chain.validators.contains(&sender);
        if is_notice {
            self.heard.lock().insert(sender, (nonce.try_into().unwrap_or(u32::MAX), NOTICE_LIFETIME));
        }
        is_notice
    }

    /// To be called each time that the node sends its own.
    pub fn age(&self) {
        self.heard.lock().retain(|_, (_, lifetime)| {
            *lifetime -= 1;
            *lifetime > 0
        });
    }

    pub fn of(&self, validator: PublicKey) -> Option<u32> {
        self.heard.lock().get(&validator).map(|(version, _)| *version)
    }

    /// The empty block that upgrades the chain after `parent`, if a leader that is ready for `own` should try one now.
    pub fn upgrade_after(&self, chain: &Chain, parent: &Header, own: &'static Protocol, view: u64) -> Option<Header> {
        let (present, heard) = (parent.protocol().ok()?, self.heard.lock());
        let has_quorum = |protocol: &Protocol| {
            let others = heard.values().filter(|(version, _)| !protocol.is_after(Protocol::up_to(*version)));
            1 + others.count() >= chain.quorum()
        };
        let agreed = Protocol::ALL.iter().rfind(|it| it.is_after(present) && !it.is_after(own) && has_quorum(it))?;
        (view >= self.next_try_view.load(Relaxed)).then(|| {
            self.next_try_view.store(view + TURNS_FOR_EACH_TRY * chain.validators.len() as u64, Relaxed);
            Header { protocol_version: agreed.version, ..parent.empty_child() }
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
