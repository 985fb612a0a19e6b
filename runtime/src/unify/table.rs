//! The values of bound variables. A branch mostly uses its newest, so those are found by their numbers alone.

use foldhash::HashMap;

use crate::term::{Term, Var};

const FIRST_PLACES: usize = 16;
const MOST_PLACES: usize = 4096;

/// Older variables that were made together stay side by side, since in a large table each would otherwise be a cache miss.
const PAGE: u64 = 8;

type Page = Box<[Option<Term>; PAGE as usize]>;

/// For the variables whose numbers end in the same bits.
#[derive(Clone, Default)]
struct Place {
    newest: Option<(Var, Term)>,
    /// How many of them are among the older ones.
    older: usize,
}

#[derive(Clone, Default)]
pub struct Table {
    /// None, or a power of two. Nothing is older until there are the most.
    places: Vec<Place>,
    older: HashMap<u64, Page>,
}

impl Table {
    #[inline]
    fn index(&self, var: Var) -> usize {
        var.0 as usize & self.places.len().wrapping_sub(1)
    }

    #[inline(always)]
    pub fn get(&self, var: Var) -> Option<&Term> {
        match self.places.get(self.index(var))? {
            Place { newest: Some((newest, value)), .. } if *newest == var => Some(value),
            Place { older: 0, .. } => None,
            _ => self.get_older(var),
        }
    }

    #[inline(never)]
    fn get_older(&self, var: Var) -> Option<&Term> {
        self.older.get(&(var.0 / PAGE))?[(var.0 % PAGE) as usize].as_ref()
    }

    #[inline]
    pub fn insert(&mut self, var: Var, value: Term) {
        let index = self.index(var);
        match self.places.get_mut(index) {
            Some(Place { newest: newest @ None, older: 0 }) => *newest = Some((var, value)),
            _ => self.insert_crowded(var, value),
        }
    }

    #[inline(never)]
    fn insert_crowded(&mut self, var: Var, value: Term) {
        if self.places.len() < MOST_PLACES {
            let larger = vec![Place::default(); FIRST_PLACES.max(4 * self.places.len())];
            let known = std::mem::replace(&mut self.places, larger).into_iter().filter_map(|place| place.newest);
            return known.chain([(var, value)]).for_each(|(var, value)| self.insert(var, value));
        }
        let index = self.index(var);
        let place = &mut self.places[index];
        if let Some((earlier, value)) = place.newest.replace((var, value)).filter(|(earlier, _)| *earlier != var) {
            let page = self.older.entry(earlier.0 / PAGE).or_default();
            place.older += usize::from(page[(earlier.0 % PAGE) as usize].replace(value).is_none());
        }
    }

    #[inline]
    pub fn remove(&mut self, var: Var) -> Option<Term> {
        let index = self.index(var);
        let place = self.places.get_mut(index)?;
        match place.newest.take_if(|(newest, _)| *newest == var) {
            Some((_, value)) => Some(value),
            None => self.remove_older(var),
        }
    }

    #[inline(never)]
    fn remove_older(&mut self, var: Var) -> Option<Term> {
        let (index, page) = (self.index(var), self.older.get_mut(&(var.0 / PAGE))?);
        let value = page[(var.0 % PAGE) as usize].take()?;
        if page.iter().all(Option::is_none) {
            self.older.remove(&(var.0 / PAGE));
        }
        self.places[index].older -= 1;
        Some(value)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::collection::vec;
    use viriya_testing::for_all;

    use super::*;

    #[test]
    fn it_behaves_as_a_map_when_numbers_collide() {
        for_all(100, vec((0..6u64, 0..5u64), 0..200), |numbers| {
            let (mut table, mut map) = (Table::default(), BTreeMap::new());
            for (step, (low, high)) in (0..).zip(numbers) {
                let var = Var(low * 3 + high * 2048);
                assert!(table.get(var) == map.get(&var));
                match map.remove(&var) {
                    Some(value) => assert!(table.remove(var) == Some(value)),
                    None => _ = (table.insert(var, Term::Int(step)), map.insert(var, Term::Int(step))),
                }
            }
        });
    }
}
