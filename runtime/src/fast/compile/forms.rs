//! The builtins whose names are written out. Those that take Code become control flow.

use super::{Compiler, Exits, Site, comparison, each_open, occurrences, operator, pairs};
use crate::builtins::{Arg, Builtin, named};
use crate::fast::code::{Kind, Match, Pc, Price, Role, TAIL, Unwind};
use crate::fast::pattern::{Pattern, Place, SimplePattern, compile_tests};
use crate::fast::search::Flat;
use crate::rules::light::ListPrices;
use crate::term::{Symbol, Term};

impl Compiler<'_> {
    /// A builtin's list of this length, up to its closing, if `value` at `index` is all that it evaluates.
    fn evaluate_one(&mut self, fees: ListPrices, length: u64, index: u64, value: &Term, site: Site) {
        self.fee += fees.open + fees.element * (index + 1);
        let exits = self.part(value, Role::Operand, site.element(0));
        self.land(exits);
        self.fee += fees.element * (length - index - 1) + fees.close;
    }

    pub(super) fn builtin(
        &mut self,
        term: &Term,
        builtin: &'static Builtin,
        head: &Symbol,
        args: &[Term],
        site: Site,
    ) -> Exits {
        let fees = self.fees(term);
        match (builtin.name, args) {
            ("if", [condition, then, otherwise]) => self.conditional(term, condition, then, otherwise, site),
            ("let", [pattern, value, body]) => {
                self.binding(fees, pattern, value, site);
                self.term(body, site)
            }
            ("let*", [bindings, body]) => {
                let bindings = pairs(bindings).unwrap_or_default();
                self.fee +=
                    self.whole_fee(term) + self.surcharge(builtin) + self.protocol.prices.bind * bindings.len() as u64;
                self.emit(Kind::Pay, site);
                for (pattern, value) in bindings {
                    // The `let` that it stands for is no part of the equation.
                    self.binding(ListPrices::new(self.protocol, 4, 0), pattern, value, site);
                }
                self.term(body, site)
            }
            ("case", [value, cases]) => {
                self.fee += self.whole_fee(term) + self.surcharge(builtin);
                let case = self.emit(Kind::Case, site);
                // The handler is not known yet, so until it is, the `Case` itself stands for it.
                let unwind = Unwind { handler: case, lists: 0, height: site.height + 1 };
                let mut exits = self.term(value, Site { nesting: site.nesting + 1, height: site.height + 1, unwind });
                let handler = self.here();
                let inside = self.ops[case as usize..].iter_mut().filter(|op| op.unwind.handler == case);
                inside.for_each(|op| op.unwind.handler = handler);
                exits.push(case);
                self.land(exits);
                self.emit(Kind::CaseValue, site);
                self.cases(cases, site)
            }
            ("switch", [value, cases]) => {
                self.evaluate_one(fees, 3, 1, value, site);
                self.fee += self.surcharge(builtin);
                self.cases(cases, site)
            }
            ("unify", [a, b, then, otherwise]) => {
                self.fee += self.whole_fee(term) + self.surcharge(builtin);
                let pair = Term::list([a.clone(), b.clone()]);
                self.see(&pair);
                let branch = self.emit(Kind::Unify { pair: Box::new(self.template(&pair)), otherwise: TAIL }, site);
                self.either(&[branch], then, otherwise, site)
            }
            ("match", [space, pattern, body]) => {
                self.search(term, self.surcharge(builtin), [space, pattern, body], site)
            }
            ("empty", []) => {
                self.fee += self.whole_fee(term) + self.surcharge(builtin) + self.protocol.prices.dispatch;
                vec![self.emit(Kind::Fail, site)]
            }
            ("collapse", [inner]) => {
                self.fee += self.whole_fee(term) + self.surcharge(builtin);
                let collapse = self.emit(Kind::Collapse(self.slots as u8), site);
                self.term(inner, Site::outermost(self.slots));
                vec![collapse]
            }
            (_, [a, b]) if operator(builtin).is_some() || comparison(builtin).is_some() => {
                let mut price = Price::default();
                let whole = self.operand(term, &mut price, 4);
                let mut exits = Exits::from_iter(whole.map(|whole| self.emit(Kind::Compute(whole, price), site)));
                self.fee += fees.open + 2 * fees.element;
                let first = self.part(a, Role::Operand, site.element(0));
                self.land(first);
                self.fee += fees.element;
                let second = self.part(b, Role::Operand, site.element(1));
                self.land(second);
                self.fee += fees.close;
                let arithmetic = operator(builtin).map(|operator| Kind::Arithmetic(operator, head.clone()));
                let kind = arithmetic.or(comparison(builtin).map(|test| Kind::Compare(test, head.clone())));
                exits.extend(kind.map(|kind| self.emit(kind, site)));
                exits
            }
            _ => {
                self.fee += fees.open;
                self.fee += fees.element;
                let mut exits = vec![self.emit(Kind::Literal(Term::Symbol(head.clone())), site.element(0))];
                for (index, arg) in args.iter().enumerate() {
                    self.land(exits);
                    self.fee += fees.element;
                    exits = match builtin.arg(index) {
                        Arg::Value => self.part(arg, Role::Operand, site.element(index + 1)),
                        _ => self.held(arg, site.element(index + 1)),
                    };
                }
                self.land(exits);
                self.fee += fees.close;
                vec![self.emit(Kind::Close(1 + args.len() as u8), site)]
            }
        }
    }

    fn held(&mut self, term: &Term, site: Site) -> Exits {
        self.see(term);
        let kind =
            if term.is_ground() { Kind::Literal(term.clone()) } else { Kind::Build(Box::new(self.template(term))) };
        vec![self.emit(kind, site)]
    }

    fn conditional(&mut self, form: &Term, condition: &Term, then: &Term, otherwise: &Term, site: Site) -> Exits {
        let shortcut = self.test(form, condition, site);
        self.evaluate_one(self.fees(form), 4, 1, condition, site);
        let branch = self.emit(Kind::If { otherwise: TAIL, form: Box::new(self.template(form)) }, site);
        self.land(Exits::from_iter(shortcut));
        let mut exits = self.either(&Vec::from_iter(shortcut.into_iter().chain([branch])), then, otherwise, site);
        // If the condition is no Boolean, the operation itself gives the form's value.
        exits.push(branch);
        exits
    }

    /// Code for `first`, and then code for `second` that `branches` go to otherwise.
    fn either(&mut self, branches: &[Pc], first: &Term, second: &Term, site: Site) -> Exits {
        let before = self.seen;
        let mut exits = self.term(first, site);
        let after_first = std::mem::replace(&mut self.seen, before);
        branches.iter().for_each(|branch| self.land_otherwise(*branch));
        exits.extend(self.term(second, site));
        self.seen |= after_first;
        exits
    }

    /// A `let`, up to its body.
    fn binding(&mut self, fees: ListPrices, pattern: &Term, value: &Term, site: Site) {
        self.evaluate_one(fees, 4, 2, value, site);
        self.fee += named("let").map_or(0, |builtin| self.surcharge(builtin));
        self.attempt(pattern, site);
    }

    /// Tries a pattern on the value on top.
    fn attempt(&mut self, pattern: &Term, site: Site) -> Pc {
        if let Term::Var(var) = pattern
            && self.seen >> var.0 & 1 == 0
        {
            let price = (self.protocol.prices.pair + self.protocol.prices.bind) as u32;
            self.emit(Kind::Assign { slot: self.places[var.0 as usize].slot, price }, site);
        }
        let pattern = Box::new(self.pattern(pattern));
        self.emit(Kind::Try { pattern, otherwise: None }, site)
    }

    /// Selects a case by the value on top.
    fn cases(&mut self, cases: &Term, site: Site) -> Exits {
        let Some(pairs) = pairs(cases) else {
            self.see(cases);
            return vec![self.emit(Kind::Switch(Box::new(self.template(cases))), site)];
        };
        let (before, mut after, mut exits) = (self.seen, self.seen, Exits::new());
        for (pattern, body) in pairs {
            self.fee += self.protocol.prices.visit;
            let attempt = self.attempt(pattern, site);
            exits.extend(self.term(body, site));
            self.land_otherwise(attempt);
            after |= std::mem::replace(&mut self.seen, before);
        }
        self.emit(Kind::Fail, site);
        self.seen = after;
        exits
    }

    fn search(&mut self, form: &Term, surcharge: u64, [space, pattern, body]: [&Term; 3], site: Site) -> Exits {
        self.evaluate_one(self.fees(form), 4, 1, space, site);
        let pattern = self.pattern(pattern);
        let counts = occurrences(body, self.places.len()).into_iter().enumerate();
        let variables: Box<[_]> = counts
            .filter(|(var, count)| *count > 0 && self.seen >> var & 1 == 1)
            .map(|(var, count)| (self.places[var], count))
            .collect();
        let body_size = body.size() - variables.iter().map(|(_, count)| count).sum::<u64>();
        let flat = pattern.simple.as_ref();
        let flat = flat.and_then(|simple| Flat::new(&pattern.template.term, &self.places, simple, &variables));
        let search = self.emit(
            Kind::Match(Box::new(Match { surcharge, pattern, flat, form: self.template(form), variables, body_size })),
            site,
        );
        let mut exits = self.term(body, site);
        // If there is no such space, the operation itself gives the form's value.
        exits.push(search);
        exits
    }

    fn pattern(&mut self, term: &Term) -> Pattern {
        let (mut tests, mut given, mut fresh) = (Vec::new(), Vec::new(), Vec::new());
        let is_simple = compile_tests(term, Place::slot(0), &mut tests, &mut |var, part, _| {
            let place = self.places[var];
            if self.seen >> var & 1 == 1 {
                given.push((part, place));
                return Some(());
            }
            fresh.iter().all(|(_, slot)| *slot != place.slot).then(|| fresh.push((part, place.slot)))
        });
        let mut copies = 0;
        each_open(term, &mut |term| copies += term.as_list().map_or(0, |items| 1 + items.len() as u64));
        self.see(term);
        let size = term.size() - given.len() as u64;
        let simple = is_simple.map(|()| SimplePattern {
            tests: tests.into(),
            given: given.into(),
            fresh: fresh.into(),
            copies,
            size,
        });
        Pattern { template: self.template(term), simple }
    }
}
