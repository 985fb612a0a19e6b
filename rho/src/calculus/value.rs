//! What a message carries: ground data, a private name, or a process.

use std::rc::Rc;

use super::printer::normal_form;
use super::process::{Process, Variable};

/// What a message carries.
#[derive(Clone, Default)]
pub enum Value {
    /// The stopped process.
    #[default]
    Nil,
    /// A Boolean.
    Bool(bool),
    /// A signed integer.
    Int(i64),
    /// An unsigned integer.
    Unsigned(u64),
    /// A float.
    Float(f64),
    /// A string.
    Text(Rc<String>),
    /// Made by `new`.
    Private(u64),
    /// Its length, and its first element and its rest unless it is empty.
    List(u32, Option<Rc<Parts>>),
    /// A tuple.
    Tuple(Rc<Parts>),
    /// A quoted process.
    Process(Rc<Closure>),
}

pub struct Parts(pub Vec<Value>);

/// A process, with the substitution that has yet to be applied to it.
#[derive(Clone)]
pub struct Closure {
    pub process: Rc<Process>,
    pub scope: Scope,
}

#[derive(Clone, Default)]
pub struct Scope(Option<Rc<Frame>>);

struct Frame {
    binder: u32,
    values: Vec<Value>,
    outer: Scope,
}

impl Scope {
    pub fn with(&self, binder: u32, values: Vec<Value>) -> Self {
        if values.is_empty() {
            self.clone()
        } else {
            Self(Some(Rc::new(Frame { binder, values, outer: self.clone() })))
        }
    }

    pub fn get(&self, variable: &Variable) -> Option<&Value> {
        let mut frames = std::iter::successors(self.0.as_deref(), |frame| frame.outer.0.as_deref());
        frames.find(|frame| frame.binder == variable.binder)?.values.get(variable.slot)
    }
}

impl Value {
    /// The empty list.
    pub const EMPTY: Self = Self::List(0, None);

    /// A string.
    pub fn text(text: impl Into<String>) -> Self {
        Self::Text(Rc::new(text.into()))
    }

    /// A tuple of these.
    pub fn tuple(parts: impl Into<Vec<Self>>) -> Self {
        Self::Tuple(Rc::new(Parts(parts.into())))
    }

    /// A list of these.
    pub fn list(items: impl Into<Vec<Self>>) -> Self {
        items.into().into_iter().rfold(Self::EMPTY, Self::after)
    }

    /// This list, with `first` before it.
    pub fn after(self, first: Self) -> Self {
        let length = if let Self::List(length, _) = self { length.saturating_add(1) } else { 1 };
        Self::List(length, Some(Rc::new(Parts(vec![first, self]))))
    }

    /// `None` unless it is a list with elements.
    pub fn first_and_rest(&self) -> Option<(&Self, &Self)> {
        match self {
            Self::List(_, Some(cell)) => Some((&cell.0[0], &cell.0[1])),
            _ => None,
        }
    }

    /// The elements of a list.
    pub fn items(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(self.first_and_rest(), |(_, rest)| rest.first_and_rest()).map(|(first, _)| first)
    }

    /// The parts of a tuple.
    pub fn parts(&self) -> &[Self] {
        if let Self::Tuple(parts) = self { &parts.0 } else { &[] }
    }

    fn take_parts(&mut self) -> Option<Vec<Self>> {
        match self {
            Self::List(_, Some(parts)) | Self::Tuple(parts) => Rc::get_mut(parts).map(|it| std::mem::take(&mut it.0)),
            _ => None,
        }
    }
}

impl Drop for Parts {
    fn drop(&mut self) {
        while let Some(mut part) = self.0.pop() {
            self.0.extend(part.take_parts().into_iter().flatten());
        }
    }
}

/// Structural congruence.
impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        let (mut pending, mut next) = (Vec::new(), Some((self, other)));
        while let Some(pair) = next {
            let holds = match pair {
                (Self::Nil, Self::Nil) | (Self::List(_, None), Self::List(_, None)) => true,
                (Self::Bool(a), Self::Bool(b)) => a == b,
                (Self::Int(a), Self::Int(b)) => a == b,
                (Self::Unsigned(a), Self::Unsigned(b)) | (Self::Private(a), Self::Private(b)) => a == b,
                (Self::Float(a), Self::Float(b)) => a.to_bits() == b.to_bits(),
                (Self::Text(a), Self::Text(b)) => a == b,
                (Self::List(_, Some(a)), Self::List(_, Some(b))) | (Self::Tuple(a), Self::Tuple(b)) => {
                    pending.extend(a.0.iter().zip(&b.0).filter(|_| !Rc::ptr_eq(a, b)));
                    a.0.len() == b.0.len()
                }
                (a @ Self::Process(_), b) | (b, a @ Self::Process(_)) => normal_form(a) == normal_form(b),
                _ => false,
            };
            if !holds {
                return false;
            }
            next = pending.pop();
        }
        true
    }
}
