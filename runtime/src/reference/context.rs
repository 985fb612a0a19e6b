//! The paper's one-holed contexts `K`, as stacks of frames that branches share.

use std::cell::RefCell;
use std::rc::Rc;

use crate::env::types::{ANYTHING, Expectation};
use crate::protocol::Thresholds;
use crate::rules::focus::Next;
use crate::term::{Items, Symbol, Term};

/// A list or multiset whose elements are being evaluated, left to right.
#[derive(Clone)]
pub struct Open {
    pub source: Term,
    /// The first `count` are this branch's finished elements. Branches run depth first, so whatever
    /// follows them belongs to one that has ended, and a wide list is never copied for a fork.
    done: Rc<RefCell<Items>>,
    count: usize,
}

impl Open {
    pub fn new(source: Term, done: Items) -> Self {
        Self { source, count: done.len(), done: Rc::new(RefCell::new(done)) }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn items(&self) -> &[Term] {
        self.source.elements().map_or(&[], |list| list.items())
    }

    pub fn finished(&self, index: usize) -> Term {
        self.done.borrow()[index].clone()
    }

    pub fn push(&mut self, element: Term) {
        let mut done = self.done.borrow_mut();
        done.truncate(self.count);
        done.push(element);
        self.count += 1;
    }

    pub fn take_finished(&mut self) -> Items {
        match Rc::get_mut(&mut self.done) {
            Some(done) => done.take(),
            None => self.done.borrow()[..self.count].into(),
        }
    }
}

#[derive(Clone)]
pub enum Frame {
    Open(Open),
    /// `otherwise` is where its `Empty` alternative waits in the workspace.
    Case {
        cases: Term,
        otherwise: usize,
    },
    Chain {
        variable: Term,
        body: Term,
        next: Next,
    },
    Function,
}

#[derive(Clone, Default)]
pub struct Context {
    top: Option<Rc<Link>>,
    /// That of its frames, of the gatherings around it, and of the frames outside those.
    pub depth: u64,
    /// Of the value that fills its hole.
    pub expected: Expectation,
    /// Whose body this is; for profiles only.
    pub function: Option<Symbol>,
}

#[derive(Clone)]
struct Link {
    frame: Frame,
    outer: Context,
}

impl Context {
    pub fn push(self, frame: Frame, sizes: &Thresholds) -> Self {
        let own = if let Frame::Open(open) = &frame { sizes.depth_of_list(open.count) } else { sizes.depth_of_frame() };
        let (depth, function) = (self.depth + own, self.function.clone());
        Self { top: Some(Rc::new(Link { frame, outer: self })), depth, expected: ANYTHING, function }
    }

    pub fn pop(&mut self) -> Option<Frame> {
        let Link { frame, outer } = Rc::unwrap_or_clone(self.top.take()?);
        *self = outer;
        Some(frame)
    }

    pub fn is_empty(&self) -> bool {
        self.top.is_none()
    }

    /// The empty context inside a gathering that this one waits for.
    pub fn inside_gathering(&self, sizes: &Thresholds) -> Self {
        Self {
            top: None,
            depth: self.depth + sizes.depth_of_frame(),
            expected: ANYTHING,
            function: self.function.clone(),
        }
    }

    pub fn expecting(mut self, expected: Expectation) -> Self {
        self.expected = expected;
        self
    }

    /// Innermost first, each with what is expected of its own value.
    pub fn frames(&self) -> impl Iterator<Item = (&Frame, Expectation)> {
        let links = std::iter::successors(self.top.as_deref(), |link| link.outer.top.as_deref());
        links.map(|link| (&link.frame, link.outer.expected))
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        while let Some(mut link) = self.top.take().and_then(Rc::into_inner) {
            self.top = link.outer.top.take();
        }
    }
}
