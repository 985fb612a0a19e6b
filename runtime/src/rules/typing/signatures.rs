//! What a function's signatures make of the types of its arguments.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::Checker;
use super::profiles::{Manner, UNDEFINED, is_universal, signature};
use crate::env::Env;
use crate::env::types::{Expectation, Ids, ProfileId, Typing};
use crate::knowledge::Kept;
use crate::list;
use crate::meter::{Halt, Limit};
use crate::term::{Term, Visit};
use crate::unify::{Unifier, Unifiers};

/// Why a call is ill typed.
pub struct Fault {
    /// The argument whose own fault it is, counted from 0.
    pub within: Option<usize>,
    pub reason: Term,
}

/// Hyperon has two ways of fitting arguments, which differ in small things.
#[derive(Clone, Copy, PartialEq)]
enum Depth {
    /// For the list that is opening. `Atom` fits on either side, and an argument's own fault is the call's.
    Outermost,
    /// For any list inside it. An argument that is ill typed has the type of its function.
    Inner,
}

fn miscounted() -> Fault {
    Fault { within: None, reason: Term::symbol("IncorrectNumberOfArguments") }
}

/// The part of a signature at `index`, counted from 0.
fn part(instance: &Term, index: usize) -> &Term {
    instance.as_list().and_then(|parts| parts.get(1 + index)).unwrap_or(instance)
}

impl Checker<'_, '_> {
    pub(super) fn instance(&mut self, (kind, variables): &Kept) -> Result<Term, Halt> {
        self.env.meter.charge(self.env.meter.rates().infer)?;
        self.env.rename_apart(kind, *variables)
    }

    /// Each `%Undefined%` becomes a new variable, which is added to `wildcards`.
    fn with_wildcards(&mut self, kind: &Term, wildcards: &mut Vec<Term>) -> Result<Term, Halt> {
        let (meter, bindings) = (&mut self.env.meter, &mut self.env.bindings);
        kind.rewrite(meter, meter.prices().copy, |term, _| {
            let Some(wildcard) = term.is_symbol(UNDEFINED).then(|| Term::Var(bindings.fresh(1))) else {
                return Ok(Visit::all(term));
            };
            wildcards.push(wildcard.clone());
            Ok(Visit::Put(wildcard))
        })
    }

