//! Deployments that wait for a block: bounded, and fair between signers.

mod dropped;
mod journal;
mod pricing;
mod queue;
mod replacing;
mod safety;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::ops::Bound;
use std::sync::Arc;
use std::time::Instant;

pub use dropped::Dropped;
pub use journal::Journal;
pub use queue::Size;
use queue::{Entry, Queue};
use viriya_crypto::Address;
use viriya_ledger::transition::Applied;
use viriya_ledger::validity::{rejection, rejection_in_any_turn};
use viriya_ledger::{Chain, DeploymentId, Fault, Height, Rejection, StateView, Verified};
use viriya_runtime::{Feature, Limits, Protocol};

use crate::api::{Code, DeploymentState, Refusal, Text};
use crate::config;

/// Held deployments may never pay, so they get only this part of the room.
const HELD_SHARE: usize = 4;

/// What arrives is read within these, since its sender may be past an upgrade that this node has not reached. Admission
/// and execution hold it to the limits in force.
pub const WIDEST_LIMITS: &Limits = &Protocol::LATEST.limits;

pub struct Mempool {
    chain: Chain,
    config: config::Mempool,
    queues: BTreeMap<Address, Queue>,
    places: HashMap<DeploymentId, (Address, u64)>,
    by_count: BTreeSet<(usize, Address)>,
    by_bytes: BTreeSet<(usize, Address)>,
    last_turn: u64,
    /// How many were proposed, and are not yet committed or rejected.
    proposed: usize,
    /// When the latest replacements were made, oldest first.
    replacements: VecDeque<Instant>,
    pub size: Size,
    pub held: Size,
    pub dropped: Dropped,
}

fn full(whose: &str) -> Refusal {
    Refusal::of(Code::MempoolFull, format!("{whose} is full; try again after the next block"))
}

impl Mempool {
    pub fn new(chain: Chain, config: config::Mempool) -> Self {
        let (queues, places, by_count, by_bytes, replacements, size, held, dropped) = Default::default();
        Self {
            chain,
            config,
            queues,
            places,
            by_count,
            by_bytes,
            last_turn: 0,
            proposed: 0,
            replacements,
            size,
            held,
            dropped,
        }
    }

    /// What waits stays valid, since no later protocol has lower limits.
    pub fn follow(&mut self, protocol: &'static Protocol) {
        self.chain.protocol = protocol;
    }

    pub fn pending(&self) -> usize {
        self.size.count - self.held.count
    }

    pub fn pending_bytes(&self) -> usize {
        self.size.bytes - self.held.bytes
    }

    pub fn unproposed(&self) -> usize {
        self.pending().saturating_sub(self.proposed)
    }

    pub fn all(&self) -> impl Iterator<Item = &Verified> {
        self.queues.values().flat_map(|queue| queue.entries.values().map(|entry| &*entry.deployment))
    }

    /// By signer and nonce, from `first` on.
    pub fn listed_from(&self, first: (Address, u64)) -> impl Iterator<Item = &Verified> {
        let entries = self
            .queues
            .range(first.0..)
            .flat_map(move |(signer, queue)| queue.entries.range(if *signer == first.0 { first.1 } else { 0 }..));
        entries.map(|(_, entry)| &*entry.deployment)
    }

    fn entry(&self, id: DeploymentId) -> Option<&Entry> {
        let (signer, nonce) = self.places.get(&id)?;
        self.queues.get(signer)?.entries.get(nonce)
    }

    pub fn get(&self, id: DeploymentId) -> Option<&Arc<Verified>> {
        self.entry(id).map(|entry| &entry.deployment)
    }

    /// It rises with each admission.
    pub fn moment(&self) -> u64 {
        self.last_turn
    }

    /// What is pending and was here at `moment`, round the signers from the one after `signer`.
    pub fn pending_since(&self, moment: u64, signer: Address) -> impl Iterator<Item = &Arc<Verified>> {
        let queues = self.queues.range((Bound::Excluded(signer), Bound::Unbounded)).chain(self.queues.range(..=signer));
        let entries = queues.flat_map(|(_, queue)| queue.pending_from(0));
        entries.filter(move |entry| entry.moment <= moment).map(|entry| &entry.deployment)
    }

