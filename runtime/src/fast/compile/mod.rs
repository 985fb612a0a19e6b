//! Light equations to code. Each surcharge of the schedule is worked out here, in the order in which
//! the reference machine would charge it. Being light bounds the depth of the recursion.

mod forms;
mod shortcuts;

use std::rc::Rc;

use super::code::{Clause, Comparison, Kind, Library, Op, Operand, Pc, Price, Role, TAIL, Template, Unwind};
use super::pattern::{Place, Test, compile_tests};
use crate::builtins::{Arg, Builtin, Operator};
use crate::knowledge::Atom;
use crate::protocol::Protocol;
use crate::rules::equations::sides;
use crate::rules::light::{ListPrices, breadth, list_breadth};
use crate::term::{Symbol, Term};

/// Being light says nothing about ground terms, so larger ones are left to the walker.
const LARGEST_GROUND: u64 = 24;

impl Library {
    /// The code for a light equation.
    pub fn clause(&mut self, equation: &Atom) -> &Rc<Clause> {
        let number = equation.code.get_or_init(|| {
            *self.numbers.entry(equation.term.clone()).or_insert_with(|| {
                self.clauses.push(Rc::new(compile(equation, &mut self.ops, self.protocol)));
                self.size += equation.term.size();
                self.clauses.len() as u32 - 1
            })
        });
        &self.clauses[*number as usize]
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

fn compile(equation: &Atom, ops: &mut Vec<Op>, protocol: &'static Protocol) -> Clause {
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
    let mut compiler = Compiler {
        ops,
        protocol,
        places: places.into(),
        breadth: breadth(equation, protocol.thresholds()),
        slots,
        first_local: bound as u8,
        seen: (1 << bound) - 1,
        fee: 0,
    };
    let site = Site::outermost(slots);
    if locals > 0 {
        compiler.emit(Kind::Locals(locals as u8), site);
    }
    let recursion = compiler.recursion(left, right, &tests).filter(|_| locals == 0);
    let recur = recursion.map(|recursion| compiler.emit(Kind::Recur(Box::new(recursion)), site));
    let exits = compiler.term(right, site);
    if let (Some(recur), Some(close)) = (recur, exits.last())
        && let Kind::Recur(recursion) = &mut ops[recur as usize].kind
    {
        recursion.close = *close;
    }
    let body_size = right.size() - variables.iter().map(|(_, count)| count).sum::<u64>();
    let (mut base_cost, mut weights) = (body_size + variables.len() as u64, Vec::new());
    for (slot, part) in parts.iter().enumerate() {
        let inside: Vec<_> = variables.iter().filter(|(place, _)| usize::from(place.slot) == slot).collect();
        let all = occurrences(part, equation.variables as usize).iter().sum::<u64>();
        match inside[..] {
            // Variables of one weight are measured together, by the size of their argument.
            [(_, count), ..] if all == inside.len() as u64 && inside.iter().all(|(_, other)| other == count) => {
                base_cost = base_cost.wrapping_sub((1 + count) * (part.size() - all));
                weights.push((Place::slot(slot), 1 + count));
            }
            _ => weights.extend(inside.iter().map(|(place, count)| (*place, 1 + count))),
        }
    }
    Clause {
        arity,
        tests: tests.into(),
        variables,
        body_size,
        base_cost,
        weights: weights.into(),
        left_size: left.size(),
        entry,
    }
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
    protocol: &'static Protocol,
    places: Rc<[Place]>,
    breadth: u32,
    slots: usize,
    first_local: u8,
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

    /// The surcharges for evaluating a list. Only one with a variable counts as compiled.
    fn fees(&self, term: &Term) -> ListPrices {
        ListPrices::new(
            self.protocol,
            term.as_list().map_or(0, <[Term]>::len),
            if term.is_ground() { 0 } else { list_breadth(term, self.breadth) },
        )
    }

    fn surcharge(&self, builtin: &Builtin) -> u64 {
        self.protocol.definition().builtins.surcharge(builtin.id)
    }

    /// All of those, for a list that nothing interrupts.
    fn whole_fee(&self, term: &Term) -> u64 {
        let fees = self.fees(term);
        fees.open + fees.element * term.as_list().map_or(0, <[Term]>::len) as u64 + fees.close
    }

    fn see(&mut self, term: &Term) {
        each_open(term, &mut |term| {
            if let Term::Var(var) = term {
                self.seen |= 1 << var.0;
            }
        });
    }

    fn template(&self, term: &Term) -> Template {
        Template {
            first_local: self.first_local,
            term: term.clone(),
            places: self.places.clone(),
            breadth: self.breadth,
        }
    }

    fn leaf(&self, term: &Term) -> Option<Operand> {
        Some(match term {
            Term::Var(var) => Operand::at(self.places[var.0 as usize]),
            Term::Int(value) => Operand::Int(*value),
            _ if term.is_ground() && term.is_settled() => Operand::Constant(term.clone()),
            _ => return None,
        })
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
            None if is_passed && term.is_ground() => Kind::Literal(term.clone()),
            None if term.is_inert() || is_passed => Kind::Build(Box::new(self.template(term))),
            None => {
                let mut exits = Exits::new();
                if let Role::Element(index @ 1.., length) = role {
                    exits.push(self.emit(
                        Kind::Argument {
                            index,
                            length,
                            is_error: term.is_error(),
                            template: Box::new(self.template(term)),
                        },
                        site,
                    ));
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
        let is_written_out = !matches!(term.arguments_of("let*"), Some([bindings, _]) if pairs(bindings).is_none());
        let is_small = !term.is_ground() || term.size() <= LARGEST_GROUND;
        let Some(items) = term.as_list().filter(|_| is_small && is_written_out) else {
            return vec![self.emit(Kind::Walk(term.clone()), site)];
        };
        match builtin_call(term) {
            Some((builtin, head, args)) => self.builtin(term, builtin, head, args, site),
            None => self.application(term, items, site),
        }
    }

    /// A list whose meaning depends on the space.
    fn application(&mut self, term: &Term, items: &[Term], site: Site) -> Exits {
        let mut price = Price::default();
        let mut simple = |item: &Term| {
            let mut with_item = price;
            self.operand(item, &mut with_item, 4).inspect(|_| price = with_item)
        };
        let arguments: Box<[Operand]> = items[1..].iter().map_while(&mut simple).collect();
        let (first_with_code, fees) = (1 + arguments.len(), self.fees(term));
        let (mut exits, mut begin) = (Exits::new(), None);
        match (&items[0], items.get(first_with_code)) {
            (Term::Symbol(head), None) => {
                price.total += self.whole_fee(term) as u32;
                exits.push(self.emit(Kind::Call { head: head.clone(), arguments, price }, site));
            }
            (Term::Symbol(head), Some(next)) if !next.is_inert() && !next.is_error() => {
                price.total += (fees.open + fees.element * (1 + first_with_code as u64)) as u32;
                let length = items.len() as u8;
                begin = Some(self.emit(Kind::Begin { head: head.clone(), length, arguments, price }, site));
            }
            _ => {}
        }
        self.fee += fees.open;
        for (index, item) in items.iter().enumerate() {
            self.fee += fees.element;
            if let Some(begin) = begin.filter(|_| index == first_with_code) {
                // Past the `Argument` that the element's code starts with.
                self.ops[begin as usize].next = self.here() + 1;
            }
            let element = self.part(item, Role::Element(index as u8, items.len() as u8), site.element(index));
            self.land(element);
        }
        self.fee += fees.close;
        exits.push(self.emit(Kind::Close(items.len() as u8), site));
        exits
    }
}
