//! The transitions. Each pays, is recorded, and says where its results go.

use super::context::{Context, Frame};
use super::schedule::{Moved, go};
use super::{Waiting, Workspace};
use crate::builtins::{Arg, Builtin, Continuation, Gathering, Step, control, minimal};
use crate::env::types::ANYTHING;
use crate::env::{Env, INPUT, Rule};
use crate::list;
use crate::meter::{Halt, Limit};
use crate::rules::dispatch::{self, builtin_named};
use crate::rules::equations::overflow;
use crate::rules::focus::{Focus, Next};
use crate::rules::form::Form;
use crate::rules::paper;
use crate::rules::typing::{self, Checker};
use crate::term::{Items, Term};
use crate::unify::Unifier;

impl Workspace {
    /// Fires whatever applies to a list whose elements are done: a builtin, or else equations. If
    /// nothing does, it is a value.
    pub(super) fn reduce(
        &mut self,
        env: &mut Env<'_>,
        mut term: Term,
        form: &Form,
        all_settled: bool,
        context: Context,
    ) -> Moved {
        let (mut unfired, mut misfit) = (None, None);
        if let Some((builtin, step)) = try_builtin(env, &term, false)? {
            match step {
                Step::Stuck => unfired = Some(builtin),
                Step::Misfit(reason) => (unfired, misfit) = (Some(builtin), Some(reason)),
                step => return self.take(env, Rule::Other(builtin.name), &term, step, Next::Evaluate, context),
            }
            env.abandon();
            if builtin.takes_code() {
                term = env.resolve_form(term)?;
            }
        }
        if term.is_error() {
            return go(Focus::Return(term), context);
        }
        let next = if form.holds_result() { Next::Hold } else { Next::Evaluate };
        self.rewrite(env, term, next, context, |workspace, env, term, context| {
            let errors =
                unfired.map_or(Ok(Vec::new()), |builtin| typing::objections(env, builtin, &term, misfit.as_ref()))?;
            match unfired.zip(misfit) {
                _ if !errors.is_empty() => workspace.refuse(env, &term, errors, context),
                Some((builtin, reason)) => fail(env, builtin, term, reason, context),
                None => go(Focus::Return(typing::settle(env, term, all_settled)?), context),
            }
        })
    }

    /// One step on `term` with its arguments as they are, for `eval` and the other instructions.
    pub(super) fn once(&mut self, env: &mut Env<'_>, term: &Term, otherwise: Term, context: Context) -> Moved {
        let term = env.follow(term)?;
        env.meter.charge(env.prices().dispatch)?;
        let mut misfit = None;
        if let Some((builtin, step)) = try_builtin(env, &term, true)? {
            match step {
                Step::Stuck => {}
                Step::Misfit(reason) => misfit = Some((builtin, reason)),
                step => return self.take(env, Rule::Other(builtin.name), &term, step, Next::Hold, context),
            }
            env.abandon();
        }
        let term = env.resolve(&term)?;
        self.rewrite(env, term, Next::Hold, context, |_, env, term, context| match misfit {
            Some((builtin, reason)) => fail(env, builtin, term, reason, context),
            None => go(Focus::Hold(otherwise), context),
        })
    }

