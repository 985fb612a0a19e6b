//! What lies between a node and the simulated network: who it takes to be connected, who a twin speaks to, and the record of votes.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::SystemTime;

use commonware_actor::{Feedback, Unreliable};
use commonware_p2p::{CheckedSender, LimitedSender, Recipients};
use commonware_runtime::IoBufs;
use parking_lot::Mutex;

use super::ballots::Ballots;
use crate::consensus::wire::Peer;

const VOTES: usize = 0;
const FINALIZE_TAG: u8 = 2;

#[derive(Default)]
pub struct Wiring {
    pub peers: Vec<Peer>,
    /// From one seat to another.
    pub links: BTreeSet<(usize, usize)>,
    pub down: BTreeSet<usize>,
    /// Blocks are then notarized, and none becomes final.
    pub loses_finalize_votes: bool,
}

#[derive(Clone)]
pub struct Wire<S> {
    pub sender: S,
    pub seat: usize,
    pub channel: usize,
    /// Which seats it speaks to.
    pub audience: fn(usize) -> bool,
    pub wiring: Arc<Mutex<Wiring>>,
    pub ballots: Arc<Mutex<Ballots>>,
}

pub struct Checked<C> {
    inner: C,
    /// For a vote: its seat, the record, and whether one to finalise is lost.
    vote: Option<(usize, Arc<Mutex<Ballots>>, bool)>,
}

impl<S: LimitedSender<PublicKey = Peer>> LimitedSender for Wire<S> {
    type PublicKey = Peer;
    type Checked<'a> = Checked<S::Checked<'a>>;

    fn check(&mut self, recipients: Recipients<Peer>) -> Result<Self::Checked<'_>, SystemTime> {
        let wiring = self.wiring.lock();
        let is_reached = |(seat, peer): &(usize, &Peer)| {
            let is_named = match &recipients {
                Recipients::All => true,
                Recipients::Some(peers) => peers.contains(peer),
                Recipients::One(one) => one == *peer,
            };
            is_named
                && wiring.links.contains(&(self.seat, *seat))
                && !wiring.down.contains(seat)
                && (self.audience)(*seat)
        };
        let reached =
            Recipients::Some(wiring.peers.iter().enumerate().filter(is_reached).map(|it| it.1.clone()).collect());
        let vote = (self.channel == VOTES).then(|| (self.seat, self.ballots.clone(), wiring.loses_finalize_votes));
        Ok(Checked { inner: self.sender.check(reached)?, vote })
    }
}

impl<C: CheckedSender<PublicKey = Peer>> CheckedSender for Checked<C> {
    type PublicKey = Peer;

    fn recipients(&self) -> Vec<Peer> {
        self.inner.recipients()
    }

    fn send(self, message: impl Into<IoBufs> + Send, priority: bool) -> Unreliable<Feedback> {
        let message = message.into().coalesce();
        if let Some((seat, ballots, loses_finalize)) = self.vote {
            ballots.lock().record(seat, &message);
            if loses_finalize && message.as_ref()[0] == FINALIZE_TAG {
                return Unreliable::new(Feedback::Ok);
            }
        }
        self.inner.send(message, priority)
    }
}
