//! Forms that decide what is evaluated.

use super::Arg::{Code, Data, Value};
use super::value;
use super::{Alternative, Builtin, Continuation, Cost, Gathering, Outcome, Step, done, misfit, not_of_type, nothing};
use crate::env::Env;
use crate::list;
use crate::meter::Halt;
use crate::protocol::Feature;
use crate::term::{List, Term, Var};
use crate::unify::{Unifier, Unifiers};

pub(super) const BINDING: Cost = Cost::Formula("1 + Σ #(σ)");

pub const TABLE: &[Builtin] = &[
    Builtin::new("(if condition then else)", &[Value, Code, Code], |env, args| match args[0] {
        Term::Bool(condition) => Ok(Step::Evaluate(args[if condition { 1 } else { 2 }].clone())),
        Term::Var(condition) => {
            env.meter.charge_each(env.prices().bind, 2)?;
            let (then, otherwise) = (env.resolve(&args[1])?, env.resolve(&args[2])?);
            let guess = |truth, term: &Term| Alternative { unifier: vec![(condition, Term::Bool(truth))], term: term.clone() };
            Ok(Step::Branches(vec![guess(true, &then), guess(false, &otherwise)]))
        }
        _ => env.meter.charge(env.prices().dispatch).and_then(|()| not_of_type("Bool", &args[..1])),
    })
    .rule("Evaluates `then` on `True` and `else` on `False`. A variable is bound to each in turn (`bind` each), with both resolved. Anything else is charged `dispatch`.")
    .about("Evaluates `then` on `True` and `else` on `False`.")
    .example("!(if (< 1 2) yes no)", "[yes]"),
    Builtin::new("(let pattern value body)", &[Code, Value, Code], |env, args| bind(env, &args[0], &args[1], &args[2]))
        .cost(BINDING)
        .rule("Resolves `pattern`, tries it on `value`, and evaluates `body` under each unifier.")
        .about("Evaluates `value`, unifies it with `pattern`, and evaluates `body`. No match gives no result.")
        .example("!(let ($x $y) (1 (+ 1 1)) (+ $x $y))", "[3]"),
    Builtin::new("(let* ((pattern value)…) body)", &[Code, Code], let_star)
        .rule("Stands for nested `let`s, and is charged `bind` for each pair.")
        .about("Several `let`s, one inside the other.")
        .example("!(let* (($a 2) ($b (* $a 5))) (- $b $a))", "[8]"),
    Builtin::new("(case term ((pattern body)…))", &[Code, Code], |_, args| {
        Ok(Step::Await(args[0].clone(), Continuation::Case { cases: args[1].clone() }))
    })
    .rule(
        "Evaluates `term`, and applies `switch` to each value, errors too. If there is none, applies it to `Empty`.",
    )
    .about("For each value of `term`, errors too, evaluates the body of the first pattern that unifies. The pattern `Empty` matches when there is no value.")
    .example("!(case (/ 1 0) (((Error $call $why) $why) ($n $n)))", "[DivisionByZero]"),
    Builtin::new("(switch value ((pattern body)…))", &[Value, Code], switch)
        .cost(BINDING)
        .rule(
            "Resolves each pattern in turn (`visit` each) and tries it on `value`. Evaluates the body of the first that \
             unifies, under each unifier. No match gives no result.",
        )
        .about("As `case`, but an error or the lack of a value is passed on.")
        .example("!(switch (+ 1 1) ((1 one) (2 two)))", "[two]"),
    Builtin::new("(unify a b then else)", &[Code, Code, Code, Code], unify)
        .cost(BINDING)
        .instruction()
        .rule(
            "Resolves `a` and `b`, tries `b` on `a`, and evaluates `then` under each unifier, or `else` if there is none. If one side names \
             `&self` or a scratch space and the other is not a variable, that other is matched in the space.",
        )
        .about("Evaluates `then` if the unevaluated terms unify, and otherwise `else`. If `a` is a space, `b` is matched in it.")
        .example("!(unify ($a b) (a $b) ($a $b) no)", "[(a b)]"),
    Builtin::new("(superpose terms)", &[Data], |_, args| match args[0].elements() {
        Some(terms) => Ok(Step::Branches(
            terms.items().iter().map(|term| Alternative { unifier: Unifier::new(), term: term.clone() }).collect(),
        )),
        None => misfit("expected a list"),
    })
    .grounded()
    .rule("Evaluates each element of a list or multiset as a branch of its own.")
    .example("!(superpose (1 (+ 1 1)))", "[1, 2]"),
    Builtin::new("(collapse term)", &[Code], |_, args| Ok(Step::Gather(args[0].clone(), Gathering::Collapse)))
        .rule("Gathers the values of `term`, errors too, in a list. Bindings made inside stay inside.")
        .example("!(collapse (superpose (a b)))", "[(a b)]"),
    Builtin::new("(empty)", &[], |_, _| nothing())
        .lenient()
        .rule("No result.")
        .example("!(superpose (1 (empty)))", "[1]"),
    Builtin::new("(quote term)", &[Data], |_, _| Ok(Step::Stuck))
        .rule("Stays as it is, with `term` unevaluated.")
        .example("!(quote (+ 1 2))", "[(quote (+ 1 2))]"),
    Builtin::new("(unquote quoted)", &[Value], |_, args| match args[0].arguments_of("quote") {
        Some([term]) => Ok(Step::Evaluate(term.clone())),
        _ => Ok(Step::Stuck),
    })
    .rule("Evaluates the `t` of `(quote t)`.")
    .example("!(unquote (quote (+ 1 2)))", "[3]"),
    Builtin::new("(noeval term)", &[Data], |_, args| value(args[0].clone()))
        .rule("Gives `term` unevaluated.")
        .example("!(noeval (+ 1 2))", "[(+ 1 2)]"),
    Builtin::new("(id value)", &[Value], |_, args| Ok(Step::Evaluate(args[0].clone())))
        .rule("Evaluates `value` again.")
        .example("!(id (noeval (+ 1 2)))", "[3]"),
    Builtin::new("(capture term)", &[Data], |_, args| Ok(Step::Expand(args[0].clone())))
        .grounded()
        .rule("Stands for `term`.")
        .example("!(capture (+ 1 2))", "[3]"),
    Builtin::new("(nop value…)", &[], |_, _| done()).variadic(Value).rule("Gives `()`.").example("!(nop (+ 1 2))", "[()]"),
    Builtin::new("(sealed kept term)", &[Data, Data], sealed)
        .grounded()
        .rule("Gives `term`, freshened but for the variables in the list `kept` (`visit` for each element).")
        .about("Gives `term` with new variables in place of all that are not in the list `kept`.")
        .example("!(sealed ($x) ($x $y $y))", "[($x $_1 $_1)]"),
    Builtin::new("(atom-subst value variable term)", &[Data, Data, Data], |env, args| match args[1] {
        Term::Var(variable) => value(super::minimal::replaced(env, &args[2], variable, &args[0])?),
        _ => misfit("expected a variable"),
    })
    .rule("Gives `term` rebuilt with `value` in place of `variable`.")
    .about("Gives `term` with `value` in place of `variable`.")
    .example("!(atom-subst 1 $x (+ $x 2))", "[(+ 1 2)]"),
    Builtin::new("(pragma! key value)", &[Data, Data], super::pragma::pragma)
        .grounded()
        .rule("Gives `()`. From protocol 2 on, a whole input `(pragma! protocol n)` moves `&self` to that dialect. Dialect 2 has [two settings](types.md#settings).")
        .about("`!(pragma! protocol 2)` moves your space on to that version's language. `type-check auto` checks each later input before it runs, and `max-stack-depth N` makes deeper recursion an error.")
        .example("!(pragma! max-stack-depth 100)", "[()]"),
];

