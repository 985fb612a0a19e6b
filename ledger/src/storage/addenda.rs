//! Receipts' addenda on disk. Each event has an entry of its own, and one in the index for each of its buckets.

use viriya_crypto::{Address, Domain, Hash};
use viriya_runtime::{Bucket, Fault, Term};

use super::{ChainKey, Family, Moment};
use crate::chain::{Addendum, DeploymentId, EncodedEvent, EventPosition, Position, decode, encode};

/// Names the events of one space that are in one bucket. Whatever is found by it is checked, so a collision costs only time.
#[derive(Clone, Copy)]
pub struct Topic(pub [u8; 20]);

impl Topic {
    pub const TAG: u8 = 8;

    /// Those that every event of `space` has if it unifies with `pattern`. The last is that of all its events.
    pub fn all_of(space: Address, pattern: &Term) -> Vec<Self> {
        let topic = |bucket: &Bucket| {
            let hash = Hash::of_parts(Domain::Bucket, &[&[u8::MAX], &space.0, &bucket.encode()]);
            Self(std::array::from_fn(|at| hash.0[at]))
        };
        Bucket::of_instances(pattern).iter().map(topic).collect()
    }
}

/// What is stored for the addendum of the deployment `id`.
pub fn addendum_entries(
    at: Position,
    id: DeploymentId,
    mut addendum: Addendum,
) -> Result<Vec<(ChainKey, Vec<u8>)>, Fault> {
    let events = std::mem::take(&mut addendum.events);
    let mut entries = vec![(ChainKey::Addendum(at), encode(&addendum))];
    for (event, number) in events.iter().zip(0..) {
        let at = EventPosition { deployment: at, number };
        entries.push((ChainKey::Event(at), encode(&(event, id))));
        let topics = Topic::all_of(event.space(), &event.term()?);
        entries.extend(topics.into_iter().map(|topic| (ChainKey::Topic(topic, at), Vec::new())));
    }
    Ok(entries)
}

impl Moment<'_> {
    /// `None` if it says nothing.
    pub fn addendum(&self, at: Position) -> Result<Option<Addendum>, Fault> {
        let Some(mut addendum) = self.read::<Addendum>("an addendum", ChainKey::Addendum(at))? else { return Ok(None) };
        let [first, end] =
            [0, u32::MAX].map(|number| ChainKey::Event(EventPosition { deployment: at, number }).place().1);
        let mut cursor = self.cursor(Family::Blocks, first..end)?;
        while let Some((_, stored)) = cursor.item()? {
            addendum.events.push(decode::<(EncodedEvent, DeploymentId)>("an event", stored)?.0);
            cursor.advance();
        }
        Ok(Some(addendum))
    }
}
