//! The one task that has the ledger. It executes blocks for votes, keeps the results, and commits those that become final.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use commonware_cryptography::Digested;
use commonware_runtime::Spawner;
use rayon::prelude::*;
use tokio::sync::{mpsc, oneshot};
use viriya_ledger::replay::{Divergence, ReplayError};
use viriya_ledger::transition::{ApplyError, BlockState};
use viriya_ledger::{
    Block, Certificate, DeploymentId, Draft, Endorsement, Fault, Handover, Header, Ledger, LedgerError,
};
use viriya_ledger::{Rejection, Time, Verified};

use super::time::{MOST_AHEAD, MOST_BEHIND};
use super::wire::Payload;
use crate::counter::Counter;
use crate::mempool::WIDEST_LIMITS;
use crate::service::Service;

/// Enough for the ancestors that are not final, and a rival or two of each.
const KEPT_DRAFTS: usize = 12;

/// Blocks that follow each other, the oldest first.
pub type Branch = Vec<Digested<Payload>>;
type Job = Box<dyn FnOnce(&mut Worker) + Send>;

#[derive(Clone)]
pub struct Executor {
    jobs: mpsc::Sender<Job>,
    /// The height of the last block on disk.
    pub head: Arc<Counter>,
}

impl Executor {
    pub fn start(context: impl Spawner, ledger: Ledger, service: Arc<Service>) -> Self {
        let ((jobs, mut queue), head) = (mpsc::channel::<Job>(16), Arc::new(Counter::new(ledger.head().height.0)));
        let mut worker = Worker { ledger, service, drafts: VecDeque::new(), head: head.clone() };
        context.dedicated().spawn(|_| async move {
            while let Some(job) = queue.recv().await.filter(|_| worker.service.fault().is_none()) {
                job(&mut worker);
            }
        });
        Self { jobs, head }
    }

    /// After a fault there is no answer: a node that cannot judge a block neither votes for it nor against it.
    async fn run<T: Send + 'static>(&self, work: impl FnOnce(&mut Worker) -> Result<T, Fault> + Send + 'static) -> T {
        let (reply, answer) = oneshot::channel();
        let job = move |worker: &mut Worker| {
            if !reply.is_closed() {
                work(worker).map(|result| drop(reply.send(result))).unwrap_or_else(|fault| worker.service.fail(fault));
            }
        };
        let _ = self.jobs.send(Box::new(job)).await;
        match answer.await {
            Ok(result) => result,
            Err(_) => std::future::pending().await,
        }
    }

    /// A block after `parent`, if any deployment can go in one. `branch` leads from the head to `parent`.
    pub async fn propose(&self, branch: Branch, parent: Header, now: Time) -> Option<Payload> {
        self.run(move |worker| worker.propose(&branch, &parent, now)).await
    }

    /// The block after `parent` that ends the epoch with `handover`, if that holds there.
    pub async fn hand_over(&self, branch: Branch, parent: Header, now: Time, handover: Handover) -> Option<Payload> {
        self.run(move |worker| worker.hand_over(&branch, &parent, now, &handover)).await
    }

    /// Why the last block of `branch` cannot join the chain, if it cannot.
    pub async fn objection(&self, branch: Branch) -> Option<String> {
        self.run(move |worker| Ok(worker.execute(&branch)?.err())).await
    }

    /// Returns once the block is on disk, which it may be already.
    pub async fn commit(&self, block: Digested<Payload>, certificate: Option<Certificate>) {
        let commit = move |worker: &mut Worker| {
            worker.commit(block.inner(), certificate).map_err(|error| worker.service.refuse_block(error))
        };
        self.run(commit).await;
    }
}

struct Worker {
    ledger: Ledger,
    service: Arc<Service>,
    /// Valid blocks above the head, in the order in which they were executed.
    drafts: VecDeque<Arc<Draft>>,
    head: Arc<Counter>,
}

impl Worker {
    fn keep(&mut self, draft: Draft) -> Arc<Draft> {
        let draft = Arc::new(draft);
        self.drafts.drain(..self.drafts.len().saturating_sub(KEPT_DRAFTS - 1));
        self.drafts.push_back(draft.clone());
        draft
    }

    /// Those that are in the mempool have had their signatures checked.
    fn checked(&self, block: &Payload) -> Vec<Result<Arc<Verified>, Rejection>> {
        let ids: Vec<_> = block.signed().iter().map(|bytes| DeploymentId::of(bytes)).collect();
        let known: Vec<_> = {
            let mempool = self.service.mempool();
            ids.into_iter().map(|id| mempool.get(id).cloned()).collect()
        };

        let check = |(bytes, known): (&Vec<u8>, Option<Arc<Verified>>)| {
            let same = known.filter(|known| known.bytes() == bytes);
            same.map_or_else(|| Verified::new(bytes.clone(), WIDEST_LIMITS).map(Arc::new), Ok)
        };
        match known.iter().all(Option::is_some) {
            true => block.signed().iter().zip(known).map(check).collect(),
            false => block.signed().par_iter().zip(known).map(check).collect(),
        }
    }

