//! RocksDB: opening it, and writing to it.

use std::io;
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use borsh::BorshSerialize;
use rocksdb::checkpoint::Checkpoint;
use rocksdb::{BottommostLevelCompaction, Cache, ColumnFamily, CompactOptions, DB, DBPinnableSlice, DBRecoveryMode};
use rocksdb::{ErrorKind, Options, WriteBatch, WriteOptions};
use viriya_runtime::{Fault, Protocol};

use super::tuning::{BLOCK_CACHE_BYTES, MEMTABLE_BYTES, database_options, families_to_read, families_to_write};
use super::{Access, ChainKey, Clock, Family, Home, Layout, Moment};
use crate::chain::{Header, Height, damaged, encode};

/// A read that takes longer has probably waited for the disk.
const SLOW_READ: Duration = Duration::from_micros(40);
/// After this much, the log is flushed into tables on closing, or else the next open would replay it.
const FLUSH_AFTER_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Durability {
    /// On the disk before the write returns.
    Synced,
    /// Kept by a crash only if all earlier writes are.
    Logged,
    /// Kept only by a flush.
    Unlogged,
}

fn fault(error: &rocksdb::Error) -> Fault {
    let text = error.as_ref();
    match error.kind() {
        ErrorKind::Corruption => damaged(text.trim_start_matches("Corruption: ")),
        _ if text.contains("No space left") => Fault::new(format!("the ledger's disk is full: {text}")),
        _ => Fault::new(format!("the ledger's database failed: {text}")),
    }
}

fn file_fault(error: &io::Error) -> Fault {
    match error.kind() {
        io::ErrorKind::StorageFull => Fault::new(format!("the ledger's disk is full: {error}")),
        _ => Fault::new(format!("the ledger's folder cannot be written: {error}")),
    }
}

fn open_files(
    home: &Home,
    options: &Options,
    access: Access,
    cache: &Cache,
) -> Result<Result<DB, rocksdb::Error>, Fault> {
    Ok(match access {
        Access::Write => {
            let families = families_to_write(home.path(), home.layout(), cache).map_err(|error| file_fault(&error))?;
            DB::open_cf_descriptors(options, home.database_path(), families)
        }
        Access::Read => {
            DB::open_cf_descriptors_read_only(options, home.database_path(), families_to_read(cache), false)
        }
    })
}

/// A power cut can leave any part of the last write, which nobody was told of. This reads the log up to its first damage, unless that
/// would lose a block that the home has noted.
fn open_torn(home: &Home, access: Access, cache: &Cache) -> Option<DB> {
    let mut options = database_options();
    options.set_wal_recovery_mode(DBRecoveryMode::PointInTime);
    // Opening for writing would delete the rest of the log.
    let db = open_files(home, &options, Access::Read, cache).ok()?.ok()?;
    let (family, key) = ChainKey::Head.place();
    let head: Header = borsh::from_slice(&db.get_cf(db.cf_handle(family.name())?, key).ok()??).ok()?;
    home.check_height(head.height).ok()?;
    if access == Access::Read { Some(db) } else { open_files(home, &options, access, cache).ok()?.ok() }
}

pub struct Database {
    pub(super) db: DB,
    block_cache: Cache,
    /// After the database, so that the lock outlives it.
    pub home: Home,
    pub clock: Clock,
    written: AtomicU64,
    head_version: AtomicU32,
    logged_bytes: AtomicUsize,
    slow_reads: AtomicUsize,
    failure: OnceLock<Fault>,
}

impl Database {
    pub fn create(home: Home) -> Result<Self, Fault> {
        let mut options = database_options();
        options.create_if_missing(true);
        options.create_missing_column_families(true);
        let cache = Cache::new_lru_cache(*BLOCK_CACHE_BYTES.end());
        let db = open_files(&home, &options, Access::Write, &cache)?.map_err(|error| fault(&error))?;
        Ok(Self::new(db, cache, home))
    }

    pub fn open(home: Home, access: Access) -> Result<Self, Fault> {
        let cache = Cache::new_lru_cache(*BLOCK_CACHE_BYTES.end());
        let db = open_files(&home, &database_options(), access, &cache)?.or_else(|error| {
            let may_be_torn = error.kind() == ErrorKind::Corruption;
            may_be_torn.then(|| open_torn(&home, access, &cache)).flatten().ok_or_else(|| fault(&error))
        })?;
        // Until a block has shown otherwise, its files may all be on the disk alone.
        let database = Self::new(db, cache, home);
        database.slow_reads.store(usize::MAX / 2, Ordering::Relaxed);
        Ok(database)
    }

    fn new(db: DB, block_cache: Cache, home: Home) -> Self {
        let (clock, written, head_version, logged_bytes, slow_reads, failure) = Default::default();
        Self { db, block_cache, home, clock, written, head_version, logged_bytes, slow_reads, failure }
    }

    /// Keeps RocksDB's own memory in proportion to caches of `bytes`.
    pub fn scale_memory(&self, bytes: usize) -> Result<(), Fault> {
        let share = |parts: usize, range: RangeInclusive<usize>| (bytes / parts).clamp(*range.start(), *range.end());
        self.block_cache.clone().set_capacity(share(10, BLOCK_CACHE_BYTES));
        let memtable = share(32, MEMTABLE_BYTES);
        let (memtable, arena_block) = (memtable.to_string(), (memtable / 8).min(1 << 20).to_string());
        let options = [("write_buffer_size", memtable.as_str()), ("arena_block_size", arena_block.as_str())];
        Family::ALL
            .into_iter()
            .try_for_each(|it| self.db.set_options_cf(self.family(it)?, &options).map_err(|error| fault(&error)))
    }

