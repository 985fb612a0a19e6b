//! The nodes, their links and their clients.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use commonware_p2p::Recipients;
use commonware_p2p::simulated::{self, Link, Oracle, SplitOrigin, SplitTarget};
use commonware_runtime::deterministic::Context;
use commonware_runtime::{Clock, Handle, IoBuf, Spawner, Supervisor};
use commonware_utils::{NZUsize, Probability};
use parking_lot::Mutex;
use tempfile::TempDir;
use viriya_crypto::SecretKey;
use viriya_ledger::replay::Replay;
use viriya_ledger::set_readiness;
use viriya_ledger::{Access, Action, Chain, Deployment, DeploymentId, Genesis, Header, Height, Ledger, Verified};
use viriya_runtime::{Eo, Protocol, syntax};

use super::ballots::Ballots;
use super::forger::Conduct;
use crate::Config;
use crate::consensus::engine::{self, Peers, QUOTAS};
use crate::consensus::wire::{self, Peer};
use crate::mempool::Journal;
use crate::service::IfTaken;
use crate::service::Service;

pub const VALIDATORS: usize = 4;
/// The seat after the validators'.
pub const FOLLOWER: usize = VALIDATORS;
pub const SEATS: usize = VALIDATORS + 1;
/// The second home of the validator in seat 0, if that has two.
pub const TWIN: usize = SEATS;
/// One more is funded, for the twins.
const CLIENTS: u8 = 3;
pub const FIRST_TIME: i64 = 1_700_000_000;
const VOTES: usize = 0;
pub const GOSSIP: usize = 5;

/// What the validator in seat 0 does.
#[derive(Clone, Copy, PartialEq)]
pub enum Villain {
    None,
    Forger,
    /// Two honest nodes share its key. Each speaks to two of the other three.
    Twins,
}

pub fn node_key(home: usize) -> SecretKey {
    SecretKey::from_seed(&[(home % TWIN) as u8; 32])
}

pub fn peer(seat: usize) -> Peer {
    wire::peer(&node_key(seat).public_key()).unwrap()
}

fn client_key(client: u8) -> SecretKey {
    SecretKey::from_seed(&[100 + client; 32])
}

/// What outlasts a power cut.
pub struct World {
    pub rng: fastrand::Rng,
    pub chain: Chain,
    pub homes: Vec<TempDir>,
    pub ballots: Arc<Mutex<Ballots>>,
    villain: Villain,
    nonces: [u64; CLIENTS as usize],
    acknowledged: Vec<DeploymentId>,
    starts: u32,
    /// How many seconds each home's clock is ahead of the simulator's, which starts in 1970.
    pub clocks: [i64; SEATS + 1],
}

impl World {
    pub fn new(seed: u64, villain: Villain) -> Self {
        Self::under(Protocol::LATEST, seed, villain)
    }

    pub fn under(protocol: &Protocol, seed: u64, villain: Villain) -> Self {
        let funds = (0..=CLIENTS).map(|client| (client_key(client).address(), Eo(1 << 40))).collect();
        let validators = (0..VALIDATORS).map(|seat| node_key(seat).public_key()).collect();
        let genesis = Genesis { validators, protocol_version: protocol.version, ..Genesis::new("simulated", funds) };
        let home = |_| {
            let folder = tempfile::tempdir().unwrap();
            Ledger::create(folder.path(), &genesis).unwrap();
            folder
        };
        Self {
            rng: fastrand::Rng::with_seed(seed),
            chain: Chain::new(&genesis).unwrap(),
            homes: (0..SEATS + usize::from(villain == Villain::Twins)).map(home).collect(),
            ballots: Arc::default(),
            villain,
            nonces: Default::default(),
            acknowledged: Vec::new(),
            starts: 0,
            clocks: [FIRST_TIME; SEATS + 1],
        }
    }

    pub fn make_ready(&self, home: usize) {
        set_readiness(self.homes[home].path(), Some(Protocol::LATEST)).unwrap();
    }

    pub fn honest_seats(&self) -> std::ops::Range<usize> {
        usize::from(self.villain != Villain::None)..SEATS
    }

    /// What it writes depends on all that came before it, so another order gives another root.
    fn next_deployment(&mut self) -> Verified {
        let client = self.rng.u8(..CLIENTS);
        let (nonce, other) = (self.nonces[client as usize], client_key((client + 1) % CLIENTS).address());
        self.nonces[client as usize] += 1;
        let source = format!("!(let $n (size-atom (collapse (get-atoms {other}))) (add-atom &self (saw {nonce} $n)))");
        self.signed(client, nonce, &source)
    }

