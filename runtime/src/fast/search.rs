//! A compiled `match`.

use smallvec::SmallVec;

use super::code::{Match, Op, Pc};
use super::pattern::{Place, SimplePattern};
use super::stack::{Row, Stack};
use super::{Turn, Turned};
use crate::builtins::spaces::pay_for_match;
use crate::env::Env;
use crate::knowledge::SpaceId;
use crate::meter::{Halt, Limit};
use crate::protocol::encoding::INDEXED_ELEMENTS;
use crate::term::Term;

/// A pattern that is a list of small leaves, and so can be looked up without being built.
pub struct Flat {
    length: usize,
    /// The last element that has a value, which narrowing tries first.
    position: usize,
    key: Result<Term, Place>,
    /// The variables of the body that are not the pattern's to bind, and how often each occurs.
    outer: Box<[(Place, u64)]>,
    /// For each that it binds: its part of the atom, and how often that counts in the cost.
    inner: Box<[(Place, u64)]>,
}

fn is_small_leaf(term: &Term) -> bool {
    term.elements().is_none() && term.size() == 1
}

impl Flat {
    pub fn new(pattern: &Term, places: &[Place], simple: &SimplePattern, body: &[(Place, u64)]) -> Option<Self> {
        let items =
            pattern.as_list().filter(|items| items.len() <= INDEXED_ELEMENTS && items.iter().all(is_small_leaf))?;
        items.first().filter(|head| matches!(head, Term::Symbol(name) if name.name() != ","))?;
        let is_fresh = |place: Place| simple.fresh.iter().any(|(_, slot)| Place::slot((*slot).into()) == place);
        let key = |item: &Term| if let Term::Var(var) = item { Err(places[var.0 as usize]) } else { Ok(item.clone()) };
        let (position, key) =
            items.iter().map(key).enumerate().rfind(|(_, key)| !matches!(key, Err(place) if is_fresh(*place)))?;
        let uses =
            |slot: u8| body.iter().find(|(place, _)| *place == Place::slot(slot.into())).map_or(0, |used| used.1);
        Some(Self {
            length: items.len(),
            position,
            key,
            outer: body.iter().filter(|(place, _)| !is_fresh(*place)).copied().collect(),
            inner: simple.fresh.iter().map(|(part, slot)| (*part, 1 + uses(*slot))).collect(),
        })
    }
}

impl Stack {
    /// `None`, with nothing charged, unless all that it involves is ground and the first selector decides.
    #[inline]
    fn search_flat(
        &mut self,
        env: &mut Env<'_>,
        op: &Op,
        pc: Pc,
        search: &Match,
        space: SpaceId,
    ) -> Result<Option<Turn>, Halt> {
        let (Some(flat), Some(simple)) = (&search.flat, &search.pattern.simple) else { return Ok(None) };
        let (prices, slots) = (env.prices(), &self.values[self.base..]);
        let is_value = |term: &Term| is_small_leaf(term) && term.is_ground();
        if env.knowledge.is_foreign(space)
            || !simple.given.iter().all(|(_, place)| is_value(place.of(slots)))
            || !flat.outer.iter().all(|(place, _)| place.of(slots).is_ground())
        {
            return Ok(None);
        }
        let key = flat.key.as_ref().unwrap_or_else(|place| place.of(slots));
        let Some(candidates) =
            env.knowledge.space(space).few_with(flat.length, flat.position, key, env.meter.thresholds().few_candidates)
        else {
            return Ok(None);
        };
        let (mut tried, mut found) = (0, SmallVec::<[Term; 4]>::new());
        for atom in candidates {
            if atom.variables > 0 {
                return Ok(None);
            }
            tried += 1;
            found.extend(simple.matches(&atom.term, slots).then(|| atom.term.clone()));
        }
        let (length, bindings) = (flat.length as u64, simple.fresh.len() as u64);
        let narrowing = prices.copy * simple.copies + prices.pair * length + prices.select;
        let trying = (prices.candidate + prices.pair * (1 + length)) * tried;
        env.meter.charge(narrowing + trying + prices.bind * bindings * found.len() as u64)?;
        let weigh = |parts: &[(Place, u64)], slots: &[Term]| {
            parts.iter().map(|(place, times)| times * place.of(slots).size()).sum::<u64>()
        };
        for atom in &found {
            let variables = weigh(&flat.outer, slots) + weigh(&flat.inner, std::slice::from_ref(atom));
            env.pay(bindings + search.body_size + variables)?;
        }
        if let [atom] = &found[..] {
            env.book();
            simple.bind(atom, &mut self.values[self.base..]);
            return Ok(Some(Turn::Code(pc + 1)));
        }
        self.branch(env, op, pc, found.into_iter().map(Row::Atom).collect()).map(Some)
    }

    /// The rest of a `match`, once its space has been found.
    pub(super) fn search(&mut self, env: &mut Env<'_>, op: &Op, pc: Pc, search: &Match, space: SpaceId) -> Turned {
        if let Some(turn) = self.search_flat(env, op, pc, search, space)? {
            return Ok(turn);
        }
        let (prices, slots) = (env.prices(), &self.values[self.base..]);
        let pattern = search.pattern.template.build(env, slots)?;
        let is_ours = |place: &Place| {
            search
                .pattern
                .simple
                .iter()
                .any(|simple| simple.fresh.iter().any(|(_, slot)| Place::slot((*slot).into()) == *place))
        };
        let simple = search.pattern.simple.as_ref().filter(|simple| {
            simple.resolved_size(slots).is_some()
                && !env.knowledge.is_foreign(space)
                && pattern.arguments_of(",").is_none()
                && search.variables.iter().all(|(place, _)| place.of(slots).is_ground() || is_ours(place))
        });
        let mut rows = Vec::new();
        match simple {
            None => rows.extend(env.match_join(space, &pattern)?.into_iter().map(Row::Unifier)),
            Some(simple) => {
                for atom in env.candidates(space, &pattern)? {
                    if atom.variables > 0 {
                        let stored = env.rename_apart(&atom.term, atom.variables)?;
                        rows.extend(env.try_pattern(&stored, &pattern)?.into_iter().map(Row::Unifier));
                    } else {
                        env.meter.charge(prices.pair * pattern.size())?;
                        if simple.matches(&atom.term, slots) {
                            env.meter.charge(prices.bind * simple.fresh.len() as u64)?;
                            rows.push(Row::Atom(atom.term.clone()));
                        }
                    }
                    Limit::Branches.check(rows.len() as u64, env.meter.limits().branches)?;
                }
            }
        }
        let mut body = None;
        for row in &rows {
            match (row, simple) {
                (Row::Atom(atom), Some(simple)) => {
                    let part =
                        |place: &Place| simple.fresh.iter().find(|(_, slot)| Place::slot((*slot).into()) == *place);
                    let value =
                        |place| part(place).map_or(place.of(slots), |(part, _)| part.of(std::slice::from_ref(atom)));
                    let variables: u64 =
                        search.variables.iter().map(|(place, count)| count * value(place).size()).sum();
                    env.pay(simple.unifier_size(atom) + search.body_size + variables)?;
                }
                (Row::Unifier(unifier), _) => {
                    let body = body.get_or_insert_with(|| search.form.instantiate(env, 3, slots));
                    pay_for_match(env, unifier, body)?;
                }
                (Row::Atom(_), None) => {}
            }
        }
        self.branch(env, op, pc, rows)
    }
}
