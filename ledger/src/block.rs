//! Blocks and their headers.

use std::fmt;

use borsh::{BorshDeserialize, BorshSerialize};
use viriya_crypto::{Domain, Hash};

use crate::Endorsement;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub struct Height(pub u64);

impl Height {
    pub fn next(self) -> Self {
        Self(self.0.saturating_add(1))
    }

    pub fn previous(self) -> Self {
        Self(self.0.saturating_sub(1))
    }
}

impl fmt::Display for Height {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The root of a Merkle tree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Root(pub Hash);

impl fmt::Display for Root {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Header {
    pub protocol_version: u32,
    pub height: Height,
    /// The previous header's hash; at height 0, the genesis hash.
    pub parent: Hash,
    pub deployments_root: Root,
    pub receipts_root: Root,
    pub state_root: Root,
}

impl Header {
    pub fn hash(&self) -> Hash {
        Hash::of(Domain::Header, &crate::encode(self))
    }

    /// That of a block with no deployments after this one.
    pub fn empty_child(&self) -> Self {
        let (deployments_root, receipts_root) = Default::default();
        Self { height: self.height.next(), parent: self.hash(), deployments_root, receipts_root, ..*self }
    }
}

/// Where a deployment is in the chain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub struct Position {
    pub height: Height,
    pub index: u32,
}

impl Position {
    pub(crate) const BYTES: usize = 12;
}

#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Block {
    pub header: Header,
    pub endorsement: Option<Endorsement>,
    /// Signed deployments, as they were submitted.
    pub deployments: Vec<Vec<u8>>,
}
