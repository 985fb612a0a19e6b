//! Blocks that validators vote on: executing them ahead of the head, and committing them once they are final.

use std::borrow::Cow;
use std::sync::Arc;

use crate::pipeline::header;
use crate::replay::{Divergence, ReplayError};
use crate::source::Record;
use crate::state::{Changes, Layered};
use crate::transition::{Applied, ApplyError, BlockState};
use crate::{Block, Committed, Header, Ledger, Rejection, Verified};

/// A block that has been executed, and is not on disk.
pub struct Draft {
    pub header: Header,
    pub applied: Applied,
}

impl Ledger {
    /// Executes the block that `fill` makes after `ancestors`, which lead from the head to its parent. Nothing changes.
    pub fn draft(
        &mut self,
        ancestors: &[Arc<Draft>],
        fill: impl FnOnce(&mut BlockState<'_>) -> Result<(), ApplyError>,
    ) -> Result<Draft, ApplyError> {
        let parent = ancestors.last().map_or(self.head, |parent| parent.header);
        let mut pending = Changes::new();
        ancestors.iter().for_each(|ancestor| pending.extend(ancestor.applied.changes.clone()));
        let before = Layered(&pending, &self.state);
        let mut block = BlockState::new(&self.chain, &before, parent.height.next());
        fill(&mut block)?;
        let applied = block.finish();
        let changes = if pending.is_empty() {
            Cow::Borrowed(&applied.changes)
        } else {
            pending.extend(applied.changes.clone());
            Cow::Owned(pending)
        };
        let state_root = self.tree.root_after(&changes)?;
        Ok(Draft { header: header(&self.chain, parent.height.next(), parent.hash(), &applied, state_root), applied })
    }

    /// Executes the block after the head, from its deployments as [`verify_all`](crate::verify_all) gives them.
    pub fn execute_final(
        &self,
        block: &Block,
        deployments: Vec<Result<Arc<Verified>, Rejection>>,
    ) -> Result<Applied, ReplayError> {
        let height = self.head.height.next();
        let mut state = BlockState::new(&self.chain, &self.state, height);
        match state.include_all(deployments) {
            Ok(()) => Ok(state.finish()),
            Err(ApplyError::Fault(fault)) => Err(fault.into()),
            Err(ApplyError::Rejected { index, reason }) => {
                Err(Divergence::invalid(height, block.clone(), index, &reason).into())
            }
        }
    }

    /// Commits the block after the head, unless `applied`, which is what executing it gave, leads to another header.
    pub fn commit_final(&mut self, block: Block, applied: Applied) -> Result<Committed, ReplayError> {
        let record = Record { block, receipts: None, changes: None };
        self.append(applied, |ours| Ok(Divergence::between(record, ours, None, || None)?))
    }
}
