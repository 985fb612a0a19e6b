//! The validators of one epoch.

use borsh::{BorshDeserialize, BorshSerialize};
use commonware_codec::varint::UInt;
use commonware_codec::{Copying, DecodeExt, Encode};
use commonware_cryptography::{Verifier, ed25519};
use viriya_crypto::{Hash, PublicKey, SecretKey, Signature};

use crate::chain::{Certificate, Chain, Genesis, Header, encode};

const LONGEST_ADDRESS: usize = 255;

/// One validator.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
#[non_exhaustive]
pub struct Member {
    /// What it votes with.
    pub key: PublicKey,
    /// The `HOST:PORT` that it was added with, or empty. A node's own settings come first.
    pub address: String,
}

/// Who makes the blocks of an epoch.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
#[non_exhaustive]
pub struct ValidatorSet {
    /// How many changes came before it.
    pub epoch: u64,
    /// In the order of their keys.
    pub members: Vec<Member>,
}

/// Why the validators cannot be changed so.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SetError {
    /// The protocol fixes them.
    #[error("validators can be changed from protocol 2 on, so the chain must be upgraded first")]
    Fixed,
    /// A single node makes the blocks.
    #[error("this chain has no validators, and cannot be given any")]
    SingleNode,
    /// None would be left.
    #[error("the change would leave no validators")]
    Empty,
    /// There would be too many.
    #[error("a chain has at most {} validators", Genesis::MOST_VALIDATORS)]
    TooMany,
    /// Anyone could sign for this key, or nobody.
    #[error("{0} is a weak key, or not the public key of any secret key")]
    Weak(PublicKey),
    /// It is named twice, or is out of order.
    #[error("{0} is named twice, or out of order")]
    Repeated(PublicKey),
    /// This key's address is malformed.
    #[error("the address of {0} must be HOST:PORT")]
    Address(PublicKey),
    /// It cannot be removed.
    #[error("{0} is not a validator")]
    Stranger(PublicKey),
    /// It is for another epoch than this next one.
    #[error("the change is not for the next epoch, {0}")]
    Epoch(u64),
    /// Too few have signed it.
    #[error("the change lacks the signatures of a quorum of validators")]
    Unapproved,
}

fn is_address(text: &str) -> bool {
    let is_host = |host: &str| match host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(inner) => !inner.is_empty() && inner.bytes().all(|byte| byte.is_ascii_hexdigit() || b":.".contains(&byte)),
        None => !host.is_empty() && host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-.".contains(&byte)),
    };
    let is_port = |port: &str| !port.starts_with(['0', '+']) && port.parse::<u16>().is_ok();
    text.len() <= LONGEST_ADDRESS && text.rsplit_once(':').is_some_and(|(host, port)| is_host(host) && is_port(port))
}

impl Member {
    /// Nothing is checked until it is in a set.
    pub fn new(key: PublicKey, address: String) -> Self {
        Self { key, address }
    }
}

impl Chain {
    /// The genesis's validators.
    pub fn first_set(&self) -> ValidatorSet {
        ValidatorSet::new(0, self.validators.iter().map(|key| Member::new(*key, String::new())).collect())
    }
}

impl ValidatorSet {
    /// Nothing is checked.
    pub fn new(epoch: u64, members: Vec<Member>) -> Self {
        Self { epoch, members }
    }

    /// In order.
    pub fn keys(&self) -> impl Iterator<Item = PublicKey> {
        self.members.iter().map(|member| member.key)
    }

    /// The number by which certificates and approvals know `key`.
    pub fn place_of(&self, key: PublicKey) -> Option<u32> {
        self.keys().position(|it| it == key).map(|place| place as u32)
    }

    /// Whether `key` is one of them.
    pub fn has(&self, key: PublicKey) -> bool {
        self.place_of(key).is_some()
    }

    /// How many may be faulty.
    pub fn tolerance(&self) -> usize {
        self.members.len().saturating_sub(1) / 3
    }

    /// So many that any two quorums share an honest validator.
    pub fn quorum(&self) -> usize {
        self.members.len() - self.tolerance()
    }

