//! How the [inner loop](super::inner) reads and writes an activation. The promises are those that it lists.
#![allow(unsafe_code)]

use super::code::{Arm, Clause, Operand, Role};
use super::execute::Setting;
use super::functions::ACTIVE;
use super::pattern::{Found, any_givens};
use super::stack::Stack;
use super::window::Window;
use crate::builtins::Operator;
use crate::term::{Note, Significance, Symbol, Term};
use crate::unify::{Tally, VariablePrices, Verdict};

#[derive(Clone, Copy)]
pub(super) enum Number {
    Int(i64),
    Float(f64),
}

impl Number {
    #[inline(always)]
    pub fn of(term: &Term) -> Option<Self> {
        match *term {
            Term::Int(value) => Some(Self::Int(value)),
            Term::Float(value) => Some(Self::Float(value)),
            _ => None,
        }
    }

    #[inline(always)]
    pub fn as_float(self) -> f64 {
        match self {
            Self::Int(value) => value as f64,
            Self::Float(value) => value,
        }
    }

    /// `None` if that is an error, or has a price of its own.
    #[inline(always)]
    pub fn apply(self, operator: Operator, other: Self) -> Option<Self> {
        match (self, other) {
            (Self::Int(a), Self::Int(b)) => operator.on_ints(a, b).map(Self::Int),
            _ => operator.on_floats(self.as_float(), other.as_float()).map(Self::Float),
        }
    }
}

impl From<Number> for Term {
    #[inline(always)]
    fn from(number: Number) -> Self {
        match number {
            Number::Int(value) => Self::Int(value),
            Number::Float(value) => Self::float(value),
        }
    }
}

/// # Safety
/// `index` is within `items`.
#[inline(always)]
pub(super) unsafe fn at<T>(items: &[T], index: impl Into<u64>) -> &T {
    let index = index.into() as usize;
    debug_assert!(index < items.len());
    // SAFETY: the caller's promise.
    unsafe { items.get_unchecked(index) }
}

/// # Safety
/// The slot holds a list that has this position.
#[inline(always)]
unsafe fn field(slots: &[Term], slot: u32, position: u32) -> &Term {
    // SAFETY: the caller's promise, which `unreachable_unchecked` too checks in debug builds.
    unsafe {
        let Term::List(list) = at(slots, slot) else { std::hint::unreachable_unchecked() };
        at(list.items(), position)
    }
}

/// # Safety
/// Promises 2 and 3 hold of the operand in `slots`.
#[inline(always)]
pub(super) unsafe fn integer(operand: &Operand, slots: &[Term]) -> Option<i64> {
    // SAFETY: those promises are what `at` and `field` need, for the operand and its parts.
    let term = unsafe {
        if let Operand::Slot(slot) = operand {
            at(slots, *slot)
        } else if let Operand::Int(value) = operand {
            return Some(*value);
        } else if let Operand::Field(slot, position) = operand {
            field(slots, *slot, *position)
        } else {
            return nested_integer(operand, slots);
        }
    };
    if let Term::Int(value) = term { Some(*value) } else { None }
}

/// # Safety
/// As for [`integer`].
#[inline(always)]
pub(super) unsafe fn computed(operand: &Operand, slots: &[Term]) -> Option<i64> {
    // SAFETY: the promises hold of an operand's parts too.
    unsafe {
        if let Operand::Offset(slot, offset) = operand {
            let Term::Int(value) = at(slots, *slot) else { return None };
            return value.checked_add(*offset);
        }
        let Operand::Arithmetic(parts) = operand else { return None };
        parts.0.on_ints(integer(&parts.1, slots)?, integer(&parts.2, slots)?)
    }
}

/// # Safety
/// As for [`integer`].
#[inline(never)]
unsafe fn nested_integer(operand: &Operand, slots: &[Term]) -> Option<i64> {
    // SAFETY: the caller's promise.
    unsafe { computed(operand, slots) }
}

/// The compiler bounds how deep this recurses.
///
/// # Safety
/// As for [`integer`].
#[inline(never)]
pub(super) unsafe fn number(operand: &Operand, slots: &[Term]) -> Option<Number> {
    // SAFETY: the promises hold of an operand's parts too.
    let part = |operand: &Operand| unsafe {
        match operand {
            Operand::Slot(slot) => Number::of(at(slots, *slot)),
            Operand::Constant(term) => Number::of(term),
            _ => number(operand, slots),
        }
    };
    match operand {
        Operand::Arithmetic(parts) => part(&parts.1)?.apply(parts.0, part(&parts.2)?),
        Operand::Offset(slot, offset) => part(&Operand::Slot(*slot))?.apply(Operator::Add, Number::Int(*offset)),
        Operand::Int(value) => Some(Number::Int(*value)),
        _ => Number::of(operand.leaf(slots)?),
    }
}

#[inline(always)]
pub(super) fn note(name: &Symbol, stamp: u64, excluded: u32) -> Option<Note> {
    Some(name.note().get()).filter(|note| note.stamp == stamp && note.flags & excluded == 0)
}

