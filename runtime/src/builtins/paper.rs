//! The builtins that the paper names. Its rules for them are in `rules::paper`; `++` and `::` are only notation there.

use super::Arg::{Data, Value};
use super::{Body, Builtin, Cost, Outcome, Step, value};
use crate::env::Env;
use crate::term::Term;

pub const TABLE: &[Builtin] = &[
    Builtin::with_body("(+ a b)", &[Value, Value], Body::Add)
        .operator("(-> Number Number Number)")
        .rule("BoolAdd, NumAdd and StrAdd: the disjunction of two Booleans, the sum of two numbers, or two strings joined, which is charged as text.")
        .about("Adds numbers, joins strings, and on Booleans is `or`.")
        .example(r#"!((+ 1 2) (+ True False) (+ "a" "b"))"#, r#"[(3 True "ab")]"#),
    Builtin::with_body("(* a b)", &[Value, Value], Body::Multiply)
        .operator("(-> Number Number Number)")
        .rule("BoolMult and NumMult: the conjunction of two Booleans, or the product of two numbers.")
        .about("Multiplies numbers, and on Booleans is `and`.")
        .example("!(* 2.5 4)", "[10.0]"),
    Builtin::with_body("(addAtom t)", &[Data], Body::AddAtom).walking_operands()
        .lenient()
        .rule("AddAtom1: adds `t` to `&self` and gives `()`.")
        .about("Adds `t`, unevaluated, to `&self`. A bare term in a file means this.")
        .example("!(addAtom (p 1)) !(match &self (p $n) $n)", "[1]"),
    Builtin::with_body("(remAtom t)", &[Data], Body::RemAtom).walking_operands()
        .lenient()
        .rule("RemAtom1: removes one copy of `t` from `&self` and gives `()`. Fails with \"no such atom\".")
        .about("Removes one copy of `t` from `&self`. It is an error if there is none.")
        .example("(p 1) (p 1) !(remAtom (p 1)) !(match &self (p $n) $n)", "[1]"),
    Builtin::with_body("(transform pattern u)", &[Data, Data], Body::Transform)
        .cost(Cost::Formula("Σ #(σ) + #(uσ)"))
        .rule(
            "Transform: takes each atom of `&self` (`candidate` each), renames it apart, and tries `pattern` on its \
             subterms that are not variables, outermost and leftmost first (`visit` each). At the first that unifies, \
             each unifier gives the atom with `u` in that place, rebuilt, to evaluate.",
        )
        .about("Looks for `pattern` inside every atom, and evaluates each such atom with `u` in its place.")
        .example("(says bo (likes cy jam)) !(transform (likes $a $b) (fan $a))", "[(says bo (fan cy))]"),
    Builtin::new("(++ a b)", &[Value, Value], append)
        .cost(Cost::Operands)
        .rule("Appends two lists or unites two multisets, rebuilding the result, or joins two strings, which is charged as text.")
        .about("Appends lists, unites multisets or joins strings.")
        .example("!((++ (1 2) (3)) (++ {b} {a}))", "[((1 2 3) {a b})]"),
    Builtin::new("(:: a b)", &[Value, Value], prepend)
        .cost(Cost::Operands)
        .rule("Puts `a` at the front of the list `b` or into the multiset `b`, rebuilding it. On two strings it is `++`.")
        .about("Puts `a` at the front of a list, or into a multiset.")
        .example("!(:: 1 (2 3))", "[(1 2 3)]"),
];

pub(crate) fn join(env: &mut Env<'_>, a: &str, b: &str) -> Outcome {
    env.pay_for_text(a.len() + b.len())?;
    value(Term::string([a, b].concat()))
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
        [head, rest @ Term::List(_)] => value(super::lists::prepended(env, head, rest)?),
        [_, Term::Multiset(rest)] => value(super::lists::build_multiset(env, &[&args[..1], rest.items()])?),
        _ => Ok(Step::Stuck),
    }
}
