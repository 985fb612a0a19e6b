//! Each method, with the lane that it runs in.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use jsonrpsee_server::types::{ErrorObjectOwned, Params};
use jsonrpsee_server::{Extensions, Methods, RegisterMethodError, RpcModule};

use serde::Serialize;
use serde_json::json;
use serde_json::value::{RawValue, to_raw_value};

use viriya_ledger::threads::CHECKING_NICENESS;
use viriya_ledger::{DeploymentId, Height, Time, Verified};
use viriya_runtime::Eo;

use super::calls::elements;
use super::clients::Client;
use super::lanes::Lane;
use super::openrpc::Document;
use super::paging::{PausedTraces, traced};
use super::syncing::Throttle;
use crate::api::*;
use crate::dev::Order;
use crate::mempool::WIDEST_LIMITS;
use crate::service::{IfTaken, Service};

const MOST_ROWS: u32 = 10_000;
pub const LONGEST_WAIT: Duration = Duration::from_secs(30);
const CERTIFICATE_WAIT: Duration = Duration::from_secs(2);
const LONGEST_MESSAGE_BYTES: usize = 1000;
/// Admitting one takes about as long as reading its request, and handing it to a lane would add half as much again.
const SMALL_DEPLOYMENT_BYTES: usize = 2 << 10;

pub type Answer = Result<Box<RawValue>, Refusal>;

pub struct Context {
    pub service: Arc<Service>,
    /// For deployments that are large, or must wait for the mempool.
    submissions: Lane,
    /// For what may be large.
    reads: Lane,
    /// For what executes MeTTa.
    pub runs: Lane,
    pub throttle: Throttle,
    pub traces: PausedTraces,
    /// The height of the snapshot that the ledger began with, if it did.
    first_height: Option<Text<u64>>,
}

impl Context {
    pub fn allowance(&self) -> Allowance {
        Allowance { eo: Eo(self.service.config.rpc.eo_cap), rows: MOST_ROWS }
    }

    pub fn read<M: Read>(&self, params: M) -> Result<M::Reply, Refusal> {
        params.answer(&self.service.reader.view()?, self.allowance())
    }
}

pub fn encoded(reply: impl Serialize) -> Answer {
    to_raw_value(&reply).map_err(|error| Refusal::of(Code::Internal, error))
}

fn admitted(extensions: &Extensions) -> Result<(), Refusal> {
    let may_call = extensions.get::<Arc<Client>>().is_none_or(|client| client.may_call());
    if may_call { Ok(()) } else { Err(Refusal::of(Code::RateLimited, "too many calls from this client; try again")) }
}

/// Parameters that are given by position get their `names`, since serde reads a struct with flattened fields only by name.
pub fn parsed<M: Method>(params: &Params<'_>, names: &[String], extensions: &Extensions) -> Result<M, Refusal> {
    admitted(extensions)?;
    let text = params.as_str().unwrap_or("{}");
    let read = match elements(text) {
        Some(values) if values.len() <= names.len() => {
            let named = BTreeMap::from_iter(names.iter().zip(values));
            serde_json::to_string(&named).and_then(|text| serde_json::from_str(&text))
        }
        _ => serde_json::from_str(text),
    };
    read.map_err(|error| {
        // It may quote a parameter of megabytes.
        Refusal::of(Code::InvalidParams, format!("{:.LONGEST_MESSAGE_BYTES$}", error.to_string()))
    })
}

pub fn error_object(refusal: &Refusal) -> ErrorObjectOwned {
    ErrorObjectOwned::owned(refusal.number(), &*refusal.message, Some(json!({"code": refusal.code})))
}

pub struct Table {
    pub module: RpcModule<Context>,
    pub document: Document,
}

pub type Registered = Result<(), RegisterMethodError>;

