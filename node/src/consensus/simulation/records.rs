//! Validators whose record of their votes is torn, or lost.

use std::time::Duration;

use commonware_runtime::deterministic::{Config, FaultConfig, PartialWriteMode, Runner, WriteConfig};
use commonware_runtime::{Clock, Runner as _};
use commonware_utils::Probability;

use super::network::Network;
use super::scenarios::{quiet_run, seeds};
use super::world::*;

const CUTS_FOR_A_SEED: u32 = 10;

/// Unlike a kill, this loses what consensus had written and not synced: all of it, the end of each write, or any of its bytes.
#[test]
fn validators_keep_to_their_votes_through_power_cuts() {
    for seed in seeds(2) {
        let (retained, mode) =
            [(50, PartialWriteMode::Subset), (99, PartialWriteMode::Prefix), (0, PartialWriteMode::Prefix)]
                [seed as usize % 3];
        let [failure_rate, retention_rate] = [0, retained].map(|it| Probability::new(it, 100).unwrap());
        let faults = FaultConfig {
            write_rate: Some(WriteConfig { failure_rate, retention_rate, mode }),
            ..FaultConfig::default()
        };
        let (mut world, mut runner) = (
            World::new(seed, Villain::None),
            Runner::new(Config::new().with_seed(seed).with_storage_fault_config(faults)),
        );
        for _ in 0..CUTS_FOR_A_SEED {
            let ((), checkpoint) = runner.start_and_recover(|context| async {
                let mut network = Network::new(context, &mut world, 5).await;
                let cast = network.world.ballots.lock().count(1);
                // The others may commit one without it, and then the chain rests.
                for tries in 0.. {
                    assert!(tries < 10, "it no longer votes");
                    network.submit_anywhere();
                    let soon = network.context.current() + Duration::from_secs(10);
                    let has_voted = || network.world.ballots.lock().count(1) > cast;
                    network.until("time passed", || has_voted() || network.context.current() > soon).await;
                    if has_voted() {
                        break;
                    }
                }
                for _ in 0..3 {
                    network.submit_anywhere();
                    let pause = network.world.rng.u64(..200);
                    network.sleep(pause).await;
                }
            });
            runner = checkpoint.into();
        }
        runner.start(|context| async { Network::new(context, &mut world, 0).await.conclude().await });
    }
}

async fn lose_record(network: &mut Network<'_>, seat: usize) {
    network.kill(seat).await;
    network.world.homes[seat].losses += 1;
    network.start(seat).await;
}

/// Seat 1 votes to finalise a block, loses its record, and is then left to time out in that view. Gives whether it contradicted itself.
fn is_contradicted_after_a_loss(is_waiting_waived: bool) -> bool {
    let mut world = World::new(0, Villain::None);
    Runner::seeded(0).start(|context| async {
        let mut network = Network::new(context, &mut world, 0).await;
        network.submit(0);
        network.settle().await;
        network.wiring.lock().loses_finalize_votes = true;
        network.submit(0);
        network.sleep(400).await;
        network.link(0, |from, to| from != 1 && to != 1).await;
        lose_record(&mut network, 1).await;
        is_waiting_waived.then(|| network.service(1).progress.waive_waiting());
        network.link(0, |_, to| to != 1).await;
        network.sleep(10_000).await;
        network.wiring.lock().loses_finalize_votes = false;
        network.mend().await;
        network.until("it votes again", || !network.service(1).progress.stance().is_waiting).await;
        network.kill(2).await;
        network.submit(0);
        network.settle().await;
    });
    !world.ballots.lock().conflicts(1).is_empty()
}

#[test]
fn a_validator_that_has_lost_its_votes_contradicts_none_unless_it_is_told_not_to_wait() {
    assert_eq!([false, true].map(is_contradicted_after_a_loss), [false, true]);
}

#[test]
fn it_waits_for_as_long_as_another_is_down_and_then_votes_by_itself() {
    quiet_run(async |network| {
        network.kill(3).await;
        network.submit(0);
        network.settle().await;
        lose_record(network, 1).await;
        let cast = network.world.ballots.lock().count(1);
        network.submit(0);
        network.sleep(60_000).await;
        // A restart does not end the wait.
        network.kill(1).await;
        network.start(1).await;
        network.sleep(30_000).await;
        assert_eq!((network.world.ballots.lock().count(1), network.has_all(0)), (cast, false));
        network.start(3).await;
        network.until("it votes again", || !network.service(1).progress.stance().is_waiting).await;
        network.kill(2).await;
        network.submit(0);
        network.settle().await;
    });
}

#[test]
fn waiting_never_ends_a_chain_whose_validators_are_all_there() {
    quiet_run(async |network| {
        for lost in [1, 2, 4] {
            network.submit(0);
            network.settle().await;
            network.sleep(5000).await;
            for seat in 0..lost {
                lose_record(network, seat).await;
            }
            let is_voting = |seat| !network.service(seat).progress.stance().is_waiting;
            network.until("all vote again", || (0..VALIDATORS).all(is_voting)).await;
        }
        // What they signed before is forgotten, and nothing could tell them.
        *network.world.ballots.lock() = Default::default();
    });
}
