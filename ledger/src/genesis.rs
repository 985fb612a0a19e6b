//! What a chain starts from.

use std::collections::BTreeMap;

use borsh::{BorshDeserialize, BorshSerialize};
use viriya_crypto::{Address, Domain, Hash};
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
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum GenesisError {
    #[error("a chain id is 1 to {LONGEST_CHAIN_ID} printable ASCII characters, without spaces")]
    ChainId,
    #[error("the funds add up to more than {} EO", u64::MAX)]
    Supply,
    #[error("the chain uses protocol version {0}, which this version of Viriya does not know")]
    Protocol(u32),
}

#[derive(PartialEq, BorshSerialize, BorshDeserialize)]
pub(crate) struct Identity {
    protocol_version: u32,
    chain_id: String,
    issuer: Option<Address>,
    genesis_hash: Hash,
}

impl Genesis {
    pub fn encode(&self) -> Vec<u8> {
        crate::encode(self)
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        borsh::from_slice(bytes).ok()
    }

    pub(crate) fn identity(&self) -> Identity {
        let (protocol_version, chain_id, issuer) = (self.protocol_version, self.chain_id.clone(), self.issuer);
        Identity { protocol_version, chain_id, issuer, genesis_hash: Hash::of(Domain::Genesis, &self.encode()) }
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
    pub genesis_hash: Hash,
    pub protocol: &'static Protocol,
    /// What executes it on this machine, which changes no root.
    pub engine: Engine,
}

impl Chain {
    pub fn new(genesis: &Genesis) -> Result<Self, GenesisError> {
        Self::of(genesis.identity())
    }

    pub(crate) fn of(identity: Identity) -> Result<Self, GenesisError> {
        let Identity { protocol_version, chain_id: id, issuer, genesis_hash } = identity;
        if id.is_empty() || id.len() > LONGEST_CHAIN_ID || !id.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(GenesisError::ChainId);
        }
        let protocol = Protocol::of_version(protocol_version).ok_or(GenesisError::Protocol(protocol_version))?;
        Ok(Self { id, issuer, genesis_hash, protocol, engine: Engine::default() })
    }

    pub(crate) fn identity(&self) -> Identity {
        let (protocol_version, chain_id) = (self.protocol.version, self.id.clone());
        Identity { protocol_version, chain_id, issuer: self.issuer, genesis_hash: self.genesis_hash }
    }
}
