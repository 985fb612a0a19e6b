//! Deployments on their way into the mempool, and where each one is.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::MutexGuard;
use viriya_crypto::Address;
use viriya_ledger::{DeploymentId, Verified, encode};

use super::Service;
use crate::api::{Bytes, Code, DeploymentState, DeploymentStatus, Refusal, Submitted, Text};
use crate::api::{GetPending, Pending, Replacement, Terms, Waiting};

/// What to do with a deployment whose nonce another waiting one has.
#[derive(Clone, Copy)]
pub enum IfTaken {
    Refuse,
    Replace,
}

impl Service {
    /// Admits a client's deployment, which peers are then sent.
    pub fn submit(&self, deployment: Verified, if_taken: IfTaken) -> Result<Replacement, Refusal> {
        let (id, admitted) = (deployment.id(), self.admit(deployment, if_taken)?);
        if admitted.submitted.is_new && self.has_peers() {
            let mut unsent = self.unsent();
            // What is left out is sent later, with all else that is still pending.
            if unsent.len() < self.config.mempool.deployments {
                unsent.push_back(id);
            }
            self.admissions.raise();
        }
        Ok(admitted)
    }

    pub fn admit(&self, deployment: Verified, if_taken: IfTaken) -> Result<Replacement, Refusal> {
        let (id, mut mempool) = (deployment.id(), self.mempool());
        if self.is_stopping() {
            return Err(Refusal::of(Code::Stopping, "the node is shutting down"));
        }
        let (view, is_new, dropped) = (self.reader.view()?, mempool.state_of(id).is_none(), mempool.dropped.total);
        let deployment = Arc::new(deployment);
        let (state, head, now) = (view.state_at(None)?, view.head.height, Instant::now());
        let admitted = match if_taken {
            IfTaken::Refuse => mempool.admit(deployment.clone(), &state, head, now).map(|()| None),
            IfTaken::Replace => mempool.replace(deployment.clone(), &state, head, now),
        };
        let entry = (is_new && admitted.is_ok()).then(|| deployment.bytes());
        self.record(&mut mempool, |journal, _| entry.map_or(Ok(()), |bytes| journal.append(bytes)))?;
        if mempool.dropped.total > dropped {
            self.departures.send_replace(());
        }
        let replaced = admitted?.map(|old| Text(old.0));
        self.metrics.admitted.inc_by(is_new.into());
        self.arrivals.notify_all();
        self.admissions.raise();
        let state = mempool.state_of(id).unwrap_or(DeploymentState::Unknown);
        Ok(Replacement {
            submitted: Submitted { status: DeploymentStatus { id: Text(id.0), state }, is_new },
            replaced,
        })
    }

    /// A page's cursor is the signer and the nonce that it starts with.
    pub fn pending(&self, params: &GetPending, rows: usize) -> Result<Pending, Refusal> {
        let cursor = params.cursor.as_ref().map(|cursor| borsh::from_slice(&cursor.0)).transpose();
        let cursor = cursor.map_err(|_| Refusal::of(Code::InvalidParams, "`cursor` is not the `next` of a page"))?;
        let (only, mempool) = (params.address.map(|it| it.0), self.mempool());
        let listed = mempool.listed_from(cursor.unwrap_or((only.unwrap_or_default(), 0)));
        let mut listed = listed.take_while(|it| only.is_none_or(|only| it.signer() == only));
        let row = |it: &Verified| Some(Waiting { terms: Terms::new(it), state: mempool.state_of(it.id())? });
        let deployments = listed.by_ref().take(rows).filter_map(row).collect();
        Ok(Pending { deployments, next: listed.next().map(|it| Bytes(encode(&(it.signer(), it.deployment().nonce)))) })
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
