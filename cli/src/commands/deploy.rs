//! Signing a deployment, and seeing it into a block.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use viriya_crypto::{Address, Hash, SecretKey};
use viriya_ledger::transition::fixed_fee;
use viriya_ledger::{Access, Action, Deployment, DeploymentId, Fault, Height, Rejection, Rider, Verified};
use viriya_node::api::{self, Bytes, Estimate, Suppositions, Text, eo};
use viriya_runtime::{Eo, Input, InputKind, Program, Protocol, list};

use super::keys::Unlocking;
use super::redefine;
use crate::args::{self, Deploy, Parameters, Sign, Signer};
use crate::code::Code;
use crate::connection::Connection;
use crate::failure::{Failure, Outcome};
use crate::lint;
use crate::recorder::Recorder;
use crate::report::{Console, exit_for, note, receipt_text};
use crate::source::{self, Loader};

/// Without `--eo`, `e` is the estimate and this fraction more. What is not spent is not lost.
const MARGIN_DIVISOR: u64 = 10;
/// How often to sign again when another command takes the nonce first.
const NONCE_ATTEMPTS: u64 = 40;

pub fn deploy(args: &Deploy, console: Console) -> Outcome {
    let files = std::slice::from_ref(&args.file);
    let (mut program, loader) = prepared(files, &args.parameters)?;
    let action = |chain: &Connection, signer| {
        if !args.no_lint {
            lint::warn_before_deploying(&loader, chain, signer, args.redefine);
        }
        if args.redefine {
            let removals = redefine::removals(chain, signer, &program)?;
            program.inputs.splice(..0, removals);
        }
        Ok(Action::Run { program: encoded(&program)?, suspend: args.suspend })
    };
    sign_and_commit(action, &args.signer, args.sending.most, Recorder::new(&args.watch, files)?, &loader, console)
}

pub fn act(action: Action, signer: &Signer, console: Console) -> Outcome {
    sign_and_commit(|_, _| Ok(action), signer, Eo(0), Recorder::default(), &Loader::default(), console)
}

pub fn seal(signer: &Signer, console: Console) -> Outcome {
    let input = Input { kind: InputKind::Effect, term: list!["seal-space"], names: Vec::new() };
    act(Action::run(&Program { inputs: vec![input] }), signer, console)
}

/// `id` may be that of the deployment that began the run, or of any that has resumed it.
pub fn on_suspended(id: Hash, action: fn(DeploymentId) -> Action, signer: &Signer, console: Console) -> Outcome {
    let action = |chain: &Connection, _| match chain.read(api::GetReceipt { id: Text(id) }) {
        Err(refusal) if refusal.kind() != api::Code::NotFound => Err(refusal.into()),
        receipt => {
            Ok(action(DeploymentId(receipt.ok().and_then(|receipt| receipt.resume_id).map_or(id, |began| began.0))))
        }
    };
    sign_and_commit(action, signer, Eo(0), Recorder::default(), &Loader::default(), console)
}

fn prepared(files: &[PathBuf], parameters: &Parameters) -> Result<(Program, Loader), Failure> {
    let (mut program, loader) = source::load(files)?;
    source::parameters::set_from_flags(&mut program, &parameters.given)?;
    encoded(&program).map(|_| (program, loader))
}

/// Refuses an oversized program before any time goes into sending or estimating it.
fn encoded(program: &Program) -> Result<Vec<u8>, Failure> {
    let (program, most) = (program.encode(), Protocol::LATEST.limits.deployment_bytes);
    if program.len() as u64 > most { Err(Rejection::TooLarge { most }.into()) } else { Ok(program) }
}

/// That of the chain's next block.
pub fn protocol_of(api::FullStatus { status, upgrade, .. }: &api::FullStatus) -> Result<&'static Protocol, Fault> {
    let version = upgrade.as_ref().map_or(status.protocol_version, |upgrade| upgrade.next_version);
    Protocol::of_version(version)
        .ok_or_else(|| Fault::new(format!("the chain has protocol version {version}: update Viriya")))
}

fn sign_and_commit(
    action: impl FnOnce(&Connection, Address) -> Result<Action, Failure>,
    signer: &Signer,
    send: Eo,
    mut recorder: Recorder,
    loader: &Loader,
    console: Console,
) -> Outcome {
    let key = Unlocking::begin(&signer.key)?;
    let mut chain = Connection::open(&signer.place, Access::Write)?;
    signer.time.map_or(Ok(()), |time| chain.set_time(time))?;
    let (status, action) = (chain.read(api::Full(api::GetStatus {}))?, action(&chain, key.address)?);
    let rider = Rider::new(send, signer.memo.clone().unwrap_or_default());
    let protocol = protocol_of(&status)?;
    let eo = signer.eo.map_or_else(|| default_eo(&chain, protocol, key.address, &action, &rider, console), Ok)?;
    let expiry = signer.expiry.map_or(Deployment::NEVER_EXPIRES, Height);
    let deployment = Deployment { genesis_hash: status.status.genesis_hash.0, nonce: 0, expiry, eo, action };
    let id = submit_with_next_nonce(&mut chain, protocol, deployment, &rider, &key.finish()?.0)?;
    let whole = chain.wait(id)?;

    let (mut report, receipt) = (json!(whole), &whole.receipt);
    let recorded =
        recorder.record(|page| chain.read(api::GetTrace { id: receipt.id, after: page.after, limit: page.limit }));
    // The deployment is committed whatever became of its trace, so the receipt must get out.
    if let Err(failure) =
        recorded.map_err(Failure::from).and_then(|()| recorder.finish(console.json.then_some(&mut report)))
    {
        note(&format!("warning: {}", failure.message));
    }
    if !console.json {
        loader.explain_reported(&receipt.outcome);
    }
    console.show(&report, |_| receipt_text(&whole)).map(|_| exit_for(&receipt.outcome))
}

