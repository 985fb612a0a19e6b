//! The sets of atoms that lookups are made from. They are defined on terms alone, so the price of a
//! lookup does not depend on how an index happens to be built.

use std::hash::{Hash, Hasher};

use smallvec::SmallVec;

use crate::protocol::BuiltinId;
use crate::protocol::encoding::{INDEXED_ELEMENTS, LARGEST_KEY};
use crate::term::{Dialect, Encoder, Symbol, Term};

/// A set of a space's atoms, from which lookups are made.
#[derive(Clone, PartialEq, Eq)]
pub enum Bucket {
    /// Every atom.
    All,
    /// The atoms that have this key at this place.
    At(Place, Key),
    /// `(= (f …) …)`, also curried.
    Equations(Symbol),
    /// `(= f …)`.
    Constant(Symbol),
    /// Equations whose left side has no symbol at its head.
    Headless,
    /// `(: f (-> …))`.
    Signature(Symbol),
    /// `(addAtom t)` and `(remAtom t)`.
    Standing,
    /// `(export f)`.
    Export(Symbol),
    /// Atoms that make the name of a yielding builtin the program's own.
    Claim(Symbol),
}

impl Hash for Bucket {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        let wide = |high: u64, low: u64| u128::from(high) << u64::BITS | u128::from(low);
        match self {
            Self::At(Place([outer, inner]), key) => {
                state.write_u128(wide(outer.0, inner.0));
                key.hash(state);
            }
            Self::Equations(name)
            | Self::Constant(name)
            | Self::Signature(name)
            | Self::Export(name)
            | Self::Claim(name) => (std::mem::discriminant(self), name).hash(state),
            Self::All | Self::Headless | Self::Standing => std::mem::discriminant(self).hash(state),
        }
    }
}

/// The length of a list and a position in it, at most twice over.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Place([Step; 2]);

impl Place {
    pub fn of_leaf(length: usize, position: usize) -> Self {
        Self([Step::new(length, position), Step::NONE])
    }
}

/// A length and a position in one word, which is hashed and compared at once. Zero is no step.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Step(u64);

impl Step {
    const NONE: Self = Self(0);

    fn new(length: usize, position: usize) -> Self {
        Self((length as u64) << 8 | position as u64)
    }
}

#[derive(Clone)]
pub enum Key {
    /// Has a variable, and so might match anything.
    Open,
    Small(Term),
    Large(u64),
}

impl Key {
    fn of(term: &Term) -> Self {
        match term.size() {
            _ if !term.is_ground() => Self::Open,
            size if size > LARGEST_KEY => Self::Large(size),
            _ => Self::Small(term.clone()),
        }
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Open, Self::Open) => true,
            (Self::Small(a), Self::Small(b)) => a.equals(b),
            (Self::Large(a), Self::Large(b)) => a == b,
            _ => false,
        }
    }
}

impl Eq for Key {}

impl Hash for Key {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Open => {}
            Self::Small(Term::Symbol(name) | Term::Inert(name)) => name.hash(state),
            Self::Small(term) => term.hash_value(state),
            Self::Large(size) => (u8::MAX, size).hash(state),
        }
    }
}

pub type Keys = SmallVec<[(Place, Key); 4]>;

/// The key at each place of `term`, left to right.
pub fn keys_of(term: &Term) -> Keys {
    let Some(items @ [_, ..]) = term.as_list() else {
        return smallvec::smallvec![(Place::default(), Key::of(term))];
    };
    let mut keys = Keys::new();
    for (position, item) in items.iter().enumerate().take(INDEXED_ELEMENTS) {
        push_keys(item, Step::new(items.len(), position), &mut keys);
    }
    keys
}

/// The keys of `redex` as the left side of an equation.
pub fn keys_of_left_side(redex: &Term) -> Keys {
    let mut keys = Keys::new();
    push_keys(redex, Step::new(3, 1), &mut keys);
    keys
}

fn push_keys(item: &Term, outer: Step, keys: &mut Keys) {
    match item.as_list() {
        Some(inner @ [_, ..]) => keys.extend(
            inner
                .iter()
                .zip(0..INDEXED_ELEMENTS)
                .map(|(part, at)| (Place([outer, Step::new(inner.len(), at)]), Key::of(part))),
        ),
        _ => keys.push((Place([outer, Step::NONE]), Key::of(item))),
    }
}

