//! Every case of every operation that the inner loop leaves, and waking the branches that wait.

use super::code::{Kind, Op, Pc, Role, TAIL, Template};
use super::pattern::{Pattern, Place};
use super::stack::{Row, Stack, Waiting};
use super::{Turn, Turned, Vm};
use crate::builtins::{Arg, Gathering, control};
use crate::env::Env;
use crate::meter::Halt;
use crate::rules::equations::names_builtin;
use crate::rules::focus::{Focus, Next};
use crate::rules::form::Form;
use crate::rules::light::list_breadth;
use crate::term::{Items, Term, Var};
use crate::unify::Unifier;

/// What resolving the instantiated `term` would give and cost. Its equation is light, which bounds
/// the recursion.
fn build(env: &mut Env<'_>, term: &Term, places: &[Place], slots: &[Term]) -> Result<Term, Halt> {
    match term {
        Term::Var(var) => env.resolve(places[var.0 as usize].of(slots)),
        Term::List(list) if !list.is_ground() => {
            env.meter.charge(env.prices().copy * (1 + list.items().len() as u64))?;
            let mut items = Items::with_capacity(list.items().len());
            for item in list.items() {
                items.push(build(env, item, places, slots)?);
            }
            Ok(term.with_elements(items))
        }
        _ => Ok(term.clone()),
    }
}

/// `term` as the reference machine would have it: instantiated, and not yet resolved.
fn instantiate(env: &mut Env<'_>, term: &Term, template: &Template, slots: &[Term]) -> Term {
    match term {
        Term::Var(var) => match template.places[var.0 as usize].of(slots) {
            // Only the left side's variables are put in place, so the others are still variables.
            value
                if names_builtin(value) || (var.0 >= template.first_local.into() && !matches!(value, Term::Var(_))) =>
            {
                let var = env.bindings.fresh(1);
                env.bindings.bind(var, value.clone());
                Term::Var(var)
            }
            value => value.clone(),
        },
        Term::List(list) if !list.is_ground() => term
            .with_elements(list.items().iter().map(|item| instantiate(env, item, template, slots)).collect())
            .marked_unresolved(list_breadth(term, template.breadth)),
        _ => term.clone(),
    }
}

impl Template {
    pub(super) fn build(&self, env: &mut Env<'_>, slots: &[Term]) -> Result<Term, Halt> {
        build(env, &self.term, &self.places, slots)
    }

    fn item(&self, index: usize) -> &Term {
        self.term.as_list().and_then(|items| items.get(index)).unwrap_or(&self.term)
    }

    pub(super) fn instantiate(&self, env: &mut Env<'_>, index: usize, slots: &[Term]) -> Term {
        instantiate(env, self.item(index), self, slots)
    }
}

impl Stack {
    /// Leaves the code at `op`, whose value will come from the values from `kept` up.
    fn leave(&mut self, op: &Op, pc: Pc, kept: usize) {
        if op.next == TAIL {
            self.end_activation(kept);
        } else {
            self.suspend(op.next, pc, kept, op.nesting.into());
        }
    }

    fn leave_for(&mut self, op: &Op, pc: Pc, focus: Focus) -> Turned {
        self.leave(op, pc, self.values.len());
        Ok(Turn::Focus(focus))
    }

    /// Makes `value` the operation's, whatever it is.
    fn pass(&mut self, op: &Op, pc: Pc, value: Term) -> Turned {
        if op.next == TAIL {
            return self.leave_for(op, pc, Focus::Return(value));
        }
        self.values.push(value);
        Ok(Turn::Code(op.next))
    }

    /// Puts a Code form's head under its one evaluated argument and its other arguments above, and
    /// leaves the code for the walker to reduce it.
    fn spell_out(&mut self, env: &mut Env<'_>, op: &Op, pc: Pc, form: &Template) {
        let (start, rest) = (self.values.len() - 1, [2, 3].map(|index| form.instantiate(env, index, self.slots())));
        self.values.insert(start, form.item(0).clone());
        self.values.extend(rest);
        self.leave(op, pc, start);
    }

    /// Completes a transition that goes on with the code after `pc` for each of `rows`.
    pub(super) fn branch(&mut self, env: &mut Env<'_>, op: &Op, pc: Pc, mut rows: Vec<Row>) -> Turned {
        self.pay_for_branches(env, rows.len().saturating_sub(1))?;
        env.book();
        rows.reverse();
        let Some(first) = rows.pop() else { return Ok(Turn::Backtrack) };
        if !rows.is_empty() {
            self.wait_in_activation(Waiting::Rows(pc, rows), pc, env.bindings.mark());
        }
        Ok(self.take_row(env, op, pc, first))
    }

