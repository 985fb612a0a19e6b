//! Property tests that try the same cases on every run, and shrink a case that fails.

mod choices;
mod power_cuts;

use std::cell::RefCell;

pub use choices::{Choices, choices};
pub use power_cuts::after_power_cut;
use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner, basic_result_cache};

/// `quick`, unless `VIRIYA_SEEDS` asks for another number of cases.
pub fn cases(quick: u32) -> u32 {
    std::env::var("VIRIYA_SEEDS").map_or(quick, |count| count.parse().expect("VIRIYA_SEEDS is a number"))
}

/// Runs `test` on so many values. If it panics on one, this panics with the simplest that it finds to fail too.
#[track_caller]
pub fn for_all<S: Strategy>(cases: u32, strategy: S, test: impl FnMut(S::Value)) {
    let config = Config {
        cases,
        failure_persistence: None,
        max_shrink_iters: 200_000,
        max_shrink_time: 60_000,
        result_cache: basic_result_cache,
        ..Config::default()
    };
    let test = RefCell::new(test);
    let outcome = runner(config).run(&strategy, |value| {
        test.borrow_mut()(value);
        Ok(())
    });
    if let Err(failure) = outcome {
        panic!("{failure}");
    }
}

/// Values of a strategy, for a test that expects to find a failure or is too slow to shrink one.
pub fn samples<S: Strategy>(strategy: S) -> impl Iterator<Item = S::Value> {
    let mut runner = runner(Config::default());
    std::iter::repeat_with(move || strategy.new_tree(&mut runner).expect("the strategy rejects nothing").current())
}

/// `VIRIYA_STREAM` picks other values than the usual ones, so that several processes can share a long run.
fn runner(config: Config) -> TestRunner {
    let rng = match std::env::var("VIRIYA_STREAM").map(|stream| stream.parse().expect("VIRIYA_STREAM is 1 to 255")) {
        Ok(stream) => TestRng::from_seed(RngAlgorithm::XorShift, &[stream; 16]),
        Err(_) => TestRng::deterministic_rng(RngAlgorithm::XorShift),
    };
    TestRunner::new_with_rng(config, rng)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sentence(mut choices: Choices) -> String {
        let length = choices.number(1..30);
        (0..length).map(|_| choices.one_of(&["a", "b", "c", "d"])).collect()
    }

    #[test]
    #[should_panic(expected = r#"minimal failing input: "c""#)]
    fn a_failing_case_is_shrunk() {
        for_all(100, choices(40).prop_map(sentence), |text| assert!(!text.starts_with(['c', 'd'])));
    }

    #[test]
    fn the_cases_differ_and_are_the_same_each_time() {
        let run = || {
            let mut seen = std::collections::BTreeSet::new();
            for_all(50, choices(40).prop_map(sentence), |text| _ = seen.insert(text));
            seen
        };
        assert!(run() == run() && run().len() > 40);
    }
}
