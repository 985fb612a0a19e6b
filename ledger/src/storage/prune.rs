//! Forgetting the state of old heights. Blocks and receipts stay, so a pruned chain still replays.

use std::sync::atomic::{AtomicBool, Ordering};

use rocksdb::WriteBatch;
use viriya_runtime::Fault;

use super::keys::history_key;
use super::{ChainKey, Database, Durability, Family};
use crate::chain::Height;

const BATCH_KEYS: usize = 10_000;

/// Keeps the states from `floor` on. It may run beside the writer and readers, and if it is cut short,
/// the next call finishes its work.
pub fn prune(database: &Database, floor: Height, stop: &AtomicBool) -> Result<(), Fault> {
    let (moment, mut batch) = (database.latest(), WriteBatch::default());
    let (tree, history) = (database.family(Family::Tree)?, database.family(Family::History)?);
    let mut height: Height = moment.require("how far pruning got", ChainKey::Swept)?;
    database.put(&mut batch, ChainKey::Floor, &floor)?;
    loop {
        let is_over = height >= floor || stop.load(Ordering::Relaxed);
        if is_over || batch.len() >= BATCH_KEYS {
            database.put(&mut batch, ChainKey::Swept, &height)?;
            database
                .write(std::mem::take(&mut batch), if is_over { Durability::Synced } else { Durability::Logged })?;
        }
        if is_over {
            return Ok(());
        }
        height = height.next();
        let undo = moment.undo(height)?;
        undo.stale.iter().for_each(|node| batch.delete_cf(tree, node));
        let replaced = undo.keys.iter().filter(|(_, had_value)| *had_value);
        replaced.for_each(|(key, _)| batch.delete_cf(history, history_key(key, height)));
        database.delete(&mut batch, ChainKey::Undo(height))?;
    }
}
