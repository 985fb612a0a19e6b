//! The builtins whose names are written out. Those that take Code become control flow.

use super::shortcuts::{comparison, connective, operator};
use super::{Compiler, Spot, items};
use crate::builtins::Builtin;
use crate::fast::code::{Arm, Enclosing, Kind, Pc, Price, Role, TAIL};
use crate::fast::outline::Outlines;
use crate::fast::pattern::Part;
use crate::fast::search::Match;
use crate::list;
use crate::rules::written::{WRITTEN, are_alternatives, lacks_pairs};
use crate::term::Term;

impl Compiler<'_> {
    /// A builtin's list up to its closing, if the element at `index` is all that it evaluates.
    fn evaluate_one(&mut self, form: &Term, index: usize, spot: Spot, then: impl FnOnce(&mut Compiler<'_>) + 'static) {
        let before = self.fees(form).through(index + 1);
        let after = self.whole_fee(form) - before;
        self.fee += before;
        let inner = self.inside(spot, Enclosing::List { list: form.clone(), index, unstacked: index, folded: 0 });
        self.value(&items(form)[index], Role::Operand, inner, move |compiler| {
            compiler.fee += after;
            then(compiler);
        });
    }

    pub(super) fn builtin(&mut self, term: &Term, builtin: &'static Builtin, spot: Spot) {
        let (form, surcharge) = (term.clone(), self.surcharge(builtin));
        match (builtin.name, &items(term)[1..]) {
            _ if lacks_pairs(term) => self.builtin_application(term, builtin, spot),
            ("if", _) => self.conditional(form, surcharge, spot),
            ("let", _) => self.evaluate_one(term, 2, spot, move |compiler| {
                compiler.fee += surcharge;
                let pattern = &items(&form)[1];
                let switch = (!matches!(pattern, Term::Var(_))).then(|| compiler.switch(spot));
                compiler.attempt(pattern, &items(&form)[3], switch, 0, spot);
                compiler.later(&items(&form)[3], Role::Whole, spot);
            }),
            ("let*", [pairs, body]) => {
                self.fee += self.whole_fee(term) + surcharge;
                self.emit(Kind::Pay, spot);
                let nested =
                    |body, pair: &Term| list!["let", &items(pair)[0], &items(pair)[1], body].marked_unresolved(WRITTEN);
                self.later(&items(pairs).iter().rfold(body.clone(), nested), Role::Whole, spot);
            }
            ("case", [value, cases]) => {
                self.fee += self.whole_fee(term) + surcharge;
                self.case(value, cases.clone(), spot);
            }
            ("switch", _) => self.evaluate_one(term, 1, spot, move |compiler| {
                compiler.fee += surcharge;
                compiler.cases(items(&form)[2].clone(), spot);
            }),
            ("unify", [a, b, then, otherwise]) => {
                self.fee += self.whole_fee(term) + surcharge;
                [a, b].into_iter().for_each(|side| self.see(side));
                let branch = self.emit(Kind::Unify { form, otherwise: TAIL }, spot);
                self.either(vec![branch], then, otherwise.clone(), spot);
            }
            ("match", _) => self.evaluate_one(term, 1, spot, move |compiler| {
                let pattern = compiler.pattern(&items(&form)[2]);
                let search = Match::new(surcharge, pattern, form.clone(), &compiler.places);
                // If there is no such space, the operation itself gives the form's value.
                compiler.emit_exit(Kind::Match(Box::new(search)), spot);
                compiler.later(&items(&form)[3], Role::Whole, spot);
            }),
            ("superpose", [list]) if are_alternatives(list) => {
                self.fee += self.whole_fee(term) + surcharge + self.library.protocol.prices.dispatch;
                let fork = self.emit(Kind::Superpose(list.clone(), Vec::new()), spot);
                self.seen.begin_arms();
                self.alternatives_from(list.clone(), 0, fork, spot);
            }
            ("empty", []) => {
                self.fee += self.whole_fee(term) + surcharge + self.library.protocol.prices.dispatch;
                self.emit(Kind::Fail, spot);
            }
            ("collapse", [inner]) => {
                self.fee += self.whole_fee(term) + surcharge;
                self.emit_exit(Kind::Collapse, spot);
                let apart = self.apart();
                self.later(inner, Role::Whole, apart);
            }
            ("not", [_]) => self.evaluate_one(term, 1, spot, move |compiler| {
                if let Term::Symbol(head) = &items(&form)[0] {
                    compiler.emit_exit(Kind::Negate(head.clone()), spot);
                }
            }),
            (_, [_, _])
                if operator(builtin).is_some() || comparison(builtin).is_some() || connective(builtin).is_some() =>
            {
                self.binary(form, builtin, spot)
            }
            _ => self.builtin_application(term, builtin, spot),
        }
    }

    /// Arithmetic, a comparison or a connective, whose head is not among the operands.
    fn binary(&mut self, form: Term, builtin: &'static Builtin, spot: Spot) {
        let (fees, mut price) = (self.fees(&form), Price::default());
        if let Some(whole) = self.operand(&form, &mut price, 4) {
            self.emit_exit(Kind::Compute(whole, price), spot);
        }
        self.check_operator(&form, spot);
        let [first, second] = [1, 2]
            .map(|index| self.inside(spot, Enclosing::List { list: form.clone(), index, unstacked: 1, folded: 0 }));
        let [Term::Symbol(head), a, b] = items(&form) else { return };
        let arithmetic = operator(builtin).map(|operator| Kind::Arithmetic(operator, head.clone()));
        let logic = connective(builtin).map(|connective| Kind::Connect(connective, head.clone()));
        let (kind, b) =
            (arithmetic.or(logic).or(comparison(builtin).map(|test| Kind::Compare(test, head.clone()))), b.clone());
        self.fee += fees.through(2);
        self.value(a, Role::Operand, first, move |compiler| {
            compiler.fee += fees.before(2);
            compiler.value(&b, Role::Operand, second, move |compiler| {
                compiler.fee += fees.close;
                kind.into_iter().for_each(|kind| _ = compiler.emit_exit(kind, spot));
            });
        });
    }

    fn conditional(&mut self, form: Term, surcharge: u64, spot: Spot) {
        debug_assert_eq!(surcharge, 0, "the inner loop charges `if` only its cost");
        let shortcuts = self.tests(&form, spot).unwrap_or_default();
        self.evaluate_one(&form.clone(), 1, spot, move |compiler| {
            // If the condition is no Boolean, the operation itself gives the form's value.
            let branch = compiler.emit_exit(Kind::If { otherwise: TAIL, form: form.clone() }, spot);
            shortcuts.iter().for_each(|test| compiler.op(*test).next = branch + 1);
            let branches = shortcuts.into_iter().chain([branch]).collect();
            compiler.either(branches, &items(&form)[2], items(&form)[3].clone(), spot);
        });
    }

    /// Code for `first`, and then code for `second` that `branches` go to otherwise.
    fn either(&mut self, branches: Vec<Pc>, first: &Term, second: Term, spot: Spot) {
        self.seen.begin_arms();
        self.tail(first, spot, move |compiler| {
            compiler.seen.finish_arm();
            branches.into_iter().for_each(|branch| compiler.land_otherwise(branch));
            compiler.tail(&second, spot, |compiler| compiler.seen.end_arms());
        });
    }

    fn alternatives_from(&mut self, list: Term, index: usize, fork: Pc, spot: Spot) {
        let Some(arm) = items(&list).get(index).cloned() else { return self.seen.end_arms() };
        let here = self.here();
        if let Kind::Superpose(_, starts) = &mut self.op(fork).kind {
            starts.push(here);
        }
        self.tail(&arm, spot, move |compiler| {
            compiler.seen.finish_arm();
            compiler.alternatives_from(list, index + 1, fork, spot);
        });
    }

    fn case(&mut self, value: &Term, cases: Term, spot: Spot) {
        let shortcut = self.leaf(value).map(|leaf| self.emit(Kind::Select(leaf), spot));
        let case = self.emit(Kind::Case(cases.clone()), spot);
        let inner = Spot { handler: Some(case), ..self.inside(spot, Enclosing::Case(cases.clone())) };
        self.value(value, Role::Whole, inner, move |compiler| {
            let handler = compiler.emit_exit(Kind::CaseValue, spot);
            compiler.op(case).next = handler;
            shortcut.into_iter().for_each(|select| compiler.op(select).next = handler + 1);
            compiler.cases(cases, spot);
        });
    }

    fn switch(&mut self, spot: Spot) -> Pc {
        self.emit(Kind::Switch(Outlines::default()), spot)
    }

    /// Tries a pattern on the value on top, after charging `fee`.
    fn attempt(&mut self, pattern: &Term, body: &Term, switch: Option<Pc>, fee: u64, spot: Spot) -> Pc {
        let pattern = self.pattern(pattern);
        self.fee += fee;
        if let [(Part::ROOT, slot)] = *pattern.fresh {
            self.emit(Kind::Assign(slot), spot);
        }
        let attempt = self.here();
        if let Some(Kind::Switch(outlines)) = switch.map(|switch| &mut self.op(switch).kind) {
            outlines.add(&pattern, fee, attempt + 1);
        }
        self.emit(Kind::Try { arm: Box::new(Arm { pattern, body: body.clone() }), otherwise: None }, spot)
    }

    /// Selects among the cases by the value on top.
    fn cases(&mut self, cases: Term, spot: Spot) {
        let switch = self.switch(spot);
        self.seen.begin_arms();
        self.cases_from(cases, 0, switch, spot);
    }

    fn cases_from(&mut self, cases: Term, index: usize, switch: Pc, spot: Spot) {
        let Some([pattern, body]) = items(&cases).get(index).map(items) else {
            self.emit(Kind::Fail, spot);
            return self.seen.end_arms();
        };
        let visit = self.library.protocol.prices.visit + self.library.protocol.rates().arm;
        let (attempt, body) = (self.attempt(pattern, body, Some(switch), visit, spot), body.clone());
        self.tail(&body, spot, move |compiler| {
            compiler.seen.finish_arm();
            compiler.land_otherwise(attempt);
            compiler.cases_from(cases, index + 1, switch, spot);
        });
    }
}
