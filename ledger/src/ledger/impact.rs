//! All that one deployment did, or would do.

use std::sync::Arc;

use viriya_crypto::Address;

use super::diff::{compare, is_listed};
use super::{Change, LedgerError, PurseChange, View};
use crate::chain::{Addendum, Chain, Deployment, Position, Receipt, Rider, Time, Verified};
use crate::state::{Layered, StateView};
use crate::transition::{ApplyError, BlockState};

/// A deployment's receipt, and how the state after it differs from that before.
#[non_exhaustive]
pub struct Impact {
    /// How it ended.
    pub receipt: Receipt,
    /// Its payments and events.
    pub addendum: Addendum,
    /// In the order of their keys.
    pub changes: Vec<Change>,
    /// Those that differ.
    pub purses: Vec<PurseChange>,
}

impl Impact {
    /// `block` is empty, and begins with the state `before`.
    fn of(mut block: BlockState<'_>, before: &dyn StateView, deployment: Verified) -> Result<Self, ApplyError> {
        block.include(&Arc::new(deployment), None)?;
        let (mut applied, mut changes, mut purses) = (block.finish(), Vec::new(), Vec::new());
        for key in applied.changes.keys().filter(|key| is_listed(key)) {
            compare(key, [before, &Layered(&applied.changes, before)], &mut changes, &mut purses)?;
        }
        Ok(Self { addendum: applied.addendum(0)?, receipt: applied.receipts.remove(0), changes, purses })
    }
}

impl View<'_> {
    /// What `deployment` would do as the first of the next block, which is under `chain` and at `time`, if `signer` signed it.
    pub fn rehearse(
        &self,
        chain: &Chain,
        time: Time,
        signer: Address,
        deployment: Deployment,
        rider: Rider,
    ) -> Result<Impact, ApplyError> {
        let unsigned = Verified::unsigned(signer, deployment, rider)
            .map_err(|reason| ApplyError::Rejected { index: 0, reason })?;
        let mut block = BlockState::new(chain, self, self.head.height.next());
        block.follow_clock(time);
        Impact::of(block, self, unsigned)
    }

    /// What the deployment at `at` did. Its block is executed again up to there.
    pub fn impact(&self, at: Position) -> Result<Impact, LedgerError> {
        self.execute_again(
            at,
            |impact: &Impact| &impact.receipt,
            |chain, parent, block, own| {
                let before = Layered(&block.finish().changes, parent);
                Impact::of(BlockState::new(chain, &before, at.height), &before, own)
            },
        )
    }
}
