//! Hyperon's minimal instructions, which evaluate one step at a time.

use super::Arg::{Data, Value};
use super::{Builtin, Continuation, Outcome, Step, misfit, value};
use crate::env::Env;
use crate::meter::Halt;
use crate::term::{Term, Var};

pub const TABLE: &[Builtin] = &[
    Builtin::new("(eval term)", &[Data], |_, args| Ok(Step::Once(args[0].clone())))
        .instruction()
        .rule("Takes one step on `term` itself, with its arguments as they are, and does not evaluate the result.")
        .example("(= (f) (+ 1 2)) !(eval (f))", "[(+ 1 2)]"),
    Builtin::new("(evalc term space)", &[Data, Value], |env, args| {
        in_own_space(env, &args[1], Step::Once(args[0].clone()))
    })
    .instruction()
    .rule("`eval`, if `space` is `&self`. Fails on any other with \"only &self evaluates\".")
    .about("`eval`, in `&self` only.")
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
    Builtin::new("(metta term type space)", &[Data, Data, Value], |env, args| {
        in_own_space(env, &args[2], Step::Expand(args[0].clone()))
    })
    .instruction()
    .rule("Stands for `term`, if `space` is `&self`, and fails as `evalc` does. `type` is not checked.")
    .about("Evaluates `term` in full, from inside `chain` or `function`.")
    .example("!(chain (metta (+ 1 (+ 1 1)) Number &self) $x (quote $x))", "[(quote 3)]"),
    Builtin::new("(context-space)", &[], |_, _| value(Term::symbol("&self")))
        .instruction()
        .rule("Gives `&self`.")
        .example("!(context-space)", "[&self]"),
];

fn in_own_space(env: &Env<'_>, space: &Term, step: Step) -> Outcome {
    if env.knowledge.local(space) == Some(env.knowledge.own_id()) {
        Ok(step)
    } else {
        super::fail("only &self evaluates")
    }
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
pub(crate) fn instruction(term: &Term) -> Option<&'static Builtin> {
    let [Term::Symbol(head), args @ ..] = term.as_list().filter(|_| !term.is_inert())? else { return None };
    head.builtin().filter(|builtin| builtin.is_instruction && builtin.accepts(args.len()))
}
