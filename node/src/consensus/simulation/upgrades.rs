//! Validators that become ready for a later protocol one by one.

use commonware_p2p::{Recipients, Sender};
use commonware_runtime::Runner as _;
use commonware_runtime::deterministic::Runner;
use viriya_ledger::{Time, encode, set_readiness};
use viriya_runtime::Protocol;

use super::network::Network;
use super::scenarios::{seeds, storm};
use super::world::*;
use crate::consensus::engine::QUOTAS;
use crate::consensus::notices::signed_notice;

/// Gives the version at the end.
fn from_protocol_1(seed: u64, villain: Villain, scenario: impl AsyncFnOnce(&mut Network<'_>)) -> u32 {
    let mut world = World::under(Protocol::FIRST, seed, villain);
    Runner::seeded(seed).start(|context| async {
        let mut network = Network::new(context, &mut world, 0).await;
        scenario(&mut network).await;
        network.conclude().await.protocol_version
    })
}

async fn keep_busy(network: &mut Network<'_>, rounds: u32) {
    for _ in 0..rounds {
        network.submit_anywhere();
        network.sleep(500).await;
    }
    network.settle().await;
}

#[test]
fn it_takes_a_quorum_and_then_the_others_follow() {
    let reached = from_protocol_1(0, Villain::None, async |network| {
        [0, 1, FOLLOWER].into_iter().for_each(|seat| network.world.make_ready(seat));
        keep_busy(network, 30).await;
        let heard = |seat: usize| network.service(3).readiness_of(node_key(seat).public_key()).unwrap();
        assert_eq!([0, 1, 2, 3, FOLLOWER].map(heard), [Some(2), Some(2), Some(1), Some(1), None]);
        assert_eq!((network.head(3).protocol_version, network.service(3).metrics.refused_blocks.get()), (1, 0));

        network.world.make_ready(2);
        network.until("all were upgraded", || (0..SEATS).all(|seat| network.head(seat).protocol_version == 2)).await;
        // Now every block needs the vote of the one that was never told.
        network.kill(0).await;
        keep_busy(network, 6).await;
    });
    assert_eq!(reached, 2);
}

#[test]
fn a_validator_that_withdraws_or_goes_away_no_longer_counts() {
    from_protocol_1(0, Villain::None, async |network| {
        [0, 1].into_iter().for_each(|seat| network.world.make_ready(seat));
        keep_busy(network, 10).await;
        set_readiness(network.world.path(0), None).unwrap();
        network.kill(1).await;
        network.until("it was forgotten", || network.service(2).notices.of(node_key(1).public_key()).is_none()).await;
        [2, 3].into_iter().for_each(|seat| network.world.make_ready(seat));
        keep_busy(network, 20).await;
        assert_eq!((network.head(0).protocol_version, network.service(0).metrics.refused_blocks.get()), (1, 0));
    });
}

#[test]
fn a_false_notice_neither_upgrades_the_chain_nor_stalls_it() {
    let reached = from_protocol_1(0, Villain::None, async |network| {
        network.kill(0).await;
        [1, 2].into_iter().for_each(|seat| network.world.make_ready(seat));
        let lie = encode(&vec![&signed_notice(
            &network.world.chain,
            &node_key(0),
            Protocol::LATEST,
            Time(0),
            Default::default(),
        )]);
        let (mut sender, _) = network.oracle.control(peer(0)).register(GOSSIP as u64, QUOTAS[GOSSIP]).await.unwrap();
        for _ in 0..20 {
            sender.send(Recipients::All, lie.clone(), false);
            keep_busy(network, 2).await;
        }
        assert!(network.service(3).metrics.refused_blocks.get() > 0);
    });
    assert_eq!(reached, 1);
}

#[test]
fn an_upgrade_comes_through_partitions_restarts_and_a_villain() {
    for seed in seeds(3) {
        let reached = from_protocol_1(
            seed,
            [Villain::None, Villain::Forger, Villain::Twins][seed as usize % 3],
            async |network| {
                for seat in 1..VALIDATORS {
                    network.world.make_ready(seat);
                    storm(network, 4).await;
                }
                network.mend().await;
                network
                    .until("all were upgraded", || (1..SEATS).all(|seat| network.head(seat).protocol_version == 2))
                    .await;
            },
        );
        assert_eq!(reached, 2);
    }
}
