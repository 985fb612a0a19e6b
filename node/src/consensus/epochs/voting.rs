//! Starting the simplex of one epoch.

use std::sync::Arc;

use commonware_consensus::marshal::standard::Inline;
use commonware_consensus::simplex::elector::RoundRobin;
use commonware_consensus::simplex::{self, Floor, ForwardPolicy, SkipBudget, SkipPolicy};
use commonware_consensus::types::Epoch;
use commonware_consensus::{Epochable, Reporters, Viewable};
use commonware_cryptography::Sha256;
use commonware_p2p::{Blocker, Sender};
use commonware_parallel::Sequential;
use commonware_runtime::buffer::paged::CacheRef;
use commonware_runtime::{Handle, Spawner, Supervisor};
use commonware_utils::{NZDuration, NZU64};
use viriya_crypto::SecretKey;
use viriya_ledger::{LedgerError, ValidatorSet};

use super::VOTES;
use super::closing::Closing;
use super::routing::{Inlet, Marking};
use super::schedule::Endless;
use crate::consensus::application::HEARTBEAT_VIEWS;
use crate::consensus::delivery::Marshal;
use crate::consensus::engine::{BUFFER, Conduct, FETCH_RETRY, KEPT_VIEWS, MAILBOX, Runtime};
use crate::consensus::progress::Watcher;
use crate::consensus::retimed::Retimed;
use crate::consensus::stores;
use crate::consensus::wire::{self, Digest, Peer, Scheme};
use crate::counter::Counter;
use crate::service::Service;

/// The journal of a node that only watches until it may vote, which must not be taken for a record of its votes.
const WATCHED: &str = "watched";

/// What lasts from one simplex to the next.
pub struct Parts<A, B> {
    pub prefix: String,
    pub service: Arc<Service>,
    pub key: SecretKey,
    /// The height of the last block on disk.
    pub head: Arc<Counter>,
    pub application: A,
    pub marshal: Marshal,
    pub blocker: B,
    pub pages: CacheRef,
}

/// The last final block of the epoch of `validators`, or else the block before its first.
fn floor(service: &Service, validators: &ValidatorSet) -> Result<Floor<Scheme, Digest>, LedgerError> {
    let view = service.reader.view()?;
    let last = stores::finalization(&view, view.last_certified()?)?.filter(|it| it.epoch().get() == validators.epoch);
    Ok(match (last, view.handover(validators.epoch)?) {
        (Some(last), _) => Floor::Finalized(last),
        (None, Some(handover)) => Floor::Genesis(wire::digest(handover.header.hash())),
        (None, None) => Floor::Genesis(wire::digest(view.header(viriya_ledger::Height(0))?.0.hash())),
    })
}

impl<A, B: Blocker<PublicKey = Peer>> Parts<A, B> {
    /// Journals of earlier epochs are never removed, since a ledger may be rolled back into one.
    pub fn start<E: Runtime>(
        &self,
        context: Retimed<E>,
        validators: &Arc<ValidatorSet>,
        may_vote: bool,
        [votes, certificates, fetching]: [(Marking<impl Sender<PublicKey = Peer>>, Inlet); 3],
    ) -> Result<Handle<()>, LedgerError>
    where
        A: Conduct<E>,
    {
        let (service, epoch, floor) =
            (self.service.clone(), Epoch::new(validators.epoch), floor(&self.service, validators)?);
        service.progress.begin(epoch.get(), if let Floor::Finalized(last) = &floor { last.view().get() } else { 0 });
        let scheme = wire::scheme(service.reader.chain(), validators, may_vote.then_some(&self.key))?;
        let name = format!("{}{}", self.prefix, if may_vote { VOTES } else { WATCHED });
        let partition = if epoch.is_zero() { name } else { format!("{name}-{epoch}") };
        let (application, marshal) = (self.application.clone(), self.marshal.clone());
        let (blocker, page_cache, timeout) =
            (self.blocker.clone(), self.pages.clone(), service.config.consensus.leader_timeout());
        let watcher = Watcher(service, validators.clone());
        // All that it spawns ends with this task.
        Ok(context.spawn(move |context| async move {
            let inline = Inline::new(context.child("application"), application, marshal.clone(), Endless(epoch));
            let config = simplex::Config {
                scheme,
                elector: RoundRobin::<Sha256>::default(),
                blocker,
                automaton: Closing { context: Arc::new(context.child("closing")), marshal, inner: inline.clone() },
                relay: inline.clone(),
                reporter: Reporters::from((inline, watcher)),
                track_historical_votes: false,
                strategy: Sequential,
                partition,
                mailbox_size: MAILBOX,
                epoch,
                floor,
                replay_buffer: BUFFER,
                write_buffer: BUFFER,
                page_cache,
                leader_timeout: timeout,
                certification_timeout: 2 * timeout,
                timeout_retry: timeout / 3,
                view_retention: KEPT_VIEWS,
                // Idle leaders give up their views, and that must not use up what lets an absent one be passed over.
                skip: SkipPolicy::Enabled {
                    timeout: timeout * 7 / 3,
                    budget: SkipBudget::Fixed(NZU64!(2 * HEARTBEAT_VIEWS)),
                },
                fetch_timeout: NZDuration!(timeout / 3),
                fetch_retry_delay: FETCH_RETRY,
                forward: ForwardPolicy::Disabled,
            };
            let _ = simplex::Engine::new(context.child("simplex"), config).start(votes, certificates, fetching).await;
        }))
    }
}
