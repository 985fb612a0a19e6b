//! A ledger's folder: its format marker, its lock and the note of its height, all outside RocksDB.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Seek, Write};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::{Duration, Instant};

use super::Layout;
use crate::chain::Height;

/// Format 2 allows blocks of later protocols than the first, which are packed, and compressed tables.
/// Programs that read format 1 look no further than the genesis's version, and
/// would put a block of protocol 1 on top of them.
const FORMATS: RangeInclusive<u32> = 1..=2;
const MARKER: &str = "FORMAT";
const MARKER_PREFIX: &str = "viriya ledger ";
const DATABASE: &str = "db";
/// Holds a node's URL, and is locked while that runs.
const NODE: &str = "NODE";
/// RocksDB takes a log that was cut short or deleted for the end of a crash. This tells them apart.
const HEIGHT: &str = "HEIGHT";
/// Long enough for other commands to take their turns.
const LOCK_PATIENCE: Duration = Duration::from_secs(30);

/// How a ledger is opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Shared with other readers.
    Read,
    /// By this process alone.
    Write,
}

/// Why a ledger's folder cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum HomeError {
    /// It has no ledger.
    #[error("there is no ledger here; `viriya init` makes one")]
    Missing,
    /// It has one already.
    #[error("there is a ledger here already, and it is never overwritten")]
    Exists,
    /// Its ledger has this unknown format.
    #[error("the ledger has format {}, and this version of Viriya reads formats up to {}", .0, FORMATS.end())]
    Format(u32),
    /// Its `FORMAT` file is damaged.
    #[error("the ledger's FORMAT file is damaged, or making the ledger was cut short")]
    Marker,
    /// Blocks that were committed are gone.
    #[error(
        "the ledger is damaged: it had reached height {noted}, and its files end at {found}; restore a backup, or \
         delete its {HEIGHT} file to go on without those blocks"
    )]
    LostBlocks {
        /// The height that it had reached.
        noted: Height,
        /// The height that it has now.
        found: Height,
    },
    /// Another command has had it open for long.
    #[error("another process has had the ledger open for {} seconds", LOCK_PATIENCE.as_secs())]
    Busy,
    /// The node at this URL has it open.
    #[error("a node has this ledger open: use --node {0}")]
    Node(String),
    /// The system refused a read or a write.
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// Holds the lock until it is dropped.
pub struct Home {
    path: PathBuf,
    marker: File,
    format: AtomicU32,
    node: OnceLock<File>,
    height: OnceLock<File>,
    /// It is being made, and is removed if it is dropped before it is whole.
    is_unfinished: AtomicBool,
}

