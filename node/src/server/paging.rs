//! A trace that is read page by page keeps its run between the pages, paused on a thread of its own.

use std::any::Any;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::Semaphore;
use viriya_ledger::threads::yield_priority;

use super::rpc::{Answer, Context, encoded};
use crate::api::{Code, Page, Refusal, Text, TraceLine, Traced};

/// A run whose next page is not asked for in this time goes on to its end, unseen.
const PATIENCE: Duration = Duration::from_secs(30);

/// Some lines, and whether more follow.
type Lines = (Vec<TraceLine>, bool);

struct Paused {
    /// The call that would get its next page, and how often the chain had been returned to a saved state.
    key: (String, u64),
    /// All of a reply but its lines.
    reply: Box<dyn Any + Send>,
    requests: Sender<Sender<Lines>>,
}

pub struct PausedTraces {
    paused: Mutex<Vec<Paused>>,
    threads: Arc<Semaphore>,
    most: usize,
}

impl PausedTraces {
    pub fn new(most: usize) -> Self {
        Self { paused: Mutex::default(), threads: Arc::new(Semaphore::new(most)), most }
    }

    fn take(&self, key: &(String, u64)) -> Option<Paused> {
        let mut paused = self.paused.lock();
        paused.iter().position(|it| it.key == *key).map(|index| paused.remove(index))
    }

    /// Any that this drops has lost its thread, since there are no more of those.
    fn keep(&self, newest: Paused) {
        let mut paused = self.paused.lock();
        paused.insert(0, newest);
        paused.truncate(self.most);
    }
}

fn key<M: Traced>(context: &Context, call: &M) -> Result<(String, u64), Refusal> {
    let text = serde_json::to_string(call).map_err(|error| Refusal::of(Code::Internal, error))?;
    Ok((text, context.service.restores.get()))
}

/// A run that fails answers no more, so its caller executes it again and learns why.
fn serve<M: Traced>(context: &Context, call: M, after: u64, rows: usize, requests: Receiver<Sender<Lines>>) {
    let hand_over = |lines: Vec<TraceLine>, has_more: bool| {
        requests.recv_timeout(PATIENCE).is_ok_and(|reader| reader.send((lines, has_more)).is_ok())
    };
    let (mut lines, mut is_read) = (Vec::new(), true);
    let ended = context.service.reader.view().map_err(Refusal::from).and_then(|view| {
        call.stream(&view, context.allowance(), after, |line| {
            is_read = lines.len() < rows || hand_over(std::mem::take(&mut lines), true);
            lines.push(line);
            is_read
        })
    });
    if ended.is_ok() && is_read {
        hand_over(lines, false);
    }
}

/// `None` if too many are paused already.
fn start<M: Traced>(context: &Arc<Context>, call: &M, after: u64, rows: usize) -> Result<Option<Paused>, Refusal> {
    let Ok(place) = context.traces.threads.clone().try_acquire_owned() else { return Ok(None) };
    let (key, reply) = (key(context, call)?, Box::new(context.read(call.clone().with_page(Page::PROFILE))?));
    let ((requests, received), context, call) = (mpsc::channel(), context.clone(), call.clone());
    let thread = std::thread::Builder::new().name("trace".to_owned()).spawn(move || {
        yield_priority(19);
        serve(&context, call, after, rows, received);
        drop(place);
    });
    Ok(thread.ok().map(|_| Paused { key, reply, requests }))
}

/// `None` if the run has to be executed again for this page alone.
fn next_page<M: Traced>(context: &Arc<Context>, call: &M) -> Result<Option<Answer>, Refusal> {
    // Most traces have only a first page.
    let Some(Page { after: Some(Text(after @ 1..)), limit: limit @ (None | Some(1..)) }) = call.page() else {
        return Ok(None);
    };
    let rows = limit.unwrap_or(u32::MAX).min(context.allowance().rows);
    let paused = context
        .traces
        .take(&key(context, call)?)
        .map_or_else(|| start(context, call, after, rows as usize), |paused| Ok(Some(paused)))?;
    let (Some(mut paused), (reader, answer)) = (paused, mpsc::channel()) else { return Ok(None) };
    let lines = paused.requests.send(reader).ok().and_then(|()| answer.recv().ok());
    let Some(((lines, has_more), reply)) = lines.zip(paused.reply.downcast_mut::<M::Reply>()) else { return Ok(None) };
    let next = has_more.then_some(Text(after.saturating_add(rows.into())));
    M::trace_in(reply).into_iter().zip([lines]).for_each(|(trace, lines)| (trace.lines, trace.next) = (lines, next));
    let answer = encoded(reply);
    if has_more {
        context
            .traces
            .keep(Paused { key: key(context, &call.clone().with_page(Page { after: next, limit }))?, ..paused });
    }
    Ok(Some(answer))
}

pub async fn traced<M: Traced>(context: Arc<Context>, call: M) -> Answer {
    let shared = context.clone();
    context.runs.run(move || next_page(&shared, &call)?.unwrap_or_else(|| encoded(shared.read(call)?))).await
}
