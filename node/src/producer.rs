//! A single node's way to the next block: it makes one whenever a deployment is pending. While one
//! is hashed and written, the next is executed.

use std::sync::mpsc::{self, Sender};
use std::time::{Duration, Instant};

use viriya_crypto::SecretKey;
use viriya_ledger::transition::ApplyError;
use viriya_ledger::{Endorsement, Executor, Fault, Ledger, Rejection};

use crate::service::Service;

const SWEEP_INTERVAL: Duration = Duration::from_secs(1);
/// A stopping node goes on making blocks for this long, if it has deployments for them.
const DRAIN_TIME: Duration = Duration::from_secs(5);

/// Returns when the service stops, or the ledger fails.
pub fn run(service: &Service, ledger: &mut Ledger, key: &SecretKey) -> Result<(), Fault> {
    let (starts, started) = mpsc::channel();
    ledger.stream(
        |executor| make_blocks(service, executor, &starts),
        |block, ()| Ok(Some(Endorsement::signed(&block.header, key))),
        move |block| {
            service.committed(block, started.try_recv().map(|start: Instant| start.elapsed()).unwrap_or_default())
        },
    )
}

fn make_blocks(service: &Service, executor: &mut Executor<'_, ()>, starts: &Sender<Instant>) -> Result<(), Fault> {
    let (interval, mut swept) = (Duration::from_millis(service.config.block_interval_ms), Instant::now());
    while !service.is_stopping() && !executor.has_failed() {
        service.wait(SWEEP_INTERVAL, |mempool| mempool.unproposed() > 0);
        let start = Instant::now();
        if start - swept >= SWEEP_INTERVAL {
            swept = start;
            if service.mempool().sweep(start) {
                service.announce_departures();
            }
        }
        // The pause lets a block gather more than one deployment. A backlog needs none.
        let pending = service.mempool().unproposed();
        if pending > 0 && make_block(service, executor, starts)? >= pending {
            service.pause(interval.saturating_sub(start.elapsed()));
        }
    }
    let start = Instant::now();
    while start.elapsed() < DRAIN_TIME && service.fault().is_none() && make_block(service, executor, starts)? > 0 {}
    Ok(())
}

/// Gives how many deployments were included or rejected.
fn make_block(service: &Service, executor: &mut Executor<'_, ()>, starts: &Sender<Instant>) -> Result<usize, Fault> {
    let (start, proposed) = (Instant::now(), service.mempool().propose());
    executor.follow_readiness()?;
    let (mut block, mut included, mut tried) = (executor.next_block(), 0, 0);
    for deployment in &proposed {
        match block.include(deployment, None) {
            Ok(()) => included += 1,
            Err(ApplyError::Rejected { reason: Rejection::BlockFull(_), .. }) => break,
            Err(ApplyError::Rejected { reason, .. }) => service.mempool().reject(deployment, reason),
            Err(ApplyError::Fault(fault)) => return Err(fault),
        }
        tried += 1;
    }
    service.mempool().end_proposal(&proposed, tried);
    if included < tried {
        service.announce_departures();
    }
    if included > 0 {
        let _ = starts.send(start);
        executor.submit(block.finish(), ())?;
    }
    Ok(tried)
}
