//! ed25519 over hashes, so that every signature inherits a domain.

use std::fmt;
use std::str::FromStr;

use borsh::{BorshDeserialize, BorshSerialize};
use ed25519_dalek::{Signer, SigningKey, VerifyingKey};

use crate::{Address, Domain, Hash};

/// The paper's `p`. Wiped when dropped, and deliberately not printable.
pub struct SecretKey(SigningKey);

/// An ed25519 public key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub struct PublicKey(pub [u8; 32]);

/// An ed25519 signature.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Signature(pub [u8; 64]);

/// The signature does not hold.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("the signature does not match the key and the signed bytes")]
pub struct BadSignature;

/// The text is not a public key.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("a public key is 64 hexadecimal digits, as `viriya key public` prints it")]
pub struct BadPublicKey;

impl SecretKey {
    /// The key with this ed25519 seed.
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        Self(SigningKey::from_bytes(seed))
    }

    /// For a library that signs with the key itself.
    pub fn seed(&self) -> &[u8; 32] {
        self.0.as_bytes()
    }

    /// Its public half.
    pub fn public_key(&self) -> PublicKey {
        PublicKey(self.0.verifying_key().to_bytes())
    }

    /// The address that it signs for.
    pub fn address(&self) -> Address {
        self.public_key().address()
    }

    /// Signs a hash.
    pub fn sign(&self, message: &Hash) -> Signature {
        Signature(self.0.sign(&message.0).to_bytes())
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Hash(self.0).fmt(f)
    }
}

impl FromStr for PublicKey {
    type Err = BadPublicKey;

    fn from_str(text: &str) -> Result<Self, BadPublicKey> {
        text.parse().map(|Hash(bytes)| Self(bytes)).or(Err(BadPublicKey))
    }
}

impl PublicKey {
    /// Whether a secret key can have it. Anyone could sign for a point of small order.
    pub fn is_sound(&self) -> bool {
        VerifyingKey::from_bytes(&self.0).is_ok_and(|key| !key.is_weak() && key.to_edwards().is_torsion_free())
    }

    /// The address that this key signs for.
    pub fn address(&self) -> Address {
        Address(Hash::of(Domain::Address, &self.0).0)
    }

    /// Always strict and one at a time: batch verification accepts signatures that this refuses,
    /// which would fork the chain.
    pub fn verify(&self, message: &Hash, signature: &Signature) -> Result<(), BadSignature> {
        VerifyingKey::from_bytes(&self.0)
            .and_then(|key| key.verify_strict(&message.0, &ed25519_dalek::Signature::from_bytes(&signature.0)))
            .map_err(|_| BadSignature)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_signature_holds_for_its_key_and_message_only() {
        let (key, other) = (SecretKey::from_seed(&[1; 32]), SecretKey::from_seed(&[2; 32]));
        let message = Hash([3; 32]);
        let signature = key.sign(&message);
        assert_eq!(key.public_key().verify(&message, &signature), Ok(()));
        assert_eq!(other.public_key().verify(&message, &signature), Err(BadSignature));
        assert_eq!(key.public_key().verify(&Hash([4; 32]), &signature), Err(BadSignature));
    }

    #[test]
    fn the_identity_key_which_would_sign_anything_is_refused() {
        let mut identity = [0; 32];
        identity[0] = 1;
        assert!(!PublicKey(identity).is_sound() && SecretKey::from_seed(&[1; 32]).public_key().is_sound());
        let mut signature = [0; 64];
        signature[0] = 1;
        assert_eq!(PublicKey(identity).verify(&Hash([3; 32]), &Signature(signature)), Err(BadSignature));
    }
}
