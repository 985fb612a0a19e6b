//! The layout in RocksDB, and the one batch that commits a block.

use std::path::Path;

use borsh::BorshDeserialize;
use rocksdb::{BlockBasedOptions, Cache, ColumnFamily, ColumnFamilyDescriptor, DB, DBCompressionType, DBRecoveryMode};
use rocksdb::{LogLevel, Options, WriteBatch, WriteOptions};
use viriya_runtime::Fault;

use super::Access;
use super::cache::Cache as Recent;
use super::tree::{self, TreeUpdate};
use crate::state::{Changes, StateView};
use crate::{Block, DeploymentId, Genesis, Header, Height, Receipt};

/// The genesis, blocks and receipts.
const CHAIN: &str = "default";
/// The state at the head.
const STATE: &str = "state";
/// Each key and height at which it changed, to the value that it had before.
const HISTORY: &str = "history";
const TREE: &str = "tree";
const FAMILIES: [&str; 4] = [CHAIN, STATE, HISTORY, TREE];

/// The newest that both Debian 12's RocksDB and the bundled one read.
const TABLE_FORMAT: i32 = 5;
const BLOCK_CACHE_BYTES: usize = 128 << 20;
const RECENT_BYTES: usize = 192 << 20;
/// After a batch this large, the log is flushed into tables, or else the next open would replay it.
const FLUSH_AFTER_BYTES: usize = 1 << 20;

#[derive(borsh::BorshSerialize)]
enum ChainKey {
    Genesis,
    Head,
    Block([u8; 8]),
    Header([u8; 8]),
    /// To the height and the receipt.
    Receipt(DeploymentId),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Durability {
    Synced,
    /// For a ledger that is thrown away.
    Scratch,
}

pub struct Database {
    db: DB,
    durability: Durability,
    logged_bytes: usize,
    recent: Recent,
}

fn fault(error: rocksdb::Error) -> Fault {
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
    options.set_memtable_prefix_bloom_ratio(0.02);
    options.set_memtable_whole_key_filtering(true);
    options
}

fn history_key(key: &[u8], height: Height) -> Vec<u8> {
    [key, &height.0.to_be_bytes()].concat()
}

impl Database {
    pub fn create(path: &Path, durability: Durability) -> Result<Self, Fault> {
        let mut options = options();
        options.create_if_missing(true);
        options.create_missing_column_families(true);
        Self::open_with(path, &options, Access::Write, durability)
    }

    pub fn open(path: &Path, access: Access) -> Result<Self, Fault> {
        Self::open_with(path, &options(), access, Durability::Synced)
    }

    fn open_with(path: &Path, options: &Options, access: Access, durability: Durability) -> Result<Self, Fault> {
        let families = FAMILIES.map(|name| ColumnFamilyDescriptor::new(name, options.clone()));
        let db = match access {
            Access::Write => DB::open_cf_descriptors(options, path, families),
            Access::Read => DB::open_cf_descriptors_read_only(options, path, families, false),
        };
        Ok(Self { db: db.map_err(fault)?, durability, logged_bytes: 0, recent: Recent::new(RECENT_BYTES) })
    }

    fn family(&self, name: &str) -> Result<&ColumnFamily, Fault> {
        self.db.cf_handle(name).ok_or_else(|| Fault::new(format!("the ledger is damaged: it has no `{name}` table")))
    }

    fn get_in(&self, family: &str, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        self.db.get_cf(self.family(family)?, key).map_err(fault)
    }

    fn read<T: BorshDeserialize>(&self, what: &str, key: &ChainKey) -> Result<Option<T>, Fault> {
        self.get_in(CHAIN, &crate::encode(key))?.map(|bytes| crate::decode(what, &bytes)).transpose()
    }

    fn require<T: BorshDeserialize>(&self, what: &str, key: &ChainKey) -> Result<T, Fault> {
        self.read(what, key)?.ok_or_else(|| Fault::new(format!("the ledger is damaged: {what} is missing")))
    }

