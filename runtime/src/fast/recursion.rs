//! Structural recursion under a constructor, such as `(= (f (C $h $t) $y) (D $h (f $t $y)))`, as two
//! loops: one down the argument, which leaves a frame at each step, and one back up through those.
//! Every step is matched and paid for as it would be singly. A run with a profile uses neither.
//!
//! It is `unsafe` as [`Window`] is: room is checked at each step down, and the frames say where
//! their values are.
#![allow(unsafe_code)]

use std::cell::Cell;

use smallvec::SmallVec;

use super::code::{Kind, Op, Operand, Pc};
use super::execute::Setting;
use super::functions::{ACTIVE, HOLDS, IRREGULAR};
use super::operands::{is_ready, note};
use super::stack::{Frame, Stack};
use super::window::Window;
use crate::env::TOP_LEVEL;
use crate::env::types::{Expectation, Key};
use crate::term::{Symbol, Term};

/// A smaller argument is not worth setting the loop up for.
pub const LEAST_SIZE: u64 = 24;

pub struct Recursion {
    pub function: Symbol,
    pub constructor: Symbol,
    /// The argument that is taken apart, and which of its elements the next call gets.
    pub slot: u32,
    pub position: u32,
    /// The constructor's other elements.
    pub leaves: Box<[Operand]>,
    /// Of one step, less what its call costs.
    pub price: u64,
    /// What the open constructor adds to the depth.
    pub nesting: u32,
    /// The constructor's `Close`.
    pub close: Pc,
    /// In checked code: the constructor's `Check`, and the call's `Expect` and `Check`.
    pub checks: Option<[Pc; 3]>,
}

/// What checking adds to each step, for as long as the argument's elements have the same types.
#[derive(Default)]
struct Checked {
    price: u64,
    /// Of the constructor's value.
    expected: Expectation,
    keys: SmallVec<[Cell<Key>; 4]>,
}

#[inline(always)]
fn is_value(term: &Term, stamp: u64) -> bool {
    matches!(term, Term::Int(_)) || is_ready(term, stamp)
}

impl Recursion {
    /// `None` unless glances pass the checks of a step, and the next step has the same expected of it.
    fn checked(&self, setting: &Setting<'_, '_>, stack: &Stack, checks: [Pc; 3]) -> Option<Checked> {
        let [Kind::Check(outer), Kind::Expect(parameter), Kind::Check(inner)] =
            checks.map(|pc| &setting.ops[pc as usize].kind)
        else {
            return None;
        };
        let (types, slots) = (&setting.env.types, stack.slots());
        let (items, outer) =
            (slots[self.slot as usize].as_list()?, outer.passed(setting, checks[0], slots, stack.expected)?);
        let leaves = self.leaves.iter().filter_map(|leaf| leaf.leaf(slots).cloned());
        let mut values =
            SmallVec::<[Term; 4]>::from_iter([Term::Symbol(self.constructor.clone())].into_iter().chain(leaves));
        let inner = inner.passed(setting, checks[2], slots, parameter.expected(types, &values)?)?;
        values = slots.into();
        values[self.slot as usize] = items.get(self.position as usize)?.clone();
        let keys: SmallVec<_> = items[1..].iter().map(|item| Cell::new(types.key(item))).collect();
        let is_known = !keys.contains(&Cell::new(0)) && slots.iter().all(|slot| types.key(slot) != 0);
        (is_known && types.result(&self.function, &values, inner.expected)? == stack.expected).then_some(Checked {
            price: outer.price + inner.price,
            expected: outer.expected,
            keys,
        })
    }

