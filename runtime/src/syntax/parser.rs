//! Tokens to inputs, with an explicit stack of open brackets.

use std::ops::Range;

use foldhash::HashMap;

use super::SyntaxError;
use super::comprehension::{Piece, Tail};
use super::lexer::{Lexer, Place, Token};
use crate::meter::Meter;
use crate::syntax::program::{Input, InputKind, Program};
use crate::term::word::{Word, classify};
use crate::term::{Items, Term, Var};

/// An input and where it stands in the source.
pub struct Parsed {
    /// What was read.
    pub input: Input,
    /// Its bytes in the source.
    pub span: Range<usize>,
}

/// Reads each input, with its place in the source.
pub fn parse(source: &str) -> Result<Vec<Parsed>, SyntaxError> {
    read_all(&mut Lexer::new(source))
}

pub(super) fn read_all(lexer: &mut Lexer<'_>) -> Result<Vec<Parsed>, SyntaxError> {
    let mut inputs = Vec::new();
    while let Some((token, span)) = lexer.next(Place::TopLevel)? {
        let (kind, first) = match token {
            Token::Bang => match lexer.next(Place::Elsewhere)? {
                Some(first) => (InputKind::Query, first),
                None => return Err(SyntaxError::new(span, "no term follows this `!`").incomplete()),
            },
            _ => (InputKind::Atom, (token, span.clone())),
        };
        let mut parsed = read_input(lexer, kind, first)?;
        parsed.span.start = span.start;
        inputs.push(parsed);
    }
    Ok(inputs)
}

/// Reads a whole program.
pub fn parse_program(source: &str) -> Result<Program, SyntaxError> {
    Ok(Program { inputs: parse(source)?.into_iter().map(|parsed| parsed.input).collect() })
}

/// The first term of `source`, whatever follows it.
pub(crate) fn parse_first(source: &str) -> Option<Input> {
    let mut lexer = Lexer::new(source);
    let first = lexer.next(Place::Elsewhere).ok()??;
    Some(read_input(&mut lexer, InputKind::Query, first).ok()?.input)
}

/// Reads exactly one term, with the names of its variables.
pub fn parse_term(source: &str) -> Result<Input, SyntaxError> {
    let mut lexer = Lexer::new(source);
    let first =
        lexer.next(Place::Elsewhere)?.ok_or_else(|| SyntaxError::new(0..0, "a term is missing").incomplete())?;
    let parsed = read_input(&mut lexer, InputKind::Query, first)?;
    match lexer.next(Place::Elsewhere)? {
        Some((_, span)) => Err(SyntaxError::new(span, "only one term is expected")),
        None => Ok(parsed.input),
    }
}

/// Where the word `leaf` is first written in the input at `span`, and with `is_head` at the head of a list.
pub fn locate(source: &str, span: Range<usize>, leaf: &Term, is_head: bool) -> Option<Range<usize>> {
    let (mut lexer, mut place, mut follows_bracket) = (Lexer::new(source.get(span.clone())?), Place::TopLevel, false);
    loop {
        let (token, at) = lexer.next(std::mem::replace(&mut place, Place::Elsewhere)).ok()??;
        if let Token::Word(word) = token
            && (follows_bracket || !is_head)
            && Scope::default().word(word, &at).is_ok_and(|term| term == *leaf)
        {
            return Some(span.start + at.start..span.start + at.end);
        }
        follows_bracket = matches!(token, Token::Open('('));
    }
}

/// Where the input at `span` has its word or bracketed term number `index`, counted from 0 in the order of their starts.
pub fn locate_part(source: &str, span: Range<usize>, index: usize) -> Option<Range<usize>> {
    let (mut lexer, mut place) = (Lexer::new(source.get(span.clone())?), Place::TopLevel);
    let mut tokens = std::iter::from_fn(|| lexer.next(std::mem::replace(&mut place, Place::Elsewhere)).ok()?);
    let (first, at) = tokens.by_ref().filter(|token| !matches!(token.0, Token::Close(_) | Token::Bang)).nth(index)?;
    let (mut open, mut end) = (i64::from(matches!(first, Token::Open(_))), at.end);
    while open > 0 {
        let (token, at) = tokens.next()?;
        (open, end) =
            (open + i64::from(matches!(token, Token::Open(_))) - i64::from(matches!(token, Token::Close(_))), at.end);
    }
    Some(span.start + at.start..span.start + end)
}

