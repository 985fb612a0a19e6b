//! What operators are told of the node.

use std::time::{SystemTime, UNIX_EPOCH};

use viriya_crypto::PublicKey;
use viriya_ledger::{Fault, Height};
use viriya_runtime::Protocol;

use super::Service;
use crate::api::{ConsensusStatus, Text, Trouble};

impl Service {
    pub fn consensus_status(&self, head: Height) -> Option<ConsensusStatus> {
        self.has_validators().then(|| ConsensusStatus {
            public_key: Text(self.public_key),
            is_validator: self.reader.chain().validators.contains(&self.public_key),
            peers: self.progress.peers(),
            view: Text(self.progress.view()),
            lag: Text(self.progress.lag(head)),
        })
    }

    /// Why its answers may be out of date, if they may.
    pub fn consensus_trouble(&self, head: Height) -> Option<Trouble> {
        let timeout = self.config.consensus.leader_timeout();
        let kind = self.has_validators().then(|| self.progress.trouble(head, timeout)).flatten()?;
        let (chain, is_stalled) = (self.reader.chain(), kind == "stalled");
        let is_missing = |key: &&PublicKey| **key != self.public_key && !self.progress.is_connected(**key);
        let missing: Vec<_> = chain.validators.iter().filter(is_missing).copied().map(Text).collect();
        let (all, quorum) = (chain.validators.len(), chain.quorum());
        let present = all - missing.len();
        let reason = match chain.validators.contains(&self.public_key) {
            _ if !is_stalled => format!("{} final blocks are still to be fetched", self.progress.lag(head)),
            false if present == 0 => format!(
                "no validator is connected; those in `consensus.validators` must be up, and list {} in `consensus.followers`",
                self.public_key
            ),
            false => "the validators that it follows report no progress".to_owned(),
            true if present < quorum => format!("{present} of {all} validators are in touch, and {quorum} must be"),
            true => "a quorum is connected and does not agree; see the validators' logs and clocks".to_owned(),
        };
        let began = SystemTime::now().checked_sub(self.progress.time_in_view()).filter(|_| is_stalled);
        let since = began.and_then(|began| began.duration_since(UNIX_EPOCH).ok()).map(|it| Text(it.as_secs()));
        Some(Trouble { kind: kind.to_owned(), reason, since, missing })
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
        metrics.peers.set(self.progress.peers().into());
        metrics.view.set(self.progress.view() as i64);
        metrics.lag.set(self.progress.lag(Height(metrics.height.get() as u64)) as i64);
        metrics.ready_for.set(self.ready_for().map_or(0, |protocol| protocol.version.into()));
        for validator in self.reader.chain().validators.iter() {
            let version = self.readiness_of(*validator).ok().flatten().unwrap_or(0);
            metrics.validator_ready_for.get_or_create(&[("validator", validator.to_string())]).set(version.into());
        }
        metrics.text()
    }
}
