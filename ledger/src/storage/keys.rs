//! The database's tables, and what their keys and values look like.

use viriya_crypto::{Address, Hash};
use viriya_runtime::Fault;

use super::addenda::Topic;
use crate::chain::{DeploymentId, EventPosition, Height, Position, damaged};

#[derive(Clone, Copy)]
pub enum Family {
    /// What a [`ChainKey`] names that is not kept by height.
    Lookups,
    /// Its keys start with a height, so it is only appended to and is never rewritten.
    Blocks,
    /// Each key of the head's state, to its [`Stored`] value.
    State,
    /// Each key and height at which it lost a value, to that [`Stored`] value.
    History,
    /// Nodes by the height that wrote them, and then that height's [`Undo`](super::Undo).
    Tree,
}

impl Family {
    pub const ALL: [Self; 5] = [Self::Lookups, Self::Blocks, Self::State, Self::History, Self::Tree];

    pub fn name(self) -> &'static str {
        ["default", "blocks", "state", "history", "tree"][self as usize]
    }
}

#[derive(Clone, Copy)]
pub enum ChainKey {
    /// What [`Chain`](crate::Chain) needs of the genesis, whose funds may be many.
    Identity,
    Head,
    /// The height that the ledger starts from: 0, or that of its snapshot.
    First,
    /// The oldest height whose state is kept.
    Floor,
    /// The height up to which pruning has done its deleting.
    Swept,
    /// To its position and its receipt.
    Receipt(DeploymentId),
    /// To the brief of a deployment that concerns the address, or in a packed block, to nothing.
    Party(Address, Position),
    /// To the height of the block that has this hash, by which validators ask each other for blocks.
    Height(Hash),
    /// To the [`FinalHandover`](crate::FinalHandover) that began this epoch.
    Handover(u64),
    Genesis,
    /// To the header and its endorsement, if it has one.
    Header(Height),
    /// To its signed deployments.
    Deployments(Height),
    /// To a numbered page of the [`Brief`](crate::Brief)s of the block's deployments.
    Briefs(Height, u32),
    /// To its time, if it has one.
    Time(Height),
    /// To the proof of its time, for the block of a snapshot.
    TimeProof(Height),
    /// To a receipt's addendum without its events, unless it says nothing.
    Addendum(Position),
    /// To the event, and the id of its deployment.
    Event(EventPosition),
    /// Has no value: the event is in this bucket of its space's.
    Topic(Topic, EventPosition),
    Undo(Height),
}

impl ChainKey {
    pub fn place(self) -> (Family, Vec<u8>) {
        let by_height = |height: Height, tag: u8| [&height.0.to_be_bytes()[..], &[tag]].concat();
        match self {
            Self::Identity => (Family::Lookups, vec![0]),
            Self::Head => (Family::Lookups, vec![1]),
            Self::First => (Family::Lookups, vec![2]),
            Self::Floor => (Family::Lookups, vec![3]),
            Self::Swept => (Family::Lookups, vec![4]),
            Self::Receipt(id) => (Family::Lookups, [&[5][..], &id.0.0].concat()),
            Self::Party(address, at) => {
                (Family::Lookups, [&[6][..], &address.0, &at.height.0.to_be_bytes(), &at.index.to_be_bytes()].concat())
            }
            Self::Height(hash) => (Family::Lookups, [&[7][..], &hash.0].concat()),
            Self::Handover(epoch) => (Family::Lookups, [&[9][..], &epoch.to_be_bytes()].concat()),
            Self::Genesis => (Family::Blocks, by_height(Height(0), 0)),
            Self::Header(height) => (Family::Blocks, by_height(height, 1)),
            Self::Deployments(height) => (Family::Blocks, by_height(height, 2)),
            Self::Briefs(height, 0) => (Family::Blocks, by_height(height, 3)),
            Self::Briefs(height, page) => (Family::Blocks, [&by_height(height, 3)[..], &page.to_be_bytes()].concat()),
            Self::Time(height) => (Family::Blocks, by_height(height, 4)),
            Self::TimeProof(height) => (Family::Blocks, by_height(height, 5)),
            Self::Addendum(at) => (Family::Blocks, [&by_height(at.height, 6)[..], &at.index.to_be_bytes()].concat()),
            Self::Event(at) => {
                (Family::Blocks, [&by_height(at.deployment.height, 7), &at.key()[size_of::<Height>()..]].concat())
            }
            Self::Topic(topic, at) => (Family::Lookups, [&[Topic::TAG][..], &topic.0, &at.key()].concat()),
            Self::Undo(height) => (Family::Tree, by_height(height, u8::MAX)),
        }
    }
}

/// Keys of the state with one tag have one length, so no other key lies among those of one.
pub fn history_key(key: &[u8], height: Height) -> Vec<u8> {
    [key, &height.0.to_be_bytes()].concat()
}

/// A value of the state, with the height that gave it. So a new key needs no entry in the history.
#[derive(Clone, Copy)]
pub struct Stored<'a> {
    pub value: &'a [u8],
    pub since: Height,
}

impl<'a> Stored<'a> {
    pub fn decode(bytes: &'a [u8]) -> Result<Self, Fault> {
        let (value, since) = bytes.split_last_chunk().ok_or_else(|| damaged("an entry of the state is cut short"))?;
        Ok(Self { value, since: Height(u64::from_le_bytes(*since)) })
    }

    pub fn encode_in(self, buffer: &mut Vec<u8>) -> &[u8] {
        buffer.clear();
        self.append_to(buffer);
        buffer
    }

    pub fn append_to(self, buffer: &mut Vec<u8>) {
        buffer.extend_from_slice(self.value);
        buffer.extend(self.since.0.to_le_bytes());
    }
}
