//! How the inner loop reads and writes an activation. It is `unsafe` for the gain, and under the invariant, that
//! [`execute`](super::execute) states.
#![allow(unsafe_code)]

use super::code::{Arm, Clause, Operand, Role};
use super::execute::Setting;
use super::functions::{ACTIVE, Function};
use super::index::Entry;
use super::pattern::{Found, any_givens};
use super::stack::Stack;
use super::window::Window;
use crate::term::{Note, Significance, Symbol, Term};
use crate::unify::{Tally, VariablePrices, Verdict};

#[inline(always)]
pub(super) unsafe fn at<T>(items: &[T], index: impl Into<u64>) -> &T {
    let index = index.into() as usize;
    debug_assert!(index < items.len());
    // SAFETY: the invariant.
    unsafe { items.get_unchecked(index) }
}

#[inline(always)]
unsafe fn field(slots: &[Term], slot: u32, position: u32) -> &Term {
    // SAFETY: the invariant.
    unsafe {
        let Term::List(list) = at(slots, slot) else { std::hint::unreachable_unchecked() };
        at(list.items(), position)
    }
}

#[inline(always)]
pub(super) unsafe fn integer(operand: &Operand, slots: &[Term]) -> Option<i64> {
    // SAFETY: the invariant.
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

#[inline(always)]
pub(super) unsafe fn computed(operand: &Operand, slots: &[Term]) -> Option<i64> {
    let Operand::Arithmetic(parts) = operand else { return None };
    // SAFETY: the invariant.
    unsafe { parts.0.on_ints(integer(&parts.1, slots)?, integer(&parts.2, slots)?) }
}

#[inline(never)]
unsafe fn nested_integer(operand: &Operand, slots: &[Term]) -> Option<i64> {
    // SAFETY: the invariant.
    unsafe { computed(operand, slots) }
}

#[inline(always)]
pub(super) fn note(name: &Symbol, stamp: u64, excluded: u32) -> Option<Note> {
    Some(name.note().get()).filter(|note| note.stamp == stamp && note.flags & excluded == 0)
}

/// Pushes the operand's value, if it is ground and evaluating it would do nothing more.
#[inline(always)]
pub(super) unsafe fn push_ready(values: &mut Window, operand: &Operand, stamp: u64) -> bool {
    // SAFETY: the invariant. Pushing moves nothing.
    unsafe {
        let slots = values.read(values.slots);
        let term = if let Operand::Slot(slot) = operand {
            at(slots, *slot)
        } else if let Operand::Field(slot, position) = operand {
            field(slots, *slot, *position)
        } else if let Operand::Arithmetic(_) = operand {
            return computed(operand, slots).map(|value| values.push(Term::Int(value))).is_some();
        } else if let Operand::Int(value) = operand {
            values.push(Term::Int(*value));
            return true;
        } else {
            let Operand::Constant(term) = operand else { return false };
            if let Term::Symbol(name) = term {
                return note(name, stamp, ACTIVE).map(|_| values.push(Term::Symbol(name.clone()))).is_some();
            }
            term
        };
        if let Term::Int(value) = term {
            values.push(Term::Int(*value));
        } else if let Term::List(list) = term
            && list.is_normal()
        {
            values.push(Term::List(list.clone()));
        } else if is_ready(term, stamp) {
            values.push_copy(term);
        } else {
            return false;
        }
    }
    true
}

#[inline(never)]
pub(super) fn is_ready(term: &Term, stamp: u64) -> bool {
    if let Term::Symbol(name) = term {
        note(name, stamp, ACTIVE).is_some()
    } else {
        term.is_ground() && term.is_settled()
    }
}

/// The value of an operand that is a variable, if one step finds it and it is ready.
#[inline(never)]
pub(super) fn bound_value<'a>(setting: &'a Setting<'_>, operand: &Operand, slots: &[Term]) -> Option<&'a Term> {
    let Term::Var(var) = operand.leaf(slots)? else { return None };
    setting.bindings.value(*var).filter(|value| is_ready(value, setting.functions.stamp))
}

/// A ground leaf that would be evaluated anywhere else, if its list takes it as it is and for nothing. `values` are
/// the slots and all above them.
#[inline(never)]
pub(super) fn unevaluated<'t>(
    setting: &Setting<'_>,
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

/// The one clause that matches, if the function's index can tell.
#[inline(always)]
pub(super) unsafe fn indexed<'f>(function: &'f Function, arguments: &[Term]) -> Option<&'f Entry> {
    let index = function.index.as_ref().filter(|index| index.arity == arguments.len())?;
    // SAFETY: an index names only an argument below its arity, and has an entry.
    unsafe { index.slot.map_or_else(|| Some(at(&index.entries, 0u8)), |slot| index.entry(at(arguments, slot))) }
}

/// Pushes the values of the clause's deep variables, for which there is room.
#[inline(never)]
pub(super) unsafe fn unpack(mut values: Window, clause: &Clause) -> Window {
    // SAFETY: the invariant. Pushing moves nothing.
    unsafe {
        clause.shape.each_part(values.read(values.slots), &clause.deep, |value, _| values.push_copy(value));
    }
    values
}

/// Writes to a slot of the running activation, as [`Stack::write_slot`] does.
#[inline(always)]
pub(super) unsafe fn write_slot(values: &Window, stack: &mut Stack, slot: u32, value: Term) {
    let place = values.slots.above(slot as usize);
    // SAFETY: the slot is on the stack, by the invariant.
    let old = unsafe { values.replace(place, value) };
    if (values.index(place) as usize) < stack.protected_values() {
        stack.trail.push((values.index(place) as usize, old));
    }
}

/// Tries a pattern on the ground value on top. If it matches, this binds its variables and gives the cost. It gives
/// the price of trying in any case. `None`, with nothing changed, if it needs a search or more than `affordable`.
#[inline(never)]
pub(super) unsafe fn attempt(
    setting: &mut Setting<'_>,
    values: Window,
    stack: &mut Stack,
    arm: &Arm,
    affordable: u64,
) -> Option<(Option<u64>, u64)> {
    let (pattern, mut tally, mark) = (&arm.pattern, Tally { price: 0, most: affordable }, setting.bindings.mark());
    let prices = VariablePrices { binding: setting.rates.assign, free_levels: 0, link: setting.prices.copy };
    // SAFETY: the invariant. The value is an operand, so no write to a slot touches it.
    unsafe {
        let mut found = Found::new(values.read(values.top().below(1)));
        let verdict =
            pattern.shape.run(&mut found, &mut tally, any_givens(values.read(values.slots), setting.bindings, prices));
        let cost =
            (verdict == Verdict::Holds).then(|| (1 + pattern.fresh.len() + setting.bindings.mark() - mark) as u64);
        let is_decided = verdict != Verdict::Undecided && tally.price + cost.unwrap_or(0) <= affordable;
        if is_decided && cost.is_some() {
            pattern.fresh.iter().for_each(|(part, slot)| write_slot(&values, stack, *slot, found.at(*part).clone()));
        } else if setting.bindings.mark() > mark {
            setting.bindings.undo_to(mark);
        }
        is_decided.then_some((cost, tally.price))
    }
}
