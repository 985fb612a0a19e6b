//! An atom of a space, with what has been found out about it.

use std::cell::OnceCell;
use std::rc::Rc;

use smallvec::SmallVec;

use super::{Bucket, role};
use crate::term::{Symbol, Term};
use crate::unify::Compiled;

pub struct Atom {
    pub serial: u64,
    /// Canonical.
    pub term: Term,
    pub variables: u64,
    /// `None` for data.
    pub rule: Option<Box<RuleNotes>>,
    /// For a `match`, if it has variables.
    compiled: OnceCell<Box<Option<Compiled>>>,
}

/// Each of these takes a walk of the atom to find, which only its writing or reading pays for.
pub struct RuleNotes {
    pub role: Bucket,
    /// Of an equation, under protocol 1.
    pub is_light: OnceCell<bool>,
    /// An equation's left side, for redexes with variables.
    pub left: OnceCell<Option<Rc<Compiled>>>,
    /// How many variables only an equation's right side has.
    pub locals: OnceCell<u64>,
    /// An equation's right side, with its written lists marked.
    pub body: OnceCell<Term>,
    /// The number of an equation's code, once an engine has compiled it: without checks of types, and with them.
    pub code: [OnceCell<u32>; 2],
}

pub type Atoms = SmallVec<[Rc<Atom>; 4]>;

impl Atom {
    pub(super) fn new(serial: u64, term: Term, variables: u64) -> Rc<Self> {
        let notes = |role| {
            let (is_light, left, locals, body, code) = Default::default();
            Box::new(RuleNotes { role, is_light, left, locals, body, code })
        };
        Rc::new(Self { serial, rule: role(&term).map(notes), term, variables, compiled: OnceCell::new() })
    }

    pub(crate) fn compiled(&self, levels: u64) -> Option<&Compiled> {
        self.compiled.get_or_init(|| Box::new(Compiled::new(&self.term, levels))).as_ref().as_ref()
    }

    pub fn role(&self) -> Option<&Bucket> {
        self.rule.as_ref().map(|rule| &rule.role)
    }

    pub fn is_equation(&self) -> bool {
        matches!(self.role(), Some(Bucket::Equations(_) | Bucket::Constant(_) | Bucket::Headless))
    }

    /// The `f` of a `(payable f)` in which nothing is inert.
    pub fn payable(&self) -> Option<&Symbol> {
        if let [Term::Symbol(name)] = self.term.arguments_of("payable")? { Some(name) } else { None }
    }

    /// Whether the machine reads it for the sake of one name, in a dialect with or without purses.
    fn is_rule(&self, has_purse: bool) -> bool {
        self.rule.is_some() || (has_purse && self.payable().is_some())
    }

    /// Whether it is a rule, or a declaration of any type.
    pub fn is_code(&self, has_purse: bool) -> bool {
        self.is_rule(has_purse) || (self.is_about_types() && !self.term.is_inert())
    }

    /// Whether it declares a type or a subtype.
    pub fn is_about_types(&self) -> bool {
        matches!(self.term.as_list(), Some([Term::Symbol(head), _, _]) if matches!(head.name(), ":" | ":<"))
    }

    /// What `find` gives, which for a rule is kept in `cell`.
    #[inline]
    pub fn noted<T: Clone>(&self, cell: impl FnOnce(&RuleNotes) -> &OnceCell<T>, find: impl FnOnce() -> T) -> T {
        match &self.rule {
            Some(rule) => cell(rule).get_or_init(find).clone(),
            None => find(),
        }
    }

    /// Whether `pattern` would pick this atom as code by what came from another space: by an inert head, or by an
    /// inert name for the function that it is about.
    pub fn is_hidden_from(&self, pattern: &Term, has_purse: bool) -> bool {
        let parts = pattern.as_list().unwrap_or_default();
        let is_foreign = pattern.is_inert() || parts.first().is_some_and(Term::is_inert);
        let names_foreign = |subject: &Term| {
            subject.is_inert() || subject.as_list().and_then(<[Term]>::first).is_some_and(Term::has_inert)
        };
        (is_foreign && self.is_code(has_purse)) || (self.is_rule(has_purse) && parts.get(1).is_some_and(names_foreign))
    }
}
