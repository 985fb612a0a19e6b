//! Choosing among patterns that only look at the outside of a value, at the price of trying each in turn.

use super::code::Pc;
use super::pattern::{Check, Part, Pattern, Test};
use crate::term::Term;

/// No more are looked through at once.
const MOST_OUTLINES: usize = 32;

/// In place of the length of a list.
const SYMBOL: u32 = u32::MAX;
const INTEGER: u32 = u32::MAX - 1;
const BOOLEAN: u32 = u32::MAX - 2;
const ANYTHING: u32 = u32::MAX - 3;

/// A variable, a leaf, or a list of new variables that may start with a symbol.
pub struct Outline {
    kind: u32,
    /// The leaf, or the symbol that the list starts with.
    word: Option<u64>,
    /// If it matches: for it, and the least for those before it.
    price: u32,
    pub cost: u32,
    /// The slot for the value, or those for its elements at these positions.
    pub whole: Option<u32>,
    pub elements: Box<[(u32, u32)]>,
    pub body: Pc,
}

/// Those of a form's first patterns, which its other operations keep alive.
#[derive(Default)]
pub struct Outlines {
    all: Vec<Outline>,
    is_complete: bool,
}

/// A list that starts with no symbol has a word that no symbol has.
#[inline(always)]
fn outside(value: &Term) -> Option<(u32, u64)> {
    Some(match value {
        Term::List(list) if list.is_ground() => match list.items() {
            [Term::Inert(_), ..] => return None,
            items @ [Term::Symbol(head), ..] => (items.len() as u32, head.identity()),
            items => (items.len() as u32, 0),
        },
        Term::Symbol(name) => (SYMBOL, name.identity()),
        Term::Int(value) => (INTEGER, *value as u64),
        Term::Bool(value) => (BOOLEAN, (*value).into()),
        _ => return None,
    })
}

impl Outlines {
    /// Adds the next pattern, unless it or an earlier one looks deeper. `fee` is charged for coming to each.
    pub fn add(&mut self, pattern: &Pattern, fee: u64, body: Pc) {
        let (kind, word, pairs) = match &*pattern.shape.tests {
            _ if self.is_complete || self.all.len() == MOST_OUTLINES => return,
            [] => (ANYTHING, None, 0),
            [Test { check: Check::Symbol(name), .. }] => (SYMBOL, Some(name.identity()), 1),
            [Test { check: Check::Equals(Term::Int(value)), .. }] => (INTEGER, Some(*value as u64), 1),
            [Test { check: Check::Equals(Term::Bool(value)), .. }] => (BOOLEAN, Some((*value).into()), 1),
            [Test { check: Check::Equals(Term::List(list)), .. }] if list.len() == 0 => (0, None, 1),
            [Test { check: Check::Node(length, head), .. }] => (*length, Some(head.identity()), 2),
            [Test { check: Check::List(length), .. }] => (*length, None, 1),
            _ => return self.is_complete = true,
        };
        let (cost, earlier) = (1 + pattern.fresh.len() as u64, self.all.len() as u64 * (fee + 1));
        let Ok(price) = u32::try_from(earlier + fee + pairs + pattern.shape.after + cost) else {
            return self.is_complete = true;
        };
        let whole = pattern.fresh.iter().find(|(part, _)| *part == Part::ROOT).map(|(_, slot)| *slot);
        let elements =
            pattern.fresh.iter().filter(|_| whole.is_none()).map(|(part, slot)| (part.position, *slot)).collect();
        self.all.push(Outline { kind, word, price, cost: cost as u32, whole, elements, body });
    }

    /// The first that matches, and the price of coming to it. `None` does not mean that no pattern matches.
    #[inline(always)]
    pub fn first_for(&self, value: &Term) -> Option<(&Outline, u64)> {
        let ((kind, word), mut heads) = (outside(value)?, 0);
        for outline in &self.all {
            if outline.kind == ANYTHING || (outline.kind == kind && outline.word.is_none_or(|own| own == word)) {
                return Some((outline, u64::from(outline.price) + heads));
            }
            heads += u64::from(outline.kind == kind && kind < ANYTHING);
        }
        None
    }
}
