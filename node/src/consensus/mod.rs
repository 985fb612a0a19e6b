//! Agreeing on blocks with other nodes, by commonware's simplex, marshal and authenticated p2p.
//!
//! Simplex orders the hashes of headers, and asks `application` to make and judge the blocks behind
//! them. A validator executes a block before it votes, on top of the ancestors that are not final
//! yet. Marshal fetches what is missing and hands final blocks to `delivery`, in order and at least
//! once. `executor` alone touches the ledger. A follower runs all the same parts, with no key to vote.
//!
//! Each set of validators has an epoch, and `epochs` runs one simplex for each in turn. All else lasts across them.
//!
//! `engine` joins these on any runtime and any network: `network` gives it real ones, and the tests
//! give it simulated ones.

mod application;
mod approvals;
mod backlogs;
mod clocks;
mod delivery;
mod engine;
mod epochs;
mod evidence;
mod executor;
mod gossip;
mod network;
mod notices;
mod pacing;
mod peers;
mod progress;
mod retimed;
#[cfg(test)]
mod simulation;
mod stores;
mod time;
mod upgrade;
mod wire;

pub use approvals::Approvals;
pub use network::Network;
pub use notices::Notices;
pub use progress::{Progress, are_the_silent_known};
