//! The `-math` functions. All come from `libm`, so they give the same bits on every platform.

use super::Arg::Value;
use super::arithmetic::{as_float, fail_with};
use super::{Builtin, Cost, Outcome, Step, misfit, not_of_type, truth, value};
use crate::env::Env;
use crate::term::Term;

const fn unary(usage: &'static str, function: fn(&mut Env<'_>, &[Term]) -> Outcome) -> Builtin {
    Builtin::new(usage, &[Value], function).cost(Cost::Operands).typed("(-> Number Number)")
}

pub const TABLE: &[Builtin] = &[
    Builtin::new("(pow-math base power)", &[Value, Value], |_, args| binary(args, libm::pow))
        .cost(Cost::Operands)
        .typed("(-> Number Number Number)")
        .rule("`pow`, as a float.")
        .example("!(pow-math 2 10)", "[1024.0]"),
    Builtin::new("(log-math base x)", &[Value, Value], |_, args| {
        binary(args, |base, x| libm::log(x) / libm::log(base))
    })
    .cost(Cost::Operands)
    .typed("(-> Number Number Number)")
    .rule("`log(x) / log(base)`, as a float.")
    .example("!(log-math 2 8)", "[3.0]"),
    unary("(sqrt-math x)", |_, args| real(args, libm::sqrt))
        .rule("`sqrt`, as a float.")
        .example("!(sqrt-math 16)", "[4.0]"),
    unary("(abs-math x)", |_, args| match args {
        [Term::Int(x)] => x.checked_abs().map_or_else(|| fail_with("Overflow"), |x| value(Term::Int(x))),
        _ => rounding(args, libm::fabs),
    })
    .rule("The absolute value, of the same type.")
    .example("!(abs-math -3)", "[3]"),
    unary("(trunc-math x)", |_, args| rounding(args, libm::trunc))
        .rule("Rounds a float toward zero, and keeps an integer.")
        .example("!(trunc-math -2.7)", "[-2.0]"),
    unary("(ceil-math x)", |_, args| rounding(args, libm::ceil))
        .rule("Rounds a float up, and keeps an integer.")
        .example("!(ceil-math 2.1)", "[3.0]"),
    unary("(floor-math x)", |_, args| rounding(args, libm::floor))
        .rule("Rounds a float down, and keeps an integer.")
        .example("!(floor-math 2.9)", "[2.0]"),
    unary("(round-math x)", |_, args| rounding(args, libm::round))
        .rule("Rounds a float to the nearest, halves away from zero, and keeps an integer.")
        .example("!(round-math 2.5)", "[3.0]"),
    unary("(sin-math x)", |_, args| real(args, libm::sin)).rule("`sin`, as a float.").example("!(sin-math 0)", "[0.0]"),
    unary("(cos-math x)", |_, args| real(args, libm::cos)).rule("`cos`, as a float.").example("!(cos-math 0)", "[1.0]"),
    unary("(tan-math x)", |_, args| real(args, libm::tan)).rule("`tan`, as a float.").example("!(tan-math 0)", "[0.0]"),
    unary("(asin-math x)", |_, args| real(args, libm::asin))
        .rule("`asin`, as a float.")
        .example("!(asin-math 1)", "[1.5707963267948966]"),
    unary("(acos-math x)", |_, args| real(args, libm::acos))
        .rule("`acos`, as a float.")
        .example("!(acos-math 1)", "[0.0]"),
    unary("(atan-math x)", |_, args| real(args, libm::atan))
        .rule("`atan`, as a float.")
        .example("!(atan-math 1)", "[0.7853981633974483]"),
    unary("(isnan-math x)", |_, args| test(args, f64::is_nan))
        .typed("(-> Number Bool)")
        .rule("Whether `x` is NaN.")
        .example("!(isnan-math (sqrt-math -1))", "[True]"),
    unary("(isinf-math x)", |_, args| test(args, f64::is_infinite))
        .typed("(-> Number Bool)")
        .rule("Whether `x` is infinite.")
        .example("!(isinf-math (/ 1.0 0))", "[True]"),
];

fn not_numbers(args: &[Term]) -> Outcome {
    match not_of_type("Number", args)? {
        Step::Stuck => misfit("expected a number"),
        step => Ok(step),
    }
}

fn real(args: &[Term], function: fn(f64) -> f64) -> Outcome {
    as_float(&args[0]).map_or_else(|| not_numbers(args), |x| value(Term::float(function(x))))
}

fn rounding(args: &[Term], function: fn(f64) -> f64) -> Outcome {
    match &args[0] {
        whole @ (Term::Int(_) | Term::Unsigned(_)) => value(whole.clone()),
        _ => real(args, function),
    }
}

fn test(args: &[Term], holds: fn(f64) -> bool) -> Outcome {
    as_float(&args[0]).map_or_else(|| not_numbers(args), |x| truth(holds(x)))
}

fn binary(args: &[Term], function: fn(f64, f64) -> f64) -> Outcome {
    match (as_float(&args[0]), as_float(&args[1])) {
        (Some(a), Some(b)) => value(Term::float(function(a, b))),
        _ => not_numbers(args),
    }
}
