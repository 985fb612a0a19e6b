//! Findings, their places, and the comments that silence them.

use std::ops::Range;

use serde::Serialize;
use viriya_runtime::Term;
use viriya_runtime::syntax::{self, Parsed, Printer};

use crate::source::Source;

/// Placing one reads its file from the start, so only so many are placed.
const MOST_SHOWN: usize = 200;
const NAME_BYTES: usize = 100;
const ALLOW: &str = "lint: allow";

/// An input, and where it stands.
pub struct Written<'s> {
    pub source: &'s Source,
    pub parsed: Parsed,
}

/// The kinds of finding. Their names never change.
#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(into = "&str")]
pub enum Kind {
    Arity,
    Type,
    NearMiss,
    Unbound,
    UndefinedExport,
    MissingBang,
    UnguardedWrite,
    Duplicate,
}

impl From<Kind> for &str {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Arity => "arity",
            Kind::Type => "type",
            Kind::NearMiss => "near-miss",
            Kind::Unbound => "unbound",
            Kind::UndefinedExport => "undefined-export",
            Kind::MissingBang => "missing-bang",
            Kind::UnguardedWrite => "unguarded-write",
            Kind::Duplicate => "duplicate",
        }
    }
}

#[derive(PartialEq, Serialize)]
pub struct Located {
    code: Kind,
    message: String,
    file: String,
    line: usize,
    column: usize,
    /// The same for people.
    #[serde(skip)]
    pub pointer: String,
}

#[derive(Default)]
pub struct Findings<'w> {
    shown: Vec<(&'w Source, Range<usize>, Kind, String)>,
    left_out: usize,
    /// The last file that was searched for comments that silence all of it, and their codes.
    file_wide: Option<(&'w str, Vec<&'w str>)>,
}

/// A term in a message.
pub fn named(term: &Term) -> String {
    format!("`{}`", Printer::default().abridged(NAME_BYTES).print(term))
}

/// The codes after `; lint: allow` or `; lint: allow-file` on a line.
fn allowed<'t>(line: &'t str, suffix: &str) -> Vec<&'t str> {
    let is_in_string = |before: &str| (before.matches('"').count() - before.matches("\\\"").count()) % 2 == 1;
    let comment =
        line.rsplit_once(ALLOW).filter(|(before, _)| before.trim_end().ends_with(';') && !is_in_string(before));
    let codes = comment.and_then(|(_, rest)| rest.strip_prefix(suffix)?.strip_prefix(' '));
    codes.map_or_else(Vec::new, |codes| codes.split([' ', ',', ':', '\t', '\r']).collect())
}

impl<'w> Findings<'w> {
    /// `term` is subterm number `index` of the input.
    pub fn add(&mut self, written: &'w Written<'w>, index: usize, term: &Term, kind: Kind, message: String) {
        let (source, input) = (written.source, &written.parsed.span);
        if self.is_silenced_in(source, kind) {
            return;
        }
        if self.shown.len() == MOST_SHOWN {
            self.left_out += 1;
            return;
        }
        let span = Self::span(written, index, term).unwrap_or(input.clone());
        if ![span.start, input.start].into_iter().any(|at| Self::is_silenced_at(&source.text, at, kind)) {
            self.shown.push((source, span, kind, message));
        }
    }

    /// By its number if the input is read in the order in which it is written, and otherwise by its first word.
    fn span(Written { source, parsed }: &Written<'_>, index: usize, term: &Term) -> Option<Range<usize>> {
        let word = match term.innermost_head() {
            Term::Var(var) => format!("${}", parsed.input.names.get(var.0 as usize)?),
            word => word.to_string(),
        };
        let numbered =
            source.span_of(&parsed.span, index, term).filter(|span| source.text[span.clone()].contains(&word));
        numbered.or_else(|| match term {
            Term::Var(_) => source.text[parsed.span.clone()]
                .find(&word)
                .map(|at| parsed.span.start + at)
                .map(|at| at..at + word.len()),
            _ => syntax::locate(&source.text, parsed.span.clone(), term.innermost_head(), term.as_list().is_some()),
        })
    }

    fn is_silenced_in(&mut self, source: &'w Source, kind: Kind) -> bool {
        self.file_wide.take_if(|(name, _)| *name != source.name);
        let codes = || (source.name.as_str(), source.text.lines().flat_map(|line| allowed(line, "-file")).collect());
        self.file_wide.get_or_insert_with(codes).1.contains(&kind.into())
    }

    /// By a comment on the line that `at` is in, or among the lines of comments just above it.
    fn is_silenced_at(text: &str, at: usize, kind: Kind) -> bool {
        let end = text[at..].find('\n').map_or(text.len(), |length| at + length);
        let mut lines = text[..end].rsplit('\n');
        let own = lines.next();
        own.into_iter()
            .chain(lines.take_while(|line| line.trim_start().starts_with(';')))
            .any(|line| allowed(line, "").contains(&kind.into()))
    }

    /// In the order of the text, and how many more there are.
    pub fn located(mut self) -> (Vec<Located>, usize) {
        self.shown.sort_by_key(|(source, span, ..)| (&source.name, span.start));
        let locate = |(source, span, code, message): (&Source, Range<usize>, Kind, String)| {
            let (line, column) = syntax::line_and_column(&source.text, span.start);
            let pointer = source.pointer(span, &format!("{message} [{}]", <&str>::from(code)));
            Located { code, message, file: source.name.clone(), line, column, pointer }
        };
        (self.shown.into_iter().map(locate).collect(), self.left_out)
    }
}
