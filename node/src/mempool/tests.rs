use std::time::Duration;

use proptest::bool::weighted;
use proptest::collection::vec;
use proptest::option;
use viriya_crypto::SecretKey;
use viriya_ledger::state::Changes;
use viriya_ledger::transition::{ApplyError, BlockState};
use viriya_ledger::{Action, Deployment, Genesis};
use viriya_runtime::{Eo, Protocol, syntax};
use viriya_testing::for_all;

use super::*;

const FUNDS: u64 = 1_000_000_000;
const SIGNERS: u8 = 6;

fn key(who: u8) -> SecretKey {
    SecretKey::from_seed(&[who; 32])
}

struct Fixture {
    pool: Mempool,
    state: Changes,
    head: Height,
    now: Instant,
}

impl Fixture {
    fn new(config: config::Mempool) -> Self {
        let funds = (0..SIGNERS).map(|who| (key(who).address(), Eo(FUNDS))).collect();
        let genesis = Genesis::new("test", funds);
        let pool = Mempool::new(Chain::new(&genesis).unwrap(), config);
        Self { pool, state: genesis.first_state().unwrap(), head: Height(0), now: Instant::now() }
    }

    fn transfer(&self, nonce: u64, amount: u64) -> Deployment {
        let action = Action::Transfer { to: Address::default(), amount: Eo(amount) };
        Deployment {
            genesis_hash: self.pool.chain.genesis_hash,
            nonce,
            expiry: Deployment::NEVER_EXPIRES,
            eo: Eo(20_000),
            action,
        }
    }

    fn of_size(&self, nonce: u64, bytes: usize) -> Deployment {
        let action = Action::run(&syntax::parse_program(&format!("\"{}\"", "x".repeat(bytes))).unwrap());
        Deployment { action, eo: Eo(20_000 + 2 * bytes as u64), ..self.transfer(nonce, 0) }
    }

    fn offer(&mut self, who: u8, deployment: Deployment) -> Result<DeploymentId, &'static str> {
        let verified = Arc::new(Verified::new(deployment.sign(&key(who)), &Protocol::LATEST.limits).unwrap());
        self.pool
            .admit(verified.clone(), &self.state, self.head, self.now)
            .map(|()| verified.id())
            .map_err(|why| why.code)
    }

    fn send(&mut self, who: u8, nonce: u64) -> Result<DeploymentId, &'static str> {
        self.offer(who, self.transfer(nonce, 1))
    }

    fn block(&mut self) -> Vec<Arc<Verified>> {
        let chain = self.pool.chain.clone();
        let mut block = BlockState::new(&chain, &self.state, self.head.next());
        let (proposed, mut tried) = (self.pool.propose(), 0);
        for deployment in &proposed {
            match block.include(deployment, None) {
                Err(ApplyError::Rejected { reason: Rejection::BlockFull(_), .. }) => break,
                Err(ApplyError::Rejected { reason, .. }) => self.pool.reject(deployment, reason),
                _ => {}
            }
            tried += 1;
        }
        self.pool.end_proposal(&proposed, tried);
        let applied = block.finish();
        self.state.extend(applied.changes.clone());
        self.head = self.head.next();
        self.pool.settle(&applied, &self.state, self.head).unwrap();
        applied.deployments
    }

    fn next_nonce(&self, who: u8) -> u64 {
        self.pool.next_nonce(&key(who).address(), &self.state).unwrap()
    }

    fn why_dropped(&self, id: DeploymentId) -> Option<&'static str> {
        self.pool.dropped.reason(id).map(|reason| reason.code)
    }
}

#[test]
fn an_early_nonce_is_held_until_the_gap_closes() {
    let mut it = Fixture::new(config::Mempool::default());
    let early = it.send(0, 2).unwrap();
    it.send(0, 0).unwrap();
    assert_eq!(
        (it.pool.state_of(early), it.next_nonce(0)),
        (Some(DeploymentState::Held { missing_nonce: Text(1) }), 1)
    );
    assert_eq!(it.block().len(), 1);
    assert_eq!(
        [it.send(0, 0), it.offer(0, it.transfer(2, 9)), it.send(0, 2)],
        [Err("nonce-used"), Err("nonce-taken"), Ok(early)]
    );
    assert_eq!(it.send(0, 1025), Err("nonce-ahead"));
    it.send(0, 1).unwrap();
    assert_eq!((it.pool.state_of(early), it.next_nonce(0)), (Some(DeploymentState::Pending), 3));
    assert_eq!((it.block().len(), it.pool.size, it.why_dropped(early)), (2, Size::default(), None));
}

