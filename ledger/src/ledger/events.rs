//! Finding a space's events by pattern and heights.

use std::ops::RangeInclusive;

use viriya_crypto::Address;
use viriya_runtime::term::Var;
use viriya_runtime::{Eo, Fault, Filter, Input, Term};

use crate::chain::{DeploymentId, EncodedEvent, EventPosition, damaged};
use crate::ledger::View;
use crate::state::ListingError;
use crate::storage::{ChainKey, Cursor, Family, Topic};

/// A page ends once its events have this many bytes.
const PAGE_BYTES: usize = 4 << 20;
/// A step in the index takes about as long as spending this many EOs.
const EO_PER_STEP: u64 = 1000;
/// A pattern with more keys is found by some of them, and checked.
const MOST_TOPICS: usize = 16;

/// Which events are wanted.
#[non_exhaustive]
pub struct EventSearch<'a> {
    space: Address,
    range: RangeInclusive<EventPosition>,
    /// What they must unify with.
    pub pattern: Option<&'a Input>,
    /// The most on a page.
    pub rows: usize,
    /// The most work for a page.
    pub most: Eo,
}

impl EventSearch<'_> {
    /// All that `space` emitted in that part of the chain.
    pub fn new(space: Address, range: RangeInclusive<EventPosition>) -> Self {
        Self { space, range, pattern: None, rows: usize::MAX, most: Eo(u64::MAX) }
    }
}

/// An event, and where it is.
#[derive(Debug)]
#[non_exhaustive]
pub struct FoundEvent {
    /// Its place in the chain.
    pub position: EventPosition,
    /// The deployment in which it was emitted.
    pub deployment: DeploymentId,
    /// What it says.
    pub term: Term,
}

/// Some of the events that were asked for.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct EventPage {
    /// Oldest first.
    pub events: Vec<FoundEvent>,
    /// The position to go on after, unless no later event is wanted.
    pub next: Option<EventPosition>,
    /// How many entries of the index were looked at.
    pub steps: u64,
}

/// Goes through the events that have all of some topics. Each list skips to where another has got, so the work follows the shortest.
struct Intersection<'a> {
    lists: Vec<(Topic, Cursor<'a>)>,
    steps: u64,
}

impl Intersection<'_> {
    /// The first position from `from` on that all lists might have, and whether they all do.
    fn advance(&mut self, from: EventPosition) -> Result<Option<(EventPosition, bool)>, Fault> {
        let (mut candidate, mut is_shared) = (from, true);
        for (number, (topic, cursor)) in self.lists.iter_mut().enumerate() {
            self.steps += 1;
            cursor.skip_to(&ChainKey::Topic(*topic, candidate).place().1)?;
            let Some((key, _)) = cursor.item()? else { return Ok(None) };
            let found =
                EventPosition::of_key(*key.last_chunk().ok_or_else(|| damaged("a key of the events is cut short"))?);
            (candidate, is_shared) = (found, is_shared && (number == 0 || found == candidate));
        }
        Ok(Some((candidate, is_shared)))
    }
}

impl View<'_> {
    /// A page of events. It ends early if it is large, or its work is used up.
    pub fn events(&self, search: &EventSearch<'_>) -> Result<EventPage, ListingError> {
        let (mut from, last) = search.range.clone().into_inner();
        let mut topics =
            Topic::all_of(search.space, search.pattern.map_or(&Term::Var(Var(0)), |pattern| &pattern.term));
        // That of all the space's events adds nothing to any other.
        topics.truncate((topics.len() - 1).clamp(1, MOST_TOPICS));
        let list = |topic| {
            let [first, end] = [from, last.next().max(from)].map(|at| ChainKey::Topic(topic, at).place().1);
            Ok((topic, self.moment.cursor(Family::Lookups, first..end)?))
        };
        let mut lists = Intersection { lists: topics.into_iter().map(list).collect::<Result<_, Fault>>()?, steps: 0 };
        let mut filter = search.pattern.map(|pattern| Filter::new(pattern, self.chain.protocol, search.most));
        let (mut events, mut bytes, mut examined) = (Vec::new(), 0, None);
        let next = loop {
            let Some((position, is_shared)) = lists.advance(from)? else { break None };
            if !is_shared {
                from = position;
                if lists.steps.saturating_mul(EO_PER_STEP) > search.most.0 && position > *search.range.start() {
                    break Some(position.previous());
                }
                continue;
            }
            let (event, deployment): (EncodedEvent, _) = self.moment.require("an event", ChainKey::Event(position))?;
            let term = event.term()?;
            match filter.as_mut().map_or(Ok(true), |filter| filter.matches(&term, 0)) {
                Ok(is_match) if !is_match || event.space() != search.space => {}
                Ok(_) if events.len() < search.rows.max(1) && bytes < PAGE_BYTES => {
                    bytes += event.bytes();
                    events.push(FoundEvent { position, deployment, term });
                }
                Err(halt) if examined.is_none() => return Err(halt.into()),
                Ok(_) | Err(_) => break examined,
            }
            (examined, from) = (Some(position), position.next());
        };
        Ok(EventPage { events, next, steps: lists.steps })
    }
}
