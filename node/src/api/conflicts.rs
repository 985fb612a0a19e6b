//! Proofs that a validator has signed against itself.

use commonware_codec::varint::UInt;
use commonware_codec::{Copying, DecodeExt, Encode};
use commonware_cryptography::{Verifier, ed25519};
use viriya_crypto::{Hash, PublicKey};
use viriya_ledger::{Chain, ValidatorSet};

use super::proofs::FORMAT;
use super::{Bytes, CertifiedHandover, Text, replies};

replies! {
    /// Two votes of one validator in one view, of which an honest one casts at most one.
    #[non_exhaustive]
    pub struct ConflictProof {
        /// The format: 1.
        pub viriya_proof: u32,
        /// `conflict`.
        pub kind: String,
        /// Who signed both.
        pub validator: Text<PublicKey>,
        /// That of the set of validators; 0 for the genesis's.
        pub epoch: Text<u64>,
        /// The leader's turn.
        pub view: Text<u64>,
        /// In any order.
        pub votes: [SignedVote; 2],
        /// Those that lead from the genesis to its epoch.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub handovers: Vec<CertifiedHandover>,
    }

    /// A vote of any kind.
    #[non_exhaustive]
    pub struct SignedVote {
        /// What it is for.
        #[serde(flatten)]
        pub subject: Subject,
        /// Its ed25519 signature.
        pub signature: Bytes,
    }

    /// What a vote is for.
    #[serde(tag = "kind", rename_all = "lowercase")]
    #[non_exhaustive]
    pub enum Subject {
        /// That the leader's block is valid.
        Notarize(Proposal),
        /// That it is to be final.
        Finalize(Proposal),
        /// That the view is to end with no block.
        Nullify,
    }

    /// A block, as a leader has put it forward.
    #[non_exhaustive]
    pub struct Proposal {
        /// The view in which its parent was proposed.
        pub parent_view: Text<u64>,
        /// Its hash.
        pub block: Text<Hash>,
    }
}

impl ConflictProof {
    /// What tells it from other proofs.
    pub const KIND: &'static str = "conflict";

    pub(crate) fn new(validator: PublicKey, epoch: u64, view: u64, votes: [SignedVote; 2]) -> Self {
        let (validator, epoch, view) = (Text(validator), Text(epoch), Text(view));
        Self { viriya_proof: FORMAT, kind: Self::KIND.to_owned(), validator, epoch, view, votes, handovers: Vec::new() }
    }

    /// Checks that the votes conflict, and that one of `validators` signed both for `chain` in their epoch.
    pub fn check(&self, chain: &Chain, validators: &ValidatorSet) -> Result<(), &'static str> {
        use Subject::*;
        let is_conflict = match self.votes.each_ref().map(|vote| &vote.subject) {
            [Notarize(one), Notarize(other)] | [Finalize(one), Finalize(other)] => one != other,
            [Nullify, Finalize(_)] | [Finalize(_), Nullify] => true,
            _ => false,
        };
        if (self.viriya_proof, &*self.kind) != (FORMAT, Self::KIND) {
            Err("it is in a format that this version of Viriya does not know")
        } else if !is_conflict {
            Err("an honest validator may cast both of its votes")
        } else if validators.epoch != self.epoch.0 || !validators.has(self.validator.0) {
            Err("its key is not a validator's in that epoch of this chain")
        } else {
            self.votes
                .iter()
                .try_for_each(|vote| self.verify(vote, chain))
                .ok_or("a vote in it is not that validator's on this chain")
        }
    }

    fn verify(&self, SignedVote { subject, signature }: &SignedVote, chain: &Chain) -> Option<()> {
        let round = (UInt(self.epoch.0), UInt(self.view.0));
        let proposed = |it: &Proposal| (round.clone(), UInt(it.parent_view.0), it.block.0.0).encode();
        let (suffix, message) = match subject {
            Subject::Notarize(proposal) => ("_NOTARIZE", proposed(proposal)),
            Subject::Finalize(proposal) => ("_FINALIZE", proposed(proposal)),
            Subject::Nullify => ("_NULLIFY", round.encode()),
        };
        let key = ed25519::PublicKey::decode(Copying(&self.validator.0.0)).ok()?;
        let signature = ed25519::Signature::decode(Copying(&signature.0)).ok()?;
        key.verify(&[&chain.consensus_namespace()[..], suffix.as_bytes()].concat(), &message, &signature).then_some(())
    }
}
