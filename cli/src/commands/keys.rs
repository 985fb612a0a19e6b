//! The `key` commands, and unlocking a key for the others.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::thread::JoinHandle;

use anyhow::Context;
use serde_json::json;
use viriya_crypto::keyfile::{self, KeyFile, KeyFileError};
use viriya_crypto::{Address, Hash, Phrase, SecretKey, Statement, Zeroizing};
use viriya_runtime::term::Dialect;

use crate::args::NewKey;
use crate::code::Code;
use crate::failure::{Exit, Failure, Outcome};
use crate::report::{Console, note, write};
use crate::source::{self, Addresses};

const VARIABLE: &str = "VIRIYA_PASSPHRASE";
const LONGEST_PHRASE_BYTES: u64 = 4096;

fn prompt(question: &str) -> Result<Zeroizing<String>, Failure> {
    let refused = || {
        Failure::usage(Code::NoPassphrase, format!("there is no terminal to ask for a passphrase on: set {VARIABLE}"))
    };
    let is_attended = std::io::stdin().is_terminal() || std::io::stderr().is_terminal();
    is_attended.then(|| rpassword::prompt_password(question).ok()).flatten().map(Zeroizing::new).ok_or_else(refused)
}

fn given_passphrase() -> Result<Option<Zeroizing<String>>, Failure> {
    let given = std::env::var_os(VARIABLE).map(|value| value.into_string().map(Zeroizing::new));
    given.transpose().map_err(|_| Failure::usage(Code::NoPassphrase, format!("{VARIABLE} is not UTF-8")))
}

fn new_passphrase() -> Result<Zeroizing<String>, Failure> {
    let passphrase = match given_passphrase()? {
        Some(given) => given,
        None => Some(prompt("Passphrase for the new key file: ")?)
            .filter(|first| prompt("The same again: ").is_ok_and(|second| second == *first))
            .ok_or_else(|| Failure::usage(Code::NoPassphrase, "the two passphrases differ"))?,
    };
    if passphrase.is_empty() {
        note("warning: the passphrase is empty, so anyone who gets the file gets the key");
    }
    Ok(passphrase)
}

pub fn new_phrase() -> Result<Phrase, Failure> {
    Ok(Phrase::generate().context("cannot get random bytes for a new key")?)
}

pub fn create(path: &Path, phrase: &Phrase, account: u32, passphrase: Option<&str>) -> Result<Address, Failure> {
    KeyFile::create(path, phrase, account, passphrase).map(|file| file.address()).map_err(|error| match error {
        KeyFileError::Io(error) => Failure::unwritable(path, error),
        _ => Failure::from(error).at(path),
    })
}

/// Looks for an existing file before anything is asked.
fn create_asking(
    args: &NewKey,
    account: u32,
    phrase: impl FnOnce() -> Result<Phrase, Failure>,
) -> Result<(Address, Phrase), Failure> {
    if args.file.exists() {
        return Err(Failure::from(KeyFileError::Exists).at(&args.file));
    }
    let (phrase, passphrase) = (phrase()?, (!args.unencrypted).then(new_passphrase).transpose()?);
    Ok((create(&args.file, &phrase, account, passphrase.as_deref().map(String::as_str))?, phrase))
}

pub fn new(args: &NewKey, console: Console) -> Outcome {
    let (address, phrase) = create_asking(args, 0, new_phrase)?;
    // Anything but a terminal may be a log.
    if std::io::stderr().is_terminal() {
        note("Write down this recovery phrase. Whoever has it has the key:\n");
        note(&phrase.words());
        note("");
    } else {
        note(&format!("`viriya key phrase {}` shows the recovery phrase", args.file.display()));
    }
    show(address, console)
}

pub fn recover(args: &NewKey, account: u32, console: Console) -> Outcome {
    let read = || {
        let words = match std::io::stdin().is_terminal() {
            true => prompt("Recovery phrase: ")?,
            false => source::read_secret(LONGEST_PHRASE_BYTES)?,
        };
        Phrase::parse(&words).map_err(|error| Failure::usage(Code::BadPhrase, error))
    };
    show(create_asking(args, account, read)?.0, console)
}

pub fn phrase(path: &Path, console: Console) -> Outcome {
    let words = Unlocking::begin(path)?.finish()?.1.words();
    // Written in pieces, so that no copy is left unwiped. The words need no escaping.
    let (before, after) = if console.json { ("{\"phrase\":\"", "\"}\n") } else { ("", "\n") };
    [before, &words, after].into_iter().try_for_each(|piece| write(piece).map(drop))?;
    Ok(Exit::Success)
}

pub fn address(path: &Path, console: Console) -> Outcome {
    show(read(path)?.address(), console)
}

pub fn public(path: &Path, console: Console) -> Outcome {
    let key = Unlocking::begin(path)?.finish()?.0.public_key();
    console.show(&json!({"public_key": key.to_string(), "address": key.address().to_string()}), |_| format!("{key}\n"))
}

pub fn sign(path: &Path, term: &str, genesis_hash: Hash, addresses: Addresses, console: Console) -> Outcome {
    let statement =
        Statement::new(genesis_hash, &addresses.parse_argument("<term>", term)?.term.encode(Dialect::Source));
    let key = Unlocking::begin(path)?.finish()?.0;
    let signature = statement.sign(&key);
    console.show(&json!({"signature": signature, "address": key.address().to_string()}), |_| format!("{signature}\n"))
}

fn show(address: Address, console: Console) -> Outcome {
    console.show(&json!({"address": address.to_string()}), |_| format!("{address}\n"))
}

pub fn read(path: &Path) -> Result<KeyFile, Failure> {
    let file = KeyFile::read(path).map_err(|error| Failure::from(error).at(path))?;
    if keyfile::is_exposed(path) {
        note(&format!("warning: other users can read {}; `chmod 600` keeps it to you", path.display()));
    }
    Ok(file)
}

/// Unlocking is slow by design, so it goes on beside the command's other work.
pub struct Unlocking {
    pub address: Address,
    path: PathBuf,
    work: JoinHandle<Result<(SecretKey, Phrase), KeyFileError>>,
}

impl Unlocking {
    pub fn begin(path: &Path) -> Result<Self, Failure> {
        let file = read(path)?;
        let passphrase = match file.is_encrypted() {
            true => given_passphrase()?.map_or_else(|| prompt(&format!("Passphrase for {path:?}: ")), Ok)?,
            false => Zeroizing::default(),
        };
        let (address, work) = (
            file.address(),
            std::thread::Builder::new()
                .spawn(move || file.unlock(&passphrase))
                .context("cannot start the thread that unlocks the key")?,
        );
        Ok(Self { address, path: path.to_owned(), work })
    }

    pub fn finish(self) -> Result<(SecretKey, Phrase), Failure> {
        let unlocked = self.work.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        unlocked.map_err(|error| Failure::from(error).at(&self.path))
    }
}
