//! The *written* lists of an equation: those that its right side has in places which may be evaluated. They pay
//! less than a list that is computed, since what they are is known before the equation applies.

use super::equations::{Body, names_builtin, sides};
use crate::builtins::{Arg, Builtin};
use crate::knowledge::Atom;
use crate::list;
use crate::meter::Meter;
use crate::protocol::{Feature, Thresholds};
use crate::term::{Items, List, Term};

/// The origin of a written list.
pub const WRITTEN: u32 = 1;
/// That of a `let*`, `case` or `switch` whose pairs are not written out. It takes its Code as Data.
const WITHOUT_PAIRS: u32 = 2;

/// That of one which is nested deep, or whose head is no plain symbol or a builtin's name that may not call it.
const INDIRECT: u32 = 3;
/// That of any other which is no builtin's call, and waits for a written element that is no operator's.
const NESTING: u32 = 4;
/// That of a `case` whose term is written, and so needs an alternative to wait while it runs.
const GUARDING: u32 = 5;
/// That of an operator or an `if` with nothing to wait for: each list that it evaluates first is such an operator's.
const SIMPLE: u32 = 6;
/// That of a `superpose`'s list, if it is written out. It is never evaluated itself, and its elements are arms.
const ALTERNATIVES: u32 = 7;

/// What a term is to the list around it.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Data,
    Code,
    Pairs,
    /// A pattern, and then code.
    Pair,
    Alternatives,
}

/// The builtin that `term` calls in every space, and its arguments.
pub fn builtin_call(term: &Term) -> Option<(&'static Builtin, &[Term])> {
    let [Term::Symbol(head), args @ ..] = term.as_list().filter(|_| !term.is_inert())? else { return None };
    let is_fixed =
        |builtin: &&Builtin| builtin.accepts(args.len()) && !builtin.yields && !builtin.args.contains(&Arg::Request);
    Some((head.builtin().filter(is_fixed)?, args))
}

/// Whether a marked list is a form whose pairs are not written out.
pub fn lacks_pairs(term: &Term) -> bool {
    term.elements().is_some_and(|list| list.origin() == WITHOUT_PAIRS)
}

pub fn is_indirect(list: &List) -> bool {
    list.origin() == INDIRECT
}

pub fn is_nesting(list: &List) -> bool {
    list.origin() == NESTING
}

pub fn is_simple(list: &List) -> bool {
    list.origin() == SIMPLE
}

pub fn is_guarding(list: &List) -> bool {
    list.origin() == GUARDING
}

/// For a part of a marked body.
pub fn are_alternatives(term: &Term) -> bool {
    matches!(term, Term::List(list) if list.origin() == ALTERNATIVES)
}

/// Whether an argument is passed unresolved, though it is Data.
#[inline]
pub fn keeps_alternatives(meter: &Meter, argument: &Term) -> bool {
    are_alternatives(argument) && meter.has(Feature::WorkPrices)
}

/// Whether a list that is being evaluated leaves a builtin's Code arguments as they are.
#[inline]
pub fn keeps_code(meter: &Meter, term: &Term) -> bool {
    let head = term.elements().and_then(|list| list.items().first());
    head.is_some_and(names_builtin) && !(lacks_pairs(term) && meter.has(Feature::WorkPrices))
}

fn are_pairs(term: &Term) -> bool {
    let is_pair = |pair: &Term| !pair.is_inert() && matches!(pair.as_list(), Some([_, _]));
    !term.is_inert() && term.as_list().is_some_and(|pairs| pairs.iter().all(is_pair))
}

/// A list that is being marked.
struct Open<'t> {
    items: &'t [Term],
    part: Part,
    builtin: Option<&'static Builtin>,
    origin: u32,
    /// How many more lists may open inside it before they count as deep.
    shallow: i64,
    done: Items,
}

