//! Protocol 2, as its differences from protocol 1. It is not released yet.

use super::version_1::DEFINITION as BEFORE;
use super::{Definition, Feature, Protocol};

pub const DEFINITION: Definition = Definition {
    protocol: Protocol { version: 2, ..BEFORE.protocol },
    builtins: BEFORE.builtins.with(&[("is-address", 200), ("is-integer", 4)]),
    features: &[Feature::Dialects],
    ..BEFORE
};
