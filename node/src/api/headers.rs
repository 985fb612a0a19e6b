//! Headers, with the signature or the certificate that each has.

use viriya_crypto::{Address, Hash, PublicKey, Signature};
use viriya_ledger::{self as ledger, Endorsement, Height, Root};

use super::{Bytes, Text, replies};

replies! {
    /// A block's header, with its hash and its endorsement.
    pub struct Header {
        /// The block's height.
        pub height: Text<u64>,
        /// The hash that names the block.
        pub hash: Text<Hash>,
        /// The protocol version of the block.
        pub protocol_version: u32,
        /// The hash of the block before; at height 0, the genesis hash.
        pub parent: Text<Hash>,
        /// The Merkle root of the block's signed deployments, and of its system entries.
        pub deployments_root: Text<Hash>,
        /// The Merkle root of the block's receipts.
        pub receipts_root: Text<Hash>,
        /// The root of the state after the block.
        pub state_root: Text<Hash>,
        /// Null unless a single node made the block.
        pub signature: Option<HeaderSignature>,
        /// Null unless validators made it. Even then it may be final by a later block's certificate alone.
        pub certificate: Option<Certificate>,
    }

    /// A single node's word that it made a block.
    pub struct HeaderSignature {
        /// The address of its key.
        pub signer: Text<Address>,
        /// The node's key.
        pub public_key: Text<PublicKey>,
        /// ed25519 over `hash`.
        pub signature: Bytes,
    }

    /// A quorum's votes to finalise a block.
    pub struct Certificate {
        /// The leader's turn in which the block was proposed.
        pub view: Text<u64>,
        /// The turn in which its parent was.
        pub parent_view: Text<u64>,
        /// In the order of the validators.
        pub votes: Vec<Vote>,
    }

    /// One validator's vote.
    pub struct Vote {
        /// Its place among the validators of the block's epoch, from 0.
        pub validator: u32,
        /// Its ed25519 signature.
        pub signature: Bytes,
    }
}

impl Header {
    /// As JSON has it.
    pub fn new(header: &ledger::Header, endorsement: Option<&Endorsement>) -> Self {
        let signature = |signed: &ledger::HeaderSignature| HeaderSignature {
            signer: Text(signed.public_key.address()),
            public_key: Text(signed.public_key),
            signature: Bytes(signed.signature.0.into()),
        };
        let vote = |(validator, signature): &(u32, Signature)| Vote {
            validator: *validator,
            signature: Bytes(signature.0.into()),
        };
        let certificate = |ledger::Certificate { view, parent_view, votes }: &ledger::Certificate| Certificate {
            view: Text(*view),
            parent_view: Text(*parent_view),
            votes: votes.iter().map(vote).collect(),
        };
        Self {
            height: Text(header.height.0),
            hash: Text(header.hash()),
            protocol_version: header.protocol_version,
            parent: Text(header.parent),
            deployments_root: Text(header.deployments_root.0),
            receipts_root: Text(header.receipts_root.0),
            state_root: Text(header.state_root.0),
            signature: endorsement.and_then(Endorsement::signature).map(signature),
            certificate: endorsement.and_then(Endorsement::certificate).map(certificate),
        }
    }

    /// `None` if its hash or its signer does not follow from its other fields. No signature is checked.
    pub fn decode(&self) -> Option<(ledger::Header, Option<Endorsement>)> {
        let header = ledger::Header {
            protocol_version: self.protocol_version,
            height: Height(self.height.0),
            parent: self.parent.0,
            deployments_root: Root(self.deployments_root.0),
            receipts_root: Root(self.receipts_root.0),
            state_root: Root(self.state_root.0),
        };
        let signature = |bytes: &Bytes| bytes.0.as_slice().try_into().ok().map(Signature);
        let endorsement = match (&self.signature, &self.certificate) {
            (Some(given), _) => {
                let (public_key, signature) = (given.public_key.0, signature(&given.signature)?);
                Some(Endorsement::Signed(ledger::HeaderSignature { public_key, signature }))
            }
            (None, Some(Certificate { view, parent_view, votes })) => {
                let votes = votes.iter().map(|vote| Some((vote.validator, signature(&vote.signature)?)));
                let (view, parent_view, votes) = (view.0, parent_view.0, votes.collect::<Option<_>>()?);
                Some(Endorsement::Certified(ledger::Certificate { view, parent_view, votes }))
            }
            (None, None) => None,
        };
        (Self::new(&header, endorsement.as_ref()) == *self).then_some((header, endorsement))
    }
}
