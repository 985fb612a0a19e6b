//! The `k` register during a run: the spaces that it has opened, whose authority it is acting with,
//! and how to take its writes back.

mod funds;
mod scopes;
mod scratch;
mod space;

use std::collections::BTreeMap;
use std::rc::Rc;

use foldhash::HashMap;
pub use funds::{Event, Funds, Holder, Payment};
pub use scratch::{Kept, Local, Meaning, Scope, Scratch, Settings, StateCell};
pub use space::{
    Atom, AtomVisitor, Atoms, Bucket, EmptyStore, Filter, Scanner, Space, SpaceChange, SpaceHeader, Store, role,
};
use viriya_crypto::Address;

use crate::meter::{Fault, Halt, Meter};
use crate::protocol::{Feature, Protocol};

use crate::term::{Symbol, Term};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SpaceId {
    Ledger(usize),
    /// Belongs to the innermost activation.
    Scratch(usize),
}

/// The signer's own run, or a call in progress.
struct Activation<'a> {
    space: usize,
    /// Tells its scratch spaces from those of all others.
    number: u64,
    scratch: Scratch<'a>,
    savepoint: Savepoint,
    /// The EOs that came with the call, if any did, and what they were paid for.
    received: Option<(u64, Term)>,
}

enum Undo {
    Add(usize, Rc<Atom>),
    Remove(usize, Rc<Atom>),
    Seal(usize),
    /// With the dialect that it had.
    Move(usize, &'static Protocol),
    Payment,
    Event,
}

#[derive(Clone, Copy, Default)]
pub struct Savepoint(usize);

pub struct Knowledge<'a> {
    store: &'a dyn Store,
    /// Each with its address as an inert symbol. The signer's is first.
    spaces: Vec<(Term, Space<'a>)>,
    by_name: HashMap<Symbol, Option<usize>>,
    /// The innermost activation.
    active: Activation<'a>,
    callers: Vec<Activation<'a>>,
    journal: Vec<Undo>,
    /// Whether writes outside calls may have to be taken back too.
    always_journal: bool,
    activations: u64,
    /// Counts the changes to types that are not those of one space's own declarations.
    shared_changes: u64,
    pub funds: Funds,
}

impl<'a> Knowledge<'a> {
    pub fn new(signer: Address, store: &'a dyn Store, protocol: &'static Protocol) -> Result<Self, Fault> {
        let name = Symbol::new(&signer.to_string());
        Ok(Self {
            store,
            spaces: vec![(Term::Inert(name.clone()), Space::open(signer, store, protocol)?)],
            by_name: HashMap::from_iter([(name, Some(0))]),
            active: Activation {
                space: 0,
                number: 1,
                scratch: Scratch::default(),
                savepoint: Savepoint::default(),
                received: None,
            },
            callers: Vec::new(),
            journal: Vec::new(),
            always_journal: false,
            activations: 1,
            shared_changes: 0,
            funds: Funds::default(),
        })
    }

    /// `&self`.
    #[inline]
    pub fn own_id(&self) -> SpaceId {
        SpaceId::Ledger(self.active.space)
    }

    #[inline]
    pub fn own(&mut self) -> &mut Space<'a> {
        &mut self.spaces[self.active.space].1
    }

