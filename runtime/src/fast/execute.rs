//! The inner loop. An operation either finishes here, or changes nothing and is left to
//! [`operations`](super::operations). No value that is made here is an error or `Empty`.
//!
//! It is `unsafe` because it indexes without checks. Against safe code here, in `window` and in
//! `term::node`, fib and tak take two thirds of the time, sort two fifths, peano a quarter and reverse a sixth.
//!
//! The invariant is the compiler's: every `Pc` is an operation, every slot and waiting value that an
//! operation names is on the stack, and a place's path exists once its clause's tests have passed.
//! Debug builds check all three, and the engines are compared in those.
#![allow(unsafe_code)]

use super::code::{Kind, Op, Operand, Pc, TAIL};
use super::functions::{ACTIVE, DECLARED, Function, Functions, HOLDS, IRREGULAR};
use super::index::Entry;
use super::recursion::{LEAST_SIZE, ascend};
use super::stack::{FIRST_SPECIAL, Frame, Stack};
use super::window::Window;
use super::{TURNS, Turn, Turned, Vm};
use crate::env::Env;
use crate::protocol::Prices;
use crate::rules::focus::Focus;
use crate::term::{Note, Symbol, Term, Var};
use crate::unify::Bindings;

enum Exit {
    /// The operation here is not a common case; its fee is not paid.
    Uncommon(Pc),
    /// The value on top goes to a frame of the walker's.
    Return,
    /// The operation here is to be repeated by a loop of its own.
    Repeat(Pc),
    /// It goes on here, once the stack has room.
    Continue(Pc),
    /// The running activation is the arguments of a call that several equations match. Trying them is paid for.
    Fork { function: u32, matched: u32, cost: u64 },
}

pub(super) struct Setting<'a> {
    ops: &'a [Op],
    pub functions: &'a Functions,
    bindings: &'a Bindings,
    pub most_depth: u64,
    pub free_depth: u64,
    pub prices: &'static Prices,
    /// What the loop may still charge. It is within the limit on one cost, which so needs no check.
    pub left: u64,
    /// How much of what it has charged is cost.
    pub cost: u64,
    next_variable: u64,
}

#[inline(always)]
unsafe fn at<T>(items: &[T], index: impl Into<u64>) -> &T {
    let index = index.into() as usize;
    debug_assert!(index < items.len());
    // SAFETY: the invariant.
    unsafe { items.get_unchecked(index) }
}

#[inline(always)]
unsafe fn field(slots: &[Term], slot: u8, position: u8) -> &Term {
    // SAFETY: the invariant.
    unsafe {
        let Term::List(list) = at(slots, slot) else { std::hint::unreachable_unchecked() };
        at(list.items(), position)
    }
}

#[inline(always)]
unsafe fn integer(operand: &Operand, slots: &[Term]) -> Option<i64> {
    // SAFETY: the invariant.
    let term = unsafe {
        if let Operand::Slot(slot) = operand {
            at(slots, *slot)
        } else if let Operand::Int(value) = operand {
            return Some(*value);
        } else if let Operand::Field(slot, position) = operand {
            field(slots, *slot, *position)
        } else {
            return rare_integer(operand, slots);
        }
    };
    if let Term::Int(value) = term { Some(*value) } else { None }
}

#[inline(always)]
unsafe fn computed(operand: &Operand, slots: &[Term]) -> Option<i64> {
    let Operand::Arithmetic(parts) = operand else { return None };
    // SAFETY: the invariant.
    unsafe { parts.0.on_ints(integer(&parts.1, slots)?, integer(&parts.2, slots)?) }
}

#[inline(never)]
unsafe fn rare_integer(operand: &Operand, slots: &[Term]) -> Option<i64> {
    if let Operand::Arithmetic(_) = operand {
        // SAFETY: the invariant.
        return unsafe { computed(operand, slots) };
    }
    if let Some(Term::Int(value)) = operand.leaf(slots) { Some(*value) } else { None }
}

#[inline(always)]
pub(super) fn note(name: &Symbol, stamp: u64, excluded: u32) -> Option<Note> {
    Some(name.note().get()).filter(|note| note.stamp == stamp && note.flags & excluded == 0)
}

/// Pushes the operand's value, if it is ground and evaluating it would do nothing more.
#[inline(always)]
unsafe fn push_ready(values: &mut Window, operand: &Operand, stamp: u64) -> bool {
    // SAFETY: the invariant. Pushing moves nothing.
    unsafe {
        let slots = values.read(values.base);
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
            let Some(term) = operand.leaf(slots) else { return false };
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
fn bound_value<'a>(setting: &Setting<'a>, operand: &Operand, slots: &[Term]) -> Option<&'a Term> {
    let Term::Var(var) = operand.leaf(slots)? else { return None };
    setting.bindings.value(*var).filter(|value| is_ready(value, setting.functions.stamp))
}

