//! `submit`: deployments that were signed elsewhere.

use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;

use serde_json::json;
use viriya_ledger::{Access, DeploymentId, Verified, verify_all};
use viriya_node::api::{self, DeploymentState, FullReceipt};

use super::deploy::protocol_of;
use crate::args::Submit;
use crate::connection::Connection;
use crate::failure::{Exit, Failure, Outcome};
use crate::report::{Console, exit_for, print, receipt_text};
use crate::source;

struct Batch<'a> {
    chain: Connection,
    console: Console,
    waiting: VecDeque<(DeploymentId, &'a Path)>,
    receipts: Vec<FullReceipt>,
}

impl<'a> Batch<'a> {
    fn settle_one(&mut self) -> Result<(), Failure> {
        let Some((id, path)) = self.waiting.pop_front() else { return Ok(()) };
        let receipt = self.chain.wait(id).map_err(|failure| failure.at(path))?;
        if !self.console.json {
            print(&receipt_text(&receipt))?;
        }
        self.receipts.push(receipt);
        Ok(())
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
        while let Err(failure) = self.chain.submit(deployment) {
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
    let mut chain = Connection::open(&args.place, Access::Write)?;
    let limits = &protocol_of(&chain.read(api::Full(api::GetStatus {}))?)?.limits;
    let signed = args.signed.iter().map(|path| source::read_bytes(path, limits.deployment_bytes + 1));
    let mut deployments = Vec::new();
    for (checked, path) in verify_all(signed.collect::<Result<_, _>>()?, limits).into_iter().zip(&args.signed) {
        deployments.push((Arc::new(checked.map_err(|why| Failure::from(why).at(path))?), path.as_path()));
    }
    if args.no_wait {
        let mut submitted = Vec::new();
        for (deployment, path) in &deployments {
            let status =
                chain.submit(deployment).map_err(|failure| failure.at(path).with("submitted", json!(submitted)))?;
            submitted.push(status.status);
        }
        let line = |status: &api::DeploymentStatus| format!("{}  {}\n", status.id, state_text(&status.state));
        return console.show(&json!({"submitted": submitted}), |_| submitted.iter().map(line).collect());
    }
    let mut batch = Batch { chain, console, waiting: VecDeque::new(), receipts: Vec::new() };
    batch.run(&deployments).map_err(|failure| failure.with("receipts", json!(batch.receipts)))?;
    let all_succeeded = batch.receipts.iter().all(|receipt| exit_for(&receipt.receipt.outcome) == Exit::Success);
    console.show(&json!({"receipts": batch.receipts}), |_| String::new())?;
    Ok(if all_succeeded { Exit::Success } else { Exit::No })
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
