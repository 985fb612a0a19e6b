//! Calling functions, and closing lists.

use super::running::{Flow, Running};
use crate::env::Rule;
use crate::env::types::{ANYTHING, Expectation};
use crate::fast::checks::Check;
use crate::fast::code::{Element, Operand, Price, TAIL};
use crate::fast::execute::Exit;
use crate::fast::functions::{ACTIVE, BUILTIN, DECLARED, EQUATIONS, HOLDS, IRREGULAR, Selection};
use crate::fast::operands::note;
use crate::fast::recursion::{LEAST_SIZE, Recursion};
use crate::fast::window::Mark;
use crate::rules::typing::Passed;
use crate::term::{Direct, Note, Symbol, Term};

/// A list whose head has equations.
#[derive(Clone, Copy)]
struct Redex<'h> {
    head: &'h Symbol,
    /// Where its arguments start, and where the running activation ends.
    start: Mark,
    bottom: Mark,
    expected: Expectation,
    /// What is still to be charged for passing its elements.
    price: u64,
    cost: u32,
}

/// For a function whose one equation matches any so many arguments.
#[inline(always)]
fn only(direct: Direct) -> Selection {
    Selection { matched: 1, cost: direct.cost.into(), fee: direct.fee.into(), entry: direct.code }
}

enum Applied {
    Entered(Flow),
    /// No equation matches. The list is paid for, and has this mark of its types.
    Stays(u32),
}

