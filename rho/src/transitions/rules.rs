//! Everything that can become of one term in `i` or `w`.

use std::collections::BTreeSet;
use std::ops::Range;

use viriya_runtime::{Halt, Meter, Rule, Term};

use super::redexes::{Change, Rules, apart_from_atoms, substitute};
use super::sites::{Site, plug, sites};
use super::state::{Entry, Register};

pub struct Move {
    pub rule: Rule,
    pub redex: Term,
    pub cost: u64,
    pub results: Vec<Entry>,
    pub change: Option<Change>,
}

impl Rules<'_> {
    pub fn moves(&self, entry: &Entry, meter: &mut Meter) -> Result<Vec<Move>, Halt> {
        let (sites, mut moves) = (sites(&entry.term, meter)?, Vec::new());
        let is_value = self.values(entry, &sites, meter)?;
        if is_value[0] {
            let results = vec![Entry { register: Register::Output, passed: Vec::new(), ..entry.clone() }];
            moves.push(Move {
                rule: Rule::Output,
                redex: entry.term.clone(),
                cost: entry.term.size(),
                results,
                change: None,
            });
        }
        // Equations apply in any context, but no builtin fires within the data of another.
        let mut data_end = 0;
        for (index, site) in sites.iter().enumerate() {
            let is_data = index < data_end;
            if !is_data && self.takes_data(site.term, meter)? {
                data_end = site.end;
            }
            let builtins = if is_data { Vec::new() } else { self.builtin(site.term, meter)? };
            for firing in self.query(site.term, meter)?.into_iter().chain(builtins) {
                let is_direct = index == 0 && firing.rule.outputs_directly();
                let register = if is_direct { Register::Output } else { Register::Workspace };
                let added = if let Some(Change::Add(atom)) = &firing.change { Some(atom) } else { None };
                let may_wake = added.is_some() || !site.term.is_ground();
                meter.charge_each(meter.prices().visit, sites.len() as u64)?;
                let values = if may_wake { largest(&sites, &is_value, index..site.end) } else { Vec::new() };
                let mut results = Vec::new();
                for (filling, unifier) in firing.branches {
                    let term = substitute(&plug(&sites, index, filling, meter)?, &unifier, meter)?;
                    let earlier = entry.passed.iter().chain(values.iter().copied());
                    let earlier =
                        earlier.map(|part| substitute(part, &unifier, meter)).collect::<Result<Vec<_>, _>>()?;
                    let passed = self.redexes_in(&earlier, &term, added, meter)?;
                    results.push(Entry { register, query: entry.query, term, passed });
                }
                let rule = if entry.register == Register::Input { firing.rule } else { firing.rule.in_workspace() };
                moves.push(Move { rule, redex: site.term.clone(), cost: firing.cost, results, change: firing.change });
            }
        }
        Ok(moves)
    }

    /// `entry`, once another branch of its query has added `atom`.
    pub fn after_adding(&self, entry: &Entry, atom: &Term, meter: &mut Meter) -> Result<Entry, Halt> {
        let sites = sites(&entry.term, meter)?;
        let values = largest(&sites, &self.values(entry, &sites, meter)?, 0..0);
        let earlier: Vec<Term> = entry.passed.iter().chain(values).cloned().collect();
        Ok(Entry { passed: self.redexes_in(&earlier, &entry.term, Some(atom), meter)?, ..entry.clone() })
    }

    /// Whether each site is free of redexes, but for those that were passed.
    fn values(&self, entry: &Entry, sites: &[Site<'_>], meter: &mut Meter) -> Result<Vec<bool>, Halt> {
        let mut is_value = vec![true; sites.len()];
        for (index, site) in sites.iter().enumerate().rev() {
            is_value[index] =
                is_value[index] && (!self.is_redex(site.term, meter)? || entry.passed.binary_search(site.term).is_ok());
            if let Some((parent, _)) = site.parent {
                is_value[parent] &= is_value[index];
            }
        }
        Ok(is_value)
    }

    /// The redexes within `parts` that `whole` has too, if `added` were in `k`.
    fn redexes_in(
        &self,
        parts: &[Term],
        whole: &Term,
        added: Option<&Term>,
        meter: &mut Meter,
    ) -> Result<Vec<Term>, Halt> {
        let newly = Rules { atoms: added.map_or(&[], std::slice::from_ref), named: self.named };
        let mut found = BTreeSet::new();
        for part in parts {
            for site in sites(part, meter)? {
                let apart = apart_from_atoms(site.term, meter)?;
                if self.is_redex(&apart, meter)? || newly.is_redex(&apart, meter)? {
                    meter.charge_each(meter.prices().pair, whole.size())?;
                    found
                        .extend(whole.subterms().find(|it| it.size() == site.term.size() && *it == site.term).cloned());
                }
            }
        }
        Ok(found.into_iter().collect())
    }
}

/// The values that lie in no larger one, and not at the sites in `except`.
fn largest<'t>(sites: &[Site<'t>], is_value: &[bool], except: Range<usize>) -> Vec<&'t Term> {
    let is_largest =
        |index: &usize| is_value[*index] && sites[*index].parent.is_none_or(|(parent, _)| !is_value[parent]);
    (0..sites.len()).filter(|index| !except.contains(index)).filter(is_largest).map(|index| sites[index].term).collect()
}
