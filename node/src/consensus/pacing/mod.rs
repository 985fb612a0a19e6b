//! Fetching blocks at the pace of the link. This stands between the library's resolver and its channel, and changes no message.
//!
//! Alone, the resolver asks for many blocks at once, drops each that comes after a fixed time, and asks for it again; and it serves
//! whatever it is asked for, however much is still unsent.

mod asking;
mod serving;

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use asking::Asking;
use bytes::Bytes;
use commonware_actor::{Feedback, Unreliable};
use commonware_p2p::{CheckedSender, LimitedSender, Message, Receiver, Recipients, Sender};
use commonware_runtime::{Clock, IoBuf, IoBufs};
use serving::Serving;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use super::engine::MAILBOX;
use super::wire::{self, Peer};
use crate::service::Service;

/// For the resolver, which is told from here when to give up.
pub const RESOLVER_TIMEOUT: Duration = Duration::from_secs(24 * 3600);
const LONGEST_SLEEP: Duration = Duration::from_secs(1);
/// Each of the resolver's messages starts with a request's number, and then one of these.
const REQUEST: u8 = 0;
const NOTHING: u8 = 2;

type Id = [u8; 8];

fn heading(message: &IoBuf) -> Option<(Id, u8)> {
    let (id, rest) = message.as_ref().split_first_chunk()?;
    Some((*id, *rest.first()?))
}

fn nothing_for(id: Id) -> IoBuf {
    [&id[..], &[NOTHING]].concat().into()
}

enum Event {
    FromResolver(Peer, IoBuf),
    /// So many bytes have left the network's queue.
    Sent(Peer, usize),
}

/// An answer that says when the network is done with it.
struct Tracked(IoBuf, Peer, UnboundedSender<Event>);

impl AsRef<[u8]> for Tracked {
    fn as_ref(&self) -> &[u8] {
        self.0.as_ref()
    }
}

impl Drop for Tracked {
    fn drop(&mut self) {
        let _ = self.2.send(Event::Sent(self.1.clone(), self.0.len()));
    }
}

/// Neither queue needs a bound of its own: each holds only requests that are under way, and their answers.
#[derive(Clone)]
pub struct Outlet(UnboundedSender<Event>);

#[derive(Debug)]
pub struct Inlet(UnboundedReceiver<Message<Peer>>);

pub struct Addressed<'a>(&'a Outlet, Vec<Peer>);

impl LimitedSender for Outlet {
    type PublicKey = Peer;
    type Checked<'a> = Addressed<'a>;

    /// The resolver never writes to everyone.
    fn check(&mut self, recipients: Recipients<Peer>) -> Result<Addressed<'_>, SystemTime> {
        let peers = match recipients {
            Recipients::One(peer) => vec![peer],
            Recipients::Some(peers) => peers,
            Recipients::All => Vec::new(),
        };
        Ok(Addressed(self, peers))
    }
}

impl CheckedSender for Addressed<'_> {
    type PublicKey = Peer;

    fn recipients(&self) -> Vec<Peer> {
        self.1.clone()
    }

    fn send(self, message: impl Into<IoBufs> + Send, _: bool) -> Unreliable<Feedback> {
        let message = message.into().coalesce();
        let is_open = self.1.into_iter().all(|peer| self.0.0.send(Event::FromResolver(peer, message.clone())).is_ok());
        Unreliable::new(if is_open { Feedback::Ok } else { Feedback::Closed })
    }
}

impl Receiver for Inlet {
    type Error = std::io::Error;
    type PublicKey = Peer;

    async fn recv(&mut self) -> Result<Message<Peer>, Self::Error> {
        self.0.recv().await.ok_or_else(|| std::io::ErrorKind::BrokenPipe.into())
    }

    fn capacity(&self) -> NonZeroUsize {
        MAILBOX
    }
}

pub struct Pacer {
    service: Arc<Service>,
    asking: Asking<Peer>,
    serving: BTreeMap<Peer, Serving>,
    events: (UnboundedSender<Event>, UnboundedReceiver<Event>),
    to_resolver: UnboundedSender<Message<Peer>>,
}

impl Pacer {
    /// With the channel to give the resolver.
    pub fn new(service: Arc<Service>) -> (Self, (Outlet, Inlet)) {
        let (events, (to_resolver, inlet)) = (unbounded_channel(), unbounded_channel());
        let (asking, outlet) = (Asking::new(service.config.consensus.leader_timeout()), Outlet(events.0.clone()));
        (Self { service, asking, serving: BTreeMap::new(), events, to_resolver }, (outlet, Inlet(inlet)))
    }

    pub async fn run(
        mut self,
        clock: impl Clock,
        mut sender: impl Sender<PublicKey = Peer>,
        mut receiver: impl Receiver<PublicKey = Peer>,
    ) {
        loop {
            let waking = self.asking.deadline().into_iter().fold(clock.current() + LONGEST_SLEEP, SystemTime::min);
            tokio::select! {
                biased;
                Some(event) = self.events.1.recv() => self.follow(event, &mut sender),
                received = receiver.recv() => match received {
                    Ok((peer, message)) => self.hear(peer, message, clock.current()),
                    Err(_) => return,
                },
                () = clock.sleep_until(waking) => {}
            }
            self.move_on(&mut sender, clock.current());
        }
    }

    fn tell_resolver(&self, peer: Peer, message: IoBuf) {
        let _ = self.to_resolver.send((peer, message));
    }

    fn follow(&mut self, event: Event, sender: &mut impl Sender<PublicKey = Peer>) {
        match event {
            Event::Sent(peer, bytes) => self.serving.entry(peer).or_default().unsent_bytes -= bytes,
            Event::FromResolver(peer, message) => match heading(&message) {
                Some((id, REQUEST)) => {
                    let is_connected = self.service.progress.is_connected(wire::public_key(&peer));
                    if !is_connected || !self.asking.enqueue(peer.clone(), id, message) {
                        self.tell_resolver(peer, nothing_for(id));
                    }
                }
                Some((id, _)) => {
                    self.serving.entry(peer.clone()).or_default().answer(id, message.len());
                    let tracked = Bytes::from_owner(Tracked(message, peer.clone(), self.events.0.clone()));
                    sender.send(Recipients::One(peer), tracked, false);
                }
                None => {}
            },
        }
    }

    fn hear(&mut self, peer: Peer, message: IoBuf, now: SystemTime) {
        match heading(&message) {
            Some((id, REQUEST)) => self.serving.entry(peer).or_default().enqueue(id, message),
            Some((id, _)) if self.asking.answered(&peer, id, message.len(), now) => self.tell_resolver(peer, message),
            _ => {}
        }
    }

    fn move_on(&mut self, sender: &mut impl Sender<PublicKey = Peer>, now: SystemTime) {
        for (peer, id) in self.asking.give_up(now) {
            self.tell_resolver(peer, nothing_for(id));
        }
        while let Some((peer, id, request)) = self.asking.next(now) {
            if sender.send(Recipients::One(peer.clone()), request, false).is_empty() {
                self.asking.answered(&peer, id, 0, now);
                self.tell_resolver(peer, nothing_for(id));
            }
        }
        for (peer, serving) in &mut self.serving {
            while let Some(request) = serving.next(now) {
                let _ = self.to_resolver.send((peer.clone(), request));
            }
        }
    }
}
