//! Calls that will not happen: with a wrong number of arguments, a mistyped name, or no `!`.

use std::collections::{BTreeSet, HashMap};

use viriya_runtime::{InputKind, Term, builtins};

use super::definitions::Definitions;
use super::findings::{Findings, Kind, Written, named};
use super::sites::{Role, Site, call_of, name_of};
use crate::report::counted;

/// Bounds the search for near misses, which compares each unknown name with each known one.
const MOST_COMPARISONS: usize = 200_000;
/// A shorter name is near too many others, and a longer one is slow to compare.
const COMPARED_LENGTHS: std::ops::RangeInclusive<usize> = 3..=64;
/// Up to this length, one other letter makes another word.
const SHORT_NAME: usize = 4;
/// From this length on, a name may be two slips from what was meant.
const LONG_NAME: usize = 9;

pub struct Checker<'k> {
    known: &'k Definitions<'k>,
    nearest: HashMap<(String, usize), Option<&'k str>>,
    comparisons: usize,
}

/// Whether one name is probably a slip for the other. A capital is taken for a constructor's.
pub fn is_near(written: &str, meant: &str) -> bool {
    let [length, other] = [written, meant].map(|name| name.chars().take(COMPARED_LENGTHS.end() + 1).count());
    let (slips, is_capital) =
        (if length < LONG_NAME { 1 } else { 2 }, |name: &str| name.starts_with(char::is_uppercase));
    [length, other].iter().all(|length| COMPARED_LENGTHS.contains(length))
        && length.abs_diff(other) <= slips
        && is_capital(written) == is_capital(meant)
        && strsim::osa_distance(written, meant) <= slips
        && (length > SHORT_NAME || length != other || strsim::hamming(written, meant) != Ok(1))
}

impl<'k> Checker<'k> {
    pub fn new(known: &'k Definitions<'k>) -> Self {
        Self { known, nearest: HashMap::new(), comparisons: 0 }
    }

    pub fn check<'w>(&mut self, written: &'w Written<'w>, sites: &[Site<'_>], findings: &mut Findings<'w>) {
        if written.parsed.input.kind == InputKind::Atom
            && let Some((kind, message)) = self.flaw_of_atom(sites[0].term)
        {
            findings.add(written, 0, sites[0].term, kind, message);
        }
        for (index, site) in sites.iter().enumerate().filter(|(_, site)| site.role == Role::Evaluated) {
            let Some(call) = call_of(site.term).filter(|call| !self.known.data.contains(call)) else { continue };
            let head = site.term.innermost_head();
            if let Some(takes) = self.other_arities(call) {
                let message = format!("{} takes {takes}, and is given {}", named(head), call.1);
                findings.add(written, index, site.term, Kind::Arity, message);
            } else if let Some(meant) = self.near_miss(call) {
                let message = format!("{} is not defined, so this is data; is `{meant}` meant?", named(head));
                findings.add(written, index + 1, head, Kind::NearMiss, message);
            }
        }
    }

    /// What the function takes, if not this many arguments.
    fn other_arities(&self, (name, arity): (&str, usize)) -> Option<String> {
        let mut arities: BTreeSet<usize> =
            self.known.signatures(name).map(|parts| parts.len().saturating_sub(1)).collect();
        arities.extend(self.known.functions.get(name).into_iter().flatten());
        match self.known.builtin(name) {
            _ if arities.contains(&arity) || self.known.is_constant(name) => return None,
            Some(builtin) if builtin.accepts(arity) => return None,
            Some(builtin) if builtin.rest.is_some() => {
                return Some(format!("at least {}", counted(builtin.args.len() as u64, "argument")));
            }
            Some(builtin) => _ = arities.insert(builtin.args.len()),
            None if !self.known.is_whole => return None,
            None => {}
        }
        let last = counted(arities.pop_last()? as u64, "argument");
        Some(arities.iter().map(|arity| format!("{arity} or ")).collect::<String>() + &last)
    }

    fn near_miss(&mut self, (name, arity): (&str, usize)) -> Option<&'k str> {
        let known = self.known;
        if !known.is_whole || known.is_known(name) || builtins::named(name).is_some() {
            return None;
        }
        *self.nearest.entry((name.to_owned(), arity)).or_insert_with(|| {
            let own = known.functions.iter().map(|(name, arities)| (*name, arities.contains(&arity)));
            let builtins = builtins::all().map(|it| (it.name, it.accepts(arity) && !it.name.starts_with('|')));
            let mut names = own
                .chain(builtins)
                .take(MOST_COMPARISONS.saturating_sub(self.comparisons))
                .inspect(|_| self.comparisons += 1);
            names.find(|(meant, fits)| *fits && is_near(name, meant)).map(|(meant, _)| meant)
        })
    }

    /// An atom that nothing looks for is probably not meant as one.
    fn flaw_of_atom(&self, atom: &Term) -> Option<(Kind, String)> {
        let (name, arity) = call_of(atom).filter(|call| !self.known.sought.contains(call))?;
        let head = named(atom.innermost_head());
        let is_builtin = self.known.builtin(name).is_some_and(|it| it.accepts(arity) && is_command(it.name));
        if is_builtin || self.known.functions.get(name).is_some_and(|arities| arities.contains(&arity)) {
            return Some((Kind::MissingBang, format!("without a `!`, this call of {head} is stored and not run")));
        }
        let names_function =
            arity == 1 && atom.as_list().and_then(|it| name_of(&it[1])).is_some_and(|it| self.known.is_function(it));
        let meant =
            ["export", "payable"].into_iter().find(|meant| names_function && name != *meant && is_near(name, meant))?;
        Some((Kind::NearMiss, format!("{head} means nothing here; is `{meant}` meant?")))
    }
}

/// These mean something as atoms, or are written in facts and logic as well as called.
fn is_command(builtin: &str) -> bool {
    !matches!(builtin, "addAtom" | "remAtom" | "Error" | "quote" | "and" | "or" | "not" | "xor" | "::" | "++")
}
