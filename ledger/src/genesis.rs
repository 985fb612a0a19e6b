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

/// A genesis that has been checked, with what follows from it.
#[derive(Clone, Debug)]
pub struct Chain {
    pub genesis: Genesis,
    pub genesis_hash: Hash,
    pub protocol: &'static Protocol,
    /// What executes it on this machine, which changes no root.
    pub engine: Engine,
    supply: Eo,
}

impl Chain {
    pub fn new(genesis: Genesis) -> Result<Self, GenesisError> {
        let id = &genesis.chain_id;
        if id.is_empty() || id.len() > LONGEST_CHAIN_ID || !id.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(GenesisError::ChainId);
        }
        let version = genesis.protocol_version;
        Ok(Self {
            protocol: Protocol::of_version(version).ok_or(GenesisError::Protocol(version))?,
            supply: genesis
                .funds
                .values()
                .try_fold(Eo(0), |sum, eo| sum.checked_add(*eo))
                .ok_or(GenesisError::Supply)?,
            genesis_hash: Hash::of(Domain::Genesis, &crate::encode(&genesis)),
            engine: Engine::default(),
            genesis,
        })
    }

    pub fn with_engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// The state at height 0.
    pub fn first_state(&self) -> Changes {
        let nothing = Changes::new();
        let mut state = Overlay::new(&nothing);
        for (address, eo) in &self.genesis.funds {
            state.set_account(address, &Account { eo: *eo, ..Account::default() });
        }
        state.set_supply(&Supply { genesis: self.supply, issued: Eo(0), spent: Eo(0) });
        state.into_changes()
    }
}
