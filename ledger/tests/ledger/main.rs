//! One binary for all of the ledger's integration tests, so that it links once.

mod archives;
mod checking;
mod contracts;
mod data_and_code;
mod golden;
mod grown;
mod issuing;
mod outcomes;
mod paying;
mod proofs;
mod properties;
mod protocol_1;
mod storage;
mod support;
mod suspension;
mod types;
mod upgrades;
mod validators;
