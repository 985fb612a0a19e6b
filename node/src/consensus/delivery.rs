//! From marshal's final blocks to the ledger.

use std::sync::Arc;
use std::time::Duration;

use commonware_actor::Feedback;
use commonware_consensus::marshal::standard::Standard;
use commonware_consensus::marshal::{Update, core};
use commonware_consensus::types::Height;
use commonware_consensus::{Heightable, Reporter};
use commonware_cryptography::Digested;
use commonware_runtime::{Clock, Spawner};
use commonware_utils::Acknowledgement;
use commonware_utils::acknowledgement::Exact;
use commonware_utils::vec::NonEmptyVec;
use tokio::sync::mpsc;

use super::executor::Executor;
use super::wire::{self, Finalization, Payload, Scheme};
use crate::service::Service;

/// Marshal's own copies of blocks are pruned this often, and this far behind.
const PRUNING_HEIGHTS: u64 = 64;
/// Blocks that were fetched by their hash come without certificates. One is asked for after this many, to keep proofs short.
const MOST_UNCERTIFIED: u64 = 16;
const ASKING_PAUSE: Duration = Duration::from_millis(20);
const ASKING_TRIES: u32 = 25;

pub type Marshal = core::Mailbox<Scheme, Standard<Payload>>;

#[derive(Clone)]
pub struct Delivery {
    service: Arc<Service>,
    /// Marshal waits for acknowledgements, which bounds it.
    blocks: mpsc::UnboundedSender<(Digested<Payload>, Exact)>,
}

impl Delivery {
    pub fn start(context: impl Spawner + Clock, service: Arc<Service>, marshal: Marshal, executor: Executor) -> Self {
        let shared = service.clone();
        let (blocks, mut queue) = mpsc::unbounded_channel::<(Digested<Payload>, Exact)>();
        context.spawn(|clock| async move {
            let mut uncertified = 0;
            while let Some((block, acknowledgement)) = queue.recv().await {
                let height = block.height();
                let mut finalization = marshal.get_finalization(height).await;
                let is_needed = block.inner().ended_epoch().is_some() && height.get() > executor.head.get();
                let mut is_wanted = is_needed || uncertified % MOST_UNCERTIFIED == MOST_UNCERTIFIED - 1;
                while finalization.is_none() && is_wanted {
                    finalization = fetched(&clock, &shared, &marshal, height).await;
                    is_wanted = is_needed;
                }
                uncertified = if finalization.is_some() { 0 } else { uncertified + 1 };
                executor.commit(block, finalization.as_ref().and_then(wire::certificate)).await;
                acknowledgement.acknowledge();
                if height.get().is_multiple_of(PRUNING_HEIGHTS) {
                    marshal.prune(Height::new(height.get().saturating_sub(PRUNING_HEIGHTS)));
                }
            }
        });
        Self { service, blocks }
    }
}

async fn fetched(clock: &impl Clock, service: &Service, marshal: &Marshal, height: Height) -> Option<Finalization> {
    let validators = Vec::from_iter(service.validators().keys().filter_map(|key| wire::peer(&key).ok()));
    if let Ok(validators) = NonEmptyVec::try_from(validators) {
        marshal.hint_finalized(height, validators);
    }
    for _ in 0..ASKING_TRIES {
        clock.sleep(ASKING_PAUSE).await;
        if let Some(finalization) = marshal.get_finalization(height).await {
            return Some(finalization);
        }
    }
    None
}

impl Reporter for Delivery {
    type Activity = Update<Payload>;

    fn report(&mut self, update: Update<Payload>) -> Feedback {
        match update {
            Update::Tip(_, height, _) => self.service.progress.reach_height(height.get()),
            Update::Block(block, acknowledgement) => {
                if self.blocks.send((block, acknowledgement)).is_err() {
                    return Feedback::Closed;
                }
            }
        }
        Feedback::Ok
    }
}
