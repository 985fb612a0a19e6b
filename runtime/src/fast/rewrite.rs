//! Query and Chain, in all the cases that the inner loop leaves.

use smallvec::SmallVec;

use super::code::{Clause, Pc};
use super::functions::{Function, IRREGULAR};
use super::pattern::passes;
use super::stack::{Stack, Waiting};
use super::{Turn, Turned, Vm};
use crate::env::Env;
use crate::knowledge::Atom;
use crate::meter::{Halt, Limit};
use crate::rules::equations::{self, Instance, names_builtin, sides};
use crate::rules::focus::{Focus, Next};
use crate::rules::light::is_light;
use crate::term::{Term, Var};
use crate::unify::Unifier;

enum Body {
    /// The code, and the term whose parts are its activation: a redex that is whole, or its arguments.
    Code {
        entry: Pc,
        redex: Term,
        is_whole: bool,
    },
    Term(Focus),
}

impl Clause {
    /// The activation that `redex` would give this clause, if it has the shape for one.
    fn slots<'t>(&self, redex: &'t Term) -> Option<&'t [Term]> {
        match (self.arity, redex.as_list()) {
            (None, _) => Some(std::slice::from_ref(redex)),
            (Some(arity), Some([Term::Symbol(_), arguments @ ..])) if arguments.len() == arity => Some(arguments),
            _ => None,
        }
    }

    fn body(&self, redex: Term) -> Body {
        Body::Code { entry: self.entry, redex, is_whole: self.arity.is_none() }
    }
}

impl Stack {
    /// Completes a call on the running activation. `matched` has a bit for each clause that applies.
    pub fn enter(&mut self, env: &mut Env<'_>, function: &Function, matched: u32, cost: u64) -> Turned {
        env.pay(cost)?;
        env.descend(self.depth.into())?;
        let others = matched & (matched - 1);
        self.pay_for_branches(env, others.count_ones() as usize)?;
        env.book();
        if others != 0 {
            self.suspend(0, 0, self.values.len(), 0);
            for (_, clause) in function.clauses.iter().enumerate().rev().filter(|(index, _)| others >> index & 1 == 1) {
                self.wait(Waiting::Code(clause.entry, Unifier::new()), env.bindings.mark());
            }
            self.resume();
        }
        Ok(Turn::Code(function.clauses[matched.trailing_zeros() as usize].entry))
    }
}

impl Vm {
    /// Applies the function at the head of the running activation to the rest of it, if that needs
    /// only matching. `Some(None)` means that it was tried, and no equation applies.
    pub(super) fn call_function(&mut self, env: &mut Env<'_>) -> Result<Option<Option<Turn>>, Halt> {
        let [Term::Symbol(head), arguments @ ..] = self.stack.slots() else { return Ok(None) };
        if self.functions.has_headless {
            return Ok(None);
        }
        let note = self.functions.prepare(env, &mut self.library, head)?;
        let function = &self.functions.all[note.function as usize];
        if note.flags & IRREGULAR == 0 && function.clauses.is_empty() {
            return Ok(Some(None));
        }
        if note.flags & IRREGULAR != 0 || self.is_stepping || !arguments.iter().all(Term::is_ground) {
            return Ok(None);
        }
        let selection = function.select(arguments, env.meter.headroom());
        if selection.cost > env.meter.limits().cost {
            return Ok(None);
        }
        env.meter.charge(function.fee + env.prices().pair * selection.units)?;
        if selection.matched == 0 {
            return Ok(Some(None));
        }
        self.stack.values.remove(self.stack.base);
        self.stack.enter(env, function, selection.matched, selection.cost).map(|turn| Some(Some(turn)))
    }

