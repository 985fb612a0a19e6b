//! Everything that Viriya trusts to cryptography: domain-separated blake3 hashes, ed25519 keys and
//! signatures, the addresses derived from them, recovery phrases and key files. Only [`keyfile`] touches the disk.

mod address;
mod hash;
pub mod keyfile;
mod keys;
mod merkle;
mod phrase;
mod private_file;
mod statement;

pub use address::{Address, AddressError};
pub use hash::{Domain, Hash, HashError};
pub use keys::{BadPublicKey, BadSignature, PublicKey, SecretKey, Signature};
pub use merkle::{Sibling, merkle_path, merkle_root, path_of_last, root_from_last, root_from_path};
pub use phrase::{Phrase, PhraseError};
pub use statement::Statement;
pub use zeroize::Zeroizing;

fn random<const N: usize>() -> std::io::Result<Zeroizing<[u8; N]>> {
    let mut bytes = Zeroizing::new([0; N]);
    getrandom::fill(bytes.as_mut()).map_err(|error| std::io::Error::other(error.to_string()))?;
    Ok(bytes)
}
