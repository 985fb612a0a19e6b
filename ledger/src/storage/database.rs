//! RocksDB: its column families, their keys, and reading them at one moment.

use std::path::Path;

use borsh::{BorshDeserialize, BorshSerialize};
use rocksdb::{BlockBasedOptions, Cache, ColumnFamily, ColumnFamilyDescriptor, DB, DBCompressionType, DBRecoveryMode};
use rocksdb::{DBRawIterator, LogLevel, Options, ReadOptions, WriteBatch, WriteOptions};
use viriya_crypto::Address;
use viriya_runtime::Fault;

use super::{Access, Home};
use crate::{DeploymentId, Height, Position};

/// The newest that both Debian 12's RocksDB and the bundled one read.
const TABLE_FORMAT: i32 = 5;
const BLOCK_CACHE_BYTES: usize = 128 << 20;
const MEMTABLE_BYTES: usize = 32 << 20;
/// Bounds what a restart must read, whichever family is written least.
const LOG_BYTES: u64 = 256 << 20;

#[derive(Clone, Copy)]
pub enum Family {
    /// What a [`ChainKey`] names.
    Chain,
    /// The state at the head.
    State,
    /// Each key and height at which it changed, to the value that it had before.
    History,
    Tree,
}

impl Family {
    pub const ALL: [Self; 4] = [Self::Chain, Self::State, Self::History, Self::Tree];

    fn name(self) -> &'static str {
        ["default", "state", "history", "tree"][self as usize]
    }
}

/// Big-endian, so that keys lie in the order of their heights.
#[derive(BorshSerialize)]
pub struct Ordered([u8; 8]);

impl From<Height> for Ordered {
    fn from(height: Height) -> Self {
        Self(height.0.to_be_bytes())
    }
}

#[derive(BorshSerialize)]
pub enum ChainKey {
    Genesis,
    Head,
    /// To its signed deployments.
    Block(Ordered),
    /// To the header and its signature, if it has one.
    Header(Ordered),
    /// To its position and its receipt.
    Receipt(DeploymentId),
    /// What [`Chain`](crate::Chain) needs of the genesis, whose funds may be many.
    Identity,
    /// To a [`Brief`](crate::Brief) of each of the block's deployments.
    Briefs(Ordered),
    /// To the brief of a deployment that concerns the address.
    Party(Address, Ordered, [u8; 4]),
    /// The oldest height whose state is kept.
    Floor,
    /// To the keys of the tree's nodes that this height replaced.
    Stale(Ordered),
}

impl ChainKey {
    pub fn party(address: Address, at: Position) -> Self {
        Self::Party(address, at.height.into(), at.index.to_be_bytes())
    }
}

pub fn history_key(key: &[u8], height: Height) -> Vec<u8> {
    [key, &height.0.to_be_bytes()].concat()
}

pub fn fault(error: rocksdb::Error) -> Fault {
    Fault::new(format!("the ledger's database failed: {error}"))
}

fn options() -> Options {
    let mut tables = BlockBasedOptions::default();
    tables.set_format_version(TABLE_FORMAT);
    tables.set_bloom_filter(10.0, false);
    tables.set_block_cache(&Cache::new_lru_cache(BLOCK_CACHE_BYTES));
    let mut options = Options::default();
    options.set_block_based_table_factory(&tables);
    // The bundled build has no compression libraries, and hashes do not compress.
    options.set_compression_type(DBCompressionType::None);
    // The default would silently drop every block after a damaged one.
    options.set_wal_recovery_mode(DBRecoveryMode::TolerateCorruptedTailRecords);
    options.set_log_level(LogLevel::Warn);
    options.set_keep_log_file_num(2);
    options.set_max_open_files(512);
    options.set_write_buffer_size(MEMTABLE_BYTES);
    options.set_max_total_wal_size(LOG_BYTES);
    options.set_memtable_prefix_bloom_ratio(0.02);
    options.set_memtable_whole_key_filtering(true);
    options
}

pub struct Database {
    db: DB,
    /// After the database, so that the lock outlives it.
    pub home: Home,
}

