//! A node on disk: whole, or as a patch to an earlier record. A block changes one or two of most
//! nodes' children, and the tree is the larger part of what it writes.
//!
//! A record has three masks of nibbles: the children, those that follow, and the leaves among those. A patch
//! then has the version of its base. A leaf is its two hashes, and a branch its hash and its version.
//!
//! In a plain record a version has eight bytes, so its length is even, and the base is whole. In a packed one a version is its distance from
//! the record's own in LEB128, a zero makes the length odd if it is not, and the base may be a patch to a whole record.

use viriya_crypto::Hash;

use super::node::{Branch, Child, Node};
use crate::chain::Height;
use crate::state::proof::Leaf;
use crate::storage::Layout;

/// A whole record, and two patches.
pub const LONGEST_CHAIN: usize = 3;

/// `out` is empty.
pub fn encode(node: &Node, own: Height, layout: Layout, out: &mut Vec<u8>) {
    let put_version = |out: &mut Vec<u8>, version: Height| match layout {
        Layout::Plain => out.extend(version.0.to_le_bytes()),
        Layout::Packed => {
            let mut distance = own.0.wrapping_sub(version.0);
            while distance >= 0x80 {
                out.push(distance as u8 | 0x80);
                distance >>= 7;
            }
            out.push(distance as u8);
        }
    };
    let patched = node.middle.map(|middle| (middle, node.recent)).or(node.base.map(|base| (base, node.changed)));
    let given = node.present & patched.map_or(u16::MAX, |(_, changed)| changed);
    let children = || node.nibbles().zip(&node.children).filter(|(nibble, _)| given >> nibble & 1 == 1);
    let leaves: u16 = children().map(|(nibble, child)| u16::from(matches!(child, Child::Leaf(_))) << nibble).sum();
    [node.present, given, leaves].iter().for_each(|mask| out.extend(mask.to_le_bytes()));
    if let Some((base, _)) = patched.filter(|_| given != node.present) {
        put_version(out, base);
    }
    for (_, child) in children() {
        match child {
            Child::Leaf(leaf) => out.extend_from_slice([leaf.key_hash.0, leaf.value_hash.0].as_flattened()),
            Child::Branch(branch) => {
                out.extend_from_slice(&branch.hash.0);
                put_version(out, branch.version);
            }
        }
    }
    out.extend((layout == Layout::Packed && out.len().is_multiple_of(2)).then_some(0));
}

pub struct Record {
    version: Height,
    present: u16,
    given: u16,
    /// For a patch.
    pub base: Option<Height>,
    children: [Option<Child>; 16],
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

fn take_distance(bytes: &mut &[u8]) -> Option<u64> {
    let length = bytes.iter().take(10).position(|byte| *byte < 0x80)? + 1;
    Some(bytes.split_off(..length)?.iter().rfold(0, |distance, byte| distance << 7 | u64::from(byte & 0x7f)))
}

impl Record {
    pub fn decode(mut bytes: &[u8], version: Height) -> Option<Self> {
        let is_packed = !bytes.len().is_multiple_of(2);
        let take_version = |bytes: &mut &[u8]| match is_packed {
            true => version.0.checked_sub(take_distance(bytes)?).map(Height),
            false => take(bytes).map(u64::from_le_bytes).map(Height),
        };
        let mut mask = || take(&mut bytes).map(u16::from_le_bytes);
        let (present, given, leaves) = (mask()?, mask()?, mask()?);
        let base = if given == present { None } else { Some(take_version(&mut bytes)?) };
        let mut children = [const { None }; 16];
        for (nibble, child) in children.iter_mut().enumerate().filter(|(nibble, _)| given >> nibble & 1 == 1) {
            let hash = Hash(take(&mut bytes)?);
            *child = Some(match leaves >> nibble & 1 {
                1 => Child::Leaf(Leaf { key_hash: hash, value_hash: Hash(take(&mut bytes)?) }),
                _ => Child::Branch(Branch { hash, version: take_version(&mut bytes)?, node: None }),
            });
        }
        (bytes.is_empty() || (is_packed && bytes == [0])).then_some(Self { version, present, given, base, children })
    }
}

/// The node of the first of `chain`. Each later record is the base of the one before.
pub fn assemble(chain: &mut [Record]) -> Option<Node> {
    let present = chain.first()?.present;
    let mut children = Vec::with_capacity(present.count_ones() as usize);
    for nibble in (0..16).filter(|nibble| present >> nibble & 1 == 1) {
        children.push(chain.iter_mut().find_map(|record| record.children[nibble].take())?);
    }
    let mut node = Node::new(present, children);
    let (whole, patches) = chain.split_last().filter(|(last, _)| last.base.is_none())?;
    (node.base, node.changed) = (Some(whole.version), patches.iter().fold(0, |changed, patch| changed | patch.given));
    match patches {
        [last, middle] => (node.middle, node.recent) = (Some(middle.version), last.given),
        _ => node.note_record(chain[0].version),
    }
    Some(node)
}
