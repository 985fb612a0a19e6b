//! From the reference machine's workspace, in which inputs and resumed runs arrive, to this engine's stack.

use super::stack::{CASE, CHAIN, FUNCTION, Waiting};
use super::{Turn, Vm};
use crate::reference::{self, Branch, Context, Entry, Frame, Workspace};
use crate::rules::focus::Next;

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
                    depth = self.stack.depth + self.stack.sizes.depth_of_frame() as u32;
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
        for (frame, expected) in context.frames().collect::<Vec<_>>().into_iter().rev() {
            stack.expected = expected;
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
        stack.expected = context.expected;
    }
}
