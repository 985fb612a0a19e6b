//! Everything that Viriya trusts to cryptography: domain-separated blake3 hashes, ed25519 keys and
//! signatures, the addresses derived from them, and key files. Only [`keyfile`] touches the disk.

mod address;
mod hash;
pub mod keyfile;
mod keys;

pub use address::{Address, AddressError};
pub use hash::{Domain, Hash, HashError, Hasher, merkle_root};
pub use keys::{BadSignature, PublicKey, SecretKey, Signature};
