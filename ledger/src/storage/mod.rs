//! The ledger on disk.

mod cache;
mod database;
mod home;
mod tree;

pub use database::{Database, Durability};
pub use home::{Access, Home, HomeError};