/// The buckets that hold every atom which could agree with `key` at `place`. No atom is in two.
pub fn agreeing(place: Place, key: Key) -> SmallVec<[Bucket; 4]> {
    let mut buckets = smallvec::smallvec![Bucket::At(place, key), Bucket::At(place, Key::Open)];
    let Place([outer, inner]) = place;
    if inner != Step::NONE {
        SmallVec::push(&mut buckets, Bucket::At(Place([outer, Step::NONE]), Key::Open));
    }
    if outer != Step::NONE {
        SmallVec::push(&mut buckets, Bucket::At(Place::default(), Key::Open));
    }
    buckets
}

/// The bucket through which the machine itself reads `atom`, if it has a meaning beyond being data.
pub fn role(atom: &Term) -> Option<Bucket> {
    let [Term::Symbol(head), rest @ ..] = atom.as_list().filter(|_| !atom.is_inert())? else { return None };
    match (head.name(), rest) {
        ("=", [Term::Symbol(name), _]) => Some(Bucket::Constant(name.clone())),
        ("=", [left, _]) if !left.is_inert() => match left.innermost_head() {
            Term::Symbol(name) => Some(Bucket::Equations(name.clone())),
            Term::Inert(_) => None,
            _ => Some(Bucket::Headless),
        },
        (":", [Term::Symbol(name), kind]) if kind.arguments_of("->").is_some() => Some(Bucket::Signature(name.clone())),
        ("addAtom" | "remAtom", [_]) => Some(Bucket::Standing),
        ("export", [Term::Symbol(name)]) => Some(Bucket::Export(name.clone())),
        _ => None,
    }
}

impl Bucket {
    /// Every bucket that holds `atom`, each once.
    pub fn all_of(atom: &Term) -> Vec<Self> {
        let keys = keys_of(atom);
        let mut buckets = Vec::with_capacity(keys.len() + 2);
        buckets.push(Self::All);
        buckets.extend(keys.into_iter().map(|(place, key)| Self::At(place, key)));
        let role = role(atom);
        if let (Some(Self::Equations(_) | Self::Headless | Self::Signature(_)), Some([_, subject, _])) =
            (&role, atom.as_list())
        {
            for term in subject.subterms() {
                if let Term::Symbol(name) = term
                    && name.builtin_id().is_some_and(BuiltinId::is_claimable)
                    && !buckets.contains(&Self::Claim(name.clone()))
                {
                    buckets.push(Self::Claim(name.clone()));
                }
            }
        }
        buckets.extend(role);
        buckets
    }

    /// The buckets that hold every ground term that unifies with `pattern`. A ground term is in just these, so events are
    /// indexed and found by them.
    pub fn of_instances(pattern: &Term) -> Vec<Self> {
        let keys = keys_of(pattern).into_iter().filter(|(_, key)| !matches!(key, Key::Open));
        keys.map(|(place, key)| Self::At(place, key)).chain([Self::All]).collect()
    }

    /// Bytes that are equal exactly when the buckets are. None is the start of another, and none starts with 255.
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::new(Dialect::Value, 0);
        let (tag, name) = match self {
            Self::All => (0, None),
            Self::At(..) => (1, None),
            Self::Equations(name) => (2, Some(name)),
            Self::Constant(name) => (3, Some(name)),
            Self::Headless => (4, None),
            Self::Signature(name) => (5, Some(name)),
            Self::Standing => (6, None),
            Self::Export(name) => (7, Some(name)),
            Self::Claim(name) => (8, Some(name)),
        };
        out.bytes.push(tag);
        name.inspect(|name| out.text(name.name()));
        if let Self::At(Place(steps), key) = self {
            // A length fits in four bytes.
            steps.iter().for_each(|step| out.bytes.extend_from_slice(&step.0.to_le_bytes()[..5]));
            match key {
                Key::Open => out.bytes.push(u8::MAX - 1),
                Key::Small(term) => out.term(term),
                Key::Large(size) => {
                    out.bytes.push(u8::MAX);
                    out.length(*size as usize);
                }
            }
        }
        out.bytes
    }
}
