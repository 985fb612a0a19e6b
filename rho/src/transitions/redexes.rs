//! What each of the paper's rules makes of a redex, whatever its context.

use viriya_runtime::term::Var;
use viriya_runtime::{Halt, Meter, Rule, Term, Unifier, are_variants, unifiers};

use super::sites::{plug, sites};

/// Above every variable of an entry.
const FRESH: u64 = 1 << 40;

pub struct Firing {
    /// In its form for the input register.
    pub rule: Rule,
    pub cost: u64,
    /// What takes the redex's place in each branch, and the σ that is then applied throughout.
    pub branches: Vec<(Term, Unifier)>,
    pub change: Option<Change>,
}

pub enum Change {
    Add(Term),
    /// The atom at this place in `k`.
    Remove(usize),
}

/// The rules, as they apply under one `k` to the terms of one query.
pub struct Rules<'a> {
    pub atoms: &'a [Term],
    /// How many variables the query has.
    pub named: u64,
}

pub fn substitute(term: &Term, unifier: &Unifier, meter: &mut Meter) -> Result<Term, Halt> {
    let rate = meter.prices().copy + unifier.len() as u64;
    term.substitute(meter, rate, |var| unifier.iter().find(|(bound, _)| *bound == var).map(|(_, value)| value.clone()))
}

fn shifted(term: &Term, offset: u64, meter: &mut Meter) -> Result<Term, Halt> {
    term.substitute(meter, meter.prices().copy, |var| Some(Term::Var(Var(offset + var.0))))
}

pub fn renamed(atom: &Term, meter: &mut Meter) -> Result<Term, Halt> {
    shifted(atom, FRESH, meter)
}

/// For a term that may have a renamed atom's variables, which the next renaming would use again.
pub fn apart_from_atoms(term: &Term, meter: &mut Meter) -> Result<Term, Halt> {
    shifted(term, 2 * FRESH, meter)
}

/// `#(σ) + #(uσ)`.
fn price(unifier: &Unifier, template: &Term, meter: &mut Meter) -> Result<u64, Halt> {
    let bindings: u64 = unifier.iter().map(|(_, value)| 1 + value.size()).sum();
    Ok(bindings + substitute(template, unifier, meter)?.size())
}

/// A term headed by a variable is no redex, and a headless equation needs a symbol among the elements.
fn may_apply(redex: &Term, left: &Term) -> bool {
    let Some(list) = redex.elements() else { return matches!(redex, Term::Symbol(_)) && redex == left };
    match (redex.innermost_head(), left.innermost_head()) {
        (Term::Var(_), _) => false,
        (head, function @ Term::Symbol(_)) => head == function,
        _ => list.items().iter().any(|item| matches!(item, Term::Symbol(_))),
    }
}

/// The paper has no rule for an overflow, or for operands of other kinds.
fn operate(redex: &Term) -> Option<(Rule, Term)> {
    use Term::{Bool, Float, Int, Str, Unsigned};
    let [sign, a, b] = redex.as_list()? else { return None };
    let float = |term: &Term| match term {
        Int(int) => Some(*int as f64),
        Unsigned(unsigned) => Some(*unsigned as f64),
        Float(float) => Some(*float),
        _ => None,
    };
    Some(match (sign.is_symbol("+"), sign.is_symbol("*"), a, b) {
        (true, _, Bool(a), Bool(b)) => (Rule::BoolAdd1, Bool(*a || *b)),
        (_, true, Bool(a), Bool(b)) => (Rule::BoolMult1, Bool(*a && *b)),
        (true, _, Str(a), Str(b)) => (Rule::StrAdd1, Term::string([&***a, b].concat())),
        (true, _, Int(a), Int(b)) => (Rule::NumAdd1, Int(a.checked_add(*b)?)),
        (_, true, Int(a), Int(b)) => (Rule::NumMult1, Int(a.checked_mul(*b)?)),
        (true, _, Unsigned(a), Unsigned(b)) => (Rule::NumAdd1, Unsigned(a.checked_add(*b)?)),
        (_, true, Unsigned(a), Unsigned(b)) => (Rule::NumMult1, Unsigned(a.checked_mul(*b)?)),
        (true, _, Float(_), _) | (true, _, _, Float(_)) => (Rule::NumAdd1, Term::float(float(a)? + float(b)?)),
        (_, true, Float(_), _) | (_, true, _, Float(_)) => (Rule::NumMult1, Term::float(float(a)? * float(b)?)),
        _ => return None,
    })
}

