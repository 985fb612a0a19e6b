//! Checking from what a run has found out already. It changes nothing, and is bounded in depth and in width.

use crate::env::types::{ANYTHING, Expectation, Ids, Metatypes, ProfileId, Role, Types, evident};
use crate::protocol::{Protocol, Thresholds};
use crate::rules::written::builtin_call;
use crate::term::{List, Term, TypeNote, Var};
use crate::unify::Bindings;

/// A glance follows no more variables in a row than this.
const MOST_LINKS: usize = 4;

/// The levels of integer arithmetic that need no check. Compiled code does no more at once.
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

/// The value of each variable of an equation, for a list that has not been instantiated.
pub type Slots<'s, 't> = &'s mut dyn FnMut(Var) -> &'t Term;

struct Glance<'s, 't> {
    types: &'t Types,
    bindings: &'t Bindings,
    slots: Option<Slots<'s, 't>>,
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

/// Checks a list that is about to open.
pub fn glance<'t>(
    types: &'t Types,
    bindings: &'t Bindings,
    protocol: &'static Protocol,
    term: &'t Term,
    expected: Expectation,
    slots: Option<Slots<'_, 't>>,
) -> Result<Passed, Gap> {
    let whole = (term, slots.is_some());
    let mut glance = Glance {
        types,
        bindings,
        slots,
        protocol,
        most: protocol.thresholds(),
        price: 0,
        elements: 0,
        is_particular: false,
    };
    let Term::List(list) = term else { return Err(Gap::Unclear) };
    if expected == ANYTHING && glance.needs_no_check(whole) {
        return Ok(Passed::default());
    }
    let head = glance.id((&list.items()[0], whole.1), 1)?;
    match types.profile(head).role {
        Role::Untyped | Role::Value => return Ok(glance.passed(expected)),
        Role::IllTyped => return Err(Gap::Unclear),
        Role::Function => {}
    }
    let mut ids = glance.ids(head, list, whole.1, 0)?;
    ids.push(expected);
    match types.calls.get(&ids) {
        Some(true) => Ok(glance.passed(ANYTHING)),
        Some(false) => Err(Gap::Unclear),
        None => Err(Gap::Call(ids)),
    }
}

impl<'t> Glance<'_, 't> {
    fn passed(&self, expected: Expectation) -> Passed {
        Passed { price: self.price, expected, is_particular: self.is_particular }
    }

    fn follow(&mut self, part: Part<'t>) -> Result<Part<'t>, Gap> {
        let mut term = match (part, &mut self.slots) {
            ((Term::Var(var), true), Some(slots)) => slots(*var),
            ((Term::Var(_), _), _) => part.0,
            _ => return Ok(part),
        };
        for _ in 0..MOST_LINKS {
            let Term::Var(var) = term else { return Ok((term, false)) };
            let Some(value) = self.bindings.value(*var) else { return Ok((term, false)) };
            term = value;
        }
        if matches!(term, Term::Var(_)) { Err(Gap::Unclear) } else { Ok((term, false)) }
    }

    /// Whether it is written arithmetic on integers, a comparison of such, or an `==` with `()`.
    fn needs_no_check(&mut self, (term, is_template): Part<'t>) -> bool {
        let Some((builtin, [a, b])) = builtin_call(term) else { return false };
        let is_unit = |term: &Term| matches!(term.as_list(), Some([]));
        let operands = [(a, is_template), (b, is_template)];
        (matches!(builtin.name, "==" | "<" | ">" | "<=" | ">=") || is_arithmetic(builtin.name))
            && is_written(term)
            && (operands.into_iter().all(|operand| self.is_integer(operand, ARITHMETIC_LEVELS - 1))
                || (builtin.name == "=="
                    && operands.into_iter().any(|it| self.follow(it).is_ok_and(|it| is_unit(it.0)))))
    }

    fn is_integer(&mut self, part: Part<'t>, levels: usize) -> bool {
        match builtin_call(part.0) {
            Some((builtin, [a, b])) if levels > 0 && is_arithmetic(builtin.name) && is_written(part.0) => {
                self.is_integer((a, part.1), levels - 1) && self.is_integer((b, part.1), levels - 1)
            }
            _ => matches!(self.follow(part), Ok((Term::Int(_), _))),
        }
    }

    /// `level` lists are around it.
    fn id(&mut self, part: Part<'t>, level: u64) -> Result<ProfileId, Gap> {
        let (term, is_template) = self.follow(part)?;
        let list = match (self.types.known(term), term) {
            (Some(id), _) => return Ok(id),
            (None, Term::List(list)) if level < self.most.glance_levels => list,
            (None, Term::List(_)) => return Err(Gap::Unclear),
            (None, _) => return Err(Gap::Symbol(term.clone())),
        };
        let (head, length) = (self.follow((&list.items()[0], is_template))?, list.items().len());
        let id = self.id(head, level + 1)?;
        match self.types.note_of(head.0) {
            Some(note) if note.is_plain(length) => {}
            Some(note) if !note.declared_lengths & TypeNote::bit(length) != 0 => {
                return Err(Gap::Length(head.0.clone(), length));
            }
            Some(_) => return Err(Gap::Unclear),
            None => self.is_particular |= matches!(list.items()[0], Term::Var(_)),
        }
        if self.types.profile(id).role == Role::Untyped {
            self.price += self.protocol.rates().check;
            return Ok(evident::UNTYPED);
        }
        let ids = self.ids(id, list, is_template, level)?;
        self.types.facts.applications.get(&ids).copied().ok_or(Gap::Application(ids))
    }

    /// The profiles of a list's head and arguments.
    fn ids(&mut self, head: ProfileId, list: &'t List, is_template: bool, level: u64) -> Result<Ids, Gap> {
        let (length, rates) = (list.items().len() as u64, self.protocol.rates());
        self.elements += length;
        if self.elements > self.most.glance_elements {
            return Err(Gap::Unclear);
        }
        let is_near = level < self.most.shallow_glance && self.elements <= self.most.short_glance;
        self.price += match list.origin() {
            0 => self.protocol.prices.visit * length,
            _ if is_near && length <= self.most.narrow_list => rates.check,
            _ => rates.inspect * length,
        };
        let mut ids = Ids::from_slice(&[head]);
        for (taken, argument) in self.types.profile(head).taken(length as usize - 1).zip(&list.items()[1..]) {
            if taken.is_partial() {
                self.price += rates.inspect;
                self.is_particular |= matches!(argument, Term::Var(_));
            }
            let argument =
                if taken == Metatypes::ALL { (argument, is_template) } else { self.follow((argument, is_template))? };
            ids.push(taken.skips(argument.0).map_or_else(|| self.id(argument, level + 1), Ok)?);
        }
        Ok(ids)
    }
}

fn is_arithmetic(name: &str) -> bool {
    matches!(name, "+" | "-" | "*" | "/" | "%")
}

fn is_written(term: &Term) -> bool {
    term.elements().is_some_and(|list| list.origin() > 0)
}
