//! Signing deployments and committing them.

use std::fs;
use std::path::PathBuf;

use serde_json::json;
use viriya_crypto::{Address, Hash};
use viriya_ledger::transition::fixed_fee;
use viriya_ledger::{
    Access, Action, Deployment, DeploymentId, Ledger, Rejection, Status, Verified, simulate, verify_all,
};
use viriya_runtime::{Ending, Eo, Input, InputKind, Program, Protocol, list};

use super::keys;
use crate::args::{Deploy, Home, Sign, Signer};
use crate::failure::{Exit, Failure, Outcome};
use crate::observers::Watcher;
use crate::report::{Console, Settled, Summary, eo, note, print};
use crate::source;

/// Without `--eo`, `e` is the estimate and this fraction more. What is not spent is not lost.
const MARGIN_DIVISOR: u64 = 10;

pub fn deploy(args: &Deploy, console: Console) -> Outcome {
    let files = std::slice::from_ref(&args.file);
    let action = Action::Run { program: source::load(files)?.encode(), suspend: args.suspend };
    sign_and_commit(|_| Ok(action), &args.signer, Watcher::new(&args.watch, files)?, console)
}

pub fn act(action: Action, signer: &Signer, console: Console) -> Outcome {
    sign_and_commit(|_| Ok(action), signer, Watcher::default(), console)
}

pub fn seal(signer: &Signer, console: Console) -> Outcome {
    let input = Input { kind: InputKind::Effect, term: list!["seal-space"], names: Vec::new() };
    act(Action::run(&Program { inputs: vec![input] }), signer, console)
}

/// `id` may be that of the deployment that began the run, or of any that has resumed it.
pub fn on_suspended(id: Hash, action: fn(DeploymentId) -> Action, signer: &Signer, console: Console) -> Outcome {
    let action = |ledger: &Ledger| {
        Ok(action(match ledger.receipt(DeploymentId(id))?.map(|(_, receipt)| receipt.status) {
            Some(Status::Suspended(began)) => began,
            _ => DeploymentId(id),
        }))
    };
    sign_and_commit(action, signer, Watcher::default(), console)
}

fn sign_and_commit(
    action: impl FnOnce(&Ledger) -> Result<Action, Failure>,
    signer: &Signer,
    mut watcher: Watcher,
    console: Console,
) -> Outcome {
    let key = keys::read(&signer.key)?;
    let mut ledger = super::open(&signer.home, Access::Write)?;
    let action = action(&ledger)?;
    check_size(&action, ledger.chain().protocol)?;
    let deployment = Deployment {
        genesis_hash: ledger.chain().genesis_hash,
        nonce: ledger.state().account(&key.address())?.nonce,
        expiry: Deployment::NEVER_EXPIRES,
        eo: signer.eo.map_or_else(|| default_eo(&ledger, key.address(), &action), Ok)?,
        action,
    };
    let verified = Verified::new(deployment.sign(&key), &ledger.chain().protocol.limits)?;
    let settled = commit(&mut ledger, &verified, &mut watcher)?;
    let mut report = console.json.then(|| settled.json());
    // The deployment is committed whatever became of its trace, so the receipt must get out.
    if let Err(failure) = watcher.finish(settled.summary.eo_used, report.as_mut()) {
        note(&format!("warning: {}", failure.message));
    }
    print(&report.map_or_else(|| settled.text(), |report| format!("{report}\n")))?;
    Ok(settled.summary.exit())
}

/// Refuses an oversized program before any time goes into estimating it.
fn check_size(action: &Action, protocol: &Protocol) -> Result<(), Rejection> {
    let most = protocol.limits.deployment_bytes;
    match action {
        Action::Run { program, .. } if program.len() as u64 > most => Err(Rejection::TooLarge { most }),
        _ => Ok(()),
    }
}

