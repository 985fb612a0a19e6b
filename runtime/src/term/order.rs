//! The order of terms, which sorts multisets and decides equality.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::Term;

use crate::work;

/// Which differences a comparison sees, beyond those of value and shape.
#[derive(Clone, Copy)]
pub struct Strictness {
    /// One variable from another.
    variables: bool,
    /// `1` from `1.0`, `0.0` from `-0.0`, and an inert term from a plain one.
    spelling: bool,
}

impl Strictness {
    /// Sees value and shape alone.
    pub const VALUE: Self = Self { variables: false, spelling: false };
    /// Also tells variables apart.
    pub const VALUE_AND_VARIABLES: Self = Self { variables: true, spelling: false };
    /// Orders the ties of a multiset.
    pub(super) const SPELLING: Self = Self { variables: false, spelling: true };
    /// Also tells spellings and inert marks apart.
    pub const EXACT: Self = Self { variables: true, spelling: true };
}

/// Variables are not told apart, so that renaming them never reorders a multiset.
pub(super) fn in_multiset(a: &Term, b: &Term) -> Ordering {
    compare(a, b, Strictness::VALUE).then_with(|| compare(a, b, Strictness::SPELLING))
}

/// The units of work in sorting `items`: their size for each round of a merge sort.
pub fn sort_price(items: &[Term]) -> u64 {
    let rounds = u64::from(items.len().next_power_of_two().trailing_zeros());
    items.iter().map(Term::size).sum::<u64>().saturating_mul(rounds)
}

/// Whether two terms without elements are equal in value. It reads no symbol's name.
#[inline]
pub(crate) fn leaves_tie(a: &Term, b: &Term) -> bool {
    match (a, b) {
        (Term::Symbol(a) | Term::Inert(a), Term::Symbol(b) | Term::Inert(b)) => a == b,
        _ => compare_nodes(a, b, Strictness::VALUE_AND_VARIABLES).is_eq(),
    }
}

/// Takes time in proportion to the smaller term at most.
pub fn compare(a: &Term, b: &Term, strictness: Strictness) -> Ordering {
    compare_while(a, b, strictness, |_| true)
}

/// Tells `goes_on` the units of work in each pair before it is compared. The order means nothing once that says no.
#[inline(always)]
pub(super) fn compare_while(
    a: &Term,
    b: &Term,
    strictness: Strictness,
    mut goes_on: impl FnMut(u64) -> bool,
) -> Ordering {
    let mut pending: SmallVec<[(&[Term], &[Term]); 8]> = SmallVec::new();
    let (mut left, mut right) = (std::slice::from_ref(a), std::slice::from_ref(b));
    loop {
        let (Some((a, left_rest)), Some((b, right_rest))) = (left.split_first(), right.split_first()) else {
            match (left.len().cmp(&right.len()), pending.pop()) {
                (Ordering::Equal, Some(outer)) => (left, right) = outer,
                (order, _) => return order,
            }
            continue;
        };
        (left, right) = (left_rest, right_rest);
        let units = match (a, b) {
            // One that is shared counts as if it were walked, so that sharing changes no price.
            (Term::List(a), Term::List(b)) | (Term::Multiset(a), Term::Multiset(b)) if a.is_same_node(b) => a.size(),
            (Term::Int(_) | Term::List(_) | Term::Multiset(_), _) | (_, Term::List(_) | Term::Multiset(_)) => 1,
            _ => a.size().min(b.size()),
        };
        if !goes_on(units) {
            return Ordering::Equal;
        }
        let order = compare_nodes(a, b, strictness);
        if order.is_ne() {
            return order;
        }
        if let (Some(a), Some(b)) = (a.elements(), b.elements())
            && !a.is_same_node(b)
        {
            if !(left.is_empty() && right.is_empty()) {
                pending.push((left, right));
            }
            (left, right) = (a.items(), b.items());
        }
    }
}

