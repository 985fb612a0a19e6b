//! Serving the nodes that follow or join. They share one thread of the lowest priority and one rate, so no block waits for them.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use viriya_ledger::Height;

use super::lanes::Lane;
use super::rpc::{Answer, Context, LONGEST_WAIT, Registered, Table, encoded};
use crate::api::{Code, GetBlocks, GetSnapshotHead, GetSnapshotPath, GetSnapshotPiece, Read, Refusal};

/// Of replies, in all.
const BYTES_PER_SECOND: f64 = (32 << 20) as f64;
const LONGEST_QUEUE: Duration = Duration::from_secs(3);
const MOST_WAITING: usize = 256;

pub struct Throttle {
    lane: Lane,
    /// When all replies so far will have had their share of the rate.
    free_at: Mutex<Instant>,
}

impl Throttle {
    pub fn new() -> io::Result<Self> {
        Ok(Self { lane: Lane::new("sync", 1, MOST_WAITING, 19)?, free_at: Mutex::new(Instant::now()) })
    }

    fn admit(&self, now: Instant) -> Result<(), Refusal> {
        let has_room = *self.free_at.lock() <= now + LONGEST_QUEUE;
        if has_room { Ok(()) } else { Err(Refusal::of(Code::Busy, "too many nodes are catching up; try again")) }
    }

    /// When a reply of this size may be sent.
    fn book(&self, bytes: usize, now: Instant) -> Instant {
        let mut free_at = self.free_at.lock();
        let turn = now.max(*free_at);
        *free_at = turn + Duration::from_secs_f64(bytes as f64 / BYTES_PER_SECOND);
        turn
    }
}

async fn throttled(context: Arc<Context>, answer: impl FnOnce(&Context) -> Answer + Send + 'static) -> Answer {
    let shared = context.clone();
    let work = move || {
        shared.throttle.admit(Instant::now())?;
        answer(&shared).map(|reply| (shared.throttle.book(reply.get().len(), Instant::now()), reply))
    };
    let (turn, reply) = context.throttle.lane.run(work).await?;
    tokio::time::sleep_until(turn.into()).await;
    Ok(reply)
}

async fn read<M: Read>(context: Arc<Context>, params: M) -> Answer {
    throttled(context, |context| encoded(context.read(params)?)).await
}

async fn blocks(context: Arc<Context>, params: GetBlocks) -> Answer {
    let deadline = Instant::now() + Duration::from_millis(params.wait_ms.unwrap_or(0).into()).min(LONGEST_WAIT);
    let mut commits = context.service.departures.subscribe();
    while context.service.reader.view()?.head.height.0 < params.from.0 && Instant::now() < deadline {
        let _ = tokio::time::timeout_at(deadline.into(), commits.changed()).await;
    }
    let answer = |context: &Context| {
        let mut reply = context.read(params)?;
        reply.is_stalled = context.service.trouble(Height(reply.height.0)).is_some_and(|it| it.since.is_some());
        encoded(reply)
    };
    throttled(context, answer).await
}

pub fn register(table: &mut Table) -> Registered {
    table.add(blocks)?;
    table.add(read::<GetSnapshotHead>)?;
    table.add(read::<GetSnapshotPiece>)?;
    table.add(read::<GetSnapshotPath>)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn replies_keep_to_the_rate_and_a_long_queue_is_refused() {
        let throttle = Throttle::new().unwrap();
        let now = Instant::now();
        let turns = std::iter::from_fn(|| throttle.admit(now).ok().map(|()| throttle.book(32 << 20, now) - now));
        assert_eq!(Vec::from_iter(turns), [0, 1, 2, 3].map(Duration::from_secs));
        assert!(throttle.admit(now + Duration::from_secs(1)).is_ok());
    }
}
