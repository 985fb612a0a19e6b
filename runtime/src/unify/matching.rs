//! Matching a ground term against a pattern. It needs no occurs check and has one outcome, and it is charged 1 EO
//! for each pair of terms up to the first difference.

use smallvec::SmallVec;

use super::{Bindings, Unifier};
use crate::meter::Meter;
use crate::term::{List, Significance, Term, leaves_tie};

const LONGEST_FLAT: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Holds,
    Fails,
    /// It has come to two multisets, and only unifying can pair their elements.
    Undecided,
}

/// For the first elements of two lists: whether each of those lists is inert.
pub type Heads = Option<(bool, bool)>;

/// The EOs that a match has come to. It fails once they are above `most`.
pub struct Tally {
    pub price: u64,
    pub most: u64,
}

impl Tally {
    #[inline]
    pub fn new(meter: &Meter) -> Self {
        Self { price: 0, most: meter.affordable() }
    }
}

/// Whether one is the other made inert, in a place where the machine would read something into the plain one.
/// A rule that is inert as a whole is only data, since it can hand over no code.
#[inline]
pub fn is_impostor(a: &Term, b: &Term, heads: Heads) -> bool {
    let (name, is_in_inert_list) = match (a, b) {
        (Term::Inert(name), Term::Symbol(_)) => (name, heads.map(|heads| heads.0)),
        (Term::Symbol(_), Term::Inert(name)) => (name, heads.map(|heads| heads.1)),
        _ => return false,
    };
    match name.significance() {
        Significance::Nowhere => false,
        Significance::Anywhere => true,
        Significance::HeadOfValue => heads.is_some(),
        Significance::HeadOfRule => is_in_inert_list == Some(false),
    }
}

/// The lists, if both terms are lists or both multisets.
#[inline]
fn of_one_kind<'t>(a: &'t Term, b: &'t Term) -> Option<(&'t List, &'t List)> {
    match (a, b) {
        (Term::List(a), Term::List(b)) | (Term::Multiset(a), Term::Multiset(b)) => Some((a, b)),
        _ => None,
    }
}

/// Whether two ground terms are equal. If they are, that comes to their `#`, whichever of their nodes are shared.
#[inline(always)]
pub fn are_equal(a: &Term, b: &Term, heads: Heads, tally: &mut Tally) -> bool {
    let (is_equal, price) = match (a, b) {
        (Term::Int(a), Term::Int(b)) => (a == b, 1),
        (Term::Symbol(name), Term::Symbol(other)) => (name == other, if name == other { a.size() } else { 1 }),
        _ => return are_equal_throughout(a, b, heads, tally),
    };
    tally.price += price;
    is_equal && tally.price <= tally.most
}

fn are_equal_throughout(a: &Term, b: &Term, mut heads: Heads, tally: &mut Tally) -> bool {
    let mut pending: SmallVec<[(&[Term], &[Term]); 8]> = SmallVec::new();
    let (mut left, mut right) = (std::slice::from_ref(a), std::slice::from_ref(b));
    loop {
        let ([a, left_rest @ ..], [b, right_rest @ ..]) = (left, right) else {
            let Some(outer) = pending.pop() else { return true };
            ((left, right), heads) = (outer, None);
            continue;
        };
        (left, right) = (left_rest, right_rest);
        let (is_equal, price) = match (of_one_kind(a, b), a, b) {
            (Some((a, b)), ..) if a.is_same_node(b) => (true, a.size()),
            (Some((a_list, b_list)), ..) => {
                tally.price += 1;
                if a_list.size() != b_list.size() || a_list.items().len() != b_list.items().len() {
                    return false;
                }
                if !left.is_empty() {
                    pending.push((left, right));
                }
                (left, right) = (a_list.items(), b_list.items());
                heads = matches!(a, Term::List(_)).then(|| (a_list.is_inert(), b_list.is_inert()));
                if tally.price > tally.most {
                    return false;
                }
                continue;
            }
            (_, Term::Int(a), Term::Int(b)) => (a == b, 1),
            (_, Term::Str(_), Term::Str(_)) | (_, Term::Uri(_), Term::Uri(_)) if a.size() == b.size() => {
                (a.size() <= tally.most && leaves_tie(a, b), a.size())
            }
            (_, Term::Str(_) | Term::Uri(_) | Term::List(_) | Term::Multiset(_), _) => (false, 1),
            _ if leaves_tie(a, b) && !is_impostor(a, b, heads) => (true, a.size()),
            _ => (false, 1),
        };
        (tally.price, heads) = (tally.price + price, None);
        if !is_equal || tally.price > tally.most {
            return false;
        }
    }
}

