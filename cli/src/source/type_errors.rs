//! A type error in words, with the place in the source that it comes from.
//!
//! A deployment has no places, and neither has compiled code. So this looks for the written term that the call is an
//! instance of.

use std::ops::Range;

use viriya_node::api;
use viriya_runtime::syntax::{self, Parsed, Printer};
use viriya_runtime::term::Var;
use viriya_runtime::{Answers, Budget, Eo, InputKind, Meter, Protocol, Term, unifiers};

use super::{Loader, Source};

use crate::report::{counted, note, rows};

const TERM_BYTES: usize = 200;
/// Bounds the search for a place.
const MOST_EO: Eo = Eo(50_000_000);

struct TypeError<'t> {
    term: &'t Term,
    reason: Reason<'t>,
}

enum Reason<'t> {
    Argument { number: usize, expected: &'t Term, actual: &'t Term },
    Value { expected: &'t Term, actual: &'t Term },
    Arity,
}

/// A written term that the call may have come from.
struct Place<'s> {
    /// How much of the call it spells out.
    closeness: usize,
    source: &'s Source,
    input: Range<usize>,
    /// Among the input's subterms.
    index: usize,
    term: Term,
}

impl<'t> TypeError<'t> {
    fn of(error: &'t Term) -> Option<Self> {
        let [term, reason] = error.arguments_of("Error")? else { return None };
        let (Term::Symbol(name) | Term::Inert(name)) = reason.innermost_head() else { return None };
        let reason = match (name.name(), reason.as_list()) {
            ("BadArgType", Some([_, Term::Int(number @ 1..), expected, actual])) => {
                Reason::Argument { number: *number as usize, expected, actual }
            }
            ("BadType", Some([_, expected, actual])) => Reason::Value { expected, actual },
            ("IncorrectNumberOfArguments", None) => Reason::Arity,
            _ => return None,
        };
        Some(Self { term, reason })
    }

    /// A heading, and labelled lines.
    fn described(&self, names: &[String]) -> (String, String) {
        let mut printer = Printer::new(names).abridged(TERM_BYTES);
        let mut show = |term: &Term| printer.print(term);
        let (items, call) = (self.term.as_list().unwrap_or_default(), ("  call", show(self.term)));
        match self.reason {
            Reason::Argument { number, expected, actual } => {
                let argument = ("  argument", items.get(number).map_or_else(String::new, &mut show));
                let lines = [call, argument, ("  expected", show(expected)), ("  actual", show(actual))];
                (format!("argument {number} has the wrong type"), rows(&lines))
            }
            Reason::Value { expected, actual } => {
                let lines = [("  value", call.1), ("  expected", show(expected)), ("  actual", show(actual))];
                ("a value has the wrong type".to_owned(), rows(&lines))
            }
            Reason::Arity => {
                let given = counted(items.len().saturating_sub(1) as u64, "argument");
                (format!("this function does not take {given}"), rows(&[call]))
            }
        }
    }

    /// Adds each part of the input that is evaluated and could be the term.
    fn find_places<'s>(
        &self,
        source: &'s Source,
        Parsed { input, span }: Parsed,
        meter: &mut Meter,
        places: &mut Vec<Place<'s>>,
    ) {
        let first_evaluated = match input.term.arguments_of("=") {
            _ if input.kind != InputKind::Atom || input.term == *self.term => 0,
            Some([left, _]) => 2 + left.subterms().count(),
            _ => return,
        };
        let length = |term: &Term| term.as_list().map(<[Term]>::len);
        for (index, term) in input.term.subterms().enumerate().skip(first_evaluated) {
            let is_shaped = length(term) == length(self.term) && !matches!(term, Term::Var(_));
            if is_shaped && meter.charge(term.size()).is_ok() && may_be(self.term, term, meter) {
                let closeness = term.subterms().filter(|part| !matches!(part, Term::Var(_))).count();
                places.push(Place { closeness, source, input: span.clone(), index, term: term.clone() });
            }
        }
    }

    /// That of the argument, or of the whole. A multiset or a comprehension is not read in the order in which it is
    /// written, and an input with one is pointed at whole.
    fn span(&self, Place { source, input, index, term, .. }: &Place<'_>) -> Range<usize> {
        let part = |index| syntax::locate_part(&source.text, input.clone(), index);
        let Some(whole) = source.span_of(input, *index, term) else { return input.clone() };
        let Reason::Argument { number, .. } = self.reason else { return whole };
        let before = term.as_list().unwrap_or_default().iter().take(number).map(|item| item.subterms().count());
        part(index + 1 + before.sum::<usize>()).filter(|argument| argument.end < whole.end).unwrap_or(whole)
    }
}

/// The number of the argument that a type error is about, and what it says in one line.
pub fn type_error_text(error: &Term) -> Option<(usize, String)> {
    let Reason::Argument { number, expected, actual } = TypeError::of(error)?.reason else { return None };
    let mut printer = Printer::default().abridged(TERM_BYTES);
    let (actual, expected) = (printer.print(actual), printer.print(expected));
    Some((number, format!("argument {number} has the type {actual}, where {expected} is expected")))
}

fn may_be(call: &Term, written: &Term, meter: &mut Meter) -> bool {
    let apart = written.substitute(meter, 0, |var| Some(Term::Var(Var(!var.0))));
    apart.and_then(|written| unifiers(call, &written, 0, meter)).is_ok_and(|found| !found.is_empty())
}

impl Loader {
    /// Writes to stderr what the first error of a run means, if it is a type error.
    pub fn explain(&self, error: Option<&Answers>) {
        let Some((names, error)) = error.and_then(|it| Some((&it.names, TypeError::of(it.results.first()?)?))) else {
            return;
        };
        let (heading, lines) = error.described(names);
        let (heading, meter) =
            (format!("type error: {heading}"), &mut Meter::new(Protocol::LATEST, Budget::Capped(MOST_EO)));
        let mut places = Vec::new();
        for source in &self.sources {
            syntax::parse(&source.text)
                .into_iter()
                .flatten()
                .for_each(|input| error.find_places(source, input, meter, &mut places));
        }
        let Some(place) = places.iter().max_by_key(|place| place.closeness) else {
            return note(format!("{heading}\n{lines}").trim_end());
        };
        let alike = places.iter().filter(|other| other.closeness == place.closeness).count();
        let doubt = if alike > 1 {
            format!(" (here, or at {} like it)", counted(alike as u64 - 1, "other place"))
        } else {
            String::new()
        };
        let pointer = place.source.pointer(error.span(place), &(heading + &doubt));
        note(format!("{pointer}\n{lines}").trim_end());
    }

    /// The same for a run that a chain has reported.
    pub fn explain_reported(&self, outcome: &api::Outcome) {
        let results = outcome.results.last().filter(|_| outcome.status == "failed").into_iter().flatten();
        let error = results.filter_map(|result| syntax::parse_term(result).ok()).find(|result| result.term.is_error());
        self.explain(error.map(|error| Answers { names: error.names, results: vec![error.term] }).as_ref());
    }
}
