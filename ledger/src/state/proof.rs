//! Checking an entry of the state, or its absence, against a root and nothing else.

use viriya_crypto::{Address, Domain, Hash};
use viriya_runtime::Eo;

use crate::chain::{Root, encode};
use crate::state::{Key, PurseKey};

pub(crate) const EMPTY: Hash = Hash(*b"SPARSE_MERKLE_PLACEHOLDER_HASH__");

/// An entry of the state, as the tree has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Leaf {
    /// The hash of its key.
    pub key_hash: Hash,
    /// The hash of its value.
    pub value_hash: Hash,
}

/// The way from the root to where a key is, or would be.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Path {
    /// The root's other child first.
    pub siblings: Vec<Hash>,
    /// If the key is absent, and another entry is alone in the subtree where it would be.
    pub neighbour: Option<Leaf>,
}

fn joined(tag: &str, left: Hash, right: Hash) -> Hash {
    Hash::of_parts(Domain::Tree, &[tag.as_bytes(), &left.0, &right.0])
}

impl Leaf {
    pub(crate) fn hash(&self) -> Hash {
        joined("JMT::LeafNode", self.key_hash, self.value_hash)
    }
}

pub(crate) fn internal(left: Hash, right: Hash) -> Hash {
    joined("JMT::IntrnalNode", left, right)
}

/// From the most significant.
pub(crate) fn bit(hash: &Hash, index: usize) -> bool {
    hash.0[index / 8] << (index % 8) >= 0x80
}

impl Path {
    /// The root of the state in which `key` has `value`, if this can be its path in any.
    pub fn root(&self, key: &Key, value: Option<&[u8]>) -> Option<Root> {
        self.root_at(&encode(key), value)
    }

    /// The same for the purse of a space.
    pub fn root_with_purse(&self, space: Address, held: Eo) -> Option<Root> {
        self.root_at(&encode(&PurseKey::Of(space)), (held > Eo(0)).then(|| encode(&held)).as_deref())
    }

    /// The same for an encoded key.
    pub fn root_at(&self, key: &[u8], value: Option<&[u8]>) -> Option<Root> {
        let (key_hash, depth) = (Hash::of(Domain::Tree, key), self.siblings.len());
        let is_beside = |other: &Hash| *other != key_hash && (0..depth).all(|at| bit(other, at) == bit(&key_hash, at));
        let leaf = match (value, self.neighbour) {
            _ if depth > 256 => return None,
            (Some(value), None) => Some(Leaf { key_hash, value_hash: Hash::of(Domain::Tree, value) }),
            (None, neighbour) if neighbour.is_none_or(|leaf| is_beside(&leaf.key_hash)) => neighbour,
            _ => return None,
        };
        let bottom = leaf.map_or(EMPTY, |leaf| leaf.hash());
        Some(Root(self.siblings.iter().enumerate().rfold(bottom, |below, (at, sibling)| {
            if bit(&key_hash, at) { internal(*sibling, below) } else { internal(below, *sibling) }
        })))
    }
}
