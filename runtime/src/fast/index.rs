//! Choosing a function's equation by one argument, where that is enough to tell them apart.

use std::rc::Rc;

use super::code::{Clause, Pc};
use super::pattern::{Place, Test};
use crate::term::{Symbol, Term};

/// A clause's cost counts the size of an argument, or of one of its elements, this many times.
pub struct Weight {
    pub slot: u8,
    pub position: Option<u8>,
    pub times: u32,
}

pub struct Entry {
    /// The argument is this symbol if `length` is zero, and otherwise a list that starts with it.
    name: Option<Symbol>,
    length: usize,
    pub code: Pc,
    pub base_cost: u64,
    pub weights: Box<[Weight]>,
}

pub struct Index {
    pub arity: usize,
    /// The argument that decides; `None` if there is one clause, which matches anything.
    pub slot: Option<u8>,
    pub entries: Box<[Entry]>,
}

impl Entry {
    /// Whether it is the entry for a list with these elements.
    #[inline(always)]
    pub fn matches(&self, items: &[Term]) -> bool {
        items.len() == self.length
            && matches!(items.first(), Some(Term::Symbol(head)) if self.name.as_ref() == Some(head))
    }
}

impl Index {
    /// `None` unless each clause tests only the outside of the same argument, and all differently.
    pub fn new(clauses: &[Rc<Clause>]) -> Option<Self> {
        let arity = clauses.first()?.arity?;
        let (mut slot, mut entries) = (None, Vec::<Entry>::new());
        for clause in clauses {
            let (place, name, length) = match &*clause.tests {
                [] if clauses.len() == 1 => (None, None, 0),
                [Test::Symbol(place, name)] => (Some(*place), Some(name.clone()), 0),
                [Test::Node(place, length, name)] => (Some(*place), Some(name.clone()), *length as usize),
                _ => return None,
            };
            let is_same_argument =
                place.is_none_or(|place| place == Place::slot((*slot.get_or_insert(place.slot)).into()));
            if clause.arity != Some(arity)
                || !is_same_argument
                || entries.iter().any(|entry| entry.name == name && entry.length == length)
            {
                return None;
            }
            let weight = |(place, times): &(Place, u64)| {
                Some(Weight { slot: place.slot, position: place.shallow()?, times: u32::try_from(*times).ok()? })
            };
            let weights = clause.weights.iter().map(weight).collect::<Option<_>>()?;
            entries.push(Entry { name, length, code: clause.entry, base_cost: clause.base_cost, weights });
        }
        // A recursive case is the common one, and is usually written last.
        entries.reverse();
        Some(Self { arity, slot, entries: entries.into() })
    }

    #[inline(always)]
    pub fn entry(&self, argument: &Term) -> Option<&Entry> {
        let (head, length) =
            if let Some(items @ [head, ..]) = argument.as_list() { (head, items.len()) } else { (argument, 0) };
        let Term::Symbol(name) = head else { return None };
        self.entries.iter().find(|entry| entry.name.as_ref() == Some(name) && entry.length == length)
    }
}
