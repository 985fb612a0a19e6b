//! The real binary, as its users run it. One test binary, so that it links once.

mod audit;
mod chain;
mod contracts;
mod damage;
mod examples;
mod files;
mod keys;
mod layers;
mod lint;
mod node;
mod package;
mod paper;
mod proofs;
mod recovery;
mod released_api;
mod run;
mod signing;
mod slips;
mod support;
mod testing;
mod upgrades;
mod worked_examples;
