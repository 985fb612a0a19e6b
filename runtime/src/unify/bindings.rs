//! The substitution of the running branch. Applying σ to a whole context at once would cost its
//! full depth at every step, so bindings are recorded here and applied where a term is next used.

use super::table::Table;

use crate::meter::{Halt, Meter};
use crate::term::{Items, List, Term, Var, Visit};
use crate::work;

const DIRECT_LEVELS: u32 = 4;

/// A substitution. It is idempotent, unless it is what applying an equation binds in the redex.
pub type Unifier = Vec<(Var, Term)>;

/// The paper's `#(σ)`.
pub fn unifier_size(unifier: &[(Var, Term)]) -> u64 {
    unifier.iter().map(|(_, value)| 1 + value.size()).sum()
}

#[derive(Clone, Default)]
pub struct Bindings {
    values: Table,
    /// The variables bound since the oldest waiting branch, in order.
    trail: Vec<Var>,
    /// The variables below this are the input's own.
    named: u64,
    next: u64,
}

impl Bindings {
    pub fn new(named: u64, in_use: u64) -> Self {
        Self { named, next: in_use, ..Self::default() }
    }

    pub fn is_named(&self, var: Var) -> bool {
        var.0 < self.named
    }

    /// Reserves `count` consecutive variables and gives the first.
    #[inline]
    pub fn fresh(&mut self, count: u64) -> Var {
        self.next += count;
        Var(self.next - count)
    }

    #[inline]
    pub fn bind(&mut self, var: Var, value: Term) {
        work::count(1);
        self.values.insert(var, value);
        self.trail.push(var);
    }

    #[inline]
    pub fn apply(&mut self, unifier: impl IntoIterator<Item = (Var, Term)>) {
        unifier.into_iter().for_each(|(var, value)| self.bind(var, value));
    }

    #[inline]
    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    #[inline]
    pub fn undo_to(&mut self, mark: usize) {
        while self.trail.len() > mark
            && let Some(var) = self.trail.pop()
        {
            self.values.remove(var).into_iter().for_each(Term::discard);
        }
    }

    /// Undoes the bindings made since `mark`, and gives them as they are.
    pub fn take_since(&mut self, mark: usize) -> Unifier {
        let mut taken = Unifier::with_capacity(self.trail.len() - mark);
        for var in &self.trail[mark..] {
            if let Some(value) = self.values.remove(*var) {
                taken.push((*var, value));
            }
        }
        self.trail.truncate(mark);
        taken
    }

    /// Keeps the present bindings for good: no branch is waiting to undo them.
    pub fn commit(&mut self) {
        self.trail.clear();
    }

    #[inline]
    pub fn value(&self, var: Var) -> Option<&Term> {
        self.values.get(var)
    }

    /// Follows bound variables without paying; for display and for checks that follow a paid walk.
    pub fn peek<'a>(&'a self, mut term: &'a Term) -> &'a Term {
        while let Term::Var(var) = term
            && let Some(value) = self.values.get(*var)
        {
            term = value;
        }
        term
    }

    /// Follows bound variables, paying `copy` for each that leads to another variable.
    #[inline(always)]
    pub fn follow<'a>(&'a self, mut term: &'a Term, meter: &mut Meter) -> Result<&'a Term, Halt> {
        while let Term::Var(var) = term
            && let Some(value) = self.values.get(*var)
        {
            if matches!(value, Term::Var(_)) {
                meter.charge(meter.prices().copy)?;
            }
            term = value;
        }
        Ok(term)
    }

    /// Applies the bindings throughout `term`.
    #[inline]
    pub fn resolve(&self, term: &Term, meter: &mut Meter) -> Result<Term, Halt> {
        let term = self.follow(term, meter)?;
        if term.elements().is_none_or(List::is_ground) {
            Ok(term.clone())
        } else {
            self.rebuild(term, meter, DIRECT_LEVELS)
        }
    }

    /// Most terms are shallow, and setting up a traversal would take longer than their first `levels` do.
    fn rebuild(&self, term: &Term, meter: &mut Meter, levels: u32) -> Result<Term, Halt> {
        let (Term::List(list), 1..) = (term, levels) else { return self.rebuild_throughout(term, meter) };
        meter.charge(meter.prices().copy * (1 + list.len() as u64))?;
        let mut items = Items::with_capacity(list.len());
        for item in list.items() {
            let item = self.follow(item, meter)?;
            let is_finished = item.elements().is_none_or(List::is_ground);
            items.push(if is_finished { item.copied() } else { self.rebuild(item, meter, levels - 1)? });
        }
        Ok(term.with_elements(items))
    }

    #[inline(never)]
    fn rebuild_throughout(&self, term: &Term, meter: &mut Meter) -> Result<Term, Halt> {
        term.rewrite(meter, meter.prices().copy, |term, meter| Ok(Visit::unless_ground(self.follow(term, meter)?)))
    }

    /// The bindings made since `mark`, resolved.
    pub fn unifier_since(&self, mark: usize, meter: &mut Meter) -> Result<Unifier, Halt> {
        self.trail[mark..].iter().map(|var| Ok((*var, self.resolve(&Term::Var(*var), meter)?))).collect()
    }

    /// `#` of `term` resolved, or something above the `cost` limit, found without building it.
    /// The caller pays that size, which covers the walk.
    pub fn resolved_size(&self, term: &Term, meter: &mut Meter) -> Result<u64, Halt> {
        let most = meter.limits().cost.min(meter.available());
        let mut pending: smallvec::SmallVec<[&Term; 16]> = smallvec::smallvec![term];
        let mut size = 0;
        while let Some(term) = pending.pop().filter(|_| size <= most) {
            let term = self.follow(term, meter)?;
            match term.elements() {
                Some(list) if !list.is_ground() => {
                    size += 1;
                    pending.extend(list.items());
                }
                _ => size += term.size(),
            }
        }
        Ok(size)
    }

    /// A copy of a canonical term with `variables` variables, none of them in use.
    pub fn rename_apart(&mut self, term: &Term, variables: u64, meter: &mut Meter) -> Result<Term, Halt> {
        if variables == 0 {
            return Ok(term.clone());
        }
        let base = self.fresh(variables);
        term.substitute(meter, meter.prices().copy, |var| Some(Term::Var(Var(base.0 + var.0))))
    }
}
