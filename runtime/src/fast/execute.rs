//! The inner loop. An operation either finishes here, or changes nothing and is left to
//! [`operations`](super::operations). No value that it returns to a frame is an error or `Empty`.
//!
//! It is `unsafe` because it indexes without checks. Against safe code here, in `window` and in
//! `term::node`, fib and tak take two thirds of the time, sort two fifths, peano a quarter and reverse a sixth.
//!
//! The invariant is the compiler's: every `Pc` is an operation, every slot and waiting value that an
//! operation names is on the stack, and a place's path exists once its clause's tests have passed.
//! Debug builds check all three, and the engines are compared in those.
#![allow(unsafe_code)]

use super::checks::Standing;
use super::code::{Kind, Library, Op, Operand, Pc, TAIL};
use super::functions::{ACTIVE, BUILTIN, DECLARED, EQUATIONS, Functions, HOLDS, IRREGULAR};
use super::operands::{at, attempt, bound_value, computed, indexed, integer, note, push_ready};
use super::operands::{unevaluated, unpack, write_slot};
use super::recursion::{LEAST_SIZE, ascend};
use super::stack::{FIRST_SPECIAL, Frame, Stack};
use super::window::{ROOM, Window};
use super::{TURNS, Turn, Turned, Vm};
use crate::env::Env;
use crate::env::types::{ANYTHING, Types};
use crate::protocol::{Prices, Rates};
use crate::rules::focus::Focus;
use crate::rules::typing::{Checker, Passed};
use crate::term::{Term, Var};
use crate::unify::Bindings;
use crate::work;

/// In EOs. Between stints, the stack makes room and the caller may look in.
const LONGEST_STINT: u64 = 1 << 19;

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
    pub ops: &'a [Op],
    pub library: &'a Library,
    pub functions: &'a Functions,
    pub bindings: &'a mut Bindings,
    pub types: &'a Types,
    pub most_depth: u64,
    /// The lesser of that and the next.
    watched_depth: u64,
    /// The most depth that has been paid for.
    pub deepest: u64,
    pub shallowest: u32,
    pub prices: &'static Prices,
    pub rates: &'static Rates,
    /// What the loop may still charge. It is within the limit on one cost, which so needs no check.
    pub left: u64,
    /// How much of what it has charged is cost.
    pub cost: u64,
    next_variable: u64,
}

impl Vm {
    pub(super) fn execute(&mut self, env: &mut Env<'_>, pc: Pc, turns: &mut u32) -> Turned {
        if env.knowledge.is_checked() {
            Checker::new(env);
            self.execute_as::<true>(env, pc, turns)
        } else {
            self.execute_as::<false>(env, pc, turns)
        }
    }

