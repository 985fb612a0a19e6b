//! Which builtins a version has, and the flat surcharge of each.

use std::sync::LazyLock;

use foldhash::HashMap;

use super::encoding::CLAIMABLE;
use super::{Protocol, version_1};

/// A name that is a builtin's in some version. It says nothing of what the name means in a given space.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct BuiltinId(u8);

/// A later version only appends to it, so a builtin's place is its id in every version.
#[derive(Clone, Copy)]
pub struct BuiltinTable {
    rows: [(&'static str, u64); BuiltinId::COUNT],
    length: usize,
}

impl BuiltinId {
    pub const COUNT: usize = 1 << u8::BITS;

    pub fn named(name: &str) -> Option<Self> {
        static BY_NAME: LazyLock<HashMap<&str, BuiltinId>> = LazyLock::new(|| {
            Protocol::LATEST.builtins().iter().zip(0..).map(|(row, id)| (row.0, BuiltinId(id))).collect()
        });
        BY_NAME.get(name).copied()
    }

    /// For the definition of a builtin, which does not compile unless a version lists it.
    pub const fn listed(name: &str) -> Self {
        Self(Protocol::LATEST.definition().builtins.position(name).expect("no protocol lists this builtin") as u8)
    }

    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    /// Whether it is one of protocol 1's, whose names every space treats specially. Later ones reserve nothing.
    #[inline]
    pub const fn is_reserved(self) -> bool {
        self.index() < version_1::BUILTINS.len()
    }

    /// Whether it yields to any equation or signature that mentions it.
    #[inline]
    pub const fn is_claimable(self) -> bool {
        static IS_CLAIMABLE: [bool; BuiltinId::COUNT] = {
            let (mut flags, mut at) = ([false; BuiltinId::COUNT], 0);
            while at < CLAIMABLE.len() {
                flags[BuiltinId::listed(CLAIMABLE[at]).index()] = true;
                at += 1;
            }
            flags
        };
        IS_CLAIMABLE[self.index()]
    }

    /// Its flat surcharge in the version that added it.
    pub const fn first_surcharge(self) -> u64 {
        let mut at = 0;
        while !Protocol::ALL[at].definition().builtins.has(self) {
            at += 1;
        }
        Protocol::ALL[at].definition().builtins.surcharge(self)
    }
}

impl BuiltinTable {
    pub const EMPTY: Self = Self { rows: [("", 0); BuiltinId::COUNT], length: 0 };

    /// Adds each of these builtins, or gives it a new surcharge if it is there.
    pub const fn with(mut self, mut changes: &[(&'static str, u64)]) -> Self {
        while let [change, rest @ ..] = changes {
            match self.position(change.0) {
                Some(at) => self.rows[at] = *change,
                None => (self.rows[self.length], self.length) = (*change, self.length + 1),
            }
            changes = rest;
        }
        self
    }

    const fn position(&self, name: &str) -> Option<usize> {
        let mut at = 0;
        while at < self.length {
            if is_same(self.rows[at].0.as_bytes(), name.as_bytes()) {
                return Some(at);
            }
            at += 1;
        }
        None
    }

    pub fn rows(&self) -> &[(&'static str, u64)] {
        &self.rows[..self.length]
    }

    #[inline]
    pub const fn has(&self, id: BuiltinId) -> bool {
        id.index() < self.length
    }

    #[inline]
    pub const fn surcharge(&self, id: BuiltinId) -> u64 {
        self.rows[id.index()].1
    }
}

/// `==` is not allowed in a `const fn`.
const fn is_same(mut a: &[u8], mut b: &[u8]) -> bool {
    while let ([first, a_rest @ ..], [second, b_rest @ ..]) = (a, b)
        && *first == *second
    {
        (a, b) = (a_rest, b_rest);
    }
    a.is_empty() && b.is_empty()
}
