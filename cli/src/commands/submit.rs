//! `submit`: deployments that were signed elsewhere.

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;
use std::sync::Arc;

use serde_json::json;
use viriya_crypto::Hash;
use viriya_ledger::{Access, DeploymentId, Verified, verify_all};
use viriya_node::api::{self, DeploymentState, FullReceipt, Text};

use super::signing::protocol_of;
use super::{dry_run, waiting};
use crate::args::Submit;
use crate::connection::Connection;
use crate::failure::{Exit, Failure, Outcome};
use crate::report::{Console, exit_for, note, print, receipt_text};
use crate::source;

#[derive(Clone, Copy)]
pub struct How {
    pub replaces: bool,
    pub waits: bool,
}

struct Batch<'a> {
    chain: Connection,
    console: Console,
    how: How,
    waiting: VecDeque<(DeploymentId, &'a Path)>,
    /// Each replacement, and the deployment whose place it took.
    replaced: BTreeMap<Hash, Text<Hash>>,
    receipts: Vec<FullReceipt>,
}

impl<'a> Batch<'a> {
    fn settle_one(&mut self) -> Result<(), Failure> {
        let Some((id, path)) = self.waiting.pop_front() else { return Ok(()) };
        let receipt = self.chain.wait(id).map_err(|failure| self.with_winner(id, failure).at(path))?;
        if !self.console.json {
            print(&receipt_text(&receipt))?;
        }
        self.receipts.push(receipt);
        Ok(())
    }

    /// Says so if the deployment that `id` replaced was committed after all.
    fn with_winner(&self, id: DeploymentId, failure: Failure) -> Failure {
        let Some(old) = self.replaced.get(&id.0) else { return failure };
        let Ok(Some(DeploymentState::Committed { height })) = self.chain.state_of(DeploymentId(old.0), 0) else {
            return failure;
        };
        let message = format!("it came too late: {old}, which it was to replace, was committed at height {height}");
        Failure { message, ..failure }.with("committed", json!(old))
    }

    fn offer(&mut self, deployment: &Arc<Verified>) -> Result<api::DeploymentStatus, Failure> {
        if !self.how.replaces {
            return Ok(self.chain.submit(deployment)?.status);
        }
        let (submitted, replaced) = self.chain.replace(deployment)?;
        if let Some(old) = replaced {
            let is_certain = self.chain.read(api::GetStatus {}).is_ok_and(|status| status.validators.is_empty());
            let doubt = if is_certain {
                ""
            } else {
                " on this node; other validators may have that one, so either may be committed"
            };
            note(&format!("{} takes the place of {old}{doubt}", deployment.id()));
            self.replaced.insert(deployment.id().0, old);
        }
        Ok(submitted.status)
    }

    /// Settles those that do not wait for an earlier nonce, and says whether there were any.
    fn settle_unheld(&mut self) -> Result<bool, Failure> {
        let before = self.receipts.len();
        while let Some((id, _)) = self.waiting.front()
            && !matches!(self.chain.state_of(*id, 0)?, Some(DeploymentState::Held { .. }))
        {
            self.settle_one()?;
        }
        Ok(self.receipts.len() > before)
    }

    fn submit(&mut self, deployment: &Arc<Verified>, path: &'a Path) -> Result<(), Failure> {
        if self.waiting.iter().any(|(id, _)| *id == deployment.id()) {
            self.settle_unheld()?;
        }
        while let Err(failure) = self.offer(deployment) {
            // The earlier ones may bring the room, the nonce or the funds that it lacks.
            if !self.settle_unheld()? || failure.exit != Exit::No {
                return Err(failure.at(path));
            }
        }
        self.waiting.push_back((deployment.id(), path));
        Ok(())
    }

