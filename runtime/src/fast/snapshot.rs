//! The stack as the term that the reference machine would write for its workspace. Each operation's site says which
//! lists are open around it, so a frame of code stands for as many of that machine's frames.

use super::code::{Enclosing, Kind, Library, Pc};
use super::stack::{CASE, CHAIN, FUNCTION, OPEN, Row, Stack, Waiting};
use super::walk::unfolded;
use super::{Turn, Vm};
use crate::env::types::Expectation;
use crate::list;
use crate::meter::{Fault, Halt};
use crate::reference::{Frame, Open, Writer};
use crate::rules::focus::{Focus, Next};
use crate::term::Term;
use crate::unify::Unifier;

fn in_code() -> Halt {
    Fault::new("a run cannot be suspended part-way through compiled code").into()
}

struct Reader<'a, 'w> {
    stack: &'a mut Stack,
    library: &'a Library,
    writer: &'a mut Writer<'w>,
}

impl Vm {
    /// A list of the entries, the next to run first.
    pub fn write(&mut self, writer: &mut Writer<'_>) -> Result<Term, Halt> {
        // Each waiting branch sees the slots as they were when it was made.
        let earlier = self.stack.trail.clone();
        let latest = Vec::from_iter(earlier.iter().map(|(slot, _)| (*slot, self.stack.values[*slot].clone())));
        let entries = Reader { stack: &mut self.stack, library: &self.library, writer }.entries(&self.turn);
        self.stack.undo_slots(0);
        latest.into_iter().for_each(|(slot, value)| self.stack.values[slot] = value);
        self.stack.trail = earlier;
        entries.map(Term::list)
    }
}

impl Reader<'_, '_> {
    fn entries(&mut self, turn: &Turn) -> Result<Vec<Term>, Halt> {
        let focus = match turn {
            Turn::Focus(focus) => Some(focus.clone()),
            Turn::Code(entry) => Some(self.body(*entry, self.stack.slots().to_vec())?),
            Turn::Backtrack => None,
        };
        let mut entries = Vec::new();
        if let Some(focus) = focus {
            entries.push(list![self.writer.focus(&focus)?, self.context(self.stack.parent, self.stack.expected)?]);
        }
        for index in (0..self.stack.choices.len()).rev() {
            let count = self.stack.choices[index].entries();
            for position in (0..count).rev() {
                entries.push(self.entry(index, position)?);
            }
        }
        Ok(entries)
    }

    /// The entry at this position among those of a choice.
    fn entry(&mut self, index: usize, position: usize) -> Result<Term, Halt> {
        let choice = &self.stack.choices[index];
        let (frame, expected, mark, trail) = (choice.frame, choice.expected, choice.mark, choice.trail);
        self.writer.bindings.undo_to(mark);
        self.stack.undo_slots(trail);
        let activation = self.stack.frames[frame as usize];
        let slots = activation.slots as usize;
        let waiting = match &self.stack.choices[index].waiting {
            Waiting::Terms(terms) => {
                let (focus, unifier) = &terms[position];
                self.writer.bindings.apply(unifier.iter().cloned());
                self.writer.focus(focus)?
            }
            Waiting::Code(entry, unifier) => {
                self.writer.bindings.apply(unifier.iter().cloned());
                let body = self.body(*entry, self.stack.values[slots..activation.top as usize].to_vec())?;
                return Ok(list![self.writer.focus(&body)?, self.context(activation.parent, activation.expected)?]);
            }
            Waiting::Rows(pc, rows) => {
                let (pc, row) = (*pc, rows[position].clone());
                let body = self.take_row(pc, row, slots)?;
                self.writer.focus(&Focus::Evaluate(body))?
            }
            Waiting::OtherwiseCode => {
                let Kind::Case(cases) = &self.library.ops[activation.detail as usize].kind else {
                    return Err(in_code());
                };
                let cases = self.library.instantiate(activation.detail, cases, &self.stack.values[slots..]);
                self.writer.otherwise(Some(&cases))?
            }
            Waiting::Otherwise(cases) => self.writer.otherwise(Some(cases))?,
            Waiting::Disarmed => self.writer.otherwise(None)?,
            Waiting::Gathering(gathering, results) => self.writer.gathering(*gathering, results)?,
        };
        Ok(list![waiting, self.context(frame, expected)?])
    }

