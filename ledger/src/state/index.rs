//! Each bucket of each space, as a linked list of pages of serial numbers in ascending order.
//!
//! A bucket's entries depend on its members alone, so they can be checked and rebuilt. The last page
//! is kept with the count, so a small space writes one entry for each bucket.

use std::{fmt, io};

use borsh::{BorshDeserialize, BorshSerialize};
use viriya_crypto::{Address, Domain, Hash};
use viriya_runtime::{Bucket, Fault};

use super::{Key, Overlay, StateView};
use crate::chain::damaged;

const WORDS: usize = 16;
const PAGE_SERIALS: u64 = 64 * WORDS as u64;

/// A space's buckets lie together, so that writing them touches few places.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct BucketId {
    space: Address,
    /// Its encoding and zeros, or if that is too long, 255 and the rest of its hash.
    name: [u8; 32],
}

/// A bit for each serial number of a page. Words of zeros are not stored.
#[derive(Clone, Copy, Default, PartialEq)]
struct Members([u64; WORDS]);

/// A page with no members has no entry.
#[derive(Clone, Copy, Default, BorshSerialize, BorshDeserialize)]
struct Page {
    previous: Option<u64>,
    next: Option<u64>,
    members: Members,
}

/// An empty bucket has no entry.
#[derive(BorshSerialize, BorshDeserialize)]
struct Ends {
    count: u64,
    first: u64,
    last: u64,
    last_page: Page,
}

impl BorshSerialize for Members {
    fn serialize<W: io::Write>(&self, out: &mut W) -> io::Result<()> {
        self.0.iter().rfold(0, |mask, word| mask << 1 | u16::from(*word != 0)).serialize(out)?;
        self.0.iter().filter(|word| **word != 0).try_for_each(|word| word.serialize(out))
    }
}

impl BorshDeserialize for Members {
    fn deserialize_reader<R: io::Read>(reader: &mut R) -> io::Result<Self> {
        let (mask, mut words) = (u16::deserialize_reader(reader)?, [0; WORDS]);
        for at in set_bits(mask.into()) {
            words[at as usize] = u64::deserialize_reader(reader)?;
        }
        Ok(Self(words))
    }
}

fn set_bits(word: u64) -> impl Iterator<Item = u64> {
    let nonzero = |word: u64| Some(word).filter(|word| *word != 0);
    std::iter::successors(nonzero(word), move |word| nonzero(word & (word - 1)))
        .map(|word| word.trailing_zeros().into())
}

impl Members {
    fn flip(&mut self, serial: u64) {
        self.0[(serial % PAGE_SERIALS / 64) as usize] ^= 1 << (serial % 64);
    }

    fn serials(self, page: u64) -> impl Iterator<Item = u64> {
        let start = page.wrapping_mul(PAGE_SERIALS);
        self.0.into_iter().zip(0..).flat_map(move |(word, at)| set_bits(word).map(move |bit| start + 64 * at + bit))
    }
}

impl fmt::Display for BucketId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {}", hex::encode(self.name), self.space)
    }
}

impl BucketId {
    pub(super) fn new(space: &Address, bucket: &Bucket) -> Self {
        let (encoded, mut name) = (bucket.encode(), [0; 32]);
        match name.get_mut(..encoded.len()) {
            Some(start) => start.copy_from_slice(&encoded),
            None => {
                name = Hash::of(Domain::Bucket, &encoded).0;
                name[0] = u8::MAX;
            }
        }
        Self { space: *space, name }
    }

    fn ends(self, state: &dyn StateView) -> Result<Option<Ends>, Fault> {
        state.read(&Key::Bucket(self))
    }

    fn page_key(self, number: u64) -> Key {
        Key::Page { bucket: self, number: number.to_be_bytes() }
    }

    fn page(self, state: &dyn StateView, ends: &Ends, number: u64) -> Result<Page, Fault> {
        if number == ends.last { Ok(ends.last_page) } else { state.require(&self.page_key(number)) }
    }

    fn put_page(self, state: &mut Overlay<'_>, ends: &mut Ends, number: u64, page: Page) {
        if number == ends.last { ends.last_page = page } else { state.write(&self.page_key(number), Some(page)) }
    }

    pub(super) fn count(self, state: &dyn StateView) -> Result<u64, Fault> {
        Ok(self.ends(state)?.map_or(0, |ends| ends.count))
    }

