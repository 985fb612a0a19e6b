//! One space as a run sees it: the atoms that it has added, and those stored ones that it has paid
//! to read.

mod atom;
mod bucket;
mod decoded;
mod dialect;
mod filter;
mod members;
mod narrowing;
mod reader;
mod store;

use std::collections::BTreeMap;
use std::rc::Rc;

use foldhash::HashMap;
use smallvec::SmallVec;
use viriya_crypto::Address;

pub use atom::{Atom, Atoms};
pub use bucket::Bucket;
pub use bucket::role;
use bucket::{Key, Place};
use decoded::symbols_of;

pub use filter::Filter;
use members::Members;
use reader::Reader;
pub use store::{AtomVisitor, EmptyStore, Scanner, SpaceChange, SpaceHeader, Store};

use super::scratch::is_handle;
use crate::meter::{Fault, Halt, Meter};
use crate::protocol::{Feature, Protocol};
use crate::term::{Term, text_size};

pub struct Space<'a> {
    /// `None` for a scratch space.
    home: Option<(Address, &'a dyn Store)>,
    original: SpaceHeader,
    pub header: SpaceHeader,
    /// The version whose language its code is in, now and before the run.
    dialect: &'static Protocol,
    original_dialect: &'static Protocol,
    buckets: HashMap<Bucket, Members>,
    removed: BTreeMap<u64, Rc<Atom>>,
    reader: Reader,
    /// Places whose open buckets were all found empty, which spares the next lookup from asking.
    closed_places: SmallVec<[Place; 8]>,
    /// The buckets of rules that have changed, while an engine that remembers rules is watching.
    pub changed_rules: Option<Vec<Bucket>>,
    /// How many times a declaration has been added or removed.
    pub declaration_changes: u64,
    /// The same for any atom.
    pub changes: u64,
    /// How many times the store has been asked. A lookup that did not ask it has the same price until the next change.
    pub reads: u64,
}

impl<'a> Space<'a> {
    pub fn scratch() -> Self {
        let header = SpaceHeader::default();
        Self {
            home: None,
            original: header,
            header,
            dialect: Protocol::FIRST,
            original_dialect: Protocol::FIRST,
            buckets: HashMap::default(),
            removed: BTreeMap::new(),
            reader: Reader::default(),
            closed_places: SmallVec::new(),
            changed_rules: None,
            declaration_changes: 0,
            changes: 0,
            reads: 0,
        }
    }

    pub fn open(address: Address, store: &'a dyn Store, protocol: &'static Protocol) -> Result<Self, Fault> {
        let header = store.header(&address)?;
        let has_own = header.next_serial > 0 && protocol.has(Feature::Dialects);
        let dialect = if has_own { store.dialect(&address, protocol)?.or_earlier(protocol) } else { protocol };
        Ok(Self {
            home: Some((address, store)),
            original: header,
            header,
            dialect,
            original_dialect: dialect,
            ..Self::scratch()
        })
    }

    /// A scratch space has that of zeros.
    pub fn address(&self) -> Address {
        self.home.map(|(address, _)| address).unwrap_or_default()
    }

    /// Pays for the symbols of a term that comes from outside the run to be evaluated here.
    pub fn meet(&mut self, term: &Term, meter: &mut Meter) -> Result<(), Halt> {
        self.reader.meet(symbols_of(term), meter)
    }

    pub fn count(&mut self, bucket: &Bucket, meter: &mut Meter) -> Result<u64, Halt> {
        if let Bucket::Equations(name) | Bucket::Constant(name) | Bucket::Signature(name) = bucket
            && is_handle(name)
            && self.has_bare_handles()
        {
            return Ok(0);
        }
        let known = self.buckets.get(bucket);
        let Some((address, store)) = self.home.filter(|_| known.is_none_or(|members| members.stored.is_none())) else {
            return Ok(known.map_or(0, Members::count));
        };
        // A symbol's own buckets were paid for when it was read, and open ones go with their key.
        let probes = match bucket {
            Bucket::Export(name) if meter.has(Feature::WorkPrices) => text_size(name.name().len()),
            Bucket::At(_, Key::Small(_) | Key::Large(_)) | Bucket::Export(_) => 1,
            _ => 0,
        };
        if probes > 0 {
            meter.charge_each(meter.prices().probe, probes)?;
        }
        self.reads += 1;
        let stored = if self.original.next_serial == 0 { 0 } else { store.count(&address, bucket)? };
        let members = self.buckets.entry(bucket.clone()).or_default();
        members.stored = Some(stored);
        members.is_read = stored == 0;
        Ok(members.count())
    }

    /// How many atoms have three elements and this head.
    pub fn count_relation(&mut self, head: &str, meter: &mut Meter) -> Result<u64, Halt> {
        self.count(&Bucket::At(Place::of_leaf(3, 0), Key::Small(Term::symbol(head))), meter)
    }

    /// This is free, so that a space without declarations pays nothing for types.
    pub fn has_declarations(&mut self) -> Result<bool, Halt> {
        Ok(self.count_relation(":", &mut Meter::free())? > 0)
    }

