//! Unifying with a stored list, as a Prolog machine does with the head of a clause. The list is compiled once and is never
//! renamed: its variables are registers, and a part of it is built only where the goal has a variable.

use smallvec::SmallVec;

use super::{Bindings, Heads, Tally, Verdict, are_equal};
use crate::meter::{Halt, Meter};
use crate::term::{List, Term, Var};

/// The value of each variable of the stored list that has been come to. Lists are built above them.
pub type Registers = Vec<Term>;

enum Instruction {
    /// A variable's first occurrence.
    Take,
    /// A later one.
    Repeat(usize),
    Ground(Term),
    /// A list with variables.
    Enter(Box<Compiled>),
}

/// Running it recurses, to a depth that compiling bounds.
pub struct Compiled {
    elements: Box<[Instruction]>,
    is_inert: bool,
    /// The registers of its new variables.
    new: std::ops::Range<usize>,
    /// The least that it has. With an older one, it might come to contain the goal's variable.
    least: usize,
    /// How many lists and elements building it makes.
    nodes: u64,
}

/// What a stored list is unified with.
#[derive(Clone, Copy)]
pub struct Goal<'t> {
    pub items: &'t [Term],
    pub is_inert: bool,
    /// Whether its later variables give way to its earlier ones, as in a `match`. In a redex it is the other way round.
    pub is_query: bool,
}

impl Compiled {
    /// `stored` is canonical, or the start of such a term. `None` unless it is a list whose variables are in no multiset, and in
    /// at most `levels` lists.
    pub fn new(stored: &Term, levels: u64) -> Option<Self> {
        Self::after(0, stored, levels)
    }

    fn after(first: usize, list: &Term, levels: u64) -> Option<Self> {
        let (items, levels) = (list.as_list()?, levels.checked_sub(1)?);
        let (mut next, mut least, mut nodes) = (first, first, 1 + items.len() as u64);
        let instruction = |item: &Term| match item {
            Term::Var(var) if var.0 == next as u64 => {
                next += 1;
                Some(Instruction::Take)
            }
            Term::Var(var) if var.0 < next as u64 => {
                least = least.min(var.0 as usize);
                Some(Instruction::Repeat(var.0 as usize))
            }
            _ if item.is_ground() => Some(Instruction::Ground(item.clone())),
            _ => Self::after(next, item, levels).map(|inner| {
                (next, least, nodes) = (inner.new.end, least.min(inner.least), nodes + inner.nodes);
                Instruction::Enter(Box::new(inner))
            }),
        };
        let elements = items.iter().map(instruction).collect::<Option<_>>()?;
        Some(Self { elements, is_inert: list.is_inert(), new: first..next, least, nodes })
    }

    /// Binds the goal's variables, and fills the empty `registers`. Unless it holds, the caller undoes that.
    #[inline]
    pub fn unify(
        &self,
        goal: Goal<'_>,
        registers: &mut Registers,
        bindings: &mut Bindings,
        meter: &mut Meter,
    ) -> Result<Verdict, Halt> {
        let mut unifying =
            Unifying { owed: meter.prices().dispatch, is_query: goal.is_query, registers, bindings, meter };
        let verdict = if goal.items.len() == self.elements.len() {
            unifying.read(self, goal.items, goal.is_inert)?
        } else {
            Verdict::Fails
        };
        unifying.meter.charge(unifying.owed).map(|()| verdict)
    }

    /// A copy whose variables have the values in their registers.
    fn write(&self, registers: &mut Registers) -> Term {
        let (start, mut next) = (registers.len(), self.new.start);
        for instruction in &self.elements {
            let element = match instruction {
                Instruction::Take => {
                    next += 1;
                    registers[next - 1].copied()
                }
                Instruction::Repeat(register) => registers[*register].copied(),
                Instruction::Ground(term) => term.copied(),
                Instruction::Enter(inner) => {
                    next = inner.new.end;
                    inner.write(registers)
                }
            };
            registers.push(element);
        }
        let list = Term::List(List::of_top(registers, start, false));
        if self.is_inert { list.marked_inert() } else { list }
    }
}

struct Unifying<'a> {
    /// For the stored list's own parts. What depends on the goal's size is charged as it is done.
    owed: u64,
    is_query: bool,
    registers: &'a mut Registers,
    bindings: &'a mut Bindings,
    meter: &'a mut Meter,
}

/// What one pair of terms comes to.
enum Pair {
    Decided(Verdict),
    Elements(List, List),
}

