//! States, as numbers that stand for terms.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Index;
use std::rc::Rc;

use viriya_runtime::{Rule, Term};

/// Where a term is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Register {
    /// `i`.
    Input,
    /// `w`.
    Workspace,
    /// `o`.
    Output,
}

/// A term in `i`, `w` or `o`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry {
    /// Where it is.
    pub register: Register,
    /// The query that it comes from. What a standing atom outputs has none.
    pub query: Option<usize>,
    /// The query's variables keep their numbers, and the others follow by first occurrence.
    pub term: Term,
    /// Redexes that came to be in parts which were values already. Output need not wait for these.
    pub passed: Vec<Term>,
}

/// The registers, by numbers that their [`System`](super::System) gives meaning to.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct State {
    /// `i`, `w` and `o`, sorted.
    pub(super) entries: Vec<u32>,
    /// `k`.
    pub(super) space: u32,
    /// How many of the program's bare atoms have been added.
    pub(super) added: usize,
}

/// The label of a transition.
#[derive(Clone)]
pub struct Step {
    /// What fired.
    pub rule: Rule,
    /// What it fired on.
    pub redex: String,
    /// By the paper's formula.
    pub cost: u64,
    /// The standing atoms that fired with it.
    pub standing: Vec<Rc<Step>>,
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.rule, self.redex)?;
        self.standing.iter().try_for_each(|step| write!(f, " with {} {}", step.rule, step.redex))
    }
}

/// Gives equal things one number.
pub struct Numbering<T> {
    things: Vec<Rc<T>>,
    numbers: BTreeMap<Rc<T>, u32>,
}

impl<T: Ord> Numbering<T> {
    pub fn new() -> Self {
        Self { things: Vec::new(), numbers: BTreeMap::new() }
    }

    pub fn number(&mut self, thing: T) -> u32 {
        *self.numbers.entry(Rc::new(thing)).or_insert_with_key(|thing| {
            self.things.push(thing.clone());
            self.things.len() as u32 - 1
        })
    }
}

impl<T> Index<u32> for Numbering<T> {
    type Output = Rc<T>;

    fn index(&self, number: u32) -> &Rc<T> {
        &self.things[number as usize]
    }
}
