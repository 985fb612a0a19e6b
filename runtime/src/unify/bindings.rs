//! The substitution of the running branch. Applying σ to a whole context at once would cost its
//! full depth at every step, so bindings are recorded here and applied where a term is next used.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hasher};

use crate::meter::{Halt, Meter};
use crate::term::{Term, Var, Visit};
use crate::work;

/// An idempotent substitution.
pub type Unifier = Vec<(Var, Term)>;

/// The paper's `#(σ)`.
pub fn unifier_size(unifier: &[(Var, Term)]) -> u64 {
    unifier.iter().map(|(_, value)| 1 + value.size()).sum()
}

/// Keeps variables that were made together side by side. A branch mostly uses its newest, and in a large
/// table each would otherwise be a cache miss.
#[derive(Clone, Default)]
struct Neighbourly {
    blocks: foldhash::fast::RandomState,
    hash: u64,
}

impl BuildHasher for Neighbourly {
    type Hasher = Self;

    fn build_hasher(&self) -> Self {
        self.clone()
    }
}

impl Hasher for Neighbourly {
    /// The table takes a place from the low bits, and tells neighbours apart by the high ones.
    fn write_u64(&mut self, number: u64) {
        self.hash = self.blocks.hash_one(number / 16).wrapping_add(number % 16 * (1 << 60 | 1));
    }

    fn write(&mut self, bytes: &[u8]) {
        self.hash = self.blocks.hash_one((self.hash, bytes));
    }

    fn finish(&self) -> u64 {
        self.hash
    }
}

#[derive(Clone, Default)]
pub struct Bindings {
    values: HashMap<Var, Term, Neighbourly>,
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

    pub fn bind(&mut self, var: Var, value: Term) {
        work::count(1);
        self.values.insert(var, value);
        self.trail.push(var);
    }

    pub fn apply(&mut self, unifier: impl IntoIterator<Item = (Var, Term)>) {
        unifier.into_iter().for_each(|(var, value)| self.bind(var, value));
    }

    #[inline]
    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    #[inline]
    pub fn undo_to(&mut self, mark: usize) {
        for var in self.trail.drain(mark..) {
            self.values.remove(&var);
        }
    }

    /// Undoes the bindings made since `mark`, and gives them. Their values are ground.
    pub fn take_since(&mut self, mark: usize) -> Unifier {
        self.trail.drain(mark..).filter_map(|var| self.values.remove_entry(&var)).collect()
    }

    /// Keeps the present bindings for good: no branch is waiting to undo them.
    pub fn commit(&mut self) {
        self.trail.clear();
    }

    #[inline]
    pub fn value(&self, var: Var) -> Option<&Term> {
        self.values.get(&var)
    }

    /// Follows bound variables without paying; for display and for checks that follow a paid walk.
    pub fn peek<'a>(&'a self, mut term: &'a Term) -> &'a Term {
        while let Term::Var(var) = term
            && let Some(value) = self.values.get(var)
        {
            term = value;
        }
        term
    }

    /// Follows bound variables, paying `copy` for each that leads to another variable.
    #[inline]
    pub fn follow<'a>(&'a self, mut term: &'a Term, meter: &mut Meter) -> Result<&'a Term, Halt> {
        while let Term::Var(var) = term
            && let Some(value) = self.values.get(var)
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
        if term.is_ground() {
            return Ok(term.clone());
        }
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