    /// Binds what the row does, and gives the body that it goes on with.
    fn take_row(&mut self, pc: Pc, row: Row, slots: usize) -> Result<Term, Halt> {
        let (pattern, body) = match (&self.library.ops[pc as usize].kind, &row) {
            (Kind::Superpose(Term::List(list), _), Row::Alternative(index)) => (None, &list.items()[*index]),
            (kind, _) => kind.branches().ok_or_else(in_code)?,
        };
        let mut unifier = Unifier::new();
        let running = std::mem::replace(&mut self.stack.slots, slots);
        match (row, pattern) {
            (Row::Atom(atom), Some(pattern)) => self.stack.bind(pattern, &atom),
            (Row::Unifier(found), _) => unifier = found,
            (Row::Atom(_) | Row::Alternative(_), _) => {}
        }
        self.stack.slots = running;
        self.writer.bindings.apply(unifier);
        Ok(self.library.instantiate(pc, body, &self.stack.values[slots..]))
    }

    /// The body of the clause that starts at `entry` with these values.
    fn body(&mut self, entry: Pc, mut slots: Vec<Term>) -> Result<Focus, Halt> {
        let clause = self.library.clause_at(entry);
        match &self.library.ops[entry as usize].kind {
            Kind::Unpack => slots.extend(clause.unpacked(&slots)),
            _ if entry == clause.unpacked_entry => {}
            _ => return Err(in_code()),
        }
        slots.extend((0..clause.locals).map(|_| Term::Var(self.writer.bindings.fresh(1))));
        Ok(Focus::Evaluate(self.library.instantiate(entry, &clause.body, &slots)))
    }

    /// The frames from this one outward, up to a gathering.
    fn context(&mut self, mut index: u32, expected: Expectation) -> Result<Term, Halt> {
        let mut frames = Vec::from_iter(self.writer.expectation(expected)?);
        while index != 0 {
            let frame = self.stack.frames[index as usize];
            let values = &self.stack.values[frame.copied as usize..frame.top as usize];
            let walked = match (frame.resume, values) {
                (OPEN, [source, done @ ..]) => {
                    Some(Frame::Open(Open::new(source.clone(), unfolded(done, frame.detail as usize).into())))
                }
                (CASE, [cases]) => Some(self.case(cases.clone(), frame.detail as usize)),
                (CHAIN, [variable, body]) => {
                    let next = if frame.detail == 1 { Next::Evaluate } else { Next::Instruct };
                    Some(Frame::Chain { variable: variable.clone(), body: body.clone(), next })
                }
                (FUNCTION, _) => Some(Frame::Function),
                _ => None,
            };
            match walked {
                Some(walked) => frames.push(self.writer.frame(&walked)?),
                None => self.write_code(index, &mut frames)?,
            }
            frames.extend(self.writer.expectation(frame.expected)?);
            index = frame.parent;
        }
        Ok(Term::list(frames))
    }

    fn case(&self, cases: Term, choice: usize) -> Frame {
        Frame::Case { cases, otherwise: self.stack.choices.get(choice).map_or(0, |choice| choice.below) }
    }

    /// The forms around the operation that a frame of code waits for, innermost first.
    fn write_code(&mut self, index: u32, frames: &mut Vec<Term>) -> Result<(), Halt> {
        let (frame, library) = (self.stack.frames[index as usize], self.library);
        let slots = &self.stack.values[frame.slots as usize..];
        let mut operands = &self.stack.values[frame.copied as usize..frame.top as usize];
        let instantiate = |term: &Term| library.instantiate(frame.detail, term, slots);
        for enclosing in library.around(frame.detail) {
            let (rest, own) = operands.split_at(operands.len() - enclosing.operands());
            operands = rest;
            let frame = match (enclosing, own) {
                (Enclosing::Case(cases), [Term::Unsigned(choice)]) => self.case(instantiate(cases), *choice as usize),
                (Enclosing::Case(_), _) => return Err(in_code()),
                (Enclosing::List { list, index, unstacked, folded }, _) => {
                    let items = list.as_list().unwrap_or_default();
                    let done =
                        Vec::from_iter(items[..*unstacked].iter().map(instantiate).chain(unfolded(own, *folded)));
                    let pending = items[index + 1..].iter().map(instantiate);
                    let source = Term::list(done.iter().cloned().chain([Term::unit()]).chain(pending));
                    Frame::Open(Open::new(source, done.into()))
                }
            };
            frames.push(self.writer.frame(&frame)?);
        }
        Ok(())
    }
}
