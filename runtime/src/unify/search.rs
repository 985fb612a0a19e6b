//! Two-sided unification with the occurs check. Multisets make it a search, which may find several
//! unifiers; every step of the search is paid for.

use std::collections::{BTreeMap, BTreeSet};

use smallvec::SmallVec;

use crate::meter::{Halt, Limit, Meter};
use crate::protocol::Feature;
use crate::term::{Strictness, Term, Var, compare, pay_to_sort};
use crate::unify::matching::is_impostor;
use crate::unify::{Bindings, Tally, Unifier, are_equal, unifier_size};

pub type Unifiers = SmallVec<[Unifier; 1]>;

/// Every most general unifier of `goal` and `pattern`, leaving `bindings` as they were. The caller
/// has paid for the first `prepaid` units of work.
pub fn unify(
    goal: &Term,
    pattern: &Term,
    prepaid: u64,
    bindings: &mut Bindings,
    meter: &mut Meter,
) -> Result<Unifiers, Halt> {
    Search::new(Relation::Unifiable, prepaid, bindings, meter).run(Task::Pair(goal.clone(), pattern.clone()))
}

/// Unifies `patterns` with the first elements of a list, or with any elements of a multiset, and
/// `remainder` with what is left of it.
pub fn unify_with_remainder(
    goal: &Term,
    patterns: &[Term],
    remainder: &Term,
    bindings: &mut Bindings,
    meter: &mut Meter,
) -> Result<Unifiers, Halt> {
    let Some(items) = goal.elements().map(|list| list.items()).filter(|items| items.len() >= patterns.len()) else {
        return Ok(Unifiers::new());
    };
    meter.charge_each(meter.prices().copy, 1 + items.len() as u64)?;
    let task = if matches!(goal, Term::Multiset(_)) {
        Task::Multisets(goal.clone(), Term::list(patterns.iter().cloned()), Some(remainder.clone()))
    } else {
        let (first, rest) = items.split_at(patterns.len());
        let split = first.iter().cloned().chain([goal.with_elements(rest.into())]);
        Task::Pair(Term::list(split), Term::list(patterns.iter().chain([remainder]).cloned()))
    };
    Search::new(Relation::Unifiable, 0, bindings, meter).run(task)
}

/// Whether two resolved terms are equal, variables included.
pub fn identical(a: &Term, b: &Term, bindings: &mut Bindings, meter: &mut Meter) -> Result<bool, Halt> {
    if meter.has(Feature::WorkPrices) && a.is_ground() && b.is_ground() {
        return equal(a, b, meter);
    }
    Ok(!Search::new(Relation::Identical, 0, bindings, meter).run(Task::Pair(a.clone(), b.clone()))?.is_empty())
}

/// Compares two ground terms, paying up to their first difference.
fn equal(a: &Term, b: &Term, meter: &mut Meter) -> Result<bool, Halt> {
    let mut tally = Tally::new(meter);
    let is_equal = are_equal(a, b, None, &mut tally);
    meter.charge_counted(tally.price).map(|()| is_equal)
}

/// Whether two resolved terms that share no variable are equal up to the names of their variables.
pub fn variants(a: &Term, b: &Term, bindings: &mut Bindings, meter: &mut Meter) -> Result<bool, Halt> {
    Ok(!Search::new(Relation::Variant, 0, bindings, meter).run(Task::Pair(a.clone(), b.clone()))?.is_empty())
}

/// Every unifier of two terms, outside a run. The variables below `named` are the query's own.
pub fn unifiers(goal: &Term, pattern: &Term, named: u64, meter: &mut Meter) -> Result<Vec<Unifier>, Halt> {
    unify(goal, pattern, 0, &mut Bindings::new(named, named), meter).map(Unifiers::into_vec)
}

