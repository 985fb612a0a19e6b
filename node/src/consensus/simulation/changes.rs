//! Validators that hand over to others.

use std::time::Duration;

use commonware_runtime::deterministic::Runner;
use commonware_runtime::{Clock, Runner as _};
use viriya_ledger::{Access, Height, Ledger};
use viriya_runtime::Protocol;

use super::network::Network;
use super::scenarios::quiet_run;
use super::world::*;
use crate::consensus::wire;

pub async fn reach_epoch(network: &Network<'_>, epoch: u64) {
    let has_begun = |seat: usize| {
        let view = network.service(seat).reader.view().unwrap();
        view.epoch_of(view.head.height).unwrap() >= epoch
    };
    network.until("the new validators made a block", || network.running_seats().into_iter().all(has_begun)).await;
}

#[test]
fn a_lost_key_is_replaced_on_an_idle_chain_once_a_quorum_has_signed_the_same() {
    quiet_run(async |network| {
        network.kill(3).await;
        network.sign_change([0, 1], &[FOLLOWER], &[3]);
        network.sign_change([2], &[FOLLOWER], &[]);
        network.sleep(20_000).await;
        assert_eq!(network.epoch(), 0);

        let start = network.context.current();
        network.sign_change([2], &[FOLLOWER], &[3]);
        reach_epoch(network, 1).await;
        assert!(network.context.current() < start + Duration::from_secs(6));
        // Every block now needs the newcomer, and the one that was removed follows.
        network.kill(0).await;
        network.start(3).await;
        network.submit(3);
        network.settle().await;
    });
}

#[test]
fn a_change_waits_for_a_quorum_of_the_new_validators() {
    quiet_run(async |network| {
        network.kill(FOLLOWER).await;
        network.sign_change(0..3, &[FOLLOWER], &[1, 2, 3]);
        network.sleep(10_000).await;
        network.submit(0);
        network.settle().await;
        assert_eq!(network.epoch(), 0);
        network.start(FOLLOWER).await;
        reach_epoch(network, 1).await;
    });
}

#[test]
fn a_handover_that_misses_its_certificate_is_proposed_again_and_gets_no_child() {
    let mut world = World::new(0, Villain::Forger);
    Runner::seeded(0).start(|context| async {
        let mut network = Network::new(context, &mut world, 0).await;
        network.submit(1);
        network.settle().await;
        network.wiring.lock().loses_finalize_votes = true;
        network.sign_change(1..4, &[FOLLOWER], &[0]);
        let has_forged = || network.world.ballots.lock().forgeries.values().any(|it| *it == "child of a handover");
        network.until("it was given a child", has_forged).await;
        network.sleep(2000).await;
        network.wiring.lock().loses_finalize_votes = false;
        reach_epoch(&network, 1).await;
        let handover = network.service(1).reader.view().unwrap().handover(1).unwrap().unwrap();
        assert!(network.world.ballots.lock().views_for(1, wire::digest(handover.header.hash())) > 1);
        network.conclude().await;
    });
}

#[test]
fn a_node_that_missed_several_changes_or_was_rolled_back_before_them_catches_up() {
    let mut world = World::sized(Protocol::LATEST, 0, 2, 6, Vec::new());
    Runner::seeded(0).start(|context| async {
        let mut network = Network::new(context, &mut world, 0).await;
        network.kill(5).await;
        // Two sets with no key in common, a single validator, and a key that comes back.
        for (epoch, (present, added)) in (1..).zip([(&[0, 1][..], &[2, 3][..]), (&[2, 3], &[4]), (&[4], &[0, 1, 2])]) {
            network.submit_anywhere();
            network.sign_change(present.to_vec(), added, present);
            reach_epoch(&network, epoch).await;
        }
        network.settle().await;
        network.kill(1).await;
        Ledger::open(network.world.path(1), Access::Write).unwrap().roll_back(Height(1)).unwrap();
        network.conclude().await;
    });
}
