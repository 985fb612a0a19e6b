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

/// The siblings on the way from the last of `leaves` up to the root. Each is a left one.
pub fn path_of_last<B: AsRef<[u8]>>(leaves: impl IntoIterator<Item = B>) -> Vec<Hash> {
    let (mut level, mut siblings) = (Vec::from_iter(leaves.into_iter().map(leaf)), Vec::new());
    while let [.., sibling, _] = level[..] {
        siblings.extend(level.len().is_multiple_of(2).then_some(sibling));
        level = level_above(&level);
    }
    siblings
}

/// The root of a sequence that ends with `last`, given [`path_of_last`].
pub fn root_from_last(last: &[u8], siblings: &[Hash]) -> Hash {
    siblings.iter().fold(leaf(last), |below, sibling| joined(*sibling, below))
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
}
