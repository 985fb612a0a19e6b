//! The methods that need a node's mempool.

use viriya_crypto::{Address, Hash};

use super::{Bytes, Text, params, replies};

params! {
    /// Admits a signed deployment to the mempool. Submitting one that is there already changes nothing.
    pub struct Submit {
        pub signed: Bytes,
    }

    /// Where a deployment is, or why it was dropped.
    pub struct GetDeploymentStatus {
        pub id: Text<Hash>,
        /// While it is pending or held, wait up to this long for that to end; at most 30000.
        #[serde(default)]
        pub wait_ms: Option<u32>,
    }

    /// The nonce to sign next: the first that is neither committed nor in the mempool.
    pub struct GetNextNonce {
        pub address: Text<Address>,
    }
}

replies! {
    pub struct Submitted {
        #[serde(flatten)]
        pub status: DeploymentStatus,
        /// False if it was in the mempool already.
        pub is_new: bool,
    }

    pub struct DeploymentStatus {
        pub id: Text<Hash>,
        #[serde(flatten)]
        pub state: DeploymentState,
    }

    #[serde(tag = "state", rename_all = "lowercase")]
    pub enum DeploymentState {
        /// It waits for an earlier nonce.
        Held { missing_nonce: Text<u64> },
        /// It waits for a block.
        Pending,
        /// It has a receipt, which is on disk.
        Committed { height: Text<u64> },
        /// It has left the mempool, and has paid nothing. `code` is a refusal's name.
        Dropped { code: String, message: String },
        /// This node has not seen it, or no longer remembers it.
        Unknown,
    }

    pub struct NextNonce {
        pub address: Text<Address>,
        pub nonce: Text<u64>,
    }
}
