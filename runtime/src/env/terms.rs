//! Resolving, renaming, building and unifying terms, at the running protocol's prices.

use super::Env;
use crate::knowledge::Kept;
use crate::list;
use crate::meter::{Halt, Limit};
use crate::term::Term;
use crate::unify::{self, Unifier, Unifiers};

impl Env<'_> {
    #[inline]
    pub fn resolve(&mut self, term: &Term) -> Result<Term, Halt> {
        self.bindings.resolve(term, &mut self.meter)
    }

    #[inline]
    pub fn follow(&mut self, term: &Term) -> Result<Term, Halt> {
        self.bindings.follow(term, &mut self.meter).cloned()
    }

    /// Follows a term that is to be evaluated.
    #[inline]
    pub fn follow_value(&mut self, term: &Term) -> Result<Term, Halt> {
        let term = self.follow(term)?;
        if matches!(term, Term::Var(_)) {
            self.meter.charge(self.prices().walk)?;
        }
        Ok(term)
    }

    /// Pays for a list or multiset that closes as a value, and marks it normal if it is.
    #[inline]
    pub fn settle(&mut self, term: Term, all_settled: bool) -> Result<Term, Halt> {
        let (prices, items) = (self.prices(), term.elements().map_or(&[][..], |list| list.items()));
        let is_plain = term.is_ground() && matches!(items.first(), Some(Term::Symbol(head)) if !head.is_reserved());
        self.meter.charge(prices.of_building(items.len()) + if is_plain { 0 } else { prices.dispatch })?;
        Ok(if all_settled && term.is_ground() { term.marked_normal() } else { term })
    }

    /// `(Error redex reason)`.
    pub fn error(&mut self, redex: &Term, reason: Term) -> Result<Term, Halt> {
        self.meter.charge(self.meter.thresholds().error_dispatches * self.prices().dispatch)?;
        Ok(list!["Error", self.resolve(redex)?, reason])
    }

    pub fn fresh_variable(&mut self) -> Result<Term, Halt> {
        self.meter.charge(self.prices().bind)?;
        Ok(Term::Var(self.bindings.fresh(1)))
    }

    pub fn keep(&mut self, term: &Term) -> Result<Kept, Halt> {
        Limit::Cost.check(term.size(), self.meter.limits().cost)?;
        let (term, variables) = term.canonical(&mut self.meter)?;
        Ok((term, variables.len() as u64))
    }

    pub fn rename_apart(&mut self, term: &Term, variables: u64) -> Result<Term, Halt> {
        self.bindings.rename_apart(term, variables, &mut self.meter)
    }

    /// Unifies two resolved terms, paying in advance by the size of `pattern`, and then for each
    /// binding.
    pub fn try_pattern(&mut self, goal: &Term, pattern: &Term) -> Result<Unifiers, Halt> {
        self.meter.charge_each(self.prices().pair, pattern.size())?;
        let unifiers = unify::unify(goal, pattern, pattern.size(), &mut self.bindings, &mut self.meter)?;
        self.meter.charge_each(self.prices().bind, unifiers.iter().map(|unifier| unifier.len() as u64).sum())?;
        Ok(unifiers)
    }

    /// Runs `work` with `unifier` applied.
    pub fn under<T>(&mut self, unifier: &Unifier, work: impl FnOnce(&mut Self) -> Result<T, Halt>) -> Result<T, Halt> {
        let mark = self.bindings.mark();
        self.bindings.apply(unifier.iter().cloned());
        let result = work(self);
        self.bindings.undo_to(mark);
        result
    }

    pub fn identical(&mut self, a: &Term, b: &Term) -> Result<bool, Halt> {
        unify::identical(a, b, &mut self.bindings, &mut self.meter)
    }

    /// Equal up to the names of their variables.
    pub fn alpha_equal(&mut self, a: &Term, b: &Term) -> Result<bool, Halt> {
        if a.is_ground() || b.is_ground() || a.size() != b.size() {
            return Ok(a.is_ground() && b.is_ground() && self.identical(a, b)?);
        }
        let (b, variables) = self.keep(b)?;
        let b = self.rename_apart(&b, variables)?;
        unify::variants(a, &b, &mut self.bindings, &mut self.meter)
    }
}
