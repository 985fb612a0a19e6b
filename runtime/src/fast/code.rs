//! Compiled equations.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use super::checks::{Check, Parameter};
use super::operands::Number;
use super::outline::Outlines;
use super::pattern::{Part, Pattern, Shape};
use super::recursion::Recursion;
use super::search::Match;
use crate::builtins::splicing::Splicer;
use crate::builtins::{Builtin, Operator};
use crate::protocol::Protocol;
use crate::term::{Symbol, Term};
use crate::unify::Compiled;

/// A library that has grown past this many units of `#` is not kept for the next run.
const MOST_KEPT: u64 = 1 << 19;

pub type Pc = u32;

/// In place of a next operation: the value is the activation's own.
pub const TAIL: Pc = Pc::MAX;

/// An equation. Its activation has *slots*: the redex's arguments, or else the whole redex, then the variables that
/// lie deep in those, and then its local variables. Above them are its *operands*, which wait for their lists to close.
pub struct Clause {
    /// `None` if it takes the whole redex.
    pub arity: Option<usize>,
    pub shape: Shape,
    /// Its left side, for arguments with variables.
    pub left: Option<Rc<Compiled>>,
    /// Of each variable.
    pub places: Box<[Place]>,
    /// The variables that get slots of their own, each with its number.
    pub deep: Box<[(Part, usize)]>,
    pub locals: u32,
    /// The surcharge for its local variables.
    pub fee: u64,
    /// `#(σ) + #(uσ)` of a match.
    pub cost: u64,
    pub body: Term,
    /// False if its right side is `NotReducible`, which needs the redex and has no use for the code.
    pub reduces: bool,
    pub entry: Pc,
    /// For an activation that has its deep variables already.
    pub unpacked_entry: Pc,
}

impl Clause {
    /// The values of its deep variables, in arguments that match.
    pub fn unpacked(&self, arguments: &[Term]) -> Vec<Term> {
        let mut values = Vec::with_capacity(self.deep.len());
        self.shape.each_part(arguments, &self.deep, |value, _| values.push(value.copied()));
        values
    }
}

/// A slot, or an element of the list in one.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Place {
    pub slot: u32,
    pub position: Option<u32>,
}

impl Place {
    pub fn slot(slot: usize) -> Self {
        Self { slot: slot as u32, position: None }
    }

    /// The clause's tests have shown that it exists.
    #[inline(always)]
    pub fn of<'t>(&self, slots: &'t [Term]) -> &'t Term {
        match (&slots[self.slot as usize], self.position) {
            (Term::List(list), Some(position)) => &list.items()[position as usize],
            (term, _) => term,
        }
    }
}

/// A leaf, or arithmetic on leaves.
#[repr(u8)]
pub enum Operand {
    Slot(u32),
    /// An element of the list in a slot.
    Field(u32, u32),
    Int(i64),
    Constant(Term),
    /// A slot, and an integer other than zero to add to it.
    Offset(u32, i64),
    Arithmetic(Box<(Operator, Operand, Operand)>),
}

impl Operand {
    pub fn at(place: Place) -> Self {
        place.position.map_or(Self::Slot(place.slot), |position| Self::Field(place.slot, position))
    }

    /// The term that it names, unless it is a number.
    #[inline]
    pub fn leaf<'t>(&'t self, slots: &'t [Term]) -> Option<&'t Term> {
        match self {
            Self::Constant(term) => Some(term),
            Self::Slot(slot) => slots.get(*slot as usize),
            Self::Field(slot, position) => slots.get(*slot as usize)?.as_list()?.get(*position as usize),
            Self::Int(_) | Self::Offset(..) | Self::Arithmetic(_) => None,
        }
    }
}

/// Which of less, equal and greater make it true, from the lowest bit.
#[derive(Clone, Copy, PartialEq)]
pub struct Comparison(pub u8);

impl Comparison {
    pub const EQUAL: Self = Self(0b010);

    #[inline(always)]
    pub fn holds(self, a: i64, b: i64) -> bool {
        self.0 >> (u8::from(a >= b) + u8::from(a > b)) & 1 != 0
    }

    #[inline(always)]
    pub(super) fn holds_of(self, a: Number, b: Number) -> bool {
        match (a, b) {
            (Number::Int(a), Number::Int(b)) => self.holds(a, b),
            _ => a.as_float().partial_cmp(&b.as_float()).is_some_and(|order| self.holds(order as i64, 0)),
        }
    }
}

/// With how many true operands it is true, from the lowest bit.
#[derive(Clone, Copy)]
pub struct Connective(pub u8);

impl Connective {
    #[inline(always)]
    pub fn holds(self, a: bool, b: bool) -> bool {
        self.0 >> (u8::from(a) + u8::from(b)) & 1 != 0
    }
}

/// An `if` on whether a slot is among the integers from `least` to `span` more.
pub struct IntegerTest {
    pub slot: u32,
    pub otherwise: Pc,
    pub least: i64,
    pub span: u64,
    pub price: Price,
}

