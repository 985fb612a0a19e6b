//! Asking about types. The functions here answer in dialect 1, and [`rules::typing`](crate::rules::typing) in later ones.

use super::Arg::{Data, Value};
use super::spaces::not_a_space;
use super::{Builtin, Outcome, Question, Step, evident_type, nothing, value};
use crate::env::Env;
use crate::list;
use crate::syntax::parse_term;
use crate::term::Term;
use crate::unify::Unifier;

const UNDEFINED: &str = "%Undefined%";

pub const TABLE: &[Builtin] = &[
    Builtin::new("(get-metatype term)", &[Data], |env, args| value(Term::symbol(metatype(env, &args[0]))))
        .grounded()
        .rule(
            "`Variable`; `Expression` for a list or multiset; `Grounded` for a literal, `&self`, a handle or the name of \
             a grounded builtin; and otherwise `Symbol`.",
        )
        .about("`Symbol`, `Variable`, `Expression` or `Grounded`.")
        .example("!(get-metatype (a b))", "[Expression]"),
    Builtin::question("(get-type term)", &[Data], Question::Types, |env, args| type_in(env, &Term::symbol("&self"), &args[0]))
        .grounded()
        .rule("Evaluates each of the [types](types.md#the-types-of-a-term) of `term`. In dialect 1, it is `get-type-space` in `&self`.")
        .about("The types that the declarations give `term`, or `%Undefined%`.")
        .example("(: Z Nat) (: S (-> Nat Nat)) !(get-type (S Z))", "[Nat]"),
    Builtin::question("(get-type-space space term)", &[Value, Data], Question::TypesIn, |env, args| type_in(env, &args[0], &args[1]))
        .grounded()
        .rule(
            "Each of the types of `term` in `space`, unevaluated. In dialect 1: the evident type of a literal or an error, or the type of a builtin, renamed apart. Otherwise, unless \
             `term` is a variable, each `$t` of a match of `(: term $t)` in `space`, resolved. If there is none, a \
             list with elements stands for `(|type term (get-type-space space element)…)` (`bind` each), and anything \
             else is `%Undefined%`.",
        )
        .about("`get-type`, by the declarations in `space`.")
        .example("!(get-type-space &self (+ 1 2))", "[Number]"),
    Builtin::question("(type-cast value type space)", &[Value, Value, Value], Question::Cast, |_, _| Ok(Step::Stuck))
        .rule("Gives `value` if `type` is its metatype, if it has no types in `space` or if one of them fits `type`, and otherwise `(Error value BadType)`.")
        .about("`value` if it may have that type, and otherwise an error.")
        .example("(: Oak Tree) !(type-cast Oak Tree &self)", "[Oak]"),
    Builtin::new("(match-type-or found a b)", &[Value, Value, Value], |_, args| {
        Ok(Step::Expand(list!["or", &args[0], list!["match-types", &args[1], &args[2], Term::Bool(true), Term::Bool(false)]]))
    })
    .rule("Stands for `(or found (match-types a b True False))`.")
    .example("!(match-type-or False Number Number)", "[True]"),
    Builtin::new("(is-function type)", &[Value], |_, args| value(Term::Bool(args[0].arguments_of("->").is_some())))
        .rule("Whether `type` is a `(-> …)`.")
        .example("!(is-function (-> A B))", "[True]"),
    Builtin::new("(match-types a b then else)", &[Value, Value, Value, Value], |_, args| {
        let fits_all = args[..2].iter().any(|kind| kind.is_symbol(UNDEFINED) || kind.is_symbol("Atom"));
        Ok(Step::Expand(if fits_all { args[2].clone() } else { list!["unify", &args[0], &args[1], &args[2], &args[3]] }))
    })
    .rule("Stands for `then` if `a` or `b` is `%Undefined%` or `Atom`, and otherwise for `(unify a b then else)`.")
    .example("!(match-types (List $t) (List Number) $t no)", "[Number]"),
    Builtin::new("(|type term type…)", &[Data, Value], apply_type)
        .variadic(Value)
        .rule(
            "If the first type is `(-> parameter… result)`, tries each parameter, resolved, on the next type and keeps \
             the first unifier, and gives `result` resolved; a mismatch, of types or of their number, gives no result. \
             `%Undefined%` on either side, the parameter `Atom` and the element's own metatype always fit. Otherwise \
             gives `%Undefined%` if a type is that, or else the list of the types.",
        ),
];

