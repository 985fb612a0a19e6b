//! What a chain is made of: its genesis, deployments, receipts, blocks and their endorsements.

mod addendum;
mod block;
mod codec;
mod deployment;
mod endorsement;
mod genesis;
mod handover;
mod receipt;
mod rejection;
mod time;
mod validators;

pub use addendum::{Addendum, EncodedEvent, EventPosition};
pub use block::{Block, Header, Height, Position, Root};
pub use codec::{damaged, decode, encode};
pub use deployment::{Action, Deployment, DeploymentId, Rider, Verified, verify_all};
pub use endorsement::{Certificate, Endorsement, HeaderSignature};
pub use genesis::{Chain, Genesis, GenesisError, known_protocol};
pub use handover::{FinalHandover, Handover};
pub use receipt::{Brief, EncodedAnswers, Failure, Receipt, Status};
pub use rejection::Rejection;
pub use time::{Time, TimeError, TimeProof};
pub use validators::{Member, SetError, ValidatorSet};
