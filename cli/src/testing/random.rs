//! Random steps: `(one-of a b…)` and `(between low high)`, decided by a list of choices in which smaller is simpler.

use viriya_runtime::term::Visit;
use viriya_runtime::{Meter, Term};

use super::script::parts;

/// So many rounds decide the choices that are inside one another.
const MOST_NESTING: usize = 32;

/// One of an invariant's steps, and how its choices fell.
#[derive(Clone)]
pub struct Draw {
    pub step: usize,
    pub choices: Vec<u64>,
}

/// `choose` is given the largest choice that there is.
fn decided(template: &Term, mut choose: impl FnMut(u64) -> u64) -> Term {
    let mut term = template.clone();
    for _ in 0..MOST_NESTING {
        let mut has_chosen = false;
        let mut choose = |most| {
            has_chosen = true;
            choose(most)
        };
        let next = term.rewrite(&mut Meter::free(), 0, |term, _| {
            Ok(match parts(term) {
                Some(("one-of", options @ [_, ..])) => {
                    Visit::Put(options[choose(options.len() as u64 - 1) as usize].clone())
                }
                Some(("between", &[Term::Int(low), Term::Int(high)])) if low <= high => {
                    Visit::Put(Term::Int(low.wrapping_add_unsigned(choose(high.abs_diff(low)))))
                }
                _ => Visit::all(term),
            })
        });
        match next {
            Ok(next) if has_chosen => term = next,
            _ => break,
        }
    }
    term
}

impl Draw {
    /// Faults gather at the ends of a range, so a quarter of the choices in a wide one are there.
    pub fn new(templates: &[&Term], random: &mut fastrand::Rng) -> Self {
        let (step, mut choices) = (random.usize(..templates.len()), Vec::new());
        decided(templates[step], |most| {
            let choice = match random.u8(..16) {
                edge @ 0..4 if most > 16 => [0, 1, most - 1, most][usize::from(edge)],
                _ => random.u64(..=most),
            };
            choices.push(choice);
            choice
        });
        Self { step, choices }
    }

    /// Once a choice has been made smaller, those after it may be for other things, or too few.
    pub fn term(&self, template: &Term) -> Term {
        let mut choices = self.choices.iter();
        decided(template, |most| choices.next().map_or(0, |choice| most.min(*choice)))
    }
}

/// The first choice that could not be made, since it has no options or no numbers for bounds.
pub fn malformed(template: &Term) -> Option<&Term> {
    template.subterms().find(|term| match parts(term) {
        Some(("between", bounds)) => !matches!(bounds, [Term::Int(low), Term::Int(high)] if low <= high),
        call => matches!(call, Some(("one-of", []))),
    })
}
