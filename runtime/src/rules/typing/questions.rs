//! The builtins that ask about types, in a dialect that checks them.

use super::Checker;
use super::profiles::UNDEFINED;
use crate::builtins::spaces::not_a_space;
use crate::builtins::{Alternative, Outcome, Question, Step, bindings, fail, value};
use crate::env::Env;
use crate::env::types::{ANYTHING, Metatypes, ProfileId, Role};
use crate::list;
use crate::meter::Halt;
use crate::term::{Term, Visit};

pub fn answer(env: &mut Env<'_>, question: Question, args: &[Term]) -> Outcome {
    match question {
        Question::Types => {
            let evaluated = |term| Alternative { unifier: Vec::new(), term };
            Ok(Step::Branches(Checker::new(env).types_of(&args[0])?.into_iter().map(evaluated).collect()))
        }
        Question::TypesIn => {
            let Some(space) = env.find_space(&args[0])? else { return not_a_space(&args[0]) };
            env.knowledge.share_dialect(space);
            let kinds = Checker::of_space(space, env).types_of(&args[1])?;
            let received =
                |kind: Term| if env.knowledge.is_foreign(space) { kind.crossed(&mut env.meter) } else { Ok(kind) };
            Ok(Step::Values(kinds.into_iter().map(received).collect::<Result<_, _>>()?))
        }
        Question::Cast => {
            let Some(space) = env.find_space(&args[2])? else { return not_a_space(&args[2]) };
            env.knowledge.share_dialect(space);
            let fits = Checker::of_space(space, env).has_type(&args[0], &args[1])?;
            value(if fits { args[0].clone() } else { list!["Error", &args[0], "BadType"] })
        }
        Question::Evaluate => evaluate(env, &args[0], &args[1], &args[2]),
    }
}

impl Checker<'_, '_> {
    /// Unlike a check, a question looks up a list whose head is no symbol.
    fn asked(&mut self, term: &Term) -> Result<ProfileId, Halt> {
        let id = self.derive(term)?.1;
        match term.as_list() {
            None | Some([] | [Term::Symbol(_) | Term::Inert(_), ..]) => Ok(id),
            Some(_) => self.with_declared(term, id),
        }
    }

    fn types_of(&mut self, term: &Term) -> Result<Vec<Term>, Halt> {
        let id = self.asked(term)?;
        if self.env.types.profile(id).role == Role::Untyped {
            Ok(vec![Term::symbol(UNDEFINED)])
        } else {
            self.valid_types(id)
        }
    }

    fn has_type(&mut self, term: &Term, kind: &Term) -> Result<bool, Halt> {
        let id = self.asked(term)?;
        let profile = self.env.types.profile(id);
        if profile.role == Role::Untyped || Metatypes::named(kind).has(term) {
            return Ok(true);
        }
        let expected = self.expectation([kind])?;
        Ok(!kind.is_symbol("Expression")
            && self.env.types.profile(id).role != Role::IllTyped
            && self.faults_of_leaf(id, expected)?.is_empty())
    }
}

/// `metta`.
fn evaluate(env: &mut Env<'_>, term: &Term, kind: &Term, name: &Term) -> Outcome {
    let Some(space) = env.knowledge.local(name) else { return fail(bindings::ONLY_LOCAL) };
    if kind.is_symbol("Atom") || (kind.is_symbol("Expression") && term.elements().is_some()) {
        return value(term.clone());
    }
    let expected = Checker::new(env).expectation([kind])?;
    if space == env.knowledge.scope_id() && (expected == ANYTHING || env.knowledge.is_checked()) {
        return Ok(Step::Expect(term.clone(), expected));
    }
    // What is normal in one space may be a redex in another.
    let rate = env.prices().copy;
    let term = term.rewrite(&mut env.meter, rate, |term, _| Ok(Visit::all(term)))?;
    bindings::evaluated_within(env, name, expected != ANYTHING, &list!["metta", term, kind, name])
}