fn submit_with_next_nonce(
    chain: &mut Connection,
    protocol: &Protocol,
    mut deployment: Deployment,
    rider: &Rider,
    key: &SecretKey,
) -> Result<DeploymentId, Failure> {
    let mut attempt = 0;
    loop {
        deployment.nonce = chain.next_nonce(key.address())?;
        let verified = Arc::new(Verified::new(deployment.sign_with(rider, key), &protocol.limits)?);
        match chain.submit(&verified) {
            // Two commands that do the same thing sign the same bytes, and each means its own deployment.
            Ok(submitted) if submitted.is_new => return Ok(verified.id()),
            Ok(_) | Err(Failure { code: Code::Api(api::Code::NonceTaken | api::Code::NonceUsed), .. })
                if attempt < NONCE_ATTEMPTS =>
            {
                attempt += 1
            }
            Ok(_) => {
                return Err(Failure::no(
                    Code::Api(api::Code::NonceTaken),
                    "other commands keep taking this key's next nonce",
                ));
            }
            Err(failure) => return Err(failure),
        }
        std::thread::sleep(Duration::from_millis(attempt));
    }
}

fn default_eo(
    chain: &Connection,
    protocol: &Protocol,
    signer: Address,
    action: &Action,
    rider: &Rider,
    console: Console,
) -> Result<Eo, Failure> {
    let balance = chain.read(api::GetBalance { address: Text(signer), height: None })?.eo.0;
    let (most, least) = (
        balance.saturating_sub(rider.send.0).min(protocol.limits.deployment_eo),
        fixed_fee(protocol) + rider.price(protocol).0 + 1,
    );
    Ok(Eo(match action {
        Action::Run { program, suspend: false } => {
            let estimate = estimated(chain, signer, program.clone(), Suppositions::new(rider, None))?.eo.0;
            let e = estimate.saturating_add(estimate / MARGIN_DIVISOR).min(most).max(estimate);
            if !console.json {
                note(&format!("signing for {}: the estimate of {}, and up to a tenth more", eo(e), eo(estimate)));
            }
            e
        }
        // A run that may suspend loses nothing by running out, and so takes all that it can.
        Action::Run { .. } | Action::Resume { .. } => most.max(least),
        _ => least,
    }))
}

fn estimated(
    chain: &Connection,
    from: Address,
    program: Vec<u8>,
    supposing: Suppositions,
) -> Result<Estimate, Failure> {
    let estimate = chain.read(supposing.with(api::GetEstimate {
        from: Text(from),
        source: None,
        program: Some(Bytes(program)),
        height: None,
    }))?;
    if estimate.status == "out-of-eo" {
        let largest = eo(estimate.eo.0);
        let message =
            format!("the program needs more than the largest e, {largest}; `deploy --suspend` can run it in parts");
        return Err(Failure::no(Code::OutOfEo, message).with("status", "out-of-eo"));
    }
    Ok(estimate)
}

pub fn estimate(args: &args::Estimate, console: Console) -> Outcome {
    let program = prepared(std::slice::from_ref(&args.file), &args.parameters)?.0.encode();
    let supposing = Suppositions::new(&Rider::new(args.supposed.sending.most, ""), args.supposed.time);
    let estimate = estimated(&Connection::open(&args.place, Access::Read)?, args.from, program, supposing)?;
    match &estimate.reason {
        Some(reason) => Err(Failure::no(Code::Failed, format!("no e succeeds: {reason}")).with("status", "failed")),
        None => console.show(&estimate, |estimate| format!("{}\n", estimate.eo)),
    }
}

pub fn sign(args: &Sign, console: Console) -> Outcome {
    let files = std::slice::from_ref(&args.file);
    let deployment = Deployment {
        genesis_hash: args.genesis_hash,
        nonce: args.nonce,
        expiry: args.expiry.map_or(Deployment::NEVER_EXPIRES, Height),
        eo: args.eo,
        action: Action::Run { program: prepared(files, &args.parameters)?.0.encode(), suspend: args.suspend },
    };
    let rider = Rider::new(args.sending.most, args.memo.clone().unwrap_or_default());
    let verified = Verified::new(
        deployment.sign_with(&rider, &Unlocking::begin(&args.key)?.finish()?.0),
        &Protocol::LATEST.limits,
    )?;
    source::refuse_to_overwrite(&args.out, files)?;
    fs::write(&args.out, verified.bytes()).map_err(|error| Failure::unwritable(&args.out, error))?;
    let id = verified.id();
    console.show(&json!({"id": id.to_string()}), |_| format!("{id}\n"))
}
