//! The state root: a Jellyfish Merkle tree over the state's entries, with one version per height.
//!
//! The `jmt` crate gives the same roots, and a test holds this to it. This one keeps its nodes in
//! memory and changes them in place, and deletes in batches too. Its recursion is bounded by the 64
//! nibbles of a hash.

mod node;
mod preload;
mod read;
mod record;

use std::sync::Arc;
use std::time::Instant;

use node::{Branch, Child, Node, nibble, node_key};
pub use read::{path, visit_leaves};
use read::{read_node, root_of};
use rocksdb::WriteBatch;
use viriya_crypto::{Domain, Hash};
use viriya_runtime::Fault;

use super::{Database, Durability, Family, Layout};
use crate::chain::{Header, Height, Root};
use crate::state::proof::{EMPTY, Leaf};
use crate::state::{Changes, is_in_tree};

/// What a child takes in memory, with its share of its node.
const CHILD_BYTES: usize = 100;
const BATCH_BYTES: usize = 4 << 20;
/// What lies below this depth is written as soon as it is updated, while the processor's cache has it.
const WRITING_DEPTH: usize = 2;

/// A key's hash, and that of its new value unless it is deleted.
type Update = (Hash, Option<Hash>);

pub struct Tree {
    root: Branch,
    nodes: Nodes,
    pub most_bytes: usize,
}

/// What a walk down the tree needs.
struct Nodes {
    database: Arc<Database>,
    /// The nibbles from the root to where the walk is.
    path: Vec<u8>,
    /// No fewer than are in memory.
    children: usize,
    /// How many nodes have been slow to read, since the last block began.
    waits: usize,
    layout: Layout,
    /// While a block's nodes are being written.
    grown: Option<Grown>,
}

/// The nodes that a block has changed.
#[derive(Default)]
pub struct Grown {
    pub batch: WriteBatch,
    /// The keys of the records that only earlier heights need.
    pub stale: Vec<Vec<u8>>,
}

impl Tree {
    /// The stored tree of `header`, or an empty one.
    pub fn new(database: Arc<Database>, header: Option<&Header>, most_bytes: usize) -> Self {
        let empty = || Branch { hash: EMPTY, version: Height(0), node: Some(Box::default()) };
        Self { root: header.map_or_else(empty, root_of), nodes: Nodes::new(database), most_bytes }
    }

    /// For a tree whose earlier versions nobody reads. The nodes that change take `version`. After a fault, it must be dropped.
    pub fn update(&mut self, changes: &Changes, version: Height) -> Result<Root, Fault> {
        self.make_room()?;
        self.nodes.update(&mut self.root, &updates(changes), version)?;
        Ok(Root(self.root.hash))
    }

    /// The same for a tree that keeps each version, which is `height`. The caller writes the nodes.
    pub fn grow(&mut self, changes: &Changes, height: Height, layout: Layout) -> Result<(Root, Grown), Fault> {
        self.make_room()?;
        (self.nodes.layout, self.nodes.grown) = (layout, Some(Grown::default()));
        let updates = updates(changes);
        self.nodes.preload(&mut self.root, &updates)?;
        self.nodes.update(&mut self.root, &updates, height)?;
        self.nodes.write(&mut self.root)?;
        Ok((Root(self.root.hash), self.nodes.grown.take().unwrap_or_default()))
    }

    /// What [`Tree::update`] would give, worked out on a copy of the nodes that it would change.
    pub fn root_after(&mut self, changes: &Changes) -> Result<Root, Fault> {
        self.make_room()?;
        let (updates, mut scratch) = (updates(changes), Nodes::new(self.nodes.database.clone()));
        self.nodes.preload(&mut self.root, &updates)?;
        let copied = self.nodes.copy_paths(&mut self.root, &updates, &mut scratch.children);
        let mut copy = copied.inspect_err(|_| self.nodes.path.clear())?;
        scratch.update(&mut copy, &updates, self.root.version.next())?;
        Ok(Root(copy.hash))
    }

