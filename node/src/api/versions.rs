//! What `status` and `balance` say beside their released fields, and the way to ask for such fields.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::{Deserialize, Serialize};
use viriya_crypto::PublicKey;
use viriya_ledger::{Height, View};
use viriya_runtime::Protocol;

use super::{Allowance, Balance, GetBalance, GetStatus, Read, Refusal, Status, Text, replies, time_at};

/// The same call, with a reply that has the later fields too. A released reply's type cannot take more.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Full<M>(pub M);

impl<M: JsonSchema> JsonSchema for Full<M> {
    fn schema_name() -> Cow<'static, str> {
        M::schema_name()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        M::json_schema(generator)
    }
}

replies! {
    /// The chain, its head, and how an upgrade stands.
    #[non_exhaustive]
    pub struct FullStatus {
        /// The chain and its head.
        #[serde(flatten)]
        pub status: Status,
        /// Absent from a node that knows only protocol 1.
        pub upgrade: Option<Upgrade>,
        /// The head's time, in Unix seconds. Null under protocol 1, and for block 0.
        pub time: Option<Text<u64>>,
        /// Only while a node's answers may be out of date.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub trouble: Option<Trouble>,
    }

    /// What is wrong with a node's part in consensus.
    #[non_exhaustive]
    pub struct Trouble {
        /// `stalled` or `catching-up`.
        pub kind: String,
        /// The likely cause, in words.
        pub reason: String,
        /// If it is stalled: when it last saw progress, or else started, in Unix seconds.
        pub since: Option<Text<u64>>,
        /// The validators that it is not connected to, or has not heard from lately.
        pub missing: Vec<Text<PublicKey>>,
    }

    /// Who is ready for which protocol version.
    #[non_exhaustive]
    pub struct Upgrade {
        /// The version that this node is ready for. It is the head's until the operator names a later one.
        pub ready_for: u32,
        /// The version of the next block. With validators it is the head's, since no one node decides.
        pub next_version: u32,
        /// The latest version that this node's software knows.
        pub latest_version: u32,
        /// How many validators must be ready; 0 without any.
        pub quorum: u32,
        /// In the order of their keys.
        pub validators: Vec<Readiness>,
    }

    /// What a validator has told this node.
    #[non_exhaustive]
    pub struct Readiness {
        /// Its key.
        pub public_key: Text<PublicKey>,
        /// Null if it has not said lately: it is down, not connected, or knows only protocol 1.
        pub ready_for: Option<u32>,
    }

    /// An account, and the language and the purse of its space.
    #[non_exhaustive]
    pub struct FullBalance {
        /// The account.
        #[serde(flatten)]
        pub balance: Balance,
        /// The protocol version whose language its space is in. Absent from a node that knows only protocol 1.
        pub dialect: Option<u32>,
        /// The EOs in its space's purse.
        #[serde(default)]
        pub held: Text<u64>,
    }
}

impl Read for Full<GetStatus> {
    fn answer(self, view: &View<'_>, allowance: Allowance) -> Result<FullStatus, Refusal> {
        let (validators, unheard) = (view.validators()?, |key| Readiness { public_key: Text(key), ready_for: None });
        let upgrade = Upgrade {
            ready_for: view.ready_for()?.version,
            next_version: view.next_protocol()?.version,
            latest_version: Protocol::LATEST.version,
            quorum: validators.quorum() as u32,
            validators: validators.keys().map(unheard).collect(),
        };
        let time = time_at(view, view.head.height)?;
        Ok(FullStatus { status: self.0.answer(view, allowance)?, upgrade: Some(upgrade), time, trouble: None })
    }
}

impl Read for Full<GetBalance> {
    fn answer(self, view: &View<'_>, allowance: Allowance) -> Result<FullBalance, Refusal> {
        let balance = self.0.answer(view, allowance)?;
        let at = view.state_at(Some(Height(balance.height.0)))?;
        let dialect = at.state().dialect(&balance.address.0, view.protocol_at(at.height)?)?;
        let held = Text(at.state().purse(&balance.address.0)?.0);
        Ok(FullBalance { balance, dialect: Some(dialect.version), held })
    }
}
