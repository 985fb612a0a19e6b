//! The running nodes and their links.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use commonware_p2p::simulated::{self, Link, Oracle, SplitTarget};
use commonware_runtime::deterministic::Context;
use commonware_runtime::{Clock, Handle, Spawner, Supervisor};
use commonware_utils::{NZUsize, Probability};
use parking_lot::Mutex;
use viriya_ledger::replay::Replay;
use viriya_ledger::{Access, Header, Height, Ledger};

use super::forger::Conduct;
use super::wires::{Wire, Wiring};
use super::world::*;
use crate::consensus::engine::{self, Peers, QUOTAS};
use crate::consensus::wire::Peer;
use crate::mempool::Journal;
use crate::service::{IfTaken, Service};
use crate::{Approval, Config};

struct Running {
    service: Arc<Service>,
    task: Handle<()>,
}

pub struct Network<'a> {
    pub world: &'a mut World,
    pub context: Context,
    pub oracle: Oracle<Peer, Context>,
    pub wiring: Arc<Mutex<Wiring>>,
    /// Of the links that are made from now on.
    pub delay_ms: u64,
    running: Vec<Option<Running>>,
}

impl<'a> Network<'a> {
    /// With every node running, on links that lose `loss` in a hundred messages.
    pub async fn new(context: Context, world: &'a mut World, loss: u64) -> Self {
        let config = simulated::Config {
            max_size: engine::largest_message(),
            max_peers_per_set: NZUsize!(world.seats),
            // So that a villain goes on being heard after it is caught.
            disconnect_on_block: false,
            tracked_peer_sets: NZUsize!(1),
        };
        let peers = Vec::from_iter((0..world.seats).map(peer));
        let (network, oracle) =
            simulated::Network::new_with_peers(context.child("network"), config, peers.clone()).await;
        network.start();
        let (running, wiring) = (world.homes.iter().map(|_| None).collect(), Wiring { peers, ..Wiring::default() });
        let mut this = Self { running, world, context, oracle, wiring: Arc::new(wiring.into()), delay_ms: 30 };
        this.link(loss, |_, _| true).await;
        for seat in 0..this.world.seats {
            this.start(seat).await;
        }
        this
    }

    pub async fn link(&self, loss: u64, is_linked: impl Fn(usize, usize) -> bool) {
        let (latency, jitter) = (Duration::from_millis(self.delay_ms), Duration::from_millis(20));
        let (seats, peers) = (self.world.seats, self.wiring.lock().peers.clone());
        for (from, to) in (0..seats * seats).map(|pair| (pair / seats, pair % seats)).filter(|(from, to)| from != to) {
            if self.wiring.lock().links.remove(&(from, to)) {
                self.oracle.remove_link(peers[from].clone(), peers[to].clone()).await.unwrap();
            }
            if is_linked(from, to) {
                let link = Link { latency, jitter, success_rate: Probability::new(100 - loss, 100).unwrap() };
                self.oracle.add_link(peers[from].clone(), peers[to].clone(), link).await.unwrap();
                self.wiring.lock().links.insert((from, to));
            }
        }
    }

    /// Gives each node so many Mbit/s for sending, and as many for receiving.
    pub async fn limit_bandwidth(&self, mbit: usize) {
        for seat in 0..self.world.seats {
            self.oracle.limit_bandwidth(peer(seat), Some(mbit * 125_000), Some(mbit * 125_000)).await.unwrap();
        }
    }

    pub async fn sleep(&self, milliseconds: u64) {
        self.context.sleep(Duration::from_millis(milliseconds)).await;
    }

    pub fn is_running(&self, home: usize) -> bool {
        self.running[home].is_some()
    }

    pub fn running_seats(&self) -> Vec<usize> {
        self.world.honest_seats().filter(|seat| self.is_running(*seat)).collect()
    }

    pub fn service(&self, home: usize) -> &Arc<Service> {
        &self.running[home].as_ref().unwrap().service
    }

    pub fn head(&self, home: usize) -> Header {
        self.service(home).reader.view().unwrap().head
    }