    /// Adds the bucket's `most` oldest atoms to `found`.
    fn collect(&mut self, bucket: &Bucket, most: usize, found: &mut Atoms, meter: &mut Meter) -> Result<(), Halt> {
        // A handle's own buckets may count as empty whatever they hold.
        if let Bucket::At(..) = bucket
            && let Some(members) = self.buckets.get(bucket).filter(|members| members.is_read || self.home.is_none())
        {
            members.atoms.iter().take(most).for_each(|atom| found.push(atom.clone()));
            return Ok(());
        }
        if self.count(bucket, meter)? == 0 {
            return Ok(());
        }
        let Some(members) = self.buckets.get_mut(bucket) else { return Ok(()) };
        if let Some((address, store)) = self.home.filter(|_| !members.is_read) {
            self.reads += 1;
            let read = self.reader.read(store, address, bucket, members.stored.unwrap_or(0), meter)?;
            read.into_iter()
                .filter(|atom| !self.removed.contains_key(&atom.serial))
                .for_each(|atom| members.atoms.insert(atom));
            members.is_read = true;
        }
        found.extend(members.atoms.iter().take(most).cloned());
        Ok(())
    }

    pub fn members(&mut self, bucket: &Bucket, meter: &mut Meter) -> Result<Atoms, Halt> {
        self.oldest(bucket, usize::MAX, meter)
    }

    pub fn oldest(&mut self, bucket: &Bucket, most: usize, meter: &mut Meter) -> Result<Atoms, Halt> {
        let mut found = Atoms::new();
        self.collect(bucket, most, &mut found, meter)?;
        Ok(found)
    }

    /// What it costs to add or remove `term`, which is in `buckets` buckets.
    fn write_price(&self, term: &Term, buckets: usize, meter: &Meter) -> u64 {
        let prices = meter.prices();
        match self.home {
            Some(_) => prices.store + prices.store_bucket * buckets as u64 + prices.store_node * term.size(),
            None => prices.scratch * buckets as u64 + prices.copy * term.size(),
        }
    }

    /// Pays for and adds a canonical term.
    pub fn add(&mut self, term: Term, variables: u64, meter: &mut Meter) -> Result<Rc<Atom>, Halt> {
        let buckets = Bucket::all_of(&term);
        meter.charge(self.write_price(&term, buckets.len(), meter))?;
        let atom = Atom::new(self.header.next_serial, term, variables);
        if self.home.is_none() && atom.is_equation() {
            meter.charge_each(meter.rates().read_rule, atom.term.size())?;
        }
        self.header.next_serial += 1;
        self.link(&atom, buckets);
        Ok(atom)
    }

    pub fn remove(&mut self, atom: &Rc<Atom>, meter: &mut Meter) -> Result<(), Halt> {
        let buckets = Bucket::all_of(&atom.term);
        // On the ledger, that mends both neighbours in each bucket, and they are seldom in memory.
        let times = if self.home.is_some() { meter.thresholds().removal_writes } else { 1 };
        meter.charge_each(self.write_price(&atom.term, buckets.len(), meter), times)?;
        self.unlink(atom, buckets);
        Ok(())
    }

    pub fn undo_add(&mut self, atom: &Rc<Atom>) {
        self.unlink(atom, Bucket::all_of(&atom.term));
    }

    pub fn undo_remove(&mut self, atom: &Rc<Atom>) {
        self.link(atom, Bucket::all_of(&atom.term));
    }

    fn note_change(&mut self, atom: &Atom, buckets: &[Bucket]) {
        self.changes += 1;
        self.declaration_changes += u64::from(atom.is_about_types());
        if buckets.iter().any(|bucket| matches!(bucket, Bucket::At(_, Key::Open))) {
            self.closed_places.clear();
        }
        if let Some(changed) = &mut self.changed_rules {
            changed.extend(buckets.iter().filter(|bucket| !matches!(bucket, Bucket::All | Bucket::At(..))).cloned());
        }
    }

    fn link(&mut self, atom: &Rc<Atom>, buckets: Vec<Bucket>) {
        self.note_change(atom, &buckets);
        let is_stored = self.removed.remove(&atom.serial).is_some();
        for bucket in buckets {
            let members = self.buckets.entry(bucket).or_default();
            if is_stored && !members.is_read {
                members.removed_unread -= 1;
            } else {
                members.atoms.insert(atom.clone());
            }
        }
    }

    fn unlink(&mut self, atom: &Rc<Atom>, buckets: Vec<Bucket>) {
        self.note_change(atom, &buckets);
        let is_stored = atom.serial < self.original.next_serial;
        if is_stored {
            self.removed.insert(atom.serial, atom.clone());
        }
        for bucket in buckets {
            let members = self.buckets.entry(bucket.clone()).or_default();
            if !members.atoms.remove(atom.serial) {
                members.removed_unread += 1;
            } else if members.atoms.len() == 0 && members.stored.is_none() && members.removed_unread == 0 {
                self.buckets.remove(&bucket);
            }
        }
    }

    /// Whether this run has removed the stored atom with this number.
    pub fn was_removed(&self, serial: u64) -> bool {
        self.removed.contains_key(&serial)
    }

    /// The atoms that this run added and that are still here, oldest first.
    pub fn added(&self) -> impl Iterator<Item = &Rc<Atom>> {
        let all = self.buckets.get(&Bucket::All).into_iter();
        all.flat_map(|members| members.atoms.iter()).filter(|atom| atom.serial >= self.original.next_serial)
    }

    pub fn change(&self) -> Option<SpaceChange> {
        let listed = |atom: &Rc<Atom>| (atom.serial, atom.term.clone());
        let removed: Vec<_> = self.removed.values().map(listed).collect();
        // Numbered without gaps, so that atoms which came and went leave no trace in the state.
        let added: Vec<_> = (self.original.next_serial..).zip(self.added().map(|atom| atom.term.clone())).collect();
        let header = SpaceHeader { next_serial: self.original.next_serial + added.len() as u64, ..self.header };
        let (space, _) = self.home.filter(|_| header != self.original || !removed.is_empty())?;
        Some(SpaceChange { space, header, removed, added })
    }
}
