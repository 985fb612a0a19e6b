//! The memory of large replies that clients have not read yet.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tokio::sync::OwnedSemaphorePermit;

use crate::api::{Code, Refusal};

/// A reply up to this size is always sent, so a call that changes something never loses its answer.
const SMALL_BYTES: usize = 16 << 10;
pub const NODE_BYTES: usize = 48 << 20;
pub const CLIENT_BYTES: usize = 16 << 20;

/// It takes a reply of any size until it is full.
pub struct Outbox {
    capacity: usize,
    unsent: AtomicUsize,
}

impl Outbox {
    pub fn new(capacity: usize) -> Arc<Self> {
        Arc::new(Self { capacity, unsent: AtomicUsize::new(0) })
    }
}

/// What one message takes of the node's outbox and of its client's, until it is dropped.
pub struct Share {
    outboxes: [Arc<Outbox>; 2],
    bytes: usize,
}

impl Share {
    pub fn new(outboxes: [Arc<Outbox>; 2]) -> Self {
        Self { outboxes, bytes: 0 }
    }

    /// Makes room for one more reply.
    pub fn grow(&mut self, bytes: usize) -> Result<(), Refusal> {
        if bytes > SMALL_BYTES && self.take(bytes) {
            self.give_back(bytes);
            return Err(Refusal::of(Code::Busy, "too many large replies are waiting to be read; try again"));
        }
        Ok(())
    }

    /// Says whether an outbox was full already.
    pub fn take(&mut self, bytes: usize) -> bool {
        self.bytes += bytes;
        self.outboxes.each_ref().map(|it| it.unsent.fetch_add(bytes, Ordering::Relaxed) >= it.capacity).contains(&true)
    }

    fn give_back(&mut self, bytes: usize) {
        self.bytes -= bytes;
        self.outboxes.iter().for_each(|outbox| _ = outbox.unsent.fetch_sub(bytes, Ordering::Relaxed));
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.give_back(self.bytes);
    }
}

/// A message to a client, or a piece of one. Whoever writes it drops it afterwards.
pub struct Reply {
    pub text: String,
    pub share: Share,
    /// The next piece is made once this is free.
    pub turn: Option<OwnedSemaphorePermit>,
}

impl AsRef<[u8]> for Reply {
    fn as_ref(&self) -> &[u8] {
        self.text.as_bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LARGE: usize = 10 << 20;

    #[test]
    fn a_client_that_does_not_read_leaves_room_for_others_and_for_small_replies() {
        let (node, deaf) = (Outbox::new(NODE_BYTES), Outbox::new(CLIENT_BYTES));
        let reply = |client: &Arc<Outbox>, bytes| {
            let mut share = Share::new([node.clone(), client.clone()]);
            share.grow(bytes).ok().map(|()| share)
        };
        let unread = Vec::from_iter((0..100).filter_map(|_| reply(&deaf, LARGE)));
        assert_eq!(unread.len(), 2);
        assert!(reply(&deaf, SMALL_BYTES).is_some());
        let others = Vec::from_iter((0..100).filter_map(|_| reply(&Outbox::new(CLIENT_BYTES), LARGE)));
        assert_eq!(others.len(), 3);
        drop((unread, others));
        assert_eq!([&node, &deaf].map(|outbox| outbox.unsent.load(Ordering::Relaxed)), [0, 0]);
    }
}
