//! The space that evaluation takes its rules from, and the spaces that have been added to others as atoms.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use super::{Atom, Knowledge, Local, Meaning, Scope, Scratch, Settings, Space, SpaceId};
use crate::meter::{Halt, Meter};
use crate::protocol::Feature;
use crate::term::{Symbol, Term};

impl<'a> Knowledge<'a> {
    /// Whether the dialect of `&self` has this feature.
    #[inline]
    pub fn speaks(&self, feature: Feature) -> bool {
        self.spaces[self.active.space].1.dialect().has(feature)
    }

    #[inline]
    pub fn is_checked(&self) -> bool {
        self.active.scratch.scope.is_checked
    }

    #[inline]
    pub fn settings(&self) -> Settings {
        self.active.scratch.settings
    }

    #[inline]
    fn with_id(&self, space: Local) -> SpaceId {
        space.map_or(self.own_id(), SpaceId::Scratch)
    }

    /// `None` for another address's space.
    #[inline]
    fn as_local(&self, id: SpaceId) -> Option<Local> {
        match id {
            SpaceId::Scratch(index) => Some(Some(index)),
            SpaceId::Ledger(index) => (index == self.active.space).then_some(None),
        }
    }

    /// `&self`, unless a `metta` is evaluating in a scratch space.
    #[inline]
    pub fn scope_id(&self) -> SpaceId {
        self.with_id(self.active.scratch.scope.space)
    }

    #[inline]
    pub fn scope(&mut self) -> &mut Space<'a> {
        self.space(self.scope_id())
    }

    pub fn scope_name(&self) -> Term {
        self.active
            .scratch
            .scope
            .space
            .map_or_else(|| Term::symbol("&self"), |index| Term::Symbol(Scratch::space_handle(index)))
    }

    /// Tells a space from every other that the run has had.
    #[inline]
    pub fn key(&self, id: SpaceId) -> (u64, usize) {
        match id {
            SpaceId::Ledger(index) => (0, index),
            SpaceId::Scratch(index) => (self.active.number, index),
        }
    }

    /// Grows whenever a type in this space may have changed.
    #[inline]
    pub fn type_changes(&mut self, id: SpaceId) -> u64 {
        self.shared_changes + self.space(id).declaration_changes
    }

    /// Checks lists from now on if `is_asked`, or if there is a declaration to check them by.
    pub fn begin_checking(&mut self, is_asked: bool, meter: &mut Meter) -> Result<(), Halt> {
        let mut is_checked = is_asked;
        if self.speaks(Feature::Types) {
            for space in self.with_included(self.scope_id(), meter)? {
                is_checked |= self.space(space).has_declarations()?;
            }
        }
        self.scratch().scope.is_checked = is_checked;
        Ok(())
    }

    /// A scratch space gets the language of `&self` once it is evaluated in, or asked about types.
    #[inline]
    pub fn share_dialect(&mut self, id: SpaceId) {
        let dialect = self.own().dialect();
        if matches!(id, SpaceId::Scratch(_)) && dialect.is_after(self.space(id).dialect()) {
            self.space(id).set_dialect(dialect);
        }
    }

    /// Evaluates in `&self` or a scratch space until [`Knowledge::leave_scope`].
    pub fn enter_scope(&mut self, scope: Scope) {
        self.share_dialect(self.with_id(scope.space));
        let outer = std::mem::replace(&mut self.scratch().scope, scope);
        self.scratch().outer_scopes.push(outer);
    }

    pub fn leave_scope(&mut self) -> bool {
        let scratch = self.scratch();
        scratch.outer_scopes.pop().map(|outer| scratch.scope = outer).is_some()
    }

    #[inline]
    pub fn includes_any(&self, id: SpaceId) -> bool {
        let inclusions = &self.active.scratch.inclusions;
        !inclusions.is_empty() && self.as_local(id).is_some_and(|space| inclusions.contains_key(&space))
    }

    /// A space, and then breadth first each that it includes, once.
    #[inline]
    pub fn with_included(&self, id: SpaceId, meter: &mut Meter) -> Result<SmallVec<[SpaceId; 2]>, Halt> {
        let mut found = smallvec::smallvec![id];
        if !self.includes_any(id) {
            return Ok(found);
        }
        let (mut seen, mut next) = (BTreeSet::from_iter(self.as_local(id)), 0);
        while let Some(outer) = SmallVec::as_slice(&found).get(next).and_then(|id| self.as_local(*id)) {
            for inner in self.active.scratch.inclusions.get(&outer).into_iter().flat_map(|inner| inner.keys()) {
                meter.charge(meter.prices().choice)?;
                found.extend(seen.insert(*inner).then(|| self.with_id(*inner)));
            }
            next += 1;
        }
        Ok(found)
    }

    /// Makes `name` stand for something, which may give it another type.
    pub fn bind_name(&mut self, name: Symbol, meaning: Meaning) {
        self.shared_changes += 1;
        self.scratch().name(name, meaning);
    }

    /// The types of an activation's handles hold only while it is the innermost.
    pub(super) fn leave_names(&mut self) {
        self.shared_changes += u64::from(!self.active.scratch.names.is_empty());
    }

    /// Follows an atom that has been added or removed.
    pub(super) fn note_atom(&mut self, id: SpaceId, atom: &Atom, is_added: bool) {
        self.shared_changes += u64::from(!self.active.scratch.inclusions.is_empty() && atom.is_about_types());
        let inner = self.local(&atom.term).filter(|_| self.speaks(Feature::FullLibrary));
        let (Some(inner), Some(outer)) = (inner.and_then(|inner| self.as_local(inner)), self.as_local(id)) else {
            return;
        };
        self.shared_changes += 1;
        let included = self.scratch().inclusions.entry(outer).or_default();
        let copies = included.entry(inner).or_default();
        *copies = if is_added { *copies + 1 } else { copies.saturating_sub(1) };
        if *copies == 0 {
            included.remove(&inner);
        }
        if included.is_empty() {
            self.scratch().inclusions.remove(&outer);
        }
    }
}
