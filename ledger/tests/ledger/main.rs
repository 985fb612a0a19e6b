//! One binary for all of the ledger's integration tests, so that it links once.

mod archives;
mod authority;
mod checking;
mod contracts;
mod data_and_code;
mod events;
mod golden;
mod grown;
mod handovers;
mod issuing;
mod outcomes;
mod paying;
mod power_cuts;
mod proofs;
mod properties;
mod protocol_1;
mod purses;
mod storage;
mod support;
mod suspension;
mod time;
mod types;
mod upgrades;
mod validators;
