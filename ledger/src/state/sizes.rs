//! The sizes of large atoms, so that a run which cannot pay for one does not have it loaded.
//!
//! These entries are hints: one that is there is right, and one that is missing changes no result. Protocol 1 wrote
//! none, so an atom from those days gets its entry when a run first reads it.

use std::cell::RefCell;
use std::collections::BTreeMap;

use borsh::{BorshDeserialize, BorshSerialize};
use viriya_crypto::Address;
use viriya_runtime::term::encoded_size;
use viriya_runtime::{
    AtomVisitor, Bucket, Eo, Fault, Halt, Holder, Protocol, Scanner, SpaceChange, SpaceHeader, Store,
};

use super::spaces::{BySerial, serial_key};
use super::{BucketId, Overlay, Spaces, StateView};
use crate::chain::{damaged, decode, encode};

/// The price of any read covers loading an atom of this `#`, which has at most about 10 KiB.
const LARGEST_UNHINTED: u64 = 256;

#[derive(Clone, Copy, BorshSerialize, BorshDeserialize)]
#[borsh(use_discriminant = true)]
#[repr(u8)]
pub enum SizeKey {
    /// Has no value. Only a space with this entry has any of the next kind.
    Space(Address) = 9,
    /// To `#` of the atom with this serial number.
    Atom(Address, u64) = 10,
}

impl SizeKey {
    /// What the entry must hold if it is there.
    pub fn right_value(self, state: &dyn StateView) -> Result<Option<Vec<u8>>, Fault> {
        let Self::Atom(space, serial) = self else { return Ok(Some(Vec::new())) };
        let atom = state.read::<BySerial>(&serial_key(&space, serial))?;
        Ok(atom.and_then(|atom| encoded_size(&atom.term).ok()).map(|size| encode(&size)))
    }
}

/// The large atoms that a block's runs have loaded, and that had no entry.
pub type Loaded = RefCell<BTreeMap<(Address, u64), u64>>;

/// [`Spaces`], with the sizes of large atoms.
pub struct SizedSpaces<'a>(pub Spaces<'a>, pub &'a Loaded);

impl Store for SizedSpaces<'_> {
    fn header(&self, space: &Address) -> Result<SpaceHeader, Fault> {
        self.0.header(space)
    }

    fn count(&self, space: &Address, bucket: &Bucket) -> Result<u64, Fault> {
        self.0.count(space, bucket)
    }

    fn scan(&self, space: &Address, bucket: &Bucket, visit: &mut AtomVisitor<'_>) -> Result<(), Halt> {
        self.0.scan(space, bucket, visit)
    }

    fn scan_with(&self, space: &Address, bucket: &Bucket, scanner: &mut dyn Scanner) -> Result<(), Halt> {
        let Self(Spaces(state), loaded) = self;
        let has_entries = state.get(&encode(&SizeKey::Space(*space)))?.is_some();
        for serial in BucketId::new(space, bucket).serials(*state, None)? {
            let serial = serial?;
            if !scanner.wants(serial)? {
                continue;
            }
            let entry = if has_entries { state.get(&encode(&SizeKey::Atom(*space, serial)))? } else { None };
            let known = entry.map(|size| decode("the size of an atom", &size)).transpose()?;
            let known = known.or_else(|| loaded.borrow().get(&(*space, serial)).copied());
            known.map_or(Ok(()), |size| scanner.expect(size))?;
            let term = state.require::<BySerial>(&serial_key(space, serial))?.term;
            // No unit of `#` has fewer than two bytes.
            if known.is_none() && term.len() as u64 > 2 * LARGEST_UNHINTED {
                let size = encoded_size(&term).map_err(damaged)?;
                loaded.borrow_mut().extend((size > LARGEST_UNHINTED).then_some(((*space, serial), size)));
            }
            scanner.take(serial, &term)?;
        }
        Ok(())
    }

    fn dialect(&self, space: &Address, protocol: &'static Protocol) -> Result<&'static Protocol, Fault> {
        self.0.dialect(space, protocol)
    }

    fn held_by(&self, holder: Holder) -> Result<Eo, Fault> {
        self.0.held_by(holder)
    }
}

impl Overlay<'_> {
    /// Notes the sizes of the large atoms that a run has loaded or added, and forgets those that it has removed.
    pub(crate) fn note_sizes(&mut self, loaded: &Loaded, changes: &[SpaceChange]) {
        let mut write = |space: Address, serial: u64, size: u64, is_present: bool| {
            if size > LARGEST_UNHINTED {
                self.changes.insert(encode(&SizeKey::Space(space)), Some(Vec::new()));
                self.changes.insert(encode(&SizeKey::Atom(space, serial)), is_present.then(|| encode(&size)));
            }
        };
        loaded.take().into_iter().for_each(|((space, serial), size)| write(space, serial, size, true));
        for SpaceChange { space, added, removed, .. } in changes {
            added.iter().for_each(|(serial, atom)| write(*space, *serial, atom.size(), true));
            removed.iter().for_each(|(serial, atom)| write(*space, *serial, atom.size(), false));
        }
    }
}