    fn run(&mut self, deployments: &[(Arc<Verified>, &'a Path)]) -> Result<(), Failure> {
        deployments.iter().try_for_each(|(deployment, path)| self.submit(deployment, path))?;
        (0..self.waiting.len()).try_for_each(|_| self.settle_one())
    }
}

pub fn submit(args: &Submit, console: Console) -> Outcome {
    let chain = Connection::open(&args.place, if args.dry_run { Access::Read } else { Access::Write })?;
    let limits = &protocol_of(&chain.read(api::Full(api::GetStatus {}))?)?.limits;
    let signed = args.signed.iter().map(|path| source::read_bytes(path, limits.deployment_bytes + 1));
    let mut deployments = Vec::new();
    for (checked, path) in verify_all(signed.collect::<Result<_, _>>()?, limits).into_iter().zip(&args.signed) {
        deployments.push((Arc::new(checked.map_err(|why| Failure::from(why).at(path))?), path.as_path()));
    }
    if !args.dry_run {
        // A retry is one file, and among many, equal ones are likely meant.
        if let [(only, _)] = &deployments[..]
            && !args.replace
            && matches!(chain.state_of(only.id(), 0)?, Some(DeploymentState::Unknown))
            && let Some(warning) = waiting::warning_of_twin(&chain, only.signer(), || Some(Verified::clone(only)))
        {
            note(&format!("warning: {warning}"));
        }
        return send(chain, &deployments, How { replaces: args.replace, waits: !args.no_wait }, console);
    }
    let rehearse = |it: &Verified| dry_run::rehearse_as_signed(&chain, it.signer(), it.deployment(), it.rider());
    let rehearsals = deployments.iter().map(|(verified, path)| rehearse(verified).map_err(|failure| failure.at(path)));
    let rehearsals: Vec<_> = rehearsals.collect::<Result<_, _>>()?;
    let texts =
        rehearsals.iter().zip(&deployments).map(|(it, (verified, _))| dry_run::text(it, Text(verified.signer())));
    console.show(&json!({"dry_runs": rehearsals}), |_| texts.collect())?;
    Ok(exit_for_all(rehearsals.iter().map(|it| &it.outcome)))
}

fn exit_for_all<'a>(mut outcomes: impl Iterator<Item = &'a api::Outcome>) -> Exit {
    if outcomes.all(|outcome| exit_for(outcome) == Exit::Success) { Exit::Success } else { Exit::No }
}

/// Each comes with the name by which a refusal speaks of it.
pub fn send(chain: Connection, deployments: &[(Arc<Verified>, &Path)], how: How, console: Console) -> Outcome {
    let (waiting, replaced, receipts) = Default::default();
    let mut batch = Batch { chain, console, how, waiting, replaced, receipts };
    let (mut report, exit, text) = if how.waits {
        batch.run(deployments).map_err(|failure| failure.with("receipts", json!(batch.receipts)))?;
        (
            json!({"receipts": batch.receipts}),
            exit_for_all(batch.receipts.iter().map(|it| &it.receipt.outcome)),
            String::new(),
        )
    } else {
        let mut submitted = Vec::new();
        for (deployment, path) in deployments {
            let status =
                batch.offer(deployment).map_err(|failure| failure.at(path).with("submitted", json!(submitted)))?;
            submitted.push(status);
        }
        let line = |status: &api::DeploymentStatus| format!("{}  {}\n", status.id, state_text(&status.state));
        (json!({"submitted": submitted}), Exit::Success, submitted.iter().map(line).collect())
    };
    if how.replaces {
        report["replaced"] = json!(Vec::from_iter(batch.replaced.values()));
    }
    console.show(&report, |_| text).map(|_| exit)
}

pub fn state_text(state: &DeploymentState) -> String {
    match state {
        DeploymentState::Held { missing_nonce } => format!("held until nonce {missing_nonce} comes"),
        DeploymentState::Pending => "waiting for a block".to_owned(),
        DeploymentState::Committed { height } => format!("committed at height {height}"),
        DeploymentState::Dropped { message, .. } => format!("dropped ({message})"),
        DeploymentState::Unknown => "not in the node's mempool".to_owned(),
    }
}
