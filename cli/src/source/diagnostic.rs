//! Errors that point at a spot in a source file.

use std::ops::Range;
use std::path::Path;

use unicode_width::UnicodeWidthStr;
use viriya_node::api;
use viriya_runtime::Term;
use viriya_runtime::syntax::{SyntaxError, escape_controls, line_and_column, locate_part, parse_term};

use super::encoding;
use crate::code::Code;
use crate::failure::Failure;

/// Characters shown on each side of the spot, since a line can be megabytes long.
const CONTEXT: usize = 60;

pub struct Source {
    pub name: String,
    pub text: String,
}

pub fn name_of(path: &Path) -> String {
    if path == Path::new("-") { "<stdin>".to_owned() } else { path.display().to_string() }
}

impl Source {
    pub fn decode(path: &Path, bytes: Vec<u8>) -> Result<Self, Failure> {
        let name = name_of(path);
        match encoding::decode(bytes) {
            Ok(text) => Ok(Self { name, text }),
            Err(error) => {
                let spot = error.before.len()..error.before.len();
                Err(Self { name, text: error.before }.error(Code::Encoding, spot, &error.message, None))
            }
        }
    }

    pub fn syntax_error(&self, error: &SyntaxError) -> Failure {
        self.error(Code::Api(api::Code::Syntax), error.span.clone(), &error.message, error.hint)
    }

    pub fn error(&self, code: Code, span: Range<usize>, message: &str, hint: Option<&str>) -> Failure {
        let ((line, column), mut text) = (line_and_column(&self.text, span.start), self.pointer(span, message));
        text.extend(hint.map(|hint| format!("\nhint: {hint}")));
        Failure::usage(code, text).with("file", self.name.clone()).with("line", line).with("column", column)
    }

    /// Where `term` is written, which is subterm number `index` of the input at `input`. A multiset or a comprehension is not read in
    /// the order in which it is written, so `None` is possible.
    pub fn span_of(&self, input: &Range<usize>, index: usize, term: &Term) -> Option<Range<usize>> {
        let is_right = |span: &Range<usize>| {
            parse_term(&self.text[span.clone()]).is_ok_and(|read| read.term.size() == term.size())
        };
        locate_part(&self.text, input.clone(), index).filter(is_right)
    }

    /// The place and the message, over that line of the source with the spot marked.
    pub fn pointer(&self, span: Range<usize>, message: &str) -> String {
        let (before, after) = self.text.split_at(span.start);
        let (line, column) = line_and_column(&self.text, span.start);
        let before = before.rsplit(['\n', '\r']).next().unwrap_or("");
        let after = after.split(['\n', '\r']).next().unwrap_or("");

        let visible = |text: &str| escape_controls(text).replace('\t', "    ");
        let lead = match before.char_indices().nth_back(CONTEXT) {
            Some((start, _)) => format!("…{}", visible(&before[start..])),
            None => visible(before),
        };
        let end = after.char_indices().nth(CONTEXT).map_or(after.len(), |(end, _)| end);
        let rest = visible(&after[..end]) + if end < after.len() { "…" } else { "" };
        let marks = "^".repeat(visible(&after[..span.len().min(end)]).width().max(1));
        let (margin, indent) = (" ".repeat(line.to_string().len()), " ".repeat(lead.width()));

        format!("{}:{line}:{column}: {message}\n {line} | {lead}{rest}\n {margin} | {indent}{marks}", self.name)
    }
}
