//! Calls between spaces. Whatever crosses is made inert, so no term is ever evaluated with the
//! authority of a space that did not write it.

use super::Arg::{Data, Request, Value};
use super::payments::prepare_for_call;
use super::spaces::not_a_space;
use super::{Builtin, Gathering, Outcome, Step, count, done, fail, truth, value};
use crate::env::Env;
use crate::knowledge::{Bucket, SpaceId, looks_like_address};
use crate::meter::{Halt, Limit};
use crate::protocol::Feature;
use crate::term::Term;

pub const TABLE: &[Builtin] = &[
    Builtin::new("(call address (f argument…))", &[Value, Request], call)
        .lenient()
        .rule(
            "Evaluates the arguments here, and then `f` on them in the space at `address`, which must list \
             `(export f)`. It stands for `(|call address f argument…)`, rebuilt. It is data if `address` does not \
             start with `vir1`, and fails with \"expected (function argument…)\" if given no such list.",
        )
        .about("Evaluates the arguments, and runs the exported function `f` on them in the space at `address`.")
        .example("(export who) (= (who) (caller)) !(== (call (self-address) (who)) (self-address))", "[True]"),
    Builtin::new("(|call address f argument…)", &[Value, Data], |env, args| enter(env, args, None))
        .variadic(Value)
        .walking_operands()
        .rule("Makes the call that `call` stands for."),
    Builtin::new("(caller)", &[], |env, _| value(env.knowledge.caller()))
        .lenient()
        .rule("The address of the calling space, or outside a call the signer's, as an inert symbol.")
        .about("The address of the calling space; outside a call, the signer's.")
        .example("!(== (caller) (self-address))", "[True]"),
    Builtin::new("(self-address)", &[], |env, _| value(env.knowledge.own_address()))
        .lenient()
        .rule("The address of `&self`, as an inert symbol.")
        .about("The address of `&self`.")
        .example("(p 1) !(match (self-address) (p $n) $n)", "[1]"),
    Builtin::new("(block-height)", &[], |env, _| count(env.height))
        .lenient()
        .rule("The height of the block that holds the deployment, as a signed integer; 0 without a ledger.")
        .about("The height of the block that holds the deployment; 0 without a ledger.")
        .example("!(block-height)", "[0]"),
    Builtin::new("(block-time)", &[], |env, _| count(env.time))
        .rule("The [time](ledger.md#time) of the block that holds the deployment, in Unix seconds; 0 without a ledger.")
        .about("The time of the block that holds the deployment, in Unix seconds; 0 without a ledger.")
        .example("!(block-time)", "[0]"),
    Builtin::new("(seal-space)", &[], |env, _| {
        env.meter.charge(env.prices().entry)?;
        env.knowledge.seal();
        done()
    })
    .lenient()
    .rule("Seals `&self` for good (`entry`), and gives `()`. From then on only its exports change it.")
    .about("Seals `&self` for good: from then on only its exports change it.")
    .example(
        "!(seal-space) !(case (add-atom &self x) (((Error $call $why) $why)))",
        r#"["this space is sealed: only its exports change it"]"#,
    ),
    Builtin::new("(is-address x)", &[Value], |_, args| truth(args[0].address().is_some()))
        .rule("Whether `x` is a symbol, plain or inert, that is an address in lower case with a correct checksum.")
        .about("Whether `x` is an address, and not a mistyped one.")
        .example("!((is-address (self-address)) (is-address vir1typo))", "[(True False)]"),
    Builtin::new("(is-integer x)", &[Value], |_, args| truth(matches!(args[0], Term::Int(_) | Term::Unsigned(_))))
        .rule("Whether `x` is a signed or an unsigned integer.")
        .example("!((is-integer 3) (is-integer 3.0))", "[(True False)]"),
];

fn call(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    if !looks_like_address(&args[0]) {
        return Ok(Step::Stuck);
    }
    spread(env, "|call", args)
}

