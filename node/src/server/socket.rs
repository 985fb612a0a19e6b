//! JSON-RPC on a WebSocket.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures::StreamExt;
use futures::io::{BufReader, BufWriter};
use hyper::Request;
use hyper::body::Incoming;
use hyper::upgrade::Upgraded;
use hyper_util::rt::TokioIo;
use jsonrpsee_server::types::error::reject_too_big_request;
use jsonrpsee_server::{BoundedSubscriptions, HttpBody, HttpResponse, MethodSink, StopHandle};
use serde_json::value::RawValue;
use soketto::connection::{Error, Receiver, Sender};
use soketto::handshake::http::Server;
use tokio::sync::mpsc;
use tokio_util::compat::{Compat, TokioAsyncReadCompatExt};

use super::MOST_REPLY_BYTES;
use super::batches::{Message, Pieces};
use super::calls::{Calls, failure, with_own_id};
use super::fragments::Fragments;

pub const MOST_MESSAGE_BYTES: u32 = 256 << 10;
const MOST_SUBSCRIPTIONS: u32 = 16;
const MOST_UNSENT: usize = 16;
const PING_INTERVAL: Duration = Duration::from_secs(30);
/// A client that has not even answered a ping in this time is gone.
const LONGEST_SILENCE: Duration = Duration::from_secs(70);

type Stream = BufReader<BufWriter<Compat<TokioIo<Upgraded>>>>;

/// The answer to the handshake, or `None` if that is malformed.
pub fn accept(request: Request<Incoming>, mut calls: Calls, stop: StopHandle) -> Option<HttpResponse> {
    let mut server = Server::new();
    let response = server.receive_request(&request).ok()?;
    tokio::spawn(async move {
        let Ok(upgraded) = hyper::upgrade::on(request).await else { return };
        let mut builder = server.into_builder(BufReader::new(BufWriter::new(TokioIo::new(upgraded).compat())));
        builder.set_max_message_size(MOST_MESSAGE_BYTES as usize);
        let fragments = Box::<Fragments>::default();
        let has_more = fragments.has_more.clone();
        builder.add_extensions([fragments as _]);
        let (sender, receiver) = builder.finish();
        let ((reply, replies), (notify, notifications)) = (mpsc::channel(MOST_UNSENT), mpsc::channel(MOST_UNSENT));
        let sink = MethodSink::new_with_limit(notify, MOST_REPLY_BYTES);
        calls.subscriptions = Some((sink, BoundedSubscriptions::new(MOST_SUBSCRIPTIONS)));
        let mut writing = std::pin::pin!(write(sender, &has_more, replies, notifications));
        let is_stopping = tokio::select! {
            _ = &mut writing => false,
            () = read(receiver, Arc::new(calls), reply) => false,
            () = stop.clone().shutdown() => true,
        };
        if is_stopping {
            let _ = writing.await;
        }
    });
    Some(response.map(|()| HttpBody::default()))
}

async fn read(mut receiver: Receiver<Stream>, calls: Arc<Calls>, replies: mpsc::Sender<Message>) {
    let mut message = Vec::new();
    while let Ok(received) = tokio::time::timeout(LONGEST_SILENCE, receiver.receive(&mut message)).await {
        match received {
            Ok(soketto::Incoming::Data(_)) => {
                let (message, calls, replies) = (std::mem::take(&mut message), calls.clone(), replies.clone());
                tokio::spawn(async move {
                    let reply = tokio::select! {
                        biased;
                        reply = calls.answer(&message) => reply,
                        () = replies.closed() => None,
                    };
                    if let Some(reply) = reply {
                        let _ = replies.send(reply).await;
                    }
                });
            }
            Ok(soketto::Incoming::Pong(_)) => {}
            Err(Error::MessageTooLarge { .. }) => {
                message.clear();
                let refusal = calls.reply(failure("null", reject_too_big_request(MOST_MESSAGE_BYTES)));
                let _ = replies.send(refusal.into()).await;
            }
            Ok(soketto::Incoming::Closed(_)) | Err(_) => return,
        }
    }
}

/// Ends once nothing more is read, and every call is answered.
async fn write(
    mut sender: Sender<Stream>,
    has_more: &AtomicBool,
    mut replies: mpsc::Receiver<Message>,
    mut notifications: mpsc::Receiver<Box<RawValue>>,
) -> Result<(), Error> {
    let mut pings = tokio::time::interval_at(tokio::time::Instant::now() + PING_INTERVAL, PING_INTERVAL);
    let mut pieces: Option<Pieces> = None;
    loop {
        // Only a ping may come between the frames of a message.
        let is_free = pieces.is_none();
        tokio::select! {
            Some(notification) = notifications.recv(), if is_free => {
                sender.send_text_owned(with_own_id(&notification)).await?;
            }
            message = replies.recv(), if is_free => {
                let Some(Message { first, rest }) = message else { return sender.close().await };
                has_more.store(rest.is_some(), Ordering::Relaxed);
                sender.send_text(&first.text).await?;
                pieces = rest;
            }
            piece = async { pieces.as_mut()?.next().await }, if !is_free => {
                has_more.store(piece.is_some(), Ordering::Relaxed);
                sender.send_text(piece.as_ref().map_or("", |piece| &piece.text)).await?;
                pieces.take_if(|_| piece.is_none());
            }
            _ = pings.tick() => if let Ok(nothing) = [][..].try_into() {
                sender.send_ping(nothing).await?;
            },
        }
        sender.flush().await?;
    }
}