    pub fn signed(&self, client: u8, nonce: u64, source: &str) -> Verified {
        let (genesis_hash, action) = (self.chain.genesis_hash, Action::run(&syntax::parse_program(source).unwrap()));
        let deployment =
            Deployment { genesis_hash, nonce, expiry: Deployment::NEVER_EXPIRES, eo: Eo(5_000_000), action };
        Verified::new(deployment.sign(&client_key(client)), &self.chain.protocol.limits).unwrap()
    }
}

struct Running {
    service: Arc<Service>,
    task: Handle<()>,
}

pub struct Network<'a> {
    pub world: &'a mut World,
    pub context: Context,
    pub oracle: Oracle<Peer, Context>,
    running: Vec<Option<Running>>,
}

impl<'a> Network<'a> {
    /// With every node running, on links that lose `loss` in a hundred messages.
    pub async fn new(context: Context, world: &'a mut World, loss: u64) -> Self {
        let config = simulated::Config {
            max_size: engine::largest_message(&world.chain),
            max_peers_per_set: NZUsize!(SEATS),
            // So that a villain goes on being heard after it is caught.
            disconnect_on_block: false,
            tracked_peer_sets: NZUsize!(1),
        };
        let (validators, followers) = ((0..VALIDATORS).map(peer), [peer(FOLLOWER)]);
        let (network, oracle) =
            simulated::Network::new_with_split_peers(context.child("network"), config, validators, followers).await;
        network.start();
        let mut this = Self { running: world.homes.iter().map(|_| None).collect(), world, context, oracle };
        this.link(loss, |_, _| true).await;
        for seat in 0..SEATS {
            this.start(seat).await;
        }
        this
    }

    pub async fn link(&self, loss: u64, is_linked: impl Fn(usize, usize) -> bool) {
        let (latency, jitter) = (Duration::from_millis(30), Duration::from_millis(20));
        for (from, to) in (0..SEATS * SEATS).map(|pair| (pair / SEATS, pair % SEATS)).filter(|(from, to)| from != to) {
            let _ = self.oracle.remove_link(peer(from), peer(to)).await;
            if is_linked(from, to) {
                let link = Link { latency, jitter, success_rate: Probability::new(100 - loss, 100).unwrap() };
                self.oracle.add_link(peer(from), peer(to), link).await.unwrap();
            }
        }
    }

    pub async fn sleep(&self, milliseconds: u64) {
        self.context.sleep(Duration::from_millis(milliseconds)).await;
    }

    pub fn is_running(&self, home: usize) -> bool {
        self.running[home].is_some()
    }

    pub fn service(&self, home: usize) -> &Arc<Service> {
        &self.running[home].as_ref().unwrap().service
    }

    pub fn head(&self, home: usize) -> Header {
        self.service(home).reader.view().unwrap().head
    }

    pub async fn start(&mut self, seat: usize) {
        let (control, is_split) = (self.oracle.control(peer(seat)), seat == 0 && self.world.villain == Villain::Twins);
        let mut halves = [Vec::new(), Vec::new()];
        for (channel, quota) in QUOTAS.into_iter().enumerate() {
            let (sender, receiver) = control.register(channel as u64, quota).await.unwrap();
            let ballots = self.world.ballots.clone();
            let forward = move |origin: SplitOrigin, recipients: &Recipients<Peer>, message: &IoBuf| {
                if channel == VOTES {
                    ballots.lock().record(seat, message);
                }
                match (is_split, origin) {
                    (false, _) => Some(recipients.clone()),
                    // Each twin keeps its own deployments, so that their blocks differ.
                    (true, _) if channel == GOSSIP => None,
                    (true, SplitOrigin::Primary) => Some(Recipients::Some(vec![peer(1), peer(2)])),
                    (true, SplitOrigin::Secondary) => Some(Recipients::Some(vec![peer(2), peer(3)])),
                }
            };
            let route = move |_: &_| if is_split { SplitTarget::Both } else { SplitTarget::Primary };
            let (senders, receivers) =
                (sender.split_with(forward), receiver.split_with(self.context.child("split"), route));
            halves[0].push((senders.0, receivers.0));
            halves[1].push((senders.1, receivers.1));
        }
        for (home, channels) in [seat, TWIN].into_iter().zip(halves).take(1 + usize::from(is_split)) {
            let (folder, key) = (self.world.homes[home].path(), node_key(home));
            let ledger = Ledger::open(folder, Access::Write).unwrap();
            let service = Arc::new(Service::new(Config::default(), ledger.reader(), key.public_key()));
            service.notices.clock_error.store(self.world.clocks[home], Ordering::Relaxed);
            service.restore_mempool(&Journal::path(folder)).unwrap();
            let channels = channels.try_into().unwrap_or_else(|_| unreachable!());
            let peers = Peers { channels, provider: self.oracle.manager(), blocker: control.clone() };
            let forging = (seat == 0 && self.world.villain == Villain::Forger).then(|| self.world.ballots.clone());
            self.world.starts += 1;
            let (context, shared) =
                (self.context.child("node").with_attribute("start", self.world.starts), service.clone());
            let task = context.spawn(move |context| async move {
                let (prefix, conduct) = (format!("{home}-"), |honest| Conduct { honest, forging });
                let tasks = engine::start(&context, &prefix, &shared, ledger, &key, peers, conduct);
                let _ = futures::future::select_all(tasks.await.unwrap()).await;
                shared.fail(viriya_ledger::Fault::new("a task has ended"));
            });
            self.running[home] = Some(Running { service, task });
        }
    }

