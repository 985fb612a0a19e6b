//! Processes as text: for people and for Rholang, or in a normal form that decides structural congruence.

use std::fmt::{self, Write};
use std::rc::Rc;

use super::process::{Body, Pattern, Process, Variable};
use super::value::{Scope, Value};

/// A longer process is broken over lines.
const WIDTH: usize = 100;

impl fmt::Display for Process {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Printer { normal: None }.process(self))
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&normal_form(self))
    }
}

/// The same for two values that differ only in the names of bound variables, in the order and grouping of
/// parallel parts, and in parts that are `Nil`.
pub fn normal_form(value: &Value) -> String {
    data(value, 0)
}

/// `depth` is the number of binders around it.
fn data(value: &Value, depth: usize) -> String {
    let mut text = String::new();
    let mut open: Vec<(std::vec::IntoIter<&Value>, char)> = Vec::new();
    let mut next = Some(value);
    loop {
        let was_open = open.len();
        // Writing to a String cannot fail.
        let _ = match next {
            None => Ok(()),
            Some(Value::Nil) => text.write_str("Nil"),
            Some(Value::Bool(truth)) => write!(text, "{truth}"),
            // Rholang reads a sign and then digits, and these would not fit.
            Some(Value::Int(i64::MIN)) => write!(text, "{{ {} - 1 }}", i64::MIN + 1),
            Some(Value::Int(int)) => write!(text, "{int}"),
            Some(Value::Unsigned(unsigned)) => write!(text, "{unsigned}u"),
            Some(Value::Float(float)) if float.fract() == 0.0 => write!(text, "{float}.0"),
            Some(Value::Float(float)) => write!(text, "{float}"),
            Some(Value::Text(string)) => write!(text, "\"{string}\""),
            Some(Value::Private(number)) => write!(text, "#{number}"),
            Some(Value::Process(closure)) => {
                let normal = Normal { scope: &closure.scope, binders: vec![u32::MAX; depth] };
                text.write_str(&Printer { normal: Some(normal) }.process(&closure.process))
            }
            Some(list @ Value::List(..)) => {
                open.push((list.items().collect::<Vec<_>>().into_iter(), ']'));
                text.write_char('[')
            }
            Some(tuple @ Value::Tuple(_)) => {
                open.push((tuple.parts().iter().collect::<Vec<_>>().into_iter(), ')'));
                text.write_char('(')
            }
        };
        let is_first = open.len() > was_open;
        let Some((rest, closer)) = open.last_mut() else { return text };
        next = rest.next();
        match next {
            Some(_) if is_first => {}
            Some(_) => text.push_str(", "),
            None => {
                text.push(*closer);
                open.pop();
            }
        }
    }
}

struct Normal<'a> {
    scope: &'a Scope,
    /// Those around the part that is being printed, outermost first.
    binders: Vec<u32>,
}

struct Printer<'a> {
    normal: Option<Normal<'a>>,
}

fn indented(open: &str, inside: &str, close: &str) -> String {
    format!("{open}\n  {}\n{close}", inside.replace('\n', "\n  "))
}

fn is_short(text: &str) -> bool {
    text.len() <= WIDTH && !text.contains('\n')
}

fn block(inside: &str) -> String {
    if is_short(inside) { format!("{{ {inside} }}") } else { indented("{", inside, "}") }
}

impl<'a> Printer<'a> {
    fn process(&mut self, process: &Process) -> String {
        match process {
            Process::Par(_) => self.parallel(process),
            Process::Send { channel, payload } => format!("{}!({})", self.name(channel), self.all(payload)),
            Process::Receive { binds, body, is_persistent } => {
                let mut receipts = Vec::new();
                for bind in binds {
                    let patterns = bind.patterns.iter().map(|it| self.name_pattern(it)).collect::<Vec<_>>().join(", ");
                    receipts.push(match self.name(&bind.channel) {
                        channel if *is_persistent => format!("contract {channel}({patterns}) ="),
                        channel => format!("{patterns} <- {channel}"),
                    });
                }
                let (receipts, body) = (receipts.join(" & "), self.body(body));
                if *is_persistent { format!("{receipts} {body}") } else { format!("for ({receipts}) {body}") }
            }
            Process::New { names, body } => {
                let rows = names.chunks(8).map(|row| row.iter().map(|name| self.binding(name)).collect::<Vec<_>>());
                let names = rows.map(|row| row.join(", ")).collect::<Vec<_>>().join(",\n    ");
                format!("new {names} in {}", self.body(body))
            }
            Process::Match { subject, cases } => {
                let cases =
                    cases.iter().map(|(pattern, body)| format!("{} => {}", self.pattern(pattern), self.body(body)));
                let cases = cases.collect::<Vec<_>>().join("\n");
                indented(&format!("match {} {{", self.process(subject)), &cases, "}")
            }
            Process::Variable(variable) => self.variable(variable),
            Process::Data(value) => data(value, 0),
            Process::List(items) if self.normal.is_none() && !items.is_empty() => {
                let items = items.iter().map(|item| self.process(item)).collect::<Vec<_>>();
                let line = items.join(", ");
                if is_short(&line) { format!("[{line}]") } else { indented("[", &items.join(",\n"), "]") }
            }
            Process::List(items) => format!("[{}]", self.all(items)),
            Process::Tuple(parts) => format!("({})", self.all(parts)),
            Process::Operation(operator, a, b) => {
                format!("{} {} {}", self.operand(a), operator.sign(), self.operand(b))
            }
            Process::Length(operand) => format!("{}.length()", self.operand(operand)),
        }
    }

