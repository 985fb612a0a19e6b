//! The block that ends an epoch. It has no deployments, but an entry with the next validators and then that for its time.

use borsh::{BorshDeserialize, BorshSerialize};
use viriya_crypto::{Signature, merkle_root};

use crate::chain::{Block, Certificate, Chain, Endorsement, Header, SetError, Time, ValidatorSet, encode};

/// No deployment has this format.
const ENTRY_TAG: u8 = u8::MAX;

/// A change of validators, as a quorum of the outgoing ones has signed it.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
#[non_exhaustive]
pub struct Handover {
    /// Those who take over.
    pub set: ValidatorSet,
    /// Each signer's place among the outgoing validators, in rising order.
    pub approvals: Vec<(u32, Signature)>,
}

/// A handover, with all that shows it to be final.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
#[non_exhaustive]
pub struct FinalHandover {
    /// The change.
    pub handover: Handover,
    /// That of its block.
    pub time: Time,
    /// That of its block.
    pub header: Header,
    /// By the outgoing validators.
    pub certificate: Certificate,
}

impl Handover {
    /// Nothing is checked.
    pub fn new(set: ValidatorSet, approvals: Vec<(u32, Signature)>) -> Self {
        Self { set, approvals }
    }

    /// Its system entry.
    pub fn entry(&self) -> Vec<u8> {
        encode(&(ENTRY_TAG, self))
    }

    /// The signed deployments among a block's entries, or else its handover.
    pub fn split(entries: &[Vec<u8>]) -> (&[Vec<u8>], Option<Self>) {
        match Time::split(entries) {
            ([only], Some(_)) if only.first() == Some(&ENTRY_TAG) => match borsh::from_slice(&only[1..]) {
                Ok(handover) => (&[], Some(handover)),
                Err(_) => (std::slice::from_ref(only), None),
            },
            (signed, _) => (signed, None),
        }
    }

    /// Checks that it may end the epoch of `outgoing`.
    pub fn check(&self, chain: &Chain, outgoing: &ValidatorSet) -> Result<(), SetError> {
        outgoing.admits(&self.set)?;
        let digest = self.set.digest(chain);
        let holds = |(place, signature): &(u32, Signature)| {
            outgoing.members.get(*place as usize).is_some_and(|it| it.key.verify(&digest, signature).is_ok())
        };
        let is_approved = outgoing.is_quorum(&self.approvals) && self.approvals.iter().all(holds);
        if is_approved { Ok(()) } else { Err(SetError::Unapproved) }
    }
}

impl FinalHandover {
    /// Nothing is checked.
    pub fn new(handover: Handover, time: Time, header: Header, certificate: Certificate) -> Self {
        Self { handover, time, header, certificate }
    }
}

impl Block {
    /// `None` unless it ends an epoch.
    pub fn handover(&self) -> Option<Handover> {
        Handover::split(&self.deployments).1
    }
}

impl ValidatorSet {
    /// Becomes the set that `next` hands over to, if this one made that final. Approvals alone would not show which of two changes was made.
    pub fn follow(&mut self, chain: &Chain, next: &FinalHandover) -> Result<(), &'static str> {
        if merkle_root([next.handover.entry(), next.time.entry()]) != next.header.deployments_root.0 {
            return Err("a change of validators is not the one that its header has");
        }
        self.admits(&next.handover.set)
            .or(Err("a change of validators is missing, or is not one that a chain can have"))?;
        self.certifies(chain, &next.header, &next.certificate)
            .or(Err("a change of validators was not made final by those before it"))?;
        *self = next.handover.set.clone();
        Ok(())
    }

    /// Checks the endorsement of the next block, if it has one, and follows its handover, which must have a certificate.
    pub fn pass(&mut self, chain: &Chain, block: &Block) -> Result<(), &'static str> {
        match (block.handover().zip(block.time()), &block.endorsement) {
            (Some((handover, time)), Some(Endorsement::Certified(certificate))) => {
                self.follow(chain, &FinalHandover::new(handover, time, block.header, certificate.clone()))
            }
            (Some(_), _) => Err("it changes the validators, and has no certificate"),
            (None, endorsement) => endorsement.iter().try_for_each(|it| it.check_under(self, chain, &block.header)),
        }
    }
}
