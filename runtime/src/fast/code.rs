//! Compiled equations.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use super::pattern::{Pattern, Place, Test};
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
    pub left_size: u64,
    pub entry: Pc,
}

/// A part of an equation's right side, with the place of each of the equation's variables.
pub struct Template {
    pub term: Term,
    pub places: Rc<[Place]>,
}

/// A leaf, or integer arithmetic on leaves.
pub enum Operand {
    /// A place that is a whole slot.
    Slot(u8),
    Place(Place),
    Int(i64),
    Constant(Term),
    Arithmetic(Box<(Operator, Operand, Operand)>),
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
    /// The whole form.
    pub form: Template,
    /// Each variable of the body that may have a value, and how often it occurs.
    pub variables: Box<[(Place, u64)]>,
    /// `#` of the body, less those occurrences.
    pub body_size: u64,
}

/// A shortcut does the work of the operations after it, or nothing at all.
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
    /// No case matched.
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
    pub clauses: BTreeMap<Term, Rc<Clause>>,
    pub size: u64,
}

thread_local! {
    static KEPT: RefCell<Option<Library>> = const { RefCell::new(None) };
}

impl Library {
    fn empty(protocol: &'static Protocol) -> Self {
        Self { protocol, ops: Vec::new(), clauses: BTreeMap::new(), size: 0 }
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