/// `(name argument… (f argument…))`, with the last list's brackets taken away.
pub(super) fn spread(env: &mut Env<'_>, name: &str, args: &[Term]) -> Outcome {
    let Some((Some(request @ [_, ..]), before)) = args.split_last().map(|(last, before)| (last.as_list(), before))
    else {
        return fail("expected (function argument…)");
    };
    Ok(Step::Expand(super::lists::build(env, &[&[Term::symbol(name)], before, request])?))
}

/// `args` are an address, a function and its arguments.
pub(super) fn enter(env: &mut Env<'_>, args: &[Term], amount: Option<u64>) -> Outcome {
    let Some(space) = env.knowledge.open(&args[0], &mut env.meter)? else {
        return not_a_space(&args[0]);
    };
    if let Some(refusal) = refusal(env, space, &args[1], &args[2..])? {
        return fail(refusal);
    }
    Limit::Calls.check(env.knowledge.calls_in_progress() as u64 + 1, env.meter.limits().calls)?;
    let arguments = args[2..].iter().map(|argument| argument.crossed(&mut env.meter));
    let request = Term::list(std::iter::once(Ok(args[1].clone())).chain(arguments).collect::<Result<Vec<_>, _>>()?);
    let payment = match amount.map(|amount| prepare_for_call(env, space, &args[1], amount)).transpose()?.transpose() {
        Ok(payment) => payment,
        Err(refusal) => return fail(refusal),
    };
    env.knowledge.enter(space);
    payment.into_iter().for_each(|payment| env.knowledge.pay_for_call(payment, &request));
    env.knowledge.begin_checking(false, &mut env.meter)?;
    Ok(Step::Gather(request, Gathering::Call))
}

fn refusal(env: &mut Env<'_>, space: usize, function: &Term, arguments: &[Term]) -> Result<Option<&'static str>, Halt> {
    let callee = SpaceId::Ledger(space);
    Ok(Some(match function {
        _ if env.may_suspend => "a deployment that may suspend cannot call",
        _ if env.has_standing && env.meter.has(Feature::StandingFirst) => {
            "standing atoms fire before any call, so use `call`"
        }
        _ if env.knowledge.is_reentry(space) => "this space is already on the call stack",
        // Otherwise its owner could spend what others hold in the sealed code's name.
        _ if env.knowledge.is_locked_out() && env.knowledge.is_foreign(callee) => {
            "a sealed space calls others only from its exports"
        }
        _ if !arguments.iter().all(Term::is_ground) => "the arguments of a call may have no variables",
        Term::Symbol(name)
            if name.is_reserved() || env.knowledge.space(callee).has_builtin(name, &mut env.meter)? =>
        {
            "a builtin cannot be exported"
        }
        Term::Symbol(name) => match env.knowledge.space(callee).count(&Bucket::Export(name.clone()), &mut env.meter)? {
            0 => "this function is not exported",
            _ => return Ok(None),
        },
        _ => "the function must be a symbol of the caller's own",
    }))
}

/// Ends the innermost call, which gave `results`. It keeps its writes only if it gave a result and
/// no error.
pub(super) fn leave(env: &mut Env<'_>, mut results: Vec<Term>) -> Outcome {
    // With a wrong number of arguments, say, the purse would keep EOs that none of its code has seen.
    if let (Some(request), [only]) = (env.knowledge.paid_request().cloned(), &mut results[..])
        && env.identical(&request, only)?
    {
        *only = env.error(&request, Term::string("no equation applies to this, so the payment is undone"))?;
    }
    let error = results.iter().find_map(|result| result.arguments_of("Error"));
    env.knowledge.leave(error.is_none() && !results.is_empty());
    let mut cross =
        |terms: &[Term]| terms.iter().map(|term| term.crossed(&mut env.meter)).collect::<Result<Vec<_>, _>>();
    match error {
        Some(parts) => value(Term::list(std::iter::once(Term::symbol("Error")).chain(cross(parts)?))),
        None => Ok(Step::Values(cross(&results)?)),
    }
}
