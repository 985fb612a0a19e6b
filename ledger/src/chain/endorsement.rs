//! Who stands behind a header: the one node that made it, or a quorum of validators. No hash covers either.

use borsh::{BorshDeserialize, BorshSerialize};

use viriya_crypto::{PublicKey, SecretKey, Signature};

use crate::chain::{Chain, Header, ValidatorSet};

/// Who stands behind a header.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Endorsement {
    /// The single node that made it.
    Signed(HeaderSignature),
    /// A quorum of validators.
    Certified(Certificate),
}

impl Endorsement {
    /// Signs `header` as a single node.
    pub fn signed(header: &Header, key: &SecretKey) -> Self {
        Self::Signed(HeaderSignature::new(header, key))
    }

    /// `None` for a certificate.
    pub fn signature(&self) -> Option<&HeaderSignature> {
        if let Self::Signed(signature) = self { Some(signature) } else { None }
    }

    /// `None` for a signature.
    pub fn certificate(&self) -> Option<&Certificate> {
        if let Self::Certified(certificate) = self { Some(certificate) } else { None }
    }

    /// [`Endorsement::check_under`] the genesis's validators.
    pub fn check(&self, chain: &Chain, header: &Header) -> Result<(), &'static str> {
        self.check_under(&chain.first_set(), chain, header)
    }

    /// Says why it does not hold for `header`, a block of the epoch of `set`, if it does not.
    pub fn check_under(&self, set: &ValidatorSet, chain: &Chain, header: &Header) -> Result<(), &'static str> {
        match self {
            Self::Signed(signature) if signature.holds_for(header) => Ok(()),
            Self::Signed(_) => Err("the signature on its header is wrong"),
            Self::Certified(certificate) => set.certifies(chain, header, certificate),
        }
    }
}

/// A node's word that it made a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct HeaderSignature {
    /// The node's key.
    pub public_key: PublicKey,
    /// Of the header's hash.
    pub signature: Signature,
}

impl HeaderSignature {
    /// Signs the header's hash.
    pub fn new(header: &Header, key: &SecretKey) -> Self {
        Self { public_key: key.public_key(), signature: key.sign(&header.hash()) }
    }

    /// Whether it is a signature of this header.
    pub fn holds_for(&self, header: &Header) -> bool {
        self.public_key.verify(&header.hash(), &self.signature).is_ok()
    }
}

/// A quorum's votes to finalise a block. They make its ancestors final too.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Certificate {
    /// The leader's turn in which the block was proposed.
    pub view: u64,
    /// The turn in which its parent was.
    pub parent_view: u64,
    /// Each voter's place among the validators, in rising order.
    pub votes: Vec<(u32, Signature)>,
}

impl Certificate {
    /// [`ValidatorSet::certifies`], for the genesis's validators.
    pub fn check(&self, chain: &Chain, header: &Header) -> Result<(), &'static str> {
        chain.first_set().certifies(chain, header, self)
    }
}