impl<const CHECKED: bool, const PROFILED: bool> Running<'_, '_, '_, CHECKED, PROFILED> {
    /// Of the list of this head and the values from `start` up.
    #[inline(always)]
    fn type_mark(&self, head: &Symbol, start: Mark) -> Option<u32> {
        if CHECKED { self.setting.env.types.mark(head, self.from(start)) } else { Some(0) }
    }

    #[inline(always)]
    fn apply(&mut self, redex: Redex<'_>, note: Note) -> Option<Applied> {
        let arguments = self.from(redex.start);
        let selection = self.function(note.function).choose(arguments, self.left, self.setting.functions.changes)?;
        if selection.matched == 0 {
            let price = redex.price + selection.fee;
            let mark = self.type_mark(redex.head, redex.start)?;
            self.charge(price + self.setting.prices.of_building(1 + arguments.len()), redex.cost.into())?;
            return Some(Applied::Stays(mark));
        }
        self.rewrite(redex, note.function, selection).map(Applied::Entered)
    }

    #[inline(always)]
    fn rewrite(
        &mut self,
        redex: Redex<'_>,
        function: u32,
        Selection { matched, cost, fee, entry }: Selection,
    ) -> Option<Flow> {
        let (arguments, mut price) = (self.from(redex.start), redex.price + fee);
        let expected =
            if CHECKED { self.setting.env.types.result(redex.head, arguments, redex.expected)? } else { ANYTHING };
        let (depth, is_fork) = (self.stack.depth + self.op.nesting, matched & (matched - 1) != 0);
        if u64::from(depth) > self.setting.watched_depth {
            std::hint::cold_path();
            price += self.deepen(depth.into(), is_fork, price + cost)?;
        }
        self.charge(price + cost, 0)?;
        self.setting.cost += u64::from(redex.cost) + cost;
        self.setting.env.shallowest = self.setting.env.shallowest.min(depth.into());
        if self.op.next == TAIL {
            self.remove(self.values.base, redex.start);
        } else {
            self.suspend(redex.bottom, depth);
            if redex.bottom != redex.start {
                self.remove(redex.bottom, redex.start);
            }
        }
        self.values.slots = self.values.base;
        if CHECKED {
            self.stack.expected = expected;
        }
        if is_fork {
            // It pays its cost as it makes its branches.
            (self.left, self.setting.cost) = (self.left + cost, self.setting.cost - cost);
            return Some(Flow::Stop(Exit::Fork { function, matched, cost: cost as u32 }));
        }
        if PROFILED {
            self.stack.function = self.function(function).share;
            self.add_to_profile(Some(Rule::Chain));
        }
        Some(self.enter(entry))
    }

    /// The price of a new depth, which counts as paid, if it can be afforded beside `price`. A fork pays for that later.
    #[inline(always)]
    fn deepen(&mut self, depth: u64, is_fork: bool, price: u64) -> Option<u64> {
        let room = if is_fork { 0 } else { depth.saturating_sub(self.setting.env.deepest) };
        self.afford(price + self.setting.rates.room * room).filter(|()| depth <= self.setting.most_depth)?;
        self.setting.env.deepest += room;
        self.setting.watched_depth = self.setting.env.deepest.min(self.setting.most_depth);
        Some(self.setting.rates.room * room)
    }

    #[inline(always)]
    fn push_all(&mut self, arguments: &[Operand]) -> Option<()> {
        for argument in arguments {
            if !self.push_ready(argument) {
                return None;
            }
        }
        Some(())
    }

    #[inline(always)]
    pub(super) fn call(
        &mut self,
        head: &Symbol,
        arguments: &[Operand],
        price: &Price,
        check: &Option<Box<Check>>,
    ) -> Option<Flow> {
        let top = self.values.top();
        match self.call_at_once(head, arguments, price, check) {
            None => self.pass_from(top),
            flow => flow,
        }
    }

    #[inline(always)]
    fn call_at_once(
        &mut self,
        head: &Symbol,
        arguments: &[Operand],
        price: &Price,
        check: &Option<Box<Check>>,
    ) -> Option<Flow> {
        let (note, top) = (note(head, self.setting.head_stamp, ACTIVE | HOLDS | IRREGULAR)?, self.values.top());
        let passed = match check {
            Some(check) if CHECKED => check.passed(self.setting, self.pc(), self.slots(), self.stack.expected)?,
            _ => Passed::default(),
        };
        let total = || u64::from(price.total) + passed.price;
        let redex =
            || Redex { head, start: top, bottom: top, expected: passed.expected, price: total(), cost: price.cost };
        if note.direct.length as usize == 1 + arguments.len() {
            self.push_all(arguments)?;
            return self.rewrite(redex(), head.note().get().function, only(head.note().get().direct));
        }
        let mark = if note.flags & EQUATIONS != 0 {
            self.push_all(arguments)?;
            match self.apply(redex(), head.note().get())? {
                Applied::Entered(flow) => return Some(flow),
                Applied::Stays(mark) => {
                    self.insert_head(top, Term::Symbol(head.clone()));
                    mark
                }
            }
        } else {
            self.push(Term::Symbol(head.clone()));
            self.push_all(arguments)?;
            let mark = self.type_mark(head, top.above(1))?;
            self.charge(total() + self.setting.prices.of_building(1 + arguments.len()), price.cost.into())?;
            mark
        };
        self.close_list(top, mark);
        Some(Flow::Value)
    }

    #[inline(always)]
    pub(super) fn call_on_integers(&mut self, head: &Symbol, arguments: &[(u32, i64)], price: &Price) -> Option<Flow> {
        let (note, top) = (note(head, self.setting.head_stamp, ACTIVE | HOLDS), self.values.top());
        if note.is_none_or(|note| note.direct.length as usize != 1 + arguments.len()) {
            return self.pass();
        }
        for (slot, offset) in arguments {
            let Term::Int(value) = self.slot(*slot) else { return self.pass_from(top) };
            let Some(value) = value.checked_add(*offset) else { return self.pass_from(top) };
            self.push(Term::Int(value));
        }
        let redex =
            Redex { head, start: top, bottom: top, expected: ANYTHING, price: price.total.into(), cost: price.cost };
        match self.rewrite(redex, head.note().get().function, only(head.note().get().direct)) {
            None => self.pass_from(top),
            flow => flow,
        }
    }

    #[inline(always)]
    pub(super) fn begin(&mut self, head: &Symbol, length: u8, arguments: &[Operand], price: Price) -> Option<Flow> {
        let top = self.values.top();
        let is_evaluated = note(head, self.stamp(), ACTIVE | HOLDS).is_some()
            || self.setting.functions.evaluates_first(head, 1 + arguments.len() as u32, length.into());
        if is_evaluated {
            self.push(Term::Symbol(head.clone()));
            if self.push_all(arguments).and_then(|()| self.charge(price.total.into(), price.cost.into())).is_some() {
                return Some(Flow::Go(self.op.next));
            }
        }
        self.pass_from(top)
    }

    #[inline(always)]
    pub(super) fn close(&mut self, length: u32) -> Option<Flow> {
        let bottom = self.values.top().below(length as usize);
        let Term::Symbol(head) = self.operand(length) else { return self.close_tuple(length) };
        let (note, start) = (note(head, self.setting.head_stamp, HOLDS | IRREGULAR)?, bottom.above(1));
        if note.flags & EQUATIONS != 0 {
            if !self.from(start).iter().all(|argument| matches!(argument, Term::Int(_)) || argument.is_ground()) {
                return None;
            }
            let expected = if CHECKED && self.op.next == TAIL { self.stack.expected } else { ANYTHING };
            let redex = Redex { head, start, bottom, expected, price: 0, cost: 0 };
            if note.direct.length == length {
                return self.rewrite(redex, note.function, only(note.direct));
            }
            return Some(match self.apply(redex, note)? {
                Applied::Entered(flow) => flow,
                Applied::Stays(mark) => {
                    self.close_list(bottom, mark);
                    Flow::Value
                }
            });
        }
        self.close_value(bottom, self.type_mark(head, start)?, self.setting.prices.of_building(length as usize))?;
        // Two more frames of the same constructor suggest a long run of them.
        let parent = self.frame(self.stack.parent);
        let is_run = !PROFILED
            && parent.resume == self.pc()
            && self.op.next == TAIL
            && self.stack.parent > self.stack.protected + 1
            && self.frame(parent.parent).resume == self.pc();
        Some(if is_run { Flow::Stop(Exit::Repeat(self.pc())) } else { Flow::Value })
    }

    #[inline(always)]
    fn close_value(&mut self, bottom: Mark, type_mark: u32, price: u64) -> Option<()> {
        self.afford(price)?;
        if self.close_list(bottom, type_mark) { self.charge(price, 0) } else { None }
    }

    /// What finding no equation is charged, for a list that starts with a literal or with a list of data.
    #[inline(always)]
    fn price_of_data_head(&self, head: &Term) -> Option<u64> {
        let prices = self.setting.prices;
        match head.as_list() {
            _ if head.is_literal() => Some(0),
            Some([]) => Some(0),
            Some([Term::Symbol(name), ..]) => {
                note(name, self.stamp(), BUILTIN | DECLARED | EQUATIONS).map(|_| prices.dispatch + 2 * prices.visit)
            }
            Some([first, ..]) if first.is_literal() => Some(prices.dispatch + 2 * prices.visit),
            _ => None,
        }
    }

    #[inline(always)]
    fn close_tuple(&mut self, length: u32) -> Option<Flow> {
        let (head, prices) = (self.operand(length), self.setting.prices);
        let search = self
            .price_of_data_head(head)
            .filter(|_| !self.setting.functions.has_headless && (!CHECKED || head.is_literal()))?;
        let price = search + prices.of_building(length as usize) + prices.dispatch;
        self.close_value(self.values.top().below(length as usize), 0, price).map(|()| Flow::Value)
    }

    #[inline(always)]
    pub(super) fn argument(&mut self, element: Element, is_error: bool) -> Option<Flow> {
        let is_evaluated = match self.operand(element.operands) {
            Term::Symbol(head) => {
                note(head, self.stamp(), if is_error { HOLDS | DECLARED | BUILTIN } else { HOLDS }).is_some()
                    || (!is_error && self.setting.functions.evaluates(head, element.index, element.length))
            }
            head @ Term::List(_) => self.price_of_data_head(head).is_some(),
            _ => true,
        };
        if is_evaluated { self.pass() } else { None }
    }

    #[inline(always)]
    pub(super) fn recur(&self, recursion: &Recursion) -> Flow {
        if !PROFILED && self.slot(recursion.slot).size() >= LEAST_SIZE {
            Flow::Stop(Exit::Repeat(self.pc()))
        } else {
            Flow::Next
        }
    }
}
