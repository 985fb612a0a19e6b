//! `pragma!`, which has settings for a run, and by which an owner moves a space on to a later dialect.

use super::arithmetic::fail_with;
use super::{Outcome, done, fail};
use crate::env::Env;
use crate::protocol::{Feature, Protocol};
use crate::term::Term;

/// Only a whole input is a directive. So stored code keeps its meaning, and no evaluation has two dialects.
pub(super) fn pragma(env: &mut Env<'_>, args: &[Term]) -> Outcome {
    let is_whole_input = env.running.is_pragma && !env.running.in_workspace;
    if is_whole_input && args[0].is_symbol("protocol") && env.meter.protocol().has(Feature::Dialects) {
        return move_on(env, &args[1]);
    }
    // A caller chooses how deep a call starts, so it could make a contract overflow.
    if !env.knowledge.speaks(Feature::Types) || env.knowledge.calls_in_progress() > 0 {
        return done();
    }
    let settings = &mut env.knowledge.scratch().settings;
    if args[0].is_symbol("type-check") {
        settings.checks_inputs = args[1].is_symbol("auto");
    } else if args[0].is_symbol("max-stack-depth") {
        settings.most_frames = match args[1] {
            Term::Int(frames @ 0..) => frames as u64,
            Term::Unsigned(frames) => frames,
            _ => return fail_with("UnsignedIntegerIsExpected"),
        };
    }
    done()
}

fn move_on(env: &mut Env<'_>, version: &Term) -> Outcome {
    let number = if let Term::Int(number) = version { u32::try_from(*number).ok() } else { None };
    let asked = number.and_then(Protocol::of_version).filter(|asked| !asked.is_after(env.meter.protocol()));
    let Some(asked) = asked else { return fail("expected a protocol version that this chain has reached") };
    let present = env.knowledge.own().dialect();
    if present.is_after(asked) {
        return fail("a space cannot go back to an earlier protocol");
    }
    if asked.is_after(present) {
        if env.knowledge.is_locked_out() {
            return fail("this space is sealed, so it keeps its protocol");
        }
        env.meter.charge(env.prices().entry)?;
        env.knowledge.move_on(asked);
    }
    done()
}
