//! Light equations to code. Each surcharge of the schedule is worked out here, in the order in which
//! the reference machine would charge it. Being light bounds the depth of the recursion.

use std::rc::Rc;

use super::code::{Clause, Comparison, Kind, Library, Match, Op, Operand, Pc, Price, Role, TAIL, Template, Unwind};
use super::pattern::{Pattern, Place, SimplePattern, Test, compile_tests};
use crate::builtins::{Arg, Builtin, Operator};
use crate::equations::sides;
use crate::protocol::Prices;
use crate::space::Atom;
use crate::term::{Symbol, Term};

/// Being light says nothing about ground terms, so larger ones are left to the walker.
const LARGEST_GROUND: u64 = 24;

impl Library {
    /// The code for a light equation.
    pub fn clause<'a>(&mut self, equation: &'a Atom) -> &'a Rc<Clause> {
        equation.clause.get_or_init(|| {
            if let Some(clause) = self.clauses.get(&equation.term) {
                return clause.clone();
            }
            let clause = Rc::new(compile(equation, &mut self.ops, &self.protocol.prices));
            self.clauses.insert(equation.term.clone(), clause.clone());
            self.size += equation.term.size();
            clause
        })
    }
}

/// How often each variable occurs in `term`.
fn occurrences(term: &Term, variables: usize) -> Vec<u64> {
    let mut counts = vec![0; variables];
    each_open(term, &mut |term| {
        if let Term::Var(var) = term {
            counts[var.0 as usize] += 1;
        }
    });
    counts
}

/// Visits the subterms that are not ground.
fn each_open(term: &Term, visit: &mut impl FnMut(&Term)) {
    if !term.is_ground() {
        visit(term);
        term.as_list().unwrap_or_default().iter().for_each(|item| each_open(item, visit));
    }
}

fn compile(equation: &Atom, ops: &mut Vec<Op>, prices: &'static Prices) -> Clause {
    let (left, right) = sides(equation);
    let (arity, parts) = match left.as_list() {
        Some([Term::Symbol(_), arguments @ ..]) if arguments.len() < 32 => (Some(arguments.len()), arguments),
        _ => (None, std::slice::from_ref(left)),
    };
    let (mut tests, mut places) = (Vec::new(), Vec::new());
    for (slot, part) in parts.iter().enumerate() {
        // Variables are numbered by first occurrence, so a new one is the next.
        compile_tests(part, Place::slot(slot), &mut tests, &mut |var, place, tests| {
            match places.get(var) {
                Some(first) => tests.push(Test::Repeats(place, *first)),
                None => places.push(place),
            }
            Some(())
        });
    }
    let counts = occurrences(right, equation.variables as usize);
    let variables: Box<[_]> = places.iter().copied().zip(counts).collect();
    let (bound, locals) = (places.len(), equation.variables as usize - places.len());
    places.extend((0..locals).map(|local| Place::slot(parts.len() + local)));

    let entry = ops.len() as Pc;
    let slots = parts.len() + locals;
    let mut compiler = Compiler { ops, prices, places: places.into(), slots, seen: (1 << bound) - 1, fee: 0 };
    let site = Site::outermost(slots);
    if locals > 0 {
        compiler.emit(Kind::Locals(locals as u8), site);
    }
    compiler.term(right, site);
    let body_size = right.size() - variables.iter().map(|(_, count)| count).sum::<u64>();
    Clause { arity, tests: tests.into(), variables, body_size, left_size: left.size(), entry }
}

/// Where a term stands in its equation.
#[derive(Clone, Copy)]
struct Site {
    nesting: u16,
    /// The slots and waiting elements under its value.
    height: u16,
    unwind: Unwind,
}

impl Site {
    fn outermost(slots: usize) -> Self {
        Self { nesting: 0, height: slots as u16, unwind: Unwind { handler: TAIL, lists: 0, height: 0 } }
    }

    /// An element of the list here, above `waiting` others.
    fn element(self, waiting: usize) -> Self {
        let unwind = Unwind { lists: self.unwind.lists + 1, ..self.unwind };
        Self { nesting: self.nesting + 1, height: self.height + waiting as u16, unwind }
    }
}

/// The operations that give a term's value, whose `next` is still [`TAIL`].
type Exits = Vec<Pc>;

struct Compiler<'a> {
    ops: &'a mut Vec<Op>,
    prices: &'static Prices,
    places: Rc<[Place]>,
    slots: usize,
    /// A bit for each variable that may have a value, or be referred to, by now.
    seen: u64,
    /// Surcharges that no operation has taken yet.
    fee: u64,
}

