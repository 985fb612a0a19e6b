//! The chain: signed deployments, the pure state-transition function that executes them, and the
//! RocksDB ledger that commits each block in one synced batch under a Jellyfish Merkle root.
//!
//! [`transition`] reads state through [`StateView`] and returns its changes; it has no clock and no
//! I/O of its own. Making blocks, importing them and replaying them all go through it. A
//! [`Rejection`] is the deployment's fault and a [`Receipt`] its outcome; a [`Fault`] is this
//! machine's, and never becomes either.
//!
//! The modules are layers, and each imports only those before it: `chain`, `state`, `transition`, `storage`,
//! `ledger`, `audit`. The first three know nothing of RocksDB.

mod audit;
mod chain;
mod ledger;
pub mod state;
mod storage;
pub mod transition;

pub use audit::{archive, check, parts as source, pieces, replay};
pub use chain::{Action, Block, Brief, Certificate, Chain, Deployment, DeploymentId, EncodedAnswers, Endorsement};
pub use chain::{Addendum, EncodedEvent, EventPosition, Rider, Time, TimeError};
pub use chain::{Failure, Genesis, GenesisError, Header, HeaderSignature, Height, Position, Receipt, Rejection};
pub use chain::{FinalHandover, Handover, Member, SetError, ValidatorSet};
pub use chain::{Root, Status, Verified, encode, verify_all};
pub use ledger::{
    CACHE_BYTES, Change, ChangePage, Draft, Executor, Ledger, LedgerError, Reader, StateAt, View, threads,
};
pub use ledger::{EventPage, EventSearch, FoundEvent, Impact, PurseChange};
pub use state::StateView;
pub use storage::{Access, Clock, Committed, HomeError, OpenFiles, Setting as ClockSetting};
pub use storage::{move_ledger, replace_file, set_readiness};
pub use viriya_runtime::Fault;

pub mod proof {
    //! Checking an entry of the state, or its absence, against a root and nothing else.
    pub use crate::state::proof::{Leaf, Path};
}

pub mod simulate {
    //! Running against a state and keeping nothing: estimates and queries.
    pub use crate::transition::simulate::{Estimate, Trial, estimate, query};
}

pub mod validity {
    //! Whether a deployment may enter a block.
    pub use crate::transition::validity::{least_eo, rejection, rejection_in_any_turn};
}
