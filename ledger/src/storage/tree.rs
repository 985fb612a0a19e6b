//! The state root: a Jellyfish Merkle tree over the state's entries, with one version per height.

use jmt::storage::{LeafNode, Node, NodeKey, TreeReader};
use jmt::{JellyfishMerkleTree, KeyHash, OwnedValue, SimpleHasher, Version};
use viriya_crypto::{Domain, Hash, Hasher};
use viriya_runtime::Fault;

use super::{Family, Moment};
use crate::proof::{EMPTY, Leaf, Path, bit, internal};
use crate::state::{Changes, is_in_tree};
use crate::{Height, Root};

struct TreeHasher(Hasher);

impl SimpleHasher for TreeHasher {
    fn new() -> Self {
        Self(Hasher::new(Domain::Tree))
    }

    fn update(&mut self, data: &[u8]) {
        self.0.update(data);
    }

    fn finalize(self) -> [u8; 32] {
        self.0.finish().0
    }
}

struct Nodes<'a>(&'a Moment<'a>);

impl Nodes<'_> {
    fn read(&self, key: &NodeKey) -> Result<Option<Node>, Fault> {
        let bytes = self.0.get(Family::Tree, &node_key(key))?;
        bytes.map(|bytes| crate::decode("a node of the state tree", &bytes)).transpose()
    }
}

impl TreeReader for Nodes<'_> {
    fn get_node_option(&self, key: &NodeKey) -> anyhow::Result<Option<Node>> {
        Ok(self.read(key)?)
    }

    fn get_value_option(&self, _: Version, _: KeyHash) -> anyhow::Result<Option<OwnedValue>> {
        anyhow::bail!("values are kept by key, outside the tree")
    }

    fn get_rightmost_leaf(&self) -> anyhow::Result<Option<(NodeKey, LeafNode)>> {
        anyhow::bail!("the tree is only ever updated, never restored")
    }
}

/// The version comes first and big-endian, so each block's nodes are written after all others.
fn node_key(key: &NodeKey) -> Vec<u8> {
    crate::encode(&(key.version().to_be_bytes(), key.nibble_path()))
}

pub struct TreeUpdate {
    pub root: Root,
    /// Encoded keys and nodes to store.
    pub nodes: Vec<(Vec<u8>, Vec<u8>)>,
    /// The keys of the nodes that only earlier heights need.
    pub stale: Vec<Vec<u8>>,
}

/// The tree at `height`: the one before it, with `changes`.
pub fn update(moment: &Moment<'_>, height: Height, changes: &Changes) -> Result<TreeUpdate, Fault> {
    let nodes = Nodes(moment);
    let tree = JellyfishMerkleTree::<_, TreeHasher>::new(&nodes);
    let entries: Vec<(KeyHash, Option<OwnedValue>)> = changes
        .iter()
        .filter(|(key, _)| is_in_tree(key))
        .map(|(key, value)| (KeyHash(TreeHasher::hash(key)), value.clone()))
        .collect();
    // The batch form is faster, but it cannot delete and needs at least one entry.
    let updated = if !entries.is_empty() && entries.iter().all(|(_, value)| value.is_some()) {
        let values = entries.into_iter().filter_map(|(key, value)| Some((key, value?))).collect();
        tree.batch_put_value_sets(vec![values], None, height.0).map(|(roots, batch)| (roots[0], batch))
    } else {
        tree.put_value_set(entries, height.0)
    };
    let (root, batch) = updated.map_err(|error| Fault::new(format!("the state tree cannot be updated: {error}")))?;
    let nodes = batch.node_batch.nodes().iter().map(|(key, node)| (node_key(key), crate::encode(node))).collect();
    let stale = batch.stale_node_index_batch.iter().map(|stale| node_key(&stale.node_key)).collect();
    Ok(TreeUpdate { root: Root(Hash(root.0)), nodes, stale })
}

/// A stored node stands for four levels of the binary tree: each child's hash, and whether it is a leaf.
type Children = [Option<(Hash, bool)>];

/// Whether these children are nothing, one leaf or one place, and so have no binary node above them.
fn is_bottom(children: &Children) -> bool {
    let mut present = children.iter().flatten();
    children.len() == 1 || matches!((present.next(), present.next()), (None, _) | (Some((_, true)), None))
}

fn subtree_hash(children: &Children) -> Hash {
    if is_bottom(children) {
        return children.iter().flatten().next().map_or(EMPTY, |(hash, _)| *hash);
    }
    let (left, right) = children.split_at(children.len() / 2);
    internal(subtree_hash(left), subtree_hash(right))
}

/// The library's own proofs panic if a read fails, and hide their hashes.
pub fn path(moment: &Moment<'_>, height: Height, key: &[u8]) -> Result<Path, Fault> {
    let (key_hash, mut path) = (Hash::of(Domain::Tree, key), Path::default());
    let (mut version, mut nibbles) = (height.0, Vec::new());
    let damaged = || Fault::new(format!("the ledger is damaged: the state tree at height {height} is not whole"));
    loop {
        let node = match Nodes(moment).read(&NodeKey::new(version, nibbles.iter().copied().collect()))? {
            Some(Node::Internal(node)) if nibbles.len() < 64 => node,
            Some(Node::Leaf(leaf)) => {
                let leaf: Leaf = crate::decode("a leaf of the state tree", &crate::encode(&leaf))?;
                return Ok(Path { neighbour: Some(leaf).filter(|leaf| leaf.key_hash != key_hash), ..path });
            }
            _ => return Err(damaged()),
        };
        let (mut children, mut range) = ([None; 16], 0..16);
        for (nibble, child) in node.children_sorted() {
            *children.get_mut(nibble.as_usize()).ok_or_else(damaged)? = Some((Hash(child.hash), child.is_leaf()));
        }
        while !is_bottom(&children[range.clone()]) {
            let middle = range.start + range.len() / 2;
            let (left, right) = (range.start..middle, middle..range.end);
            let (ours, other) = if bit(&key_hash, path.siblings.len()) { (right, left) } else { (left, right) };
            path.siblings.push(subtree_hash(&children[other]));
            range = ours;
        }
        let next = node.children_sorted().find(|(nibble, _)| range.contains(&nibble.as_usize()));
        let Some((nibble, child)) = next else { return Ok(path) };
        version = child.version;
        nibbles.push(nibble);
    }
}
