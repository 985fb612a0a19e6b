//! A table whose keys are rows of small numbers.

use foldhash::HashMap;

const MOST_PACKED: usize = 5;

/// So many numbers, and the length of their row.
#[derive(PartialEq, Eq, Hash)]
struct Packed(u64, u64, u64);

/// Short rows are packed into words. A check of types that meets new arguments is mostly these lookups.
pub struct ByIds<V> {
    short: HashMap<Packed, V>,
    long: HashMap<Box<[u32]>, V>,
}

impl<V> Default for ByIds<V> {
    fn default() -> Self {
        Self { short: HashMap::default(), long: HashMap::default() }
    }
}

#[inline(always)]
fn packed(ids: &[u32]) -> Option<Packed> {
    let id = |index: usize| ids.get(index).map_or(0, |id| u64::from(*id));
    (ids.len() <= MOST_PACKED).then(|| Packed(id(0) << 32 | id(1), id(2) << 32 | id(3), id(4) << 32 | ids.len() as u64))
}

impl<V> ByIds<V> {
    #[inline(always)]
    pub fn get(&self, ids: &[u32]) -> Option<&V> {
        match packed(ids) {
            Some(words) => self.short.get(&words),
            None => self.long.get(ids),
        }
    }

    pub fn insert(&mut self, ids: &[u32], value: V) {
        match packed(ids) {
            Some(words) => self.short.insert(words, value),
            None => self.long.insert(ids.into(), value),
        };
    }
}

#[cfg(test)]
mod tests {
    use super::ByIds;

    #[test]
    fn rows_that_differ_in_one_place_or_in_length_are_apart() {
        let with_one_changed = |length: usize| {
            (0..=length).map(move |place| Vec::from_iter((0..length).map(|at| if at == place { u32::MAX } else { 0 })))
        };
        let (rows, mut table) = (Vec::from_iter((0..9).flat_map(with_one_changed)), ByIds::default());
        rows.iter().enumerate().for_each(|(number, row)| table.insert(row, number));
        assert!(rows.iter().enumerate().all(|(number, row)| table.get(row) == Some(&number)));
    }
}