/// What a match pays for a variable, beside its pairs.
#[derive(Clone, Copy)]
pub struct VariablePrices {
    /// For each that it binds, in place of that pair's 1.
    pub binding: u64,
    /// That is not paid for one that has no more lists around it than this.
    pub free_levels: usize,
    /// For each that is bound to another variable.
    pub link: u64,
}

impl VariablePrices {
    #[inline]
    pub fn new(meter: &Meter) -> Self {
        Self { binding: meter.rates().assign, free_levels: 0, link: meter.prices().copy }
    }
}

impl Bindings {
    /// As [`Bindings::match_ground`] with nothing bound, for a short list of ground terms and of different, unbound variables.
    pub fn match_flat(&self, goal: &Term, pattern: &Term, binding: u64, tally: &mut Tally) -> Option<Option<Unifier>> {
        let (Term::List(goal), Term::List(pattern)) = (goal, pattern) else { return None };
        if goal.len() != pattern.len() || goal.len() > LONGEST_FLAT || pattern.is_ground() {
            return None;
        }
        let mut unifier = Unifier::with_capacity(goal.len());
        tally.price += 1;
        for (position, (item, part)) in goal.items().iter().zip(pattern.items()).enumerate() {
            match (item, part) {
                (_, Term::Var(var)) if self.value(*var).is_none() && unifier.iter().all(|(other, _)| other != var) => {
                    tally.price += binding;
                    unifier.push((*var, item.copied()));
                }
                (Term::Symbol(a), Term::Symbol(b)) if a == b => tally.price += item.size(),
                // What is compared here may be compared again, so it is small.
                _ if !part.is_ground() || part.size() > 1 => return None,
                _ if are_equal(item, part, (position == 0).then(|| (goal.is_inert(), pattern.is_inert())), tally) => {}
                _ => return Some(None),
            }
        }
        Some(Some(unifier))
    }
    /// Binds the variables of `pattern` to parts of the ground `goal`. Unless it holds, the caller undoes that.
    pub fn match_ground(
        &mut self,
        goal: &Term,
        pattern: &Term,
        heads: Heads,
        prices: VariablePrices,
        tally: &mut Tally,
    ) -> Verdict {
        let mut open: SmallVec<[(&List, List, usize); 4]> = SmallVec::new();
        let (mut goal, mut heads) = (goal, heads);
        loop {
            let mut part = open.last().map_or(pattern, |(_, pattern, position)| &pattern.items()[*position - 1]);
            while let Term::Var(var) = part
                && let Some(value) = self.value(*var).filter(|_| tally.price <= tally.most)
            {
                tally.price += if matches!(value, Term::Var(_)) { prices.link } else { 0 };
                part = value;
            }
            match (goal, part) {
                _ if tally.price > tally.most => return Verdict::Fails,
                (_, &Term::Var(var)) => {
                    tally.price += if (1..=prices.free_levels).contains(&open.len()) { 0 } else { prices.binding };
                    self.bind(var, goal.clone());
                }
                _ if part.is_ground() => {
                    if !are_equal(goal, part, heads, tally) {
                        return Verdict::Fails;
                    }
                }
                _ => {
                    tally.price += 1;
                    match of_one_kind(goal, part).filter(|(a, b)| a.items().len() == b.items().len()) {
                        None => return Verdict::Fails,
                        Some(_) if matches!(part, Term::Multiset(_)) => return Verdict::Undecided,
                        Some((_, pattern)) => {
                            let pattern = pattern.clone();
                            open.extend(goal.elements().map(|goal| (goal, pattern, 0)));
                        }
                    }
                }
            }
            loop {
                let Some((list, pattern, position)) = open.last_mut() else { return Verdict::Holds };
                if let Some(next) = list.items().get(*position) {
                    (goal, heads) = (next, (*position == 0).then(|| (list.is_inert(), pattern.is_inert())));
                    *position += 1;
                    break;
                }
                open.pop();
            }
        }
    }
}
