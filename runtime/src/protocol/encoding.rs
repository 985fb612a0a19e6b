//! The figures that stored terms and indexes are built on. They are the same in every version.

/// A symbol, string or URI has one more unit of `#` for each so many bytes.
pub const BYTES_PER_UNIT: u64 = 32;

/// In bytes. Names are not priced, so they are kept short.
pub const LONGEST_VARIABLE_NAME: usize = 255;

/// A list's elements past this many select nothing.
pub const INDEXED_ELEMENTS: usize = 16;

/// An index knows a larger term by its size alone, which bounds the work of making a key.
pub const LARGEST_KEY: u64 = 32;

/// The builtins of protocol 1 that yield. Each has a bucket of the atoms that claim its name.
pub const CLAIMABLE: [&str; 6] = ["transform", "++", "::", "first-from-pair", "is-function", "match-types"];