#[test]
fn what_expires_cannot_pay_or_is_held_too_long_is_dropped_with_its_reason() {
    let mut it = Fixture::new(config::Mempool::default());
    let expiring = it.offer(0, Deployment { expiry: Height(1), ..it.transfer(1, 1) }).unwrap();
    let [_, overspent, behind] =
        [(0, FUNDS / 2), (1, FUNDS / 2), (2, 1)].map(|(nonce, eo)| it.offer(1, it.transfer(nonce, eo)).unwrap());
    let [_, held_and_overspent] = [0, 5].map(|nonce| it.offer(2, it.transfer(nonce, FUNDS / 2)).unwrap());
    it.block();
    let reasons = [expiring, overspent, held_and_overspent, behind].map(|id| it.why_dropped(id));
    assert_eq!(reasons, [Some("expired"), Some("insufficient-funds"), Some("insufficient-funds"), None]);
    assert!(!it.pool.sweep(it.now + Duration::from_secs(599)) && it.pool.sweep(it.now + Duration::from_secs(600)));
    assert_eq!((it.why_dropped(behind), it.next_nonce(1)), (Some("held-too-long"), 1));
}

#[test]
fn what_is_in_a_block_under_way_is_neither_proposed_again_nor_dropped() {
    let mut it = Fixture::new(config::Mempool::default());
    let (chain, mut blocks) = (it.pool.chain.clone(), Vec::new());
    let refund = Action::Transfer { to: key(0).address(), amount: Eo(FUNDS / 2) };
    let rounds = [
        vec![(0, it.transfer(0, FUNDS / 2))],
        vec![(1, Deployment { action: refund, ..it.transfer(0, 0) }), (0, it.transfer(1, FUNDS / 2))],
    ];
    let mut ahead = it.state.clone();
    for (round, height) in rounds.into_iter().zip(1..) {
        round.iter().for_each(|(who, deployment)| _ = it.offer(*who, deployment.clone()).unwrap());
        let mut proposed = it.pool.propose();
        assert_eq!((proposed.len(), it.pool.unproposed()), (round.len(), 0));
        proposed.sort_by_key(|deployment| deployment.deployment().nonce);
        blocks.push(viriya_ledger::transition::apply(&chain, &ahead, Height(height), &proposed).unwrap());
        ahead.extend(blocks.last().unwrap().changes.clone());
    }
    // After the first block alone, the last deployment could not pay.
    for (block, height) in blocks.iter().zip(1..) {
        it.state.extend(block.changes.clone());
        it.pool.settle(block, &it.state, Height(height)).unwrap();
    }
    assert_eq!((it.pool.dropped.total, it.pool.size, it.pool.proposed), (0, Size::default(), 0));
}

#[test]
fn a_full_pool_takes_from_the_signer_with_the_most() {
    let mut it = Fixture::new(config::Mempool { deployments: 8, bytes: 20_000, ..Default::default() });
    let flood: Vec<_> = (0..8).map(|nonce| it.send(0, nonce).unwrap()).collect();
    assert_eq!(it.send(0, 8), Err("mempool-full"));
    assert_eq!((0..8).take_while(|nonce| it.send(1, *nonce).is_ok()).count(), 4);
    assert_eq!([flood[3], flood[4]].map(|id| it.why_dropped(id)), [None, Some("evicted")]);
    it.block();

    let large = it.offer(2, it.of_size(0, 15_000)).unwrap();
    assert_eq!(it.offer(3, it.of_size(0, 16_000)), Err("mempool-full"));
    it.offer(3, it.of_size(0, 6000)).unwrap();
    assert_eq!(it.why_dropped(large), Some("evicted"));
}

