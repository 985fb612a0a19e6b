//! Ending a branch that is ill typed, as the reference machine does.

use super::code::{Kind, Pc};
use super::stack::{CASE, CHAIN, FUNCTION, OPEN, ROOT, Waiting};
use super::{Turn, Turned, Vm};
use crate::env::types::ANYTHING;
use crate::env::{Env, INPUT};
use crate::rules::focus::{Focus, Next};
use crate::rules::typing;
use crate::term::Term;
use crate::unify::Unifier;

impl Vm {
    /// The running activation is empty.
    pub(super) fn refuse(&mut self, env: &mut Env<'_>, errors: Vec<Term>) -> Turned {
        env.pay(1)?;
        let (function, stack) = (self.stack.function, &mut self.stack);
        let choice = loop {
            let frame = stack.frames[stack.parent as usize];
            match frame.resume {
                ROOT => break stack.gatherings.last().copied(),
                CASE => break Some(frame.detail as usize),
                CHAIN | FUNCTION => {
                    stack.expected = ANYTHING;
                    return self.fork(env, errors.into_iter().map(|error| (Focus::Return(error), Unifier::new())));
                }
                OPEN => env.meter.charge(env.prices().visit)?,
                _ => {
                    let site = self.library.sites[frame.detail as usize];
                    env.meter.charge_each(env.prices().visit, site.lists.into())?;
                    let operand =
                        |case: u32| &stack.values[(frame.copied + self.library.ops[case as usize].height) as usize];
                    if let Some(Term::Unsigned(choice)) = site.handler.map(operand) {
                        break Some(*choice as usize);
                    }
                }
            }
            stack.discard_frame();
        };
        match choice.map(|choice| &stack.choices[choice]) {
            Some(choice) if matches!(choice.waiting, Waiting::Disarmed) => {}
            choice => env.defer(choice.map_or(INPUT, |choice| choice.below), errors)?,
        }
        stack.function = function;
        stack.book(env);
        Ok(Turn::Backtrack)
    }

    /// A `case` whose `Empty` alternative is this choice has a value.
    #[inline]
    pub(super) fn drop_refusals(&self, env: &mut Env<'_>, choice: usize) {
        if !env.running.refusals.is_empty() {
            env.take_refusals(self.stack.choices[choice].below);
        }
    }

    /// Gives its type errors to the cases of the compiled `case` at `pc`, which is running and has had no value.
    pub(super) fn switch_errors(&mut self, env: &mut Env<'_>, pc: Pc, errors: Vec<Term>) -> Turned {
        let (op, stack) = (&self.library.ops[pc as usize], &mut self.stack);
        let Kind::Case(cases) = &op.kind else { return Ok(Turn::Backtrack) };
        let step = typing::switches(env, errors, &self.library.instantiate(pc, cases, stack.slots()))?;
        // The `CaseValue` knows where the form's value goes.
        stack.leave(&self.library.ops[op.next as usize], pc, stack.values.len());
        self.take(env, step, Next::Evaluate)
    }
}
