//! The state of the inner loop, which stays in registers, and all its unchecked access. The numbers are those of
//! the [promises](super).

use crate::env::types::ANYTHING;
use crate::env::{Rule, TOP_LEVEL};
use crate::fast::code::{Op, Operand, Pc, TAIL};
use crate::fast::execute::{Exit, Setting};
use crate::fast::functions::Function;
use crate::fast::operands::{self, Number, at};
use crate::fast::stack::{FIRST_SPECIAL, Frame, Stack};
use crate::fast::window::{Mark, Window};
use crate::term::Term;

/// What follows an operation. Its method gives `None` if it is not a common case.
pub enum Flow {
    Next,
    Go(Pc),
    /// Its value is on top.
    Value,
    Stop(Exit),
}

pub struct Running<'r, 'a, 'e, const CHECKED: bool, const PROFILED: bool> {
    pub setting: &'r mut Setting<'a, 'e>,
    pub stack: &'r mut Stack,
    pub values: Window,

    pub op: &'a Op,
    pub left: u64,
}

impl<'r, 'a, 'e, const CHECKED: bool, const PROFILED: bool> Running<'r, 'a, 'e, CHECKED, PROFILED> {
    /// # Safety
    /// The stack is as the compiler expects it at `pc`.
    #[inline(always)]
    pub unsafe fn new(setting: &'r mut Setting<'a, 'e>, stack: &'r mut Stack, pc: Pc) -> Self {
        // SAFETY: this holds the stack until `finish`, and no operation uses its vector of values.
        let values = unsafe { Window::open(&mut stack.values, stack.slots, stack.base) };
        Self { op: &setting.ops[pc as usize], left: setting.left, setting, stack, values }
    }

    #[inline(always)]
    pub fn finish(self, exit: Exit) -> Exit {
        // SAFETY: it is the vector that `new` opened.
        (self.stack.slots, self.stack.base) = unsafe { self.values.close(&mut self.stack.values) };
        self.setting.left = self.left;
        exit
    }

    #[inline(always)]
    pub fn go(&mut self, pc: Pc) {
        // SAFETY: promise 1.
        self.op = unsafe { at(self.setting.ops, pc) };
    }

    #[inline(always)]
    pub fn go_on(&mut self) {
        debug_assert!(self.pc() as usize + 1 < self.setting.ops.len());
        // SAFETY: promise 1. The pointer is made from that of all the operations.
        self.op = unsafe { &*self.setting.ops.as_ptr().with_addr(std::ptr::from_ref(self.op).addr()).add(1) };
    }

    #[inline(always)]
    pub fn pc(&self) -> Pc {
        ((std::ptr::from_ref(self.op).addr() - self.setting.ops.as_ptr().addr()) / size_of::<Op>()) as Pc
    }

    #[inline(always)]
    pub fn stamp(&self) -> u64 {
        self.setting.stamp
    }

    /// Charges `total` and the operation's fee, of which `cost` is cost. With a cost, it ends in a transition.
    #[inline(always)]
    pub fn charge(&mut self, total: u64, cost: u64) -> Option<()> {
        let Some(left) = self.left.checked_sub(u64::from(self.op.fee) + total) else {
            std::hint::cold_path();
            return None;
        };
        self.left = left;
        self.setting.cost += cost;
        if cost > 0 {
            self.add_to_profile(None);
        }
        Some(())
    }

    #[inline(always)]
    pub fn add_to_profile(&mut self, rule: Option<Rule>) {
        let Setting { env, left: stint, .. } = self.setting;
        if PROFILED && let Some(profile) = &mut env.profile {
            profile.add(self.stack.function, rule, env.meter.charged() + *stint - self.left);
        }
    }

    #[inline(always)]
    pub fn afford(&self, total: u64) -> Option<()> {
        (u64::from(self.op.fee) + total <= self.left).then_some(())
    }

    /// Leaves the work of a shortcut to the operations after it.
    #[inline(always)]
    pub fn pass(&mut self) -> Option<Flow> {
        self.charge(0, 0).map(|()| Flow::Next)
    }

    /// The same, once it has pushed the values from `top` up.
    #[inline(always)]
    pub fn pass_from(&mut self, top: Mark) -> Option<Flow> {
        self.remove(top, self.values.top());
        self.pass()
    }

    /// The values from one of the running activation's up.
    #[inline(always)]
    pub fn from<'v>(&self, mark: Mark) -> &'v [Term] {
        // SAFETY: promise 2 puts the mark at or below the top, and pushing moves nothing.
        unsafe { self.values.read(mark) }
    }

    /// The slots, and all above them.
    #[inline(always)]
    pub fn slots<'v>(&self) -> &'v [Term] {
        self.from(self.values.slots)
    }

    #[inline(always)]
    pub fn slot<'v>(&self, slot: u32) -> &'v Term {
        // SAFETY: promise 2.
        unsafe { at(self.slots(), slot) }
    }

    /// The operand with so many from it to the top.
    #[inline(always)]
    pub fn operand<'v>(&self, count: u32) -> &'v Term {
        // SAFETY: promise 2, and no operation asks for zero.
        unsafe { at(self.from(self.values.top().below(count as usize)), 0u8) }
    }

