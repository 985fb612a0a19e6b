//! The chain and its blocks.

use viriya_crypto::{Address, Hash, PublicKey};
use viriya_ledger::{self as ledger, Height, View};

use super::{Allowance, Bytes, Full, Handover, Header, Read, Refusal, Summary, Text, params, replies};

params! {
    /// The chain, and its head.
    pub struct GetStatus {}

    /// The genesis, to replay from.
    pub struct GetGenesis {}

    /// One block. A node has all of them, unless it was started from a snapshot.
    pub struct GetBlock {
        /// The head, if left out.
        #[serde(default)]
        pub height: Option<Text<u64>>,
        /// Whether to give the signed deployments too.
        #[serde(default)]
        pub signed: bool,
    }

    /// The height of the block with a hash.
    pub struct FindBlock {
        /// The block's hash.
        pub hash: Text<Hash>,
    }

    /// Sends each new head, in order. It ends with an error if the client falls behind.
    pub struct SubscribeHeads {}
}

replies! {
    /// A chain and its head.
    pub struct Status {
        /// The chain's name.
        pub chain_id: String,
        /// The head's protocol version.
        pub protocol_version: u32,
        /// The hash of the genesis, which identifies the chain.
        pub genesis_hash: Text<Hash>,
        /// The head's height.
        pub height: Text<u64>,
        /// The head's hash.
        pub hash: Text<Hash>,
        /// The head's state root.
        pub state_root: Text<Hash>,
        /// The oldest height whose state is kept.
        pub oldest_height: Text<u64>,
        /// 0, or the height of the snapshot that the ledger began with. Its blocks come after that.
        pub first_height: Text<u64>,
        /// The sum of the opening balances.
        pub eo_genesis: Text<u64>,
        /// What the issuer has made.
        pub eo_issued: Text<u64>,
        /// What deployments have paid.
        pub eo_spent: Text<u64>,
        /// The address that may issue EOs and freeze accounts, if any may.
        pub issuer: Option<Text<Address>>,
        /// Those who make the next block; none if a single node does.
        pub validators: Vec<Text<PublicKey>>,
        /// Null if no node serves the ledger.
        pub node: Option<NodeStatus>,
    }

    /// The node that answered.
    pub struct NodeStatus {
        /// That of its software.
        pub version: String,
        /// The address of the key that signs its headers or its votes.
        pub signer: Text<Address>,
        /// Deployments in the mempool that can go into a block.
        pub pending: u32,
        /// Those that wait for an earlier nonce.
        pub held: u32,
        /// The most that it spends on a query, an estimate or a trace.
        pub eo_cap: Text<u64>,
        /// Null on a chain without validators.
        pub consensus: Option<ConsensusStatus>,
    }

    /// How a node stands with its peers.
    pub struct ConsensusStatus {
        /// This node's key.
        pub public_key: Text<PublicKey>,
        /// False for a follower.
        pub is_validator: bool,
        /// How many validators and followers it is connected to.
        pub peers: u32,
        /// It rises for as long as a quorum is in touch, slowly if there are no blocks. Each epoch counts anew.
        pub view: Text<u64>,
        /// How many blocks it knows to be final, and has not committed yet.
        pub lag: Text<u64>,
    }

    /// What the chain started from.
    pub struct Genesis {
        /// The hash of the genesis, which identifies the chain.
        pub genesis_hash: Text<Hash>,
        /// The bytes that the hash is of.
        pub encoded: Bytes,
    }

    /// A header, and its block's totals.
    pub struct Head {
        /// The header.
        #[serde(flatten)]
        pub header: Header,
        /// How many deployments the block has.
        pub deployment_count: u32,
        /// The EOs that were paid.
        pub eo_used: Text<u64>,
    }

    /// A block.
    pub struct Block {
        /// Its header and totals.
        #[serde(flatten)]
        pub head: Head,
        /// Their ids, in order.
        pub deployments: Vec<Text<Hash>>,
        /// One for each of them.
        pub summaries: Vec<Summary>,
        /// Null unless asked for.
        pub signed: Option<Vec<Bytes>>,
    }

    /// Where a block is.
    #[non_exhaustive]
    pub struct FoundBlock {
        /// Null if this ledger has no such block.
        pub height: Option<Text<u64>>,
        /// 0, or the height of the snapshot that the ledger began with. It has no earlier block.
        pub first_height: Text<u64>,
    }

    /// A block, with its system entries.
    #[non_exhaustive]
    pub struct FullBlock {
        /// The rest.
        #[serde(flatten)]
        pub block: Block,
        /// In Unix seconds. Null under protocol 1, and for block 0.
        pub time: Option<Text<u64>>,
        /// Only if it ends an epoch.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub handover: Option<Handover>,
    }

    /// A head, with its time.
    #[non_exhaustive]
    #[schemars(rename = "Timed{T}")]
    pub struct Timed<T> {
        /// The rest.
        #[serde(flatten)]
        pub block: T,
        /// In Unix seconds. Null under protocol 1, and for block 0.
        pub time: Option<Text<u64>>,
    }
}

