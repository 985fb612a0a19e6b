//! Key files: small JSON documents that hold a recovery phrase under a passphrase, and that only
//! their owner can read.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use argon2::{Algorithm, Argon2, Block, Params, Version};
use chacha20poly1305::XChaCha20Poly1305;
use chacha20poly1305::aead::{Aead, KeyInit};
use serde::{Deserialize, Serialize};
use zeroize::{Zeroize, Zeroizing};

use crate::{Address, Phrase, SecretKey, private_file};

const FORMAT: u32 = 1;
const MOST_BYTES: usize = 4096;
const MEMORY_KIB: u32 = 32 << 10;
const PASSES: u32 = 2;
/// A file may ask for more than the above, but not for enough to stall the machine.
const MOST_MEMORY_KIB: u32 = 1 << 20;
const MOST_PASSES: u32 = 16;

#[derive(Deserialize)]
struct Marker {
    viriya_key: u32,
}

#[derive(Serialize, Deserialize)]
struct Document {
    viriya_key: u32,
    address: String,
    account: u32,
    /// `None` if `secret` is the phrase's entropy in the clear.
    encryption: Option<Encryption>,
    secret: Zeroizing<String>,
}

/// Argon2id, and then XChaCha20-Poly1305.
#[derive(Serialize, Deserialize)]
struct Encryption {
    memory_kib: u32,
    passes: u32,
    #[serde(with = "hex")]
    salt: [u8; 16],
    #[serde(with = "hex")]
    nonce: [u8; 24],
}

/// Why a key file cannot be made or used.
#[derive(Debug, thiserror::Error)]
pub enum KeyFileError {
    /// A file is there already.
    #[error("the file already exists, and a key file is never overwritten")]
    Exists,
    /// It is some other file.
    #[error("this is not a Viriya key file")]
    NotAKey,
    /// It has this unknown format.
    #[error("the key file has format {0}, and this version of Viriya reads format {FORMAT}")]
    Format(u32),
    /// Its fields do not agree.
    #[error("the key file is damaged; `viriya key recover` makes another from the recovery phrase")]
    Damaged,
    /// It cannot be decrypted.
    #[error("the passphrase is wrong, or the key file is damaged")]
    Passphrase,
    /// The system refused a read or a write.
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl Encryption {
    fn cipher(&self, passphrase: &str) -> Result<XChaCha20Poly1305, KeyFileError> {
        let params = Params::new(self.memory_kib, self.passes, 1, None)
            .ok()
            .filter(|_| self.memory_kib <= MOST_MEMORY_KIB && self.passes <= MOST_PASSES)
            .ok_or(KeyFileError::Damaged)?;
        let (mut memory, mut key) = (vec![Block::default(); params.block_count()], Zeroizing::new([0; 32]));
        let hashed = Argon2::new(Algorithm::Argon2id, Version::V0x13, params).hash_password_into_with_memory(
            passphrase.as_bytes(),
            &self.salt,
            &mut *key,
            &mut memory,
        );
        memory.iter_mut().for_each(Zeroize::zeroize);
        hashed.map_err(|_| KeyFileError::Damaged)?;
        Ok(XChaCha20Poly1305::new((&*key).into()))
    }
}

/// A key file that has been read, and not yet unlocked.
pub struct KeyFile {
    document: Document,
    address: Address,
}

impl KeyFile {
    /// With no passphrase, the file is not encrypted.
    pub fn create(path: &Path, phrase: &Phrase, account: u32, passphrase: Option<&str>) -> Result<Self, KeyFileError> {
        let (address, mut secret, mut encryption) = (phrase.key(account).address(), phrase.entropy(), None);
        if let Some(passphrase) = passphrase {
            let (salt, nonce) = (*crate::random()?, *crate::random()?);
            let encryption = encryption.insert(Encryption { memory_kib: MEMORY_KIB, passes: PASSES, salt, nonce });
            let sealed = encryption.cipher(passphrase)?.encrypt((&nonce).into(), secret.as_slice());
            secret = sealed.map_err(|_| KeyFileError::Damaged)?.into();
        }
        let secret = hex::encode(&*secret).into();
        let document = Document { viriya_key: FORMAT, address: address.to_string(), account, encryption, secret };
        // Sized in advance, so that growing leaves no copy behind.
        let mut text = Zeroizing::new(Vec::with_capacity(MOST_BYTES));
        serde_json::to_writer_pretty(&mut *text, &document).map_err(io::Error::from)?;
        text.push(b'\n');
        write_private(path, &text)?;
        Ok(Self { document, address })
    }

