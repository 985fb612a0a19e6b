//! What the writer has lately read or written. RocksDB takes microseconds even for a key in memory.

use std::cell::RefCell;

use foldhash::HashMap;
use viriya_runtime::Fault;

/// What an entry takes beyond its key and its value.
const OVERHEAD_BYTES: usize = 80;

#[derive(Default)]
struct Generation {
    entries: HashMap<Box<[u8]>, Option<Box<[u8]>>>,
    bytes: usize,
}

/// Two generations: when the newer is full, the older is dropped.
pub struct Cache {
    generations: RefCell<[Generation; 2]>,
    generation_bytes: usize,
}

impl Cache {
    pub fn new(most_bytes: usize) -> Self {
        Self { generations: RefCell::default(), generation_bytes: most_bytes / 2 }
    }

    pub fn get(
        &self,
        key: &[u8],
        read: impl FnOnce() -> Result<Option<Vec<u8>>, Fault>,
    ) -> Result<Option<Vec<u8>>, Fault> {
        if let Some(value) = self.generations.borrow()[0].entries.get(key) {
            return Ok(value.as_deref().map(<[u8]>::to_vec));
        }
        let older = self.generations.borrow_mut()[1].entries.remove(key);
        let value = older.map_or_else(read, |value| Ok(value.map(Vec::from)))?;
        self.put(key, value.as_deref());
        Ok(value)
    }

    /// Every write must be put here, or else an older value would be read.
    pub fn put(&self, key: &[u8], value: Option<&[u8]>) {
        let [newer, older] = &mut *self.generations.borrow_mut();
        if newer.bytes > self.generation_bytes {
            *older = std::mem::take(newer);
        }
        newer.bytes += value.map_or(0, <[u8]>::len);
        match newer.entries.get_mut(key) {
            Some(slot) => newer.bytes -= std::mem::replace(slot, value.map(Box::from)).map_or(0, |old| old.len()),
            None => {
                newer.bytes += OVERHEAD_BYTES + key.len();
                newer.entries.insert(key.into(), value.map(Box::from));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_cache_always_gives_the_last_write_and_stays_small() {
        let (cache, mut truth) = (Cache::new(2000), std::collections::BTreeMap::new());
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let key = [rng.u8(..60)];
            if rng.bool() {
                let value = rng.bool().then(|| vec![rng.u8(..); rng.usize(..40)]);
                cache.put(&key, value.as_deref());
                truth.insert(key, value);
            }
            let expected = truth.get(&key).cloned().flatten();
            assert_eq!(cache.get(&key, || Ok(expected.clone())).unwrap(), expected);
            assert!(cache.generations.borrow().iter().all(|generation| generation.entries.len() < 16));
        }
    }
}