impl Rules<'_> {
    /// A `remAtom` that waits for its atom counts too, so it never leaves by Output.
    pub fn is_redex(&self, term: &Term, meter: &mut Meter) -> Result<bool, Halt> {
        Ok(self.takes_data(term, meter)? || operate(term).is_some() || self.query(term, meter)?.is_some())
    }

    /// Whether it calls one of the builtins that work on `k`.
    pub fn takes_data(&self, term: &Term, meter: &mut Meter) -> Result<bool, Halt> {
        let is_call = |name: &str, arity: usize| term.arguments_of(name).is_some_and(|args| args.len() == arity);
        Ok(is_call("addAtom", 1)
            || is_call("remAtom", 1)
            || is_call("transform", 2) && !self.claims_transform(meter)?)
    }

    /// `transform` is no builtin while an atom defines or declares it.
    fn claims_transform(&self, meter: &mut Meter) -> Result<bool, Halt> {
        meter.charge_each(meter.prices().visit, self.atoms.iter().map(Term::size).sum())?;
        Ok(self.atoms.iter().any(|atom| match (atom.arguments_of("="), atom.arguments_of(":")) {
            (Some([left, _]), _) => left.subterms().skip(1).any(|part| part.is_symbol("transform")),
            (_, Some([name, kind])) => name.is_symbol("transform") && kind.arguments_of("->").is_some(),
            _ => false,
        }))
    }

    /// Query and Chain.
    pub fn query(&self, redex: &Term, meter: &mut Meter) -> Result<Option<Firing>, Halt> {
        let mut firing = Firing { rule: Rule::Query, cost: 0, branches: Vec::new(), change: None };
        meter.charge_each(meter.prices().visit, self.atoms.len() as u64)?;
        for atom in self.atoms {
            let Some([left, right]) = atom.arguments_of("=") else { continue };
            meter.charge_each(meter.prices().try_equation, left.size() + redex.size())?;
            if may_apply(redex, left) {
                for unifier in unifiers(redex, &renamed(left, meter)?, self.named, meter)? {
                    let right = renamed(right, meter)?;
                    firing.cost += price(&unifier, &right, meter)?;
                    firing.branches.push((right, unifier));
                }
            }
        }
        Ok(Some(firing).filter(|firing| !firing.branches.is_empty()))
    }

    pub fn builtin(&self, redex: &Term, meter: &mut Meter) -> Result<Vec<Firing>, Halt> {
        let gives = |rule: Rule, value: Term, change: Option<Change>| {
            let cost = redex.as_list().unwrap_or_default().iter().skip(1).map(Term::size).sum();
            Firing { rule, cost, branches: vec![(value, Unifier::new())], change }
        };
        let firing = if let Some([pattern, replacement]) = redex.arguments_of("transform")
            && !self.claims_transform(meter)?
        {
            return self.transform(pattern, replacement, meter);
        } else if let Some([atom]) = redex.arguments_of("addAtom") {
            Some(gives(Rule::AddAtom1, Term::unit(), Some(Change::Add(atom.clone()))))
        } else if let Some([atom]) = redex.arguments_of("remAtom") {
            self.find(atom, meter)?.map(|place| gives(Rule::RemAtom1, Term::unit(), Some(Change::Remove(place))))
        } else {
            operate(redex).map(|(rule, value)| gives(rule, value, None))
        };
        Ok(firing.into_iter().collect())
    }

    /// The place of an atom that is `term` but for the names of variables.
    pub fn find(&self, term: &Term, meter: &mut Meter) -> Result<Option<usize>, Halt> {
        meter.charge_each(meter.prices().visit, self.atoms.len() as u64)?;
        for (place, atom) in self.atoms.iter().enumerate().filter(|(_, atom)| atom.size() == term.size()) {
            if are_variants(&renamed(atom, meter)?, term, meter)? {
                return Ok(Some(place));
            }
        }
        Ok(None)
    }

    /// One firing for each way of choosing a match in each atom that has any.
    fn transform(&self, pattern: &Term, replacement: &Term, meter: &mut Meter) -> Result<Vec<Firing>, Halt> {
        let mut ways: Vec<Vec<(Term, Unifier)>> = vec![Vec::new()];
        for atom in self.atoms {
            let (atom, mut choices) = (renamed(atom, meter)?, Vec::new());
            let sites = sites(&atom, meter)?;
            for (index, site) in sites.iter().enumerate().filter(|(_, site)| !matches!(site.term, Term::Var(_))) {
                let found = unifiers(site.term, pattern, self.named, meter)?;
                if !found.is_empty() {
                    let plugged = plug(&sites, index, replacement.clone(), meter)?;
                    choices.push(found.into_iter().map(|unifier| (plugged.clone(), unifier)).collect::<Vec<_>>());
                }
            }
            if choices.is_empty() {
                continue;
            }
            for way in std::mem::take(&mut ways) {
                for choice in &choices {
                    let weight = way.iter().chain(choice).map(|(_, unifier)| 1 + unifier.len() as u64).sum();
                    meter.charge_each(meter.prices().emit, weight)?;
                    ways.push([&way[..], choice].concat());
                }
            }
        }
        let priced = |branches: Vec<(Term, Unifier)>| {
            let cost = branches.iter().map(|(_, unifier)| price(unifier, replacement, meter)).sum::<Result<_, _>>()?;
            Ok(Firing { rule: Rule::Transform, cost, branches, change: None })
        };
        ways.into_iter().map(priced).collect()
    }
}
