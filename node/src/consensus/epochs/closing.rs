//! Voting for a handover that is proposed again.
//!
//! The library ends an epoch at a height that is known beforehand, and proposes that block again until it is final. Here any block may
//! be a handover, so the block itself says whether it can be proposed again.

use std::sync::Arc;

use commonware_consensus::marshal::core::DigestFallback;
use commonware_consensus::simplex::types::Context;
use commonware_consensus::types::Round;
use commonware_consensus::{Automaton, CertifiableAutomaton, Handoff};
use commonware_runtime::Spawner;
use commonware_utils::channel::oneshot;

use crate::consensus::delivery::Marshal;
use crate::consensus::wire::{Digest, Peer};

type Turn = Context<Digest, Peer>;

pub struct Closing<E, A> {
    pub context: Arc<E>,
    pub marshal: Marshal,
    pub inner: A,
}

impl<E, A: Clone> Clone for Closing<E, A> {
    fn clone(&self) -> Self {
        Self { context: self.context.clone(), marshal: self.marshal.clone(), inner: self.inner.clone() }
    }
}

impl<E: Spawner, A: Automaton<Context = Turn, Digest = Digest>> Automaton for Closing<E, A> {
    type Context = Turn;
    type Digest = Digest;

    fn propose(&mut self, turn: Turn) -> impl Future<Output = oneshot::Receiver<Digest>> + Send {
        self.inner.propose(turn)
    }

    async fn verify(&mut self, turn: Turn, digest: Digest) -> oneshot::Receiver<bool> {
        if digest != turn.parent.1 {
            return self.inner.verify(turn, digest).await;
        }
        let (marshal, (mut verdict, receiver)) = (self.marshal.clone(), oneshot::channel());
        let round = Round::new(turn.round.epoch(), turn.parent.0);
        self.context.child("again").spawn(move |_| async move {
            let block = tokio::select! {
                biased;
                () = verdict.closed() => return,
                block = marshal.subscribe_by_digest(digest, DigestFallback::FetchByRound { round }) => block,
            };
            // As a parent, it has had a quorum's votes, so it is valid.
            let Ok(block) = block else { return };
            let is_handover = block.inner().ended_epoch() == Some(round.epoch().get());
            if !is_handover || marshal.verified(turn.round, block).await {
                let _ = verdict.send(is_handover);
            }
        });
        receiver
    }
}

impl<E: Spawner, A: CertifiableAutomaton<Context = Turn, Digest = Digest>> CertifiableAutomaton for Closing<E, A> {
    fn prepare(&mut self, turn: Turn) -> impl Future<Output = oneshot::Receiver<Handoff<Digest>>> + Send {
        self.inner.prepare(turn)
    }

    fn certify(&mut self, round: Round, digest: Digest) -> impl Future<Output = oneshot::Receiver<bool>> + Send {
        self.inner.certify(round, digest)
    }
}
