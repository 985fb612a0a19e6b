//! Hyperon's minimal instructions, which evaluate one step at a time.

use super::Arg::{Code, Data, Value};
use super::{Builtin, Continuation, Outcome, Step, misfit, value};
use crate::env::Env;
use crate::term::Term;

pub const TABLE: &[Builtin] = &[
    Builtin::new("(eval term)", &[Code], |_, args| Ok(Step::Once(args[0].clone())))
        .instruction()
        .rule("Takes one step on `term` itself, with its arguments as they are, and does not evaluate the result.")
        .example("(= (f) (+ 1 2)) !(eval (f))", "[(+ 1 2)]"),
    Builtin::new("(evalc term space)", &[Code, Value], |env, args| {
        in_own_space(env, &args[1], Step::Once(args[0].clone()))
    })
    .instruction()
    .rule("`eval`, if `space` is `&self`. Fails on any other with \"only &self evaluates\".")
    .example("!(evalc (+ 1 2) &self)", "[3]"),
    Builtin::new("(chain term variable body)", &[Code, Data, Code], |_, args| match args[1] {
        Term::Var(_) => {
            Ok(Step::Await(args[0].clone(), Continuation::Chain { variable: args[1].clone(), body: args[2].clone() }))
        }
        _ => misfit("expected a variable"),
    })
    .instruction()
    .rule("Runs `term` if it is an instruction, and applies `let` to `variable`, each result and `body`.")
    .example("!(chain (eval (+ 1 2)) $x (Got $x))", "[(Got 3)]"),
    Builtin::new("(function body)", &[Code], |_, args| Ok(Step::Await(args[0].clone(), Continuation::Function)))
        .instruction()
        .rule(
            "Runs `body`, and then each result, as an instruction until that is `(return t)`, and gives `t`. An error \
             is passed on, and anything else is the error `NoReturn`.",
        )
        .example("!(function (chain (eval (+ 1 2)) $x (return $x)))", "[3]"),
    Builtin::new("(metta term type space)", &[Code, Code, Value], |env, args| {
        in_own_space(env, &args[2], Step::Expand(args[0].clone()))
    })
    .instruction()
    .rule("Stands for `term`, if `space` is `&self`, and fails as `evalc` does. `type` is not checked.")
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

/// The instruction that `term` calls, if it calls one with the right number of arguments.
pub(crate) fn instruction(term: &Term) -> Option<&'static Builtin> {
    let [Term::Symbol(head), args @ ..] = term.as_list().filter(|_| !term.is_inert())? else { return None };
    head.builtin().filter(|builtin| builtin.is_instruction && builtin.accepts(args.len()))
}
