//! The methods of the JSON-RPC interface. Each is a struct of its parameters, and the doc comments
//! here are the descriptions in the OpenRPC document.

mod accounts;
mod blocks;
mod changes;
mod conflicts;
mod dev;
mod effects;
mod events;
mod headers;
mod impact;
mod pool;
mod proofs;
mod receipt_proofs;
mod receipts;
mod refusal;
mod runs;
mod slips;
mod strings;
mod supposing;
mod syncing;
mod traces;
mod validators;
mod versions;
mod waiting;

pub use accounts::*;
pub use blocks::*;
pub use changes::*;
pub use conflicts::*;
pub use dev::*;
pub use effects::*;
pub use events::*;
pub use headers::*;
pub use impact::*;
pub use pool::*;
pub use proofs::*;
pub use receipt_proofs::*;
pub use receipts::*;
pub use refusal::{CODES, Code, Refusal};
pub use runs::*;
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;
pub use slips::Slips;
pub use strings::{Bytes, Text, eo, grouped};
pub use supposing::*;
pub use syncing::*;
pub use traces::*;
pub use validators::*;
pub use versions::*;
use viriya_ledger::View;
use viriya_runtime::Eo;
pub use waiting::*;

const USUAL_ROWS: u32 = 100;

/// The parameters of a call.
pub trait Method: Serialize + DeserializeOwned + JsonSchema + Send + 'static {
    /// The call's name in JSON-RPC.
    const NAME: &'static str;
    /// What it answers.
    type Reply: Serialize + DeserializeOwned + JsonSchema + Send + 'static;
}

/// A method that the ledger alone answers.
pub trait Read: Method {
    /// Answers from `view`, within `allowance`.
    fn answer(self, view: &View<'_>, allowance: Allowance) -> Result<Self::Reply, Refusal>;
}

/// What one call may use. Nobody pays for it.
#[derive(Clone, Copy)]
pub struct Allowance {
    /// The most work, in EOs.
    pub eo: Eo,
    /// The most rows on a page.
    pub rows: u32,
}

impl Allowance {
    pub(crate) fn page(self, limit: Option<u32>) -> usize {
        limit.unwrap_or(USUAL_ROWS).clamp(1, self.rows) as usize
    }
}

macro_rules! methods {
    ($($params:ty: $name:literal -> $reply:ty,)*) => {
        $(impl Method for $params {
            const NAME: &'static str = $name;
            type Reply = $reply;
        })*
    };
}

methods! {
    GetStatus: "status" -> Status,
    Full<GetStatus>: "status" -> FullStatus,
    GetGenesis: "genesis" -> Genesis,
    GetBlock: "block" -> Block,
    GetBalance: "balance" -> Balance,
    Full<GetBalance>: "balance" -> FullBalance,
    GetHistory: "history" -> History,
    GetAtoms: "atoms" -> Atoms,
    GetDiff: "diff" -> Diff,
    GetReceipt: "receipt" -> Receipt,
    GetDeployment: "deployment" -> Deployment,
    GetTrace: "trace" -> Trace,
    GetEstimate: "estimate" -> Estimate,
    Query: "query" -> QueryOutcome,
    ProveBalance: "balance_proof" -> Proof,
    ProveAtom: "atom_proof" -> Proof,
    Submit: "submit" -> Submitted,
    GetDeploymentStatus: "deployment_status" -> DeploymentStatus,
    GetNextNonce: "next_nonce" -> NextNonce,
    SubscribeHeads: "subscribe_heads" -> Head,
    SubscribeReceipts: "subscribe_receipts" -> Receipt,
    Full<GetBlock>: "block" -> FullBlock,
    Full<GetDiff>: "diff" -> FullDiff,
    Full<GetReceipt>: "receipt" -> FullReceipt,
    Full<GetDeployment>: "deployment" -> FullDeployment,
    Full<ProveBalance>: "balance_proof" -> FullProof,
    Full<ProveAtom>: "atom_proof" -> FullProof,
    Full<SubscribeHeads>: "subscribe_heads" -> Timed<Head>,
    Full<SubscribeReceipts>: "subscribe_receipts" -> FullReceipt,
    Supposing<GetEstimate>: "estimate" -> Estimate,
    Supposing<Query>: "query" -> FullQueryOutcome,
    GetEvents: "events" -> Events,
    SubscribeEvents: "subscribe_events" -> ListedEvent,
    Full<GetHistory>: "history" -> FullHistory,
    Full<GetDeploymentStatus>: "deployment_status" -> FullDeploymentStatus,
    FindBlock: "find_block" -> FoundBlock,
    DryRun: "dry_run" -> Rehearsal,
    GetChanges: "changes" -> FullDiff,
    ProveReceipt: "receipt_proof" -> ReceiptProof,
    GetPending: "pending" -> Pending,
    GetWaiting: "waiting_deployment" -> Signed,
    Replace: "replace" -> Replacement,
    GetValidators: "validators" -> Validators,
    GetBlocks: "blocks" -> Blocks,
    GetSnapshotHead: "snapshot_head" -> Encoded,
    GetSnapshotPiece: "snapshot_piece" -> Encoded,
    GetSnapshotPath: "snapshot_path" -> Encoded,
DevMine: "dev_mine" -> DevState,
    DevSetTime: "dev_set_time" -> DevState,
    DevSetManual: "dev_set_manual" -> DevState,
    DevSave: "dev_save" -> DevState,
    DevRestore: "dev_restore" -> DevState,
}

/// Gives a struct what every set of parameters has.
macro_rules! params {
    ($($item:item)*) => {
        $(#[derive(Clone, Debug, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        #[serde(deny_unknown_fields)]
        $item)*
    };
}

/// Gives a type what every reply has. Unknown fields are allowed, since later nodes may add them.
macro_rules! replies {
    ($($item:item)*) => {
        $(#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        $item)*
    };
}

use {params, replies};
