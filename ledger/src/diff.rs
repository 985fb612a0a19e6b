//! What differs between the states at two heights, a page at a time.

use std::collections::BTreeSet;

use viriya_crypto::Address;
use viriya_runtime::Fault;

use crate::state::{Account, AtomRecord, Key, StateView, Supply, is_in_tree, serial_key};
use crate::storage::{ChainKey, Undo};
use crate::{DeploymentId, Height, LedgerError, View, decode, encode};

/// A page ends once its atoms have this many bytes.
const PAGE_BYTES: usize = 4 << 20;

#[derive(Debug, PartialEq, Eq)]
pub enum Change {
    Account { address: Address, before: Account, after: Account },
    Supply { before: Supply, after: Supply },
    Atom { space: Address, is_added: bool, record: AtomRecord },
    Suspension { id: DeploymentId, was_there: bool, is_there: bool },
}

pub struct ChangePage {
    pub changes: Vec<Change>,
    /// The key to go on after.
    pub next: Option<Vec<u8>>,
}

impl View<'_> {
    pub(crate) fn undo(&self, height: Height) -> Result<Undo, Fault> {
        self.moment.require(&format!("the record of block {height}"), ChainKey::Undo(height))
    }

    /// The changes to up to `most` keys above `after`, from the first of `heights` to the second, which may be the
    /// earlier. `None` if the blocks between them have more than `budget` changes to look through.
    pub fn diff(
        &self,
        heights: [Height; 2],
        after: &[u8],
        most: usize,
        mut budget: u64,
    ) -> Result<Option<ChangePage>, LedgerError> {
        let [from, to] = heights;
        let (before, now) = (self.state_at(Some(from))?, self.state_at(Some(to))?);
        let (mut keys, mut has_more) = (BTreeSet::new(), false);
        for parent in from.min(to).0..from.max(to).0 {
            let changed = self.undo(Height(parent + 1))?.keys;
            let Some(rest) = budget.checked_sub(changed.len() as u64 + 20) else { return Ok(None) };
            budget = rest;
            for (key, _) in changed.into_iter().filter(|(key, _)| is_in_tree(key) && **key > *after) {
                keys.insert(key);
                has_more |= keys.len() > most.max(1) && keys.pop_last().is_some();
            }
        }
        let (mut page, mut bytes) = (ChangePage { changes: Vec::new(), next: None }, 0);
        while let Some(key) = keys.pop_first() {
            for change in changes_to(&decode("a key of the state", &key)?, &before, &now)? {
                bytes += if let Change::Atom { record, .. } = &change { record.term.len() } else { 0 };
                page.changes.push(change);
            }
            page.next = (has_more || !keys.is_empty()).then_some(key);
            if bytes > PAGE_BYTES {
                break;
            }
        }
        Ok(Some(page))
    }
}

fn changes_to(key: &Key, before: &dyn StateView, after: &dyn StateView) -> Result<Vec<Change>, Fault> {
    let values = [before.get(&encode(key))?, after.get(&encode(key))?];
    Ok(match *key {
        _ if values[0] == values[1] => Vec::new(),
        Key::Account(address) => {
            vec![Change::Account { address, before: before.account(&address)?, after: after.account(&address)? }]
        }
        Key::Supply => vec![Change::Supply { before: before.supply()?, after: after.supply()? }],
        Key::SuspendedState(id) => {
            vec![Change::Suspension { id, was_there: values[0].is_some(), is_there: values[1].is_some() }]
        }
        Key::Atom { space, .. } => {
            let mut changes = Vec::new();
            for (value, (other, is_added)) in values.iter().zip([(after, false), (before, true)]) {
                let Some(record) = value.as_ref().map(|it| decode::<AtomRecord>("an atom", it)).transpose()? else {
                    continue;
                };
                // A copy that only took another's number is the same atom.
                if other.get(&encode(&serial_key(&space, record.serial)))?.is_none() {
                    changes.push(Change::Atom { space, is_added, record });
                }
            }
            changes
        }
        _ => Vec::new(),
    })
}
