//! From the text of a JSON-RPC message to that of its answer. The library's own reading drops notifications, and takes a call
//! whose id is negative or a fraction for one.

use std::sync::Arc;

use jsonrpsee_server::types::error::{reject_too_big_batch_request, reject_too_many_subscriptions};
use jsonrpsee_server::types::{ErrorCode, ErrorObjectOwned, Id, Params};
use jsonrpsee_server::{
    BoundedSubscriptions, ConnectionId, Extensions, MethodCallback, MethodResponse, MethodSink, Methods,
};
use jsonrpsee_server::{RandomIntegerIdProvider, SubscriptionState};
use serde::{Deserialize, Deserializer};
use serde_json::json;
use serde_json::value::RawValue;

use super::MOST_REPLY_BYTES;
use super::batches::{self, Message};
use super::outbox::{Outbox, Reply, Share};
use super::rpc::error_object;

use crate::api::{Code, Refusal};

const REPLY_START: &str = r#"{"jsonrpc":"2.0","id":"#;

/// The calls of one request, or of one WebSocket.
pub struct Calls {
    pub methods: Methods,
    pub extensions: Extensions,
    pub most_in_batch: usize,
    pub outboxes: [Arc<Outbox>; 2],
    /// Subscriptions belong to the connection with their number.
    pub connection: ConnectionId,
    /// Only a WebSocket has these.
    pub subscriptions: Option<(MethodSink, BoundedSubscriptions)>,
}

#[derive(Deserialize)]
struct Envelope<'a> {
    #[serde(borrow, default, deserialize_with = "present")]
    id: Option<&'a RawValue>,
    jsonrpc: Option<&'a RawValue>,
    method: Option<&'a RawValue>,
    params: Option<&'a RawValue>,
}

/// An id of `null` is still an id.
fn present<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<&'de RawValue>, D::Error> {
    Deserialize::deserialize(deserializer).map(Some)
}

fn string(value: Option<&RawValue>) -> Option<String> {
    serde_json::from_str(value?.get()).ok()
}

/// Those of a JSON array. Anything else is known by its first byte, which spares making an error.
pub fn elements(json: &str) -> Option<Vec<&RawValue>> {
    json.starts_with('[').then(|| serde_json::from_str(json).ok())?
}

pub fn failure(id: &str, error: impl Into<ErrorObjectOwned>) -> String {
    format!(r#"{REPLY_START}{id},"error":{}}}"#, json!(error.into()))
}

/// The library is given each id as a string, of its text in hexadecimal. This puts the text back.
pub fn with_own_id(message: &RawValue) -> String {
    let restored = || {
        let (id, rest) = message.get().strip_prefix(REPLY_START)?.strip_prefix('"')?.split_once('"')?;
        Some([REPLY_START, str::from_utf8(&hex::decode(id).ok()?).ok()?, rest].concat())
    };
    restored().unwrap_or_else(|| message.get().to_owned())
}

impl Calls {
    /// `None` if nothing is to be sent.
    pub async fn answer(self: &Arc<Self>, message: &[u8]) -> Option<Message> {
        let Ok(whole) = serde_json::from_slice::<&RawValue>(message) else {
            return Some(self.reply(failure("null", ErrorCode::ParseError)).into());
        };
        let batch = elements(whole.get()).unwrap_or_default();
        if batch.is_empty() {
            let mut reply = self.reply(String::new());
            reply.text = self.answer_one(whole, false, &mut reply.share).await?;
            return Some(reply.into());
        }
        if batch.len() > self.most_in_batch {
            return Some(self.reply(failure("null", reject_too_big_batch_request(self.most_in_batch))).into());
        }
        batches::answer(self, batch).await
    }

    /// For a text that is small.
    pub fn reply(&self, text: String) -> Reply {
        Reply { text, share: Share::new(self.outboxes.clone()), turn: None }
    }

    pub fn is_subscription(&self, call: &RawValue) -> bool {
        let method = serde_json::from_str(call.get()).ok().and_then(|it: Envelope<'_>| string(it.method));
        method.is_some_and(|method| matches!(self.methods.method(&method), Some(MethodCallback::Subscription(_))))
    }

    pub async fn answer_one(&self, call: &RawValue, is_in_batch: bool, share: &mut Share) -> Option<String> {
        let invalid = |id| Some(failure(id, ErrorCode::InvalidRequest));
        let envelope = serde_json::from_str(call.get()).ok().filter(|_| call.get().starts_with('{'));
        let Some(Envelope { id, jsonrpc, method, params }) = envelope else { return invalid("null") };
        let id = id.map(RawValue::get);
        if id.is_some_and(|id| id.starts_with(['{', '[', 't', 'f'])) {
            return invalid("null");
        }
        let Some(method) = string(method).filter(|_| string(jsonrpc).as_deref() == Some("2.0")) else {
            return invalid(id.unwrap_or("null"));
        };
        if is_in_batch {
            // A call may never wait, and other clients must have their turns.
            tokio::task::yield_now().await;
        }
        let called = self.call(&method, Params::new(params.map(RawValue::get)), id).await;
        match (id?, called) {
            // The answer to a subscription has gone out already, so that it comes before the first notification. A batch repeats it.
            (_, Ok(reply)) if reply.is_subscription() && !is_in_batch => None,
            (id, Ok(reply)) => Some(match share.grow(reply.as_json().get().len()) {
                Ok(()) => with_own_id(reply.as_json()),
                Err(refusal) => failure(id, error_object(&refusal)),
            }),
            (id, Err(error)) => Some(failure(id, error)),
        }
    }

    async fn call(
        &self,
        method: &str,
        params: Params<'_>,
        given: Option<&str>,
    ) -> Result<MethodResponse, ErrorObjectOwned> {
        let (id, most) = (Id::Str(hex::encode(given.unwrap_or_default()).into()), MOST_REPLY_BYTES as usize);
        let (extensions, conn_id) = (self.extensions.clone(), self.connection);
        Ok(match (self.methods.method(method).ok_or(ErrorCode::MethodNotFound)?, &self.subscriptions) {
            (MethodCallback::Sync(call), _) => call(id, params, most, extensions),
            (MethodCallback::Async(call), _) => call(id, params.into_owned(), conn_id, most, extensions).await,
            (_, None) => {
                return Err(error_object(&Refusal::of(Code::NeedsWebSocket, format!("`{method}` needs a WebSocket"))));
            }
            (MethodCallback::Unsubscription(call), _) => call(id, params, conn_id, most, extensions),
            // Nobody would learn its number.
            (MethodCallback::Subscription(_), _) if given.is_none() => MethodResponse::notification(),
            (MethodCallback::Subscription(call), Some((sink, places))) => {
                let subscription_permit =
                    places.acquire().ok_or_else(|| reject_too_many_subscriptions(places.max()))?;
                let state = SubscriptionState { conn_id, id_provider: &RandomIntegerIdProvider, subscription_permit };
                call(id, params, sink.clone(), state, extensions).await
            }
        })
    }
}
