//! All that one deployment did, or would do.

use std::sync::Arc;

use viriya_crypto::Address;
use viriya_runtime::Fault;

use super::diff::{compare, is_listed};
use super::{Change, LedgerError, PurseChange, View};
use crate::chain::{Addendum, Chain, Deployment, Position, Receipt, Rider, Time, Verified, damaged};
use crate::state::{Changes, StateView};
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

struct Changed<'a>(&'a dyn StateView, &'a Changes);

impl StateView for Changed<'_> {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        self.1.get(key).map_or_else(|| self.0.get(key), |value| Ok(value.clone()))
    }
}

impl Impact {
    /// `block` is empty, and begins with the state `before`.
    fn of(mut block: BlockState<'_>, before: &dyn StateView, deployment: Verified) -> Result<Self, ApplyError> {
        block.include(&Arc::new(deployment), None)?;
        let (mut applied, mut changes, mut purses) = (block.finish(), Vec::new(), Vec::new());
        for key in applied.changes.keys().filter(|key| is_listed(key)) {
            compare(key, [before, &Changed(before, &applied.changes)], &mut changes, &mut purses)?;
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
        let (chain, parent) =
            (self.chain.under(self.protocol_at(at.height)?), self.state_at(Some(at.height.previous()))?);
        let damaged = || damaged(format!("block {} does not execute again", at.height));
        let fault = |error| if let ApplyError::Fault(fault) = error { fault } else { damaged() };
        let (mut block, stored) = (BlockState::new(&chain, &parent, at.height), self.block(at.height)?);
        block.set_time(stored.time()).map_err(|_| damaged())?;
        let mut deployments = stored.deployments.into_iter().map(Verified::stored);
        for earlier in deployments.by_ref().take(at.index as usize) {
            block.include(&Arc::new(earlier?), None).map_err(fault)?;
        }
        let (earlier, own) = (block.finish().changes, deployments.next().ok_or_else(damaged)??);
        let before = Changed(&parent, &earlier);
        let impact = Impact::of(BlockState::new(&chain, &before, at.height), &before, own).map_err(fault)?;
        let is_as_stored = self.receipt(impact.receipt.id)?.is_some_and(|(_, stored)| stored == impact.receipt);
        Ok(is_as_stored.then_some(impact).ok_or_else(damaged)?)
    }
}
