//! Why a call has no answer.

use std::fmt::Display;

use viriya_ledger::state::ListingError;
use viriya_ledger::{Fault, LedgerError, Rejection};

macro_rules! codes {
    ($($code:ident = $name:literal, $number:literal, $meaning:literal;)*) => {
        /// What kind of refusal it is.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Code {
            $(#[doc = $meaning] $code,)*
            /// A client's own: it got no answer, or one that it does not understand
            NodeFault,
        }

        /// Each refusal's name, JSON-RPC code and meaning. Neither a name nor a code ever changes.
        pub const CODES: &[(&str, i32, &str)] = &[$(($name, $number, $meaning)),*];

        impl Code {
            /// As scripts and JSON-RPC clients see it.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$code => $name,)*
                    Self::NodeFault => "node-fault",
                }
            }

            fn named(name: &str) -> Self {
                match name {
                    $($name => Self::$code,)*
                    _ => Self::NodeFault,
                }
            }

            fn number(self) -> i32 {
                match self {
                    $(Self::$code => $number,)*
                    Self::NodeFault => Self::Internal.number(),
                }
            }
        }
    };
}

codes! {
    UnknownMethod = "unknown-method", -32601, "This node has no such method";
    InvalidParams = "invalid-params", -32602, "A parameter is missing, unknown or malformed";
    Internal = "internal", -32603, "The node has a bug";
    TooLarge = "too-large", 1001, "The deployment, or the request, has too many bytes";
    UnknownFormat = "unknown-format", 1002, "The bytes are not a signed deployment in a format that this chain has";
    Truncated = "truncated", 1003, "The bytes end too soon";
    Padded = "padded", 1004, "Bytes follow the end";
    NonCanonical = "non-canonical", 1005, "The bytes are not the one valid encoding";
    BadSignature = "bad-signature", 1006, "The signature does not hold";
    EoOutOfRange = "eo-out-of-range", 1007, "`e` is zero or above the limit";
    WrongChain = "wrong-chain", 1008, "It was signed for another genesis hash";
    Expired = "expired", 1009, "The chain has passed its expiry";
    NonceUsed = "nonce-used", 1010, "A committed deployment has this nonce";
    NonceAhead = "nonce-ahead", 1011, "The nonce is too far ahead to be held";
    Frozen = "frozen", 1012, "The issuer has frozen the signer";
    InsufficientFunds = "insufficient-funds", 1013, "The balance is below `e`, with any amount sent";
    NotSuspended = "not-suspended", 1014, "There is no such suspended run";
    NotOwner = "not-owner", 1015, "The suspended run is another signer's";
    NoIssuer = "no-issuer", 1016, "The chain has no issuer";
    NotIssuer = "not-issuer", 1017, "The signer is not the issuer";
    IssuerFrozen = "issuer-frozen", 1018, "The issuer cannot freeze itself";
    SupplyOverflow = "supply-overflow", 1019, "The supply would not fit in 64 bits";
    BlockFull = "block-full", 1020, "The block is over a limit";
    NonceTaken = "nonce-taken", 1101, "Another waiting deployment has this nonce";
    MempoolFull = "mempool-full", 1102, "There is no room, for now, in the mempool or in the signer's share of it";
    Underpriced = "underpriced", 1103, "`e` does not cover the signature and the bytes, by the protocol's prices or by this node's";
    Evicted = "evicted", 1104, "Dropped to make room for a signer with less waiting";
    HeldTooLong = "held-too-long", 1105, "Dropped because an earlier nonce never came";
    Unsafe = "unsafe", 1106, "It is valid, but could use a known fault of the chain's protocol to change another space";
    Replaced = "replaced", 1107, "Dropped for another with its nonce; among validators, it may yet be committed";
    NotFound = "not-found", 1201, "No block holds this deployment";
    FutureHeight = "future-height", 1202, "The chain has not reached this height";
    Pruned = "pruned", 1203, "This node does not keep the state, or the block, at this height";
    Syntax = "syntax", 1301, "The source does not parse";
    TooCostly = "too-costly", 1302, "It needs more EOs than this node spends on one call";
    BadTime = "bad-time", 1303, "The next block cannot have this time";
    Busy = "busy", 1401, "Too many calls are waiting; try again";
    RateLimited = "rate-limited", 1402, "This client calls too often; try again";
    Stopping = "stopping", 1403, "The node is shutting down";
    LedgerFault = "ledger-fault", 1404, "The node cannot read its ledger";
    Forbidden = "forbidden", 1405, "The node does not answer to this host name, or to pages from this origin";
    TimedOut = "timed-out", 1406, "The request took too long";
    NeedsWebSocket = "needs-websocket", 1407, "Subscriptions need a WebSocket";
}

/// Why a call has no answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Refusal {
    /// A name from [`CODES`], or [`Refusal::UNREACHABLE`].
    pub code: &'static str,
    /// The cause, in words.
    pub message: String,
}

impl Refusal {
    /// The name of [`Code::NodeFault`].
    pub const UNREACHABLE: &'static str = Code::NodeFault.name();

    /// A refusal of this kind.
    pub fn of(code: Code, message: impl Display) -> Self {
        Self { code: code.name(), message: message.to_string() }
    }

    /// [`Refusal::of`], by the name of a code.
    pub fn new(code: &'static str, message: impl Display) -> Self {
        debug_assert_eq!(Code::named(code).name(), code);
        Self { code, message: message.to_string() }
    }

    /// From what a node sent.
    pub fn named(code: &str, message: impl Display) -> Self {
        Self::of(Code::named(code), message)
    }

    /// Its code, to match on.
    pub fn kind(&self) -> Code {
        Code::named(self.code)
    }

    /// Its JSON-RPC error code.
    pub fn number(&self) -> i32 {
        self.kind().number()
    }
}

impl From<Fault> for Refusal {
    fn from(fault: Fault) -> Self {
        Self::of(Code::LedgerFault, fault)
    }
}

impl From<Rejection> for Refusal {
    fn from(rejection: Rejection) -> Self {
        Self::new(rejection.code(), format!("rejected: {rejection}"))
    }
}

impl From<ListingError> for Refusal {
    fn from(error: ListingError) -> Self {
        match error {
            ListingError::Fault(fault) => fault.into(),
            ListingError::TooCostly => Self::of(Code::TooCostly, error),
        }
    }
}

impl From<LedgerError> for Refusal {
    fn from(error: LedgerError) -> Self {
        match error {
            LedgerError::Future { .. } => Self::of(Code::FutureHeight, error),
            LedgerError::Pruned { .. } | LedgerError::BeforeSnapshot { .. } => Self::of(Code::Pruned, error),
            _ => Self::of(Code::LedgerFault, error),
        }
    }
}
