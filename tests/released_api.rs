//! Code that uses every public item of each release's crates. If it does not compile, a released caller would break.
#![allow(unused, clippy::all)]

/// Compiles only if the two types are one.
fn same<T: ?Sized>(_: &T, _: std::marker::PhantomData<T>) {}

include!("../fixtures/api-0.1.0/crypto.rs");
include!("../fixtures/api-0.1.0/runtime.rs");
include!("../fixtures/api-0.1.0/ledger.rs");
include!("../fixtures/api-0.1.0/node.rs");
include!("../fixtures/api-0.1.0/rho.rs");
