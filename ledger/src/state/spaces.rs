//! The `k` register in the state: how the machine reads it, and how a run's changes are written.

use borsh::{BorshDeserialize, BorshSerialize};
use viriya_crypto::{Address, Domain, Hash};
use viriya_runtime::term::Dialect;
use viriya_runtime::{AtomVisitor, Bucket, Eo, Fault, Halt, Holder, Protocol, SpaceChange, SpaceHeader, Store, Term};

use super::index::BucketId;
use super::{Key, Overlay, StateView, VersionKey};
use crate::chain::{DeploymentId, damaged, decode};

/// A stored atom, as the tree holds it.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct AtomRecord {
    /// The atom's number in its space, which gives the order of adding.
    pub serial: u64,
    /// The address that signed the deployment.
    pub signer: Address,
    /// The deployment that added it.
    pub deployment: DeploymentId,
    /// The atom; the field has it encoded, with its inert marks.
    pub term: Vec<u8>,
}

impl AtomRecord {
    /// The atom; the field has it encoded, with its inert marks.
    pub fn term(&self) -> Result<Term, Fault> {
        stored_term(&self.term).map(|(term, _)| term)
    }
}

/// With the number of its variables.
pub(super) fn stored_term(bytes: &[u8]) -> Result<(Term, u64), Fault> {
    Term::decode(bytes, Dialect::Stored).map_err(|error| damaged(format!("an atom cannot be read ({error})")))
}

/// The term again, by serial number, so that a scan reads neighbouring entries.
#[derive(BorshSerialize, BorshDeserialize)]
pub(super) struct BySerial {
    pub copy: u64,
    pub term: Vec<u8>,
}

pub(crate) fn serial_key(space: &Address, serial: u64) -> Key {
    Key::Serial { space: *space, serial: serial.to_be_bytes() }
}

/// Inert marks are left out, so anyone who knows an atom's text can find its key.
pub fn atom_hash(term: &Term) -> Hash {
    Hash::of(Domain::Atom, &term.encode(Dialect::Source))
}

/// A state, as the machine reads it.
pub struct Spaces<'a>(pub &'a dyn StateView);

impl Store for Spaces<'_> {
    fn header(&self, space: &Address) -> Result<SpaceHeader, Fault> {
        self.0.account(space).map(|account| SpaceHeader { next_serial: account.next_serial, sealed: account.sealed })
    }

    fn count(&self, space: &Address, bucket: &Bucket) -> Result<u64, Fault> {
        BucketId::new(space, bucket).count(self.0)
    }

    fn scan(&self, space: &Address, bucket: &Bucket, visit: &mut AtomVisitor<'_>) -> Result<(), Halt> {
        for serial in BucketId::new(space, bucket).serials(self.0, None)? {
            let serial = serial?;
            visit(serial, &self.0.require::<BySerial>(&serial_key(space, serial))?.term)?;
        }
        Ok(())
    }

    fn dialect(&self, space: &Address, protocol: &'static Protocol) -> Result<&'static Protocol, Fault> {
        self.0.protocol_of(VersionKey::Dialect(*space), protocol)
    }

    fn held_by(&self, holder: Holder) -> Result<Eo, Fault> {
        self.0.held_by(holder)
    }
}

