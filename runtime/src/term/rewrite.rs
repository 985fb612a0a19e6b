//! The one traversal that rebuilds terms, paying as it goes.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::{Finished, Items, List, Term, Var, sorted};
use crate::meter::{Halt, Meter};

/// What to do with a subterm.
pub enum Visit {
    /// Use this in its place.
    Put(Term),
    /// Rebuild this list or multiset in its place, from its visited elements.
    Enter(Term),
    /// As `Enter`, for an equation's body; with its breadth if that counts as compiled, or else zero.
    EnterUnresolved(Term, u32),
}

impl Visit {
    /// Enters `term` if it has elements and variables, and otherwise keeps it.
    #[inline]
    pub fn unless_ground(term: &Term) -> Self {
        match term.elements() {
            Some(list) if !list.is_ground() => Self::Enter(term.clone()),
            _ => Self::Put(term.copied()),
        }
    }

    /// Enters `term` if it has elements, and otherwise keeps it.
    pub fn all(term: &Term) -> Self {
        if term.elements().is_some() { Self::Enter(term.clone()) } else { Self::Put(term.clone()) }
    }
}

impl Term {
    /// Pays `rate` for each list or multiset entered and for each of its elements, and for
    /// sorting each multiset.
    pub fn rewrite(
        &self,
        meter: &mut Meter,
        rate: u64,
        mut visit: impl FnMut(&Term, &mut Meter) -> Result<Visit, Halt>,
    ) -> Result<Term, Halt> {
        // Each open list, with where its elements start among the finished ones.
        let (mut open, mut done) = (SmallVec::<[(Term, usize, Option<u32>); 8]>::new(), Finished::new());
        let mut next = visit(self, meter)?;
        loop {
            let body = if let Visit::EnterUnresolved(_, breadth) = next { Some(breadth) } else { None };
            match next {
                Visit::Put(term) if open.is_empty() => return Ok(term),
                Visit::Put(term) => done.push(term),
                Visit::Enter(term) | Visit::EnterUnresolved(term, _) => {
                    let width = term.elements().map_or(0, List::len);
                    meter.charge(rate * (1 + width as u64))?;
                    done.reserve(width.max(16));
                    open.push((term, done.len(), body));
                }
            }
            let (ref source, start, body) = open[open.len() - 1];
            next = match source.elements().and_then(|list| list.items().get(done.len() - start)) {
                Some(element) => visit(element, meter)?,
                None => {
                    let built = match source {
                        Self::List(_) => source.with_top(&mut done, start),
                        _ => source.rebuilt(done.drain(start..).collect(), meter)?,
                    };
                    open.pop();
                    Visit::Put(if let Some(breadth) = body { built.marked_unresolved(breadth) } else { built })
                }
            };
        }
    }

    /// [`Term::with_elements`], paying for the sort if this is a multiset.
    pub(crate) fn rebuilt(&self, items: Items, meter: &mut Meter) -> Result<Term, Halt> {
        Ok(if matches!(self, Self::Multiset(_)) {
            self.with_sorted_elements(sorted(items, meter)?)
        } else {
            self.with_elements(items)
        })
    }

    /// An equation's side with a value for each variable. It stays unresolved, so a multiset is not sorted yet.
    pub(crate) fn instantiated(&self, mut value: impl FnMut(Var) -> Term) -> Term {
        let mut open: SmallVec<[(&Term, Items); 4]> = SmallVec::new();
        let mut next = self;
        loop {
            let mut finished = match (next, next.elements()) {
                (Term::Var(var), _) => Some(value(*var)),
                (_, Some(list)) if !list.is_ground() => {
                    open.push((next, Items::with_capacity(list.items().len())));
                    None
                }
                _ => Some(next.clone()),
            };
            next = loop {
                let Some((source, done)) = open.last_mut() else { return finished.unwrap_or_else(Term::unit) };
                done.extend(finished.take());
                let (items, origin) = source.elements().map_or((&[][..], 0), |list| (list.items(), list.origin()));
                if let Some(element) = items.get(done.len()) {
                    break element;
                }
                let built = match source {
                    Term::Multiset(_) => source.with_sorted_elements(std::mem::take(done)),
                    _ => source.with_elements(std::mem::take(done)),
                };
                finished = Some(built.marked_unresolved(origin));
                open.pop();
            };
        }
    }

    /// Replaces each variable that `value` knows, and does not look inside the replacements.
    pub fn substitute(
        &self,
        meter: &mut Meter,
        rate: u64,
        mut value: impl FnMut(Var) -> Option<Term>,
    ) -> Result<Term, Halt> {
        self.rewrite(meter, rate, |term, _| {
            Ok(match term {
                Term::Var(var) => Visit::Put(value(*var).unwrap_or(Term::Var(*var))),
                _ => Visit::unless_ground(term),
            })
        })
    }

    /// The term as it is stored: no normal marks, and variables numbered by first occurrence.
    /// Also gives the variables that the numbers stand for.
    pub fn canonical(&self, meter: &mut Meter) -> Result<(Term, Vec<Var>), Halt> {
        if self.elements().is_none() && self.is_ground() {
            return Ok((self.copied(), Vec::new()));
        }
        let mut numbers: HashMap<Var, u64> = HashMap::default();
        let mut originals = Vec::new();
        let term = self.rewrite(meter, meter.prices().copy, |term, _| {
            Ok(match term {
                Term::Var(var) => Visit::Put(Term::Var(Var(*numbers.entry(*var).or_insert_with(|| {
                    originals.push(*var);
                    originals.len() as u64 - 1
                })))),
                _ => Visit::all(term),
            })
        })?;
        Ok((term, originals))
    }

    /// The term as another space receives it: every symbol, list and multiset in it is inert.
    pub fn crossed(&self, meter: &mut Meter) -> Result<Term, Halt> {
        self.rewrite(meter, meter.prices().cross, |term, _| {
            let inert = term.clone().marked_inert();
            Ok(if term.elements().is_some() { Visit::Enter(inert) } else { Visit::Put(inert) })
        })
    }
}
