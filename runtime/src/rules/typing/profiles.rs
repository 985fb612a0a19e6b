//! Giving each set of types one number, and working out once what follows from it.

use std::collections::BTreeMap;

use super::Checker;
use crate::env::types::{A_BOOL, ANYTHING, Arity, Expectation, Metatypes, Parameter, Profile, ProfileId, Role, Typing};
use crate::knowledge::Kept;
use crate::meter::Halt;
use crate::term::{Dialect, Encoder, Term};

pub const UNDEFINED: &str = "%Undefined%";

/// How the calls of a function are checked.
#[derive(Clone, Copy, PartialEq)]
pub enum Manner {
    Declared,
    /// No argument's value bears on what is expected of the next: `==` compares whatever they come to.
    Grounded,
    /// Not at all, since with another number of arguments they are data.
    Lenient,
}

/// Whether every term has this type.
pub fn is_universal(kind: &Term) -> bool {
    kind.is_symbol(UNDEFINED) || kind.is_symbol("Atom")
}

/// The parameters and the result of a function's type.
pub fn signature(kind: &Term) -> Option<(&[Term], &Term)> {
    kind.arguments_of("->")?.split_last().map(|(result, parameters)| (parameters, result))
}

/// Equal for equal sequences of canonical terms.
fn encoded<'t>(start: &[u8], terms: impl Iterator<Item = Option<&'t Kept>>) -> Box<[u8]> {
    let mut bytes = start.to_vec();
    for term in terms {
        let mut encoder = Encoder::new(Dialect::Stored, 0);
        encoder.bytes = bytes;
        encoder.bytes.push(term.is_some().into());
        term.inspect(|term| encoder.term(&term.0));
        bytes = encoder.bytes;
    }
    bytes.into()
}

impl Checker<'_, '_> {
    /// Makes a resolved type canonical, and pays for holding and comparing it.
    pub(super) fn keep_type(&mut self, kind: &Term) -> Result<Kept, Halt> {
        self.env.meter.charge(self.env.meter.rates().infer)?;
        self.env.meter.charge_each(self.env.prices().copy, kind.size())?;
        self.env.keep(kind)
    }

    /// That a value has one of these types.
    pub fn expectation<'t>(&mut self, kinds: impl IntoIterator<Item = &'t Term>) -> Result<Expectation, Halt> {
        let mut kept = Vec::new();
        for kind in kinds {
            if matches!(kind, Term::Var(_)) || is_universal(kind) || kind.is_symbol("Expression") {
                return Ok(ANYTHING);
            }
            kept.push(self.keep_type(kind)?);
        }
        let types = &mut self.env.types;
        Ok(match &kept[..] {
            [] => ANYTHING,
            [(only, _)] if only.is_symbol("Bool") => A_BOOL,
            _ => *types.expectation_ids.entry(encoded(&[], kept.iter().map(Some))).or_insert_with(|| {
                let metatypes = Metatypes::named_by(kept.iter().map(|kind| &kind.0));
                types.expectations.push((kept.into(), metatypes));
                types.expectations.len() as Expectation - 1
            }),
        })
    }

    pub(super) fn profile(
        &mut self,
        typings: Vec<Typing>,
        fallbacks: Vec<Kept>,
        manner: Manner,
    ) -> Result<ProfileId, Halt> {
        self.env.meter.charge(self.env.meter.rates().infer)?;
        let parts = typings.iter().flat_map(|typing| [Some(&typing.kind), typing.fault.as_ref()]);
        let key = encoded(&[manner as u8, fallbacks.len() as u8], fallbacks.iter().map(Some).chain(parts));
        if let Some(id) = self.env.types.facts.profiles.get(&key) {
            return Ok(*id);
        }
        let valid =
            Vec::from_iter(typings.iter().filter(|typing| typing.fault.is_none()).map(|typing| typing.kind.0.clone()));
        let role = match &valid[..] {
            [] if typings.is_empty() => Role::Untyped,
            [] => Role::IllTyped,
            _ if manner == Manner::Lenient || valid.iter().any(|kind| signature(kind).is_none()) => Role::Value,
            _ => Role::Function,
        };
        let arities = if role == Role::Function {
            self.arities(&valid, &fallbacks, manner != Manner::Grounded)?
        } else {
            Box::default()
        };
        let as_result = self.expectation(&valid)?;
        let types = &mut self.env.types;
        let profile = Profile::new(types.facts.stamp, typings, role);
        types.profiles.push(Profile { fallbacks: fallbacks.into(), arities, as_result, ..profile });
        types.facts.profiles.insert(key, types.profiles.len() as ProfileId - 1);
        Ok(types.profiles.len() as ProfileId - 1)
    }

    fn arities(&mut self, kinds: &[Term], fallbacks: &[Kept], narrows: bool) -> Result<Box<[Arity]>, Halt> {
        let mut by_arity = BTreeMap::<_, Vec<_>>::new();
        for (parameters, result) in kinds.iter().chain(fallbacks.iter().map(|kind| &kind.0)).filter_map(signature) {
            by_arity.entry(parameters.len()).or_default().push((parameters, result));
        }
        by_arity.into_iter().map(|(count, signatures)| self.arity(count, &signatures, narrows)).collect()
    }

    fn arity(&mut self, count: usize, signatures: &[(&[Term], &Term)], narrows: bool) -> Result<Arity, Halt> {
        let mut parameters = Vec::with_capacity(count);
        for index in 0..count {
            self.env.meter.charge_each(self.env.prices().walk, signatures.len() as u64)?;
            let kinds = || signatures.iter().map(|signature| &signature.0[index]);
            let taken = if kinds().all(is_universal) { Metatypes::ALL } else { Metatypes::named_by(kinds()) };
            let follows = narrows
                && (1..=self.env.meter.thresholds().leading_arguments).contains(&(index as u64))
                && (signatures.len() > 1 || !kinds().all(Term::is_ground));
            let expected = if follows { None } else { Some(self.expectation(kinds())?) };
            parameters.push(Parameter { taken, expected });
        }
        let result = match signatures {
            [(_, result)] if result.is_ground() => Some(self.expectation([*result])?),
            _ => None,
        };
        Ok(Arity { parameters: parameters.into(), result })
    }
}
