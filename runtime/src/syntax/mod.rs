//! Source text: a parser that knows where it is, and a printer whose output it reads back.

mod addresses;
mod comprehension;
mod lexer;
mod parser;
mod printer;
pub(crate) mod program;

use std::ops::Range;

pub use addresses::mend_addresses;
pub(crate) use parser::parse_first;
pub use parser::{Parsed, locate, locate_part, parse, parse_program, parse_term};
pub use printer::{Printer, escape_controls};

pub use crate::term::word::{is_symbol, is_uri, is_variable_name};

/// Where and why source cannot be read.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct SyntaxError {
    /// The bytes of the source at fault.
    pub span: Range<usize>,
    /// What is wrong.
    pub message: String,
    /// How to mend it.
    pub hint: Option<&'static str>,
    /// More text could still make the source valid.
    pub incomplete: bool,
}

impl SyntaxError {
    fn new(span: Range<usize>, message: impl Into<String>) -> Self {
        Self { span, message: message.into(), hint: None, incomplete: false }
    }

    fn hint(self, hint: &'static str) -> Self {
        Self { hint: Some(hint), ..self }
    }

    fn incomplete(self) -> Self {
        Self { incomplete: true, ..self }
    }
}

/// Where the byte at `offset` is, both counted from 1.
pub fn line_and_column(text: &str, offset: usize) -> (usize, usize) {
    let before = text.get(..offset).unwrap_or(text);
    let line = 1 + before.matches(['\n', '\r']).count() - before.matches("\r\n").count();
    (line, 1 + before.rsplit(['\n', '\r']).next().unwrap_or("").chars().count())
}
