//! How many files and sockets this process may have open, and the database's share of them.

const MOST_FOR_DATABASE: u64 = 512;
/// RocksDB raises any lower setting to this.
const LEAST_FOR_DATABASE: u64 = 20;
/// The standard streams, the home's own files, the mempool, and files that are being written or copied.
const SET_ASIDE: u64 = 48;

/// The system's limit on open files.
#[derive(Clone, Copy)]
pub struct OpenFiles(u64);

impl OpenFiles {
    /// Lifts this process's limit as far as it may itself, on Linux. It is for before a ledger is opened.
    pub fn raise() {
        #[cfg(target_os = "linux")]
        {
            use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
            let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
            let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
        }
    }

    /// The limit now, which is known only on Linux.
    pub fn allowed() -> Self {
        #[cfg(target_os = "linux")]
        let limit = rustix::process::getrlimit(rustix::process::Resource::Nofile).current;
        #[cfg(not(target_os = "linux"))]
        let limit = None;
        Self(limit.unwrap_or(u64::MAX))
    }

    pub(crate) fn for_database(self) -> u64 {
        (self.0 / 4).clamp(LEAST_FOR_DATABASE, MOST_FOR_DATABASE)
    }

    /// What one open ledger leaves for sockets.
    pub fn spare(self) -> u64 {
        self.0.saturating_sub(self.for_database() + SET_ASIDE)
    }
}
