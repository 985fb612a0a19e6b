//! What a contract tells the world, and how it checks what it is told.

use viriya_crypto::{Domain, Hash, Statement};

use super::Arg::Value;
use super::payments::{address, not_an_address};
use super::{Builtin, Outcome, done, fail, truth, value};
use crate::env::Env;
use crate::knowledge::{Bucket, looks_like_address};
use crate::meter::{Halt, Limit};
use crate::term::{Dialect, Term};

pub const TABLE: &[Builtin] = &[
    Builtin::new("(emit-event term)", &[Value], emit)
        .rule(
            "Adds `term`, with its cells shown, to the [events](ledger.md#addenda), and gives `()`. Fails unless it is ground, and \
             is held to `atom_size`. Charged `emit` by its `#`, and `store_bucket` for `All`, for each of its keys and for each \
             symbol in it that starts with `vir1`.",
        )
        .about("Adds a ground term to the receipt, with the space that emitted it.")
        .example("!(emit-event (Greeted (caller)))", "[()]"),
    Builtin::new("(hash-term term)", &[Value], |env, args| digest(Hash::of(Domain::Atom, &encoded(env, &args[0])?)))
        .rule("`H(atom, x)` in lower-case hexadecimal, where `x` is `term` made canonical and encoded without marks. Charged `hash` by its `#`.")
        .about("The blake3 hash of a term, as a hexadecimal string. `1` and `1.0` have different hashes.")
        .example("!(== (hash-term (bid 5)) (hash-term (bid (+ 2 3))))", "[True]"),
    Builtin::new("(sha256-hex text)", &[Value], |env, args| {
        let Term::Str(text) = &args[0] else { return fail("expected a string") };
        env.meter.charge_each(env.meter.rates().hash, args[0].size())?;
        digest(Hash::sha256(text.as_bytes()))
    })
    .rule("SHA-256 of the string's UTF-8, in lower-case hexadecimal. Charged `hash` by its `#`.")
    .about("SHA-256 of a string, as a hexadecimal string.")
    .example(r#"!(sha256-hex "abc")"#, r#"["ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"]"#),
    Builtin::new("(signed-by address term signature)", &[Value, Value, Value], |env, args| {
        let Some(signer) = address(env, &args[0])? else { return not_an_address(&args[0]) };
        let Term::Str(signature) = &args[2] else { return fail("a signature is a string") };
        truth(Statement::new(env.genesis_hash, &encoded(env, &args[1])?).is_signed_by(signer, signature))
    })
    .rule(
        "Opens the space at `address`, and says whether the string is its key's [signature](formats.md#signed-terms) of `term` for \
         this chain. Charged as `hash-term`. Without a ledger, the genesis hash is zeros.",
    )
    .about("Whether that address signed the term for this chain, with `viriya key sign`.")
    .example(r#"!(signed-by (caller) (pay 5) "00")"#, "[False]"),
];

fn digest(hash: Hash) -> Outcome {
    value(Term::string(hash.to_string()))
}

fn encoded(env: &mut Env<'_>, term: &Term) -> Result<Vec<u8>, Halt> {
    let (term, _) = env.keep(term)?;
    env.meter.charge_each(env.meter.rates().hash, term.size())?;
    Ok(term.encode(Dialect::Source))
}

fn emit(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let term = env.shown(&args[0])?;
    if !term.is_ground() {
        return fail("an event may have no variables");
    }
    Limit::AtomSize.check(term.size(), env.meter.limits().atom_size)?;
    env.meter.charge_each(env.prices().emit, term.size())?;
    let entries = Bucket::of_instances(&term).len() + term.subterms().filter(|part| looks_like_address(part)).count();
    env.meter.charge_each(env.prices().store_bucket, entries as u64)?;
    env.knowledge.emit(term);
    done()
}
