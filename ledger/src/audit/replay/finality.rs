//! Whether a chain's validators made a replay's last block final. Anyone can make blocks that merely execute.

use viriya_crypto::Hash;

use crate::chain::{Chain, Endorsement, Header, Height};
use crate::ledger::LedgerError;

pub struct Finality {
    chain: Chain,
    height: Height,
    /// The hash of the last header that was seen, if it is or descends from that at `height`.
    descendant: Option<Hash>,
    is_shown: bool,
}

impl Finality {
    pub fn of(height: Height, chain: &Chain) -> Self {
        let is_shown = chain.validators.is_empty() || height == Height(0);
        Self { chain: chain.clone(), height, descendant: None, is_shown }
    }

    /// To be called once for each height, in order, with the height that the header should have.
    pub fn see(&mut self, height: Height, header: &Header, endorsement: Option<&Endorsement>) {
        let is_linked = height == self.height || self.descendant == Some(header.parent);
        self.descendant = is_linked.then(|| header.hash());
        let certificate = endorsement.and_then(Endorsement::certificate).filter(|_| is_linked && !self.is_shown);
        self.is_shown |= certificate.is_some_and(|certificate| certificate.check(&self.chain, header).is_ok());
    }

    pub fn conclude(&self) -> Result<(), LedgerError> {
        if self.is_shown { Ok(()) } else { Err(LedgerError::Uncertified(self.height)) }
    }
}
