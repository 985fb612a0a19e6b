//! What each request goes to, and the ones that are refused unread.

use std::convert::Infallible;
use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use futures::{StreamExt, stream};
use http_body_util::{BodyExt, Full, LengthLimitError, Limited, StreamBody};
use hyper::body::{Body, Bytes, Frame, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::http::uri::Authority;
use hyper::{Method, Request, StatusCode};
use jsonrpsee_server::http::content_type_is_json;
use jsonrpsee_server::http::response::{malformed, unsupported_content_type};
use jsonrpsee_server::{Extensions, HttpBody, HttpResponse, Methods, StopHandle, ws};
use serde_json::json;
use tokio::sync::Semaphore;

use super::batches::Message;
use super::calls::Calls;
use super::clients::Client;
use super::rpc::{error_object, methods};
use super::socket::{self, MOST_MESSAGE_BYTES};
use crate::api::{Code, Refusal};
use crate::service::Service;

/// The largest deployment in hexadecimal, and a little more.
const MOST_BODY_BYTES: u32 = (8 << 20) + (64 << 10);
/// Bodies that are larger than a WebSocket message share this much memory.
const LARGE_BODIES_BYTES: usize = 64 << 20;
/// From a request's headers to its answer.
const REQUEST_TIME: Duration = Duration::from_secs(120);
const DISCARDING_TIME: Duration = Duration::from_secs(10);
/// The page loads nothing from outside, and runs no script but its own.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

const FILES: [(&str, &str, &str); 5] = [
    ("/", "text/html; charset=utf-8", include_str!("../../explorer/index.html")),
    ("/explorer.css", "text/css; charset=utf-8", include_str!("../../explorer/explorer.css")),
    ("/explorer.js", "text/javascript; charset=utf-8", include_str!("../../explorer/explorer.js")),
    ("/parts.js", "text/javascript; charset=utf-8", include_str!("../../explorer/parts.js")),
    ("/terms.js", "text/javascript; charset=utf-8", include_str!("../../explorer/terms.js")),
];

pub struct Router {
    service: Arc<Service>,
    methods: Methods,
    is_on_loopback: bool,
    large_bodies: Semaphore,
    next_id: AtomicU32,
}

fn response(status: StatusCode, kind: &'static str, body: impl Into<HttpBody>) -> HttpResponse {
    let mut response = HttpResponse::new(body.into());
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(kind));
    response
}

pub fn refusal_body(refusal: &Refusal) -> String {
    json!({"jsonrpc": "2.0", "id": null, "error": error_object(refusal)}).to_string()
}

impl Router {
    pub fn new(service: &Arc<Service>, is_on_loopback: bool) -> io::Result<Self> {
        let large_bodies = Semaphore::new(LARGE_BODIES_BYTES);
        Ok(Self {
            service: service.clone(),
            methods: methods(service)?,
            is_on_loopback,
            large_bodies,
            next_id: AtomicU32::new(0),
        })
    }

    fn refuse(&self, status: StatusCode, code: Code, message: &str) -> HttpResponse {
        self.service.metrics.refused_requests.get_or_create(&[("reason", code.name())]).inc();
        response(status, "application/json", refusal_body(&Refusal::of(code, message)))
    }

    /// A page on any site can point a name of its own at loopback, and would then count as this node's.
    fn is_ours(&self, host: &str) -> bool {
        let Ok(authority) = host.parse::<Authority>() else { return false };
        let (name, listed) = (authority.host(), &self.service.config.rpc.hosts);
        name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
            || listed.iter().map(String::as_str).chain(["localhost"]).any(|ours| ours.eq_ignore_ascii_case(name))
    }

    pub async fn respond(
        self: Arc<Self>,
        request: Request<Incoming>,
        client: Arc<Client>,
        stop: StopHandle,
    ) -> Result<HttpResponse, Infallible> {
        let host = request.headers().get(header::HOST).and_then(|host| host.to_str().ok());
        if self.is_on_loopback && host.is_some_and(|host| !self.is_ours(host)) {
            return Ok(self.refuse(StatusCode::FORBIDDEN, Code::Forbidden, "this host name is not in `rpc.hosts`"));
        }
        let origin = request.headers().get(header::ORIGIN).cloned();
        let is_welcome = |origin: &str| {
            origin.split_once("://").is_some_and(|(_, site)| Some(site) == host)
                || self.service.config.rpc.origins.iter().any(|listed| listed == "*" || listed == origin)
        };
        if origin.as_ref().is_some_and(|origin| !origin.to_str().is_ok_and(is_welcome)) {
            return Ok(self.refuse(
                StatusCode::FORBIDDEN,
                Code::Forbidden,
                "this page's origin is not in `rpc.origins`",
            ));
        }
        let mut response = self.route(request, client, stop).await;
        let headers = response.headers_mut();
        headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
        if let Some(origin) = origin {
            headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
            headers.insert(header::ACCESS_CONTROL_ALLOW_HEADERS, HeaderValue::from_static("content-type"));
            headers.insert(header::ACCESS_CONTROL_MAX_AGE, HeaderValue::from_static("600"));
            headers.insert(header::VARY, HeaderValue::from_static("origin"));
        }
        Ok(response)
    }

