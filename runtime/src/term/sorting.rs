//! Sorting terms under the meter. Protocol 1 pays in advance by their sizes. Later ones pay for the comparisons of
//! one fixed merge sort, each up to its first difference.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use super::order::{compare_while, in_multiset};
use super::{Items, Strictness, Term, compare, sort_price};
use crate::meter::{Halt, Limit, Meter};
use crate::protocol::Feature;

/// Charges in advance for sorting `items` so many times.
pub(crate) fn pay_to_sort(items: &[Term], times: u64, meter: &mut Meter) -> Result<(), Halt> {
    meter.charge_each(meter.prices().sort, sort_price(items).saturating_mul(times))?;
    // A size that has saturated no longer bounds the work.
    let is_unbounded = meter.has(Feature::WorkPrices) && items.iter().any(|item| item.size() == u64::from(u32::MAX));
    if is_unbounded && items.len() > 1 { Err(Halt::Limit(Limit::Cost)) } else { Ok(()) }
}

#[inline]
fn paid_compare(a: &Term, b: &Term, strictness: Strictness, meter: &mut Meter) -> Result<Ordering, Halt> {
    let (mut price, rate, most) = (meter.rates().compare, meter.rates().order, meter.affordable());
    let order = compare_while(a, b, strictness, |units| {
        price += rate * units;
        price <= most
    });
    meter.charge_counted(price).map(|()| order)
}

/// The indexes up to `count` in a stable order: runs of 1, 2, 4… are merged in pairs from the left.
fn merge_sort(count: usize, mut order: impl FnMut(usize, usize) -> Result<Ordering, Halt>) -> Result<Vec<usize>, Halt> {
    let (mut runs, mut merged, mut width) = (Vec::from_iter(0..count), Vec::with_capacity(count), 1);
    while width < count {
        for pair in runs.chunks(2 * width) {
            let (mut left, mut right) = pair.split_at(width.min(pair.len()));
            while let ([a, left_rest @ ..], [b, right_rest @ ..]) = (left, right) {
                let next;
                (next, left, right) =
                    if order(*a, *b)?.is_le() { (*a, left_rest, right) } else { (*b, left, right_rest) };
                merged.push(next);
            }
            merged.extend(left.iter().chain(right));
        }
        (runs, merged, width) = (merged, runs, 2 * width);
        merged.clear();
    }
    Ok(runs)
}

/// In the order of a multiset.
pub(crate) fn sorted(mut items: Items, meter: &mut Meter) -> Result<Items, Halt> {
    if !meter.has(Feature::WorkPrices) {
        pay_to_sort(&items, 1, meter)?;
        items.sort_by(in_multiset);
        return Ok(items);
    }
    let indexes =
        merge_sort(items.len(), |a, b| match paid_compare(&items[a], &items[b], Strictness::VALUE, meter)? {
            Ordering::Equal => paid_compare(&items[a], &items[b], Strictness::SPELLING, meter),
            order => Ok(order),
        })?;
    Ok(indexes.into_iter().map(|index| std::mem::replace(&mut items[index], Term::Bool(false))).collect())
}

/// A term as a key. The order depends on variables' numbers, but only equality is ever observed.
struct ByValue<'t>(&'t Term);

impl Ord for ByValue<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        compare(self.0, other.0, Strictness::VALUE_AND_VARIABLES)
    }
}

impl PartialOrd for ByValue<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for ByValue<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for ByValue<'_> {}

/// A *tally*: for each term, the index of the first that is equal to it, variables included. Under protocol 1, the
/// caller has paid for it.
pub(crate) fn classes(items: &[Term], meter: &mut Meter) -> Result<Vec<usize>, Halt> {
    let mut firsts = vec![0; items.len()];
    let by_keys = |indexes: &[usize], firsts: &mut [usize]| {
        let mut seen = BTreeMap::new();
        indexes.iter().for_each(|index| firsts[*index] = *seen.entry(ByValue(&items[*index])).or_insert(*index));
    };
    if !meter.has(Feature::WorkPrices) {
        by_keys(&Vec::from_iter(0..items.len()), &mut firsts);
        return Ok(firsts);
    }
    let indexes = merge_sort(items.len(), |a, b| paid_compare(&items[a], &items[b], Strictness::VALUE, meter))?;
    let mut rest = &indexes[..];
    while let [first, later @ ..] = rest {
        let mut length = 1;
        while length <= later.len()
            && paid_compare(&items[*first], &items[rest[length]], Strictness::VALUE, meter)?.is_eq()
        {
            length += 1;
        }
        let tied;
        (tied, rest) = rest.split_at(length);
        if items[*first].is_ground() {
            tied.iter().for_each(|index| firsts[*index] = *first);
        } else {
            // The engines number variables differently, so telling those apart is paid for in advance.
            let terms = Vec::from_iter(tied.iter().map(|index| items[*index].clone()));
            pay_to_sort(&terms, meter.thresholds().tally_sorts, meter)?;
            by_keys(tied, &mut firsts);
        }
    }
    Ok(firsts)
}
