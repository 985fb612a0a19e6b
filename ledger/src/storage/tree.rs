//! The state root: a Jellyfish Merkle tree over the state's entries, with one version per height.

use jmt::storage::{LeafNode, Node, NodeKey, TreeReader};
use jmt::{JellyfishMerkleTree, KeyHash, OwnedValue, SimpleHasher, Version};
use viriya_crypto::{Domain, Hash, Hasher};
use viriya_runtime::Fault;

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

/// Reads stored nodes by their encoded keys.
struct Nodes<F>(F);

impl<F: Fn(&[u8]) -> Result<Option<Vec<u8>>, Fault>> TreeReader for Nodes<F> {
    fn get_node_option(&self, key: &NodeKey) -> anyhow::Result<Option<Node>> {
        Ok(self.0(&node_key(key))?.map(|bytes| crate::decode("a node of the state tree", &bytes)).transpose()?)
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
}

/// The tree at `height`: the one before it, with `changes`.
pub fn update(
    read_node: impl Fn(&[u8]) -> Result<Option<Vec<u8>>, Fault>,
    height: Height,
    changes: &Changes,
) -> Result<TreeUpdate, Fault> {
    let nodes = Nodes(read_node);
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
    Ok(TreeUpdate { root: Root(Hash(root.0)), nodes })
}
