//! A node on disk: whole, or as a patch to its last whole record. A block changes one or two of most
//! nodes' children, and the tree is the larger part of what it writes.
//!
//! A record has three masks of nibbles: the children, those that follow, and the leaves among those. A patch
//! then has the version of its base. A leaf is its two hashes, and a branch its hash and its version.

use viriya_crypto::Hash;

use super::node::{Branch, Child, Node};
use crate::chain::Height;
use crate::state::proof::Leaf;

pub fn encode(node: &Node, out: &mut Vec<u8>) {
    let given = node.present & if node.base.is_some() { node.changed } else { u16::MAX };
    let children = || node.nibbles().zip(&node.children).filter(|(nibble, _)| given >> nibble & 1 == 1);
    let leaves: u16 = children().map(|(nibble, child)| u16::from(matches!(child, Child::Leaf(_))) << nibble).sum();
    [node.present, given, leaves].iter().for_each(|mask| out.extend(mask.to_le_bytes()));
    if let Some(base) = node.base.filter(|_| given != node.present) {
        out.extend(base.0.to_le_bytes());
    }
    for (_, child) in children() {
        match child {
            Child::Leaf(leaf) => out.extend_from_slice([leaf.key_hash.0, leaf.value_hash.0].as_flattened()),
            Child::Branch(branch) => {
                out.extend_from_slice(&branch.hash.0);
                out.extend_from_slice(&branch.version.0.to_le_bytes());
            }
        }
    }
}

pub struct Record {
    present: u16,
    given: u16,
    /// For a patch.
    pub base: Option<Height>,
    children: [Option<Child>; 16],
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

impl Record {
    pub fn decode(mut bytes: &[u8]) -> Option<Self> {
        let mut mask = || take(&mut bytes).map(u16::from_le_bytes);
        let (present, given, leaves) = (mask()?, mask()?, mask()?);
        let base = if given == present { None } else { Some(Height(u64::from_le_bytes(take(&mut bytes)?))) };
        let mut children = [const { None }; 16];
        for (nibble, child) in children.iter_mut().enumerate().filter(|(nibble, _)| given >> nibble & 1 == 1) {
            let hash = Hash(take(&mut bytes)?);
            *child = Some(match leaves >> nibble & 1 {
                1 => Child::Leaf(Leaf { key_hash: hash, value_hash: Hash(take(&mut bytes)?) }),
                _ => Child::Branch(Branch { hash, version: Height(u64::from_le_bytes(take(&mut bytes)?)), node: None }),
            });
        }
        bytes.is_empty().then_some(Self { present, given, base, children })
    }

    /// The node of this record from `version`. A patch needs the record of its base.
    pub fn into_node(mut self, version: Height, mut base: Option<Self>) -> Option<Node> {
        let mut children = Vec::with_capacity(self.present.count_ones() as usize);
        for nibble in (0..16).filter(|nibble| self.present >> nibble & 1 == 1) {
            children.push(self.children[nibble].take().or_else(|| base.as_mut()?.children[nibble].take())?);
        }
        let changed = if self.base.is_some() { self.given } else { 0 };
        Some(Node::stored(self.present, children, self.base.unwrap_or(version), changed))
    }
}
