//! Why a command gives no answer, and the exit code that goes with it.

use std::fmt::Display;
use std::io;
use std::path::Path;

use serde_json::{Map, Value};
use viriya_crypto::keyfile::KeyFileError;
use viriya_ledger::archive::ArchiveError;
use viriya_ledger::transition::ApplyError;
use viriya_ledger::{Fault, HomeError, LedgerError, Rejection};
use viriya_node::NodeError;
use viriya_node::api::Refusal;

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
    /// A stable name for scripts.
    pub code: &'static str,
    pub message: String,
    /// Further JSON fields, beside `error`.
    pub fields: Box<Map<String, Value>>,
}

pub type Outcome = Result<Exit, Failure>;

impl Failure {
    fn new(exit: Exit, code: &'static str, message: impl Display) -> Self {
        Self { exit, code, message: message.to_string(), fields: Box::default() }
    }

    pub fn no(code: &'static str, message: impl Display) -> Self {
        Self::new(Exit::No, code, message)
    }

    pub fn usage(code: &'static str, message: impl Display) -> Self {
        Self::new(Exit::Usage, code, message)
    }

    pub fn unreadable(path: &Path, error: impl Display) -> Self {
        Self::usage("unreadable", format!("cannot read {}: {error}", path.display()))
    }

    pub fn unwritable(path: &Path, error: impl Display) -> Self {
        Self::new(Exit::Fault, "io", format!("cannot write {}: {error}", path.display()))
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

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::new(Exit::Fault, "io", error)
    }
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        Self::new(Exit::Fault, "ledger-fault", fault)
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
            LedgerError::Home(HomeError::Missing) => (Exit::Usage, "no-ledger"),
            LedgerError::Home(HomeError::Exists) => (Exit::Usage, "exists"),
            LedgerError::Home(HomeError::Format(_)) => (Exit::Usage, "ledger-format"),
            LedgerError::Home(HomeError::Node(_)) => (Exit::Usage, "in-use"),
            LedgerError::Home(HomeError::Busy) => (Exit::Fault, "busy"),
            LedgerError::Home(HomeError::Io(_)) => (Exit::Fault, "io"),
            LedgerError::Home(HomeError::Marker | HomeError::LostBlocks { .. }) | LedgerError::Fault(_) => {
                (Exit::Fault, "ledger-fault")
            }
            LedgerError::Genesis(_) => (Exit::Usage, "bad-genesis"),
            LedgerError::Uncertified(_) | LedgerError::CertifiedLater { .. } => (Exit::No, "uncertified"),
            LedgerError::Future { .. } => (Exit::No, "future-height"),
            LedgerError::Archive(ArchiveError::NotAnArchive | ArchiveError::Read(_)) => (Exit::Usage, "unreadable"),
            LedgerError::Archive(ArchiveError::Format(_)) => (Exit::Usage, "archive-format"),
            LedgerError::Archive(ArchiveError::Write(_) | ArchiveError::TooLarge(_)) => (Exit::Fault, "io"),
            LedgerError::Archive(_) => (Exit::No, "bad-archive"),
            LedgerError::Pruned { .. } | LedgerError::BeforeSnapshot { .. } => (Exit::No, "pruned"),
        };
        Self::new(exit, code, error)
    }
}

impl From<KeyFileError> for Failure {
    fn from(error: KeyFileError) -> Self {
        let code = match error {
            KeyFileError::Exists => "exists",
            KeyFileError::Passphrase => "wrong-passphrase",
            _ => "bad-key-file",
        };
        Self::usage(code, error)
    }
}

impl From<Refusal> for Failure {
    fn from(Refusal { code, message }: Refusal) -> Self {
        let exit = match code {
            "invalid-params" | "syntax" => Exit::Usage,
            "busy" | "rate-limited" | "stopping" | "forbidden" | "timed-out" => Exit::Fault,
            "internal" | "ledger-fault" | Refusal::UNREACHABLE => Exit::Fault,
            _ => Exit::No,
        };
        Self::new(exit, code, message)
    }
}

impl From<NodeError> for Failure {
    fn from(error: NodeError) -> Self {
        match error {
            NodeError::Ledger(error) => error.into(),
            NodeError::Config(why) => Self::usage("bad-config", why),
            NodeError::Diverged(_) => Self::no("divergence", error),
            NodeError::Listen(..) | NodeError::Mempool(..) | NodeError::Io(_) => Self::new(Exit::Fault, "io", error),
        }
    }
}
