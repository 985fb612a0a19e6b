//! Who makes the next block.

use viriya_runtime::Fault;

use super::{Overlay, StateView};
use crate::chain::{Chain, ValidatorSet, decode, encode};

/// A key of the tree. It has no entry while the validators are the genesis's.
pub(crate) const VALIDATORS_KEY: &[u8] = &[132];

impl dyn StateView + '_ {
    /// Those of the next block of `chain`.
    pub fn validators(&self, chain: &Chain) -> Result<ValidatorSet, Fault> {
        self.get(VALIDATORS_KEY)?.map_or_else(|| Ok(chain.first_set()), |bytes| decode("the validators", &bytes))
    }
}

impl Overlay<'_> {
    pub(crate) fn set_validators(&mut self, set: &ValidatorSet) {
        self.changes.insert(VALIDATORS_KEY.to_vec(), Some(encode(set)));
    }
}
