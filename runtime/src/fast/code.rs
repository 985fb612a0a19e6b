//! Compiled equations.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use super::pattern::{Pattern, Place, Test};
use super::recursion::Recursion;
use super::search::Flat;
use crate::builtins::Operator;
use crate::protocol::Protocol;
use crate::term::{Symbol, Term};

/// A library that has grown past this many units of `#` is not kept for the next run.
const MOST_KEPT: u64 = 1 << 19;

pub type Pc = u32;

/// In place of a next operation: the value is the activation's own.
pub const TAIL: Pc = Pc::MAX;

/// A light equation. Its activation on the stack is the redex's arguments, or else the whole redex,
/// then its local variables, and then the elements that are waiting for their lists to close.
pub struct Clause {
    /// `None` if it takes the whole redex.
    pub arity: Option<usize>,
    pub tests: Box<[Test]>,
    /// Each variable of the left side, and how often it occurs on the right.
    pub variables: Box<[(Place, u64)]>,
    /// `#` of the right side, less those occurrences.
    pub body_size: u64,
    /// `#(σ) + #(uσ)` is this, which may have wrapped below zero, and the sizes at some places times their weights.
    pub base_cost: u64,
    pub weights: Box<[(Place, u64)]>,
    pub left_size: u64,
    pub entry: Pc,
}

/// A part of an equation's right side, with the place of each of the equation's variables.
pub struct Template {
    /// The variables below this are the left side's.
    pub first_local: u8,
    pub term: Term,
    pub places: Rc<[Place]>,
    pub breadth: u32,
}

/// A leaf, or integer arithmetic on leaves.
#[repr(u8)]
pub enum Operand {
    Slot(u8),
    /// An element of the list in a slot.
    Field(u8, u8),
    Place(Place),
    Int(i64),
    Constant(Term),
    Arithmetic(Box<(Operator, Operand, Operand)>),
}

impl Operand {
    pub fn at(place: Place) -> Self {
        match place.shallow() {
            Some(None) => Self::Slot(place.slot),
            Some(Some(position)) => Self::Field(place.slot, position),
            None => Self::Place(place),
        }
    }

    /// The term that it names, unless it is a number.
    #[inline]
    pub fn leaf<'t>(&'t self, slots: &'t [Term]) -> Option<&'t Term> {
        match self {
            Self::Constant(term) => Some(term),
            Self::Slot(slot) => slots.get(usize::from(*slot)),
            Self::Field(slot, position) => slots.get(usize::from(*slot))?.as_list()?.get(usize::from(*position)),
            Self::Place(place) => Some(place.of(slots)),
            Self::Int(_) | Self::Arithmetic(_) => None,
        }
    }
}

/// Which of less, equal and greater make it true, from the lowest bit.
#[derive(Clone, Copy)]
pub struct Comparison(pub u8);

impl Comparison {
    #[inline(always)]
    pub fn holds(self, a: i64, b: i64) -> bool {
        self.0 >> (u8::from(a >= b) + u8::from(a > b)) & 1 != 0
    }
}

/// What a leaf is part of.
#[derive(Clone, Copy)]
pub enum Role {
    /// It is evaluated by itself.
    Whole,
    /// A Value argument of a builtin.
    Operand,
    /// The element at this index of a list of this length, whose head is on the stack.
    Element(u8, u8),
}

/// What a shortcut charges if it is taken.
#[derive(Clone, Copy, Default)]
pub struct Price {
    pub total: u32,
    pub cost: u32,
}

pub struct Match {
    /// The builtin's flat one.
    pub surcharge: u64,
    pub pattern: Pattern,
    pub flat: Option<Flat>,
    /// The whole form.
    pub form: Template,
    /// Each variable of the body that may have a value, and how often it occurs.
    pub variables: Box<[(Place, u64)]>,
    /// `#` of the body, less those occurrences.
    pub body_size: u64,
}

