//! Every case of every operation that the inner loop leaves, and waking the branches that wait.

use super::code::{Arm, Element, Kind, Library, Op, Operand, Pc, Place, Role, TAIL};
use super::operands::is_ready;
use super::pattern::{Found, any_givens};
use super::stack::{Row, Stack, Waiting};
use super::walk::{Closed, unfolded};
use super::{Turn, Turned, Vm};
use crate::builtins::{Arg, Builtin, Gathering, Step, control};
use crate::env::Env;
use crate::env::types::ANYTHING;
use crate::meter::Halt;
use crate::rules::focus::{Focus, Next};
use crate::rules::form::Form;
use crate::rules::{dispatch, typing};
use crate::term::{Items, Term, Var};
use crate::unify::{Tally, Unifier, VariablePrices, Verdict};

/// What resolving the instantiated `term` would give and cost.
pub fn build(env: &mut Env<'_>, term: &Term, places: &[Place], slots: &[Term]) -> Result<Term, Halt> {
    build_within(env, term, places, slots, 16)
}

/// Spares the first `levels` of lists from being made twice.
fn build_within(env: &mut Env<'_>, term: &Term, places: &[Place], slots: &[Term], levels: u32) -> Result<Term, Halt> {
    match term {
        Term::Var(var) => env.resolve(places[var.0 as usize].of(slots)),
        _ if term.is_ground() => Ok(term.clone()),
        Term::List(list) if levels > 0 => {
            env.meter.charge(env.prices().copy * (1 + list.items().len() as u64))?;
            let mut items = Items::with_capacity(list.items().len());
            for item in list.items() {
                items.push(build_within(env, item, places, slots, levels - 1)?);
            }
            Ok(term.with_elements(items))
        }
        _ => env.resolve(&term.instantiated(|var| places[var.0 as usize].of(slots).clone())),
    }
}

impl Stack {
    /// Leaves the code at `op`, whose value will come from the values from `kept` up.
    pub(super) fn leave(&mut self, op: &Op, pc: Pc, kept: usize) {
        if op.next == TAIL { self.end_activation(kept) } else { self.wait_for(op, pc, kept) }
    }

    fn wait_for(&mut self, op: &Op, pc: Pc, kept: usize) {
        self.suspend(op.next, pc, kept - op.height as usize, kept, op.nesting);
    }

