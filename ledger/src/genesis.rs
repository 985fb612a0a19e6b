//! What a chain starts from.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use borsh::{BorshDeserialize, BorshSerialize};
use viriya_crypto::{Address, Domain, Hash, PublicKey};
use viriya_runtime::{Engine, Eo, Protocol};

use crate::state::{Account, Changes, Overlay, Supply};

const LONGEST_CHAIN_ID: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Genesis {
    pub protocol_version: u32,
    pub chain_id: String,
    pub funds: BTreeMap<Address, Eo>,
    /// Without one, the supply is fixed.
    pub issuer: Option<Address>,
    /// Without any, a single node makes the blocks.
    pub validators: BTreeSet<PublicKey>,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum GenesisError {
    #[error("a chain id is 1 to {LONGEST_CHAIN_ID} printable ASCII characters, without spaces")]
    ChainId,
    #[error("the funds add up to more than {} EO", u64::MAX)]
    Supply,
    #[error("the chain uses protocol version {0}, which this version of Viriya does not know")]
    Protocol(u32),
    #[error("a chain has at most {} validators", Genesis::MOST_VALIDATORS)]
    Validators,
    #[error("{0} is not the public key of any secret key")]
    Validator(PublicKey),
}

#[derive(PartialEq, BorshSerialize, BorshDeserialize)]
pub(crate) struct Identity {
    protocol_version: u32,
    chain_id: String,
    issuer: Option<Address>,
    validators: Vec<PublicKey>,
    genesis_hash: Hash,
}

impl Genesis {
    pub const MOST_VALIDATORS: usize = 100;

    /// Under the latest protocol, with no issuer and no validators.
    pub fn new(chain_id: &str, funds: BTreeMap<Address, Eo>) -> Self {
        let (protocol_version, chain_id) = (Protocol::LATEST.version, chain_id.to_owned());
        Self { protocol_version, chain_id, funds, issuer: None, validators: BTreeSet::new() }
    }

    pub fn encode(&self) -> Vec<u8> {
        crate::encode(self)
    }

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

    /// The state at height 0.
    pub fn first_state(&self) -> Result<Changes, GenesisError> {
        let supply = self.supply()?;
        let nothing = Changes::new();
        let mut state = Overlay::new(&nothing);
        for (address, eo) in &self.funds {
            state.set_account(address, &Account { eo: *eo, ..Account::default() });
        }
        state.set_supply(&Supply { genesis: supply, issued: Eo(0), spent: Eo(0) });
        Ok(state.into_changes())
    }
}

/// What execution needs of a genesis.
#[derive(Clone, Debug)]
pub struct Chain {
    pub id: String,
    pub issuer: Option<Address>,
    /// In the order of their bytes.
    pub validators: Arc<[PublicKey]>,
    pub genesis_hash: Hash,
    pub protocol: &'static Protocol,
    /// What executes it on this machine, which changes no root.
    pub engine: Engine,
}

impl Chain {
    pub fn new(genesis: &Genesis) -> Result<Self, GenesisError> {
        if genesis.validators.len() > Genesis::MOST_VALIDATORS {
            return Err(GenesisError::Validators);
        }
        match genesis.validators.iter().find(|key| !key.is_sound()) {
            Some(key) => Err(GenesisError::Validator(*key)),
            None => Self::of(genesis.identity()),
        }
    }

    /// So many that any two quorums share an honest validator, if fewer than a third are faulty.
    pub fn quorum(&self) -> usize {
        self.validators.len() - self.validators.len().saturating_sub(1) / 3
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
        let protocol = Protocol::of_version(protocol_version).ok_or(GenesisError::Protocol(protocol_version))?;
        Ok(Self { id, issuer, validators: validators.into(), genesis_hash, protocol, engine: Engine::default() })
    }

    pub(crate) fn identity(&self) -> Identity {
        let (protocol_version, chain_id) = (self.protocol.version, self.id.clone());
        Identity {
            protocol_version,
            chain_id,
            issuer: self.issuer,
            validators: self.validators.to_vec(),
            genesis_hash: self.genesis_hash,
        }
    }
}
