//! Reads the part of Rholang that the evaluator is written in, and turns its shorthand into the calculus.

use std::rc::Rc;

use super::lexer::tokens;
use super::process::{Bind, Body, Operator, Pattern, Process, Variable};
use super::value::Value;

/// What was expected in the source, and what was found.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("expected {expected} before `{found}`")]
pub struct ParseError {
    expected: String,
    found: String,
}

/// What `contract` stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Contracts {
    /// A receive that stays, as in Rholang.
    Persistent,
    /// Each becomes a process that is sent as a message, and that sends itself again whenever it is dropped.
    Reflected,
}

type Parsed<T> = Result<T, ParseError>;

/// It recurses on the source's nesting, so it is not for users' text.
pub fn parse(source: &str, contracts: Contracts) -> Parsed<Rc<Process>> {
    let mut parser = Parser { tokens: tokens(source), next: 0, contracts, in_scope: Vec::new(), binders: 0 };
    let process = parser.parallel()?;
    parser.expect("").map(|()| process)
}

struct Parser<'a> {
    tokens: Vec<&'a str>,
    next: usize,
    contracts: Contracts,
    in_scope: Vec<Variable>,
    binders: u32,
}

/// The variables that one `for`, `new` or case binds.
struct Binder {
    number: u32,
    variables: Vec<Variable>,
}

impl Binder {
    fn bind(&mut self, spelling: &str, is_name: bool) -> Variable {
        let variable = Variable { spelling: spelling.into(), binder: self.number, slot: self.variables.len(), is_name };
        self.variables.push(variable.clone());
        variable
    }

    fn around(&self, process: Rc<Process>) -> Body {
        Body { binder: self.number, process }
    }

    fn restrict(self, parts: Vec<Rc<Process>>) -> Rc<Process> {
        let body = self.around(Rc::new(Process::Par(parts)));
        Rc::new(Process::New { names: self.variables, body })
    }
}

fn variable(variable: Variable) -> Rc<Process> {
    Rc::new(Process::Variable(variable))
}

fn send(channel: &Rc<Process>, payload: Vec<Rc<Process>>) -> Rc<Process> {
    Rc::new(Process::Send { channel: channel.clone(), payload })
}

fn receive(binds: Vec<Bind>, body: Body) -> Rc<Process> {
    Rc::new(Process::Receive { binds, body, is_persistent: false })
}

