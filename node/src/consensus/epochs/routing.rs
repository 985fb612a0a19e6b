//! Simplex's three channels, shared between epochs. It cuts off a peer that sends it anything of another epoch.
//!
//! Votes and certificates name their epoch. Requests for certificates do not, so after epoch 0 they get a mark and the epoch in front.
//! A mark with nothing after it just tells a peer which epoch its sender is in. Epoch 0 is thus as Viriya 0.1.0 has it.

use std::collections::{BTreeMap, VecDeque};
use std::num::NonZeroUsize;
use std::time::SystemTime;

use commonware_actor::{Feedback, Unreliable};
use commonware_codec::ReadExt;
use commonware_consensus::types::Round;
use commonware_p2p::{CheckedSender, LimitedSender, Message, Receiver, Recipients, Sender};
use commonware_runtime::{IoBuf, IoBufs};
use tokio::sync::mpsc;

use crate::consensus::wire::Peer;

pub const VOTES: usize = 0;
pub const CERTIFICATES: usize = 1;
pub const FETCHING: usize = 2;
/// Requests are numbered from 0, so none starts like this.
const MARK: [u8; 8] = [u8::MAX; 8];
/// A certificate of a hundred votes has under half of this.
const LONGEST_MESSAGE: usize = 16 << 10;
/// Of each peer's messages for the next epoch, which it may have reached a moment sooner.
const MOST_EARLY: usize = 8;
/// Votes to finalise may be for earlier views than their sender's.
const FINALIZE_TAG: u8 = 2;

fn mark(epoch: u64) -> IoBuf {
    [MARK, epoch.to_be_bytes()].concat().into()
}

/// What a message says beside what simplex makes of it.
pub enum Sign {
    /// Its sender is in this round.
    Voted(Round),
    /// Its sender is in this epoch.
    InEpoch(u64),
}

#[derive(Debug)]
pub struct Inlet(mpsc::Receiver<Message<Peer>>, NonZeroUsize);

impl Receiver for Inlet {
    type Error = std::io::Error;
    type PublicKey = Peer;

    async fn recv(&mut self) -> Result<Message<Peer>, Self::Error> {
        self.0.recv().await.ok_or_else(|| std::io::ErrorKind::BrokenPipe.into())
    }

    fn capacity(&self) -> NonZeroUsize {
        self.1
    }
}

/// Puts a prefix, if it has one, before each message.
#[derive(Clone)]
pub struct Marking<S>(S, Option<IoBuf>);

impl<S: LimitedSender> LimitedSender for Marking<S> {
    type PublicKey = S::PublicKey;
    type Checked<'a> = Marking<S::Checked<'a>>;

    fn check(&mut self, recipients: Recipients<S::PublicKey>) -> Result<Self::Checked<'_>, SystemTime> {
        Ok(Marking(self.0.check(recipients)?, self.1.clone()))
    }
}

impl<C: CheckedSender> CheckedSender for Marking<C> {
    type PublicKey = C::PublicKey;

    fn recipients(&self) -> Vec<C::PublicKey> {
        self.0.recipients()
    }

    fn send(self, message: impl Into<IoBufs> + Send, priority: bool) -> Unreliable<Feedback> {
        let mut message = message.into();
        self.1.into_iter().for_each(|prefix| message.prepend(prefix));
        self.0.send(message, priority)
    }
}

pub struct Router<S, R> {
    channels: [(S, R); 3],
    epoch: u64,
    inboxes: Vec<mpsc::Sender<Message<Peer>>>,
    early: BTreeMap<Peer, VecDeque<(usize, IoBuf)>>,
    /// The channel that is looked at first, which goes round so that none is starved.
    first: usize,
}

impl<S: Sender<PublicKey = Peer>, R: Receiver<PublicKey = Peer>> Router<S, R> {
    pub fn new(channels: [(S, R); 3]) -> Self {
        Self { channels, epoch: 0, inboxes: Vec::new(), early: BTreeMap::new(), first: 0 }
    }

    /// The channels for a new simplex, in place of the last one's.
    pub fn open(&mut self, epoch: u64) -> [(Marking<S>, Inlet); 3] {
        (self.epoch, self.inboxes) = (epoch, Vec::new());
        let opened = [VOTES, CERTIFICATES, FETCHING].map(|channel| {
            let (sender, capacity) = (self.channels[channel].0.clone(), self.channels[channel].1.capacity());
            let (inbox, inlet) = mpsc::channel(capacity.get());
            self.inboxes.push(inbox);
            (Marking(sender, (channel == FETCHING && epoch > 0).then(|| mark(epoch))), Inlet(inlet, capacity))
        });
        for (peer, messages) in std::mem::take(&mut self.early) {
            messages.into_iter().for_each(|(channel, message)| _ = self.route(channel, &peer, message));
        }
        opened
    }

    pub fn tell_epoch(&mut self, recipients: Recipients<Peer>) {
        self.channels[FETCHING].0.send(recipients, mark(self.epoch), true);
    }

    pub fn send_certificate(&mut self, recipients: Recipients<Peer>, certificate: IoBuf) {
        self.channels[CERTIFICATES].0.send(recipients, certificate, true);
    }

    /// Hands on the next message. `None` once the network has closed.
    pub async fn next(&mut self) -> Option<(Peer, Option<Sign>)> {
        self.first = (self.first + 1) % self.channels.len();
        let [a, b, c] = self.channels.each_mut().map(|(_, receiver)| receiver);
        let mut order = [(VOTES, a), (CERTIFICATES, b), (FETCHING, c)];
        order.rotate_left(self.first);
        let [a, b, c] = order;
        let (channel, (peer, message)) = tokio::select! {
            biased;
            received = a.1.recv() => (a.0, received.ok()?),
            received = b.1.recv() => (b.0, received.ok()?),
            received = c.1.recv() => (c.0, received.ok()?),
        };
        let sign = self.route(channel, &peer, message);
        Some((peer, sign))
    }

    /// What cannot be read goes to simplex, which deals with its sender.
    fn route(&mut self, channel: usize, peer: &Peer, message: IoBuf) -> Option<Sign> {
        let (epoch, body, sign) = match message.as_ref() {
            long if long.len() > LONGEST_MESSAGE => return None,
            bytes if channel == FETCHING => match bytes.strip_prefix(&MARK).and_then(<[u8]>::split_first_chunk) {
                Some((epoch, [])) => return Some(Sign::InEpoch(u64::from_be_bytes(*epoch))),
                Some((epoch, body)) => (u64::from_be_bytes(*epoch), message.slice(bytes.len() - body.len()..), None),
                None => (0, message.clone(), None),
            },
            bytes => {
                let round = bytes.first().and_then(|_| Round::read(&mut message.slice(1..)).ok());
                let sign = round.filter(|_| channel == VOTES && bytes[0] != FINALIZE_TAG).map(Sign::Voted);
                (round.map_or(self.epoch, |round| round.epoch().get()), message.clone(), sign)
            }
        };
        if epoch == self.epoch {
            let _ = self.inboxes.get(channel)?.try_send((peer.clone(), body));
        } else if epoch == self.epoch + 1 {
            let early = self.early.entry(peer.clone()).or_default();
            early.drain(..early.len().saturating_sub(MOST_EARLY - 1));
            early.push_back((channel, message));
        }
        sign
    }
}