#[inline]
fn compare_nodes(a: &Term, b: &Term, strictness: Strictness) -> Ordering {
    use Term::{Bool, Float, Inert, Int, Str, Symbol, Unsigned, Uri, Var};
    work::count(1);
    let by_value = match (a, b) {
        (Int(a), Int(b)) => return a.cmp(b),
        (Bool(a), Bool(b)) => a.cmp(b),
        (Unsigned(a), Unsigned(b)) => a.cmp(b),
        (Float(a), Float(b)) => a.partial_cmp(b).unwrap_or_else(|| a.is_nan().cmp(&b.is_nan())),
        (Int(a), Float(b)) => compare_exactly(*a, *b),
        (Float(a), Int(b)) => compare_exactly(*b, *a).reverse(),
        (Str(a), Str(b)) | (Uri(a), Uri(b)) => compare_text(a, b),
        (Symbol(a) | Inert(a), Symbol(b) | Inert(b)) if a != b => compare_text(a.name(), b.name()),
        (Var(a), Var(b)) if strictness.variables => a.cmp(b),
        _ => rank(a).cmp(&rank(b)),
    };
    if strictness.spelling { by_value.then_with(|| spelling(a).cmp(&spelling(b))) } else { by_value }
}

fn compare_text(a: &str, b: &str) -> Ordering {
    work::count_bytes(a.len().min(b.len()));
    a.cmp(b)
}

fn rank(term: &Term) -> u8 {
    match term {
        Term::Bool(_) => 0,
        Term::Int(_) | Term::Float(_) => 1,
        Term::Unsigned(_) => 2,
        Term::Str(_) => 3,
        Term::Uri(_) => 4,
        Term::Symbol(_) | Term::Inert(_) => 5,
        Term::Var(_) => 6,
        Term::List(_) => 7,
        Term::Multiset(_) => 8,
    }
}

fn spelling(term: &Term) -> u8 {
    match term {
        Term::Float(value) => 1 + u8::from(value.is_sign_positive()),
        _ => term.is_inert().into(),
    }
}

/// Converting the integer would round it, and equality would stop being transitive.
fn compare_exactly(int: i64, float: f64) -> Ordering {
    if float.is_nan() {
        return Ordering::Less;
    }
    let whole = libm::trunc(float);
    i128::from(int).cmp(&(whole as i128)).then_with(|| whole.partial_cmp(&float).unwrap_or(Ordering::Equal))
}

/// The integer that equals `float`, if one does.
pub(super) fn as_exact_int(float: f64) -> Option<i64> {
    let int = float as i64;
    compare_exactly(int, float).is_eq().then_some(int)
}

impl Term {
    /// Equal in value, with the same variables in the same places.
    #[inline]
    pub fn equals(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Int(a), Self::Int(b)) => a == b,
            (Self::Symbol(a), Self::Symbol(b)) => a == b,
            _ => self.size() == other.size() && compare(self, other, Strictness::VALUE_AND_VARIABLES).is_eq(),
        }
    }

    /// Feeds `state` the same for any two terms of equal value. Each node says its kind, so that no
    /// others can be chosen to feed it the same.
    pub(crate) fn hash_value(&self, state: &mut impl std::hash::Hasher) {
        use std::hash::Hash;
        let mut hash_node = |term: &Term| match term {
            Term::Bool(value) => (0u8, value).hash(state),
            Term::Int(value) => (1u8, value).hash(state),
            Term::Float(value) => {
                as_exact_int(*value).map_or((2u8, value.to_bits() as i64), |int| (1, int)).hash(state)
            }
            Term::Unsigned(value) => (3u8, value).hash(state),
            Term::Var(_) => 4u8.hash(state),
            Term::Str(text) => (5u8, text.len(), text).hash(state),
            Term::Uri(text) => (6u8, text.len(), text).hash(state),
            Term::Symbol(symbol) | Term::Inert(symbol) => (7u8, symbol).hash(state),
            Term::List(list) => (8u8, list.items().len()).hash(state),
            Term::Multiset(list) => (9u8, list.items().len()).hash(state),
        };
        match self.elements() {
            Some(_) => self.subterms().for_each(hash_node),
            None => hash_node(self),
        }
    }
}

impl Ord for Term {
    fn cmp(&self, other: &Self) -> Ordering {
        compare(self, other, Strictness::EXACT)
    }
}

impl PartialOrd for Term {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Term {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Term {}