impl Database {
    pub fn create(home: Home) -> Result<Self, Fault> {
        let mut options = options();
        options.create_if_missing(true);
        options.create_missing_column_families(true);
        Self::open_with(home, &options, Access::Write)
    }

    pub fn open(home: Home, access: Access) -> Result<Self, Fault> {
        Self::open_with(home, &options(), access)
    }

    fn open_with(home: Home, options: &Options, access: Access) -> Result<Self, Fault> {
        let families = Family::ALL.map(|family| ColumnFamilyDescriptor::new(family.name(), options.clone()));
        let path: &Path = &home.database_path();
        let db = match access {
            Access::Write => DB::open_cf_descriptors(options, path, families),
            Access::Read => DB::open_cf_descriptors_read_only(options, path, families, false),
        };
        Ok(Self { db: db.map_err(fault)?, home })
    }

    pub fn family(&self, family: Family) -> Result<&ColumnFamily, Fault> {
        let name = family.name();
        self.db.cf_handle(name).ok_or_else(|| Fault::new(format!("the ledger is damaged: it has no `{name}` table")))
    }

    /// Reads whatever was last written. Only the writer can rely on two such reads agreeing.
    pub fn latest(&self) -> Moment<'_> {
        Moment { database: self, snapshot: None }
    }

    pub fn snapshot(&self) -> Moment<'_> {
        Moment { database: self, snapshot: Some(self.db.snapshot()) }
    }

    pub fn write(&self, batch: WriteBatch, options: &WriteOptions) -> Result<(), Fault> {
        self.db.write_opt(batch, options).map_err(fault)
    }

    pub fn flush(&self) -> Result<(), Fault> {
        Family::ALL.into_iter().try_for_each(|family| self.db.flush_cf(self.family(family)?).map_err(fault))
    }

    pub fn compact(&self, family: Family) -> Result<(), Fault> {
        self.db.compact_range_cf(self.family(family)?, None::<&[u8]>, None::<&[u8]>);
        Ok(())
    }
}

pub struct Moment<'a> {
    database: &'a Database,
    snapshot: Option<rocksdb::Snapshot<'a>>,
}

impl Moment<'_> {
    pub fn get(&self, family: Family, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        let family = self.database.family(family)?;
        match &self.snapshot {
            Some(snapshot) => snapshot.get_cf(family, key),
            None => self.database.db.get_cf(family, key),
        }
        .map_err(fault)
    }

    pub fn read<T: BorshDeserialize>(&self, what: &str, key: &ChainKey) -> Result<Option<T>, Fault> {
        self.get(Family::Chain, &crate::encode(key))?.map(|bytes| crate::decode(what, &bytes)).transpose()
    }

    pub fn require<T: BorshDeserialize>(&self, what: &str, key: &ChainKey) -> Result<T, Fault> {
        self.read(what, key)?.ok_or_else(|| Fault::new(format!("the ledger is damaged: {what} is missing")))
    }

    /// Over the keys from `first` and below `end`. The bounds keep it from stepping over deleted neighbours.
    pub fn cursor(&self, family: Family, first: Vec<u8>, end: Vec<u8>) -> Result<DBRawIterator<'_>, Fault> {
        let (family, mut options) = (self.database.family(family)?, ReadOptions::default());
        options.set_iterate_range(first..end);
        Ok(match &self.snapshot {
            Some(snapshot) => snapshot.raw_iterator_cf_opt(family, options),
            None => self.database.db.raw_iterator_cf_opt(family, options),
        })
    }

    /// The value of `key` at `height`: what the first later change replaced, or else the head's.
    pub fn get_at(&self, key: &[u8], height: Height) -> Result<Option<Vec<u8>>, Fault> {
        // Keys with one tag have one length, so no other key lies between these.
        let (first, end) = (history_key(key, height.next()), history_key(key, Height(u64::MAX)));
        let mut changes = self.cursor(Family::History, first, end)?;
        changes.seek_to_first();
        changes.status().map_err(fault)?;
        changes.value().map_or_else(|| self.get(Family::State, key), |before| crate::decode("an earlier value", before))
    }
}
