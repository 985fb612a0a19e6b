//! What each command that signs asks for.

use std::path::PathBuf;

use viriya_crypto::Hash;
use viriya_ledger::{Access, Action, Deployment, DeploymentId, Height, Rejection, Rider};
use viriya_node::api::{self, Suppositions, Text};
use viriya_runtime::{Eo, Feature, Input, InputKind, Program, Protocol, list};

use super::keys::{self, Unlocking};
use super::signing::{Signing, estimated, fee, protocol_of, write_signed};
use super::{dry_run, redefine};
use crate::args::{self, Deploy, Parameters, Sign, Signer, Transfer};
use crate::code::Code;
use crate::connection::Connection;
use crate::failure::{Failure, Outcome};
use crate::lint;
use crate::recorder::Recorder;
use crate::report::{Console, counted, note};
use crate::source::{self, Addresses, Loader};

pub fn deploy(args: &Deploy, console: Console) -> Outcome {
    let files = std::slice::from_ref(&args.file);
    let (mut program, loader) = prepared(files, &args.parameters)?;
    let is_watched = args.watch.profile || args.watch.trace.is_some();
    if is_watched && (args.signer.dry_run || args.signer.offline.offline) {
        return Err(Failure::usage(
            Code::Usage,
            "--trace and --profile need a deployment that is committed; `query` has them too",
        ));
    }
    let (send, recorder) = (args.sending.most, Recorder::new(&args.watch, files)?);
    Signing { send, recorder, loader: Some(&loader), inputs: files, ..Signing::by(&args.signer, console) }.go(
        |chain, signer| {
            if let Some(chain) = chain {
                if !args.no_lint {
                    lint::warn_before_deploying(&loader, chain, signer, args.redefine);
                }
                if args.redefine {
                    let removals = redefine::removals(chain, signer, &program)?;
                    program.inputs.splice(..0, removals);
                }
            }
            Ok(Action::Run { program: encoded(&program)?, suspend: args.suspend })
        },
    )
}

pub fn act(action: Action, signer: &Signer, console: Console) -> Outcome {
    Signing::by(signer, console).go(|_, _| Ok(action))
}

pub fn transfer(args: &Transfer, console: Console) -> Outcome {
    if let Some(amount) = args.amount.0 {
        return act(Action::Transfer { to: args.address, amount: Eo(amount) }, &args.signer, console);
    }
    let signing = Signing::by(&args.signer, console);
    let rider = signing.rider();
    signing.go(|chain, signer| {
        let chain = chain
            .ok_or_else(|| Failure::usage(Code::Usage, "`all` needs the chain: with --offline, give the amount"))?;
        let (account, pending) = chain.unsettled(signer)?;
        if pending > 0 {
            let waiting = counted(pending, "waiting deployment");
            return Err(Failure::no(
                Code::Api(api::Code::NonceTaken),
                format!("the balance is not settled: this key has {waiting}"),
            ));
        }
        let protocol = protocol_of(&chain.read(api::Full(api::GetStatus {}))?)?;
        let fee = fee(protocol, &rider);
        let kept = if protocol.has(Feature::ExactTransfers) { fee } else { args.signer.eo.map_or(fee + 1, |e| e.0) };
        if kept > fee {
            note(&format!("under protocol {}, {} will be left", protocol.version, api::eo(kept - fee)));
        }
        Ok(Action::Transfer { to: args.address, amount: Eo(account.eo.0.saturating_sub(kept)) })
    })
}

pub fn seal(signer: &Signer, console: Console) -> Outcome {
    let input = Input { kind: InputKind::Effect, term: list!["seal-space"], names: Vec::new() };
    let danger = Some("sealing cannot be undone: only the space's exports will ever change it");
    Signing { danger, ..Signing::by(signer, console) }.go(|_, _| Ok(Action::run(&Program { inputs: vec![input] })))
}

/// With a chain, `id` may be that of the deployment that began the run, or of any that has resumed it.
pub fn on_suspended(id: Hash, action: fn(DeploymentId) -> Action, signer: &Signer, console: Console) -> Outcome {
    Signing::by(signer, console).go(|chain, _| match chain.map(|chain| chain.read(api::GetReceipt { id: Text(id) })) {
        Some(Err(refusal)) if refusal.kind() != api::Code::NotFound => Err(refusal.into()),
        Some(Ok(api::Receipt { resume_id: Some(began), .. })) => Ok(action(DeploymentId(began.0))),
        _ => Ok(action(DeploymentId(id))),
    })
}

fn prepared(files: &[PathBuf], parameters: &Parameters) -> Result<(Program, Loader), Failure> {
    let addresses = Addresses::from(&parameters.addresses);
    let (mut program, loader) = source::load_with(addresses, files)?;
    source::parameters::set_from_flags(&mut program, &parameters.given, addresses)?;
    encoded(&program).map(|_| (program, loader))
}

/// Refuses an oversized program before any time goes into sending or estimating it.
fn encoded(program: &Program) -> Result<Vec<u8>, Failure> {
    let (program, most) = (program.encode(), Protocol::LATEST.limits.deployment_bytes);
    if program.len() as u64 > most { Err(Rejection::TooLarge { most }.into()) } else { Ok(program) }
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
    if args.dry_run {
        let (chain, signer) = (Connection::open(&args.place, Access::Read)?, keys::read(&args.key)?.address());
        return dry_run::show(&dry_run::rehearse_as_signed(&chain, signer, &deployment, &rider)?, signer, console);
    }
    source::refuse_to_overwrite(&args.out, files)?;
    write_signed(&deployment, &rider, Unlocking::begin(&args.key)?, &args.out, console)
}
