//! The rules for `+` and `*`. Each costs `#(a) + #(b)`, which is paid before it is called. A rule's "1" and "2"
//! forms differ only in whether the term is in the input register or the workspace, so they share a function.

use crate::builtins::paper::join;
use crate::builtins::{Operator, Outcome, not_of_type, value};
use crate::env::{Env, Rule};
use crate::term::Term;

/// Chooses the rule for `+` by its first operand.
pub fn add(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    match args {
        [Term::Bool(a), Term::Bool(b)] => bool_add(env, *a, *b),
        [Term::Str(a), Term::Str(b)] => str_add(env, a, b),
        [Term::Bool(_), _] => not_of_type("Bool", args),
        [Term::Str(_), _] => not_of_type("String", args),
        _ => num_add(env, args),
    }
}

/// Chooses the rule for `*` by its first operand.
pub fn multiply(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    match args {
        [Term::Bool(a), Term::Bool(b)] => bool_mult(env, *a, *b),
        [Term::Bool(_), _] => not_of_type("Bool", args),
        _ => num_mult(env, args),
    }
}

/// BoolAdd: disjunction.
fn bool_add(env: &mut Env<'_>, a: bool, b: bool) -> Outcome {
    env.rule = Some(Rule::BoolAdd1);
    value(Term::Bool(a || b))
}

/// BoolMult: conjunction.
fn bool_mult(env: &mut Env<'_>, a: bool, b: bool) -> Outcome {
    env.rule = Some(Rule::BoolMult1);
    value(Term::Bool(a && b))
}

/// NumAdd.
fn num_add(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    env.rule = Some(Rule::NumAdd1);
    Operator::Add.apply(env, args)
}

/// NumMult.
fn num_mult(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    env.rule = Some(Rule::NumMult1);
    Operator::Multiply.apply(env, args)
}

/// StrAdd: concatenation.
fn str_add(env: &mut Env<'_>, a: &str, b: &str) -> Outcome {
    env.rule = Some(Rule::StrAdd1);
    join(env, a, b)
}
