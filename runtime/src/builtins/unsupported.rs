//! What Hyperon has and a chain cannot: each gives an error that says why, unless the program
//! defines the name itself.

use super::Arg::Data;
use super::{Builtin, misfit};

macro_rules! refused {
    ($($reason:literal: $($name:literal)+;)*) => {
        &[$($(
            Builtin::new(concat!("(", $name, " …)"), &[], |_, _| misfit($reason))
                .variadic(Data)
                .rule(concat!("Misfit: \"", $reason, "\".")),
        )+)*]
    };
}

pub const TABLE: &[Builtin] = refused! {
    "Python is not deterministic, so Viriya does not run it":
        "py-atom" "py-dot" "py-list" "py-tuple" "py-dict" "py-chain";
    "random numbers are not deterministic, so Viriya has none":
        "random-int" "random-float" "new-random-generator" "set-random-seed" "reset-random-generator";
    "a node never reads or writes files":
        "file-open!" "file-read-to-string!" "file-read-exact!" "file-write!" "file-seek!" "file-get-size!";
    "git modules and module catalogs are not deterministic, so Viriya has none":
        "git-module!" "register-module!" "mod-space!" "print-mods!";
    "files are imported before signing, so this must be a query of its own with a literal file name":
        "import!" "include";
    "text never becomes code here, because a string does not say which space it came from":
        "parse" "stringToChars" "charsToString";
    "documentation atoms are stored, and read with match":
        "help!" "get-doc";
    "Viriya does not expose bindings as values: use collapse and superpose":
        "collapse-bind" "superpose-bind";
};
