//! Equations to code. Each surcharge of the schedule is worked out here, in the order in which the reference machine
//! would charge it. An equation may be nested to any depth, so what is left to do waits on a stack of tasks.

mod checks;
mod forms;
mod left;
mod lists;
mod seen;
mod shortcuts;

use std::rc::Rc;

use left::Left;
use seen::Seen;

use super::code::{Clause, Element, Enclosing, Kind, Library, Op, Operand, Pc, Place, Role, Site, TAIL};
use super::pattern::{Check, Part, Pattern, Shape};
use crate::builtins::Builtin;
use crate::knowledge::Atom;
use crate::rules::equations::{Body, compiled_left, names_builtin, sides};
use crate::rules::lists::ListPrices;
use crate::rules::written::{self, builtin_call};
use crate::term::Term;

/// A list that would start above this many operands starts a frame instead.
const MOST_OPERANDS: u32 = 16;

impl Library {
    /// The code for an equation.
    pub fn clause(&mut self, equation: &Atom, is_checked: bool) -> &Rc<Clause> {
        let number = equation.noted(
            |notes| &notes.code[usize::from(is_checked)],
            || match self.numbers[usize::from(is_checked)].get(&equation.term) {
                Some(number) => *number,
                None => self.compile(equation, is_checked),
            },
        );
        &self.clauses[number as usize]
    }

    fn compile(&mut self, equation: &Atom, is_checked: bool) -> u32 {
        let (number, body) = (self.clauses.len() as u32, written::body(equation, self.protocol.thresholds()));
        let Left { arity, shape, mut places, deep, slots } = Left::new(sides(equation).0, self.protocol.rates().unpack);
        let (bound, variables) = (places.len(), equation.variables as usize);
        let locals = (variables - bound) as u32;
        places.extend((slots..).take(variables - bound).map(Place::slot));

        let (entry, spot) = (self.ops.len() as Pc, Spot { is_expected: is_checked, ..Spot::default() });
        let seen = Seen::new(variables, bound);
        let mut compiler = Compiler {
            library: self,
            clause: number,
            is_checked,
            places,
            seen,
            fee: 0,
            exits: Vec::new(),
            tasks: Vec::new(),
        };
        if !deep.is_empty() {
            compiler.emit(Kind::Unpack, spot);
        }
        let unpacked_entry = compiler.here();
        if locals > 0 {
            compiler.emit(Kind::Locals(locals), spot);
        }
        let recursion = compiler.recursion(sides(equation).0, &body, &shape).filter(|_| locals == 0);
        let recur = recursion.map(|recursion| compiler.emit(Kind::Recur(Box::new(recursion)), spot));
        compiler.part(&body, Role::Whole, spot);
        while let Some(task) = compiler.tasks.pop() {
            task(&mut compiler);
        }
        let (close, places) = (compiler.here() - 1, compiler.places.into());
        let is_check = |pc: &Pc| matches!(self.ops[*pc as usize].kind, Kind::Check(_) | Kind::Expect(_));
        let checks = recur.and_then(|recur| Vec::from_iter((recur..close).filter(is_check)).try_into().ok());
        if let Some(Kind::Recur(recursion)) = recur.map(|recur| &mut self.ops[recur as usize].kind) {
            (recursion.close, recursion.checks) = (close, checks);
        }

        let (fee, cost, deep) = (self.protocol.rates().local * u64::from(locals), bound as u64 + 1, deep.into());
        let reduces = Body::of(&body) != Body::NotReducible;
        self.clauses.push(Rc::new(Clause {
            arity,
            shape,
            left: compiled_left(equation, self.protocol.thresholds()),
            places,
            deep,
            locals,
            fee,
            cost,
            body,
            reduces,
            entry,
            unpacked_entry,
        }));
        self.numbers[usize::from(is_checked)].insert(equation.term.clone(), number);
        self.size += equation.term.size();
        number
    }
}

