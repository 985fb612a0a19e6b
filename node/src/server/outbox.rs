//! The memory of large replies that clients have not read yet.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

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

    /// Makes room for one more reply. With `counts_own`, the earlier replies of its batch can crowd it out.
    pub fn grow(&mut self, bytes: usize, counts_own: bool) -> Result<(), Refusal> {
        if bytes <= SMALL_BYTES {
            return Ok(());
        }
        let own = if counts_own { 0 } else { self.bytes };
        let are_full =
            self.outboxes.each_ref().map(|it| it.unsent.fetch_add(bytes, Ordering::Relaxed) - own >= it.capacity);
        if are_full.contains(&true) {
            self.give_back(bytes);
            return Err(Refusal::of(Code::Busy, "too many large replies are waiting to be read; try again"));
        }
        self.bytes += bytes;
        Ok(())
    }

    fn give_back(&self, bytes: usize) {
        self.outboxes.iter().for_each(|outbox| _ = outbox.unsent.fetch_sub(bytes, Ordering::Relaxed));
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.give_back(self.bytes);
    }
}

/// A message to a client. Whoever writes it drops it afterwards.
pub struct Reply {
    pub text: String,
    pub _share: Share,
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
            share.grow(bytes, false).ok().map(|()| share)
        };
        let unread = Vec::from_iter((0..100).filter_map(|_| reply(&deaf, LARGE)));
        assert_eq!(unread.len(), 2);
        assert!(reply(&deaf, SMALL_BYTES).is_some());
        let others = Vec::from_iter((0..100).filter_map(|_| reply(&Outbox::new(CLIENT_BYTES), LARGE)));
        assert_eq!(others.len(), 3);
        drop((unread, others));
        assert_eq!([&node, &deaf].map(|outbox| outbox.unsent.load(Ordering::Relaxed)), [0, 0]);
    }

    #[test]
    fn a_batch_outgrows_the_outbox_only_if_its_own_replies_do_not_count() {
        for (counts_own, taken) in [(true, 2), (false, 20)] {
            let mut batch = Share::new([NODE_BYTES, CLIENT_BYTES].map(Outbox::new));
            assert_eq!((0..20).filter(|_| batch.grow(LARGE, counts_own).is_ok()).count(), taken);
        }
    }
}