    fn all(&mut self, processes: &[Rc<Process>]) -> String {
        processes.iter().map(|process| self.process(process)).collect::<Vec<_>>().join(", ")
    }

    fn parallel(&mut self, process: &Process) -> String {
        let mut parts = Vec::new();
        self.gather(process, &mut parts);
        if self.normal.is_some() {
            parts.retain(|part| part != "Nil");
            parts.sort();
        }
        match parts.join(" | ") {
            line if line.is_empty() => "Nil".to_owned(),
            line if is_short(&line) => line,
            _ => parts.join(" |\n"),
        }
    }

    fn gather(&mut self, process: &Process, parts: &mut Vec<String>) {
        match (process, &self.normal) {
            (Process::Par(inner), _) => inner.iter().for_each(|part| self.gather(part, parts)),
            (Process::Variable(variable), Some(normal))
                if !normal.binders.contains(&variable.binder)
                    && let Some(Value::Process(closure)) = normal.scope.get(variable) =>
            {
                let normal = Normal { scope: &closure.scope, binders: vec![u32::MAX; normal.binders.len()] };
                Printer { normal: Some(normal) }.gather(&closure.process, parts);
            }
            _ => parts.push(self.process(process)),
        }
    }

    fn body(&mut self, body: &Body) -> String {
        self.normal.iter_mut().for_each(|normal| normal.binders.push(body.binder));
        let text = block(&self.process(&body.process));
        self.normal.iter_mut().for_each(|normal| _ = normal.binders.pop());
        text
    }

    fn operand(&mut self, process: &Process) -> String {
        match process {
            Process::Variable(_) | Process::Data(_) | Process::List(_) | Process::Tuple(_) | Process::Length(_) => {
                self.process(process)
            }
            _ => block(&self.process(process)),
        }
    }

    fn name(&mut self, quoted: &Process) -> String {
        match quoted {
            _ if self.normal.is_some() => format!("@{}", block(&self.process(quoted))),
            Process::Variable(variable) if variable.is_name => variable.spelling.to_string(),
            _ => format!("@{}", self.operand(quoted)),
        }
    }

    fn variable(&self, variable: &Variable) -> String {
        let Some(Normal { scope, binders }) = &self.normal else {
            return format!("{}{}", if variable.is_name { "*" } else { "" }, variable.spelling);
        };
        match (binders.iter().rposition(|binder| *binder == variable.binder), scope.get(variable)) {
            (Some(level), _) => format!("${level}.{}", variable.slot),
            (None, Some(value)) => data(value, binders.len()),
            (None, None) => variable.spelling.to_string(),
        }
    }

    fn binding(&self, variable: &Variable) -> String {
        if self.normal.is_some() { "$".to_owned() } else { variable.spelling.to_string() }
    }

    fn name_pattern(&self, pattern: &Pattern) -> String {
        match pattern {
            Pattern::Wildcard => "_".to_owned(),
            Pattern::Bind(variable) if variable.is_name && self.normal.is_none() => self.binding(variable),
            _ => format!("@{}", self.pattern(pattern)),
        }
    }

    fn pattern(&self, pattern: &Pattern) -> String {
        let all = |patterns: &[Pattern]| patterns.iter().map(|it| self.pattern(it)).collect::<Vec<_>>().join(", ");
        match pattern {
            Pattern::Wildcard => "_".to_owned(),
            Pattern::AnyInt => "Int".to_owned(),
            Pattern::Bind(variable) => self.binding(variable),
            Pattern::Data(value) => data(value, 0),
            Pattern::List { items, rest: None } => format!("[{}]", all(items)),
            Pattern::List { items, rest: Some(rest) } => format!("[{} ...{}]", all(items), self.pattern(rest)),
            Pattern::Tuple(parts) => format!("({})", all(parts)),
        }
    }
}
