//! In a space, a state cell matches any other with the same contents.

use super::Env;
use crate::meter::Halt;
use crate::protocol::Feature;
use crate::term::{Term, Var, Visit};
use crate::unify::Unifier;

impl Env<'_> {
    /// For an atom that is being added, and whose walk is paid for.
    pub(super) fn note_stored_cells(&mut self, atom: &Term) {
        if !self.knowledge.scratch().cells.is_empty() && self.knowledge.speaks(Feature::FullLibrary) {
            let scratch = self.knowledge.scratch();
            scratch.has_stored_cells =
                scratch.has_stored_cells || atom.subterms().any(|part| scratch.cell(part).is_some());
        }
    }

    /// A pattern with a new variable for each cell in it, and what each of those stands for.
    #[inline]
    pub(super) fn without_cells(&mut self, pattern: &Term) -> Result<(Term, Vec<(Var, Term)>), Halt> {
        let (Self { knowledge, bindings, meter, .. }, mut cells) = (self, Vec::new());
        let scratch = knowledge.scratch();
        if !scratch.has_stored_cells {
            return Ok((pattern.clone(), cells));
        }
        let pattern = pattern.rewrite(meter, meter.prices().copy, |term, _| {
            let Some(var) = scratch.cell(term).map(|_| bindings.fresh(1)) else { return Ok(Visit::all(term)) };
            cells.push((var, term.clone()));
            Ok(Visit::Put(Term::Var(var)))
        })?;
        Ok((pattern, cells))
    }

    /// Keeps those of the unifiers from `start` on under which `var` may stand for `cell`.
    pub(super) fn keep_equal_cells(
        &mut self,
        found: &mut Vec<Unifier>,
        start: usize,
        var: Var,
        cell: &Term,
    ) -> Result<(), Halt> {
        for earlier in found.split_off(start) {
            self.meter.charge_each(self.prices().bind, 1 + earlier.len() as u64)?;
            let other = self.under(&earlier, |env| env.resolve(&Term::Var(var)))?;
            let (other, cell) = match self.knowledge.scratch().cell(&other) {
                Some(_) => (self.shown(&other)?, self.shown(cell)?),
                None => (other, cell.clone()),
            };
            for later in self.try_pattern(&cell, &other)? {
                found.push(self.compose(&earlier, later)?);
            }
        }
        Ok(())
    }
}
