//! Our blocks, keys and certificates as commonware's types.

use std::io;

use borsh::{BorshDeserialize, BorshSerialize};
use bytes::{Buf as _, BufMut};
use commonware_codec::{Buf, Copying, DecodeExt, EncodeSize, Error, Read, Write};
use commonware_consensus::simplex::scheme::ed25519 as votes;
use commonware_consensus::simplex::types::Proposal;
use commonware_consensus::types::{Epoch, Height, Round, View};
use commonware_consensus::{BoundedBlock, Heightable, simplex};
use commonware_cryptography::certificate::Signers;
use commonware_cryptography::{Digested, Digestible, blake3, ed25519};
use commonware_utils::Participant;
use commonware_utils::ordered::Set;
use viriya_crypto::{Hash, PublicKey, SecretKey, Signature, merkle_root};
use viriya_ledger::{Block, Certificate, Chain, Draft, Fault, Handover, Header, Time, ValidatorSet};
use viriya_runtime::{Limits, Protocol};

pub type Digest = blake3::Digest;
pub type Peer = ed25519::PublicKey;
pub type Scheme = votes::Scheme;
pub type Finalization = simplex::types::Finalization<Scheme, Digest>;
pub type Activity = simplex::types::Activity<Scheme, Digest>;

const LENGTH_BYTES: usize = size_of::<u32>();

/// A block without its certificate. Its digest is its header's hash, and decoding holds the rest to the header.
#[derive(Clone, Debug, PartialEq, BorshSerialize)]
pub struct Payload {
    pub header: Header,
    pub deployments: Vec<Vec<u8>>,
}

impl Payload {
    pub fn of(draft: &Draft) -> Self {
        Self { header: draft.header, deployments: draft.applied.entries() }
    }

    pub fn empty_after(parent: &Header, protocol: &Protocol, time: Time) -> Self {
        let Block { header, deployments, .. } = Block::empty_after(parent, protocol, time);
        Self { header, deployments }
    }

    /// Its deployments, without its system entries.
    pub fn signed(&self) -> &[Vec<u8>] {
        Handover::split(&self.deployments).0
    }

    /// The epoch that it ends, if it is a handover.
    pub fn ended_epoch(&self) -> Option<u64> {
        Handover::split(&self.deployments).1.map(|handover| handover.set.epoch.wrapping_sub(1))
    }

    /// Whether it changes nothing, so that its header follows from its parent's.
    pub fn is_empty(&self) -> bool {
        Time::split(&self.deployments).0.is_empty()
    }

    pub fn time(&self) -> Option<Time> {
        Time::split(&self.deployments).1
    }

    pub fn digested(self) -> Digested<Self> {
        let digest = self.digest();
        Digested::precomputed(self, digest)
    }
}

/// Reads signed deployments as borsh writes them, unless there are more of them, or more bytes, than a block may have
/// beside the entry for its time.
pub fn read_deployments(buffer: &mut impl Buf, limits: &Limits) -> Result<Vec<Vec<u8>>, Error> {
    fn length(buffer: &mut impl Buf, most: u64) -> Result<usize, Error> {
        let length = buffer.try_get_u32_le().or(Err(Error::EndOfBuffer))?;
        let is_possible = u64::from(length) <= most && length as usize <= buffer.remaining();
        if is_possible { Ok(length as usize) } else { Err(Error::InvalidLength(length as usize)) }
    }
    let (count, mut room) =
        (length(buffer, limits.block_deployments + 1)?, limits.block_bytes + Time::ENTRY_BYTES as u64);
    let deployment = |_| {
        let mut bytes = vec![0; length(buffer, room)?];
        room -= bytes.len() as u64;
        buffer.copy_to_slice(&mut bytes);
        Ok(bytes)
    };
    (0..count).map(deployment).collect()
}

impl Write for Payload {
    fn write(&self, buffer: &mut impl BufMut) {
        buffer.put_slice(&viriya_ledger::encode(self));
    }
}

impl EncodeSize for Payload {
    fn encode_size(&self) -> usize {
        borsh::object_length(self).unwrap_or(0)
    }
}

impl Read for Payload {
    type Cfg = &'static Limits;

    fn read_cfg(buffer: &mut impl Buf, limits: &Self::Cfg) -> Result<Self, Error> {
        let header = Header::deserialize_reader(&mut buffer.reader()).map_err(|_: io::Error| Error::EndOfBuffer)?;
        let deployments = read_deployments(buffer, limits)?;
        if merkle_root(&deployments) != header.deployments_root.0 {
            return Err(Error::Invalid("block", "its deployments are not its header's"));
        }
        Ok(Self { header, deployments })
    }
}

impl Digestible for Payload {
    type Digest = Digest;

    fn digest(&self) -> Digest {
        digest(self.header.hash())
    }
}

impl Heightable for Payload {
    fn height(&self) -> Height {
        Height::new(self.header.height.0)
    }
}

impl commonware_consensus::Block for Payload {
    fn parent(&self) -> Digest {
        digest(self.header.parent)
    }
}

