//! Results that carry their bindings out of a gathering, and evaluation in another scope, which is built on those.

use super::Arg::{Data, Value};
use super::lists::NOT_A_LIST;
use super::unsupported::miscounted;
use super::{Alternative, Builtin, Gathering, Outcome, Step, fail, misfit, value};
use crate::env::Env;
use crate::knowledge::{Scope, SpaceId};
use crate::list;
use crate::meter::{Halt, Limit};
use crate::term::Term;

pub const ONLY_LOCAL: &str = "only &self and scratch spaces evaluate";

pub const TABLE: &[Builtin] = &[
    Builtin::once_refused("(collapse-bind term)", |env, args| {
        let [term] = args else { return miscounted() };
        let ([result, rows], variables) = (fresh(env)?, variables_of(env, term)?);
        let each = list!["chain", term, &result, list!["noeval", list![&variables, &result]]];
        Ok(Step::Expand(list!["let", &rows, list!["collapse", each], list!["|with-bindings", &rows, variables]]))
    })
    .instruction()
    .rule(
        "Stands for `(let $a (collapse (chain term $r (noeval (vs $r)))) (|with-bindings $a vs))`, with new variables. \
         `vs` is the list of the variables of `term`, which is charged as making it canonical.",
    )
    .about("Runs `term` as an instruction, and gives the list of its results, each paired with its bindings.")
    .example("(= (p 1) a) !(collapse-bind (eval (p $x)))", "[((a (|bindings ($x 1))))]"),
    Builtin::once_refused("(superpose-bind pairs)", superpose)
        .instruction()
        .rule(
            "For each pair `(result (|bindings (a b)…))` (`dispatch`, and `copy` for each `(a b)`), gives `result` under each \
             unifier of the `b`s with the `a`s.",
        )
        .about("Gives each result of a `collapse-bind`, with its bindings restored.")
        .example("(= (p 1) a) !(chain (collapse-bind (eval (p $x))) $all (chain (superpose-bind $all) $r ($r $x)))", "[(a 1)]"),
    Builtin::new("(|with-bindings rows variables)", &[Data, Data], pair_up).rule(
        "Gives the list of `(result (|bindings (variable value)…))` for each row `((value…) result)` whose result is not \
         `Empty`, without the variables that are their own values. Any other row is a result with no bindings. Charged \
         `dispatch` for each row and each value.",
    ),
    Builtin::new("(|bindings pair…)", &[], |_, _| Ok(Step::Stuck)).variadic(Data).rule("Stays as it is."),
    Builtin::new("(|within space checked term)", &[Value, Value, Data], |env, args| {
        let Some(space) = env.knowledge.local(&args[0]) else { return fail(ONLY_LOCAL) };
        let space = if let SpaceId::Scratch(index) = space { Some(index) } else { None };
        env.knowledge.enter_scope(Scope { space, is_checked: false });
        env.knowledge.begin_checking(matches!(args[1], Term::Bool(true)), &mut env.meter)?;
        Ok(Step::Gather(args[2].clone(), Gathering::Scope))
    })
    .rule("As `collapse`, in a new [scope](types.md#scopes)."),
];

fn fresh<const COUNT: usize>(env: &mut Env<'_>) -> Result<[Term; COUNT], Halt> {
    env.meter.charge_each(env.prices().bind, COUNT as u64)?;
    Ok([(); COUNT].map(|()| Term::Var(env.bindings.fresh(1))))
}

fn variables_of(env: &mut Env<'_>, term: &Term) -> Result<Term, Halt> {
    if term.is_ground() {
        return Ok(Term::unit());
    }
    Limit::Cost.check(term.size(), env.meter.limits().cost)?;
    Ok(Term::list(term.canonical(&mut env.meter)?.1.into_iter().map(Term::Var)))
}

/// Gives the results of `term` in a new scope, each with its bindings.
pub fn evaluated_within(env: &mut Env<'_>, space: &Term, is_checked: bool, term: &Term) -> Outcome {
    let ([result, rows, pairs], variables) = (fresh(env)?, variables_of(env, term)?);
    let each = list!["let", &result, term, list!["noeval", list![&variables, &result]]];
    let restored = list!["let", &pairs, list!["|with-bindings", &rows, variables], list!["superpose-bind", &pairs]];
    Ok(Step::Expand(list!["let", rows, list!["|within", space, Term::Bool(is_checked), each], restored]))
}

fn pair_up(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let (Some(rows), Some(variables)) = (args[0].as_list(), args[1].as_list()) else { return misfit(NOT_A_LIST) };
    let (keyword, mut pairs) = (Term::symbol("|bindings"), Vec::new());
    for row in rows {
        let (values, result) = match row.as_list() {
            Some([Term::List(values), result]) => (values.items(), result),
            _ => (&[][..], row),
        };
        env.meter.charge_each(env.prices().dispatch, 1 + values.len() as u64)?;
        let is_bound = |pair: &(&Term, &Term)| !matches!(pair, (Term::Var(a), Term::Var(b)) if a == b);
        let bindings = variables.iter().zip(values).filter(is_bound).map(|(variable, value)| list![variable, value]);
        if !result.is_symbol("Empty") {
            pairs.push(list![result, Term::list(std::iter::once(keyword.clone()).chain(bindings))]);
        }
    }
    value(Term::list(pairs))
}

fn superpose(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    const SHAPE: &str = "expected the result of a collapse-bind";
    let [pairs] = args else { return miscounted() };
    let (Some(pairs), mut results) = (pairs.as_list(), Vec::new()) else { return misfit(SHAPE) };
    for pair in pairs {
        let Some([result, bindings]) = pair.as_list() else { return misfit(SHAPE) };
        let Some(bindings) = bindings.arguments_of("|bindings") else { return misfit(SHAPE) };
        env.meter.charge(env.prices().dispatch + env.prices().copy * bindings.len() as u64)?;
        let side = |side: usize| {
            Term::list(
                bindings
                    .iter()
                    .map(|binding| binding.as_list().and_then(|sides| sides.get(side)).unwrap_or(binding).clone()),
            )
        };
        let unifiers = env.try_pattern(&side(1), &side(0))?;
        results.extend(unifiers.into_iter().map(|unifier| Alternative { unifier, term: result.clone() }));
        Limit::Branches.check(results.len() as u64, env.meter.limits().branches)?;
    }
    Ok(Step::Results(results))
}