    /// Gives the drafts of the blocks above the head, or what is wrong with one of them.
    fn execute(&mut self, branch: &[Digested<Payload>]) -> Result<Result<Vec<Arc<Draft>>, String>, Fault> {
        let (head, mut drafts) = (*self.ledger.head(), Vec::new());
        for block in branch.iter().map(Digested::inner) {
            let header = block.header;
            let parent = drafts.last().map_or(head, |parent: &Arc<Draft>| parent.header);
            if header.height <= head.height && self.ledger.view().height_of(header.hash())?.is_some() {
                continue;
            }
            if header.parent != parent.hash() {
                return Ok(Err("it is on a branch that the final chain has left".to_owned()));
            }
            if let Some(known) = self.drafts.iter().find(|draft| draft.header == header) {
                drafts.push(known.clone());
                continue;
            }
            let protocol = match parent.protocol().map_err(Fault::new)?.followed_by(header.protocol_version) {
                Ok(protocol) => protocol,
                Err(error) => return Ok(Err(error.to_string())),
            };
            let deployments = self.checked(block);
            // A system entry that the block cannot have is left out, and gives another header.
            let fill = |state: &mut BlockState<'_>| {
                let _ = state.take_system_entries(&block.deployments)?;
                state.include_all(deployments)
            };
            match self.ledger.draft_under(protocol, &drafts, fill) {
                Ok(draft) if draft.header == header => drafts.push(self.keep(draft)),
                Ok(_) => return Ok(Err(format!("the header of block {} is not what execution gives", header.height))),
                Err(ApplyError::Rejected { index, reason }) => {
                    return Ok(Err(format!("deployment {index} of block {} is invalid: {reason}", header.height)));
                }
                Err(ApplyError::Fault(fault)) => return Err(fault),
            }
        }
        Ok(Ok(drafts))
    }

    /// The drafts of `branch`, if it is valid and ends with `parent`.
    fn ancestors(&mut self, branch: &[Digested<Payload>], parent: &Header) -> Result<Option<Vec<Arc<Draft>>>, Fault> {
        let drafts = self.execute(branch)?.ok();
        Ok(drafts.filter(|drafts| drafts.last().map_or(self.ledger.head(), |last| &last.header) == parent))
    }

    fn hand_over(
        &mut self,
        branch: &[Digested<Payload>],
        parent: &Header,
        now: Time,
        handover: &Handover,
    ) -> Result<Option<Payload>, Fault> {
        let Some(ancestors) = self.ancestors(branch, parent)? else { return Ok(None) };
        let fill = |state: &mut BlockState<'_>| {
            state.follow_clock(now);
            Ok(state.hand_over(handover).map(drop)?)
        };
        let draft = self.ledger.draft(&ancestors, fill).map_err(Fault::new)?;
        Ok(draft.applied.handover().map(|_| Payload::of(&self.keep(draft))))
    }

    fn propose(&mut self, branch: &[Digested<Payload>], parent: &Header, now: Time) -> Result<Option<Payload>, Fault> {
        let Some(ancestors) = self.ancestors(branch, parent)? else { return Ok(None) };
        // If blocks take longer to execute than a view lasts, this gets one through: all come to have its result.
        let place = (parent.hash(), parent.protocol_version);
        let tried = self
            .drafts
            .iter()
            .filter(|it| (it.header.parent, it.header.protocol_version) == place && !it.applied.deployments.is_empty());
        let is_recent = |time: Time| (now.0.saturating_sub(MOST_BEHIND / 2)..=now.0 + MOST_AHEAD).contains(&time.0);
        if let Some(draft) =
            tried.filter(|draft| draft.applied.time().is_none_or(is_recent)).min_by_key(|draft| draft.header.hash())
        {
            return Ok(Some(Payload::of(draft)));
        }
        let taken = ancestors.iter().flat_map(|ancestor| &ancestor.applied.deployments);
        let next_nonces: HashMap<_, _> = taken.map(|it| (it.signer(), it.deployment().nonce + 1)).collect();
        let picked = self.service.mempool().pick(&next_nonces);
        if picked.is_empty() {
            return Ok(None);
        }
        // What is rejected here may be valid on another branch, so the mempool judges it once a block is final.
        let mut tried = 0;
        let fill = |state: &mut BlockState<'_>| {
            state.follow_clock(now);
            state.expecting(&picked, |state| {
                for deployment in &picked {
                    match state.include(deployment, None) {
                        Err(ApplyError::Rejected { reason: Rejection::BlockFull(_), .. }) => break,
                        Ok(()) | Err(ApplyError::Rejected { .. }) => tried += 1,
                        Err(fault) => return Err(fault),
                    }
                }
                Ok(())
            })
        };
        let draft = self.ledger.draft(&ancestors, fill).map_err(Fault::new)?;
        self.service.mempool().take_turns(&picked, tried);
        let kept = (!draft.applied.deployments.is_empty()).then(|| self.keep(draft));
        Ok(kept.map(|draft| Payload::of(&draft)))
    }

    fn commit(&mut self, payload: &Payload, certificate: Option<Certificate>) -> Result<(), ReplayError> {
        let (header, endorsement) = (payload.header, certificate.map(Endorsement::Certified));
        let block = Block { header, endorsement, deployments: payload.deployments.clone() };
        if header.height <= self.ledger.head().height {
            return match self.ledger.view().header(header.height) {
                Ok((ours, _)) if ours != header => Err(Divergence::from_committed(block, &ours).into()),
                Ok(_) | Err(LedgerError::BeforeSnapshot { .. }) => Ok(()),
                Err(error) => Err(error.into()),
            };
        }
        let start = Instant::now();
        let known = self.drafts.iter().position(|draft| draft.header == header);
        let applied = match known.and_then(|at| self.drafts.remove(at)).and_then(Arc::into_inner) {
            Some(draft) => draft.applied,
            None => self.ledger.execute_final(&block, self.checked(payload))?,
        };
        self.drafts.retain(|draft| draft.header.height > header.height);
        let committed = self.ledger.commit_final(block, applied)?;
        self.service.committed(committed, start.elapsed())?;
        self.head.raise();
        Ok(())
    }
}