fn metatype(env: &mut Env<'_>, term: &Term) -> &'static str {
    match term {
        Term::Var(_) => "Variable",
        Term::List(_) | Term::Multiset(_) => "Expression",
        Term::Symbol(name) if name.builtin().is_some_and(|builtin| builtin.is_grounded) => "Grounded",
        Term::Symbol(_) if term.is_symbol("&self") || env.knowledge.scratch().meaning(term).is_some() => "Grounded",
        Term::Symbol(_) | Term::Inert(_) => "Symbol",
        _ => "Grounded",
    }
}

fn type_in(env: &mut Env<'_>, space_name: &Term, term: &Term) -> Outcome {
    let Some(space) = env.find_space(space_name)? else { return not_a_space(space_name) };
    if let Some(name) = evident_type(term) {
        return value(Term::symbol(name));
    }
    if let Term::Symbol(name) = term
        && let Some(Ok(signature)) = name.builtin().and_then(|builtin| builtin.signature).map(parse_term)
    {
        return value(env.rename_apart(&signature.term, signature.names.len() as u64)?);
    }
    let mut declarations = Vec::new();
    let declared = env.fresh_variable()?;
    if !matches!(term, Term::Var(_)) {
        // Asking for a type runs and removes nothing, so an inert name has its signature too.
        let pattern = list![":", term, &declared];
        let atoms = env.knowledge.space(space).candidates(&pattern, &mut env.meter)?;
        env.match_among(atoms, space, &pattern, &mut declarations)?;
    }
    if !declarations.is_empty() {
        let types = declarations.iter().map(|unifier| env.under(unifier, |env| env.resolve(&declared)));
        return Ok(Step::Values(types.collect::<Result<_, _>>()?));
    }
    let Some(items @ [_, ..]) = term.as_list() else { return value(Term::symbol(UNDEFINED)) };
    env.meter.charge_each(env.prices().bind, items.len() as u64)?;
    let ask = Term::symbol("get-type-space");
    let questions = items.iter().map(|item| list![&ask, space_name, item]);
    Ok(Step::Expand(Term::list([Term::symbol("|type"), term.clone()].into_iter().chain(questions))))
}

fn apply_type(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let types = &args[1..];
    let Some([parameters @ .., result]) = types[0].arguments_of("->") else {
        let is_known = !types.iter().any(|kind| kind.is_symbol(UNDEFINED));
        return value(if is_known { Term::list(types.iter().cloned()) } else { Term::symbol(UNDEFINED) });
    };
    let items = args[0].as_list().unwrap_or_default();
    if parameters.len() + 1 != types.len() || items.len() != types.len() {
        return nothing();
    }
    let mut unifier = Unifier::new();
    for ((parameter, actual), item) in parameters.iter().zip(&types[1..]).zip(&items[1..]) {
        let fits = [UNDEFINED, "Atom", metatype(env, item)].iter().any(|name| parameter.is_symbol(name));
        if fits || actual.is_symbol(UNDEFINED) {
            continue;
        }
        let found = env.under(&unifier, |env| {
            let (actual, parameter) = (env.resolve(actual)?, env.resolve(parameter)?);
            env.try_pattern(&actual, &parameter)
        })?;
        let Some(first) = found.into_iter().next() else { return nothing() };
        unifier = env.compose(&unifier, first)?;
    }
    value(env.under(&unifier, |env| env.resolve(result))?)
}
