//! Multiset operations on lists, and on the results of nondeterministic terms.

use super::Arg::Data;
use super::lists::{NOT_A_LIST, build_like, elements};
use super::{Builtin, Outcome, Step, misfit, value};
use crate::env::Env;
use crate::list;
use crate::meter::Halt;
use crate::protocol::Feature;
use crate::term::{Term, classes, pay_to_sort};

pub const TABLE: &[Builtin] = &[
    Builtin::new("(unique-atom list)", &[Data], unique)
        .grounded()
        .rule("Gives the list rebuilt with only the first of the elements that have one alpha form. Charged as a tally of the list.")
        .about("The list without repeats.")
        .example("!(unique-atom (a b a c))", "[(a b c)]"),
    Builtin::new("(union-atom a b)", &[Data, Data], |env, args| match (elements(&args[0]), elements(&args[1])) {
        (Some(a), Some(b)) => value(build_like(env, &args[0], &[a, b])?),
        _ => misfit(NOT_A_LIST),
    })
    .grounded()
    .rule("Gives the elements of `a` and then those of `b`, rebuilt.")
    .about("The elements of both lists.")
    .example("!(union-atom (a b) (b c))", "[(a b b c)]"),
    Builtin::new("(intersection-atom a b)", &[Data, Data], |env, args| select(env, args, true))
        .grounded()
        .rule("Pairs off `a` against `b`, and gives the elements of `a` that were paired, rebuilt.")
        .about("The elements of `a` that `b` has too, counting repeats.")
        .example("!(intersection-atom (a b b c) (b c d))", "[(b c)]"),
    Builtin::new("(subtraction-atom a b)", &[Data, Data], |env, args| select(env, args, false))
        .grounded()
        .rule("Pairs off `a` against `b`, and gives the elements of `a` that were not paired, rebuilt.")
        .about("The elements of `a` less those of `b`, counting repeats.")
        .example("!(subtraction-atom (a b b c) (b))", "[(a b c)]"),
    Builtin::new("(unique term)", &[Data], |env, args| on_results(env, "unique-atom", args))
        .rule("Stands for `(let $a (collapse term) (let $r (unique-atom $a) (superpose $r)))`, with new variables.")
        .about("The results of `term`, without repeats.")
        .example("!(unique (superpose (a b a)))", "[a, b]"),
    Builtin::new("(union a b)", &[Data, Data], |env, args| on_results(env, "union-atom", args))
        .rule("As `unique`, with a `let` for `a` and then one for `b`, and `union-atom`.")
        .about("The results of both terms.")
        .example("!(union (superpose (a b)) b)", "[a, b, b]"),
    Builtin::new("(intersection a b)", &[Data, Data], |env, args| on_results(env, "intersection-atom", args))
        .rule("As `union`, with `intersection-atom`.")
        .about("The results of `a` that `b` has too.")
        .example("!(intersection (superpose (a b)) (superpose (b c)))", "[b]"),
    Builtin::new("(subtraction a b)", &[Data, Data], |env, args| on_results(env, "subtraction-atom", args))
        .rule("As `union`, with `subtraction-atom`.")
        .about("The results of `a` less those of `b`.")
        .example("!(subtraction (superpose (a b)) b)", "[a]"),
];

/// Later protocols pay as they compare.
fn pay_for_tally(env: &mut Env<'_>, items: &[Term]) -> Result<(), Halt> {
    if env.meter.has(Feature::WorkPrices) {
        return Ok(());
    }
    pay_to_sort(items, env.meter.thresholds().tally_sorts, &mut env.meter)
}

/// Each term with its variables numbered by first occurrence, so that alpha-equal terms are equal.
pub(super) fn alpha_forms(env: &mut Env<'_>, items: &[Term]) -> Result<Vec<Term>, Halt> {
    env.meter.charge_each(env.prices().visit, items.len() as u64)?;
    items.iter().map(|item| if item.is_ground() { Ok(item.clone()) } else { Ok(env.keep(item)?.0) }).collect()
}

/// For each of `items` in turn, whether an equal one is left in `others`, which is then used up.
pub(super) fn pair_off(env: &mut Env<'_>, items: &[Term], others: &[Term]) -> Result<Vec<bool>, Halt> {
    let all = [items, others].concat();
    pay_for_tally(env, &all)?;
    let (classes, mut left) = (classes(&all, &mut env.meter)?, vec![0u64; all.len()]);
    classes[items.len()..].iter().for_each(|class| left[*class] += 1);
    let take = |class: &usize| left[*class].checked_sub(1).map(|rest| left[*class] = rest).is_some();
    Ok(classes[..items.len()].iter().map(take).collect())
}

pub(super) fn those(items: &[Term], flags: impl IntoIterator<Item = bool>, wanted: bool) -> Vec<Term> {
    items.iter().zip(flags).filter(|(_, flag)| *flag == wanted).map(|(item, _)| item.clone()).collect()
}

fn unique(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let Some(items) = elements(&args[0]) else { return misfit(NOT_A_LIST) };
    pay_for_tally(env, items)?;
    let forms = alpha_forms(env, items)?;
    let firsts =
        those(items, classes(&forms, &mut env.meter)?.into_iter().zip(0..).map(|(first, index)| first == index), true);
    value(build_like(env, &args[0], &[&firsts])?)
}

fn select(env: &mut Env<'_>, args: &[Term], wanted: bool) -> Outcome {
    let (Some(a), Some(b)) = (elements(&args[0]), elements(&args[1])) else { return misfit(NOT_A_LIST) };
    let chosen = those(a, pair_off(env, a, b)?, wanted);
    value(build_like(env, &args[0], &[&chosen])?)
}

/// `body`, inside a `let` for each of `terms` that binds a new variable to its collapse.
pub(super) fn with_collapsed(
    env: &mut Env<'_>,
    terms: &[Term],
    body: impl FnOnce(&mut Env<'_>, &[Term]) -> Result<Term, Halt>,
) -> Outcome {
    let variables: Vec<Term> = terms.iter().map(|_| env.fresh_variable()).collect::<Result<_, _>>()?;
    let body = body(env, &variables)?;
    let nested = variables
        .iter()
        .zip(terms)
        .rfold(body, |body, (variable, term)| list!["let", variable, list!["collapse", term], body]);
    Ok(Step::Expand(nested))
}

fn on_results(env: &mut Env<'_>, operation: &str, args: &[Term]) -> Outcome {
    with_collapsed(env, args, |env, lists| {
        let result = env.fresh_variable()?;
        let call = Term::list(std::iter::once(Term::symbol(operation)).chain(lists.iter().cloned()));
        Ok(list!["let", &result, call, list!["superpose", &result]])
    })
}
