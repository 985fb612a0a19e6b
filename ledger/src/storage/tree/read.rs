//! Reading a stored tree. Each node is held against the hash that its parent gives for it, so damage
//! never reaches a root or a proof.

use viriya_crypto::{Domain, Hash};
use viriya_runtime::Fault;

use super::node::{Branch, Child, DEEPEST, Node, node_key};
use super::record::{LONGEST_CHAIN, Record, assemble};
use crate::chain::{Header, damaged};
use crate::state::proof::{Leaf, Path, bit};
use crate::storage::{Family, Moment};

pub(super) fn root_of(header: &Header) -> Branch {
    Branch { hash: header.state_root.0, version: header.height, node: None }
}

pub(super) fn read_node(moment: &Moment<'_>, branch: &Branch, path: &[u8]) -> Result<Node, Fault> {
    let (mut chain, mut next) = (Vec::with_capacity(LONGEST_CHAIN), Some(branch.version));
    while let Some(version) = next.filter(|_| chain.len() < LONGEST_CHAIN) {
        let record = moment.get(Family::Tree, &node_key(version, path))?.and_then(|it| Record::decode(&it, version));
        next = record.as_ref().and_then(|record| record.base);
        chain.extend(record);
    }
    let mut node = assemble(&mut chain);
    let node = node.take_if(|node| path.len() < DEEPEST && node.hash() == branch.hash);
    node.ok_or_else(|| damaged(format!("a node of the state tree from height {} is wrong or missing", branch.version)))
}

/// The way from the root of `header` to where `key` is, or would be.
pub fn path(moment: &Moment<'_>, header: &Header, key: &[u8]) -> Result<Path, Fault> {
    let (key_hash, mut path) = (Hash::of(Domain::Tree, key), Path::default());
    let (mut node, mut nibbles) = (read_node(moment, &root_of(header), &[])?, Vec::new());
    loop {
        let (mut first, mut width) = (0, 16);
        while !node.is_bottom(first, width) {
            width /= 2;
            let is_right = bit(&key_hash, path.siblings.len());
            path.siblings.push(node.hash_of(if is_right { first } else { first + width }, width));
            first += if is_right { width } else { 0 };
        }
        nibbles.push(first);
        node = match node.children_in(first, width).first() {
            Some(Child::Branch(branch)) => read_node(moment, branch, &nibbles)?,
            Some(Child::Leaf(leaf)) if leaf.key_hash != key_hash => return Ok(Path { neighbour: Some(*leaf), ..path }),
            _ => return Ok(path),
        };
    }
}

/// Reads the whole tree of `header`.
pub fn visit_leaves(moment: &Moment<'_>, header: &Header, mut visit: impl FnMut(&Leaf)) -> Result<(), Fault> {
    let mut unread = vec![(root_of(header), Vec::new())];
    while let Some((branch, path)) = unread.pop() {
        let node = read_node(moment, &branch, &path)?;
        for (nibble, child) in node.nibbles().zip(node.children) {
            match child {
                Child::Leaf(leaf) => visit(&leaf),
                Child::Branch(branch) => unread.push((branch, [&path[..], &[nibble]].concat())),
            }
        }
    }
    Ok(())
}
