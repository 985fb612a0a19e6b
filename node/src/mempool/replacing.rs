//! One waiting deployment in the place of another. It costs its signer nothing and every peer a message, so it is rationed.

use std::sync::Arc;
use std::time::{Duration, Instant};

use viriya_ledger::{DeploymentId, Height, StateView, Verified};

use super::queue::Entry;
use super::{HELD_SHARE, Mempool, Size, full};
use crate::api::{Code, Refusal};

const PAUSE: Duration = Duration::from_secs(1);
/// A signer waits one pause after a replacement, and one more for each so many of its bytes.
const BYTES_PER_PAUSE: usize = 256 << 10;
/// Of all signers together.
const MOST_IN_A_PAUSE: usize = 100;

impl Mempool {
    pub fn is_replacement(&self, id: DeploymentId) -> bool {
        self.entry(id).is_some_and(|entry| entry.is_replacement)
    }

    /// As [`Mempool::admit`], and gives the deployment that had its nonce. That one stays if this is refused.
    pub fn replace(
        &mut self,
        deployment: Arc<Verified>,
        state: &dyn StateView,
        head: Height,
        now: Instant,
    ) -> Result<Option<DeploymentId>, Refusal> {
        let (id, signer, nonce) = (deployment.id(), deployment.signer(), deployment.deployment().nonce);
        let other = self.queues.get(&signer).and_then(|queue| queue.entries.get(&nonce));
        let Some(old) = other.map(|entry| entry.deployment.clone()).filter(|old| old.id() != id) else {
            return self.admit(deployment, state, head, now).map(|()| None);
        };
        self.check_validity(&deployment, state, head)?;
        self.replacements.retain(|made| now.duration_since(*made) < PAUSE);
        self.check_replacement(&old, &deployment, now)?;

        self.replacements.push_back(now);
        self.places.remove(&old.id());
        self.places.insert(id, (signer, nonce));
        self.dropped.insert(old.id(), Refusal::of(Code::Replaced, format!("deployment {id} took its place")));
        self.last_turn += 1;
        let pauses = 1 + deployment.bytes().len() / BYTES_PER_PAUSE;
        let entry = Entry { deployment, admitted: now, moment: self.last_turn, is_replacement: true };
        self.change(signer, |queue| {
            queue.settled_until = Some(now + PAUSE * pauses as u32);
            queue.entries.insert(nonce, entry)
        });
        Ok(Some(old.id()))
    }

    fn check_replacement(&self, old: &Verified, new: &Verified, now: Instant) -> Result<(), Refusal> {
        let (queue, nonce) = (&self.queues[&new.signer()], new.deployment().nonce);
        let bytes_after = |before: Size| before.minus(Size::of(old)).plus(Size::of(new)).bytes;
        let grows = new.bytes().len() > old.bytes().len();
        if nonce < queue.proposed {
            Err(Refusal::of(Code::NonceTaken, format!("it is too late: deployment {} is going into a block", old.id())))
        } else if self.dropped.reason(new.id()).is_some_and(|why| why.kind() == Code::Replaced) {
            // Anyone who has seen it could otherwise undo its withdrawal.
            Err(Refusal::of(
                Code::NonceTaken,
                format!("it was itself replaced, and deployment {} has its nonce", old.id()),
            ))
        } else if queue.settled_until.is_some_and(|until| now < until) || self.replacements.len() >= MOST_IN_A_PAUSE {
            Err(Refusal::of(Code::RateLimited, "deployments are being replaced too often; try again"))
        } else if grows && bytes_after(queue.size) > self.config.bytes_per_signer {
            Err(full("the signer's share of the mempool"))
        } else if grows && nonce > queue.missing && bytes_after(self.held) > self.config.bytes / HELD_SHARE {
            Err(full("the room for nonces that come early"))
        } else if grows && bytes_after(self.size) > self.config.bytes {
            Err(full("the mempool"))
        } else {
            Ok(())
        }
    }
}
