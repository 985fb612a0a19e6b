//! Strings, and the log that goes into the receipt.

use super::Arg::{Data, Value};
use super::lists::{NOT_A_LIST, build, elements};
use super::{Builtin, Outcome, Step, done, misfit, value};
use crate::env::Env;
use crate::meter::{Halt, Limit};
use crate::term::{Term, pay_to_sort, sorted, text_size};

pub const TABLE: &[Builtin] = &[
    Builtin::new("(println! value)", &[Value], |env, args| log(env, &args[0]).and_then(|()| done()))
        .grounded()
        .rule("Adds `value` to the log as plain text (`emit` by the `#` of the line), and gives `()`.")
        .about("Writes a line to the log.")
        .example(r#"!(println! "hello")"#, "[()]"),
    Builtin::new("(trace! value term)", &[Value, Data], |env, args| {
        log(env, &args[0]).map(|()| Step::Evaluate(args[1].clone()))
    })
    .grounded()
    .rule("Logs `value` as `println!` does, and evaluates `term`.")
    .example(r#"!(trace! "adding" (+ 1 2))"#, "[3]"),
    Builtin::new("(format-args format terms)", &[Value, Data], format)
        .typed("(-> String Expression String)")
        .rule(
            "Replaces each `{}` in the string with the next of the terms as plain text, or with nothing if none is left. \
             Any other brace is dropped, and the character after it kept. Charged `visit` for each byte of `format`, \
             and as text.",
        )
        .about("Replaces each `{}` with the next of the terms, which are not evaluated.")
        .example(r#"!(format-args "{} is {}" ("pi" 3.14))"#, r#"["pi is 3.14"]"#),
    Builtin::new("(repr term)", &[Data], |env, args| value(Term::string(env.source_text(&args[0])?)))
        .typed("(-> Atom String)")
        .rule("`term` as source text.")
        .example("!(repr (a 1))", r#"["(a 1)"]"#),
    Builtin::new("(sort-strings strings)", &[Data], sort)
        .grounded()
        .rule("Gives the list of strings sorted by their bytes and rebuilt. Charged as a sort.")
        .about("The list of strings, sorted.")
        .example(r#"!(sort-strings ("b" "a"))"#, r#"[("a" "b")]"#),
];

fn log(env: &mut Env<'_>, term: &Term) -> Result<(), Halt> {
    let line = env.plain_text(term)?;
    env.meter.charge_each(env.prices().emit, text_size(line.len()))?;
    env.output.log.push(line);
    Ok(())
}

fn format(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let Term::Str(format) = &args[0] else { return misfit("expected a string") };
    let Some(terms) = elements(&args[1]) else { return misfit(NOT_A_LIST) };
    env.meter.charge_each(env.prices().visit, format.len() as u64)?;
    let mut terms = terms.iter();
    let mut characters = format.chars();
    let mut text = String::new();
    while let Some(character) = characters.next() {
        if !matches!(character, '{' | '}') {
            text.push(character);
            continue;
        }
        match characters.next() {
            Some('}') if character == '{' => {
                text += &terms.next().map_or(Ok(String::new()), |term| env.plain_text(term))?
            }
            next => text.extend(next),
        }
        Limit::StringBytes.check(text.len() as u64, env.meter.limits().string_bytes)?;
    }
    env.pay_for_text(text.len())?;
    value(Term::string(text))
}

fn sort(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let Some(items) = elements(&args[0]) else { return misfit(NOT_A_LIST) };
    if !items.iter().all(|item| matches!(item, Term::Str(_))) {
        return pay_to_sort(items, 1, &mut env.meter).and_then(|()| misfit("expected a list of strings"));
    }
    let items = sorted(items.into(), &mut env.meter)?;
    value(build(env, &[&items])?)
}
