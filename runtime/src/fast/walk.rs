//! Evaluating terms that were not compiled. A list's finished elements wait on the stack, and a
//! builtin takes them from there, so no redex is built unless something needs it.

use super::functions::{ACTIVE, BUILTIN, DECLARED, Functions, HOLDS};
use super::operands::note;
use super::operations::woken;
use super::stack::{CASE, CHAIN, FIRST_SPECIAL, FUNCTION, OPEN, ROOT, Stack, Waiting};
use super::{Turn, Turned, Vm};
use crate::builtins::{Arg, Builtin, Continuation, Gathering, Step, control, minimal};
use crate::env::types::ANYTHING;
use crate::env::{Env, Rule};
use crate::list;
use crate::meter::{Halt, Limit};
use crate::rules::dispatch::{self, builtin_named};
use crate::rules::equations::rewrites_as_head;
use crate::rules::focus::{Focus, Next};
use crate::rules::form::Form;
use crate::rules::lists::ListPrices;
use crate::rules::paper;
use crate::rules::typing::{self, Checked, Checker};
use crate::rules::written::keeps_code;
use crate::term::{List, Term};
use crate::unify::Unifier;

/// A frame is copied for each branch that returns to it, so it keeps no more elements loose than this.
pub const MOST_LOOSE: usize = 12;

/// A list whose elements are the running activation.
pub struct Closed {
    /// The one that its head names, and what came of calling that.
    pub builtin: Option<(&'static Builtin, Step)>,
    pub is_multiset: bool,
    pub all_settled: bool,
    /// What follows if an equation applies.
    pub next: Next,
}

fn focus(focus: Focus) -> Turned {
    Ok(Turn::Focus(focus))
}

impl Functions {
    /// For an element that is passed as Value, and has been followed.
    #[inline]
    pub fn needs_evaluating(
        &mut self,
        env: &mut Env<'_>,
        is_plain: bool,
        index: usize,
        element: &Term,
    ) -> Result<bool, Halt> {
        Ok(match element {
            Term::Symbol(name) if index == 0 && name.is_reserved() => false,
            Term::Symbol(name) => {
                self.note(env, name)?.flags & ACTIVE != 0
                    && (is_plain || name.name() != "Empty")
                    && (index > 0 || rewrites_as_head(env, name)?)
            }
            _ => !element.is_settled() && (is_plain || !element.is_error()),
        })
    }
}

impl Stack {
    /// Starts a gathering, which the running activation is then inside.
    pub fn gather(&mut self, gathering: Gathering, mark: usize) {
        self.wait(Waiting::Gathering(gathering, Vec::new()), mark);
        (self.parent, self.depth, self.expected) = (0, self.depth + self.sizes.depth_of_frame() as u32, ANYTHING);
    }

    /// Makes the running activation a frame of the walker's.
    pub fn push_frame(&mut self, kind: u32, detail: u32) {
        self.suspend(kind, detail, self.base, self.values.len(), self.sizes.depth_of_frame() as u32);
    }

    /// Makes the open list a frame. Its source and head stay loose, and if it has many other
    /// elements, they are folded into one list that starts with the fold before it.
    pub fn push_open(&mut self, mut folded: usize) {
        let (first, depth) = (self.base + 2, self.sizes.depth_of_list(self.own().len() - 1 + folded));
        if self.values.len() > first + MOST_LOOSE {
            folded += self.values.len() - first - 1;
            let fold = Term::list(self.values.drain(first..));
            self.values.push(fold);
        }
        self.suspend(OPEN, folded as u32, self.base, self.values.len(), depth as u32);
    }
}

/// The finished elements of an open list, from its values after the source.
pub fn unfolded(values: &[Term], mut folded: usize) -> Vec<Term> {
    let Some((head, mut rest)) = values.split_first() else { return Vec::new() };
    let mut reversed = Vec::with_capacity(values.len() + folded);
    while let ([fold, loose @ ..], 1..) = (rest, folded) {
        reversed.extend(loose.iter().rev().cloned());
        rest = fold.as_list().unwrap_or_default();
        folded -= rest.len() - 1;
    }
    reversed.extend(rest.iter().rev().chain([head]).cloned());
    reversed.reverse();
    reversed
}

impl Vm {
    /// The running activation is empty whenever there is a focus.
    #[inline]
    pub(super) fn walk(&mut self, env: &mut Env<'_>, next: Focus) -> Turned {
        match next {
            Focus::Return(value) => self.give(env, value),
            Focus::Evaluate(term) => self.evaluate(env, term),
            Focus::Hold(term) => focus(Focus::Return(env.resolve(&term)?)),
            Focus::Once(term, otherwise) => self.once(env, &term, otherwise),
            Focus::Instruct(term) => {
                let term = env.follow(&term)?;
                if minimal::instruction(env, &term).is_some() {
                    self.once(env, &term, term.clone())
                } else {
                    focus(Focus::Hold(term))
                }
            }
        }
    }

