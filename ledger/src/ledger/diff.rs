//! What differs between the states at two heights, a page at a time.

use std::collections::BTreeSet;

use viriya_crypto::Address;
use viriya_runtime::{Eo, Fault};

use crate::chain::{DeploymentId, Height, decode, encode};
use crate::ledger::{LedgerError, View};
use crate::state::{Account, AtomRecord, Key, PurseKey, StateView, Supply, VersionKey, is_in_tree, serial_key};

/// A page ends once its atoms have this many bytes.
const PAGE_BYTES: usize = 4 << 20;

/// One difference between two states.
#[derive(Debug, PartialEq, Eq)]
pub enum Change {
    /// An account differs.
    Account {
        /// Whose it is.
        address: Address,
        /// At the first height.
        before: Account,
        /// At the second height.
        after: Account,
    },
    /// EOs were issued or spent.
    Supply {
        /// At the first height.
        before: Supply,
        /// At the second height.
        after: Supply,
    },
    /// An atom is in only one of them.
    Atom {
        /// Whose space it is in.
        space: Address,
        /// Whether it is in the second.
        is_added: bool,
        /// The atom.
        record: AtomRecord,
    },
    /// A run was suspended, went on, or ended.
    Suspension {
        /// The deployment that began it.
        id: DeploymentId,
        /// Whether the first state has it.
        was_there: bool,
        /// Whether the second has.
        is_there: bool,
    },
}

/// A purse differs.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PurseChange {
    /// Whose it is.
    pub space: Address,
    /// At the first height.
    pub before: Eo,
    /// At the second height.
    pub after: Eo,
}

/// Some of the differences between two states.
pub struct ChangePage {
    /// In the order of their keys.
    pub changes: Vec<Change>,
    /// The key to go on after.
    pub next: Option<Vec<u8>>,
}

impl View<'_> {
    /// The changes to up to `most` keys above `after`, from the first of `heights` to the second, which may be the
    /// earlier. `None` if the blocks between them have more than `budget` changes to look through.
    pub fn diff(
        &self,
        heights: [Height; 2],
        after: &[u8],
        most: usize,
        budget: u64,
    ) -> Result<Option<ChangePage>, LedgerError> {
        Ok(self.diff_with_purses(heights, after, most, budget)?.map(|(page, _)| page))
    }

    /// [`View::diff`], and the purses among the page's keys.
    pub fn diff_with_purses(
        &self,
        heights: [Height; 2],
        after: &[u8],
        most: usize,
        mut budget: u64,
    ) -> Result<Option<(ChangePage, Vec<PurseChange>)>, LedgerError> {
        let [from, to] = heights;
        let (before, now) = (self.state_at(Some(from))?, self.state_at(Some(to))?);
        let (mut keys, mut has_more) = (BTreeSet::new(), false);
        for parent in from.min(to).0..from.max(to).0 {
            let changed = self.moment.undo(Height(parent + 1))?.keys;
            let Some(rest) = budget.checked_sub(changed.len() as u64 + 20) else { return Ok(None) };
            budget = rest;
            for (key, _) in changed.into_iter().filter(|(key, _)| is_listed(key) && **key > *after) {
                keys.insert(key);
                has_more |= keys.len() > most.max(1) && keys.pop_last().is_some();
            }
        }
        let (mut page, mut purses, mut bytes) = (ChangePage { changes: Vec::new(), next: None }, Vec::new(), 0);
        while let Some(key) = keys.pop_first() {
            bytes += compare(&key, [&before, &now], &mut page.changes, &mut purses)?;
            page.next = (has_more || !keys.is_empty()).then_some(key);
            if bytes > PAGE_BYTES {
                break;
            }
        }
        Ok(Some((page, purses)))
    }
}

/// Adds what differs at `key` to one of the lists, and gives the bytes of the atoms in that.
pub(super) fn compare(
    key: &[u8],
    [before, after]: [&dyn StateView; 2],
    changes: &mut Vec<Change>,
    purses: &mut Vec<PurseChange>,
) -> Result<usize, Fault> {
    if let Ok(PurseKey::Of(space)) = borsh::from_slice(key) {
        let (before, after) = (before.purse(&space)?, after.purse(&space)?);
        purses.extend((before != after).then_some(PurseChange { space, before, after }));
        return Ok(0);
    }
    let found = changes_to(&decode("a key of the state", key)?, before, after)?;
    let bytes = found.iter().map(|it| if let Change::Atom { record, .. } = it { record.term.len() } else { 0 }).sum();
    changes.extend(found);
    Ok(bytes)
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

/// The protocols of spaces and suspended runs are no part of a diff.
pub(super) fn is_listed(key: &[u8]) -> bool {
    is_in_tree(key) && borsh::from_slice::<VersionKey>(key).is_err()
}
