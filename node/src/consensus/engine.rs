//! Joining commonware's parts and ours into one running node.

use std::num::{NonZeroU32, NonZeroUsize};
use std::sync::Arc;
use std::time::Duration;

use commonware_broadcast::buffered;
use commonware_consensus::marshal::standard::Standard;
use commonware_consensus::marshal::{self, Start, core, resolver};
use commonware_consensus::simplex::types::Context;
use commonware_consensus::types::ViewDelta;
use commonware_cryptography::Signer;
use commonware_cryptography::certificate::Verifier as _;
use commonware_p2p::{Blocker, Provider, Receiver, Sender};
use commonware_parallel::Sequential;
use commonware_runtime::buffer::paged::{CacheRef, page_size};
use commonware_runtime::{Handle, Metrics, Quota, Spawner, Storage};

use commonware_utils::{NZDuration, NZU32, NZU64, NZUsize};
use rand_core::CryptoRng;
use viriya_crypto::SecretKey;
use viriya_ledger::{Fault, Genesis, Height, Ledger, LedgerError};

use super::application::Application;
use super::backlogs::Sparing;
use super::delivery::{Delivery, Marshal};
use super::epochs::{Conductor, Parts, Schedule};
use super::executor::Executor;
use super::gossip;
use super::pacing::{Pacer, RESOLVER_TIMEOUT};
use super::peers::Roster;
use super::retimed::Retimed;
use super::stores::{self, Store};
use super::time::Calendar;
use super::wire::{self, Digest, Finalization, Payload, Peer, Scheme};
use crate::mempool::WIDEST_LIMITS;
use crate::service::Service;

const BLOCKS: &str = "blocks";
const CERTIFICATES: &str = "certificates";
const MARSHAL: &str = "marshal";

pub const MAILBOX: NonZeroUsize = NZUsize!(1024);
pub const BUFFER: NonZeroUsize = NZUsize!(64 << 10);
pub const KEPT_VIEWS: ViewDelta = ViewDelta::new(16);
pub const FETCH_RETRY: Duration = Duration::from_millis(100);

const fn quota(per_second: NonZeroU32, burst: NonZeroU32) -> Quota {
    Quota::per_second(per_second).allow_burst(burst)
}

/// What each peer may send on each channel. A channel queues one burst from each peer, and drops the rest.
pub const QUOTAS: [Quota; 6] = [
    quota(NZU32!(1024), NZU32!(128)), // votes
    quota(NZU32!(1024), NZU32!(128)), // certificates
    quota(NZU32!(512), NZU32!(64)),   // fetching certificates
    quota(NZU32!(128), NZU32!(16)),   // blocks
    quota(NZU32!(2048), NZU32!(64)),  // fetching blocks
    quota(NZU32!(200), NZU32!(32)),   // deployments
];

pub fn largest_message() -> u32 {
    let validators = Genesis::MOST_VALIDATORS as u32;
    marshal::max_payload_size::<Standard<Payload>, Scheme>(validators, &WIDEST_LIMITS) as u32
}

pub trait Runtime: Spawner + Metrics + Calendar + Storage + CryptoRng {}

impl<E: Spawner + Metrics + Calendar + Storage + CryptoRng> Runtime for E {}

/// An [`Application`], or in simulations one that misbehaves.
pub trait Conduct<E: Runtime>:
    commonware_consensus::Application<
        Retimed<E>,
        SigningScheme = Scheme,
        Context = Context<Digest, Peer>,
        Block = Payload,
        Input = (),
    >
{
}

impl<E: Runtime, A> Conduct<E> for A where
    A: commonware_consensus::Application<
            Retimed<E>,
            SigningScheme = Scheme,
            Context = Context<Digest, Peer>,
            Block = Payload,
            Input = (),
        >
{
}

pub struct Peers<S, R, P, B> {
    /// In the order of [`QUOTAS`].
    pub channels: [(S, R); 6],
    pub provider: P,
    pub blocker: B,
    /// Is told who belongs, whenever that changes.
    pub admit: Box<dyn FnMut(&Roster) + Send>,
}

type MarshalActor<E> =
    core::Actor<E, Standard<Payload>, Schedule, Store<E, Finalization>, Store<E, Arc<Payload>>, Schedule, Sequential>;

/// Where the ledger joins the chain: its last certificate, or else block 0.
#[derive(Clone)]
enum Anchor {
    Genesis(Payload),
    Final(Finalization),
}

impl Anchor {
    fn of(ledger: &Ledger) -> Result<Self, LedgerError> {
        let view = ledger.view();
        let height = view.last_certified()?;
        let validators = view.validators_of(height)?;
        match (stores::finalization(&view, height)?, view.certificate(height)?) {
            (Some(finalization), Some(certificate))
                if validators.certifies(view.chain, &view.header(height)?.0, &certificate).is_ok() =>
            {
                Ok(Self::Final(finalization))
            }
            _ if height == Height(0) => {
                Ok(Self::Genesis(Payload { header: view.header(height)?.0, deployments: Vec::new() }))
            }
            _ => Err(LedgerError::Uncertified(height)),
        }
    }
}

