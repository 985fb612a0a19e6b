//! The types of a term, from the declarations of a space and from those of its parts.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use super::profiles::{Manner, UNDEFINED};
use super::{Checker, library};
use crate::builtins::{self, text::character_of};
use crate::env::types::{Ids, Metatypes, ProfileId, Role, Typing, evident};
use crate::knowledge::{Atoms, Meaning};
use crate::list;
use crate::meter::Halt;
use crate::syntax::parse_term;
use crate::term::{Items, Symbol, Term, TypeNote};

/// A list whose elements' types are being derived.
struct Open<'t> {
    source: &'t Term,
    places: SmallVec<[Metatypes; 16]>,
    marked: Items,
    ids: Ids,
}

impl Checker<'_, '_> {
    /// The atoms `(relation subject type)` that might be about `subject`, here and in the spaces that this one includes.
    fn statements(&mut self, relation: &str, subject: &Term) -> Result<Atoms, Halt> {
        let (env, mut found) = (&mut *self.env, Atoms::new());
        env.meter.charge(env.prices().dispatch)?;
        for space in env.knowledge.with_included(self.space, &mut env.meter)? {
            let space = env.knowledge.space(space);
            if space.has_declarations()? && space.count_relation(relation, &mut env.meter)? > 0 {
                let pattern = list![relation, subject, Term::Var(env.bindings.fresh(1))];
                found.extend(space.candidates(&pattern, &mut env.meter)?);
            }
        }
        // What a caller's data has declared is only about a caller's data.
        let counts = |about: &Term| subject.has_inert() || !about.has_inert();
        found.retain(|atom| matches!(atom.term.arguments_of(relation), Some([about, _]) if counts(about)));
        Ok(found)
    }

    /// Each `type` of a match of `(relation subject type)`, for a resolved subject.
    fn stated(&mut self, relation: &str, subject: &Term) -> Result<Vec<Term>, Halt> {
        let mut kinds = Vec::new();
        for atom in self.statements(relation, subject)? {
            let atom = self.env.rename_apart(&atom.term, atom.variables)?;
            let Some([_, about, kind]) = atom.as_list() else { continue };
            for unifier in self.env.try_pattern(subject, about)? {
                kinds.push(self.env.under(&unifier, |env| env.resolve(kind))?);
            }
        }
        kinds.retain(|kind| !kind.is_symbol(UNDEFINED));
        Ok(kinds)
    }

    /// These types, and then breadth first each other that `:<` leads to.
    pub(super) fn with_supertypes(&mut self, kinds: Vec<Term>) -> Result<Vec<Typing>, Halt> {
        let mut found = kinds.iter().map(|kind| self.keep_type(kind)).collect::<Result<Vec<_>, _>>()?;
        let (mut seen, mut next) = (BTreeSet::new(), 0);
        while let Some(kind) = found.get(next) {
            let kind = self.instance(kind)?;
            for supertype in self.stated(":<", &kind)? {
                if seen.is_empty() {
                    seen.extend(found.iter().map(|kind| kind.0.clone()));
                }
                let supertype = self.keep_type(&supertype)?;
                self.env.meter.charge_each(self.env.prices().walk, supertype.0.size())?;
                found.extend(seen.insert(supertype.0.clone()).then_some(supertype));
            }
            next += 1;
        }
        Ok(found.into_iter().map(|kind| Typing { kind, fault: None }).collect())
    }

    fn parsed(&mut self, text: &str) -> Result<Term, Halt> {
        self.env.meter.charge_each(self.env.prices().walk, text.len() as u64)?;
        let Ok(kind) = parse_term(text) else { return Ok(Term::symbol(UNDEFINED)) };
        self.env.rename_apart(&kind.term, kind.names.len() as u64)
    }

    /// Looks up a symbol, plain or inert, unless that has been done.
    #[inline]
    pub(super) fn symbol(&mut self, symbol: &Term) -> Result<TypeNote, Halt> {
        self.env.types.note_of(symbol).map_or_else(|| self.look_up(symbol, true), Ok)
    }

