//! Expressions as lists.

use super::Arg::{Data, Value};
use super::arithmetic::as_float;
use super::control::freshen;
use super::{Builtin, Outcome, Step, fail, misfit, splicing, value};
use crate::env::Env;
use crate::list;
use crate::meter::Halt;
use crate::protocol::Feature;
use crate::term::{Items, Term, Var};

pub const TABLE: &[Builtin] = &[
    Builtin::new("(car-atom list)", &[Data], |_, args| match elements(&args[0]) {
        Some([head, ..]) => Ok(Step::Evaluate(head.clone())),
        _ => misfit("car-atom expects a non-empty expression as an argument"),
    })
    .rule("Evaluates the first element.")
    .about("The first element, evaluated.")
    .example("!(car-atom (a b c))", "[a]"),
    Builtin::new("(cdr-atom list)", &[Data], |env, args| match split(env, &args[0])? {
        Some((_, tail)) => Ok(Step::Evaluate(tail)),
        None => misfit("cdr-atom expects a non-empty expression as an argument"),
    })
    .rule("Evaluates the tail: the list without its first element, rebuilt or [shared](metering-2.md#builtins).")
    .about("The list without its first element, evaluated.")
    .example("!(cdr-atom (a b c))", "[(b c)]"),
    Builtin::new("(cons-atom head list)", &[Data, Data], |env, args| match &args[1] {
        Term::List(_) => value(prepended(env, &args[0], &args[1])?),
        Term::Multiset(rest) => value(build_multiset(env, &[&args[..1], rest.items()])?),
        _ => misfit(NOT_A_LIST),
    })
    .instruction()
    .rule("Gives the list with `head` in front, rebuilt or [shared](metering-2.md#builtins).")
    .about("The list with `head` in front.")
    .example("!(cons-atom a (b c))", "[(a b c)]"),
    Builtin::new("(decons-atom list)", &[Data], |env, args| match split(env, &args[0])? {
        Some((head, tail)) => value(list![head, tail]),
        None => misfit("expected a list with elements"),
    })
    .instruction()
    .rule("Gives `(head tail)`.")
    .example("!(decons-atom (a b c))", "[(a (b c))]"),
    Builtin::new("(if-decons-expr list head tail then else)", &[Data, Data, Data, Data, Data], |env, args| {
        Ok(match split(env, &args[0])? {
            Some((head, tail)) => Step::Expand(list!["unify", list![head, tail], list![&args[1], &args[2]], &args[3], &args[4]]),
            None => Step::Evaluate(args[4].clone()),
        })
    })
    .rule("Stands for `(unify (h t) (head tail) then else)` if `list` has a head `h` and a tail `t`. Otherwise evaluates `else`.")
    .about("Binds `head` and `tail` and evaluates `then`, or `else` if the list is empty.")
    .example("!(if-decons-expr (a b) $h $t ($t $h) none)", "[((b) a)]"),
    Builtin::new("(first-from-pair pair)", &[Value], |_, args| match args[0].as_list() {
        Some([first, _]) => Ok(Step::Evaluate(first.clone())),
        _ => misfit("incorrect pair format"),
    })
    .rule("Evaluates the first of a list of two.")
    .example("!(first-from-pair (a b))", "[a]"),
    Builtin::new("(size-atom list)", &[Data], |_, args| match elements(&args[0]) {
        Some(items) => value(Term::Int(items.len() as i64)),
        None => misfit(NOT_A_LIST),
    })
    .typed("(-> Expression Number)")
    .rule("The number of elements.")
    .example("!(size-atom (a (b c) d))", "[3]"),
    Builtin::new("(index-atom list index)", &[Data, Value], index)
        .grounded()
        .rule("Gives the element at `index`, counted from 0 and rounded toward zero. Fails with \"Index is out of bounds\".")
        .about("The element at `index`, counted from 0.")
        .example("!(index-atom (a b c) 1)", "[b]"),
    Builtin::new("(min-atom numbers)", &[Value], |env, args| extreme(env, &args[0], |x, least| x < least))
        .typed("(-> Expression Number)")
        .rule("The first least of a list of numbers (`visit` each), as a float. NaNs count only if all are.")
        .about("The least of a list of numbers, as a float.")
        .example("!(min-atom (3 1 2))", "[1.0]"),
    Builtin::new("(max-atom numbers)", &[Value], |env, args| extreme(env, &args[0], |x, most| x > most))
        .typed("(-> Expression Number)")
        .rule("As `min-atom`, for the greatest.")
        .example("!(max-atom (3 1 2))", "[3.0]"),
    Builtin::new("(map-atom list variable body)", &[Data, Data, Data], |env, args| {
        for_each_element(env, args, |env, bodies| Ok(Step::Expand(build_like(env, &args[0], &[&bodies])?)))
    })
    .rule(
        "Stands for the list of `body`, freshened with each element in place of `variable`. Here and in the next two, \
         a body `(eval t)` counts as `t`.",
    )
    .about("The list of the values of `body`, with each element in place of `variable`.")
    .example("!(map-atom (1 2 3) $x (* $x $x))", "[(1 4 9)]"),
    Builtin::new("(filter-atom list variable body)", &[Data, Data, Data], |env, args| {
        for_each_element(env, args, |_, tests| {
            Ok(Step::Expand(Term::list([Term::symbol("|keep"), args[0].clone()].into_iter().chain(tests))))
        })
    })
    .rule("The elements for which `body` is `True`. Stands for `(|keep list test…)`, with the tests made as by `map-atom`.")
    .about("The elements for which `body` is `True`.")
    .example("!(filter-atom (1 2 3 4) $x (> $x 2))", "[(3 4)]"),
    Builtin::new("(foldl-atom list first total variable body)", &[Data, Data, Data, Data, Data], fold)
        .rule(
            "Folds from the left. Stands for `(let $v0 first (let $v1 b1 … $vn))`, with a new variable each, where `bi` \
             is `body` freshened with `$v(i-1)` for `total` and element `i` for `variable`.",
        )
        .about("Folds from the left, starting from `first`.")
        .example("!(foldl-atom (1 2 3 4) 0 $sum $x (+ $sum $x))", "[10]"),
    Builtin::new("(|keep list test…)", &[Data], keep)
        .variadic(Value)
        .rule("Evaluates the list rebuilt from the elements whose test is `True`. Fails with \"expected True or False\"."),
    Builtin::new("(for-each-in-atom list f)", &[Data, Data], |env, args| {
        let Some(items) = elements(&args[0]) else { return misfit(NOT_A_LIST) };
        env.meter.charge_each(env.prices().bind, items.len() as u64)?;
        let calls = items.iter().map(|item| list![&args[1], item]);
        Ok(Step::Expand(Term::list(std::iter::once(Term::symbol("nop")).chain(calls))))
    })
    .rule("Stands for `(nop (f element)…)`, and is charged `bind` for each element.")
    .about("Calls `f` on each element, for its effects.")
    .example("!(for-each-in-atom (1 2) println!)", "[()]"),
];

