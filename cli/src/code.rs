//! The names by which scripts tell one failure from another. None of them ever changes.

use viriya_node::api;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    /// One that a node gives too.
    Api(api::Code),
    ArchiveFormat,
    BadArchive,
    BadAddress,
    BadConfig,
    BadGenesis,
    BadKeyFile,
    BadPhrase,
    BadProof,
    Bound,
    Damaged,
    Declined,
    Divergence,
    Encoding,
    Exists,
    Failed,
    Import,
    InUse,
    Io,
    LedgerFormat,
    NoLedger,
    NoPassphrase,
    OutOfEo,
    OutOfMemory,
    Uncertified,
    Unreadable,
    Unsupported,
    UnknownProtocol,
    Downgrade,
    Usage,
    WrongPassphrase,
    WrongRoot,
}

impl Code {
    pub fn name(self) -> &'static str {
        match self {
            Self::Api(code) => code.name(),
            Self::ArchiveFormat => "archive-format",
            Self::BadArchive => "bad-archive",
            Self::BadAddress => "bad-address",
            Self::BadConfig => "bad-config",
            Self::BadGenesis => "bad-genesis",
            Self::BadKeyFile => "bad-key-file",
            Self::BadPhrase => "bad-phrase",
            Self::BadProof => "bad-proof",
            Self::Bound => "bound",
            Self::Damaged => "damaged",
            Self::Declined => "declined",
            Self::Divergence => "divergence",
            Self::Encoding => "encoding",
            Self::Exists => "exists",
            Self::Failed => "failed",
            Self::Import => "import",
            Self::InUse => "in-use",
            Self::Io => "io",
            Self::LedgerFormat => "ledger-format",
            Self::NoLedger => "no-ledger",
            Self::NoPassphrase => "no-passphrase",
            Self::OutOfEo => "out-of-eo",
            Self::OutOfMemory => "out-of-memory",
            Self::Uncertified => "uncertified",
            Self::Unreadable => "unreadable",
            Self::Unsupported => "unsupported",
            Self::UnknownProtocol => "unknown-protocol",
            Self::Downgrade => "downgrade",
            Self::Usage => "usage",
            Self::WrongPassphrase => "wrong-passphrase",
            Self::WrongRoot => "wrong-root",
        }
    }
}
