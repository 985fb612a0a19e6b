//! The state as execution sees it: the database, behind what was lately read or written. RocksDB takes
//! microseconds even for a key in memory, and blocks that are not on disk yet are here alone.

mod shelf;

use std::cell::{RefCell, RefMut};
use std::sync::Arc;

use rocksdb::WriteBatch;
use shelf::{Entry, Shelf};
use viriya_runtime::Fault;

use super::{Database, Durability, Family, Stored, scouts};
use crate::chain::Height;
use crate::state::{ATOM_TAGS, Changes, StateView, Upcoming, is_in_tree};

const BATCH_BYTES: usize = 4 << 20;
/// Once the cache is full, the tree's atoms get only one part in so many.
const ATOM_SHARE: usize = 16;

/// For each change of a block, what the key held before.
#[derive(Default)]
pub struct Replaced {
    bytes: Vec<u8>,
    lengths: Vec<usize>,
}

impl Replaced {
    fn push(&mut self, stored: Option<Stored<'_>>) {
        let start = self.bytes.len();
        stored.inspect(|stored| stored.append_to(&mut self.bytes));
        self.lengths.push(self.bytes.len() - start);
    }

    /// Each is an encoded [`Stored`], if the key had a value.
    pub fn iter(&self) -> impl Iterator<Item = Option<&[u8]>> {
        self.lengths
            .iter()
            .scan(&self.bytes[..], |rest, length| Some(rest.split_off(..*length).filter(|_| *length > 0)))
    }
}

pub struct StateCache {
    database: Arc<Database>,
    /// The tree's entries for atoms. They are the largest, and runs read atoms through the indexes.
    atoms: RefCell<Shelf>,
    others: RefCell<Shelf>,
    pub most_bytes: usize,
}

fn is_atom(key: &[u8]) -> bool {
    key.first().is_some_and(|tag| ATOM_TAGS.contains(tag))
}

fn write_entries(database: &Database, entries: &[Entry<'_>]) -> Result<(), Fault> {
    if entries.is_empty() {
        return Ok(());
    }
    let (state, mut batch, mut bytes) = (database.family(Family::State)?, WriteBatch::default(), Vec::new());
    for entry in entries {
        if batch.size_in_bytes() > BATCH_BYTES {
            database.write(std::mem::take(&mut batch), Durability::Unlogged)?;
        }
        match entry.stored() {
            Some(stored) => batch.put_cf(state, entry.key, stored.encode_in(&mut bytes)),
            None => batch.delete_cf(state, entry.key),
        }
    }
    database.write(batch, Durability::Unlogged)
}

impl StateCache {
    pub fn new(database: Arc<Database>, most_bytes: usize, is_empty: bool) -> Self {
        let mut cache = Self { database, atoms: RefCell::default(), others: RefCell::default(), most_bytes };
        cache.set_whole(is_empty);
        cache
    }

    fn set_whole(&mut self, is_whole: bool) {
        (self.atoms.get_mut().is_whole, self.others.get_mut().is_whole) = (is_whole, is_whole);
    }

    fn shelf(&self, key: &[u8]) -> RefMut<'_, Shelf> {
        if is_atom(key) { self.atoms.borrow_mut() } else { self.others.borrow_mut() }
    }

    /// Takes in changes that a batch will write, and strikes out those that change nothing.
    pub fn absorb(&mut self, changes: &mut Changes, height: Height) -> Result<Replaced, Fault> {
        let mut replaced = Replaced::default();
        self.take_in(changes, height, Some(&mut replaced)).map(|()| replaced)
    }

    /// The same for changes that are written only by [`StateCache::flush`], or to make room.
    pub fn stage(&mut self, changes: &mut Changes, height: Height) -> Result<(), Fault> {
        self.take_in(changes, height, None)
    }

    fn take_in(
        &mut self,
        changes: &mut Changes,
        since: Height,
        mut replaced: Option<&mut Replaced>,
    ) -> Result<(), Fault> {
        self.make_room()?;
        let (is_staged, mut idle) = (replaced.is_none(), Vec::new());
        for (key, value) in changes.iter() {
            let (mut shelf, value) = (self.shelf(key), value.as_deref());
            let mut differs_from = |old: Option<Stored<'_>>| {
                let differs = old.map(|it| it.value) != value;
                replaced.iter_mut().filter(|_| differs).for_each(|replaced| replaced.push(old));
                differs
            };
            let is_change = match (shelf.is_whole, shelf.get(key)) {
                (_, Some(old)) => differs_from(old.stored()),
                (true, None) => differs_from(None),
                // With no history to keep, it is not worth a read to be sure.
                _ if is_staged && (!is_in_tree(key) || (is_atom(key) && value.is_none())) => true,
                _ => differs_from(self.database.read_state(key)?.as_deref().map(Stored::decode).transpose()?),
            };
            if is_change {
                shelf.put(Entry { key, value, since, is_staged })?;
            } else {
                idle.push(key.clone());
            }
        }
        idle.iter().for_each(|key| _ = changes.remove(key));
        Ok(())
    }

    pub fn flush(&mut self) -> Result<(), Fault> {
        let write = &mut |entries: &[Entry<'_>]| write_entries(&self.database, entries);
        [&mut self.atoms, &mut self.others].into_iter().try_for_each(|shelf| shelf.get_mut().flush(write))
    }

    /// Ends the staging. From now on it works as that of a ledger that was opened does.
    pub fn hand_over(&mut self) -> Result<(), Fault> {
        self.set_whole(false);
        self.flush()
    }

    /// Room is made only between blocks.
    fn has_room(&self) -> bool {
        self.atoms.borrow().bytes() + self.others.borrow().bytes() <= self.most_bytes + self.most_bytes / 8
    }

    fn make_room(&mut self) -> Result<(), Fault> {
        let (atoms, others, most) = (self.atoms.get_mut(), self.others.get_mut(), self.most_bytes);
        let write = &mut |entries: &[Entry<'_>]| write_entries(&self.database, entries);
        atoms.shrink(most.saturating_sub(others.bytes()).max(most / ATOM_SHARE), self.database.written(), write)?;
        others.shrink(most.saturating_sub(atoms.bytes()), self.database.written(), write)
    }
}

impl StateView for StateCache {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        let mut shelf = self.shelf(key);
        match (shelf.is_whole, shelf.get(key)) {
            (_, Some(entry)) => return Ok(entry.value.map(<[u8]>::to_vec)),
            (true, None) => return Ok(None),
            (false, None) => drop(shelf),
        }
        let bytes = self.database.read_state(key)?;
        let entry = Entry::written(key, bytes.as_deref().map(Stored::decode).transpose()?);
        if self.has_room() {
            self.shelf(key).put(entry)?;
        }
        Ok(entry.value.map(<[u8]>::to_vec))
    }

    fn note_absent(&self, key: &[u8]) {
        let (has_room, mut shelf) = (self.has_room(), self.shelf(key));
        if has_room && !shelf.is_whole && shelf.get(key).is_none() {
            let _ = shelf.put(Entry::written(key, None));
        }
    }

    fn expecting(&self, upcoming: Upcoming<'_>, work: &mut dyn FnMut()) {
        scouts::read_ahead(&self.database, upcoming, work);
    }
}
