//! The paper's `h(p)`: the hash of a public key, written in bech32m.

use std::fmt;
use std::str::FromStr;

use bech32::primitives::decode::CheckedHrpstring;
use bech32::{Bech32m, Hrp};
use borsh::{BorshDeserialize, BorshSerialize};

const HRP: Hrp = Hrp::parse_unchecked("vir");

/// The hash of a public key, which names an account and its space.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, BorshSerialize, BorshDeserialize)]
pub struct Address(pub [u8; 32]);

impl Address {
    /// What every address starts with.
    pub const PREFIX: &'static str = "vir1";
    /// The characters in an address.
    pub const TEXT_LENGTH: usize = 62;

    /// Reads one as people type it, which may be all in upper case.
    pub fn from_typed(text: &str) -> Result<Self, AddressError> {
        if text.contains(|c: char| c.is_ascii_lowercase()) { text.parse() } else { text.to_ascii_lowercase().parse() }
    }

    /// Whether `text` was surely meant for an address: it starts as one and is long or abbreviated, or it is one but for its prefix or for single quotes.
    pub fn is_resembled_by(text: &str) -> bool {
        let starts_alike = text.get(..Self::PREFIX.len()).is_some_and(|start| start.eq_ignore_ascii_case(Self::PREFIX));
        let ends_alike = || {
            let bare = text.trim_matches('\'');
            let (start, rest) =
                bare.split_at_checked(bare.len().checked_sub(Self::TEXT_LENGTH - Self::PREFIX.len())?)?;
            let mended = start.chars().nth(Self::PREFIX.len()).is_none().then(|| [Self::PREFIX, rest].concat())?;
            mended.to_ascii_lowercase().parse::<Self>().ok()
        };
        if starts_alike { text.chars().nth(39).is_some() || text.contains('…') } else { ends_alike().is_some() }
    }
}

/// Why some text is not an address.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum AddressError {
    /// It starts wrongly, or has upper case.
    #[error("an address starts with `vir1` and is in lower case")]
    Prefix,
    /// It has this many characters.
    #[error("an address has 62 characters, and this has {0}")]
    Length(usize),
    /// A character is wrong.
    #[error("the address is mistyped: its checksum does not hold")]
    Checksum,
}

impl FromStr for Address {
    type Err = AddressError;

    /// Accepts one spelling only, because programs compare addresses as symbols.
    fn from_str(text: &str) -> Result<Self, AddressError> {
        if !text.starts_with(Self::PREFIX) {
            return Err(AddressError::Prefix);
        }
        if text.len() != Self::TEXT_LENGTH {
            return Err(AddressError::Length(text.chars().count()));
        }
        let checked = CheckedHrpstring::new::<Bech32m>(text).map_err(|_| AddressError::Checksum)?;
        let bytes: Vec<u8> = checked.byte_iter().collect();
        let address = Self(bytes.try_into().map_err(|_| AddressError::Checksum)?);
        // The last data character has four spare bits, which must be zero.
        if address.to_string() == text { Ok(address) } else { Err(AddressError::Checksum) }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        bech32::encode_lower_to_fmt::<Bech32m, _>(f, HRP, &self.0).map_err(|_| fmt::Error)
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_reads_back_and_every_single_typo_is_refused() {
        let address = Address([7; 32]);
        let text = address.to_string();
        assert_eq!(text.parse(), Ok(address));
        for position in Address::PREFIX.len()..text.len() {
            let mut typo = text.clone().into_bytes();
            typo[position] = if typo[position] == b'q' { b'p' } else { b'q' };
            assert_eq!(String::from_utf8(typo).unwrap().parse::<Address>(), Err(AddressError::Checksum));
        }
    }

    #[test]
    fn other_spellings_are_refused() {
        let text = Address([7; 32]).to_string();
        assert_eq!(text.to_uppercase().parse::<Address>(), Err(AddressError::Prefix));
        assert_eq!(Address::from_typed(&text.to_uppercase()), Ok(Address([7; 32])));
        assert_eq!(Address::from_typed(&text.replace("vir", "VIR")), Err(AddressError::Prefix));
        assert_eq!([39, 40].map(|length| Address::is_resembled_by(&text[..length])), [false, true]);
        assert_eq!(text[..61].parse::<Address>(), Err(AddressError::Length(61)));
        let plain_bech32 = bech32::encode::<bech32::Bech32>(HRP, &[7; 32]).unwrap();
        assert_eq!(plain_bech32.parse::<Address>(), Err(AddressError::Checksum));
    }
}
