//! The syntax of processes. A name is held as the process that it quotes, so `@*x` is `x`.

use std::rc::Rc;

use super::value::Value;

/// A process, or an expression that gives data.
pub enum Process {
    /// Processes side by side.
    Par(Vec<Rc<Process>>),
    /// `x!(P, …)`.
    Send {
        /// Where it sends.
        channel: Rc<Process>,
        /// What it sends.
        payload: Vec<Rc<Process>>,
    },
    /// Only Rholang has persistent ones.
    Receive {
        /// What it waits for, all at once.
        binds: Vec<Bind>,
        /// What runs then.
        body: Body,
        /// Whether it stays after that.
        is_persistent: bool,
    },
    /// `new x, … in { P }`.
    New {
        /// The private names that it makes.
        names: Vec<Variable>,
        /// Their scope.
        body: Body,
    },
    /// `match P { … }`.
    Match {
        /// What is matched.
        subject: Rc<Process>,
        /// The first that fits runs.
        cases: Vec<(Pattern, Body)>,
    },
    /// A bound variable.
    Variable(Variable),
    /// A constant.
    Data(Value),
    /// A list of these.
    List(Vec<Rc<Process>>),
    /// A tuple of these.
    Tuple(Vec<Rc<Process>>),
    /// An operator and its operands.
    Operation(Operator, Rc<Process>, Rc<Process>),
    /// The length of a list or a string.
    Length(Rc<Process>),
}

pub struct Bind {
    pub patterns: Vec<Pattern>,
    pub channel: Rc<Process>,
}

/// A process in which the variables of one binder are in scope.
pub struct Body {
    pub binder: u32,
    pub process: Rc<Process>,
}

#[derive(Clone)]
pub struct Variable {
    pub spelling: Rc<str>,
    pub binder: u32,
    /// Its place among those of its binder.
    pub slot: usize,
    /// Whether it was bound as a name, and so is dropped by `*`.
    pub is_name: bool,
}

pub enum Pattern {
    Wildcard,
    AnyInt,
    Bind(Variable),
    Data(Value),
    List { items: Vec<Pattern>, rest: Option<Box<Pattern>> },
    Tuple(Vec<Pattern>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Equal,
    Unequal,
    Less,
    Append,
    Add,
    Subtract,
    Multiply,
    Divide,
}

impl Operator {
    /// With its sign, and how tightly it binds.
    pub const TABLE: [(Self, &str, u8); 10] = [
        (Self::Or, "or", 1),
        (Self::And, "and", 2),
        (Self::Equal, "==", 3),
        (Self::Unequal, "!=", 3),
        (Self::Less, "<", 4),
        (Self::Append, "++", 5),
        (Self::Add, "+", 5),
        (Self::Subtract, "-", 5),
        (Self::Multiply, "*", 6),
        (Self::Divide, "/", 6),
    ];

    pub fn sign(self) -> &'static str {
        Self::TABLE[self as usize].1
    }
}

impl Pattern {
    /// Adds the value of each variable to `bound`, from the left.
    pub fn matches(&self, value: &Value, bound: &mut Vec<Value>) -> bool {
        match (self, value) {
            (Self::Wildcard, _) | (Self::AnyInt, Value::Int(_)) => true,
            (Self::Bind(_), _) => {
                bound.push(value.clone());
                true
            }
            (Self::Data(data), _) => data == value,
            (Self::Tuple(parts), Value::Tuple(values)) => Self::all_match(parts, &values.0, bound),
            (Self::List { items, rest }, Value::List(..)) => {
                let left = items.iter().try_fold(value, |list, item| {
                    list.first_and_rest().and_then(|(first, rest)| item.matches(first, bound).then_some(rest))
                });
                left.is_some_and(|left| match rest {
                    Some(rest) => rest.matches(left, bound),
                    None => left.first_and_rest().is_none(),
                })
            }
            _ => false,
        }
    }

    pub fn all_match(patterns: &[Self], values: &[Value], bound: &mut Vec<Value>) -> bool {
        patterns.len() == values.len() && patterns.iter().zip(values).all(|(it, value)| it.matches(value, bound))
    }
}