impl Home {
    /// The ledger is not whole until [`Home::finish_creating`].
    pub fn create(path: &Path) -> Result<Self, HomeError> {
        fs::create_dir_all(path)?;
        if path.join(DATABASE).exists() {
            return Err(HomeError::Exists);
        }
        let marker = File::create_new(path.join(MARKER)).map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists => HomeError::Exists,
            _ => error.into(),
        })?;
        let home = Self::lock(path, marker, Access::Write)?;
        home.is_unfinished.store(true, Ordering::Relaxed);
        Ok(home)
    }

    pub fn finish_creating(&self) -> Result<(), HomeError> {
        writeln!(&self.marker, "{MARKER_PREFIX}{}", self.format.load(Ordering::Relaxed))?;
        self.marker.sync_all()?;
        #[cfg(unix)]
        File::open(&self.path)?.sync_all()?;
        self.is_unfinished.store(false, Ordering::Relaxed);
        Ok(())
    }

    pub fn open(path: &Path, access: Access) -> Result<Self, HomeError> {
        let marker = File::open(path.join(MARKER)).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound | io::ErrorKind::NotADirectory => HomeError::Missing,
            _ => error.into(),
        })?;
        let home = Self::lock(path, marker, access)?;
        let mut text = String::new();
        (&home.marker).take(64).read_to_string(&mut text).map_err(|_| HomeError::Marker)?;
        match text.lines().next().and_then(|line| line.strip_prefix(MARKER_PREFIX)?.trim_end().parse().ok()) {
            Some(format) if FORMATS.contains(&format) => {
                home.format.store(format, Ordering::Relaxed);
                Ok(home)
            }
            Some(other) => Err(HomeError::Format(other)),
            None => Err(HomeError::Marker),
        }
    }

    fn lock(path: &Path, marker: File, access: Access) -> Result<Self, HomeError> {
        let start = Instant::now();
        loop {
            match if access == Access::Write { marker.try_lock() } else { marker.try_lock_shared() } {
                Ok(()) => {
                    let (node, height, is_unfinished) = Default::default();
                    return Ok(Self {
                        path: path.to_owned(),
                        marker,
                        format: AtomicU32::new(1),
                        node,
                        height,
                        is_unfinished,
                    });
                }
                Err(TryLockError::Error(error)) => return Err(error.into()),
                Err(TryLockError::WouldBlock) if start.elapsed() > LOCK_PATIENCE => return Err(HomeError::Busy),
                Err(TryLockError::WouldBlock) => match running_node(path) {
                    Some(url) => return Err(HomeError::Node(url)),
                    None => std::thread::sleep(Duration::from_millis(10)),
                },
            }
        }
    }

    pub fn layout(&self) -> Layout {
        if self.format.load(Ordering::Relaxed) > 1 { Layout::Packed } else { Layout::Plain }
    }

    /// Marks it as having blocks of this layout, and none of a later one.
    pub(super) fn set_layout(&self, layout: Layout) -> io::Result<()> {
        let format = if layout == Layout::Packed { 2 } else { 1 };
        if self.format.load(Ordering::Relaxed) != format && !self.is_unfinished.load(Ordering::Relaxed) {
            // In place, since the file is the lock too. One byte changes, so no crash can tear it.
            let mut marker = File::options().write(true).open(self.path.join(MARKER))?;
            marker.write_all(format!("{MARKER_PREFIX}{format}").as_bytes())?;
            marker.sync_all()?;
        }
        self.format.store(format, Ordering::Relaxed);
        Ok(())
    }

    /// For an unfinished copy of `original`.
    pub fn take_format_of(&self, original: &Self) {
        self.format.store(original.format.load(Ordering::Relaxed), Ordering::Relaxed);
    }

    pub fn announce_node(&self, url: &str) -> Result<(), HomeError> {
        let mut file = File::create(self.path.join(NODE))?;
        writeln!(file, "{url}")?;
        file.lock()?;
        self.node.get_or_init(|| file);
        Ok(())
    }

    /// To be called once `height` is on disk, and before any block is taken back. Unless it is synced,
    /// a power cut may leave an earlier note, which is still true.
    pub fn note_height(&self, height: Height, is_synced: bool) -> io::Result<()> {
        let mut file = match self.height.get() {
            Some(file) => file,
            None => {
                let file = File::options().write(true).create(true).truncate(false).open(self.path.join(HEIGHT))?;
                self.height.get_or_init(|| file)
            }
        };
        file.rewind()?;
        file.write_all(format!("{:20}\n", height.0).as_bytes())?;
        if is_synced { file.sync_all() } else { Ok(()) }
    }

    pub fn check_height(&self, found: Height) -> Result<(), HomeError> {
        let text = File::open(self.path.join(HEIGHT)).and_then(|file| io::read_to_string(file.take(21)));
        match text.ok().and_then(|text| text.trim().parse().ok()).map(Height) {
            Some(noted) if noted > found => Err(HomeError::LostBlocks { noted, found }),
            _ => Ok(()),
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn database_path(&self) -> PathBuf {
        self.path.join(DATABASE)
    }
}

impl Drop for Home {
    fn drop(&mut self) {
        if *self.is_unfinished.get_mut() {
            let _ = fs::remove_dir_all(self.database_path());
            let _ = [HEIGHT, MARKER].map(|name| fs::remove_file(self.path.join(name)));
        }
    }
}

fn running_node(path: &Path) -> Option<String> {
    let file = File::open(path.join(NODE)).ok().filter(|file| file.try_lock_shared().is_err())?;
    io::read_to_string(file.take(1000)).ok().map(|url| url.trim().to_owned())
}

/// Moves a closed ledger from the home `from` to `to`, which has none. If that is cut short, it can be done again.
pub fn move_ledger(from: &Path, to: &Path) -> io::Result<()> {
    let mut names = fs::read_dir(from)?.map(|entry| Ok(entry?.file_name())).collect::<io::Result<Vec<_>>>()?;
    names.sort_by_key(|name| name == MARKER);
    names.iter().try_for_each(|name| {
        fs::rename(from.join(name), to.join(name))?;
        #[cfg(unix)]
        File::open(to)?.sync_all()?;
        Ok(())
    })
}