impl<'a> Parser<'a> {
    /// Empty at the end.
    fn peek(&self, ahead: usize) -> &'a str {
        self.tokens.get(self.next + ahead).copied().unwrap_or("")
    }

    fn take(&mut self) -> &'a str {
        let token = self.peek(0);
        self.next += 1;
        token
    }

    fn takes(&mut self, token: &str) -> bool {
        self.peek(0) == token && self.take() == token
    }

    fn error(&self, expected: &str) -> ParseError {
        ParseError {
            expected: expected.to_owned(),
            found: (0..8).map(|it| self.peek(it)).collect::<Vec<_>>().join(" "),
        }
    }

    fn expect(&mut self, token: &str) -> Parsed<()> {
        if self.takes(token) { Ok(()) } else { Err(self.error(&format!("`{token}`"))) }
    }

    fn word(&mut self) -> Parsed<&'a str> {
        if self.peek(0).starts_with(char::is_alphabetic) { Ok(self.take()) } else { Err(self.error("a word")) }
    }

    /// Stops before `end` or a remainder.
    fn commas<T>(&mut self, end: &str, mut item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        while self.peek(0) != end && self.peek(0) != "..." && (items.is_empty() || self.takes(",")) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn bracketed<T>(&mut self, [open, end]: [&str; 2], item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        self.expect(open)?;
        let items = self.commas(end, item)?;
        self.expect(end).map(|()| items)
    }

    fn binder(&mut self) -> Binder {
        self.binders += 1;
        Binder { number: self.binders, variables: Vec::new() }
    }

    fn under(&mut self, binder: &Binder, read: impl FnOnce(&mut Self) -> Parsed<Rc<Process>>) -> Parsed<Body> {
        let outer = self.in_scope.len();
        self.in_scope.extend_from_slice(&binder.variables);
        let process = read(self)?;
        self.in_scope.truncate(outer);
        Ok(binder.around(process))
    }

    fn parallel(&mut self) -> Parsed<Rc<Process>> {
        let mut parts = vec![self.process()?];
        while self.takes("|") {
            parts.push(self.process()?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { Rc::new(Process::Par(parts)) })
    }

    fn block(&mut self) -> Parsed<Rc<Process>> {
        self.expect("{")?;
        let process = self.parallel()?;
        self.expect("}").map(|()| process)
    }

    fn process(&mut self) -> Parsed<Rc<Process>> {
        if self.takes("new") {
            let mut binder = self.binder();
            let names = self.commas("in", |this| Ok(binder.bind(this.word()?, true)))?;
            self.expect("in")?;
            Ok(Rc::new(Process::New { names, body: self.under(&binder, Self::block)? }))
        } else if self.takes("for") {
            self.expect("(")?;
            self.receipts()
        } else if self.takes("contract") {
            self.contract()
        } else if self.takes("match") {
            self.cases()
        } else if self.takes("if") {
            self.condition()
        } else if self.peek(0) == "@" || self.peek(1) == "!" {
            let channel = self.name()?;
            self.expect("!")?;
            Ok(send(&channel, self.bracketed(["(", ")"], Self::parallel)?))
        } else {
            self.expression(0)
        }
    }

    /// `&` joins, `;` nests, and `x <- f!?(…)` calls `f` with a fresh name for its answer.
    fn receipts(&mut self) -> Parsed<Rc<Process>> {
        let (mut binder, mut replies, mut binds, mut calls) = (self.binder(), self.binder(), Vec::new(), Vec::new());
        while binds.is_empty() || self.takes("&") {
            let patterns = self.commas("<-", |this| this.name_pattern(&mut binder))?;
            self.expect("<-")?;
            let mut channel = self.name()?;
            if calls.is_empty() && self.takes("!?") {
                let reply = variable(replies.bind("reply", true));
                calls.push(send(&channel, [vec![reply.clone()], self.bracketed(["(", ")"], Self::parallel)?].concat()));
                channel = reply;
            }
            binds.push(Bind { patterns, channel });
        }
        let rest = |this: &mut Self| match this.takes(";") {
            true => this.receipts(),
            false => this.expect(")").and_then(|()| this.block()),
        };
        let receiver = receive(binds, self.under(&binder, rest)?);
        Ok(if calls.is_empty() { receiver } else { replies.restrict([calls, vec![receiver]].concat()) })
    }

    fn contract(&mut self) -> Parsed<Rc<Process>> {
        let (channel, mut binder) = (self.name()?, self.binder());
        let binds =
            vec![Bind { patterns: self.bracketed(["(", ")"], |this| this.name_pattern(&mut binder))?, channel }];
        self.expect("=")?;
        let body = self.under(&binder, Self::block)?;
        if self.contracts == Contracts::Persistent {
            return Ok(Rc::new(Process::Receive { binds, body, is_persistent: true }));
        }
        let (mut outer, mut inner) = (self.binder(), self.binder());
        let (store, copy) = (variable(outer.bind("store", true)), inner.bind("copy", true));
        let both = Process::Par(vec![send(&store, vec![variable(copy.clone())]), variable(copy.clone())]);
        let bind = Bind { patterns: vec![Pattern::Bind(copy)], channel: store.clone() };
        let again = receive(vec![bind], inner.around(Rc::new(both)));
        let once = receive(binds, binder.around(Rc::new(Process::Par(vec![again.clone(), body.process]))));
        Ok(outer.restrict(vec![send(&store, vec![once]), again]))
    }

    fn cases(&mut self) -> Parsed<Rc<Process>> {
        let (subject, mut cases) = (self.expression(0)?, Vec::new());
        self.expect("{")?;
        while !self.takes("}") {
            let mut binder = self.binder();
            let pattern = self.pattern(&mut binder)?;
            self.expect("=>")?;
            cases.push((pattern, self.under(&binder, Self::block)?));
        }
        Ok(Rc::new(Process::Match { subject, cases }))
    }

    fn condition(&mut self) -> Parsed<Rc<Process>> {
        self.expect("(")?;
        let (subject, mut cases) = (self.expression(0)?, Vec::new());
        for (before, truth) in [(")", true), ("else", false)] {
            self.expect(before)?;
            cases.push((Pattern::Data(Value::Bool(truth)), self.binder().around(self.block()?)));
        }
        Ok(Rc::new(Process::Match { subject, cases }))
    }

    fn name(&mut self) -> Parsed<Rc<Process>> {
        if self.takes("@") { self.operand() } else { self.bound_variable(true) }
    }

    fn bound_variable(&mut self, is_name: bool) -> Parsed<Rc<Process>> {
        let found = self.in_scope.iter().rfind(|it| &*it.spelling == self.peek(0)).filter(|it| it.is_name == is_name);
        let found = found.cloned().ok_or_else(|| self.error(if is_name { "a name" } else { "a process" }))?;
        self.take();
        Ok(variable(found))
    }

    fn expression(&mut self, above: u8) -> Parsed<Rc<Process>> {
        let mut left = self.operand()?;
        if self.takes(".") {
            ["length", "(", ")"].into_iter().try_for_each(|token| self.expect(token))?;
            left = Rc::new(Process::Length(left));
        }
        while let Some((operator, _, level)) =
            Operator::TABLE.into_iter().find(|(_, sign, level)| *level > above && *sign == self.peek(0))
        {
            self.take();
            left = Rc::new(Process::Operation(operator, left, self.expression(level)?));
        }
        Ok(left)
    }

    fn operand(&mut self) -> Parsed<Rc<Process>> {
        if let Some(value) = self.literal() {
            return Ok(Rc::new(Process::Data(value)));
        }
        match self.peek(0) {
            "{" => self.block(),
            "[" => Ok(Rc::new(Process::List(self.bracketed(["[", "]"], Self::parallel)?))),
            "(" => Ok(Rc::new(Process::Tuple(self.bracketed(["(", ")"], Self::parallel)?))),
            _ if self.takes("*") => self.name(),
            _ => self.bound_variable(false),
        }
    }

    fn literal(&mut self) -> Option<Value> {
        let is_negative = self.peek(0) == "-";
        let token = [if is_negative { "-" } else { "" }, self.peek(is_negative.into())].concat();
        let value = match token.as_str() {
            "Nil" => Value::Nil,
            "true" | "false" => Value::Bool(token == "true"),
            _ if token.starts_with('"') => Value::text(token[1..].strip_suffix('"')?),
            _ if token.ends_with('u') => Value::Unsigned(token[..token.len() - 1].parse().ok()?),
            _ => token.parse().map(Value::Int).or_else(|_| token.parse().map(Value::Float)).ok()?,
        };
        self.next += 1 + usize::from(is_negative);
        Some(value)
    }

    fn name_pattern(&mut self, binder: &mut Binder) -> Parsed<Pattern> {
        if self.takes("@") || self.peek(0) == "_" {
            return self.pattern(binder);
        }
        Ok(Pattern::Bind(binder.bind(self.word()?, true)))
    }

    fn pattern(&mut self, binder: &mut Binder) -> Parsed<Pattern> {
        Ok(if let Some(value) = self.literal() {
            Pattern::Data(value)
        } else if self.takes("_") {
            Pattern::Wildcard
        } else if self.takes("Int") {
            Pattern::AnyInt
        } else if self.peek(0) == "(" {
            Pattern::Tuple(self.bracketed(["(", ")"], |this| this.pattern(binder))?)
        } else if self.takes("[") {
            let items = self.commas("]", |this| this.pattern(binder))?;
            let rest = if self.takes("...") { Some(Box::new(self.pattern(binder)?)) } else { None };
            self.expect("]")?;
            Pattern::List { items, rest }
        } else {
            Pattern::Bind(binder.bind(self.word()?, false))
        })
    }
}
