//! Why a deployment may not enter a block. A rejected deployment changes nothing and pays nothing.

use viriya_crypto::Hash;
use viriya_runtime::Eo;
use viriya_runtime::term::DecodeError;

use crate::chain::deployment::RIDER_FORMAT;
use crate::chain::{DeploymentId, Height};

/// Why a deployment may not enter a block.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Rejection {
    /// It has too many bytes.
    #[error("the deployment is larger than the limit of {most} bytes")]
    TooLarge {
        /// The limit.
        most: u64,
    },
    /// It starts with this byte, which no format does, or none that the chain's protocol has.
    #[error("{}", unknown_format(*.0))]
    UnknownFormat(u8),
    /// It is not a canonical encoding.
    #[error("the deployment is malformed: {0}")]
    Malformed(#[from] DecodeError),
    /// Its signature does not hold.
    #[error("the signature is wrong: the deployment was forged or altered")]
    BadSignature,
    /// Its `e` is zero or too large, or else [too small for its size](Rejection::underpriced).
    #[error("{}", out_of_range(*eo, *most))]
    EoOutOfRange {
        /// Its `e`.
        eo: Eo,
        /// The limit; or if it is underpriced, the least `e` that would do.
        most: u64,
    },
    /// It was signed for this genesis hash.
    #[error("the deployment was signed for another chain, with genesis hash {0}")]
    WrongChain(Hash),
    /// It was valid up to this height.
    #[error("the deployment expired at height {0}")]
    Expired(Height),
    /// Its nonce is below the account's.
    #[error("nonce {nonce} has been used; the signer's next is {next}")]
    NonceUsed {
        /// The deployment's.
        nonce: u64,
        /// The account's.
        next: u64,
    },
    /// Its nonce is above the account's.
    #[error("nonce {nonce} is too early; the signer's next is {next}")]
    NonceAhead {
        /// The deployment's.
        nonce: u64,
        /// The account's.
        next: u64,
    },
    /// Its signer is frozen.
    #[error("the issuer has frozen the signer's account")]
    Frozen,
    /// Its signer cannot pay.
    #[error("the signer's balance of {balance} EO is less than the {needed} EO that the deployment needs")]
    InsufficientFunds {
        /// Its `e`, and any amount that it sends.
        needed: u128,
        /// What the signer has.
        balance: Eo,
    },
    /// No such run is suspended.
    #[error("deployment {0} is not suspended")]
    NotSuspended(DeploymentId),
    /// That run is another signer's.
    #[error("only the signer of deployment {0} can resume or cancel it")]
    NotOwner(DeploymentId),
    /// Nobody may issue or freeze on this chain.
    #[error("this chain has no issuer: its supply is fixed and nobody can freeze an account")]
    NoIssuer,
    /// Its signer may not issue or freeze.
    #[error("only the chain's issuer can issue EOs or freeze an account")]
    NotIssuer,
    /// It would freeze the issuer.
    #[error("the issuer cannot freeze itself, because nobody could undo that")]
    IssuerFrozen,
    /// The supply would not fit in 64 bits.
    #[error("issuing that much would take the supply past {} EO", u64::MAX)]
    SupplyOverflow,
    /// It would take the block past this limit.
    #[error("the block is over its limit `{0}`")]
    BlockFull(&'static str),
}

fn unknown_format(format: u8) -> String {
    match format {
        RIDER_FORMAT => {
            "this deployment says that it is in format 2, which has a memo or a `send`, and needs protocol 2".to_owned()
        }
        _ => format!("this is not a signed deployment in a known format (its first byte is {format})"),
    }
}

fn is_underpriced(eo: Eo, bound: u64) -> bool {
    (1..bound).contains(&eo.0)
}

fn out_of_range(eo: Eo, bound: u64) -> String {
    match is_underpriced(eo, bound) {
        true => {
            format!("e must be at least {bound} EO to cover the deployment's signature and its bytes, and it is {eo}")
        }
        false => format!("e must be between 1 and {bound} EO, and it is {eo}"),
    }
}

impl Rejection {
    /// For an `e` below the `least` that covers a deployment's signature and its bytes. It shares a variant, since
    /// callers match on all of them.
    pub fn underpriced(eo: Eo, least: Eo) -> Self {
        Self::EoOutOfRange { eo, most: least.0 }
    }

    /// For a deployment with a [`Rider`](crate::Rider), under a protocol that has none.
    pub const EARLY_RIDER: Self = Self::UnknownFormat(RIDER_FORMAT);

    /// A stable name for scripts.
    pub fn code(&self) -> &'static str {
        match self {
            Self::TooLarge { .. } => "too-large",
            Self::UnknownFormat(_) => "unknown-format",
            Self::Malformed(DecodeError::Truncated) => "truncated",
            Self::Malformed(DecodeError::Padded(_)) => "padded",
            Self::Malformed(DecodeError::NonCanonical(_)) => "non-canonical",
            Self::BadSignature => "bad-signature",
            Self::EoOutOfRange { eo, most } if is_underpriced(*eo, *most) => "underpriced",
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