/// A shortcut does the work of the operations after it, or nothing at all.
#[repr(u8)]
pub enum Kind {
    Locals(u8),
    /// A transition that only costs 1.
    Pay,
    Literal(Term),
    Leaf(Operand, Role),
    /// Resolves a template.
    Build(Box<Template>),
    /// Evaluates a ground term that was not compiled.
    Walk(Term),
    /// Builds the element and skips its code, if the list's head holds it back.
    Argument {
        index: u8,
        length: u8,
        /// An error, which any declared function takes as it is.
        is_error: bool,
        template: Box<Template>,
    },
    /// Closes a list of this many elements.
    Close(u8),
    /// Shortcut: a whole list, with a symbol for a head.
    Call {
        head: Symbol,
        arguments: Box<[Operand]>,
        price: Price,
    },
    /// Shortcut: a list up to the first element that needs code, which is at `next`.
    Begin {
        head: Symbol,
        length: u8,
        arguments: Box<[Operand]>,
        price: Price,
    },
    /// Shortcut: the `Try` of a pattern that is one new variable.
    Assign {
        slot: u8,
        price: u32,
    },
    /// Shortcut: many steps of a clause that calls itself. The last is left to the operations after it.
    Recur(Box<Recursion>),
    /// Shortcut: arithmetic.
    Compute(Operand, Price),
    /// Closes a builtin on the top two values.
    Arithmetic(Operator, Symbol),
    Compare(Comparison, Symbol),
    /// Shortcut: an `if` on a comparison. It goes to `next` or `otherwise`.
    Test {
        comparison: Comparison,
        operands: Box<(Operand, Operand)>,
        otherwise: Pc,
        price: Price,
    },
    If {
        otherwise: Pc,
        form: Box<Template>,
    },
    /// Tries a pattern on the top value; `None` ends the branch if it does not match.
    Try {
        pattern: Box<Pattern>,
        otherwise: Option<Pc>,
    },
    /// No case matched, or the term is `(empty)`.
    Fail,
    /// `switch` on cases that are not written out.
    Switch(Box<Template>),
    /// Its `Empty` alternative continues after the `CaseValue` at `next`.
    Case,
    CaseValue,
    Unify {
        pair: Box<Template>,
        otherwise: Pc,
    },
    Match(Box<Match>),
    /// Gathers the values of the code that follows, which needs this many slots.
    Collapse(u8),
}

pub struct Op {
    pub kind: Kind,
    /// The surcharges that fall due before it.
    pub fee: u32,
    /// Where its value goes.
    pub next: Pc,
    /// The reference machine's frames around it, within its equation.
    pub nesting: u16,
    pub unwind: Unwind,
}

/// What happens if an operation's value is an error.
#[derive(Clone, Copy)]
pub struct Unwind {
    /// The `CaseValue` that takes it, or [`TAIL`].
    pub handler: Pc,
    /// The open lists that it leaves on the way.
    pub lists: u16,
    /// The height of the activation at the handler.
    pub height: u16,
}

/// Code depends on nothing but its equation and the prices: whatever else a space holds is looked up
/// as it runs. So it is kept from run to run by the equation's text, and can never be stale.
pub struct Library {
    pub protocol: &'static Protocol,
    pub ops: Vec<Op>,
    pub clauses: Vec<Rc<Clause>>,
    /// Each equation's place among the clauses.
    pub numbers: BTreeMap<Term, u32>,
    pub size: u64,
}

thread_local! {
    static KEPT: RefCell<Option<Library>> = const { RefCell::new(None) };
}

impl Library {
    fn empty(protocol: &'static Protocol) -> Self {
        Self { protocol, ops: Vec::new(), clauses: Vec::new(), numbers: BTreeMap::new(), size: 0 }
    }

    pub fn take(protocol: &'static Protocol) -> Self {
        KEPT.take().filter(|kept| std::ptr::eq(kept.protocol, protocol)).unwrap_or_else(|| Self::empty(protocol))
    }

    pub fn put_back(&mut self) {
        let library = std::mem::replace(self, Self::empty(self.protocol));
        // This fails only while the thread is ending.
        let _ = KEPT.try_with(|kept| kept.replace(Some(library).filter(|library| library.size <= MOST_KEPT)));
    }
}