    /// `None` if no equation applies.
    pub(super) fn rewrite(&mut self, env: &mut Env<'_>, redex: &Term, next: Next) -> Result<Option<Turn>, Halt> {
        let mut bodies = SmallVec::<[(Body, Unifier); 2]>::new();
        for equation in env.knowledge.own().equations(redex, &mut env.meter)? {
            let runs_as_code =
                next == Next::Evaluate && !self.is_stepping && is_light(&equation, env.meter.thresholds());
            if equations::is_explicit(env, redex, &equation) {
                for instance in equations::instances(env, redex, &equation)? {
                    bodies.push(match runs_as_code {
                        true => as_code(env, self.library.clause(&equation), &equation, instance)?,
                        false => as_term(env, &equation, instance, redex, next)?,
                    });
                }
            } else if let Some(slots) = matched(env, self.library.clause(&equation), redex)? {
                let clause = self.library.clause(&equation);
                bodies.push(match runs_as_code {
                    true => env.pay(clause.cost(slots)).map(|()| (clause.body(redex.clone()), Unifier::new()))?,
                    false => {
                        let instance = instance_of(env, clause, &equation, slots);
                        as_term(env, &equation, instance, redex, next)?
                    }
                });
            }
            Limit::Branches.check(bodies.len() as u64, env.meter.limits().branches)?;
        }
        if bodies.is_empty() {
            return Ok(None);
        }
        let stack = &mut self.stack;
        env.descend(stack.depth.into())?;
        stack.pay_for_branches(env, bodies.len() - 1)?;
        env.book();
        let (parent, mark) = (stack.parent, env.bindings.mark());
        while let Some((body, unifier)) = bodies.pop() {
            let turn = match body {
                Body::Term(focus) => Turn::Focus(focus),
                Body::Code { entry, redex, is_whole } => {
                    match redex.as_list().filter(|_| !is_whole) {
                        Some(items) => stack.values.extend_from_slice(&items[1..]),
                        None => stack.values.push(redex),
                    }
                    Turn::Code(entry)
                }
            };
            match turn {
                _ if bodies.is_empty() => {
                    env.bindings.apply(unifier);
                    return Ok(Some(turn));
                }
                Turn::Code(entry) => {
                    stack.suspend(0, 0, stack.values.len(), 0);
                    stack.wait(Waiting::Code(entry, unifier), mark);
                    stack.parent = parent;
                }
                Turn::Focus(focus) => stack.wait(Waiting::Terms(vec![(focus, unifier)]), mark),
                Turn::Backtrack => {}
            }
        }
        Ok(None)
    }
}

/// Pays for trying a light equation on a ground redex.
fn matched<'t>(env: &mut Env<'_>, clause: &Clause, redex: &'t Term) -> Result<Option<&'t [Term]>, Halt> {
    env.meter.charge_each(env.prices().try_equation, clause.left_size)?;
    let mut units = 0;
    let slots = clause.slots(redex).filter(|slots| passes(&clause.tests, slots, &mut units, env.meter.headroom()));
    env.meter.charge_each(env.prices().pair, units)?;
    Ok(slots)
}

/// What unifying would have given, for a clause that matches.
fn instance_of(env: &mut Env<'_>, clause: &Clause, equation: &Atom, slots: &[Term]) -> Instance {
    let first = env.bindings.fresh(equation.variables).0;
    let values = (first..first + equation.variables).map(|number| Term::Var(Var(number))).collect();
    let mut instance = Instance { values, unifier: Unifier::new(), size: 0 };
    for (number, (place, _)) in clause.variables.iter().enumerate() {
        let value = place.of(slots).clone();
        instance.size += 1 + value.size();
        match names_builtin(&value) {
            true => instance.unifier.push((Var(first + number as u64), value)),
            false => instance.values[number] = value,
        }
    }
    instance
}

fn as_term(
    env: &mut Env<'_>,
    equation: &Atom,
    instance: Instance,
    redex: &Term,
    next: Next,
) -> Result<(Body, Unifier), Halt> {
    let (focus, unifier) = equations::rewrite(env, equation, instance)?.continued(redex, next);
    Ok((Body::Term(focus), unifier))
}

/// The left side with its variables' values is a redex that the clause's places lead into.
fn as_code(env: &mut Env<'_>, clause: &Clause, equation: &Atom, instance: Instance) -> Result<(Body, Unifier), Halt> {
    let values = clause.variables.iter().zip(&instance.values);
    env.pay(values.fold(instance.size + clause.body_size, |cost, ((_, count), value)| cost + count * value.size()))?;
    let redex = sides(equation).0.substitute(&mut env.meter, 0, |var| Some(instance.values[var.0 as usize].clone()))?;
    Ok((clause.body(redex), instance.unifier))
}
