//! Blocks that validators vote on: executing them ahead of the head.

use std::borrow::Cow;
use std::sync::Arc;

use viriya_runtime::{Fault, Protocol};

use crate::ledger::pipeline::header;

use crate::chain::Header;
use crate::ledger::Ledger;
use crate::state::{Changes, Layered};
use crate::transition::{Applied, ApplyError, BlockState};

/// A block that has been executed, and is not on disk.
pub struct Draft {
    /// As execution gives it.
    pub header: Header,
    /// What executing it gave.
    pub applied: Applied,
}

impl Ledger {
    /// [`Ledger::draft_under`] its parent's protocol.
    pub fn draft(
        &mut self,
        ancestors: &[Arc<Draft>],
        fill: impl FnOnce(&mut BlockState<'_>) -> Result<(), ApplyError>,
    ) -> Result<Draft, ApplyError> {
        let parent = ancestors.last().map_or(self.head, |parent| parent.header);
        self.draft_under(parent.protocol().map_err(Fault::new)?, ancestors, fill)
    }

    /// Executes the block that `fill` makes after `ancestors`, which lead from the head to its parent. Nothing changes.
    pub fn draft_under(
        &mut self,
        protocol: &'static Protocol,
        ancestors: &[Arc<Draft>],
        fill: impl FnOnce(&mut BlockState<'_>) -> Result<(), ApplyError>,
    ) -> Result<Draft, ApplyError> {
        let parent = ancestors.last().map_or(self.head, |parent| parent.header);
        let mut pending = Changes::new();
        ancestors.iter().for_each(|ancestor| pending.extend(ancestor.applied.changes.clone()));
        let before = Layered(&pending, &self.state);
        let chain = self.chain.under(protocol);
        let mut block = BlockState::new(&chain, &before, parent.height.next());
        fill(&mut block)?;
        let applied = block.finish();
        let changes = if pending.is_empty() {
            Cow::Borrowed(&applied.changes)
        } else {
            pending.extend(applied.changes.clone());
            Cow::Owned(pending)
        };
        let state_root = self.tree.root_after(&changes)?;
        Ok(Draft { header: header(protocol, parent.height.next(), parent.hash(), &applied, state_root), applied })
    }
}
