//! Finishing a ledger that starts from a snapshot, whose entries nobody has vouched for yet.

use super::check::{build_indexes, survey};
use crate::chain::{Endorsement, Header};
use crate::ledger::loader::Loader;
use crate::ledger::{Ledger, LedgerError};

impl Loader<'_> {
    /// `header` has the root of the entries that were put. Gives the first thing that is wrong with them, if any is.
    pub fn finish_snapshot(
        mut self,
        header: Header,
        endorsement: Option<Endorsement>,
    ) -> Result<Result<Ledger, String>, LedgerError> {
        self.state.flush()?;
        let (database, mut wrong) = (self.database.clone(), None);
        survey(&database.latest(), &header, self.genesis, &mut |_, what| _ = wrong.get_or_insert(what))?;
        if let Some(wrong) = wrong {
            return Ok(Err(wrong));
        }
        build_indexes(&database.latest(), self.height, &mut self.state, &database)?;
        Ok(Ok(self.finish(header, endorsement)?))
    }
}