    /// The hash of the value that the tree has for `key`.
    pub fn value_hash(&mut self, key: &[u8]) -> Result<Option<Hash>, Fault> {
        self.make_room()?;
        let (key_hash, mut branch) = (Hash::of(Domain::Tree, key), &mut self.root);
        let found = loop {
            let node = self.nodes.load(branch)?;
            let next = nibble(&key_hash, self.nodes.path.len());
            self.nodes.path.push(next);
            match node.child(next) {
                Some(Child::Branch(below)) => branch = below,
                Some(Child::Leaf(leaf)) if leaf.key_hash == key_hash => break Some(leaf.value_hash),
                _ => break None,
            }
        };
        self.nodes.path.clear();
        Ok(found)
    }

    /// Writes the nodes that [`Tree::update`] has changed.
    pub fn flush(&mut self) -> Result<(), Fault> {
        let (database, mut batch) = (&self.nodes.database, WriteBatch::default());
        let family = database.family(Family::Tree)?;
        drain(&mut self.root, Layout::Plain, &mut Vec::new(), &mut Vec::new(), &mut |key, node| {
            batch.put_cf(family, key, node);
            match batch.size_in_bytes() > BATCH_BYTES {
                true => database.write(std::mem::take(&mut batch), Durability::Unlogged),
                false => Ok(()),
            }
        })?;
        if batch.is_empty() { Ok(()) } else { database.write(batch, Durability::Unlogged) }
    }

    fn make_room(&mut self) -> Result<(), Fault> {
        if self.nodes.children * CHILD_BYTES > self.most_bytes {
            self.flush()?;
            self.nodes.children = 0;
            let (written, kept) = (self.nodes.database.written(), self.most_bytes / CHILD_BYTES / 4 * 3);
            unload(&mut self.root, written, kept, &mut self.nodes.children);
        }
        Ok(())
    }
}

impl Nodes {
    fn new(database: Arc<Database>) -> Self {
        Self { database, path: Vec::new(), children: 0, waits: 0, layout: Layout::Plain, grown: None }
    }

    /// Puts the nodes from `branch` down that have changed into the block's batch, if there is one.
    fn write(&mut self, branch: &mut Branch) -> Result<(), Fault> {
        let Some(grown) = &mut self.grown else { return Ok(()) };
        let family = self.database.family(Family::Tree)?;
        drain(branch, self.layout, &mut self.path, &mut Vec::with_capacity(2048), &mut |key, node| {
            grown.batch.put_cf(family, key, node);
            Ok(())
        })
    }

    fn note_stale(&mut self, version: Height) {
        self.grown.iter_mut().for_each(|grown| grown.stale.push(node_key(version, &self.path)));
    }

    fn load<'a>(&mut self, branch: &'a mut Branch) -> Result<&'a mut Node, Fault> {
        if branch.node.is_none() {
            let (start, node) = (Instant::now(), read_node(&self.database.latest(), branch, &self.path)?);
            self.waits += usize::from(start.elapsed() > preload::SLOW_NODE);
            self.children += node.children.len();
            branch.node = Some(node.into());
        }
        Ok(branch.node.get_or_insert_default())
    }

    /// A copy that has only the nodes that `updates` pass through, whose children are added to `count`.
    fn copy_paths(&mut self, branch: &mut Branch, updates: &[Update], count: &mut usize) -> Result<Branch, Fault> {
        let (outline, depth) = (branch.outline(), self.path.len());
        let node = self.load(branch)?;
        let mut copy = node.outline();
        *count += copy.children.len();
        for group in updates.chunk_by(|a, b| nibble(&a.0, depth) == nibble(&b.0, depth)) {
            let at = nibble(&group[0].0, depth);
            if let Some(Child::Branch(below)) = node.child(at) {
                self.path.push(at);
                copy.set(at, Some(Child::Branch(self.copy_paths(below, group, count)?)));
                self.path.pop();
            }
        }
        Ok(Branch { node: Some(copy.into()), ..outline })
    }

    /// `updates` are in order, and all start with the path.
    fn update(&mut self, branch: &mut Branch, updates: &[Update], version: Height) -> Result<(), Fault> {
        let (last, depth) = (branch.version, self.path.len());
        let node = self.load(branch)?;
        if ![Some(version), node.base, node.middle].contains(&Some(last)) {
            self.note_stale(last);
        }
        let before = node.children.len();
        for group in updates.chunk_by(|a, b| nibble(&a.0, depth) == nibble(&b.0, depth)) {
            let at = nibble(&group[0].0, depth);
            self.path.push(at);
            node.touch(at);
            match node.child(at) {
                Some(Child::Branch(below)) => {
                    self.update(below, group, version)?;
                    if let Some(rest @ ([] | [Child::Leaf(_)])) = below.node.as_ref().map(|it| &it.children[..]) {
                        let leaf = if let [Child::Leaf(leaf)] = rest { Some(Child::Leaf(*leaf)) } else { None };
                        self.children -= rest.len();
                        node.set(at, leaf);
                    }
                }
                Some(Child::Leaf(leaf)) => {
                    let child = self.build(&merged(Some(*leaf), group), depth + 1, version);
                    node.set(at, child);
                }
                None => node.set(at, self.build(&merged(None, group), depth + 1, version)),
            }
            if let Some(Child::Branch(below)) = node.child(at).filter(|_| depth + 1 == WRITING_DEPTH) {
                self.write(below)?;
            }
            self.path.pop();
        }
        self.children = self.children + node.children.len() - before;
        node.outgrow(version, self.layout).for_each(|old| self.note_stale(old));
        node.is_unwritten = true;
        (branch.hash, branch.version) = (node.hash(), version);
        Ok(())
    }

    /// `leaves` are in order, and agree in their first `depth` nibbles.
    fn build(&mut self, leaves: &[Leaf], depth: usize, version: Height) -> Option<Child> {
        if leaves.len() < 2 {
            return leaves.first().copied().map(Child::Leaf);
        }
        let mut node = Box::<Node>::default();
        for group in leaves.chunk_by(|a, b| nibble(&a.key_hash, depth) == nibble(&b.key_hash, depth)) {
            node.set(nibble(&group[0].key_hash, depth), self.build(group, depth + 1, version));
        }
        self.children += node.children.len();
        node.is_unwritten = true;
        Some(Child::Branch(Branch { hash: node.hash(), version, node: Some(node) }))
    }
}

