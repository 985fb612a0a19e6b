//! One binary for all of the ledger's integration tests, so that it links once.

mod contracts;
mod golden;
mod issuing;
mod outcomes;
mod proofs;
mod properties;
mod storage;
mod support;
mod suspension;
