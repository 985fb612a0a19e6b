//! What outlasts a power cut: the homes, the clients, and what has been seen.

use std::ops::Range;
use std::sync::Arc;

use parking_lot::Mutex;
use tempfile::TempDir;
use viriya_crypto::SecretKey;
use viriya_ledger::{Action, Chain, Deployment, DeploymentId, Genesis, Ledger, Member, Verified, set_readiness};
use viriya_runtime::{Eo, Protocol, syntax};

use super::ballots::Ballots;
use crate::consensus::wire::{self, Peer};

// The usual world has four validators and a follower.
pub const VALIDATORS: usize = 4;
pub const FOLLOWER: usize = VALIDATORS;
pub const SEATS: usize = VALIDATORS + 1;

/// One more is funded, for the twins.
pub const CLIENTS: u8 = 3;
pub const FIRST_TIME: i64 = 1_700_000_000;
pub const GOSSIP: usize = 5;

/// What a validator in one of the first seats does.
#[derive(Clone, Copy, PartialEq)]
pub enum Villain {
    None,
    Forger,
    /// Two honest nodes share its key. Each speaks to two thirds of the others.
    Twins,
}

pub fn node_key(seat: usize) -> SecretKey {
    SecretKey::from_seed(&[seat as u8; 32])
}

pub fn peer(seat: usize) -> Peer {
    wire::peer(&node_key(seat).public_key()).unwrap()
}

pub fn member(seat: usize) -> Member {
    Member::new(node_key(seat).public_key(), format!("seat{seat}:7421"))
}

pub fn client_key(client: u8) -> SecretKey {
    SecretKey::from_seed(&[100 + client; 32])
}

pub struct Home {
    pub folder: TempDir,
    pub seat: usize,
    /// How many seconds its clock is ahead of the simulator's, which starts in 1970.
    pub clock: i64,
    /// How often it has lost the files of consensus.
    pub losses: u32,
}

pub struct World {
    pub rng: fastrand::Rng,
    pub chain: Chain,
    /// One for each seat, and then the second of each pair of twins.
    pub homes: Vec<Home>,
    pub seats: usize,
    pub ballots: Arc<Mutex<Ballots>>,
    pub villains: Vec<Villain>,
    pub acknowledged: Vec<DeploymentId>,
    pub starts: u32,
    nonces: [u64; CLIENTS as usize],
}

impl World {
    pub fn new(seed: u64, villain: Villain) -> Self {
        Self::under(Protocol::LATEST, seed, villain)
    }

    pub fn under(protocol: &Protocol, seed: u64, villain: Villain) -> Self {
        Self::sized(protocol, seed, VALIDATORS, SEATS, Vec::from_iter((villain != Villain::None).then_some(villain)))
    }

    /// The seats after the `validators` follow.
    pub fn sized(protocol: &Protocol, seed: u64, validators: usize, seats: usize, villains: Vec<Villain>) -> Self {
        let funds = (0..=CLIENTS).map(|client| (client_key(client).address(), Eo(1 << 40))).collect();
        let validators = (0..validators).map(|seat| node_key(seat).public_key()).collect();
        let genesis = Genesis { validators, protocol_version: protocol.version, ..Genesis::new("simulated", funds) };
        let home = |seat| {
            let folder = tempfile::tempdir().unwrap();
            Ledger::create(folder.path(), &genesis).unwrap();
            Home { folder, seat, clock: FIRST_TIME, losses: 0 }
        };
        let twins = (0..villains.len()).filter(|seat| villains[*seat] == Villain::Twins);
        Self {
            rng: fastrand::Rng::with_seed(seed),
            chain: Chain::new(&genesis).unwrap(),
            homes: (0..seats).chain(twins).map(home).collect(),
            seats,
            ballots: Arc::default(),
            villains,
            acknowledged: Vec::new(),
            starts: 0,
            nonces: Default::default(),
        }
    }

    pub fn path(&self, home: usize) -> &std::path::Path {
        self.homes[home].folder.path()
    }

    pub fn make_ready(&self, home: usize) {
        set_readiness(self.path(home), Some(Protocol::LATEST)).unwrap();
    }

    pub fn honest_seats(&self) -> Range<usize> {
        self.villains.len()..self.seats
    }

    /// What it writes depends on all that came before it, so another order gives another root.
    pub fn next_deployment(&mut self) -> Verified {
        self.next_of(|nonce, other| {
            format!("!(let $n (size-atom (collapse (get-atoms {other}))) (add-atom &self (saw {nonce} $n)))")
        })
    }

    /// `source` is given the nonce, and another client's address.
    pub fn next_of(&mut self, source: impl FnOnce(u64, String) -> String) -> Verified {
        let client = self.rng.u8(..CLIENTS);
        let (nonce, other) = (self.nonces[client as usize], client_key((client + 1) % CLIENTS).address());
        self.nonces[client as usize] += 1;
        let deployment = self.signed(client, nonce, &source(nonce, other.to_string()));
        self.acknowledged.push(deployment.id());
        deployment
    }

    pub fn signed(&self, client: u8, nonce: u64, source: &str) -> Verified {
        let (genesis_hash, action) = (self.chain.genesis_hash, Action::run(&syntax::parse_program(source).unwrap()));
        let eo = Eo(5_000_000 + 10 * source.len() as u64);
        let deployment = Deployment { genesis_hash, nonce, expiry: Deployment::NEVER_EXPIRES, eo, action };
        Verified::new(deployment.sign(&client_key(client)), &self.chain.protocol.limits).unwrap()
    }
}