    /// `None` if it is not here.
    pub fn state_of(&self, id: DeploymentId) -> Option<DeploymentState> {
        let (signer, nonce) = self.places.get(&id)?;
        let missing = self.queues.get(signer)?.missing;
        Some(if *nonce < missing {
            DeploymentState::Pending
        } else {
            DeploymentState::Held { missing_nonce: Text(missing) }
        })
    }

    pub fn next_nonce(&self, signer: &Address, state: &dyn StateView) -> Result<u64, Fault> {
        Ok(state.account(signer)?.nonce.max(self.queues.get(signer).map_or(0, |queue| queue.missing)))
    }

    /// `state` is that after the block at `head`.
    pub fn admit(
        &mut self,
        deployment: Arc<Verified>,
        state: &dyn StateView,
        head: Height,
        now: Instant,
    ) -> Result<(), Refusal> {
        let (id, signer, nonce) = (deployment.id(), deployment.signer(), deployment.deployment().nonce);
        if self.places.contains_key(&id) {
            return Ok(());
        }
        let first = self.check_validity(&deployment, state, head)?;
        self.check_share(&deployment, first)?;
        self.make_room(signer, Size::of(&deployment))?;
        self.places.insert(id, (signer, nonce));
        self.last_turn += 1;
        let turn = self.last_turn;
        self.queues.entry(signer).or_insert_with(|| Queue { first, turn, ..Queue::default() });
        self.change(signer, |queue| {
            queue.entries.insert(nonce, Entry { deployment, admitted: now, moment: turn, is_replacement: false })
        });
        Ok(())
    }

    /// Gives the account's nonce.
    fn check_validity(&self, deployment: &Verified, state: &dyn StateView, head: Height) -> Result<u64, Refusal> {
        let (account, signed) = (state.account(&deployment.signer())?, deployment.deployment());
        let reason = match signed.nonce == account.nonce {
            true => rejection(&self.chain, state, head.next(), deployment)?,
            false => rejection_in_any_turn(&self.chain, &account, head.next(), deployment),
        };
        reason.map_or(Ok(()), Err)?;
        if signed.nonce - account.nonce >= self.config.deployments_per_signer as u64 {
            return Err(Rejection::NonceAhead { nonce: signed.nonce, next: account.nonce }.into());
        }
        pricing::check(deployment, self.chain.protocol, self.config.min_eo_per_byte)?;
        safety::check(deployment, self.chain.protocol)?;
        Ok(account.nonce)
    }

    fn check_share(&self, deployment: &Verified, first: u64) -> Result<(), Refusal> {
        let (nonce, size) = (deployment.deployment().nonce, Size::of(deployment));
        let empty = Queue { missing: first, ..Queue::default() };
        let queue = self.queues.get(&deployment.signer()).unwrap_or(&empty);
        if let Some(other) = queue.entries.get(&nonce) {
            let message = format!("deployment {} is waiting with nonce {nonce}", other.deployment.id());
            return Err(Refusal::of(Code::NonceTaken, message));
        }
        // What is held must not keep out the deployment that it waits for.
        let own = if nonce == queue.missing { queue.size.minus(queue.held) } else { queue.size };
        let most_held = Size { count: self.config.deployments / HELD_SHARE, bytes: self.config.bytes / HELD_SHARE };
        if own.bytes + size.bytes > self.config.bytes_per_signer {
            Err(full("the signer's share of the mempool"))
        } else if nonce > queue.missing && !self.held.plus(size).fits(most_held) {
            Err(full("the room for nonces that come early"))
        } else {
            Ok(())
        }
    }

