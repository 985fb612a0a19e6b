//! Choosing a function's equation by one argument, where that is enough to tell them apart.

use std::rc::Rc;

use super::code::{Clause, Pc};
use super::pattern::{Check, Part, Test};
use crate::rules::equations::FREE_PAIRS;
use crate::term::{Direct, Symbol, Term};

pub struct Entry {
    /// The argument is this symbol if `length` is zero, and otherwise a list that starts with it.
    name: Option<Symbol>,
    length: usize,
    pub code: Pc,
    /// For trying every clause on such an argument, and applying this one.
    pub fee: u64,
    pub cost: u64,
}

pub struct Index {
    pub arity: usize,
    /// The argument that decides; `None` if there is one clause, which matches anything.
    pub slot: Option<u32>,
    pub entries: Box<[Entry]>,
}

impl Entry {
    /// Whether it is the entry for a list with these elements.
    #[inline(always)]
    pub fn matches(&self, items: &[Term]) -> bool {
        items.len() == self.length
            && matches!(items.first(), Some(Term::Symbol(head)) if self.name.as_ref() == Some(head))
    }

    /// What trying `clause` comes to on such an argument.
    fn price_of(&self, clause: &Clause) -> u64 {
        let tests = &clause.shape.tests;
        let pairs =
            |test: &Test| 1 + u64::from(matches!(test.check, Check::Node(length, _) if length as usize == self.length));
        let tested: u64 = tests.iter().map(|test| test.before + pairs(test)).sum();
        tested + if clause.entry == self.code { clause.shape.after + clause.fee } else { 0 } - FREE_PAIRS
    }
}

impl Index {
    /// `None` unless each clause tests only the outside of the same argument, and all differently.
    pub fn new(clauses: &[Rc<Clause>]) -> Option<Self> {
        let arity = clauses.first()?.arity?;
        let (mut slot, mut entries) = (None, Vec::<Entry>::new());
        for clause in clauses {
            let (part, name, length) = match &*clause.shape.tests {
                [] if clauses.len() == 1 => (None, None, 0),
                [Test { part, check: Check::Symbol(name), .. }] => (Some(*part), Some(name.clone()), 0),
                [Test { part, check: Check::Node(length, name), .. }] => {
                    (Some(*part), Some(name.clone()), *length as usize)
                }
                _ => return None,
            };
            let is_same_argument = part.is_none_or(|Part { position, .. }| position == *slot.get_or_insert(position));

            if clause.arity != Some(arity)
                || !clause.reduces
                || !is_same_argument
                || entries.iter().any(|entry| entry.name == name && entry.length == length)
            {
                return None;
            }
            entries.push(Entry { name, length, code: clause.entry, fee: 0, cost: clause.cost });
        }
        for entry in &mut entries {
            entry.fee = clauses.iter().map(|clause| entry.price_of(clause)).sum();
        }
        // A recursive case is the common one, and is usually written last.
        entries.reverse();
        Some(Self { arity, slot, entries: entries.into() })
    }

    pub fn direct(&self) -> Option<Direct> {
        let ([entry], None) = (&*self.entries, self.slot) else { return None };
        let [length, fee, cost] =
            [1 + self.arity as u64, entry.fee, entry.cost].map(|number| u32::try_from(number).ok());
        Some(Direct { length: length?, code: entry.code, fee: fee?, cost: cost? })
    }

    /// The one clause that matches, if an argument tells.
    #[inline(always)]
    pub fn entry(&self, arguments: &[Term]) -> Option<&Entry> {
        let argument = arguments.get(self.slot? as usize).filter(|_| arguments.len() == self.arity)?;
        let (head, length) =
            if let Some(items @ [head, ..]) = argument.as_list() { (head, items.len()) } else { (argument, 0) };
        let Term::Symbol(name) = head else { return None };
        self.entries.iter().find(|entry| entry.name.as_ref() == Some(name) && entry.length == length)
    }
}
