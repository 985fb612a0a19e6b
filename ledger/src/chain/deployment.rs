//! Deployments: what a signer asks of the chain, signed once.

use std::fmt;
use std::io::{self, Read};

use borsh::{BorshDeserialize, BorshSerialize};
use rayon::prelude::*;
use viriya_crypto::{Address, Domain, Hash, PublicKey, SecretKey, Signature};
use viriya_runtime::term::DecodeError;
use viriya_runtime::{Eo, Fault, Limits, Program, Protocol};

use crate::chain::{Height, Rejection, damaged, encode};

/// The first byte of a signed deployment.
const FORMAT: u8 = 1;
/// That of one with a [`Rider`].
pub(super) const RIDER_FORMAT: u8 = 2;

/// The hash of a deployment's signed part.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, BorshSerialize, BorshDeserialize)]
pub struct DeploymentId(pub Hash);

impl DeploymentId {
    /// What the id of a signed deployment is, if it is one.
    pub fn of(signed: &[u8]) -> Self {
        Self(Hash::of(Domain::Deployment, &signed[..signed.len().saturating_sub(size_of::<Signature>())]))
    }
}

impl fmt::Display for DeploymentId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// What a deployment asks for.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Action {
    /// `program` is a [`Program`], encoded.
    Run {
        /// The encoded program.
        program: Vec<u8>,
        /// Whether running out of EOs keeps the run for later.
        suspend: bool,
    },
    /// Moves EOs.
    Transfer {
        /// The receiver.
        to: Address,
        /// How many EOs it gets.
        amount: Eo,
    },
    /// Continues a suspended run.
    Resume {
        /// The deployment that began the run.
        suspended: DeploymentId,
    },
    /// Gives up a suspended run.
    Cancel {
        /// The deployment that began the run.
        suspended: DeploymentId,
    },
    /// Creates EOs; only the issuer may.
    Issue {
        /// The receiver.
        to: Address,
        /// How many EOs it gets.
        amount: Eo,
    },
    /// Stops an address from signing, or lets it again; only the issuer may.
    Freeze {
        /// Whose account it is.
        address: Address,
        /// False lets it sign again.
        frozen: bool,
    },
}

impl Action {
    /// Runs `program`, and does not suspend.
    pub fn run(program: &Program) -> Self {
        Self::Run { program: program.encode(), suspend: false }
    }

    /// The address that it names, other than the signer's.
    pub fn counterparty(&self) -> Option<Address> {
        match self {
            Self::Transfer { to, .. } | Self::Issue { to, .. } | Self::Freeze { address: to, .. } => Some(*to),
            Self::Run { .. } | Self::Resume { .. } | Self::Cancel { .. } => None,
        }
    }
}

/// What a signer signs.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Deployment {
    /// The hash of the genesis, which identifies the chain.
    pub genesis_hash: Hash,
    /// How many deployments the signer has made before.
    pub nonce: u64,
    /// The last height at which it may be included.
    pub expiry: Height,
    /// The `e` of χ(p,e): the most that it may cost.
    pub eo: Eo,
    /// What it asks for.
    pub action: Action,
}

impl Deployment {
    /// The expiry of one that stays valid.
    pub const NEVER_EXPIRES: Height = Height(u64::MAX);

    /// The bytes to submit.
    pub fn sign(&self, key: &SecretKey) -> Vec<u8> {
        self.sign_with(&Rider::default(), key)
    }

    /// The same in format 2, unless `rider` is empty.
    pub fn sign_with(&self, rider: &Rider, key: &SecretKey) -> Vec<u8> {
        let mut bytes = self.signed_part(rider, &key.public_key());
        bytes.extend(key.sign(&Hash::of(Domain::Deployment, &bytes)).0);
        bytes
    }

    fn signed_part(&self, rider: &Rider, key: &impl BorshSerialize) -> Vec<u8> {
        if rider.is_empty() { encode(&(FORMAT, key, self)) } else { encode(&(RIDER_FORMAT, key, self, rider)) }
    }
}

/// What format 2 adds to a deployment.
#[derive(Clone, Debug, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
#[non_exhaustive]
pub struct Rider {
    /// The most EOs that its program may pay out of the signer's account.
    pub send: Eo,
    /// Text for people, which no program can read.
    pub memo: String,
}

impl Rider {
    /// The most that a memo may have.
    pub const MEMO_BYTES: usize = 256;

    /// Only a run that does not suspend may send.
    pub fn new(send: Eo, memo: impl Into<String>) -> Self {
        Self { send, memo: memo.into() }
    }

    /// Whether format 1 says the same.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// What a deployment pays for it: `byte` for each byte of its memo, once in the deployment and once in the receipt.
    pub fn price(&self, protocol: &Protocol) -> Eo {
        Eo(2 * protocol.rates().byte * self.memo.len() as u64)
    }

    /// Why a deployment in format 2 cannot have it, if it cannot.
    fn flaw(&self, action: &Action) -> Option<&'static str> {
        if self.is_empty() {
            Some("a deployment that sends nothing and has no memo is in format 1")
        } else if self.memo.len() > Self::MEMO_BYTES {
            Some("a memo has at most 256 bytes")
        } else {
            let may_send = matches!(action, Action::Run { suspend: false, .. });
            (self.send > Eo(0) && !may_send).then_some("only a run that does not suspend may send")
        }
    }
}