    async fn route(&self, request: Request<Incoming>, client: Arc<Client>, stop: StopHandle) -> HttpResponse {
        if request.method() == Method::POST || ws::is_upgrade_request(&request) {
            let late = || self.refuse(StatusCode::REQUEST_TIMEOUT, Code::TimedOut, "the request took too long");
            return tokio::time::timeout(REQUEST_TIME, self.call(request, client, stop))
                .await
                .unwrap_or_else(|_| late());
        }
        match (request.method(), request.uri().path()) {
            (&Method::OPTIONS, _) => response(StatusCode::NO_CONTENT, "text/plain", ""),
            (&Method::GET | &Method::HEAD, "/health") => self.health(),
            _ if !client.may_call() => {
                self.refuse(StatusCode::TOO_MANY_REQUESTS, Code::RateLimited, "too many requests")
            }
            (&Method::GET | &Method::HEAD, "/metrics") => {
                let kind = "application/openmetrics-text; version=1.0.0; charset=utf-8";
                response(StatusCode::OK, kind, self.service.metrics_text())
            }
            (&Method::GET | &Method::HEAD, path) => file(path),
            _ => response(StatusCode::METHOD_NOT_ALLOWED, "text/plain", "JSON-RPC takes POST\n"),
        }
    }

    fn health(&self) -> HttpResponse {
        let (code, body) = match self.service.reader.view() {
            _ if self.service.is_stopping() => (StatusCode::SERVICE_UNAVAILABLE, json!({"status": "stopping"})),
            Ok(view) => {
                let height = view.head.height.to_string();
                match self.service.trouble(view.head.height) {
                    Some(it) => {
                        (StatusCode::SERVICE_UNAVAILABLE, json!({"status": it.kind, "height": height, "trouble": it}))
                    }
                    None => (StatusCode::OK, json!({"status": "ok", "height": height})),
                }
            }
            Err(_) => (StatusCode::SERVICE_UNAVAILABLE, json!({"status": "ledger-fault"})),
        };
        response(code, "application/json", body.to_string())
    }

    async fn call(&self, request: Request<Incoming>, client: Arc<Client>, stop: StopHandle) -> HttpResponse {
        let mut calls = Calls {
            outboxes: client.outboxes.clone(),
            methods: self.methods.clone(),
            extensions: Extensions::new(),
            most_in_batch: self.service.config.rpc.batch as usize,
            connection: self.next_id.fetch_add(1, Ordering::Relaxed).into(),
            subscriptions: None,
        };
        calls.extensions.insert(client);
        if ws::is_upgrade_request(&request) {
            let malformed = || response(StatusCode::BAD_REQUEST, "text/plain", "This is no WebSocket handshake\n");
            return socket::accept(request, calls, stop).unwrap_or_else(malformed);
        }
        let too_large = || {
            let message = format!("a request may have {MOST_BODY_BYTES} bytes");
            self.refuse(StatusCode::PAYLOAD_TOO_LARGE, Code::TooLarge, &message)
        };
        let bytes = request.body().size_hint().upper().unwrap_or(u64::from(MOST_BODY_BYTES));
        if bytes > u64::from(MOST_BODY_BYTES) {
            return too_large();
        }
        if !content_type_is_json(&request) {
            return unsupported_content_type();
        }
        let share = if bytes > u64::from(MOST_MESSAGE_BYTES) { bytes as u32 } else { 0 };
        let Ok(_share) = self.large_bodies.try_acquire_many(share) else {
            discard(request).await;
            return self.refuse(StatusCode::SERVICE_UNAVAILABLE, Code::Busy, "too many large requests; try again");
        };
        let body = match Limited::new(request.into_body(), MOST_BODY_BYTES as usize).collect().await {
            Ok(body) => body.to_bytes(),
            Err(error) if error.is::<LengthLimitError>() => return too_large(),
            Err(_) => return malformed(),
        };
        let body = match Arc::new(calls).answer(&body).await {
            Some(Message { first, rest: None }) => HttpBody::new(Full::new(Bytes::from_owner(first))),
            Some(Message { first, rest: Some(rest) }) => {
                let frame = |piece| Ok::<_, Infallible>(Frame::data(Bytes::from_owner(piece)));
                HttpBody::new(StreamBody::new(stream::iter([first]).chain(rest).map(frame)))
            }
            None => return response(StatusCode::NO_CONTENT, "application/json", ""),
        };
        response(StatusCode::OK, "application/json; charset=utf-8", body)
    }
}

/// A client that is still writing when its connection closes never reads why. One that waits for leave to write needs none of this.
async fn discard(request: Request<Incoming>) {
    if !request.headers().contains_key(header::EXPECT) {
        let mut body = Limited::new(request.into_body(), MOST_BODY_BYTES as usize);
        let _ = tokio::time::timeout(DISCARDING_TIME, async { while let Some(Ok(_)) = body.frame().await {} }).await;
    }
}

fn file(path: &str) -> HttpResponse {
    let Some((_, kind, text)) = FILES.into_iter().find(|file| file.0 == path) else {
        return response(StatusCode::NOT_FOUND, "text/plain", "There is nothing here. The explorer is at /\n");
    };
    let mut response = response(StatusCode::OK, kind, text);
    response.headers_mut().insert(header::CONTENT_SECURITY_POLICY, HeaderValue::from_static(POLICY));
    response
}
