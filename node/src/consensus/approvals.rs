//! The changes of validators that others have signed, and when a leader proposes one.

use std::collections::BTreeMap;

use parking_lot::Mutex;
use viriya_crypto::PublicKey;
use viriya_ledger::{Handover, ValidatorSet, encode};
use viriya_runtime::Feature;

use crate::Approval;
use crate::service::Service;

/// It starts a validator's word on the next set, among the waiting deployments. No deployment has this format.
const TAG: u8 = u8::MAX;

/// The latest of each validator, this one included. Each holds for the present epoch.
#[derive(Default)]
pub struct Approvals(Mutex<BTreeMap<PublicKey, Approval>>);

impl Approvals {
    pub fn clear(&self) {
        self.0.lock().clear();
    }

    fn set(&self, validator: PublicKey, approval: Option<Approval>) {
        match approval {
            Some(approval) => self.0.lock().insert(validator, approval),
            None => self.0.lock().remove(&validator),
        };
    }

    pub fn all_but(&self, validator: PublicKey) -> Vec<Approval> {
        self.0.lock().values().filter(|it| it.validator != validator).cloned().collect()
    }

    /// The one that a quorum of `present` has signed, if any.
    fn agreed(&self, present: &ValidatorSet) -> Option<Handover> {
        let (all, mut signed) = (self.0.lock(), BTreeMap::<_, Vec<_>>::new());
        for Approval { set, validator, signature } in all.values().filter(|it| it.set.epoch == present.epoch + 1) {
            signed.entry(set).or_default().extend(present.place_of(*validator).map(|place| (place, *signature)));
        }
        let (set, approvals) = signed.into_iter().find(|(_, approvals)| approvals.len() >= present.quorum())?;
        Some(Handover::new(set.clone(), approvals))
    }
}

/// Reads this validator's approval from its home, and gives the word that tells the others of it, or that it has none.
pub fn own_word(service: &Service) -> Option<Vec<u8>> {
    let (chain, present, me) = (service.reader.chain(), service.validators(), service.public_key);
    (chain.protocol.has(Feature::Handovers) && present.has(me)).then(|| {
        let approval = Approval::recorded(service.reader.home(), chain, &present).filter(|it| it.validator == me);
        service.approvals.set(me, approval.clone());
        encode(&(TAG, approval))
    })
}

/// Takes `bytes` if they are such a word, and says whether they were. Its sender may be in another epoch.
pub fn hear(service: &Service, sender: PublicKey, bytes: &[u8]) -> bool {
    let Ok((TAG, approval)) = borsh::from_slice::<(u8, Option<Approval>)>(bytes) else { return false };
    let present = service.validators();
    if present.has(sender) && service.approvals.0.lock().get(&sender) != approval.as_ref() {
        let holds = |it: &Approval| it.validator == sender && it.holds(service.reader.chain(), &present);
        service.approvals.set(sender, approval.filter(holds));
    }
    true
}

/// The set whose keys may connect already: one that a quorum has signed, or else this validator.
pub fn candidates(service: &Service) -> Option<ValidatorSet> {
    let own = || service.approvals.0.lock().get(&service.public_key).map(|it| it.set.clone());
    service.approvals.agreed(&service.validators()).map(|handover| handover.set).or_else(own)
}

/// A change is proposed only once a quorum of the new set is connected. Otherwise a mistyped key could end the chain.
pub fn due(service: &Service) -> Option<Handover> {
    let is_there = |key: &PublicKey| *key == service.public_key || service.progress.is_connected(*key);
    let agreed = service.approvals.agreed(&service.validators());
    agreed.filter(|handover| handover.set.keys().filter(is_there).count() >= handover.set.quorum())
}