    /// Takes the last deployments of whoever has most waiting, as long as that is more than `signer` would have.
    fn make_room(&mut self, signer: Address, size: Size) -> Result<(), Refusal> {
        let most = Size { count: self.config.deployments, bytes: self.config.bytes };
        let own = self.queues.get(&signer).map_or(size, |queue| queue.size.plus(size));
        while !self.size.plus(size).fits(most) {
            let (ranking, own) =
                if self.size.count < most.count { (&self.by_bytes, own.bytes) } else { (&self.by_count, own.count) };
            let last_of = |heavy: &Address| {
                let queue = self.queues.get(heavy)?;
                queue.entries.keys().next_back().filter(|nonce| **nonce >= queue.proposed).map(|nonce| (*heavy, *nonce))
            };
            let mut heavier = ranking.iter().rev().take_while(|(load, _)| *load > own);
            let (heavy, last) = heavier.find_map(|(_, heavy)| last_of(heavy)).ok_or_else(|| full("the mempool"))?;
            let reason = Refusal::of(Code::Evicted, "the mempool was full, and its signer had the most waiting");
            self.drop_where(heavy, |_, entry| (entry.deployment.deployment().nonce == last).then(|| reason.clone()));
        }
        Ok(())
    }

    /// The next block's deployments: one from each signer in turn, and then another. A signer whose
    /// next does not fit keeps its place in line. `next_nonces` are those after blocks that may yet be dropped.
    pub fn pick(&self, next_nonces: &HashMap<Address, u64>) -> Vec<Arc<Verified>> {
        let limits = &self.chain.protocol.limits;
        // Only executing them tells how many fit within a limit on spending.
        let most_e = if self.chain.protocol.has(Feature::SpendingLimit) { u64::MAX } else { limits.block_eo };
        let from = |signer: &Address, queue: &Queue| next_nonces.get(signer).copied().unwrap_or(queue.proposed);
        let mut line: Vec<_> =
            self.queues.iter().map(|(signer, queue)| (queue.turn, queue.pending_from(from(signer, queue)))).collect();
        line.sort_unstable_by_key(|(turn, _)| *turn);
        let (mut block, mut bytes, mut e) = (Vec::new(), 0, 0);
        while !line.is_empty() {
            line.retain_mut(|(_, pending)| {
                let Some(Entry { deployment: next, .. }) = pending.next() else { return false };
                let with_it = (bytes + next.bytes().len() as u64, e + next.deployment().eo.0);
                let fits = (block.len() as u64) < limits.block_deployments
                    && with_it.0 <= limits.block_bytes
                    && with_it.1 <= most_e;
                if fits {
                    (bytes, e) = with_it;
                    block.push(next.clone());
                }
                fits
            });
        }
        block
    }

    /// The first `tried` of what was picked have had their turn. The next found the block full, and is first in line.
    pub fn take_turns(&mut self, picked: &[Arc<Verified>], tried: usize) {
        for (index, deployment) in picked.iter().enumerate().take(tried + 1) {
            self.last_turn += 1;
            let turn = if index == tried { 0 } else { self.last_turn };
            self.queues.entry(deployment.signer()).and_modify(|queue| queue.turn = turn);
        }
    }

    /// [`Mempool::take_turns`] for what was proposed. Those that were not tried can be proposed again.
    pub fn end_proposal(&mut self, proposed: &[Arc<Verified>], tried: usize) {
        self.take_turns(proposed, tried);
        self.proposed -= proposed.len() - tried;
        for deployment in &proposed[tried..] {
            let nonce = deployment.deployment().nonce;
            self.queues.entry(deployment.signer()).and_modify(|queue| queue.proposed = queue.proposed.min(nonce));
        }
    }

    /// Picks for a block that is sure to be made, so that what it holds is not picked again.
    pub fn propose(&mut self) -> Vec<Arc<Verified>> {
        let block = self.pick(&HashMap::new());
        self.proposed += block.len();
        for deployment in &block {
            self.queues
                .entry(deployment.signer())
                .and_modify(|queue| queue.proposed = deployment.deployment().nonce + 1);
        }
        block
    }

    /// A proposed deployment turned out to be invalid in its turn.
    pub fn reject(&mut self, deployment: &Verified, reason: Rejection) {
        self.proposed -= 1;
        // An earlier one of its signer's was rejected, so it is held from now on.
        if matches!(reason, Rejection::NonceAhead { .. }) {
            return;
        }
        let (signed, reason) = (deployment.deployment(), Refusal::from(reason));
        self.drop_where(deployment.signer(), |_, entry| {
            (entry.deployment.id() == deployment.id()).then(|| reason.clone())
        });
        self.change(deployment.signer(), |queue| queue.proposed = queue.proposed.min(signed.nonce));
    }

