//! Trusting nothing: archives, replay, checks and backups.

pub mod archive;
mod backup;
pub mod check;
mod final_blocks;
pub mod parts;
pub mod pieces;
pub mod replay;
mod snapshot;
