//! The methods that need a node's mempool.

use viriya_crypto::{Address, Hash};

use super::{Bytes, Text, params, replies};

params! {
    /// Admits a signed deployment to the mempool. Submitting one that is there already changes nothing.
    pub struct Submit {
        /// The signed deployment.
        pub signed: Bytes,
    }

    /// Where a deployment is, or why it was dropped.
    pub struct GetDeploymentStatus {
        /// The deployment's id.
        pub id: Text<Hash>,
        /// While it is pending or held, wait up to this long for that to end; at most 30000.
        #[serde(default)]
        pub wait_ms: Option<u32>,
    }

    /// The nonce to sign next: the first that is neither committed nor in the mempool.
    pub struct GetNextNonce {
        /// The address.
        pub address: Text<Address>,
    }
}

replies! {
    /// What became of a submission.
    pub struct Submitted {
        /// Where it is now.
        #[serde(flatten)]
        pub status: DeploymentStatus,
        /// False if it was in the mempool already.
        pub is_new: bool,
    }

    /// Where a deployment is.
    pub struct DeploymentStatus {
        /// The deployment's id.
        pub id: Text<Hash>,
        /// How far it has got.
        #[serde(flatten)]
        pub state: DeploymentState,
    }

    /// Where a deployment is, and how far back the node has looked.
    #[non_exhaustive]
    pub struct FullDeploymentStatus {
        /// Where it is.
        #[serde(flatten)]
        pub status: DeploymentStatus,
        /// Only if the ledger began with a snapshot: its height. What was committed up to there is `unknown`.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub first_height: Option<Text<u64>>,
    }

    /// How far a deployment has got.
    #[serde(tag = "state", rename_all = "lowercase")]
    pub enum DeploymentState {
        /// It waits for an earlier nonce.
        Held {
            /// The first that has not come.
            missing_nonce: Text<u64>,
        },
        /// It waits for a block.
        Pending,
        /// It has a receipt, which is on disk.
        Committed {
            /// That of its block.
            height: Text<u64>,
        },
        /// It has left the mempool, and has paid nothing. `code` is a refusal's name.
        Dropped {
            /// The refusal's name.
            code: String,
            /// The reason, in words.
            message: String,
        },
        /// This node has not seen it, or no longer remembers it.
        Unknown,
    }

    /// The nonce to sign next.
    pub struct NextNonce {
        /// The address.
        pub address: Text<Address>,
        /// The nonce of its next deployment.
        pub nonce: Text<u64>,
    }
}
