use std::time::Duration;

use commonware_p2p::{Recipients, Sender};
use commonware_runtime::deterministic::{self, Runner};
use commonware_runtime::{Clock, Runner as _, Storage};
use viriya_ledger::{Access, Header, Height, Ledger, encode};

use super::forger::FORGERIES;
use super::network::Network;
use super::world::*;
use crate::consensus::application::HEARTBEAT_VIEWS;
use crate::consensus::engine::QUOTAS;
use crate::service::IfTaken;

/// `VIRIYA_SEEDS=100` is the long form, and `VIRIYA_FIRST_SEED` lets several processes share one.
pub fn seeds(quick: u32) -> impl Iterator<Item = u64> {
    let first = std::env::var("VIRIYA_FIRST_SEED").map_or(0, |first| first.parse().unwrap());
    (first..first + u64::from(viriya_testing::cases(quick))).inspect(|seed| println!("seed {seed}"))
}

/// Cuts links and kills honest nodes at random, however many, while clients go on.
pub async fn storm(network: &mut Network<'_>, rounds: u32) {
    for _ in 0..rounds {
        let (rng, seats) = (&mut network.world.rng.fork(), network.world.honest_seats());
        let (seat, sides) = (rng.usize(seats.clone()), rng.u32(..));
        let cuts = Vec::from_iter((0..seats.end).map(|_| rng.u32(..) & rng.u32(..)));
        match rng.u8(..8) {
            0 => network.link(rng.u64(..20), |a, b| sides >> a & 1 == sides >> b & 1).await,
            1 => network.link(rng.u64(..20), |from, to| cuts[from] >> to & 1 == 0).await,
            2 | 3 => network.link(rng.u64(..30), |_, _| true).await,
            4 if network.is_running(seat) => network.kill(seat).await,
            5 if network.is_running(seat) => {
                network.kill(seat).await;
                network.start(seat).await;
            }
            _ => network.start_all().await,
        }
        for _ in 0..rng.u8(1..5) {
            network.submit_anywhere();
            network.sleep(1 << rng.u8(..13)).await;
        }
    }
}

fn stormy_run(seed: u64, villain: Villain) -> (Header, String) {
    let mut world = World::new(seed, villain);
    Runner::seeded(seed).start(|context| async {
        let auditor = context.auditor();
        let mut network = Network::new(context, &mut world, 10).await;
        storm(&mut network, 16).await;
        (network.conclude().await, auditor.state())
    })
}

#[test]
fn one_chain_comes_through_loss_partitions_and_restarts_whoever_the_villain_is() {
    for seed in seeds(3) {
        stormy_run(seed, [Villain::None, Villain::Forger, Villain::Twins][seed as usize % 3]);
    }
}

#[test]
fn a_seed_gives_the_same_run_each_time() {
    assert_eq!(stormy_run(1000, Villain::None), stormy_run(1000, Villain::None));
}

#[test]
fn no_honest_validator_votes_for_any_kind_of_bad_block() {
    for seed in seeds(1) {
        let mut world = World::new(seed, Villain::Forger);
        Runner::seeded(seed).start(|context| async {
            let mut network = Network::new(context, &mut world, 0).await;
            while network.world.ballots.lock().forgeries.len() <= FORGERIES.len() {
                network.submit_anywhere();
                network.sleep(150).await;
            }
            assert!(network.service(1).metrics.refused_blocks.get() > 0);
            network.conclude().await;
        });
        assert!(world.ballots.lock().forgeries_backed_by(0).len() > FORGERIES.len() / 2);
    }
}

#[test]
fn a_validator_that_equivocates_is_reported_and_splits_nothing() {
    for seed in seeds(1) {
        let mut world = World::new(seed, Villain::Twins);
        Runner::seeded(seed).start(|context| async {
            let mut network = Network::new(context, &mut world, 0).await;
            for round in 0..30 {
                network.tempt_twins(round);
                network.submit_anywhere();
                network.sleep(400).await;
            }
            assert!(network.service(2).metrics.conflicting_votes.get() > 0);
            let service = network.service(2);
            service.progress.evidence.save(&service.reader).unwrap();
            let files = std::fs::read_dir(service.reader.home()).unwrap().map(|file| file.unwrap().path());
            let saved =
                Vec::from_iter(files.filter(|it| it.extension().is_some()).map(|it| std::fs::read(it).unwrap()));
            let proof: crate::api::ConflictProof = serde_json::from_slice(&saved[0]).unwrap();
            assert_eq!((saved.len(), proof.check(service.reader.chain(), &service.validators())), (1, Ok(())));
            network.conclude().await;
        });
        assert!(!world.ballots.lock().conflicts(0).is_empty());
    }
}