/// The code and the cost of the one clause that matches, if the function's index can tell.
#[inline(always)]
unsafe fn indexed(function: &Function, arguments: &[Term]) -> Option<(Pc, u64)> {
    let index = function.index.as_ref().filter(|index| index.arity == arguments.len())?;
    // SAFETY: an index names only arguments below its arity, and fields that its key vouches for.
    unsafe {
        let entry: &Entry = match index.slot {
            Some(slot) => index.entry(at(arguments, slot))?,
            None => at(&index.entries, 0u8),
        };
        let mut cost = entry.base_cost;
        for weight in &entry.weights {
            let term = if let Some(position) = weight.position {
                field(arguments, weight.slot, position)
            } else {
                at(arguments, weight.slot)
            };
            cost = cost.wrapping_add(u64::from(weight.times) * term.size());
        }
        Some((entry.code, cost))
    }
}

impl Vm {
    pub(super) fn execute(&mut self, env: &mut Env<'_>, pc: Pc, turns: &mut u32) -> Turned {
        let limits = env.meter.limits();
        let (stint, variable) = (env.meter.headroom().min(limits.cost), env.bindings.fresh(0).0);
        let (ops, functions, prices) = (&self.library.ops, &self.functions, env.prices());
        let mut setting = Setting {
            ops,
            functions,
            bindings: &env.bindings,
            free_depth: limits.free_depth,
            most_depth: limits.depth,
            prices,
            left: stint,
            cost: 0,
            next_variable: variable,
        };
        // SAFETY: `pc` and the stack come from the compiler's operations.
        let mut exit = unsafe { run(&mut setting, &mut self.stack, pc) };
        if let Exit::Repeat(pc) = exit {
            let op = &ops[pc as usize];
            exit = Exit::Continue(pc);
            match &op.kind {
                // If it stopped only to grow the stack or to settle with the meter, it is worth another go.
                Kind::Recur(recursion) => {
                    let depth = self.stack.depth;
                    recursion.descend(&mut setting, &mut self.stack, pc);
                    exit = Exit::Continue(if self.stack.depth > depth { pc } else { pc + 1 });
                }
                Kind::Close(length) => ascend(&mut setting, &mut self.stack, op, pc, (*length).into()),
                _ => {}
            }
        }
        let Setting { left, cost, next_variable, .. } = setting;
        env.meter.record(stint - left, cost);
        env.bindings.fresh(next_variable - variable);
        if left < stint / 2 {
            *turns += TURNS / 64;
        }
        match exit {
            Exit::Uncommon(pc) => self.operate(env, pc),
            Exit::Return => Ok(Turn::Focus(Focus::Return(self.stack.pop()))),
            Exit::Continue(pc) | Exit::Repeat(pc) => Ok(Turn::Code(pc)),
            Exit::Fork { function, matched, cost } => {
                self.stack.enter(env, &self.functions.all[function as usize], matched, cost)
            }
        }
    }
}

