//! Blocks and their headers.

use std::fmt;

use borsh::{BorshDeserialize, BorshSerialize};
use viriya_crypto::{Domain, Hash};
use viriya_runtime::Protocol;

use crate::chain::{Endorsement, GenesisError, encode, known_protocol};

/// A block's number; the genesis's is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub struct Height(pub u64);

impl Height {
    /// That of its child.
    pub fn next(self) -> Self {
        Self(self.0.saturating_add(1))
    }

    /// That of its parent, or 0.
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

/// What a block's hash covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Header {
    /// The protocol version of the block.
    pub protocol_version: u32,
    /// The block's height.
    pub height: Height,
    /// The previous header's hash; at height 0, the genesis hash.
    pub parent: Hash,
    /// The Merkle root of the block's signed deployments, and of its system entries.
    pub deployments_root: Root,
    /// The Merkle root of the block's receipts.
    pub receipts_root: Root,
    /// The root of the state after the block.
    pub state_root: Root,
}

impl Header {
    /// The hash that names the block.
    pub fn hash(&self) -> Hash {
        Hash::of(Domain::Header, &encode(self))
    }

    /// The protocol that its block is under, if this code knows it.
    pub fn protocol(&self) -> Result<&'static Protocol, GenesisError> {
        known_protocol(self.protocol_version)
    }

    /// That of a block with no deployments and no time after this one. [`Block::empty_after`] serves every protocol.
    pub fn empty_child(&self) -> Self {
        let (deployments_root, receipts_root) = Default::default();
        Self { height: self.height.next(), parent: self.hash(), deployments_root, receipts_root, ..*self }
    }
}

/// Where a deployment is in the chain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub struct Position {
    /// That of its block.
    pub height: Height,
    /// Its place in the block, from 0.
    pub index: u32,
}

impl Position {
    pub(crate) const BYTES: usize = 12;
}

/// A header, and the deployments that it commits to.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Block {
    /// Its header.
    pub header: Header,
    /// The header's signature or certificate, if it has one.
    pub endorsement: Option<Endorsement>,
    /// Signed deployments, as they were submitted, and from protocol 2 on the entries for any [handover](Block::handover) and its [time](Block::time).
    pub deployments: Vec<Vec<u8>>,
}
