//! Calling a function with few equations on arguments that have variables.

use super::Turn;
use super::code::{Clause, Pc};
use super::functions::Function;
use super::stack::Stack;
use crate::env::Env;
use crate::meter::{Halt, Limit};
use crate::rules::typing::Checker;
use crate::term::Term;
use crate::unify::{Bindings, Goal, Registers, Unifier, Verdict};

/// Kept from call to call, for its memory.
#[derive(Default)]
pub struct OpenCall {
    registers: Registers,
    /// For each equation that applies: its code, where its slots start, and what it binds.
    bodies: Vec<(Pc, usize, Unifier)>,
    slots: Vec<Term>,
}

impl OpenCall {
    fn add_slots(&mut self, clause: &Clause, arguments: &[Term], bindings: &Bindings) {
        let start = self.slots.len();
        for argument in arguments {
            self.slots.push(argument.copied());
        }
        // The code finds variables among the elements of these.
        for part in clause.shape.lists.iter().filter(|part| part.list == 0) {
            if let argument @ Term::Var(_) = &arguments[part.position as usize] {
                self.slots[start + part.position as usize] = bindings.peek(argument).copied();
            }
        }
        for (_, number) in &clause.deep {
            self.slots.push(self.registers[*number].copied());
        }
    }

    /// Tries each equation, and gives the cost of those that apply. If only the last does, its bindings are left in place.
    fn try_all(&mut self, env: &mut Env<'_>, items: &[Term], function: &Function) -> Result<Option<u64>, Halt> {
        let (goal, mark, mut cost) = (Goal { items, is_inert: false, is_query: false }, env.bindings.mark(), 0);
        for (index, clause) in function.clauses.iter().enumerate() {
            let Some(left) = clause.left.as_ref().filter(|_| clause.reduces) else { return Ok(None) };
            while let Some(register) = self.registers.pop() {
                register.discard();
            }
            match left.unify(goal, &mut self.registers, &mut env.bindings, &mut env.meter)? {
                Verdict::Holds if clause.arity.is_some() => {
                    let (start, own_cost) = (self.slots.len(), clause.cost + (env.bindings.mark() - mark) as u64);
                    self.add_slots(clause, &items[1..], &env.bindings);
                    env.meter.charge(clause.fee)?;
                    env.meter.charge_counted(own_cost)?;
                    cost += own_cost;
                    let is_only = self.bodies.is_empty() && index + 1 == function.clauses.len();
                    self.bodies.push((
                        clause.unpacked_entry,
                        start,
                        if is_only { Unifier::new() } else { env.bindings.take_since(mark) },
                    ));
                    Limit::Branches.check(self.bodies.len() as u64, env.meter.limits().branches)?;
                }
                Verdict::Fails => env.bindings.undo_to(mark),
                _ => return Ok(None),
            }
        }
        Ok(Some(cost))
    }

    /// As [`Vm::call_function`](super::Vm::call_function). If it cannot decide, it has charged nothing.
    pub fn make(
        &mut self,
        env: &mut Env<'_>,
        stack: &mut Stack,
        function: &Function,
    ) -> Result<Option<Option<Turn>>, Halt> {
        let (mark, charged) = (env.bindings.mark(), env.meter.charged());
        self.bodies.clear();
        self.slots.clear();
        let Some(cost) = self.try_all(env, stack.own(), function)? else {
            env.bindings.undo_to(mark);
            env.meter.refund_since(charged);
            return Ok(None);
        };
        let Some(others) = self.bodies.len().checked_sub(1) else { return Ok(Some(None)) };
        env.owe(cost);
        if env.knowledge.is_checked() {
            // Its types are those of the redex as it was.
            let bound = env.bindings.take_since(mark);
            stack.expected = Checker::new(env).result(stack.own(), stack.expected)?;
            env.bindings.apply(bound);
        }
        stack.drop_own();
        env.descend(stack.depth.into())?;
        stack.pay_for_branches(env, others, 0)?;
        stack.book_call(env, function.share);
        while let Some((entry, start, unifier)) = self.bodies.pop() {
            stack.slots = stack.base;
            stack.values.extend(self.slots.drain(start..));
            if self.bodies.is_empty() {
                env.bindings.apply(unifier);
                return Ok(Some(Some(Turn::Code(entry))));
            }
            stack.leave_waiting(entry, unifier, mark);
        }
        Ok(Some(None))
    }
}