    pub async fn start(&mut self, seat: usize) {
        let (control, villain) = (self.oracle.control(peer(seat)), self.world.villains.get(seat).copied());
        let is_split = villain == Some(Villain::Twins);
        let mut halves = [Vec::new(), Vec::new()];
        for (channel, quota) in QUOTAS.into_iter().enumerate() {
            let (sender, receiver) = control.register(channel as u64, quota).await.unwrap();
            let audiences: [fn(usize) -> bool; 2] = match is_split {
                // Each twin keeps its own deployments, so that their blocks differ.
                true if channel == GOSSIP => [|_| false, |_| false],
                true => [|seat| seat % 3 != 0, |seat| seat % 3 != 1],
                false => [|_| true, |_| false],
            };
            let route = move |_: &_| if is_split { SplitTarget::Both } else { SplitTarget::Primary };
            let receivers = <[_; 2]>::from(receiver.split_with(self.context.child("split"), route));
            for ((half, audience), receiver) in halves.iter_mut().zip(audiences).zip(receivers) {
                let (sender, wiring, ballots) = (sender.clone(), self.wiring.clone(), self.world.ballots.clone());
                half.push((Wire { sender, seat, channel, audience, wiring, ballots }, receiver));
            }
        }
        self.wiring.lock().down.remove(&seat);
        let homes = Vec::from_iter((0..self.world.homes.len()).filter(|home| self.world.homes[*home].seat == seat));
        for (home, channels) in homes.into_iter().zip(halves) {
            let (folder, key) = (self.world.path(home), node_key(seat));
            let ledger = Ledger::open(folder, Access::Write).unwrap();
            let service = Arc::new(Service::new(Config::default(), ledger.reader(), key.public_key(), None).unwrap());
            service.notices.clock_error.store(self.world.homes[home].clock, Ordering::Relaxed);
            service.restore_mempool(&Journal::path(folder)).unwrap();
            if villain.is_some() {
                service.progress.waive_waiting();
            }
            let channels = channels.try_into().unwrap_or_else(|_| unreachable!());
            let (provider, blocker, admit) = (self.oracle.manager(), control.clone(), Box::new(|_: &_| {}));
            let forging = (villain == Some(Villain::Forger)).then(|| self.world.ballots.clone());
            self.world.starts += 1;
            let (prefix, shared) = (self.prefix(home), service.clone());
            let task =
                self.context.child("node").with_attribute("start", self.world.starts).spawn(|context| async move {
                    let (peers, conduct) =
                        (Peers { channels, provider, blocker, admit }, |honest| Conduct { honest, forging });
                    let tasks = engine::start(&context, &prefix, &shared, ledger, &key, peers, conduct);
                    let _ = futures::future::select_all(tasks.await.unwrap()).await;
                    shared.fail(viriya_ledger::Fault::new("a task has ended"));
                });
            self.running[home] = Some(Running { service, task });
        }
    }

    /// That of its partitions.
    pub fn prefix(&self, home: usize) -> String {
        format!("{home}-{}-", self.world.homes[home].losses)
    }

    pub async fn kill(&mut self, seat: usize) {
        self.running[seat].take().unwrap().task.abort();
        self.wiring.lock().down.insert(seat);
        // Its tasks let go of the ledger when they are next polled.
        self.sleep(10).await;
    }

    pub fn shift_clock(&mut self, home: usize, seconds: i64) {
        self.world.homes[home].clock += seconds;
        self.service(home).notices.clock_error.store(self.world.homes[home].clock, Ordering::Relaxed);
    }

    pub fn submit(&mut self, home: usize) {
        let deployment = self.world.next_deployment();
        self.service(home).submit(deployment, IfTaken::Refuse).unwrap();
    }

    /// Gives each twin a deployment that the others will refuse, since all have one nonce.
    pub fn tempt_twins(&mut self, round: u64) {
        for (home, it) in self.world.homes.iter().enumerate() {
            if self.world.villains.get(it.seat) == Some(&Villain::Twins) {
                let nonce = self.service(home).next_nonce(&client_key(CLIENTS).address()).unwrap();
                let deployment = self.world.signed(CLIENTS, nonce, &format!("(twin {home} {round})"));
                let _ = self.service(home).submit(deployment, IfTaken::Refuse);
            }
        }
    }

    pub fn submit_anywhere(&mut self) {
        let running = self.running_seats();
        if let Some(seat) = self.world.rng.choice(running) {
            self.submit(seat);
        }
    }

    /// The latest epoch that an honest node has reached.
    pub fn epoch(&self) -> u64 {
        self.running_seats().into_iter().map(|seat| self.service(seat).validators().epoch).max().unwrap()
    }

