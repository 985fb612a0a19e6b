//! Whole nodes on commonware's deterministic simulator. The ledgers are real, and all else follows from a seed.

mod ballots;
mod clocks;
mod forger;
mod scenarios;
mod upgrades;
mod world;
