//! What a run has found out about types. Finding a thing out is paid for once, so this is part of the run's state and
//! no cache: both engines fill it at the same moments. [`rules::typing`](crate::rules::typing) does the finding.

use std::cell::Cell;
use std::rc::Rc;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::by_ids::ByIds;
use crate::knowledge::Kept;
use crate::term::{Symbol, Term, TypeNote, new_stamp};

/// Names a [`Profile`]. Zero names none.
pub type ProfileId = u32;

/// Names the types of which a value must have one.
pub type Expectation = u32;

pub const ANYTHING: Expectation = 0;
pub const A_BOOL: Expectation = 1;

/// The profiles that are the same in every space.
pub mod evident {
    use super::ProfileId;

    pub const INTEGER: ProfileId = 1;
    pub const NUMBER: ProfileId = 2;
    pub const STRING: ProfileId = 3;
    pub const BOOL: ProfileId = 4;
    pub const URI: ProfileId = 5;
    pub const UNTYPED: ProfileId = 6;
    /// `()` has no types either.
    pub const UNIT: ProfileId = 7;
}

pub type Key = u64;

/// The profiles of a head and its arguments.
pub type Ids = SmallVec<[ProfileId; 6]>;

#[derive(Clone)]
pub struct Typing {
    pub kind: Kept,
    /// Why an application is ill typed. Its `kind` is then the function's.
    pub fault: Option<Kept>,
}

/// What a term's types make of a list that it heads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Untyped,
    /// The list may be a tuple, so it is not checked.
    Value,
    Function,
    IllTyped,
}

/// A set of metatypes. A place that takes them whatever their types does not look at such an argument.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Metatypes(pub u8);

impl Metatypes {
    pub const NONE: Self = Self(0);
    pub const SYMBOL: Self = Self(1);
    pub const VARIABLE: Self = Self(2);
    pub const EXPRESSION: Self = Self(4);
    pub const GROUNDED: Self = Self(8);
    pub const ALL: Self = Self(15);
}

#[derive(Clone, Copy)]
pub struct Parameter {
    pub taken: Metatypes,
    /// `None` if that follows from the arguments before it.
    pub expected: Option<Expectation>,
}

/// What a function's signatures of one arity have in common.
pub struct Arity {
    pub parameters: Box<[Parameter]>,
    /// `None` if that follows from the arguments.
    pub result: Option<Expectation>,
}

/// What a table had for the arguments with these keys.
#[derive(Default)]
pub struct Last {
    /// The length of the list, and how many of its arguments were given.
    pub counts: Cell<(u32, u32)>,
    pub found: Cell<u32>,
    pub keys: [Cell<Key>; 4],
}

/// All the types of a term.
pub struct Profile {
    /// That of the facts that it belongs to.
    pub stamp: u64,

    pub typings: Rc<[Typing]>,
    /// Signatures that count only where none of the typings fits.
    pub fallbacks: Rc<[Kept]>,
    pub role: Role,
    /// Shortest first.
    pub arities: Box<[Arity]>,
    /// What is expected of the body of a call that has this profile.
    pub as_result: Expectation,
    /// These repeat an entry of [`Types::fits`], of [`Facts::applications`] and of [`Types::parameters`].
    pub last_fit: Cell<Expectation>,
    pub last_application: Last,
    pub last_parameter: Last,
}

/// What holds while one space's declarations stay as they are.
#[derive(Default)]
pub struct Facts {
    space: (u64, usize),
    changes: u64,
    pub stamp: u64,
    /// By name, and by whether the symbol is inert.
    symbols: HashMap<(Symbol, bool), TypeNote>,
    pub profiles: HashMap<Box<[u8]>, ProfileId>,
    pub applications: ByIds<ProfileId>,
}

