//! A validator that proposes invalid blocks, and votes for anything.

use std::sync::Arc;

use commonware_consensus::marshal::ancestry::Ancestry;
use commonware_consensus::simplex::types::Context;
use commonware_cryptography::{Digested, Digestible};
use commonware_runtime::deterministic;
use parking_lot::Mutex;
use viriya_crypto::merkle_root;
use viriya_ledger::{Root, Time};

use super::ballots::Ballots;
use crate::consensus::application::Application;
use crate::consensus::retimed::Retimed;
use crate::consensus::wire::{Digest, Payload, Peer, Scheme};

/// What it spoils in a block that has a deployment, and how.
type Forgery = (&'static str, fn(&mut Payload));

pub const FORGERIES: [Forgery; 13] = [
    ("state root", |block| block.header.state_root.0.0[0] ^= 1),
    ("receipts root", |block| block.header.receipts_root.0.0[0] ^= 1),
    ("unknown protocol", |block| block.header.protocol_version = u32::MAX),
    ("earlier protocol", |block| block.header.protocol_version -= 1),
    ("height", |block| block.header.height.0 += 1),
    ("parent", |block| block.header.parent.0[0] ^= 1),
    ("signature", |block| *block.deployments[0].last_mut().unwrap() ^= 1),
    ("repeated deployment", |block| block.deployments.insert(0, block.deployments[0].clone())),
    ("bytes that are no deployment", |block| block.deployments.insert(0, vec![7; 200])),
    ("effects without deployments", |block| drop(block.deployments.drain(..block.signed().len()))),
    ("no time", |block| drop(block.deployments.pop())),
    ("time far ahead", |block| retime(block, |time| time + 3600)),
    ("time far behind", |block| retime(block, |time| time - 3600)),
];

/// No deployment of the simulation reads the time, so the block is right in all else.
fn retime(block: &mut Payload, change: fn(u64) -> u64) {
    let time = Time(change(block.time().unwrap().0));
    *block.deployments.last_mut().unwrap() = time.entry();
}

#[derive(Clone)]
pub struct Conduct {
    pub honest: Application,
    /// Where a forger notes its work.
    pub forging: Option<Arc<Mutex<Ballots>>>,
}

impl commonware_consensus::Application<Retimed<deterministic::Context>> for Conduct {
    type SigningScheme = Scheme;
    type Context = Context<Digest, Peer>;
    type Block = Payload;
    type Input = ();

    async fn propose(
        &mut self,
        context: (Retimed<deterministic::Context>, Self::Context),
        ancestry: impl Ancestry<Payload>,
        (): (),
    ) -> Option<Digested<Payload>> {
        let (parent, epoch) = (ancestry.peek()?.digest(), context.1.round.epoch().get());
        let valid = self.honest.propose(context, ancestry, ()).await?;
        let Some(ballots) = &self.forging else { return Some(valid) };
        let (mut ballots, mut block) = (ballots.lock(), valid.inner().clone());
        if block.digest() == parent {
            let child = Payload::empty_after(&block.header, block.header.protocol().ok()?, block.time()?);
            ballots.forgeries.insert((epoch, child.digest()), "child of a handover");
            return Some(child.digested());
        }
        block.signed().first()?;
        let (name, spoil) = FORGERIES[ballots.forgeries.len() % FORGERIES.len()];
        spoil(&mut block);
        block.header.deployments_root = Root(merkle_root(&block.deployments));
        ballots.forgeries.insert((epoch, block.digest()), name);
        Some(block.digested())
    }

    async fn verify(
        &mut self,
        context: (Retimed<deterministic::Context>, Self::Context),
        ancestry: impl Ancestry<Payload>,
    ) -> bool {
        self.forging.is_some() || self.honest.verify(context, ancestry).await
    }
}