    fn evaluate(&mut self, env: &mut Env<'_>, mut term: Term) -> Turned {
        if matches!(term, Term::Var(_)) {
            term = env.follow_value(&term)?;
        }
        if let Term::Symbol(name) = &term
            && self.functions.note(env, name)?.flags & ACTIVE != 0
            && let Some(turn) = self.rewrite(env, &term, Next::Evaluate)?
        {
            return Ok(turn);
        }
        if term.is_settled() {
            if self.stack.expected != ANYTHING {
                let errors = Checker::new(env).cast(&term, self.stack.expected)?;
                if !errors.is_empty() {
                    return self.refuse(env, errors);
                }
            }
            let value = if term.is_ground() { term } else { env.resolve(&term)? };
            return self.give(env, value);
        }
        if env.knowledge.is_checked() {
            let checked = Checker::new(env).check(term, self.stack.expected)?;
            return self.open_checked(env, checked);
        }
        match self.construct(env, term)? {
            Some(value) => self.give(env, value),
            None => self.pass_elements(env, 0),
        }
    }

    pub(super) fn open_checked(&mut self, env: &mut Env<'_>, checked: Checked) -> Turned {
        match checked {
            Checked::Passed(term, expected) => {
                self.stack.expected = expected;
                self.open(env, term)?;
                self.pass_elements(env, 0)
            }
            Checked::Refused(errors) => self.refuse(env, errors),
        }
    }

    /// Leaves the open list, which has this many arguments, for the element at `index`.
    fn enter_checked(&mut self, env: &mut Env<'_>, arity: usize, index: usize, folded: usize, element: Term) -> Turned {
        let expected = match self.stack.own() {
            [Term::List(_), head, finished @ ..] => {
                Checker::new(env).parameter(head, arity, index, &element, || finished.to_vec())?
            }
            _ => ANYTHING,
        };
        self.stack.push_open(folded);
        self.stack.expected = expected;
        focus(Focus::Evaluate(element))
    }

    #[inline]
    pub(super) fn open(&mut self, env: &mut Env<'_>, term: Term) -> Result<(), Halt> {
        env.meter.charge(ListPrices::of(&env.meter, &term).open)?;
        self.stack.values.push(if matches!(term, Term::Multiset(_)) { env.resolve(&term)? } else { term });
        Ok(())
    }

    /// The running activation is an open list: its source, and its finished elements.
    fn pass_elements(&mut self, env: &mut Env<'_>, mut folded: usize) -> Turned {
        'lists: loop {
            let base = self.stack.base;
            let source = self.stack.values[base].clone();
            let (is_multiset, items) =
                (matches!(source, Term::Multiset(_)), source.elements().map_or(&[][..], List::items));
            let is_written = keeps_code(&env.meter, &source);
            let (mut form, prices) = (None, ListPrices::of(&env.meter, &source));
            for index in self.stack.values.len() - base - 1 + folded..items.len() {
                if index > 0 && form.is_none() && !is_multiset {
                    form = Some(self.functions.form(env, &self.stack.values[base + 1], items.len() - 1)?);
                }
                let (form, values) = (form.as_ref().unwrap_or(&Form::Plain), &self.stack.values);
                env.meter.charge(prices.before(index))?;
                let value = match form.passing(index, is_written, || values[values.len() - 1].clone()) {
                    Arg::Code => items[index].clone(),
                    Arg::Value => {
                        let element = env.follow_value(&items[index])?;
                        if self.functions.needs_evaluating(env, matches!(form, Form::Plain), index, &element)? {
                            if env.knowledge.is_checked() {
                                return self.enter_checked(env, items.len() - 1, index, folded, element);
                            }
                            self.stack.push_open(folded);
                            if matches!(element, Term::Symbol(_)) {
                                return focus(Focus::Evaluate(element));
                            }
                            if let Some(value) = self.construct(env, element)? {
                                folded = self.stack.resume().detail as usize;
                                self.stack.values.push(value);
                            } else {
                                folded = 0;
                            }
                            continue 'lists;
                        }
                        if element.is_ground() { element } else { env.resolve(&element)? }
                    }
                    _ => form.hold(env, &items[index])?,
                };
                self.stack.values.push(value);
            }
            env.meter.charge(prices.close)?;
            if folded > 0 {
                let elements = unfolded(&self.stack.values[base + 1..], folded);
                self.stack.values.truncate(base);
                self.stack.values.extend(elements);
            } else {
                self.stack.values.remove(base);
            }
            return self.close(env, is_multiset, is_written);
        }
    }

