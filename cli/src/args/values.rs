//! Reading the values of options.

use std::ops::RangeInclusive;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use viriya_crypto::{Address, AddressError};
use viriya_ledger::{Rider, Time, TimeError};
use viriya_runtime::{Engine, Eo, Protocol};

pub fn engine() -> impl TypedValueParser<Value = Engine> {
    PossibleValuesParser::new(["fast", "reference"])
        .map(|name| if name == "fast" { Engine::Fast } else { Engine::Reference })
}

/// `1000`, `1_000` or `1,000`. What may be a fraction is refused, since some write a decimal comma and some group by dots.
pub fn number(text: &str) -> Result<u64, String> {
    let is_figure = |c: char| c.is_ascii_digit() || matches!(c, '.' | ',' | '_' | '+');
    if text.chars().all(is_figure) && text.contains('.') {
        return Err(
            "a `.` may mark a fraction or thousands, and only whole numbers will do: write 1000, 1,000 or 1_000"
                .to_owned(),
        );
    }
    let is_grouped = |(first, rest): (&str, &str)| {
        let has_lead = (1..=3).contains(&first.len()) && !first.starts_with('0');
        has_lead && rest.split(',').all(|group| group.len() == 3) && !text.contains('_')
    };
    if text.chars().all(is_figure) && !text.split_once(',').is_none_or(is_grouped) {
        return Err("a `,` must set off groups of three digits, as in 1,000; there are no fractions".to_owned());
    }
    text.replace(['_', ','], "").parse().map_err(|_| format!("expected a whole number from 0 to {}", u64::MAX))
}

pub fn within<T: TryFrom<u64>>(range: RangeInclusive<u64>) -> impl Fn(&str) -> Result<T, String> + Clone {
    move |text| {
        let fitting =
            Some(number(text)?).filter(|number| range.contains(number)).and_then(|number| number.try_into().ok());
        fitting.ok_or_else(|| format!("expected a number from {} to {}", range.start(), range.end()))
    }
}

/// A number, or the word that stands for the greatest there is.
#[derive(Clone, Copy)]
pub struct UpTo(pub Option<u64>);

pub fn number_or(word: &'static str) -> impl Fn(&str) -> Result<UpTo, String> + Clone {
    move |text| match text.eq_ignore_ascii_case(word) {
        true => Ok(UpTo(None)),
        false => number(text).map(|number| UpTo(Some(number))).map_err(|why| format!("{why}; or write `{word}`")),
    }
}

pub fn address(text: &str) -> Result<Address, AddressError> {
    Address::from_typed(text)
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
    Ok((Address::from_typed(address.trim()).map_err(|error| format!("{error}"))?, eo(amount.trim())?))
}

pub fn protocol(text: &str) -> Result<&'static Protocol, String> {
    let known = || format!("this version of Viriya knows protocols 1 to {}", Protocol::LATEST.version);
    text.parse().ok().and_then(Protocol::of_version).ok_or_else(known)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thousands_may_be_marked_and_what_may_be_a_fraction_is_refused() {
        for (text, value) in [("1000", 1000), ("1,000", 1000), ("1_000", 1000), ("12,345,678", 12_345_678), ("1_0", 10)]
        {
            assert_eq!(number(text), Ok(value));
        }
        for text in
            ["1.000", "1.5", "1,5", "0,500", "1,0000", "1000,000", ",100", "1,", "1,000.00", "1,0_0", "+1,5", "1e3", ""]
        {
            assert!(number(text).is_err(), "{text}");
        }
    }
}
