//! What operators are told of the node.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use viriya_crypto::PublicKey;
use viriya_ledger::{Fault, Height};
use viriya_runtime::Protocol;

use super::Service;
use crate::api::{ConsensusStatus, Text, Trouble};
use crate::consensus::are_the_silent_known;

const MOST_HEALTHY_LAG: u64 = 100;

impl Service {
    fn is_validator(&self) -> bool {
        self.sources.is_none() && self.validators().has(self.public_key)
    }

    fn peers(&self) -> u32 {
        self.sources.as_ref().map_or_else(|| self.progress.peers(), |sources| sources.working())
    }

    /// How many blocks after `head` are known to be final, or a source says so.
    fn lag(&self, head: Height) -> u64 {
        self.sources.as_ref().map_or_else(|| self.progress.lag(head), |it| it.claimed_height().saturating_sub(head.0))
    }

    pub fn consensus_status(&self, head: Height) -> Option<ConsensusStatus> {
        self.has_peers().then(|| ConsensusStatus {
            public_key: Text(self.public_key),
            is_validator: self.is_validator(),
            peers: self.peers(),
            view: Text(self.progress.view()),
            lag: Text(self.lag(head)),
        })
    }

    fn missing_validators(&self) -> Vec<Text<PublicKey>> {
        let timeout = self.config.consensus.leader_timeout();
        let is_missing = |key: &PublicKey| *key != self.public_key && !self.progress.is_in_touch(*key, timeout);
        self.validators().keys().filter(|key| self.sources.is_none() && is_missing(key)).map(Text).collect()
    }

    /// Why its answers may be out of date, if they may.
    pub fn trouble(&self, head: Height) -> Option<Trouble> {
        let stall = match &self.sources {
            Some(sources) => sources.stall(),
            None if self.has_validators() => self.consensus_stall(),
            None => return None,
        };
        let (kind, reason, since) = match (stall, self.lag(head)) {
            (Some((reason, lasted)), _) => ("stalled", reason, SystemTime::now().checked_sub(lasted)),
            (None, 0..=MOST_HEALTHY_LAG) => return None,
            (None, lag) => ("catching-up", format!("{lag} final blocks are still to be fetched"), None),
        };
        let since = since.and_then(|since| since.duration_since(UNIX_EPOCH).ok()).map(|it| Text(it.as_secs()));
        Some(Trouble { kind: kind.to_owned(), reason, since, missing: self.missing_validators() })
    }

    fn consensus_stall(&self) -> Option<(String, Duration)> {
        let timeout = self.config.consensus.leader_timeout();
        let (lasted, validators) = (self.progress.stall(timeout)?, self.validators());
        let (all, quorum) = (validators.members.len(), validators.quorum());
        let (present, waiting) = (all - self.missing_validators().len().min(all), self.notices.waiting(&validators));
        let reason = match self.is_validator() {
            false if present == 0 => format!(
                "no validator is in touch; those in `consensus.validators` must be up, and list {} in `consensus.followers`",
                self.public_key
            ),
            false => "the validators that it follows report no progress".to_owned(),
            true if present < quorum => format!("{present} of {all} validators are in touch, and {quorum} must be"),
            true if self.progress.stance().is_waiting => "this validator has no record of its votes, and waits until \
                the others make a block without it; if they never can, start it with --vote-now"
                .to_owned(),
            true if waiting > 0 => format!("{waiting} of {present} in touch have no record of their votes, and wait"),
            true if !are_the_silent_known(lasted, timeout) => {
                "no turn has ended, and it is too soon to tell whether a validator has fallen silent".to_owned()
            }
            true => "a quorum is in touch and does not agree; see the validators' logs and clocks".to_owned(),
        };
        Some((reason, lasted))
    }

    /// The protocol that this node's operator is ready for.
    pub fn ready_for(&self) -> Result<&'static Protocol, Fault> {
        self.reader.view()?.ready_for()
    }

    /// The version that a validator is ready for, if this node knows.
    pub fn readiness_of(&self, validator: PublicKey) -> Result<Option<u32>, Fault> {
        Ok(if validator == self.public_key { Some(self.ready_for()?.version) } else { self.notices.of(validator) })
    }

    pub fn metrics_text(&self) -> String {
        let (mempool, metrics) = (self.mempool(), &self.metrics);
        metrics.pending.set(mempool.pending() as i64);
        metrics.held.set(mempool.held.count as i64);
        metrics.mempool_bytes.set(mempool.size.bytes as i64);
        metrics.dropped.inc_by(mempool.dropped.total - metrics.dropped.get());
        drop(mempool);
        let (head, validators) = (Height(metrics.height.get() as u64), self.validators());
        metrics.peers.set(self.peers().into());
        metrics.view.set(self.progress.view() as i64);
        metrics.lag.set(self.lag(head) as i64);
        metrics.epoch.set(validators.epoch as i64);
        metrics.tolerated.set(validators.tolerance() as i64);
        metrics.missing.set(self.missing_validators().len() as i64);
        metrics.stalled.set(self.trouble(head).is_some_and(|trouble| trouble.since.is_some()).into());
        metrics.voting.set((self.is_validator() && !self.progress.stance().is_waiting).into());
        metrics.ready_for.set(self.ready_for().map_or(0, |protocol| protocol.version.into()));
        metrics.validator_ready_for.clear();
        for validator in validators.keys() {
            let version = self.readiness_of(validator).ok().flatten().unwrap_or(0);
            metrics.validator_ready_for.get_or_create(&[("validator", validator.to_string())]).set(version.into());
        }
        metrics.text()
    }
}
