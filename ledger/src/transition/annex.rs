//! What executing a block gives beside the released fields of [`Applied`], which cannot grow: its time, its handover and its receipts' addenda.
//!
//! They travel at the end of its changes, under a tag that no state has, and are never stored as state.

use viriya_runtime::Fault;

use super::Applied;
use crate::chain::{Addendum, Handover, Time, decode, encode};
use crate::state::Changes;

const TAG: u8 = u8::MAX;
const HANDOVER_KEY: &[u8] = &[TAG, 0];

fn addendum_key(index: usize) -> Vec<u8> {
    encode(&(TAG, index as u32))
}

impl Applied {
    /// The block's, if its protocol has times.
    pub fn time(&self) -> Option<Time> {
        borsh::from_slice(self.changes.get(&[TAG][..])?.as_ref()?).ok()
    }

    /// `None` unless the block ends an epoch.
    pub fn handover(&self) -> Option<Handover> {
        borsh::from_slice(self.changes.get(HANDOVER_KEY)?.as_ref()?).ok()
    }

    /// That of the receipt at `index`.
    pub fn addendum(&self, index: usize) -> Result<Addendum, Fault> {
        self.encoded_addendum(index).map_or_else(|| Ok(Addendum::default()), |bytes| decode("an addendum", bytes))
    }

    /// What a [`Block`](crate::Block) holds: the signed deployments, and then the system entries.
    pub fn entries(&self) -> Vec<Vec<u8>> {
        self.deployments.iter().map(|it| it.bytes().to_vec()).chain(self.system_entries()).collect()
    }

    pub(crate) fn system_entries(&self) -> Vec<Vec<u8>> {
        self.handover().iter().map(Handover::entry).chain(self.time().map(Time::entry)).collect()
    }

    pub(super) fn note_handover(&mut self, handover: &Handover) {
        self.changes.insert(HANDOVER_KEY.to_vec(), Some(encode(handover)));
    }

    /// `None` if it says nothing.
    pub(crate) fn encoded_addendum(&self, index: usize) -> Option<&[u8]> {
        self.changes.get(&addendum_key(index))?.as_deref()
    }

    pub(super) fn note_time(&mut self, time: Time) {
        self.changes.insert(vec![TAG], Some(encode(&time)));
    }

    /// For the receipt that comes next.
    pub(super) fn note_addendum(&mut self, addendum: &Addendum) {
        let key = addendum_key(self.receipts.len());
        self.changes.extend(addendum.encoded().map(|bytes| (key, Some(bytes))));
    }

    /// Lends its changes to the state alone.
    pub(crate) fn with_state_changes<T>(&mut self, work: impl FnOnce(&mut Changes) -> T) -> T {
        let annex = self.changes.split_off(&[TAG][..]);
        let result = work(&mut self.changes);
        self.changes.extend(annex);
        result
    }
}
