//! Keeping the proof that a validator has signed against itself. The first is enough, which also bounds what a liar can fill.

use std::collections::BTreeMap;
use std::io;

use commonware_codec::{DecodeExt, Encode};
use commonware_consensus::simplex::types::{self, Attributable, Finalize, Notarize, Nullify};
use commonware_consensus::{Epochable, Viewable};
use commonware_cryptography::certificate::Attestation;
use parking_lot::Mutex;
use viriya_crypto::{Hash, PublicKey};
use viriya_ledger::{Chain, Reader, ValidatorSet, replace_file};

use super::wire::{Activity, Digest, Scheme};
use crate::api::{Bytes, CertifiedHandover, ConflictProof, Proposal, SignedVote, Subject, Text};

fn vote(subject: Subject, attestation: &Attestation<Scheme>) -> SignedVote {
    SignedVote { subject, signature: Bytes(attestation.signature.encode().to_vec()) }
}

fn proposed(proposal: &types::Proposal<Digest>) -> Proposal {
    Proposal { parent_view: Text(proposal.parent.get()), block: Text(Hash(proposal.payload.0)) }
}

/// `None` unless `activity` is a conflict that holds. The library reports one before it has checked the signatures, and shows
/// the two votes only in its encoding.
pub fn proof_in(activity: &Activity, chain: &Chain, validators: &ValidatorSet) -> Option<ConflictProof> {
    let notarize = |it: Notarize<Scheme, Digest>| vote(Subject::Notarize(proposed(&it.proposal)), &it.attestation);
    let finalize = |it: Finalize<Scheme, Digest>| vote(Subject::Finalize(proposed(&it.proposal)), &it.attestation);
    let (signer, votes) = match activity {
        Activity::ConflictingNotarize(both) => {
            (both.signer(), <[_; 2]>::from(<(_, _)>::decode(both.encode()).ok()?).map(notarize))
        }
        Activity::ConflictingFinalize(both) => {
            (both.signer(), <[_; 2]>::from(<(_, _)>::decode(both.encode()).ok()?).map(finalize))
        }
        Activity::NullifyFinalize(both) => {
            let (first, second) = <(Nullify<Scheme>, _)>::decode(both.encode()).ok()?;
            (both.signer(), [vote(Subject::Nullify, &first.attestation), finalize(second)])
        }
        _ => return None,
    };
    let validator = validators.members.get(signer.get() as usize)?.key;
    Some(ConflictProof::new(validator, activity.epoch().get(), activity.view().get(), votes))
        .filter(|it| it.check(chain, validators).is_ok())
}

/// What has not been written yet.
#[derive(Default)]
pub struct Evidence(Mutex<BTreeMap<PublicKey, ConflictProof>>);

impl Evidence {
    pub fn keep(&self, proof: ConflictProof) {
        self.0.lock().entry(proof.validator.0).or_insert(proof);
    }

    /// Into the ledger's home.
    pub fn save(&self, ledger: &Reader) -> io::Result<()> {
        let unsaved = std::mem::take(&mut *self.0.lock());
        for (validator, mut proof) in unsaved {
            let name = format!("conflict-{validator}.json");
            if !ledger.home().join(&name).exists() {
                let view = ledger.view().map_err(io::Error::other)?;
                proof.handovers = CertifiedHandover::up_to(&view, proof.epoch.0).map_err(io::Error::other)?;
                replace_file(ledger.home(), &name, Some(format!("{:#}\n", serde_json::json!(proof)).as_bytes()))?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use commonware_consensus::simplex::types::{ConflictingFinalize, ConflictingNotarize, NullifyFinalize};
    use commonware_consensus::types::{Epoch, Round, View};
    use viriya_crypto::SecretKey;
    use viriya_ledger::Genesis;

    use super::super::wire;
    use super::*;

    #[test]
    fn each_kind_of_conflict_is_proved_on_its_own_chain_alone() {
        let key = SecretKey::from_seed(&[1; 32]);
        let [chain, other] = ["one", "other"].map(|id| {
            Chain::new(&Genesis { validators: [key.public_key()].into(), ..Genesis::new(id, BTreeMap::new()) }).unwrap()
        });
        let set = chain.first_set();
        let (scheme, round) =
            (wire::scheme(&chain, &set, Some(&key)).unwrap(), Round::new(Epoch::zero(), View::new(300)));
        let proposal = |byte| types::Proposal::new(round, View::new(299), wire::digest(Hash([byte; 32])));
        let notarize = |byte| Notarize::sign(&scheme, proposal(byte)).unwrap();
        let finalize = |byte| Finalize::sign(&scheme, proposal(byte)).unwrap();
        let proofs = [
            Activity::ConflictingNotarize(ConflictingNotarize::new(notarize(1), notarize(2))),
            Activity::ConflictingFinalize(ConflictingFinalize::new(finalize(1), finalize(2))),
            Activity::NullifyFinalize(NullifyFinalize::new(
                Nullify::sign::<Digest>(&scheme, round).unwrap(),
                finalize(1),
            )),
        ]
        .map(|activity| {
            assert_eq!(proof_in(&activity, &other, &set), None);
            proof_in(&activity, &chain, &set).unwrap()
        });
        let [notarized, finalized, nullified] = proofs.each_ref().map(|proof| &proof.votes[0]);
        for honest in [[notarized, finalized], [notarized, nullified], [finalized, finalized], [nullified, nullified]] {
            assert!(
                ConflictProof { votes: honest.map(Clone::clone), ..proofs[0].clone() }.check(&chain, &set).is_err()
            );
        }
    }
}
