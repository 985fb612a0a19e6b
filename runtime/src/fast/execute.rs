//! Running code for a stint: what the [inner loop](super::inner) is given, and what is done when it stops.
#![allow(unsafe_code)]

use super::code::{Kind, Library, Op, Pc};
use super::functions::Functions;
use super::inner::run;
use super::recursion::ascend;
use super::{TURNS, Turn, Turned, Vm};
use crate::env::Env;
use crate::protocol::{Prices, Rates};
use crate::rules::focus::Focus;
use crate::rules::typing::Checker;

/// In EOs. Between stints, the stack makes room and the caller may look in.
const LONGEST_STINT: u64 = 1 << 19;

#[derive(Clone, Copy)]
pub(super) enum Exit {
    /// The operation here is not a common case; its fee is not paid.
    Uncommon(Pc),
    /// The value on top goes to a frame of the walker's.
    Return,
    /// The operation here is to be repeated by a loop of its own.
    Repeat(Pc),
    /// It goes on here, once the stack has room.
    Continue(Pc),
    /// The running activation is the arguments of a call that several equations match. Trying them is paid for.
    Fork { function: u32, matched: u32, cost: u32 },
}

pub(super) struct Setting<'a, 'e> {
    /// The loop leaves its meter alone.
    pub env: &'a mut Env<'e>,
    pub ops: &'a [Op],
    pub library: &'a Library,
    pub functions: &'a Functions,
    /// That of the functions.
    pub stamp: u64,
    /// The same, but one that no note has if there are headless equations: then no head is known to be simple.
    pub head_stamp: u64,
    pub most_depth: u64,
    /// The lesser of that and the most depth that has been paid for.
    pub watched_depth: u64,
    pub prices: &'static Prices,
    pub rates: &'static Rates,
    /// What the loop may still charge. It is within the limit on one cost, which so needs no check.
    pub left: u64,
    /// How much of what it has charged is cost.
    pub cost: u64,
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
        let (ops, functions) = (&self.library.ops, &self.functions);
        let mut setting = Setting {
            ops,
            library: &self.library,
            functions,
            stamp: functions.stamp,
            head_stamp: if functions.has_headless { u64::MAX } else { functions.stamp },
            most_depth,
            watched_depth: most_depth.min(env.deepest),
            prices: env.meter.prices(),
            rates: env.meter.rates(),
            left: stint,
            cost: 0,
            env,
        };
        // SAFETY: a `Turn::Code` is only made where an activation has the slots and operands that its operation expects.
        let mut exit = unsafe {
            match setting.env.profile {
                None => run::<CHECKED, false>(&mut setting, &mut self.stack, pc),
                Some(_) => run::<CHECKED, true>(&mut setting, &mut self.stack, pc),
            }
        };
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
        let Setting { left, cost, .. } = setting;
        env.meter.record(stint - left, cost);
        if left < stint / 2 {
            *turns += TURNS / 2;
        }
        match exit {
            Exit::Uncommon(pc) => self.operate(env, pc),
            Exit::Return => Ok(Turn::Focus(Focus::Return(self.stack.pop()))),
            Exit::Continue(pc) | Exit::Repeat(pc) => Ok(Turn::Code(pc)),
            Exit::Fork { function, matched, cost } => {
                self.stack.enter(env, &self.functions.all[function as usize], matched, cost.into())
            }
        }
    }
}
