//! Reading the nodes that a block needs on several threads, while the disk is slow. An update would wait for each in turn.

use std::thread::Builder;
use std::time::Duration;

use viriya_runtime::Fault;

use super::node::{Branch, Child, nibble};
use super::{Nodes, Update};

/// A node that takes longer to read has probably waited for the disk.
pub const SLOW_NODE: Duration = Duration::from_micros(100);
const FEWEST_UPDATES: usize = 64;
/// Threads are used if the last block had a slow node for so many of this one's updates.
const UPDATES_FOR_A_WAIT: usize = 8;

impl Nodes {
    /// Each of the root's children gets a thread. A node that one fails to read is left for the update to fail on.
    pub(super) fn preload(&mut self, root: &mut Branch, updates: &[Update]) -> Result<(), Fault> {
        let is_slow = std::mem::take(&mut self.waits) >= updates.len() / UPDATES_FOR_A_WAIT || root.node.is_none();
        if !is_slow || updates.len() < FEWEST_UPDATES {
            return Ok(());
        }
        let root = self.load(root)?;
        let mut readers =
            Vec::from_iter(root.nibbles().map(|at| Self { path: vec![at], ..Self::new(self.database.clone()) }));
        std::thread::scope(|scope| {
            for (reader, child) in readers.iter_mut().zip(&mut root.children) {
                let Child::Branch(branch) = child else { continue };
                let [first, end] =
                    [0, 1].map(|past| updates.partition_point(|it| nibble(&it.0, 0) < reader.path[0] + past));
                let read = move || _ = reader.load_paths(branch, &updates[first..end]);
                let _ = (first < end).then(|| Builder::new().name("preload".to_owned()).spawn_scoped(scope, read));
            }
        });
        for reader in readers {
            (self.children, self.waits) = (self.children + reader.children, self.waits + reader.waits);
        }
        Ok(())
    }

    fn load_paths(&mut self, branch: &mut Branch, updates: &[Update]) -> Result<(), Fault> {
        let (depth, node) = (self.path.len(), self.load(branch)?);
        for group in updates.chunk_by(|a, b| nibble(&a.0, depth) == nibble(&b.0, depth)) {
            let at = nibble(&group[0].0, depth);
            if let Some(Child::Branch(below)) = node.child(at) {
                self.path.push(at);
                self.load_paths(below, group)?;
                self.path.pop();
            }
        }
        Ok(())
    }
}
