//! ⟦−⟧, which writes a term as ground data, and its inverse.

use std::fmt::Write;

use foldhash::HashMap;
use viriya_runtime::Term;
use viriya_runtime::term::Var;

use crate::calculus::Value;

/// Of `#`, for all that is read back. Shared parts can make a small message a vast term.
const MOST_READ: u64 = 1 << 24;

/// Why a message is not a term.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum ReadError {
    /// It would take too much memory.
    #[error("the registers hold terms of more than {MOST_READ} nodes")]
    TooLarge,
    /// It has another shape.
    #[error("the process left something other than a state on the registers' channels")]
    Malformed,
}

/// Rholang's strings have no escapes, so these are ours. They keep the order of bytes, and survive joining.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for byte in text.bytes() {
        // Writing to a String cannot fail.
        let _ = match byte {
            ..=b'#' => write!(escaped, "#{byte:02x}"),
            b'[' | b'\\' => write!(escaped, "[{byte:02x}"),
            b'~'.. => write!(escaped, "~{byte:02x}"),
            _ => escaped.write_char(byte.into()),
        };
    }
    escaped
}

fn unescape(mut escaped: &str) -> Option<String> {
    let mut bytes = Vec::new();
    while let Some((plain, rest)) = escaped.split_once(['#', '[', '~']) {
        bytes.extend(plain.bytes().chain([u8::from_str_radix(rest.get(..2)?, 16).ok()?]));
        escaped = &rest[2..];
    }
    bytes.extend(escaped.bytes());
    String::from_utf8(bytes).ok()
}

pub fn encode(term: &Term) -> Value {
    let mut done: Vec<Value> = Vec::new();
    for part in term.subterms().collect::<Vec<_>>().into_iter().rev() {
        let plain = |kind: &'static str, value: Value| (kind, value, Value::Int(0));
        let text = |kind: &'static str, text: &str| (kind, Value::text(escape(text)), Value::Int(text.len() as i64));
        let (kind, value, note) = match part {
            Term::Bool(truth) => plain("bool", Value::Bool(*truth)),
            Term::Int(int) => plain("number", Value::Int(*int)),
            Term::Float(float) => plain("number", Value::Float(*float)),
            Term::Unsigned(unsigned) => plain("unsigned", Value::Unsigned(*unsigned)),
            Term::Str(string) => text("string", string),
            Term::Uri(uri) => text("uri", uri),
            Term::Symbol(symbol) | Term::Inert(symbol) => text("symbol", symbol.name()),
            Term::Var(var) => ("variable", Value::list([Value::Int(var.0 as i64)]), Value::text("open")),
            Term::List(list) | Term::Multiset(list) => (
                if part.as_list().is_some() { "list" } else { "multiset" },
                done.drain(done.len() - list.items().len()..).fold(Value::EMPTY, Value::after),
                Value::text(if list.is_ground() { "ground" } else { "open" }),
            ),
        };
        done.push(Value::tuple([Value::text(kind), value, Value::Int(part.size() as i64), note]));
    }
    done.pop().unwrap_or_default()
}

#[derive(Default)]
pub struct Decoder {
    read: u64,
    /// Those that were renamed. They are numbered far above any input's own.
    variables: HashMap<String, Var>,
}

impl Decoder {
    pub fn decode(&mut self, value: &Value) -> Result<Term, ReadError> {
        let (mut pending, mut in_order) = (vec![value], Vec::new());
        while let Some(value) = pending.pop() {
            let [Value::Text(kind), value, ..] = value.parts() else { return Err(ReadError::Malformed) };
            self.read += if let Value::Text(text) = value { 1 + text.len() as u64 / 32 } else { 1 };
            if self.read > MOST_READ {
                return Err(ReadError::TooLarge);
            }
            pending.extend(value.items().filter(|_| **kind != "variable"));
            in_order.push((kind.as_str(), value));
        }
        let mut done = Vec::new();
        for (kind, value) in in_order.into_iter().rev() {
            let term = self.node(kind, value, &mut done).ok_or(ReadError::Malformed)?;
            done.push(term);
        }
        done.pop().ok_or(ReadError::Malformed)
    }

    /// Its elements are the last of `done`.
    fn node(&mut self, kind: &str, value: &Value, done: &mut Vec<Term>) -> Option<Term> {
        Some(match (kind, value) {
            ("bool", Value::Bool(truth)) => Term::Bool(*truth),
            ("number", Value::Int(int)) => Term::Int(*int),
            ("number", Value::Float(float)) => Term::float(*float),
            ("unsigned", Value::Unsigned(unsigned)) => Term::Unsigned(*unsigned),
            ("string", Value::Text(text)) => Term::string(unescape(text)?),
            ("uri", Value::Text(text)) => Term::uri(unescape(text)?),
            ("symbol", Value::Text(text)) => Term::symbol(&unescape(text)?),
            ("list", Value::List(length, _)) => Term::list(done.drain(done.len() - *length as usize..)),
            ("multiset", Value::List(length, _)) => Term::multiset(done.drain(done.len() - *length as usize..)),
            ("variable", _) => Term::Var(match value.first_and_rest()? {
                (Value::Int(number), Value::List(0, _)) => Var(*number as u64),
                _ => {
                    let next = Var((1 << 32) + self.variables.len() as u64);
                    *self.variables.entry(format!("{value:?}")).or_insert(next)
                }
            }),
            _ => return None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_are_safe_and_keep_order() {
        let texts: Vec<String> = ('\0'..'\u{100}').chain(['\u{202e}', '😀']).map(|c| format!("a{c}0")).collect();
        for (text, next) in texts.iter().zip(&texts[1..]) {
            let escaped = escape(text);
            assert!(escaped.bytes().all(|byte| byte.is_ascii_graphic() && !b"\"\\".contains(&byte)), "{escaped}");
            assert!(escaped < escape(next), "{escaped}");
            assert_eq!(unescape(&escaped).as_ref(), Some(text));
        }
    }
}
