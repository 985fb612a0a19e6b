//! How much waits for each peer. The network bounds its queues by their messages, which may have megabytes each.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::SystemTime;

use bytes::{Buf, Bytes};
use commonware_actor::{Feedback, Unreliable};
use commonware_p2p::{CheckedSender, LimitedSender, Recipients, Sender};
use commonware_runtime::{IoBuf, IoBufs};
use parking_lot::Mutex;

use super::wire::Peer;

/// What a message takes beside its bytes.
const OVERHEAD_BYTES: usize = 256;
/// A full queue of these takes no more than a backlog may.
const SMALL_BYTES: usize = 16 << 10;
const MOST_UNSENT_BYTES: usize = 16 << 20;

#[derive(Default)]
pub struct Backlogs(BTreeMap<Peer, Arc<AtomicUsize>>);

/// A message that counts toward a backlog for as long as it is kept.
pub struct Counted(pub IoBuf, Arc<AtomicUsize>);

impl Backlogs {
    /// `None` if the peer's backlog has reached `most`.
    pub fn add(&mut self, peer: &Peer, message: IoBuf, most: usize) -> Option<Counted> {
        let backlog = self.0.entry(peer.clone()).or_default();
        (backlog.load(Ordering::Relaxed) < most).then(|| {
            backlog.fetch_add(message.len() + OVERHEAD_BYTES, Ordering::Relaxed);
            Counted(message, backlog.clone())
        })
    }

    /// Sends it to those of `peers` whose backlog is under `most`.
    pub fn send(&mut self, sender: &mut impl Sender<PublicKey = Peer>, peers: Vec<Peer>, message: &IoBuf, most: usize) {
        for peer in peers {
            if let Some(counted) = self.add(&peer, message.clone(), most) {
                sender.send(Recipients::One(peer), Bytes::from_owner(counted), false);
            }
        }
    }
}

impl AsRef<[u8]> for Counted {
    fn as_ref(&self) -> &[u8] {
        self.0.as_ref()
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.1.fetch_sub(self.0.len() + OVERHEAD_BYTES, Ordering::Relaxed);
    }
}

/// For proposals. It leaves out a peer that has not taken the earlier ones, which then fetches the blocks at its own pace.
#[derive(Clone)]
pub struct Sparing<S> {
    to_all: S,
    to_each: S,
    backlogs: Arc<Mutex<Backlogs>>,
}

pub struct Spared<'a, S: LimitedSender> {
    to_all: S::Checked<'a>,
    to_each: &'a mut S,
    backlogs: &'a Mutex<Backlogs>,
}

impl<S: Clone> Sparing<S> {
    pub fn new(sender: S) -> Self {
        Self { to_all: sender.clone(), to_each: sender, backlogs: Arc::default() }
    }
}

impl<S: Sender<PublicKey = Peer>> LimitedSender for Sparing<S> {
    type PublicKey = Peer;
    type Checked<'a> = Spared<'a, S>;

    fn check(&mut self, recipients: Recipients<Peer>) -> Result<Spared<'_, S>, SystemTime> {
        Ok(Spared { to_all: self.to_all.check(recipients)?, to_each: &mut self.to_each, backlogs: &self.backlogs })
    }
}

impl<S: Sender<PublicKey = Peer>> CheckedSender for Spared<'_, S> {
    type PublicKey = Peer;

    fn recipients(&self) -> Vec<Peer> {
        self.to_all.recipients()
    }

    fn send(self, message: impl Into<IoBufs> + Send, priority: bool) -> Unreliable<Feedback> {
        let message = message.into();
        if message.remaining() <= SMALL_BYTES {
            return self.to_all.send(message, priority);
        }
        self.backlogs.lock().send(self.to_each, self.to_all.recipients(), &message.coalesce(), MOST_UNSENT_BYTES);
        Unreliable::new(Feedback::Ok)
    }
}

#[cfg(test)]
mod tests {
    use commonware_cryptography::Signer;
    use viriya_crypto::SecretKey;

    use super::*;
    use crate::consensus::wire;

    /// A network that sends nothing until it is told to.
    #[derive(Clone)]
    struct Queue(Vec<Peer>, Arc<Mutex<Vec<(Peer, IoBufs)>>>);

    impl LimitedSender for Queue {
        type PublicKey = Peer;
        type Checked<'a> = Self;

        fn check(&mut self, recipients: Recipients<Peer>) -> Result<Self, SystemTime> {
            Ok(if let Recipients::One(peer) = recipients { Self(vec![peer], self.1.clone()) } else { self.clone() })
        }
    }

    impl CheckedSender for Queue {
        type PublicKey = Peer;

        fn recipients(&self) -> Vec<Peer> {
            self.0.clone()
        }

        fn send(self, message: impl Into<IoBufs> + Send, _: bool) -> Unreliable<Feedback> {
            let message = message.into();
            self.1.lock().extend(self.0.into_iter().map(|peer| (peer, message.clone())));
            Unreliable::new(Feedback::Ok)
        }
    }

    #[test]
    fn a_slow_peer_misses_large_proposals_until_it_has_taken_the_earlier_ones() {
        let [quick, slow] = [1, 2].map(|seed| wire::signer(&SecretKey::from_seed(&[seed; 32])).public_key());
        let queue = Queue(vec![quick.clone(), slow.clone()], Arc::default());
        let (mut sender, large) = (Sparing::new(queue.clone()), IoBuf::from(vec![0; 4 << 20]));
        let take = |peer: &Peer| queue.1.lock().extract_if(.., |it| it.0 == *peer).count();
        for _ in 0..50 {
            sender.send(Recipients::All, large.clone(), false);
            sender.send(Recipients::All, vec![0; 100], false);
            assert_eq!(take(&quick), 2);
        }
        assert_eq!(take(&slow), 4 + 50);
        sender.send(Recipients::All, large, false);
        assert_eq!(take(&slow), 1);
    }
}
