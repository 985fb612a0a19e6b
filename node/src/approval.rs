//! A validator's signature on a change of validators. It is a file in the home, so that it can be given whether or not the node runs.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use borsh::{BorshDeserialize, BorshSerialize};
use viriya_crypto::{Hash, PublicKey, SecretKey, Signature};
use viriya_ledger::{Chain, ValidatorSet, encode, replace_file};

const FILE: &str = "CHANGE";
const MOST_BYTES: u64 = 64 << 10;

/// One validator's word that a set is to be the next.
#[derive(Clone, Debug, PartialEq, BorshSerialize, BorshDeserialize)]
pub struct Approval {
    pub(crate) set: ValidatorSet,
    pub(crate) validator: PublicKey,
    pub(crate) signature: Signature,
}

impl Approval {
    /// Signs `set` for the chain with that genesis hash.
    pub fn new(genesis_hash: Hash, set: ValidatorSet, key: &SecretKey) -> Self {
        Self { signature: set.approval(genesis_hash, key), validator: key.public_key(), set }
    }

    /// Makes it the one that the node in `home` stands by, or with `None` takes that back.
    pub fn record(home: &Path, approval: Option<&Self>) -> io::Result<()> {
        replace_file(home, FILE, approval.map(encode).as_deref())
    }

    /// That in `home`, if it would change `present`. One for an epoch that has begun is left behind, and means nothing.
    pub(crate) fn recorded(home: &Path, chain: &Chain, present: &ValidatorSet) -> Option<Self> {
        let mut bytes = Vec::new();
        File::open(home.join(FILE)).and_then(|file| file.take(MOST_BYTES).read_to_end(&mut bytes)).ok()?;
        borsh::from_slice(&bytes).ok().filter(|approval: &Self| approval.holds(chain, present))
    }

    pub(crate) fn holds(&self, chain: &Chain, present: &ValidatorSet) -> bool {
        present.has(self.validator)
            && present.admits(&self.set).is_ok()
            && self.set.is_approved_by(chain, self.validator, &self.signature)
    }
}