    /// Takes as many steps as lead to this same clause, at `entry`. The running activation is then the last one's.
    #[inline(never)]
    pub(super) fn descend<const CHECKED: bool>(
        &self,
        setting: &mut Setting<'_, '_>,
        stack: &mut Stack,
        entry: Pc,
    ) -> Option<()> {
        let (functions, slot) = (setting.functions, self.slot as usize);
        let stamp = functions.stamp;
        note(&self.constructor, stamp, ACTIVE | HOLDS)?;
        let function = &functions.all[note(&self.function, stamp, ACTIVE | HOLDS | IRREGULAR)?.function as usize];
        let index = function.index.as_ref().filter(|_| !functions.has_headless)?;
        let clause = index.entries.iter().find(|clause| clause.code == entry)?;
        if !stack.slots().iter().all(|argument| is_ready(argument, stamp)) {
            return None;
        }
        let checked = if CHECKED { self.checked(setting, stack, self.checks?)? } else { Checked::default() };
        let mut arguments: SmallVec<[Term; 4]> = stack.values.drain(stack.base..).collect();
        let price = self.price + clause.fee + clause.cost + checked.price;

        let (mut left, mut paid, mut current) = (setting.left, 0, &arguments[slot]);
        let (mut parent, mut depth) = (stack.parent, stack.depth);
        let (mut deepest, room) = (setting.env.deepest, setting.rates.room);
        // SAFETY: the vector is not used until the window is closed.
        let mut values = unsafe { Window::open(&mut stack.values, stack.base, stack.base) };
        'steps: while let Some(items) = current.as_list()
            && let Some(next @ Term::List(list)) = items.get(self.position as usize)
            && list.is_normal()
            && clause.matches(list.items())
            && (!CHECKED || setting.env.types.have_keys(&items[1..], &checked.keys))
            && values.has_room()
            && u64::from(depth + self.nesting) <= setting.most_depth
        {
            let new_room = u64::from(depth + self.nesting).saturating_sub(deepest);
            let Some(rest) = left.checked_sub(price + room * new_room) else { break };
            let bottom = values.top();
            // SAFETY: there is room, and `bottom` is not above the top.
            unsafe {
                values.push(Term::Symbol(self.constructor.clone()));
                for leaf in &self.leaves {
                    let term = if let Operand::Field(_, position) = leaf {
                        items.get(*position as usize)
                    } else {
                        leaf.leaf(&arguments)
                    };
                    let Some(term) = term.filter(|term| is_value(term, stamp)) else {
                        values.remove(bottom, values.top());
                        break 'steps;
                    };
                    values.push_copy(term);
                }
            }
            let (base, top) = (values.index(bottom), values.index(values.top()));
            // Nothing after the call reads a slot, so the frame keeps none.
            let (resume, detail, expected) =
                (self.close, self.checks.map_or(self.close - 1, |checks| checks[1]), checked.expected);
            stack.frames.push(Frame {
                resume,
                detail,
                slots: base,
                base,
                copied: base,
                top,
                parent,
                depth,
                expected,
                function: TOP_LEVEL,
            });
            (parent, depth) = (stack.frames.len() as u32 - 1, depth + self.nesting);
            (left, paid, deepest, current) = (rest, paid + clause.cost, deepest + new_room, next);
        }
        (values.slots, values.base) = (values.top(), values.top());
        if depth > stack.depth {
            setting.env.shallowest = setting.env.shallowest.min((stack.depth + self.nesting).into());
        }
        // SAFETY: it is the vector that was opened.
        (stack.slots, stack.base) = unsafe { values.close(&mut stack.values) };
        (stack.parent, stack.depth, setting.left, setting.env.deepest) = (parent, depth, left, deepest);
        setting.cost += paid;
        arguments[slot] = current.clone();
        stack.values.extend(arguments);
        Some(())
    }
}

/// The constructor at `pc` has given the value on top, which returns to the same operation. Closes that
/// constructor too, and goes on so for as long as it can. It stops with one about to be closed.
#[inline(never)]
pub(super) fn ascend<const CHECKED: bool>(
    setting: &mut Setting<'_, '_>,
    stack: &mut Stack,
    op: &Op,
    pc: Pc,
    length: usize,
) {
    let (mut left, mut parent, mut depth, mut expected) = (setting.left, stack.parent, stack.depth, stack.expected);
    let Some(Term::Symbol(constructor)) = stack.values.last().and_then(|value| value.as_list()?.first()).cloned()
    else {
        return;
    };
    let fee = u64::from(op.fee) + setting.prices.of_building(length);
    let is_next =
        |parent: u32| stack.frames.get(parent as usize).filter(|frame| frame.resume == pc && parent >= stack.protected);
    // SAFETY: the vector is not used until the window is closed. A frame's values end at or below
    // its callee's base, and with the value that returns to it, they are the list's elements.
    unsafe {
        let mut values = Window::open(&mut stack.values, stack.slots, stack.base);
        let mut next = is_next(parent);
        while let Some(frame) = next {
            if values.mark(frame.top) != values.top().below(1) {
                values.keep_top_at(values.mark(frame.top));
            }
            (parent, depth, expected) = (frame.parent, frame.depth, frame.expected);
            (values.slots, values.base) = (values.mark(frame.slots), values.mark(frame.base));
            let bottom = values.top().below(length);
            next = is_next(parent).filter(|_| {
                let is_same = matches!(&values.read(bottom)[0], Term::Symbol(head) if *head == constructor);
                let mark = || {
                    if CHECKED { setting.env.types.mark(&constructor, values.read(bottom.above(1))) } else { Some(0) }
                };
                is_same && fee <= left && mark().is_some_and(|mark| values.close_list(bottom, mark))
            });
            left -= if next.is_some() { fee } else { 0 };
        }
        (stack.slots, stack.base) = values.close(&mut stack.values);
    }
    stack.frames.truncate(stack.protected.max(parent + 1) as usize);
    (setting.left, stack.parent, stack.depth, stack.expected) = (left, parent, depth, expected);
}
