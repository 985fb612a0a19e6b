//! The node's one port: JSON-RPC over HTTP and WebSocket, the explorer, health and metrics.

mod batches;
mod calls;
mod clients;
mod following;
mod fragments;
mod http;
mod lanes;
mod openrpc;
mod outbox;
mod paging;
mod rpc;
mod socket;
mod stream;
mod syncing;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use jsonrpsee_server::{ServerHandle, StopHandle, stop_channel};
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};

use crate::api::{Code, Refusal};
use crate::service::Service;
use clients::{Clients, Seat};
use http::Router;
use stream::Guarded;

pub const MOST_REPLY_BYTES: u32 = 256 << 20;
/// For a request's headers, and for the next request on a connection.
const IDLE_TIME: Duration = Duration::from_secs(30);
/// For calls in progress when the node stops.
const CLOSING_TIME: Duration = Duration::from_secs(2);
/// Clients that were waiting for the last blocks get this long to fetch their receipts.
const LINGERING_TIME: Duration = Duration::from_millis(200);

pub struct Server {
    service: Arc<Service>,
    listener: TcpListener,
    router: Arc<Router>,
    handles: (StopHandle, ServerHandle),
}

impl Server {
    pub fn new(service: &Arc<Service>, listener: std::net::TcpListener) -> io::Result<Self> {
        listener.set_nonblocking(true)?;
        let router = Arc::new(Router::new(service, listener.local_addr()?.ip().is_loopback())?);
        Ok(Self {
            service: service.clone(),
            listener: TcpListener::from_std(listener)?,
            router,
            handles: stop_channel(),
        })
    }

    pub async fn run(self, stopped: impl Future<Output = ()>) {
        let Self { service, listener, router, handles: (stop, handle) } = self;
        let mut clients = Clients::new(&service);
        let mut stopped = std::pin::pin!(async {
            stopped.await;
            tokio::time::sleep(LINGERING_TIME).await;
        });
        loop {
            let accepted = tokio::select! {
                accepted = listener.accept() => accepted,
                () = &mut stopped => break,
            };
            match accepted.map(|(stream, peer)| (stream, clients.seat(peer.ip()))) {
                Ok((stream, Some(seat))) => drop(tokio::spawn(serve(stream, seat, router.clone(), stop.clone()))),
                Ok((stream, None)) => {
                    service.metrics.refused_requests.get_or_create(&[("reason", "connections")]).inc();
                    turn_away(stream).await;
                }
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
        }
        drop((listener, stop));
        let _ = handle.stop();
        let _ = tokio::time::timeout(CLOSING_TIME, handle.stopped()).await;
    }
}

/// A new socket's buffer is empty, so this never waits on the client.
async fn turn_away(mut stream: TcpStream) {
    let body = http::refusal_body(&Refusal::of(Code::Busy, "the node has too many connections"));
    let head = "HTTP/1.1 503 Service Unavailable\r\ncontent-type: application/json\r\nconnection: close";
    let _ = stream.write_all(format!("{head}\r\ncontent-length: {}\r\n\r\n{body}", body.len()).as_bytes()).await;
    // Closing with unread bytes would reset the connection, and the client might lose the answer.
    let _ = stream.try_read(&mut [0; 4096]);
    let _ = stream.shutdown().await;
}

async fn serve(stream: TcpStream, seat: Seat, router: Arc<Router>, stop: StopHandle) {
    let _ = stream.set_nodelay(true);
    let (client, stopped) = (seat.client.clone(), stop.clone().shutdown());
    let respond = service_fn(move |request| router.clone().respond(request, client.clone(), stop.clone()));
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(IDLE_TIME).max_buf_size(64 << 10);
    let connection = builder.serve_connection(TokioIo::new(Guarded::new(stream, seat)), respond).with_upgrades();
    let mut connection = std::pin::pin!(connection);
    tokio::select! {
        _ = &mut connection => {}
        () = stopped => {
            connection.as_mut().graceful_shutdown();
            let _ = connection.await;
        }
    }
}
