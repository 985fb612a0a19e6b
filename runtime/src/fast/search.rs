//! A compiled `match`.

use smallvec::SmallVec;

use super::code::{Op, Pc, Place};
use super::operations::build;
use super::pattern::{Check, Found, Pattern, ground_givens};
use super::stack::{Row, Stack};
use super::{Turn, Turned};
use crate::env::Env;
use crate::knowledge::SpaceId;
use crate::meter::{Halt, Limit};
use crate::protocol::encoding::INDEXED_ELEMENTS;
use crate::term::Term;
use crate::unify::{Tally, Verdict};

pub struct Match {
    /// The builtin's flat one.
    pub surcharge: u64,
    pub pattern: Pattern,
    /// The whole form.
    pub form: Term,
    /// The variables of the pattern that may have values, if the tests hold for it once those are ground and it is
    /// resolved: it is no join, has no multiset to search, and each list in it keeps a variable.
    pub givens: Option<Box<[Place]>>,
    pub flat: Option<Flat>,
}

/// A pattern that is a list of small leaves, and so can be looked up without being built.
pub struct Flat {
    length: usize,
    /// It has no new variable, and so is compared once it is resolved.
    is_compared: bool,
    /// The last element that has a value, which narrowing tries first.
    position: usize,
    key: Result<Term, Place>,
    /// What each element is compared with, unless it is a new variable.
    elements: Box<[Option<Result<Term, Place>>]>,
}

fn is_small_leaf(term: &Term) -> bool {
    matches!(term, Term::Int(_)) || (term.elements().is_none() && term.size() == 1)
}

/// Whether each list with tests has a new variable among its own elements.
fn keeps_variables(pattern: &Pattern) -> bool {
    let mut is_open = vec![false; pattern.shape.lists.len() + 1];
    pattern.fresh.iter().for_each(|(part, _)| is_open[part.list as usize] = true);
    is_open[1..].iter().all(|is_open| *is_open)
}

impl Match {
    pub fn new(surcharge: u64, pattern: Pattern, form: Term, places: &[Place]) -> Self {
        let checks = || pattern.shape.tests.iter().map(|test| &test.check);
        let given = |check: &Check| if let Check::Given(place) = check { Some(*place) } else { None };
        let givens: Box<[_]> = checks().filter_map(given).collect();
        let repeats = checks().any(|check| matches!(check, Check::Repeats(_)));
        let flat = Flat::new(&pattern.term, places, &givens).filter(|_| !repeats);
        let is_plain = !checks().any(|check| matches!(check, Check::Search(_))) && keeps_variables(&pattern);
        Self { surcharge, pattern, form, givens: is_plain.then_some(givens), flat }
    }
}

impl Flat {
    fn new(pattern: &Term, places: &[Place], givens: &[Place]) -> Option<Self> {
        let items =
            pattern.as_list().filter(|items| items.len() <= INDEXED_ELEMENTS && items.iter().all(is_small_leaf))?;
        items
            .first()
            .filter(|head| !pattern.is_ground() && matches!(head, Term::Symbol(name) if name.name() != ","))?;
        let key = |item: &Term| if let Term::Var(var) = item { Err(places[var.0 as usize]) } else { Ok(item.clone()) };
        let has_value = |key: &Result<Term, Place>| key.as_ref().err().is_none_or(|place| givens.contains(place));
        let elements: Box<[_]> = items.iter().map(|item| Some(key(item)).filter(has_value)).collect();
        let (position, key) = items.iter().map(key).enumerate().rfind(|(_, key)| has_value(key))?;
        Some(Self { length: items.len(), is_compared: elements.iter().all(Option::is_some), position, key, elements })
    }

    fn has_small_values(&self, slots: &[Term]) -> bool {
        let givens = self.elements.iter().filter_map(|element| element.as_ref()?.as_ref().err());
        givens.map(|place| place.of(slots)).all(|term| is_small_leaf(term) && term.is_ground())
    }

    /// As the pattern's tests, for an atom of its length. `None` unless each comparison is of integers or of plain symbols.
    #[inline]
    fn matches(&self, atom: &Term, slots: &[Term], assign: u64) -> Option<(bool, u64)> {
        let mut price = 1;
        if self.is_compared && atom.size() != 1 + self.length as u64 {
            return Some((false, price));
        }
        for (element, item) in self.elements.iter().zip(atom.as_list().unwrap_or_default()) {
            let Some(element) = element else {
                price += assign;
                continue;
            };
            price += 1;
            match (element.as_ref().unwrap_or_else(|place| place.of(slots)), item) {
                (Term::Int(a), Term::Int(b)) if a == b => {}
                (Term::Symbol(a), Term::Symbol(b)) if a == b => {}
                (Term::Int(_) | Term::Symbol(_), Term::Int(_) | Term::Symbol(_)) => return Some((false, price)),
                _ => return None,
            }
        }
        Some((true, price))
    }
}

