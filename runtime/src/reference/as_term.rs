//! The workspace as a term, with every branch resolved under its own bindings, and back.

use super::context::{Context, Frame, Open};
use super::{Branch, Entry, Waiting, Workspace};
use crate::builtins::Gathering;
use crate::env::types::{ANYTHING, Expectation, Types};
use crate::list;
use crate::meter::{Halt, Meter};
use crate::protocol::Thresholds;
use crate::reference::suspension::{as_count, count, tagged};
use crate::rules::focus::{Focus, Next};
use crate::term::{Items, List, Term};
use crate::unify::Bindings;

const GATHERINGS: [(Gathering, &str); 5] = [
    (Gathering::Collapse, "collapse"),
    (Gathering::List, "list"),
    (Gathering::Multiset, "multiset"),
    (Gathering::Call, "call"),
    (Gathering::Scope, "scope"),
];

/// Writes the parts of a workspace as terms, and pays for that.
pub struct Writer<'a> {
    pub bindings: Bindings,
    pub types: &'a Types,
    pub meter: &'a mut Meter,
}

impl Workspace {
    /// A list of the entries, the next to run first.
    pub fn to_term(&self, writer: &mut Writer<'_>) -> Result<Term, Halt> {
        let mut entries = Vec::new();
        if let Some(Branch { focus, context }) = &self.running {
            entries.push(list![writer.focus(focus)?, writer.context(context)?]);
        }
        for Entry { waiting, context, mark } in self.entries.iter().rev() {
            writer.bindings.undo_to(*mark);
            let waiting = match waiting {
                Waiting::Branch(focus, unifier) => {
                    writer.bindings.apply(unifier.iter().cloned());
                    writer.focus(focus)?
                }
                Waiting::Otherwise(cases) => writer.otherwise(cases.as_ref())?,
                Waiting::Gathering(gathering, results) => writer.gathering(*gathering, results)?,
            };
            entries.push(list![waiting, writer.context(context)?]);
        }
        Ok(Term::list(entries))
    }

    /// `expectation` numbers the types of an `(expect type…)`.
    pub fn from_term(
        term: &Term,
        sizes: &Thresholds,
        mut expectation: impl FnMut(&[Term]) -> Option<Expectation>,
    ) -> Option<Self> {
        let mut workspace = Self::default();
        let mut base = Context::default();
        for entry in term.as_list()?.iter().rev() {
            let [waiting, frames] = entry.as_list()? else { return None };
            let mut frames = frames.as_list()?.iter().rev();
            let context = frames.try_fold(base.clone(), |context, frame| match tagged(frame)? {
                ("expect", kinds) => Some(context.expecting(expectation(kinds)?)),
                _ => Some(context.push(read_frame(frame)?, sizes)),
            })?;
            let waiting = read_waiting(waiting)?;
            if matches!(waiting, Waiting::Gathering(..)) {
                workspace.gatherings.push(workspace.entries.len());
                base = context.inside_gathering(sizes);
            }
            workspace.entries.push(Entry { waiting, context, mark: 0 });
        }
        Some(workspace)
    }
}

