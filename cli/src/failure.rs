//! Why a command gives no answer, and the exit code that goes with it.

use std::fmt::Display;
use std::path::Path;

use serde_json::{Map, Value};
use viriya_crypto::keyfile::KeyFileError;
use viriya_ledger::archive::ArchiveError;
use viriya_ledger::transition::ApplyError;
use viriya_ledger::{Fault, GenesisError, HomeError, LedgerError, Rejection};
use viriya_node::NodeError;
use viriya_node::api::{self, Refusal};
use viriya_runtime::VersionError;

use crate::code::Code;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Success = 0,
    /// It ran, and the answer is no.
    No = 1,
    /// Wrong usage or unreadable input.
    Usage = 2,
    /// An I/O or node fault.
    Fault = 3,
}

#[derive(Debug)]
pub struct Failure {
    pub exit: Exit,
    pub code: Code,
    pub message: String,
    /// Further JSON fields, beside `error`.
    pub fields: Box<Map<String, Value>>,
}

pub type Outcome = Result<Exit, Failure>;

impl Failure {
    fn new(exit: Exit, code: Code, message: impl Display) -> Self {
        Self { exit, code, message: message.to_string(), fields: Box::default() }
    }

    pub fn no(code: Code, message: impl Display) -> Self {
        Self::new(Exit::No, code, message)
    }

    pub fn usage(code: Code, message: impl Display) -> Self {
        Self::new(Exit::Usage, code, message)
    }

    pub fn unreadable(path: &Path, error: impl Display) -> Self {
        Self::usage(Code::Unreadable, format!("cannot read {}: {error}", path.display()))
    }

    pub fn unwritable(path: &Path, error: impl Display) -> Self {
        Self::new(Exit::Fault, Code::Io, format!("cannot write {}: {error}", path.display()))
    }

    /// Says which file or folder this is about.
    pub fn at(self, path: &Path) -> Self {
        Self { message: format!("{}: {}", path.display(), self.message), ..self }
    }

    pub fn with(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.fields.insert(name.to_owned(), value.into());
        self
    }
}

/// There is no conversion from a bare I/O error, so that each one says what was being done.
impl From<anyhow::Error> for Failure {
    fn from(error: anyhow::Error) -> Self {
        Self::new(Exit::Fault, Code::Io, format!("{error:#}"))
    }
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        Self::new(Exit::Fault, Code::Api(api::Code::LedgerFault), fault)
    }
}

impl From<Rejection> for Failure {
    fn from(rejection: Rejection) -> Self {
        Refusal::from(rejection).into()
    }
}

impl From<ApplyError> for Failure {
    fn from(error: ApplyError) -> Self {
        match error {
            ApplyError::Rejected { reason, .. } => reason.into(),
            ApplyError::Fault(fault) => fault.into(),
        }
    }
}

impl From<LedgerError> for Failure {
    fn from(error: LedgerError) -> Self {
        let (exit, code) = match &error {
            LedgerError::Home(HomeError::Missing) => (Exit::Usage, Code::NoLedger),
            LedgerError::Home(HomeError::Exists) => (Exit::Usage, Code::Exists),
            LedgerError::Home(HomeError::Format(_)) => (Exit::Usage, Code::LedgerFormat),
            LedgerError::Home(HomeError::Node(_)) => (Exit::Usage, Code::InUse),
            LedgerError::Home(HomeError::Busy) => (Exit::Fault, Code::Api(api::Code::Busy)),
            LedgerError::Home(HomeError::Io(_)) => (Exit::Fault, Code::Io),
            LedgerError::Home(HomeError::Marker | HomeError::LostBlocks { .. }) | LedgerError::Fault(_) => {
                (Exit::Fault, Code::Api(api::Code::LedgerFault))
            }
            LedgerError::Genesis(GenesisError::Protocol(_)) => (Exit::Usage, Code::UnknownProtocol),
            LedgerError::Genesis(_) => (Exit::Usage, Code::BadGenesis),
            LedgerError::Uncertified(_) | LedgerError::CertifiedLater { .. } => (Exit::No, Code::Uncertified),
            LedgerError::Future { .. } => (Exit::No, Code::Api(api::Code::FutureHeight)),
            LedgerError::Archive(ArchiveError::NotAnArchive | ArchiveError::Read(_)) => (Exit::Usage, Code::Unreadable),
            LedgerError::Archive(ArchiveError::Format(_)) => (Exit::Usage, Code::ArchiveFormat),
            LedgerError::Archive(ArchiveError::Write(_) | ArchiveError::TooLarge(_)) => (Exit::Fault, Code::Io),
            LedgerError::Archive(_) => (Exit::No, Code::BadArchive),
            LedgerError::Pruned { .. } | LedgerError::BeforeSnapshot { .. } => (Exit::No, Code::Api(api::Code::Pruned)),
        };
        Self::new(exit, code, error)
    }
}

impl From<VersionError> for Failure {
    fn from(error: VersionError) -> Self {
        let code = if matches!(error, VersionError::Unknown(_)) { Code::UnknownProtocol } else { Code::Downgrade };
        Self::usage(code, error)
    }
}

impl From<KeyFileError> for Failure {
    fn from(error: KeyFileError) -> Self {
        let code = match error {
            KeyFileError::Exists => Code::Exists,
            KeyFileError::Passphrase => Code::WrongPassphrase,
            _ => Code::BadKeyFile,
        };
        Self::usage(code, error)
    }
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        use api::Code::*;
        let exit = match refusal.kind() {
            InvalidParams | Syntax | BadTime => Exit::Usage,
            Busy | RateLimited | Stopping | Forbidden | TimedOut | Internal | LedgerFault | NodeFault
            | UnknownMethod => Exit::Fault,
            _ => Exit::No,
        };
        Self::new(exit, Code::Api(refusal.kind()), refusal)
    }
}

impl From<NodeError> for Failure {
    fn from(error: NodeError) -> Self {
        match error {
            NodeError::Ledger(error) => error.into(),
            NodeError::Config(why) => Self::usage(Code::BadConfig, why),
            NodeError::Diverged(_) => Self::no(Code::Divergence, error),
            NodeError::Listen(..) | NodeError::Mempool(..) | NodeError::Io(_) => {
                Self::new(Exit::Fault, Code::Io, error)
            }
        }
    }
}
