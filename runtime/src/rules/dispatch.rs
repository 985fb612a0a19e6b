//! Finding the builtin that a head names in the running space, and firing it.

use super::written::keeps_alternatives;
use super::{paper, typing};
use crate::builtins::{self, Body, Builtin, Cost, Outcome};
use crate::env::Env;
use crate::meter::Halt;
use crate::protocol::Feature;
use crate::term::Term;

/// Whatever the number of arguments.
#[inline]
pub fn builtin_named(env: &mut Env<'_>, head: &Term) -> Result<Option<&'static Builtin>, Halt> {
    let Term::Symbol(name) = head else { return Ok(None) };
    match name.builtin_id().and_then(builtins::with_id) {
        Some(builtin) if builtin.yields => {
            Ok(env.knowledge.scope().has_builtin(name, &mut env.meter)?.then_some(builtin))
        }
        builtin => Ok(builtin),
    }
}

/// Whether `==` takes these two without a dispatch, beside numbers.
#[inline]
pub fn are_simply_compared(a: &Term, b: &Term) -> bool {
    let is_term = |term: &Term| matches!(term, Term::Symbol(_)) || matches!(term, Term::List(list) if list.is_ground());
    let is_literal = |term: &Term| matches!(term, Term::Int(_) | Term::Float(_) | Term::Bool(_));
    (is_term(a) && (is_term(b) || is_literal(b)))
        || (is_literal(a) && is_term(b))
        || matches!((a, b), (Term::Bool(_), Term::Bool(_)))
}

fn are_simple_operands(env: &Env<'_>, operator: &Builtin, args: &[Term]) -> bool {
    match args {
        [Term::Int(_), Term::Int(_)] => true,
        _ if !env.meter.has(Feature::WorkPrices) => false,
        [Term::Int(_) | Term::Float(_), Term::Int(_) | Term::Float(_)] | [Term::Bool(_)] => true,
        [a, b] if operator.name == "==" => are_simply_compared(a, b),
        [Term::Bool(_), Term::Bool(_)] => matches!(operator.name, "and" | "or" | "xor"),
        _ => false,
    }
}

/// Charges the builtin's price and runs it, on as many arguments as it accepts.
pub fn fire(env: &mut Env<'_>, builtin: &Builtin, args: &[Term]) -> Outcome {
    let is_direct = builtin.takes_code() || (builtin.is_operator && are_simple_operands(env, builtin, args));
    let flat = env.meter.protocol().definition().builtins.surcharge(builtin.id);
    env.meter.charge(flat + if is_direct { 0 } else { env.prices().dispatch })?;
    env.may_rest = !is_direct && !matches!(args, [only] if keeps_alternatives(&env.meter, only));
    match builtin.cost {
        Cost::One => env.pay(1)?,
        Cost::Operands if builtin.walks_operands => env.pay(args.iter().map(Term::size).sum())?,
        Cost::Operands => {
            let size = |arg: &Term| if matches!(arg, Term::Str(_)) { arg.size() } else { env.shared_size(arg) };
            env.pay(args.iter().map(size).sum())?;
        }
        Cost::Formula(_) => {}
    }
    match builtin.body {
        _ if builtin.was_refused && !env.knowledge.speaks(Feature::FullLibrary) => {
            builtins::unsupported::refuse(builtin)
        }
        Body::Function(function) => function(env, args),
        Body::Question(question, _) if env.knowledge.speaks(Feature::Types) => typing::answer(env, question, args),
        Body::Question(_, unchecked) => unchecked(env, args),
        Body::Add => paper::add(env, args),
        Body::Multiply => paper::multiply(env, args),
        Body::AddAtom => paper::add_atom1(env, args),
        Body::RemAtom => paper::rem_atom1(env, args),
        Body::Transform => paper::transform(env, args),
    }
}
