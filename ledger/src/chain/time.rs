//! A block's time. It is a system entry after the block's deployments, so the header commits to it and no state root does.

use borsh::{BorshDeserialize, BorshSerialize};
use viriya_crypto::{Hash, merkle_root, path_of_last, root_from_last};
use viriya_runtime::{Feature, Protocol};

use crate::chain::{Block, Handover, Header, Root, encode};

/// No deployment has this format.
const ENTRY_TAG: u8 = 0;

/// Unix seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub struct Time(pub u64);

/// Why a block cannot have the time that it has, or lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TimeError {
    /// Its protocol has times.
    #[error("the block has no time")]
    Missing,
    /// Its protocol has none.
    #[error("blocks have no time under this chain's protocol")]
    Unexpected,
    /// It is before the parent's.
    #[error("time never goes back, and {} is before the last block's {}", .time.0, .parent.0)]
    Earlier {
        /// The block's.
        time: Time,
        /// Its parent's.
        parent: Time,
    },
    /// It is after [`Time::LAST`].
    #[error("a time is in seconds, and {} is after the year 9999", .0.0)]
    TooLate(Time),
}

impl Time {
    /// The end of the year 9999. The bound catches a count of milliseconds, which could never be taken back.
    pub const LAST: Self = Self(253_402_300_799);
    /// The length of an entry.
    pub const ENTRY_BYTES: usize = 9;

    /// Its system entry.
    pub fn entry(self) -> Vec<u8> {
        encode(&(ENTRY_TAG, self))
    }

    /// A block's signed deployments, and its time if an entry follows them.
    pub fn split(entries: &[Vec<u8>]) -> (&[Vec<u8>], Option<Self>) {
        match entries.split_last().map(|(last, signed)| (borsh::from_slice(last), signed)) {
            Some((Ok((ENTRY_TAG, time)), signed)) => (signed, Some(time)),
            _ => (entries, None),
        }
    }

    /// Checks what a block under `protocol` says of its time, after a parent with this one.
    pub fn admits(self, protocol: &Protocol, next: Option<Self>) -> Result<(), TimeError> {
        match (protocol.has(Feature::BlockTime), next) {
            (true, None) => Err(TimeError::Missing),
            (false, Some(_)) => Err(TimeError::Unexpected),
            (_, Some(time)) if time < self => Err(TimeError::Earlier { time, parent: self }),
            (_, Some(time)) if time > Self::LAST => Err(TimeError::TooLate(time)),
            _ => Ok(()),
        }
    }
}

impl Block {
    /// `None` under protocol 1, and for block 0.
    pub fn time(&self) -> Option<Time> {
        Time::split(&self.deployments).1
    }

    /// Its deployments, without its system entries.
    pub fn signed(&self) -> &[Vec<u8>] {
        Handover::split(&self.deployments).0
    }

    /// The block with no deployments after `parent`. `time` counts only if `protocol` has times.
    pub fn empty_after(parent: &Header, protocol: &Protocol, time: Time) -> Self {
        let deployments = Vec::from_iter(protocol.has(Feature::BlockTime).then(|| time.entry()));
        let deployments_root = Root(merkle_root(&deployments));
        let header = Header { protocol_version: protocol.version, deployments_root, ..parent.empty_child() };
        Self { header, endorsement: None, deployments }
    }
}

/// A block's time, with what ties it to the header where the block's deployments are not at hand.
#[derive(Clone, Debug, BorshSerialize, BorshDeserialize)]
pub struct TimeProof {
    pub time: Time,
    siblings: Vec<Hash>,
}

impl TimeProof {
    pub fn of(block: &Block) -> Option<Self> {
        block.time().map(|time| Self { time, siblings: path_of_last(&block.deployments) })
    }

    pub fn holds_for(&self, header: &Header) -> bool {
        root_from_last(&self.time.entry(), &self.siblings) == header.deployments_root.0
    }
}
