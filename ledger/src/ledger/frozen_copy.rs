//! The frozen copy of a ledger, through which a command reads beside a running node.
//!
//! Only a database's writer can freeze it. So a command leaves a locked file in the home, the node makes
//! a copy of hard links beside that, and removes both once the lock is gone. Whoever can ask can
//! already read the ledger, and no port is opened for it.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use viriya_runtime::Fault;

use crate::ledger::{Ledger, LedgerError, Reader};
use crate::storage::{Access, Home, HomeError};

const PREFIX: &str = "copy-";
const WANTED: &str = "wanted";
const FAILED: &str = "failed";
const UNFINISHED: &str = "new";

/// A request for a frozen copy at `folder`, which stands for as long as this does.
struct Wanted {
    folder: PathBuf,
    _lock: File,
}

impl Wanted {
    fn new(home: &Path) -> io::Result<Self> {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
        let folder = home.join(format!("{PREFIX}{}-{now}", std::process::id()));
        // It is locked before it has its name, or the node would take it for one that was left behind.
        let unnamed = folder.with_extension("asking");
        let lock = File::create_new(&unnamed)?;
        lock.lock()?;
        fs::rename(unnamed, folder.with_extension(WANTED)).map(|()| Self { folder, _lock: lock })
    }
}

impl Drop for Wanted {
    fn drop(&mut self) {
        remove_copy(&self.folder);
    }
}

fn remove_copy(folder: &Path) {
    let _ = [folder.to_owned(), folder.with_extension(UNFINISHED)].map(fs::remove_dir_all);
    let _ = [FAILED, WANTED].map(|name| fs::remove_file(folder.with_extension(name)));
}

impl Ledger {
    /// Opens a ledger for reading, or if a node has it, a copy of it as it is now.
    pub fn open_frozen(home: &Path) -> Result<Self, LedgerError> {
        let mut wanted = None;
        loop {
            match Self::open(home, Access::Read) {
                Err(LedgerError::Home(HomeError::Node(_))) => {}
                opened => return opened,
            }
            let request = wanted.take().map_or_else(|| Wanted::new(home), Ok)?;
            if request.folder.exists() {
                return Self::open(&request.folder, Access::Read)
                    .map(|it| Self { _folder: Some(Box::new(request)), ..it });
            }
            if let Some(why) =
                fs::read_to_string(request.folder.with_extension(FAILED)).ok().filter(|it| !it.is_empty())
            {
                return Err(Fault::new(format!("the node could not make a copy of its ledger: {why}")).into());
            }
            wanted = Some(request);
            std::thread::sleep(Duration::from_millis(20));
        }
    }
}

impl Reader {
    /// For a node to call often: makes the copies that are wanted, and removes those that no longer are.
    pub fn serve_copies(&self) -> io::Result<()> {
        for entry in fs::read_dir(self.database.home.path())? {
            let entry = entry?;
            let (request, folder) = (entry.path(), entry.path().with_extension(""));
            if !entry.file_name().to_string_lossy().starts_with(PREFIX) || request.extension() != Some(WANTED.as_ref())
            {
                continue;
            }
            if File::open(&request).is_ok_and(|file| file.try_lock_shared().is_ok()) {
                remove_copy(&folder);
            } else if !folder.exists() && !folder.with_extension(FAILED).exists() {
                self.freeze(&folder).or_else(|error| fs::write(folder.with_extension(FAILED), error.to_string()))?;
                // Whoever asked may have given up meanwhile.
                if !request.exists() {
                    remove_copy(&folder);
                }
            }
        }
        Ok(())
    }

    fn freeze(&self, folder: &Path) -> Result<(), LedgerError> {
        let unfinished = folder.with_extension(UNFINISHED);
        let _ = fs::remove_dir_all(&unfinished);
        let (home, height) = (Home::create(&unfinished)?, self.view()?.head.height);
        self.database.checkpoint(&home.database_path())?;
        home.take_format_of(&self.database.home);
        home.note_height(height, false)?;
        home.finish_creating()?;
        Ok(fs::rename(unfinished, folder)?)
    }
}
