//! What a run of characters between delimiters means. The character classes are spelled out
//! because they decide which deployments are valid, and must not move with Unicode.

use super::Term;
use crate::protocol::encoding::LONGEST_VARIABLE_NAME;

/// A `|` that does not begin a comprehension.
pub const PLAIN_BAR: &str = "\\|";

pub fn is_space(c: char) -> bool {
    matches!(c, '\t'..='\r' | ' ' | '\u{85}' | '\u{a0}' | '\u{1680}' | '\u{2000}'..='\u{200b}')
        || matches!(c, '\u{2028}' | '\u{2029}' | '\u{202f}' | '\u{205f}' | '\u{3000}' | '\u{feff}')
}

/// Characters that would drive a terminal or reorder the text around them.
pub fn is_control(c: char) -> bool {
    matches!(c, '\0'..='\u{1f}' | '\u{7f}'..='\u{9f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

pub fn is_curly_quote(c: char) -> bool {
    matches!(c, '\u{2018}'..='\u{201f}')
}

pub fn ends_word(c: char) -> bool {
    matches!(c, '(' | ')' | '{' | '}' | ';') || is_space(c)
}

pub enum Word<'a> {
    Literal(Term),
    Variable(&'a str),
    Symbol(&'a str),
}

pub fn classify(word: &str) -> Result<Word<'_>, &'static str> {
    // After `@`, one starts a comprehension's quoted source.
    if word.strip_prefix('@').unwrap_or(word).starts_with(['"', '`']) || word.starts_with(is_curly_quote) {
        return Err("a name cannot start with a quotation mark");
    }
    Ok(match word {
        "True" | "true" => Word::Literal(Term::Bool(true)),
        "False" | "false" => Word::Literal(Term::Bool(false)),
        "inf" => Word::Literal(Term::Float(f64::INFINITY)),
        "-inf" => Word::Literal(Term::Float(f64::NEG_INFINITY)),
        "NaN" => Word::Literal(Term::float(f64::NAN)),
        PLAIN_BAR => Word::Symbol("|"),
        _ => match word.strip_prefix('$') {
            Some(name) if name.len() > LONGEST_VARIABLE_NAME => return Err("a variable's name may have 255 bytes"),
            Some(name) if !name.is_empty() => Word::Variable(name),
            _ => number(word)?.map_or(Word::Symbol(word), Word::Literal),
        },
    })
}

fn number(word: &str) -> Result<Option<Term>, &'static str> {
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let signed_digits = |text: &str| digits(text.strip_prefix(['+', '-']).unwrap_or(text));
    if !word.starts_with(|c: char| c.is_ascii_digit() || c == '+' || c == '-') {
        return Ok(None);
    }
    if signed_digits(word) {
        return word.parse().map(|int| Some(Term::Int(int))).map_err(|_| "this integer does not fit in 64 signed bits");
    }
    if let Some(number) = word.strip_suffix('u').filter(|number| digits(number)) {
        return number.parse().map(|int| Some(Term::Unsigned(int))).map_err(|_| "this integer does not fit in 64 bits");
    }
    let (mantissa, exponent) = word.split_once(['e', 'E']).unwrap_or((word, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, "0"));
    if !(signed_digits(whole) && digits(fraction) && signed_digits(exponent)) {
        return Ok(None);
    }
    match word.parse::<f64>() {
        Ok(float) if float.is_finite() => Ok(Some(Term::Float(float))),
        _ => Err("this number is too large for a 64-bit float"),
    }
}

fn is_word(text: &str) -> bool {
    // With no early exit, this checks many bytes at once.
    let is_ascii_word = text.bytes().fold(true, |is_word, byte| {
        is_word & byte.is_ascii_graphic() & !matches!(byte, b'(' | b')' | b'{' | b'}' | b';')
    });
    !text.is_empty() && (is_ascii_word || !text.contains(|c| ends_word(c) || is_control(c)))
}

/// Whether `name`, written in source, reads back as that symbol.
pub fn is_symbol(name: &str) -> bool {
    is_word(name) && matches!(classify(name), Ok(Word::Symbol(read)) if read == name)
}

/// Whether `name`, after a `$`, reads back as that variable.
pub fn is_variable_name(name: &str) -> bool {
    is_word(name) && name.len() <= LONGEST_VARIABLE_NAME
}

/// Whether `text` can be written between backticks.
pub fn is_uri(text: &str) -> bool {
    !text.contains(|c| c == '`' || is_control(c))
}
