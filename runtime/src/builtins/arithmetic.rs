//! Arithmetic, comparison and logic.

use std::cmp::Ordering;

use super::Arg::{Data, Value};
use super::{Builtin, Outcome, Step, evident_type, not_of_type, truth, value};
use crate::env::Env;
use crate::knowledge::Meaning;
use crate::protocol::Feature;
use crate::term::Term;

const ARITHMETIC: &str = "(-> Number Number Number)";
const COMPARISON: &str = "(-> Number Number Bool)";
const CONNECTIVE: &str = "(-> Bool Bool Bool)";

const fn binary(
    usage: &'static str,
    signature: &'static str,
    function: fn(&mut Env<'_>, &[Term]) -> Outcome,
) -> Builtin {
    Builtin::new(usage, &[Value, Value], function).operator(signature)
}

pub const TABLE: &[Builtin] = &[
    binary("(- a b)", ARITHMETIC, |env, args| Operator::Subtract.apply(env, args))
        .rule("The difference.")
        .example("!(- 3 10)", "[-7]"),
    binary("(/ a b)", ARITHMETIC, |env, args| Operator::Divide.apply(env, args))
        .rule("The quotient; of integers, rounded toward zero.")
        .example("!((/ 7 2) (/ 7.0 2))", "[(3 3.5)]"),
    binary("(% a b)", ARITHMETIC, |env, args| Operator::Remainder.apply(env, args))
        .rule("The remainder, with the sign of `a`. On floats it is also charged `float_remainder`.")
        .about("The remainder, with the sign of `a`.")
        .example("!(% -7 2)", "[-1]"),
    binary("(< a b)", COMPARISON, |_, args| compare(args, Ordering::is_lt)).rule("Less.").example("!(< 1 2)", "[True]"),
    binary("(> a b)", COMPARISON, |_, args| compare(args, Ordering::is_gt))
        .rule("Greater.")
        .example("!(> 1 2)", "[False]"),
    binary("(<= a b)", COMPARISON, |_, args| compare(args, Ordering::is_le))
        .rule("Less or equal.")
        .example("!(<= 2 2.0)", "[True]"),
    binary("(>= a b)", COMPARISON, |_, args| compare(args, Ordering::is_ge))
        .rule("Greater or equal.")
        .example("!(>= 1 2)", "[False]"),
    binary("(== a b)", "(-> $t $t Bool)", equal)
        .rule(
            "Two numbers are compared as by `<=` and `>=`. Literals of different types give a type error. Anything \
             else is tested for identity; two state cells are shown first.",
        )
        .about("Whether the values are equal. An integer equals the same float.")
        .example("!((== (a 1) (a 1.0)) (== $x $y))", "[(True False)]"),
    Builtin::new("(=alpha a b)", &[Data, Data], |env, args| truth(env.alpha_equal(&args[0], &args[1])?))
        .typed("(-> Atom Atom Bool)")
        .rule("Whether the terms are alpha-equal.")
        .about("Whether the unevaluated terms are equal up to the names of their variables.")
        .example("!(=alpha (f $x $x) (f $y $y))", "[True]"),
    Builtin::new("(noreduce-eq a b)", &[Data, Data], |env, args| truth(env.identical(&args[0], &args[1])?))
        .rule("Whether the terms, unevaluated, are identical.")
        .example("!(noreduce-eq (+ 1 1) 2)", "[False]"),
    Builtin::new("(if-equal a b then else)", &[Data, Data, Data, Data], |env, args| {
        Ok(Step::Evaluate(args[if env.alpha_equal(&args[0], &args[1])? { 2 } else { 3 }].clone()))
    })
    .grounded()
    .rule("Evaluates `then` if `a` and `b` are alpha-equal, and otherwise `else`.")
    .about("Evaluates `then` if `a` and `b` are `=alpha`, and otherwise `else`.")
    .example("!(if-equal (+ 1 1) 2 same different)", "[different]"),
    binary("(and a b)", CONNECTIVE, |_, args| connect(args, |a, b| a && b))
        .rule("Conjunction. Both sides are evaluated.")
        .example("!(and True False)", "[False]"),
    binary("(or a b)", CONNECTIVE, |_, args| connect(args, |a, b| a || b))
        .rule("Disjunction. Both sides are evaluated.")
        .example("!(or True False)", "[True]"),
    binary("(xor a b)", CONNECTIVE, |_, args| connect(args, |a, b| a != b))
        .rule("Exclusive disjunction.")
        .example("!(xor True True)", "[False]"),
    Builtin::new("(not a)", &[Value], |_, args| match args {
        [Term::Bool(a)] => truth(!a),
        _ => not_of_type("Bool", args),
    })
    .operator("(-> Bool Bool)")
    .rule("Negation.")
    .example("!(not False)", "[True]"),
];

/// Two numbers, brought to one type.
enum Operands {
    Int(i64, i64),
    Unsigned(u64, u64),
    Float(f64, f64),
    Mixed,
}

pub(super) fn as_float(term: &Term) -> Option<f64> {
    match term {
        Term::Int(value) => Some(*value as f64),
        Term::Unsigned(value) => Some(*value as f64),
        Term::Float(value) => Some(*value),
        _ => None,
    }
}

fn operands(args: &[Term]) -> Option<Operands> {
    Some(match (&args[0], &args[1]) {
        (Term::Int(a), Term::Int(b)) => Operands::Int(*a, *b),
        (Term::Unsigned(a), Term::Unsigned(b)) => Operands::Unsigned(*a, *b),
        (Term::Int(_), Term::Unsigned(_)) | (Term::Unsigned(_), Term::Int(_)) => Operands::Mixed,
        (a, b) => Operands::Float(as_float(a)?, as_float(b)?),
    })
}

pub(super) fn fail_with(reason: &str) -> Outcome {
    Ok(Step::Fail(Term::symbol(reason)))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

impl Operator {
    /// `None` on overflow or a zero divisor.
    #[inline(always)]
    pub(crate) fn on_ints(self, a: i64, b: i64) -> Option<i64> {
        match self {
            Self::Add => a.checked_add(b),
            Self::Subtract => a.checked_sub(b),
            Self::Multiply => a.checked_mul(b),
            Self::Divide => a.checked_div(b),
            // The remainder of the least integer by -1 is 0, although the quotient overflows.
            Self::Remainder => (b != 0).then(|| a.wrapping_rem(b)),
        }
    }

    /// `None` for the remainder, which has a price of its own.
    #[inline(always)]
    pub(crate) fn on_floats(self, a: f64, b: f64) -> Option<f64> {
        match self {
            Self::Add => Some(a + b),
            Self::Subtract => Some(a - b),
            Self::Multiply => Some(a * b),
            Self::Divide => Some(a / b),
            Self::Remainder => None,
        }
    }

    fn on_unsigned(self, a: u64, b: u64) -> Option<u64> {
        match self {
            Self::Add => a.checked_add(b),
            Self::Subtract => a.checked_sub(b),
            Self::Multiply => a.checked_mul(b),
            Self::Divide => a.checked_div(b),
            Self::Remainder => a.checked_rem(b),
        }
    }

    pub(crate) fn apply(self, env: &mut Env<'_>, args: &[Term]) -> Outcome {
        let (result, is_zero) = match operands(args) {
            None => return not_of_type("Number", args),
            Some(Operands::Mixed) => return fail_with("SignedWithUnsigned"),
            Some(Operands::Int(a, b)) => (self.on_ints(a, b).map(Term::Int), b == 0),
            Some(Operands::Unsigned(a, b)) => (self.on_unsigned(a, b).map(Term::Unsigned), b == 0),
            Some(Operands::Float(a, b)) => {
                // A remainder can take a step for each bit between the exponents.
                let mut remainder =
                    || env.meter.charge(env.meter.thresholds().float_remainder).map(|()| libm::fmod(a, b));
                return value(Term::float(self.on_floats(a, b).map_or_else(&mut remainder, Ok)?));
            }
        };
        result.map_or_else(|| fail_with(if is_zero { "DivisionByZero" } else { "Overflow" }), value)
    }
}

fn compare(args: &[Term], holds: fn(Ordering) -> bool) -> Outcome {
    match operands(args) {
        None => not_of_type("Number", args),
        Some(Operands::Mixed) => fail_with("SignedWithUnsigned"),
        Some(Operands::Int(a, b)) => truth(holds(a.cmp(&b))),
        Some(Operands::Unsigned(a, b)) => truth(holds(a.cmp(&b))),
        Some(Operands::Float(a, b)) => truth(a.partial_cmp(&b).is_some_and(holds)),
    }
}

fn equal(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let literal_type = |term: &Term| evident_type(term).filter(|_| term.is_literal());
    match (literal_type(&args[0]), literal_type(&args[1])) {
        (Some("Number"), Some("Number")) => compare(args, Ordering::is_eq),
        (Some(a), Some(b)) if a != b => not_of_type(a, args),
        _ if args.iter().all(|arg| matches!(env.knowledge.scratch().meaning(arg), Some(Meaning::Cell(_)))) => {
            // It came here as two symbols, with no dispatch.
            env.meter.charge_each(env.prices().dispatch, if env.meter.has(Feature::WorkPrices) { 2 } else { 0 })?;
            let (a, b) = (env.shown(&args[0])?, env.shown(&args[1])?);
            truth(env.identical(&a, &b)?)
        }
        _ => truth(env.identical(&args[0], &args[1])?),
    }
}

fn connect(args: &[Term], connective: fn(bool, bool) -> bool) -> Outcome {
    match args {
        [Term::Bool(a), Term::Bool(b)] => truth(connective(*a, *b)),
        _ => not_of_type("Bool", args),
    }
}
