//! Key files: small JSON documents that only their owner can read.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Read, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::SecretKey;

const FORMAT: u32 = 1;
const MOST_BYTES: usize = 4096;

#[derive(Serialize, Deserialize)]
struct Document<'a> {
    viriya_key: u32,
    address: &'a str,
    seed: &'a str,
}

#[derive(Debug, thiserror::Error)]
pub enum KeyFileError {
    #[error("the file already exists, and a key file is never overwritten")]
    Exists,
    #[error("this is not a Viriya key file")]
    NotAKey,
    #[error("the key file has format {0}, and this version of Viriya reads format {FORMAT}")]
    Format(u32),
    #[error("the key file is damaged: its key does not give its address")]
    Damaged,
    #[error(transparent)]
    Io(#[from] io::Error),
}

pub fn create(path: &Path, key: &SecretKey) -> Result<(), KeyFileError> {
    let seed = Zeroizing::new(hex::encode(key.seed()));
    let document = Document { viriya_key: FORMAT, address: &key.address().to_string(), seed: &seed };
    // Sized in advance, so that growing leaves no copy of the seed behind.
    let mut text = Zeroizing::new(Vec::with_capacity(MOST_BYTES));
    serde_json::to_writer_pretty(&mut *text, &document).map_err(io::Error::from)?;
    text.push(b'\n');

    let mut options = OpenOptions::new();
    options.write(true).create_new(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut file = options.open(path).map_err(|error| match error.kind() {
        io::ErrorKind::AlreadyExists => KeyFileError::Exists,
        _ => error.into(),
    })?;
    if let Err(error) = file.write_all(&text).and_then(|()| file.sync_all()) {
        let _ = fs::remove_file(path);
        return Err(error.into());
    }
    Ok(())
}

pub fn read(path: &Path) -> Result<SecretKey, KeyFileError> {
    let mut text = Zeroizing::new(Vec::with_capacity(MOST_BYTES));
    File::open(path)?.take(MOST_BYTES as u64).read_to_end(&mut text)?;
    let document: Document = serde_json::from_slice(&text).map_err(|_| KeyFileError::NotAKey)?;
    if document.viriya_key != FORMAT {
        return Err(KeyFileError::Format(document.viriya_key));
    }
    let mut seed = Zeroizing::new([0; 32]);
    hex::decode_to_slice(document.seed, seed.as_mut()).map_err(|_| KeyFileError::Damaged)?;
    let key = SecretKey::from_seed(&seed);
    if key.address().to_string() == document.address { Ok(key) } else { Err(KeyFileError::Damaged) }
}

/// Whether the file's permissions let anyone but its owner at it.
pub fn is_exposed(path: &Path) -> bool {
    #[cfg(unix)]
    return fs::metadata(path).is_ok_and(|metadata| std::os::unix::fs::MetadataExt::mode(&metadata) & 0o077 != 0);
    #[cfg(not(unix))]
    return false;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_file_is_private_reads_back_and_is_never_overwritten() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("key");
        let key = SecretKey::generate().unwrap();
        create(&path, &key).unwrap();
        assert!(!is_exposed(&path));
        assert!(matches!(create(&path, &SecretKey::generate().unwrap()), Err(KeyFileError::Exists)));
        assert_eq!(read(&path).unwrap().address(), key.address());
    }

    #[test]
    fn a_changed_seed_is_noticed() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("key");
        create(&path, &SecretKey::from_seed(&[0xab; 32])).unwrap();
        fs::write(&path, fs::read_to_string(&path).unwrap().replacen("abab", "abac", 1)).unwrap();
        assert!(matches!(read(&path), Err(KeyFileError::Damaged)));
    }
}
