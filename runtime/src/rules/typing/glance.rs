//! Checking from what a run has found out already. It changes nothing, and is bounded in depth and in width.

use crate::env::types::{ANYTHING, Expectation, Ids, Metatypes, ProfileId, Role, Types, evident};
use crate::protocol::{Protocol, Thresholds};
use crate::rules::written::{builtin_call, is_simple};
use crate::term::{List, Term, TypeNote, Var};
use crate::unify::Bindings;

/// A glance follows no more variables in a row than this.
const MOST_LINKS: usize = 4;

/// The levels of arithmetic that need no check. Compiled code does no more at once.
const ARITHMETIC_LEVELS: usize = 5;

/// What has to be found out before a glance can decide.
pub enum Gap {
    Symbol(Term),
    /// Whether a list of this length and with this head is declared.
    Length(Term, usize),
    Application(Ids),
    Call(Ids),
    /// It is ill typed, or too large.
    Unclear,
}

#[derive(Clone, Copy, Default)]
pub struct Passed {
    pub price: u64,
    /// Of the list's value.
    pub expected: Expectation,
    /// Whether it depends on more of a variable's value than its key.
    pub is_particular: bool,
}

struct Glance<'t, Slots> {
    types: &'t Types,
    bindings: &'t Bindings,
    slots: Option<Slots>,
    /// Why it gave `None`.
    gap: Gap,
    protocol: &'static Protocol,
    most: &'static Thresholds,
    price: u64,
    elements: u64,
    is_particular: bool,
}

/// A term, and whether its variables are the equation's.
type Part<'t> = (&'t Term, bool);

pub fn calls_operator(term: &Term) -> bool {
    builtin_call(term).is_some_and(|(builtin, _)| builtin.is_operator)
}

/// Checks a list that is about to open. If it has not been instantiated, `slots` give the values of its equation's variables.
#[inline(always)]
pub fn glance<'t>(
    types: &'t Types,
    bindings: &'t Bindings,
    protocol: &'static Protocol,
    term: &'t Term,
    expected: Expectation,
    slots: Option<impl FnMut(Var) -> &'t Term>,
) -> Result<Passed, Gap> {
    let (whole, most, gap) = ((term, slots.is_some()), protocol.thresholds(), Gap::Unclear);
    let mut glance =
        Glance { types, bindings, slots, gap, protocol, most, price: 0, elements: 0, is_particular: false };
    match glance.check(whole, expected) {
        Some(passed) => Ok(passed),
        None => Err(glance.gap),
    }
}