    #[inline]
    pub fn space(&mut self, id: SpaceId) -> &mut Space<'a> {
        match id {
            SpaceId::Ledger(index) => &mut self.spaces[index].1,
            SpaceId::Scratch(index) => &mut self.active.scratch.spaces[index],
        }
    }

    pub fn scratch(&mut self) -> &mut Scratch<'a> {
        &mut self.active.scratch
    }

    #[inline]
    pub fn is_cell(&self, name: &Term) -> bool {
        !self.active.scratch.cells.is_empty() && self.active.scratch.cell(name).is_some()
    }

    /// Makes a scratch space or a cell, and gives its handle.
    pub fn make(&mut self, make: impl FnOnce(&mut Scratch<'a>) -> Symbol, meter: &mut Meter) -> Result<Term, Halt> {
        let handle = Term::Symbol(make(self.scratch()));
        // In an earlier dialect the ledger may hold rules for it, and looking for those is paid for.
        if meter.has(Feature::WorkPrices) && !self.own().has_bare_handles() {
            self.own().meet(&handle, meter)?;
        }
        Ok(handle)
    }

    /// Whether what is read from `id` crosses from another space.
    pub fn is_foreign(&self, id: SpaceId) -> bool {
        matches!(id, SpaceId::Ledger(index) if index != self.active.space)
    }

    /// `&self` or a scratch space, if `name` is one.
    pub fn local(&self, name: &Term) -> Option<SpaceId> {
        if name.is_symbol("&self") {
            return Some(self.own_id());
        }
        match self.active.scratch.meaning(name) {
            Some(Meaning::Space(index)) => Some(SpaceId::Scratch(*index)),
            _ => None,
        }
    }

    /// The space that `name` names, if it names one.
    pub fn find(&mut self, name: &Term, meter: &mut Meter) -> Result<Option<SpaceId>, Halt> {
        match self.local(name) {
            Some(id) => Ok(Some(id)),
            None => Ok(self.open(name, meter)?.map(SpaceId::Ledger)),
        }
    }

    /// Opens the space whose address is `name`, if that is an address.
    pub fn open(&mut self, name: &Term, meter: &mut Meter) -> Result<Option<usize>, Halt> {
        let (Term::Symbol(symbol) | Term::Inert(symbol)) = name else { return Ok(None) };
        if !looks_like_address(name) {
            return Ok(None);
        }
        if let Some(known) = self.by_name.get(symbol) {
            return Ok(*known);
        }
        meter.charge(meter.prices().open_space)?;
        let mut index = None;
        if let Ok(address) = symbol.name().parse() {
            index = Some(self.spaces.len());
            self.spaces.push((Term::Inert(symbol.clone()), Space::open(address, self.store, meter.protocol())?));
        }
        self.by_name.insert(symbol.clone(), index);
        Ok(index)
    }

    /// Why the running code may not write to `id`, if it may not.
    pub fn write_refusal(&self, id: SpaceId) -> Option<&'static str> {
        match id {
            SpaceId::Ledger(index) if index != self.active.space => {
                Some("another address's space changes only through its exports")
            }
            SpaceId::Ledger(_) if self.is_locked_out() => Some("this space is sealed: only its exports change it"),
            _ => None,
        }
    }

    /// Whether this is the signer's own code, and the signer has sealed its space.
    pub fn is_locked_out(&self) -> bool {
        self.callers.is_empty() && self.spaces[0].1.header.sealed
    }

    pub fn add(&mut self, id: SpaceId, term: Term, variables: u64, meter: &mut Meter) -> Result<(), Halt> {
        let atom = self.space(id).add(term, variables, meter)?;
        self.note_atom(id, &atom, true);
        self.record(id, |index| Undo::Add(index, atom));
        Ok(())
    }

    pub fn remove(&mut self, id: SpaceId, atom: Rc<Atom>, meter: &mut Meter) -> Result<(), Halt> {
        self.space(id).remove(&atom, meter)?;
        self.note_atom(id, &atom, false);
        self.record(id, |index| Undo::Remove(index, atom));
        Ok(())
    }

    pub fn seal(&mut self) {
        if !std::mem::replace(&mut self.own().header.sealed, true) {
            self.record(self.own_id(), Undo::Seal);
        }
    }

    /// Gives `&self` the language of another version.
    pub fn move_on(&mut self, dialect: &'static Protocol) {
        let before = self.own().set_dialect(dialect);
        self.record(self.own_id(), |index| Undo::Move(index, before));
    }

    fn record(&mut self, id: SpaceId, undo: impl FnOnce(usize) -> Undo) {
        if let SpaceId::Ledger(index) = id
            && (self.always_journal || !self.callers.is_empty())
        {
            self.journal.push(undo(index));
        }
    }

    /// A point to which the ledger spaces can be rolled back, outside any call.
    pub fn savepoint(&mut self) -> Savepoint {
        self.always_journal = true;
        self.journal.clear();
        Savepoint(0)
    }

    pub fn roll_back(&mut self, savepoint: Savepoint) {
        for undo in self.journal.drain(savepoint.0..).rev() {
            match undo {
                Undo::Add(index, atom) => self.spaces[index].1.undo_add(&atom),
                Undo::Remove(index, atom) => self.spaces[index].1.undo_remove(&atom),
                Undo::Seal(index) => self.spaces[index].1.header.sealed = false,
                Undo::Move(index, dialect) => _ = self.spaces[index].1.set_dialect(dialect),
                Undo::Payment => self.funds.undo_payment(),
                Undo::Event => _ = self.funds.events.pop(),
            }
        }
    }

    pub fn calls_in_progress(&self) -> usize {
        self.callers.len()
    }

    /// Whether calling `space` would enter it while it is part-way through its own code. The signer
    /// may call its own exports directly, as it must once it is sealed.
    pub fn is_reentry(&self, space: usize) -> bool {
        !self.callers.is_empty() && self.callers.iter().chain([&self.active]).any(|caller| caller.space == space)
    }

    pub fn enter(&mut self, space: usize) {
        self.activations += 1;
        self.leave_names();
        let callee = Activation {
            space,
            number: self.activations,
            scratch: Scratch::default(),
            savepoint: Savepoint(self.journal.len()),
            received: None,
        };
        self.callers.push(std::mem::replace(&mut self.active, callee));
    }

    pub fn leave(&mut self, keep_writes: bool) {
        let Some(caller) = self.callers.pop() else { return };
        self.leave_names();
        let callee = std::mem::replace(&mut self.active, caller);
        self.leave_names();
        if !keep_writes {
            self.roll_back(callee.savepoint);
        }
    }

    /// The calling space's address; outside a call, the signer's.
    pub fn caller(&self) -> Term {
        self.spaces[self.callers.last().map_or(0, |caller| caller.space)].0.clone()
    }

    pub fn own_address(&self) -> Term {
        self.spaces[self.active.space].0.clone()
    }

    /// That of a space that the run has opened.
    pub fn address_of(&self, space: usize) -> Address {
        self.spaces[space].1.address()
    }

    /// That of the space whose code is running.
    pub fn running_address(&self) -> Address {
        self.address_of(self.active.space)
    }

    /// In the order of the addresses.
    pub fn changes(&self) -> Vec<SpaceChange> {
        let changes = self.spaces.iter().filter_map(|(_, space)| space.change());
        changes.map(|change| (change.space, change)).collect::<BTreeMap<_, _>>().into_values().collect()
    }

    /// The spaces that got a dialect in this run, or another one.
    pub fn new_dialects(&self) -> Vec<(Address, &'static Protocol)> {
        self.spaces.iter().filter_map(|(_, space)| space.new_dialect()).collect()
    }
}

/// True of a mistyped address too, so that it gets an error and is not taken for data.
pub fn looks_like_address(term: &Term) -> bool {
    matches!(term, Term::Symbol(name) | Term::Inert(name) if name.name().starts_with(Address::PREFIX))
}
