//! Reduction. A process is taken apart into its sends and receives, which is structural congruence, and COMM fires
//! whenever a receive finds a message on each of its channels.

use std::rc::Rc;

use foldhash::HashMap;

use super::ground;
use super::printer::normal_form;
use super::process::{Pattern, Process};
use super::value::{Closure, Scope, Value};

/// Why a reduction did not end.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Stop {
    /// It took this many reductions.
    #[error("the process had not ended after {0} reductions")]
    Bound(u64),
    /// An operation did not fit its operands.
    #[error("the process is faulty: {0}")]
    Faulty(&'static str),
}

/// Equal for names that quote congruent processes.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Name {
    Private(u64),
    Quoted(String),
}

impl Name {
    fn of(value: &Value) -> Self {
        if let Value::Private(number) = value { Self::Private(*number) } else { Self::Quoted(normal_form(value)) }
    }
}

struct Receiver {
    channels: Vec<Name>,
    closure: Closure,
}

#[derive(Default)]
struct Channel {
    messages: Vec<Vec<Value>>,
    receivers: Vec<Rc<Receiver>>,
}

/// A process that has been reduced as far as it goes.
pub struct Reducer {
    running: Vec<Closure>,
    channels: HashMap<Name, Channel>,
    names_made: u64,
    reductions: u64,
    most_reductions: u64,
}

impl Reducer {
    /// Reduces until no COMM can fire. An operation on long data counts as several reductions.
    pub fn run(process: Rc<Process>, most_reductions: u64) -> Result<Self, Stop> {
        let running = vec![Closure { process, scope: Scope::default() }];
        let mut this = Self { running, channels: HashMap::default(), names_made: 0, reductions: 0, most_reductions };
        while let Some(closure) = this.running.pop() {
            this.take_apart(&closure.process, &closure.scope)?;
        }
        Ok(this)
    }

    /// How many it took.
    pub fn reductions(&self) -> u64 {
        self.reductions
    }

    /// What was sent on the name that quotes `process`, and never received.
    pub fn messages(&self, process: &Value) -> &[Vec<Value>] {
        self.channels.get(&Name::of(process)).map_or(&[], |channel| &channel.messages)
    }

    fn count(&mut self, reductions: u64) -> Result<(), Stop> {
        self.reductions = self.reductions.saturating_add(reductions);
        if self.reductions > self.most_reductions { Err(Stop::Bound(self.most_reductions)) } else { Ok(()) }
    }

    fn take_apart(&mut self, process: &Rc<Process>, scope: &Scope) -> Result<(), Stop> {
        match &**process {
            Process::Par(parts) => parts.iter().try_for_each(|part| self.take_apart(part, scope)),
            Process::Send { channel, payload } => {
                let (name, message) = (Name::of(&self.value(channel, scope)?), self.values(payload, scope)?);
                self.send(name, message)
            }
            Process::Receive { is_persistent: true, .. } => Err(Stop::Faulty("the calculus has no contracts")),
            Process::Receive { binds, .. } => {
                let mut channels = Vec::with_capacity(binds.len());
                for bind in binds {
                    let name = Name::of(&self.value(&bind.channel, scope)?);
                    if channels.contains(&name) {
                        return Err(Stop::Faulty("a join names one channel twice"));
                    }
                    channels.push(name);
                }
                self.receive(Receiver { channels, closure: Closure { process: process.clone(), scope: scope.clone() } })
            }
            Process::New { names, body } => {
                let first = self.names_made;
                self.names_made += names.len() as u64;
                let fresh = (first..self.names_made).map(Value::Private).collect();
                self.take_apart(&body.process, &scope.with(body.binder, fresh))
            }
            Process::Match { subject, cases } => {
                let (subject, mut bound) = (self.value(subject, scope)?, Vec::new());
                let case = cases.iter().find(|(pattern, _)| {
                    bound.clear();
                    pattern.matches(&subject, &mut bound)
                });
                case.map_or(Ok(()), |(_, body)| self.take_apart(&body.process, &scope.with(body.binder, bound)))
            }
            // Dropping a name runs the process that it quotes. Data does nothing.
            _ => {
                if let Value::Process(closure) = self.value(process, scope)? {
                    self.running.push(Closure::clone(&closure));
                }
                Ok(())
            }
        }
    }

    fn send(&mut self, name: Name, message: Vec<Value>) -> Result<(), Stop> {
        let channel = self.channels.entry(name.clone()).or_default();
        channel.messages.push(message);
        for index in 0..channel.receivers.len() {
            let receiver = self.channels[&name].receivers[index].clone();
            if self.communicate(&receiver)? {
                break;
            }
        }
        Ok(())
    }

    fn receive(&mut self, receiver: Receiver) -> Result<(), Stop> {
        if !self.communicate(&receiver)? {
            let receiver = Rc::new(receiver);
            for name in &receiver.channels {
                self.channels.entry(name.clone()).or_default().receivers.push(receiver.clone());
            }
        }
        Ok(())
    }

    /// COMM, if each of the receiver's channels has a message that fits.
    fn communicate(&mut self, receiver: &Receiver) -> Result<bool, Stop> {
        let Process::Receive { binds, body, .. } = &*receiver.closure.process else { return Ok(false) };
        let (mut bound, mut places) = (Vec::new(), Vec::new());
        for (bind, name) in binds.iter().zip(&receiver.channels) {
            let earlier = bound.len();
            let fits = |message: &Vec<Value>| {
                bound.truncate(earlier);
                Pattern::all_match(&bind.patterns, message, &mut bound)
            };
            match self.channels.get(name).and_then(|channel| channel.messages.iter().position(fits)) {
                Some(place) => places.push(place),
                None => return Ok(false),
            }
        }
        for (name, place) in receiver.channels.iter().zip(places) {
            let Some(channel) = self.channels.get_mut(name) else { continue };
            channel.messages.remove(place);
            channel.receivers.retain(|other| !std::ptr::eq(&**other, receiver));
            if channel.messages.is_empty() && channel.receivers.is_empty() {
                self.channels.remove(name);
            }
        }
        let scope = receiver.closure.scope.with(body.binder, bound);
        self.running.push(Closure { process: body.process.clone(), scope });
        self.count(1).map(|()| true)
    }

    fn values(&mut self, processes: &[Rc<Process>], scope: &Scope) -> Result<Vec<Value>, Stop> {
        processes.iter().map(|process| self.value(process, scope)).collect()
    }

    fn value(&mut self, process: &Rc<Process>, scope: &Scope) -> Result<Value, Stop> {
        const WRONG_KIND: Stop = Stop::Faulty("an operation was given the wrong kind of data");
        match &**process {
            Process::Variable(variable) => scope.get(variable).cloned().ok_or(Stop::Faulty("a variable is free")),
            Process::Data(value) => Ok(value.clone()),
            Process::List(items) => self.values(items, scope).map(Value::list),
            Process::Tuple(parts) => self.values(parts, scope).map(Value::tuple),
            Process::Length(operand) => ground::length(&self.value(operand, scope)?).ok_or(WRONG_KIND),
            Process::Operation(operator, a, b) => {
                let (a, b) = (self.value(a, scope)?, self.value(b, scope)?);
                self.count(ground::work(*operator, &a, &b))?;
                ground::apply(*operator, &a, &b).ok_or(WRONG_KIND)
            }
            _ => Ok(Value::Process(Rc::new(Closure { process: process.clone(), scope: scope.clone() }))),
        }
    }
}