fn operator(builtin: &Builtin) -> Option<Operator> {
    Some(match builtin.name {
        "+" => Operator::Add,
        "-" => Operator::Subtract,
        "*" => Operator::Multiply,
        "/" => Operator::Divide,
        "%" => Operator::Remainder,
        _ => return None,
    })
}

fn comparison(builtin: &Builtin) -> Option<Comparison> {
    Some(Comparison(match builtin.name {
        "<" => 0b001,
        "==" => 0b010,
        "<=" => 0b011,
        ">" => 0b100,
        ">=" => 0b110,
        _ => return None,
    }))
}

/// The builtin that `term` calls in every space, with its name and its arguments.
fn builtin_call(term: &Term) -> Option<(&'static Builtin, &Symbol, &[Term])> {
    let [Term::Symbol(head), args @ ..] = term.as_list().filter(|_| !term.is_inert())? else { return None };
    let is_fixed =
        |builtin: &&Builtin| builtin.accepts(args.len()) && !builtin.yields && !builtin.args.contains(&Arg::Request);
    Some((head.builtin().filter(is_fixed)?, head, args))
}

fn pairs(term: &Term) -> Option<Vec<(&Term, &Term)>> {
    term.as_list()?.iter().map(|pair| if let [a, b] = pair.as_list()? { Some((a, b)) } else { None }).collect()
}