    /// The serial numbers in the bucket, oldest first, that are above `after`.
    pub(super) fn serials(
        self,
        state: &dyn StateView,
        after: Option<u64>,
    ) -> Result<impl Iterator<Item = Result<u64, Fault>>, Fault> {
        let ends = self.ends(state)?;
        let mut next = match (&ends, after.map(|serial| serial / PAGE_SERIALS)) {
            (Some(ends), Some(number)) if number >= ends.last => Some(ends.last),
            (Some(_), Some(number)) if state.read::<Page>(&self.page_key(number))?.is_some() => Some(number),
            (ends, _) => ends.as_ref().map(|ends| ends.first),
        };
        let mut serials = Members::default().serials(0);
        Ok(std::iter::from_fn(move || {
            loop {
                if let Some(serial) = serials.find(|serial| Some(*serial) > after) {
                    return Some(Ok(serial));
                }
                let number = next.take()?;
                match self.page(state, ends.as_ref()?, number) {
                    Ok(page) if page.next.is_none_or(|next| next > number) => {
                        (serials, next) = (page.members.serials(number), page.next);
                    }
                    Ok(_) => return Some(Err(damaged("an index is out of order"))),
                    Err(fault) => return Some(Err(fault)),
                }
            }
        }))
    }

    /// `serial` is above every member. Says whether it is the only one.
    pub(super) fn append(self, state: &mut Overlay<'_>, serial: u64) -> Result<bool, Fault> {
        let number = serial / PAGE_SERIALS;
        let mut ends =
            self.ends(state)?.unwrap_or(Ends { count: 0, first: number, last: number, last_page: Page::default() });
        if ends.last != number {
            state.write(&self.page_key(ends.last), Some(Page { next: Some(number), ..ends.last_page }));
            (ends.last_page, ends.last) = (Page { previous: Some(ends.last), ..Page::default() }, number);
        }
        ends.last_page.members.flip(serial);
        ends.count += 1;
        state.write(&Key::Bucket(self), Some(&ends));
        Ok(ends.count == 1)
    }

    /// Says whether it was the only member.
    pub(super) fn remove(self, state: &mut Overlay<'_>, serial: u64) -> Result<bool, Fault> {
        let mut ends: Ends = state.view().require(&Key::Bucket(self))?;
        if ends.count <= 1 {
            state.delete(&Key::Bucket(self));
            return Ok(true);
        }
        let number = serial / PAGE_SERIALS;
        let mut page = self.page(state, &ends, number)?;
        page.members.flip(serial);
        if page.members == Members::default() {
            self.unlink(state, &mut ends, number, page)?;
        } else {
            self.put_page(state, &mut ends, number, page);
        }
        ends.count -= 1;
        state.write(&Key::Bucket(self), Some(ends));
        Ok(false)
    }

    fn unlink(self, state: &mut Overlay<'_>, ends: &mut Ends, number: u64, page: Page) -> Result<(), Fault> {
        let Page { previous, next, .. } = page;
        match next {
            Some(next) => {
                state.delete(&self.page_key(number));
                let after = Page { previous, ..self.page(state, ends, next)? };
                self.put_page(state, ends, next, after);
            }
            None => {
                let previous = previous.ok_or_else(|| damaged("an index has lost its members"))?;
                (ends.last_page, ends.last) = (self.page(state, ends, previous)?, previous);
                state.delete(&self.page_key(previous));
            }
        }
        match previous {
            Some(previous) => {
                let before = Page { next, ..self.page(state, ends, previous)? };
                self.put_page(state, ends, previous, before);
            }
            None => ends.first = next.unwrap_or(ends.last),
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::collection::vec;
    use proptest::option::{of, weighted};
    use proptest::prelude::any;
    use proptest::sample::{Index, select};
    use viriya_testing::for_all;

    use super::*;
    use crate::state::Changes;

    #[test]
    fn a_bucket_lists_its_members_and_its_entries_depend_on_them_alone() {
        let (bucket, nothing) = (BucketId::default(), Changes::new());
        let present = |state: Overlay<'_>| Vec::from_iter(state.into_changes().into_iter().filter(|it| it.1.is_some()));
        let step = (weighted(0.4, any::<Index>()), any::<Index>(), of(any::<Index>()));
        for_all(300, (select(vec![1, 300, 3000]), vec(step, 0..80)), |(widest_gap, steps)| {
            let (mut state, mut members, mut serial) = (Overlay::new(&nothing), BTreeSet::new(), 0);
            for (removed, gap, after) in steps {
                match removed.and_then(|it| members.iter().copied().nth(it.index(members.len().max(1)))) {
                    Some(old) => {
                        assert_eq!(bucket.remove(&mut state, members.take(&old).unwrap()), Ok(members.is_empty()));
                    }
                    None => {
                        serial += 1 + gap.index(widest_gap) as u64;
                        members.insert(serial);
                        assert_eq!(bucket.append(&mut state, serial), Ok(members.len() == 1));
                    }
                }
                let after = after.map(|it| it.index(serial as usize + 1) as u64);
                let listed: Vec<u64> = bucket.serials(&state, after).unwrap().map(Result::unwrap).collect();
                assert_eq!(listed, Vec::from_iter(members.iter().copied().filter(|it| Some(*it) > after)));
                assert_eq!(bucket.count(&state), Ok(members.len() as u64));
            }
            let mut fresh = Overlay::new(&nothing);
            members.iter().for_each(|serial| _ = bucket.append(&mut fresh, *serial).unwrap());
            assert_eq!(present(state), present(fresh));
        });
    }
}