impl Table {
    pub fn add<M: Method, F>(
        &mut self,
        answer: impl Fn(Arc<Context>, M) -> F + Copy + Send + Sync + 'static,
    ) -> Registered
    where
        F: Future<Output = Answer> + Send,
    {
        let names: Arc<[String]> = self.document.add::<M>().into();
        let method = move |params: Params<'static>, context: Arc<Context>, extensions, names: Arc<[String]>| async move {
            let (start, service) = (Instant::now(), &context.service);
            let result = async { answer(context.clone(), parsed(&params, &names, &extensions)?).await }.await;
            let outcome = result.as_ref().map_or_else(|refusal| refusal.code, |_| "ok");
            service.metrics.calls.get_or_create(&[("method", M::NAME), ("outcome", outcome)]).inc();
            service.metrics.call_seconds.get_or_create(&[("method", M::NAME)]).observe(start.elapsed().as_secs_f64());
            if let Err(refusal) = &result
                && refusal.kind() == Code::LedgerFault
            {
                tracing::error!(method = M::NAME, fault = refusal.message, "cannot read the ledger");
            }
            result.map_err(|refusal| match context.first_height.filter(|_| refusal.kind() == Code::NotFound) {
                Some(first) => {
                    let data = json!({"code": refusal.code, "first_height": first});
                    ErrorObjectOwned::owned(refusal.number(), refusal.message, Some(data))
                }
                None => error_object(&refusal),
            })
        };
        let with_names = move |params, context, extensions| method(params, context, extensions, names.clone());
        self.module.register_async_method(M::NAME, with_names).map(drop)
    }

    fn add_in<M: Read>(&mut self, lane: fn(&Context) -> &Lane) -> Registered {
        self.add(move |context, params: M| async move {
            let shared = context.clone();
            lane(&context).run(move || encoded(shared.read(params)?)).await
        })
    }
}

async fn status(context: Arc<Context>, params: Full<GetStatus>) -> Answer {
    let (mut reply, service) = (context.read(params)?, &context.service);
    let (pending, held) = {
        let mempool = service.mempool();
        (mempool.pending() as u32, mempool.held.count as u32)
    };
    let (version, eo_cap) = (env!("CARGO_PKG_VERSION").to_owned(), Text(service.config.rpc.eo_cap));
    let (signer, consensus) =
        (Text(service.public_key.address()), service.consensus_status(Height(reply.status.height.0)));
    for validator in reply.upgrade.iter_mut().flat_map(|upgrade| &mut upgrade.validators) {
        validator.ready_for = service.readiness_of(validator.public_key.0)?;
    }
    reply.trouble = service.trouble(Height(reply.status.height.0));
    reply.status.node = Some(NodeStatus { version, signer, pending, held, eo_cap, consensus });
    encoded(reply)
}

async fn submit(context: Arc<Context>, signed: Bytes, if_taken: IfTaken) -> Result<Replacement, Refusal> {
    let (service, is_small) = (context.service.clone(), signed.0.len() <= SMALL_DEPLOYMENT_BYTES);
    let admit = move || service.submit(Verified::new(signed.0, WIDEST_LIMITS)?, if_taken);
    if is_small && context.service.is_mempool_free() { admit() } else { context.submissions.run(admit).await }
}

async fn waiting(context: Arc<Context>, GetWaiting { id }: GetWaiting) -> Answer {
    let found = context.service.mempool().get(DeploymentId(id.0)).cloned();
    let found = found.ok_or_else(|| Refusal::of(Code::NotFound, format!("deployment {id} is not in the mempool")))?;
    context.reads.run(move || encoded(Signed::new(&found)?)).await
}

async fn deployment_status(
    context: Arc<Context>,
    Full(GetDeploymentStatus { id, wait_ms }): Full<GetDeploymentStatus>,
) -> Answer {
    let deadline = Instant::now() + Duration::from_millis(wait_ms.unwrap_or(0).into()).min(LONGEST_WAIT);
    let mut departures = context.service.departures.subscribe();
    loop {
        let status = context.service.status_of(DeploymentId(id.0))?;
        let is_waiting = matches!(status.state, DeploymentState::Pending | DeploymentState::Held { .. });
        if !is_waiting || Instant::now() >= deadline {
            return encoded(FullDeploymentStatus { status, first_height: context.first_height });
        }
        let _ = tokio::time::timeout_at(deadline.into(), departures.changed()).await;
    }
}

