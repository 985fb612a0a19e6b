//! Moving the focus to the leftmost innermost redex. No transition fires here.

use super::context::{Context, Frame, Open};
use super::{Branch, Waiting, Workspace};
use crate::builtins::{Arg, minimal};
use crate::env::Env;
use crate::env::types::{ANYTHING, Expectation};
use crate::list;
use crate::meter::Halt;
use crate::rules::equations::rewrites_as_head;
use crate::rules::focus::{Focus, Next};
use crate::rules::form::Form;
use crate::rules::lists::ListPrices;
use crate::rules::typing::{Checked, Checker};
use crate::rules::written::keeps_code;
use crate::term::{Items, Term};

pub(super) type Moved = Result<Option<Branch>, Halt>;

pub(super) fn go(focus: Focus, context: Context) -> Moved {
    Ok(Some(Branch { focus, context }))
}

impl Workspace {
    pub(super) fn advance(&mut self, env: &mut Env<'_>, Branch { focus, context }: Branch) -> Moved {
        match focus {
            Focus::Evaluate(term) => self.evaluate(env, &term, context),
            Focus::Instruct(term) => {
                let term = env.follow(&term)?;
                match minimal::instruction(env, &term) {
                    Some(_) => self.once(env, &term, term.clone(), context),
                    None => go(Focus::Hold(term), context),
                }
            }
            Focus::Once(term, otherwise) => self.once(env, &term, otherwise, context),
            Focus::Hold(term) => go(Focus::Return(env.resolve(&term)?), context),
            Focus::Return(value) => self.give(env, value, context),
        }
    }

    fn evaluate(&mut self, env: &mut Env<'_>, term: &Term, mut context: Context) -> Moved {
        let mut term = env.follow_value(term)?;
        if matches!(term, Term::Symbol(_)) {
            return self.rewrite(env, term, Next::Evaluate, context, Self::cast);
        }
        if term.is_settled() {
            return self.cast(env, term, context);
        }
        if env.knowledge.is_checked() {
            match Checker::new(env).check(term.clone(), context.expected)? {
                Checked::Passed(checked, expected) => (term, context.expected) = (checked, expected),
                Checked::Refused(errors) => return self.refuse(env, &term, errors, context),
            }
        }
        env.meter.charge(ListPrices::of(&env.meter, &term).open)?;
        // Resolving a multiset can reorder it, so that comes first.
        let source = if matches!(term, Term::Multiset(_)) { env.resolve(&term)? } else { term };
        self.pass_elements(env, Open::new(source, Items::new()), context)
    }

    /// Holds a term that needs no evaluating, if it is as expected.
    fn cast(&mut self, env: &mut Env<'_>, term: Term, context: Context) -> Moved {
        let errors =
            if context.expected == ANYTHING { Vec::new() } else { Checker::new(env).cast(&term, context.expected)? };
        if errors.is_empty() { go(Focus::Hold(term), context) } else { self.refuse(env, &term, errors, context) }
    }

    /// Goes through the elements until one needs evaluating, or the list is done.
    fn pass_elements(&mut self, env: &mut Env<'_>, mut open: Open, context: Context) -> Moved {
        let mut form = None;
        loop {
            let index = open.count();
            if index > 0 && form.is_none() && matches!(open.source, Term::List(_)) {
                form = Some(Form::of(env, &open.finished(0), open.items().len() - 1)?);
            }
            let form = form.as_ref().unwrap_or(&Form::Plain);
            let Some(element) = open.items().get(index).cloned() else { return self.close(env, open, form, context) };
            env.meter.charge(ListPrices::of(&env.meter, &open.source).before(index))?;
            match form.passing(index, keeps_code(&env.meter, &open.source), || open.finished(index - 1)) {
                Arg::Code => open.push(element),
                Arg::Value => {
                    let element = env.follow_value(&element)?;
                    if needs_evaluating(env, form, index, &element)? {
                        let expected = expected_of(env, &open, &element)?;
                        return go(
                            Focus::Evaluate(element),
                            context.push(Frame::Open(open), env.meter.thresholds()).expecting(expected),
                        );
                    }
                    open.push(env.resolve(&element)?);
                }
                _ => open.push(form.hold(env, &element)?),
            }
        }
    }

