//! Whether a chain's validators made a replay's last block final. Anyone can make blocks that merely execute.

use viriya_crypto::Hash;

use crate::audit::parts::Start;
use crate::chain::{Block, Chain, Endorsement, Header, Height, ValidatorSet};
use crate::ledger::LedgerError;

pub struct Finality {
    chain: Chain,
    /// Those of the next block, unless a handover has not held.
    validators: Option<ValidatorSet>,
    height: Height,
    /// The hash of the last header that was seen, if it is or descends from that at `height`.
    descendant: Option<Hash>,
    is_shown: bool,
}

impl Finality {
    /// Any endorsement of `start` has been checked, and `validators` follow it.
    pub fn of(height: Height, chain: &Chain, start: &Start, validators: ValidatorSet) -> Self {
        let is_last = start.header.height == height;
        let is_certified = start.endorsement.as_ref().and_then(Endorsement::certificate).is_some();
        let is_shown = chain.validators.is_empty() || height == Height(0) || (is_last && is_certified);
        let descendant = is_last.then(|| start.header.hash());
        Self { chain: chain.clone(), validators: Some(validators), height, descendant, is_shown }
    }

    /// To be called once for each later block, in order, with the height that it should have.
    pub fn see_block(&mut self, height: Height, block: &Block) {
        let Block { header, endorsement, .. } = block;
        let is_linked = height == self.height || self.descendant == Some(header.parent);
        self.descendant = is_linked.then(|| header.hash());
        self.is_shown = self.is_shown || (is_linked && self.is_certified(header, endorsement.as_ref()));
        if block.handover().is_some() {
            self.validators.take_if(|validators| validators.pass(&self.chain, block).is_err());
        }
    }

    fn is_certified(&self, header: &Header, endorsement: Option<&Endorsement>) -> bool {
        let both = self.validators.as_ref().zip(endorsement.and_then(Endorsement::certificate));
        both.is_some_and(|(validators, certificate)| validators.certifies(&self.chain, header, certificate).is_ok())
    }

    pub fn conclude(&self) -> Result<(), LedgerError> {
        if self.is_shown { Ok(()) } else { Err(LedgerError::Uncertified(self.height)) }
    }
}
