//! The parameters that `estimate` and `query` have gained since their release.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::{Deserialize, Serialize};
use viriya_ledger::simulate::Trial;
use viriya_ledger::{Chain, Height, Rejection, Rider, StateAt, Time, View};
use viriya_runtime::{Eo, Feature};

use super::{Code, Refusal, Text};

/// A call that executes MeTTa, and what it is to suppose.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Supposing<M> {
    /// The released parameters.
    #[serde(flatten)]
    pub call: M,
    /// The later ones.
    #[serde(flatten)]
    pub that: Suppositions,
}

/// What a run that is not kept supposes of its deployment and its block. Those that are `None` are not sent, so that
/// earlier nodes still answer.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Suppositions {
    /// The most that the program may pay out of the address's account; nothing, if left out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub send: Option<Text<u64>>,
    /// The deployment's memo, which an estimate counts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub memo: Option<String>,
    /// What `block-time` gives, in Unix seconds. At the head, it is otherwise the time that the next block would have.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<Text<u64>>,
}

impl<M: JsonSchema> JsonSchema for Supposing<M> {
    fn schema_name() -> Cow<'static, str> {
        M::schema_name()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let (mut schema, later) = (M::json_schema(generator), Suppositions::json_schema(generator));
        let properties = schema.get_mut("properties").and_then(|it| it.as_object_mut());
        if let (Some(properties), Some(later)) = (properties, later.get("properties").and_then(|it| it.as_object())) {
            properties.extend(later.clone());
        }
        schema
    }
}

impl Suppositions {
    /// Those of a deployment with this rider.
    pub fn new(rider: &Rider, time: Option<Time>) -> Self {
        let (send, memo) =
            (Some(Text(rider.send.0)).filter(|it| it.0 > 0), Some(rider.memo.clone()).filter(|it| !it.is_empty()));
        Self { send, memo, time: time.map(|time| Text(time.0)) }
    }

    /// For `call`.
    pub fn with<M>(self, call: M) -> Supposing<M> {
        Supposing { call, that: self }
    }

    /// A trial on the state `at`, as if in the block at `block`.
    pub(super) fn trial<'a>(
        self,
        view: &View<'_>,
        chain: &'a Chain,
        at: &'a StateAt<'a>,
        block: Height,
    ) -> Result<Trial<'a>, Refusal> {
        let (mut trial, time) = (Trial::new(chain, at, at.height)?, self.time.map(|time| Time(time.0)));
        if time.is_some() {
            trial.time.admits(chain.protocol, time).map_err(|error| Refusal::of(Code::BadTime, error))?;
        }
        trial.time = time.or(view.time_at(block)?).unwrap_or_default();
        trial.rider = Rider::new(Eo(self.send.unwrap_or_default().0), self.memo.unwrap_or_default());
        if !trial.rider.is_empty() && !chain.protocol.has(Feature::Purses) {
            return Err(Rejection::EARLY_RIDER.into());
        }
        Ok(trial)
    }
}