impl IntegerTest {
    #[inline(always)]
    pub fn holds(&self, value: i64) -> bool {
        value.wrapping_sub(self.least) as u64 <= self.span
    }
}

pub enum Splicing {
    Head,
    Tail,
    Both,
    Prepend(Operand),
}

/// `car-atom`, `cdr-atom`, `decons-atom` or `cons-atom` on leaves.
pub struct Splice {
    pub splicing: Splicing,
    pub list: Operand,
    /// Beside that of the list that it makes.
    pub price: u64,
}

/// An element of a list whose head is among the operands.
#[derive(Clone, Copy)]
pub struct Element {
    pub index: u32,
    pub length: u32,
    /// How many operands the list has so far, which is less than `index` once some are folded.
    pub operands: u32,
}

/// What a leaf is part of.
#[derive(Clone, Copy)]
pub enum Role {
    /// It is evaluated by itself.
    Whole,
    /// A Value argument of a builtin.
    Operand,
    Element(Element),
}

/// What a shortcut charges if it is taken.
#[derive(Clone, Copy, Default)]
pub struct Price {
    pub total: u32,
    pub cost: u32,
}

/// A pattern, and the body that follows it.
pub struct Arm {
    pub pattern: Pattern,
    pub body: Term,
}

/// A shortcut does the work of the operations after it, or nothing at all. A `Term` here is a part of the equation.
#[repr(u8)]
pub enum Kind {
    /// Gives the deep variables their slots.
    Unpack,
    Locals(u32),
    /// A transition that only costs 1.
    Pay,
    Literal(Term),
    Leaf(Operand, Role),
    /// Resolves a variable that a builtin takes as Data.
    Hold(Operand),
    /// Resolves a term.
    Build(Term),
    /// Evaluates a multiset, which is resolved first and so is not written.
    Walk(Term),
    /// Builds the element and skips its code, if the list's head holds it back.
    Argument {
        element: Element,
        /// An error, which any declared function takes as it is.
        is_error: bool,
        term: Term,
    },
    /// Makes a frame of the operands, so that the code after it starts with none.
    Nest,
    /// Makes one list of so many operands. With `Nest`, it bounds what a branch has to copy.
    Fold(u32),
    /// Closes a list of this many elements.
    Close(u32),
    /// The same for one that has had elements folded away.
    CloseFolded {
        operands: u32,
        folded: u32,
    },
    /// Shortcut: a whole list, with a symbol for a head.
    Call {
        head: Symbol,
        arguments: Box<[Operand]>,
        price: Price,
        /// In checked code.
        check: Option<Box<Check>>,
    },
    /// Shortcut for the `Call` after it, if each argument is an integer in a slot, with so much added.
    CallOnIntegers {
        head: Symbol,
        arguments: Box<[(u32, i64)]>,
        price: Price,
    },
    /// Shortcut: a list up to the first element that needs code, which is at `next`.
    Begin {
        head: Symbol,
        length: u8,
        arguments: Box<[Operand]>,
        price: Price,
    },
    /// Shortcut: many steps of a clause that calls itself. The last is left to the operations after it.
    Recur(Box<Recursion>),
    /// Shortcut: arithmetic.
    Compute(Operand, Price),
    /// Closes a builtin on the top two values.
    Arithmetic(Operator, Symbol),
    Compare(Comparison, Symbol),
    Connect(Connective, Symbol),
    /// The same on one.
    Negate(Symbol),
    /// Closes a list of this many elements that surely calls this builtin, which takes no Code.
    Fire(&'static Builtin, u32),
    /// Shortcut: a whole list.
    Splice(Box<Splice>),
    /// Shortcuts for the commonest cases of the `Test` after them.
    TestInteger(IntegerTest),
    TestSlots {
        comparison: Comparison,
        slots: [u32; 2],
        otherwise: Pc,
        price: Price,
    },
    /// Shortcut: an `if` on a comparison. It goes to `next` or `otherwise`.
    Test {
        comparison: Comparison,
        operands: Box<(Operand, Operand)>,
        otherwise: Pc,
        price: Price,
    },
    /// On `True` it goes on with the next operation.
    If {
        otherwise: Pc,
        form: Term,
    },
    /// Shortcut: the `Try` of each of a form's first patterns, up to one that matches.
    Switch(Outlines),
    /// Tries a pattern on the top value; `None` ends the branch if it does not match.
    Try {
        arm: Box<Arm>,
        otherwise: Option<Pc>,
    },
    /// Shortcut: the `Try` of a pattern that is one new variable, in this slot.
    Assign(u32),
    /// No case matched, or the term is `(empty)`.
    Fail,
    /// Shortcut: a `case` on a leaf that is a value already. It goes to the cases, at `next`.
    Select(Operand),
    /// Its `Empty` alternative continues after the `CaseValue` at `next`.
    Case(Term),
    CaseValue,
    Unify {
        form: Term,
        otherwise: Pc,
    },
    Match(Box<Match>),
    /// A branch for each element of the list, whose code starts at these.
    Superpose(Term, Vec<Pc>),
    /// Gathers the values of the code that follows.
    Collapse,
    /// Checks the list that is about to open. This and the next three are only in checked code.
    Check(Box<Check>),
    /// Checks the leaf that is about to be the activation's value.
    Cast(Operand),
    /// Drops what is expected of the activation's value.
    Forget,
    /// As `Nest`, for an argument: the code after it has the parameter's type expected of it.
    Expect(Box<Parameter>),
}

impl Kind {
    /// For one that may go on with its body in several ways: its pattern, if that is compiled, and the body.
    pub fn branches(&self) -> Option<(Option<&Pattern>, &Term)> {
        match self {
            Self::Try { arm, .. } => Some((Some(&arm.pattern), &arm.body)),
            Self::Match(search) => Some((Some(&search.pattern), search.form.as_list()?.get(3)?)),
            Self::Unify { form, .. } => Some((None, form.as_list()?.get(3)?)),
            _ => None,
        }
    }
}

pub struct Op {
    pub kind: Kind,
    /// The surcharges that fall due before it.
    pub fee: u32,
    /// Where its value goes.
    pub next: Pc,
    /// The depth of the reference machine's frames around it, within its activation.
    pub nesting: u32,
    /// The operands under its value.
    pub height: u32,
}

/// What is seldom needed of an operation.
#[derive(Clone, Copy)]
pub struct Site {
    pub clause: u32,
    /// The innermost form around it, within its activation.
    pub enclosure: Option<u32>,
    /// The `Case` that takes its value if that is an error.
    pub handler: Option<Pc>,
    /// The open lists that an error leaves on its way there, or out of the activation.
    pub lists: u32,
}

/// One of the reference machine's frames, as an equation has it.
pub enum Enclosing {
    /// The element at `index` is being evaluated. Those before it are operands, but for the first `unstacked`.
    List { list: Term, index: usize, unstacked: usize, folded: usize },
    /// These are its cases, and its operand says where its `Empty` alternative waits.
    Case(Term),
}

impl Enclosing {
    pub fn operands(&self) -> usize {
        match self {
            Self::List { index, unstacked, folded, .. } => index - unstacked - folded,
            Self::Case(_) => 1,
        }
    }
}

/// Code depends on nothing but its equation and the prices: whatever else a space holds is looked up
/// as it runs. So it is kept from run to run by the equation's text, and can never be stale.
pub struct Library {
    pub protocol: &'static Protocol,
    pub splicer: Splicer,
    pub ops: Vec<Op>,
    /// One for each operation.
    pub sites: Vec<Site>,
    /// Each with the place of the next one out.
    pub enclosures: Vec<(Enclosing, Option<u32>)>,
    pub clauses: Vec<Rc<Clause>>,
    /// Each equation's place among the clauses, by whether its code checks types.
    pub numbers: [BTreeMap<Term, u32>; 2],
    pub size: u64,
}

thread_local! {
    static KEPT: RefCell<Option<Library>> = const { RefCell::new(None) };
}

impl Library {
    fn empty(protocol: &'static Protocol) -> Self {
        let (ops, sites, enclosures, clauses, numbers) = Default::default();
        Self { protocol, splicer: Splicer::new(protocol), ops, sites, enclosures, clauses, numbers, size: 0 }
    }

