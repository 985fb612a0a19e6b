//! One test binary, so that it links once.

mod bisimulation;
mod calculus;
mod enumeration;
mod machine;
mod programs;
mod scope;
mod translations;
