//! Why the deployments that were last dropped were dropped.

use std::collections::{HashMap, VecDeque};

use viriya_ledger::DeploymentId;

use crate::api::Refusal;

const MOST_REMEMBERED: usize = 100_000;

#[derive(Default)]
pub struct Dropped {
    reasons: HashMap<DeploymentId, Refusal>,
    oldest_first: VecDeque<DeploymentId>,
    pub total: u64,
    /// For the journal to take.
    pub unrecorded: Vec<DeploymentId>,
}

impl Dropped {
    pub fn insert(&mut self, id: DeploymentId, reason: Refusal) {
        tracing::debug!(%id, code = reason.code, "dropped a deployment");
        self.total += 1;
        self.unrecorded.push(id);
        if self.reasons.insert(id, reason).is_none() {
            self.oldest_first.push_back(id);
        }
        if self.oldest_first.len() > MOST_REMEMBERED {
            self.oldest_first.pop_front().and_then(|oldest| self.reasons.remove(&oldest));
        }
    }

    pub fn reason(&self, id: DeploymentId) -> Option<&Refusal> {
        self.reasons.get(&id)
    }
}
