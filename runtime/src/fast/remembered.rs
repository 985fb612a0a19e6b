//! For a function with many equations: which one the space's index led to for some arguments, and at what price. No result is kept.

use foldhash::HashMap;

use super::functions::Selection;
use crate::term::Term;

const MOST_ARGUMENTS: usize = 3;
const MOST_ENTRIES: usize = 1 << 12;

/// Each integer or symbol, and then which are symbols.
type Key = [u64; MOST_ARGUMENTS + 1];

struct Entry {
    selection: Selection,
    /// How many changes the space had had. The price may depend on any of its atoms.
    changes: u64,
    /// Keeps the symbols' identities from being used again.
    _redex: Term,
}

pub struct Remembered {
    entries: HashMap<Key, Entry>,
    capacity: usize,
}

#[inline]
fn key(arguments: &[Term]) -> Option<Key> {
    let mut key = [0, 0, 0, 1];
    for (argument, index) in arguments.iter().zip(0..) {
        let (word, is_symbol) = match argument {
            _ if index == MOST_ARGUMENTS => return None,
            Term::Int(value) => (*value as u64, false),
            Term::Symbol(name) => (name.identity(), true),
            _ => return None,
        };
        (key[index], key[MOST_ARGUMENTS]) = (word, key[MOST_ARGUMENTS] << 1 | u64::from(is_symbol));
    }
    Some(key)
}

impl Remembered {
    pub fn new(equations: u64) -> Self {
        Self { entries: HashMap::default(), capacity: MOST_ENTRIES.min(2 * equations as usize) }
    }
    #[inline]
    pub fn get(&self, arguments: &[Term], changes: u64) -> Option<Selection> {
        self.entries.get(&key(arguments)?).filter(|entry| entry.changes == changes).map(|entry| entry.selection)
    }

    pub fn insert(&mut self, redex: &Term, selection: Selection, changes: u64) {
        let Some(key) = redex.as_list().and_then(|items| key(items.get(1..)?)) else { return };
        if self.entries.len() < self.capacity || self.entries.contains_key(&key) {
            self.entries.insert(key, Entry { selection, changes, _redex: redex.clone() });
        }
    }
}