impl Head {
    /// Adds up the block's briefs.
    pub fn new(header: Header, briefs: &[ledger::Brief]) -> Self {
        let eo_used = Text(briefs.iter().map(|brief| brief.eo_used.0).sum());
        Self { header, deployment_count: briefs.len() as u32, eo_used }
    }
}

impl Read for GetStatus {
    fn answer(self, view: &View<'_>, _: Allowance) -> Result<Status, Refusal> {
        let (chain, head, supply) = (view.chain, view.head, view.state_at(None)?.state().supply()?);
        Ok(Status {
            chain_id: chain.id.clone(),
            protocol_version: head.protocol_version,
            genesis_hash: Text(chain.genesis_hash),
            height: Text(head.height.0),
            hash: Text(head.hash()),
            state_root: Text(head.state_root.0),
            oldest_height: Text(view.oldest()?.0),
            first_height: Text(view.first()?.0),
            eo_genesis: Text(supply.genesis.0),
            eo_issued: Text(supply.issued.0),
            eo_spent: Text(supply.spent.0),
            issuer: chain.issuer.map(Text),
            validators: view.validators()?.keys().map(Text).collect(),
            node: None,
        })
    }
}

impl Read for GetGenesis {
    fn answer(self, view: &View<'_>, _: Allowance) -> Result<Genesis, Refusal> {
        Ok(Genesis { genesis_hash: Text(view.chain.genesis_hash), encoded: Bytes(view.genesis()?.encode()) })
    }
}

impl Read for FindBlock {
    fn answer(self, view: &View<'_>, _: Allowance) -> Result<FoundBlock, Refusal> {
        Ok(FoundBlock {
            height: view.height_of(self.hash.0)?.map(|it| Text(it.0)),
            first_height: Text(view.first()?.0),
        })
    }
}

impl Read for GetBlock {
    fn answer(self, view: &View<'_>, _: Allowance) -> Result<Block, Refusal> {
        let height = self.height.map_or(view.head.height, |height| Height(height.0));
        let ((header, endorsement), briefs) = (view.header(height)?, view.briefs(height)?);
        let signed = self.signed.then(|| view.block(height)).transpose()?;
        let summary = |(brief, index)| Summary::new(ledger::Position { height, index }, brief);
        Ok(Block {
            head: Head::new(Header::new(&header, endorsement.as_ref()), &briefs),
            deployments: briefs.iter().map(|brief| Text(brief.id.0)).collect(),
            summaries: briefs.into_iter().zip(0..).map(summary).collect(),
            signed: signed.map(|block| block.signed().iter().cloned().map(Bytes).collect()),
        })
    }
}

impl Read for Full<GetBlock> {
    fn answer(self, view: &View<'_>, allowance: Allowance) -> Result<FullBlock, Refusal> {
        let block = self.0.answer(view, allowance)?;
        let height = Height(block.head.header.height.0);
        let ending = view.handover(view.epoch_of(height)? + 1)?.filter(|it| it.header.height == height);
        Ok(FullBlock { block, time: time_at(view, height)?, handover: ending.map(|it| Handover::new(&it.handover)) })
    }
}

pub(super) fn time_at(view: &View<'_>, height: Height) -> Result<Option<Text<u64>>, Refusal> {
    Ok(view.time_at(height)?.map(|time| Text(time.0)))
}

/// A height as a parameter gives it.
pub(super) fn at(height: Option<Text<u64>>) -> Option<Height> {
    height.map(|height| Height(height.0))
}
