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

    /// When the reply to a call that came at `asked` may be made. Until then it takes no memory.
    fn turn(&self, asked: Instant, now: Instant) -> Result<Instant, Refusal> {
        let turn = now.max(*self.free_at.lock());
        let is_soon = turn <= asked + LONGEST_QUEUE;
        if is_soon { Ok(turn) } else { Err(Refusal::of(Code::Busy, "too many nodes are catching up; try again")) }
    }

    fn book(&self, bytes: usize, turn: Instant) {
        *self.free_at.lock() = turn + Duration::from_secs_f64(bytes as f64 / BYTES_PER_SECOND);
    }
}

async fn throttled(context: Arc<Context>, answer: impl FnOnce(&Context) -> Answer + Send + 'static) -> Answer {
    let (shared, asked) = (context.clone(), Instant::now());
    let work = move || {
        let turn = shared.throttle.turn(asked, Instant::now())?;
        std::thread::sleep(turn.saturating_duration_since(Instant::now()));
        answer(&shared).inspect(|reply| shared.throttle.book(reply.get().len(), turn))
    };
    context.throttle.lane.run(work).await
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
        let turns = std::iter::from_fn(|| throttle.turn(now, now).ok()).inspect(|turn| throttle.book(32 << 20, *turn));
        assert_eq!(Vec::from_iter(turns.map(|turn| turn - now)), [0, 1, 2, 3].map(Duration::from_secs));
        assert!(throttle.turn(now + Duration::from_secs(1), now).is_ok());
    }
}