/// Whether two terms differ only in the names of their variables.
pub fn are_variants(a: &Term, b: &Term, meter: &mut Meter) -> Result<bool, Halt> {
    variants(a, b, &mut Bindings::default(), meter)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Relation {
    Unifiable,
    Identical,
    Variant,
}

#[derive(Clone)]
enum Task {
    Pair(Term, Term),
    /// The goal's elements, the pattern's elements, and what takes the goal's spare ones.
    Multisets(Term, Term, Option<Term>),
}

type Tasks = SmallVec<[Task; 4]>;

/// A pattern element that is being tried against each goal element in turn.
struct Choice {
    tasks: Tasks,
    mark: usize,
    element: Term,
    other_patterns: Term,
    goal: Term,
    remainder: Option<Term>,
    next: usize,
}

struct Search<'a> {
    relation: Relation,
    /// Whether ground terms are paid for up to their first difference, and not in advance.
    counts_pairs: bool,
    /// Whether an inert symbol can differ from the plain one.
    minds_marks: bool,
    prepaid: u64,
    bindings: &'a mut Bindings,
    meter: &'a mut Meter,
    tasks: Tasks,
    choices: Vec<Choice>,
}

impl<'a> Search<'a> {
    fn new(relation: Relation, prepaid: u64, bindings: &'a mut Bindings, meter: &'a mut Meter) -> Self {
        // Variants go by value alone, in every version.
        let [counts_pairs, minds_marks] = [Feature::WorkPrices, Feature::InertData]
            .map(|feature| relation != Relation::Variant && meter.has(feature));
        Self { relation, counts_pairs, minds_marks, prepaid, bindings, meter, tasks: Tasks::new(), choices: Vec::new() }
    }

    fn run(mut self, task: Task) -> Result<Unifiers, Halt> {
        let start = self.bindings.mark();
        let mut found = Unifiers::new();
        let mut seen = BTreeSet::new();
        self.tasks.push(task);
        loop {
            if self.finish_tasks()? {
                if self.relation != Relation::Unifiable {
                    found.push(Unifier::new());
                    break;
                }
                let unifier = self.bindings.unifier_since(start, self.meter)?;
                if (self.choices.is_empty() && found.is_empty()) || self.is_new(&unifier, &mut seen)? {
                    found.push(unifier);
                    Limit::Branches.check(found.len() as u64, self.meter.limits().branches)?;
                }
            }
            if !self.take_next_choice()? {
                break;
            }
        }
        self.bindings.undo_to(start);
        Ok(found)
    }

    /// Different pairings of a multiset can give the same unifier, perhaps with another variable
    /// standing for those that it makes equal.
    fn is_new(&mut self, unifier: &Unifier, seen: &mut BTreeSet<BTreeMap<Var, Term>>) -> Result<bool, Halt> {
        self.meter.charge_each(self.meter.prices().choice, unifier_size(unifier))?;
        let mut least: BTreeMap<Var, Var> = BTreeMap::new();
        for (var, value) in unifier {
            if let Term::Var(chosen) = value {
                let entry = least.entry(*chosen).or_insert(*chosen);
                *entry = (*entry).min(*var);
            }
        }
        let mut key: BTreeMap<Var, Term> = least.iter().map(|(chosen, least)| (*chosen, Term::Var(*least))).collect();
        for (var, value) in unifier {
            key.insert(*var, value.substitute(self.meter, 0, |var| least.get(&var).copied().map(Term::Var))?);
        }
        Ok(seen.insert(key))
    }

    #[inline]
    fn work(&mut self, units: u64) -> Result<(), Halt> {
        let owed = units.saturating_sub(self.prepaid);
        self.prepaid = self.prepaid.saturating_sub(units);
        if owed == 0 { Ok(()) } else { self.meter.charge_each(self.meter.prices().pair, owed) }
    }