    /// Query and Chain. Calls `otherwise` if no equation applies.
    pub(super) fn rewrite(
        &mut self,
        env: &mut Env<'_>,
        redex: Term,
        next: Next,
        mut context: Context,
        otherwise: impl FnOnce(&mut Self, &mut Env<'_>, Term, Context) -> Moved,
    ) -> Moved {
        let (rule, rewrites) =
            if env.running.in_workspace { paper::chain(env, &redex, next)? } else { paper::query(env, &redex, next)? };
        if rewrites.is_empty() {
            return otherwise(self, env, redex, context);
        }
        if let Some(error) = overflow(env, &redex, context.depth)? {
            return self.refuse(env, &redex, vec![error], context);
        }
        if env.knowledge.is_checked() && next == Next::Evaluate {
            context.expected = Checker::new(env).result(redex.as_list().unwrap_or_default(), context.expected)?;
        }
        env.descend(context.depth)?;
        if let Term::Symbol(function) = redex.innermost_head() {
            context.function = Some(function.clone());
        }
        self.fork(env, rule, &redex, rewrites.into_iter().map(|rewrite| rewrite.continued(&redex, next)), context)
    }

    /// Ends a branch that is ill typed. Its errors wait at the `case`, gathering or input that it is in, unless an
    /// instruction takes them as its results first.
    pub(super) fn refuse(&mut self, env: &mut Env<'_>, term: &Term, errors: Vec<Term>, mut context: Context) -> Moved {
        let (rule, function) = (Rule::Other("Refuse"), context.function.clone());
        env.pay(1)?;
        let handler = loop {
            match context.frames().next() {
                Some((Frame::Open(_), _)) => env.meter.charge(env.prices().visit)?,
                Some((Frame::Case { otherwise, .. }, _)) => {
                    let waiting = self.entries.get(*otherwise).map(|entry| &entry.waiting);
                    break matches!(waiting, Some(Waiting::Otherwise(Some(_)))).then_some(*otherwise);
                }
                Some(_) => {
                    let errors = errors.into_iter().map(|error| (Focus::Return(error), Unifier::new()));
                    return self.fork(env, rule, term, errors, context.clone().expecting(ANYTHING));
                }
                None => break Some(self.gatherings.last().copied().unwrap_or(INPUT)),
            }
            context.pop();
        };
        handler.map_or(Ok(()), |handler| env.defer(handler, errors))?;
        env.complete(rule, term, function.as_ref());
        Ok(None)
    }

    /// For a `case` whose term has had no value.
    pub(super) fn select_otherwise(&mut self, env: &mut Env<'_>, cases: Term, context: Context) -> Moved {
        let errors = env.take_refusals(self.entries.len());
        if errors.is_empty() {
            return self.select_case(env, Term::symbol("Empty"), cases, context);
        }
        let step = typing::switches(env, errors, &cases)?;
        self.take(env, Rule::Other("case"), &cases, step, Next::Evaluate, context)
    }

    /// Output, or in a gathering its next result.
    pub(super) fn output(&mut self, env: &mut Env<'_>, value: Term, context: &Context) -> Moved {
        if let Some(Waiting::Gathering(_, results)) =
            self.gatherings.last().map(|index| &mut self.entries[*index].waiting)
        {
            env.meter.charge(env.prices().gather)?;
            Limit::Results.check(results.len() as u64 + 1, env.meter.limits().results)?;
            results.push(value);
            return Ok(None);
        }
        paper::output(env, &value)?;
        env.complete(Rule::Output, &value, context.function.as_ref());
        Ok(None)
    }

    /// A branch whose value is `Empty` has no result.
    pub(super) fn drop_branch(&mut self, env: &mut Env<'_>, empty: &Term, context: &Context) -> Moved {
        env.pay(1)?;
        env.complete(Rule::Other("Empty"), empty, context.function.as_ref());
        Ok(None)
    }

    pub(super) fn select_case(&mut self, env: &mut Env<'_>, value: Term, cases: Term, context: Context) -> Moved {
        let step = control::switch(env, &[value.clone(), cases.clone()])?;
        self.take(env, Rule::Other("switch"), &list!["switch", value, cases], step, Next::Evaluate, context)
    }

    pub(super) fn continue_chain(
        &mut self,
        env: &mut Env<'_>,
        variable: Term,
        value: Term,
        body: Term,
        next: Next,
        context: Context,
    ) -> Moved {
        let step = minimal::continue_chain(env, &variable, &value, &body)?;
        self.take(env, Rule::Other("chain"), &list!["chain", value, variable, body], step, next, context)
    }

    pub(super) fn finish_gathering(
        &mut self,
        env: &mut Env<'_>,
        gathering: Gathering,
        results: Vec<Term>,
        context: Context,
    ) -> Moved {
        let gathered = Term::list(results.iter().cloned());
        let step = gathering.finish(env, self.entries.len(), results)?;
        self.take(env, Rule::Other("Gather"), &gathered, step, Next::Evaluate, context)
    }

    /// Carries out a builtin's step.
    fn take(&mut self, env: &mut Env<'_>, rule: Rule, redex: &Term, step: Step, next: Next, context: Context) -> Moved {
        let rule = env.rule.unwrap_or(rule);
        let (focus, context) = match step {
            Step::Values(values) => {
                let values = values.into_iter().map(|value| (Focus::Return(value), Unifier::new()));
                return self.fork(env, rule, redex, values, context);
            }
            Step::Branches(alternatives) => {
                let bodies =
                    alternatives.into_iter().map(|alternative| (next.on(alternative.term), alternative.unifier));
                return self.fork(env, rule, redex, bodies, context);
            }
            Step::Results(results) => {
                let results = results.into_iter().map(|result| (Focus::Hold(result.term), result.unifier));
                return self.fork(env, rule, redex, results, context);
            }
            Step::Expect(term, expected) => (Focus::Evaluate(term), context.expecting(expected)),
            Step::Value(value) => (Focus::Return(value), context),
            Step::Fail(reason) | Step::Misfit(reason) => (Focus::Return(env.error(redex, reason)?), context),
            Step::Stuck => (Focus::Hold(redex.clone()), context),
            Step::Evaluate(term) => (next.on(term), context),
            Step::Expand(term) => (Focus::Evaluate(term), context),
            Step::Once(term) if next == Next::Evaluate => (Focus::Once(term, redex.clone()), context),
            Step::Once(term) => (Focus::Once(term, Term::symbol("NotReducible")), context),
            Step::Await(term, continuation) => self.await_values(env, term, continuation, next, context),
            Step::Gather(term, gathering) => {
                let inside = context.inside_gathering(env.meter.thresholds());
                self.wait(env, Waiting::Gathering(gathering, Vec::new()), context);
                (Focus::Evaluate(term), inside)
            }
        };
        let is_whole_term = context.is_empty() && self.gatherings.is_empty();
        let output = match &focus {
            Focus::Return(value) if is_whole_term && rule.outputs_directly() => Some(env.emit(value)?),
            _ => None,
        };
        env.complete(rule, redex, context.function.as_ref());
        if output.is_some() { Ok(None) } else { go(focus, context) }
    }

    fn await_values(
        &mut self,
        env: &Env<'_>,
        term: Term,
        then: Continuation,
        next: Next,
        context: Context,
    ) -> (Focus, Context) {
        let sizes = env.meter.thresholds();
        match then {
            Continuation::Case { cases } => {
                let otherwise = self.entries.len();
                self.wait(env, Waiting::Otherwise(Some(cases.clone())), context.clone());
                (Focus::Evaluate(term), context.push(Frame::Case { cases, otherwise }, sizes))
            }
            Continuation::Chain { variable, body } => {
                let next = if next == Next::Evaluate { next } else { Next::Instruct };
                (Focus::Instruct(term), context.push(Frame::Chain { variable, body, next }, sizes))
            }
            Continuation::Function => (Focus::Instruct(term), context.push(Frame::Function, sizes)),
        }
    }
}

/// Calls the builtin at the head of `term`, if there is one. With `as_they_are`, its arguments have
/// not been through the schedule and still need resolving.
fn try_builtin(env: &mut Env<'_>, term: &Term, as_they_are: bool) -> Result<Option<(&'static Builtin, Step)>, Halt> {
    let Some([head, args @ ..]) = term.as_list().filter(|_| !term.is_inert()) else { return Ok(None) };
    let head = env.follow(head)?;
    let Some(builtin) = builtin_named(env, &head)? else { return Ok(None) };
    let step = if !builtin.accepts(args.len()) {
        builtin.miscounted()
    } else if as_they_are {
        env.meter.charge_each(env.prices().visit, args.len() as u64)?;
        let resolved = |(index, arg): (usize, &Term)| {
            if builtin.arg(index) == Arg::Code { Ok(arg.clone()) } else { env.resolve(arg) }
        };
        let args: Items = args.iter().enumerate().map(resolved).collect::<Result<_, _>>()?;
        dispatch::fire(env, builtin, &args)?
    } else {
        dispatch::fire(env, builtin, args)?
    };
    Ok(Some((builtin, step)))
}

/// The error for a builtin whose arguments have the wrong shape.
fn fail(env: &mut Env<'_>, builtin: &Builtin, term: Term, reason: Term, context: Context) -> Moved {
    env.pay(1)?;
    let error = env.error(&term, reason)?;
    env.complete(Rule::Other(builtin.name), &term, context.function.as_ref());
    go(Focus::Return(error), context)
}