    /// The next epoch's. Adding a key that is there already gives it another address.
    pub fn changed(&self, added: &[Member], removed: &[PublicKey]) -> Result<Self, SetError> {
        let mut named = Vec::from_iter(added.iter().map(|member| member.key).chain(removed.iter().copied()));
        named.sort();
        named.windows(2).find(|pair| pair[0] == pair[1]).map_or(Ok(()), |pair| Err(SetError::Repeated(pair[0])))?;
        removed.iter().find(|key| !self.has(**key)).map_or(Ok(()), |key| Err(SetError::Stranger(*key)))?;
        let kept = self.members.iter().filter(|member| !named.contains(&member.key));
        let mut next = Self::new(self.epoch.saturating_add(1), kept.chain(added).cloned().collect());
        next.members.sort();
        self.admits(&next).map(|()| next)
    }

    /// Checks that `next` can follow it.
    pub fn admits(&self, next: &Self) -> Result<(), SetError> {
        if self.members.is_empty() {
            Err(SetError::SingleNode)
        } else if self.epoch.checked_add(1) != Some(next.epoch) {
            Err(SetError::Epoch(self.epoch.saturating_add(1)))
        } else {
            next.check()
        }
    }

    /// Checks that some chain can have it.
    pub fn check(&self) -> Result<(), SetError> {
        match self.members.len() {
            0 => return Err(SetError::Empty),
            1..=Genesis::MOST_VALIDATORS => {}
            _ => return Err(SetError::TooMany),
        }
        let mut last = None;
        self.members.iter().try_for_each(|Member { key, address }| match last.replace(*key) {
            Some(last) if last >= *key => Err(SetError::Repeated(*key)),
            _ if !key.is_sound() => Err(SetError::Weak(*key)),
            _ if !address.is_empty() && !is_address(address) => Err(SetError::Address(*key)),
            _ => Ok(()),
        })
    }

    pub(super) fn digest(&self, chain: &Chain) -> Hash {
        Hash::of_validators(chain.genesis_hash, &encode(self))
    }

    /// The word of `key` that these are to be the validators in this epoch, of the chain with that genesis hash.
    pub fn approval(&self, genesis_hash: Hash, key: &SecretKey) -> Signature {
        key.sign(&Hash::of_validators(genesis_hash, &encode(self)))
    }

    /// Whether `signature` is the [`ValidatorSet::approval`] of `validator`.
    pub fn is_approved_by(&self, chain: &Chain, validator: PublicKey, signature: &Signature) -> bool {
        validator.verify(&self.digest(chain), signature).is_ok()
    }

    pub(super) fn is_quorum(&self, votes: &[(u32, Signature)]) -> bool {
        votes.len() >= self.quorum() && votes.is_sorted_by(|a, b| a.0 < b.0)
    }

    /// Checks that a quorum of them made `header` final. Votes go by the rules of ZIP 215, as in consensus. Under the stricter
    /// ones of deployments, one validator could get a vote into certificates that no auditor would then accept.
    pub fn certifies(&self, chain: &Chain, header: &Header, certificate: &Certificate) -> Result<(), &'static str> {
        let Certificate { view, parent_view, votes } = certificate;
        if self.members.is_empty() {
            return Err("it has a certificate, and the chain has no validators");
        }
        if !self.is_quorum(votes) {
            return Err("its certificate lacks a quorum of distinct validators");
        }
        let namespace = [&chain.consensus_namespace()[..], b"_FINALIZE"].concat();
        let proposal = (UInt(self.epoch), UInt(*view), UInt(*parent_view), header.hash().0).encode();
        let holds = |(voter, signature): &(u32, Signature)| {
            let key = ed25519::PublicKey::decode(Copying(&self.members.get(*voter as usize)?.key.0)).ok()?;
            let signature = ed25519::Signature::decode(Copying(&signature.0)).ok()?;
            key.verify(&namespace, &proposal, &signature).then_some(())
        };
        votes.iter().try_for_each(holds).ok_or("a vote in its certificate is not a validator's for this block")
    }
}