impl Overlay<'_> {
    pub(crate) fn change_space(
        &mut self,
        change: &SpaceChange,
        signer: Address,
        deployment: DeploymentId,
    ) -> Result<(), Fault> {
        let space = &change.space;
        for (serial, term) in &change.removed {
            self.remove_atom(space, *serial, term)?;
        }
        let add_all = |state: &mut Overlay<'_>| {
            change.added.iter().try_for_each(|(serial, term)| {
                let record = AtomRecord { serial: *serial, signer, deployment, term: term.encode(Dialect::Stored) };
                state.add_atom(space, term, record)
            })
        };
        match change.added.first() {
            // The space has never had an atom.
            Some((0, _)) => self.write_afresh(add_all)?,
            _ => add_all(self)?,
        }
        self.update_account(space, |account| {
            (account.next_serial, account.sealed) = (change.header.next_serial, change.header.sealed);
            Some(())
        })
    }

    /// The count has an entry only from two up, which saves most atoms a write.
    fn copies(&self, space: Address, hash: Hash) -> Result<u64, Fault> {
        if (Key::Atom { space, hash, copy: 0 }).encoded(|key| self.get(key))?.is_none() {
            return Ok(0);
        }
        Ok(self.view().read(&Key::Copies { space, hash })?.unwrap_or(1))
    }

    fn put_copy(&mut self, space: Address, hash: Hash, copy: u64, record: AtomRecord) {
        self.write(&Key::Atom { space, hash, copy }, Some(&record));
        self.write(&serial_key(&space, record.serial), Some(BySerial { copy, term: record.term }));
    }

    fn add_atom(&mut self, space: &Address, term: &Term, record: AtomRecord) -> Result<(), Fault> {
        let (hash, serial) = (atom_hash(term), record.serial);
        let is_alone = self.change_buckets(space, term, serial, BucketId::append)?;
        let copy = if is_alone { 0 } else { self.copies(*space, hash)? };
        [Key::Atom { space: *space, hash, copy }, serial_key(space, serial)].iter().for_each(|key| self.note_new(key));
        self.put_copy(*space, hash, copy, record);
        if copy > 0 {
            self.write(&Key::Copies { space: *space, hash }, Some(copy + 1));
        }
        Ok(())
    }

    /// Says whether the atom is alone in a bucket that its copies would share, which spares looking for those on disk.
    fn change_buckets(
        &mut self,
        space: &Address,
        term: &Term,
        serial: u64,
        change: fn(BucketId, &mut Overlay<'_>, u64) -> Result<bool, Fault>,
    ) -> Result<bool, Fault> {
        Bucket::all_of(term).iter().try_fold(false, |is_alone, bucket| {
            // Copies may differ in their inert marks, on which the other buckets depend.
            let is_shared = matches!(bucket, Bucket::All | Bucket::At(..));
            Ok((change(BucketId::new(space, bucket), self, serial)? && is_shared) || is_alone)
        })
    }

    /// The first step of rebuilding the indexes, for each atom of the tree.
    pub(crate) fn index_by_serial(&mut self, key: &[u8], value: &[u8]) -> Result<(), Fault> {
        let Key::Atom { space, hash, copy } = decode("a key of the state", key)? else { return Ok(()) };
        let AtomRecord { serial, term, .. } = decode("an atom", value)?;
        if serial_key(&space, serial).encoded(|key| self.get(key))?.is_some() {
            return Err(damaged(format!("two atoms of {space} have the serial number {serial}")));
        }
        self.write(&serial_key(&space, serial), Some(BySerial { copy, term }));
        if copy > 0 && self.view().read(&Key::Copies { space, hash })?.unwrap_or(1) <= copy {
            self.write(&Key::Copies { space, hash }, Some(copy.saturating_add(1)));
        }
        Ok(())
    }

    /// The second step, for each entry by serial number in order.
    pub(crate) fn index_by_bucket(&mut self, key: &[u8], value: &[u8]) -> Result<(), Fault> {
        let Key::Serial { space, serial } = decode("a key of the state", key)? else { return Ok(()) };
        let (term, _) = stored_term(&decode::<BySerial>("an atom", value)?.term)?;
        self.change_buckets(&space, &term, u64::from_be_bytes(serial), BucketId::append).map(drop)
    }

    /// The last copy takes the place of the removed one.
    fn remove_atom(&mut self, space: &Address, serial: u64, term: &Term) -> Result<(), Fault> {
        let hash = atom_hash(term);
        let BySerial { copy, .. } = self.view().require(&serial_key(space, serial))?;
        let is_alone = self.change_buckets(space, term, serial, BucketId::remove)?;
        let last = if is_alone { 0 } else { self.copies(*space, hash)?.saturating_sub(1) };
        let last_key = Key::Atom { space: *space, hash, copy: last };
        if copy != last {
            let moved = self.view().require(&last_key)?;
            self.put_copy(*space, hash, copy, moved);
        }
        self.delete(&last_key);
        self.delete(&serial_key(space, serial));
        if last > 0 {
            self.write(&Key::Copies { space: *space, hash }, Some(last).filter(|left| *left > 1));
        }
        Ok(())
    }
}
