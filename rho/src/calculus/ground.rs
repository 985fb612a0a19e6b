//! Operations on ground data. Arithmetic gives `Nil` where it has no result.

use std::cmp::Ordering;

use super::process::Operator;
use super::value::Value;

/// `None` if the operands are of the wrong kinds.
pub fn apply(operator: Operator, a: &Value, b: &Value) -> Option<Value> {
    use Value::{Bool, Float, Int, List, Text, Unsigned};
    Some(match (operator, a, b) {
        (Operator::Equal, ..) => Bool(a == b),
        (Operator::Unequal, ..) => Bool(a != b),
        (Operator::Less, ..) => Bool(order(a, b)?.is_lt()),
        (Operator::Or, Bool(a), Bool(b)) => Bool(*a || *b),
        (Operator::And, Bool(a), Bool(b)) => Bool(*a && *b),
        (Operator::Append, Text(a), Text(b)) => Value::text([a.as_str(), b].concat()),
        (Operator::Append, List(..), List(..)) => {
            a.items().cloned().collect::<Vec<_>>().into_iter().rfold(b.clone(), Value::after)
        }
        (Operator::Or | Operator::And | Operator::Append, ..) => return None,
        (_, Int(a), Int(b)) => exactly(operator, (*a).into(), (*b).into()).map_or(Value::Nil, Int),
        (_, Unsigned(a), Unsigned(b)) => exactly(operator, (*a).into(), (*b).into()).map_or(Value::Nil, Unsigned),
        (_, Int(_), Unsigned(_)) | (_, Unsigned(_), Int(_)) => Value::Nil,
        _ => Float(roughly(operator, as_float(a)?, as_float(b)?)),
    })
}

/// About how many words `apply` copies or compares.
pub fn work(operator: Operator, a: &Value, b: &Value) -> u64 {
    match (operator, a, b) {
        (Operator::Append, Value::Text(a), Value::Text(b)) => (a.len() + b.len()) as u64 / 8,
        (_, Value::Text(a), Value::Text(b)) => a.len().min(b.len()) as u64 / 256,
        (_, Value::List(length, _), _) => u64::from(*length) / 4,
        _ => 0,
    }
}

pub fn length(value: &Value) -> Option<Value> {
    match value {
        Value::List(length, _) => Some(Value::Int((*length).into())),
        Value::Text(text) => text.len().try_into().ok().map(Value::Int),
        _ => None,
    }
}

fn exactly<T: TryFrom<i128>>(operator: Operator, a: i128, b: i128) -> Option<T> {
    let result = match operator {
        Operator::Add => a.checked_add(b),
        Operator::Subtract => a.checked_sub(b),
        Operator::Multiply => a.checked_mul(b),
        _ => a.checked_div(b),
    };
    result?.try_into().ok()
}

fn roughly(operator: Operator, a: f64, b: f64) -> f64 {
    let result = match operator {
        Operator::Add => a + b,
        Operator::Subtract => a - b,
        Operator::Multiply => a * b,
        _ => a / b,
    };
    if result.is_nan() { f64::NAN } else { result }
}

fn as_float(value: &Value) -> Option<f64> {
    match value {
        Value::Int(int) => Some(*int as f64),
        Value::Unsigned(unsigned) => Some(*unsigned as f64),
        Value::Float(float) => Some(*float),
        _ => None,
    }
}

/// Integers and floats compare exactly, and NaN comes last.
fn order(a: &Value, b: &Value) -> Option<Ordering> {
    use Value::{Bool, Float, Int, Text, Unsigned};
    let floats = |a: f64, b: f64| a.partial_cmp(&b).unwrap_or(a.is_nan().cmp(&b.is_nan()));
    // Rounding keeps the order, and where it makes a tie the float is whole.
    let mixed = |int: i64, float: f64| floats(int as f64, float).then(i128::from(int).cmp(&(float as i128)));
    Some(match (a, b) {
        (Bool(a), Bool(b)) => a.cmp(b),
        (Int(a), Int(b)) => a.cmp(b),
        (Unsigned(a), Unsigned(b)) => a.cmp(b),
        (Text(a), Text(b)) => a.cmp(b),
        (Float(a), Float(b)) => floats(*a, *b),
        (Int(a), Float(b)) => mixed(*a, *b),
        (Float(a), Int(b)) => mixed(*b, *a).reverse(),
        _ => return None,
    })
}
