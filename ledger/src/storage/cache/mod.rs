//! The state as execution sees it: the database, behind what was lately read or written. RocksDB takes
//! microseconds even for a key in memory, and blocks that are not on disk yet are here alone.

use std::borrow::Borrow;
use std::cell::{Cell, RefCell};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use foldhash::HashSet;
use rocksdb::WriteBatch;
use viriya_runtime::Fault;

use super::{Database, Durability, Family, Stored};
use crate::chain::{Height, damaged};
use crate::state::{Changes, StateView, is_in_tree};

/// What an entry takes beyond its key and its value, with the table's free slots.
const OVERHEAD_BYTES: usize = 72;
const BATCH_BYTES: usize = 4 << 20;

/// What a key holds, or that it holds nothing.
pub struct Entry {
    key_and_value: Box<[u8]>,
    since: Height,
    key_length: u8,
    is_present: bool,
    /// No batch is on its way with it.
    is_staged: Cell<bool>,
    is_used: Cell<bool>,
}

/// For each change of a block, what the key held before.
pub type Replaced = Vec<Entry>;

impl Entry {
    fn new(key: &[u8], value: Option<&[u8]>, since: Height) -> Result<Self, Fault> {
        Ok(Self {
            key_and_value: [key, value.unwrap_or_default()].concat().into(),
            since,
            key_length: key.len().try_into().map_err(|_| damaged("a key of the state is too long"))?,
            is_present: value.is_some(),
            is_staged: Cell::new(false),
            is_used: Cell::new(false),
        })
    }

    fn key(&self) -> &[u8] {
        &self.key_and_value[..self.key_length.into()]
    }

    pub fn stored(&self) -> Option<Stored<'_>> {
        self.is_present.then(|| Stored { value: &self.key_and_value[self.key_length.into()..], since: self.since })
    }

    fn value(&self) -> Option<&[u8]> {
        self.stored().map(|stored| stored.value)
    }

    fn bytes(&self) -> usize {
        OVERHEAD_BYTES + self.key_and_value.len()
    }
}

impl Borrow<[u8]> for Entry {
    fn borrow(&self) -> &[u8] {
        self.key()
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Eq for Entry {}

impl Hash for Entry {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key().hash(state);
    }
}

pub struct StateCache {
    database: Arc<Database>,
    entries: RefCell<HashSet<Entry>>,
    bytes: Cell<usize>,
    pub most_bytes: usize,
    /// The database has no entry that is not here too, so it need not be asked.
    is_whole: bool,
}

impl StateCache {
    pub fn new(database: Arc<Database>, most_bytes: usize, is_empty: bool) -> Self {
        Self { database, entries: RefCell::default(), bytes: Cell::new(0), most_bytes, is_whole: is_empty }
    }

    fn load(&self, key: &[u8]) -> Result<Entry, Fault> {
        let bytes = if self.is_whole { None } else { self.database.latest().get(Family::State, key)? };
        let stored = bytes.as_deref().map(Stored::decode).transpose()?;
        Entry::new(key, stored.map(|it| it.value), stored.map_or(Height(0), |it| it.since))
    }

    fn replace(&self, entry: Entry) -> Option<Entry> {
        let added = entry.bytes();
        let old = self.entries.borrow_mut().replace(entry);
        self.bytes.set(self.bytes.get() + added - old.as_ref().map_or(0, Entry::bytes));
        old
    }

    /// Takes in changes that a batch will write, and strikes out those that change nothing.
    pub fn absorb(&mut self, changes: &mut Changes, height: Height) -> Result<Replaced, Fault> {
        self.take_in(changes, height, false)
    }

    /// The same for changes that are written only by [`StateCache::flush`], or to make room.
    pub fn stage(&mut self, changes: &mut Changes, height: Height) -> Result<(), Fault> {
        self.take_in(changes, height, true).map(drop)
    }

