//! The paper's builtin rules, one function each. A rule's "1" and "2" forms differ only in the
//! register that the term is in, which the engine knows; AddAtom2 and RemAtom2 are in `standing`.

use super::Arg::{Data, Value};
use super::{Alternative, Builtin, Cost, Operator, Outcome, Step, done, fail, not_of_type, value};
use crate::bindings::{Unifier, unifier_size};
use crate::env::Env;
use crate::meter::{Halt, Limit};
use crate::space::Bucket;
use crate::term::{Items, Term};
use crate::trace::Rule;

pub const TABLE: &[Builtin] = &[
    Builtin::new("(+ a b)", &[Value, Value], add)
        .price(Cost::Operands, 0)
        .typed("(-> Number Number Number)")
        .rule("BoolAdd, NumAdd and StrAdd: the disjunction of two Booleans, the sum of two numbers, or two strings joined, which is charged as text.")
        .about("Adds numbers, joins strings, and on Booleans is `or`.")
        .example(r#"!((+ 1 2) (+ True False) (+ "a" "b"))"#, r#"[(3 True "ab")]"#),
    Builtin::new("(* a b)", &[Value, Value], multiply)
        .price(Cost::Operands, 0)
        .typed("(-> Number Number Number)")
        .rule("BoolMult and NumMult: the conjunction of two Booleans, or the product of two numbers.")
        .about("Multiplies numbers, and on Booleans is `and`.")
        .example("!(* 2.5 4)", "[10.0]"),
    Builtin::new("(addAtom t)", &[Data], add_atom1)
        .price(Cost::Operands, 0)
        .lenient()
        .rule("AddAtom1: adds `t` to `&self` and gives `()`.")
        .about("Adds `t`, unevaluated, to `&self`. A bare term in a file means this.")
        .example("!(addAtom (p 1)) !(match &self (p $n) $n)", "[1]"),
    Builtin::new("(remAtom t)", &[Data], rem_atom1)
        .price(Cost::Operands, 0)
        .lenient()
        .rule("RemAtom1: removes one copy of `t` from `&self` and gives `()`. Fails with \"no such atom\".")
        .about("Removes one copy of `t` from `&self`. It is an error if there is none.")
        .example("(p 1) (p 1) !(remAtom (p 1)) !(match &self (p $n) $n)", "[1]"),
    Builtin::new("(transform pattern u)", &[Data, Data], transform)
        .price(Cost::Formula("Σ #(σ) + #(uσ)"), 10)
        .yielding()
        .rule(
            "Transform: takes each atom of `&self` (`candidate` each), renames it apart, and tries `pattern` on its \
             subterms that are not variables, outermost and leftmost first (`visit` each). At the first that unifies, \
             each unifier gives the atom with `u` in that place, rebuilt, to evaluate.",
        )
        .about("Looks for `pattern` inside every atom, and evaluates each such atom with `u` in its place.")
        .example("(says bo (likes cy jam)) !(transform (likes $a $b) (fan $a))", "[(says bo (fan cy))]"),
    Builtin::new("(++ a b)", &[Value, Value], append)
        .price(Cost::Operands, 10)
        .yielding()
        .rule("Appends two lists or unites two multisets, rebuilding the result, or joins two strings, which is charged as text.")
        .about("Appends lists, unites multisets or joins strings.")
        .example("!((++ (1 2) (3)) (++ {b} {a}))", "[((1 2 3) {a b})]"),
    Builtin::new("(:: a b)", &[Value, Value], prepend)
        .price(Cost::Operands, 10)
        .yielding()
        .rule("Puts `a` at the front of the list `b` or into the multiset `b`, rebuilding it. On two strings it is `++`.")
        .about("Puts `a` at the front of a list, or into a multiset.")
        .example("!(:: 1 (2 3))", "[(1 2 3)]"),
];

fn add(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    match args {
        [Term::Bool(a), Term::Bool(b)] => bool_add(env, *a, *b),
        [Term::Str(a), Term::Str(b)] => str_add(env, a, b),
        [Term::Bool(_), _] => not_of_type("Bool", args),
        [Term::Str(_), _] => not_of_type("String", args),
        _ => num_add(env, args),
    }
}

fn multiply(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    match args {
        [Term::Bool(a), Term::Bool(b)] => bool_mult(env, *a, *b),
        [Term::Bool(_), _] => not_of_type("Bool", args),
        _ => num_mult(env, args),
    }
}

fn bool_add(env: &mut Env<'_>, a: bool, b: bool) -> Outcome {
    env.rule = Some(Rule::BoolAdd1);
    value(Term::Bool(a || b))
}

fn bool_mult(env: &mut Env<'_>, a: bool, b: bool) -> Outcome {
    env.rule = Some(Rule::BoolMult1);
    value(Term::Bool(a && b))
}

fn num_add(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    env.rule = Some(Rule::NumAdd1);
    Operator::Add.apply(env, args)
}

fn num_mult(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    env.rule = Some(Rule::NumMult1);
    Operator::Multiply.apply(env, args)
}

fn str_add(env: &mut Env<'_>, a: &str, b: &str) -> Outcome {
    env.rule = Some(Rule::StrAdd1);
    join(env, a, b)
}

fn join(env: &mut Env<'_>, a: &str, b: &str) -> Outcome {
    env.pay_for_text(a.len() + b.len())?;
    value(Term::string([a, b].concat()))
}

fn add_atom1(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    env.rule = Some(Rule::AddAtom1);
    let own = env.knowledge.own_id();
    if let Some(refusal) = env.knowledge.write_refusal(own) {
        return fail(refusal);
    }
    env.add_atom(own, &args[0])?;
    done()
}

fn rem_atom1(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    env.rule = Some(Rule::RemAtom1);
    let own = env.knowledge.own_id();
    if let Some(refusal) = env.knowledge.write_refusal(own) {
        return fail(refusal);
    }
    if env.remove_atom(own, &args[0])? { done() } else { fail("no such atom") }
}

fn transform(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    env.rule = Some(Rule::Transform);
    let (pattern, replacement) = (&args[0], &args[1]);
    let atoms = env.knowledge.own().members(&Bucket::All, &mut env.meter)?;
    env.meter.charge_each(env.prices().candidate, atoms.len() as u64)?;
    let mut alternatives = Vec::new();
    for atom in atoms {
        let atom = env.rename_apart(&atom.term, atom.variables)?;
        let (context, unifiers) = first_match(env, &atom, pattern)?;
        for unifier in unifiers {
            pay_for_match(env, &unifier, replacement)?;
            alternatives.push(Alternative { unifier, term: plug(env, &context, replacement)? });
        }
        Limit::Branches.check(alternatives.len() as u64, env.meter.limits().branches)?;
    }
    Ok(Step::Branches(alternatives))
}

/// Pays `#(σ) + #(uσ)`.
pub(crate) fn pay_for_match(env: &mut Env<'_>, unifier: &Unifier, template: &Term) -> Result<(), Halt> {
    let size = env.under(unifier, |env| env.bindings.resolved_size(template, &mut env.meter))?;
    env.pay(unifier_size(unifier) + size)
}

/// The lists around a subterm, outermost first, each with the position of the next one in.
type Hole<'t> = Vec<(&'t Term, usize)>;

