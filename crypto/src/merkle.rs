//! Binary hash trees over sequences.

use crate::{Domain, Hash};

fn leaf(item: impl AsRef<[u8]>) -> Hash {
    Hash::of(Domain::MerkleLeaf, item.as_ref())
}

fn joined(left: Hash, right: Hash) -> Hash {
    Hash::of_parts(Domain::MerkleNode, &[&left.0, &right.0])
}

fn level_above(level: &[Hash]) -> Vec<Hash> {
    level.chunks(2).map(|pair| if let [left, right] = pair { joined(*left, *right) } else { pair[0] }).collect()
}

/// The root of a binary tree over `leaves`. An odd node moves up unpaired; no leaves give zeros.
pub fn merkle_root<B: AsRef<[u8]>>(leaves: impl IntoIterator<Item = B>) -> Hash {
    let mut level: Vec<Hash> = leaves.into_iter().map(leaf).collect();
    while level.len() > 1 {
        level = level_above(&level);
    }
    level.first().copied().unwrap_or_default()
}

/// The other half of a pair, on the way from a leaf to the root.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sibling {
    /// It is hashed first.
    Left(Hash),
    /// It is hashed second.
    Right(Hash),
}

/// The siblings on the way from the leaf at `index` up to the root.
pub fn merkle_path<B: AsRef<[u8]>>(leaves: impl IntoIterator<Item = B>, mut index: usize) -> Vec<Sibling> {
    let (mut level, mut siblings) = (Vec::from_iter(leaves.into_iter().map(leaf)), Vec::new());
    while level.len() > 1 {
        let side = if index.is_multiple_of(2) { Sibling::Right } else { Sibling::Left };
        siblings.extend(level.get(index ^ 1).copied().map(side));
        (level, index) = (level_above(&level), index / 2);
    }
    siblings
}

/// The root of a sequence that has `item`, given its [`merkle_path`].
pub fn root_from_path(item: &[u8], siblings: impl IntoIterator<Item = Sibling>) -> Hash {
    siblings.into_iter().fold(leaf(item), |below, sibling| match sibling {
        Sibling::Left(left) => joined(left, below),
        Sibling::Right(right) => joined(below, right),
    })
}

/// The [`merkle_path`] of the last of `leaves`, whose siblings are all left ones.
pub fn path_of_last<B: AsRef<[u8]>>(leaves: impl IntoIterator<Item = B>) -> Vec<Hash> {
    let leaves = Vec::from_iter(leaves);
    let path = merkle_path(&leaves, leaves.len().saturating_sub(1));
    path.into_iter().map(|(Sibling::Left(hash) | Sibling::Right(hash))| hash).collect()
}

/// The root of a sequence that ends with `last`, given [`path_of_last`].
pub fn root_from_last(last: &[u8], siblings: &[Hash]) -> Hash {
    root_from_path(last, siblings.iter().copied().map(Sibling::Left))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_merkle_root_depends_on_order_and_on_a_repeated_last_leaf() {
        let root = merkle_root(["a", "b", "c"]);
        assert_ne!(root, merkle_root(["b", "a", "c"]));
        assert_ne!(root, merkle_root(["a", "b", "c", "c"]));
        assert_eq!(merkle_root(["a"]), Hash::of(Domain::MerkleLeaf, b"a"));
    }

    #[test]
    fn only_the_last_leaf_leads_to_the_root_by_its_path() {
        for last in 0..40_u8 {
            let leaves = || (0..=last).map(|item| [item]);
            assert_eq!(root_from_last(&[last], &path_of_last(leaves())), merkle_root(leaves()));
            assert_ne!(root_from_last(&[last + 1], &path_of_last(leaves())), merkle_root(leaves()));
        }
    }

    #[test]
    fn each_leaf_and_no_other_leads_to_the_root_by_its_path() {
        for (count, index) in (1..20_u8).flat_map(|count| (0..count).map(move |index| (count, index))) {
            let leaves = || (0..count).map(|item| [item]);
            let root_with = |item| root_from_path(&[item], merkle_path(leaves(), index.into()));
            assert_eq!(root_with(index), merkle_root(leaves()));
            assert_ne!(root_with(index ^ 1), merkle_root(leaves()));
        }
    }
}
