//! The one batch that commits a block.

use std::sync::Arc;

use rocksdb::{WriteBatch, WriteOptions};
use viriya_runtime::Fault;

use super::cache::Cache;
use super::database::{ChainKey, Database, Family, history_key};
use super::tree::{self, TreeUpdate};
use crate::state::{Changes, StateView};
use crate::{Brief, Genesis, HeaderSignature, Height, Position, Prepared, encode};

const CACHE_BYTES: usize = 128 << 20;
/// After this much, the log is flushed into tables on closing, or else the next open would replay it.
const FLUSH_AFTER_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Durability {
    Synced,
    /// For a ledger that is thrown away, and read only at its head.
    Scratch,
}

pub struct Writer {
    pub database: Arc<Database>,
    durability: Durability,
    logged_bytes: usize,
    recent: Cache,
}

impl Writer {
    pub fn new(database: Database, durability: Durability) -> Self {
        Self { database: Arc::new(database), durability, logged_bytes: 0, recent: Cache::new(CACHE_BYTES) }
    }

    pub fn update_tree(&self, height: Height, changes: &Changes) -> Result<TreeUpdate, Fault> {
        tree::update(&self.database.latest(), height, changes)
    }

    /// Writes a block and all that follows from it, or nothing.
    pub fn commit(
        &mut self,
        block: &Prepared,
        signature: Option<HeaderSignature>,
        genesis: Option<&Genesis>,
    ) -> Result<(), Fault> {
        let mut batch = WriteBatch::default();
        self.put_state(&mut batch, block, genesis.is_none())?;
        let mut put = |key: ChainKey, value: Vec<u8>| batch.put(encode(&key), value);
        if let Some(genesis) = genesis {
            put(ChainKey::Genesis, encode(genesis));
            put(ChainKey::Identity, encode(&genesis.identity()));
        }
        let height = block.header.height;
        put(ChainKey::Head, encode(&block.header));
        put(ChainKey::Header(height.into()), encode(&(block.header, signature)));
        put(
            ChainKey::Block(height.into()),
            encode(&Vec::from_iter(block.applied.deployments.iter().map(|one| one.bytes()))),
        );
        put(ChainKey::Stale(height.into()), encode(&block.tree.stale));
        let briefs: Vec<Brief> = block.briefs().collect();
        put(ChainKey::Briefs(height.into()), encode(&briefs));
        for (((receipt, parties), brief), index) in
            block.applied.receipts.iter().zip(&block.applied.parties).zip(&briefs).zip(0..)
        {
            let position = Position { height, index };
            put(ChainKey::Receipt(receipt.id), encode(&(position, receipt)));
            parties.iter().for_each(|party| put(ChainKey::party(*party, position), encode(brief)));
        }

        let mut options = WriteOptions::default();
        // Most keys come in order.
        options.set_memtable_insert_hint_per_batch(true);
        match self.durability {
            Durability::Synced => {
                options.set_sync(true);
                self.logged_bytes += batch.size_in_bytes();
            }
            Durability::Scratch => options.disable_wal(true),
        }
        self.database.write(batch, &options)?;
        block.applied.changes.iter().for_each(|(key, value)| self.recent.put(key, value.as_deref()));
        Ok(())
    }

    fn put_state(&self, batch: &mut WriteBatch, block: &Prepared, has_past: bool) -> Result<(), Fault> {
        let family = |family| self.database.family(family);
        let (state, history, nodes) = (family(Family::State)?, family(Family::History)?, family(Family::Tree)?);
        for (key, value) in &block.applied.changes {
            if has_past && self.durability == Durability::Synced {
                batch.put_cf(history, history_key(key, block.header.height), encode(&self.get(key)?));
            }
            match value {
                Some(value) => batch.put_cf(state, key, value),
                None => batch.delete_cf(state, key),
            }
        }
        block.tree.nodes.iter().for_each(|(key, node)| batch.put_cf(nodes, key, node));
        Ok(())
    }
}

impl StateView for Writer {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        self.recent.get(key, || self.database.latest().get(Family::State, key))
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        if self.logged_bytes > FLUSH_AFTER_BYTES {
            // If this fails, the log still holds everything.
            let _ = self.database.flush();
        }
    }
}