    fn finish_tasks(&mut self) -> Result<bool, Halt> {
        while let Some(task) = self.tasks.pop() {
            let holds = match task {
                Task::Pair(goal, pattern) => self.pair(&goal, &pattern)?,
                Task::Multisets(goal, pattern, remainder) => self.multisets(&goal, &pattern, remainder)?,
            };
            if !holds {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// A pair of lists pays for the pairs that it sets up, so the pair itself is already paid.
    fn pair(&mut self, goal: &Term, pattern: &Term) -> Result<bool, Halt> {
        let goal = self.bindings.follow(goal, self.meter)?.clone();
        let is_repeated = matches!(pattern, Term::Var(_));
        let pattern = self.bindings.follow(pattern, self.meter)?.clone();
        match (&goal, &pattern) {
            (Term::Var(a), Term::Var(b)) if a == b => Ok(true),
            (Term::Var(a), Term::Var(b)) => Ok(self.join_variables(*a, *b)),
            (value, Term::Var(var)) | (Term::Var(var), value) => self.bind(*var, value),
            _ if goal.is_ground() && pattern.is_ground() => {
                if self.counts_pairs {
                    return equal(&goal, &pattern, self.meter);
                }
                if goal.size() != pattern.size() {
                    return Ok(false);
                }
                // What was prepaid covers the pattern as it is written, not its variables' values.
                match is_repeated {
                    true => self.meter.charge_each(self.meter.prices().pair, goal.size() - 1)?,
                    false => self.work(goal.size() - 1)?,
                }
                Ok(goal.equals(&pattern))
            }
            (Term::List(a), Term::List(b)) if a.items().len() == b.items().len() => {
                self.work(a.items().len() as u64)?;
                if let (true, [goal, ..], [pattern, ..]) = (self.minds_marks, a.items(), b.items()) {
                    let (goal, pattern) =
                        (self.bindings.follow(goal, self.meter)?, self.bindings.follow(pattern, self.meter)?);
                    if is_impostor(goal, pattern, Some((a.is_inert(), b.is_inert()))) {
                        return Ok(false);
                    }
                }
                let pairs = a.items().iter().zip(b.items()).rev();
                self.tasks.extend(pairs.map(|(a, b)| Task::Pair(a.clone(), b.clone())));
                Ok(true)
            }
            (Term::Multiset(a), Term::Multiset(b)) if a.items().len() == b.items().len() => {
                self.tasks.push(Task::Multisets(goal, pattern, None));
                Ok(true)
            }
            _ => Ok(false),
        }
    }

    fn join_variables(&mut self, goal: Var, pattern: Var) -> bool {
        match self.relation {
            Relation::Identical => return false,
            // No source can write this URI, so it equals nothing but itself.
            Relation::Variant => {
                let token = Term::uri(format!("`{}", self.bindings.mark()));
                self.bindings.apply([(goal, token.clone()), (pattern, token)]);
            }
            // The query's own variables survive, so that its answers use its names.
            Relation::Unifiable if self.bindings.is_named(pattern) && !self.bindings.is_named(goal) => {
                self.bindings.bind(goal, Term::Var(pattern));
            }
            Relation::Unifiable => self.bindings.bind(pattern, Term::Var(goal)),
        }
        true
    }

    fn bind(&mut self, var: Var, value: &Term) -> Result<bool, Halt> {
        if self.relation != Relation::Unifiable || (!value.is_ground() && self.occurs(var, value)?) {
            return Ok(false);
        }
        self.bindings.bind(var, value.clone());
        Ok(true)
    }

    fn occurs(&mut self, var: Var, value: &Term) -> Result<bool, Halt> {
        let mut pending = vec![value.clone()];
        while let Some(term) = pending.pop() {
            match self.bindings.follow(&term, self.meter)?.clone() {
                Term::Var(other) if other == var => return Ok(true),
                Term::List(list) | Term::Multiset(list) if !list.is_ground() => {
                    self.work(list.items().len() as u64)?;
                    pending.extend(list.items().iter().rev().filter(|item| !item.is_ground()).cloned());
                }
                _ => {}
            }
        }
        Ok(false)
    }

    /// Cancels what the two sides have in common, then opens a choice for one pattern element.
    fn multisets(&mut self, goal: &Term, pattern: &Term, remainder: Option<Term>) -> Result<bool, Halt> {
        let (mut goals, mut patterns) = (self.sorted_elements(goal)?, self.sorted_elements(pattern)?);
        self.cancel(&mut goals, &mut patterns)?;
        let goal = goal.with_elements(goals.into());
        // Anything but a bare variable fails sooner.
        let first = patterns.iter().position(|item| !matches!(item, Term::Var(_))).unwrap_or(0);
        if patterns.is_empty() {
            self.tasks.extend(remainder.map(|remainder| Task::Pair(goal, remainder)));
            return Ok(true);
        }
        let element = patterns.remove(first);
        let (tasks, mark) = (std::mem::take(&mut self.tasks), self.bindings.mark());
        self.choices.push(Choice {
            tasks,
            mark,
            element,
            other_patterns: Term::list(patterns),
            goal,
            remainder,
            next: 0,
        });
        Ok(false)
    }

    fn sorted_elements(&mut self, collection: &Term) -> Result<Vec<Term>, Halt> {
        let items = collection.elements().map_or(&[][..], |list| list.items());
        self.meter.charge_each(self.meter.prices().copy, 1 + items.len() as u64)?;
        let mut items: Vec<Term> =
            items.iter().map(|item| self.bindings.resolve(item, self.meter)).collect::<Result<_, _>>()?;
        pay_to_sort(&items, 1, self.meter)?;
        items.sort_by(|a, b| compare(a, b, Strictness::VALUE));
        Ok(items)
    }

    /// Both sides are sorted, so each pattern's equal can only be in one run of the goals.
    fn cancel(&mut self, goals: &mut Vec<Term>, patterns: &mut Vec<Term>) -> Result<(), Halt> {
        let mut cancelled = vec![false; goals.len()];
        let mut kept = Vec::new();
        let mut start = 0;
        for pattern in patterns.drain(..) {
            let mut twin = None;
            let rest = start..goals.len();
            for index in rest {
                self.work(pattern.size().min(goals[index].size()))?;
                let order = compare(&goals[index], &pattern, Strictness::VALUE);
                if order.is_gt() {
                    break;
                }
                if order.is_lt() || (cancelled[index] && index == start) {
                    start = index + 1;
                } else if !cancelled[index] && are_twins(&goals[index], &pattern, self.minds_marks) {
                    twin = Some(index);
                    break;
                }
            }
            match twin {
                Some(index) => cancelled[index] = true,
                None => kept.push(pattern),
            }
        }
        *patterns = kept;
        let mut cancelled = cancelled.into_iter();
        goals.retain(|_| cancelled.next() == Some(false));
        Ok(())
    }

    fn take_next_choice(&mut self) -> Result<bool, Halt> {
        while let Some(choice) = self.choices.last_mut() {
            let goals = choice.goal.elements().map_or(&[][..], |list| list.items());
            let index = choice.next;
            let Some(chosen) = goals.get(index) else {
                self.choices.pop();
                continue;
            };
            choice.next += 1;
            let prices = self.meter.prices();
            self.meter.charge_each(prices.pair, chosen.size())?;
            if index > 0 && are_twins(&goals[index - 1], chosen, self.minds_marks) {
                continue;
            }
            self.meter.charge(prices.choice + prices.copy * (goals.len() + choice.tasks.len()) as u64)?;
            self.bindings.undo_to(choice.mark);
            let others = goals[..index].iter().chain(&goals[index + 1..]).cloned().collect();
            let others = choice.goal.with_sorted_elements(others);
            self.tasks = choice.tasks.clone();
            self.tasks.push(Task::Multisets(others, choice.other_patterns.clone(), choice.remainder.clone()));
            self.tasks.push(Task::Pair(chosen.clone(), choice.element.clone()));
            return Ok(true);
        }
        Ok(false)
    }
}

/// Whether one element of a multiset can stand for another. The comparison has been paid for.
fn are_twins(a: &Term, b: &Term, minds_marks: bool) -> bool {
    let may_differ = minds_marks && (a.has_inert() || b.has_inert());
    a.equals(b) && (!may_differ || are_equal(a, b, None, &mut Tally { price: 0, most: u64::MAX }))
}
