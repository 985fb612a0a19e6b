//! A single node's way to the next block: it makes one whenever a deployment is pending. While one
//! is hashed and written, the next is executed.

use std::sync::mpsc::{self, Sender};
use std::time::{Duration, Instant};

use viriya_crypto::SecretKey;
use viriya_ledger::transition::ApplyError;
use viriya_ledger::{Endorsement, Executor, Fault, Ledger, Rejection};

use crate::dev::Saves;
use crate::mempool::Mempool;
use crate::service::Service;

/// How often an idle node looks whether a later step has failed.
const POLL: Duration = Duration::from_secs(1);
/// A stopping node goes on making blocks for this long, if it has deployments for them.
const DRAIN_TIME: Duration = Duration::from_secs(5);

/// Returns when the service stops, or the ledger fails.
pub fn run(service: &Service, ledger: &mut Ledger, key: &SecretKey) -> Result<(), Fault> {
    let mut saves = Saves::default();
    loop {
        stream(service, ledger, key, |executor, starts| make_blocks(service, executor, starts))?;
        while let Some((order, reply)) = service.controls.next_order() {
            let mine = |ledger: &mut Ledger, blocks| {
                let made = stream(service, ledger, key, |executor, starts| {
                    (0..blocks).try_for_each(|_| make_block(service, executor, starts, true).map(drop))
                });
                Ok(made.inspect_err(|fault| service.fail(fault.clone()))?)
            };
            let _ = reply.send(saves.obey(order, service, ledger, mine));
        }
        if service.is_stopping() {
            return Ok(());
        }
    }
}

/// Returns once all the blocks that `make` has made are on disk.
fn stream(
    service: &Service,
    ledger: &mut Ledger,
    key: &SecretKey,
    make: impl FnOnce(&mut Executor<'_, ()>, &Sender<Instant>) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let (starts, started) = mpsc::channel();
    ledger.stream(
        |executor| make(executor, &starts),
        |block, ()| Ok(Some(Endorsement::signed(&block.header, key))),
        move |block| {
            service.committed(block, started.try_recv().map(|start: Instant| start.elapsed()).unwrap_or_default())
        },
    )
}

/// Until the node stops, or has an order from its controls.
fn make_blocks(service: &Service, executor: &mut Executor<'_, ()>, starts: &Sender<Instant>) -> Result<(), Fault> {
    let interval = Duration::from_millis(service.config.block_interval_ms);
    let due = |mempool: &Mempool| if service.controls.is_manual() { 0 } else { mempool.unproposed() };
    while !service.is_stopping() && !executor.has_failed() {
        service.wait(POLL, |mempool| due(mempool) > 0 || service.controls.has_orders());
        if service.controls.has_orders() {
            return Ok(());
        }
        let start = Instant::now();
        // The pause lets a block gather more than one deployment. A backlog needs none.
        let pending = due(&service.mempool());
        if pending > 0 && make_block(service, executor, starts, false)? >= pending {
            service.pause(interval.saturating_sub(start.elapsed()));
        }
    }
    let start = Instant::now();
    while start.elapsed() < DRAIN_TIME && service.fault().is_none() && make_block(service, executor, starts, false)? > 0
    {
    }
    Ok(())
}

/// Gives how many deployments were included or rejected.
fn make_block(
    service: &Service,
    executor: &mut Executor<'_, ()>,
    starts: &Sender<Instant>,
    may_be_empty: bool,
) -> Result<usize, Fault> {
    let (start, proposed) = (Instant::now(), service.mempool().propose());
    executor.follow_readiness()?;
    let (mut block, mut included, mut tried) = (executor.next_block(), 0, 0);
    block.follow_clock(service.reader.clock().now());
    block.expecting(&proposed, |block| {
        for deployment in &proposed {
            match block.include(deployment, None) {
                Ok(()) => included += 1,
                Err(ApplyError::Rejected { reason: Rejection::BlockFull(_), .. }) => break,
                Err(ApplyError::Rejected { reason, .. }) => service.mempool().reject(deployment, reason),
                Err(ApplyError::Fault(fault)) => return Err(fault),
            }
            tried += 1;
        }
        Ok(())
    })?;
    service.mempool().end_proposal(&proposed, tried);
    if included < tried {
        service.announce_departures();
    }
    if included > 0 || may_be_empty {
        service.reader.clock().start();
        let _ = starts.send(start);
        executor.submit(block.finish(), ())?;
    }
    Ok(tried)
}
