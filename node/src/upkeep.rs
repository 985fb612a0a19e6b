//! What a node does beside serving and making blocks. Each job has its own thread, and ends when the node stops.

use std::time::{Duration, Instant};

use viriya_ledger::Fault;

use crate::api::Trouble;
use crate::service::Service;

const PRUNING_INTERVAL: Duration = Duration::from_secs(1);
const SWEEP_INTERVAL: Duration = Duration::from_secs(1);
const TENDING_INTERVAL: Duration = Duration::from_millis(200);

pub fn prune(service: &Service) -> Result<(), Fault> {
    let keep = service.config.keep_heights;
    while keep > 0 && !service.is_stopping() {
        if service.reader.view().and_then(|view| Ok(view.head.height.0 - view.oldest()?.0))? >= keep {
            let oldest = service.reader.prune(keep, &service.is_stopping)?;
            tracing::debug!(oldest_height = oldest.0, "pruned");
        }
        service.pause(PRUNING_INTERVAL);
    }
    Ok(())
}

/// Syncs and sweeps the mempool, serves copies of the ledger, saves evidence, logs trouble, and fails if any thread has met a bad disk.
pub fn tend(service: &Service) -> Result<(), Fault> {
    let (mut was_serving, mut told, mut swept) = (true, None, Instant::now());
    while !service.is_stopping() {
        service.reader.failure().map_or(Ok(()), Err)?;
        if swept.elapsed() >= SWEEP_INTERVAL {
            swept = Instant::now();
            if service.mempool().sweep(swept) {
                service.announce_departures();
            }
        }
        service.sync_journal(false);
        let served = service.reader.serve_copies();
        if let (true, Err(error)) = (was_serving, &served) {
            tracing::warn!(%error, "cannot make a copy of the ledger");
        }
        was_serving = served.is_ok();
        if let Err(error) = service.progress.evidence.save(&service.reader) {
            tracing::warn!(%error, "cannot save a proof of conflicting votes");
        }
        told = log_trouble(service, told)?;
        service.pause(TENDING_INTERVAL);
    }
    Ok(())
}

/// Logs each change in what is wrong, and gives what has now been `told`.
fn log_trouble(service: &Service, told: Option<Trouble>) -> Result<Option<Trouble>, Fault> {
    let trouble = service.trouble(service.reader.view()?.head.height);
    match (&trouble, told) {
        (Some(now), Some(told)) if (&now.kind, &now.missing) == (&told.kind, &told.missing) => {}
        (Some(Trouble { kind, reason, since, missing }), _) => {
            let missing = Vec::from_iter(missing.iter().map(ToString::to_string)).join(" ");
            tracing::warn!(kind, reason, since = since.map(|it| it.0), missing, "this node is not up to date");
        }
        (None, Some(_)) => tracing::info!("this node is up to date again"),
        (None, None) => {}
    }
    Ok(trouble)
}