    #[inline(always)]
    pub fn function(&self, number: u32) -> &'a Function {
        // SAFETY: it is from a note with the present stamp, and the functions never get fewer.
        unsafe { at(&self.setting.functions.all, number) }
    }

    #[inline(always)]
    pub fn frame(&self, index: u32) -> &Frame {
        // SAFETY: it is some activation's or frame's parent, and no frame is dropped before those that return to it.
        unsafe { at(&self.stack.frames, index) }
    }

    #[inline(always)]
    pub fn integer(&self, operand: &Operand) -> Option<i64> {
        // SAFETY: promises 2 and 3.
        unsafe { operands::integer(operand, self.slots()) }
    }

    #[inline(always)]
    pub fn computed(&self, operand: &Operand) -> Option<i64> {
        // SAFETY: promises 2 and 3.
        unsafe { operands::computed(operand, self.slots()) }
    }

    #[inline(always)]
    pub fn number(&self, operand: &Operand) -> Option<Number> {
        // SAFETY: promises 2 and 3.
        unsafe { operands::number(operand, self.slots()) }
    }

    #[inline(always)]
    pub fn push(&mut self, term: Term) {
        // SAFETY: promise 4, since each activation and frame begins with room.
        unsafe { self.values.push(term) }
    }

    #[inline(always)]
    pub fn push_copy(&mut self, term: &Term) {
        // SAFETY: as for `push`.
        unsafe { self.values.push_copy(term) }
    }

    /// Pushes the operand's value, if it is ground and evaluating it would do nothing more.
    #[inline(always)]
    pub fn push_ready(&mut self, operand: &Operand) -> bool {
        let stamp = self.stamp();
        // SAFETY: promises 2, 3 and 4.
        unsafe { operands::push_ready(&mut self.values, operand, stamp) }
    }

    /// Replaces so many operands by one that owns nothing.
    #[inline(always)]
    pub fn replace_scalars(&mut self, count: usize, value: Option<Term>) {
        debug_assert!(self.from(self.values.top().below(count)).iter().all(Term::is_scalar));
        // SAFETY: promise 2.
        unsafe { self.values.forget(count) };
        value.into_iter().for_each(|value| self.push(value));
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Term {
        // SAFETY: promise 2. The stack gives up the term that is read.
        unsafe {
            let value = crate::term::read_term(self.operand(1));
            self.values.forget(1);
            value
        }
    }

    /// Drops some of the running activation's values, and moves those above them down.
    #[inline(always)]
    pub fn remove(&mut self, first: Mark, end: Mark) {
        // SAFETY: promise 2 puts both within the activation.
        unsafe { self.values.remove(first, end) }
    }

    /// Puts a head under the values from `first` up.
    #[inline(always)]
    pub fn insert_head(&mut self, first: Mark, head: Term) {
        self.push(head);
        // SAFETY: they were just pushed, and the caller has no more use for a slice of them.
        unsafe { self.values.from(first).rotate_right(1) }
    }

    /// Replaces the operands from `first` up by the list of them, if they are ground.
    #[inline(always)]
    pub fn close_list(&mut self, first: Mark, type_mark: u32) -> bool {
        // SAFETY: promise 2.
        unsafe { self.values.close_list(first, type_mark) }
    }

    /// As [`Stack::write_slot`].
    #[inline(always)]
    pub fn write_slot(&mut self, slot: u32, value: Term) {
        // SAFETY: promise 2. Only a local variable's slot is written to, and no place points into that.
        unsafe { operands::write_slot(&self.values, self.stack, slot, value) }
    }

    /// Makes the running activation, up to `top`, a frame that waits for the operation's value.
    #[inline(always)]
    pub fn suspend(&mut self, top: Mark, depth: u32) {
        let (detail, values, stack, op) = (self.pc(), &mut self.values, &mut *self.stack, self.op);
        let (slots, base, end) = (values.index(values.slots), values.index(values.base), values.index(top));
        let (expected, function) =
            (if CHECKED { stack.expected } else { ANYTHING }, if PROFILED { stack.function } else { TOP_LEVEL });
        let (resume, copied, parent) = (op.next, end - op.height, stack.parent);
        let frame =
            Frame { resume, detail, slots, base, copied, top: end, parent, depth: stack.depth, expected, function };
        (stack.parent, stack.depth, values.base) = (stack.frames.len() as u32, depth, top);
        stack.frames.push(frame);
    }

    /// Goes on at `pc` in a new activation or frame.
    #[inline(always)]
    pub fn enter(&self, pc: Pc) -> Flow {
        if self.values.has_room() {
            return Flow::Go(pc);
        }
        std::hint::cold_path();
        Flow::Stop(Exit::Continue(pc))
    }

    /// Hands on the operation's value.
    #[inline(always)]
    pub fn give(&mut self) -> Flow {
        if self.op.next != TAIL {
            return Flow::Go(self.op.next);
        }
        let frame = *self.frame(self.stack.parent);
        let (values, stack) = (&mut self.values, &mut *self.stack);
        if frame.resume >= FIRST_SPECIAL {
            std::hint::cold_path();
            // SAFETY: the value is the activation's own.
            unsafe { values.keep_top_at(values.base) };
            return Flow::Stop(Exit::Return);
        }
        if CHECKED {
            stack.expected = frame.expected;
        }
        if PROFILED {
            stack.function = frame.function;
        }
        let index = std::mem::replace(&mut stack.parent, frame.parent);
        stack.depth = frame.depth;
        if index >= stack.protected {
            // SAFETY: a frame's values end at or below the base of what returns to it.
            unsafe { values.keep_top_at(values.mark(frame.top)) };
            // SAFETY: it was the index of a frame, and frames own nothing.
            unsafe { stack.frames.set_len(index as usize) };
            (values.slots, values.base) = (values.mark(frame.slots), values.mark(frame.base));
            return Flow::Go(frame.resume);
        }
        (values.slots, values.base) = (values.mark(frame.slots), values.mark(stack.protected_values() as u32));
        stack.frames.truncate(stack.protected as usize);
        // SAFETY: a choice protects the frame's operands and not the value. There are fewer than `ROOM`, by promise 4.
        unsafe {
            values.keep_top_at(values.base);
            values.copy_under_top(values.mark(frame.copied), values.mark(frame.top));
        }
        self.enter(frame.resume)
    }
}
