//! Forgetting the state of old heights. Blocks and receipts stay, so a pruned chain still replays.

use std::sync::atomic::{AtomicBool, Ordering};

use rocksdb::{WriteBatch, WriteOptions};
use viriya_runtime::Fault;

use super::database::{ChainKey, Database, Family, fault};
use crate::{Height, decode, encode};

const BATCH_KEYS: usize = 10_000;

/// Keeps the states from `floor` on. It may run beside the writer and readers, and if it is cut short,
/// the next call finishes its work.
pub fn prune(database: &Database, floor: Height, stop: &AtomicBool) -> Result<(), Fault> {
    let (mut batch, mut synced) = (WriteBatch::default(), WriteOptions::default());
    synced.set_sync(true);
    batch.put(encode(&ChainKey::Floor), encode(&floor));
    database.write(batch, &synced)?;

    let (tree, history) = (database.family(Family::Tree)?, database.family(Family::History)?);
    let stale = [Height(0), floor.next()].map(|height| encode(&ChainKey::Stale(height.into())));
    sweep(database, Family::Chain, stale, stop, |batch, key, value| {
        decode::<Vec<Vec<u8>>>("a list of stale nodes", value)?.iter().for_each(|node| batch.delete_cf(tree, node));
        batch.delete(key);
        Ok(())
    })?;
    sweep(database, Family::History, [Vec::new(), vec![u8::MAX]], stop, |batch, key, _| {
        if key.last_chunk().is_some_and(|height| u64::from_be_bytes(*height) <= floor.0) {
            batch.delete_cf(history, key);
        }
        Ok(())
    })
}

fn sweep(
    database: &Database,
    family: Family,
    [first, end]: [Vec<u8>; 2],
    stop: &AtomicBool,
    mut visit: impl FnMut(&mut WriteBatch, &[u8], &[u8]) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let (moment, mut batch) = (database.latest(), WriteBatch::default());
    let mut cursor = moment.cursor(family, first, end)?;
    cursor.seek_to_first();
    while let Some((key, value)) = cursor.item().filter(|_| !stop.load(Ordering::Relaxed)) {
        visit(&mut batch, key, value)?;
        if batch.len() >= BATCH_KEYS {
            database.write(std::mem::take(&mut batch), &WriteOptions::default())?;
        }
        cursor.next();
    }
    cursor.status().map_err(fault)?;
    database.write(batch, &WriteOptions::default())
}
