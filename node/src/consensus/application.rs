//! What simplex asks of us: a block to propose, and whether to vote for another's.

use std::sync::Arc;
use std::time::Duration;

use commonware_consensus::marshal::ancestry::Ancestry;
use commonware_consensus::simplex::types::Context;
use commonware_cryptography::Digested;

use futures::StreamExt;
use viriya_ledger::{Header, Time};
use viriya_runtime::Protocol;

use super::executor::{Branch, Executor};
use super::time::{self, Calendar};
use super::wire::{Digest, Payload, Peer, Scheme};
use super::{approvals, upgrade};
use crate::service::Service;

/// A block is executed on at most this many that are not final. Beyond them, only empty blocks are proposed.
const MOST_UNFINAL: u64 = 4;
/// An idle chain makes one empty block in this many views. Only a final block lets the votes before it be forgotten.
pub const HEARTBEAT_VIEWS: u64 = 40;
/// The same while a validator waits for a block that is made without it.
const WAITED_VIEWS: u64 = 4;

#[derive(Clone)]
pub struct Application {
    pub service: Arc<Service>,
    pub executor: Executor,
}

impl Application {
    fn is_within_reach(&self, parent: &Header) -> bool {
        parent.height.0 <= self.executor.head.get() + MOST_UNFINAL
    }

    /// A node that cannot tell is stopping, and meanwhile agrees to nothing new.
    fn ready_for(&self) -> &'static Protocol {
        self.service.ready_for().unwrap_or_else(|fault| {
            self.service.fail(fault);
            Protocol::FIRST
        })
    }

    /// The block that a ledger starts from comes without its entries. `None` if the ledger cannot be read.
    fn time_of(&self, block: &Payload) -> Option<Time> {
        if block.time().is_some() || block.header.height.0 > self.executor.head.get() {
            return Some(block.time().unwrap_or_default());
        }
        Some(self.service.reader.view().ok()?.time_at(block.header.height).ok()?.unwrap_or_default())
    }

    /// Why the time of `block` is not one to vote for, or else what is wrong with it if it is empty.
    fn evident_objection(&self, block: &Payload, parent: &Payload, now: Time) -> Option<String> {
        let (Ok(protocol), Some(earliest)) = (block.header.protocol(), self.time_of(parent)) else {
            return Some("its protocol or its parent's time cannot be read".to_owned());
        };
        let is_right_if_empty =
            || *block == Payload::empty_after(&parent.header, protocol, block.time().unwrap_or_default());
        (earliest.admits(protocol, block.time()).err().map(|error| error.to_string()))
            .or_else(|| time::objection(block.time()?, earliest, now))
            .or_else(|| {
                (block.is_empty() && !is_right_if_empty())
                    .then(|| "it is empty, and its header says otherwise".to_owned())
            })
    }

    /// Whether a leader with no deployments makes an empty block.
    fn is_block_due(&self, turn: &Context<Digest, Peer>) -> bool {
        let is_awaited = self.service.notices.waiting(&self.service.validators()) > 0;
        let (view, parent_view) = (turn.round.view().get(), turn.parent.0.get());
        view - parent_view >= if is_awaited { WAITED_VIEWS } else { HEARTBEAT_VIEWS }
    }

    /// The first block of `ancestry`, and those before it that are above the head.
    async fn branch(&self, mut ancestry: impl Ancestry<Payload>) -> Branch {
        let mut branch = Branch::new();
        while let Some(block) = ancestry.next().await {
            let is_last = block.inner().header.height.0 <= self.executor.head.get() + 1;
            branch.insert(0, block);
            if is_last {
                return branch;
            }
        }
        // Marshal is stopping.
        std::future::pending().await
    }
}

impl<E: Calendar> commonware_consensus::Application<E> for Application {
    type SigningScheme = Scheme;
    type Context = Context<Digest, Peer>;
    type Block = Payload;
    type Input = ();

    /// A leader with nothing to propose holds its view open for a while, and then gives it up.
    async fn propose(
        &mut self,
        (clock, turn): (E, Self::Context),
        ancestry: impl Ancestry<Payload>,
        (): (),
    ) -> Option<Digested<Payload>> {
        let (epoch, view) = (turn.round.epoch().get(), turn.round.view().get());
        // Nothing follows a handover in its epoch, so it is proposed again until it is final.
        if ancestry.peek()?.inner().ended_epoch() == Some(epoch) {
            return ancestry.peek().cloned();
        }
        let (parent, config) = (ancestry.peek()?.inner().header, &self.service.config);
        let (protocol, earliest) = (parent.protocol().ok()?, self.time_of(ancestry.peek()?.inner())?);
        let now = || time::agreed(&clock, &self.service).max(earliest);
        if let Some(upgrade) = upgrade::due(&self.service, protocol, self.ready_for(), view) {
            return Some(Payload::empty_after(&parent, upgrade, now()).digested());
        }
        // New validators make a block at once, so that proofs can rest on their word.
        if epoch > 0 && turn.parent.0.is_zero() {
            return Some(Payload::empty_after(&parent, protocol, now()).digested());
        }
        let (start, patience) = (clock.current(), config.consensus.leader_timeout() / 2);
        clock.sleep(Duration::from_millis(config.block_interval_ms).min(patience)).await;
        loop {
            let (head, admitted) = (self.executor.head.get(), self.service.admissions.get());
            let is_parent_final = parent.height.0 <= head;
            let handover = approvals::due(&self.service);
            if self.is_within_reach(&parent) && (handover.is_some() || self.service.mempool().pending() > 0) {
                let branch = if is_parent_final { Branch::new() } else { self.branch(ancestry.clone()).await };
                let block = match handover {
                    Some(handover) => self.executor.hand_over(branch, parent, now(), handover).await,
                    None => self.executor.propose(branch, parent, now()).await,
                };
                if let Some(block) = block {
                    return Some(block.digested());
                }
            }
            // A parent that missed its own certificate becomes final only through a child.
            let deadline = start + if is_parent_final { patience } else { patience / 4 };
            tokio::select! {
                biased;
                () = clock.sleep_until(deadline) => {
                    return (!is_parent_final || self.is_block_due(&turn)).then(|| Payload::empty_after(&parent, protocol, now()).digested());
                }
                () = self.executor.head.reaches(head + 1) => {}
                () = self.service.admissions.reaches(admitted + 1) => {}
            }
        }
    }

    async fn verify(&mut self, (clock, turn): (E, Self::Context), ancestry: impl Ancestry<Payload>) -> bool {
        let mut both = ancestry.clone();
        let (Some(block), Some(parent)) = (both.next().await, both.next().await) else { return false };
        let (block, parent) = (block.inner(), parent.inner());
        let is_too_late = parent.ended_epoch() == Some(turn.round.epoch().get());
        let mut objection = (is_too_late.then(|| "it follows a handover in the epoch that this ends".to_owned()))
            .or_else(|| upgrade::objection(&parent.header, &block.header, self.ready_for()))
            .or_else(|| self.evident_objection(block, parent, time::agreed(&clock, &self.service)));
        if objection.is_none() && !block.is_empty() {
            self.executor.head.reaches(parent.header.height.0.saturating_sub(MOST_UNFINAL)).await;
            objection = self.executor.objection(self.branch(ancestry).await).await;
        }
        if let Some(objection) = &objection {
            self.service.metrics.refused_blocks.inc();
            tracing::warn!(view = turn.round.view().get(), leader = %turn.leader, objection, "refused a block");
        }
        objection.is_none()
    }
}
