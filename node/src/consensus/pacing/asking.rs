//! How many blocks to ask for at once, and how long to wait for each.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::time::{Duration, SystemTime};

use commonware_runtime::IoBuf;

use super::Id;

const WINDOW: RangeInclusive<usize> = 2..=32;
const MOST_QUEUED: usize = 1024;
const MOST_REMEMBERED: usize = 64;
/// A slow answer makes this node more patient only as far as its size explains it, at 1 Mbit/s.
const MOST_TIME_FOR_A_BYTE: Duration = Duration::from_micros(8);
const MOST_PATIENCE: Duration = Duration::from_secs(60);

struct Asked<P> {
    peer: P,
    id: Id,
    at: SystemTime,
    /// When it was asked, or when an earlier request was last answered: until then, the link had other work.
    due_from: SystemTime,
}

pub struct Asking<P> {
    least_patience: Duration,
    queued: VecDeque<(P, Id, IoBuf)>,
    /// Oldest first.
    awaited: Vec<Asked<P>>,
    /// Their answers are of no use, but show how slow the link is.
    abandoned: VecDeque<Asked<P>>,
    window: usize,
    /// What one answer has lately taken, at worst.
    pace: Duration,
}

impl<P: Clone + PartialEq> Asking<P> {
    pub fn new(least_patience: Duration) -> Self {
        let (queued, awaited, abandoned, pace) = Default::default();
        Self { least_patience, queued, awaited, abandoned, window: *WINDOW.start(), pace }
    }

    /// False if there is no room.
    pub fn enqueue(&mut self, peer: P, id: Id, request: IoBuf) -> bool {
        let has_room = self.queued.len() < MOST_QUEUED;
        self.queued.extend(has_room.then_some((peer, id, request)));
        has_room
    }

    /// A request that is to be sent now.
    pub fn next(&mut self, now: SystemTime) -> Option<(P, Id, IoBuf)> {
        let (peer, id, request) = self.queued.pop_front_if(|_| self.awaited.len() < self.window)?;
        self.awaited.push(Asked { peer: peer.clone(), id, at: now, due_from: now });
        Some((peer, id, request))
    }

    fn patience(&self) -> Duration {
        (3 * self.pace).min(MOST_PATIENCE).max(self.least_patience)
    }

    pub fn deadline(&self) -> Option<SystemTime> {
        self.awaited.iter().map(|asked| asked.due_from + self.patience()).min()
    }

    /// Whether the answer is still awaited.
    pub fn answered(&mut self, peer: &P, id: Id, bytes: usize, now: SystemTime) -> bool {
        let is_it = |asked: &Asked<P>| asked.peer == *peer && asked.id == id;
        let place = self.awaited.iter().position(is_it);
        let late = || self.abandoned.iter().position(is_it).and_then(|place| self.abandoned.remove(place));
        let Some(asked) = place.map(|place| self.awaited.remove(place)).or_else(late) else { return false };
        let since = |then| now.duration_since(then).unwrap_or_default();
        let explained = since(asked.due_from).min(MOST_TIME_FOR_A_BYTE * bytes as u32);
        self.pace = explained.max(self.pace * 7 / 8);
        // Votes share the link, and must not queue for long.
        let window = if since(asked.at) > self.least_patience / 2 { self.window / 2 } else { self.window + 1 };
        self.window = window.clamp(*WINDOW.start(), *WINDOW.end());
        let later = self.awaited.iter_mut().chain(&mut self.abandoned).filter(|other| other.at >= asked.at);
        later.for_each(|other| other.due_from = now.min(other.due_from + explained));
        place.is_some()
    }

    /// Those that have taken too long, and what else waits to be asked of the same peers.
    pub fn give_up(&mut self, now: SystemTime) -> Vec<(P, Id)> {
        let (patience, mut given_up) = (self.patience(), Vec::new());
        for asked in self.awaited.extract_if(.., |asked| asked.due_from + patience <= now) {
            given_up.push((asked.peer.clone(), asked.id));
            given_up.extend(self.queued.iter().filter(|it| it.0 == asked.peer).map(|it| (it.0.clone(), it.1)));
            self.queued.retain(|it| it.0 != asked.peer);
            self.abandoned.push_back(asked);
            self.window = *WINDOW.start();
        }
        self.abandoned.drain(..self.abandoned.len().saturating_sub(MOST_REMEMBERED));
        given_up
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TIMEOUT: Duration = Duration::from_secs(3);

    /// How long it takes to get blocks of these sizes from one peer, over a link of 20 Mbit/s, as a multiple of the link's own time.
    fn slowdown(sizes: &[usize]) -> f64 {
        let time_for = |bytes: usize| Duration::from_secs_f64(bytes as f64 / 2.5e6);
        let (mut asking, start, mut blocks) = (Asking::new(TIMEOUT), SystemTime::UNIX_EPOCH, Vec::new());
        let (mut wanted, mut under_way, mut now, mut left) =
            (VecDeque::from_iter(0..sizes.len()), VecDeque::new(), start, sizes.len());
        while left > 0 {
            for block in wanted.drain(..wanted.len().min(32 - asking.queued.len() - asking.awaited.len())) {
                asking.enqueue((), (blocks.len() as u64).to_be_bytes(), IoBuf::from(Vec::new()));
                blocks.push(block);
            }
            let block = |id| blocks[u64::from_be_bytes(id) as usize];
            while let Some(((), id, _)) = asking.next(now) {
                let free_at =
                    under_way.back().map_or(now, |(arrival, _)| *arrival).max(now + Duration::from_millis(50));
                under_way.push_back((free_at + time_for(sizes[block(id)]), id));
            }
            now = under_way[0].0.min(asking.deadline().unwrap());
            if let Some((_, id)) = under_way.pop_front_if(|(arrival, _)| *arrival == now) {
                left -= usize::from(asking.answered(&(), id, sizes[block(id)], now));
            }
            asking.give_up(now).into_iter().for_each(|((), id)| wanted.push_front(block(id)));
            assert!(blocks.len() < 10 * sizes.len());
        }
        now.duration_since(start).unwrap().div_duration_f64(time_for(sizes.iter().sum()))
    }

    #[test]
    fn a_slow_link_is_kept_busy_with_little_waste() {
        let after_small = |bytes| [vec![500; 100], vec![bytes; 40]].concat();
        for (sizes, most) in [
            (vec![1 << 20; 60], 1.05),
            (vec![8 << 20; 20], 1.3),
            (after_small(1 << 20), 1.1),
            (after_small(8 << 20), 2.5),
        ] {
            assert!(slowdown(&sizes) < most, "{}", slowdown(&sizes));
        }
    }

    #[test]
    fn a_peer_cannot_buy_patience_with_small_answers_or_hold_up_what_others_are_asked() {
        let (mut asking, start) = (Asking::new(TIMEOUT), SystemTime::UNIX_EPOCH);
        for (peer, id) in [("silent", 0), ("silent", 1), ("silent", 2), ("honest", 3)] {
            asking.enqueue(peer, [id; 8], IoBuf::from(Vec::new()));
        }
        assert_eq!(std::iter::from_fn(|| asking.next(start)).count(), 2);
        assert_eq!(asking.give_up(start + TIMEOUT).len(), 3);
        assert!(!asking.answered(&"silent", [0; 8], 100, start + 15 * TIMEOUT));
        assert_eq!((asking.patience(), asking.next(start).unwrap().0), (TIMEOUT, "honest"));
    }
}
