//! Who stands behind a header: the one node that made it, or a quorum of validators. No hash covers either.

use borsh::{BorshDeserialize, BorshSerialize};
use commonware_codec::varint::UInt;
use commonware_codec::{Copying, DecodeExt, Encode};
use commonware_cryptography::{Verifier, ed25519};
use viriya_crypto::{PublicKey, SecretKey, Signature};

use crate::chain::{Chain, Header};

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

    /// Says why it does not hold for `header`, if it does not.
    pub fn check(&self, chain: &Chain, header: &Header) -> Result<(), &'static str> {
        match self {
            Self::Signed(signature) if signature.holds_for(header) => Ok(()),
            Self::Signed(_) => Err("the signature on its header is wrong"),
            Self::Certified(certificate) => certificate.check(chain, header),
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
    /// Votes go by the rules of ZIP 215, as in consensus. Under the stricter ones of deployments, one
    /// validator could get a vote into certificates that no auditor would then accept.
    pub fn check(&self, chain: &Chain, header: &Header) -> Result<(), &'static str> {
        if chain.validators.is_empty() {
            return Err("it has a certificate, and the chain has no validators");
        }
        if self.votes.len() < chain.quorum() || !self.votes.is_sorted_by(|a, b| a.0 < b.0) {
            return Err("its certificate lacks a quorum of distinct validators");
        }
        let namespace = [&chain.consensus_namespace()[..], b"_FINALIZE"].concat();
        let proposal = (UInt(0_u64), UInt(self.view), UInt(self.parent_view), header.hash().0).encode();
        let holds = |(voter, signature): &(u32, Signature)| {
            let key = ed25519::PublicKey::decode(Copying(&chain.validators.get(*voter as usize)?.0)).ok()?;
            let signature = ed25519::Signature::decode(Copying(&signature.0)).ok()?;
            key.verify(&namespace, &proposal, &signature).then_some(())
        };
        self.votes.iter().try_for_each(holds).ok_or("a vote in its certificate is not a validator's for this block")
    }
}
