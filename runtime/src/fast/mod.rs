//! The fast engine. It takes the same transitions as the reference machine and pays the same for
//! them, but runs equations as compiled code on a stack.
//!
//! - [`compile`] turns an equation into [`code`], once for each thread.
//! - [`inner`] runs the common cases of that code: ground terms, numbers and known functions.
//! - [`operations`] has every other case of each operation.
//! - [`checks`] has the operations that code needs in a space with declarations, and [`refusals`] ends a branch that fails one.
//! - [`snapshot`] turns the stack back into terms, for a checkpoint.
//! - [`walk`] evaluates terms that are not code, such as inputs, and [`rewrite`] applies equations to them.
//!
//! Charges that nothing can observe between are made in one sum. Those before an output, a log
//! line or a limit are always the reference machine's, to the EO.

mod checks;
mod code;
mod compile;
mod constructors;
mod execute;
mod functions;
mod index;
mod inner;
mod load;
mod open_call;
mod operands;
mod operations;
mod outline;
mod pattern;
mod recursion;
mod refusals;
mod remembered;
mod rewrite;
mod search;
mod snapshot;
mod stack;
mod walk;
mod window;

use code::{Library, Pc};
use functions::Functions;
use open_call::OpenCall;
use stack::Stack;

use crate::env::Env;
use crate::meter::Halt;
use crate::protocol::Protocol;
use crate::rules::focus::Focus;

/// How many turns of the main loop run between two returns to the caller.
const TURNS: u32 = 1 << 12;

/// How far the engine runs before it returns.
#[derive(Clone, Copy, PartialEq)]
pub enum Pace {
    Moment,
    /// Through an input's first transition, which may lead into code.
    Transition,
    /// Through one transition, and never into code, which takes many at once.
    Stepping,
}

// A function's equations each have a bit in a mask.
const _: () = assert!(Protocol::LATEST.thresholds().few_equations <= 32);

/// What the engine does next.
enum Turn {
    Focus(Focus),
    Code(Pc),
    /// The running branch has ended.
    Backtrack,
}

type Turned = Result<Turn, Halt>;

pub struct Vm {
    stack: Stack,
    library: Library,
    functions: Functions,
    open_call: OpenCall,
    turn: Turn,
    /// Whether it must stop after each transition, with no compiled code part-way through.
    is_stepping: bool,
}

impl Vm {
    pub fn new(protocol: &'static Protocol) -> Self {
        let library = Library::take(protocol);
        Self {
            stack: Stack::new(protocol.thresholds()),
            library,
            functions: Functions::default(),
            open_call: OpenCall::default(),
            turn: Turn::Backtrack,
            is_stepping: false,
        }
    }

    pub fn is_empty(&self) -> bool {
        matches!(self.turn, Turn::Backtrack) && self.stack.choices.is_empty()
    }

    pub fn is_between_branches(&self) -> bool {
        matches!(self.turn, Turn::Backtrack)
    }

    /// Stops early if a checkpoint is due.
    pub fn run(&mut self, env: &mut Env<'_>, pace: Pace) -> Result<(), Halt> {
        self.is_stepping = pace == Pace::Stepping;
        self.functions.catch_up(env)?;
        let (steps, mut turns) = (env.steps, 0);
        // It stays wrapped, since moving it out of each `Result` takes a large part of a short turn.
        let mut turn = Ok(std::mem::replace(&mut self.turn, Turn::Backtrack));
        while if pace == Pace::Moment { turns < TURNS } else { env.steps == steps } {
            turns += 1;
            if turns % 16 == 1 {
                self.stack.make_room();
            }
            turn = match turn {
                Ok(Turn::Focus(focus)) => self.walk(env, focus),
                Ok(Turn::Code(pc)) => self.execute(env, pc, &mut turns),
                Ok(Turn::Backtrack) if !self.stack.choices.is_empty() => self.backtrack(env),
                Ok(Turn::Backtrack) | Err(_) => break,
            };
            if env.is_past_mark() && (env.is_resting || matches!(turn, Ok(Turn::Backtrack))) {
                break;
            }
        }
        self.turn = turn?;
        if self.stack.choices.is_empty() {
            env.bindings.commit();
        }
        Ok(())
    }
}

impl Drop for Vm {
    fn drop(&mut self) {
        self.library.put_back();
    }
}
