//! The inner loop. An operation either finishes here, or changes nothing and is left to
//! [`operations`](super::operations). No value that it returns to a frame is an error or `Empty`.
//!
//! It is `unsafe` because it indexes without checks. Against safe code here, in `window` and in
//! `term::node`, fib and tak take two thirds of the time, sort two fifths, peano a quarter and reverse a sixth.
//!
//! It relies on four promises of the compiler, and debug builds check each wherever it is used:
//! 1. Every `Pc` in an operation, a frame or a function is an operation, and the last of a clause never goes on to the next.
//! 2. Every slot and operand that an operation names is on the stack.
//! 3. The list that a place points into has that element, once its clause's tests have passed.
//! 4. An activation pushes fewer than [`ROOM`](super::window::ROOM) values before it makes a frame.
//!
//! [`Running`] has all the `unsafe`. The operations are its methods, and use a term only while it is on the stack.
#![allow(unsafe_code)]

mod calls;
mod checks;
mod numbers;
mod patterns;
mod running;
mod values;

use running::{Flow, Running};

use super::code::{Kind, Pc};
use super::execute::{Exit, Setting};
use super::stack::Stack;
use crate::work;

/// # Safety
/// The stack is as the compiler expects it at `pc`.
#[inline(never)]
pub(super) unsafe fn run<const CHECKED: bool, const PROFILED: bool>(
    setting: &mut Setting<'_, '_>,
    stack: &mut Stack,
    pc: Pc,
) -> Exit {
    // SAFETY: the caller's promise.
    let mut running = unsafe { Running::<CHECKED, PROFILED>::new(setting, stack, pc) };
    loop {
        work::count(1);
        if let Some(exit) = running.step() {
            return running.finish(exit);
        }
    }
}

impl<const CHECKED: bool, const PROFILED: bool> Running<'_, '_, '_, CHECKED, PROFILED> {
    #[inline(always)]
    fn follow(&mut self, flow: Option<Flow>) -> Option<Exit> {
        let flow = if let Some(Flow::Value) = flow { Some(self.give()) } else { flow };
        match flow {
            Some(Flow::Next) => self.go_on(),
            Some(Flow::Go(pc)) => self.go(pc),
            Some(Flow::Stop(exit)) => return Some(exit),
            Some(Flow::Value) | None => return Some(Exit::Uncommon(self.pc())),
        }
        None
    }

    /// Most functions begin with a test, which is then spared its dispatch.
    #[inline(always)]
    fn begin_with_test(&mut self) -> Option<Exit> {
        match &self.op.kind {
            Kind::TestInteger(test) => {
                let flow = self.test_integer(test);
                self.follow(flow)
            }
            Kind::TestSlots { comparison, slots, otherwise, price } => {
                let flow = self.test_slots(*comparison, *slots, *otherwise, *price);
                self.follow(flow)
            }
            _ => None,
        }
    }

    #[inline(always)]
    fn step(&mut self) -> Option<Exit> {
        // Each operation gets its own copy of what follows it, which is then chosen when it is compiled.
        macro_rules! operations {
            ($($kind:pat $(if $guard:expr)? => $flow:expr $(=> $then:ident)?,)*) => {
                match &self.op.kind {
                    $($kind $(if $guard)? => {
                        let flow = $flow;
                        let exit = self.follow(flow);
                        $(if exit.is_none() {
                            return self.$then();
                        })?
                        exit
                    })*
                }
            };
        }
        operations! {
            Kind::TestInteger(test) => self.test_integer(test),
            Kind::TestSlots { comparison, slots, otherwise, price } => self.test_slots(*comparison, *slots, *otherwise, *price),
            Kind::Test { comparison, operands, otherwise, price } => self.test(*comparison, operands, *otherwise, *price),
            // A profile gives their arithmetic to one function, and the rest to another.
            Kind::Call { price, .. } | Kind::CallOnIntegers { price, .. } | Kind::Begin { price, .. } if PROFILED && price.cost > 0 => self.pass(),
            Kind::Call { head, arguments, price, check } => self.call(head, arguments, price, check),
            Kind::CallOnIntegers { head, arguments, price } if !CHECKED => self.call_on_integers(head, arguments, price) => begin_with_test,
            Kind::Begin { head, length, arguments, price } => self.begin(head, *length, arguments, *price),
            Kind::Close(length) => self.close(*length),
            Kind::Hold(operand) => self.hold(operand),
            Kind::Leaf(operand, role) => self.leaf(operand, role),
            Kind::Literal(term) => self.literal(term),
            Kind::Argument { element, is_error, .. } => self.argument(*element, *is_error),
            Kind::Splice(splice) => self.splice(splice),
            Kind::Compute(operand, price) => self.compute(operand, *price),
            Kind::Arithmetic(operator, _) => self.arithmetic(*operator),
            Kind::Compare(comparison, _) => self.compare(*comparison),
            Kind::Connect(connective, _) => self.connect(*connective),
            Kind::Negate(_) => self.negate(),
            Kind::If { otherwise, .. } => self.condition(*otherwise),
            Kind::Recur(recursion) => Some(self.recur(recursion)),
            Kind::Pay => self.charge(1, 1).map(|()| Flow::Next),
            Kind::Unpack => self.unpack(),
            Kind::Locals(count) => self.locals(*count),
            Kind::Assign(slot) => self.assign(*slot),
            Kind::Switch(outlines) => self.switch(outlines),
            Kind::Try { arm, otherwise } => self.attempt(arm, *otherwise),
            Kind::Select(operand) => self.select(operand),
            Kind::Check(check) if CHECKED => self.check(check),
            Kind::Cast(operand) if CHECKED => self.cast(operand),
            Kind::Forget if CHECKED => self.forget_expectation(),
            Kind::Expect(parameter) if CHECKED => self.expect(parameter),
            _ => None,
        }
    }
}
