//! Moving EOs. None of these is ever stuck, since a payment that was silently not made would go unnoticed.

use viriya_crypto::Address;

use super::Arg::{Data, Request, Value};
use super::{Builtin, Outcome, calls, count, done, fail};
use crate::env::Env;
use crate::knowledge::{Holder, Payment, SpaceId, looks_like_address};
use crate::list;
use crate::meter::Halt;
use crate::protocol::Feature;
use crate::term::Term;

const NOT_AN_AMOUNT: &str = "an amount is a signed integer that is not negative";

pub const TABLE: &[Builtin] = &[
    Builtin::new("(call-paying amount address (f argument…))", &[Value, Value, Request], |env, args| {
        if looks_like_address(&args[1]) { calls::spread(env, "|call-paying", args) } else { not_an_address(&args[1]) }
    })
    .rule("Stands for `(|call-paying amount address f argument…)`, rebuilt.")
    .about("`call`, with `amount` EOs moved to the purse of that space, which must hold `(payable f)`.")
    .example("(export tip) (payable tip) (= (tip) thanks) !(call-paying 0 (self-address) (tip))", "[thanks]"),
    Builtin::new("(|call-paying amount address f argument…)", &[Value, Value, Data], |env, args| {
        amount(&args[0]).map_or_else(|| fail(NOT_AN_AMOUNT), |amount| calls::enter(env, &args[1..], Some(amount)))
    })
    .variadic(Value)
    .walking_operands()
    .rule("As `|call`, but it then looks `(payable f)` up in that space as `match` does, and [pays](language.md#payments) its purse."),
    Builtin::new("(eo-received)", &[], |env, _| count(env.knowledge.received()))
        .rule("The amount that came with the innermost call, or 0.")
        .example("!(eo-received)", "[0]"),
    Builtin::new("(send-eo address amount)", &[Value, Value], send)
        .rule("Opens the space at `address`, [pays](language.md#payments) its account, and gives `()`.")
        .about("Pays an account: inside a call from the purse of `&self`, and outside from the signer's account. No code of the receiver runs.")
        .example("!(send-eo (caller) 0)", "[()]"),
    Builtin::new("(eo-balance address)", &[Value], |env, args| look(env, &args[0], Holder::Account))
        .rule("Opens the space at `address`, and gives [what its account holds](language.md#payments).")
        .about("The balance of an account, before this deployment's fee.")
        .example("!(eo-balance (caller))", "[0]"),
    Builtin::new("(eo-held address)", &[Value], |env, args| look(env, &args[0], Holder::Purse))
        .rule("As `eo-balance`, for the space's purse.")
        .about("What the purse of a space holds.")
        .example("!(eo-held (self-address))", "[0]"),
];

fn amount(term: &Term) -> Option<u64> {
    if let Term::Int(amount) = term { u64::try_from(*amount).ok() } else { None }
}

pub(super) fn not_an_address(name: &Term) -> Outcome {
    fail(if looks_like_address(name) { "this address is mistyped" } else { "expected an address" })
}

pub(super) fn address(env: &mut Env<'_>, name: &Term) -> Result<Option<Address>, Halt> {
    Ok(env.knowledge.open(name, &mut env.meter)?.map(|space| env.knowledge.address_of(space)))
}

fn look(env: &mut Env<'_>, name: &Term, holder: fn(Address) -> Holder) -> Outcome {
    let Some(address) = address(env, name)? else { return not_an_address(name) };
    count(env.knowledge.held_by(holder(address), &mut env.meter)?)
}

fn send(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let Some(to) = address(env, &args[0])? else { return not_an_address(&args[0]) };
    let Some(amount) = amount(&args[1]) else { return fail(NOT_AN_AMOUNT) };
    if env.may_suspend {
        return fail("a deployment that may suspend cannot pay");
    }
    env.knowledge.prepare_payment(Holder::Account(to), amount, &mut env.meter)?.map_or_else(fail, |payment| {
        env.knowledge.pay(payment);
        done()
    })
}

/// The payment that would come with a call of `function`, or why there can be none.
pub(super) fn prepare_for_call(
    env: &mut Env<'_>,
    space: usize,
    function: &Term,
    amount: u64,
) -> Result<Result<Payment, &'static str>, Halt> {
    let callee = env.knowledge.space(SpaceId::Ledger(space));
    // Its code could never pay them out again.
    if !callee.dialect().has(Feature::Purses) {
        return Ok(Err("this space keeps protocol 1's language, and has no purse"));
    }
    let atoms = callee.candidates(&list!["payable", function], &mut env.meter)?;
    if !atoms.iter().any(|atom| matches!(function, Term::Symbol(name) if atom.payable() == Some(name))) {
        return Ok(Err("this function is not payable"));
    }
    env.knowledge.prepare_payment(Holder::Purse(env.knowledge.address_of(space)), amount, &mut env.meter)
}
