//! A node of the state tree. It stands for four levels of the binary tree, and holds its leaves itself.

use viriya_crypto::Hash;

use crate::chain::Height;
use crate::state::proof::{EMPTY, Leaf, internal};
use crate::storage::Layout;

/// A key's hash has this many nibbles.
pub const DEEPEST: usize = 64;

const MANY_CHILDREN: usize = 6;
/// A node with fewer is always written whole.
const FEW_CHILDREN: u32 = 3;
/// A patch with so many children is worth patching in its turn, and a patch to it has no more.
const FEW_CHANGES: u32 = 3;

pub enum Child {
    Leaf(Leaf),
    /// Has two leaves or more below it.
    Branch(Branch),
}

pub struct Branch {
    pub hash: Hash,
    /// The height that wrote the node, which is never below that of any node under it.
    pub version: Height,
    /// Once it has been read.
    pub node: Option<Box<Node>>,
}

#[derive(Default)]
pub struct Node {
    /// A bit for each nibble that has a child.
    pub present: u16,
    /// The version at which it was last stored whole, unless it is to be stored whole next.
    pub base: Option<Height>,
    /// A bit for each nibble that has changed since then.
    pub changed: u16,
    /// The version of a patch to that, which the next record may patch in its turn.
    pub middle: Option<Height>,
    /// A bit for each nibble that has changed since then.
    pub recent: u16,
    pub is_unwritten: bool,
    pub children: Vec<Child>,
    /// For a node with many children, the hash of each quarter whose bit is in `hashed`.
    quarters: Option<Box<[Hash; 4]>>,
    hashed: u8,
}

impl Child {
    fn hash(&self) -> Hash {
        match self {
            Self::Leaf(leaf) => leaf.hash(),
            Self::Branch(branch) => branch.hash,
        }
    }
}

impl Branch {
    /// As it is before it has been read.
    pub fn outline(&self) -> Self {
        Self { node: None, ..*self }
    }
}

pub fn nibble(hash: &Hash, depth: usize) -> u8 {
    hash.0[depth / 2] >> (4 - 4 * (depth % 2)) & 15
}

/// The version comes first and big-endian, so each block's nodes are written after all others.
pub fn node_key(version: Height, path: &[u8]) -> Vec<u8> {
    [&version.0.to_be_bytes()[..], path].concat()
}

impl Node {
    /// `children` are in the order of their nibbles.
    pub fn new(present: u16, children: Vec<Child>) -> Self {
        Self { present, children, ..Self::default() }
    }

    /// A copy without the nodes below it.
    pub fn outline(&self) -> Self {
        let outline = |child: &Child| match child {
            Child::Leaf(leaf) => Child::Leaf(*leaf),
            Child::Branch(branch) => Child::Branch(branch.outline()),
        };
        Self { children: self.children.iter().map(outline).collect(), quarters: self.quarters.clone(), ..*self }
    }

    /// How many children have a lower nibble.
    fn rank(&self, nibble: u8) -> usize {
        (u32::from(self.present) & ((1 << nibble) - 1)).count_ones() as usize
    }

    pub fn nibbles(&self) -> impl Iterator<Item = u8> + use<> {
        let present = self.present;
        (0..16).filter(move |nibble| present >> nibble & 1 == 1)
    }

    pub fn child(&mut self, nibble: u8) -> Option<&mut Child> {
        let rank = self.rank(nibble);
        self.children.get_mut(rank).filter(|_| self.present >> nibble & 1 == 1)
    }

    pub fn set(&mut self, nibble: u8, child: Option<Child>) {
        let (rank, bit) = (self.rank(nibble), 1 << nibble);
        match (self.present & bit != 0, child) {
            (true, Some(child)) => self.children[rank] = child,
            (true, None) => {
                self.children.remove(rank);
                self.present ^= bit;
            }
            (false, Some(child)) => {
                self.children.reserve_exact(1);
                self.children.insert(rank, child);
                self.present ^= bit;
            }
            (false, None) => {}
        }
    }

    /// Those of the `width` nibbles from `first`.
    pub fn children_in(&self, first: u8, width: u8) -> &[Child] {
        &self.children[self.rank(first)..self.rank(first + width)]
    }

    /// Whether these nibbles hold nothing, one leaf or one place, and so have no binary node above them.
    pub fn is_bottom(&self, first: u8, width: u8) -> bool {
        width == 1 || matches!(self.children_in(first, width), [] | [Child::Leaf(_)])
    }

    pub fn hash_of(&self, first: u8, width: u8) -> Hash {
        if self.is_bottom(first, width) {
            return self.children_in(first, width).first().map_or(EMPTY, Child::hash);
        }
        let half = width / 2;
        internal(self.hash_of(first, half), self.hash_of(first + half, half))
    }

    /// The child at `nibble` has changed, or is about to.
    pub fn touch(&mut self, nibble: u8) {
        self.hashed &= !(1 << (nibble / 4));
        self.changed |= 1 << nibble;
        self.recent |= 1 << nibble;
    }

    /// Each patch repeats those before it, so after a few it is cheaper to start again. This lets go of the records that the one
    /// at `version` will not build on, and gives their versions. Children that have gone do not count, since a node that is
    /// read back does not know of them.
    pub fn outgrow(&mut self, version: Height, layout: Layout) -> impl Iterator<Item = Height> + use<> {
        let [all, changed, recent] = [u16::MAX, self.changed, self.recent].map(|it| (it & self.present).count_ones());
        let (keeps_middle, keeps_base) = match layout {
            Layout::Plain => (false, all >= MANY_CHILDREN as u32 && changed <= all / 3 + 1),
            Layout::Packed => {
                (recent <= FEW_CHANGES && recent < changed, all >= FEW_CHILDREN && 5 * changed <= 3 * all)
            }
        };
        let middle = self.middle.take_if(|_| !keeps_middle || all < MANY_CHILDREN as u32);
        let base = self.base.take_if(|base| *base == version || (!keeps_base && self.middle.is_none()));
        middle.into_iter().chain(base.filter(|base| *base != version))
    }

    /// Its record at `version` has been written, or read.
    pub fn note_record(&mut self, version: Height) {
        if self.base.is_none() {
            (self.base, self.changed) = (Some(version), 0);
        } else if self.middle.is_none() && (self.changed & self.present).count_ones() >= FEW_CHANGES {
            (self.middle, self.recent) = (Some(version), 0);
        }
    }

    pub fn hash(&mut self) -> Hash {
        if self.children.len() < MANY_CHILDREN || self.is_bottom(0, 8) || self.is_bottom(8, 8) {
            return self.hash_of(0, 16);
        }
        let mut quarters = self.quarters.take().unwrap_or_default();
        for quarter in (0..4).filter(|quarter| self.hashed >> quarter & 1 == 0) {
            quarters[usize::from(quarter)] = self.hash_of(4 * quarter, 4);
        }
        let hash = internal(internal(quarters[0], quarters[1]), internal(quarters[2], quarters[3]));
        (self.quarters, self.hashed) = (Some(quarters), 0b1111);
        hash
    }
}