    pub(super) fn leave_for(&mut self, op: &Op, pc: Pc, focus: Focus) -> Turned {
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
    /// leaves the code for the walker to reduce it. That resolves them, which pays for this.
    fn spell_out(&mut self, library: &Library, op: &Op, pc: Pc, form: &Term) {
        let Some([head, _, first, second]) = form.as_list() else { return };
        let (start, rest) =
            (self.values.len() - 1, [first, second].map(|part| library.instantiate(pc, part, self.slots())));
        self.values.insert(start, head.clone());
        self.values.extend(rest);
        self.leave(op, pc, start);
    }

    /// Completes a transition that goes on with the code after `pc` for each of `rows`.
    pub(super) fn branch(&mut self, env: &mut Env<'_>, op: &Op, pc: Pc, mut rows: Vec<Row>) -> Turned {
        self.pay_for_branches(env, rows.len().saturating_sub(1), op.nesting)?;
        self.book(env);
        rows.reverse();
        let Some(first) = rows.pop() else { return Ok(Turn::Backtrack) };
        if !rows.is_empty() {
            self.wait_in_code(Waiting::Rows(pc, rows), op, pc, env.bindings.mark());
        }
        Ok(self.take_row(env, op, pc, first))
    }

    fn take_row(&mut self, env: &mut Env<'_>, op: &Op, pc: Pc, row: Row) -> Turn {
        match (row, &op.kind) {
            (Row::Unifier(unifier), _) => env.bindings.apply(unifier),
            (Row::Atom(atom), Kind::Match(search)) => self.bind(&search.pattern, &atom),
            (Row::Alternative(index), Kind::Superpose(_, starts)) => return Turn::Code(starts[index]),
            (Row::Atom(_) | Row::Alternative(_), _) => {}
        }
        Turn::Code(pc + 1)
    }

    /// Matches a ground value.
    fn match_value(&mut self, env: &mut Env<'_>, Arm { pattern, .. }: &Arm, value: &Term) -> Result<Verdict, Halt> {
        let (mark, prices, mut tally) = (env.bindings.mark(), VariablePrices::new(&env.meter), Tally::new(&env.meter));
        let givens = any_givens(self.slots(), &mut env.bindings, prices);
        let verdict = pattern.shape.run(&mut Found::new(std::slice::from_ref(value)), &mut tally, givens);
        if verdict != Verdict::Holds {
            env.bindings.undo_to(mark);
        }
        env.meter.charge_counted(tally.price)?;
        if verdict == Verdict::Holds {
            env.pay(1)?;
            env.pay((pattern.fresh.len() + env.bindings.mark() - mark) as u64)?;
            self.book(env);
            self.bind(pattern, value);
        }
        Ok(verdict)
    }

    fn try_pattern(
        &mut self,
        env: &mut Env<'_>,
        library: &Library,
        pc: Pc,
        arm: &Arm,
        otherwise: Option<Pc>,
    ) -> Turned {
        let value = self.pop();
        match if value.is_ground() { self.match_value(env, arm, &value)? } else { Verdict::Undecided } {
            Verdict::Holds => return Ok(Turn::Code(pc + 1)),
            Verdict::Fails => {}
            Verdict::Undecided => {
                let pattern = build(env, &arm.pattern.term, &library.clause_at(pc).places, self.slots())?;
                let unifiers = env.try_unifying(&value, &pattern)?;
                if !unifiers.is_empty() {
                    control::pay_for_bindings(env, &unifiers)?;
                    return self.branch(
                        env,
                        &library.ops[pc as usize],
                        pc,
                        unifiers.into_iter().map(Row::Unifier).collect(),
                    );
                }
            }
        }
        self.values.push(value);
        otherwise.map_or_else(|| fail(env, self), |otherwise| Ok(Turn::Code(otherwise)))
    }
}

/// A `let` or a `switch` that matches nothing.
fn fail(env: &mut Env<'_>, stack: &Stack) -> Turned {
    env.pay(1)?;
    stack.book(env);
    Ok(Turn::Backtrack)
}

impl Vm {
    /// The form of the list that has this element, and how that is passed.
    fn passing(&mut self, env: &mut Env<'_>, element: Element) -> Result<(Form, Arg), Halt> {
        let values = &self.stack.values;
        let form = match element.index {
            0 => Form::Plain,
            _ => self.functions.form(
                env,
                &values[values.len() - element.operands as usize],
                element.length as usize - 1,
            )?,
        };
        let arg = form.passing(element.index as usize, false, || values[values.len() - 1].clone());
        Ok((form, arg))
    }

    /// Passes a leaf that is not evidently a value.
    fn pass_leaf(&mut self, env: &mut Env<'_>, pc: Pc, term: Term, element: Option<Element>) -> Turned {
        let passing = element.map(|element| self.passing(env, element)).transpose()?;
        let (op, index) = (&self.library.ops[pc as usize], element.map_or(1, |element| element.index as usize));
        if let Some((form, _)) = passing.as_ref().filter(|(_, arg)| *arg != Arg::Value) {
            let value = form.hold(env, &term)?;
            return self.stack.pass(op, pc, value);
        }
        let term = env.follow_value(&term)?;
        if self.functions.needs_evaluating(env, matches!(passing, Some((Form::Plain, _))), index, &term)? {
            let expected = self.expected_at(env, pc, &term)?;
            let turn = self.stack.leave_for(op, pc, Focus::Evaluate(term));
            self.stack.expected = expected;
            return turn;
        }
        let value = env.resolve(&term)?;
        self.stack.pass(op, pc, value)
    }

    /// Calls a builtin on the list from `start` up. If that gives a plain value, the code goes on with no frame made.
    fn fire(&mut self, env: &mut Env<'_>, pc: Pc, builtin: &'static Builtin, start: usize) -> Turned {
        let (op, stack) = (&self.library.ops[pc as usize], &mut self.stack);
        let arguments = &stack.values[start + 1..];
        if !arguments.iter().all(Term::is_ground) {
            stack.leave(op, pc, start);
            return self.close(env, false, false);
        }
        let step = dispatch::fire(env, builtin, arguments)?;
        self.functions.catch_up(env)?;
        let is_plain = match &step {
            Step::Value(value) => value.is_scalar() || !(value.is_error() || value.is_symbol("Empty")),
            Step::Evaluate(term) => is_ready(term, self.functions.stamp) && stack.expected == ANYTHING,
            _ => false,
        };
        match step {
            Step::Value(value) | Step::Evaluate(value) if is_plain && env.rule.is_none() && !env.is_past_mark() => {
                stack.book(env);
                stack.truncate(start);
                stack.pass(op, pc, value)
            }
            step => {
                stack.leave(op, pc, start);
                let all_settled = stack
                    .own()
                    .iter()
                    .enumerate()
                    .all(|(index, item)| index == 0 || builtin.arg(index - 1) != Arg::Value || item.is_settled());
                self.reduce(
                    env,
                    Closed { builtin: Some((builtin, step)), is_multiset: false, all_settled, next: Next::Evaluate },
                )
            }
        }
    }

