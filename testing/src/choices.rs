//! For generators that follow a grammar. They take their decisions from a list of numbers, and proptest shrinks the
//! list. So the first option of every decision should be the simplest, and lead to an end.

use std::ops::Range;

use proptest::collection::vec;
use proptest::num::usize::BinarySearch;
use proptest::prelude::any;
use proptest::strategy::{NewTree, Strategy};
use proptest::test_runner::TestRunner;

/// The decisions that make one case. Once they are used up, each further one takes the first option.
#[derive(Clone, Debug)]
pub struct Choices(std::vec::IntoIter<u32>);

/// Up to `count` random decisions.
pub fn choices(count: usize) -> impl Strategy<Value = Choices> {
    (AtFirstAll(count), vec(any::<u32>(), count)).prop_map(|(kept, mut numbers)| {
        numbers.truncate(kept);
        Choices(numbers.into_iter())
    })
}

impl Choices {
    /// A number in a range of at most 2³² of them.
    pub fn number(&mut self, range: Range<usize>) -> usize {
        // Scaling, unlike a remainder, makes a smaller draw an earlier option.
        range.start + ((u64::from(self.0.next().unwrap_or(0)) * range.len() as u64) >> u32::BITS) as usize
    }

    /// One of `options`, which must not be empty.
    pub fn one_of<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.number(0..options.len())].clone()
    }

    /// True once in so many times.
    pub fn one_in(&mut self, times: usize) -> bool {
        self.number(0..times) + 1 == times
    }
}

/// Always this number, which shrinks towards zero.
#[derive(Debug)]
struct AtFirstAll(usize);

impl Strategy for AtFirstAll {
    type Tree = BinarySearch;
    type Value = usize;

    fn new_tree(&self, _: &mut TestRunner) -> NewTree<Self> {
        Ok(BinarySearch::new(self.0))
    }
}
