//! A program as a transition system.

use std::rc::Rc;

use foldhash::HashMap;
use viriya_runtime::syntax::Printer;
use viriya_runtime::term::{Var, Visit};
use viriya_runtime::{Budget, Eo, Halt, Input, InputKind, Meter, Program, Protocol, Rule, Term, list};

use super::redexes::{Change, Rules};
use super::state::{Entry, Numbering, Register, State, Step};

/// As in a trace.
const REDEX_BYTES: usize = 1000;

/// A move of one entry under one `k`, which is the same in every state that has both.
struct Known {
    step: Rc<Step>,
    results: Vec<u32>,
    space: u32,
    added: Option<Term>,
}

/// A program's transition system, worked out on demand.
pub struct System {
    /// Each, with the number of bare atoms that come before it.
    queries: Vec<(Input, usize)>,
    bare: Vec<Input>,
    entries: Numbering<Entry>,
    /// Canonical atoms, sorted.
    spaces: Numbering<Vec<Term>>,
    known: HashMap<(u32, u32), Rc<[Known]>>,
    /// It bounds time and memory, and has nothing to do with the costs of transitions.
    pub(super) meter: Meter,
}

type Transitions = Vec<(Rc<Step>, State)>;

impl System {
    /// Its methods fail once they have done about `work` EOs of work.
    pub fn new(program: &Program, work: u64) -> Self {
        let (mut queries, mut bare) = (Vec::new(), Vec::new());
        for input in program.inputs.iter().cloned() {
            if input.kind == InputKind::Atom { bare.push(input) } else { queries.push((input, bare.len())) }
        }
        let (entries, spaces, meter) =
            (Numbering::new(), Numbering::new(), Meter::new(Protocol::FIRST, Budget::Capped(Eo(work))));
        Self { queries, bare, entries, spaces, known: HashMap::default(), meter }
    }

    /// The queries are in `i`, and the atoms before the first of them in `k`.
    pub fn start(&mut self) -> State {
        let added = self.queries.first().map_or(self.bare.len(), |(_, after)| *after);
        let mut atoms: Vec<Term> = self.bare[..added].iter().map(|atom| atom.term.clone()).collect();
        atoms.sort();
        let pending = self.queries.iter().enumerate().map(|(number, (query, _))| {
            let (query, term) = (Some(number), query.term.clone());
            self.entries.number(Entry { register: Register::Input, query, term, passed: Vec::new() })
        });
        State { entries: pending.collect(), space: self.spaces.number(atoms), added }
    }

    /// The program's queries, in order.
    pub fn queries(&self) -> impl Iterator<Item = &Input> {
        self.queries.iter().map(|(query, _)| query)
    }

    /// The terms in `i`, `w` and `o`.
    pub fn entries<'a>(&'a self, state: &'a State) -> impl Iterator<Item = &'a Entry> {
        state.entries.iter().map(|number| self.entry(*number))
    }

    pub(super) fn entry(&self, number: u32) -> &Entry {
        &self.entries[number]
    }

    /// The atoms in `k`, sorted.
    pub fn atoms(&self, state: &State) -> &[Term] {
        &self.spaces[state.space]
    }

