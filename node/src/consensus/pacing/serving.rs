//! One peer's requests, which are served no faster than it takes the answers.

use std::collections::VecDeque;
use std::time::{Duration, SystemTime};

use commonware_runtime::IoBuf;

use super::Id;

const MOST_QUEUED: usize = 128;
const MOST_REQUEST_BYTES: usize = 256;
const MOST_AT_ONCE: usize = 2;
const MOST_UNSENT_BYTES: usize = 8 << 20;
/// The resolver does not answer what it cannot read.
const LONGEST_SERVICE: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Serving {
    queued: VecDeque<(Id, IoBuf)>,
    begun: Vec<(Id, SystemTime)>,
    pub unsent_bytes: usize,
}

impl Serving {
    pub fn enqueue(&mut self, id: Id, request: IoBuf) {
        if self.queued.len() < MOST_QUEUED && request.len() <= MOST_REQUEST_BYTES {
            self.queued.push_back((id, request));
        }
    }

    /// A request that is to be served now.
    pub fn next(&mut self, now: SystemTime) -> Option<IoBuf> {
        self.begun.retain(|(_, at)| now < *at + LONGEST_SERVICE);
        let (id, request) =
            self.queued.pop_front_if(|_| self.begun.len() < MOST_AT_ONCE && self.unsent_bytes < MOST_UNSENT_BYTES)?;
        self.begun.push((id, now));
        Some(request)
    }

    pub fn answer(&mut self, id: Id, bytes: usize) {
        // A peer may give many requests one number.
        if let Some(place) = self.begun.iter().position(|begun| begun.0 == id) {
            self.begun.remove(place);
        }
        self.unsent_bytes += bytes;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peer_that_asks_and_never_reads_holds_only_a_few_blocks() {
        let (mut serving, now) = (Serving::default(), SystemTime::UNIX_EPOCH);
        (0..1000).for_each(|_| serving.enqueue([0; 8], IoBuf::from(vec![0; 40])));
        let mut begun = 0;
        for _ in 0..100 {
            begun += std::iter::from_fn(|| serving.next(now)).count();
            if begun > 0 {
                begun -= 1;
                serving.answer([0; 8], 7 << 20);
            }
        }
        assert_eq!((serving.unsent_bytes, serving.queued.len()), (21 << 20, MOST_QUEUED - 3));
        serving.unsent_bytes = 0;
        assert!(serving.next(now).is_some());
    }
}
