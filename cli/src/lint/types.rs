//! Calls that are ill typed as they are written. The machine's own checker is asked, and evaluates nothing.

use std::collections::BTreeSet;

use viriya_runtime::term::Var;
use viriya_runtime::{Budget, Eo, Input, InputKind, Machine, Meter, Program, Setup, Term, list};

use super::definitions::{Definitions, defined_by};
use super::findings::{Findings, Kind, Written, named};
use super::sites::{Role, Site, call_of, name_of};
use crate::source::type_error_text;

/// Bounds the work of storing the declarations and of all the checks.
const MOST_EO: Eo = Eo(1_000_000_000);
/// A larger call is passed over, and those inside it are still checked.
const LARGEST_CALL: u64 = 100;

pub struct Checker {
    /// `None` once it has run out.
    machine: Option<Machine<'static>>,
    has_declarations: bool,
    /// The types that have a stand-in.
    witnessed: BTreeSet<Term>,
}

fn atom(term: Term) -> Input {
    Input { kind: InputKind::Atom, term, names: Vec::new() }
}

/// A symbol that stands for any value of the type `name`.
fn witness(name: &str) -> Term {
    Term::symbol(&format!("|a-{name}"))
}

impl Checker {
    pub fn new<'t>(inputs: impl Iterator<Item = &'t Input>) -> Self {
        let is_declaration =
            |input: &&Input| input.kind == InputKind::Atom && matches!(call_of(&input.term), Some((":" | ":<", 2)));
        let inputs: Vec<_> = inputs.filter(is_declaration).cloned().collect();
        let machine = Machine::new(Setup::standalone(Budget::Capped(MOST_EO))).ok();
        let mut checker = Self { machine, has_declarations: !inputs.is_empty(), witnessed: BTreeSet::new() };
        checker.declare(inputs);
        checker
    }

    fn declare(&mut self, inputs: Vec<Input>) {
        self.machine.take_if(|machine| {
            machine.load(Program { inputs });
            machine.run().is_err()
        });
    }

    /// The parameters of an equation whose one declaration gives them plain types, each with a stand-in.
    fn typed_parameters(&mut self, equation: &Term, known: &Definitions<'_>) -> Vec<(Var, Term)> {
        let Some((name, _)) =
            defined_by(equation).filter(|(name, _)| known.declared.get(name).is_some_and(|kinds| kinds.len() == 1))
        else {
            return Vec::new();
        };
        let left = equation.as_list().and_then(|parts| parts[1].as_list()).unwrap_or_default();
        let kinds = known.signatures(name).next().filter(|kinds| kinds.len() == left.len()).unwrap_or_default();
        let mut typed = Vec::new();
        for (parameter, kind) in left.iter().skip(1).zip(kinds).take(LARGEST_CALL as usize) {
            let is_plain = |name: &&str| {
                !matches!(*name, "Atom" | "Expression" | "Symbol" | "Variable" | "Grounded" | "%Undefined%")
            };
            let (Term::Var(var), Some(name)) = (parameter, name_of(kind).filter(is_plain)) else { continue };
            if self.witnessed.insert(kind.clone()) {
                self.declare(vec![atom(list![":", witness(name), kind])]);
            }
            typed.push((*var, witness(name)));
        }
        typed
    }

    /// Where nothing is declared, only the builtins that look at their operands refuse any.
    fn is_checked(&self, name: &str, site: &Site<'_>, known: &Definitions<'_>) -> bool {
        match known.builtin(name) {
            Some(builtin) => {
                !known.is_function(name) && builtin.signature.is_some() && (self.has_declarations || name != "==")
            }
            // Ill-typed data among alternatives is a way of choosing by type.
            None => known.declared.contains_key(name) && (!site.is_alternative || known.is_function(name)),
        }
    }

    pub fn check<'w>(
        &mut self,
        written: &'w Written<'w>,
        sites: &[Site<'_>],
        known: &Definitions<'_>,
        findings: &mut Findings<'w>,
    ) {
        let input = &written.parsed.input;
        let handles_errors = |site: &Site<'_>| {
            matches!((site.role, call_of(site.term)), (Role::Pattern, Some(("Error", _))) | (_, Some(("if-error", _))))
        };
        if sites.iter().any(handles_errors) {
            return;
        }
        let typed = if input.kind == InputKind::Atom { self.typed_parameters(&input.term, known) } else { Vec::new() };
        let mut last_found = usize::MAX;
        // From the inside out, so that a fault is not reported again for each call around it.
        for (index, site) in sites
            .iter()
            .enumerate()
            .rev()
            .filter(|(_, site)| site.role == Role::Evaluated && site.term.size() <= LARGEST_CALL)
        {
            if !call_of(site.term).is_some_and(|(name, _)| self.is_checked(name, site, known))
                || last_found < index + site.term.subterms().count()
            {
                continue;
            }
            let Some(errors) = self.errors(site.term, &typed) else { return };
            let is_literal =
                |number: usize| site.term.as_list().and_then(|items| items.get(number)).is_some_and(Term::is_literal);
            if let Some((_, text)) =
                errors.first().and_then(type_error_text).filter(|it| self.has_declarations || is_literal(it.0))
            {
                findings.add(
                    written,
                    index,
                    site.term,
                    Kind::Type,
                    format!("in this call of {}, {text}", named(site.term.innermost_head())),
                );
                last_found = index;
            }
        }
    }

    fn errors(&mut self, call: &Term, typed: &[(Var, Term)]) -> Option<Vec<Term>> {
        let meter = &mut Meter::free();
        let call = call.substitute(meter, 0, |var| typed.iter().find(|it| it.0 == var).map(|it| it.1.clone())).ok()?;
        let (term, variables) = call.canonical(meter).ok()?;
        let errors =
            self.machine.as_mut()?.type_errors(&Input { names: vec![String::new(); variables.len()], ..atom(term) });
        errors.inspect_err(|_| self.machine = None).ok()
    }
}