/// Where a term stands in its activation. The fields are those of an [`Op`] and its [`Site`].
#[derive(Clone, Copy, Default)]
struct Spot {
    nesting: u32,
    height: u32,
    enclosure: Option<u32>,
    handler: Option<Pc>,
    lists: u32,
    /// Whether its value is the activation's, and something may still be expected of that.
    is_expected: bool,
}

type Task = Box<dyn FnOnce(&mut Compiler<'_>)>;

struct Compiler<'a> {
    library: &'a mut Library,
    clause: u32,
    is_checked: bool,
    places: Vec<Place>,
    seen: Seen,
    /// Surcharges that no operation has taken yet.
    fee: u64,
    /// The operations that give the values of the terms compiled so far, and whose `next` is still [`TAIL`].
    exits: Vec<Pc>,
    /// The last is next.
    tasks: Vec<Task>,
}

impl Compiler<'_> {
    fn here(&self) -> Pc {
        self.library.ops.len() as Pc
    }

    fn op(&mut self, pc: Pc) -> &mut Op {
        &mut self.library.ops[pc as usize]
    }

    fn emit(&mut self, kind: Kind, Spot { nesting, height, enclosure, handler, lists, .. }: Spot) -> Pc {
        let fee = std::mem::take(&mut self.fee) as u32;
        self.library.ops.push(Op { kind, fee, next: TAIL, nesting, height });
        self.library.sites.push(Site { clause: self.clause, enclosure, handler, lists });
        self.here() - 1
    }

    /// Emits an operation that may give the value of the term that is being compiled.
    fn emit_exit(&mut self, kind: Kind, spot: Spot) -> Pc {
        let exit = self.emit(kind, spot);
        self.exits.push(exit);
        exit
    }

    /// Compiles `term` as the last thing that its form does, and then goes on with `then`.
    fn tail(&mut self, term: &Term, spot: Spot, then: impl FnOnce(&mut Compiler<'_>) + 'static) {
        self.tasks.push(Box::new(then));
        self.later(term, Role::Whole, spot);
    }

    /// Compiles `term`, whose value goes to the code that `then` makes.
    fn value(&mut self, term: &Term, role: Role, spot: Spot, then: impl FnOnce(&mut Compiler<'_>) + 'static) {
        let first_exit = self.exits.len();
        self.tasks.push(Box::new(move |compiler| {
            compiler.land(first_exit);
            then(compiler);
        }));
        self.later(term, role, spot);
    }

    fn later(&mut self, term: &Term, role: Role, spot: Spot) {
        let term = term.clone();
        self.tasks.push(Box::new(move |compiler| compiler.part(&term, role, spot)));
    }

    /// Sends the values of the exits from this one on to the next operation.
    fn land(&mut self, first_exit: usize) {
        let here = self.here();
        self.exits.drain(first_exit..).for_each(|exit| self.library.ops[exit as usize].next = here);
    }

    /// Makes the next operation the second way out of `branch`.
    fn land_otherwise(&mut self, branch: Pc) {
        let here = self.here();
        match &mut self.op(branch).kind {
            Kind::TestInteger(test) => test.otherwise = here,
            Kind::TestSlots { otherwise, .. }
            | Kind::Test { otherwise, .. }
            | Kind::If { otherwise, .. }
            | Kind::Unify { otherwise, .. } => *otherwise = here,
            Kind::Try { otherwise, .. } => *otherwise = Some(here),
            _ => {}
        }
    }

    /// The spot of what is evaluated inside a form.
    fn inside(&mut self, spot: Spot, enclosing: Enclosing) -> Spot {
        let sizes = self.library.protocol.thresholds();
        let (depth, lists) = match enclosing {
            Enclosing::List { index, .. } => (sizes.depth_of_list(index), spot.lists + 1),
            Enclosing::Case(_) => (sizes.depth_of_frame(), 0),
        };
        let (nesting, height) = (spot.nesting + depth as u32, spot.height + enclosing.operands() as u32);
        self.library.enclosures.push((enclosing, spot.enclosure));
        Spot {
            nesting,
            height,
            enclosure: Some(self.library.enclosures.len() as u32 - 1),
            lists,
            is_expected: false,
            ..spot
        }
    }

    /// The surcharges for evaluating a written list.
    fn fees(&self, list: &Term) -> ListPrices {
        list.elements().map(|list| ListPrices::written(self.library.protocol, list)).unwrap_or_default()
    }

    /// All of those, for a list that nothing interrupts.
    fn whole_fee(&self, list: &Term) -> u64 {
        self.fees(list).through(items(list).len()) + self.fees(list).close
    }

    fn surcharge(&self, builtin: &Builtin) -> u64 {
        self.library.protocol.definition().builtins.surcharge(builtin.id)
    }

    /// Notes that code refers to the variables of `term`.
    fn see(&mut self, term: &Term) {
        for part in term.subterms().take_while(|_| !term.is_ground()) {
            if let Term::Var(var) = part {
                self.seen.refer(var.0 as usize);
            }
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
    fn part(&mut self, term: &Term, role: Role, spot: Spot) {
        if let Some(leaf) = self.leaf(term).filter(|_| spot.is_expected) {
            self.emit_exit(Kind::Cast(leaf), spot);
        }
        let kind = match self.leaf(term) {
            Some(Operand::Int(_) | Operand::Constant(_)) if !matches!(term, Term::Symbol(_)) => {
                Kind::Literal(term.clone())
            }
            Some(_) if names_builtin(term) && matches!(role, Role::Element(Element { index: 0, .. })) => {
                Kind::Literal(term.clone())
            }
            Some(operand) => Kind::Leaf(operand, role),
            None if term.is_inert() || (term.is_error() && matches!(role, Role::Operand)) => Kind::Build(term.clone()),
            None => {
                if let Role::Element(element) = role
                    && element.index > 0
                {
                    self.emit_exit(Kind::Argument { element, is_error: term.is_error(), term: term.clone() }, spot);
                }
                let parameter =
                    |compiler: &Self| compiler.parameter(term, spot).filter(|_| !matches!(role, Role::Whole));
                self.whole_call(term, parameter(self), spot);
                let spot = parameter(self).map_or(spot, |parameter| self.expect(parameter, spot));
                if matches!(term, Term::List(_)) {
                    return self.list(term, spot);
                }
                self.see(term);
                self.emit_exit(Kind::Walk(term.clone()), spot);
                return;
            }
        };
        self.see(term);
        self.emit_exit(kind, spot);
    }

    fn list(&mut self, term: &Term, mut spot: Spot) {
        if spot.height > MOST_OPERANDS {
            self.emit_exit(Kind::Nest, spot);
            spot = self.apart();
        }
        let spot = self.check(term, spot);
        match builtin_call(term) {
            Some((builtin, _)) => self.builtin(term, builtin, spot),
            None => self.application(term, spot),
        }
    }

    /// The spot of a term that is compiled next, and returns its value as an equation's body does.
    fn apart(&mut self) -> Spot {
        let first_exit = self.exits.len();
        self.tasks.push(Box::new(move |compiler| compiler.exits.truncate(first_exit)));
        Spot::default()
    }

    fn pattern(&mut self, term: &Term) -> Pattern {
        let (mut shape, mut fresh) = (Shape::default(), Vec::new());
        let mut parts = foldhash::HashMap::default();
        shape.add(term, Part::ROOT, |number, part| {
            if !self.seen.refer(number) {
                return Ok(parts
                    .get(&number)
                    .map_or(Check::Given(self.places[number]), |first| Check::Repeats(*first)));
            }
            parts.insert(number, part);
            fresh.push((part, self.places[number].slot));
            Err(self.library.protocol.rates().assign)
        });
        Pattern { term: term.clone(), shape, fresh: fresh.into() }
    }
}

fn items(list: &Term) -> &[Term] {
    list.as_list().unwrap_or_default()
}
