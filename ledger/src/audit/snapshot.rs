//! Finishing a ledger that starts from a snapshot, whose entries nobody has vouched for yet.

use super::check::{build_indexes, survey};
use super::pieces::SnapshotHead;
use crate::chain::ValidatorSet;
use crate::ledger::loader::Loader;
use crate::ledger::{Ledger, LedgerError};
use crate::state::StateView;

impl Loader<'_> {
    /// `head` has the root of the entries that were put, and leads to `validators`. Gives the first thing that is wrong with
    /// those entries, if any is.
    pub fn finish_snapshot(
        mut self,
        head: SnapshotHead,
        validators: &ValidatorSet,
    ) -> Result<Result<Ledger, String>, LedgerError> {
        let SnapshotHead { header, endorsement, time, handovers } = head;
        (self.time, self.handovers) = (time, handovers);
        self.state.flush()?;
        if (&self.state as &dyn StateView).validators(self.chain()).ok().as_ref() != Some(validators) {
            return Ok(Err("the validators are not those that its changes lead to".to_owned()));
        }
        let (database, mut wrong) = (self.database.clone(), None);
        survey(&database.latest(), &header, self.genesis, &mut |_, what| _ = wrong.get_or_insert(what))?;
        if let Some(wrong) = wrong {
            return Ok(Err(wrong));
        }
        build_indexes(&database.latest(), self.height, &mut self.state, &database)?;
        Ok(Ok(self.finish(header, endorsement)?))
    }
}
