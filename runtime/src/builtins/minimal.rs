//! Hyperon's minimal instructions, which evaluate one step at a time.

use super::Arg::{Data, Value};
use super::{Alternative, Builtin, Continuation, Outcome, Question, Step, bindings, control, fail, misfit, value};
use crate::env::Env;
use crate::list;
use crate::meter::Halt;
use crate::protocol::Feature;
use crate::term::{Term, Var};

pub const TABLE: &[Builtin] = &[
    Builtin::new("(eval term)", &[Data], |_, args| Ok(Step::Once(args[0].clone())))
        .instruction()
        .rule("Takes one step on `term` itself, with its arguments as they are, and does not evaluate the result.")
        .example("(= (f) (+ 1 2)) !(eval (f))", "[(+ 1 2)]"),
    Builtin::new("(evalc term space)", &[Data, Value], evaluate_once_in)
    .instruction()
    .rule("`eval`, if `space` is the scope's or `term` has a builtin's name for a head. In `&self` or a scratch space \
         otherwise, gives each `$r` of a match of `(= term $r)`, or with none goes on as `(eval ())`. Fails on any other \
         with \"only &self and scratch spaces evaluate\"; in dialect 1, on all but `&self` with \"only &self evaluates\".")
    .about("`eval`, by the equations of `&self` or of a scratch space.")
    .example("!(evalc (+ 1 2) &self)", "[3]"),
    Builtin::new("(chain term variable body)", &[Data, Data, Data], |env, args| match args[1] {
        // A variable of its own, so that nothing that `term` binds can be mistaken for it.
        Term::Var(written) => {
            let variable = env.fresh_variable()?;
            let body = replaced(env, &args[2], written, &variable)?;
            Ok(Step::Await(args[0].clone(), Continuation::Chain { variable, body }))
        }
        _ => misfit("expected a variable"),
    })
    .instruction()
    .rule("Rebuilds `body` with a new variable for `variable`, and runs `term` as an instruction. Each result `v` is then a transition `chain` that costs `1 + #(v)`, and goes on with `body` rebuilt with `v` for that variable.")
    .about("Runs `term` if it is an instruction, binds its result to `variable`, and goes on with `body`.")
    .example("!(chain (eval (+ 1 2)) $x (Got $x))", "[(Got 3)]"),
    Builtin::new("(function body)", &[Data], |_, args| Ok(Step::Await(args[0].clone(), Continuation::Function)))
        .instruction()
        .rule(
            "Runs `body`, and then each result, as an instruction until that is `(return t)`, and gives `t`. An error \
             is passed on, and anything else is the error `NoReturn`.",
        )
        .about("Runs instructions until one gives `(return t)`, and gives `t`.")
        .example("!(function (chain (eval (+ 1 2)) $x (return $x)))", "[3]"),
    Builtin::question("(metta term type space)", &[Data, Data, Value], Question::Evaluate, |env, args| {
        in_own_space(env, &args[2], Step::Expand(args[0].clone()))
    })
    .instruction()
    .rule("[Evaluates](types.md#scopes) `term` in `space` with `type` expected, and fails as `evalc` does. In dialect 1 it stands for `term`.")
    .about("Evaluates `term` in full, as a `type`, in `&self` or a scratch space.")
    .example("!(chain (metta (+ 1 (+ 1 1)) Number &self) $x (quote $x))", "[(quote 3)]"),
    Builtin::new("(context-space)", &[], |env, _| value(env.knowledge.scope_name()))
        .instruction()
        .rule("Gives `&self`, or inside a `metta` in a scratch space, its handle.")
        .example("!(context-space)", "[&self]"),
    Builtin::new("(switch-minimal term ((pattern result)…))", &[Data, Data], select)
        .cost(control::BINDING)
        .rule("As `switch`, but neither `term` nor the result is evaluated. No match gives `Empty`.")
        .example("!(switch-minimal (+ 1 2) ((3 sum) ((+ $a $b) (* $a $b))))", "[(* 1 2)]"),
    Builtin::new("(switch-internal term (case cases))", &[Data, Data], |env, args| match args[1].as_list() {
        Some([first, Term::List(rest)]) => {
            let cases = super::lists::build(env, &[std::slice::from_ref(first), rest.items()])?;
            select(env, &[args[0].clone(), cases])
        }
        _ => Ok(Step::Stuck),
    })
    .cost(control::BINDING)
    .rule("`switch-minimal` on `case` and then the list `cases`, rebuilt.")
    .example("!(switch-internal b ((a 1) ((b 2))))", "[2]"),
];

fn select(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    match control::switch(env, args)? {
        Step::Branches(results) if !results.is_empty() => Ok(Step::Results(results)),
        _ => value(Term::symbol("Empty")),
    }
}

fn evaluate_once_in(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let term = args[0].clone();
    if !env.knowledge.speaks(Feature::FullLibrary) {
        return in_own_space(env, &args[1], Step::Once(term));
    }
    let Some(space) = env.knowledge.local(&args[1]) else { return fail(bindings::ONLY_LOCAL) };
    let calls_builtin = matches!(term.as_list(), Some([Term::Symbol(head), ..]) if head.builtin_id().is_some());
    if space == env.knowledge.scope_id() || calls_builtin {
        return Ok(Step::Once(term));
    }
    let (right, mut unifiers) = (env.fresh_variable()?, Vec::new());
    env.meter.charge_each(env.prices().visit, term.heads().count() as u64)?;
    if !term.is_inert() && !matches!(term.innermost_head(), Term::Var(_) | Term::Inert(_)) {
        env.match_atoms(space, &list!["=", term, &right], &mut unifiers)?;
    }
    if unifiers.is_empty() {
        return Ok(Step::Once(Term::unit()));
    }
    Ok(Step::Results(unifiers.into_iter().map(|unifier| Alternative { unifier, term: right.clone() }).collect()))
}

fn in_own_space(env: &Env<'_>, space: &Term, step: Step) -> Outcome {
    if env.knowledge.local(space) == Some(env.knowledge.own_id()) { Ok(step) } else { fail("only &self evaluates") }
}

/// `term` rebuilt with `value` in place of `variable`.
pub(super) fn replaced(env: &mut Env<'_>, term: &Term, variable: Var, value: &Term) -> Result<Term, Halt> {
    let rate = env.prices().copy;
    term.substitute(&mut env.meter, rate, |var| (var == variable).then(|| value.clone()))
}

/// Goes on with a `chain` whose instruction has given `value`. Nothing is bound.
pub(crate) fn continue_chain(env: &mut Env<'_>, variable: &Term, value: &Term, body: &Term) -> Outcome {
    env.pay(1 + env.shared_size(value))?;
    Ok(Step::Evaluate(if let Term::Var(variable) = variable {
        replaced(env, body, *variable, value)?
    } else {
        body.clone()
    }))
}

/// The instruction that `term` calls, if it calls one with the right number of arguments.
pub(crate) fn instruction(env: &Env<'_>, term: &Term) -> Option<&'static Builtin> {
    let [Term::Symbol(head), args @ ..] = term.as_list().filter(|_| !term.is_inert())? else { return None };
    let is_known = |builtin: &&Builtin| !builtin.was_refused || env.knowledge.speaks(Feature::FullLibrary);
    head.builtin().filter(|builtin| builtin.is_instruction && builtin.accepts(args.len())).filter(is_known)
}