    /// A cell's type is that of its first value, in which a cell that is new to the run has any type.
    fn look_up(&mut self, symbol: &Term, looks_into_cells: bool) -> Result<TypeNote, Halt> {
        let (Term::Symbol(name) | Term::Inert(name)) = symbol else { return Ok(TypeNote::default()) };
        self.env.meter.charge(self.env.meter.rates().infer + self.env.prices().visit * symbol.size())?;
        let id = match self.env.knowledge.scratch().meaning(symbol).cloned() {
            Some(Meaning::Cell(cell)) => self.cell(cell, looks_into_cells)?,
            _ if self.env.knowledge.local(symbol).is_some() => {
                self.grounded(vec![Term::symbol("SpaceType")], Vec::new())?
            }
            _ => self.name(symbol, name)?,
        };
        let note = self.env.types.new_note(id);
        self.env.types.remember(name, symbol.is_inert(), note);
        Ok(note)
    }

    fn grounded(&mut self, kinds: Vec<Term>, fallbacks: Vec<Term>) -> Result<ProfileId, Halt> {
        let typings = kinds
            .iter()
            .map(|kind| Ok(Typing { kind: self.keep_type(kind)?, fault: None }))
            .collect::<Result<_, Halt>>()?;
        let fallbacks = fallbacks.iter().map(|kind| self.keep_type(kind)).collect::<Result<_, _>>()?;
        self.profile(typings, fallbacks, Manner::Grounded)
    }

    fn cell(&mut self, cell: usize, looks_inside: bool) -> Result<ProfileId, Halt> {
        let mut contents = Vec::new();
        if looks_inside {
            let first = self.env.knowledge.scratch().cells[cell].first.clone();
            let id = self.instance(&first).and_then(|first| self.derive_with(&first, false))?.1;
            contents = self.valid_types(id)?;
        }
        if contents.is_empty() {
            contents.push(self.env.fresh_variable()?);
        }
        self.grounded(contents.into_iter().map(|kind| list!["StateMonad", kind]).collect(), Vec::new())
    }

    fn name(&mut self, symbol: &Term, name: &Symbol) -> Result<ProfileId, Halt> {
        if character_of(symbol).is_some() {
            return self.grounded(vec![Term::symbol("Char")], Vec::new());
        }
        let (space, meter) = (self.env.knowledge.space(self.space), &mut self.env.meter);
        if !symbol.is_inert() && space.library_constant(name, meter)?.is_some() {
            return self.grounded(vec![Term::symbol("Number")], Vec::new());
        }
        let builtin = name.builtin_id().and_then(builtins::with_id);
        // An inert name calls no builtin.
        let is_in_library = !symbol.is_inert() && (builtin.is_none() || space.has_builtin(name, meter)?);
        let builtin = builtin.filter(|_| is_in_library);
        let texts = library::types(name.name()).filter(|_| is_in_library);
        let own: Vec<Term> = texts.map(|text| self.parsed(text)).collect::<Result<_, _>>()?;
        if builtin.is_some_and(|builtin| builtin.is_grounded) {
            let fallbacks =
                library::fallbacks(name.name()).iter().map(|text| self.parsed(text)).collect::<Result<_, _>>()?;
            return self.grounded(own, fallbacks);
        }
        let kinds = [self.stated(":", symbol)?, own].concat();
        if kinds.is_empty() {
            return Ok(evident::UNTYPED);
        }
        let typings = self.with_supertypes(kinds)?;
        self.profile(
            typings,
            Vec::new(),
            if builtin.is_some_and(|builtin| builtin.is_lenient) { Manner::Lenient } else { Manner::Declared },
        )
    }

    /// Whether it is known that no declaration is about a list with this symbol for a head and of this length.
    pub(super) fn is_plain(&mut self, head: &Term, length: usize) -> Result<bool, Halt> {
        let (Term::Symbol(name) | Term::Inert(name)) = head else { return Ok(true) };
        let (mut note, bit) = (self.symbol(head)?, TypeNote::bit(length));
        if bit & !(note.plain_lengths | note.declared_lengths) != 0 {
            self.env.meter.charge(self.env.meter.rates().infer + self.env.prices().copy * length as u64)?;
            let others = (1..length).map(|_| Term::Var(self.env.bindings.fresh(1)));
            let subject = Term::list(std::iter::once(head.clone()).chain(others));
            *if self.stated(":", &subject)?.is_empty() {
                &mut note.plain_lengths
            } else {
                &mut note.declared_lengths
            } |= bit;
            self.env.types.remember(name, head.is_inert(), note);
        }
        Ok(note.is_plain(length))
    }

