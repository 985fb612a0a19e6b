//! JSON-RPC on a WebSocket.

use std::sync::Arc;
use std::time::Duration;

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
use super::calls::{Calls, failure, with_own_id};
use super::outbox::Reply;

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
        let (sender, receiver) = builder.finish();
        let ((reply, replies), (notify, notifications)) = (mpsc::channel(MOST_UNSENT), mpsc::channel(MOST_UNSENT));
        let sink = MethodSink::new_with_limit(notify, MOST_REPLY_BYTES);
        calls.subscriptions = Some((sink, BoundedSubscriptions::new(MOST_SUBSCRIPTIONS)));
        let mut writing = std::pin::pin!(write(sender, replies, notifications));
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

async fn read(mut receiver: Receiver<Stream>, calls: Arc<Calls>, replies: mpsc::Sender<Reply>) {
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
                let _ =
                    replies.send(calls.small_reply(failure("null", reject_too_big_request(MOST_MESSAGE_BYTES)))).await;
            }
            Ok(soketto::Incoming::Closed(_)) | Err(_) => return,
        }
    }
}

/// Ends once nothing more is read, and every call is answered.
async fn write(
    mut sender: Sender<Stream>,
    mut replies: mpsc::Receiver<Reply>,
    mut notifications: mpsc::Receiver<Box<RawValue>>,
) -> Result<(), Error> {
    let mut pings = tokio::time::interval_at(tokio::time::Instant::now() + PING_INTERVAL, PING_INTERVAL);
    loop {
        tokio::select! {
            Some(notification) = notifications.recv() => sender.send_text_owned(with_own_id(&notification)).await?,
            reply = replies.recv() => match reply {
                Some(reply) => sender.send_text(&reply.text).await?,
                None => return sender.close().await,
            },
            _ = pings.tick() => if let Ok(nothing) = [][..].try_into() {
                sender.send_ping(nothing).await?;
            },
        }
        sender.flush().await?;
    }
}
