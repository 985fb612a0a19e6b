//! How numbers, hashes and bytes are written in JSON: as strings, which no parser rounds.

use std::borrow::Cow;
use std::fmt::{self, Display};
use std::str::FromStr;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{Error, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use viriya_crypto::{Address, Hash, PublicKey};
use viriya_ledger::EventPosition;

/// A value that JSON has as a string.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Text<T>(pub T);

pub trait Written: Display + FromStr<Err: Display> {
    const NAME: &'static str;
    const ABOUT: &'static str;
    const PATTERN: &'static str;

    fn read(text: &str) -> Result<Self, Self::Err> {
        text.parse()
    }
}

impl Written for u64 {
    const NAME: &'static str = "U64";
    const ABOUT: &'static str = "a whole number below 2^64, as a decimal string";
    const PATTERN: &'static str = "^[0-9]{1,20}$";
}

impl Written for Hash {
    const NAME: &'static str = "Hash";
    const ABOUT: &'static str = "32 bytes in hexadecimal";
    const PATTERN: &'static str = "^[0-9a-f]{64}$";
}

impl Written for PublicKey {
    const NAME: &'static str = "PublicKey";
    const ABOUT: &'static str = "an ed25519 public key in hexadecimal";
    const PATTERN: &'static str = Hash::PATTERN;
}

impl Written for Address {
    const NAME: &'static str = "Address";
    const ABOUT: &'static str = "an address in bech32m";
    const PATTERN: &'static str = "^vir1[02-9ac-hj-np-z]{58}$";

    fn read(text: &str) -> Result<Self, Self::Err> {
        Self::from_typed(text)
    }
}

impl Written for EventPosition {
    const NAME: &'static str = "EventPosition";
    const ABOUT: &'static str = "an event's height, its deployment's index and its own number, with dots between";
    const PATTERN: &'static str = r"^[0-9]{1,20}\.[0-9]{1,10}\.[0-9]{1,10}$";
}

impl<T: Display> Display for Text<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<T: Written> Serialize for Text<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

struct Parser<T>(std::marker::PhantomData<T>);

impl<T: Written> Visitor<'_> for Parser<T> {
    type Value = Text<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(T::ABOUT)
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Text<T>, E> {
        T::read(text).map(Text).map_err(|error| E::custom(format!("expected {}: {error}", T::ABOUT)))
    }

    /// People write small heights bare.
    fn visit_u64<E: Error>(self, number: u64) -> Result<Text<T>, E> {
        self.visit_str(&number.to_string())
    }
}

impl<'de, T: Written> Deserialize<'de> for Text<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Parser(std::marker::PhantomData))
    }
}

impl<T: Written> JsonSchema for Text<T> {
    fn schema_name() -> Cow<'static, str> {
        T::NAME.into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"description": T::ABOUT, "type": "string", "pattern": T::PATTERN})
    }
}

/// Bytes that JSON has in hexadecimal.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bytes(#[serde(with = "hex")] pub Vec<u8>);

impl JsonSchema for Bytes {
    fn schema_name() -> Cow<'static, str> {
        "Bytes".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"description": "bytes in hexadecimal", "type": "string", "pattern": "^([0-9a-f]{2})*$"})
    }
}

/// For people.
pub fn grouped(number: u64) -> String {
    let digits = number.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// An amount with its unit, for people.
pub fn eo(amount: u64) -> String {
    format!("{} EO", grouped(amount))
}
