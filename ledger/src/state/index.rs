//! Each bucket of each space, as a doubly linked list of serial numbers in ascending order.

use borsh::{BorshDeserialize, BorshSerialize};
use viriya_crypto::{Address, Domain, Hash, Hasher};
use viriya_runtime::{Bucket, Fault};

use super::{Key, Overlay, StateView};

#[derive(Clone, Copy)]
pub struct BucketId(Hash);

/// An empty bucket has no entry.
#[derive(Clone, Copy, BorshSerialize, BorshDeserialize)]
struct Ends {
    count: u64,
    first: u64,
    last: u64,
}

/// An atom that is alone in its bucket has no entry.
#[derive(Clone, Copy, Default, PartialEq, BorshSerialize, BorshDeserialize)]
struct Link {
    previous: Option<u64>,
    next: Option<u64>,
}

impl BucketId {
    pub fn new(space: &Address, bucket: &Bucket) -> Self {
        Self(Hasher::new(Domain::Bucket).update(&space.0).update(&bucket.encode()).finish())
    }

    fn ends(self, state: &dyn StateView) -> Result<Option<Ends>, Fault> {
        state.read(&Key::Bucket(self.0))
    }

    fn link_key(self, serial: u64) -> Key {
        Key::Link { bucket: self.0, serial: serial.to_be_bytes() }
    }

    fn link(self, state: &dyn StateView, serial: u64) -> Result<Option<Link>, Fault> {
        state.read(&self.link_key(serial))
    }

    fn relink(self, state: &mut Overlay<'_>, serial: u64, change: impl FnOnce(&mut Link)) -> Result<(), Fault> {
        let mut link = self.link(state, serial)?.unwrap_or_default();
        change(&mut link);
        state.write(&self.link_key(serial), Some(link).filter(|link| *link != Link::default()));
        Ok(())
    }

    pub fn count(self, state: &dyn StateView) -> Result<u64, Fault> {
        Ok(self.ends(state)?.map_or(0, |ends| ends.count))
    }

    /// The serial numbers in the bucket, oldest first, that are above `after`.
    pub fn serials(
        self,
        state: &dyn StateView,
        after: Option<u64>,
    ) -> Result<impl Iterator<Item = Result<u64, Fault>>, Fault> {
        let ends = self.ends(state)?;
        let mut next = match after.map(|serial| self.link(state, serial)).transpose()?.flatten() {
            Some(link) => link.next,
            None => ends.map(|ends| ends.first),
        };
        let walk = std::iter::from_fn(move || {
            let serial = next.take()?;
            if ends.is_some_and(|ends| ends.last != serial) {
                match state.require::<Link>(&self.link_key(serial)) {
                    Ok(link) if link.next > Some(serial) => next = link.next,
                    Ok(_) => return Some(Err(Fault::new("the ledger is damaged: an index is out of order"))),
                    Err(fault) => return Some(Err(fault)),
                }
            }
            Some(Ok(serial))
        });
        Ok(walk.filter(move |serial| !matches!(serial, Ok(serial) if Some(*serial) <= after)))
    }

    pub fn append(self, state: &mut Overlay<'_>, serial: u64) -> Result<(), Fault> {
        let ends = match self.ends(state)? {
            Some(ends) => {
                self.relink(state, ends.last, |link| link.next = Some(serial))?;
                state.write(&self.link_key(serial), Some(Link { previous: Some(ends.last), next: None }));
                Ends { count: ends.count + 1, last: serial, ..ends }
            }
            None => Ends { count: 1, first: serial, last: serial },
        };
        state.write(&Key::Bucket(self.0), Some(ends));
        Ok(())
    }

    pub fn remove(self, state: &mut Overlay<'_>, serial: u64) -> Result<(), Fault> {
        let mut ends: Ends = state.view().require(&Key::Bucket(self.0))?;
        if ends.count <= 1 {
            state.delete(&Key::Bucket(self.0));
            return Ok(());
        }
        let Link { previous, next } = state.view().require(&self.link_key(serial))?;
        state.delete(&self.link_key(serial));
        match previous {
            Some(previous) => self.relink(state, previous, |link| link.next = next)?,
            None => ends.first = next.unwrap_or(ends.last),
        }
        match next {
            Some(next) => self.relink(state, next, |link| link.previous = previous)?,
            None => ends.last = previous.unwrap_or(ends.first),
        }
        state.write(&Key::Bucket(self.0), Some(Ends { count: ends.count - 1, ..ends }));
        Ok(())
    }
}