#[derive(Default)]
pub struct Types {
    pub profiles: Vec<Profile>,
    pub expectations: Vec<(Rc<[Kept]>, Metatypes)>,
    pub expectation_ids: HashMap<Box<[u8]>, Expectation>,
    /// Whether a leaf with this profile is as expected.
    pub fits: HashMap<(Expectation, ProfileId), bool>,
    /// Whether a call is well typed, by its head, its arguments and last its expectation.
    pub calls: ByIds<bool>,
    /// What is expected of an argument, by the head, the arguments before it and last the arity.
    pub parameters: ByIds<Expectation>,
    pub facts: Facts,
    others: HashMap<(u64, usize), Facts>,
}

impl Profile {
    pub fn new(stamp: u64, typings: Vec<Typing>, role: Role) -> Self {
        let (fallbacks, arities, last_fit, last_application, last_parameter) = Default::default();
        let typings = typings.into();
        Self {
            stamp,
            typings,
            fallbacks,
            role,
            arities,
            as_result: ANYTHING,
            last_fit,
            last_application,
            last_parameter,
        }
    }

    #[inline(always)]
    pub fn arity(&self, count: usize) -> Option<&Arity> {
        match &*self.arities {
            [only] => (only.parameters.len() == count).then_some(only),
            _ => self.overloaded_arity(count),
        }
    }

    #[inline(never)]
    fn overloaded_arity(&self, count: usize) -> Option<&Arity> {
        self.arities.get(self.arities.binary_search_by_key(&count, |arity| arity.parameters.len()).ok()?)
    }

    /// What each place of a list that it heads takes without a look.
    #[inline]
    pub fn taken(&self, count: usize) -> impl Iterator<Item = Metatypes> {
        let parameters = self.arity(count).map_or(&[][..], |arity| &arity.parameters);
        let taken = move |index: usize| parameters.get(index).map_or(Metatypes::ALL, |parameter| parameter.taken);
        (0..count).map(move |index| if self.role == Role::Function { taken(index) } else { Metatypes::NONE })
    }
}

impl Types {
    /// Turns to the facts of this space, which are new if it has changed.
    #[inline]
    pub fn follow(&mut self, space: (u64, usize), changes: u64) {
        if (self.facts.space, self.facts.changes) != (space, changes) || self.facts.stamp == 0 {
            self.turn_to(space, changes);
        }
    }

    fn turn_to(&mut self, space: (u64, usize), changes: u64) {
        if self.profiles.is_empty() {
            self.add_evident();
        }
        let kept = self.others.remove(&space).filter(|facts| facts.changes == changes);
        let facts = kept.unwrap_or_else(|| Facts { space, changes, stamp: new_stamp(), ..Facts::default() });
        let last = std::mem::replace(&mut self.facts, facts);
        if last.space != space && last.stamp != 0 {
            self.others.insert(last.space, last);
        }
    }

    fn add_evident(&mut self) {
        let named = |name: &str| (Term::symbol(name), 0);
        let literal = |name| Profile::new(0, vec![Typing { kind: named(name), fault: None }], Role::Value);
        let untyped = || Profile::new(0, Vec::new(), Role::Untyped);
        self.profiles.push(untyped());
        self.profiles.extend(["Number", "Number", "String", "Bool", "Uri"].map(literal));
        self.profiles.extend([untyped(), untyped()]);
        self.expectations.extend([[].into(), [named("Bool")].into()].map(|kinds| (kinds, Metatypes::NONE)));
    }

    #[inline(always)]
    pub fn profile(&self, id: ProfileId) -> &Profile {
        &self.profiles[id as usize]
    }

    pub fn new_note(&self, id: ProfileId) -> TypeNote {
        let (call_length, result) = match &*self.profile(id).arities {
            [Arity { parameters, result: Some(result) }] => (u16::try_from(1 + parameters.len()).unwrap_or(0), *result),
            _ => (0, ANYTHING),
        };
        let is_function = self.profile(id).role == Role::Function;
        TypeNote { stamp: self.facts.stamp, id, is_function, call_length, result, ..TypeNote::default() }
    }

    /// `None` if it has not been looked up.
    #[inline(always)]
    pub fn note(&self, name: &Symbol, is_inert: bool) -> Option<TypeNote> {
        let note = name.type_note().get();
        if note.stamp == self.facts.stamp && !is_inert { Some(note) } else { self.recall(name, is_inert) }
    }

