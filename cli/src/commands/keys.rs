//! `key new` and `key address`.

use std::path::Path;

use serde_json::json;
use viriya_crypto::SecretKey;
use viriya_crypto::keyfile::{self, KeyFileError};

use crate::failure::{Failure, Outcome};
use crate::report::{Console, note};

pub fn new(path: &Path, console: Console) -> Outcome {
    let key = SecretKey::generate()?;
    keyfile::create(path, &key).map_err(|error| match error {
        KeyFileError::Io(error) => Failure::unwritable(path, error),
        _ => Failure::from(error).at(path),
    })?;
    show(&key, console)
}

pub fn address(path: &Path, console: Console) -> Outcome {
    show(&read(path)?, console)
}

fn show(key: &SecretKey, console: Console) -> Outcome {
    let address = key.address();
    console.show(|| json!({"address": address.to_string()}), || format!("{address}\n"))
}

pub fn read(path: &Path) -> Result<SecretKey, Failure> {
    let key = keyfile::read(path).map_err(|error| Failure::from(error).at(path))?;
    if keyfile::is_exposed(path) {
        note(&format!("warning: other users can read {}; `chmod 600` keeps it to you", path.display()));
    }
    Ok(key)
}
