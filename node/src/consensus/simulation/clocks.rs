//! Validators whose clocks are wrong, or jump.

use commonware_runtime::deterministic::Runner;
use commonware_runtime::{Clock, Runner as _};
use viriya_ledger::Height;

use super::network::Network;
use super::world::*;

const YEAR: i64 = 365 * 86_400;

fn simulate(scenario: impl AsyncFnOnce(&mut Network<'_>)) {
    let mut world = World::new(0, Villain::None);
    Runner::seeded(0).start(|context| async {
        let mut network = Network::new(context, &mut world, 0).await;
        scenario(&mut network).await;
        network.conclude().await;
    });
}

/// Has a dozen deployments committed, so that each validator has led. Gives how far the time of each one's block is from the true time.
async fn errors_of_time(network: &mut Network<'_>) -> Vec<i64> {
    let mut errors = Vec::new();
    for _ in 0..12 {
        network.submit(FOLLOWER);
        network.settle().await;
        let now =
            FIRST_TIME + network.context.current().duration_since(std::time::UNIX_EPOCH).unwrap().as_secs() as i64;
        let view = network.service(FOLLOWER).reader.view().unwrap();
        errors.push(view.time_at(view.head.height).unwrap().unwrap().0 as i64 - now);
    }
    errors
}

#[test]
fn one_wrong_clock_neither_stops_the_chain_nor_moves_its_time() {
    for (error, is_needed) in [(YEAR, false), (-YEAR, false), (YEAR, true), (-YEAR, true)] {
        simulate(async |network| {
            network.shift_clock(1, error);
            if is_needed {
                network.kill(2).await;
            }
            let errors = errors_of_time(network).await;
            assert!(errors.iter().all(|error| error.abs() < 30), "{errors:?} with a clock that is {error} s ahead");
        });
    }
}

#[test]
fn when_all_clocks_jump_back_the_time_stands_still_until_they_are_right_again() {
    simulate(async |network| {
        errors_of_time(network).await;
        let reached = network.head(FOLLOWER).height;
        (0..SEATS).for_each(|seat| network.shift_clock(seat, -YEAR));
        errors_of_time(network).await;
        let view = network.service(FOLLOWER).reader.view().unwrap();
        let times = Vec::from_iter(
            (reached.0..=view.head.height.0).map(|height| view.time_at(Height(height)).unwrap().unwrap().0),
        );
        assert!(times.len() > 12 && times.is_sorted() && times[times.len() - 1] - times[0] < 5, "{times:?}");
        drop(view);
        (0..SEATS).for_each(|seat| network.shift_clock(seat, YEAR));
        network.sleep(2000).await;
        assert!(errors_of_time(network).await.iter().all(|error| error.abs() < 30));
    });
}