/// Pays `1 + Σ #(σ)`.
pub(crate) fn pay_for_bindings(env: &mut Env<'_>, unifiers: &[Unifier]) -> Result<(), Halt> {
    env.pay(1)?;
    unifiers.iter().try_for_each(|unifier| env.pay(env.unifier_size(unifier)))
}

fn branches(env: &mut Env<'_>, unifiers: Unifiers, body: &Term) -> Outcome {
    pay_for_bindings(env, &unifiers)?;
    Ok(Step::Branches(unifiers.into_iter().map(|unifier| Alternative { unifier, term: body.clone() }).collect()))
}

fn bind(env: &mut Env<'_>, pattern: &Term, value: &Term, body: &Term) -> Outcome {
    let unifiers = env.try_unresolved(value, pattern)?;
    branches(env, unifiers, body)
}

fn let_star(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    const SHAPE: &str = "expected a list of (pattern value) pairs";
    let list = env.follow(&args[0])?;
    let Some(pairs) = list.as_list() else { return misfit(SHAPE) };
    let origin = list.elements().map(List::origin).filter(|origin| *origin > 0 && env.meter.has(Feature::WorkPrices));
    env.meter.charge_each(env.prices().bind, if origin.is_some() { 0 } else { pairs.len() as u64 })?;
    let (keyword, mut body) = (Term::symbol("let"), args[1].clone());
    for pair in pairs.iter().rev() {
        let pair = env.follow(pair)?;
        let Some([pattern, value]) = pair.as_list() else { return misfit(SHAPE) };
        body = list![&keyword, pattern, value, body];
        // The lets of a written `let*` are written too.
        body = origin.into_iter().fold(body, Term::marked_unresolved);
    }
    Ok(Step::Expand(body))
}

