//! The version of the language that a space's code is in, and which names are builtins there.

use viriya_crypto::Address;

use super::{Bucket, Space};
use crate::knowledge::scratch::is_handle;
use crate::meter::{Halt, Meter};
use crate::protocol::{Feature, Protocol};
use crate::term::Symbol;

const CONSTANTS: [(&str, f64); 2] = [("PI", std::f64::consts::PI), ("EXP", std::f64::consts::E)];

/// The number that the library has under this name, in the dialects that have it.
#[inline]
fn constant_value(name: &Symbol) -> Option<f64> {
    CONSTANTS.iter().find(|constant| constant.0 == name.name()).map(|constant| constant.1)
}

impl Space<'_> {
    pub fn dialect(&self) -> &'static Protocol {
        self.dialect
    }

    pub fn has_bare_handles(&self) -> bool {
        self.dialect.has(Feature::BareHandles)
    }

    /// Gives the one that it had.
    pub fn set_dialect(&mut self, dialect: &'static Protocol) -> &'static Protocol {
        if let Some(changed) = &mut self.changed_rules {
            let names = Protocol::LATEST.builtins().iter().map(|builtin| builtin.0);
            let names = names.chain(CONSTANTS.map(|constant| constant.0)).map(Symbol::new);
            let handles = self.reader.met.iter().filter(|name| is_handle(name)).cloned();
            changed.extend(names.filter(|name| !name.is_reserved()).chain(handles).map(Bucket::Equations));
        }
        self.declaration_changes += 1;
        std::mem::replace(&mut self.dialect, dialect)
    }

    /// Its dialect, if this run has moved it on or given it its first atom.
    pub fn new_dialect(&self) -> Option<(Address, &'static Protocol)> {
        let is_begun = self.original.next_serial == 0 && self.added().next().is_some();
        let (address, _) = self.home.filter(|_| is_begun || self.dialect.is_after(self.original_dialect))?;
        Some((address, self.dialect))
    }

    /// Whether `name` is a builtin's here: the dialect has it, and it has not yielded to the space's own atoms.
    #[inline]
    pub fn has_builtin(&mut self, name: &Symbol, meter: &mut Meter) -> Result<bool, Halt> {
        match name.builtin_id() {
            Some(id) if id.is_claimable() => Ok(self.count(&Bucket::Claim(name.clone()), meter)? == 0),
            Some(id) if id.is_reserved() => Ok(true),
            Some(id) if self.dialect.definition().builtins.has(id) => Ok(!self.defines(name, meter)?),
            _ => Ok(false),
        }
    }

    /// The value of `name`, if it is one of the library's constants here and has not yielded.
    #[inline]
    pub fn library_constant(&mut self, name: &Symbol, meter: &mut Meter) -> Result<Option<f64>, Halt> {
        match constant_value(name) {
            Some(value) if self.dialect.has(Feature::FullLibrary) && !self.defines(name, meter)? => Ok(Some(value)),
            _ => Ok(None),
        }
    }

    /// Whether the bare symbol is rewritten here.
    pub fn has_constant(&mut self, name: &Symbol, meter: &mut Meter) -> Result<bool, Halt> {
        Ok(self.count(&Bucket::Constant(name.clone()), meter)? > 0 || self.library_constant(name, meter)?.is_some())
    }

    /// Every symbol has these buckets, so atoms that were stored before a builtin existed are found in them too.
    fn defines(&mut self, name: &Symbol, meter: &mut Meter) -> Result<bool, Halt> {
        for bucket in [Bucket::Equations, Bucket::Constant, Bucket::Signature] {
            if self.count(&bucket(name.clone()), meter)? > 0 {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
