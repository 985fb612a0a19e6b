//! blake3, always behind a tag that says what is being hashed.

use std::fmt;
use std::str::FromStr;

use borsh::{BorshDeserialize, BorshSerialize};
use sha2::{Digest, Sha256};

/// What a hash is of. No two domains share a preimage.
#[derive(Clone, Copy, Debug)]
pub enum Domain {
    /// A public key.
    Address,
    /// A frame of an archive.
    Archive,
    /// A stored atom's term.
    Atom,
    /// A bucket whose name is too long for a key.
    Bucket,
    /// The signed part of a deployment.
    Deployment,
    /// A genesis.
    Genesis,
    /// A block's header.
    Header,
    /// An item of a sequence.
    MerkleLeaf,
    /// Two hashes in a sequence's tree.
    MerkleNode,
    /// A key, a value or a node of the state tree.
    Tree,
}

impl Domain {
    /// Each tag ends in its only zero byte, so none is a prefix of another.
    pub const fn tag(self) -> &'static [u8] {
        match self {
            Self::Address => b"viriya/address\0",
            Self::Archive => b"viriya/archive\0",
            Self::Atom => b"viriya/atom\0",
            Self::Bucket => b"viriya/bucket\0",
            Self::Deployment => b"viriya/deployment\0",
            Self::Genesis => b"viriya/genesis\0",
            Self::Header => b"viriya/header\0",
            Self::MerkleLeaf => b"viriya/leaf\0",
            Self::MerkleNode => b"viriya/node\0",
            Self::Tree => b"viriya/tree\0",
        }
    }
}

/// A hash, written in hexadecimal.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, BorshSerialize, BorshDeserialize)]
pub struct Hash(pub [u8; 32]);

impl Hash {
    /// The hash of `bytes` in that domain.
    pub fn of(domain: Domain, bytes: &[u8]) -> Self {
        Self::of_parts(domain, &[bytes])
    }

    /// The hash of `parts`, end to end.
    #[inline]
    pub fn of_parts(domain: Domain, parts: &[&[u8]]) -> Self {
        Self::tagged(domain.tag(), parts)
    }

    /// What a validator signs to approve an encoded set of validators on one chain.
    pub fn of_validators(genesis_hash: Self, set: &[u8]) -> Self {
        Self::tagged(b"viriya/validators\0", &[&genesis_hash.0, set])
    }

    /// SHA-256, with no tag, for agreeing with other systems.
    pub fn sha256(bytes: &[u8]) -> Self {
        Self(Sha256::digest(bytes).into())
    }

    /// `tag` ends in its only zero byte.
    #[inline]
    pub(crate) fn tagged(tag: &[u8], parts: &[&[u8]]) -> Self {
        let tagged = || [tag].into_iter().chain(parts.iter().copied());
        // Most of what is hashed is short, and then setting up a hasher costs as much as the hashing.
        let (mut short, mut length) = ([0; 128], 0);
        for part in tagged() {
            let Some(room) = short.get_mut(length..length + part.len()) else {
                return Self(tagged().fold(&mut blake3::Hasher::new(), blake3::Hasher::update).finalize().into());
            };
            room.copy_from_slice(part);
            length += part.len();
        }
        Self(blake3::hash(&short[..length]).into())
    }
}

impl fmt::Display for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&hex::encode(self.0))
    }
}

impl fmt::Debug for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// The text is not a hash.
#[derive(Debug, thiserror::Error)]
#[error("a hash is 64 hexadecimal digits")]
pub struct HashError;

impl FromStr for Hash {
    type Err = HashError;

    fn from_str(text: &str) -> Result<Self, HashError> {
        let mut bytes = [0; 32];
        hex::decode_to_slice(text, &mut bytes).map_err(|_| HashError)?;
        Ok(Self(bytes))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hash_is_blake3_of_the_tag_and_the_bytes() {
        for bytes in (0..200).map(|length| vec![7; length]) {
            let whole = [b"viriya/atom\0", &bytes[..], b"x"].concat();
            assert_eq!(Hash::of_parts(Domain::Atom, &[&bytes, b"x"]).0, *blake3::hash(&whole).as_bytes());
        }
        assert_ne!(Hash::of(Domain::Atom, b"x"), Hash::of(Domain::Header, b"x"));
    }
}
