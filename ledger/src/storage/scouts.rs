//! Reading ahead. One thread executes a block, and would wait for the disk once for each entry. So while the disk is slow, other threads
//! rehearse the block's deployments on the last state that was written. All that comes of it is that RocksDB and the system have those pages.

use std::cell::RefCell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread::Builder;

use foldhash::HashMap;
use viriya_runtime::Fault;

use super::{Database, Stored, yield_priority};
use crate::state::{StateView, Upcoming};
use crate::transition::rehearse;

/// They wait most of the time, so there may be more than cores.
const SCOUTS: usize = 8;
const NICENESS: i32 = 10;
const FEWEST_DEPLOYMENTS: usize = 32;
/// They go out if there has been a slow read for so many of the block's deployments, since the last block began.
const DEPLOYMENTS_FOR_A_WAIT: usize = 4;
/// Bounds a scout's memory. It gives up a deployment that reads a larger entry.
const LARGEST_ENTRY_BYTES: usize = 8 << 10;
const MOST_REMEMBERED: usize = 1024;

struct Scout<'a> {
    database: &'a Database,
    is_over: &'a AtomicBool,
    /// Most of what a call reads is its contract's code.
    remembered: RefCell<HashMap<Vec<u8>, Option<Vec<u8>>>>,
}

impl StateView for Scout<'_> {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        let (mut remembered, giving_up) = (self.remembered.borrow_mut(), || Err(Fault::new("not worth reading ahead")));
        if self.is_over.load(Relaxed) {
            return giving_up();
        }
        if let Some(value) = remembered.get(key) {
            return Ok(value.clone());
        }
        let bytes = self.database.read_state(key)?;
        let value = match bytes.as_deref().map(Stored::decode).transpose()? {
            Some(stored) if stored.value.len() > LARGEST_ENTRY_BYTES => return giving_up(),
            stored => stored.map(|it| it.value.to_vec()),
        };
        if remembered.len() >= MOST_REMEMBERED {
            remembered.clear();
        }
        remembered.insert(key.to_vec(), value.clone());
        Ok(value)
    }
}

pub fn read_ahead(database: &Database, upcoming: Upcoming<'_>, work: &mut dyn FnMut()) {
    let count = upcoming.deployments.len();
    if database.take_waits() < count / DEPLOYMENTS_FOR_A_WAIT || count < FEWEST_DEPLOYMENTS {
        return work();
    }
    let (next, is_over) = (AtomicUsize::new(1), AtomicBool::new(false));
    let go_ahead = || {
        yield_priority(NICENESS);
        let scout = Scout { database, is_over: &is_over, remembered: RefCell::default() };
        while let Some(deployment) = upcoming.deployments.get(next.fetch_add(1, Relaxed))
            && !is_over.load(Relaxed)
        {
            let _ = rehearse(upcoming.chain, &scout, upcoming.height, deployment);
        }
    };
    std::thread::scope(|scope| {
        // The block needs none of them.
        (0..SCOUTS).for_each(|_| _ = Builder::new().name("scout".to_owned()).spawn_scoped(scope, go_ahead));
        work();
        is_over.store(true, Relaxed);
    });
}