fn first_match<'t>(env: &mut Env<'_>, atom: &'t Term, pattern: &Term) -> Result<(Hole<'t>, Vec<Unifier>), Halt> {
    let mut path = Hole::new();
    let mut subterm = atom;
    loop {
        env.meter.charge(env.prices().visit)?;
        if !matches!(subterm, Term::Var(_)) {
            let unifiers = env.try_pattern(subterm, pattern)?;
            if !unifiers.is_empty() {
                return Ok((path, unifiers.into_vec()));
            }
        }
        path.push((subterm, 0));
        subterm = loop {
            let Some((parent, position)) = path.last() else { return Ok((path, Vec::new())) };
            if let Some(next) = parent.elements().and_then(|list| list.items().get(*position)) {
                break next;
            }
            path.pop();
            if let Some((_, position)) = path.last_mut() {
                *position += 1;
            }
        };
    }
}

fn plug(env: &mut Env<'_>, hole: &Hole<'_>, filling: &Term) -> Result<Term, Halt> {
    hole.iter().rev().try_fold(filling.clone(), |inner, (parent, position)| {
        let mut items: Items = parent.elements().map_or(&[][..], |list| list.items()).into();
        env.meter.charge_each(env.prices().copy, 1 + items.len() as u64)?;
        items[*position] = inner;
        parent.rebuilt(items, &mut env.meter)
    })
}

fn append(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    match args {
        [Term::Str(a), Term::Str(b)] => join(env, a, b),
        [Term::List(a), Term::List(b)] => value(super::lists::build(env, &[a.items(), b.items()])?),
        [Term::Multiset(a), Term::Multiset(b)] => value(super::lists::build_multiset(env, &[a.items(), b.items()])?),
        _ => Ok(Step::Stuck),
    }
}

fn prepend(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    match args {
        [Term::Str(a), Term::Str(b)] => join(env, a, b),
        [_, Term::List(rest)] => value(super::lists::build(env, &[&args[..1], rest.items()])?),
        [_, Term::Multiset(rest)] => value(super::lists::build_multiset(env, &[&args[..1], rest.items()])?),
        _ => Ok(Step::Stuck),
    }
}