    pub(super) fn operate(&mut self, env: &mut Env<'_>, pc: Pc) -> Turned {
        let (library, stack) = (&self.library, &mut self.stack);
        let (op, top) = (&library.ops[pc as usize], stack.values.len());
        env.meter.charge(op.fee.into())?;
        match &op.kind {
            Kind::Recur(_)
            | Kind::Call { .. }
            | Kind::CallOnIntegers { .. }
            | Kind::Begin { .. }
            | Kind::Assign(_)
            | Kind::Select(_)
            | Kind::Compute(..)
            | Kind::Splice(_)
            | Kind::Switch(_)
            | Kind::TestInteger(_)
            | Kind::TestSlots { .. }
            | Kind::Test { .. } => Ok(Turn::Code(pc + 1)),
            Kind::Unpack => {
                let values = library.clause_at(pc).unpacked(stack.slots());
                stack.values.extend(values);
                Ok(Turn::Code(pc + 1))
            }
            Kind::Locals(count) => {
                let first = env.bindings.fresh((*count).into()).0;
                stack.values.extend((first..first + u64::from(*count)).map(|number| Term::Var(Var(number))));
                Ok(Turn::Code(pc + 1))
            }
            Kind::Pay => env.pay(1).map(|()| stack.book(env)).map(|()| Turn::Code(pc + 1)),
            Kind::Literal(term) => stack.pass(op, pc, term.clone()),
            Kind::Hold(operand) => {
                let value = env.resolve(operand.leaf(stack.slots()).unwrap_or(&Term::Bool(false)))?;
                stack.pass(op, pc, value)
            }
            Kind::Build(term) => {
                let value = build(env, term, &library.clause_at(pc).places, stack.slots())?;
                stack.pass(op, pc, value)
            }
            Kind::Walk(term) => stack.leave_for(op, pc, Focus::Evaluate(library.instantiate(pc, term, stack.slots()))),
            Kind::Leaf(operand, role) => {
                let term = operand.leaf(stack.slots()).cloned().unwrap_or_else(Term::unit);
                match *role {
                    Role::Whole => stack.leave_for(op, pc, Focus::Evaluate(term)),
                    Role::Operand => self.pass_leaf(env, pc, term, None),
                    Role::Element(element) => self.pass_leaf(env, pc, term, Some(element)),
                }
            }
            Kind::Argument { element, is_error, term } => {
                let (is_error, term) = (*is_error, term.clone());
                match self.passing(env, *element)? {
                    (form, Arg::Value) if !is_error || matches!(form, Form::Plain) => return Ok(Turn::Code(pc + 1)),
                    (Form::Declared(_), Arg::Data) => env.meter.charge(env.prices().walk)?,
                    _ => {}
                }
                let value = build(env, &term, &self.library.clause_at(pc).places, self.stack.slots())?;
                self.stack.pass(&self.library.ops[pc as usize], pc, value)
            }
            Kind::Nest => {
                stack.wait_for(op, pc, top);
                Ok(Turn::Code(pc + 1))
            }
            Kind::Check(_) => self.check(env, pc),
            Kind::Cast(operand) => {
                let leaf = if let Operand::Int(value) = operand {
                    Term::Int(*value)
                } else {
                    operand.leaf(stack.slots()).cloned().unwrap_or_else(Term::unit)
                };
                stack.leave_for(op, pc, Focus::Evaluate(leaf))
            }
            Kind::Forget => {
                stack.expected = ANYTHING;
                Ok(Turn::Code(pc + 1))
            }
            Kind::Expect(_) => {
                let expected = self.expected_at(env, pc, &Term::Bool(false))?;
                self.stack.wait_for(&self.library.ops[pc as usize], pc, top);
                self.stack.expected = expected;
                Ok(Turn::Code(pc + 1))
            }
            Kind::Fold(count) => {
                let fold = Term::list(stack.values.drain(top - *count as usize..));
                stack.values.push(fold);
                Ok(Turn::Code(pc + 1))
            }
            Kind::Close(length) => {
                stack.leave(op, pc, top - *length as usize);
                self.close_written(env)
            }
            Kind::CloseFolded { operands, folded } => {
                let start = top - *operands as usize;
                let elements = unfolded(&stack.values[start..], *folded as usize);
                stack.values.truncate(start);
                stack.leave(op, pc, start);
                stack.values.extend(elements);
                self.close(env, false, false)
            }
            Kind::Fire(builtin, length) => self.fire(env, pc, builtin, top - *length as usize),
            Kind::Arithmetic(_, head) | Kind::Compare(_, head) | Kind::Connect(_, head) | Kind::Negate(head) => {
                let start = top - if matches!(op.kind, Kind::Negate(_)) { 1 } else { 2 };
                stack.values.insert(start, Term::Symbol(head.clone()));
                stack.leave(op, pc, start);
                self.close(env, false, false)
            }
            Kind::If { otherwise, form } => {
                if let Some(&Term::Bool(condition)) = stack.values.last() {
                    stack.values.pop();
                    return env
                        .pay(1)
                        .map(|()| stack.book(env))
                        .map(|()| Turn::Code(if condition { pc + 1 } else { *otherwise }));
                }
                stack.spell_out(library, op, pc, form);
                self.close(env, false, true)
            }
            Kind::Try { arm, otherwise } => stack.try_pattern(env, library, pc, arm, *otherwise),
            Kind::Fail => fail(env, stack),
            Kind::Case(_) => {
                env.pay(1)?;
                stack.book(env);
                let choice = stack.choices.len();
                stack.wait_in_code(Waiting::OtherwiseCode, op, pc, env.bindings.mark());
                stack.values.push(Term::Unsigned(choice as u64));
                Ok(Turn::Code(pc + 1))
            }
            Kind::CaseValue => {
                let value = stack.pop();
                if let Term::Unsigned(choice) = stack.pop() {
                    self.drop_refusals(env, choice as usize);
                    self.stack.disarm_code(choice as usize);
                }
                self.stack.values.push(value);
                Ok(Turn::Code(pc + 1))
            }
            Kind::Unify { form, otherwise } => {
                let (places, items) = (&library.clause_at(pc).places, form.as_list().unwrap_or_default());
                let a = build(env, &items[1], places, stack.slots())?;
                let b = build(env, &items[2], places, stack.slots())?;
                let unifiers = control::unifiers_of(env, &a, &b)?;
                control::pay_for_bindings(env, &unifiers)?;
                if unifiers.is_empty() {
                    stack.book(env);
                    return Ok(Turn::Code(*otherwise));
                }
                stack.branch(env, op, pc, unifiers.into_iter().map(Row::Unifier).collect())
            }
            Kind::Match(search) => {
                // Opening a space is charged only once, so the builtin may look for it again.
                let Some(space) = env.find_space(&stack.values[top - 1])? else {
                    stack.spell_out(library, op, pc, &search.form);
                    return self.close(env, false, true);
                };
                env.meter.charge(search.surcharge)?;
                stack.values.pop();
                stack.search(env, op, pc, search, &library.clause_at(pc).places, space)
            }
            Kind::Superpose(_, starts) => {
                env.pay(1)?;
                stack.branch(env, op, pc, (0..starts.len()).map(Row::Alternative).collect())
            }
            Kind::Collapse => {
                env.pay(1)?;
                stack.book(env);
                if op.next != TAIL {
                    stack.wait_for(op, pc, top);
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
                stack.slots = stack.base;
                env.bindings.apply(unifier);
                return Ok(Turn::Code(entry));
            }
            Some(Waiting::OtherwiseCode) => {
                let (errors, case) = (env.take_refusals(stack.entries()), stack.resume().detail);
                if !errors.is_empty() {
                    return self.switch_errors(env, case, errors);
                }
                stack.values.push(Term::symbol("Empty"));
                return Ok(Turn::Code(self.library.ops[case as usize].next + 1));
            }
            Some(Waiting::Otherwise(cases)) => {
                let step = match env.take_refusals(stack.entries()) {
                    errors if errors.is_empty() => control::switch(env, &[Term::symbol("Empty"), cases])?,
                    errors => typing::switches(env, errors, &cases)?,
                };
                return self.take(env, step, Next::Evaluate);
            }
            Some(Waiting::Gathering(gathering, results)) => {
                stack.gatherings.pop();
                let step = gathering.finish(env, stack.entries(), results)?;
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
