//! Every vote that was put on the wire.

use std::collections::{BTreeMap, BTreeSet};

use commonware_codec::DecodeExt;
use commonware_consensus::simplex::types::Vote;
use commonware_consensus::{Epochable, Viewable};
use commonware_runtime::IoBuf;

use crate::consensus::wire::{Digest, Scheme};

/// An epoch, and a view of it.
type Place = (u64, u64);

#[derive(Default)]
struct Ballot {
    notarized: BTreeSet<Digest>,
    finalized: BTreeSet<Digest>,
    is_nullified: bool,
}

#[derive(Default)]
pub struct Ballots {
    /// By seat.
    cast: BTreeMap<(usize, Place), Ballot>,
    /// The invalid blocks that were proposed, and what is wrong with each. They go by epoch, since a handover's child is valid in the next.
    pub forgeries: BTreeMap<(u64, Digest), &'static str>,
}

impl Ballots {
    pub fn record(&mut self, seat: usize, message: &IoBuf) {
        let vote = Vote::<Scheme, Digest>::decode(message.clone()).unwrap();
        let ballot = self.cast.entry((seat, (vote.epoch().get(), vote.view().get()))).or_default();
        match vote {
            Vote::Notarize(vote) => _ = ballot.notarized.insert(vote.proposal.payload),
            Vote::Finalize(vote) => _ = ballot.finalized.insert(vote.proposal.payload),
            Vote::Nullify(_) => ballot.is_nullified = true,
        }
    }

    fn of(&self, seat: usize) -> impl Iterator<Item = (Place, &Ballot)> {
        self.cast.range((seat, (0, 0))..(seat + 1, (0, 0))).map(|((_, view), ballot)| (*view, ballot))
    }

    /// Those that `seat` has voted in.
    pub fn epochs_of(&self, seat: usize) -> BTreeSet<u64> {
        self.of(seat).map(|((epoch, _), _)| epoch).collect()
    }

    /// The votes of `seat` in its last three views.
    pub fn latest(&self, seat: usize) -> String {
        let show = |((epoch, view), it): (Place, &Ballot)| {
            let votes = [
                (!it.notarized.is_empty(), " notarize"),
                (!it.finalized.is_empty(), " finalize"),
                (it.is_nullified, " nullify"),
            ];
            format!(" [{epoch}.{view}{}]", String::from_iter(votes.into_iter().filter(|it| it.0).map(|it| it.1)))
        };
        self.of(seat).skip(self.count(seat).saturating_sub(3)).map(show).collect()
    }

    pub fn count(&self, seat: usize) -> usize {
        self.of(seat).count()
    }

    /// In how many views `seat` has voted for `block`.
    pub fn views_for(&self, seat: usize, block: Digest) -> usize {
        self.of(seat).filter(|(_, ballot)| ballot.notarized.contains(&block)).count()
    }

    /// The views in which `seat` signed against itself.
    pub fn conflicts(&self, seat: usize) -> Vec<Place> {
        let is_conflict = |Ballot { notarized, finalized, is_nullified }: &Ballot| {
            notarized.len() > 1 || finalized.len() + usize::from(*is_nullified) > 1
        };
        self.of(seat).filter(|(_, ballot)| is_conflict(ballot)).map(|(view, _)| view).collect()
    }

    pub fn forgeries_backed_by(&self, seat: usize) -> BTreeSet<&'static str> {
        let backed =
            self.of(seat).flat_map(|((epoch, _), it)| it.notarized.union(&it.finalized).map(move |it| (epoch, *it)));
        backed.filter_map(|block| self.forgeries.get(&block).copied()).collect()
    }
}
