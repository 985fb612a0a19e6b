//! Why a deployment may not enter a block. A rejected deployment changes nothing and pays nothing.

use viriya_crypto::Hash;
use viriya_runtime::Eo;
use viriya_runtime::term::DecodeError;

use crate::{DeploymentId, Height};

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Rejection {
    #[error("the deployment is larger than the limit of {most} bytes")]
    TooLarge { most: u64 },
    #[error("this is not a signed deployment in a known format (its first byte is {0})")]
    UnknownFormat(u8),
    #[error("the deployment is malformed: {0}")]
    Malformed(#[from] DecodeError),
    #[error("the signature is wrong: the deployment was forged or altered")]
    BadSignature,
    #[error("e must be between 1 and {most} EO, and it is {eo}")]
    EoOutOfRange { eo: Eo, most: u64 },
    #[error("the deployment was signed for another chain, with genesis hash {0}")]
    WrongChain(Hash),
    #[error("the deployment expired at height {0}")]
    Expired(Height),
    #[error("nonce {nonce} has been used; the signer's next is {next}")]
    NonceUsed { nonce: u64, next: u64 },
    #[error("nonce {nonce} is too early; the signer's next is {next}")]
    NonceAhead { nonce: u64, next: u64 },
    #[error("the issuer has frozen the signer's account")]
    Frozen,
    #[error("the signer's balance of {balance} EO is less than the {needed} EO that the deployment needs")]
    InsufficientFunds { needed: u128, balance: Eo },
    #[error("deployment {0} is not suspended")]
    NotSuspended(DeploymentId),
    #[error("only the signer of deployment {0} can resume or cancel it")]
    NotOwner(DeploymentId),
    #[error("this chain has no issuer: its supply is fixed and nobody can freeze an account")]
    NoIssuer,
    #[error("only the chain's issuer can issue EOs or freeze an account")]
    NotIssuer,
    #[error("the issuer cannot freeze itself, because nobody could undo that")]
    IssuerFrozen,
    #[error("issuing that much would take the supply past {} EO", u64::MAX)]
    SupplyOverflow,
    #[error("the block is over its limit `{0}`")]
    BlockFull(&'static str),
}

impl Rejection {
    /// A stable name for scripts.
    pub fn code(&self) -> &'static str {
        match self {
            Self::TooLarge { .. } => "too-large",
            Self::UnknownFormat(_) => "unknown-format",
            Self::Malformed(DecodeError::Truncated) => "truncated",
            Self::Malformed(DecodeError::Padded(_)) => "padded",
            Self::Malformed(DecodeError::NonCanonical(_)) => "non-canonical",
            Self::BadSignature => "bad-signature",
            Self::EoOutOfRange { .. } => "eo-out-of-range",
            Self::WrongChain(_) => "wrong-chain",
            Self::Expired(_) => "expired",
            Self::NonceUsed { .. } => "nonce-used",
            Self::NonceAhead { .. } => "nonce-ahead",
            Self::Frozen => "frozen",
            Self::InsufficientFunds { .. } => "insufficient-funds",
            Self::NotSuspended(_) => "not-suspended",
            Self::NotOwner(_) => "not-owner",
            Self::NoIssuer => "no-issuer",
            Self::NotIssuer => "not-issuer",
            Self::IssuerFrozen => "issuer-frozen",
            Self::SupplyOverflow => "supply-overflow",
            Self::BlockFull(_) => "block-full",
        }
    }
}
