//! The real binary, as its users run it. One test binary, so that it links once.

mod chain;
mod examples;
mod files;
mod keys;
mod node;
mod proofs;
mod run;
mod support;