pub(super) const NOT_A_LIST: &str = "expected a list";

pub(super) fn elements(term: &Term) -> Option<&[Term]> {
    term.elements().map(|list| list.items())
}

fn pay_to_build(env: &mut Env<'_>, parts: &[&[Term]]) -> Result<Items, Halt> {
    let length: usize = parts.iter().map(|part| part.len()).sum();
    let price = if env.meter.has(Feature::WorkPrices) { env.meter.rates().splice } else { env.prices().copy };
    env.meter.charge_each(price, 1 + length as u64)?;
    let mut items = Items::with_capacity(length);
    parts.iter().for_each(|part| items.extend(part.iter().cloned()));
    Ok(items)
}

/// Pays for and builds the list of `parts`, end to end.
pub(super) fn build(env: &mut Env<'_>, parts: &[&[Term]]) -> Result<Term, Halt> {
    Ok(Term::List(crate::term::List::new(pay_to_build(env, parts)?)))
}

pub(super) fn build_multiset(env: &mut Env<'_>, parts: &[&[Term]]) -> Result<Term, Halt> {
    let items = pay_to_build(env, parts)?;
    Term::multiset([]).rebuilt(items, &mut env.meter)
}

/// Pays for and builds a multiset if `model` is one, and otherwise a list.
pub(super) fn build_like(env: &mut Env<'_>, model: &Term, parts: &[&[Term]]) -> Result<Term, Halt> {
    if matches!(model, Term::Multiset(_)) { build_multiset(env, parts) } else { build(env, parts) }
}

