//! Taking blocks from other nodes' RPC ports, which needs nobody's leave. No source is trusted: each block is checked and executed.

mod forwarding;
mod vetting;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

pub use forwarding::forward;
use parking_lot::Mutex;
use vetting::Vetting;
use viriya_crypto::Address;
use viriya_ledger::replay::ReplayError;
use viriya_ledger::{Block, Fault, Ledger, verify_all};

use crate::Client;
use crate::api::{Code, GetBlocks, Method, Refusal, Text};
use crate::mempool::WIDEST_LIMITS;
use crate::service::Service;

/// How long a source may hold a request open. After that the next is asked, since this one may be holding blocks back.
const WAIT_MS: u32 = 2000;
/// A source that takes longer loses its turn, even if it brings blocks.
const SLOW: Duration = Duration::from_secs(5);
const RETRY_PAUSE: Duration = Duration::from_millis(500);
/// Between two requests, so that a source which never waits is not asked in a tight loop.
const IDLE_PAUSE: Duration = Duration::from_millis(50);
const STALLED_AFTER: Duration = Duration::from_secs(10);
const STOP_POLL: Duration = Duration::from_millis(50);

pub struct Sources {
    clients: Vec<Arc<Client>>,
    /// Who must have signed each header, on a chain without validators.
    signer: Option<Address>,
    turn: AtomicUsize,
    standing: Mutex<Standing>,
}

struct Standing {
    /// When a source last showed the chain to be alive.
    heard: Instant,
    /// What was last wrong with each, if anything was.
    problems: Vec<Option<String>>,
    /// The height that the present one says it has.
    claimed: u64,
}

impl Sources {
    pub fn new(clients: Vec<Client>, signer: Option<Address>) -> Self {
        let standing = Standing { heard: Instant::now(), problems: vec![None; clients.len()], claimed: 0 };
        let clients = clients.into_iter().map(Arc::new).collect();
        Self { clients, signer, turn: AtomicUsize::new(0), standing: Mutex::new(standing) }
    }

    fn present(&self) -> usize {
        self.turn.load(Ordering::Relaxed) % self.clients.len()
    }

    /// How many have nothing against them.
    pub fn working(&self) -> u32 {
        self.standing.lock().problems.iter().filter(|problem| problem.is_none()).count() as u32
    }

    pub fn claimed_height(&self) -> u64 {
        self.standing.lock().claimed
    }

    /// Why no source has been of use lately and for how long, if none has.
    pub fn stall(&self) -> Option<(String, Duration)> {
        let standing = self.standing.lock();
        let problems = Vec::from_iter(standing.problems.iter().flatten().map(String::as_str));
        let silence = standing.heard.elapsed();
        (silence > STALLED_AFTER && problems.len() == self.clients.len()).then(|| (problems.join("; "), silence))
    }

    fn judge(&self, source: usize, problem: Option<String>) {
        let (mut standing, name) = (self.standing.lock(), self.clients[source].name());
        let problem = problem.map(|problem| format!("{name}: {problem:.300}"));
        match (&problem, &standing.problems[source]) {
            (None, _) => standing.heard = Instant::now(),
            (Some(problem), None) => tracing::warn!(source = name, problem, "a source is passed over"),
            (Some(_), Some(_)) => {}
        }
        standing.problems[source] = problem;
    }

    /// The call has a thread of its own, so that a silent source does not keep the node from stopping.
    fn call<M: Method>(&self, service: &Service, source: usize, params: M) -> Result<M::Reply, Refusal> {
        let ((sender, reply), client) = (channel(), self.clients[source].clone());
        let started = std::thread::Builder::new().spawn(move || drop(sender.send(client.call_once(&params))));
        started.map_err(|error| Refusal::of(Code::Internal, error))?;
        loop {
            match reply.recv_timeout(STOP_POLL) {
                Ok(reply) => return reply,
                Err(RecvTimeoutError::Timeout) if !service.is_stopping() => {}
                Err(_) => return Err(Refusal::of(Code::Stopping, "this node is shutting down")),
            }
        }
    }
}

enum Setback {
    /// The source's fault.
    Source(String),
    Own(Fault),
}

/// Returns when the service stops, or the ledger fails.
pub fn run(service: &Service, sources: &Sources, ledger: &mut Ledger) -> Result<(), Fault> {
    let mut vetting = Vetting::new(ledger, sources.signer)?;
    while !service.is_stopping() {
        let source = sources.present();
        let outcome = take_blocks(service, sources, ledger, &mut vetting);
        if service.is_stopping() || matches!(outcome, Ok(true)) {
            continue;
        }
        match outcome {
            Err(Setback::Own(fault)) => return Err(fault),
            Err(Setback::Source(problem)) => {
                sources.judge(source, Some(problem));
                service.pause(RETRY_PAUSE);
            }
            Ok(_) => service.pause(IDLE_PAUSE),
        }
        // What one source has left unfinished must not count against the next.
        if sources.clients.len() > 1 || sources.working() == 0 {
            vetting = Vetting::new(ledger, sources.signer)?;
        }
        sources.turn.fetch_add(1, Ordering::Relaxed);
    }
    Ok(())
}

/// Whether the source is worth asking again at once.
fn take_blocks(
    service: &Service,
    sources: &Sources,
    ledger: &mut Ledger,
    vetting: &mut Vetting,
) -> Result<bool, Setback> {
    let (source, start, from) = (sources.present(), Instant::now(), vetting.next_height().0);
    let reply = sources.call(service, source, GetBlocks { from: Text(from), wait_ms: Some(WAIT_MS) });
    let reply = reply.map_err(|refusal| Setback::Source(refusal.message))?;
    let is_prompt = start.elapsed() < SLOW;
    let blocks: Vec<Block> = borsh::from_slice(&reply.encoded.0)
        .or(Err(Setback::Source("it sent no blocks that can be read".to_owned())))?;
    if blocks.is_empty() && (reply.is_stalled || reply.height.0 >= from || reply.height.0 < ledger.head().height.0) {
        return Err(Setback::Source(format!("it is stalled, or holds blocks back, at height {}", reply.height)));
    }
    let has_brought = !blocks.is_empty();
    for block in blocks {
        let height = block.header.height;
        let lie = |why| Setback::Source(format!("its block {height} is not this chain's: {why}"));
        for block in vetting.take(block).map_err(lie)? {
            commit(service, ledger, block, vetting.is_vouched_for())?;
        }
        sources.standing.lock().claimed = reply.height.0;
        if service.is_stopping() {
            break;
        }
    }
    sources.judge(source, None);
    Ok(has_brought && (is_prompt || vetting.has_open_blocks()))
}

/// If a block that `is_vouched_for` does not execute, the node must stop. Any other is just its source's lie.
fn commit(service: &Service, ledger: &mut Ledger, block: Block, is_vouched_for: bool) -> Result<(), Setback> {
    let start = Instant::now();
    let deployments =
        verify_all(block.signed().to_vec(), WIDEST_LIMITS).into_iter().map(|it| it.map(Arc::new)).collect();
    match ledger.execute_final(&block, deployments).and_then(|applied| ledger.commit_final(block, applied)) {
        Ok(committed) => service.committed(committed, start.elapsed()).map_err(Setback::Own),
        Err(error @ (ReplayError::Diverged(_) | ReplayError::Ledger(viriya_ledger::LedgerError::Genesis(_))))
            if !is_vouched_for =>
        {
            Err(Setback::Source(error.to_string()))
        }
        Err(error) => Err(Setback::Own(service.refuse_block(error))),
    }
}
