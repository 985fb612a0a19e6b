//! What a run knows of one bucket.

use std::collections::BTreeMap;
use std::rc::Rc;

use smallvec::SmallVec;

use super::Atom;

/// Most buckets hold one atom, for which a tree would take ten times the memory.
const MOST_IN_A_ROW: usize = 16;

/// Atoms by serial number. All are in `row` until there are too many, and from then on in `tree`.
#[derive(Default)]
pub struct BySerial {
    row: SmallVec<[Rc<Atom>; 2]>,
    tree: BTreeMap<u64, Rc<Atom>>,
}

impl BySerial {
    pub fn len(&self) -> usize {
        self.row.len() + self.tree.len()
    }

    /// Oldest first.
    pub fn iter(&self) -> impl Iterator<Item = &Rc<Atom>> {
        self.row.iter().chain(self.tree.values())
    }

    pub fn insert(&mut self, atom: Rc<Atom>) {
        if self.tree.is_empty() && self.row.len() < MOST_IN_A_ROW {
            self.row.insert(self.row.partition_point(|other| other.serial < atom.serial), atom);
        } else {
            self.tree.extend(self.row.drain(..).chain([atom]).map(|atom| (atom.serial, atom)));
        }
    }

    /// Whether it was there.
    pub fn remove(&mut self, serial: u64) -> bool {
        match self.row.iter().position(|atom| atom.serial == serial) {
            Some(position) => drop(self.row.remove(position)),
            None => return self.tree.remove(&serial).is_some(),
        }
        true
    }
}

#[derive(Default)]
pub struct Members {
    pub atoms: BySerial,
    /// How many atoms the store holds, once it has been asked.
    pub stored: Option<u64>,
    /// Whether `atoms` includes the stored ones.
    pub is_read: bool,
    /// Stored atoms that this run removed before the bucket was read.
    pub removed_unread: u64,
}

impl Members {
    pub fn count(&self) -> u64 {
        let unread = if self.is_read { 0 } else { self.stored.unwrap_or(0).saturating_sub(self.removed_unread) };
        self.atoms.len() as u64 + unread
    }
}
