//! What a program, and the space that it is for, say about each name.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use viriya_runtime::builtins::{self, Builtin};
use viriya_runtime::{Input, Term};

use super::sites::{self, Role, Sink, call_of, name_of};

#[derive(Default)]
pub struct Definitions<'t> {
    /// The numbers of arguments that each function has equations for.
    pub functions: BTreeMap<&'t str, BTreeSet<usize>>,
    /// Names that are rewritten bare.
    constants: HashSet<&'t str>,
    /// Each declared name's types.
    pub declared: BTreeMap<&'t str, Vec<&'t Term>>,
    /// Each name and number of arguments that a pattern or a held term has. Such a list is meant as data.
    pub data: HashSet<(&'t str, usize)>,
    /// The same for patterns in equations and queries alone.
    pub sought: HashSet<(&'t str, usize)>,
    /// Each function and place at which a variable that is passed may get bound.
    binding: HashSet<(&'t str, usize)>,
    /// False if there may be functions that are not listed here.
    pub is_whole: bool,
}

/// The name that an equation is for, and its number of arguments unless it is bare.
pub fn defined_by(equation: &Term) -> Option<(&str, Option<usize>)> {
    let [left, _] = equation.arguments_of("=")? else { return None };
    let innermost = std::iter::successors(Some(left), |term| term.as_list()?.first()).find_map(call_of);
    innermost.map(|(name, arity)| (name, Some(arity))).or_else(|| Some((name_of(left)?, None)))
}

impl<'t> Definitions<'t> {
    pub fn of<I: Iterator<Item = &'t Input>>(inputs: impl Fn() -> I, is_whole: bool) -> Self {
        let mut known = Self { is_whole, ..Self::default() };
        // An equation or a declaration may be added as the program runs, so they count wherever they are written.
        inputs().flat_map(|input| input.term.subterms()).for_each(|term| known.note_definition(term));
        inputs().for_each(|input| known.note_uses(input));
        known
    }

    fn note_definition(&mut self, term: &'t Term) {
        match (defined_by(term), term.arguments_of(":")) {
            (Some((name, Some(arity))), _) => _ = self.functions.entry(name).or_default().insert(arity),
            (Some((name, None)), _) => _ = self.constants.insert(name),
            (_, Some([Term::Symbol(name), kind])) => self.declared.entry(name.name()).or_default().push(kind),
            _ => {}
        }
    }

    fn note_uses(&mut self, input: &'t Input) {
        let sites = sites::of(input, self);
        let left = input.term.arguments_of("=").and_then(<[Term]>::first);
        let is_fact = sites[0].role == Role::Pattern;
        for site in sites
            .iter()
            .skip(1)
            .filter(|site| site.role != Role::Evaluated && !left.is_some_and(|left| std::ptr::eq(left, site.term)))
        {
            self.data.extend(call_of(site.term));
            self.sought.extend(call_of(site.term).filter(|_| !is_fact));
        }
        let Some((name, _)) = defined_by(&input.term) else { return };
        // In the left side each variable is a pattern once.
        let mut bindings = vec![0; input.names.len()];
        for site in &sites {
            if let Term::Var(var) = site.term {
                bindings[var.0 as usize] +=
                    usize::from(site.role != Role::Evaluated || !matches!(site.sink, Sink::Needed | Sink::Result));
            }
        }
        for (place, parameter) in left.and_then(Term::as_list).unwrap_or_default().iter().enumerate() {
            if !matches!(parameter, Term::Var(var) if bindings[var.0 as usize] == 1) {
                self.binding.insert((name, place));
            }
        }
    }

    /// Unless it has yielded to the program's own definition.
    pub fn builtin(&self, name: &str) -> Option<&'static Builtin> {
        builtins::named(name).filter(|builtin| !builtin.yields || !self.is_known(name))
    }

    pub fn is_function(&self, name: &str) -> bool {
        self.functions.contains_key(name) || self.constants.contains(name)
    }

    pub fn is_known(&self, name: &str) -> bool {
        self.is_function(name) || self.declared.contains_key(name)
    }

    /// The parts of each `(-> …)` that `name` is declared with, after the arrow.
    pub fn signatures(&self, name: &str) -> impl Iterator<Item = &'t [Term]> {
        self.declared.get(name).into_iter().flatten().take(16).filter_map(|kind| kind.arguments_of("->"))
    }

    pub fn holds_back(&self, function: &str, place: usize) -> bool {
        let is_held = |kind: &Term| matches!(name_of(kind), Some("Atom" | "Expression" | "Variable" | "Symbol"));
        self.signatures(function).any(|parts| parts.get(place - 1).is_some_and(is_held))
    }

    pub fn may_bind(&self, function: &str, place: usize) -> bool {
        self.constants.contains(function) || self.binding.contains(&(function, place))
    }

    /// Whether `name` may stand for a function of any number of arguments.
    pub fn is_constant(&self, name: &str) -> bool {
        self.constants.contains(name)
    }
}
