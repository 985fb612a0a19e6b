//! Recovery phrases (BIP-39), and the keys that they give (SLIP-10).

use bip39::{Language, Mnemonic};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha512;
use zeroize::{Zeroize, Zeroizing};

use crate::SecretKey;

/// The path of account `n` is m/44'/7420'/n'.
const PATH: [u32; 2] = [44, 7420];
const HARDENED: u32 = 1 << 31;

/// Wiped when dropped, and deliberately not printable.
pub struct Phrase(Mnemonic);

/// No error repeats a word, since it might be logged.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum PhraseError {
    /// It has this many words.
    #[error("a recovery phrase has 12, 15, 18, 21 or 24 words, and this has {0}")]
    WordCount(usize),
    /// The word at this place, from 1, is unknown.
    #[error("word {0} of the recovery phrase is not in the English list of BIP-39")]
    UnknownWord(usize),
    /// A word is wrong or misplaced.
    #[error("the recovery phrase is mistyped: its checksum does not hold")]
    Checksum,
}

impl Phrase {
    /// Account numbers are below this.
    pub const MOST_ACCOUNTS: u32 = HARDENED;

    /// Of 24 words.
    pub fn generate() -> std::io::Result<Self> {
        Self::from_entropy(&*crate::random::<32>()?).ok_or_else(|| std::io::Error::other("no phrase has 32 bytes"))
    }

    /// Takes any case and any spacing.
    pub fn parse(text: &str) -> Result<Self, PhraseError> {
        let lower = Zeroizing::new(text.trim_start_matches('\u{feff}').to_ascii_lowercase());
        Mnemonic::parse_in_normalized(Language::English, &lower).map(Self).map_err(|error| match error {
            bip39::Error::BadWordCount(count) => PhraseError::WordCount(count),
            bip39::Error::UnknownWord(index) => PhraseError::UnknownWord(index + 1),
            _ => PhraseError::Checksum,
        })
    }

    pub(crate) fn from_entropy(entropy: &[u8]) -> Option<Self> {
        Mnemonic::from_entropy(entropy).ok().map(Self)
    }

    pub(crate) fn entropy(&self) -> Zeroizing<Vec<u8>> {
        Zeroizing::new(self.0.to_entropy())
    }

    /// The phrase, with a space between words.
    pub fn words(&self) -> Zeroizing<String> {
        // Sized in advance, so that growing leaves no copy behind.
        let mut text = Zeroizing::new(String::with_capacity(256));
        self.0.words().for_each(|word| text.extend([word, " "]));
        text.pop();
        text
    }

    /// `account` is below [`Phrase::MOST_ACCOUNTS`].
    pub fn key(&self, account: u32) -> SecretKey {
        let seed = Zeroizing::new(self.0.to_seed_normalized(""));
        SecretKey::from_seed(&derive(&*seed, &[PATH[0], PATH[1], account]))
    }
}

/// The key and then the chain code.
fn node(key: &[u8], parts: &[&[u8]]) -> Zeroizing<[u8; 64]> {
    let mut mac = Hmac::<Sha512>::new_from_slice(key).expect("HMAC takes a key of any length");
    parts.iter().for_each(|part| mac.update(part));
    let mut output = mac.finalize().into_bytes();
    let node = Zeroizing::new(output.into());
    output.as_mut_slice().zeroize();
    node
}

/// For ed25519, every step is hardened.
fn derive(seed: &[u8], path: &[u32]) -> Zeroizing<[u8; 32]> {
    let child = |parent: Zeroizing<[u8; 64]>, index: &u32| {
        node(&parent[32..], &[&[0], &parent[..32], &(index | HARDENED).to_be_bytes()])
    };
    let mut key = Zeroizing::new([0; 32]);
    key.copy_from_slice(&path.iter().fold(node(b"ed25519 seed", &[seed]), child)[..32]);
    key
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_published_vectors_of_bip_39_hold() {
        for (entropy, words, seed) in [
            (
                "7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f7f",
                "legal winner thank year wave sausage worth useful legal winner thank yellow",
                "2e8905819b8723fe2c1d161860e5ee1830318dbf49a83bd451cfb8440c28bd6fa457fe1296106559a3c80937a1c1069be3a3a5bd381ee6260e8d9739fce1f607",
            ),
            (
                "f585c11aec520db57dd353c69554b21a89b20fb0650966fa0a9d6f74fd989d8f",
                "void come effort suffer camp survey warrior heavy shoot primary clutch crush open amazing screen patrol group space point ten exist slush involve unfold",
                "01f5bced59dec48e362f2c45b5de68b9fd6c92c6634f44d6d40aab69056506f0e35524a518034ddc1192e1dacd32c1ed3eaa3c3b131c88ed8e7e54c49a5d0998",
            ),
        ] {
            assert_eq!(*Phrase::from_entropy(&hex::decode(entropy).unwrap()).unwrap().words(), words);
            let phrase = Phrase::parse(&format!(" {}\r\n", words.to_uppercase().replace(' ', "\u{a0} "))).unwrap();
            assert_eq!(hex::encode(phrase.0.to_seed_normalized("TREZOR")), seed);
        }
    }

    #[test]
    fn the_published_vectors_of_slip_10_hold() {
        let (seed, path) = (Vec::from_iter(0..16), [0, 1, 2, 2, 1_000_000_000]);
        let keys = [
            "2b4be7f19ee27bbf30c667b642d5f4aa69fd169872f8fc3059c08ebae2eb19e7",
            "68e0fe46dfb67e368c75379acec591dad19df3cde26e63b93a8e704f1dade7a3",
            "b1d0bad404bf35da785a64ca1ac54b2617211d2777696fbffaf208f746ae84f2",
            "92a5b23c0b8a99e37d07df3fb9966917f5d06e02ddbd909c7e184371463e9fc9",
            "30d1dc7e5fc04c31219ab25a27ae00b50f6fd66622f6e9c913253d6511d1e662",
            "8f94d394a8e8fd6b1bc2f3f49f5c47e385281d5c17e65324b0f62483e37e8793",
        ];
        for (depth, key) in keys.into_iter().enumerate() {
            assert_eq!(hex::encode(*derive(&seed, &path[..depth])), key);
        }
    }

    #[test]
    fn each_slip_in_a_phrase_is_named() {
        let start = "legal winner thank year wave sausage worth useful legal winner thank";
        let error = |last: &str| Phrase::parse(&format!("{start} {last}")).err();
        assert_eq!(error(""), Some(PhraseError::WordCount(11)));
        assert_eq!(error("yelow"), Some(PhraseError::UnknownWord(12)));
        assert_eq!(error("year"), Some(PhraseError::Checksum));
    }
}
