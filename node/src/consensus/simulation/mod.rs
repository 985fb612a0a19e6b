//! Whole nodes on commonware's deterministic simulator. The ledgers are real, and all else follows from a seed.

mod ballots;
mod changes;
mod clocks;
mod forger;
mod large;
mod network;
mod records;
mod scenarios;
mod upgrades;
mod wires;
mod world;