    fn take_row(&mut self, env: &mut Env<'_>, op: &Op, pc: Pc, row: Row) -> Turn {
        match (row, &op.kind) {
            (Row::Unifier(unifier), _) => env.bindings.apply(unifier),
            (Row::Atom(atom), Kind::Match(search)) => {
                search.pattern.simple.iter().for_each(|simple| simple.bind(&atom, &mut self.values[self.base..]));
            }
            (Row::Atom(_), _) => {}
        }
        Turn::Code(pc + 1)
    }

    fn try_pattern(&mut self, env: &mut Env<'_>, op: &Op, pc: Pc, pattern: &Pattern, otherwise: Option<Pc>) -> Turned {
        let (value, prices) = (self.pop(), env.prices());
        let simple = pattern.simple.as_ref().filter(|_| value.is_ground());
        if let Some((simple, size)) = simple.and_then(|simple| Some((simple, simple.resolved_size(self.slots())?))) {
            env.meter.charge(prices.copy * simple.copies + prices.pair * size)?;
            if simple.matches(&value, self.slots()) {
                env.meter.charge(prices.bind * simple.fresh.len() as u64)?;
                env.pay(1)?;
                env.pay(simple.unifier_size(&value))?;
                env.book();
                simple.bind(&value, &mut self.values[self.base..]);
                return Ok(Turn::Code(pc + 1));
            }
        } else {
            let pattern = pattern.template.build(env, self.slots())?;
            let unifiers = env.try_pattern(&value, &pattern)?;
            if !unifiers.is_empty() {
                control::pay_for_bindings(env, &unifiers)?;
                return self.branch(env, op, pc, unifiers.into_iter().map(Row::Unifier).collect());
            }
        }
        self.values.push(value);
        otherwise.map_or_else(|| fail(env), |otherwise| Ok(Turn::Code(otherwise)))
    }
}

/// A `let` or a `switch` that matches nothing.
fn fail(env: &mut Env<'_>) -> Turned {
    env.pay(1)?;
    env.book();
    Ok(Turn::Backtrack)
}

impl Vm {
    pub(super) fn operate(&mut self, env: &mut Env<'_>, pc: Pc) -> Turned {
        let (op, stack) = (&self.library.ops[pc as usize], &mut self.stack);
        env.meter.charge(op.fee.into())?;
        let top = stack.values.len();
        match &op.kind {
            Kind::Recur(_)
            | Kind::Call { .. }
            | Kind::Begin { .. }
            | Kind::Assign { .. }
            | Kind::Compute(..)
            | Kind::Test { .. } => Ok(Turn::Code(pc + 1)),
            Kind::Locals(count) => {
                let first = env.bindings.fresh((*count).into()).0;
                stack.values.extend((first..first + u64::from(*count)).map(|number| Term::Var(Var(number))));
                Ok(Turn::Code(pc + 1))
            }
            Kind::Pay => env.pay(1).map(|()| env.book()).map(|()| Turn::Code(pc + 1)),
            Kind::Literal(term) => stack.pass(op, pc, term.clone()),
            Kind::Build(template) => {
                let value = template.build(env, stack.slots())?;
                stack.pass(op, pc, value)
            }
            Kind::Walk(term) => stack.leave_for(op, pc, Focus::Evaluate(term.clone())),
            Kind::Leaf(operand, role) => {
                let mut term = operand.leaf(stack.slots()).cloned().unwrap_or_else(Term::unit);
                let (form, index) = match *role {
                    Role::Whole => return stack.leave_for(op, pc, Focus::Evaluate(term)),
                    Role::Operand => (None, 1),
                    Role::Element(0, _) => (Some(Form::Plain), 0),
                    Role::Element(index, length) => {
                        let head = &stack.values[top - usize::from(index)];
                        (Some(self.functions.form(env, head, usize::from(length) - 1)?), index.into())
                    }
                };
                let is_held = |form: &&Form| form.passing(index, false, || stack.values[top - 1].clone()) != Arg::Value;
                if let Some(form) = form.as_ref().filter(is_held) {
                    let value = form.hold(env, &term)?;
                    return stack.pass(op, pc, value);
                }
                term = env.follow_value(&term)?;
                if self.functions.needs_evaluating(env, matches!(form, Some(Form::Plain)), index, &term)? {
                    return stack.leave_for(op, pc, Focus::Evaluate(term));
                }
                let value = env.resolve(&term)?;
                stack.pass(op, pc, value)
            }
            Kind::Argument { index, length, is_error, template } => {
                let form =
                    self.functions.form(env, &stack.values[top - usize::from(*index)], usize::from(*length) - 1)?;
                let is_passed = *is_error && !matches!(form, Form::Plain);
                match form.passing((*index).into(), false, || stack.values[top - 1].clone()) {
                    Arg::Value if !is_passed => return Ok(Turn::Code(pc + 1)),
                    Arg::Data if matches!(form, Form::Declared(_)) => env.meter.charge(env.prices().walk)?,
                    _ => {}
                }
                let value = template.build(env, stack.slots())?;
                stack.pass(op, pc, value)
            }
            Kind::Close(length) => {
                stack.leave(op, pc, top - usize::from(*length));
                self.close(env, false, false)
            }
            Kind::Arithmetic(_, head) | Kind::Compare(_, head) => {
                stack.values.insert(top - 2, Term::Symbol(head.clone()));
                stack.leave(op, pc, top - 2);
                self.close(env, false, false)
            }
            Kind::If { form, .. } => {
                stack.spell_out(env, op, pc, form);
                self.close(env, false, true)
            }
            Kind::Try { pattern, otherwise } => stack.try_pattern(env, op, pc, pattern, *otherwise),
            Kind::Fail => fail(env),
            Kind::Switch(cases) => {
                let args = [stack.pop(), instantiate(env, &cases.term, cases, stack.slots())];
                stack.leave(op, pc, top - 1);
                let step = control::switch(env, &args)?;
                self.take(env, step, Next::Evaluate)
            }
            Kind::Case => {
                env.pay(1)?;
                env.book();
                let choice = stack.choices.len();
                stack.wait_in_activation(Waiting::OtherwiseCode, op.next + 1, env.bindings.mark());
                stack.values.push(Term::Unsigned(choice as u64));
                Ok(Turn::Code(pc + 1))
            }
            Kind::CaseValue => {
                if let Term::Unsigned(choice) = stack.values.remove(top - 2) {
                    stack.disarm(choice as usize);
                }
                Ok(Turn::Code(pc + 1))
            }
            Kind::Unify { pair, otherwise } => {
                let a = build(env, pair.item(0), &pair.places, stack.slots())?;
                let b = build(env, pair.item(1), &pair.places, stack.slots())?;
                let unifiers = control::unifiers_of(env, &a, &b)?;
                control::pay_for_bindings(env, &unifiers)?;
                if unifiers.is_empty() {
                    env.book();
                    return Ok(Turn::Code(*otherwise));
                }
                stack.branch(env, op, pc, unifiers.into_iter().map(Row::Unifier).collect())
            }
            Kind::Match(search) => {
                // Opening a space is charged only once, so the builtin may look for it again.
                let Some(space) = env.find_space(&stack.values[top - 1])? else {
                    stack.spell_out(env, op, pc, &search.form);
                    return self.close(env, false, true);
                };
                env.meter.charge(search.surcharge)?;
                stack.values.pop();
                stack.search(env, op, pc, search, space)
            }
            Kind::Collapse(slots) => {
                env.pay(1)?;
                env.book();
                if op.next != TAIL {
                    stack.values.extend_from_within(stack.base..stack.base + usize::from(*slots));
                    stack.leave(op, pc, top);
                }
                stack.gather(Gathering::Collapse, env.bindings.mark());
                Ok(Turn::Code(pc + 1))
            }
        }
    }