impl Unifying<'_> {
    fn read(&mut self, stored: &Compiled, items: &[Term], is_inert: bool) -> Result<Verdict, Halt> {
        let pair = self.meter.prices().pair;
        for (position, (instruction, part)) in stored.elements.iter().zip(items).enumerate() {
            self.owed += pair;
            let heads = (position == 0).then_some((is_inert, stored.is_inert));
            let verdict = match (instruction, part) {
                (Instruction::Take, _) => {
                    self.registers.push(part.copied());
                    continue;
                }
                (Instruction::Ground(Term::Symbol(a)), Term::Symbol(b)) if a == b => {
                    self.owed += part.size();
                    continue;
                }
                (Instruction::Ground(term), _) => self.with_value(part, term, heads)?,
                (Instruction::Repeat(register), _) => {
                    self.with_value(part, &self.registers[*register].copied(), heads)?
                }
                (Instruction::Enter(inner), Term::List(list)) if list.len() == inner.elements.len() => {
                    self.read(inner, list.items(), list.is_inert())?
                }
                (Instruction::Enter(inner), _) => match self.bindings.follow(part, self.meter)? {
                    Term::List(list) if list.len() == inner.elements.len() => {
                        let list = list.clone();
                        self.read(inner, list.items(), list.is_inert())?
                    }
                    &Term::Var(var) => self.build(var, inner)?,
                    _ => Verdict::Fails,
                },
            };
            if verdict != Verdict::Holds {
                return Ok(verdict);
            }
        }
        Ok(Verdict::Holds)
    }

    fn build(&mut self, var: Var, list: &Compiled) -> Result<Verdict, Halt> {
        self.meter.charge_each(self.meter.prices().copy, list.nodes)?;
        let first = self.bindings.fresh(list.new.len() as u64).0;
        self.registers.extend((first..first + list.new.len() as u64).map(|number| Term::Var(Var(number))));
        let built = list.write(self.registers);
        self.bind(var, built, list.least < list.new.start)
    }

    #[inline(always)]
    fn bind(&mut self, var: Var, value: Term, may_loop: bool) -> Result<Verdict, Halt> {
        if may_loop && value.elements().is_some_and(|list| !list.is_ground()) && self.occurs(var, &value)? {
            return Ok(Verdict::Fails);
        }
        self.owed += self.meter.rates().assign;
        self.bindings.bind(var, value);
        Ok(Verdict::Holds)
    }

    fn occurs(&mut self, var: Var, value: &Term) -> Result<bool, Halt> {
        let (mut pending, mut items) = (Vec::new(), std::slice::from_ref(value));
        loop {
            for item in items {
                match self.bindings.follow(item, self.meter)? {
                    Term::Var(other) if *other == var => return Ok(true),
                    Term::List(list) | Term::Multiset(list) if !list.is_ground() => pending.push(list),
                    _ => {}
                }
            }
            let Some(list) = pending.pop() else { return Ok(false) };
            self.meter.charge_each(self.meter.prices().pair, list.len() as u64)?;
            items = list.items();
        }
    }

    #[inline(always)]
    fn with_value(&mut self, part: &Term, value: &Term, heads: Heads) -> Result<Verdict, Halt> {
        let pair = if self.is_query {
            self.pair(value, part, heads.map(|(a, b)| (b, a)))?
        } else {
            self.pair(part, value, heads)?
        };
        match pair {
            Pair::Decided(verdict) => Ok(verdict),
            Pair::Elements(a, b) => self.elements(a, b),
        }
    }

    fn elements(&mut self, a: List, b: List) -> Result<Verdict, Halt> {
        let mut open: SmallVec<[_; 4]> = smallvec::smallvec![(a, b, 0)];
        while let Some((a, b, position)) = open.last_mut() {
            let Some((first, second)) = a.items().get(*position).zip(b.items().get(*position)) else {
                open.pop();
                continue;
            };
            *position += 1;
            match self.pair(first, second, (*position == 1).then(|| (a.is_inert(), b.is_inert())))? {
                Pair::Decided(Verdict::Holds) => {}
                Pair::Decided(verdict) => return Ok(verdict),
                Pair::Elements(a, b) => open.push((a, b, 0)),
            }
        }
        Ok(Verdict::Holds)
    }

    /// Of two variables the second is bound, unless only it has a name.
    fn pair(&mut self, first: &Term, second: &Term, heads: Heads) -> Result<Pair, Halt> {
        let (first, second) = (self.bindings.follow(first, self.meter)?, self.bindings.follow(second, self.meter)?);
        Ok(Pair::Decided(match (first, second) {
            (Term::Var(a), Term::Var(b)) if a == b => Verdict::Holds,
            (&Term::Var(a), &Term::Var(b)) if self.bindings.is_named(b) && !self.bindings.is_named(a) => {
                self.bind(a, Term::Var(b), false)?
            }
            (value, &Term::Var(var)) | (&Term::Var(var), value) => self.bind(var, value.copied(), true)?,
            _ if first.is_ground() && second.is_ground() => {
                let mut tally = Tally::new(self.meter);
                let is_equal = are_equal(first, second, heads, &mut tally);
                self.meter.charge_counted(tally.price)?;
                if is_equal { Verdict::Holds } else { Verdict::Fails }
            }
            (Term::List(a), Term::List(b)) if a.len() == b.len() => {
                self.meter.charge_each(self.meter.prices().pair, 1 + a.len() as u64)?;
                return Ok(Pair::Elements(a.clone(), b.clone()));
            }
            (Term::Multiset(a), Term::Multiset(b)) if a.len() == b.len() => Verdict::Undecided,
            _ => Verdict::Fails,
        }))
    }
}
