//! The inner loop. An operation either finishes here, or changes nothing and is left to
//! [`operations`](super::operations). No value that is made here is an error or `Empty`.

use super::code::{Kind, Op, Operand, Pc, TAIL};
use super::functions::{ACTIVE, Functions, HOLDS, IRREGULAR};
use super::stack::{FIRST_SPECIAL, Stack};
use super::{TURNS, Turn, Turned, Vm};
use crate::env::Env;
use crate::focus::Focus;
use crate::meter::Halt;
use crate::protocol::Limits;
use crate::term::{List, Note, Symbol, Term};

/// The loop pauses after this many calls.
const CALLS: u32 = 1 << 20;

enum Exit {
    /// The operation here is not a common case; its fee is not paid.
    Uncommon(Pc),
    Return(Term),
    Pause(Pc),
}

/// What the loop may still charge, and how much of what it has charged is cost.
struct Purse {
    left: u64,
    cost: u64,
    pair: u64,
}

#[inline(always)]
fn integer(operand: &Operand, slots: &[Term]) -> Option<i64> {
    let term = match operand {
        Operand::Slot(slot) => &slots[usize::from(*slot)],
        Operand::Int(value) => return Some(*value),
        Operand::Place(place) => place.of(slots),
        _ => return computed(operand, slots),
    };
    if let Term::Int(value) = term { Some(*value) } else { None }
}

fn computed(operand: &Operand, slots: &[Term]) -> Option<i64> {
    let Operand::Arithmetic(parts) = operand else { return None };
    parts.0.on_ints(integer(&parts.1, slots)?, integer(&parts.2, slots)?)
}

#[inline(always)]
fn note(name: &Symbol, stamp: u64, excluded: u32) -> Option<Note> {
    Some(name.note().get()).filter(|note| note.stamp == stamp && note.flags & excluded == 0)
}

/// The operand's value, if it is ground and evaluating it would do nothing more.
#[inline(always)]
fn ready(operand: &Operand, slots: &[Term], stamp: u64) -> Option<Term> {
    let term = match operand {
        Operand::Slot(slot) => &slots[usize::from(*slot)],
        Operand::Place(place) => place.of(slots),
        Operand::Constant(term) => term,
        Operand::Int(value) => return Some(Term::Int(*value)),
        Operand::Arithmetic(parts) => {
            return parts.0.on_ints(integer(&parts.1, slots)?, integer(&parts.2, slots)?).map(Term::Int);
        }
    };
    match term {
        Term::Int(value) => Some(Term::Int(*value)),
        Term::List(list) if list.is_normal() => Some(Term::List(list.clone())),
        Term::Symbol(name) => note(name, stamp, ACTIVE).map(|_| Term::Symbol(name.clone())),
        _ => (term.is_ground() && term.is_settled()).then(|| term.clone()),
    }
}

impl Vm {
    pub(super) fn execute(&mut self, env: &mut Env<'_>, pc: Pc, turns: &mut u32) -> Turned {
        let headroom = env.meter.headroom();
        let mut purse = Purse { left: headroom, cost: 0, pair: env.prices().pair };
        let exit = run(&self.library.ops, &self.functions, &mut self.stack, env.meter.limits(), &mut purse, pc);
        env.meter.record(headroom - purse.left, purse.cost);
        match exit {
            Exit::Uncommon(pc) => self.operate(env, pc),
            Exit::Return(value) => Ok(Turn::Focus(Focus::Return(value))),
            Exit::Pause(pc) => {
                *turns = TURNS;
                Ok::<_, Halt>(Turn::Code(pc))
            }
        }
    }
}

