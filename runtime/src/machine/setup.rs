//! What a run starts from.

use viriya_crypto::Address;

use crate::env::Observer;
use crate::knowledge::{EmptyStore, Store};
use crate::meter::Budget;
use crate::protocol::Protocol;

/// Both give the same results at the same price.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Engine {
    /// Compiles equations, and runs them on a stack. It leaves protocol 1's runs to the other.
    #[default]
    Fast,
    /// The readable specification. An observer that needs each transition always gets this one.
    Reference,
}

/// What a run needs beside its program.
pub struct Setup<'a> {
    /// What runs it.
    pub engine: Engine,
    /// The rules that it runs under.
    pub protocol: &'static Protocol,
    /// What it may spend.
    pub budget: Budget,
    /// `h(p)`: every input is signed χ(p,e) by this signer, and every term derived from one χ(p,⊥).
    pub signer: Address,
    /// What `block-height` gives.
    pub height: u64,
    /// The knowledge base that it starts from.
    pub store: &'a dyn Store,
    /// Is shown each transition.
    pub observer: Option<&'a mut dyn Observer>,
}

impl Setup<'_> {
    /// For a run with no ledger.
    pub fn standalone(budget: Budget) -> Self {
        Self {
            engine: Engine::default(),
            protocol: Protocol::LATEST,
            budget,
            signer: Address::default(),
            height: 0,
            store: &EmptyStore,
            observer: None,
        }
    }
}