fn updates(changes: &Changes) -> Vec<Update> {
    let hashed = |bytes: &Vec<u8>| Hash::of(Domain::Tree, bytes);
    let in_tree = changes.iter().filter(|(key, _)| is_in_tree(key));
    let mut updates: Vec<Update> = in_tree.map(|(key, value)| (hashed(key), value.as_ref().map(hashed))).collect();
    updates.sort_unstable();
    updates
}

/// The leaves that `updates` leave where `old` was.
fn merged(old: Option<Leaf>, updates: &[Update]) -> Vec<Leaf> {
    let new = |(key_hash, value): &Update| Some(Leaf { key_hash: *key_hash, value_hash: (*value)? });
    let mut leaves: Vec<Leaf> = updates.iter().filter_map(new).collect();
    if let Some(old) = old.filter(|old| updates.binary_search_by_key(&old.key_hash, |update| update.0).is_err()) {
        leaves.insert(leaves.partition_point(|leaf| leaf.key_hash < old.key_hash), old);
    }
    leaves
}

type Put<'a> = dyn FnMut(&[u8], &[u8]) -> Result<(), Fault> + 'a;

/// Gives the unwritten nodes in the order of their keys.
fn drain(
    branch: &mut Branch,
    layout: Layout,
    path: &mut Vec<u8>,
    bytes: &mut Vec<u8>,
    put: &mut Put<'_>,
) -> Result<(), Fault> {
    let Some(node) = branch.node.as_mut().filter(|node| node.is_unwritten) else { return Ok(()) };
    node.is_unwritten = false;
    bytes.clear();
    record::encode(node, branch.version, layout, bytes);
    node.note_record(branch.version);
    put(&node_key(branch.version, path), bytes)?;
    for (nibble, child) in node.nibbles().zip(&mut node.children) {
        // An unwritten node has its parent's version, and asking that spares a look at the others.
        if let Child::Branch(below) = child
            && below.version == branch.version
        {
            path.push(nibble);
            drain(below, layout, path, bytes, put)?;
            path.pop();
        }
    }
    Ok(())
}

/// Keeps the first `most` children, and the nodes that are on their way to the disk. Keys are hashes, so
/// one part of the tree is as likely to be needed as another.
fn unload(branch: &mut Branch, written: Height, most: usize, kept: &mut usize) {
    if *kept >= most && branch.version <= written {
        branch.node = None;
    }
    for child in branch.node.iter_mut().flat_map(|node| &mut node.children) {
        *kept += 1;
        if let Child::Branch(below) = child {
            unload(below, written, most, kept);
        }
    }
}
