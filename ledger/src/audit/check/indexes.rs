//! Making the indexes from the tree's atoms, and holding a ledger's against them.

use std::collections::BTreeMap;
use std::sync::Arc;

use rocksdb::WriteBatch;
use tempfile::TempDir;
use viriya_runtime::Fault;

use super::{Area, Complain};
use crate::chain::{Height, encode};
use crate::ledger::loader::scratch_database;
use crate::ledger::{LedgerError, View};
use crate::state::{ATOM_TAGS, Changes, INDEX_TAGS, Overlay, SERIAL_TAGS, SizeKey, TIME_KEY, describe_key};
use crate::storage::{Database, Durability, Family, Moment, StateCache, Stored};

const MENDED_AT_ONCE: usize = 1_000_000;

/// Writes the indexes of the atoms in `source` to `database`, which has none, through its cache.
pub fn build_indexes(
    source: &Moment<'_>,
    height: Height,
    cache: &mut StateCache,
    database: &Database,
) -> Result<(), Fault> {
    type Step = fn(&mut Overlay<'_>, &[u8], &[u8]) -> Result<(), Fault>;
    let steps: [(&Moment<'_>, _, Step); 2] = [
        (source, ATOM_TAGS, |state, key, value| state.index_by_serial(key, value)),
        (&database.latest(), SERIAL_TAGS, |state, key, value| state.index_by_bucket(key, value)),
    ];
    for (moment, tags, step) in steps {
        moment.scan(tags, height, |key, value| {
            let mut state = Overlay::new(cache);
            step(&mut state, key, value)?;
            cache.stage(&mut state.into_changes(), height)
        })?;
        cache.flush()?;
    }
    Ok(())
}

/// The indexes that a ledger should have, in a scratch database.
pub struct Expected {
    database: Arc<Database>,
    _folder: TempDir,
}

/// Keys, with their right values.
type Mends = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

impl Expected {
    pub fn new(view: &View<'_>, cache_bytes: usize) -> Result<Self, LedgerError> {
        let expected = scratch_database().map(|(database, _folder)| Self { database: Arc::new(database), _folder })?;
        expected.database.set_written(view.head.height);
        let mut cache = StateCache::new(expected.database.clone(), cache_bytes, true);
        let time = view.time_at(view.head.height)?.map(|time| (TIME_KEY.to_vec(), Some(encode(&time))));
        cache.stage(&mut Changes::from_iter(time), view.head.height)?;
        build_indexes(&view.moment, view.head.height, &mut cache, &expected.database)?;
        Ok(expected)
    }

    /// Gives how many entries there should be, and how many it has mended in `mending`.
    pub fn compare(
        &self,
        view: &View<'_>,
        mending: Option<&Database>,
        complain: &mut Complain<'_>,
    ) -> Result<(u64, u64), LedgerError> {
        let (moment, keys) = (self.database.latest(), vec![INDEX_TAGS.start]..vec![INDEX_TAGS.end]);
        let (mut right, mut found) =
            (moment.cursor(Family::State, keys.clone())?, view.moment.cursor(Family::State, keys)?);
        let state = view.state_at(None)?;
        let (mut entries, mut mended, mut mends) = (0, 0, Mends::new());
        loop {
            let items = [right.item()?, found.item()?];
            let Some(key) = items.iter().flatten().map(|(key, _)| *key).min() else { break };
            let [ours, theirs] =
                items.map(|item| item.filter(|item| item.0 == key).map(|item| Stored::decode(item.1).ok()));
            let [value, stored] = [ours, theirs].map(|it| it.map(|stored| stored.map(|stored| stored.value)));
            // A size may be missing, but never wrong.
            let size = borsh::from_slice::<SizeKey>(key).ok().map(|key| key.right_value(&state)).transpose()?;
            let value = size.as_ref().map_or(value, |size| size.as_deref().map(Some));
            match mending {
                _ if value == stored => {}
                Some(_) => _ = mends.insert(key.to_vec(), value.flatten().map(<[u8]>::to_vec)),
                None => {
                    let how = stored.map_or("is missing", |_| value.map_or("should not be there", |_| "is wrong"));
                    complain(Area::Indexes, format!("{} {how}", describe_key(key)));
                }
            }
            let (is_ours, is_theirs) = (ours.is_some(), theirs.is_some());
            if is_ours {
                entries += 1;
                right.advance();
            }
            if is_theirs {
                found.advance();
            }
            if let Some(database) = mending.filter(|_| mends.len() >= MENDED_AT_ONCE) {
                mended += mend(view, database, std::mem::take(&mut mends))?;
            }
        }
        Ok((entries, mended + mending.map_or(Ok(0), |database| mend(view, database, mends))?))
    }
}

/// Each value gets the height that last changed its key, so that earlier heights read as they did.
fn mend(view: &View<'_>, database: &Database, mut mends: Mends) -> Result<u64, LedgerError> {
    let (state, mut batch, count) = (database.family(Family::State)?, WriteBatch::default(), mends.len() as u64);
    let mut write = |key: &[u8], value: Option<Vec<u8>>, since: Height| match value {
        Some(value) => batch.put_cf(state, key, Stored { value: &value, since }.encode_in(&mut Vec::new())),
        None => batch.delete_cf(state, key),
    };
    let (oldest, mut height) = (view.oldest()?, view.head.height);
    while height > oldest && !mends.is_empty() {
        let changed = view.moment.undo(height)?.keys.into_iter().filter_map(|(key, _)| mends.remove_entry(&key));
        changed.for_each(|(key, value)| write(&key, value, height));
        height = height.previous();
    }
    mends.into_iter().for_each(|(key, value)| write(&key, value, oldest));
    Ok(database.write(batch, Durability::Synced).map(|()| count)?)
}