    /// Later elements may have bound variables in earlier ones, so all but the last are resolved again.
    fn close(&mut self, env: &mut Env<'_>, mut open: Open, form: &Form, context: Context) -> Moved {
        let mut items = open.take_finished();
        env.meter.charge(ListPrices::of(&env.meter, &open.source).close + form.surcharge(env.prices(), items.len()))?;
        let (mut all_settled, mut is_last) = (true, true);
        for index in (0..items.len()).rev() {
            let arg = form.passing(index, keeps_code(&env.meter, &open.source), || items[index - 1].clone());
            if arg != Arg::Code && !std::mem::take(&mut is_last) {
                items[index] = env.resolve(&items[index])?;
            }
            all_settled &= arg != Arg::Value || items[index].is_settled();
        }
        let term = open.source.rebuilt(items, &mut env.meter)?;
        self.reduce(env, term, form, all_settled, context)
    }

    /// Hands a value to the innermost frame.
    fn give(&mut self, env: &mut Env<'_>, value: Term, mut context: Context) -> Moved {
        match context.pop() {
            Some(Frame::Chain { variable, body, next }) => {
                self.continue_chain(env, variable, value, body, next, context)
            }
            Some(Frame::Function) => continue_function(env, value, context),
            _ if value.is_symbol("Empty") => self.drop_branch(env, &value, &context),
            None => self.output(env, value, &context),
            Some(Frame::Open(_)) if value.is_error() => {
                env.meter.charge(env.prices().visit)?;
                go(Focus::Return(value), context)
            }
            Some(Frame::Open(mut open)) => {
                open.push(value);
                self.pass_elements(env, open, context)
            }
            Some(Frame::Case { cases, otherwise }) => {
                env.take_refusals(otherwise);
                if otherwise + 1 == self.entries.len() {
                    self.entries.pop();
                } else if let Some(entry) = self.entries.get_mut(otherwise) {
                    entry.waiting = Waiting::Otherwise(None);
                }
                self.select_case(env, value, cases, context)
            }
        }
    }
}

fn continue_function(env: &mut Env<'_>, value: Term, context: Context) -> Moved {
    env.meter.charge(env.prices().visit)?;
    match value.arguments_of("return") {
        Some([result]) => go(Focus::Return(result.clone()), context),
        _ if minimal::instruction(env, &value).is_some() => {
            go(Focus::Instruct(value), context.push(Frame::Function, env.meter.thresholds()))
        }
        _ if value.is_error() || value.is_symbol("Empty") => go(Focus::Return(value), context),
        _ => go(Focus::Return(list!["Error", value, "NoReturn"]), context),
    }
}

/// For the next element of an open list.
fn expected_of(env: &mut Env<'_>, open: &Open, element: &Term) -> Result<Expectation, Halt> {
    if !env.knowledge.is_checked() || open.count() == 0 || !matches!(open.source, Term::List(_)) {
        return Ok(ANYTHING);
    }
    let finished = || (1..open.count()).map(|index| open.finished(index)).collect();
    Checker::new(env).parameter(&open.finished(0), open.items().len() - 1, open.count(), element, finished)
}

fn needs_evaluating(env: &mut Env<'_>, form: &Form, index: usize, element: &Term) -> Result<bool, Halt> {
    if element.is_symbol("Empty") || element.is_error() {
        // As in Hyperon, a builtin or a declared function is given these as they are.
        return Ok(matches!(form, Form::Plain));
    }
    match element {
        Term::Symbol(name) if index == 0 && name.is_reserved() => Ok(false),
        Term::Symbol(name) => {
            Ok(env.knowledge.scope().has_constant(name, &mut env.meter)? && (index > 0 || rewrites_as_head(env, name)?))
        }
        _ => Ok(!element.is_settled()),
    }
}
