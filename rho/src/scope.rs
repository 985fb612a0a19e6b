//! Reads a program, and refuses one that needs more than the paper's rules or a value that its target lacks.

use std::collections::BTreeSet;
use std::ops::Range;

use viriya_runtime::syntax::{self, Parsed, SyntaxError};
use viriya_runtime::{InputKind, Program, Term};

use crate::translation::Target;

const PAPERS_BUILTINS: [&str; 5] = ["+", "*", "addAtom", "remAtom", "transform"];

/// Why source is not a program of the paper's.
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    /// It does not parse.
    #[error(transparent)]
    Syntax(#[from] SyntaxError),
    /// It uses more than the paper's rules.
    #[error("{message}")]
    Unsupported {
        /// The bytes at fault.
        span: Range<usize>,
        /// What they use.
        message: String,
    },
}

/// Parses `source`, and refuses what `target` has no translation for.
pub fn read(source: &str, target: Target) -> Result<Program, Refusal> {
    let inputs = syntax::parse(source)?;
    let scope = Scope::of(&inputs, target);
    for Parsed { input, span } in &inputs {
        let whole = scope.objection_to_part(&input.term, false).map(|message| (&input.term, false, message));
        if let Some((term, is_head, message)) =
            whole.or_else(|| input.term.subterms().find_map(|it| scope.objection(it)))
        {
            let span = syntax::locate(source, span.clone(), term, is_head).unwrap_or(span.clone());
            return Err(Refusal::Unsupported { span, message });
        }
    }
    Ok(Program { inputs: inputs.into_iter().map(|parsed| parsed.input).collect() })
}

struct Scope<'a> {
    target: Target,
    /// Builtins that yield to this program's equations throughout its run.
    claimed: BTreeSet<&'a str>,
    /// Whether a name that is written as an argument could come to head a list.
    computes_heads: bool,
    declares_functions: bool,
}

fn name(term: &Term) -> Option<&str> {
    if let Term::Symbol(symbol) = term { Some(symbol.name()) } else { None }
}

fn left_side(term: &Term) -> Option<&Term> {
    if let Some([left, _]) = term.arguments_of("=") { Some(left) } else { None }
}

impl<'a> Scope<'a> {
    fn of(inputs: &'a [Parsed], target: Target) -> Self {
        let terms = || inputs.iter().flat_map(|parsed| parsed.input.term.subterms());
        let mentions = |name: &str| terms().any(|term| term.is_symbol(name));
        let leading = inputs.iter().take_while(|parsed| parsed.input.kind == InputKind::Atom);
        let sides = leading.filter_map(|parsed| left_side(&parsed.input.term)).filter(|left| left.elements().is_some());
        let yields = |term: &&Term| matches!(term, Term::Symbol(it) if it.builtin().is_some_and(|it| it.yields));
        let mut claimed: BTreeSet<&str> = sides.flat_map(Term::subterms).filter(yields).filter_map(name).collect();
        if mentions("remAtom") {
            claimed.clear();
        }
        let computes_head = |term: &Term| {
            matches!(term.as_list(), Some([Term::Var(_) | Term::List(_), ..]))
                || matches!(left_side(term), Some(Term::Symbol(_) | Term::Var(_)))
                || term.is_symbol("transform")
        };
        let declares_functions = mentions(":") && mentions("->");
        Self { target, claimed, computes_heads: terms().any(computes_head), declares_functions }
    }

    /// The element at fault, whether it is the head, and why.
    fn objection<'t>(&self, term: &'t Term) -> Option<(&'t Term, bool, String)> {
        if let Some(left @ Term::Symbol(symbol)) = left_side(term)
            && symbol.builtin().is_some()
        {
            return Some((left, false, format!("the paper has no rule for rewriting the builtin `{}`", symbol.name())));
        }
        term.elements()?.items().iter().enumerate().find_map(|(index, part)| {
            let is_head = index == 0 && term.as_list().is_some();
            Some((part, is_head, self.objection_to_part(part, is_head)?))
        })
    }

    fn objection_to_part(&self, part: &Term, is_head: bool) -> Option<String> {
        let lacks = |kind: &str| {
            let value = syntax::Printer::default().print(part);
            (self.target != Target::Calculus).then(|| format!("`{value}` is {kind}, and Rholang has none"))
        };
        let symbol = match part {
            Term::Float(_) => return lacks("a float"),
            Term::Unsigned(_) => return lacks("an unsigned integer"),
            Term::Symbol(symbol) => symbol,
            _ => return None,
        };
        match symbol.name() {
            "|list" | "|multiset" => Some("the paper has no rule for a comprehension".to_owned()),
            name @ ("Empty" | "Error" | "NotReducible") => Some(format!("the paper has no rule for `{name}`")),
            name @ ("Atom" | "Expression") if self.declares_functions => {
                Some(format!("the paper has no rule for the type `{name}`, which holds back an argument"))
            }
            name if symbol.builtin().is_none() || PAPERS_BUILTINS.contains(&name) || self.claimed.contains(name) => {
                None
            }
            name => (is_head || self.computes_heads).then(|| format!("the paper has no rule for the builtin `{name}`")),
        }
    }
}
