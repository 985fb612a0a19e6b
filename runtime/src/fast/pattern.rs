//! Matching ground terms against compiled patterns, at the price of [`Bindings::match_ground`]. A variable is a
//! position in the term that was matched, so matching builds nothing and has nothing to undo.

use smallvec::SmallVec;

use super::code::Place;
use crate::term::{List, Significance, Symbol, Term, text_size};
use crate::unify::{Bindings, Heads, Tally, VariablePrices, Verdict, are_equal};
use crate::work;

/// A position among the terms that are matched if `list` is zero, and otherwise in the list that passed a test
/// as that one in turn.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Part {
    pub list: u32,
    pub position: u32,
}

#[repr(u8)]
pub enum Check {
    Symbol(Symbol),
    /// A list of this length that starts with this symbol.
    Node(u32, Symbol),
    List(u32),
    Equals(Term),
    /// A variable that this pattern has bound already.
    Repeats(Part),
    /// A variable that may have a value in the activation.
    Given(Place),
    /// A multiset of this length with variables in it.
    Search(u32),
}

pub struct Test {
    pub part: Part,
    pub check: Check,
    /// The price of the variables that were bound since the test before.
    pub before: u64,
    /// Whether the pattern's list around it is inert.
    is_in_inert: bool,
}

/// A pattern's tests, left to right.
#[derive(Default)]
pub struct Shape {
    pub tests: Vec<Test>,
    /// The price of the variables after the last.
    pub after: u64,
    /// Where each list that has a test is.
    pub lists: Vec<Part>,
}

/// The terms that are matched, and the lists in them that have passed their tests.
pub struct Found<'t> {
    roots: &'t [Term],
    lists: SmallVec<[&'t List; 8]>,
}

impl<'t> Found<'t> {
    #[inline(always)]
    pub fn new(roots: &'t [Term]) -> Self {
        Self { roots, lists: SmallVec::new() }
    }

    #[inline(always)]
    pub fn at(&self, part: Part) -> &'t Term {
        let items = if part.list == 0 { self.roots } else { self.lists[part.list as usize - 1].items() };
        &items[part.position as usize]
    }

    fn heads(&self, test: &Test) -> Heads {
        let list = self.lists.get((test.part.list as usize).checked_sub(1)?).filter(|_| test.part.position == 0)?;
        Some((list.is_inert(), test.is_in_inert))
    }
}

/// Decides on a variable of the activation, given the goal's part.
pub trait Givens: FnMut(&Term, Place, Heads, &mut Tally) -> Verdict {}

impl<F: FnMut(&Term, Place, Heads, &mut Tally) -> Verdict> Givens for F {}

/// For activations whose variables in the pattern must be ground.
#[inline(always)]
pub fn ground_givens(slots: &[Term]) -> impl Givens {
    move |part: &Term, place: Place, heads: Heads, tally: &mut Tally| match (part, place.of(slots)) {
        (Term::Int(a), Term::Int(b)) => costing(1, a == b, tally),
        (Term::Symbol(a), Term::Symbol(b)) => {
            costing(if a == b { text_size(a.name().len()) } else { 1 }, a == b, tally)
        }
        (_, value) if value.is_ground() => verdict(are_equal(part, value, heads, tally)),
        _ => Verdict::Undecided,
    }
}

/// For any activation. The variables that were made before the pattern are bound as they come.
#[inline(always)]
pub fn any_givens(slots: &[Term], bindings: &mut Bindings, prices: VariablePrices) -> impl Givens {
    move |part: &Term, place: Place, heads: Heads, tally: &mut Tally| match ground_givens(slots)(
        part, place, heads, tally,
    ) {
        Verdict::Undecided => match if let Term::Var(var) = place.of(slots) { bindings.value(*var) } else { None } {
            Some(value) if value.is_ground() => verdict(are_equal(part, value, heads, tally)),
            _ => bindings.match_ground(part, place.of(slots), heads, prices, tally),
        },
        verdict => verdict,
    }
}

#[inline(always)]
fn verdict(holds: bool) -> Verdict {
    if holds { Verdict::Holds } else { Verdict::Fails }
}

#[inline(always)]
fn costing(price: u64, holds: bool, tally: &mut Tally) -> Verdict {
    tally.price += price;
    verdict(holds)
}

#[inline(always)]
fn fails(price: u64, tally: &mut Tally) -> Verdict {
    costing(price, false, tally)
}

#[inline(always)]
fn is_named(term: &Term, name: &Symbol) -> bool {
    matches!(term, Term::Symbol(symbol) | Term::Inert(symbol) if symbol == name)
}

/// Whether the pair of this symbol and another costs 1, and holds whenever they have one name.
fn is_simple(name: &Symbol) -> bool {
    name.significance() == Significance::Nowhere && text_size(name.name().len()) == 1
}