/// Also gives the height up to which marshal has delivered.
async fn open_marshal<E: Runtime>(
    context: E,
    prefix: &str,
    service: &Service,

    anchor: Anchor,
    pages: &CacheRef,
) -> Result<(MarshalActor<E>, Marshal, u64), Fault> {
    let (reader, limits) = (&service.reader, WIDEST_LIMITS);
    let unreadable = |error| Fault::new(format!("the files of consensus cannot be read: {error}"));
    let (codec, schedule) = (Scheme::certificate_codec_config_unbounded(), Schedule(reader.clone()));
    let [certificates, blocks] = [CERTIFICATES, BLOCKS].map(|name| format!("{prefix}{name}"));
    let certificates = Store::open(context.child("certificates"), &certificates, pages.clone(), codec, reader.clone());
    let certificates = certificates.await.map_err(unreadable)?;
    let blocks = Store::open(context.child("blocks"), &blocks, pages.clone(), limits, reader.clone());
    let blocks = blocks.await.map_err(unreadable)?;
    let config = marshal::Config {
        provider: schedule.clone(),
        epocher: schedule,
        start: match anchor {
            Anchor::Genesis(block) => Start::Genesis(block.digested()),
            Anchor::Final(finalization) => Start::Floor(finalization),
        },
        partition_prefix: format!("{prefix}{MARSHAL}"),
        mailbox_size: MAILBOX,
        view_retention: KEPT_VIEWS,
        prunable_items_per_section: NZU64!(128),
        page_cache: pages.clone(),
        replay_buffer: BUFFER,
        key_write_buffer: BUFFER,
        value_write_buffer: BUFFER,
        block_codec_config: limits,
        max_repair: NZUsize!(32),
        max_pending_acks: NZUsize!(8),
        strategy: Sequential,
    };
    let (actor, mailbox, floor) = core::Actor::init(context.child("actor"), certificates, blocks, config).await;
    Ok((actor, mailbox, floor.processed().map_or(0, |processed| processed.height().get())))
}

/// For a ledger that was rolled back or replaced, so that marshal delivers from its head again.
async fn forget_deliveries(storage: &impl Storage, prefix: &str) -> Result<(), Fault> {
    let archives = [BLOCKS, CERTIFICATES].into_iter().flat_map(stores::partitions);
    // The record of deliveries goes last, so that a crash in between leads here again.
    for partition in archives.chain([format!("{MARSHAL}-application-metadata")]) {
        match storage.remove(&format!("{prefix}{partition}"), None).await {
            Ok(()) | Err(commonware_runtime::Error::PartitionMissing(_)) => {}
            Err(error) => return Err(Fault::new(format!("cannot clear the {partition} of consensus: {error}"))),
        }
    }
    Ok(())
}

/// Gives the tasks, none of which ends while all is well. Simulated nodes share one storage, so each has
/// a `prefix` for its partitions, and `conduct` makes one of them misbehave.
pub async fn start<E: Runtime, A: Conduct<E>>(
    context: &E,
    prefix: &str,
    service: &Arc<Service>,
    ledger: Ledger,
    key: &SecretKey,
    peers: Peers<
        impl Sender<PublicKey = Peer>,
        impl Receiver<PublicKey = Peer>,
        impl Provider<PublicKey = Peer>,
        impl Blocker<PublicKey = Peer>,
    >,
    conduct: impl FnOnce(Application) -> A,
) -> Result<Vec<Handle<()>>, Fault> {
    let Peers { channels: [votes, certificates, fetching, blocks, backfill, deployments], provider, blocker, admit } =
        peers;
    let me = wire::signer(key).public_key();
    let (anchor, pages) = (Anchor::of(&ledger).map_err(Fault::new)?, CacheRef::new(page_size(4096), NZUsize!(256)));

    let mut opened = open_marshal(context.child("marshal"), prefix, service, anchor.clone(), &pages).await?;
    if opened.2 > ledger.head().height.0 {
        drop(opened);
        forget_deliveries(context, prefix).await?;
        opened = open_marshal(context.child("marshal_anew"), prefix, service, anchor.clone(), &pages).await?;
    }
    let (actor, marshal, _) = opened;

    let broadcasting = buffered::Config {
        public_key: me.clone(),
        mailbox_size: MAILBOX,
        deque_size: 4,
        priority: false,
        codec_config: WIDEST_LIMITS,
        peer_provider: provider.clone(),
        strategy: Sequential,
    };
    let (broadcast, buffer) = buffered::Engine::new(context.child("broadcast"), broadcasting);
    let backfilling = resolver::p2p::Config {
        public_key: me,
        peer_provider: provider,
        blocker: blocker.clone(),
        mailbox_size: MAILBOX,
        fetch_timeout: NZDuration!(RESOLVER_TIMEOUT),
        fetch_retry_delay: FETCH_RETRY,
        priority_requests: false,
        priority_responses: false,
    };
    let (pacer, paced) = Pacer::new(service.clone());
    let resolver = resolver::p2p::init(context.child("backfill"), backfilling, paced);

    let executor = Executor::start(context.child("executor"), ledger, service.clone());
    let delivery = Delivery::start(context.child("delivery"), service.clone(), marshal.clone(), executor.clone());
    let parts = Parts {
        prefix: prefix.to_owned(),
        service: service.clone(),
        key: SecretKey::from_seed(key.seed()),
        head: executor.head.clone(),
        application: conduct(Application { service: service.clone(), executor }),
        marshal,
        blocker: blocker.clone(),
        pages,
    };
    let conductor = Conductor::new(context.child("epochs"), parts, admit, [votes, certificates, fetching]).await?;
    let (sending, receiving, key) = (service.clone(), service.clone(), SecretKey::from_seed(key.seed()));
    Ok(vec![
        broadcast.start((Sparing::new(blocks.0), blocks.1)),
        actor.start(delivery, buffer, resolver),
        context.child("pacing").spawn(|clock| pacer.run(clock, backfill.0, backfill.1)),
        context.child("conductor").spawn(|context| conductor.run(context)),
        context.child("gossip_out").spawn(|clock| gossip::send(clock, sending, key, deployments.0)),
        context.child("gossip_in").spawn(|clock| gossip::receive(clock, receiving, deployments.1, blocker)),
    ])
}
