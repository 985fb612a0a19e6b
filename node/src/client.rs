//! Calling a node over HTTP.

use std::time::{Duration, Instant};

use jsonrpsee_server::types::error::METHOD_NOT_FOUND_CODE;
use serde::Deserialize;
use serde_json::json;
use ureq::http::Uri;
use ureq::tls::{PemItem, RootCerts, TlsConfig, parse_pem};
use ureq::{Agent, Proxy};
use viriya_ledger::source::{Part, Record, Request, Sink, Source, Start, certified_end};
use viriya_ledger::{Block, Fault, Genesis, Height, LedgerError, Time};

use crate::api::{self, Code, Method, Refusal, Text};
use crate::server::MOST_REPLY_BYTES;

const TIMEOUT: Duration = Duration::from_secs(150);
const PROMPT_TIMEOUT: Duration = Duration::from_secs(15);
/// A node that says it is busy is asked again for this long.
const PATIENCE: Duration = Duration::from_secs(30);
const LARGE_BODY_BYTES: usize = 16 << 10;

/// Calls a node over HTTP.
pub struct Client {
    agent: Agent,
    url: Uri,
}

#[derive(Deserialize)]
struct Reply<T> {
    result: Option<T>,
    error: Option<ErrorReply>,
}

#[derive(Deserialize)]
struct ErrorReply {
    #[serde(default)]
    code: i32,
    message: String,
    #[serde(default)]
    data: serde_json::Value,
}

/// The first of these variables that is set, and its value.
fn variable<'a>(names: &[&'a str]) -> Option<(&'a str, String)> {
    names.iter().find_map(|name| Some((*name, std::env::var(name).ok().filter(|value| !value.is_empty())?)))
}

/// The library would take the proxy of any scheme.
fn proxy_for(url: &Uri) -> Result<Option<Proxy>, String> {
    let is_direct = matches!(url.host(), Some("localhost" | "127.0.0.1" | "[::1]"))
        || Proxy::try_from_env().is_some_and(|proxy| proxy.is_no_proxy(url));
    let [lower, upper] =
        if url.scheme_str() == Some("https") { ["https_proxy", "HTTPS_PROXY"] } else { ["http_proxy", "HTTP_PROXY"] };
    let named = variable(&[lower, upper, "all_proxy", "ALL_PROXY"]).filter(|_| !is_direct);
    named.map(|(name, value)| Proxy::new(&value).or(Err(format!("{name} is not the URL of a proxy")))).transpose()
}

fn trusted_roots() -> Result<RootCerts, String> {
    let Some((name, path)) = variable(&["VIRIYA_CA_FILE", "SSL_CERT_FILE"]) else { return Ok(RootCerts::WebPki) };
    let pem = std::fs::read(&path).map_err(|error| format!("cannot read {path}, which {name} names: {error}"))?;
    let certificate = |item| if let PemItem::Certificate(certificate) = item { Some(certificate) } else { None };
    match &Vec::from_iter(parse_pem(&pem).map_while(Result::ok).filter_map(certificate))[..] {
        [] => Err(format!("{path}, which {name} names, has no certificate in PEM")),
        roots => Ok(RootCerts::new_with_certs(roots)),
    }
}

impl Client {
    /// Without a scheme, `url` is taken to be `http`. The environment may name a proxy, and certificate authorities.
    pub fn new(url: &str) -> Result<Self, String> {
        Self::waiting(url, TIMEOUT)
    }

    /// The same for calls that run no program, so that a node which is slow to begin its answer has stalled.
    pub fn prompt(url: &str) -> Result<Self, String> {
        Self::waiting(url, PROMPT_TIMEOUT)
    }

    fn waiting(url: &str, timeout: Duration) -> Result<Self, String> {
        let whole = if url.contains("://") { url.to_owned() } else { format!("http://{url}") };
        let url = whole.parse::<Uri>().ok().filter(|url| matches!(url.scheme_str(), Some("http" | "https")));
        let url = url.ok_or("expected a URL such as http://127.0.0.1:7420")?;
        let mut config = Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .proxy(proxy_for(&url)?)
            .timeout_connect(Some(Duration::from_secs(10)))
            .timeout_recv_response(Some(timeout))
            .timeout_recv_body(Some(TIMEOUT))
            .timeout_send_body(Some(TIMEOUT))
            // Less than a node lets a connection idle.
            .max_idle_age(Duration::from_secs(5));
        if url.scheme_str() == Some("https") {
            config = config.tls_config(TlsConfig::builder().root_certs(trusted_roots()?).build());
        }
        Ok(Self { agent: config.build().into(), url })
    }