/// The head may have no certificate until the next block is committed, which is then on its way.
async fn prove<M: Read + Clone>(context: Arc<Context>, params: M, last: fn(&M::Reply) -> &Header) -> Answer {
    let (deadline, mut commits) = (Instant::now() + CERTIFICATE_WAIT, context.service.departures.subscribe());
    loop {
        let (shared, params) = (context.clone(), params.clone());
        let proof = context.reads.run(move || shared.read(params)).await?;
        let is_final = last(&proof).height.0 == 0 || last(&proof).certificate.is_some();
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
    table.add(|context, Submit { signed }| async {
        encoded(submit(context, signed, IfTaken::Refuse).await?.submitted)
    })?;
    table.add(|context, Replace { signed }| async { encoded(submit(context, signed, IfTaken::Replace).await?) })?;
    table.add(|context, params: GetPending| async move {
        let (service, rows) = (context.service.clone(), context.allowance().page(params.limit));
        context.reads.run(move || encoded(service.pending(&params, rows)?)).await
    })?;
    table.add(waiting)?;
    table.add(deployment_status)?;
    table.add(|context, GetNextNonce { address }| async move {
        encoded(NextNonce { address, nonce: Text(context.service.next_nonce(&address.0)?) })
    })?;
    table.add(|context, params: Full<GetBalance>| async move { encoded(context.read(params)?) })?;
    table.add_in::<Full<GetBlock>>(|context| &context.reads)?;
    table.add_in::<Full<GetReceipt>>(|context| &context.reads)?;
    table.add_in::<Full<GetDeployment>>(|context| &context.reads)?;
    table.add_in::<Full<GetHistory>>(|context| &context.reads)?;
    table.add_in::<FindBlock>(|context| &context.reads)?;
    table.add(|context, params: Full<ProveBalance>| prove(context, params, |it| it.proof.last_header()))?;
    table.add(|context, params: Full<ProveAtom>| prove(context, params, |it| it.proof.last_header()))?;
    table.add(|context, params: ProveReceipt| {
        prove(context, params, |it| it.descendants.last().unwrap_or(&it.header))
    })?;
    table.add_in::<DryRun>(|context| &context.runs)?;
    table.add_in::<GetChanges>(|context| &context.runs)?;
    table.add_in::<GetGenesis>(|context| &context.runs)?;
    table.add_in::<GetAtoms>(|context| &context.runs)?;
    table.add_in::<Full<GetDiff>>(|context| &context.runs)?;
    table.add_in::<Supposing<GetEstimate>>(|context| &context.runs)?;
    table.add(traced::<Supposing<Query>>)?;
    table.add(traced::<GetTrace>)?;
    table.add(|context, GetValidators {}| async move {
        let heard = context.service.approvals.all_but(context.service.public_key);
        encoded(Validators::new(&context.service.reader.view()?, heard)?)
    })?;
    super::syncing::register(table)?;
    super::following::register(table)
}

fn register_dev(table: &mut Table) -> Registered {
    async fn obey(context: Arc<Context>, order: Order) -> Answer {
        encoded(context.service.order(order).await?)
    }
    table.add(|context, DevMine { blocks }| obey(context, Order::Mine(blocks.unwrap_or(1))))?;
    table.add(|context, DevSetTime { time }| obey(context, Order::SetTime(Time(time.0))))?;
    table.add(|context, DevSetManual { manual }| obey(context, Order::SetManual(manual)))?;
    table.add(|context, DevSave {}| obey(context, Order::Save))?;
    table.add(|context, DevRestore { save }| obey(context, Order::Restore(save)))
}

pub fn methods(service: &Arc<Service>) -> io::Result<Methods> {
    let (cores, rpc) = (std::thread::available_parallelism().map_or(1, usize::from), &service.config.rpc);
    let context = Context {
        service: service.clone(),
        submissions: Lane::new("submit", cores, 512, CHECKING_NICENESS)?,
        reads: Lane::new("read", cores.max(2), 512, 5)?,
        runs: Lane::new("run", rpc.runs, rpc.waiting_runs, 19)?,
        throttle: Throttle::new()?,
        traces: PausedTraces::new(rpc.runs),
        first_height: service
            .reader
            .view()
            .and_then(|view| view.first())
            .ok()
            .map(|it| Text(it.0))
            .filter(|it| it.0 > 0),
    };
    let mut table = Table { module: RpcModule::new(context), document: Document::new() };
    register(&mut table).map_err(io::Error::other)?;
    if service.is_dev() {
        register_dev(&mut table).map_err(io::Error::other)?;
    }
    let document = to_raw_value(&table.document.finish())?;
    let discover = move |_: Params<'_>, _: &Context, extensions: &Extensions| {
        admitted(extensions).map(|()| document.clone()).map_err(|refusal| error_object(&refusal))
    };
    table.module.register_method("rpc.discover", discover).map_err(io::Error::other)?;
    Ok(table.module.into())
}
