//! Errors, and the assertions that give them.

use super::Arg::{Data, Value};
use super::lists::{NOT_A_LIST, elements};
use super::sets::{alpha_forms, pair_off, those, with_collapsed};
use super::{Builtin, Outcome, Step, done, misfit, value};
use crate::env::Env;
use crate::list;
use crate::meter::Halt;
use crate::term::Term;

const fn assertion(
    usage: &'static str,
    args: &'static [super::Arg],
    function: fn(&mut Env<'_>, &[Term]) -> Outcome,
) -> Builtin {
    Builtin::new(usage, args, function)
}

pub const TABLE: &[Builtin] = &[
    Builtin::new("(Error term reason)", &[], |_, _| Ok(Step::Stuck))
        .variadic(Data)
        .rule("An error. Its parts are not evaluated. It replaces every list around it, up to a `case`, a `chain` or a gathering.")
        .about("An error. It replaces the terms around it, unless a `case` or a `collapse` stops it.")
        .example("!(collapse (Pair 1 (Error (+ 1 2) bad)))", "[((Error (+ 1 2) bad))]"),
    Builtin::new("(if-error term then else)", &[Data, Data, Data], |_, args| {
        Ok(Step::Evaluate(args[if args[0].is_error() { 1 } else { 2 }].clone()))
    })
    .rule("Evaluates `then` if `term`, unevaluated, is an error, and otherwise `else`.")
    .example("!(case (/ 1 0) (($result (if-error $result failed fine))))", "[failed]"),
    Builtin::new("(return-on-error term then)", &[Data, Data], |_, args| {
        let stops = args[0].is_error() || args[0].is_symbol("Empty");
        Ok(Step::Evaluate(if stops { list!["return", &args[0]] } else { args[1].clone() }))
    })
    .rule("Evaluates `(return term)` if `term` is an error or `Empty`, and otherwise `then`.")
    .example("!(return-on-error fine next)", "[next]"),
    assertion("(assertEqual actual expected)", &[Data, Data], |env, args| check(env, "assertEqual", args, 2, "equal"))
        .rule(
            "Gives `()` if both terms have the same results, as multisets. Stands for `(let $a (collapse actual) \
             (let $b (collapse expected) (|assert equal (assertEqual actual expected) $a $b)))`, with new variables.",
        )
        .about("Gives `()` if both terms have the same results in any order, and otherwise an error that shows the difference.")
        .example("!(assertEqual (superpose (1 2)) (superpose (2 1)))", "[()]"),
    assertion("(assertEqualMsg actual expected message)", &[Data, Data, Data], |env, args| {
        check(env, "assertEqualMsg", args, 2, "equal")
    })
    .rule("As `assertEqual`, with `message` passed to `|assert` last.")
    .about("`assertEqual` with a message of your own.")
    .example(r#"!(collapse (assertEqualMsg 1 2 "no"))"#, r#"[((Error (assertEqualMsg 1 2) "no"))]"#),
    assertion("(assertEqualToResult actual results)", &[Data, Data], |env, args| {
        check(env, "assertEqualToResult", args, 1, "equal")
    })
    .rule("As `assertEqual`, with the list `results`, unevaluated, in place of `$b`.")
    .about("`assertEqual` against a list of results, which is not evaluated.")
    .example("!(assertEqualToResult (superpose (1 2)) (2 1))", "[()]"),
    assertion("(assertEqualToResultMsg actual results message)", &[Data, Data, Data], |env, args| {
        check(env, "assertEqualToResultMsg", args, 1, "equal")
    })
    .rule("As `assertEqualToResult`, with a message.")
    .example(r#"!(assertEqualToResultMsg (empty) () "no")"#, "[()]"),
    assertion("(assertAlphaEqual actual expected)", &[Data, Data], |env, args| check(env, "assertAlphaEqual", args, 2, "alpha"))
        .rule("As `assertEqual`, in the mode `alpha`.")
        .about("`assertEqual`, up to the names of variables.")
        .example("!(assertAlphaEqual (f $x) (f $y))", "[()]"),
    assertion("(assertAlphaEqualMsg actual expected message)", &[Data, Data, Data], |env, args| {
        check(env, "assertAlphaEqualMsg", args, 2, "alpha")
    })
    .rule("As `assertEqualMsg`, in the mode `alpha`.")
    .about("`assertAlphaEqual` with a message.")
    .example(r#"!(assertAlphaEqualMsg $x $y "no")"#, "[()]"),
    assertion("(assertAlphaEqualToResult actual results)", &[Data, Data], |env, args| {
        check(env, "assertAlphaEqualToResult", args, 1, "alpha")
    })
    .rule("As `assertEqualToResult`, in the mode `alpha`.")
    .about("`assertEqualToResult`, up to the names of variables.")
    .example("!(assertAlphaEqualToResult (f $x) ((f $y)))", "[()]"),
    assertion("(assertAlphaEqualToResultMsg actual results message)", &[Data, Data, Data], |env, args| {
        check(env, "assertAlphaEqualToResultMsg", args, 1, "alpha")
    })
    .rule("As `assertEqualToResultMsg`, in the mode `alpha`.")
    .about("`assertAlphaEqualToResult` with a message.")
    .example(r#"!(assertAlphaEqualToResultMsg $x ($y) "no")"#, "[()]"),
    assertion("(assertIncludes actual results)", &[Data, Data], |env, args| check(env, "assertIncludes", args, 1, "includes"))
        .rule("As `assertEqualToResult`, in the mode `includes`, which allows further results.")
        .about("Gives `()` if the results include those in the list.")
        .example("!(assertIncludes (superpose (1 2 3)) (3 1))", "[()]"),
    assertion("(assert condition)", &[Data], |env, args| {
        let error = list!["Error", list!["assert", &args[0]], list![&args[0], "not", Term::Bool(true)]];
        let cases = list![list![Term::Bool(true), Term::unit()], list![env.fresh_variable()?, error]];
        Ok(Step::Expand(list!["case", &args[0], cases]))
    })
    .rule("Stands for `(case condition ((True ()) ($v (Error (assert condition) (condition not True)))))`, with a new variable.")
    .about("Gives `()` if `condition` is `True`, and otherwise an error.")
    .example("!(assert (< 1 2))", "[()]"),
    Builtin::new("(|assert mode call actual expected message…)", &[Data, Data, Data, Data], compare)
        .variadic(Value)
        .rule(
            "Shows both lists, takes their alpha forms in the mode `alpha`, and pairs off `expected` against `actual` \
             and then, unless the mode is `includes`, the reverse. Gives `()` if nothing is left over, and otherwise \
             `(Error call message)`. Without a message it makes one, charged as text, of the lines `Expected: [a, b]`, \
             `Got: […]` and, where they have terms, `Missed results: a, b` and `Excessive results: …`, each after a \
             line feed, with each term as source text.",
        ),
];

/// The first `collapsed` of the two arguments are evaluated; the other is a list already.
fn check(env: &mut Env<'_>, name: &str, args: &[Term], collapsed: usize, mode: &str) -> Outcome {
    with_collapsed(env, &args[..collapsed], |_, lists| {
        let start = [Term::symbol("|assert"), Term::symbol(mode), list![name, &args[0], &args[1]]];
        Ok(Term::list(start.into_iter().chain(lists.iter().chain(&args[collapsed..]).cloned())))
    })
}

fn compare(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let (actual, expected) = (env.shown(&args[2])?, env.shown(&args[3])?);
    let (Some(actual), Some(expected)) = (elements(&actual), elements(&expected)) else { return misfit(NOT_A_LIST) };
    let forms;
    let (actual_forms, expected_forms) = if args[0].is_symbol("alpha") {
        forms = (alpha_forms(env, actual)?, alpha_forms(env, expected)?);
        (&forms.0[..], &forms.1[..])
    } else {
        (actual, expected)
    };
    let missed = those(expected, pair_off(env, expected_forms, actual_forms)?, false);
    let mut excessive = Vec::new();
    if !args[0].is_symbol("includes") {
        excessive = those(actual, pair_off(env, actual_forms, expected_forms)?, false);
    }
    if missed.is_empty() && excessive.is_empty() {
        return done();
    }
    if let Some(message) = args.get(4) {
        return value(list!["Error", &args[1], message]);
    }
    let mut message = format!("\nExpected: [{}]\nGot: [{}]", listed(env, expected)?, listed(env, actual)?);
    for (label, terms) in [("Missed", missed), ("Excessive", excessive)] {
        if !terms.is_empty() {
            message += &format!("\n{label} results: {}", listed(env, &terms)?);
        }
    }
    env.pay_for_text(message.len())?;
    value(list!["Error", &args[1], Term::string(message)])
}

fn listed(env: &mut Env<'_>, terms: &[Term]) -> Result<String, Halt> {
    Ok(terms.iter().map(|term| env.source_text(term)).collect::<Result<Vec<_>, _>>()?.join(", "))
}