pub(super) fn prepended(env: &mut Env<'_>, head: &Term, list: &Term) -> Result<Term, Halt> {
    match splicing::spliced(env, list) {
        Some(list) if head.is_ground() => splicing::with_head(env, head, list),
        _ => build(env, &[std::slice::from_ref(head), elements(list).unwrap_or_default()]),
    }
}

/// The first element and the rest, which is inert if the whole is.
fn split(env: &mut Env<'_>, term: &Term) -> Result<Option<(Term, Term)>, Halt> {
    let Some([head, tail @ ..]) = elements(term) else { return Ok(None) };
    if let Some(list) = splicing::spliced(env, term) {
        return Ok(Some((head.clone(), splicing::tail(env, list)?)));
    }
    let tail = pay_to_build(env, &[tail])?;
    Ok(Some((head.clone(), term.rebuilt(tail, &mut env.meter)?)))
}

fn index(_: &mut Env<'_>, args: &[Term]) -> Outcome {
    let Some(items) = elements(&args[0]) else { return misfit(NOT_A_LIST) };
    let Some(index) = as_float(&args[1]) else { return misfit("expected a number") };
    match items.get(index as usize).filter(|_| index > -1.0) {
        Some(item) => value(item.clone()),
        None => fail("Index is out of bounds"),
    }
}

fn extreme(env: &mut Env<'_>, numbers: &Term, beats: fn(f64, f64) -> bool) -> Outcome {
    let items = elements(numbers).unwrap_or_default();
    env.meter.charge_each(env.prices().visit, items.len() as u64)?;
    let numbers: Option<Vec<f64>> = items.iter().map(as_float).collect();
    let best = numbers.into_iter().flatten().reduce(|best, x| if best.is_nan() || beats(x, best) { x } else { best });
    best.map_or_else(|| misfit("expected a list of numbers"), |best| value(Term::float(best)))
}

/// Hyperon needs `eval` around these bodies, and evaluates the result in full afterwards.
fn without_eval(body: &Term) -> &Term {
    match body.arguments_of("eval") {
        Some([inner]) => inner,
        _ => body,
    }
}

fn as_variable(term: &Term) -> Option<Var> {
    if let Term::Var(var) = term { Some(*var) } else { None }
}

fn for_each_element(
    env: &mut Env<'_>,
    args: &[Term],
    finish: impl FnOnce(&mut Env<'_>, Vec<Term>) -> Outcome,
) -> Outcome {
    let Some(items) = elements(&args[0]) else { return misfit(NOT_A_LIST) };
    let Some(variable) = as_variable(&args[1]) else { return misfit("expected a variable") };
    let body = without_eval(&args[2]);
    let bodies = items.iter().map(|item| freshen(env, body, [(variable, item.clone())])).collect::<Result<_, _>>()?;
    finish(env, bodies)
}

fn keep(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let mut kept = Vec::new();
    for (item, test) in elements(&args[0]).unwrap_or_default().iter().zip(&args[1..]) {
        match test {
            Term::Bool(true) => kept.push(item.clone()),
            Term::Bool(false) => {}
            _ => return fail("expected True or False"),
        }
    }
    Ok(Step::Evaluate(build_like(env, &args[0], &[&kept])?))
}

fn fold(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let Some(items) = elements(&args[0]) else { return misfit(NOT_A_LIST) };
    let (Some(total), Some(variable)) = (as_variable(&args[2]), as_variable(&args[3])) else {
        return misfit("expected a variable");
    };
    let body = without_eval(&args[4]);
    let keyword = Term::symbol("let");
    let mut later = env.fresh_variable()?;
    let mut rest = later.clone();
    for item in items.iter().rev() {
        let earlier = env.fresh_variable()?;
        rest = list![&keyword, later, freshen(env, body, [(total, earlier.clone()), (variable, item.clone())])?, rest];
        later = earlier;
    }
    Ok(Step::Expand(list![keyword, later, &args[1], rest]))
}