    /// To be called before a head of this protocol is written, and after later ones have been taken back.
    pub fn fit_format(&self, protocol: &Protocol) -> Result<(), Fault> {
        let layout = Layout::of(protocol);
        if layout == self.home.layout() {
            return Ok(());
        }
        // It is marked as packed for as long as it may have a compressed table, so if this is cut short it is done again.
        let mark = || self.home.set_layout(layout).map_err(|error| file_fault(&error));
        if layout == Layout::Packed {
            mark()?;
        }
        for family in
            Family::ALL.into_iter().filter(|it| it.compression(Layout::Packed) != it.compression(Layout::Plain))
        {
            let (handle, compression) = (self.family(family)?, [("compression", family.compression(layout))]);
            self.db.set_options_cf(handle, &compression).map_err(|error| self.fail(error))?;
            if layout == Layout::Plain {
                self.db.flush_cf(handle).map_err(|error| self.fail(error))?;
                self.compact_with(family, BottommostLevelCompaction::Force)?;
            }
        }
        mark()
    }

    pub fn family(&self, family: Family) -> Result<&ColumnFamily, Fault> {
        let name = family.name();
        self.db.cf_handle(name).ok_or_else(|| damaged(format!("it has no `{name}` table")))
    }

    pub(super) fn fail(&self, error: rocksdb::Error) -> Fault {
        let fault = fault(&error);
        self.failure.get_or_init(|| fault.clone());
        fault
    }

    /// The first error that any thread has had from the disk.
    pub fn failure(&self) -> Option<Fault> {
        self.failure.get().cloned()
    }

    /// Reads whatever was last written. Only the writer can rely on two such reads agreeing.
    pub fn latest(&self) -> Moment<'_> {
        Moment { database: self, snapshot: None }
    }

    pub fn snapshot(&self) -> Moment<'_> {
        Moment { database: self, snapshot: Some(self.db.snapshot()) }
    }

    /// The encoded [`Stored`](super::Stored) value that was last written for a key of the state.
    pub fn read_state(&self, key: &[u8]) -> Result<Option<DBPinnableSlice<'_>>, Fault> {
        let (family, start) = (self.family(Family::State)?, Instant::now());
        let found = self.db.get_pinned_cf(family, key).map_err(|error| self.fail(error));
        if start.elapsed() > SLOW_READ {
            self.slow_reads.fetch_add(1, Ordering::Relaxed);
        }
        found
    }

    /// How many of those have been slow since this was last asked.
    pub fn take_waits(&self) -> usize {
        self.slow_reads.swap(0, Ordering::Relaxed)
    }

    /// The caches must keep what later heights changed, which is still on its way here.
    pub fn written(&self) -> Height {
        Height(self.written.load(Ordering::Acquire))
    }

    pub fn set_written(&self, height: Height) {
        self.written.store(height.0, Ordering::Release);
    }

    /// The protocol version of the last header that was written.
    pub fn head_version(&self) -> u32 {
        self.head_version.load(Ordering::Acquire)
    }

    pub fn set_head(&self, head: &Header) {
        self.head_version.store(head.protocol_version, Ordering::Release);
        self.set_written(head.height);
    }

    pub fn put(&self, batch: &mut WriteBatch, key: ChainKey, value: &impl BorshSerialize) -> Result<(), Fault> {
        let (family, key) = key.place();
        batch.put_cf(self.family(family)?, key, encode(value));
        Ok(())
    }

    pub fn delete(&self, batch: &mut WriteBatch, key: ChainKey) -> Result<(), Fault> {
        let (family, key) = key.place();
        batch.delete_cf(self.family(family)?, key);
        Ok(())
    }

    pub fn write(&self, batch: WriteBatch, durability: Durability) -> Result<(), Fault> {
        // After an error, RocksDB may try to go on by itself, and what is on disk is in doubt.
        self.failure().map_or(Ok(()), Err)?;
        let mut options = WriteOptions::default();
        options.set_sync(durability == Durability::Synced);
        options.disable_wal(durability == Durability::Unlogged);
        if durability != Durability::Unlogged {
            self.logged_bytes.fetch_add(batch.size_in_bytes(), Ordering::Relaxed);
        }
        self.db.write_opt(batch, &options).map_err(|error| self.fail(error))
    }

    pub fn flush(&self) -> Result<(), Fault> {
        self.logged_bytes.store(0, Ordering::Relaxed);
        Family::ALL.into_iter().try_for_each(|it| self.db.flush_cf(self.family(it)?).map_err(|error| self.fail(error)))
    }

    pub fn compact(&self, family: Family) -> Result<(), Fault> {
        // Or else a table of deletions could be moved to the last level whole.
        self.compact_with(family, BottommostLevelCompaction::ForceOptimized)
    }

    fn compact_with(&self, family: Family, last_level: BottommostLevelCompaction) -> Result<(), Fault> {
        let mut options = CompactOptions::default();
        options.set_bottommost_level_compaction(last_level);
        options.set_exclusive_manual_compaction(true);
        self.db.compact_range_cf_opt(self.family(family)?, None::<&[u8]>, None::<&[u8]>, &options);
        // That call reports nothing, but RocksDB refuses every write after a compaction has failed.
        self.write(WriteBatch::default(), Durability::Synced)
    }

    /// Makes a database at `path` that shares this one's tables by hard links.
    pub fn checkpoint(&self, path: &Path) -> Result<(), Fault> {
        Checkpoint::new(&self.db).and_then(|it| it.create_checkpoint(path)).map_err(|error| fault(&error))
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        if *self.logged_bytes.get_mut() > FLUSH_AFTER_BYTES && self.failure().is_none() {
            // If this fails, the log still holds everything.
            let _ = self.flush();
        }
    }
}
