//! What follows from a block that is on disk.

use std::sync::Arc;
use std::time::Duration;

use viriya_ledger::state::Layered;
use viriya_ledger::{Committed, Fault, Handover};

use super::Service;
use crate::subscriptions::News;

impl Service {
    /// To be told of each block once it is on disk, and before the next is.
    pub fn committed(&self, block: Committed, taken: Duration) -> Result<(), Fault> {
        let view = self.reader.view()?;
        let state = Layered(&block.applied.changes, &view);
        let mut mempool = self.mempool();
        mempool.follow(view.chain.protocol);
        mempool.settle(&block.applied, &state, block.header.height)?;
        drop(mempool);
        if self.metrics.protocol_version.set(block.header.protocol_version.into())
            != i64::from(block.header.protocol_version)
        {
            tracing::info!(
                height = block.header.height.0,
                protocol = block.header.protocol_version,
                "the chain was upgraded"
            );
        }
        if let Some(Handover { set, .. }) = block.applied.handover() {
            let role = if set.has(self.public_key) { "validator" } else { "follower" };
            tracing::info!(epoch = set.epoch, validators = set.members.len(), role, "the validators have changed");
            *self.validators.write() = Arc::new(set);
            self.approvals.clear();
        }
        self.metrics.height.set(block.header.height.0 as i64);
        for receipt in &block.applied.receipts {
            self.metrics.deployments.get_or_create(&[("status", receipt.status.name())]).inc();
            self.metrics.eo_used.inc_by(receipt.eo_used.0);
        }
        self.metrics.block_seconds.observe(taken.as_secs_f64());
        let (header, deployments, ms) = (block.header, block.applied.deployments.len(), taken.as_millis() as u64);
        tracing::info!(height = header.height.0, deployments, state_root = %header.state_root, ms, "committed a block");
        self.announce_departures();
        if self.news.receiver_count() > 0 {
            let _ = self.news.send(Arc::new(News::new(block)?));
        }
        Ok(())
    }

    /// To be called after deployments have left the mempool.
    pub fn announce_departures(&self) {
        let _ = self.record(&mut self.mempool(), |_, _| Ok(()));
        self.departures.send_replace(());
    }
}