    /// Reads the file, and leaves its secret locked.
    pub fn read(path: &Path) -> Result<Self, KeyFileError> {
        let mut bytes = Zeroizing::new(Vec::with_capacity(MOST_BYTES + 1));
        File::open(path)?.take(MOST_BYTES as u64).read_to_end(&mut bytes)?;
        let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
        let Marker { viriya_key } = serde_json::from_slice(text).map_err(|_| KeyFileError::NotAKey)?;
        if viriya_key != FORMAT {
            return Err(KeyFileError::Format(viriya_key));
        }
        let document: Document = serde_json::from_slice(text).map_err(|_| KeyFileError::Damaged)?;
        Ok(Self { address: document.address.parse().map_err(|_| KeyFileError::Damaged)?, document })
    }

    /// As the file states it, which only unlocking checks.
    pub fn address(&self) -> Address {
        self.address
    }

    /// Whether unlocking it needs a passphrase.
    pub fn is_encrypted(&self) -> bool {
        self.document.encryption.is_some()
    }

    /// A file that is not encrypted takes any passphrase.
    pub fn unlock(&self, passphrase: &str) -> Result<(SecretKey, Phrase), KeyFileError> {
        let mut secret = Zeroizing::new(vec![0; self.document.secret.len() / 2]);
        hex::decode_to_slice(&*self.document.secret, &mut secret).map_err(|_| KeyFileError::Damaged)?;
        if let Some(encryption) = &self.document.encryption {
            let opened = encryption.cipher(passphrase)?.decrypt((&encryption.nonce).into(), secret.as_slice());
            secret = opened.map_err(|_| KeyFileError::Passphrase)?.into();
        }
        let phrase = Phrase::from_entropy(&secret).ok_or(KeyFileError::Damaged)?;
        let key = phrase.key(self.document.account);
        if key.address() == self.address { Ok((key, phrase)) } else { Err(KeyFileError::Damaged) }
    }
}

fn write_private(path: &Path, bytes: &[u8]) -> Result<(), KeyFileError> {
    private_file::create(path, bytes).map_err(|error| match error.kind() {
        io::ErrorKind::AlreadyExists => KeyFileError::Exists,
        _ => error.into(),
    })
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
    fn a_key_file_is_private_encrypted_and_never_overwritten() {
        let folder = tempfile::tempdir().unwrap();
        let (path, phrase) = (folder.path().join("key"), Phrase::generate().unwrap());
        KeyFile::create(&path, &phrase, 3, Some("right")).unwrap();
        assert!(!is_exposed(&path));
        assert!(!fs::read_to_string(&path).unwrap().contains(&hex::encode(&*phrase.entropy())));
        assert!(matches!(KeyFile::create(&path, &phrase, 0, None), Err(KeyFileError::Exists)));

        let file = KeyFile::read(&path).unwrap();
        assert!(matches!(file.unlock("wrong"), Err(KeyFileError::Passphrase)));
        let (key, recovered) = file.unlock("right").unwrap();
        assert!(key.address() == phrase.key(3).address() && recovered.words() == phrase.words());
    }

    #[test]
    fn a_changed_field_is_noticed() {
        let folder = tempfile::tempdir().unwrap();
        let (path, phrase) = (folder.path().join("key"), Phrase::from_entropy(&[7; 16]).unwrap());
        let address = KeyFile::create(&path, &phrase, 0, Some("p")).unwrap().address().to_string();
        let original = fs::read_to_string(&path).unwrap();
        for (old, new) in [
            (address.as_str(), phrase.key(1).address().to_string().as_str()),
            ("\"account\": 0", "\"account\": 1"),
            ("\"passes\": 2", "\"passes\": 4000000000"),
            ("32768", "4000000000"),
            ("\"secret\": \"", "\"secret\": \"0"),
        ] {
            fs::write(&path, original.replace(old, new)).unwrap();
            assert!(matches!(KeyFile::read(&path).unwrap().unlock("p"), Err(KeyFileError::Damaged)), "{new}");
        }
    }
}