    /// The types of a profile that are no faults, renamed apart.
    pub(super) fn valid_types(&mut self, id: ProfileId) -> Result<Vec<Term>, Halt> {
        let typings = self.env.types.profile(id).typings.clone();
        self.env.meter.charge_each(self.env.prices().visit, typings.len() as u64)?;
        typings.iter().filter(|typing| typing.fault.is_none()).map(|typing| self.instance(&typing.kind)).collect()
    }

    /// The profile of a resolved term, and the term with a mark on each ground list that had to be walked.
    #[inline]
    pub(super) fn derive(&mut self, term: &Term) -> Result<(Term, ProfileId), Halt> {
        self.env.types.known(term).map_or_else(|| self.derive_with(term, true), |id| Ok((term.clone(), id)))
    }

    fn derive_with(&mut self, term: &Term, looks_into_cells: bool) -> Result<(Term, ProfileId), Halt> {
        let (mut open, mut next) = (Vec::<Open<'_>>::new(), (term, Metatypes::NONE));
        loop {
            let mut finished = match (next.1.skips(next.0).or_else(|| self.env.types.known(next.0)), next.0) {
                (Some(id), term) => (term.clone(), id),
                (None, source @ Term::List(_)) => {
                    self.env.meter.charge_each(self.env.prices().dispatch, 2)?;
                    open.push(Open { source, places: SmallVec::new(), marked: Items::new(), ids: Ids::new() });
                    next = (&source.as_list().unwrap_or_default()[0], Metatypes::NONE);
                    continue;
                }
                (None, symbol) => (symbol.clone(), self.look_up(symbol, looks_into_cells)?.id),
            };
            next = loop {
                let Some(list) = open.last_mut() else { return Ok(finished) };
                let (items, profile) = (list.source.as_list().unwrap_or_default(), self.env.types.profile(finished.1));
                if list.ids.is_empty() && profile.role != Role::Untyped {
                    self.env.meter.charge_each(self.env.meter.prices().walk, items.len() as u64)?;
                    list.places.extend(profile.taken(items.len() - 1));
                }
                list.marked.push(finished.0);
                list.ids.push(finished.1);
                if let Some(taken) = list.places.get(list.ids.len() - 1) {
                    break (&items[list.ids.len()], *taken);
                }
                finished = open.pop().map_or(Ok((Term::unit(), evident::UNIT)), |list| self.finish(list))?;
            };
        }
    }

    fn finish(&mut self, Open { source, marked, ids, .. }: Open<'_>) -> Result<(Term, ProfileId), Halt> {
        let (items, is_typed) =
            (source.as_list().unwrap_or_default(), self.env.types.profile(ids[0]).role != Role::Untyped);
        let mut id = if is_typed { self.application(ids)? } else { evident::UNTYPED };
        if !self.is_plain(&items[0], items.len())? {
            id = self.with_declared(source, id)?;
        }
        let mut term = if is_typed { source.with_elements(marked) } else { source.clone() };
        if !is_typed || !source.is_ground() {
            return Ok((term, id));
        }
        if let Term::List(list) = &mut term {
            list.mark_types(id);
        }
        Ok((if source.elements().is_some_and(|list| list.is_normal()) { term.marked_normal() } else { term }, id))
    }

    /// Adds the types that are declared for a whole list to those that its elements give it.
    pub(super) fn with_declared(&mut self, list: &Term, id: ProfileId) -> Result<ProfileId, Halt> {
        let declared = self.stated(":", list)?;
        if declared.is_empty() {
            return Ok(id);
        }
        let (mut typings, derived) = (self.with_supertypes(declared)?, self.env.types.profile(id).typings.clone());
        for typing in &*derived {
            let size = typing.kind.0.size() + typing.fault.as_ref().map_or(0, |fault| fault.0.size());
            self.env.meter.charge_each(self.env.prices().walk, size)?;
            typings.push(typing.clone());
        }
        self.profile(typings, Vec::new(), Manner::Declared)
    }
}