impl<'t> Open<'t> {
    /// `None` if `term` stays as it is.
    fn new(term: &'t Term, part: Part, shallow: i64) -> Option<Self> {
        let items = term.as_list().filter(|_| part != Part::Data && !term.is_settled())?;
        let call = builtin_call(term).filter(|_| part == Part::Code);
        let origin = match call.map(|(builtin, args)| (builtin.name, args)) {
            Some(("let*", [pairs, _]) | ("case" | "switch", [_, pairs])) if !are_pairs(pairs) => WITHOUT_PAIRS,
            _ if part == Part::Alternatives => ALTERNATIVES,
            _ if part == Part::Code && shallow < 0 => INDIRECT,
            None if part == Part::Code && !matches!(&items[0], Term::Symbol(head) if !head.is_reserved()) => INDIRECT,
            _ => WRITTEN,
        };
        Some(Self {
            items,
            part,
            builtin: call.map(|call| call.0),
            origin,
            shallow,
            done: Items::with_capacity(items.len()),
        })
    }

    /// Whether the list is open while its next element is evaluated. A form is over once its arm or body runs.
    fn stays_open(&self) -> bool {
        let index = self.done.len();
        match (self.part, self.builtin) {
            (Part::Code, Some(builtin)) if builtin.arg(index.saturating_sub(1)) == Arg::Code => {
                matches!((builtin.name, index), ("let*" | "case" | "collapse", 1))
            }
            (part, _) => part == Part::Code,
        }
    }

    fn finish(self) -> Term {
        let is_awaited = |item: &Term| {
            item.elements().is_some_and(|list| list.origin() > 0)
                && !builtin_call(item).is_some_and(|call| call.0.is_operator)
        };
        let is_plain = self.origin == WRITTEN && self.part == Part::Code && self.builtin.is_none();
        let builtin = self.builtin.filter(|_| self.origin == WRITTEN);
        let is_case = builtin.is_some_and(|builtin| builtin.name == "case");
        let is_simple_operator = |item: &Term| item.elements().is_some_and(is_simple) && !is_awaited(item);
        let is_simple = builtin.is_some_and(|builtin| match builtin.name {
            "if" => is_simple_operator(&self.done[1]),
            _ => builtin.is_operator && self.done.iter().all(|item| item.is_settled() || is_simple_operator(item)),
        });
        let origin = match self.origin {
            _ if is_simple => SIMPLE,
            _ if is_plain && self.done.iter().any(is_awaited) => NESTING,
            _ if is_case && self.done[1].elements().is_some_and(|list| list.origin() > 0) => GUARDING,
            origin => origin,
        };
        Term::List(List::new(self.done)).marked_unresolved(origin)
    }

    fn next_part(&self) -> Part {
        let (index, Some(builtin)) = (self.done.len(), self.builtin) else {
            return match (self.part, self.done.len()) {
                (Part::Pairs, _) => Part::Pair,
                (Part::Pair, 0) => Part::Data,
                _ => Part::Code,
            };
        };
        match (builtin.arg(index.saturating_sub(1)), builtin.name, index) {
            (Arg::Value, ..) => Part::Code,
            (_, "superpose", 1) => Part::Alternatives,
            (Arg::Data, ..) => Part::Data,
            _ if self.origin == WITHOUT_PAIRS => Part::Data,
            (_, "let", 1) | (_, "unify", 1 | 2) | (_, "match", 2) => Part::Data,
            (_, "let*", 1) | (_, "case" | "switch", 2) => Part::Pairs,
            _ => Part::Code,
        }
    }
}

fn marked(right: &Term, shallow: i64) -> Term {
    let Some(mut innermost) = Open::new(right, Part::Code, shallow) else { return right.clone() };
    let mut outer = Vec::new();
    loop {
        match innermost.items.get(innermost.done.len()) {
            Some(item) => {
                match Open::new(item, innermost.next_part(), innermost.shallow - i64::from(innermost.stays_open())) {
                    Some(inner) => outer.push(std::mem::replace(&mut innermost, inner)),
                    None => innermost.done.push(item.clone()),
                }
            }
            None => {
                let list = innermost.finish();
                let Some(parent) = outer.pop() else { return list };
                innermost = parent;
                innermost.done.push(list);
            }
        }
    }
}

/// What is evaluated when the equation applies: its right side, marked, and inside an `id` if it is a `function`.
pub fn body(equation: &Atom, most: &Thresholds) -> Term {
    let (right, shallow) = (sides(equation).1, most.shallow_list as i64);
    let mark = || {
        if Body::of(right) == Body::Function { marked(&list!["id", right], shallow) } else { marked(right, shallow) }
    };
    equation.noted(|notes| &notes.body, mark)
}
