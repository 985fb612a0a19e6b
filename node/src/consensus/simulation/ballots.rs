//! Every vote that was put on the wire.

use std::collections::{BTreeMap, BTreeSet};

use commonware_codec::DecodeExt;
use commonware_consensus::Viewable;
use commonware_consensus::simplex::types::Vote;
use commonware_runtime::IoBuf;

use crate::consensus::wire::{Digest, Scheme};

#[derive(Default)]
struct Ballot {
    notarized: BTreeSet<Digest>,
    finalized: BTreeSet<Digest>,
    is_nullified: bool,
}

#[derive(Default)]
pub struct Ballots {
    /// By seat and view.
    cast: BTreeMap<(usize, u64), Ballot>,
    /// The invalid blocks that were proposed, and what is wrong with each.
    pub forgeries: BTreeMap<Digest, &'static str>,
}

impl Ballots {
    pub fn record(&mut self, seat: usize, message: &IoBuf) {
        let vote = Vote::<Scheme, Digest>::decode(message.clone()).unwrap();
        let ballot = self.cast.entry((seat, vote.view().get())).or_default();
        match vote {
            Vote::Notarize(vote) => _ = ballot.notarized.insert(vote.proposal.payload),
            Vote::Finalize(vote) => _ = ballot.finalized.insert(vote.proposal.payload),
            Vote::Nullify(_) => ballot.is_nullified = true,
        }
    }

    fn of(&self, seat: usize) -> impl Iterator<Item = (u64, &Ballot)> {
        self.cast.range((seat, 0)..=(seat, u64::MAX)).map(|((_, view), ballot)| (*view, ballot))
    }

    pub fn has_voted(&self, seat: usize) -> bool {
        self.of(seat).next().is_some()
    }

    /// The views in which `seat` signed against itself.
    pub fn conflicts(&self, seat: usize) -> Vec<u64> {
        let is_conflict = |Ballot { notarized, finalized, is_nullified }: &Ballot| {
            notarized.len() > 1 || finalized.len() + usize::from(*is_nullified) > 1
        };
        self.of(seat).filter(|(_, ballot)| is_conflict(ballot)).map(|(view, _)| view).collect()
    }

    pub fn forgeries_backed_by(&self, seat: usize) -> BTreeSet<&'static str> {
        let backed = self.of(seat).flat_map(|(_, ballot)| ballot.notarized.union(&ballot.finalized));
        backed.filter_map(|digest| self.forgeries.get(digest).copied()).collect()
    }
}
