//! The methods that wait for blocks: subscriptions, and asking for events.

use std::sync::Arc;
use std::time::{Duration, Instant};

use jsonrpsee_server::{PendingSubscriptionSink, SubscriptionCloseResponse, SubscriptionSink};
use tokio::sync::broadcast::{Receiver, error::RecvError};

use super::rpc::{Answer, Context, LONGEST_WAIT, Registered, Table, encoded, error_object, parsed};
use crate::api::{
    Code, Events, Full, GetEvents, Method, Refusal, SubscribeEvents, SubscribeHeads, SubscribeReceipts, Text,
};
use crate::subscriptions::News;

/// A subscriber to events waits this long when the node is busy. It loses nothing by that.
const BUSY_PAUSE: Duration = Duration::from_millis(100);

type Ended = Result<(), Refusal>;

impl Table {
    /// `begin` runs before the subscription is accepted, so that no block after the answer is missed.
    fn add_subscription<M: Method, S: Send + 'static, F: Future<Output = Ended> + Send>(
        &mut self,
        [notification, unsubscribe]: [&'static str; 2],
        begin: fn(&Context, M) -> Result<S, Refusal>,
        serve: impl Fn(Arc<Context>, S, SubscriptionSink) -> F + Copy + Send + Sync + 'static,
    ) -> Registered {
        self.document.add_subscription::<M>(notification, unsubscribe);
        let subscribe = move |params, pending: PendingSubscriptionSink, context: Arc<Context>, extensions| async move {
            let ended = match parsed::<M>(&params, &[], &extensions).and_then(|params| begin(&context, params)) {
                Ok(begun) => match pending.accept().await {
                    Ok(sink) => serve(context, begun, sink).await,
                    Err(_) => Ok(()),
                },
                Err(refusal) => {
                    pending.reject(error_object(&refusal)).await;
                    Ok(())
                }
            };
            ended.map_or_else(
                |why| SubscriptionCloseResponse::NotifErr(why.into()),
                |()| SubscriptionCloseResponse::None,
            )
        };
        self.module.register_subscription(M::NAME, notification, unsubscribe, subscribe).map(drop)
    }
}

fn listen<M>(context: &Context, params: M) -> Result<(Receiver<Arc<News>>, M), Refusal> {
    Ok((context.service.news.subscribe(), params))
}

async fn forward<M>(
    (mut news, params): (Receiver<Arc<News>>, M),
    sink: SubscriptionSink,
    messages: for<'a> fn(&'a M, &'a News) -> Box<dyn Iterator<Item = Answer> + Send + 'a>,
) -> Ended {
    loop {
        let block = tokio::select! {
            block = news.recv() => block,
            () = sink.closed() => Err(RecvError::Closed),
        };
        let block = match block {
            Ok(block) => block,
            Err(RecvError::Closed) => return Ok(()),
            Err(RecvError::Lagged(_)) => return Err(Refusal::of(Code::Busy, "this subscriber fell too far behind")),
        };
        for message in messages(&params, &block) {
            if sink.send(message?).await.is_err() {
                return Ok(());
            }
        }
    }
}

async fn page(context: &Arc<Context>, params: &GetEvents) -> Result<Events, Refusal> {
    let (shared, params) = (context.clone(), params.clone());
    context.runs.run(move || shared.read(params)).await
}

async fn events(context: Arc<Context>, mut params: GetEvents) -> Answer {
    let deadline = Instant::now() + Duration::from_millis(params.wait_ms.unwrap_or(0).into()).min(LONGEST_WAIT);
    let mut commits = context.service.departures.subscribe();
    loop {
        let page = page(&context, &params).await?;
        let is_answer = !page.events.is_empty() || page.next.is_some() || params.to_height == Some(page.height);
        if is_answer || Instant::now() >= deadline {
            return encoded(page);
        }
        params.go_past(&page);
        let _ = tokio::time::timeout_at(deadline.into(), commits.changed()).await;
    }
}

/// Asks for no block, so that a wrong parameter is refused at once.
fn first_request(
    context: &Context,
    SubscribeEvents { address, pattern, from_height, after }: SubscribeEvents,
) -> Result<GetEvents, Refusal> {
    let next = Text(context.service.reader.view()?.head.height.next().0);
    let from_height = from_height.or(after.is_none().then_some(next));
    let request = GetEvents { pattern, from_height, after, ..GetEvents::of(address.0) };
    context.read(GetEvents { to_height: Some(Text(0)), ..request.clone() }).map(|_| request)
}

/// Reads the ledger alone, for new events as for old ones. So there is no seam between them, and no client is too slow.
async fn forward_events(context: Arc<Context>, mut request: GetEvents, sink: SubscriptionSink) -> Ended {
    let (mut commits, restores) = (context.service.departures.subscribe(), context.service.restores.get());
    while !sink.is_closed() {
        let page = match page(&context, &request).await {
            _ if context.service.restores.get() > restores => {
                return Err(Refusal::of(Code::Pruned, "the chain was returned to a saved state"));
            }
            Err(refusal) if refusal.kind() == Code::Busy => {
                tokio::time::sleep(BUSY_PAUSE).await;
                continue;
            }
            page => page?,
        };
        for event in &page.events {
            if sink.send(encoded(event)?).await.is_err() {
                return Ok(());
            }
        }
        request.go_past(&page);
        if page.next.is_none() {
            tokio::select! {
                _ = commits.changed() => {}
                () = sink.closed() => {}
            }
        }
    }
    Ok(())
}

pub fn register(table: &mut Table) -> Registered {
    table.add(events)?;
    table.add_subscription(["head", "unsubscribe_heads"], listen::<Full<SubscribeHeads>>, |_, begun, sink| {
        forward(begun, sink, |_, news| Box::new(std::iter::once(encoded(&news.head))))
    })?;
    table.add_subscription(
        ["receipt", "unsubscribe_receipts"],
        listen::<Full<SubscribeReceipts>>,
        |_, begun, sink| {
            forward(begun, sink, |params, news| {
                let receipts = news.receipts(params.0.address.map(|address| address.0));
                Box::new(receipts.map(|receipt| encoded(receipt.as_ref().map_err(Clone::clone)?)))
            })
        },
    )?;
    table.add_subscription(["event", "unsubscribe_events"], first_request, forward_events)
}
