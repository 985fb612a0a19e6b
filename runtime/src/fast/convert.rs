//! Between this engine's stack and the reference machine's workspace, in which suspended runs are
//! written. A run that may suspend never enters compiled code, so only the walker's frames occur.

use super::stack::{CASE, CHAIN, FUNCTION, OPEN, ROOT, Waiting};
use super::walk::unfolded;
use super::{Turn, Vm};
use crate::meter::Fault;
use crate::reference::{self, Branch, Context, Entry, Frame, Open, Workspace};
use crate::rules::focus::Next;
use crate::term::Term;

fn in_code() -> Fault {
    Fault::new("a run cannot be suspended inside compiled code")
}

impl Vm {
    /// Replaces whatever was running.
    pub fn load(&mut self, workspace: Workspace) {
        self.stack.clear();
        let mut depth = 0;
        for Entry { waiting, context, mark } in workspace.entries {
            self.push_context(&context, depth);
            let waiting = match waiting {
                reference::Waiting::Branch(focus, unifier) => Waiting::Terms(vec![(focus, unifier)]),
                reference::Waiting::Otherwise(cases) => cases.map_or(Waiting::Disarmed, Waiting::Otherwise),
                reference::Waiting::Gathering(gathering, results) => {
                    depth = self.stack.depth + 1;
                    Waiting::Gathering(gathering, results)
                }
            };
            self.stack.wait(waiting, mark);
        }
        self.turn = workspace.running.map_or(Turn::Backtrack, |Branch { focus, context }| {
            self.push_context(&context, depth);
            Turn::Focus(focus)
        });
    }

    fn push_context(&mut self, context: &Context, depth: u32) {
        let stack = &mut self.stack;
        (stack.parent, stack.depth) = (0, depth);
        for frame in context.frames().collect::<Vec<_>>().into_iter().rev() {
            match frame {
                Frame::Open(open) => {
                    stack.values.push(open.source.clone());
                    stack.values.extend((0..open.count()).map(|index| open.finished(index)));
                    stack.push_open(0);
                }
                Frame::Case { cases, otherwise } => {
                    stack.values.push(cases.clone());
                    stack.push_frame(CASE, *otherwise as u32);
                }
                Frame::Chain { variable, body, next } => {
                    stack.values.extend([variable.clone(), body.clone()]);
                    stack.push_frame(CHAIN, (*next == Next::Evaluate).into());
                }
                Frame::Function => stack.push_frame(FUNCTION, 0),
            }
        }
    }

    pub fn to_workspace(&self) -> Result<Workspace, Fault> {
        let stack = &self.stack;
        let mut contexts: Vec<Context> = Vec::with_capacity(stack.frames.len());
        for frame in &stack.frames {
            let values = &stack.values
                [(frame.base as usize).min(stack.values.len())..(frame.top as usize).min(stack.values.len())];
            let converted = match (frame.resume, values) {
                (ROOT, _) => None,
                (OPEN, [source, done @ ..]) => {
                    Some(Frame::Open(Open::new(source.clone(), unfolded(done, frame.detail as usize).into())))
                }
                (CASE, [cases]) => {
                    // A frame whose choice has gone is dead, and nothing leads to it.
                    let otherwise = stack.choices.get(frame.detail as usize).map_or(0, |choice| choice.below);
                    Some(Frame::Case { cases: cases.clone(), otherwise })
                }
                (CHAIN, [variable, body]) => {
                    let next = if frame.detail == 1 { Next::Evaluate } else { Next::Instruct };
                    Some(Frame::Chain { variable: variable.clone(), body: body.clone(), next })
                }
                (FUNCTION, _) => Some(Frame::Function),
                _ => return Err(in_code()),
            };
            contexts
                .push(converted.map_or_else(Context::default, |converted| {
                    contexts[frame.parent as usize].clone().push(converted)
                }));
        }

        let mut workspace = Workspace::default();
        for choice in &stack.choices {
            let mut add = |waiting| {
                workspace.entries.push(Entry {
                    waiting,
                    context: contexts[choice.frame as usize].clone(),
                    mark: choice.mark,
                })
            };
            match &choice.waiting {
                Waiting::Terms(terms) => {
                    terms.iter().cloned().for_each(|(focus, unifier)| add(reference::Waiting::Branch(focus, unifier)))
                }
                Waiting::Otherwise(cases) => add(reference::Waiting::Otherwise(Some(Term::clone(cases)))),
                Waiting::Disarmed => add(reference::Waiting::Otherwise(None)),
                Waiting::Gathering(gathering, results) => {
                    add(reference::Waiting::Gathering(*gathering, results.clone()))
                }
                Waiting::Code(..) | Waiting::Rows(..) | Waiting::OtherwiseCode => return Err(in_code()),
            }
        }
        workspace.running = match &self.turn {
            Turn::Focus(focus) => {
                Some(Branch { focus: focus.clone(), context: contexts[stack.parent as usize].clone() })
            }
            Turn::Backtrack => None,
            Turn::Code(_) => return Err(in_code()),
        };
        Ok(workspace)
    }
}
