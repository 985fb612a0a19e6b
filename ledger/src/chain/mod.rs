//! What a chain is made of: its genesis, deployments, receipts, blocks and their endorsements.

mod block;
mod codec;
mod deployment;
mod endorsement;
mod genesis;
mod receipt;
mod rejection;

pub use block::{Block, Header, Height, Position, Root};
pub use codec::{damaged, decode, encode};
pub use deployment::{Action, Deployment, DeploymentId, Verified, verify_all};
pub use endorsement::{Certificate, Endorsement, HeaderSignature};
pub use genesis::{Chain, Genesis, GenesisError, known_protocol};
pub use receipt::{Brief, EncodedAnswers, Failure, Receipt, Status};
pub use rejection::Rejection;
