//! Why a call has no answer.

use std::fmt::Display;

use viriya_ledger::{Fault, LedgerError, Rejection};

/// Each refusal's name, JSON-RPC code and meaning. Neither a name nor a code ever changes.
pub const CODES: &[(&str, i32, &str)] = &[
    ("invalid-params", -32602, "A parameter is missing, unknown or malformed"),
    ("internal", -32603, "The node has a bug"),
    ("too-large", 1001, "The deployment, or the request, has too many bytes"),
    ("unknown-format", 1002, "The bytes are not a signed deployment"),
    ("truncated", 1003, "The bytes end too soon"),
    ("padded", 1004, "Bytes follow the end"),
    ("non-canonical", 1005, "The bytes are not the one valid encoding"),
    ("bad-signature", 1006, "The signature does not hold"),
    ("eo-out-of-range", 1007, "`e` is zero or above the limit"),
    ("wrong-chain", 1008, "It was signed for another genesis hash"),
    ("expired", 1009, "The chain has passed its expiry"),
    ("nonce-used", 1010, "A committed deployment has this nonce"),
    ("nonce-ahead", 1011, "The nonce is too far ahead to be held"),
    ("frozen", 1012, "The issuer has frozen the signer"),
    ("insufficient-funds", 1013, "The balance is below `e`, with any amount sent"),
    ("not-suspended", 1014, "There is no such suspended run"),
    ("not-owner", 1015, "The suspended run is another signer's"),
    ("no-issuer", 1016, "The chain has no issuer"),
    ("not-issuer", 1017, "The signer is not the issuer"),
    ("issuer-frozen", 1018, "The issuer cannot freeze itself"),
    ("supply-overflow", 1019, "The supply would not fit in 64 bits"),
    ("block-full", 1020, "The block is over a limit"),
    ("nonce-taken", 1101, "Another waiting deployment has this nonce"),
    ("mempool-full", 1102, "There is no room, for now, in the mempool or in the signer's share of it"),
    ("underpriced", 1103, "`e` is less than this node asks for so many bytes"),
    ("evicted", 1104, "Dropped to make room for a signer with less waiting"),
    ("held-too-long", 1105, "Dropped because an earlier nonce never came"),
    ("not-found", 1201, "No block holds this deployment"),
    ("future-height", 1202, "The chain has not reached this height"),
    ("pruned", 1203, "This node does not keep the state, or the block, at this height"),
    ("syntax", 1301, "The source does not parse"),
    ("too-costly", 1302, "It needs more EOs than this node spends on one call"),
    ("busy", 1401, "Too many calls are waiting; try again"),
    ("rate-limited", 1402, "This client calls too often; try again"),
    ("stopping", 1403, "The node is shutting down"),
    ("ledger-fault", 1404, "The node cannot read its ledger"),
    ("forbidden", 1405, "The node does not answer to this host name, or to pages from this origin"),
    ("timed-out", 1406, "The request took too long"),
];

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Refusal {
    /// A name from [`CODES`], or [`Refusal::UNREACHABLE`].
    pub code: &'static str,
    pub message: String,
}

impl Refusal {
    /// A client's own: it got no answer, or one that it does not understand.
    pub const UNREACHABLE: &'static str = "node-fault";

    pub fn new(code: &'static str, message: impl Display) -> Self {
        debug_assert!(code == Self::UNREACHABLE || CODES.iter().any(|row| row.0 == code), "{code}");
        Self { code, message: message.to_string() }
    }

    /// From what a node sent.
    pub fn named(code: &str, message: impl Display) -> Self {
        Self::new(CODES.iter().find(|row| row.0 == code).map_or(Self::UNREACHABLE, |row| row.0), message)
    }

    pub fn number(&self) -> i32 {
        CODES.iter().find(|row| row.0 == self.code).map_or(-32603, |row| row.1)
    }
}

impl From<Fault> for Refusal {
    fn from(fault: Fault) -> Self {
        Self::new("ledger-fault", fault)
    }
}

impl From<Rejection> for Refusal {
    fn from(rejection: Rejection) -> Self {
        Self::new(rejection.code(), format!("rejected: {rejection}"))
    }
}

impl From<LedgerError> for Refusal {
    fn from(error: LedgerError) -> Self {
        match error {
            LedgerError::Future { .. } => Self::new("future-height", error),
            LedgerError::Pruned { .. } | LedgerError::BeforeSnapshot { .. } => Self::new("pruned", error),
            _ => Self::new("ledger-fault", error),
        }
    }
}
