//! What other nodes ask for, to follow the chain or to join it. The replies are in borsh.

use viriya_ledger::{Height, StateView, View, encode};

use super::{Allowance, Bytes, Read, Refusal, Text, at, params, replies};

/// A reply ends with the block, or the entry, that takes it past this.
const REPLY_BYTES: usize = 1 << 20;
const MOST_BLOCKS: usize = 1000;

params! {
    /// Whole blocks in order, as many as fit in about a mebibyte.
    pub struct GetBlocks {
        /// The height of the first.
        pub from: Text<u64>,
        /// How long to wait if the chain has not reached it.
        #[serde(default)]
        pub wait_ms: Option<u32>,
    }

    /// A snapshot's header, with the proofs of its time and its validators.
    pub struct GetSnapshotHead {
        /// The last that has a certificate of its own, if left out.
        #[serde(default)]
        pub height: Option<Text<u64>>,
    }

    /// About a mebibyte of a snapshot's state.
    pub struct GetSnapshotPiece {
        /// The snapshot's.
        pub height: Text<u64>,
        /// Empty for the first piece, and then the key that the one before ends with.
        pub from: Bytes,
    }

    /// The hashes that lead from one entry of a snapshot to its root, from the root down.
    pub struct GetSnapshotPath {
        /// The snapshot's.
        pub height: Text<u64>,
        /// The entry's key.
        pub key: Bytes,
    }
}

replies! {
    /// Some blocks.
    #[non_exhaustive]
    pub struct Blocks {
        /// `[Block]`, which is empty if the chain has not got that far.
        pub encoded: Bytes,
        /// The head's height.
        pub height: Text<u64>,
        /// Whether this node is stalled.
        pub is_stalled: bool,
    }

    /// A part of a snapshot.
    #[non_exhaustive]
    pub struct Encoded {
        /// As the specification of formats has it.
        pub encoded: Bytes,
    }
}

impl Read for GetBlocks {
    fn answer(self, view: &View<'_>, _: Allowance) -> Result<Blocks, Refusal> {
        let (mut blocks, mut bytes) = (Vec::new(), 0);
        for height in (self.from.0..=view.head.height.0).take(MOST_BLOCKS) {
            let block = view.block(Height(height))?;
            bytes += borsh::object_length(&block).unwrap_or(REPLY_BYTES);
            blocks.push(block);
            if bytes >= REPLY_BYTES {
                break;
            }
        }
        Ok(Blocks { encoded: Bytes(encode(&blocks)), height: Text(view.head.height.0), is_stalled: false })
    }
}

impl Read for GetSnapshotHead {
    fn answer(self, view: &View<'_>, _: Allowance) -> Result<Encoded, Refusal> {
        let height = at(self.height).map_or_else(|| view.last_certified(), Ok)?;
        view.state_at(Some(height))?;
        Ok(Encoded { encoded: Bytes(encode(&view.snapshot_head(height)?)) })
    }
}

impl Read for GetSnapshotPiece {
    fn answer(self, view: &View<'_>, _: Allowance) -> Result<Encoded, Refusal> {
        Ok(Encoded { encoded: Bytes(encode(&view.piece(Height(self.height.0), &self.from.0, REPLY_BYTES)?)) })
    }
}

impl Read for GetSnapshotPath {
    fn answer(self, view: &View<'_>, _: Allowance) -> Result<Encoded, Refusal> {
        let state = view.state_at(Some(Height(self.height.0)))?;
        if !viriya_ledger::state::is_in_tree(&self.key.0) || state.get(&self.key.0)?.is_none() {
            return Err(Refusal::of(super::Code::InvalidParams, "the state has no such key at that height"));
        }
        Ok(Encoded { encoded: Bytes(encode(&state.path_of_encoded(&self.key.0)?.siblings)) })
    }
}
