//! `(t | receipts . guards)` is notation for `(|list t (receipt…) (guard…))`, where a receipt is
//! `(arrow bind…)` and a bind is `(pattern source)` or `(pattern source remainder)`.

use std::collections::VecDeque;
use std::ops::Range;

use super::SyntaxError;
use super::parser::Scope;
use crate::list;
use crate::term::Term;

/// The ASCII spelling of an arrow.
pub fn arrow(word: &str) -> Option<&'static str> {
    match word {
        "<<-" | "↼" => Some("<<-"),
        "<-" | "←" => Some("<-"),
        "<=" | "⇐" => Some("<="),
        _ => None,
    }
}

pub enum Piece<'a> {
    Word(&'a str),
    Term(Term),
}

impl<'a> Piece<'a> {
    pub fn into_term(self, scope: &mut Scope<'a>, span: &Range<usize>) -> Result<Term, SyntaxError> {
        match self {
            Self::Word(word) => scope.word(word, span),
            Self::Term(term) => Ok(term),
        }
    }
}

type Pieces<'a> = VecDeque<(Piece<'a>, Range<usize>)>;

/// Everything after the `|`.
#[derive(Default)]
pub struct Tail<'a> {
    pieces: Pieces<'a>,
    has_arrow: bool,
    /// Where the guards start, once the `.` has been seen.
    guards_from: Option<usize>,
}

impl<'a> Tail<'a> {
    pub fn push(&mut self, piece: Piece<'a>, span: Range<usize>) {
        match piece {
            Piece::Word(".") if self.in_receipts() => return self.guards_from = Some(self.pieces.len()),
            Piece::Word(word) if arrow(word).is_some() => self.has_arrow = true,
            _ => {}
        }
        self.pieces.push_back((piece, span));
    }

    pub fn is_comprehension(&self) -> bool {
        self.has_arrow
    }

    pub fn in_receipts(&self) -> bool {
        self.has_arrow && self.guards_from.is_none()
    }

    /// The `|` and what follows it, as ordinary elements.
    pub fn into_data(self, scope: &mut Scope<'a>) -> Result<Vec<Term>, SyntaxError> {
        std::iter::once(Ok(Term::symbol("|"))).chain(terms(self.pieces, scope)).collect()
    }

    pub fn into_comprehension(
        mut self,
        template: &Term,
        is_multiset: bool,
        end: &Range<usize>,
        scope: &mut Scope<'a>,
    ) -> Result<Term, SyntaxError> {
        let guards = self.pieces.split_off(self.guards_from.unwrap_or(self.pieces.len()));
        let guards: Vec<Term> = terms(guards, scope).collect::<Result<_, _>>()?;
        let mut reader = Reader { pieces: self.pieces, end, scope };
        let mut receipts = vec![reader.receipt()?];
        while reader.skip(";") {
            receipts.push(reader.receipt()?);
        }
        if !reader.pieces.is_empty() {
            return Err(reader.expected("`&`, `;` or `.`"));
        }
        Ok(list![if is_multiset { "|multiset" } else { "|list" }, template, Term::list(receipts), Term::list(guards)])
    }
}

fn terms<'a>(pieces: Pieces<'a>, scope: &mut Scope<'a>) -> impl Iterator<Item = Result<Term, SyntaxError>> {
    pieces.into_iter().map(|(piece, span)| piece.into_term(scope, &span))
}

struct Reader<'a, 'b> {
    pieces: Pieces<'a>,
    end: &'b Range<usize>,
    scope: &'b mut Scope<'a>,
}

impl<'a> Reader<'a, '_> {
    fn word(&self) -> Option<&'a str> {
        match self.pieces.front() {
            Some((Piece::Word(word), _)) => Some(word),
            _ => None,
        }
    }

    fn expected(&self, what: &str) -> SyntaxError {
        let span = self.pieces.front().map_or(self.end, |(_, span)| span);
        SyntaxError::new(span.clone(), format!("this comprehension needs {what} here"))
            .hint("a comprehension looks like ($x | (size $x) <<- &self . (> $x 1))")
    }

    fn skip(&mut self, word: &str) -> bool {
        self.word() == Some(word) && self.pieces.pop_front().is_some()
    }

    /// Punctuation may be glued to a word; this takes it off the front.
    fn skip_prefix(&mut self, prefix: &str) -> bool {
        let Some(rest) = self.word().and_then(|word| word.strip_prefix(prefix)) else { return false };
        self.shorten_to(rest);
        true
    }

    fn skip_suffix(&mut self, suffix: &str) -> bool {
        let Some(rest) = self.word().and_then(|word| word.strip_suffix(suffix)) else { return false };
        self.shorten_to(rest);
        true
    }

    fn shorten_to(&mut self, rest: &'a str) {
        match self.pieces.front_mut() {
            Some((piece, _)) if !rest.is_empty() => *piece = Piece::Word(rest),
            _ => drop(self.pieces.pop_front()),
        }
    }

    fn term(&mut self, what: &str) -> Result<Term, SyntaxError> {
        let punctuation = self.word().is_some_and(|word| matches!(word, "&" | ";") || arrow(word).is_some());
        let missing = self.expected(what);
        match self.pieces.pop_front() {
            Some((piece, span)) if !punctuation => piece.into_term(self.scope, &span),
            _ => Err(missing),
        }
    }

    fn receipt(&mut self) -> Result<Term, SyntaxError> {
        let mut kind = None;
        let mut binds = vec![self.bind(&mut kind)?];
        while self.skip("&") {
            binds.push(self.bind(&mut kind)?);
        }
        Ok(Term::list(kind.map(Term::symbol).into_iter().chain(binds)))
    }

    fn bind(&mut self, kind: &mut Option<&'static str>) -> Result<Term, SyntaxError> {
        let mut names = Vec::new();
        let mut remainder = None;
        while remainder.is_none() && self.word().and_then(arrow).is_none() {
            if self.skip(",") {
                continue;
            }
            let is_remainder = self.skip_prefix("...");
            self.skip_prefix("@");
            self.skip_suffix(",");
            let name = self.term("a pattern or an arrow")?;
            if is_remainder { remainder = Some(name) } else { names.push(name) }
        }
        match self.word().and_then(arrow) {
            Some(arrow) if *kind.get_or_insert(arrow) == arrow => self.pieces.pop_front(),
            Some(_) => return Err(self.expected("the same arrow as the rest of its join")),
            None => return Err(self.expected("an arrow")),
        };
        let source = self.source()?;
        Ok(match (names.as_slice(), remainder) {
            ([name], None) => list![name, source],
            (_, remainder) => Term::list([Term::list(names), source].into_iter().chain(remainder)),
        })
    }

    fn source(&mut self) -> Result<Term, SyntaxError> {
        if self.skip_prefix("@") {
            return Ok(list!["elements", self.term("a list or a multiset")?]);
        }
        if self.skip_suffix("?!") {
            return Ok(list!["results", list![self.term("a function's name")?]]);
        }
        if !self.skip_suffix("!?") {
            return Ok(list!["space", self.term("a source")?]);
        }
        let name = self.term("a function's name")?;
        let missing = self.expected("arguments in brackets");
        let arguments = self.term("arguments in brackets")?;
        let arguments = arguments.as_list().ok_or(missing)?;
        Ok(list!["results", Term::list(std::iter::once(name).chain(arguments.iter().cloned()))])
    }
}
