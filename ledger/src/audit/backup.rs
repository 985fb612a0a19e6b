//! Copying a ledger into a new home, and checking the copy.

use std::fs::{self, File};
use std::path::Path;

use super::check::Report;
use crate::ledger::{Ledger, LedgerError};
use crate::storage::{Access, Home};

impl Ledger {
    /// Copies a ledger that is open for reading into a new home, and checks the copy. It is kept if it has no problem.
    pub fn back_up(&self, out: &Path) -> Result<Report, LedgerError> {
        let home = Home::create(out)?;
        fs::create_dir(home.database_path())?;
        for entry in fs::read_dir(self.database.home.database_path())? {
            let (from, to) = entry.map(|entry| (entry.path(), home.database_path().join(entry.file_name())))?;
            fs::copy(from, &to).and_then(|_| File::open(to)?.sync_all())?;
        }
        #[cfg(unix)]
        File::open(home.database_path())?.sync_all()?;
        home.take_format_of(&self.database.home);
        home.note_height(self.head.height, true)?;
        let mut copy = Self::open_home(home, Access::Read)?;
        let report = copy.check(false)?;
        if report.problem_count == 0 {
            copy.database.home.finish_creating()?;
        }
        Ok(report)
    }
}
