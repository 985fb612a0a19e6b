//! Entries packed end to end, oldest first, and a table to find them by. Millions of allocations of their own would take more
//! memory, and would scatter the allocator's free lists, which every run draws on.

use std::collections::VecDeque;
use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use viriya_runtime::Fault;

use crate::chain::{Height, damaged};
use crate::storage::Stored;

const SEGMENT_BYTES: usize = 256 << 10;
/// What an entry takes of the table, with the free slots.
const SLOT_BYTES: usize = 24;
/// An entry starts with its flags, its key's length, its value's length and the height that gave it.
const HEADER_BYTES: usize = 14;

const PRESENT: u8 = 1;
const STAGED: u8 = 2;
/// It has been read since it was last passed over.
const USED: u8 = 4;
/// A later entry has its key.
const DEAD: u8 = 8;

/// What a key holds, or that it holds nothing.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub key: &'a [u8],
    pub value: Option<&'a [u8]>,
    pub since: Height,
    /// No batch is on its way with it.
    pub is_staged: bool,
}

impl<'a> Entry<'a> {
    pub fn written(key: &'a [u8], stored: Option<Stored<'a>>) -> Self {
        Self { key, value: stored.map(|it| it.value), since: stored.map_or(Height(0), |it| it.since), is_staged: false }
    }

    pub fn stored(self) -> Option<Stored<'a>> {
        self.value.map(|value| Stored { value, since: self.since })
    }

    fn bytes(self) -> usize {
        HEADER_BYTES + self.key.len() + self.value.map_or(0, <[u8]>::len)
    }

    fn header(self) -> Result<[u8; HEADER_BYTES], Fault> {
        let (mut header, too_long) = ([0; HEADER_BYTES], |_| damaged("an entry of the state is too long"));
        header[0] = if self.value.is_some() { PRESENT } else { 0 } | if self.is_staged { STAGED } else { 0 };
        header[1] = self.key.len().try_into().map_err(too_long)?;
        let length = u32::try_from(self.value.map_or(0, <[u8]>::len)).map_err(too_long)?;
        header[2..6].copy_from_slice(&length.to_le_bytes());
        header[6..].copy_from_slice(&self.since.0.to_le_bytes());
        Ok(header)
    }

    /// The one that `bytes` start with.
    fn read(bytes: &'a [u8]) -> Self {
        let (header, rest) = bytes.split_at(HEADER_BYTES);
        let (key, rest) = rest.split_at(header[1].into());
        let length = u32::from_le_bytes(std::array::from_fn(|at| header[2 + at])) as usize;
        let since = Height(u64::from_le_bytes(std::array::from_fn(|at| header[6 + at])));
        let value = (header[0] & PRESENT != 0).then(|| &rest[..length]);
        Self { key, value, since, is_staged: header[0] & STAGED != 0 }
    }
}

#[derive(Clone, Copy, PartialEq)]
struct Place {
    segment: u32,
    offset: u32,
}

#[derive(Default)]
struct Segment {
    bytes: Vec<u8>,
    may_have_staged: bool,
}

impl Segment {
    /// With their offsets, and without the dead.
    fn entries(&self) -> impl Iterator<Item = (usize, Entry<'_>)> {
        let at = |offset: usize| (offset < self.bytes.len()).then(|| (offset, Entry::read(&self.bytes[offset..])));
        std::iter::successors(at(0), move |(offset, entry)| at(offset + entry.bytes()))
            .filter(|(offset, _)| self.bytes[*offset] & DEAD == 0)
    }
}

#[derive(Default)]
struct Log {
    segments: VecDeque<Segment>,
    /// The oldest's number. Numbers wrap round.
    first: u32,
    bytes: usize,
}

impl Log {
    fn from(&self, place: Place) -> &[u8] {
        &self.segments[place.segment.wrapping_sub(self.first) as usize].bytes[place.offset as usize..]
    }

    fn segment_of(&mut self, place: Place) -> &mut Segment {
        &mut self.segments[place.segment.wrapping_sub(self.first) as usize]
    }

