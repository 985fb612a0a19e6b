use commonware_p2p::{Recipients, Sender};
use commonware_runtime::deterministic::{self, Runner};
use commonware_runtime::{Runner as _, Storage};
use viriya_ledger::{Access, Header, Height, Ledger, encode};

use super::forger::FORGERIES;
use super::world::*;
use crate::consensus::application::HEARTBEAT_VIEWS;
use crate::consensus::engine::QUOTAS;

/// `VIRIYA_SEEDS=100` is the long form.
pub fn seeds(quick: u64) -> impl Iterator<Item = u64> {
    let count = std::env::var("VIRIYA_SEEDS").map_or(quick, |count| count.parse().unwrap());
    (0..count).inspect(|seed| println!("seed {seed}"))
}

/// Cuts links and kills honest nodes at random, however many, while clients go on.
pub async fn storm(network: &mut Network<'_>, rounds: u32) {
    for _ in 0..rounds {
        let (rng, seats) = (&mut network.world.rng.fork(), network.world.honest_seats());
        let (seat, sides, cut) = (rng.usize(seats.clone()), rng.u8(..), rng.u32(..) & rng.u32(..));
        match rng.u8(..8) {
            0 => network.link(rng.u64(..20), |a, b| sides >> a & 1 == sides >> b & 1).await,
            1 => network.link(rng.u64(..20), |from, to| cut >> (from * SEATS + to) & 1 == 0).await,
            2 | 3 => network.link(rng.u64(..30), |_, _| true).await,
            4 if network.is_running(seat) => network.kill(seat).await,
            5 if network.is_running(seat) => {
                network.kill(seat).await;
                network.start(seat).await;
            }
            _ => {
                for seat in seats.filter(|seat| !network.is_running(*seat)).collect::<Vec<_>>() {
                    network.start(seat).await;
                }
            }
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
            let (home, service) = (tempfile::tempdir().unwrap(), network.service(2));
            service.progress.evidence.save(home.path()).unwrap();
            let saved = Vec::from_iter(
                std::fs::read_dir(home.path()).unwrap().map(|file| std::fs::read(file.unwrap().path()).unwrap()),
            );
            let proof: crate::api::ConflictProof = serde_json::from_slice(&saved[0]).unwrap();
            assert_eq!((saved.len(), proof.check(service.reader.chain())), (1, Ok(())));
            network.conclude().await;
        });
        assert!(!world.ballots.lock().conflicts(0).is_empty());
    }
}

/// Unlike a kill, this loses whatever consensus had written and not synced.
#[test]
fn validators_keep_to_their_votes_when_all_lose_power() {
    for seed in seeds(1) {
        let (mut world, mut runner) = (World::new(seed, Villain::None), Runner::seeded(seed));
        for _ in 0..6 {
            let ((), checkpoint) = runner.start_and_recover(|context| async {
                let mut network = Network::new(context, &mut world, 5).await;
                for _ in 0..4 {
                    network.submit_anywhere();
                    let pause = network.world.rng.u64(..400);
                    network.sleep(pause).await;
                }
            });
            runner = checkpoint.into();
        }
        runner.start(|context| async { Network::new(context, &mut world, 0).await.conclude().await });
    }
}

fn quiet_run(scenario: impl AsyncFnOnce(&mut Network<'_>)) {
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
        let mut ledger = Ledger::open(network.world.homes[1].path(), Access::Write).unwrap();
        ledger.roll_back(Height(7)).unwrap();
    });
}

#[test]
fn an_idle_chain_makes_few_blocks_and_forgets_its_old_votes() {
    quiet_run(async |network| {
        network.until("it was idle for long", || network.head(0).height == Height(1)).await;
        network.sleep(300_000).await;
        let (view, height) = (network.service(0).progress.view(), network.head(0).height.0);
        assert!(height > 3 && height <= view / HEARTBEAT_VIEWS, "{height} blocks in {view} views");
        let kept = network.context.scan("0-votes").await.unwrap().len() as u64;
        assert!(kept < 2 * HEARTBEAT_VIEWS && view > 5 * HEARTBEAT_VIEWS, "the votes of {kept} views in {view}");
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