    #[inline(always)]
    fn execute_as<const CHECKED: bool>(&mut self, env: &mut Env<'_>, pc: Pc, turns: &mut u32) -> Turned {
        let most_depth = env.meter.limits().depth.min(env.stack_depth());
        // The transition that reaches the mark is left to the slower path, which stops there for a checkpoint.
        let stint = env.meter.affordable().min(LONGEST_STINT).min(env.mark.saturating_sub(env.meter.charged() + 1));
        let variable = env.bindings.fresh(0).0;
        let (ops, functions, prices) = (&self.library.ops, &self.functions, env.prices());
        let mut setting = Setting {
            ops,
            library: &self.library,
            functions,
            bindings: &mut env.bindings,
            deepest: env.deepest,
            shallowest: env.shallowest as u32,
            rates: env.meter.rates(),
            types: &env.types,
            most_depth,
            watched_depth: most_depth.min(env.deepest),
            prices,
            left: stint,
            cost: 0,
            next_variable: variable,
        };
        // SAFETY: `pc` and the stack come from the compiler's operations.
        let mut exit = unsafe { run::<CHECKED>(&mut setting, &mut self.stack, pc) };
        if let Exit::Repeat(pc) = exit {
            let op = &ops[pc as usize];
            exit = Exit::Continue(pc);
            match &op.kind {
                // If it stopped only to grow the stack or to settle with the meter, it is worth another go.
                Kind::Recur(recursion) => {
                    let depth = self.stack.depth;
                    recursion.descend::<CHECKED>(&mut setting, &mut self.stack, pc);
                    exit = Exit::Continue(if self.stack.depth > depth { pc } else { pc + 1 });
                }
                Kind::Close(length) => ascend::<CHECKED>(&mut setting, &mut self.stack, op, pc, *length as usize),
                _ => {}
            }
        }
        let Setting { left, cost, next_variable, deepest, shallowest, .. } = setting;
        (env.deepest, env.shallowest) = (deepest, shallowest.into());
        env.meter.record(stint - left, cost);
        env.bindings.fresh(next_variable - variable);
        if left < stint / 2 {
            *turns += TURNS / 2;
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
unsafe fn run<const CHECKED: bool>(setting: &mut Setting<'_>, stack: &mut Stack, mut pc: Pc) -> Exit {
    let stamp = setting.functions.stamp;
    // With headless equations about, no head is known to be simple.
    let unusual = if setting.functions.has_headless { u32::MAX } else { HOLDS | IRREGULAR };
    let mut left = setting.left;
    let mut values = Window::open(&mut stack.values, stack.slots, stack.base);
    let exit = 'ops: loop {
        work::count(1);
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
        // The mark of the list of this head and the values from `start` up.
        macro_rules! mark {
            ($head:expr, $start:expr, $give_up:expr) => {{
                let Some(mark) = (if CHECKED { setting.types.mark($head, values.read($start)) } else { Some(0) })
                else {
                    $give_up
                };
                mark
            }};
        }
        // Calls a function on the values from `start` up, unless no equation matches: then it gives the list's mark.
        // What is on the stack from `bottom` up is no part of the running activation.
        macro_rules! apply {
            ($head:expr, $own:expr, $function:expr, $start:expr, $bottom:expr, $price:expr, $price_cost:expr, $give_up:expr) => {{
                let (function, arguments) = (at(&setting.functions.all, $function), values.read($start));
                let mut fee = u64::from(op.fee) + u64::from($price);
                let (entry, cost, matched) = match indexed(function, arguments) {
                    Some(entry) => {
                        fee += entry.fee;
                        (entry.code, entry.cost, 1u32)
                    }
                    None => {
                        let Some(selection) = function.select(arguments, left) else { $give_up };
                        fee += selection.fee;
                        if selection.matched == 0 {
                            fee += setting.prices.of_building(1 + arguments.len());
                        }
                        (selection.entry, selection.cost, selection.matched)
                    }
                };
                let depth = stack.depth + op.nesting;
                let (mut expected, mut mark) = (ANYTHING, 0);
                if CHECKED && matched == 0 {
                    mark = mark!($head, $start, $give_up);
                } else if CHECKED {
                    let Some(result) = setting.types.result($head, arguments, $own) else { $give_up };
                    expected = result;
                }
                if u64::from(depth) > setting.watched_depth && matched != 0 {
                    // A fork pays for its depth with its cost.
                    let room =
                        if matched.is_power_of_two() { u64::from(depth).saturating_sub(setting.deepest) } else { 0 };
                    fee += setting.rates.room * room;
                    if u64::from(depth) > setting.most_depth || fee + cost > left {
                        $give_up
                    }
                    setting.deepest += room;
                    setting.watched_depth = setting.deepest.min(setting.most_depth);
                }
                if fee + cost > left {
                    $give_up
                }
                left -= fee;
                setting.cost += u64::from($price_cost);
                if matched != 0 {
                    setting.shallowest = setting.shallowest.min(depth);
                    if op.next == TAIL {
                        values.remove(values.base, $start);
                    } else {
                        let (slots, base, top) =
                            (values.index(values.slots), values.index(values.base), values.index($bottom));
                        let (resume, copied, parent) = (op.next, top - op.height, stack.parent);
                        let expected = if CHECKED { stack.expected } else { ANYTHING };
                        let frame = Frame {
                            resume,
                            detail: pc,
                            slots,
                            base,
                            copied,
                            top,
                            parent,
                            depth: stack.depth,
                            expected,
                        };
                        (stack.parent, stack.depth, values.base) = (stack.frames.len() as u32, depth, $bottom);
                        stack.frames.push(frame);
                        if $bottom != $start {
                            values.remove($bottom, $start);
                        }
                    }
                    values.slots = values.base;
                    if CHECKED {
                        stack.expected = expected;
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
                mark
            }};
        }
        // An operation that gives a value leaves it on top.
        match &op.kind {
            Kind::Test { comparison, operands, otherwise, price } => {
                let slots = values.read(values.slots);
                let (Some(a), Some(b)) = (integer(&operands.0, slots), integer(&operands.1, slots)) else { pass!() };
                charge!(price.total, price.cost);
                if comparison.holds(a, b) { go!(op.next) } else { go!(*otherwise) }
            }
            Kind::Call { head, arguments, price, check } => {
                let Some(note) = note(head, stamp, ACTIVE | unusual) else { pass!() };
                let mut passed = Passed::default();
                if CHECKED && let Some(check) = check {
                    let Some(glanced) = check.passed(setting, pc, values.read(values.slots), stack.expected) else {
                        pass!()
                    };
                    passed = glanced;
                }
                let total = u64::from(price.total) + passed.price;
                if note.flags & EQUATIONS == 0 {
                    values.push(Term::Symbol(head.clone()));
                }
                for argument in arguments {
                    if !push_ready(&mut values, argument, stamp) {
                        pass!()
                    }
                }
                let mark;
                if note.flags & EQUATIONS != 0 {
                    mark = apply!(head, passed.expected, note.function, top, top, total, price.cost, pass!());
                    values.push(Term::Symbol(head.clone()));
                    values.from(top).rotate_right(1);
                } else {
                    mark = mark!(head, top.above(1), pass!());
                    let total = total + setting.prices.of_building(1 + arguments.len());
                    if u64::from(op.fee) + total > left {
                        pass!()
                    }
                    charge!(total, price.cost);
                }
                values.close_list(top, mark);
            }
            Kind::Begin { head, length, arguments, price } => {
                let is_evaluated = note(head, stamp, ACTIVE | HOLDS).is_some()
                    || setting.functions.evaluates_first(head, 1 + arguments.len() as u32, (*length).into());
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
                let bottom = top.below(*length as usize);
                let Term::Symbol(head) = at(values.read(bottom), 0u8) else { uncommon!() };
                let Some(note) = note(head, stamp, unusual) else { uncommon!() };
                if note.flags & EQUATIONS != 0 {
                    if !values.read(bottom.above(1)).iter().all(Term::is_ground) {
                        uncommon!()
                    }
                    let own = if CHECKED && op.next == TAIL { stack.expected } else { ANYTHING };
                    let mark = apply!(head, own, note.function, bottom.above(1), bottom, 0u32, 0u32, uncommon!());
                    values.close_list(bottom, mark);
                } else if let Some(rest) =
                    left.checked_sub(u64::from(op.fee) + setting.prices.of_building(*length as usize))
                    && let mark = mark!(head, bottom.above(1), uncommon!())
                    && values.close_list(bottom, mark)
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
            Kind::Hold(operand) => {
                let Some(term) = operand.leaf(values.read(values.slots)).filter(|term| term.is_ground()) else {
                    uncommon!()
                };
                charge!(0u32, 0u32);
                values.push_copy(term);
            }
            Kind::Leaf(operand, role) => {
                if u64::from(op.fee) > left {
                    uncommon!()
                }
                if !push_ready(&mut values, operand, stamp) {
                    let slots = values.read(values.slots);
                    if let Some(value) = bound_value(setting, operand, slots) {
                        values.push_copy(value);
                        // The shortcuts can then use it, for the rest of this branch.
                        if let Operand::Slot(slot) = operand {
                            write_slot(&values, stack, *slot, value.clone());
                        }
                    } else {
                        let Some(term) = unevaluated(setting, operand, *role, slots) else { uncommon!() };
                        values.push_copy(term);
                    }
                }
                left -= u64::from(op.fee);
            }
            Kind::Literal(term) => {
                charge!(0u32, 0u32);
                values.push_copy(term);
            }
            Kind::Argument { element, is_error, .. } => match values.read(top.below(element.operands as usize)) {
                [Term::Symbol(head), ..]
                    if note(head, stamp, if *is_error { HOLDS | DECLARED | BUILTIN } else { HOLDS }).is_some() =>
                {
                    pass!()
                }
                [Term::Symbol(head), ..]
                    if !*is_error && setting.functions.evaluates(head, element.index, element.length) =>
                {
                    pass!()
                }
                [Term::Symbol(_) | Term::List(_), ..] => uncommon!(),
                _ => pass!(),
            },
            // On a whole term, the paper's rules send their result straight to the output.
            Kind::Compute(..) | Kind::Arithmetic(..) if op.next == TAIL && stack.depth == 0 => uncommon!(),
            Kind::Compute(operand, price) => {
                let Some(value) = computed(operand, values.read(values.slots)) else { pass!() };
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
            Kind::Recur(recursion) if at(values.read(values.slots), recursion.slot).size() >= LEAST_SIZE => {
                break Exit::Repeat(pc);
            }
            Kind::Recur(_) => go!(pc + 1),
            Kind::Pay => {
                charge!(1u32, 1u32);
                go!(pc + 1)
            }
            Kind::Unpack if setting.library.clause_at(pc).deep.len() <= ROOM / 2 => {
                values = unpack(values, setting.library.clause_at(pc));
                go!(pc + 1)
            }
            Kind::Locals(count) if *count as usize <= ROOM / 2 => {
                charge!(0u32, 0u32);
                for _ in 0..*count {
                    values.push(Term::Var(Var(setting.next_variable)));
                    setting.next_variable += 1;
                }
                go!(pc + 1)
            }
            Kind::Assign(slot) => {
                let [value] = values.read(top.below(1)) else { uncommon!() };
                if !value.is_ground() {
                    pass!()
                }
                charge!(setting.rates.assign + 2, 2u32);
                write_slot(&values, stack, *slot, std::ptr::read(value));
                values.forget(1);
                go!(pc + 2)
            }
            Kind::Try { arm, otherwise } => {
                let Some(rest) =
                    left.checked_sub(op.fee.into()).filter(|_| at(values.read(top.below(1)), 0u8).is_ground())
                else {
                    uncommon!()
                };
                match (attempt(setting, values, stack, arm, rest), otherwise) {
                    (Some((Some(cost), price)), _) => {
                        (left, setting.cost) = (rest - price - cost, setting.cost + cost);
                        values.remove(top.below(1), top);
                        go!(pc + 1)
                    }
                    (Some((None, price)), Some(otherwise)) => {
                        left = rest - price;
                        go!(*otherwise)
                    }
                    _ => uncommon!(),
                }
            }
            Kind::Select(operand) => {
                if u64::from(op.fee) >= left || !push_ready(&mut values, operand, stamp) {
                    pass!()
                }
                charge!(1u32, 1u32);
                go!(op.next)
            }
            Kind::Check(check) if CHECKED => {
                let Some(passed) = check.passed(setting, pc, values.read(values.slots), stack.expected) else {
                    uncommon!()
                };
                charge!(passed.price, 0u32);
                if matches!(check.standing, Standing::Tail) {
                    stack.expected = passed.expected;
                }
                go!(pc + 1)
            }
            Kind::Cast(operand) if CHECKED => {
                let is_fit = |leaf: &Term| {
                    matches!(leaf, Term::List(_)) || (leaf.is_ground() && setting.types.is_fit(leaf, stack.expected))
                };
                if stack.expected != ANYTHING
                    && !is_fit(operand.leaf(values.read(values.slots)).unwrap_or(&Term::Int(0)))
                {
                    uncommon!()
                }
                charge!(0u32, 0u32);
                go!(pc + 1)
            }
            Kind::Forget if CHECKED => {
                charge!(0u32, 0u32);
                stack.expected = ANYTHING;
                go!(pc + 1)
            }
            Kind::Expect(parameter) if CHECKED => {
                let Some(inner) = parameter.expected(setting.types, values.read(values.base)) else { uncommon!() };
                charge!(0u32, 0u32);
                let (slots, base, end) = (values.index(values.slots), values.index(values.base), values.index(top));
                let (parent, depth, expected) = (stack.parent, stack.depth, stack.expected);
                let (resume, copied) = (op.next, end - op.height);
                (stack.parent, stack.depth, stack.expected) = (stack.frames.len() as u32, depth + op.nesting, inner);
                stack.frames.push(Frame { resume, detail: pc, slots, base, copied, top: end, parent, depth, expected });
                values.base = top;
                if !values.has_room() {
                    break Exit::Continue(pc + 1);
                }
                go!(pc + 1)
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
        if CHECKED {
            stack.expected = frame.expected;
        }
        if stack.parent >= stack.protected {
            values.remove(values.mark(frame.top), value);
            stack.frames.truncate(stack.parent as usize);
            (values.slots, values.base) = (values.mark(frame.slots), values.mark(frame.base));
        } else {
            (values.slots, values.base) = (values.mark(frame.slots), values.mark(stack.protected_values() as u32));
            stack.frames.truncate(stack.protected as usize);
            values.remove(values.base, value);
            values.copy_under_top(values.mark(frame.copied), values.mark(frame.top));
            if !values.has_room() {
                (stack.parent, stack.depth) = (frame.parent, frame.depth);
                break Exit::Continue(frame.resume);
            }
        }
        (stack.parent, stack.depth, pc) = (frame.parent, frame.depth, frame.resume);
    };
    (setting.left, (stack.slots, stack.base)) = (left, values.close(&mut stack.values));
    exit
}