/// # Safety
/// The stack is as the compiler expects it at `pc`.
#[inline(never)]
#[allow(unsafe_op_in_unsafe_fn)]
unsafe fn run(setting: &mut Setting<'_>, stack: &mut Stack, mut pc: Pc) -> Exit {
    let stamp = setting.functions.stamp;
    // With headless equations about, no head is known to be simple.
    let unusual = if setting.functions.has_headless { u32::MAX } else { HOLDS | IRREGULAR };
    let mut left = setting.left;
    let mut values = Window::open(&mut stack.values, stack.base);
    let exit = 'ops: loop {
        let op = at(setting.ops, pc);
        let top = values.top();
        macro_rules! uncommon {
            () => {
                break 'ops Exit::Uncommon(pc)
            };
        }
        macro_rules! charge {
            ($total:expr, $cost:expr) => {
                let Some(rest) = left.checked_sub(u64::from(op.fee) + u64::from($total)) else { uncommon!() };
                left = rest;
                setting.cost += u64::from($cost);
            };
        }
        macro_rules! go {
            ($pc:expr) => {{
                pc = $pc;
                continue 'ops;
            }};
        }
        // Leaves the work to the operations after a shortcut, with the stack as it was.
        macro_rules! pass {
            () => {{
                values.remove(top, values.top());
                charge!(0u32, 0u32);
                go!(pc + 1)
            }};
        }
        // Calls a function on the values from `start` up, unless no equation matches. What is on the
        // stack from `bottom` up is no part of the running activation.
        macro_rules! apply {
            ($function:expr, $start:expr, $bottom:expr, $price:expr, $price_cost:expr, $give_up:expr) => {{
                let (function, arguments) = (at(&setting.functions.all, $function), values.read($start));
                let mut fee = u64::from(op.fee) + u64::from($price) + function.fee;
                let (entry, cost, matched) = match indexed(function, arguments) {
                    Some((entry, cost)) => (entry, cost, 1u32),
                    None => {
                        let selection = function.select(arguments, left);
                        fee += selection.units * setting.prices.pair;
                        (selection.entry, selection.cost, selection.matched)
                    }
                };
                if matched == 0 {
                    fee += setting.prices.of_building(1 + arguments.len());
                }
                let depth = stack.depth + u32::from(op.nesting);
                if u64::from(depth) > setting.free_depth {
                    if u64::from(depth) > setting.most_depth {
                        $give_up
                    }
                    // A fork pays this with its cost.
                    fee += if matched.is_power_of_two() { setting.prices.deep } else { 0 };
                }
                if fee + cost > left {
                    $give_up
                }
                left -= fee;
                setting.cost += u64::from($price_cost);
                if matched != 0 {
                    if op.next == TAIL {
                        values.remove(values.base, $start);
                    } else {
                        let (base, top) = (values.index(values.base), values.index($bottom));
                        let frame =
                            Frame { resume: op.next, detail: pc, base, top, parent: stack.parent, depth: stack.depth };
                        (stack.parent, stack.depth, values.base) = (stack.frames.len() as u32, depth, $bottom);
                        stack.frames.push(frame);
                        if $bottom != $start {
                            values.remove($bottom, $start);
                        }
                    }
                    if matched & (matched - 1) != 0 {
                        break 'ops Exit::Fork { function: $function, matched, cost };
                    }
                    left -= cost;
                    setting.cost += cost;
                    if !values.has_room() {
                        break 'ops Exit::Continue(entry);
                    }
                    go!(entry)
                }
            }};
        }
        // An operation that gives a value leaves it on top.
        match &op.kind {
            Kind::Test { comparison, operands, otherwise, price } => {
                let slots = values.read(values.base);
                let (Some(a), Some(b)) = (integer(&operands.0, slots), integer(&operands.1, slots)) else { pass!() };
                charge!(price.total, price.cost);
                if comparison.holds(a, b) { go!(op.next) } else { go!(*otherwise) }
            }
            Kind::Call { head, arguments, price } => {
                let Some(note) = note(head, stamp, ACTIVE | unusual) else { pass!() };
                if note.function == 0 {
                    values.push(Term::Symbol(head.clone()));
                }
                for argument in arguments {
                    if !push_ready(&mut values, argument, stamp) {
                        pass!()
                    }
                }
                if note.function != 0 {
                    apply!(note.function, top, top, price.total, price.cost, pass!());
                    values.push(Term::Symbol(head.clone()));
                    values.from(top).rotate_right(1);
                } else {
                    let total = u64::from(price.total) + setting.prices.of_building(1 + arguments.len());
                    if u64::from(op.fee) + total > left {
                        pass!()
                    }
                    charge!(total, price.cost);
                }
                values.close_list(top);
            }
            Kind::Begin { head, length, arguments, price } => {
                let is_evaluated = note(head, stamp, ACTIVE | HOLDS).is_some()
                    || setting.functions.evaluates_first(head, 1 + arguments.len() as u8, *length);
                if !is_evaluated || u64::from(op.fee) + u64::from(price.total) > left {
                    pass!()
                }
                values.push(Term::Symbol(head.clone()));
                for argument in arguments {
                    if !push_ready(&mut values, argument, stamp) {
                        pass!()
                    }
                }
                charge!(price.total, price.cost);
                go!(op.next)
            }
            Kind::Close(length) => {
                let bottom = top.below(usize::from(*length));
                let Term::Symbol(head) = at(values.read(bottom), 0u8) else { uncommon!() };
                let Some(note) = note(head, stamp, unusual) else { uncommon!() };
                if note.function != 0 {
                    if !values.read(bottom.above(1)).iter().all(Term::is_ground) {
                        uncommon!()
                    }
                    apply!(note.function, bottom.above(1), bottom, 0u32, 0u32, uncommon!());
                    values.close_list(bottom);
                } else if let Some(rest) =
                    left.checked_sub(u64::from(op.fee) + setting.prices.of_building((*length).into()))
                    && values.close_list(bottom)
                {
                    left = rest;
                    // Two more frames of the same constructor suggest a long run of them.
                    let parent = at(&stack.frames, stack.parent);
                    if parent.resume == pc
                        && op.next == TAIL
                        && stack.parent > stack.protected + 1
                        && at(&stack.frames, parent.parent).resume == pc
                    {
                        break Exit::Repeat(pc);
                    }
                } else {
                    uncommon!()
                }
            }
            Kind::Leaf(operand, _) => {
                if u64::from(op.fee) > left {
                    uncommon!()
                }
                if !push_ready(&mut values, operand, stamp) {
                    let Some(value) = bound_value(setting, operand, values.read(values.base)) else { uncommon!() };
                    values.push_copy(value);
                }
                left -= u64::from(op.fee);
            }
            Kind::Literal(term) => {
                charge!(0u32, 0u32);
                values.push_copy(term);
            }
            Kind::Argument { index, length, is_error, .. } => match values.read(top.below(usize::from(*index))) {
                [Term::Symbol(head), ..]
                    if note(head, stamp, if *is_error { HOLDS | DECLARED } else { HOLDS }).is_some() =>
                {
                    pass!()
                }
                [Term::Symbol(head), ..] if !*is_error && setting.functions.evaluates(head, *index, *length) => pass!(),
                _ => uncommon!(),
            },
            // On a whole term, the paper's rules send their result straight to the output.
            Kind::Compute(..) | Kind::Arithmetic(..) if op.next == TAIL && stack.depth == 0 => uncommon!(),
            Kind::Compute(operand, price) => {
                let Some(value) = computed(operand, values.read(values.base)) else { pass!() };
                charge!(price.total, price.cost);
                values.push(Term::Int(value));
            }
            Kind::Arithmetic(operator, _) => {
                let &[Term::Int(a), Term::Int(b)] = values.read(top.below(2)) else { uncommon!() };
                let Some(value) = operator.on_ints(a, b) else { uncommon!() };
                charge!(2u32, 2u32);
                values.forget(2);
                values.push(Term::Int(value));
            }
            Kind::Compare(comparison, _) => {
                let &[Term::Int(a), Term::Int(b)] = values.read(top.below(2)) else { uncommon!() };
                charge!(2u32, 2u32);
                values.forget(2);
                values.push(Term::Bool(comparison.holds(a, b)));
            }
            Kind::If { otherwise, .. } => {
                let &[Term::Bool(condition)] = values.read(top.below(1)) else { uncommon!() };
                charge!(1u32, 1u32);
                values.forget(1);
                if condition { go!(pc + 1) } else { go!(*otherwise) }
            }
            Kind::Recur(recursion) if at(values.read(values.base), recursion.slot).size() >= LEAST_SIZE => {
                break Exit::Repeat(pc);
            }
            Kind::Recur(_) => go!(pc + 1),
            Kind::Pay => {
                charge!(1u32, 1u32);
                go!(pc + 1)
            }
            Kind::Locals(count) => {
                charge!(0u32, 0u32);
                for _ in 0..*count {
                    values.push(Term::Var(Var(setting.next_variable)));
                    setting.next_variable += 1;
                }
                go!(pc + 1)
            }
            Kind::Assign { slot, price } => {
                let [slots @ .., value] = values.from(values.base) else { uncommon!() };
                if !value.is_ground() {
                    pass!()
                }
                let cost = 2 + value.size();
                charge!(u64::from(*price) + cost, cost);
                std::mem::swap(&mut slots[usize::from(*slot)], value);
                values.forget(1);
                go!(pc + 2)
            }
            _ => uncommon!(),
        }
        if op.next != TAIL {
            go!(op.next)
        }
        let (frame, value) = (*at(&stack.frames, stack.parent), values.top().below(1));
        if frame.resume >= FIRST_SPECIAL {
            values.remove(values.base, value);
            break Exit::Return;
        }
        if stack.parent >= stack.protected {
            values.remove(values.mark(frame.top), value);
            stack.frames.truncate(stack.parent as usize);
            values.base = values.mark(frame.base);
        } else {
            values.base = values.mark(stack.choices.last().map_or(0, |choice| choice.values));
            stack.frames.truncate(stack.protected as usize);
            values.remove(values.base, value);
            values.copy_under_top(values.mark(frame.base), values.mark(frame.top));
            if !values.has_room() {
                (stack.parent, stack.depth) = (frame.parent, frame.depth);
                break Exit::Continue(frame.resume);
            }
        }
        (stack.parent, stack.depth, pc) = (frame.parent, frame.depth, frame.resume);
    };
    (setting.left, stack.base) = (left, values.close(&mut stack.values));
    exit
}
