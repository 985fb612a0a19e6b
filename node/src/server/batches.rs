//! A batch's calls are made in turn. Once their replies are large they are sent in pieces, each made when the last has been read.

use std::collections::VecDeque;
use std::sync::Arc;

use futures::StreamExt;
use futures::stream::{self, BoxStream};
use serde_json::value::RawValue;
use tokio::sync::Semaphore;

use super::calls::Calls;
use super::outbox::{Reply, Share};

/// A piece ends with the reply that takes it past this.
const PIECE_BYTES: usize = 4 << 20;

pub type Pieces = BoxStream<'static, Reply>;

pub struct Message {
    pub first: Reply,
    pub rest: Option<Pieces>,
}

impl From<Reply> for Message {
    fn from(first: Reply) -> Self {
        Self { first, rest: None }
    }
}

enum Entry {
    Call(Box<RawValue>),
    Answered(String),
}

struct Remainder {
    calls: Arc<Calls>,
    entries: VecDeque<Entry>,
    turns: Arc<Semaphore>,
    /// For the entries.
    _share: Share,
}

/// `None` if all are notifications.
pub async fn answer(calls: &Arc<Calls>, batch: Vec<&RawValue>) -> Option<Message> {
    let (mut first, mut batch) = (calls.reply(String::new()), batch.into_iter());
    while first.text.len() < PIECE_BYTES
        && let Some(call) = batch.next()
    {
        let Some(reply) = calls.answer_one(call, true, &mut first.share).await else { continue };
        first.text.extend([if first.text.is_empty() { "[" } else { "," }, &reply]);
    }
    if batch.len() == 0 {
        first.text.push(']');
        return (first.text.len() > 1).then(|| first.into());
    }
    let (mut entries, mut share) = (VecDeque::new(), Share::new(calls.outboxes.clone()));
    for call in batch {
        // A subscription waits for room on its socket, which nothing else has while pieces are being sent.
        if calls.is_subscription(call) {
            entries.extend(calls.answer_one(call, true, &mut share).await.map(Entry::Answered));
        } else {
            share.take(call.get().len());
            entries.push_back(Entry::Call(call.to_owned()));
        }
    }
    let turns = Arc::new(Semaphore::new(1));
    first.turn = turns.clone().try_acquire_owned().ok();
    let remainder = Remainder { calls: calls.clone(), entries, turns, _share: share };
    Some(Message { first, rest: Some(stream::unfold(Some(remainder), next_piece).boxed()) })
}

async fn next_piece(remainder: Option<Remainder>) -> Option<(Reply, Option<Remainder>)> {
    let mut remainder = remainder?;
    let mut piece = remainder.calls.reply(String::new());
    piece.turn = remainder.turns.clone().acquire_owned().await.ok();
    while piece.text.len() < PIECE_BYTES {
        let reply = match remainder.entries.pop_front() {
            Some(Entry::Call(call)) => remainder.calls.answer_one(&call, true, &mut piece.share).await,
            Some(Entry::Answered(reply)) => Some(reply),
            None => {
                piece.text.push(']');
                return Some((piece, None));
            }
        };
        reply.iter().for_each(|reply| piece.text.extend([",", reply]));
    }
    Some((piece, Some(remainder)))
}
