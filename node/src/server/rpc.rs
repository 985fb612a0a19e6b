//! Each method, with the lane that it runs in.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use jsonrpsee_server::types::{ErrorObjectOwned, Params};
use jsonrpsee_server::{Extensions, Methods, PendingSubscriptionSink, RegisterMethodError, RpcModule};
use jsonrpsee_server::{SubscriptionCloseResponse, SubscriptionSink};
use serde::Serialize;
use serde_json::json;
use serde_json::value::{RawValue, to_raw_value};
use tokio::sync::broadcast::error::RecvError;
use viriya_ledger::threads::CHECKING_NICENESS;
use viriya_ledger::{DeploymentId, Height, Verified};
use viriya_runtime::Eo;

use super::clients::Client;
use super::lanes::Lane;
use super::openrpc::Document;
use crate::api::*;
use crate::mempool::WIDEST_LIMITS;
use crate::service::Service;
use crate::subscriptions::News;

const MOST_ROWS: u32 = 10_000;
const LONGEST_WAIT: Duration = Duration::from_secs(30);
const CERTIFICATE_WAIT: Duration = Duration::from_secs(2);
const LONGEST_MESSAGE_BYTES: usize = 1000;

type Answer = Result<Box<RawValue>, Refusal>;

struct Context {
    service: Arc<Service>,
    /// For checking signatures.
    submissions: Lane,
    /// For what may be large.
    reads: Lane,
    /// For what executes MeTTa.
    runs: Lane,
}

impl Context {
    fn read<M: Read>(&self, params: M) -> Result<M::Reply, Refusal> {
        let allowance = Allowance { eo: Eo(self.service.config.rpc.eo_cap), rows: MOST_ROWS };
        params.answer(&self.service.reader.view()?, allowance)
    }
}

fn encoded(reply: impl Serialize) -> Answer {
    to_raw_value(&reply).map_err(|error| Refusal::of(Code::Internal, error))
}

fn admitted(extensions: &Extensions) -> Result<(), Refusal> {
    let may_call = extensions.get::<Arc<Client>>().is_none_or(|client| client.may_call());
    if may_call { Ok(()) } else { Err(Refusal::of(Code::RateLimited, "too many calls from this client; try again")) }
}

fn parsed<M: Method>(params: &Params<'_>, extensions: &Extensions) -> Result<M, Refusal> {
    admitted(extensions)?;
    serde_json::from_str(params.as_str().unwrap_or("{}")).map_err(|error| {
        // It may quote a parameter of megabytes.
        Refusal::of(Code::InvalidParams, format!("{:.LONGEST_MESSAGE_BYTES$}", error.to_string()))
    })
}

pub fn error_object(refusal: &Refusal) -> ErrorObjectOwned {
    ErrorObjectOwned::owned(refusal.number(), &*refusal.message, Some(json!({"code": refusal.code})))
}

struct Table {
    module: RpcModule<Context>,
    document: Document,
}

type Registered = Result<(), RegisterMethodError>;

impl Table {
    fn add<M: Method, F>(&mut self, answer: impl Fn(Arc<Context>, M) -> F + Copy + Send + Sync + 'static) -> Registered
    where
        F: Future<Output = Answer> + Send,
    {
        self.document.add::<M>();
        let method = move |params: Params<'static>, context: Arc<Context>, extensions| async move {
            let (start, service) = (Instant::now(), context.service.clone());
            let result = async { answer(context, parsed(&params, &extensions)?).await }.await;
            let outcome = result.as_ref().map_or_else(|refusal| refusal.code, |_| "ok");
            service.metrics.calls.get_or_create(&[("method", M::NAME), ("outcome", outcome)]).inc();
            service.metrics.call_seconds.get_or_create(&[("method", M::NAME)]).observe(start.elapsed().as_secs_f64());
            if let Err(refusal) = &result
                && refusal.kind() == Code::LedgerFault
            {
                tracing::error!(method = M::NAME, fault = refusal.message, "cannot read the ledger");
            }
            result.map_err(|refusal| error_object(&refusal))
        };
        self.module.register_async_method(M::NAME, method).map(drop)
    }