impl Writer<'_> {
    fn tagged<'t>(&mut self, tag: &str, terms: impl IntoIterator<Item = &'t Term>) -> Result<Term, Halt> {
        let terms = terms.into_iter();
        let mut items = Items::with_capacity(1 + terms.size_hint().0);
        items.push(Term::symbol(tag));
        self.meter.charge(self.meter.prices().branch)?;
        for term in terms {
            self.meter.charge(self.meter.prices().visit)?;
            items.push(self.bindings.resolve(term, self.meter)?);
        }
        Ok(Term::List(List::new(items)))
    }

    pub fn otherwise(&mut self, cases: Option<&Term>) -> Result<Term, Halt> {
        self.tagged("otherwise", cases)
    }

    pub fn gathering(&mut self, gathering: Gathering, results: &[Term]) -> Result<Term, Halt> {
        self.tagged(GATHERINGS[gathering as usize].1, results)
    }

    pub fn focus(&mut self, focus: &Focus) -> Result<Term, Halt> {
        match focus {
            Focus::Evaluate(term) => self.tagged("evaluate", [term]),
            Focus::Instruct(term) => self.tagged("instruct", [term]),
            Focus::Once(term, otherwise) => self.tagged("once", [term, otherwise]),
            Focus::Hold(term) | Focus::Return(term) => self.tagged("hold", [term]),
        }
    }

    fn context(&mut self, context: &Context) -> Result<Term, Halt> {
        let mut frames = Vec::from_iter(self.expectation(context.expected)?);
        for (frame, expected) in context.frames() {
            frames.push(self.frame(frame)?);
            frames.extend(self.expectation(expected)?);
        }
        Ok(Term::list(frames))
    }

    /// It stands among the frames, inside the one whose hole it is about.
    #[inline]
    pub fn expectation(&mut self, expected: Expectation) -> Result<Option<Term>, Halt> {
        if expected == ANYTHING {
            return Ok(None);
        }
        let kinds = &self.types.expectations[expected as usize].0;
        self.meter.charge(self.meter.prices().branch + self.meter.prices().visit * kinds.len() as u64)?;
        Ok(Some(Term::list([Term::symbol("expect")].into_iter().chain(kinds.iter().map(|kind| kind.0.clone())))))
    }

    pub fn frame(&mut self, frame: &Frame) -> Result<Term, Halt> {
        match frame {
            Frame::Open(open) => {
                let kind = if matches!(open.source, Term::Multiset(_)) { "multiset" } else { "list" };
                let done: Vec<Term> = (0..open.count()).map(|index| open.finished(index)).collect();
                let (done, pending) =
                    (self.tagged("done", &done)?, self.tagged("pending", &open.items()[open.count() + 1..])?);
                Ok(list![kind, done, pending])
            }
            Frame::Case { cases, otherwise } => self.tagged("case", [cases, &count(*otherwise)]),
            Frame::Chain { variable, body, next } => {
                self.tagged("chain", [variable, body, &Term::Bool(*next == Next::Evaluate)])
            }
            Frame::Function => self.tagged("function", []),
        }
    }
}

fn read_waiting(term: &Term) -> Option<Waiting> {
    let branch = |focus| Some(Waiting::Branch(focus, Vec::new()));
    match tagged(term)? {
        ("evaluate", [term]) => branch(Focus::Evaluate(term.clone())),
        ("instruct", [term]) => branch(Focus::Instruct(term.clone())),
        ("once", [term, otherwise]) => branch(Focus::Once(term.clone(), otherwise.clone())),
        ("hold", [term]) => branch(Focus::Hold(term.clone())),
        ("otherwise", cases) => Some(Waiting::Otherwise(cases.first().cloned())),
        (tag, results) => {
            // It may hold millions, which the next result would otherwise move.
            let mut gathered = Vec::with_capacity(2 * results.len());
            gathered.extend_from_slice(results);
            Some(Waiting::Gathering(GATHERINGS.iter().find(|(_, name)| *name == tag)?.0, gathered))
        }
    }
}

fn read_frame(term: &Term) -> Option<Frame> {
    Some(match tagged(term)? {
        (kind @ ("list" | "multiset"), [done, pending]) => {
            let ((_, done), (_, pending)) = (tagged(done)?, tagged(pending)?);
            let items = done.iter().chain([&Term::unit()]).chain(pending).cloned().collect();
            let source = match kind == "multiset" {
                // In the order in which it was opened, which is what evaluation follows.
                true => Term::multiset([]).with_sorted_elements(items),
                false => Term::unit().with_elements(items),
            };
            Frame::Open(Open::new(source, done.into()))
        }
        ("case", [cases, otherwise]) => Frame::Case { cases: cases.clone(), otherwise: as_count(otherwise)? },
        ("chain", [variable, body, Term::Bool(evaluates)]) => Frame::Chain {
            variable: variable.clone(),
            body: body.clone(),
            next: if *evaluates { Next::Evaluate } else { Next::Instruct },
        },
        ("function", []) => Frame::Function,
        _ => return None,
    })
}