    /// Takes out what the block at `head` holds, and drops what can no longer enter one.
    pub fn settle(&mut self, block: &Applied, state: &dyn StateView, head: Height) -> Result<(), Fault> {
        self.proposed = self.proposed.saturating_sub(block.deployments.len());
        block.deployments.iter().for_each(|deployment| _ = self.places.remove(&deployment.id()));
        let expiring = self.queues.iter().filter(|(_, queue)| queue.soonest_expiry <= head).map(|(signer, _)| signer);
        let concerned = block.parties.iter().flatten().filter(|party| self.queues.contains_key(party));
        let chain = self.chain.clone();
        for signer in concerned.chain(expiring).copied().collect::<BTreeSet<_>>() {
            let account = state.account(&signer)?;
            self.change(signer, |queue| queue.first = account.nonce);
            // These are in later blocks already, and that is where they are judged.
            let under_way = account.nonce..self.queues.get(&signer).map_or(0, |queue| queue.proposed);
            let first = self.queues.get(&signer).and_then(|queue| queue.entries.get(&account.nonce));
            let mut in_turn =
                first.map(|first| rejection(&chain, state, head.next(), &first.deployment)).transpose()?.flatten();
            self.drop_where(signer, |_, Entry { deployment, .. }| {
                let reason = match deployment.deployment().nonce == account.nonce {
                    true => in_turn.take(),
                    false => rejection_in_any_turn(&chain, &account, head.next(), deployment),
                };
                reason.filter(|_| !under_way.contains(&deployment.deployment().nonce)).map(Refusal::from)
            });
        }
        Ok(())
    }

    /// Drops what has been held for too long, and says whether there was any.
    pub fn sweep(&mut self, now: Instant) -> bool {
        let (before, seconds) = (self.size, self.config.hold_seconds);
        let holding = self.queues.iter().filter(|(_, queue)| queue.held.count > 0).map(|(signer, _)| *signer);
        for signer in holding.collect::<Vec<_>>() {
            self.drop_where(signer, |missing, Entry { deployment, admitted, .. }| {
                let is_late = deployment.deployment().nonce > missing && (now - *admitted).as_secs() >= seconds;
                is_late
                    .then(|| Refusal::of(Code::HeldTooLong, format!("nonce {missing} did not come within {seconds} s")))
            });
        }
        self.size != before
    }

    /// For a ledger that has gone back, while no block is being made.
    pub fn drop_all(&mut self, reason: &Refusal) {
        for signer in Vec::from_iter(self.queues.keys().copied()) {
            self.drop_where(signer, |_, _| Some(reason.clone()));
        }
    }

    /// `reason` is given the first missing nonce too. One that `settle` has unlisted was committed, not dropped.
    fn drop_where(&mut self, signer: Address, mut reason: impl FnMut(u64, &Entry) -> Option<Refusal>) {
        let mut dropped = Vec::new();
        self.change(signer, |Queue { entries, missing, .. }| {
            entries.retain(|_, entry| {
                reason(*missing, entry).map(|why| dropped.push((entry.deployment.id(), why))).is_none()
            });
        });
        for (id, reason) in dropped {
            if self.places.remove(&id).is_some() {
                self.dropped.insert(id, reason);
            }
        }
    }

    /// Keeps the totals and the rankings in step with a change to a queue.
    fn change<T>(&mut self, signer: Address, change: impl FnOnce(&mut Queue) -> T) {
        let Some(queue) = self.queues.get_mut(&signer) else { return };
        let (size, held) = (queue.size, queue.held);
        change(queue);
        queue.measure();
        (self.size, self.held) = (self.size.minus(size).plus(queue.size), self.held.minus(held).plus(queue.held));
        self.by_count.remove(&(size.count, signer));
        self.by_bytes.remove(&(size.bytes, signer));
        if queue.entries.is_empty() {
            self.queues.remove(&signer);
        } else {
            self.by_count.insert((queue.size.count, signer));
            self.by_bytes.insert((queue.size.bytes, signer));
        }
    }
}