/// Pushes the operand's value, if it is ground and evaluating it would do nothing more.
///
/// # Safety
/// As for [`integer`], and there is room for one value.
#[inline(always)]
pub(super) unsafe fn push_ready(values: &mut Window, operand: &Operand, stamp: u64) -> bool {
    // SAFETY: the slots are below the top, and pushing moves none of them.
    unsafe {
        let slots = values.read(values.slots);
        let term = if let Operand::Slot(slot) = operand {
            at(slots, *slot)
        } else if let Operand::Field(slot, position) = operand {
            field(slots, *slot, *position)
        } else if let Operand::Offset(..) | Operand::Arithmetic(_) = operand {
            if let Some(value) = computed(operand, slots) {
                values.push(Term::Int(value));
                return true;
            }
            return number(operand, slots).map(|value| values.push(value.into())).is_some();
        } else if let Operand::Int(value) = operand {
            values.push(Term::Int(*value));
            return true;
        } else {
            let Operand::Constant(term) = operand else { return false };
            term
        };
        if let Term::Int(value) = term {
            values.push(Term::Int(*value));
        } else if let Term::List(list) = term
            && list.is_normal()
        {
            values.push(Term::List(list.clone()));
        } else if let Term::Symbol(name) = term {
            return note(name, stamp, ACTIVE).map(|_| values.push(Term::Symbol(name.clone()))).is_some();
        } else if is_ready(term, stamp) {
            values.push_copy(term);
        } else {
            return false;
        }
    }
    true
}

#[inline]
pub(super) fn is_ready(term: &Term, stamp: u64) -> bool {
    if let Term::Symbol(name) = term {
        note(name, stamp, ACTIVE).is_some()
    } else {
        term.is_ground() && term.is_settled()
    }
}

/// A ground leaf that would be evaluated anywhere else, if its list takes it as it is and for nothing. `values` are
/// the slots and all above them.
#[inline(never)]
pub(super) fn unevaluated<'t>(
    setting: &Setting<'_, '_>,
    operand: &'t Operand,
    role: Role,
    values: &'t [Term],
) -> Option<&'t Term> {
    let term = operand.leaf(values).filter(|term| term.is_ground())?;
    let is_held = match role {
        Role::Element(element) if element.index > 0 => match &values[values.len() - element.operands as usize] {
            Term::Symbol(head) => setting.functions.holds(head, element.index, element.length)??,
            _ => return None,
        },
        Role::Operand => false,
        _ => return None,
    };
    (if is_held {
        term.is_settled()
    } else {
        matches!(term, Term::Symbol(name) if name.significance() == Significance::Anywhere) || term.is_error()
    })
    .then_some(term)
}

/// Pushes the values of the clause's deep variables.
///
/// # Safety
/// There is room for them.
#[inline(never)]
pub(super) unsafe fn unpack(mut values: Window, clause: &Clause) -> Window {
    // SAFETY: the slots are below the top, and pushing moves none of them.
    unsafe {
        clause.shape.each_part(values.read(values.slots), &clause.deep, |value, _| values.push_copy(value));
    }
    values
}

/// Writes to a slot of the running activation, as [`Stack::write_slot`] does.
///
/// # Safety
/// The slot is on the stack, and nothing refers to what it holds.
#[inline(always)]
pub(super) unsafe fn write_slot(values: &Window, stack: &mut Stack, slot: u32, value: Term) {
    let place = values.slots.above(slot as usize);
    // SAFETY: the caller's promise.
    let old = unsafe { values.replace(place, value) };
    // A slot that the activation owns is above all that a choice protects.
    if place < values.base && (values.index(place) as usize) < stack.protected_values() {
        stack.trail.push((values.index(place) as usize, old));
    } else {
        old.discard();
    }
}

/// Tries a pattern on the ground value on top. If it matches, this binds its variables and gives the cost. It gives
/// the price of trying in any case. `None`, with nothing changed, if it needs a search or more than `affordable`.
///
/// # Safety
/// There is such a value, and the slots of the pattern's variables are on the stack.
#[inline(never)]
pub(super) unsafe fn attempt(
    setting: &mut Setting<'_, '_>,
    values: Window,
    stack: &mut Stack,
    arm: &Arm,
    affordable: u64,
) -> Option<(Option<u64>, u64)> {
    let (pattern, mut tally, mark) = (&arm.pattern, Tally { price: 0, most: affordable }, setting.env.bindings.mark());
    let prices = VariablePrices { binding: setting.rates.assign, free_levels: 0, link: setting.prices.copy };
    // SAFETY: the value is an operand, so no write to a slot touches it, and the slots are not read once one is written.
    unsafe {
        let mut found = Found::new(values.read(values.top().below(1)));
        let verdict = pattern.shape.run(
            &mut found,
            &mut tally,
            any_givens(values.read(values.slots), &mut setting.env.bindings, prices),
        );
        let cost =
            (verdict == Verdict::Holds).then(|| (1 + pattern.fresh.len() + setting.env.bindings.mark() - mark) as u64);
        let is_decided = verdict != Verdict::Undecided && tally.price + cost.unwrap_or(0) <= affordable;
        if is_decided && cost.is_some() {
            pattern.fresh.iter().for_each(|(part, slot)| write_slot(&values, stack, *slot, found.at(*part).copied()));
        } else if setting.env.bindings.mark() > mark {
            setting.env.bindings.undo_to(mark);
        }
        is_decided.then_some((cost, tally.price))
    }
}