fn default_eo(ledger: &Ledger, signer: Address, action: &Action) -> Result<Eo, Failure> {
    let chain = ledger.chain();
    let most = ledger.state().account(&signer)?.eo.min(Eo(chain.protocol.limits.deployment_eo));
    match action {
        Action::Run { suspend: false, .. } => {
            let estimate = simulate::estimate(chain, ledger.state(), ledger.head().height, signer, action)?;
            if estimate.run.ending == Ending::OutOfEo {
                return Err(beyond_largest_e(estimate.eo));
            }
            Ok(Eo(estimate.eo.0 + estimate.eo.0 / MARGIN_DIVISOR).min(most).max(estimate.eo))
        }
        // A run that may suspend loses nothing by running out, and so takes all that it can.
        Action::Run { .. } | Action::Resume { .. } => Ok(most.max(Eo(fixed_fee(chain) + 1))),
        _ => Ok(Eo(fixed_fee(chain) + 1)),
    }
}

fn beyond_largest_e(largest: Eo) -> Failure {
    let message =
        format!("the program needs more than the largest e, {}; `deploy --suspend` can run it in parts", eo(largest));
    Failure::no("out-of-eo", message).with("status", "out-of-eo")
}

fn commit(ledger: &mut Ledger, verified: &Verified, watcher: &mut Watcher) -> Result<Settled, Failure> {
    let (header, receipt) = ledger.commit_one(verified, watcher.observer())?;
    Ok(Settled::new(receipt, header)?)
}

pub fn sign(args: &Sign, console: Console) -> Outcome {
    let files = std::slice::from_ref(&args.file);
    let deployment = Deployment {
        genesis_hash: args.genesis_hash,
        nonce: args.nonce,
        expiry: args.expiry.unwrap_or(Deployment::NEVER_EXPIRES),
        eo: args.eo,
        action: Action::Run { program: source::load(files)?.encode(), suspend: args.suspend },
    };
    let verified = Verified::new(deployment.sign(&keys::read(&args.key)?), &Protocol::LATEST.limits)?;
    source::refuse_to_overwrite(&args.out, files)?;
    fs::write(&args.out, verified.bytes()).map_err(|error| Failure::unwritable(&args.out, error))?;
    let id = verified.id();
    console.show(|| json!({"id": id.to_string()}), || format!("{id}\n"))
}

pub fn submit(paths: &[PathBuf], home: &Home, console: Console) -> Outcome {
    let mut ledger = super::open(home, Access::Write)?;
    let limits = &ledger.chain().protocol.limits;
    let signed =
        paths.iter().map(|path| source::read_bytes(path, limits.deployment_bytes + 1)).collect::<Result<_, _>>()?;
    let checked = verify_all(signed, limits).into_iter().zip(paths);
    let deployments: Vec<_> =
        checked.map(|(checked, path)| checked.map_err(|why| Failure::from(why).at(path))).collect::<Result<_, _>>()?;

    let (mut receipts, mut exit) = (Vec::new(), Exit::Success);
    for (verified, path) in deployments.iter().zip(paths) {
        let settled = commit(&mut ledger, verified, &mut Watcher::default());
        let settled = settled.map_err(|failure| failure.at(path).with("receipts", receipts.clone()))?;
        if settled.summary.exit() != Exit::Success {
            exit = Exit::No;
        }
        match console.json {
            true => receipts.push(settled.json()),
            false => print(&settled.text())?,
        }
    }
    console.show(|| json!({"receipts": receipts}), String::new).map(|_| exit)
}

pub fn estimate(file: PathBuf, from: Address, home: &Home, console: Console) -> Outcome {
    let action = Action::run(&source::load(&[file])?);
    let ledger = super::open(home, Access::Read)?;
    check_size(&action, ledger.chain().protocol)?;
    let simulate::Estimate { run, eo } =
        simulate::estimate(ledger.chain(), ledger.state(), ledger.head().height, from, &action)?;
    if run.ending == Ending::OutOfEo {
        return Err(beyond_largest_e(eo));
    }
    match Summary::of_run(run).reason {
        Some(reason) => Err(Failure::no("failed", format!("no e succeeds: {reason}")).with("status", "failed")),
        None => console.show(|| json!({"eo": eo.to_string()}), || format!("{eo}\n")),
    }
}