fn run(ops: &[Op], functions: &Functions, stack: &mut Stack, limits: &Limits, purse: &mut Purse, mut pc: Pc) -> Exit {
    let stamp = functions.stamp;
    let unusual = if functions.has_headless { u64::MAX } else { stamp };
    let (mut left, mut cost, mut calls) = (purse.left, 0, CALLS);
    let exit = 'ops: loop {
        let op = &ops[pc as usize];
        macro_rules! uncommon {
            () => {
                break 'ops Exit::Uncommon(pc)
            };
        }
        macro_rules! charge {
            ($total:expr, $cost:expr) => {
                let Some(rest) = left.checked_sub(u64::from(op.fee) + u64::from($total)) else { uncommon!() };
                (left, cost) = (rest, cost + u64::from($cost));
            };
        }
        macro_rules! go {
            ($pc:expr) => {{
                pc = $pc;
                continue 'ops;
            }};
        }
        // A shortcut that does not apply leaves the work to the operations after it.
        macro_rules! pass {
            () => {{
                charge!(0u32, 0u32);
                go!(pc + 1)
            }};
        }
        // The arguments are from `start` up. `$head` puts the head under them, and gives its index.
        macro_rules! apply {
            ($note:expr, $start:expr, $bottom:expr, $price:expr, $price_cost:expr, $give_up:expr, $build:expr) => {{
                let function = &functions.all[$note.function as usize];
                let selection = function.select(&stack.values[$start..], left);
                let total = u64::from(op.fee)
                    + u64::from($price)
                    + function.fee
                    + selection.cost
                    + selection.units * purse.pair;
                let depth = stack.depth + u32::from(op.nesting);
                let is_simple = selection.matched & selection.matched.wrapping_sub(1) == 0;
                if !is_simple || total > left || selection.cost > limits.cost || u64::from(depth) > limits.depth {
                    $give_up
                }
                (left, cost) = (left - total, cost + u64::from($price_cost) + selection.cost);
                if selection.matched != 0 {
                    if op.next == TAIL {
                        stack.end_activation($start);
                    } else {
                        stack.suspend(op.next, pc, $bottom, op.nesting.into());
                        stack.base = $start;
                    }
                    pc = function.clauses[selection.matched.trailing_zeros() as usize].entry;
                    calls -= 1;
                    if calls == 0 {
                        break 'ops Exit::Pause(pc);
                    }
                    continue 'ops;
                }
                $build
            }};
        }
        let value = match &op.kind {
            Kind::Literal(term) => {
                charge!(0u32, 0u32);
                term.clone()
            }
            Kind::Leaf(operand, _) => {
                let Some(value) = ready(operand, stack.slots(), stamp) else { uncommon!() };
                charge!(0u32, 0u32);
                value
            }
            Kind::Argument { index, .. } => match &stack.values[stack.values.len() - usize::from(*index)] {
                Term::Symbol(head) if note(head, stamp, HOLDS | super::functions::DECLARED).is_some() => pass!(),
                Term::Symbol(head) if note(head, stamp, HOLDS).is_some() && !op.holds_error() => pass!(),
                _ => uncommon!(),
            },
            Kind::Call { head, arguments, price } => {
                let Some(note) = note(head, unusual, ACTIVE | HOLDS | IRREGULAR) else { pass!() };
                let start = stack.values.len();
                for argument in arguments {
                    let Some(value) = ready(argument, stack.slots(), stamp) else {
                        stack.values.truncate(start);
                        pass!()
                    };
                    stack.values.push(value);
                }
                apply!(
                    note,
                    start,
                    start,
                    price.total,
                    price.cost,
                    {
                        stack.values.truncate(start);
                        pass!()
                    },
                    Term::List(List::closed(Some(head), &mut stack.values, start))
                )
            }
            Kind::Close(length) => {
                let bottom = stack.values.len() - usize::from(*length);
                let Term::Symbol(head) = &stack.values[bottom] else { uncommon!() };
                let Some(note) = note(head, unusual, HOLDS | IRREGULAR) else { uncommon!() };
                if !stack.values[bottom + 1..].iter().all(Term::is_ground) {
                    uncommon!()
                }
                apply!(
                    note,
                    bottom + 1,
                    bottom,
                    0u32,
                    0u32,
                    uncommon!(),
                    Term::List(List::closed(None, &mut stack.values, bottom))
                )
            }
            // On a whole term, the paper's rules send their result straight to the output.
            Kind::Compute(..) if op.next == TAIL && stack.depth == 0 => pass!(),
            Kind::Compute(operand, price) => {
                let Some(value) = computed(operand, stack.slots()) else { pass!() };
                charge!(price.total, price.cost);
                Term::Int(value)
            }
            Kind::Arithmetic(operator, _) => {
                let [.., Term::Int(a), Term::Int(b)] = stack.values[..] else { uncommon!() };
                let Some(value) = operator.on_ints(a, b).filter(|_| op.next != TAIL || stack.depth > 0) else {
                    uncommon!()
                };
                charge!(2u32, 2u32);
                std::mem::forget((stack.values.pop(), stack.values.pop()));
                Term::Int(value)
            }
            Kind::Compare(comparison, _) => {
                let [.., Term::Int(a), Term::Int(b)] = stack.values[..] else { uncommon!() };
                charge!(2u32, 2u32);
                std::mem::forget((stack.values.pop(), stack.values.pop()));
                Term::Bool(comparison.holds(a, b))
            }
            Kind::Test { comparison, operands, otherwise, price } => {
                let slots = stack.slots();
                let (Some(a), Some(b)) = (integer(&operands.0, slots), integer(&operands.1, slots)) else { pass!() };
                charge!(price.total, price.cost);
                go!(if comparison.holds(a, b) { op.next } else { *otherwise })
            }
            Kind::If { otherwise, .. } => {
                let [.., Term::Bool(condition)] = stack.values[..] else { uncommon!() };
                charge!(1u32, 1u32);
                std::mem::forget(stack.values.pop());
                go!(if condition { pc + 1 } else { *otherwise })
            }
            Kind::Pay => {
                charge!(1u32, 1u32);
                go!(pc + 1)
            }
            _ => uncommon!(),
        };
        if op.next != TAIL {
            stack.values.push(value);
            go!(op.next)
        }
        if stack.frames[stack.parent as usize].resume >= FIRST_SPECIAL {
            stack.values.truncate(stack.base);
            break Exit::Return(value);
        }
        pc = stack.resume().resume;
        stack.values.push(value);
    };
    (purse.left, purse.cost) = (left, cost);
    exit
}

impl Op {
    /// Whether this guards an argument that is written as an error, which any declared function holds.
    fn holds_error(&self) -> bool {
        matches!(&self.kind, Kind::Argument { template, .. } if template.term.is_error())
    }
}
