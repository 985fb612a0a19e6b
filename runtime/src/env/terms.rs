//! Resolving, renaming, building and unifying terms, at the running protocol's prices.

use super::Env;
use crate::knowledge::Kept;
use crate::list;
use crate::meter::{Halt, Limit};
use crate::protocol::Feature;
use crate::term::Term;
use crate::unify::{self, Bindings, Tally, Unifier, Unifiers, VariablePrices, Verdict};

impl Env<'_> {
    /// Starts an input that has `in_use` variables, of which the first `named` are its own.
    pub fn reset_bindings(&mut self, named: u64, in_use: u64) {
        // The engines number new variables differently. So none may be taken, in a checkpoint, for one of a canonical term.
        let next = if self.meter.has(Feature::SharedCheckpoints) { 1 << u32::BITS } else { in_use };
        self.bindings = Bindings::new(named, next);
    }

    #[inline]
    pub fn resolve(&mut self, term: &Term) -> Result<Term, Halt> {
        self.bindings.resolve(term, &mut self.meter)
    }

    /// Resolves a redex whose Code arguments were left as they were. Whether any of those is still a variable
    /// depends on where an engine keeps values, so from protocol 2 on it is rebuilt in any case.
    pub fn resolve_form(&mut self, redex: Term) -> Result<Term, Halt> {
        self.resolve(&if self.meter.has(Feature::WorkPrices) { redex.marked_unresolved(0) } else { redex })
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

    /// Tries a resolved pattern on a resolved goal: by matching if that is enough, and otherwise by unifying.
    pub fn try_pattern(&mut self, goal: &Term, pattern: &Term) -> Result<Unifiers, Halt> {
        self.try_matching(goal, pattern)?.map_or_else(|| self.try_unifying(goal, pattern), Ok)
    }

    /// The same for a pattern that is resolved only if it has to be unified.
    #[inline]
    pub fn try_unresolved(&mut self, goal: &Term, pattern: &Term) -> Result<Unifiers, Halt> {
        match self.try_matching(goal, pattern)? {
            Some(unifiers) => Ok(unifiers),
            None => self.resolve(pattern).and_then(|pattern| self.try_unifying(goal, &pattern)),
        }
    }

    /// `None` if matching cannot decide.
    #[inline(always)]
    fn try_matching(&mut self, goal: &Term, pattern: &Term) -> Result<Option<Unifiers>, Halt> {
        if !goal.is_ground() || !self.meter.has(Feature::WorkPrices) {
            return Ok(None);
        }
        if pattern.is_ground() {
            let mut tally = Tally::new(&self.meter);
            let found = if unify::are_equal(goal, pattern, None, &mut tally) {
                Unifiers::from_buf([Unifier::new()])
            } else {
                Unifiers::new()
            };
            return self.meter.charge_counted(tally.price).map(|()| Some(found));
        }
        let (prices, mut tally) = (VariablePrices::new(&self.meter), Tally::new(&self.meter));
        match self.bindings.match_flat(goal, pattern, prices.binding, &mut tally) {
            Some(found) => self.meter.charge_counted(tally.price).map(|()| Some(found.into_iter().collect())),
            None => self.matched(goal, pattern, prices, 0),
        }
    }

    /// Matches a ground goal, and pays for that but for its first `free` EOs. `None` if matching cannot decide.
    pub fn matched(
        &mut self,
        goal: &Term,
        pattern: &Term,
        prices: VariablePrices,
        free: u64,
    ) -> Result<Option<Unifiers>, Halt> {
        let (mark, mut tally) = (self.bindings.mark(), Tally { price: 0, most: self.meter.affordable() + free });
        let verdict = self.bindings.match_ground(goal, pattern, None, prices, &mut tally);
        let found = match verdict {
            Verdict::Holds => Some(Unifiers::from_buf([self.bindings.take_since(mark)])),
            Verdict::Fails => Some(Unifiers::new()),
            Verdict::Undecided => None,
        };
        self.bindings.undo_to(mark);
        self.meter.charge_counted(tally.price.saturating_sub(free)).map(|()| found)
    }

    /// Unifies two resolved terms, paying some of that in advance, and then for each binding.
    pub fn try_unifying(&mut self, goal: &Term, pattern: &Term) -> Result<Unifiers, Halt> {
        let (units, prepaid) =
            if self.meter.has(Feature::WorkPrices) { (2, 0) } else { (pattern.size(), pattern.size()) };
        self.meter.charge_each(self.prices().pair, units)?;
        let unifiers = unify::unify(goal, pattern, prepaid, &mut self.bindings, &mut self.meter)?;
        self.meter.charge_each(self.prices().bind, unifiers.iter().map(|unifier| unifier.len() as u64).sum())?;
        Ok(unifiers)
    }

    /// What a cost counts for a term that is passed on, and not walked or copied.
    #[inline]
    pub fn shared_size(&self, term: &Term) -> u64 {
        if self.meter.has(Feature::WorkPrices) { 1 } else { term.size() }
    }

    /// The paper's `#(σ)`.
    #[inline]
    pub fn unifier_size(&self, unifier: &Unifier) -> u64 {
        if self.meter.has(Feature::WorkPrices) { unifier.len() as u64 } else { unify::unifier_size(unifier) }
    }

    /// Runs `work` with `unifier` applied.
    pub fn under<T>(&mut self, unifier: &Unifier, work: impl FnOnce(&mut Self) -> Result<T, Halt>) -> Result<T, Halt> {
        let mark = self.bindings.mark();
        for (var, value) in unifier {
            self.bindings.bind(*var, value.copied());
        }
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
