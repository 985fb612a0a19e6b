//! What each subterm of an input is for: whether it is evaluated, matched against or held as data, and where its value goes.

use viriya_runtime::builtins::{Arg, Builtin};
use viriya_runtime::{Input, InputKind, Term};

use super::definitions::Definitions;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Evaluated,
    /// Its variables get bound. So is anything whose meaning cannot be told.
    Pattern,
    Held,
    /// A list of terms that are evaluated.
    Alternatives,
    /// A list of `(pattern term)`.
    Cases,
    Case,
    /// The `(f argument…)` of a call to another space.
    Request,
}

/// What a term's value is handed to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sink<'t> {
    /// It is the result of the input or the equation.
    Result,
    /// Something that needs a value.
    Needed,
    /// Something that may bind its variables.
    Unified,
    /// A space, as an atom.
    Stored,
    /// This function, as the element at this place.
    Argument(&'t str, usize),
}

pub struct Site<'t> {
    pub term: &'t Term,
    pub role: Role,
    pub sink: Sink<'t>,
    /// Whether it is one of the branches of a `superpose`.
    pub is_alternative: bool,
}

pub fn name_of(term: &Term) -> Option<&str> {
    if let Term::Symbol(name) = term { Some(name.name()) } else { None }
}

/// The name at the head of a list, and its number of arguments.
pub fn call_of(term: &Term) -> Option<(&str, usize)> {
    let (head, arguments) = term.as_list()?.split_first()?;
    Some((name_of(head)?, arguments.len()))
}

/// For the builtins that hold arguments back in order to evaluate or match them, a letter for each argument. `E` is evaluated
/// for the builtin's own result, and `U` to be unified; `P` is a pattern, `S` is stored, and `A`, `C` and `R` are the
/// roles with those initials. Any other argument is passed as the builtin's definition says.
fn letters(builtin: &str) -> &'static str {
    match builtin {
        "if" => "UEE",
        "let" => "PUE",
        "let*" => "CE",
        "case" | "switch" => "UC",
        "switch-minimal" | "unify" | "if-equal" | "match-types" => "PPEE",
        "match" => "-PE",
        "transform" => "PE",
        "chain" => "UPE",
        "map-atom" | "filter-atom" => "-PU",
        "foldl-atom" => "--PPU",
        "if-decons-expr" => "-PPEE",
        "if-error" => "-EE",
        "return-on-error" | "trace!" => "-E",
        "superpose" => "A",
        "collapse" | "collapse-bind" | "unique" | "capture" | "function" | "eval" | "evalc" | "metta" | "id"
        | "assert" => "U",
        "union" | "intersection" | "subtraction" | "and" | "or" | "xor" | "not" | "==" => "UU",
        "add-atom" | "add-atoms" => "-S",
        "addAtom" => "S",
        "call" => "-R",
        "call-paying" => "--R",
        "remove-atom" | "remAtom" | "sealed" | "atom-subst" | "quote" | "noeval" | "=alpha" | "noreduce-eq" => "PPP",
        "get-type" | "get-type-space" | "get-metatype" | "repr" | "switch-internal" => "PPP",
        "|list" | "|multiset" => "EPA",
        _ if builtin.starts_with("assert") => "UP",
        _ => "",
    }
}

fn argument_of<'t>(builtin: &Builtin, place: usize, sink: Sink<'t>) -> (Role, Sink<'t>) {
    match letters(builtin.name).as_bytes().get(place - 1) {
        Some(b'E') => (Role::Evaluated, sink),
        Some(b'U') => (Role::Evaluated, Sink::Unified),
        Some(b'P') => (Role::Pattern, sink),
        Some(b'S') => (Role::Held, Sink::Stored),
        Some(b'A') => (Role::Alternatives, sink),
        Some(b'C') => (Role::Cases, if builtin.name == "let*" { Sink::Unified } else { sink }),
        Some(b'R') => (Role::Request, Sink::Needed),
        _ if builtin.arg(place - 1) == Arg::Value => (Role::Evaluated, Sink::Needed),
        _ => (Role::Held, sink),
    }
}

/// The role and the sink of the element at `place` of a list or multiset.
fn element_of<'t>(parent: &Site<'t>, place: usize, known: &Definitions<'_>) -> (Role, Sink<'t>) {
    let sink = parent.sink;
    match (parent.role, call_of(parent.term)) {
        (Role::Cases, _) => (Role::Case, sink),
        (Role::Case, _) if place == 0 => (Role::Pattern, sink),
        (Role::Alternatives | Role::Case | Role::Request, _) => (Role::Evaluated, sink),
        (Role::Evaluated, Some((name, arity))) if place > 0 => match known.builtin(name) {
            Some(builtin) if builtin.accepts(arity) => argument_of(builtin, place, sink),
            Some(_) => (Role::Pattern, sink),
            None if matches!(name, "=" | ":") || known.holds_back(name, place) => (Role::Pattern, sink),
            None if known.is_function(name) => (Role::Evaluated, Sink::Argument(name, place)),
            None => (Role::Evaluated, sink),
        },
        // What a computed head does with its arguments cannot be told.
        (Role::Evaluated, None) if place > 0 && is_computed(parent.term, known) => (Role::Evaluated, Sink::Unified),
        (role, _) => (role, sink),
    }
}

fn is_computed(call: &Term, known: &Definitions<'_>) -> bool {
    let head = call.as_list().and_then(<[Term]>::first);
    head.is_some_and(|head| {
        matches!(head, Term::Var(_)) || call_of(head).is_some_and(|(name, _)| known.is_function(name))
    })
}

/// One for each subterm, in the order of [`Term::subterms`].
pub fn of<'t>(input: &'t Input, known: &Definitions<'_>) -> Vec<Site<'t>> {
    let site = |term, role| Site { term, role, sink: Sink::Result, is_alternative: false };
    let (mut sites, mut pending) = match (input.kind, input.term.as_list()) {
        (InputKind::Atom, Some([sign, left, right])) if sign.is_symbol("=") => (
            vec![site(&input.term, Role::Held), site(sign, Role::Held)],
            vec![site(right, Role::Evaluated), site(left, Role::Pattern)],
        ),
        (InputKind::Atom, _) => (Vec::new(), vec![site(&input.term, Role::Pattern)]),
        _ => (Vec::new(), vec![site(&input.term, Role::Evaluated)]),
    };
    while let Some(next) = pending.pop() {
        for (place, term) in next.term.elements().map_or(&[][..], |list| list.items()).iter().enumerate().rev() {
            let (role, sink) = element_of(&next, place, known);

            pending.push(Site { term, role, sink, is_alternative: next.role == Role::Alternatives });
        }
        sites.push(next);
    }
    sites
}