    pub async fn kill(&mut self, home: usize) {
        self.running[home].take().unwrap().task.abort();
        // Its tasks let go of the ledger when they are next polled.
        self.sleep(10).await;
    }

    pub fn shift_clock(&mut self, home: usize, seconds: i64) {
        self.world.clocks[home] += seconds;
        self.service(home).notices.clock_error.store(self.world.clocks[home], Ordering::Relaxed);
    }

    pub fn submit(&mut self, home: usize) {
        let deployment = self.world.next_deployment();
        self.world.acknowledged.push(deployment.id());
        self.service(home).submit(deployment, IfTaken::Refuse).unwrap();
    }

    /// Gives each twin a deployment that the other will refuse, since both have one nonce.
    pub fn tempt_twins(&mut self, round: u64) {
        for home in [0, TWIN] {
            let nonce = self.service(home).next_nonce(&client_key(CLIENTS).address()).unwrap();
            let _ = self
                .service(home)
                .submit(self.world.signed(CLIENTS, nonce, &format!("(twin {home} {round})")), IfTaken::Refuse);
        }
    }

    pub fn submit_anywhere(&mut self) {
        let running = self.world.honest_seats().filter(|seat| self.is_running(*seat)).collect::<Vec<_>>();
        if let Some(seat) = self.world.rng.choice(running) {
            self.submit(seat);
        }
    }

    #[track_caller]
    pub fn until(&self, what: &str, is_so: impl Fn() -> bool) -> impl Future<Output = ()> {
        let (deadline, place) = (self.context.current() + Duration::from_secs(120), std::panic::Location::caller());
        async move {
            while !is_so() {
                assert!(self.context.current() < deadline, "{place}: it never came about that {what}");
                self.sleep(100).await;
            }
        }
    }

    /// Waits until each honest node that runs has every deployment that was acknowledged.
    pub async fn settle(&self) {
        let has_all = |seat: usize| {
            assert!(self.service(seat).fault().is_none(), "{seat}: {:?}", self.service(seat).fault());
            let view = self.service(seat).reader.view().unwrap();
            self.world.acknowledged.iter().rev().all(|id| view.position(*id).unwrap().is_some())
        };
        let seats = || self.world.honest_seats().filter(|seat| self.is_running(*seat));
        self.until("all deployments were committed", || seats().all(has_all)).await;
    }

    /// Joins all links, and starts the nodes that are down.
    pub async fn mend(&mut self) {
        self.link(0, |_, _| true).await;
        for seat in 0..SEATS {
            if !self.is_running(seat) {
                self.start(seat).await;
            }
        }
    }

    /// Mends all faults, sees the chain resume, and checks all that must hold after any run. Gives the head.
    pub async fn conclude(mut self) -> Header {
        self.mend().await;
        self.submit(FOLLOWER);
        self.settle().await;

        let (seats, blocked) = (self.world.honest_seats(), self.oracle.blocked().await.unwrap());
        let height = seats.clone().map(|seat| self.head(seat).height).min().unwrap();
        let headers = |seat: usize| {
            let view = self.service(seat).reader.view().unwrap();
            (0..=height.0).map(|height| view.header(Height(height)).unwrap().0).collect::<Vec<_>>()
        };
        let ballots = self.world.ballots.lock();
        for seat in seats.clone() {
            assert_eq!(headers(seat), headers(FOLLOWER), "seat {seat} has another chain");
            assert_eq!(ballots.conflicts(seat), [0; 0], "seat {seat} signed against itself");
            assert_eq!(ballots.forgeries_backed_by(seat), [].into(), "seat {seat} voted for a bad block");
            assert_eq!(ballots.has_voted(seat), seat != FOLLOWER);
            assert!(blocked.iter().all(|(by, whom)| *whom != peer(seat) || *by == peer(0)), "seat {seat} was cut off");
        }
        let replayed = Replay::default().run(&self.service(FOLLOWER).reader).unwrap();
        assert!(replayed.certificates > 0 && replayed.deployments > 0);
        headers(FOLLOWER)[height.0 as usize]
    }
}