impl Shape {
    /// Adds the tests of `pattern`, which stands at `part`. `variable` gives the test of each variable, or
    /// else the price of binding it there.
    pub fn add(&mut self, pattern: &Term, part: Part, mut variable: impl FnMut(usize, Part) -> Result<Check, u64>) {
        let mut pending = vec![(pattern, part, false)];
        while let Some((pattern, part, is_in_inert)) = pending.pop() {
            let check = match pattern {
                Term::Var(var) => variable(var.0 as usize, part),
                Term::Symbol(name) if is_simple(name) => Ok(Check::Symbol(name.clone())),
                _ if pattern.is_ground() => Ok(Check::Equals(pattern.clone())),
                Term::Multiset(list) => {
                    // No match gets past it, but its variables need places.
                    pending.extend(list.items().iter().rev().map(|item| (item, Part::UNMATCHED, false)));
                    Ok(Check::Search(list.items().len() as u32))
                }
                _ => {
                    let items = pattern.as_list().unwrap_or_default();
                    let head = if let [Term::Symbol(head), ..] = items {
                        Some(head).filter(|head| is_simple(head))
                    } else {
                        None
                    };
                    self.lists.push(part);
                    let list = self.lists.len() as u32;
                    let inner = items.iter().enumerate().skip(head.iter().count()).rev();
                    pending.extend(
                        inner.map(|(position, item)| {
                            (item, Part { list, position: position as u32 }, pattern.is_inert())
                        }),
                    );
                    Ok(head
                        .map_or(Check::List(items.len() as u32), |head| Check::Node(items.len() as u32, head.clone())))
                }
            };
            match check {
                Ok(check) => {
                    self.tests.push(Test { part, check, before: std::mem::take(&mut self.after), is_in_inert })
                }
                Err(price) => self.after += price,
            }
        }
    }

    /// Runs the tests in order, and adds their price to `tally`.
    #[inline(always)]
    pub fn run(&self, found: &mut Found<'_>, tally: &mut Tally, mut givens: impl Givens) -> Verdict {
        for test in &self.tests {
            work::count(1);
            let term = found.at(test.part);
            tally.price += test.before;
            if let Check::Node(length, head) = &test.check {
                let Term::List(list) = term else { return fails(1, tally) };
                match list.items() {
                    items if items.len() != *length as usize => return fails(1, tally),
                    [first, ..] if is_named(first, head) => tally.price += 2,
                    _ => return fails(2, tally),
                }
                found.lists.push(list);
            } else if let Check::Symbol(name) = &test.check {
                tally.price += 1;
                if !is_named(term, name) {
                    return Verdict::Fails;
                }
            } else {
                match run_rare(test, found, tally, &mut givens) {
                    Verdict::Holds => {}
                    other => return other,
                }
            }
        }
        tally.price += self.after;
        Verdict::Holds
    }

    /// Shows `visit` each of these parts of terms that are known to match.
    #[inline(always)]
    pub fn each_part<'t, T: Copy>(&self, roots: &'t [Term], parts: &[(Part, T)], mut visit: impl FnMut(&'t Term, T)) {
        // Most patterns have so few lists that finding each again is quicker than keeping them.
        if self.lists.len() > 3 {
            let mut found = Found::new(roots);
            self.lists.iter().for_each(|part| found.lists.extend(found.at(*part).elements()));
            return parts.iter().for_each(|(part, label)| visit(found.at(*part), *label));
        }
        let mut lists = [roots; 4];
        for (part, number) in self.lists.iter().zip(1..4) {
            lists[number] = lists[part.list as usize][part.position as usize].as_list().unwrap_or_default();
        }
        parts.iter().for_each(|(part, label)| visit(&lists[part.list as usize][part.position as usize], *label));
    }
}

impl Part {
    pub const ROOT: Self = Self { list: 0, position: 0 };
    /// In a multiset.
    const UNMATCHED: Self = Self { list: u32::MAX, position: 0 };
}

#[inline]
fn run_rare(test: &Test, found: &mut Found<'_>, tally: &mut Tally, givens: &mut impl Givens) -> Verdict {
    match (&test.check, found.at(test.part)) {
        (Check::List(length), Term::List(list)) if list.items().len() == *length as usize => {
            tally.price += 1;
            found.lists.push(list);
            Verdict::Holds
        }
        (Check::Equals(Term::Int(a)), Term::Int(b)) => costing(1, a == b, tally),
        (Check::Equals(Term::List(a)), Term::List(b)) if a.size() != b.size() => fails(1, tally),
        (Check::Equals(Term::List(_)), Term::Symbol(_) | Term::Int(_)) => fails(1, tally),
        (Check::Equals(constant), term) => verdict(are_equal(term, constant, found.heads(test), tally)),
        (Check::Repeats(first), term) => verdict(are_equal(term, found.at(*first), found.heads(test), tally)),
        (Check::Given(place), term) => givens(term, *place, found.heads(test), tally),
        (Check::Search(length), Term::Multiset(list)) if list.items().len() == *length as usize => {
            tally.price += 1;
            Verdict::Undecided
        }
        _ => fails(1, tally),
    }
}

/// The pattern of a `let`, a case or a `match`.
pub struct Pattern {
    pub term: Term,
    pub shape: Shape,
    /// The variables that nothing before it refers to, each with its slot. Binding one is writing to that.
    pub fresh: Box<[(Part, u32)]>,
}
