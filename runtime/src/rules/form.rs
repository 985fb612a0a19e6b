//! What a list's head says about its arguments: which are evaluated, and which are held back.

use super::dispatch::builtin_named;
use super::written::keeps_alternatives;
use crate::builtins::{Arg, Builtin};
use crate::env::Env;
use crate::knowledge::{Bucket, looks_like_address};
use crate::meter::Halt;
use crate::protocol::Prices;
use crate::term::{Symbol, Term};

#[derive(Clone)]
pub enum Form {
    Plain,
    Builtin(&'static Builtin),
    /// A function with this `(-> …)`.
    Declared(Term),
}

/// The `(-> …)` of each declaration of `function` that counts, oldest first.
pub fn signatures(env: &mut Env<'_>, function: &Symbol) -> Result<Vec<Term>, Halt> {
    let bucket = Bucket::Signature(function.clone());
    // Only the oldest few count, so that finding one takes no price.
    let most = env.meter.thresholds().signatures as usize;
    let declarations = env.knowledge.scope().oldest(&bucket, most, &mut env.meter)?;
    Ok(declarations.iter().filter_map(|declaration| declaration.term.as_list()?.last().cloned()).collect())
}

pub fn holds_any(signature: &Term) -> bool {
    signature.as_list().unwrap_or_default().iter().any(holds)
}

fn holds(kind: &Term) -> bool {
    kind.is_symbol("Atom") || kind.is_symbol("Expression")
}

impl Form {
    pub fn of(env: &mut Env<'_>, head: &Term, arity: usize) -> Result<Self, Halt> {
        Ok(match (builtin_named(env, head)?, head) {
            (Some(builtin), _) if builtin.accepts(arity) => Self::Builtin(builtin),
            (_, Term::Symbol(name)) => Self::declared(&signatures(env, name)?, arity),
            // A curried call, whose head's declared result is itself a `(-> …)`.
            _ => match head.as_list().filter(|_| !head.is_inert()) {
                Some([Term::Symbol(name), args @ ..]) => match Self::declared(&signatures(env, name)?, args.len()) {
                    Self::Declared(outer) => {
                        let result = outer
                            .as_list()
                            .and_then(<[Term]>::last)
                            .filter(|result| result.arguments_of("->").is_some());
                        Self::declared(result.map_or(&[], std::slice::from_ref), arity)
                    }
                    _ => Self::Plain,
                },
                _ => Self::Plain,
            },
        })
    }

    pub fn declared(signatures: &[Term], arity: usize) -> Self {
        let fits = |kind: &&Term| kind.as_list().is_some_and(|parts| parts.len() == arity + 2);
        signatures.iter().find(fits).cloned().map_or(Self::Plain, Self::Declared)
    }

    /// How the element at `index` is passed. `written` says that the head was written as a
    /// builtin's name; if it was computed, nothing is left unresolved.
    #[inline]
    pub fn passing(&self, index: usize, written: bool, previous: impl FnOnce() -> Term) -> Arg {
        match self {
            Self::Builtin(builtin) if index > 0 => match builtin.arg(index - 1) {
                Arg::Request if looks_like_address(&previous()) => Arg::Data,
                Arg::Request => Arg::Value,
                Arg::Code if !written => Arg::Data,
                arg => arg,
            },
            Self::Declared(signature) => match signature.as_list().and_then(|parts| parts.get(index)) {
                Some(kind) if holds(kind) => Arg::Data,
                _ => Arg::Value,
            },
            _ => Arg::Value,
        }
    }

    /// What closing a list of this length is charged for its declaration: `dispatch` for each element,
    /// if that holds anything back.
    #[inline]
    pub fn surcharge(&self, prices: &Prices, length: usize) -> u64 {
        if matches!(self, Self::Declared(signature) if holds_any(signature)) {
            prices.dispatch * length as u64
        } else {
            0
        }
    }

    /// Resolves an element that is passed as Data.
    #[inline]
    pub fn hold(&self, env: &mut Env<'_>, element: &Term) -> Result<Term, Halt> {
        if keeps_alternatives(&env.meter, element) {
            return Ok(element.clone());
        }
        let element = env.follow(element)?;
        if matches!(self, Self::Declared(_)) && (matches!(element, Term::Var(_)) || !element.is_settled()) {
            env.meter.charge(env.prices().walk)?;
        }
        env.resolve(&element)
    }

    pub fn holds_result(&self) -> bool {
        matches!(self, Self::Declared(signature) if signature.as_list().and_then(<[Term]>::last).is_some_and(|kind| kind.is_symbol("Atom")))
    }
}
