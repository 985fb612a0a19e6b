//! Terms to text.

use std::borrow::Cow;
use std::fmt::{self, Write};

use foldhash::{HashMap, HashSet};

use super::comprehension::arrow;
use crate::term::word::{PLAIN_BAR, is_control};
use crate::term::{Term, Var};
use crate::unify::Bindings;

/// Prints terms that share their variables. Those without a name are `$_1`, `$_2`… in order of
/// appearance, so no counter of the machine's ever shows.
#[derive(Default)]
pub struct Printer<'a> {
    names: &'a [String],
    taken: Option<HashSet<&'a str>>,
    invented: HashMap<Var, u64>,
    last_invented: u64,
    bindings: Option<&'a Bindings>,
    most_bytes: Option<usize>,
}

impl<'a> Printer<'a> {
    /// `names[n]` is the name of variable `n`.
    pub fn new(names: &'a [String]) -> Self {
        Self { names, ..Self::default() }
    }

    /// Prints bound variables as their values.
    pub(crate) fn through(self, bindings: &'a Bindings) -> Self {
        Self { bindings: Some(bindings), ..self }
    }

    /// Stops with `…` soon after this many bytes.
    pub fn abridged(self, most_bytes: usize) -> Self {
        Self { most_bytes: Some(most_bytes), ..self }
    }

    /// The term as source text.
    pub fn print(&mut self, term: &Term) -> String {
        let mut out = String::new();
        let mut open: Vec<(Term, usize)> = Vec::new();
        self.begin(term, &mut out, &mut open);
        while let Some((collection, next)) = open.last_mut() {
            if self.most_bytes.is_some_and(|most| out.len() > most) {
                break;
            }
            let items = collection.elements().map_or(&[][..], |list| list.items());
            let Some(item) = items.get(*next).cloned() else {
                out.push(if matches!(collection, Term::List(_)) { ')' } else { '}' });
                open.pop();
                continue;
            };
            if *next > 0 {
                out.push(' ');
            }
            *next += 1;
            if *next == 2 && looks_like_comprehension(items) {
                out.push_str(PLAIN_BAR);
            } else {
                self.begin(&item, &mut out, &mut open);
            }
        }
        if let Some(most) = self.most_bytes.filter(|most| out.len() > *most) {
            out.truncate((0..=most).rfind(|end| out.is_char_boundary(*end)).unwrap_or(0));
            out.push('…');
        }
        out
    }

    fn begin(&mut self, term: &Term, out: &mut String, open: &mut Vec<(Term, usize)>) {
        let term = self.bindings.map_or(term, |bindings| bindings.peek(term));
        // Writing to a String cannot fail.
        let _ = match term {
            Term::Bool(value) => out.write_str(if *value { "True" } else { "False" }),
            Term::Int(value) => write!(out, "{value}"),
            Term::Unsigned(value) => write!(out, "{value}u"),
            Term::Float(value) => write_float(*value, out),
            Term::Str(text) => write_string(text, out),
            Term::Uri(text) => write!(out, "`{text}`"),
            Term::Symbol(symbol) | Term::Inert(symbol) => out.write_str(symbol.name()),
            Term::Var(var) => match usize::try_from(var.0).ok().and_then(|index| self.names.get(index)) {
                Some(name) => write!(out, "${name}"),
                None => write!(out, "$_{}", self.invent(*var)),
            },
            Term::List(_) | Term::Multiset(_) => {
                open.push((term.clone(), 0));
                out.write_char(if matches!(term, Term::List(_)) { '(' } else { '{' })
            }
        };
    }

    fn invent(&mut self, var: Var) -> u64 {
        let taken = self.taken.get_or_insert_with(|| self.names.iter().map(String::as_str).collect());
        *self.invented.entry(var).or_insert_with(|| {
            loop {
                self.last_invented += 1;
                if !taken.contains(format!("_{}", self.last_invented).as_str()) {
                    return self.last_invented;
                }
            }
        })
    }
}

fn looks_like_comprehension(items: &[Term]) -> bool {
    fn name(term: &Term) -> &str {
        match term {
            Term::Symbol(symbol) | Term::Inert(symbol) => symbol.name(),
            _ => "",
        }
    }
    matches!(items, [_, bar, rest @ ..] if name(bar) == "|" && rest.iter().any(|item| arrow(name(item)).is_some()))
}

/// The choice of notation is made here, not left to `Debug`, because this text can reach a root.
fn write_float(value: f64, out: &mut String) -> fmt::Result {
    if !value.is_finite() {
        write!(out, "{value}")
    } else if value != 0.0 && !(1e-4..1e16).contains(&value.abs()) {
        write!(out, "{value:e}")
    } else if libm::trunc(value) == value {
        write!(out, "{value}.0")
    } else {
        write!(out, "{value}")
    }
}

fn write_string(text: &str, out: &mut String) -> fmt::Result {
    out.reserve(text.len() + 2);
    out.push('"');
    for c in text.chars() {
        match c {
            '"' => out.push_str("\\\""),
            '\\' => out.push_str("\\\\"),
            ' '..='~' => out.push(c),
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            '\t' => out.push_str("\\t"),
            // The library's escaping is too slow for the price of text.
            _ if is_control(c) => {
                out.push_str("\\u{");
                let digits = (0..=u32::from(c).checked_ilog(16).unwrap_or(0)).rev();
                digits
                    .filter_map(|digit| char::from_digit(u32::from(c) >> (4 * digit) & 15, 16))
                    .for_each(|digit| out.push(digit));
                out.push('}');
            }
            _ => out.push(c),
        }
    }
    out.write_char('"')
}

/// Makes users' text safe for a terminal: control characters but tab and line feed are escaped.
pub fn escape_controls(text: &str) -> Cow<'_, str> {
    let is_unsafe = |c: char| is_control(c) && c != '\n' && c != '\t';
    if !text.contains(is_unsafe) {
        return Cow::Borrowed(text);
    }
    text.chars().map(|c| if is_unsafe(c) { c.escape_unicode().to_string() } else { c.to_string() }).collect()
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Printer::default().print(self))
    }
}

impl fmt::Debug for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Printer::default().abridged(1000).print(self))
    }
}