pub fn quiet_run(scenario: impl AsyncFnOnce(&mut Network<'_>)) {
    let mut world = World::new(0, Villain::None);
    Runner::new(deterministic::Config::new()).start(|context| async {
        let mut network = Network::new(context, &mut world, 0).await;
        scenario(&mut network).await;
        network.conclude().await;
    });
}

#[test]
fn half_of_the_validators_commit_nothing_and_three_go_on() {
    quiet_run(async |network| {
        network.link(0, |a, b| a % 2 == b % 2).await;
        (0..SEATS).for_each(|seat| network.submit(seat));
        network.sleep(60_000).await;
        assert!((0..SEATS).all(|seat| network.head(seat).height == Height(0)));
        network.link(0, |_, _| true).await;
        network.settle().await;
        network.kill(3).await;
        network.submit(FOLLOWER);
        network.settle().await;
    });
}

/// By then, its peers have those blocks only in their ledgers.
#[test]
fn a_node_that_missed_many_blocks_or_was_rolled_back_catches_up() {
    quiet_run(async |network| {
        network.kill(FOLLOWER).await;
        while network.head(0).height < Height(330) {
            network.submit(0);
            network.sleep(150).await;
        }
        network.kill(1).await;
        let mut ledger = Ledger::open(network.world.path(1), Access::Write).unwrap();
        ledger.roll_back(Height(7)).unwrap();
    });
}

#[test]
fn an_idle_chain_rests_in_a_view_and_wakes_at_once() {
    quiet_run(async |network| {
        network.kill(FOLLOWER).await;
        for _ in 0..3 {
            network.submit(0);
            network.settle().await;
            let first = network.service(0).progress.view();
            network.sleep(130_000).await;
            // Two rests end, and turns pass while the validators start and when the leader is down.
            assert!((2..=5).contains(&(network.service(0).progress.view() - first)));
            let start = network.context.current();
            network.submit(1);
            network.settle().await;
            assert!(network.context.current() < start + Duration::from_millis(500));
            // The rest goes on without one, even if it was to lead.
            if network.is_running(3) {
                network.kill(3).await;
                network.sleep(10_000).await;
            }
        }
        let view = network.service(0).progress.view();
        network.start(FOLLOWER).await;
        network.settle().await;
        assert_eq!(network.service(0).progress.view(), view, "the follower caught up only in a later view");
    });
}

/// Its validators never rest, since the one that is silent might be of an earlier release.
#[test]
fn a_chain_that_turns_and_has_no_deployments_makes_few_blocks_and_forgets_its_old_votes() {
    quiet_run(async |network| {
        network.kill(3).await;
        network.wiring.lock().down.clear();
        network.until("it was idle for long", || network.head(0).height == Height(1)).await;
        network.sleep(300_000).await;
        let (view, height) = (network.service(0).progress.view(), network.head(0).height.0);
        assert!(height > 3 && height <= view / HEARTBEAT_VIEWS, "{height} blocks in {view} views");
        let kept = network.context.scan(&format!("{}votes", network.prefix(0))).await.unwrap().len() as u64;
        assert!(kept < 2 * HEARTBEAT_VIEWS && view > 5 * HEARTBEAT_VIEWS, "the votes of {kept} views in {view}");
    });
}

#[test]
fn large_blocks_cross_links_that_need_several_turns_for_each() {
    quiet_run(async |network| {
        network.limit_bandwidth(10).await;
        for seat in [0, 1] {
            let deployment = network.world.next_of(|_, _| format!("!(nop \"{}\")", "x".repeat(250_000)).repeat(12));
            network.service(seat).submit(deployment, IfTaken::Refuse).unwrap();
        }
        network.settle().await;
    });
}

#[test]
fn a_peer_that_gossips_what_no_node_would_is_cut_off() {
    quiet_run(async |network| {
        network.kill(0).await;
        let valid = network.world.signed(0, 0, "(valid)").bytes().to_vec();
        let mut forged = valid.clone();
        *forged.last_mut().unwrap() ^= 1;
        let messages = [
            vec![],
            vec![0xff; 12],
            [encode(&vec![&valid]), vec![0]].concat(),
            encode(&vec![&valid; 1001]),
            encode(&vec![&forged]),
        ];
        let control = network.oracle.control(peer(0));
        let (mut sender, _) = control.register(GOSSIP as u64, QUOTAS[GOSSIP]).await.unwrap();
        for message in messages {
            sender.send(Recipients::One(peer(1)), message, false);
            network.sleep(500).await;
            assert_eq!(network.oracle.blocked().await.unwrap(), [(peer(1), peer(0))]);
            assert_eq!(network.service(1).metrics.admitted.get(), 0);
            network.oracle.unblock(peer(1), peer(0)).await.unwrap();
        }
    });
}