    /// The running activation is a list's elements, and closing it is paid for.
    pub(super) fn close(&mut self, env: &mut Env<'_>, is_multiset: bool, is_written: bool) -> Turned {
        let base = self.stack.base;
        let items = &mut self.stack.values[base..];
        let form = if is_multiset { Form::Plain } else { self.functions.form(env, &items[0], items.len() - 1)? };
        env.meter.charge(form.surcharge(env.prices(), items.len()))?;
        let (mut all_settled, mut is_last) = (true, true);
        for index in (0..items.len()).rev() {
            let arg = form.passing(index, is_written, || items[index - 1].clone());
            if arg != Arg::Code && !std::mem::take(&mut is_last) && !items[index].is_ground() {
                items[index] = env.resolve(&items[index])?;
            }
            all_settled &= arg != Arg::Value || items[index].is_settled();
        }

        let builtin = match if is_multiset { None } else { builtin_named(env, &items[0])? } {
            Some(builtin) => Some((builtin, call(env, builtin, &items[1..])?)),
            None => None,
        };
        let next = if form.holds_result() { Next::Hold } else { Next::Evaluate };
        self.reduce(env, Closed { builtin, is_multiset, all_settled, next })
    }

    /// The same for a list of code, which mostly is a call with variables.
    pub(super) fn close_written(&mut self, env: &mut Env<'_>) -> Turned {
        let (base, stamp) = (self.stack.base, self.functions.stamp);
        let [Term::Symbol(head), earlier @ .., _] = &mut self.stack.values[base..] else {
            return self.close(env, false, false);
        };
        if note(head, stamp, BUILTIN | HOLDS | DECLARED).is_none() {
            return self.close(env, false, false);
        }
        for argument in earlier.iter_mut().rev().filter(|argument| !argument.is_ground()) {
            std::mem::replace(argument, env.resolve(argument)?).discard();
        }
        let all_settled = self.stack.own().iter().all(Term::is_settled);
        self.reduce(env, Closed { builtin: None, is_multiset: false, all_settled, next: Next::Evaluate })
    }

    /// Takes the builtin's step, or else tries the equations.
    #[inline]
    pub(super) fn reduce(
        &mut self,
        env: &mut Env<'_>,
        Closed { builtin, is_multiset, all_settled, next }: Closed,
    ) -> Turned {
        let (builtin, misfit) = match builtin {
            None => (None, None),
            Some((builtin, Step::Stuck)) => (Some(builtin), None),
            Some((builtin, Step::Misfit(reason))) => (Some(builtin), Some(reason)),
            Some((_, step)) => {
                self.functions.catch_up(env)?;
                return self.take(env, step, Next::Evaluate);
            }
        };
        if builtin.is_some() {
            env.abandon();
        }
        let mut is_tried = false;
        if !is_multiset && builtin.is_none() && next == Next::Evaluate {
            match self.call_function(env)? {
                Some(Some(turn)) => return Ok(turn),
                tried => is_tried = tried.is_some(),
            }
        }
        let items = self.stack.values.drain(self.stack.base..);
        let mut term =
            if is_multiset { Term::multiset([]).rebuilt(items.collect(), &mut env.meter)? } else { Term::list(items) };
        if builtin.is_some_and(Builtin::takes_code) {
            term = env.resolve_form(term)?;
        }
        if term.is_error() {
            return focus(Focus::Return(term));
        }
        if !is_tried && let Some(turn) = self.rewrite(env, &term, next)? {
            return Ok(turn);
        }
        let errors =
            builtin.map_or(Ok(Vec::new()), |builtin| typing::objections(env, builtin, &term, misfit.as_ref()))?;
        match misfit {
            _ if !errors.is_empty() => self.refuse(env, errors),
            Some(reason) => fail(env, &self.stack, term, reason),
            None => focus(Focus::Return(typing::settle(env, term, all_settled)?)),
        }
    }