impl Stack {
    /// Whether a ground atom matches a pattern whose given variables are ground.
    #[inline(never)]
    fn matches(&self, pattern: &Pattern, atom: &Term, tally: &mut Tally) -> bool {
        let mut found = Found::new(std::slice::from_ref(atom));
        pattern.shape.run(&mut found, tally, ground_givens(self.slots())) == Verdict::Holds
    }

    /// `None`, with nothing charged, unless all that it involves is ground data and the first selector decides.
    #[inline]
    fn search_flat(
        &mut self,
        env: &mut Env<'_>,
        op: &Op,
        pc: Pc,
        search: &Match,
        space: SpaceId,
    ) -> Result<Option<Turn>, Halt> {
        let Some(flat) = &search.flat else { return Ok(None) };
        let (prices, slots, few) = (env.prices(), self.slots(), env.meter.thresholds().few_candidates);
        if env.matches_indirectly(space) || !flat.has_small_values(slots) {
            return Ok(None);
        }
        let assign = env.meter.rates().assign;
        let key = flat.key.as_ref().unwrap_or_else(|place| place.of(slots));
        let Some(candidates) = env.knowledge.space(space).few_with(flat.length, flat.position, key, few) else {
            return Ok(None);
        };
        let (mut tally, mut found) = (Tally { price: 0, most: u64::MAX }, SmallVec::<[Term; 4]>::new());
        for atom in candidates {
            let is_rule = atom.rule.is_some() || (flat.length == 2 && atom.payable().is_some());
            if atom.variables > 0 || is_rule || search.pattern.term.has_inert() {
                return Ok(None);
            }
            tally.price += prices.candidate;
            let is_match = match flat.matches(&atom.term, slots, assign) {
                Some((is_match, price)) => {
                    tally.price += price;
                    is_match
                }
                None if flat.is_compared => return Ok(None),
                None => self.matches(&search.pattern, &atom.term, &mut tally),
            };
            if is_match {
                found.push(atom.term.copied());
            }
        }
        let length = flat.length as u64;
        env.meter.charge(prices.copy * (1 + length) + prices.pair * length + prices.select + tally.price)?;
        env.pay((1 + search.pattern.fresh.len() as u64) * found.len() as u64)?;
        if let [atom] = &found[..] {
            self.book(env);
            self.bind(&search.pattern, atom);
            return Ok(Some(Turn::Code(pc + 1)));
        }
        self.branch(env, op, pc, found.into_iter().map(Row::Atom).collect()).map(Some)
    }

    /// The rest of a `match`, once its space has been found.
    pub(super) fn search(
        &mut self,
        env: &mut Env<'_>,
        op: &Op,
        pc: Pc,
        search: &Match,
        places: &[Place],
        space: SpaceId,
    ) -> Turned {
        if let Some(turn) = self.search_flat(env, op, pc, search, space)? {
            return Ok(turn);
        }
        let pattern = build(env, &search.pattern.term, places, self.slots())?;
        let are_ground = |givens: &[Place]| givens.iter().all(|place| place.of(self.slots()).is_ground());
        let mut rows = Vec::new();
        if !search.givens.as_deref().is_some_and(are_ground)
            || env.matches_indirectly(space)
            || pattern.arguments_of(",").is_some()
        {
            rows.extend(env.match_join(space, &pattern)?.into_iter().map(Row::Unifier));
        } else {
            for atom in env.candidates(space, &pattern)? {
                if atom.variables > 0 {
                    rows.extend(env.try_atom(&atom, &pattern)?.into_iter().map(Row::Unifier));
                } else {
                    let mut tally = Tally::new(&env.meter);
                    let is_match = self.matches(&search.pattern, &atom.term, &mut tally);
                    env.meter.charge_counted(tally.price)?;
                    rows.extend(is_match.then(|| Row::Atom(atom.term.clone())));
                }
                Limit::Branches.check(rows.len() as u64, env.meter.limits().branches)?;
            }
        }
        for row in &rows {
            env.pay(
                1 + if let Row::Unifier(unifier) = row { unifier.len() } else { search.pattern.fresh.len() } as u64,
            )?;
        }
        self.branch(env, op, pc, rows)
    }
}
