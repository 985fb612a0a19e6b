//! Putting `(@doc …)` atoms together with types. The library's own manual is left out, since no root may depend on its words.

use super::Arg::{Data, Value};
use super::lists::NOT_A_LIST;
use super::spaces::not_a_space;
use super::text::log_line;
use super::unsupported::miscounted;
use super::{Builtin, Outcome, Step, done, misfit, value};
use crate::env::Env;
use crate::knowledge::SpaceId;
use crate::list;
use crate::meter::Halt;
use crate::term::Term;

const UNDEFINED: &str = "%Undefined%";

pub const TABLE: &[Builtin] = &[
    Builtin::once_refused("(get-doc space term)", |_, args| match args {
        [space, term] => Ok(Step::Expand(list!["get-doc-single-atom", space, term])),
        _ => miscounted(),
    })
    .rule("Stands for `(get-doc-single-atom space term)`.")
    .about("The `(@doc term …)` of `space`, put together with the type of `term`.")
    .example(r#"(@doc Oak (@desc "A tree")) (: Oak Tree) !(get-doc &self Oak)"#, r#"[(@doc-formal (@item Oak) (@kind atom) (@type Tree) (@desc "A tree"))]"#),
    Builtin::once_refused("(help! term)", |env, args| {
        let found = match args {
            [] => return Ok(Step::Expand(list!["help-space!", "&self"])),
            [term] => list!["collapse", list!["get-doc-single-atom", "&self", term]],
            _ => return miscounted(),
        };
        let all = env.fresh_variable()?;
        Ok(Step::Expand(list!["let", &all, found, list!["|help", &args[0], &all]]))
    })
    .rule("Stands for `(let $a (collapse (get-doc-single-atom &self term)) (|help term $a))`, or with no argument for `(help-space! &self)`.")
    .about("Writes the documentation of `term` to the log.")
    .example(r#"(@doc Oak (@desc "A tree")) !(help! Oak)"#, "[()]"),
    Builtin::new("(get-doc-single-atom space term)", &[Value, Data], with_each_type)
        .rule("Stands for `(let $t (get-type-space space term) (|doc space term $t))`.")
        .about("`get-doc`.")
        .example("!(get-doc-single-atom &self Oak)", "[]"),
    Builtin::new("(get-doc-atom space term)", &[Value, Data], with_each_type)
        .rule("As `get-doc-single-atom`.")
        .about("`get-doc`.")
        .example("!(get-doc-atom &self Oak)", "[]"),
    Builtin::new("(|doc space term type)", &[Value, Data, Data], describe).rule(
        "Unless `type` is a `(-> …)`, gives `(@doc-formal (@item term) (@kind atom) (@type type) $d)` for each match of \
         `(@doc term $d)`. If that gives nothing, it is `get-doc-function`, with `%Undefined%` for a type that is no `(-> …)`.",
    ),
    Builtin::new("(get-doc-function space name type)", &[Value, Data, Data], |env, args| {
        let Some(space) = env.find_space(&args[0])? else { return not_a_space(&args[0]) };
        describe_function(env, space, &args[1], &args[2])
    })
    .rule(
        "Gives `(@doc-formal (@item name) (@kind function) (@type type) $d (@params ps) r)` for each match of \
         `(@doc name $d (@params $ps) $r)`, where `(ps r)` is what `get-doc-params` gives with the parts of `type`.",
    )
    .about("`get-doc` for a function of this type.")
    .example("!(get-doc-function &self grow (-> Tree Tree))", "[]"),
    Builtin::new("(get-doc-params parameters result types)", &[Data, Data, Data], |env, args| {
        let (Some(parameters), Some(kinds)) = (args[0].as_list(), args[2].as_list()) else { return misfit(NOT_A_LIST) };
        Ok(Step::Values(Vec::from_iter(with_types(env, parameters, &args[1], kinds)?.map(Term::list))))
    })
    .rule(
        "Gives `((parameter…) result)`, in which each `(@param d)` and the `(@return d)` has `(@type t) (@desc d)` for `d`, with \
         the next of `types` or else `%Undefined%` (`bind` twice each). Any other shape gives no result.",
    )
    .about("The descriptions of a function's parameters and result, with their types.")
    .example(r#"!(get-doc-params () (@return "it") (Tree))"#, r#"[(() (@return (@type Tree) (@desc "it")))]"#),
    Builtin::new("(undefined-doc-function-type parameters)", &[Data], |env, args| {
        let Some(parameters) = args[0].as_list() else { return misfit(NOT_A_LIST) };
        env.meter.charge_each(env.prices().copy, 2 + parameters.len() as u64)?;
        value(Term::list(std::iter::repeat_n(Term::symbol(UNDEFINED), 1 + parameters.len())))
    })
    .rule("A list of `%Undefined%`, one longer than `parameters`.")
    .example("!(undefined-doc-function-type (a))", "[(%Undefined% %Undefined%)]"),
    Builtin::new("(|help term docs)", &[Data, Data], help).rule(
        "Gives `()`, and logs `No documentation found for term` if the list `docs` is empty. Otherwise it logs for each \
         `Atom item: type description`, or `Function item: type description`, `Parameters:`, a line as by `help-param!` \
         for each, and `Return: (type t) description`. Each part is plain text.",
    ),
    Builtin::new("(help-param! parameter)", &[Data], |env, args| log_typed(env, "  ", &args[0]).and_then(|()| done()))
        .rule("Logs two spaces and `(type t) description` for a `(@param (@type t) (@desc description))`, and gives `()`.")
        .example(r#"!(help-param! (@param (@type Tree) (@desc "what grows")))"#, "[()]"),
    Builtin::new("(help-space! space)", &[Value], help_space)
        .rule("For each match of `(@doc $n $d $p $r)` and then of `(@doc $n $d)`, logs the name, a line feed, a tab and the description.")
        .about("Writes the name and the description of all that `space` documents to the log.")
        .example("!(help-space! &self)", "[()]"),
    Builtin::new("(module-space-no-deps space)", &[Value], |_, args| value(args[0].clone()))
        .rule("Gives `space`, since imports are resolved before signing.")
        .example("!(module-space-no-deps &self)", "[&self]"),
];

fn with_each_type(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let kind = env.fresh_variable()?;
    Ok(Step::Expand(list![
        "let",
        &kind,
        list!["get-type-space", &args[0], &args[1]],
        list!["|doc", &args[0], &args[1], &kind]
    ]))
}

/// The parts of each `(@doc subject …)` that has so many after its subject, that first.
fn documents(env: &mut Env<'_>, space: SpaceId, subject: &Term, count: usize) -> Result<Vec<Vec<Term>>, Halt> {
    let rest = (0..count).map(|_| env.fresh_variable()).collect::<Result<Vec<_>, _>>()?;
    let pattern = Term::list([Term::symbol("@doc"), subject.clone()].into_iter().chain(rest));
    let parts = |env: &mut Env<'_>| Ok(env.resolve(&pattern)?.as_list().unwrap_or_default()[1..].to_vec());
    env.match_join(space, &pattern)?.iter().map(|unifier| env.under(unifier, parts)).collect()
}

fn formal(env: &mut Env<'_>, item: &Term, of_kind: &str, kind: &Term, rest: &[Term]) -> Result<Term, Halt> {
    env.meter.charge(env.prices().scratch)?;
    let start = [Term::symbol("@doc-formal"), list!["@item", item], list!["@kind", of_kind], list!["@type", kind]];
    Ok(Term::list(start.into_iter().chain(rest.iter().cloned())))
}

fn describe(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let Some(space) = env.find_space(&args[0])? else { return not_a_space(&args[0]) };
    if args[2].arguments_of("->").is_some() {
        return describe_function(env, space, &args[1], &args[2]);
    }
    let found = documents(env, space, &args[1], 1)?;
    if found.is_empty() {
        return describe_function(env, space, &args[1], &Term::symbol(UNDEFINED));
    }
    Ok(Step::Values(
        found.iter().map(|parts| formal(env, &parts[0], "atom", &args[2], &parts[1..])).collect::<Result<_, _>>()?,
    ))
}

fn describe_function(env: &mut Env<'_>, space: SpaceId, name: &Term, kind: &Term) -> Outcome {
    let (kinds, mut results) = (kind.as_list().and_then(|parts| parts.get(1..)).unwrap_or_default(), Vec::new());
    for parts in documents(env, space, name, 3)? {
        let Some(parameters) = content(&parts[2]).as_list() else { continue };
        if let Some([parameters, result]) = with_types(env, parameters, &parts[3], kinds)? {
            results.push(formal(
                env,
                &parts[0],
                "function",
                kind,
                &[parts[1].clone(), list!["@params", parameters], result],
            )?);
        }
    }
    Ok(Step::Values(results))
}

/// What a tag such as `(@desc x)` holds.
fn content(tagged: &Term) -> &Term {
    if let Some([_, content]) = tagged.as_list() { content } else { tagged }
}

fn with_types(
    env: &mut Env<'_>,
    parameters: &[Term],
    result: &Term,
    kinds: &[Term],
) -> Result<Option<[Term; 2]>, Halt> {
    env.meter.charge_each(env.prices().bind, 2 * (1 + parameters.len() as u64))?;
    let kinds = kinds.iter().cloned().chain(std::iter::repeat(Term::symbol(UNDEFINED)));
    let typed = |(described, kind): (&Term, Term)| match described.as_list() {
        Some([tag, text]) => Some(list![tag, list!["@type", kind], list!["@desc", text]]),
        _ => None,
    };
    let all: Option<Vec<Term>> = parameters.iter().chain([result]).zip(kinds).map(typed).collect();
    Ok(all.and_then(|mut all| all.pop().map(|result| [Term::list(all), result])))
}

fn log_typed(env: &mut Env<'_>, start: &str, described: &Term) -> Result<(), Halt> {
    let Some([_, kind, text]) = described.as_list() else { return env.meter.charge(env.prices().visit) };
    let line = format!("{start}(type {}) {}", env.plain_text(content(kind))?, env.plain_text(content(text))?);
    log_line(env, line)
}

fn help(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let Some(docs) = args[1].as_list() else { return misfit(NOT_A_LIST) };
    if docs.is_empty() {
        let line = format!("No documentation found for {}", env.plain_text(&args[0])?);
        log_line(env, line)?;
    }
    for doc in docs {
        let Some([_, item, _, kind, text, rest @ ..]) = doc.as_list() else { return misfit("expected a @doc-formal") };
        let [item, kind, text] = [item, kind, text].map(|part| env.plain_text(content(part)));
        log_line(env, format!("{} {}: {} {}", if rest.is_empty() { "Atom" } else { "Function" }, item?, kind?, text?))?;
        if let [parameters, result] = rest {
            log_line(env, "Parameters:".to_owned())?;
            content(parameters)
                .as_list()
                .unwrap_or_default()
                .iter()
                .try_for_each(|parameter| log_typed(env, "  ", parameter))?;
            log_typed(env, "Return: ", result)?;
        }
    }
    done()
}

fn help_space(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let Some(space) = env.find_space(&args[0])? else { return not_a_space(&args[0]) };
    let name = env.fresh_variable()?;
    for parts in [documents(env, space, &name, 3)?, documents(env, space, &name, 1)?].concat() {
        let line = format!("{}\n\t{}", env.plain_text(&parts[0])?, env.plain_text(content(&parts[1]))?);
        log_line(env, line)?;
    }
    done()
}