#[test]
fn what_is_held_has_a_quarter_of_the_room_and_never_blocks_its_own_gap() {
    let mut it = Fixture::new(config::Mempool {
        deployments: 8,
        bytes_per_signer: 5000,
        min_eo_per_byte: 2,
        ..Default::default()
    });
    it.offer(0, it.of_size(1, 4000)).unwrap();
    assert_eq!(it.offer(0, it.of_size(2, 4000)), Err("mempool-full"));
    assert_eq!([it.send(1, 1).err(), it.send(2, 1).err(), it.send(2, 0).err()], [None, Some("mempool-full"), None]);
    it.offer(0, it.of_size(0, 4000)).unwrap();
    assert_eq!(it.offer(3, Deployment { eo: Eo(300), ..it.transfer(0, 1) }), Err("underpriced"));
}

fn signers(block: Vec<Arc<Verified>>) -> Vec<u8> {
    block
        .iter()
        .map(|deployment| (0..SIGNERS).find(|who| key(*who).address() == deployment.signer()).unwrap())
        .collect()
}

#[test]
fn under_protocol_1_signers_take_turns_and_one_that_claims_a_whole_block_gets_it() {
    let mut it = Fixture::new(config::Mempool::default());
    it.pool.follow(Protocol::FIRST);
    let whole = Protocol::FIRST.limits.block_eo;
    for (who, count, e) in [(0, 9, whole / 4), (1, 1, whole), (2, 2, whole / 4)] {
        (0..count).for_each(|nonce| _ = it.offer(who, Deployment { eo: Eo(e), ..it.transfer(nonce, 1) }).unwrap());
    }
    assert_eq!([(); 3].map(|()| signers(it.block())), [vec![0, 2, 0, 2], vec![1], vec![0; 4]]);
}

#[test]
fn a_block_fills_by_what_is_spent_and_the_deployment_that_did_not_fit_comes_first() {
    let mut it = Fixture::new(config::Mempool::default());
    let limits = Limits { block_eo: 100_000, ..Protocol::LATEST.limits };
    it.pool.follow(Box::leak(Box::new(Protocol { limits, ..*Protocol::LATEST })));
    let endless = Action::run(&syntax::parse_program("(= (f) (f)) !(f)").unwrap());
    for nonce in 0..3 {
        it.offer(0, Deployment { eo: Eo(100_000), ..it.transfer(nonce, 1) }).unwrap();
        let action = if nonce == 1 { endless.clone() } else { it.transfer(0, 1).action };
        it.offer(1, Deployment { eo: Eo(100_000), action, ..it.transfer(nonce, 1) }).unwrap();
    }
    assert_eq!([(); 3].map(|()| signers(it.block())), [vec![0, 1, 0], vec![1], vec![0, 1]]);
    assert_eq!((it.pool.size.count, it.pool.proposed), (0, 0));
}

#[test]
fn what_does_not_pay_for_its_bytes_is_refused_by_default_under_every_protocol() {
    let program = |source: String| Action::run(&syntax::parse_program(&source).unwrap());
    let long_names = program(format!("!({})", String::from_iter((0..500).map(|n| format!("${n:x>255} ")))));
    for protocol in Protocol::ALL {
        let mut it = Fixture::new(config::Mempool::default());
        it.pool.follow(protocol);
        assert_eq!(it.offer(0, Deployment { eo: Eo(1), ..it.transfer(0, 1) }), Err("underpriced"));
        assert_eq!(it.offer(0, Deployment { eo: Eo(10_000), ..it.transfer(0, 1) }), Err("underpriced"));
        assert_eq!(it.offer(0, Deployment { eo: Eo(25_000), ..it.of_size(0, 10_000) }), Err("underpriced"));
        it.offer(0, Deployment { eo: Eo(31_000), ..it.of_size(0, 10_000) }).unwrap();
        let refusal =
            it.offer(1, Deployment { eo: Eo(1_000_000), action: long_names.clone(), ..it.transfer(0, 1) }).err();
        assert_eq!(refusal, (!protocol.has(Feature::PaidBytes)).then_some("underpriced"));
    }
    let mut lenient = Fixture::new(config::Mempool { min_eo_per_byte: 0, ..Default::default() });
    lenient.pool.follow(Protocol::FIRST);
    lenient.offer(0, Deployment { eo: Eo(1), ..lenient.transfer(0, 1) }).unwrap();
}