    fn append(&mut self, entry: Entry<'_>, header: &[u8]) -> Place {
        if self.segments.back().is_none_or(|last| last.bytes.len() + entry.bytes() > SEGMENT_BYTES) {
            self.segments.back_mut().into_iter().for_each(|last| last.bytes.shrink_to_fit());
            let bytes = Vec::with_capacity(entry.bytes().max(SEGMENT_BYTES));
            self.segments.push_back(Segment { bytes, may_have_staged: false });
        }
        let number = self.segments.len() - 1;
        let last = &mut self.segments[number];
        let place = Place { segment: self.first.wrapping_add(number as u32), offset: last.bytes.len() as u32 };
        [header, entry.key, entry.value.unwrap_or_default()].iter().for_each(|it| last.bytes.extend_from_slice(it));
        last.may_have_staged |= entry.is_staged;
        self.bytes += entry.bytes();
        place
    }
}

/// It has the hash, so that the table grows without a look at the entries.
struct Slot {
    hash: u32,
    place: Place,
}

/// The table goes by both the lowest bits and the highest.
fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// Is given staged entries, in the order of their keys.
pub type Write<'a> = dyn FnMut(&[Entry<'_>]) -> Result<(), Fault> + 'a;

#[derive(Default)]
pub struct Shelf {
    slots: HashTable<Slot>,
    hasher: RandomState,
    log: Log,
    dead_bytes: usize,
    /// The database has no entry of its kind that is not here too, so it need not be asked.
    pub is_whole: bool,
}

impl Shelf {
    pub fn bytes(&self) -> usize {
        self.log.bytes + SLOT_BYTES * self.slots.len()
    }

    fn hash(&self, key: &[u8]) -> u32 {
        self.hasher.hash_one(key) as u32
    }

    /// This counts as a use.
    pub fn get(&mut self, key: &[u8]) -> Option<Entry<'_>> {
        let (hash, log) = (self.hash(key), &self.log);
        let place =
            self.slots.find(spread(hash), |it| it.hash == hash && Entry::read(log.from(it.place)).key == key)?.place;
        let bytes = &mut self.log.segment_of(place).bytes[place.offset as usize..];
        bytes[0] |= USED;
        Some(Entry::read(bytes))
    }

    /// Takes the place of any entry with its key.
    pub fn put(&mut self, entry: Entry<'_>) -> Result<(), Fault> {
        let (hash, header, log) = (self.hash(entry.key), entry.header()?, &mut self.log);
        let is_same = |it: &Slot| it.hash == hash && Entry::read(log.from(it.place)).key == entry.key;
        let Some(slot) = self.slots.find_mut(spread(hash), is_same) else {
            self.slots
                .insert_unique(spread(hash), Slot { hash, place: log.append(entry, &header) }, |it| spread(it.hash));
            return Ok(());
        };
        let (segment, offset) = (log.segment_of(slot.place), slot.place.offset as usize);
        let old_bytes = Entry::read(&segment.bytes[offset..]).bytes();
        if old_bytes == entry.bytes() {
            let old = &mut segment.bytes[offset..][..old_bytes];
            old[..HEADER_BYTES].copy_from_slice(&header);
            old[HEADER_BYTES + entry.key.len()..].copy_from_slice(entry.value.unwrap_or_default());
            old[0] |= USED;
            segment.may_have_staged |= entry.is_staged;
        } else {
            segment.bytes[offset] |= DEAD;
            self.dead_bytes += old_bytes;
            slot.place = log.append(entry, &header);
        }
        Ok(())
    }

    pub fn flush(&mut self, write: &mut Write<'_>) -> Result<(), Fault> {
        let segments = self.log.segments.iter().filter(|it| it.may_have_staged);
        write_staged(segments.flat_map(Segment::entries).map(|(_, entry)| entry), write)?;
        for segment in self.log.segments.iter_mut().filter(|it| it.may_have_staged) {
            let offsets = Vec::from_iter(segment.entries().map(|(offset, _)| offset));
            offsets.into_iter().for_each(|offset| segment.bytes[offset] &= !STAGED);
            segment.may_have_staged = false;
        }
        Ok(())
    }

    /// Comes down to `most` bytes, as far as the entries from after `written` allow, which are still on their way to the disk.
    pub fn shrink(&mut self, most: usize, written: Height, write: &mut Write<'_>) -> Result<(), Fault> {
        // An entry that was used is passed over once.
        for _ in 0..2 * self.log.segments.len() {
            let (is_full, is_sparse) = (self.bytes() > most, self.dead_bytes > SEGMENT_BYTES + self.log.bytes / 4);
            if !is_full && !is_sparse {
                break;
            }
            self.recycle((!is_sparse).then_some(written), write)?;
        }
        Ok(())
    }

    /// Frees the oldest segment. Its entries move to the end, but for the unused ones up to `droppable`.
    fn recycle(&mut self, droppable: Option<Height>, write: &mut Write<'_>) -> Result<(), Fault> {
        let Some(oldest) = self.log.segments.front() else { return Ok(()) };
        let goes = |flags: u8, entry: Entry<'_>| flags & USED == 0 && Some(entry.since) <= droppable;
        let dropped = oldest.entries().filter(|(offset, entry)| goes(oldest.bytes[*offset], *entry));
        write_staged(dropped.map(|(_, entry)| entry), write)?;

        let (oldest, segment) = (self.log.segments.pop_front().unwrap_or_default(), self.log.first);
        self.log.first = segment.wrapping_add(1);
        self.log.bytes -= oldest.bytes.len();
        self.dead_bytes -= oldest.bytes.len() - oldest.entries().map(|(_, entry)| entry.bytes()).sum::<usize>();
        for (offset, entry) in oldest.entries() {
            let (hash, place) = (self.hash(entry.key), Place { segment, offset: offset as u32 });
            let Ok(mut slot) = self.slots.find_entry(spread(hash), |it| it.place == place) else { continue };
            if goes(oldest.bytes[offset], entry) {
                slot.remove();
                self.is_whole = false;
            } else {
                slot.get_mut().place = self.log.append(entry, &entry.header()?);
            }
        }
        Ok(())
    }
}