    pub fn genesis(&self) -> Result<Genesis, Fault> {
        self.require("the genesis", &ChainKey::Genesis)
    }

    pub fn head(&self) -> Result<Header, Fault> {
        self.require("the head", &ChainKey::Head)
    }

    pub fn header(&self, height: Height) -> Result<Header, Fault> {
        self.require(&format!("header {height}"), &ChainKey::Header(height.0.to_be_bytes()))
    }

    pub fn block(&self, height: Height) -> Result<Block, Fault> {
        let deployments = self.require(&format!("block {height}"), &ChainKey::Block(height.0.to_be_bytes()))?;
        Ok(Block { header: self.header(height)?, deployments })
    }

    pub fn receipt(&self, id: DeploymentId) -> Result<Option<(Height, Receipt)>, Fault> {
        self.read("a receipt", &ChainKey::Receipt(id))
    }

    /// The value of `key` at `height`: what the first later change replaced, or else the head's.
    pub fn get_at(&self, key: &[u8], height: Height) -> Result<Option<Vec<u8>>, Fault> {
        let mut changes = self.db.raw_iterator_cf(self.family(HISTORY)?);
        changes.seek(history_key(key, height.next()));
        changes.status().map_err(fault)?;
        match changes.item() {
            // Keys with one tag have one length, so a prefix is the key itself.
            Some((found, before)) if found.starts_with(key) => crate::decode("an earlier value", before),
            _ => self.get(key),
        }
    }

    pub fn update_tree(&self, height: Height, changes: &Changes) -> Result<TreeUpdate, Fault> {
        tree::update(|key| self.get_in(TREE, key), height, changes)
    }

    /// Writes a block and all that follows from it, or nothing.
    pub fn commit(
        &mut self,
        genesis: Option<&Genesis>,
        block: &Block,
        receipts: &[Receipt],
        changes: &Changes,
        tree: &TreeUpdate,
    ) -> Result<(), Fault> {
        let height = block.header.height;
        let mut batch = WriteBatch::default();
        let (state, history, nodes) = (self.family(STATE)?, self.family(HISTORY)?, self.family(TREE)?);
        for (key, value) in changes {
            if genesis.is_none() && self.durability == Durability::Synced {
                batch.put_cf(history, history_key(key, height), crate::encode(&self.get(key)?));
            }
            match value {
                Some(value) => batch.put_cf(state, key, value),
                None => batch.delete_cf(state, key),
            }
        }
        tree.nodes.iter().for_each(|(key, node)| batch.put_cf(nodes, key, node));

        let mut put = |key: ChainKey, value: Vec<u8>| batch.put(crate::encode(&key), value);
        if let Some(genesis) = genesis {
            put(ChainKey::Genesis, crate::encode(genesis));
        }
        put(ChainKey::Head, crate::encode(&block.header));
        put(ChainKey::Header(height.0.to_be_bytes()), crate::encode(&block.header));
        put(ChainKey::Block(height.0.to_be_bytes()), crate::encode(&block.deployments));
        receipts.iter().for_each(|receipt| put(ChainKey::Receipt(receipt.id), crate::encode(&(height, receipt))));

        let mut options = WriteOptions::default();
        // The keys come in order.
        options.set_memtable_insert_hint_per_batch(true);
        match self.durability {
            Durability::Synced => {
                options.set_sync(true);
                self.logged_bytes += batch.size_in_bytes();
            }
            Durability::Scratch => options.disable_wal(true),
        }
        self.db.write_opt(batch, &options).map_err(fault)?;
        changes.iter().for_each(|(key, value)| self.recent.put(key, value.as_deref()));
        Ok(())
    }
}

impl StateView for Database {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        self.recent.get(key, || self.get_in(STATE, key))
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        if self.logged_bytes > FLUSH_AFTER_BYTES {
            // If this fails, the log still holds everything.
            for family in FAMILIES.iter().filter_map(|name| self.db.cf_handle(name)) {
                let _ = self.db.flush_cf(family);
            }
        }
    }
}