impl Compiler<'_> {
    fn here(&self) -> Pc {
        self.ops.len() as Pc
    }

    fn emit(&mut self, kind: Kind, site: Site) -> Pc {
        let fee = std::mem::take(&mut self.fee) as u32;
        self.ops.push(Op { kind, fee, next: TAIL, nesting: site.nesting, unwind: site.unwind });
        self.here() - 1
    }

    /// Sends these values to the next operation.
    fn land(&mut self, exits: Exits) {
        let here = self.here();
        exits.into_iter().for_each(|exit| self.ops[exit as usize].next = here);
    }

    /// Makes the next operation the second way out of `branch`.
    fn land_otherwise(&mut self, branch: Pc) {
        let here = self.here();
        match &mut self.ops[branch as usize].kind {
            Kind::Test { otherwise, .. } | Kind::If { otherwise, .. } | Kind::Unify { otherwise, .. } => {
                *otherwise = here
            }
            Kind::Try { otherwise, .. } => *otherwise = Some(here),
            _ => {}
        }
    }

    fn visits(&mut self, count: usize) {
        self.fee += self.prices.visit * count as u64;
    }

    /// The surcharges for opening a list of this length, passing its elements and closing it.
    fn list_fee(&self, length: usize) -> u64 {
        self.prices.open + 2 * self.prices.visit * length as u64
    }

    fn see(&mut self, term: &Term) {
        each_open(term, &mut |term| {
            if let Term::Var(var) = term {
                self.seen |= 1 << var.0;
            }
        });
    }

    fn template(&self, term: &Term) -> Template {
        Template { term: term.clone(), places: self.places.clone() }
    }

    fn leaf(&self, term: &Term) -> Option<Operand> {
        Some(match term {
            Term::Var(var) => match self.places[var.0 as usize] {
                place if place.is_slot() => Operand::Slot(place.slot),
                place => Operand::Place(place),
            },
            Term::Int(value) => Operand::Int(*value),
            _ if term.is_ground() && term.is_settled() => Operand::Constant(term.clone()),
            _ => return None,
        })
    }

    /// A leaf or a little arithmetic. What evaluating it charges is added to `price`.
    fn operand(&self, term: &Term, price: &mut Price, levels: usize) -> Option<Operand> {
        let Some((builtin, _, [a, b])) = builtin_call(term).filter(|_| levels > 0) else { return self.leaf(term) };
        let parts = (operator(builtin)?, self.operand(a, price, levels - 1)?, self.operand(b, price, levels - 1)?);
        self.add_binary(builtin, price);
        Some(Operand::Arithmetic(Box::new(parts)))
    }

    fn add_binary(&self, builtin: &Builtin, price: &mut Price) {
        price.total += (self.list_fee(3) + builtin.surcharge + 2) as u32;
        price.cost += 2;
    }

    /// Code that evaluates `term`.
    fn term(&mut self, term: &Term, site: Site) -> Exits {
        self.part(term, Role::Whole, site)
    }

    fn part(&mut self, term: &Term, role: Role, site: Site) -> Exits {
        let is_passed = term.is_error() && matches!(role, Role::Operand);
        let kind = match self.leaf(term) {
            Some(Operand::Int(_) | Operand::Constant(_)) if !matches!(term, Term::Symbol(_)) => {
                Kind::Literal(term.clone())
            }
            Some(operand) => Kind::Leaf(operand, role),
            None if term.is_inert() || is_passed => Kind::Build(Box::new(self.template(term))),
            None => {
                let mut exits = Exits::new();
                if let Role::Element(index @ 1.., length) = role {
                    exits.push(
                        self.emit(Kind::Argument { index, length, template: Box::new(self.template(term)) }, site),
                    );
                }
                exits.extend(self.list(term, site));
                self.see(term);
                return exits;
            }
        };
        self.see(term);
        vec![self.emit(kind, site)]
    }

    fn list(&mut self, term: &Term, site: Site) -> Exits {
        let items = term.as_list().filter(|_| !term.is_ground() || term.size() <= LARGEST_GROUND);
        let compiled = items.and_then(|items| match builtin_call(term) {
            Some((builtin, head, args)) => self.builtin(term, builtin, head, args, site),
            None => Some(self.application(items, site)),
        });
        compiled.unwrap_or_else(|| vec![self.emit(Kind::Walk(term.clone()), site)])
    }

    /// A list whose meaning depends on the space.
    fn application(&mut self, items: &[Term], site: Site) -> Exits {
        let mut exits = Exits::new();
        let mut price = Price { total: self.list_fee(items.len()) as u32, cost: 0 };
        let arguments: Option<Box<[_]>> = items[1..].iter().map(|item| self.operand(item, &mut price, 4)).collect();
        if let (Term::Symbol(head), Some(arguments)) = (&items[0], arguments) {
            exits.push(self.emit(Kind::Call { head: head.clone(), arguments, price }, site));
        }
        self.fee += self.prices.open;
        for (index, item) in items.iter().enumerate() {
            self.visits(1);
            let element = self.part(item, Role::Element(index as u8, items.len() as u8), site.element(index));
            self.land(element);
        }
        self.visits(items.len());
        exits.push(self.emit(Kind::Close(items.len() as u8), site));
        exits
    }

    /// Opens a builtin's list, passes `skipped` elements that leave nothing on the stack, and
    /// evaluates `value`.
    fn open_and_evaluate(&mut self, skipped: usize, value: &Term, site: Site) {
        self.fee += self.prices.open;
        self.visits(skipped + 1);
        let exits = self.part(value, Role::Operand, site.element(0));
        self.land(exits);
    }

    /// `None`, with nothing emitted, for a ground form whose pairs are not written out.
    fn builtin(
        &mut self,
        term: &Term,
        builtin: &'static Builtin,
        head: &Symbol,
        args: &[Term],
        site: Site,
    ) -> Option<Exits> {
        Some(match (builtin.name, args) {
            ("if", [condition, then, otherwise]) => self.conditional(term, condition, then, otherwise, site),
            ("let", [pattern, value, body]) => {
                self.binding(pattern, value, site);
                self.term(body, site)
            }
            ("let*", [bindings, body]) => {
                let bindings = pairs(bindings)?;
                self.fee += self.list_fee(3) + builtin.surcharge + self.prices.bind * bindings.len() as u64;
                self.emit(Kind::Pay, site);
                bindings.into_iter().for_each(|(pattern, value)| self.binding(pattern, value, site));
                self.term(body, site)
            }
            ("case", [value, cases]) => {
                self.fee += self.list_fee(3) + builtin.surcharge;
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
                self.open_and_evaluate(1, value, site);
                self.visits(1 + 3);
                self.fee += builtin.surcharge;
                self.cases(cases, site)
            }
            ("unify", [a, b, then, otherwise]) => {
                self.fee += self.list_fee(5) + builtin.surcharge;
                let pair = Term::list([a.clone(), b.clone()]);
                self.see(&pair);
                let branch = self.emit(Kind::Unify { pair: Box::new(self.template(&pair)), otherwise: TAIL }, site);
                self.either(&[branch], then, otherwise, site)
            }
            ("match", [space, pattern, body]) => self.search(term, builtin.surcharge, [space, pattern, body], site),
            ("collapse", [inner]) => {
                self.fee += self.list_fee(2) + builtin.surcharge;
                let collapse = self.emit(Kind::Collapse(self.slots as u8), site);
                self.term(inner, Site::outermost(self.slots));
                vec![collapse]
            }
            (_, [a, b]) if operator(builtin).is_some() || comparison(builtin).is_some() => {
                let mut price = Price::default();
                let mut exits = Exits::from_iter(
                    self.operand(term, &mut price, 4).map(|all| self.emit(Kind::Compute(all, price), site)),
                );
                self.open_and_evaluate(1, a, site);
                self.visits(1);
                let second = self.part(b, Role::Operand, site.element(1));
                self.land(second);
                self.visits(3);
                let arithmetic = operator(builtin).map(|operator| Kind::Arithmetic(operator, head.clone()));
                exits.push(
                    self.emit(arithmetic.or(comparison(builtin).map(|test| Kind::Compare(test, head.clone())))?, site),
                );
                exits
            }
            _ => {
                self.fee += self.prices.open;
                self.visits(1);
                let mut exits = vec![self.emit(Kind::Literal(Term::Symbol(head.clone())), site.element(0))];
                for (index, arg) in args.iter().enumerate() {
                    self.land(exits);
                    self.visits(1);
                    exits = match builtin.arg(index) {
                        Arg::Value => self.part(arg, Role::Operand, site.element(index + 1)),
                        _ => self.held(arg, site.element(index + 1)),
                    };
                }
                self.land(exits);
                self.visits(1 + args.len());
                vec![self.emit(Kind::Close(1 + args.len() as u8), site)]
            }
        })
    }

    fn held(&mut self, term: &Term, site: Site) -> Exits {
        self.see(term);
        let kind =
            if term.is_ground() { Kind::Literal(term.clone()) } else { Kind::Build(Box::new(self.template(term))) };
        vec![self.emit(kind, site)]
    }

    fn conditional(&mut self, form: &Term, condition: &Term, then: &Term, otherwise: &Term, site: Site) -> Exits {
        let shortcut = self.test(condition, site);
        self.open_and_evaluate(1, condition, site);
        self.visits(2 + 4);
        let branch = self.emit(Kind::If { otherwise: TAIL, form: Box::new(self.template(form)) }, site);
        self.land(Exits::from_iter(shortcut));
        let mut exits = self.either(&Vec::from_iter(shortcut.into_iter().chain([branch])), then, otherwise, site);
        // If the condition is no Boolean, the operation itself gives the form's value.
        exits.push(branch);
        exits
    }

    fn test(&mut self, condition: &Term, site: Site) -> Option<Pc> {
        let (builtin, _, [a, b]) = builtin_call(condition)? else { return None };
        let mut price = Price { total: self.list_fee(4) as u32 + 1, cost: 1 };
        self.add_binary(builtin, &mut price);
        let operands = Box::new((self.operand(a, &mut price, 4)?, self.operand(b, &mut price, 4)?));
        Some(self.emit(Kind::Test { comparison: comparison(builtin)?, operands, otherwise: TAIL, price }, site))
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
    fn binding(&mut self, pattern: &Term, value: &Term, site: Site) {
        self.open_and_evaluate(2, value, site);
        self.visits(1 + 4);
        let pattern = Box::new(self.pattern(pattern));
        self.emit(Kind::Try { pattern, otherwise: None }, site);
    }

    /// Selects a case by the value on top.
    fn cases(&mut self, cases: &Term, site: Site) -> Exits {
        let Some(pairs) = pairs(cases) else {
            self.see(cases);
            return vec![self.emit(Kind::Switch(Box::new(self.template(cases))), site)];
        };
        let (before, mut after, mut exits) = (self.seen, self.seen, Exits::new());
        for (pattern, body) in pairs {
            self.visits(1);
            let pattern = Box::new(self.pattern(pattern));
            let attempt = self.emit(Kind::Try { pattern, otherwise: None }, site);
            exits.extend(self.term(body, site));
            self.land_otherwise(attempt);
            after |= std::mem::replace(&mut self.seen, before);
        }
        self.emit(Kind::Fail, site);
        self.seen = after;
        exits
    }

    fn search(&mut self, form: &Term, surcharge: u64, [space, pattern, body]: [&Term; 3], site: Site) -> Exits {
        self.open_and_evaluate(1, space, site);
        self.visits(2 + 4);
        let pattern = self.pattern(pattern);
        let counts = occurrences(body, self.places.len()).into_iter().enumerate();
        let variables: Box<[_]> = counts
            .filter(|(var, count)| *count > 0 && self.seen >> var & 1 == 1)
            .map(|(var, count)| (self.places[var], count))
            .collect();
        let body_size = body.size() - variables.iter().map(|(_, count)| count).sum::<u64>();
        let search = self.emit(
            Kind::Match(Box::new(Match { surcharge, pattern, form: self.template(form), variables, body_size })),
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
