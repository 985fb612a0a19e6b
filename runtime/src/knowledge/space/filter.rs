//! Picking stored atoms by a pattern, for listings outside any run.

use viriya_crypto::Address;

use super::{Bucket, Space, Store};
use crate::meter::{Budget, Eo, Halt, Meter};
use crate::protocol::Protocol;
use crate::syntax::program::Input;
use crate::term::Term;
use crate::unify::{Bindings, unify};

/// Nobody pays for a listing, so one budget bounds all of its reading and unifying.
pub struct Filter<'a> {
    pattern: &'a Input,
    meter: Meter,
}

impl<'a> Filter<'a> {
    /// A filter that may do `most` EOs of work in all.
    pub fn new(pattern: &'a Input, protocol: &'static Protocol, most: Eo) -> Self {
        Self { pattern, meter: Meter::new(protocol, Budget::Capped(most.min(Eo(protocol.limits.deployment_eo)))) }
    }

    /// Buckets that between them hold every atom that could match, each once.
    pub fn buckets(&mut self, space: Address, store: &dyn Store) -> Result<Vec<Bucket>, Halt> {
        Ok(Space::open(space, store, self.meter.protocol())?
            .selector(super::bucket::keys_of(&self.pattern.term), &mut self.meter)?
            .into_vec())
    }

    /// Whether a canonical atom with this many variables unifies with the pattern.
    pub fn matches(&mut self, atom: &Term, variables: u64) -> Result<bool, Halt> {
        self.meter.charge(self.meter.prices().read + self.meter.prices().read_node * atom.size())?;
        let mut bindings = Bindings::new(0, self.pattern.names.len() as u64);
        let atom = bindings.rename_apart(atom, variables, &mut self.meter)?;
        Ok(!unify(&atom, &self.pattern.term, 0, &mut bindings, &mut self.meter)?.is_empty())
    }
}