/// A signed deployment that has passed every check that needs no state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Verified {
    id: DeploymentId,
    signer: Address,
    deployment: Deployment,
    rider: Rider,
    bytes: Vec<u8>,
}

/// Notes whether borsh ran off the end, which its errors do not say in a stable way.
struct Bytes<'a> {
    rest: &'a [u8],
    ran_out: bool,
}

impl Read for Bytes<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.ran_out |= buffer.len() > self.rest.len();
        self.rest.read(buffer)
    }
}

impl Bytes<'_> {
    fn next<T: BorshDeserialize>(&mut self, flaw: &'static str) -> Result<T, DecodeError> {
        let taken = T::deserialize_reader(self);
        taken.map_err(|_| if self.ran_out { DecodeError::Truncated } else { DecodeError::NonCanonical(flaw) })
    }
}

impl Verified {
    /// Decodes `bytes`, and checks their signature and their limits.
    pub fn new(bytes: Vec<u8>, limits: &Limits) -> Result<Self, Rejection> {
        Self::checked(bytes, limits, true)
    }

    /// Replay leaves out the signatures of blocks before its range.
    pub(crate) fn checked(bytes: Vec<u8>, limits: &Limits, checks_signature: bool) -> Result<Self, Rejection> {
        check_size(&bytes, limits)?;
        let (verified, key, signature) = Self::decode(bytes)?;
        if checks_signature {
            key.verify(&verified.id.0, &signature).map_err(|_| Rejection::BadSignature)?;
        }
        verified.check_limits(limits)?;
        if let Action::Run { program, .. } = &verified.deployment.action {
            Program::decode(program)?;
        }
        Ok(verified)
    }

    /// It may have been verified under the limits of a later protocol than its block's.
    pub(crate) fn check_limits(&self, limits: &Limits) -> Result<(), Rejection> {
        check_size(&self.bytes, limits)?;
        let (eo, most) = (self.deployment.eo, limits.deployment_eo);
        if (1..=most).contains(&eo.0) { Ok(()) } else { Err(Rejection::EoOutOfRange { eo, most }) }
    }

    /// One that was checked before this ledger stored it.
    pub(crate) fn stored(bytes: Vec<u8>) -> Result<Self, Fault> {
        Self::decode(bytes).map(|(verified, ..)| verified).map_err(damaged)
    }

    /// What `signer` might sign, to be tried and never kept. It has the right length, and no key or signature.
    pub(crate) fn unsigned(signer: Address, deployment: Deployment, rider: Rider) -> Result<Self, Rejection> {
        let mut bytes = deployment.signed_part(&rider, &signer);
        bytes.resize(bytes.len() + size_of::<Signature>(), 0);
        if let Some(flaw) = rider.flaw(&deployment.action).filter(|_| !rider.is_empty()) {
            return Err(DecodeError::NonCanonical(flaw).into());
        }
        if let Action::Run { program, .. } = &deployment.action {
            Program::decode(program)?;
        }
        Ok(Self { id: DeploymentId::of(&bytes), signer, deployment, rider, bytes })
    }

    fn decode(bytes: Vec<u8>) -> Result<(Self, PublicKey, Signature), Rejection> {
        if let Some(format) = bytes.first().filter(|format| ![FORMAT, RIDER_FORMAT].contains(format)) {
            return Err(Rejection::UnknownFormat(*format));
        }
        let mut reader = Bytes { rest: &bytes, ran_out: false };
        let (format, key, deployment): (u8, PublicKey, Deployment) =
            reader.next("an action or a flag has an unknown tag")?;
        // What follows is too short for a rider and a signature, so only its first byte is not format 1's.
        if format == RIDER_FORMAT && reader.rest.len() == size_of::<Signature>() {
            return Err(Rejection::UnknownFormat(format));
        }
        let rider: Option<Rider> = (format == RIDER_FORMAT).then(|| reader.next("a memo is not UTF-8")).transpose()?;
        let signature = reader.next("it has no signature")?;
        if !reader.rest.is_empty() {
            return Err(DecodeError::Padded(reader.rest.len()).into());
        }
        if let Some(flaw) = rider.as_ref().and_then(|rider| rider.flaw(&deployment.action)) {
            return Err(DecodeError::NonCanonical(flaw).into());
        }
        let (id, signer, rider) = (DeploymentId::of(&bytes), key.address(), rider.unwrap_or_default());
        Ok((Self { id, signer, deployment, rider, bytes }, key, signature))
    }

    /// The hash of its signed part.
    pub fn id(&self) -> DeploymentId {
        self.id
    }

    /// The address that signed the deployment.
    pub fn signer(&self) -> Address {
        self.signer
    }

    /// What was signed.
    pub fn deployment(&self) -> &Deployment {
        &self.deployment
    }

    /// Empty in format 1.
    pub fn rider(&self) -> &Rider {
        &self.rider
    }

    /// As it was submitted.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}

fn check_size(signed: &[u8], limits: &Limits) -> Result<(), Rejection> {
    let most = limits.deployment_bytes;
    if signed.len() as u64 > most { Err(Rejection::TooLarge { most }) } else { Ok(()) }
}

/// Verifies on all cores, and answers in the order given.
pub fn verify_all(signed: Vec<Vec<u8>>, limits: &Limits) -> Vec<Result<Verified, Rejection>> {
    signed.into_par_iter().map(|bytes| Verified::new(bytes, limits)).collect()
}