#[test]
fn every_admitted_deployment_is_accounted_for_and_the_bounds_hold() {
    let mut reasons = BTreeSet::new();
    let offer = (0..SIGNERS, 0..SIGNERS, 0..8_u64, option::of(0..FUNDS / 3), 0..1500_usize, 1..5_u64, weighted(0.04));
    for_all(20, vec(offer, 0..300), |offers| {
        let config = config::Mempool {
            deployments: 16,
            bytes: 9000,
            deployments_per_signer: 9,
            hold_seconds: 40,
            ..Default::default()
        };
        let (mut it, mut admitted, mut committed) = (Fixture::new(config), Vec::new(), Vec::new());
        for (one, other, gap, amount, bytes, lifetime, ends_block) in offers {
            let who = one.min(other);
            let nonce = it.next_nonce(who) + gap.saturating_sub(5);
            let deployment = amount.map_or_else(|| it.of_size(nonce, bytes), |amount| it.transfer(nonce, amount));
            admitted.extend(it.offer(who, Deployment { expiry: Height(it.head.0 + lifetime), ..deployment }));
            if ends_block {
                committed.extend(it.block().iter().map(|deployment| deployment.id()));
            }
            it.now += Duration::from_secs(1);
            it.pool.sweep(it.now);
            let size = it.pool.all().map(Size::of).fold(Size::default(), Size::plus);
            assert!(
                size == it.pool.size
                    && size.fits(Size { count: 16, bytes: 9000 })
                    && size.count == it.pool.places.len()
            );
        }
        for id in admitted {
            let is_waiting = it.pool.state_of(id).is_some();
            assert!(if committed.contains(&id) { !is_waiting } else { is_waiting || it.why_dropped(id).is_some() });
            reasons.extend(it.why_dropped(id));
        }
    });
    assert_eq!(Vec::from_iter(reasons), ["evicted", "expired", "held-too-long", "insufficient-funds"]);
}

#[test]
fn a_program_that_enters_a_call_at_once_is_kept_from_protocol_1() {
    for (protocol, source, expected) in [
        (Protocol::FIRST, "!(P (|call vir1x f))", Err("unsafe")),
        (Protocol::FIRST, "!(call vir1x (f \"|call\")) !(|call vir1x f)", Ok(())),
        (Protocol::LATEST, "!(|call vir1x f)", Ok(())),
    ] {
        let mut it = Fixture::new(config::Mempool::default());
        it.pool.follow(protocol);
        let action = Action::run(&syntax::parse_program(source).unwrap());
        assert_eq!(it.offer(0, Deployment { action, ..it.transfer(0, 0) }).map(drop), expected, "{source}");
    }
}

#[test]
fn replacing_is_rationed_and_a_refusal_leaves_the_old_one() {
    let mut it = Fixture::new(config::Mempool { bytes_per_signer: 2000, ..config::Mempool::default() });
    let replace = |it: &mut Fixture, deployment: Deployment| {
        let verified = Arc::new(Verified::new(deployment.sign(&key(0)), &Protocol::LATEST.limits).unwrap());
        it.pool.replace(verified, &it.state, it.head, it.now).map_err(|why| why.code)
    };
    let [first, second, third, unaffordable] = [1, 2, 3, FUNDS].map(|amount| it.transfer(0, amount));
    let (old, large) = (it.offer(0, first.clone()).unwrap(), it.of_size(0, 3000));
    assert_eq!(replace(&mut it, unaffordable), Err("insufficient-funds"));
    assert_eq!(replace(&mut it, large), Err("mempool-full"));
    assert_eq!(replace(&mut it, first.clone()), Ok(None));
    assert_eq!(replace(&mut it, second), Ok(Some(old)));
    assert_eq!(replace(&mut it, third.clone()), Err("rate-limited"));
    it.now += Duration::from_secs(1);
    assert_eq!(replace(&mut it, first), Err("nonce-taken"));
    assert!(replace(&mut it, third.clone()).unwrap().is_some());
    assert_eq!((it.pool.size.count, it.pool.places.len()), (1, 1));
    assert_eq!(*it.pool.propose()[0].deployment(), third);
    it.now += Duration::from_secs(1);
    let late = it.transfer(0, 4);
    assert_eq!(replace(&mut it, late), Err("nonce-taken"));
}