    fn take_in(&mut self, changes: &mut Changes, height: Height, is_staged: bool) -> Result<Replaced, Fault> {
        self.make_room()?;
        let (mut replaced, mut idle) = (Vec::with_capacity(changes.len()), Vec::new());
        for (key, value) in changes.iter() {
            let entry = Entry { is_staged: is_staged.into(), ..Entry::new(key, value.as_deref(), height)? };
            let old = match self.replace(entry) {
                Some(old) => old,
                None if is_staged && !is_in_tree(key) => continue,
                None => self.load(key)?,
            };
            if old.value() == value.as_deref() {
                idle.push(key.clone());
                self.replace(old);
            } else {
                replaced.push(old);
            }
        }
        idle.iter().for_each(|key| _ = changes.remove(key));
        Ok(replaced)
    }

    pub fn flush(&mut self) -> Result<(), Fault> {
        let mut staged: Vec<&Entry> = self.entries.get_mut().iter().filter(|it| it.is_staged.take()).collect();
        staged.sort_unstable_by(|a, b| a.key().cmp(b.key()));
        let (state, mut batch) = (self.database.family(Family::State)?, WriteBatch::default());
        let mut bytes = Vec::new();
        for entry in staged {
            match entry.stored() {
                Some(stored) => batch.put_cf(state, entry.key(), stored.encode_in(&mut bytes)),
                None => batch.delete_cf(state, entry.key()),
            }
            if batch.size_in_bytes() > BATCH_BYTES {
                self.database.write(std::mem::take(&mut batch), Durability::Unlogged)?;
            }
        }
        if batch.is_empty() { Ok(()) } else { self.database.write(batch, Durability::Unlogged) }
    }

    /// Ends the staging. From now on it works as that of a ledger that was opened does.
    pub fn hand_over(&mut self) -> Result<(), Fault> {
        self.is_whole = false;
        self.flush()
    }

    /// Room is made only between blocks.
    fn has_room(&self) -> bool {
        self.bytes.get() <= self.most_bytes + self.most_bytes / 8
    }

    /// Frees an eighth of the cache, as far as what is not written yet allows. Entries that were read
    /// again since the last time go last.
    fn make_room(&mut self) -> Result<(), Fault> {
        if self.bytes.get() <= self.most_bytes {
            return Ok(());
        }
        self.flush()?;
        self.evict(|entry| !entry.is_used.get());
        self.evict(|_| true);
        self.entries.get_mut().iter().for_each(|entry| entry.is_used.set(false));
        self.is_whole = false;
        Ok(())
    }

    /// Takes evenly from the whole table, so that no key is always the one to go.
    fn evict(&mut self, may_go: impl Fn(&Entry) -> bool) {
        let excess = self.bytes.get().saturating_sub(self.most_bytes / 8 * 7);
        if excess == 0 {
            return;
        }
        let (written, entries, bytes) = (self.database.written(), self.entries.get_mut(), self.bytes.get_mut());
        let may_go = |entry: &Entry| entry.since <= written && may_go(entry);
        let spare: usize = entries.iter().filter(|entry| may_go(entry)).map(Entry::bytes).sum();
        // In units of a byte over `spare`: each entry that may go adds its share of the excess.
        let mut owed: i128 = 0;
        entries.retain(|entry| {
            let size = if may_go(entry) { entry.bytes() } else { return true };
            owed += excess as i128 * size as i128;
            let is_kept = owed <= 0;
            if !is_kept {
                owed -= spare as i128 * size as i128;
                *bytes -= size;
            }
            is_kept
        });
    }
}

impl StateView for StateCache {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        if let Some(entry) = self.entries.borrow().get(key) {
            entry.is_used.set(true);
            return Ok(entry.value().map(<[u8]>::to_vec));
        }
        if self.is_whole {
            return Ok(None);
        }
        let entry = self.load(key)?;
        let value = entry.value().map(<[u8]>::to_vec);
        if self.has_room() {
            self.replace(entry);
        }
        Ok(value)
    }

    fn note_absent(&self, key: &[u8]) {
        let is_wanted = !self.is_whole && self.has_room() && !self.entries.borrow().contains(key);
        if is_wanted && let Ok(entry) = Entry::new(key, None, Height(0)) {
            self.replace(entry);
        }
    }
}