fn write_staged<'a>(entries: impl Iterator<Item = Entry<'a>>, write: &mut Write<'_>) -> Result<(), Fault> {
    let mut staged = Vec::from_iter(entries.filter(|entry| entry.is_staged));
    staged.sort_unstable_by_key(|entry| entry.key);
    write(&staged)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    type Values = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

    #[test]
    fn nothing_is_lost_between_it_and_the_disk_and_it_keeps_to_its_size() {
        for most in [0, 300_000, 2 << 20, usize::MAX] {
            let (mut rng, mut shelf) = (fastrand::Rng::with_seed(1), Shelf { is_whole: true, ..Shelf::default() });
            shelf.log.first = u32::MAX - 3;
            let (mut truth, mut disk) = (Values::new(), Values::new());
            let write = |disk: &mut Values, entries: &[Entry<'_>]| {
                disk.extend(entries.iter().map(|it| (it.key.to_vec(), it.value.map(<[u8]>::to_vec))));
                Ok(())
            };
            for round in 0..300 {
                for _ in 0..100 {
                    let key = rng.u16(..3000).to_string().into_bytes();
                    let kept = shelf.get(&key).map(|it| it.value.map(<[u8]>::to_vec));
                    let found = kept.or_else(|| disk.get(&key).filter(|_| !shelf.is_whole).cloned());
                    assert_eq!(found.as_ref(), truth.get(&key));
                    let length = if rng.u16(..5000) == 0 { SEGMENT_BYTES } else { 400 * rng.usize(..4) };
                    let value = (rng.u8(..5) > 0).then(|| vec![rng.u8(..); length]);
                    shelf.put(Entry { key: &key, value: value.as_deref(), since: Height(0), is_staged: true }).unwrap();
                    truth.insert(key, value);
                }
                shelf.shrink(most, Height(0), &mut |it| write(&mut disk, it)).unwrap();
                assert!(shelf.bytes() <= most.min(4 << 20), "{} of {most}", shelf.bytes());
                if round % 100 == 99 {
                    shelf.flush(&mut |it| write(&mut disk, it)).unwrap();
                    assert!(disk == truth);
                }
            }
            assert!(shelf.is_whole || most < usize::MAX);
        }
    }

    #[test]
    fn an_entry_stays_until_its_block_is_written() {
        let mut shelf = Shelf::default();
        shelf.put(Entry { key: b"key", value: None, since: Height(5), is_staged: false }).unwrap();
        for (written, stays) in [(4, true), (5, false)] {
            shelf.shrink(0, Height(written), &mut |_| Ok(())).unwrap();
            assert_eq!(shelf.get(b"key").is_some(), stays);
        }
    }
}
