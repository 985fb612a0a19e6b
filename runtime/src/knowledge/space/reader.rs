//! Reading stored atoms, each paid for before it is loaded.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use viriya_crypto::Address;

use super::decoded::{self, Decoded, symbols_of};
use super::{Atom, Bucket, Scanner, Store};
use crate::meter::{Fault, Halt, Meter};
use crate::protocol::Feature;
use crate::term::{Symbol, encoded_size};

/// What a run has paid to read of one space.
#[derive(Default)]
pub struct Reader {
    /// The symbols whose rules an engine may look up without paying again.
    pub met: HashSet<Symbol>,
    /// By serial number. Protocol 1 reads an atom anew through each bucket, and keeps none.
    atoms: HashMap<u64, Rc<Atom>>,
}

struct Scan<'a> {
    reader: &'a mut Reader,
    meter: &'a mut Meter,
    space: Address,
    /// What each atom has paid in advance.
    prepaid: u64,
    found: Vec<Rc<Atom>>,
}

impl Reader {
    /// The `count` stored atoms of a bucket, oldest first.
    pub fn read(
        &mut self,
        store: &dyn Store,
        space: Address,
        bucket: &Bucket,
        count: u64,
        meter: &mut Meter,
    ) -> Result<Vec<Rc<Atom>>, Halt> {
        let prepaid = if meter.has(Feature::WorkPrices) { meter.rates().reread } else { meter.prices().read };
        meter.charge_each(prepaid, count)?;
        let mut scan = Scan { reader: self, meter, space, prepaid, found: Vec::new() };
        store.scan_with(&space, bucket, &mut scan).map(|()| scan.found)
    }

    pub fn meet<'a>(&mut self, mut symbols: impl Iterator<Item = &'a Symbol>, meter: &mut Meter) -> Result<(), Halt> {
        let (met, price) = (&mut self.met, meter.prices().read_symbol);
        if !meter.has(Feature::WorkPrices) {
            // All count as met, even if the charge does not go through.
            return meter.charge_each(price, symbols.filter(|symbol| met.insert((*symbol).clone())).count() as u64);
        }
        symbols.try_for_each(|symbol| match met.contains(symbol) {
            true => Ok(()),
            false => meter.charge(price).map(|()| _ = met.insert(symbol.clone())),
        })
    }
}

impl Scanner for Scan<'_> {
    fn wants(&mut self, serial: u64) -> Result<bool, Halt> {
        if let Some(atom) = self.reader.atoms.get(&serial) {
            self.found.push(atom.clone());
            return Ok(false);
        }
        self.meter.charge(self.meter.prices().read.saturating_sub(self.prepaid)).map(|()| true)
    }

    fn expect(&mut self, size: u64) -> Result<(), Halt> {
        self.meter.afford(self.meter.prices().read_node.saturating_mul(size))
    }

    fn take(&mut self, serial: u64, bytes: &[u8]) -> Result<(), Halt> {
        let Self { reader, meter, space, found, .. } = self;
        let damaged = |error| Fault::new(format!("atom {serial} of {space} is damaged: {error}"));
        meter.charge_each(meter.prices().read_node, encoded_size(bytes).map_err(damaged)?)?;
        let Decoded { term, variables, symbols } = decoded::decode(bytes).map_err(damaged)?;
        match symbols {
            Some(symbols) => reader.meet(symbols.iter(), meter)?,
            None => reader.meet(symbols_of(&term), meter)?,
        }
        let atom = Atom::new(serial, term, variables);
        if atom.is_equation() {
            meter.charge_each(meter.rates().read_rule, atom.term.size())?;
        }
        reader.atoms.extend(meter.has(Feature::WorkPrices).then(|| (serial, atom.clone())));
        found.push(atom);
        Ok(())
    }
}
