//! What can go wrong with a ledger, or with the archive that one is made from.

use std::io;

use viriya_runtime::Fault;

use crate::chain::{GenesisError, Height};
use crate::storage::HomeError;

/// The one format that archives have.
pub const ARCHIVE_FORMAT: u8 = 1;

/// Why a ledger cannot do what was asked.
#[derive(Debug, thiserror::Error)]
pub enum LedgerError {
    /// Its folder cannot be used.
    #[error(transparent)]
    Home(#[from] HomeError),
    /// Its genesis or its protocol cannot be used.
    #[error(transparent)]
    Genesis(#[from] GenesisError),
    /// An archive cannot be read or written.
    #[error(transparent)]
    Archive(#[from] ArchiveError),
    /// The chain has not reached that height.
    #[error("height {asked} is in the future: the head is at {head}")]
    Future {
        /// The height that was asked for.
        asked: Height,
        /// The height that it has reached.
        head: Height,
    },
    /// That height's state is no longer kept.
    #[error("the state at height {asked} has been pruned: the oldest that is kept is at {oldest}")]
    Pruned {
        /// The height that was asked for.
        asked: Height,
        /// The oldest that is.
        oldest: Height,
    },
    /// The ledger began after that block.
    #[error("block {asked} is not kept: this chain goes on from a snapshot of height {first}")]
    BeforeSnapshot {
        /// The height that was asked for.
        asked: Height,
        /// The height of its snapshot.
        first: Height,
    },
    /// Nothing shows that the block at this height is final.
    #[error("no certificate shows that block {0} is final")]
    Uncertified(Height),
    /// That block is final only by a later one's certificate.
    #[error("block {asked} has no certificate of its own, which a snapshot needs; the next that has one is {next}")]
    CertifiedLater {
        /// The height that was asked for.
        asked: Height,
        /// The height of that one.
        next: Height,
    },
    /// A fault of this machine.
    #[error(transparent)]
    Fault(#[from] Fault),
}

impl From<io::Error> for LedgerError {
    fn from(error: io::Error) -> Self {
        Self::Home(error.into())
    }
}

/// Why an archive cannot be read or written.
#[derive(Debug, thiserror::Error)]
pub enum ArchiveError {
    /// It does not start as one.
    #[error("this is not an archive or a snapshot of Viriya's, or its first bytes were changed")]
    NotAnArchive,
    /// It has this unknown format.
    #[error("the archive has format {0}, and this version of Viriya reads format {ARCHIVE_FORMAT}")]
    Format(u8),
    /// It ends within a part.
    #[error("the archive is cut off: it ends in the part that starts at byte {offset}, {}", after(.last))]
    CutOff {
        /// The byte at which that part starts.
        offset: u64,
        /// The last whole block.
        last: Option<Height>,
    },
    /// A part's checksum does not hold.
    #[error("the archive was changed or damaged in the part that starts at byte {offset}, {}", after(.last))]
    Changed {
        /// The byte at which that part starts.
        offset: u64,
        /// The last whole block.
        last: Option<Height>,
    },
    /// More bytes follow its end, from this offset.
    #[error("the archive has more bytes after its end, at byte {0}")]
    Padded(u64),
    /// Its parts do not make a chain.
    #[error("the archive's parts are out of order, or stop short of its last height")]
    Disordered,
    /// A part has this many bytes.
    #[error("a part of {0} bytes is more than an archive can hold")]
    TooLarge(usize),
    /// The system refused a read.
    #[error("the archive cannot be read: {0}")]
    Read(io::Error),
    /// The system refused a write.
    #[error("the archive cannot be written: {0}")]
    Write(io::Error),
}

fn after(last: &Option<Height>) -> String {
    last.map_or("before any block".to_owned(), |height| format!("after block {height}"))
}