    fn add_in<M: Read>(&mut self, lane: fn(&Context) -> &Lane) -> Registered {
        self.add(move |context, params: M| async move {
            let shared = context.clone();
            lane(&context).run(move || encoded(shared.read(params)?)).await
        })
    }

    fn add_subscription<M: Method + Sync>(
        &mut self,
        [notification, unsubscribe]: [&'static str; 2],
        messages: for<'a> fn(&'a M, &'a News) -> Box<dyn Iterator<Item = Answer> + Send + 'a>,
    ) -> Registered {
        self.document.add_subscription::<M>(notification, unsubscribe);
        let subscribe = move |params, pending: PendingSubscriptionSink, context: Arc<Context>, extensions| async move {
            // Before accepting, so that no block after the answer is missed.
            let news = context.service.news.subscribe();
            let ended = match parsed::<M>(&params, &extensions) {
                Ok(params) => match pending.accept().await {
                    Ok(sink) => forward(news, &sink, &params, messages).await,
                    Err(_) => Ok(()),
                },
                Err(refusal) => {
                    pending.reject(error_object(&refusal)).await;
                    Ok(())
                }
            };
            ended.map_or_else(
                |why| SubscriptionCloseResponse::NotifErr(why.into()),
                |()| SubscriptionCloseResponse::None,
            )
        };
        self.module.register_subscription(M::NAME, notification, unsubscribe, subscribe).map(drop)
    }
}

async fn forward<M>(
    mut news: tokio::sync::broadcast::Receiver<Arc<News>>,
    sink: &SubscriptionSink,
    params: &M,
    messages: for<'a> fn(&'a M, &'a News) -> Box<dyn Iterator<Item = Answer> + Send + 'a>,
) -> Result<(), Refusal> {
    loop {
        let block = tokio::select! {
            block = news.recv() => block,
            () = sink.closed() => Err(RecvError::Closed),
        };
        let block = match block {
            Ok(block) => block,
            Err(RecvError::Closed) => return Ok(()),
            Err(RecvError::Lagged(_)) => return Err(Refusal::of(Code::Busy, "this subscriber fell too far behind")),
        };
        for message in messages(params, &block) {
            if sink.send(message?).await.is_err() {
                return Ok(());
            }
        }
    }
}

async fn status(context: Arc<Context>, params: Full<GetStatus>) -> Answer {
    let (FullStatus { status, mut upgrade }, service) = (context.read(params)?, &context.service);
    let (pending, held) = {
        let mempool = service.mempool();
        (mempool.pending() as u32, mempool.held.count as u32)
    };
    let (version, eo_cap) = (env!("CARGO_PKG_VERSION").to_owned(), Text(service.config.rpc.eo_cap));
    let (signer, consensus) = (Text(service.public_key.address()), service.consensus_status(Height(status.height.0)));
    for validator in upgrade.iter_mut().flat_map(|upgrade| &mut upgrade.validators) {
        validator.ready_for = service.readiness_of(validator.public_key.0)?;
    }
    let node = Some(NodeStatus { version, signer, pending, held, eo_cap, consensus });
    encoded(FullStatus { status: Status { node, ..status }, upgrade })
}

async fn submit(context: Arc<Context>, Submit { signed }: Submit) -> Answer {
    let service = context.service.clone();
    let admit = move || encoded(service.submit(Verified::new(signed.0, WIDEST_LIMITS)?)?);
    context.submissions.run(admit).await
}

async fn deployment_status(context: Arc<Context>, GetDeploymentStatus { id, wait_ms }: GetDeploymentStatus) -> Answer {
    let deadline = Instant::now() + Duration::from_millis(wait_ms.unwrap_or(0).into()).min(LONGEST_WAIT);
    let mut departures = context.service.departures.subscribe();
    loop {
        let status = context.service.status_of(DeploymentId(id.0))?;
        let is_waiting = matches!(status.state, DeploymentState::Pending | DeploymentState::Held { .. });
        if !is_waiting || Instant::now() >= deadline {
            return encoded(status);
        }
        let _ = tokio::time::timeout_at(deadline.into(), departures.changed()).await;
    }
}

/// The head may have no certificate until the next block is committed, which is then on its way.
async fn prove<M: Read<Reply = Proof> + Clone>(context: Arc<Context>, params: M) -> Answer {
    let (deadline, mut commits) = (Instant::now() + CERTIFICATE_WAIT, context.service.departures.subscribe());
    loop {
        let (shared, params) = (context.clone(), params.clone());
        let proof = context.reads.run(move || shared.read(params)).await?;
        let is_final = proof.header.height.0 == 0 || proof.last_header().certificate.is_some();
        if is_final || !context.service.has_validators() {
            return encoded(proof);
        }
        if tokio::time::timeout_at(deadline.into(), commits.changed()).await.is_err() {
            return Err(Refusal::of(Code::Busy, "this node has no certificate for that height yet; try again"));
        }
    }
}

fn register(table: &mut Table) -> Registered {
    table.add(status)?;
    table.add(submit)?;
    table.add(deployment_status)?;
    table.add(|context, GetNextNonce { address }| async move {
        encoded(NextNonce { address, nonce: Text(context.service.next_nonce(&address.0)?) })
    })?;
    table.add(|context, params: Full<GetBalance>| async move { encoded(context.read(params)?) })?;
    table.add_in::<GetBlock>(|context| &context.reads)?;
    table.add_in::<GetReceipt>(|context| &context.reads)?;
    table.add_in::<GetDeployment>(|context| &context.reads)?;
    table.add_in::<GetHistory>(|context| &context.reads)?;
    table.add(prove::<ProveBalance>)?;
    table.add(prove::<ProveAtom>)?;
    table.add_in::<GetGenesis>(|context| &context.runs)?;
    table.add_in::<GetAtoms>(|context| &context.runs)?;
    table.add_in::<GetDiff>(|context| &context.runs)?;
    table.add_in::<GetEstimate>(|context| &context.runs)?;
    table.add_in::<Query>(|context| &context.runs)?;
    table.add_in::<GetTrace>(|context| &context.runs)?;
    table.add_subscription(["head", "unsubscribe_heads"], |_: &SubscribeHeads, news| {
        Box::new(std::iter::once(encoded(&news.head)))
    })?;
    table.add_subscription(["receipt", "unsubscribe_receipts"], |params: &SubscribeReceipts, news| {
        let receipts = news.receipts(params.address.map(|address| address.0));
        Box::new(receipts.map(|receipt| encoded(receipt.as_ref().map_err(Clone::clone)?)))
    })
}

pub fn methods(service: &Arc<Service>) -> io::Result<Methods> {
    let (cores, rpc) = (std::thread::available_parallelism().map_or(1, usize::from), &service.config.rpc);
    let context = Context {
        service: service.clone(),
        submissions: Lane::new("submit", cores, 512, CHECKING_NICENESS)?,
        reads: Lane::new("read", cores.max(2), 512, 5)?,
        runs: Lane::new("run", rpc.runs, rpc.waiting_runs, 19)?,
    };
    let mut table = Table { module: RpcModule::new(context), document: Document::new() };
    register(&mut table).map_err(io::Error::other)?;
    let document = to_raw_value(&table.document.finish())?;
    let discover = move |_: Params<'_>, _: &Context, extensions: &Extensions| {
        admitted(extensions).map(|()| document.clone()).map_err(|refusal| error_object(&refusal))
    };
    table.module.register_method("rpc.discover", discover).map_err(io::Error::other)?;
    Ok(table.module.into())
}
