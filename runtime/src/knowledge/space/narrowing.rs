//! Choosing the atoms to try against a pattern, and the equations to try against a redex.

use std::rc::Rc;

use smallvec::SmallVec;

use super::bucket::{self, Key, Keys, Place};
use super::members::Members;
use super::{Atom, Atoms, Bucket, Space};
use crate::list;
use crate::meter::{Halt, Meter};
use crate::protocol::Feature;
use crate::term::{Symbol, Term};

type Selector = SmallVec<[Bucket; 4]>;

impl Space<'_> {
    /// The atoms to try against `pattern`, oldest first: all that could match, and few others.
    pub fn candidates(&mut self, pattern: &Term, meter: &mut Meter) -> Result<Atoms, Halt> {
        let price = meter.prices().candidate;
        self.narrowed(bucket::keys_of(pattern), u64::MAX, price, meter)?
            .map_or_else(|| self.listed(&[Bucket::All], price, meter), Ok)
    }

    /// The usual outcome of narrowing, found with one lookup: the first selector is one bucket, with
    /// few atoms, that has been read.
    fn narrow_at_once(&self, keys: &Keys, few: u64) -> Option<&Members> {
        let (place, key) = keys.iter().rfind(|(_, key)| !matches!(key, Key::Open))?;
        self.few_at(*place, key.clone(), few)
    }

    #[inline]
    fn few_at(&self, place: Place, key: Key, few: u64) -> Option<&Members> {
        let members = self.buckets.get(&Bucket::At(place, key)).filter(|_| self.closed_places.contains(&place))?;
        ((members.is_read || self.home.is_none()) && members.count() <= few).then_some(members)
    }

    /// The same for a list of this length whose last key is this small leaf. It charges nothing.
    #[inline]
    pub(crate) fn few_with(
        &self,
        length: usize,
        position: usize,
        leaf: &Term,
        few: u64,
    ) -> Option<impl Iterator<Item = &Rc<Atom>>> {
        Some(self.few_at(Place::of_leaf(length, position), Key::Small(leaf.clone()), few)?.atoms.iter())
    }

    pub(super) fn selector(&mut self, keys: Keys, meter: &mut Meter) -> Result<Selector, Halt> {
        Ok(self.narrowest(keys, u64::MAX, meter)?.unwrap_or(smallvec::smallvec![Bucket::All]))
    }

    /// The selector with the fewest atoms, if it has fewer than `to_beat`. The last places come
    /// first, because a head selects least.
    fn narrowest(&mut self, keys: Keys, mut to_beat: u64, meter: &mut Meter) -> Result<Option<Selector>, Halt> {
        meter.charge_each(meter.prices().pair, keys_size(&keys))?;
        let mut best = None;
        for (place, key) in keys.into_iter().rev().filter(|(_, key)| !matches!(key, Key::Open)) {
            meter.charge(meter.prices().select)?;
            let mut selector = bucket::agreeing(place, key);
            let mut count = self.count(&selector[0], meter)?;
            if self.closed_places.contains(&place) {
                selector.truncate(1);
            } else {
                for index in (1..selector.len()).rev() {
                    match self.count(&selector[index], meter)? {
                        0 => drop(selector.remove(index)),
                        open => count += open,
                    }
                }
                if selector.len() == 1 {
                    self.closed_places.truncate(self.closed_places.inline_size() - 1);
                    self.closed_places.insert(0, place);
                }
            }
            if count < to_beat {
                (best, to_beat) = (Some(selector), count);
            }
            if to_beat <= meter.thresholds().few_candidates {
                break;
            }
        }
        Ok(best)
    }

    fn listed(&mut self, buckets: &[Bucket], price: u64, meter: &mut Meter) -> Result<Atoms, Halt> {
        let mut found = Atoms::new();
        buckets.iter().try_for_each(|bucket| self.collect(bucket, usize::MAX, &mut found, meter))?;
        meter.charge_each(price, found.len() as u64)?;
        found.sort_by_key(|atom| atom.serial);
        Ok(found)
    }

    /// The equations to try against `redex`, oldest first.
    pub fn equations(&mut self, redex: &Term, meter: &mut Meter) -> Result<Atoms, Halt> {
        let list = match redex {
            Term::Symbol(name) => {
                let found = match self.library_constant(name, meter)? {
                    Some(value) => {
                        meter.charge(meter.prices().scratch)?;
                        smallvec::smallvec![Atom::new(0, list!["=", redex, Term::Float(value)], 0)]
                    }
                    None => self.members(&Bucket::Constant(name.clone()), meter)?,
                };
                let dispatches = meter.thresholds().constant_dispatches * found.len() as u64;
                return meter.charge_each(meter.prices().dispatch, dispatches).map(|()| found);
            }
            Term::List(list) | Term::Multiset(list) if !list.is_inert() => list,
            _ => return Ok(Atoms::new()),
        };
        // Unless the head is a symbol, and its equations all there are, finding them takes a search.
        let (nesting, has_headless) = (redex.heads().count(), self.count(&Bucket::Headless, meter)? > 0);
        if nesting > 1 || has_headless {
            meter.charge(meter.prices().dispatch + meter.prices().visit * nesting as u64)?;
        }
        let mut found = match redex.innermost_head() {
            Term::Var(_) | Term::Inert(_) => return Ok(Atoms::new()),
            Term::Symbol(name) => self.equations_of(name, redex, meter)?,
            _ => Atoms::new(),
        };
        if nesting > 1 && meter.has(Feature::WorkPrices) {
            meter.charge_each(meter.prices().dispatch, 2 * found.len() as u64)?;
        }
        if !has_headless {
            return Ok(found);
        }
        // Such an equation is chosen by the arguments alone, so they must be this space's own: a
        // literal cannot say where it came from, but a plain symbol can.
        let looks_inside = nesting > 1 && self.dialect.has(Feature::FullLibrary);
        let has_symbol = list.items().iter().any(|item| matches!(item, Term::Symbol(_)));
        if !list.has_inert() && (has_symbol || (looks_inside && matches!(redex.innermost_head(), Term::Symbol(_)))) {
            let own = found.len();
            self.collect(&Bucket::Headless, usize::MAX, &mut found, meter)?;
            if meter.has(Feature::WorkPrices) {
                meter.charge_each(meter.prices().candidate, (found.len() - own) as u64)?;
            }
            found.sort_by_key(|atom| atom.serial);
        }
        Ok(found)
    }

    fn equations_of(&mut self, name: &Symbol, redex: &Term, meter: &mut Meter) -> Result<Atoms, Halt> {
        let function = Bucket::Equations(name.clone());
        let count = self.count(&function, meter)?;
        // Code expects the builtin there, and has to search for what else has its name.
        if count > 0 && name.is_reserved() {
            meter.charge_each(meter.prices().dispatch, meter.thresholds().odd_dispatches)?;
        }
        let has_many = count > meter.thresholds().few_equations;
        meter.charge_each(meter.prices().dispatch + meter.rates().table, has_many.into())?;
        let price = if meter.has(Feature::WorkPrices) { meter.rates().alternative } else { meter.prices().candidate };
        if has_many && let Some(mut found) = self.narrowed(bucket::keys_of_left_side(redex), count, price, meter)? {
            found.retain(|atom| atom.role() == Some(&function));
            return Ok(found);
        }
        if has_many && meter.has(Feature::WorkPrices) {
            return self.listed(&[function], price, meter);
        }
        self.members(&function, meter)
    }

    /// The atoms that could have these keys, if there are fewer than `to_beat`, which is more than a few.
    #[inline]
    fn narrowed(&mut self, keys: Keys, to_beat: u64, price: u64, meter: &mut Meter) -> Result<Option<Atoms>, Halt> {
        if let Some(members) = self.narrow_at_once(&keys, meter.thresholds().few_candidates) {
            return listed_at_once(members, keys_size(&keys), price, meter).map(Some);
        }
        self.narrowest(keys, to_beat, meter)?.map(|selector| self.listed(&selector, price, meter)).transpose()
    }
}

/// Charges what narrowing to this bucket and listing it would.
#[inline]
fn listed_at_once(members: &Members, keys_size: u64, price: u64, meter: &mut Meter) -> Result<Atoms, Halt> {
    let (prices, mut found) = (meter.prices(), Atoms::new());
    members.atoms.iter().for_each(|atom| found.push(atom.clone()));
    meter.charge_each(prices.pair, keys_size)?;
    meter.charge(prices.select)?;
    meter.charge_each(price, found.len() as u64).map(|()| found)
}

fn keys_size(keys: &Keys) -> u64 {
    keys.iter().map(|(_, key)| if let Key::Small(term) = key { term.size() } else { 1 }).sum()
}
