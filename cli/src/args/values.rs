//! Reading the values of options.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use viriya_crypto::Address;
use viriya_ledger::{Rider, Time, TimeError};
use viriya_runtime::{Engine, Eo, Protocol};

pub fn engine() -> impl TypedValueParser<Value = Engine> {
    PossibleValuesParser::new(["fast", "reference"])
        .map(|name| if name == "fast" { Engine::Fast } else { Engine::Reference })
}

pub fn number(text: &str) -> Result<u64, String> {
    text.replace('_', "").parse().map_err(|_| format!("expected a whole number from 0 to {}", u64::MAX))
}

pub fn eo(text: &str) -> Result<Eo, String> {
    number(text).map(Eo)
}

pub fn time(text: &str) -> Result<Time, String> {
    let time = Time(number(text)?);
    if time > Time::LAST { Err(TimeError::TooLate(time).to_string()) } else { Ok(time) }
}

pub fn memo(text: &str) -> Result<String, String> {
    let fits = text.len() <= Rider::MEMO_BYTES;
    fits.then(|| text.to_owned()).ok_or(format!(
        "a memo has at most {} bytes, and this has {}",
        Rider::MEMO_BYTES,
        text.len()
    ))
}

pub fn parse_fund(text: &str) -> Result<(Address, Eo), String> {
    let (address, amount) = text.split_once('=').ok_or("expected ADDRESS=EO")?;
    Ok((address.trim().parse().map_err(|error| format!("{error}"))?, eo(amount.trim())?))
}

pub fn protocol(text: &str) -> Result<&'static Protocol, String> {
    let known = || format!("this version of Viriya knows protocols 1 to {}", Protocol::LATEST.version);
    text.parse().ok().and_then(Protocol::of_version).ok_or_else(known)
}
