//! Terms, up to the names of variables and the order of multisets. No normal form gives both, so it takes a search.

use std::collections::BTreeMap;

use viriya_runtime::term::Var;
use viriya_runtime::{Halt, Meter, Term, are_variants, list};

use super::redexes::renamed;

/// Gives variants one number. The numbers count from 0.
#[derive(Default)]
pub struct Variants {
    /// The first of each class, by what it is with all its variables made one.
    by_shape: BTreeMap<Term, Vec<u32>>,
    firsts: Vec<Term>,
}

impl Variants {
    pub fn number(&mut self, term: &Term, meter: &mut Meter) -> Result<u32, Halt> {
        meter.charge_each(meter.prices().pair, term.size())?;
        let shape = term.substitute(meter, meter.prices().copy, |_| Some(Term::Var(Var(0))))?;
        let (numbers, apart) = (self.by_shape.entry(shape).or_default(), renamed(term, meter)?);
        for number in numbers.iter() {
            let first = &self.firsts[*number as usize];
            meter.charge_each(meter.prices().pair, term.size())?;
            if first == term || are_variants(first, &apart, meter)? {
                return Ok(*number);
            }
        }
        numbers.push(self.firsts.len() as u32);
        self.firsts.push(term.clone());
        Ok(self.firsts.len() as u32 - 1)
    }

    /// The number of a query, and its `count` variables in the order of those that they stand for in the first of its
    /// class. A result beside that list is a variant of another only if both use the query's variables alike.
    pub fn of_query(&mut self, query: &Term, count: usize, meter: &mut Meter) -> Result<(u32, Term), Halt> {
        let number = self.number(query, meter)?;
        let (first, mut ours) = (&self.firsts[number as usize], variables(count));
        if first != query {
            let theirs = variables(count);
            for place in 0..count {
                let known = list![Term::list(theirs[..=place].iter().cloned()), first];
                for other in place..count {
                    ours.swap(place, other);
                    let tried = renamed(&list![Term::list(ours[..=place].iter().cloned()), query], meter)?;
                    if are_variants(&known, &tried, meter)? {
                        break;
                    }
                }
            }
        }
        Ok((number, Term::list(ours)))
    }
}

/// Those of a query.
pub fn variables(count: usize) -> Vec<Term> {
    (0..count as u64).map(|number| Term::Var(Var(number))).collect()
}
