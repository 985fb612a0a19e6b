//! The ledger on disk.

mod batch;
mod cache;
mod database;
mod home;
mod keys;
mod moment;
mod prune;
mod readiness;
mod rollback;
pub mod tree;

pub use batch::{Committed, Undo, block_batch, start_batch};
pub use cache::{Replaced, StateCache};
pub use database::{Database, Durability};
pub use home::{Access, Home, HomeError};
pub use keys::{ChainKey, Family, Stored};
pub use moment::Moment;
pub use prune::prune;
pub use readiness::{readiness, set_readiness};
pub use rollback::undo_head;