impl BoundedBlock for Payload {
    fn max_encode_size(limits: &Self::Cfg) -> usize {
        size_of::<Header>()
            + LENGTH_BYTES * (2 + limits.block_deployments as usize)
            + limits.block_bytes as usize
            + Time::ENTRY_BYTES
    }
}

pub fn digest(hash: Hash) -> Digest {
    blake3::Digest(hash.0)
}

pub fn peer(key: &PublicKey) -> Result<Peer, Fault> {
    Peer::decode(Copying(&key.0)).map_err(|_| Fault::new(format!("{key} is not a public key")))
}

pub fn public_key(peer: &Peer) -> PublicKey {
    PublicKey(peer.as_ref().try_into().expect("an ed25519 key has 32 bytes"))
}

pub fn signer(key: &SecretKey) -> ed25519::PrivateKey {
    ed25519::PrivateKey::decode(Copying(key.seed())).expect("any 32 bytes are a seed")
}

/// It can sign only if `key` is one of the set's.
pub fn scheme(chain: &Chain, set: &ValidatorSet, key: Option<&SecretKey>) -> Result<Scheme, Fault> {
    let validators = Set::from_iter_dedup(set.keys().map(|key| peer(&key)).collect::<Result<Vec<_>, _>>()?);
    let namespace = chain.consensus_namespace();
    let voting = key.and_then(|key| Scheme::signer(&namespace, validators.clone(), signer(key)));
    Ok(voting.unwrap_or_else(|| Scheme::verifier(&namespace, validators)))
}

pub fn certificate(Finalization { proposal, certificate }: &Finalization) -> Option<Certificate> {
    let vote = |(voter, signature): (Participant, Option<&ed25519::Signature>)| {
        Some((voter.get(), Signature(signature?.as_ref().try_into().ok()?)))
    };
    let votes = certificate.signers.iter().zip(certificate.signatures.iter().map(|signature| signature.get()));
    let (view, parent_view) = (proposal.round.view().get(), proposal.parent.get());
    Some(Certificate { view, parent_view, votes: votes.map(vote).collect::<Option<_>>()? })
}

pub fn finalization(set: &ValidatorSet, header: &Header, certificate: &Certificate) -> Option<Finalization> {
    let Certificate { view, parent_view, votes } = certificate;
    let voters = votes.iter().map(|(voter, _)| Participant::new(*voter));
    let signatures = votes.iter().map(|(_, it)| ed25519::Signature::decode(Copying(&it.0)).ok().map(Into::into));
    Some(Finalization {
        proposal: Proposal::new(
            Round::new(Epoch::new(set.epoch), View::new(*view)),
            View::new(*parent_view),
            digest(header.hash()),
        ),
        certificate: ed25519::certificate::Certificate {
            signers: Signers::new(set.members.len() as u32, voters).ok()?,
            signatures: signatures.collect::<Option<_>>()?,
        },
    })
}

#[cfg(test)]
mod tests {
    use commonware_codec::{Decode, Encode};
    use viriya_ledger::{Height, Root};

    use super::*;

    const LIMITS: &Limits = &Protocol::LATEST.limits;

    fn block(deployments: Vec<Vec<u8>>) -> Payload {
        let (deployments_root, (parent, receipts_root, state_root)) =
            (Root(merkle_root(&deployments)), Default::default());
        let header =
            Header { protocol_version: 1, height: Height(1), parent, deployments_root, receipts_root, state_root };
        Payload { header, deployments }
    }

    fn decode(bytes: &[u8]) -> Option<Payload> {
        Payload::decode_cfg(Copying(bytes), &LIMITS).ok()
    }

    #[test]
    fn no_other_bytes_give_a_block_with_the_same_digest() {
        let block = block(vec![vec![1, 2, 3], Vec::new(), vec![4; 40]]);
        let bytes = block.encode().to_vec();
        assert_eq!(decode(&bytes).as_ref(), Some(&block));
        assert_eq!(decode(&[&bytes[..], &[0]].concat()), None);
        for bit in 0..8 * bytes.len() {
            let mut changed = bytes.clone();
            changed[bit / 8] ^= 1 << (bit % 8);
            assert!(decode(&changed).is_none_or(|other| other.digest() != block.digest()), "{bit}");
            assert_eq!(decode(&bytes[..bit / 8]), None);
        }
    }

    #[test]
    fn the_largest_block_fits_a_message_and_a_larger_is_refused() {
        let mut deployments = vec![Vec::new(); LIMITS.block_deployments as usize];
        deployments[0] = vec![0; LIMITS.block_bytes as usize];
        deployments.push(Time::LAST.entry());
        let largest = block(deployments.clone()).encode();
        assert!(decode(&largest).is_some() && largest.len() <= Payload::max_encode_size(&LIMITS));
        assert_eq!(decode(&block([&deployments[..], &[Vec::new()]].concat()).encode()), None);
        deployments[1].push(0);
        assert_eq!(decode(&block(deployments).encode()), None);
    }
}
