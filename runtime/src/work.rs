//! A count of the real work done on this thread, kept in test builds only. It is taken where terms are read and
//! made, so it sees any loop over them, and the tests hold it against what was charged.

#[cfg(debug_assertions)]
thread_local!(static DONE: std::cell::Cell<u64> = const { std::cell::Cell::new(0) });

/// Counts so many nodes that are visited or made.
#[inline(always)]
pub(crate) fn count(_nodes: usize) {
    #[cfg(debug_assertions)]
    DONE.set(DONE.get() + _nodes as u64);
}

/// Counts text that is compared, hashed or copied.
#[inline(always)]
pub(crate) fn count_bytes(bytes: usize) {
    count(bytes / crate::protocol::encoding::BYTES_PER_UNIT as usize);
}

/// What has been counted so far.
#[cfg(debug_assertions)]
pub fn done() -> u64 {
    DONE.get()
}