/// The variables of one input.
#[derive(Default)]
pub(super) struct Scope<'a> {
    numbers: HashMap<&'a str, Var>,
    names: Vec<&'a str>,
}

impl<'a> Scope<'a> {
    pub(super) fn word(&mut self, word: &'a str, span: &Range<usize>) -> Result<Term, SyntaxError> {
        Ok(match classify(word).map_err(|message| SyntaxError::new(span.clone(), message))? {
            Word::Literal(term) => term,
            Word::Symbol(name) => Term::symbol(name),
            Word::Variable(name) => Term::Var(*self.numbers.entry(name).or_insert_with(|| {
                self.names.push(name);
                Var(self.names.len() as u64 - 1)
            })),
        })
    }
}

struct Bracket<'a> {
    opener: char,
    start: usize,
    items: Items,
    /// What follows a `|` in second place, unread until it is known to be a comprehension or not.
    tail: Option<Box<Tail<'a>>>,
}

fn read_input<'a>(
    lexer: &mut Lexer<'a>,
    kind: InputKind,
    (mut token, mut span): (Token<'a>, Range<usize>),
) -> Result<Parsed, SyntaxError> {
    let mut scope = Scope::default();
    let mut open: Vec<Bracket<'a>> = Vec::new();
    loop {
        let piece = match token {
            Token::Open(opener) => {
                open.push(Bracket { opener, start: span.start, items: Items::new(), tail: None });
                None
            }
            Token::Close(closer) => Some(Piece::Term(close(open.pop(), closer, &span, &mut scope)?)),
            Token::Quoted(term) => Some(Piece::Term(term)),
            Token::Word(word) => Some(Piece::Word(word)),
            Token::Bang => Some(Piece::Word("!")),
        };
        match (piece, open.last_mut()) {
            (None, _) => {}
            (Some(piece), None) => {
                let term = piece.into_term(&mut scope, &span)?;
                return Ok(Parsed { input: finish(kind, term, &scope), span });
            }
            (Some(piece), Some(Bracket { tail: Some(tail), .. })) => tail.push(piece, span),
            (Some(Piece::Word("|")), Some(bracket)) if bracket.items.len() == 1 => bracket.tail = Some(Box::default()),
            (Some(piece), Some(bracket)) => bracket.items.push(piece.into_term(&mut scope, &span)?),
        }
        let in_receipts = open.last().and_then(|bracket| bracket.tail.as_ref()).is_some_and(|tail| tail.in_receipts());
        (token, span) = match lexer.next(if in_receipts { Place::Receipts } else { Place::Elsewhere })? {
            Some(next) => next,
            None => {
                let Bracket { opener, start, .. } = open[0];
                return Err(SyntaxError::new(start..start + 1, format!("this `{opener}` is never closed")).incomplete());
            }
        };
    }
}

fn close<'a>(
    bracket: Option<Bracket<'a>>,
    closer: char,
    span: &Range<usize>,
    scope: &mut Scope<'a>,
) -> Result<Term, SyntaxError> {
    let Some(Bracket { opener, mut items, tail, .. }) = bracket else {
        return Err(SyntaxError::new(span.clone(), format!("this `{closer}` closes nothing")));
    };
    let is_multiset = opener == '{';
    if is_multiset != (closer == '}') {
        return Err(SyntaxError::new(span.clone(), format!("this `{closer}` cannot close a `{opener}`")));
    }
    match tail {
        Some(tail) if tail.is_comprehension() => return tail.into_comprehension(&items[0], is_multiset, span, scope),
        Some(tail) => items.extend(tail.into_data(scope)?),
        None => {}
    }
    Ok(if is_multiset { Term::multiset(items) } else { Term::list(items) })
}

/// Sorting multisets and rearranging comprehensions moves variables, so they are numbered again.
fn finish(kind: InputKind, term: Term, scope: &Scope<'_>) -> Input {
    let renumbered = if term.is_ground() { None } else { term.canonical(&mut Meter::free()).ok() };
    let (term, originals) = renumbered.unwrap_or((term, Vec::new()));
    Input { kind, term, names: originals.iter().map(|var| scope.names[var.0 as usize].to_owned()).collect() }
}
