//! Strings, and the log that goes into the receipt.

use super::Arg::{Data, Value};
use super::lists::{NOT_A_LIST, build, elements};
use super::unsupported::miscounted;
use super::{Builtin, Outcome, Step, done, fail, misfit, value};
use crate::env::Env;
use crate::list;
use crate::meter::{Halt, Limit};
use crate::syntax::parse_first;
use crate::term::word::{ends_word, is_control};
use crate::term::{Symbol, Term, pay_to_sort, sorted, text_size};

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
    Builtin::once_refused("(parse text)", |env, args| on_value(env, "parse", args))
        .rule(
            "Gives the first term of the string, with new variables and made inert as by crossing. Charged `print` for each byte. \
             Fails with \"the text is no term\". If `text` is a list, this and the next two stand for `(|text name text)`.",
        )
        .about("The term that the string spells. It is inert, like what comes from another space, so it is never run.")
        .example(r#"!(+ 1 (parse "41"))"#, "[42]"),
    Builtin::once_refused("(stringToChars text)", |env, args| on_value(env, "stringToChars", args))
        .rule(
            "Gives the list of the characters of the string (`print` for each byte). A character is an inert symbol such as \
             `'a'`, or `'\\u0020'` with four hexadecimal digits for one that no symbol can hold.",
        )
        .about("The list of the characters of a string.")
        .example(r#"!(stringToChars "a b")"#, r"[('a' '\u0020' 'b')]"),
    Builtin::once_refused("(charsToString characters)", |env, args| on_value(env, "charsToString", args))
        .rule("Gives the string of a list of characters (`walk` for each element), which is charged as text.")
        .about("The string of a list of characters.")
        .example("!(charsToString ('o' 'k'))", r#"["ok"]"#),
    Builtin::new("(|text name value)", &[Data, Value], |env, args| {
        let Term::Symbol(name) = &args[0] else { return Ok(Step::Stuck) };
        match convert(env, name.name(), &args[1])? {
            Step::Fail(reason) | Step::Misfit(reason) => value(env.error(&list![&args[0], &args[1]], reason)?),
            step => Ok(step),
        }
    })
    .rule("Does what the builtin `name` does, or gives its error."),
    Builtin::new("(print-alternatives! title terms)", &[Data, Data], |env, args| {
        let Some(terms) = elements(&args[1]) else { return misfit(NOT_A_LIST) };
        let title = env.plain_text(&args[0])?;
        log_line(env, format!("{} {title}:", terms.len()))?;
        terms.iter().try_for_each(|term| env.source_text(term).and_then(|text| log_line(env, format!("    {text}"))))?;
        done()
    })
    .rule("Logs the number of `terms`, a space, `title` as plain text and `:`, and then each term after four spaces.")
    .example("!(print-alternatives! colours (red green))", "[()]"),
];

/// These builtins hold their argument back, as protocol 1 has it.
fn on_value(env: &mut Env<'_>, name: &str, args: &[Term]) -> Outcome {
    match args {
        [list @ Term::List(_)] => Ok(Step::Expand(list!["|text", name, list])),
        [value] => convert(env, name, value),
        _ => miscounted(),
    }
}

fn convert(env: &mut Env<'_>, name: &str, term: &Term) -> Outcome {
    if name == "charsToString" {
        let Some(items) = elements(term) else { return misfit(NOT_A_LIST) };
        env.meter.charge_each(env.prices().walk, items.len() as u64)?;
        let Some(text) = items.iter().map(character_of).collect::<Option<String>>() else {
            return misfit("expected a list of characters");
        };
        return env.pay_for_text(text.len()).and_then(|()| value(Term::string(text)));
    }
    let Term::Str(text) = term else { return misfit("expected a string") };
    env.meter.charge_each(env.prices().print, text.len() as u64)?;
    if name == "stringToChars" {
        return value(Term::list(text.chars().map(character)));
    }
    let Some(first) = parse_first(text) else { return fail("the text is no term") };
    value(env.rename_apart(&first.term, first.names.len() as u64)?.crossed(&mut env.meter)?)
}

fn character(character: char) -> Term {
    let name = if ends_word(character) || is_control(character) {
        format!("'\\u{:04x}'", u32::from(character))
    } else {
        format!("'{character}'")
    };
    Term::Inert(Symbol::new(&name))
}

/// The character that a symbol stands for.
pub(crate) fn character_of(term: &Term) -> Option<char> {
    let (Term::Symbol(name) | Term::Inert(name)) = term else { return None };
    let inner = name.name().strip_prefix('\'')?.strip_suffix('\'')?;
    match inner
        .strip_prefix("\\u")
        .filter(|digits| digits.len() == 4 && digits.bytes().all(|digit| digit.is_ascii_hexdigit()))
    {
        Some(digits) => char::from_u32(u32::from_str_radix(digits, 16).ok()?),
        None => inner.parse().ok(),
    }
}

fn log(env: &mut Env<'_>, term: &Term) -> Result<(), Halt> {
    env.plain_text(term).and_then(|line| log_line(env, line))
}

pub(super) fn log_line(env: &mut Env<'_>, line: String) -> Result<(), Halt> {
    env.meter.charge_each(env.prices().emit, text_size(line.len()))?;
    let writer = env.knowledge.running_address();
    if writer != env.log_writers.last().map_or(env.knowledge.address_of(0), |last| last.1) {
        env.log_writers.push((env.output.log.len() as u32, writer));
    }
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
