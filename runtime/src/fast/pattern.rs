//! Matching ground terms against compiled patterns. A variable is a path into the term that was
//! matched, so matching builds nothing and has nothing to undo.

use super::code::Template;

use crate::term::{Symbol, Term};

/// Enough for the left side of any light equation.
pub const MOST_STEPS: usize = 6;

/// A slot of an activation, and a path of positions into the lists there.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Place {
    pub slot: u8,
    length: u8,
    path: [u8; MOST_STEPS],
}

impl Place {
    pub fn slot(slot: usize) -> Self {
        Self { slot: slot as u8, ..Self::default() }
    }

    /// The position that it takes in its slot, or none, unless it goes deeper.
    pub fn shallow(self) -> Option<Option<u8>> {
        (self.length <= 1).then(|| (self.length == 1).then_some(self.path[0]))
    }

    fn inside(mut self, position: usize) -> Option<Self> {
        *self.path.get_mut(usize::from(self.length))? = u8::try_from(position).ok()?;
        self.length += 1;
        Some(self)
    }

    /// The tests have shown that the path exists.
    #[inline(always)]
    pub fn of<'t>(&self, slots: &'t [Term]) -> &'t Term {
        let term = &slots[usize::from(self.slot)];
        if self.length == 0 {
            return term;
        }
        let first = step(term, self.path[0]);
        if self.length == 1 { first } else { self.deeper(first) }
    }

    #[inline(never)]
    fn deeper<'t>(&self, first: &'t Term) -> &'t Term {
        self.path[1..self.length.into()].iter().fold(first, |term, position| step(term, *position))
    }
}

#[inline(always)]
fn step(term: &Term, position: u8) -> &Term {
    if let Term::List(list) = term { &list.items()[usize::from(position)] } else { term }
}

#[repr(u8)]
pub enum Test {
    Symbol(Place, Symbol),
    /// A list of this length that starts with this symbol.
    Node(Place, u32, Symbol),
    List(Place, u32),
    Equals(Place, Term),
    /// A variable that occurs twice on a left side.
    Repeats(Place, Place),
}

#[inline(always)]
fn is_named(term: &Term, name: &Symbol) -> bool {
    matches!(term, Term::Symbol(symbol) | Term::Inert(symbol) if symbol == name)
}

/// Runs `tests` in order. Comparing the values of a repeated variable adds to `units`, and fails
/// without comparing once that is above `affordable`.
#[inline(always)]
pub fn passes(tests: &[Test], slots: &[Term], units: &mut u64, affordable: u64) -> bool {
    for test in tests {
        let holds = if let Test::Node(place, length, head) = test {
            matches!(place.of(slots).as_list(), Some(items @ [first, ..]) if items.len() == *length as usize && is_named(first, head))
        } else if let Test::Symbol(place, name) = test {
            is_named(place.of(slots), name)
        } else {
            let (holds, more) = passes_rare(test, slots, affordable.saturating_sub(*units));
            *units += more;
            holds
        };
        if !holds {
            return false;
        }
    }
    true
}

#[inline(never)]
fn passes_rare(test: &Test, slots: &[Term], affordable: u64) -> (bool, u64) {
    match test {
        Test::List(place, length) => {
            (place.of(slots).as_list().is_some_and(|items| items.len() == *length as usize), 0)
        }
        Test::Equals(place, constant) => (place.of(slots).equals(constant), 0),
        Test::Repeats(place, first) => {
            let (a, b) = (place.of(slots), first.of(slots));
            let units = if a.size() == b.size() { a.size() - 1 } else { 0 };
            (units <= affordable && a.equals(b), units)
        }
        Test::Symbol(..) | Test::Node(..) => (passes(std::slice::from_ref(test), slots, &mut 0, 0), 0),
    }
}

/// A small ground list is matched faster part by part than by comparing.
fn is_tested_in_parts(pattern: &Term, place: Place) -> bool {
    pattern.size() <= 4 && usize::from(place.length) < MOST_STEPS && matches!(pattern.as_list(), Some([_, ..]))
}

/// Adds the tests for `pattern` at `place`, left to right, and tells `variable` where each variable
/// is. `None` if it is too deep or has a multiset to search, which also bounds the recursion.
pub fn compile_tests(
    pattern: &Term,
    place: Place,
    tests: &mut Vec<Test>,
    variable: &mut impl FnMut(usize, Place, &mut Vec<Test>) -> Option<()>,
) -> Option<()> {
    match pattern {
        Term::Var(var) => return variable(var.0 as usize, place, tests),
        Term::Symbol(name) | Term::Inert(name) => tests.push(Test::Symbol(place, name.clone())),
        _ if pattern.is_ground() && !is_tested_in_parts(pattern, place) => {
            tests.push(Test::Equals(place, pattern.clone()))
        }
        _ => {
            let items = pattern.as_list()?;
            let length = items.len() as u32;
            let head = if let Term::Symbol(head) = &items[0] { Some(head.clone()) } else { None };
            let skipped = usize::from(head.is_some());
            tests.push(head.map_or(Test::List(place, length), |head| Test::Node(place, length, head)));
            for (position, item) in items.iter().enumerate().skip(skipped) {
                compile_tests(item, place.inside(position)?, tests, variable)?;
            }
        }
    }
    Some(())
}

/// The pattern of a `let`, a case or a `match`.
pub struct Pattern {
    pub template: Template,
    pub simple: Option<SimplePattern>,
}

/// A pattern whose variables each have a value already, or else appear here for the first and only
/// time. Nothing else can refer to one of the latter, so binding it is writing to its slot.
pub struct SimplePattern {
    /// On the value, as slot 0.
    pub tests: Box<[Test]>,
    /// A part of the value, and the place in the activation that it must equal.
    pub given: Box<[(Place, Place)]>,
    /// A part of the value, and the slot that takes it.
    pub fresh: Box<[(Place, u8)]>,
    /// The units of `copy` in resolving it.
    pub copies: u64,
    /// Its `#`, less the given variables.
    pub size: u64,
}

impl SimplePattern {
    /// Its `#` once resolved, if all the given values are ground.
    #[inline]
    pub fn resolved_size(&self, slots: &[Term]) -> Option<u64> {
        let mut given = self.given.iter().map(|(_, place)| place.of(slots));
        given.try_fold(self.size, |size, value| value.is_ground().then(|| (size + value.size()).min(u32::MAX.into())))
    }

    #[inline]
    pub fn matches(&self, value: &Term, slots: &[Term]) -> bool {
        let value = std::slice::from_ref(value);
        passes(&self.tests, value, &mut 0, 0)
            && self.given.iter().all(|(part, place)| part.of(value).equals(place.of(slots)))
    }

    /// `#(σ)`, for a value that matches.
    #[inline]
    pub fn unifier_size(&self, value: &Term) -> u64 {
        self.fresh.iter().map(|(part, _)| 1 + part.of(std::slice::from_ref(value)).size()).sum()
    }

    #[inline]
    pub fn bind(&self, value: &Term, slots: &mut [Term]) {
        for (part, slot) in &self.fresh {
            slots[usize::from(*slot)] = part.of(std::slice::from_ref(value)).clone();
        }
    }
}
