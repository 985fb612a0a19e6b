//! The seam between the machine and whatever keeps the knowledge base between runs.

use viriya_crypto::Address;

use super::Bucket;
use crate::knowledge::Holder;
use crate::meter::{Eo, Fault, Halt};
use crate::protocol::Protocol;
use crate::term::Term;

/// What is stored of a space beside its atoms.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SpaceHeader {
    /// Atoms are numbered in the order in which they were added; this is the next number.
    pub next_serial: u64,
    /// Whether only its exports may change its space.
    pub sealed: bool,
}

/// Receives an atom's serial number and its encoding.
pub type AtomVisitor<'a> = dyn FnMut(u64, &[u8]) -> Result<(), Halt> + 'a;

/// Takes the atoms of a scan, and is told of each before the store loads it.
pub trait Scanner {
    /// Whether it wants the atom with this serial number.
    fn wants(&mut self, serial: u64) -> Result<bool, Halt>;

    /// The atom that it wants has this `#`. A store says so if it knows, and the atom is large.
    fn expect(&mut self, size: u64) -> Result<(), Halt>;

    /// Takes the encoding of an atom that it wanted.
    fn take(&mut self, serial: u64, bytes: &[u8]) -> Result<(), Halt>;
}

/// The knowledge base as it was before a run.
pub trait Store {
    /// That of a space that was never used is the default.
    fn header(&self, space: &Address) -> Result<SpaceHeader, Fault>;

    /// How many atoms the bucket holds.
    fn count(&self, space: &Address, bucket: &Bucket) -> Result<u64, Fault>;

    /// Visits the bucket's atoms, oldest first.
    fn scan(&self, space: &Address, bucket: &Bucket, visit: &mut AtomVisitor<'_>) -> Result<(), Halt>;

    /// [`Store::scan`], for a store that can leave an atom unloaded.
    fn scan_with(&self, space: &Address, bucket: &Bucket, scanner: &mut dyn Scanner) -> Result<(), Halt> {
        self.scan(space, bucket, &mut |serial, bytes| {
            if scanner.wants(serial)? { scanner.take(serial, bytes) } else { Ok(()) }
        })
    }

    /// The version whose language a space that has had atoms is in, for a run under `protocol`.
    fn dialect(&self, _space: &Address, protocol: &'static Protocol) -> Result<&'static Protocol, Fault> {
        Ok(protocol)
    }

    /// The EOs in an account or a purse.
    fn held_by(&self, _holder: Holder) -> Result<Eo, Fault> {
        Ok(Eo(0))
    }
}

/// A knowledge base with nothing in it, for runs without a ledger.
pub struct EmptyStore;

impl Store for EmptyStore {
    fn header(&self, _: &Address) -> Result<SpaceHeader, Fault> {
        Ok(SpaceHeader::default())
    }

    fn count(&self, _: &Address, _: &Bucket) -> Result<u64, Fault> {
        Ok(0)
    }

    fn scan(&self, _: &Address, _: &Bucket, _: &mut AtomVisitor<'_>) -> Result<(), Halt> {
        Ok(())
    }
}

/// What a run did to one space, with serial numbers in ascending order.
#[derive(Debug, PartialEq, Eq)]
pub struct SpaceChange {
    /// Its address.
    pub space: Address,
    /// As it is after the run.
    pub header: SpaceHeader,
    /// The stored atoms that are gone.
    pub removed: Vec<(u64, Term)>,
    /// The new atoms, in canonical form.
    pub added: Vec<(u64, Term)>,
}