pub(crate) fn switch(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let cases = env.follow(&args[1])?;
    for case in cases.as_list().unwrap_or_default() {
        env.meter.charge(env.prices().visit + env.meter.rates().arm)?;
        let followed = if matches!(case, Term::Var(_)) { Some(env.follow(case)?) } else { None };
        let Some([pattern, body]) = followed.as_ref().unwrap_or(case).as_list() else { break };
        let unifiers = env.try_unresolved(&args[0], pattern)?;
        if !unifiers.is_empty() {
            return branches(env, unifiers, body);
        }
    }
    branches(env, Unifiers::new(), &args[0])
}

/// The unifiers that `unify` finds for two resolved terms.
pub(crate) fn unifiers_of(env: &mut Env<'_>, a: &Term, b: &Term) -> Result<Unifiers, Halt> {
    let in_space = |space, pattern: &Term| env.knowledge.local(space).filter(|_| !matches!(pattern, Term::Var(_)));
    match (in_space(a, b), in_space(b, a)) {
        (Some(space), _) => Ok(env.match_join(space, b)?.into()),
        (_, Some(space)) => Ok(env.match_join(space, a)?.into()),
        _ => env.try_pattern(a, b),
    }
}

fn unify(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let (a, b) = (env.resolve(&args[0])?, env.resolve(&args[1])?);
    let unifiers = unifiers_of(env, &a, &b)?;
    if unifiers.is_empty() {
        return env.pay(1).map(|()| Step::Evaluate(args[3].clone()));
    }
    branches(env, unifiers, &args[2])
}

/// Rebuilds `term` with `values` for some variables, and a fresh one for each of the others.
pub(super) fn freshen(
    env: &mut Env<'_>,
    term: &Term,
    values: impl IntoIterator<Item = (Var, Term)>,
) -> Result<Term, Halt> {
    let mut values: foldhash::HashMap<Var, Term> = values.into_iter().collect();
    let given = values.len();
    let Env { meter, bindings, .. } = env;
    let term = term.substitute(meter, meter.prices().copy, |var| {
        Some(values.entry(var).or_insert_with(|| Term::Var(bindings.fresh(1))).clone())
    })?;
    meter.charge_each(meter.prices().bind, (1 + values.len() - given) as u64)?;
    Ok(term)
}

fn sealed(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let Some(kept) = args[0].as_list() else { return misfit("expected a list") };
    env.meter.charge_each(env.prices().visit, kept.len() as u64)?;
    let kept = kept.iter().filter_map(|term| if let Term::Var(var) = term { Some((*var, term.clone())) } else { None });
    value(freshen(env, &args[1], kept)?)
}
