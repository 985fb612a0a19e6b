//! Handing clients' deployments on to the source, and again for as long as they are pending.

use std::time::{Duration, Instant};

use viriya_crypto::Address;

use super::Sources;
use crate::api::{Bytes, Replace, Submit};
use crate::service::Service;

const POLL: Duration = Duration::from_millis(10);
const REPEAT_INTERVAL: Duration = Duration::from_secs(2);
const MOST_REPEATED: usize = 200;

/// Returns when the service stops.
pub fn forward(service: &Service, sources: &Sources) {
    let (mut repeated, mut earlier, mut last_signer) = (Instant::now(), 0, Address::default());
    while !service.is_stopping() {
        let mut due = std::mem::take(&mut *service.unsent());
        if repeated.elapsed() >= REPEAT_INTERVAL {
            let mempool = service.mempool();
            for deployment in mempool.pending_since(earlier, last_signer).take(MOST_REPEATED) {
                due.push_back(deployment.id());
                last_signer = deployment.signer();
            }
            (repeated, earlier) = (Instant::now(), mempool.moment());
        }
        for id in due.into_iter().take_while(|_| !service.is_stopping()) {
            let mempool = service.mempool();
            let (deployment, is_replacement) = (mempool.get(id).cloned(), mempool.is_replacement(id));
            drop(mempool);
            let Some(signed) = deployment.map(|it| Bytes(it.bytes().to_vec())) else { continue };
            let sent = match is_replacement {
                true => sources.call(service, sources.present(), Replace { signed }).map(drop),
                false => sources.call(service, sources.present(), Submit { signed }).map(drop),
            };
            if let Err(refusal) = sent {
                tracing::debug!(%id, reason = refusal.message, "the source did not take a deployment");
            }
        }
        service.pause(POLL);
    }
}
