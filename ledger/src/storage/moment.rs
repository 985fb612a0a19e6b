//! Reading the database as it was at one moment.

use std::ops::Range;

use borsh::BorshDeserialize;
use rocksdb::{DBRawIterator, ReadOptions};
use viriya_runtime::Fault;

use super::keys::history_key;
use super::{ChainKey, Database, Family, Stored};
use crate::chain::{Header, Height, damaged, decode};
use crate::state::TREE_TAGS;

pub struct Moment<'a> {
    pub database: &'a Database,
    pub(super) snapshot: Option<rocksdb::Snapshot<'a>>,
}

pub struct Cursor<'a> {
    database: &'a Database,
    inner: DBRawIterator<'a>,
}

pub type Item<'a> = (&'a [u8], &'a [u8]);

impl Cursor<'_> {
    /// `None` past either end.
    pub fn item(&self) -> Result<Option<Item<'_>>, Fault> {
        match self.inner.item() {
            None => self.inner.status().map(|()| None).map_err(|error| self.database.fail(error)),
            found => Ok(found),
        }
    }

    pub fn advance(&mut self) {
        self.inner.next();
    }

    /// Goes on to the first key that is not before `key`. A step is much quicker than a seek, and often enough.
    pub fn skip_to(&mut self, key: &[u8]) -> Result<(), Fault> {
        if self.item()?.is_some_and(|(present, _)| present < key) {
            self.advance();
        }
        if self.item()?.is_some_and(|(present, _)| present < key) {
            self.inner.seek(key);
        }
        Ok(())
    }

    pub fn go_to_last(&mut self) {
        self.inner.seek_to_last();
    }

    pub fn go_back(&mut self) {
        self.inner.prev();
    }
}

impl Moment<'_> {
    pub fn get(&self, family: Family, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        let family = self.database.family(family)?;
        match &self.snapshot {
            Some(snapshot) => snapshot.get_cf(family, key),
            None => self.database.db.get_cf(family, key),
        }
        .map_err(|error| self.database.fail(error))
    }

    pub fn bytes(&self, key: ChainKey) -> Result<Option<Vec<u8>>, Fault> {
        let (family, key) = key.place();
        self.get(family, &key)
    }

    pub fn read<T: BorshDeserialize>(&self, what: &str, key: ChainKey) -> Result<Option<T>, Fault> {
        self.bytes(key)?.map(|bytes| decode(what, &bytes)).transpose()
    }

    pub fn require<T: BorshDeserialize>(&self, what: &str, key: ChainKey) -> Result<T, Fault> {
        self.read(what, key)?.ok_or_else(|| damaged(format!("{what} is missing")))
    }

    /// Starts at the first of `keys`. The bounds keep it from stepping over deleted neighbours.
    pub fn cursor(&self, family: Family, keys: Range<Vec<u8>>) -> Result<Cursor<'_>, Fault> {
        let (family, mut options) = (self.database.family(family)?, ReadOptions::default());
        options.set_iterate_range(keys);
        let mut inner = match &self.snapshot {
            Some(snapshot) => snapshot.raw_iterator_cf_opt(family, options),
            None => self.database.db.raw_iterator_cf_opt(family, options),
        };
        inner.seek_to_first();
        Ok(Cursor { database: self.database, inner })
    }

    /// The value of `key` at `height`: the head's if it is old enough, or else what the first later change replaced.
    pub fn get_at(&self, key: &[u8], height: Height) -> Result<Option<Vec<u8>>, Fault> {
        let if_old = |bytes: &[u8]| Stored::decode(bytes).map(|it| (it.since <= height).then(|| it.value.to_vec()));
        if let Some(value) = self.get(Family::State, key)?.as_deref().map(if_old).transpose()?.flatten() {
            return Ok(Some(value));
        }
        let later =
            self.cursor(Family::History, history_key(key, height.next())..history_key(key, Height(u64::MAX)))?;
        later.item()?.map_or(Ok(None), |(_, replaced)| if_old(replaced))
    }

    /// The same at the head.
    pub fn get_latest(&self, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        let Some(mut bytes) = self.get(Family::State, key)? else { return Ok(None) };
        bytes.truncate(Stored::decode(&bytes)?.value.len());
        Ok(Some(bytes))
    }

    /// [`Moment::scan`] for all that the state root covers.
    pub fn scan_tree<E: From<Fault>>(
        &self,
        height: Height,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        TREE_TAGS.into_iter().try_for_each(|tags| self.scan(tags, height, &mut visit))
    }

    /// Visits, in order, the keys with these tags and their values at `height`.
    pub fn scan<E: From<Fault>>(
        &self,
        tags: Range<u8>,
        height: Height,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let each = |key: &[u8], value: Option<&[u8]>| value.map_or(Ok(()), |value| visit(key, value)).map(|()| true);
        self.scan_while(vec![tags.start]..vec![tags.end], height, each)
    }

    /// The same for a range of keys, until `visit` gives false. It is also told of the values that it steps over, as `None`.
    pub fn scan_while<E: From<Fault>>(
        &self,
        keys: Range<Vec<u8>>,
        height: Height,
        mut visit: impl FnMut(&[u8], Option<&[u8]>) -> Result<bool, E>,
    ) -> Result<(), E> {
        let mut present = self.cursor(Family::State, keys.clone())?;
        let is_past = self.read::<Header>("the head", ChainKey::Head)?.is_some_and(|head| height < head.height);
        let mut past = is_past.then(|| self.cursor(Family::History, keys)).transpose()?;
        loop {
            let replaced = past.as_ref().map(Cursor::item).transpose()?.flatten();
            let replaced = replaced.and_then(|(key, stored)| Some((key.split_last_chunk()?, stored)));
            match (present.item()?, replaced) {
                (next, Some(((key, until), stored))) if next.is_none_or(|(next, _)| key <= next) => {
                    let (stored, is_earlier) = (Stored::decode(stored)?, u64::from_be_bytes(*until) <= height.0);
                    if !visit(key, (!is_earlier && stored.since <= height).then_some(stored.value))? {
                        return Ok(());
                    }
                    // A key may have had a value for each block.
                    let next = history_key(key, if is_earlier { height.next() } else { Height(u64::MAX) });
                    past.iter_mut().try_for_each(|past| past.skip_to(&next))?;
                }
                (Some((key, stored)), _) => {
                    let stored = Stored::decode(stored)?;
                    if !visit(key, (stored.since <= height).then_some(stored.value))? {
                        return Ok(());
                    }
                    present.advance();
                }
                (None, _) => return Ok(()),
            }
        }
    }
}