    fn once(&mut self, env: &mut Env<'_>, term: &Term, otherwise: Term) -> Turned {
        let term = env.follow(term)?;
        env.meter.charge(env.prices().dispatch)?;
        let mut misfit = None;
        if let Some([head, args @ ..]) = term.as_list().filter(|_| !term.is_inert())
            && let Some(builtin) = env.follow(head).and_then(|head| builtin_named(env, &head))?
        {
            let mut resolved = Vec::new();
            if builtin.accepts(args.len()) {
                env.meter.charge_each(env.prices().visit, args.len() as u64)?;
                for (index, arg) in args.iter().enumerate() {
                    resolved.push(if builtin.arg(index) == Arg::Code { arg.clone() } else { env.resolve(arg)? });
                }
            }
            match call(env, builtin, if builtin.accepts(args.len()) { &resolved } else { args })? {
                Step::Stuck => {}
                Step::Misfit(reason) => misfit = Some(reason),
                step => {
                    self.functions.catch_up(env)?;
                    return match step {
                        Step::Fail(reason) => {
                            let error = env.error(&term, reason)?;
                            self.take(env, Step::Value(error), Next::Hold)
                        }
                        step => self.take(env, step, Next::Hold),
                    };
                }
            }
            env.abandon();
        }
        let term = env.resolve(&term)?;
        match (self.rewrite(env, &term, Next::Hold)?, misfit) {
            (Some(turn), _) => Ok(turn),
            (None, Some(reason)) => fail(env, &self.stack, term, reason),
            (None, None) => focus(Focus::Hold(otherwise)),
        }
    }

    /// Carries out a builtin's step. The running activation is its redex's elements, if it needs them.
    pub(super) fn take(&mut self, env: &mut Env<'_>, step: Step, next: Next) -> Turned {
        let stack = &mut self.stack;
        let step = match step {
            Step::Fail(reason) | Step::Misfit(reason) => {
                Step::Value(env.error(&Term::list(stack.values.drain(stack.base..)), reason)?)
            }
            Step::Once(term) if next == Next::Evaluate => {
                stack.book(env);
                return focus(Focus::Once(term, Term::list(stack.values.drain(stack.base..))));
            }
            step => step,
        };
        stack.drop_own();
        let mark = env.bindings.mark();
        let then = match step {
            Step::Value(value) if stack.depth == 0 && env.rule.is_some_and(|rule| rule.outputs_directly()) => {
                env.emit(&value)?;
                stack.book(env);
                return Ok(Turn::Backtrack);
            }
            Step::Values(values) => {
                return self.fork(env, values.into_iter().map(|value| (Focus::Return(value), Unifier::new())));
            }
            Step::Branches(alternatives) => {
                return self.fork(
                    env,
                    alternatives.into_iter().map(|alternative| (next.on(alternative.term), alternative.unifier)),
                );
            }
            Step::Value(value) | Step::Fail(value) | Step::Misfit(value) => Focus::Return(value),
            Step::Results(results) => {
                return self.fork(env, results.into_iter().map(|result| (Focus::Hold(result.term), result.unifier)));
            }
            Step::Expect(term, expected) => {
                stack.expected = expected;
                Focus::Evaluate(term)
            }
            Step::Stuck => Focus::Return(Term::unit()),
            Step::Evaluate(term) => next.on(term),
            Step::Expand(term) => Focus::Evaluate(term),
            Step::Once(term) => Focus::Once(term, Term::symbol("NotReducible")),
            Step::Await(term, Continuation::Case { cases }) => {
                let choice = stack.choices.len() as u32;
                stack.wait(Waiting::Otherwise(cases.clone()), mark);
                stack.values.push(cases);
                stack.push_frame(CASE, choice);
                Focus::Evaluate(term)
            }
            Step::Await(term, Continuation::Chain { variable, body }) => {
                stack.values.extend([variable, body]);
                stack.push_frame(CHAIN, (next == Next::Evaluate).into());
                Focus::Instruct(term)
            }
            Step::Await(term, Continuation::Function) => {
                stack.push_frame(FUNCTION, 0);
                Focus::Instruct(term)
            }
            Step::Gather(term, gathering) => {
                stack.gather(gathering, mark);
                Focus::Evaluate(term)
            }
        };
        stack.book(env);
        focus(then)
    }

    /// Completes a transition that has these alternatives.
    pub(super) fn fork(
        &mut self,
        env: &mut Env<'_>,
        mut alternatives: impl DoubleEndedIterator<Item = (Focus, Unifier)> + ExactSizeIterator,
    ) -> Turned {
        let first = alternatives.next();
        self.stack.pay_for_branches(env, alternatives.len(), 0)?;
        self.stack.book(env);
        if alternatives.len() > 0 {
            self.stack.wait(Waiting::Terms(alternatives.rev().collect()), env.bindings.mark());
        }
        Ok(woken(env, first))
    }