impl<'t, Slots: FnMut(Var) -> &'t Term> Glance<'t, Slots> {
    #[inline(always)]
    fn check(&mut self, whole: Part<'t>, expected: Expectation) -> Option<Passed> {
        let Term::List(list) = whole.0 else { return None };
        if expected == ANYTHING && self.needs_no_check(whole) {
            return Some(Passed::default());
        }
        let head = self.id((&list.items()[0], whole.1), 1)?;
        match self.types.profile(head).role {
            Role::Untyped | Role::Value => return Some(self.passed(expected)),
            Role::IllTyped => return None,
            Role::Function => {}
        }
        let mut ids = Ids::new();
        self.gather(head, list, whole.1, 0, &mut ids)?;
        ids.push(expected);
        match self.types.calls.get(&ids) {
            Some(fits) => fits.then(|| self.passed(ANYTHING)),
            None => self.lack(|| Gap::Call(ids.clone())),
        }
    }

    #[cold]
    #[inline(never)]
    fn lack<T>(&mut self, gap: impl FnOnce() -> Gap) -> Option<T> {
        self.gap = gap();
        None
    }
    fn passed(&self, expected: Expectation) -> Passed {
        Passed { price: self.price, expected, is_particular: self.is_particular }
    }

    #[inline(always)]
    fn follow(&mut self, part: Part<'t>) -> Option<Part<'t>> {
        let mut term = match (part, &mut self.slots) {
            ((Term::Var(var), true), Some(slots)) => slots(*var),
            ((Term::Var(_), _), _) => part.0,
            _ => return Some(part),
        };
        let mut links = 0;
        while let Term::Var(var) = term {
            if links == MOST_LINKS {
                return None;
            }
            let Some(value) = self.bindings.value(*var) else { break };
            (term, links) = (value, links + 1);
        }
        Some((term, false))
    }

    /// Whether it is written arithmetic on numbers, a comparison of such, or an `==` with `()`.
    fn needs_no_check(&mut self, (term, is_template): Part<'t>) -> bool {
        let Some((builtin, [a, b])) = builtin_call(term) else { return false };
        let is_unit = |term: &Term| matches!(term.as_list(), Some([]));
        let operands = [(a, is_template), (b, is_template)];
        (matches!(builtin.name, "==" | "<" | ">" | "<=" | ">=") || is_arithmetic(builtin.name))
            && is_written(term)
            && (operands.into_iter().all(|operand| self.is_number(operand, ARITHMETIC_LEVELS - 1))
                || (builtin.name == "=="
                    && operands.into_iter().any(|it| self.follow(it).is_some_and(|it| is_unit(it.0)))))
    }

    /// Floats and unsigned integers have one key, so a glance must not tell them apart.
    fn is_number(&mut self, part: Part<'t>, levels: usize) -> bool {
        match builtin_call(part.0) {
            Some((builtin, [a, b])) if levels > 0 && is_arithmetic(builtin.name) && is_written(part.0) => {
                self.is_number((a, part.1), levels - 1) && self.is_number((b, part.1), levels - 1)
            }
            _ => matches!(self.follow(part), Some((Term::Int(_) | Term::Unsigned(_) | Term::Float(_), _))),
        }
    }

    /// `level` lists are around it.
    #[inline(always)]
    fn id(&mut self, part: Part<'t>, level: u64) -> Option<ProfileId> {
        let (term, is_template) = self.follow(part)?;
        let known = match term {
            Term::Symbol(name) => self.types.note(name, false).map(|note| note.id),
            // Only a ground list has a mark.
            Term::List(list) if !list.is_ground() => None,
            _ => self.types.known(term),
        };
        match (known, term) {
            (Some(id), _) => Some(id),
            (None, Term::List(list)) if level < self.most.glance_levels => self.id_of_list(list, is_template, level),
            (None, Term::List(_)) => None,
            (None, _) => self.lack(|| Gap::Symbol(term.clone())),
        }
    }

    #[inline(never)]
    fn id_of_list(&mut self, list: &'t List, is_template: bool, level: u64) -> Option<ProfileId> {
        let (head, length) = (self.follow((&list.items()[0], is_template))?, list.items().len());
        let id = self.id(head, level + 1)?;
        match self.types.note_of(head.0) {
            Some(note) if note.is_plain(length) => {}
            Some(note) if !note.declared_lengths & TypeNote::bit(length) != 0 => {
                return self.lack(|| Gap::Length(head.0.clone(), length));
            }
            Some(_) => return None,
            None => self.is_particular |= matches!(list.items()[0], Term::Var(_)),
        }
        if self.types.profile(id).role == Role::Untyped {
            self.price += self.protocol.rates().check;
            return Some(evident::UNTYPED);
        }
        let mut ids = Ids::new();
        self.gather(id, list, is_template, level, &mut ids)?;
        self.types.facts.applications.get(&ids).copied().or_else(|| self.lack(|| Gap::Application(ids.clone())))
    }

    /// Adds the profiles of a list's head and arguments to `ids`.
    #[inline(always)]
    fn gather(&mut self, head: ProfileId, list: &'t List, is_template: bool, level: u64, ids: &mut Ids) -> Option<()> {
        let (length, rates) = (list.items().len() as u64, self.protocol.rates());
        self.elements += length;
        if self.elements > self.most.glance_elements {
            return None;
        }
        let is_near = level < self.most.shallow_glance && self.elements <= self.most.short_glance;
        let is_trivial = level > 0
            && is_simple(list)
            && list.items()[1..].iter().all(|item| matches!(self.follow((item, is_template)), Some((Term::Int(_), _))));
        self.price += match list.origin() {
            0 => self.protocol.prices.visit * length,
            _ if is_near && is_trivial => 0,
            _ if is_near && length <= self.most.narrow_list => rates.check,
            _ => rates.inspect * length,
        };
        if self.types.profile(head).arity(length as usize - 1).is_some_and(|arity| arity.result.is_none()) {
            self.price += rates.generic;
        }
        ids.push(head);
        for (taken, argument) in self.types.profile(head).taken(length as usize - 1).zip(&list.items()[1..]) {
            if taken.is_partial() {
                self.price += rates.inspect;
                self.is_particular |= matches!(argument, Term::Var(_));
            }
            let argument =
                if taken == Metatypes::ALL { (argument, is_template) } else { self.follow((argument, is_template))? };
            ids.push(if let Some(id) = taken.skips(argument.0) { id } else { self.id(argument, level + 1)? });
        }
        Some(())
    }
}

fn is_arithmetic(name: &str) -> bool {
    matches!(name, "+" | "-" | "*" | "/" | "%")
}

fn is_written(term: &Term) -> bool {
    term.elements().is_some_and(|list| list.origin() > 0)
}
