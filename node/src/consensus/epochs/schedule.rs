//! Which epoch a height is in, and whose votes count in it, as marshal asks for those.

use std::sync::Arc;

use commonware_consensus::types::{Epoch, EpochInfo, Epocher, Height};
use commonware_cryptography::certificate::{Provider, Scoped};
use viriya_ledger::{self as ledger, Reader};

use crate::consensus::wire::{self, Scheme};

const NO_END: Height = Height::new(u64::MAX - 1);

/// As far as the ledger knows. The present epoch has no end until its handover is committed.
#[derive(Clone)]
pub struct Schedule(pub Reader);

impl Schedule {
    /// The height of the handover that began `epoch`.
    fn eve_of(&self, epoch: u64) -> Option<u64> {
        Some(self.0.view().ok()?.handover(epoch).ok()??.header.height.0)
    }
}

impl Epocher for Schedule {
    fn containing(&self, height: Height) -> Option<EpochInfo> {
        let epoch = Epoch::new(self.0.view().ok()?.epoch_of(ledger::Height(height.get())).ok()?);
        let (first, last) = (self.first(epoch)?, self.last(epoch)?);
        (height <= last).then(|| EpochInfo::new(epoch, height, first, last))
    }

    fn first(&self, epoch: Epoch) -> Option<Height> {
        Some(Height::new(if epoch.is_zero() { 0 } else { self.eve_of(epoch.get())? + 1 }))
    }

    fn last(&self, epoch: Epoch) -> Option<Height> {
        self.first(epoch).map(|_| self.eve_of(epoch.get() + 1).map_or(NO_END, Height::new))
    }
}

impl Provider for Schedule {
    type Scope = Epoch;
    type Scheme = Scheme;

    fn scoped(&self, epoch: Epoch) -> Option<Scoped<Scheme>> {
        let validators = self.0.view().ok()?.validators_in(epoch.get()).ok()?;
        Some(Scoped::scheme(Arc::new(wire::scheme(self.0.chain(), &validators, None).ok()?)))
    }
}

/// For one epoch's simplex. Where that ends depends on the branch, so it is for [`Closing`](super::closing::Closing) to say.
#[derive(Clone)]
pub struct Endless(pub Epoch);

impl Epocher for Endless {
    fn containing(&self, height: Height) -> Option<EpochInfo> {
        (height <= NO_END).then(|| EpochInfo::new(self.0, height, Height::zero(), NO_END))
    }

    fn first(&self, _: Epoch) -> Option<Height> {
        Some(Height::zero())
    }

    fn last(&self, _: Epoch) -> Option<Height> {
        Some(NO_END)
    }
}