    /// Ends the running branch and wakes the next.
    pub(super) fn backtrack(&mut self, env: &mut Env<'_>) -> Turned {
        let stack = &mut self.stack;
        stack.rewind();
        let Some(choice) = stack.choices.last_mut() else { return Ok(Turn::Backtrack) };
        env.bindings.undo_to(choice.mark);
        let mut rest = match &mut choice.waiting {
            Waiting::Terms(terms) if terms.len() > 1 => return Ok(woken(env, terms.pop())),
            Waiting::Rows(pc, rows) if rows.len() > 1 => Some((*pc, rows.pop())),
            _ => None,
        };
        match if rest.is_none() { stack.pop_choice() } else { None } {
            None | Some(Waiting::Disarmed) => {}
            Some(Waiting::Terms(mut terms)) => return Ok(woken(env, terms.pop())),
            Some(Waiting::Rows(pc, mut rows)) => rest = Some((pc, rows.pop())),
            Some(Waiting::Code(entry, unifier)) => {
                stack.resume();
                env.bindings.apply(unifier);
                return Ok(Turn::Code(entry));
            }
            Some(Waiting::OtherwiseCode) => {
                let cases = stack.resume().resume;
                stack.values.push(Term::symbol("Empty"));
                return Ok(Turn::Code(cases));
            }
            Some(Waiting::Otherwise(cases)) => {
                let step = control::switch(env, &[Term::symbol("Empty"), cases])?;
                return self.take(env, step, Next::Evaluate);
            }
            Some(Waiting::Gathering(gathering, results)) => {
                stack.gatherings.pop();
                let step = gathering.finish(env, results)?;
                self.functions.catch_up(env)?;
                return self.take(env, step, Next::Evaluate);
            }
        }
        let Some((pc, Some(row))) = rest else { return Ok(Turn::Backtrack) };
        stack.resume();
        Ok(stack.take_row(env, &self.library.ops[pc as usize], pc, row))
    }
}

pub(super) fn woken(env: &mut Env<'_>, alternative: Option<(Focus, Unifier)>) -> Turn {
    let Some((focus, unifier)) = alternative else { return Turn::Backtrack };
    env.bindings.apply(unifier);
    Turn::Focus(focus)
}