    /// Tries again for a while if the node is busy.
    pub fn call<M: Method>(&self, params: &M) -> Result<M::Reply, Refusal> {
        let (start, mut pause) = (Instant::now(), Duration::from_millis(10));
        loop {
            match self.call_once(params) {
                Err(refusal)
                    if matches!(refusal.kind(), Code::Busy | Code::RateLimited) && start.elapsed() < PATIENCE => {}
                other => return other,
            }
            std::thread::sleep(pause);
            pause = (2 * pause).min(Duration::from_secs(1));
        }
    }

    /// Gives whatever the node first says.
    pub fn call_once<M: Method>(&self, params: &M) -> Result<M::Reply, Refusal> {
        let body = json!({"jsonrpc": "2.0", "id": 1, "method": M::NAME, "params": params}).to_string();
        let silent = |error: ureq::Error| self.fault(format!("does not answer: {error}"));
        let mut request = self.agent.post(&self.url).content_type("application/json");
        // A node that refuses a request unread would close the connection under one that is still being written.
        if body.len() > LARGE_BODY_BYTES {
            request = request.header("expect", "100-continue");
        }
        let mut response = request.send(body).map_err(silent)?;
        let bytes = response.body_mut().with_config().limit(MOST_REPLY_BYTES.into()).read_to_vec().map_err(silent)?;
        match serde_json::from_slice(&bytes) {
            Ok(Reply { result: Some(result), .. }) => Ok(result),
            // The server's library sends this one, with no name.
            Ok(Reply { error: Some(ErrorReply { code: METHOD_NOT_FOUND_CODE, .. }), .. }) => {
                Err(Refusal::of(Code::UnknownMethod, format!("the node has no method `{}`", M::NAME)))
            }
            Ok(Reply { error: Some(ErrorReply { message, data, .. }), .. }) => {
                Err(Refusal::named(data["code"].as_str().unwrap_or_default(), message))
            }
            _ => Err(self.fault(format!("answered `{}` with something else (HTTP {})", M::NAME, response.status()))),
        }
    }

    /// Its host and port alone, since the rest of a URL may be a secret.
    pub fn name(&self) -> String {
        let port = self.url.port().map(|port| format!(":{port}")).unwrap_or_default();
        format!("{}{port}", self.url.host().unwrap_or_default())
    }

    fn fault(&self, what: String) -> Refusal {
        Refusal::of(Code::NodeFault, format!("the node at {} {what}", self.name()))
    }
}

/// A node's chain, from its genesis up to its head of the moment.
pub struct RemoteChain<'a>(pub &'a Client);

impl RemoteChain<'_> {
    fn block(&self, height: Height, signed: bool) -> Result<Block, Fault> {
        let api::FullBlock { block, time, handover } =
            self.0.call(&api::Full(api::GetBlock { height: Some(Text(height.0)), signed })).map_err(Fault::new)?;
        let (header, endorsement) =
            block.head.header.decode().ok_or_else(|| Fault::new("the node sent a malformed header"))?;
        Ok(Block {
            header,
            endorsement,
            deployments: block
                .signed
                .into_iter()
                .flatten()
                .map(|bytes| bytes.0)
                .chain(handover.and_then(|handover| Some(handover.decode()?.entry())))
                .chain(time.map(|time| Time(time.0).entry()))
                .collect(),
        })
    }
}

impl Source for RemoteChain<'_> {
    fn read(&self, request: Request, sink: &mut Sink<'_>) -> Result<(), LedgerError> {
        let status = self.0.call(&api::GetStatus {}).map_err(Fault::new)?;
        let (first, head) = (Height(status.first_height.0), Height(status.height.0));
        let last = match request.to.unwrap_or(head) {
            asked if asked > head => return Err(LedgerError::Future { asked, head }),
            _ if first > Height(0) => return Err(LedgerError::BeforeSnapshot { asked: Height(1), first }),
            last if status.validators.is_empty() => last,
            _ => certified_end(request.to, first..=head, |at| Ok(self.block(at, false)?.endorsement.is_some()))?,
        };
        let encoded = self.0.call(&api::GetGenesis {}).map_err(Fault::new)?.encoded;
        let genesis = Genesis::decode(&encoded.0).ok_or_else(|| Fault::new("the node sent a malformed genesis"))?;
        let Block { header, endorsement, .. } = self.block(first, false)?;
        sink(Part::Start(Start { genesis, header, endorsement, last }.into()))?;
        (1..=last.0).try_for_each(|height| {
            sink(Part::Block(Record { block: self.block(Height(height), true)?, receipts: None, changes: None }.into()))
        })
    }
}
