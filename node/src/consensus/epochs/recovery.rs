//! When a validator that has no record of its votes may vote, without contradicting one that it has forgotten.
//!
//! It votes in a view only after a quorum has voted in the one before. So if a quorum of the others is heard, after this start, in views up to
//! some W, then it has never voted after W + 1, and a final block of a later view than W closes all that it may have voted in.

use std::collections::BTreeMap;
use std::time::Duration;

use commonware_consensus::types::{Epoch, Round, View};
use commonware_runtime::{Blob, Storage};
use viriya_crypto::PublicKey;
use viriya_ledger::{Fault, Height, LedgerError, ValidatorSet};

use super::VOTES;
use crate::service::Service;

/// It marks that this node's journals are whole, where there is none of epoch 0.
const MARKER: &str = "voter";
const STALLED_TIMEOUTS: u32 = 3;
/// How far back a validator looks for a vote of its own.
const SEARCHED_BLOCKS: usize = 256;

pub async fn has_record(storage: &impl Storage, prefix: &str) -> bool {
    storage.scan(&format!("{prefix}{VOTES}")).await.is_ok() || storage.scan(&format!("{prefix}{MARKER}")).await.is_ok()
}

pub async fn begin_record(storage: &impl Storage, prefix: &str) -> Result<(), Fault> {
    let unwritable = |error| Fault::new(format!("the files of consensus cannot be written: {error}"));
    storage.open(&format!("{prefix}{MARKER}"), b"mark").await.map_err(unwritable)?.0.sync().await.map_err(unwritable)
}

#[derive(Default)]
pub struct Recovery {
    /// The rounds that each peer was first and last heard in.
    heard: BTreeMap<PublicKey, (Round, Round)>,
    /// W.
    horizon: Option<Round>,
}

impl Recovery {
    pub fn hear(&mut self, peer: PublicKey, round: Round, validators: &ValidatorSet) {
        self.heard.entry(peer).or_insert((round, round)).1 = round;
        if self.horizon.is_none() {
            let mut rounds = Vec::from_iter(validators.keys().filter_map(|key| Some(self.heard.get(&key)?.0)));
            rounds.sort();
            self.horizon =
                rounds.get(validators.quorum() - 1).copied().filter(|it| it.epoch().get() <= validators.epoch);
        }
    }

    /// Why the wait is over, if it is. The present view has `lasted` so long.
    pub fn end(&self, service: &Service, lasted: Duration) -> Result<Option<&'static str>, LedgerError> {
        let (view, validators, me) = (service.reader.view()?, service.validators(), service.public_key);
        if let Some(horizon) = self.horizon {
            let (height, passed) = (view.last_certified()?, (horizon.epoch().get(), horizon.view().get()));
            let reached = (view.epoch_of(height)?, view.certificate(height)?.map_or(0, |it| it.view));
            if reached > passed || !view.validators_in(passed.0)?.has(me) {
                return Ok(Some("the others have gone on past any vote that it may have cast"));
            }
        }
        if !validators.has(me) {
            return Ok(None);
        }
        let (all, quorum) = (validators.members.len(), validators.quorum());
        let count = |is_so: &dyn Fn(PublicKey) -> bool| 1 + validators.keys().filter(|key| is_so(*key)).count();
        let blank = count(&|key| service.notices.stance_of(key).is_some_and(|stance| stance.is_blank));
        // A peer that hangs, or whose messages are lost, may still be connected.
        let now = Round::new(Epoch::new(validators.epoch), View::new(service.progress.view()));
        let is_heard =
            |key| service.notices.stance_of(key).is_some() || self.heard.get(&key).is_some_and(|it| it.1 == now);
        let present = count(&|key| service.progress.is_connected(key) && is_heard(key));
        let is_stalled = lasted > STALLED_TIMEOUTS * service.config.consensus.leader_timeout()
            && present >= quorum
            && service.progress.lag(view.head.height) == 0;
        Ok(if service.progress.is_waiting_waived() {
            Some("its operator has said so")
        } else if blank >= quorum {
            Some("a quorum has no record, as on a new chain")
        } else if present == all && (quorum == all || is_stalled) {
            Some("all validators are there, and the others cannot go on without it")
        } else {
            (is_stalled && !has_voted_lately(service, &validators)?)
                .then_some("it is needed, and no certificate has a vote of its")
        })
    }
}

fn has_voted_lately(service: &Service, validators: &ValidatorSet) -> Result<bool, LedgerError> {
    let (view, place) = (service.reader.view()?, validators.place_of(service.public_key));
    let first = view.first()?.max(view.handover(validators.epoch)?.map_or(Height(0), |it| it.header.height.next()));
    for height in (first.0..=view.head.height.0).rev().take(SEARCHED_BLOCKS) {
        if view.certificate(Height(height))?.is_some_and(|it| it.votes.iter().any(|vote| Some(vote.0) == place)) {
            return Ok(true);
        }
    }
    Ok(false)
}
