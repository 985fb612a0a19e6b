//! Moving the focus to the leftmost innermost redex. No transition fires here.

use super::context::{Context, Focus, Form, Frame, Next, Open};
use super::{Branch, Waiting, Workspace};
use crate::builtins::{Arg, Builtin, minimal};
use crate::env::Env;
use crate::equations::{holds_argument, signature};
use crate::knowledge::looks_like_address;
use crate::list;
use crate::meter::Halt;
use crate::space::Bucket;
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
                match minimal::instruction(&term) {
                    Some(_) => self.once(env, &term, term.clone(), context),
                    None => go(Focus::Hold(term), context),
                }
            }
            Focus::Once(term, otherwise) => self.once(env, &term, otherwise, context),
            Focus::Hold(term) => go(Focus::Return(env.resolve(&term)?), context),
            Focus::Return(value) => self.give(env, value, context),
        }
    }

    fn evaluate(&mut self, env: &mut Env<'_>, term: &Term, context: Context) -> Moved {
        let term = env.follow(term)?;
        if matches!(term, Term::Symbol(_)) {
            return self
                .rewrite(env, term, Next::Evaluate, context, |_, term, context| go(Focus::Return(term), context));
        }
        if is_settled(&term) {
            return go(Focus::Hold(term), context);
        }
        env.meter.charge(env.prices().open)?;
        // Resolving a multiset can reorder it, so that comes first.
        let source = if matches!(term, Term::Multiset(_)) { env.resolve(&term)? } else { term };
        self.pass_elements(env, Open::new(source, Form::Plain, Items::new()), None, context)
    }

    /// Goes through the elements until one needs evaluating, or the list is done. The element at
    /// `fresh` has only just been given its value.
    fn pass_elements(&mut self, env: &mut Env<'_>, mut open: Open, fresh: Option<usize>, context: Context) -> Moved {
        loop {
            let index = open.count();
            if index == 1 && matches!(open.source, Term::List(_)) {
                open.form = form_of(env, &open.finished(0), open.items().len() - 1)?;
            }
            let Some(element) = open.items().get(index).cloned() else { return self.close(env, open, fresh, context) };
            env.meter.charge(env.prices().visit)?;
            if passing(&open.form, index, || open.finished(index - 1)) != Arg::Value {
                open.push(element);
                continue;
            }
            let element = env.follow(&element)?;
            if needs_evaluating(env, &open, &element)? {
                return go(Focus::Evaluate(element), context.push(Frame::Open(open)));
            }
            open.push(element);
        }
    }

    fn close(&mut self, env: &mut Env<'_>, mut open: Open, fresh: Option<usize>, context: Context) -> Moved {
        let mut items = open.take_finished();
        env.meter.charge_each(env.prices().visit, items.len() as u64)?;
        let mut all_settled = true;
        for index in 0..items.len() {
            let arg = passing(&open.form, index, || items[index - 1].clone());
            if arg != Arg::Code && Some(index) != fresh {
                items[index] = env.resolve(&items[index])?;
            }
            all_settled &= arg != Arg::Value || is_settled(&items[index]);
        }
        let term = open.source.rebuilt(items, &mut env.meter)?;
        self.reduce(env, term, &open.form, all_settled, context)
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
                let fresh = open.count();
                open.push(value);
                self.pass_elements(env, open, Some(fresh), context)
            }
            Some(Frame::Case { cases, otherwise }) => {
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
        _ if minimal::instruction(&value).is_some() => go(Focus::Instruct(value), context.push(Frame::Function)),
        _ if value.is_error() || value.is_symbol("Empty") => go(Focus::Return(value), context),
        _ => go(Focus::Return(list!["Error", value, "NoReturn"]), context),
    }
}

/// Whether the schedule has no reason to look inside `term`.
fn is_settled(term: &Term) -> bool {
    term.elements().is_none_or(|list| list.is_normal() || list.is_inert() || list.items().is_empty())
}

fn needs_evaluating(env: &mut Env<'_>, open: &Open, element: &Term) -> Result<bool, Halt> {
    if element.is_symbol("Empty") || element.is_error() {
        // As in Hyperon, a builtin or a declared function is given these as they are.
        return Ok(matches!(open.form, Form::Plain));
    }
    match element {
        Term::Symbol(name) if open.count() == 0 && name.builtin().is_some() => Ok(false),
        Term::Symbol(name) => Ok(env.knowledge.own().count(&Bucket::Constant(name.clone()), &mut env.meter)? > 0),
        _ => Ok(!is_settled(element)),
    }
}

/// The builtin that `head` names in the running space, whatever the number of arguments.
pub(super) fn builtin_named(env: &mut Env<'_>, head: &Term) -> Result<Option<&'static Builtin>, Halt> {
    let Term::Symbol(name) = head else { return Ok(None) };
    match name.builtin() {
        Some(builtin) if builtin.yields => {
            let claims = env.knowledge.own().count(&Bucket::Claim(name.clone()), &mut env.meter)?;
            Ok((claims == 0).then_some(builtin))
        }
        builtin => Ok(builtin),
    }
}

fn form_of(env: &mut Env<'_>, head: &Term, arity: usize) -> Result<Form, Halt> {
    Ok(match (builtin_named(env, head)?, head) {
        (Some(builtin), _) if builtin.accepts(arity) => Form::Builtin(builtin),
        (_, Term::Symbol(name)) => signature(env, name, arity)?.map_or(Form::Plain, Form::Declared),
        _ => Form::Plain,
    })
}

/// How the element at `index` is passed.
fn passing(form: &Form, index: usize, previous: impl FnOnce() -> Term) -> Arg {
    match form {
        Form::Builtin(builtin) if index > 0 => match builtin.arg(index - 1) {
            Arg::Request if looks_like_address(&previous()) => Arg::Data,
            Arg::Request => Arg::Value,
            arg => arg,
        },
        Form::Declared(signature) if holds_argument(signature, index) => Arg::Data,
        _ => Arg::Value,
    }
}
