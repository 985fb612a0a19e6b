//! Signatures on terms, which contracts check. They have a domain of their own, so none is ever valid for a deployment or a header.

use crate::{Address, Hash, PublicKey, SecretKey, Signature};

const TAG: &[u8] = b"viriya/statement\0";

/// An encoded term, as said on one chain.
#[derive(Clone, Copy, Debug)]
pub struct Statement(Hash);

impl Statement {
    /// `term` is encoded without marks.
    pub fn new(genesis_hash: Hash, term: &[u8]) -> Self {
        Self(Hash::tagged(TAG, &[&genesis_hash.0, term]))
    }

    /// The public key and then the signature, in hexadecimal. An address alone is too little to check a signature by.
    pub fn sign(self, key: &SecretKey) -> String {
        hex::encode([&key.public_key().0[..], &key.sign(&self.0).0].concat())
    }

    /// Only lower case counts, so that nobody but the signer can make a second signature from a first.
    pub fn is_signed_by(self, address: Address, signature: &str) -> bool {
        let (mut key, mut signed) = (PublicKey([0; 32]), Signature([0; 64]));
        signature.split_at_checked(2 * key.0.len()).is_some_and(|(first, rest)| {
            hex::decode_to_slice(first, &mut key.0).and(hex::decode_to_slice(rest, &mut signed.0)).is_ok()
                && !signature.bytes().any(|digit| digit.is_ascii_uppercase())
                && key.address() == address
                && key.verify(&self.0, &signed).is_ok()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_signature_holds_for_one_signer_term_chain_and_spelling() {
        let ([key, other], chain) = ([1, 2].map(|seed| SecretKey::from_seed(&[seed; 32])), Hash([3; 32]));
        let statement = Statement::new(chain, b"term");
        let signature = statement.sign(&key);
        assert!(statement.is_signed_by(key.address(), &signature));
        assert!(!statement.is_signed_by(other.address(), &signature));
        assert!(!Statement::new(chain, b"other").is_signed_by(key.address(), &signature));
        assert!(!Statement::new(Hash([4; 32]), b"term").is_signed_by(key.address(), &signature));
        for wrong in [&signature.to_uppercase(), &signature[2..], &format!("{signature}00"), "", &"é".repeat(96)] {
            assert!(!statement.is_signed_by(key.address(), wrong));
        }
    }
}