    #[inline(never)]
    fn recall(&self, name: &Symbol, is_inert: bool) -> Option<TypeNote> {
        self.facts.symbols.get(&(name.clone(), is_inert)).copied().inspect(|note| {
            if !is_inert {
                name.type_note().set(*note);
            }
        })
    }

    pub fn remember(&mut self, name: &Symbol, is_inert: bool, note: TypeNote) {
        self.facts.symbols.insert((name.clone(), is_inert), note);
        self.recall(name, is_inert);
    }

    /// The note of a symbol, plain or inert.
    #[inline(always)]
    pub fn note_of(&self, term: &Term) -> Option<TypeNote> {
        match term {
            Term::Symbol(name) => self.note(name, false),
            Term::Inert(name) => self.note(name, true),
            _ => None,
        }
    }

    /// The profile of a resolved term, if that is known without looking inside it.
    #[inline(always)]
    pub fn known(&self, term: &Term) -> Option<ProfileId> {
        if let Term::Int(_) = term {
            return Some(evident::INTEGER);
        }
        if let Term::List(list) = term {
            let mark = list.type_mark();
            if self.profiles.get(mark as usize).is_some_and(|profile| profile.stamp == self.facts.stamp) {
                return Some(mark);
            }
        }
        self.known_unmarked(term)
    }

    /// All that a glance depends on in a resolved term, but for its metatype. Zero if it may have to look further.
    #[inline(never)]
    pub fn key(&self, term: &Term) -> Key {
        match self.note_of(term) {
            Some(note) => note.key(),
            None if matches!(term, Term::Var(_)) => 0,
            None => self.known(term).unwrap_or(0).into(),
        }
    }

    /// Whether that is `key`, which is not zero and was found under the present facts.
    #[inline(always)]
    pub fn has_key(&self, term: &Term, key: Key) -> bool {
        if let Term::Int(_) = term {
            return key == Key::from(evident::INTEGER);
        }
        let is_evident = match term {
            Term::List(list) => key == Key::from(list.type_mark()),
            Term::Symbol(name) => {
                name.type_note().get().stamp == self.facts.stamp && name.type_note().get().key() == key
            }
            _ => false,
        };
        is_evident || self.key(term) == key
    }

    /// Its loop is written out, since an iterator's is not inlined in the engine's.
    #[inline(always)]
    pub fn have_keys(&self, terms: &[Term], keys: &[Cell<Key>]) -> bool {
        for (term, key) in terms.iter().zip(keys) {
            if !self.has_key(term, key.get()) {
                return false;
            }
        }
        true
    }

    #[inline(never)]
    fn known_unmarked(&self, term: &Term) -> Option<ProfileId> {
        Some(match term {
            Term::Symbol(_) | Term::Inert(_) => self.note_of(term)?.id,
            Term::List(list) => match list.items() {
                [] => evident::UNIT,
                [head, ..] => {
                    let note = self.note_of(head).filter(|note| list.is_ground() && note.id == evident::UNTYPED)?;
                    note.is_plain(list.items().len()).then_some(evident::UNTYPED)?
                }
            },
            Term::Int(_) => evident::INTEGER,
            Term::Unsigned(_) | Term::Float(_) => evident::NUMBER,
            Term::Bool(_) => evident::BOOL,
            Term::Str(_) => evident::STRING,
            Term::Uri(_) => evident::URI,
            Term::Var(_) | Term::Multiset(_) => evident::UNTYPED,
        })
    }
}

impl TypeNote {
    #[inline(always)]
    fn key(self) -> Key {
        Key::from(self.id) | Key::from(self.plain_lengths) << ProfileId::BITS
    }

    /// Zero for a list that is too long to be noted.
    #[inline]
    pub fn bit(length: usize) -> u16 {
        if length <= u16::BITS as usize { 1 << (length - 1) } else { 0 }
    }

    #[inline]
    pub fn is_plain(self, length: usize) -> bool {
        self.plain_lengths & Self::bit(length) != 0
    }
}
