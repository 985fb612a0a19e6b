//! Reading and writing spaces, as the builtins do it: the same steps and prices for all of them.

use std::rc::Rc;

use crate::env::Env;
use crate::knowledge::{Atom, Atoms, SpaceId, role};
use crate::meter::{Halt, Limit};
use crate::protocol::Feature;
use crate::term::Term;
use crate::unify::{Goal, Registers, Unifier, Unifiers, Verdict, variants};

impl Env<'_> {
    pub fn find_space(&mut self, name: &Term) -> Result<Option<SpaceId>, Halt> {
        self.knowledge.find(name, &mut self.meter)
    }

    pub fn candidates(&mut self, space: SpaceId, pattern: &Term) -> Result<Atoms, Halt> {
        let mut atoms = self.knowledge.space(space).candidates(pattern, &mut self.meter)?;
        if self.hides_code_from(space, pattern) {
            atoms.retain(|atom| !atom.is_hidden_from(pattern, self.knowledge.speaks(Feature::Purses)));
        }
        Ok(atoms)
    }

    /// Whether `pattern` has data from another space in it, and could find code here with that.
    pub fn hides_code_from(&self, space: SpaceId, pattern: &Term) -> bool {
        pattern.has_inert() && self.meter.has(Feature::InertData) && !self.knowledge.is_foreign(space)
    }

    /// Makes what was learnt from another space inert. That is all of the unifier, not just the
    /// atom's part: an atom with variables can hand the pattern's own symbols back, rearranged.
    pub fn receive(&mut self, space: SpaceId, unifier: &mut Unifier) -> Result<(), Halt> {
        if self.knowledge.is_foreign(space) {
            for (_, value) in unifier {
                *value = value.crossed(&mut self.meter)?;
            }
        }
        Ok(())
    }

    /// The equations to try against `redex`: those of the scope's space, and then of each that it includes.
    #[inline]
    pub fn equations(&mut self, redex: &Term) -> Result<Atoms, Halt> {
        let (scope, Self { knowledge, meter, .. }) = (self.knowledge.scope_id(), self);
        let mut found = knowledge.scope().equations(redex, meter)?;
        if knowledge.includes_any(scope) && redex.elements().is_some() {
            for space in &knowledge.with_included(scope, meter)?[1..] {
                found.extend(knowledge.space(*space).equations(redex, meter)?);
            }
        }
        Ok(found)
    }

    /// Whether a match in `space` is more than trying its own atoms as they are.
    #[inline]
    pub fn matches_indirectly(&mut self, space: SpaceId) -> bool {
        self.knowledge.is_foreign(space)
            || self.knowledge.scratch().has_stored_cells
            || self.knowledge.includes_any(space)
    }

    /// Adds to `found` each unifier of the resolved `pattern` with an atom of `space`, or of one that it includes.
    pub fn match_atoms(&mut self, space: SpaceId, pattern: &Term, found: &mut Vec<Unifier>) -> Result<(), Halt> {
        let (start, (pattern, cells)) = (found.len(), self.without_cells(pattern)?);
        for space in self.knowledge.with_included(space, &mut self.meter)? {
            let atoms = self.candidates(space, &pattern)?;
            self.match_among(atoms, space, &pattern, found)?;
        }
        cells.iter().try_for_each(|(var, cell)| self.keep_equal_cells(found, start, *var, cell))
    }

    /// The unifiers of a resolved pattern with a stored atom.
    pub fn try_atom(&mut self, atom: &Atom, pattern: &Term) -> Result<Unifiers, Halt> {
        if atom.variables > 0
            && self.meter.has(Feature::WorkPrices)
            && let Some((items, compiled)) =
                pattern.as_list().zip(atom.compiled(self.meter.thresholds().shallow_pattern))
        {
            let (mark, goal) = (self.bindings.mark(), Goal { items, is_inert: pattern.is_inert(), is_query: true });
            let verdict =
                compiled.unify(goal, &mut Registers::with_capacity(8), &mut self.bindings, &mut self.meter)?;
            let found =
                (verdict == Verdict::Holds).then(|| self.bindings.unifier_since(mark, &mut self.meter)).transpose()?;
            self.bindings.undo_to(mark);
            if verdict != Verdict::Undecided {
                return Ok(found.into_iter().collect());
            }
        }
        let stored = self.rename_apart(&atom.term, atom.variables)?;
        self.try_pattern(&stored, pattern)
    }

    /// [`Env::match_atoms`] for these atoms of the space.
    pub fn match_among(
        &mut self,
        atoms: Atoms,
        space: SpaceId,
        pattern: &Term,
        found: &mut Vec<Unifier>,
    ) -> Result<(), Halt> {
        for atom in atoms {
            for mut unifier in self.try_atom(&atom, pattern)? {
                self.receive(space, &mut unifier)?;
                found.push(unifier);
            }
            Limit::Branches.check(found.len() as u64, self.meter.limits().branches)?;
        }
        Ok(())
    }

    /// The unifiers of a resolved pattern, or of a join `(, pattern…)`, with the atoms of `space`.
    pub fn match_join(&mut self, space: SpaceId, pattern: &Term) -> Result<Vec<Unifier>, Halt> {
        let mut found = Vec::new();
        let Some(parts) = pattern.arguments_of(",") else {
            return self.match_atoms(space, pattern, &mut found).map(|()| found);
        };
        found.push(Unifier::new());
        self.meter.charge_each(self.prices().visit, parts.len() as u64)?;
        let mut pending: Vec<&Term> = parts.iter().rev().collect();
        while let Some(part) = pending.pop().filter(|_| !found.is_empty()) {
            self.meter.charge(self.prices().select)?;
            if let Some(inner) = part.arguments_of(",") {
                self.meter.charge_each(self.prices().visit, inner.len() as u64)?;
                pending.extend(inner.iter().rev());
                continue;
            }
            let mut later = Vec::new();
            for earlier in std::mem::take(&mut found) {
                let part = self.under(&earlier, |env| env.resolve(part))?;
                self.match_atoms(space, &part, &mut later)?;
                for unifier in later.drain(..) {
                    found.push(self.compose(&earlier, unifier)?);
                }
                Limit::Branches.check(found.len() as u64, self.meter.limits().branches)?;
            }
        }
        Ok(found)
    }

    /// `earlier` followed by `later`, as one idempotent substitution.
    pub fn compose(&mut self, earlier: &Unifier, mut later: Unifier) -> Result<Unifier, Halt> {
        self.meter.charge_each(self.prices().bind, earlier.len() as u64)?;
        let mut both = Unifier::with_capacity(earlier.len() + later.len());
        if earlier.iter().all(|(_, value)| value.is_ground()) {
            both.extend(earlier.iter().map(|(var, value)| (*var, value.copied())));
        } else {
            self.under(&later, |env| {
                earlier.iter().try_for_each(|(var, value)| env.resolve(value).map(|value| both.push((*var, value))))
            })?;
        }
        both.append(&mut later);
        Ok(both)
    }

    pub fn add_atom(&mut self, space: SpaceId, term: &Term) -> Result<(), Halt> {
        Limit::AtomSize.check(term.size(), self.meter.limits().atom_size)?;
        let (term, variables) = self.keep(term)?;
        self.note_stored_cells(&term);
        self.knowledge.add(space, term, variables, &mut self.meter)
    }

    /// The oldest atom that equals the resolved `term` up to variable names, other than those in
    /// `taken`. Data from another space never stands for an equation, an export or the like.
    pub fn find_copy(&mut self, space: SpaceId, term: &Term, taken: &[Rc<Atom>]) -> Result<Option<Rc<Atom>>, Halt> {
        for atom in self.candidates(space, term)? {
            self.meter.charge_each(self.prices().pair, taken.len() as u64)?;
            if atom.term.size() != term.size() || taken.iter().any(|other| other.serial == atom.serial) {
                continue;
            }
            let stored = self.rename_apart(&atom.term, atom.variables)?;
            if variants(&stored, term, &mut self.bindings, &mut self.meter)?
                && (atom.rule.is_none() || role(term).is_some())
            {
                return Ok(Some(atom));
            }
        }
        Ok(None)
    }

    /// Removes one copy of `term`, and says whether there was one.
    pub fn remove_atom(&mut self, space: SpaceId, term: &Term) -> Result<bool, Halt> {
        match self.find_copy(space, term, &[])? {
            Some(atom) => self.knowledge.remove(space, atom, &mut self.meter).map(|()| true),
            None => Ok(false),
        }
    }
}
