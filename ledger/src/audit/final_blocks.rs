//! Committing a block that validators have made final, unless executing it gives another header.

use std::sync::Arc;

use viriya_runtime::Protocol;

use super::parts::Record;
use super::replay::{Divergence, ReplayError};
use crate::chain::{Block, Rejection, Verified};
use crate::ledger::Ledger;
use crate::storage::Committed;
use crate::transition::{Applied, ApplyError, BlockState};

impl Ledger {
    fn protocol_of_final(&self, block: &Block) -> Result<&'static Protocol, ReplayError> {
        let followed = self.chain.protocol.followed_by(block.header.protocol_version);
        followed.map_err(|error| ReplayError::of_version(self.head.height.next(), error))
    }

    /// Executes the block after the head, from its deployments as [`verify_all`](crate::verify_all) gives them.
    pub fn execute_final(
        &self,
        block: &Block,
        mut deployments: Vec<Result<Arc<Verified>, Rejection>>,
    ) -> Result<Applied, ReplayError> {
        let (height, chain) = (self.head.height.next(), self.chain.under(self.protocol_of_final(block)?));
        let mut state = BlockState::new(&chain, &self.state, height);
        state.take_system_entries(&block.deployments)?.map_err(|why| Divergence::at(height, why))?;
        // The caller may have tried the system entries too.
        deployments.truncate(block.signed().len());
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
        let protocol = self.protocol_of_final(&block)?;
        let record = Record { block, receipts: None, changes: None };
        self.append(protocol, applied, |ours| Ok(Divergence::between(record, ours, None, || None)?))
    }
}
