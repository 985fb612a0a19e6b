//! Source text to tokens.

use std::ops::Range;

use viriya_crypto::Address;

use super::SyntaxError;
use crate::term::Term;
use crate::term::word::{ends_word, is_control, is_curly_quote, is_space};

pub enum Token<'a> {
    Open(char),
    Close(char),
    /// The `!` before a query.
    Bang,
    /// A string or a URI.
    Quoted(Term),
    Word(&'a str),
}

/// Where the parser is, as far as that changes what a character means.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    /// Before an input, where `!` stands alone.
    TopLevel,
    /// Among a comprehension's receipts, where one `;` separates and two start a comment.
    Receipts,
    Elsewhere,
}

pub struct Lexer<'a> {
    source: &'a str,
    position: usize,
    /// If this is asked for: where each word was that resembles an address.
    pub addresses: Option<Vec<Range<usize>>>,
}

impl<'a> Lexer<'a> {
    pub fn new(source: &'a str) -> Self {
        Self { source, position: 0, addresses: None }
    }

    fn rest(&self) -> &'a str {
        &self.source[self.position..]
    }

    fn take_until(&mut self, stop: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let taken = &rest[..rest.find(stop).unwrap_or(rest.len())];
        self.position += taken.len();
        taken
    }

    fn take_char(&mut self) -> Option<char> {
        let c = self.rest().chars().next()?;
        self.position += c.len_utf8();
        Some(c)
    }

    pub fn next(&mut self, place: Place) -> Result<Option<(Token<'a>, Range<usize>)>, SyntaxError> {
        loop {
            self.take_until(|c| !is_space(c));
            if !self.rest().starts_with(if place == Place::Receipts { ";;" } else { ";" }) {
                break;
            }
            self.take_until(|c| c == '\n' || c == '\r');
        }
        let start = self.position;
        let Some(first) = self.take_char() else { return Ok(None) };
        let token = match first {
            '(' | '{' => Token::Open(first),
            ')' | '}' => Token::Close(first),
            '!' if place == Place::TopLevel => Token::Bang,
            ';' => Token::Word(";"),
            '@' if self.rest().starts_with(['"', '`']) => Token::Word("@"),
            '"' => Token::Quoted(self.string(start)?),
            '`' => Token::Quoted(self.uri(start)?),
            _ if is_curly_quote(first) => {
                return Err(SyntaxError::new(start..self.position, format!("{first} is a curly quote"))
                    .hint("write strings between straight quotes: \"like this\""));
            }
            _ => {
                self.position = start;
                let word = self.take_until(|c| ends_word(c) || is_control(c));
                if self.rest().starts_with(|c| !ends_word(c)) {
                    return Err(self.control_character());
                }
                if let Some(addresses) = self.addresses.as_mut().filter(|_| Address::is_resembled_by(word)) {
                    addresses.push(start..self.position);
                }
                Token::Word(word)
            }
        };
        Ok(Some((token, start..self.position)))
    }

    fn control_character(&mut self) -> SyntaxError {
        let start = self.position;
        let code = self.take_char().map_or(0, u32::from);
        SyntaxError::new(
            start..self.position,
            format!("the control character U+{code:04X} is only allowed in a string"),
        )
    }

    fn uri(&mut self, start: usize) -> Result<Term, SyntaxError> {
        let text = self.take_until(|c| c == '`' || is_control(c));
        match self.take_char() {
            Some('`') => Ok(Term::uri(text)),
            _ => Err(SyntaxError::new(start..start + 1, "this URI has no closing ` on its line")),
        }
    }

    fn string(&mut self, start: usize) -> Result<Term, SyntaxError> {
        let mut text = String::new();
        loop {
            text.push_str(self.take_until(|c| matches!(c, '"' | '\\' | '\r')));
            match self.take_char() {
                Some('"') => return Ok(Term::string(text)),
                // A line break in a string means the same however the file was saved.
                Some('\r') if self.rest().starts_with('\n') => {}
                Some('\r') => text.push('\n'),
                Some(_) if !self.rest().is_empty() => text.push(self.escape()?),
                _ => {
                    let error = SyntaxError::new(start..start + 1, "this string is never closed").incomplete();
                    let curly = text.contains('\u{201d}');
                    return Err(if curly {
                        error.hint("a curly quote does not end a string: write \"")
                    } else {
                        error
                    });
                }
            }
        }
    }

    fn escape(&mut self) -> Result<char, SyntaxError> {
        let start = self.position - 1;
        let escaped = match self.take_char() {
            Some(c @ ('"' | '\'' | '\\')) => Some(c),
            Some('n') => Some('\n'),
            Some('r') => Some('\r'),
            Some('t') => Some('\t'),
            Some('0') => Some('\0'),
            Some('x') => self.rest().get(..2).and_then(from_hex).filter(char::is_ascii).inspect(|_| self.position += 2),
            Some('u') if self.rest().starts_with('{') => {
                self.position += 1;
                let digits = self.take_until(|c| !c.is_ascii_hexdigit());
                from_hex(digits).filter(|_| self.take_char() == Some('}'))
            }
            _ => None,
        };
        escaped.ok_or_else(|| {
            SyntaxError::new(start..self.position, "unknown escape in a string")
                .hint(r#"the escapes are \" \' \\ \n \r \t \0 \x7f and \u{e9}"#)
        })
    }
}

fn from_hex(digits: &str) -> Option<char> {
    let plain = digits.bytes().all(|byte| byte.is_ascii_hexdigit());
    u32::from_str_radix(digits, 16).ok().filter(|_| plain).and_then(char::from_u32)
}
