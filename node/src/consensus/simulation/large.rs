//! Seven and sixteen validators, far apart, of whom almost a third lie.

use std::time::Duration;

use commonware_runtime::deterministic::Runner;
use commonware_runtime::{Clock, Runner as _};
use viriya_runtime::Protocol;

use super::changes::reach_epoch;
use super::network::Network;
use super::scenarios::{seeds, storm};
use super::world::*;
use crate::service::IfTaken;

const DELAY_MS: u64 = 100;
const MBIT: usize = 20;

/// Faults at random. Then the honest are joined by lossy links, with or without the liars, and must commit all that waits.
async fn weather(network: &mut Network<'_>, round: u64) {
    network.tempt_twins(round);
    storm(network, 2).await;
    let (loss, has_liars) = (network.world.rng.u64(..10), network.world.rng.bool());
    let honest = network.world.honest_seats();
    network.link(loss, |from, to| has_liars || (honest.contains(&from) && honest.contains(&to))).await;
    network.start_all().await;
    network.submit_anywhere();
    network.settle().await;
}

/// An upgrade, a new key for an honest validator, and one in place of a liar.
fn live_through(seed: u64, validators: usize) {
    let liars = (validators - 1) / 3;
    let villains =
        (0..liars).map(|seat| if (seed + seat as u64).is_multiple_of(2) { Villain::Twins } else { Villain::Forger });
    let mut world = World::sized(Protocol::FIRST, seed, validators, validators + 2, villains.collect());
    Runner::seeded(seed).start(|context| async {
        let mut network = Network::new(context, &mut world, 0).await;
        network.delay_ms = DELAY_MS;
        network.link(5, |_, _| true).await;
        network.limit_bandwidth(MBIT).await;
        (liars..validators).for_each(|seat| network.world.make_ready(seat));
        weather(&mut network, 0).await;
        let is_upgraded = |seat| network.head(seat).protocol_version == Protocol::LATEST.version;
        network.until("all were upgraded", || network.world.honest_seats().all(is_upgraded)).await;

        network.sign_change(liars..validators, &[validators], &[liars]);
        weather(&mut network, 1).await;
        reach_epoch(&network, 1).await;
        network.sign_change(liars + 1..=validators, &[validators + 1], &[0]);
        weather(&mut network, 2).await;
        reach_epoch(&network, 2).await;
        network.conclude().await;
    });
}

#[test]
fn seven_keep_one_chain_through_an_upgrade_and_two_changes() {
    seeds(2).for_each(|seed| live_through(seed, 7));
}

#[test]
fn sixteen_keep_one_chain_through_an_upgrade_and_two_changes() {
    seeds(1).for_each(|seed| live_through(seed, 16));
}

/// How long so many deployments, given to one node after another from `seat` on, take to be final there.
async fn time_for(network: &mut Network<'_>, count: usize, seat: usize) -> Duration {
    let start = network.context.current();
    for next in seat..seat + count {
        let deployment = network.world.next_of(|nonce, _| format!("(note {nonce})"));
        network.service(next % network.world.seats).submit(deployment, IfTaken::Refuse).unwrap();
    }
    network.until("they were final", || network.has_all(seat)).await;
    network.context.current().duration_since(start).unwrap()
}

/// `VIRIYA_SEEDS=2000` and `--nocapture` give the figures for both sizes. Executing takes no simulated time, so they are what the links allow.
#[test]
fn finality_takes_a_few_delays() {
    let burst = viriya_testing::cases(100) as usize;
    for validators in [7, 16].into_iter().take(if burst > 100 { 2 } else { 1 }) {
        let mut world = World::sized(Protocol::LATEST, 0, validators, validators, Vec::new());
        Runner::seeded(0).start(|context| async {
            let mut network = Network::new(context, &mut world, 0).await;
            network.delay_ms = DELAY_MS;
            network.link(0, |_, _| true).await;
            network.limit_bandwidth(MBIT).await;
            network.sleep(3000).await;

            let mut times = Vec::new();
            for seat in 0..validators {
                times.push(time_for(&mut network, 1, seat).await);
            }
            times.sort();
            let median = times[validators / 2];
            let rate = burst as f64 / time_for(&mut network, burst, 0).await.as_secs_f64();
            println!("{validators} validators: final after {median:?}, at worst {:?}; {rate:.0} a second in a burst of {burst}", times[validators - 1]);
            assert!(median < Duration::from_millis(7 * DELAY_MS));
        });
    }
}