    fn unifiers(&mut self, actual: &Term, expected: &Term, depth: Depth) -> Result<Unifiers, Halt> {
        if depth == Depth::Outermost && (is_universal(actual) || is_universal(expected)) {
            return Ok(Unifiers::from_buf([Vec::new()]));
        }
        let mut wildcards = Vec::new();
        let (actual, expected) =
            (self.with_wildcards(actual, &mut wildcards)?, self.with_wildcards(expected, &mut wildcards)?);
        let undefined = |env: &mut Env<'_>, unifier: Unifier| {
            env.meter.charge_each(env.prices().bind, wildcards.len() as u64)?;
            let unbound =
                env.under(&unifier, |env| wildcards.iter().map(|it| env.follow(it)).collect::<Result<Vec<_>, _>>())?;
            let unbound: BTreeSet<_> =
                unbound.iter().filter_map(|it| if let Term::Var(var) = it { Some(*var) } else { None }).collect();
            env.compose(&unifier, unbound.into_iter().map(|var| (var, Term::symbol(UNDEFINED))).collect())
        };
        let found = self.env.try_pattern(&actual, &expected)?;
        if wildcards.is_empty() {
            Ok(found)
        } else {
            found.into_iter().map(|unifier| undefined(self.env, unifier)).collect()
        }
    }

    /// Each instance of the signature `kind` that these first arguments fit.
    fn instances(
        &mut self,
        kind: &Term,
        arguments: &[ProfileId],
        depth: Depth,
        faults: &mut Vec<Fault>,
    ) -> Result<Vec<Term>, Halt> {
        let mut instances = vec![kind.clone()];
        // A type variable takes an unknown type only if no argument tells more.
        let is_unknown =
            |id| matches!(&*self.env.types.profile(id).typings, [only] if only.kind.0.is_symbol(UNDEFINED));
        let (unknown, known): (Vec<_>, Vec<_>) = arguments.iter().enumerate().partition(|(_, id)| is_unknown(**id));
        for (index, id) in known.into_iter().chain(unknown) {
            self.env.meter.charge(self.env.prices().walk)?;
            let (profile, written) = (self.env.types.profile(*id), part(kind, index));
            if profile.typings.is_empty() || is_universal(written) {
                continue;
            }
            let typings = profile.typings.clone();
            for instance in std::mem::take(&mut instances) {
                let (fitted, faulted) = (instances.len(), faults.len());
                for typing in &*typings {
                    if let (Some(fault), Depth::Outermost) = (&typing.fault, depth) {
                        faults.push(Fault { within: Some(index), reason: self.instance(fault)? });
                        continue;
                    }
                    let (actual, expected) = (self.instance(&typing.kind)?, part(&instance, index));
                    let unifiers = self.unifiers(&actual, expected, depth)?;
                    if unifiers.is_empty() {
                        let expected = if depth == Depth::Inner { written } else { expected };
                        let reason = list!["BadArgType", Term::Int(1 + index as i64), expected, actual];
                        faults.push(Fault { within: None, reason });
                    }
                    for unifier in unifiers {
                        instances.push(self.env.under(&unifier, |env| env.resolve(&instance))?);
                    }
                }
                if depth == Depth::Inner && instances.len() > fitted {
                    faults.truncate(faulted);
                }
                Limit::Branches.check((instances.len() + faults.len()) as u64, self.env.meter.limits().branches)?;
            }
        }
        Ok(instances)
    }

    /// The types of a function, and then its fallbacks, each with whether it is one.
    fn signatures(&mut self, function: ProfileId) -> Result<Vec<(Kept, bool)>, Halt> {
        let profile = self.env.types.profile(function);
        self.env.meter.charge_each(self.env.meter.prices().walk, profile.typings.len() as u64)?;
        let own = profile.typings.iter().map(|typing| (typing.kind.clone(), false));
        let all = own.chain(profile.fallbacks.iter().map(|kind| (kind.clone(), true)));
        Ok(all.filter(|(kind, _)| signature(&kind.0).is_some()).collect())
    }

    /// Why a call does not fit any signature; nothing if it fits one. The last of `ids` is its expectation.
    pub(super) fn faults_of_call(&mut self, ids: Ids) -> Result<Vec<Fault>, Halt> {
        let mut faults = Vec::new();
        let ([function, arguments @ .., expected], false) = (&ids[..], self.env.types.calls.get(&ids) == Some(&true))
        else {
            return Ok(faults);
        };
        for (kind, is_fallback) in self.signatures(*function)? {
            let (kind, before) = (self.instance(&kind)?, faults.len());
            if signature(&kind).is_none_or(|(parameters, _)| parameters.len() != arguments.len()) {
                faults.extend((!is_fallback).then(miscounted));
                continue;
            }
            for instance in self.instances(&kind, arguments, Depth::Outermost, &mut faults)? {
                let Some(wanted) = self.unmet(part(&instance, arguments.len()), *expected)? else {
                    self.env.types.calls.insert(&ids, true);
                    return Ok(Vec::new());
                };
                faults.push(Fault { within: None, reason: list!["BadType", wanted, part(&instance, arguments.len())] });
            }
            faults.truncate(if is_fallback { before } else { faults.len() });
        }
        self.env.types.calls.insert(&ids, false);
        Ok(faults)
    }

    /// The first type that is expected, unless `actual` fits one.
    fn unmet(&mut self, actual: &Term, expected: Expectation) -> Result<Option<Term>, Halt> {
        let mut first = None;
        for kind in &*self.env.types.expectations[expected as usize].0.clone() {
            let kind = self.instance(kind)?;
            if !self.unifiers(actual, &kind, Depth::Outermost)?.is_empty() {
                return Ok(None);
            }
            first.get_or_insert(kind);
        }
        Ok(first)
    }

    /// Why a term with this profile is not as expected; nothing if it is.
    pub(super) fn faults_of_leaf(&mut self, id: ProfileId, expected: Expectation) -> Result<Vec<Term>, Halt> {
        let (types, mut reasons) = (&self.env.types, Vec::new());
        let profile = types.profile(id);
        if profile.typings.is_empty() || types.fits.get(&(expected, id)) == Some(&true) {
            return Ok(reasons);
        }
        self.env.meter.charge(self.env.meter.rates().infer)?;
        for typing in &*profile.typings.clone() {
            let actual = self.instance(&typing.kind)?;
            let Some(wanted) = self.unmet(&actual, expected)? else {
                reasons.clear();
                break;
            };
            reasons.push(list!["BadType", wanted, actual]);
        }
        self.env.types.fits.insert((expected, id), reasons.is_empty());
        Ok(reasons)
    }

    /// What is expected of the argument after those in `ids`, whose last is the arity.
    pub(super) fn following_parameter(&mut self, ids: Ids) -> Result<Expectation, Halt> {
        if let Some(expected) = self.env.types.parameters.get(&ids) {
            return Ok(*expected);
        }
        let (arguments, arity, mut kinds) = (&ids[1..ids.len() - 1], ids[ids.len() - 1] as usize, Vec::new());
        for (kind, _) in self.signatures(ids[0])? {
            if signature(&kind.0).is_some_and(|(parameters, _)| parameters.len() == arity) {
                let kind = self.instance(&kind)?;
                let instances = self.instances(&kind, arguments, Depth::Outermost, &mut Vec::new())?;
                kinds.extend(instances.iter().map(|instance| part(instance, arguments.len()).clone()));
            }
        }
        let expected = self.expectation(&kinds)?;
        self.env.types.parameters.insert(&ids, expected);
        Ok(expected)
    }

    /// The profile of a list whose head has types, by the profiles of its elements.
    pub(super) fn application(&mut self, ids: Ids) -> Result<ProfileId, Halt> {
        if let Some(id) = self.env.types.facts.applications.get(&ids) {
            return Ok(*id);
        }
        self.env.meter.charge_each(self.env.prices().walk, ids.len() as u64)?;
        let tuples = self.tuple_types(&ids)?;
        let (mut typings, arguments) = (self.with_supertypes(tuples)?, &ids[1..]);
        for (kept, is_fallback) in self.signatures(ids[0])? {
            if is_fallback && typings.iter().any(|typing| typing.fault.is_none()) {
                break;
            }
            let (kind, mut faults, mut instances) = (self.instance(&kept)?, Vec::new(), Vec::new());
            match signature(&kind) {
                Some((parameters, _)) if parameters.len() == arguments.len() => {
                    instances = self.instances(&kind, arguments, Depth::Inner, &mut faults)?
                }
                _ => faults.push(miscounted()),
            }
            if is_fallback && !instances.is_empty() {
                typings.clear();
            }
            for instance in instances {
                typings.push(Typing { kind: self.keep_type(part(&instance, arguments.len()))?, fault: None });
            }
            for fault in faults.into_iter().filter(|_| !is_fallback) {
                typings.push(Typing { kind: self.keep_type(&kind)?, fault: Some(self.keep_type(&fault.reason)?) });
            }
        }
        let id = self.profile(typings, Vec::new(), Manner::Declared)?;
        self.env.types.facts.applications.insert(&ids, id);
        Ok(id)
    }

    /// Each list of a type of each element, if the head's is no signature.
    fn tuple_types(&mut self, ids: &[ProfileId]) -> Result<Vec<Term>, Halt> {
        let heads = self.env.types.profile(ids[0]).typings.clone();
        let heads = heads.iter().filter(|typing| signature(&typing.kind.0).is_none()).cloned().collect();
        let choices = Vec::from_iter(
            [heads].into_iter().chain(ids[1..].iter().map(|id| self.env.types.profile(*id).typings.clone())),
        );
        let count =
            choices.iter().fold(1u64, |count, typings: &Rc<[Typing]>| count.saturating_mul(typings.len() as u64));
        self.env.meter.charge_each(self.env.prices().walk, count.saturating_mul(ids.len() as u64))?;
        Limit::Branches.check(count, self.env.meter.limits().branches)?;
        let tuple = |mut number: u64| {
            let mut kinds = Vec::with_capacity(choices.len());
            for typings in choices.iter().rev() {
                let (kind, variables) = &typings[(number % typings.len() as u64) as usize].kind;
                kinds.push(self.env.rename_apart(kind, *variables)?);
                number /= typings.len() as u64;
            }
            Ok(Term::list(kinds.into_iter().rev()))
        };
        (0..count).map(tuple).collect()
    }
}