    /// Discards the frames that an error only passes through. One of code is left only if it has a `case` to take it.
    fn leave_lists(&mut self, env: &mut Env<'_>) -> Result<(), Halt> {
        loop {
            let frame = &self.stack.frames[self.stack.parent as usize];
            let lists = match (frame.resume, self.library.sites.get(frame.detail as usize)) {
                (OPEN, _) => 1,
                (..FIRST_SPECIAL, Some(site)) if site.handler.is_none() => site.lists,
                _ => return Ok(()),
            };
            env.meter.charge_each(env.prices().visit, lists.into())?;
            self.stack.discard_frame();
        }
    }

    /// Hands a value to the frame that the running activation returns to.
    fn give(&mut self, env: &mut Env<'_>, value: Term) -> Turned {
        if value.is_error() {
            self.leave_lists(env)?;
        }
        let stack = &mut self.stack;
        let kind = stack.frames[stack.parent as usize].resume;
        if value.is_symbol("Empty") && kind != CHAIN && kind != FUNCTION {
            if kind != ROOT {
                stack.function = stack.frames[stack.parent as usize].function;
            }
            env.pay(1)?;
            stack.book(env);
            return Ok(Turn::Backtrack);
        }
        if kind == ROOT {
            return self.output(env, value);
        }
        if kind < FIRST_SPECIAL && value.is_error() {
            let (ops, pc) = (&self.library.ops, stack.frames[stack.parent as usize].detail as usize);
            let site = self.library.sites[pc];
            env.meter.charge_each(env.prices().visit, site.lists.into())?;
            let case = &ops[site.handler.unwrap_or_default() as usize];
            stack.resume();
            stack.values.truncate(stack.values.len() + 1 + case.height as usize - ops[pc].height as usize);
            stack.values.push(value);
            return Ok(Turn::Code(case.next));
        }

        let frame = stack.resume();
        match kind {
            OPEN => {
                stack.values.push(value);
                self.pass_elements(env, frame.detail as usize)
            }
            CASE => {
                let cases = stack.pop();
                self.drop_refusals(env, frame.detail as usize);
                self.stack.disarm(frame.detail as usize);
                let step = control::switch(env, &[value, cases])?;
                self.take(env, step, Next::Evaluate)
            }
            CHAIN => {
                let (body, variable) = (stack.pop(), stack.pop());
                let step = minimal::continue_chain(env, &variable, &value, &body)?;
                self.take(env, step, if frame.detail == 1 { Next::Evaluate } else { Next::Instruct })
            }
            FUNCTION => {
                env.meter.charge(env.prices().visit)?;
                focus(match value.arguments_of("return") {
                    Some([result]) => Focus::Return(result.clone()),
                    _ if minimal::instruction(env, &value).is_some() => {
                        stack.push_frame(FUNCTION, 0);
                        Focus::Instruct(value)
                    }
                    _ if value.is_error() || value.is_symbol("Empty") => Focus::Return(value),
                    _ => Focus::Return(list!["Error", value, "NoReturn"]),
                })
            }
            resume => {
                stack.values.push(value);
                Ok(Turn::Code(resume))
            }
        }
    }

    fn output(&mut self, env: &mut Env<'_>, value: Term) -> Turned {
        let stack = &mut self.stack;
        if let Some(Waiting::Gathering(_, results)) =
            stack.gatherings.last().map(|index| &mut stack.choices[*index].waiting)
        {
            env.meter.charge(env.prices().gather)?;
            Limit::Results.check(results.len() as u64 + 1, env.meter.limits().results)?;
            results.push(value);
        } else {
            paper::output(env, &value)?;
            env.rule = Some(Rule::Output);
            stack.book(env);
        }
        Ok(Turn::Backtrack)
    }
}

fn call(env: &mut Env<'_>, builtin: &Builtin, args: &[Term]) -> Result<Step, Halt> {
    if builtin.accepts(args.len()) { dispatch::fire(env, builtin, args) } else { Ok(builtin.miscounted()) }
}

fn fail(env: &mut Env<'_>, stack: &Stack, term: Term, reason: Term) -> Turned {
    env.pay(1)?;
    let error = env.error(&term, reason)?;
    stack.book(env);
    focus(Focus::Return(error))
}
