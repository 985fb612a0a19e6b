//! A single node's way to the next block: it makes one whenever a deployment is pending.

use std::time::{Duration, Instant};

use viriya_crypto::SecretKey;
use viriya_ledger::transition::ApplyError;
use viriya_ledger::{Fault, HeaderSignature, Ledger};

use crate::service::Service;

const SWEEP_INTERVAL: Duration = Duration::from_secs(1);
/// A stopping node goes on making blocks for this long, if it has deployments for them.
const DRAIN_TIME: Duration = Duration::from_secs(5);

/// Returns when the service stops, or the ledger fails.
pub fn run(service: &Service, ledger: &mut Ledger, key: &SecretKey) -> Result<(), Fault> {
    let (interval, mut swept) = (Duration::from_millis(service.config.block_interval_ms), Instant::now());
    while !service.is_stopping() {
        service.wait(SWEEP_INTERVAL, |mempool| mempool.pending() > 0);
        let start = Instant::now();
        if start - swept >= SWEEP_INTERVAL {
            swept = start;
            if service.mempool().sweep(start) {
                service.departures.send_replace(());
            }
        }
        // The pause lets a block gather more than one deployment. A backlog needs none.
        let pending = service.mempool().pending();
        if pending > 0 && make_block(service, ledger, key)? >= pending {
            service.wait(interval.saturating_sub(start.elapsed()), |_| false);
        }
    }
    let start = Instant::now();
    while start.elapsed() < DRAIN_TIME && make_block(service, ledger, key)? > 0 {}
    Ok(())
}

/// Gives how many deployments were proposed.
fn make_block(service: &Service, ledger: &mut Ledger, key: &SecretKey) -> Result<usize, Fault> {
    let (start, proposed) = (Instant::now(), service.propose());
    let (mut block, mut included) = (ledger.next_block(), 0);
    for deployment in &proposed {
        match block.include(deployment, None) {
            Ok(()) => included += 1,
            Err(ApplyError::Rejected { reason, .. }) => service.mempool().reject(deployment, reason),
            Err(ApplyError::Fault(fault)) => return Err(fault),
        }
    }
    if included == 0 {
        service.departures.send_replace(());
        return Ok(proposed.len());
    }
    let block = ledger.prepare(block)?;
    let (header, signature) = (block.header, Some(HeaderSignature::new(&block.header, key)));
    ledger.write(&block, signature)?;
    service.committed(block, signature, ledger.state())?;
    service.metrics.block_seconds.observe(start.elapsed().as_secs_f64());
    let ms = start.elapsed().as_millis() as u64;
    tracing::info!(height = header.height.0, deployments = included, state_root = %header.state_root, ms, "committed a block");
    Ok(proposed.len())
}
