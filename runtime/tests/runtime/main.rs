//! One binary for all of the runtime's integration tests, so that it links once.

mod builtins;
mod cases;
mod comprehensions;
mod engines;
mod flat_lists;
mod generator;
mod language;
mod limits;
mod manual;
mod rules;
mod support;
mod suspension;
mod syntax;
mod types;
mod unification;
mod versions;
mod work;