    /// Has `signers` approve a change of the latest validators, whether they are running or not.
    pub fn sign_change(&self, signers: impl IntoIterator<Item = usize>, added: &[usize], removed: &[usize]) {
        let sets = self.running_seats().into_iter().map(|seat| self.service(seat).validators());
        let (added, removed) = (
            Vec::from_iter(added.iter().map(|it| member(*it))),
            Vec::from_iter(removed.iter().map(|it| member(*it).key)),
        );
        let next = sets.max().unwrap().changed(&added, &removed).unwrap();
        for seat in signers {
            let approval = Approval::new(self.world.chain.genesis_hash, next.clone(), &node_key(seat));
            Approval::record(self.world.path(seat), Some(&approval)).unwrap();
        }
    }

    #[track_caller]
    pub fn until(&self, what: &str, is_so: impl Fn() -> bool) -> impl Future<Output = ()> {
        // A bare quorum needs every one of its messages, so on lossy links a larger one fails more views.
        let patience = Duration::from_secs(24 * self.world.seats.max(SEATS) as u64);
        let (deadline, place) = (self.context.current() + patience, std::panic::Location::caller());
        async move {
            while !is_so() {
                assert!(
                    self.context.current() < deadline,
                    "{place}: it never came about that {what}\n{}",
                    self.summary()
                );
                self.sleep(50).await;
            }
        }
    }

    fn summary(&self) -> String {
        let line = |seat: usize| {
            let (service, turn) = (self.service(seat), self.service(seat).progress.turn());
            let (height, pending, stance) =
                (self.head(seat).height, service.mempool().pending(), service.progress.stance());
            format!(
                "{seat}: height {height}, epoch {}, view {}, {pending} pending, {stance:?}, {:?},{}\n",
                turn.epoch,
                turn.view,
                service.fault(),
                self.world.ballots.lock().latest(seat)
            )
        };
        self.running_seats().into_iter().map(line).collect()
    }

    pub fn has_all(&self, seat: usize) -> bool {
        assert!(self.service(seat).fault().is_none(), "{seat}: {:?}", self.service(seat).fault());
        let view = self.service(seat).reader.view().unwrap();
        self.world.acknowledged.iter().rev().all(|id| view.position(*id).unwrap().is_some())
    }

    /// Waits until each honest node that runs has every deployment that was acknowledged.
    #[track_caller]
    pub fn settle(&self) -> impl Future<Output = ()> {
        self.until("all deployments were committed", || self.running_seats().into_iter().all(|seat| self.has_all(seat)))
    }

    pub async fn start_all(&mut self) {
        for seat in 0..self.world.seats {
            if !self.is_running(seat) {
                self.start(seat).await;
            }
        }
    }

    /// Joins all links, and starts the nodes that are down.
    pub async fn mend(&mut self) {
        self.link(0, |_, _| true).await;
        self.start_all().await;
    }

    /// Mends all faults, sees the chain resume, and checks all that must hold after any run. Gives the head.
    pub async fn conclude(mut self) -> Header {
        let (seats, last) = (self.world.honest_seats(), self.world.seats - 1);
        self.mend().await;
        self.submit(last);
        self.settle().await;

        let headers = |seat: usize| {
            let view = self.service(seat).reader.view().unwrap();
            (0..=view.head.height.0).map(|height| view.header(Height(height)).unwrap().0).collect::<Vec<_>>()
        };
        let (blocked, longest) =
            (self.oracle.blocked().await.unwrap(), seats.clone().map(headers).max_by_key(Vec::len).unwrap());
        let (ballots, view) = (self.world.ballots.lock(), self.service(last).reader.view().unwrap());
        let is_villain = |it: &Peer| (0..seats.start).any(|seat| peer(seat) == *it);
        for seat in seats.clone() {
            assert!(longest.starts_with(&headers(seat)), "seat {seat} has another chain");
            assert_eq!(ballots.conflicts(seat), [], "seat {seat} signed against itself");
            assert_eq!(ballots.forgeries_backed_by(seat), [].into(), "seat {seat} voted for a bad block");
            let is_member = |epoch| view.validators_in(epoch).is_ok_and(|set| set.has(member(seat).key));
            assert!(ballots.epochs_of(seat).into_iter().all(is_member), "seat {seat} voted, and was no validator");
            assert!(blocked.iter().all(|(by, whom)| *whom != peer(seat) || is_villain(by)), "seat {seat} was cut off");
        }
        let replayed = Replay::default().run(&self.service(last).reader).unwrap();
        assert!(replayed.certificates > 0 && replayed.deployments > 0);
        view.head
    }
}
