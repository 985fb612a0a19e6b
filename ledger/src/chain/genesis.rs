//! What a chain starts from.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use borsh::{BorshDeserialize, BorshSerialize};
use viriya_crypto::{Address, Domain, Hash, PublicKey};
use viriya_runtime::{Engine, Eo, Protocol};

use crate::chain::encode;

const LONGEST_CHAIN_ID: usize = 64;

/// What a chain starts from.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Genesis {
    /// The version of block 0.
    pub protocol_version: u32,
    /// The chain's name.
    pub chain_id: String,
    /// The opening balances.
    pub funds: BTreeMap<Address, Eo>,
    /// Without one, the supply is fixed.
    pub issuer: Option<Address>,
    /// Without any, a single node makes the blocks.
    pub validators: BTreeSet<PublicKey>,
}

/// Why no chain can be run from a genesis.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum GenesisError {
    /// Its chain id is malformed.
    #[error("a chain id is 1 to {LONGEST_CHAIN_ID} printable ASCII characters, without spaces")]
    ChainId,
    /// Its funds do not fit in 64 bits.
    #[error("the funds add up to more than {} EO", u64::MAX)]
    Supply,
    /// It, or a later block, has this unknown protocol version.
    #[error("the chain uses protocol version {0}, which this version of Viriya does not know")]
    Protocol(u32),
    /// It has too many validators.
    #[error("a chain has at most {} validators", Genesis::MOST_VALIDATORS)]
    Validators,
    /// This validator's key is unsound.
    #[error("{0} is not the public key of any secret key")]
    Validator(PublicKey),
}

#[derive(BorshSerialize, BorshDeserialize)]
pub(crate) struct Identity {
    protocol_version: u32,
    chain_id: String,
    issuer: Option<Address>,
    validators: Vec<PublicKey>,
    genesis_hash: Hash,
}

impl Genesis {
    /// The most that a genesis may list.
    pub const MOST_VALIDATORS: usize = 100;

    /// Under the latest protocol, with no issuer and no validators.
    pub fn new(chain_id: &str, funds: BTreeMap<Address, Eo>) -> Self {
        let (protocol_version, chain_id) = (Protocol::LATEST.version, chain_id.to_owned());
        Self { protocol_version, chain_id, funds, issuer: None, validators: BTreeSet::new() }
    }

    /// The bytes that the genesis hash is of.
    pub fn encode(&self) -> Vec<u8> {
        encode(self)
    }

    /// `None` unless the bytes are exactly one genesis.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        borsh::from_slice(bytes).ok()
    }

    pub(crate) fn identity(&self) -> Identity {
        let (protocol_version, chain_id, issuer) = (self.protocol_version, self.chain_id.clone(), self.issuer);
        let validators = self.validators.iter().copied().collect();
        Identity {
            protocol_version,
            chain_id,
            issuer,
            validators,
            genesis_hash: Hash::of(Domain::Genesis, &self.encode()),
        }
    }

    pub(crate) fn supply(&self) -> Result<Eo, GenesisError> {
        self.funds.values().try_fold(Eo(0), |sum, eo| sum.checked_add(*eo)).ok_or(GenesisError::Supply)
    }
}

/// What execution needs of a genesis.
#[derive(Clone, Debug)]
pub struct Chain {
    /// The chain's name.
    pub id: String,
    /// The address that may issue EOs and freeze accounts, if any may.
    pub issuer: Option<Address>,
    /// The genesis's, in the order of their bytes. A view has those of any height.
    pub validators: Arc<[PublicKey]>,
    /// The hash of the genesis, which identifies the chain.
    pub genesis_hash: Hash,
    /// The version in force: the genesis's at first, and from a ledger or a view, that of its head.
    pub protocol: &'static Protocol,
    /// What executes it on this machine, which changes no root.
    pub engine: Engine,
}

impl Chain {
    /// Checks the genesis.
    pub fn new(genesis: &Genesis) -> Result<Self, GenesisError> {
        if genesis.validators.len() > Genesis::MOST_VALIDATORS {
            return Err(GenesisError::Validators);
        }
        match genesis.validators.iter().find(|key| !key.is_sound()) {
            Some(key) => Err(GenesisError::Validator(*key)),
            None => Self::of(genesis.identity()),
        }
    }

    /// The same chain, for a block of another version.
    pub fn under(&self, protocol: &'static Protocol) -> Self {
        Self { protocol, ..self.clone() }
    }

    pub(crate) fn began_with(&self, genesis: &Genesis) -> bool {
        let Identity { chain_id, issuer, validators, genesis_hash, .. } = genesis.identity();
        (&chain_id, issuer, &validators[..], genesis_hash)
            == (&self.id, self.issuer, &self.validators[..], self.genesis_hash)
    }

    /// [`ValidatorSet::quorum`](crate::ValidatorSet::quorum) of the genesis's validators.
    pub fn quorum(&self) -> usize {
        self.first_set().quorum()
    }

    /// What validators sign under, so that a vote is worthless on another chain.
    pub fn consensus_namespace(&self) -> Vec<u8> {
        [&b"viriya/consensus\0"[..], &self.genesis_hash.0].concat()
    }

    pub(crate) fn of(identity: Identity) -> Result<Self, GenesisError> {
        let Identity { protocol_version, chain_id: id, issuer, validators, genesis_hash } = identity;
        if id.is_empty() || id.len() > LONGEST_CHAIN_ID || !id.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(GenesisError::ChainId);
        }
        let protocol = known_protocol(protocol_version)?;
        Ok(Self { id, issuer, validators: validators.into(), genesis_hash, protocol, engine: Engine::default() })
    }
}

pub fn known_protocol(version: u32) -> Result<&'static Protocol, GenesisError> {
    Protocol::of_version(version).ok_or(GenesisError::Protocol(version))
}