    /// It knows the names of the variables of the entry's query.
    pub fn printer(&self, entry: &Entry) -> Printer<'_> {
        Printer::new(self.names(entry))
    }

    pub(super) fn query_of(&self, entry: &Entry) -> Option<&Input> {
        entry.query.map(|number| &self.queries[number].0)
    }

    pub(super) fn names(&self, entry: &Entry) -> &[String] {
        self.query_of(entry).map_or(&[], |query| &query.names)
    }

    /// All that the rules allow. AddAtom2 and RemAtom2 let any of the standing atoms fire with any transition.
    pub fn transitions(&mut self, state: &State) -> Result<Transitions, Halt> {
        let atoms = self.spaces[state.space].clone();
        self.meter.charge_each(self.meter.prices().visit, atoms.len() as u64)?;
        let is_standing =
            |atom: &&Term| ["addAtom", "remAtom"].iter().any(|name| matches!(atom.arguments_of(name), Some([_])));
        let standing: Vec<&Term> = atoms.iter().filter(is_standing).collect();
        let mut all = self.plain_transitions(state)?;
        for choice in 1..1u64 << standing.len().min(63) {
            let chosen = standing.iter().take(63).enumerate().filter(|(bit, _)| choice >> bit & 1 == 1);
            all.append(&mut self.with_standing(state, &chosen.map(|(_, atom)| *atom).collect::<Vec<_>>())?);
        }
        Ok(all)
    }

    /// The transition itself sees neither the standing atoms that fire nor what they remove.
    fn with_standing(&mut self, state: &State, chosen: &[&Term]) -> Result<Transitions, Halt> {
        let (mut atoms, mut restored, mut steps) = (self.spaces[state.space].to_vec(), Vec::new(), Vec::new());
        for standing in chosen {
            let Some([verb, subject]) = standing.as_list() else { continue };
            let removes = verb.is_symbol("remAtom");
            for hidden in [*standing, subject].into_iter().take(1 + usize::from(removes)) {
                let Some(place) = (Rules { atoms: &atoms, named: 0 }).find(hidden, &mut self.meter)? else {
                    return Ok(Transitions::new());
                };
                atoms.remove(place);
            }
            restored.extend([*standing, subject].into_iter().take(2 - usize::from(removes)).cloned());
            steps.push(self.step(
                if removes { Rule::RemAtom2 } else { Rule::AddAtom2 },
                standing,
                &[],
                subject.size(),
            )?);
        }
        let unit =
            self.keep(Entry { register: Register::Output, query: None, term: Term::unit(), passed: Vec::new() })?;
        let space = self.space(atoms)?;
        let mut transitions = self.plain_transitions(&State { space, ..state.clone() })?;
        for (step, next) in &mut transitions {
            self.meter.charge_each(self.meter.prices().emit, steps.len() as u64 + step.redex.len() as u64 / 16)?;
            *step = Rc::new(Step { standing: steps.clone(), ..Step::clone(step) });
            next.space = self.space([&self.spaces[next.space][..], &restored].concat())?;
            next.entries.extend(chosen.iter().map(|_| unit));
            next.entries.sort_unstable();
        }
        Ok(transitions)
    }

    fn plain_transitions(&mut self, state: &State) -> Result<Transitions, Halt> {
        let mut transitions = Transitions::new();
        if let Some(Input { term, names, .. }) = self.bare.get(state.added).cloned() {
            let step = self.step(Rule::AddAtom1, &list!["addAtom", &term], &names, term.size())?;
            let space = self.changed(state.space, &Change::Add(term))?;
            transitions.push((step, State { entries: state.entries.clone(), space, added: state.added + 1 }));
        }
        for (place, number) in state.entries.iter().enumerate() {
            let entry = self.entries[*number].clone();
            let is_early = entry.query.is_some_and(|query| state.added < self.queries[query].1);
            if entry.register == Register::Output || is_early || state.entries[..place].last() == Some(number) {
                continue;
            }
            for known in self.moves(*number, state.space)?.iter() {
                self.meter.charge(100 + 8 * (state.entries.len() + known.results.len()) as u64)?;
                let mut entries = [&state.entries[..place], &state.entries[place + 1..]].concat();
                if let Some(atom) = &known.added {
                    self.tell_siblings(&mut entries, &entry, atom, state.space)?;
                }
                entries.extend(&known.results);
                entries.sort_unstable();
                transitions.push((known.step.clone(), State { entries, space: known.space, added: state.added }));
            }
        }
        Ok(transitions)
    }

    fn tell_siblings(&mut self, entries: &mut [u32], adder: &Entry, atom: &Term, space: u32) -> Result<(), Halt> {
        let atoms = self.spaces[space].clone();
        let rules = Rules { atoms: &atoms, named: self.names(adder).len() as u64 };
        for number in entries {
            let other = self.entries[*number].clone();
            if other.register == Register::Workspace && other.query == adder.query {
                let told = rules.after_adding(&other, atom, &mut self.meter)?;
                *number = self.keep(told)?;
            }
        }
        Ok(())
    }

    fn moves(&mut self, number: u32, space: u32) -> Result<Rc<[Known]>, Halt> {
        if let Some(known) = self.known.get(&(number, space)) {
            return Ok(known.clone());
        }
        let (entry, atoms) = (self.entries[number].clone(), self.spaces[space].clone());
        let (names, mut known) = (self.names(&entry).to_vec(), Vec::new());
        for found in (Rules { atoms: &atoms, named: names.len() as u64 }).moves(&entry, &mut self.meter)? {
            known.push(Known {
                step: self.step(found.rule, &found.redex, &names, found.cost)?,
                results: found.results.into_iter().map(|result| self.keep(result)).collect::<Result<_, _>>()?,
                space: found.change.as_ref().map_or(Ok(space), |change| self.changed(space, change))?,
                added: if let Some(Change::Add(atom)) = found.change { Some(atom) } else { None },
            });
        }
        Ok(self.known.entry((number, space)).or_insert(known.into()).clone())
    }

    fn step(&mut self, rule: Rule, redex: &Term, names: &[String], cost: u64) -> Result<Rc<Step>, Halt> {
        self.meter.charge_each(self.meter.prices().print, redex.size())?;
        let redex = Printer::new(names).abridged(REDEX_BYTES).print(redex);
        Ok(Rc::new(Step { rule, redex, cost, standing: Vec::new() }))
    }

    /// Numbers its variables, so that entries which differ only in them are one.
    fn keep(&mut self, entry: Entry) -> Result<u32, Halt> {
        let (named, mut numbers) = (self.names(&entry).len() as u64, HashMap::default());
        let mut renumbered = |term: &Term| {
            self.meter.charge_each(self.meter.prices().emit, term.size())?;
            term.rewrite(&mut self.meter, 0, |part, _| {
                let next = Var(named + numbers.len() as u64);
                Ok(match part {
                    Term::Var(var) if var.0 >= named => Visit::Put(Term::Var(*numbers.entry(*var).or_insert(next))),
                    _ => Visit::unless_ground(part),
                })
            })
        };
        let term = renumbered(&entry.term)?;
        let mut passed = entry.passed.iter().map(renumbered).collect::<Result<Vec<_>, _>>()?;
        passed.sort();
        Ok(self.entries.number(Entry { term, passed, ..entry }))
    }

    fn changed(&mut self, space: u32, change: &Change) -> Result<u32, Halt> {
        let mut atoms = self.spaces[space].to_vec();
        match change {
            Change::Add(atom) => atoms.push(atom.canonical(&mut self.meter)?.0),
            Change::Remove(place) => drop(atoms.remove(*place)),
        }
        self.space(atoms)
    }

    fn space(&mut self, mut atoms: Vec<Term>) -> Result<u32, Halt> {
        self.meter.charge_each(self.meter.prices().print, atoms.iter().map(Term::size).sum())?;
        atoms.sort();
        Ok(self.spaces.number(atoms))
    }
}
