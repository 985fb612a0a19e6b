//! Deployments on their way into the mempool, and where each one is.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::MutexGuard;
use viriya_crypto::Address;
use viriya_ledger::{DeploymentId, Verified};

use super::Service;
use crate::api::{Code, DeploymentState, DeploymentStatus, Refusal, Submitted, Text};

impl Service {
    /// Admits a client's deployment, which peers are then sent.
    pub fn submit(&self, deployment: Verified) -> Result<Submitted, Refusal> {
        let (id, submitted) = (deployment.id(), self.admit(deployment)?);
        if submitted.is_new && self.has_validators() {
            let mut unsent = self.unsent();
            // What is left out is sent later, with all else that is still pending.
            if unsent.len() < self.config.mempool.deployments {
                unsent.push_back(id);
            }
            self.admissions.raise();
        }
        Ok(submitted)
    }

    pub fn admit(&self, deployment: Verified) -> Result<Submitted, Refusal> {
        let (id, mut mempool) = (deployment.id(), self.mempool());
        if self.is_stopping() {
            return Err(Refusal::of(Code::Stopping, "the node is shutting down"));
        }
        let (view, is_new, dropped) = (self.reader.view()?, mempool.state_of(id).is_none(), mempool.dropped.total);
        let deployment = Arc::new(deployment);
        let admitted = mempool.admit(deployment.clone(), &view.state_at(None)?, view.head.height, Instant::now());
        let entry = (is_new && admitted.is_ok()).then(|| deployment.bytes());
        self.record(&mut mempool, |journal, _| entry.map_or(Ok(()), |bytes| journal.append(bytes)))?;
        if mempool.dropped.total > dropped {
            self.departures.send_replace(());
        }
        admitted?;
        self.metrics.admitted.inc_by(is_new.into());
        self.arrivals.notify_all();
        self.admissions.raise();
        let state = mempool.state_of(id).unwrap_or(DeploymentState::Unknown);
        Ok(Submitted { status: DeploymentStatus { id: Text(id.0), state }, is_new })
    }

    pub fn unsent(&self) -> MutexGuard<'_, VecDeque<DeploymentId>> {
        self.unsent.lock()
    }

    /// Whether it is waiting or committed.
    pub fn knows(&self, id: DeploymentId) -> bool {
        let is_waiting = self.mempool().get(id).is_some();
        is_waiting || self.reader.view().and_then(|view| view.position(id)).is_ok_and(|position| position.is_some())
    }

    pub fn status_of(&self, id: DeploymentId) -> Result<DeploymentStatus, Refusal> {
        let mempool = self.mempool();
        let (waiting, dropped) = (mempool.state_of(id), mempool.dropped.reason(id).cloned());
        // A deployment is on disk before it leaves the mempool, so it is never missed in between.
        drop(mempool);
        let state = match (waiting, dropped) {
            (Some(state), _) => state,
            (None, dropped) => match (self.reader.view()?.position(id)?, dropped) {
                (Some(at), _) => DeploymentState::Committed { height: Text(at.height.0) },
                (None, Some(Refusal { code, message })) => DeploymentState::Dropped { code: code.to_owned(), message },
                (None, None) => DeploymentState::Unknown,
            },
        };
        Ok(DeploymentStatus { id: Text(id.0), state })
    }

    pub fn next_nonce(&self, address: &Address) -> Result<u64, Refusal> {
        let mempool = self.mempool();
        Ok(mempool.next_nonce(address, &self.reader.view()?.state_at(None)?)?)
    }
}