    pub fn take(protocol: &'static Protocol) -> Self {
        KEPT.take().filter(|kept| std::ptr::eq(kept.protocol, protocol)).unwrap_or_else(|| Self::empty(protocol))
    }

    pub fn put_back(&mut self) {
        let library = std::mem::replace(self, Self::empty(self.protocol));
        // This fails only while the thread is ending.
        let _ = KEPT.try_with(|kept| kept.replace(Some(library).filter(|library| library.size <= MOST_KEPT)));
    }

    #[inline]
    pub fn clause_at(&self, pc: Pc) -> &Clause {
        &self.clauses[self.sites[pc as usize].clause as usize]
    }

    /// The forms around an operation, innermost first.
    pub fn around(&self, pc: Pc) -> impl Iterator<Item = &Enclosing> {
        let entry = |place: Option<u32>| place.map(|place| &self.enclosures[place as usize]);
        std::iter::successors(entry(self.sites[pc as usize].enclosure), move |inner| entry(inner.1))
            .map(|entry| &entry.0)
    }

    /// A part of the equation that has the operation at `pc`, as the reference machine would have it: not yet resolved.
    pub fn instantiate(&self, pc: Pc, term: &Term, slots: &[Term]) -> Term {
        let places = &self.clause_at(pc).places;
        term.instantiated(|var| places[var.0 as usize].of(slots).clone())
    }
}
