//! The chain: signed deployments, the pure state-transition function that executes them, and the
//! RocksDB ledger that commits each block in one synced batch under a Jellyfish Merkle root.
//!
//! [`transition`] reads state through [`StateView`] and returns its changes; it has no clock and no
//! I/O of its own. Making blocks, importing them and replaying them all go through it. A
//! [`Rejection`] is the deployment's fault and a [`Receipt`] its outcome; a [`Fault`] is this
//! machine's, and never becomes either.

pub mod archive;
mod block;
pub mod check;
mod copies;
mod deployment;
mod diff;
mod drafts;
mod endorsement;
mod genesis;
mod ledger;
mod loader;
mod pipeline;
pub mod proof;
mod receipt;
mod rejection;
pub mod replay;
pub mod simulate;
pub mod source;
pub mod state;
mod storage;
pub mod threads;
pub mod transition;
pub mod validity;
mod view;

pub use block::{Block, Header, Height, Position, Root};
pub use deployment::{Action, Deployment, DeploymentId, Verified, verify_all};
pub use diff::{Change, ChangePage};
pub use drafts::Draft;
pub use endorsement::{Certificate, Endorsement, HeaderSignature};
pub use genesis::{Chain, Genesis, GenesisError};
pub use ledger::{CACHE_BYTES, Committed, Ledger, LedgerError};
pub use pipeline::Executor;
pub use receipt::{Brief, EncodedAnswers, Failure, Receipt, Status};
pub use rejection::Rejection;
pub use state::StateView;
pub use storage::{Access, HomeError};
pub use view::{Reader, StateAt, View};
pub use viriya_runtime::Fault;

/// Borsh can fail only when its writer does, or on a NaN, and neither is possible here.
pub fn encode(value: &impl borsh::BorshSerialize) -> Vec<u8> {
    // `borsh::to_vec` would take a kilobyte for the smallest value.
    let mut bytes = Vec::with_capacity(borsh::object_length(value).unwrap_or(0));
    value.serialize(&mut bytes).expect("a vector takes any number of bytes");
    bytes
}

/// Decodes something that this ledger wrote.
fn decode<T: borsh::BorshDeserialize>(what: &str, bytes: &[u8]) -> Result<T, Fault> {
    borsh::from_slice(bytes).map_err(|error| damaged(format!("{what} cannot be read ({error})")))
}

fn damaged(how: impl std::fmt::Display) -> Fault {
    Fault::new(format!("the ledger is damaged: {how}"))
}
