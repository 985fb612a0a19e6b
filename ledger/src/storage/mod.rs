//! The ledger on disk.

mod cache;
mod database;
mod home;
mod prune;
mod tree;
mod writer;

pub use database::{ChainKey, Database, Family, Moment, fault};
pub use home::{Access, Home, HomeError};
pub use prune::prune;
pub use tree::{TreeUpdate, path};
pub use writer::{Durability, Writer};
