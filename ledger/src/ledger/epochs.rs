//! The validators of any height. A ledger has every handover, even those from before its snapshot.

use viriya_runtime::Fault;

use crate::chain::{FinalHandover, Height, ValidatorSet};
use crate::ledger::View;
use crate::state::StateView;
use crate::storage::ChainKey;

impl View<'_> {
    /// Those who make the next block.
    pub fn validators(&self) -> Result<ValidatorSet, Fault> {
        (self as &dyn StateView).validators(self.chain)
    }

    /// The one that began `epoch`, if that has begun and is not 0.
    pub fn handover(&self, epoch: u64) -> Result<Option<FinalHandover>, Fault> {
        self.moment.read("a change of validators", ChainKey::Handover(epoch))
    }

    fn past_handover(&self, epoch: u64) -> Result<FinalHandover, Fault> {
        self.moment.require(&format!("the change of validators to epoch {epoch}"), ChainKey::Handover(epoch))
    }

    /// That of the block at `height`. A handover is in the epoch that it ends.
    pub fn epoch_of(&self, height: Height) -> Result<u64, Fault> {
        let (mut least, mut most) = (0, self.validators()?.epoch);
        while least < most {
            let middle = most - (most - least) / 2;
            if self.past_handover(middle)?.header.height < height { least = middle } else { most = middle - 1 }
        }
        Ok(least)
    }

    /// Those of an epoch that has begun.
    pub fn validators_in(&self, epoch: u64) -> Result<ValidatorSet, Fault> {
        Ok(if epoch == 0 { self.chain.first_set() } else { self.past_handover(epoch)?.handover.set })
    }

    /// Those who made the block at `height`.
    pub fn validators_of(&self, height: Height) -> Result<ValidatorSet, Fault> {
        self.validators_in(self.epoch_of(height)?)
    }

    /// Those that lead from the genesis to `epoch`, in order.
    pub fn handovers_to(&self, epoch: u64) -> Result<Vec<FinalHandover>, Fault> {
        (1..=epoch).map(|epoch| self.past_handover(epoch)).collect()
    }
}
