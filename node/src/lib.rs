//! A node, and all that talks to one.
//!
//! [`api`] defines each question that can be put to a chain, with its answer. The command line asks
//! them of a ledger on this disk, or through a [`Client`] of a [`Node`], which serves them as JSON-RPC.
//!
//! Inside a node, `service` holds what its threads share: the mempool, a reader of the ledger, and
//! the news of each block. What decides the next block and writes it is `producer` on a chain of one
//! node, `consensus` on a chain with validators, and `following` in a node that takes its blocks from others' RPC ports.

pub mod api;
mod approval;
mod client;
pub mod config;
mod consensus;
mod counter;
mod dev;
mod following;
mod mempool;
mod metrics;
mod node;
mod producer;
mod server;
mod service;
mod subscriptions;
mod upkeep;

pub use approval::Approval;
pub use client::{Client, RemoteChain};
pub use config::Config;
pub use node::{Node, NodeError};
