//! What Hyperon has and a chain cannot: each gives an error that says why, unless the program
//! defines the name itself.

use super::Arg::Data;
use super::{Builtin, Outcome, Step, misfit};
use crate::term::Term;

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
        "file-open!" "file-read-to-string!" "file-read-exact!" "file-write!" "file-seek!" "file-get-size!" "load-ascii";
    "git modules and module catalogs are not deterministic, so Viriya has none":
        "git-module!" "register-module!" "mod-space!" "print-mods!";
    "files are imported before signing, so this must be a query of its own with a literal file name":
        "import!" "include";
};

/// What dialect 1 makes of a builtin that later ones run.
pub fn refuse(builtin: &Builtin) -> Outcome {
    misfit(match builtin.name {
        "help!" | "get-doc" => "documentation atoms are stored, and read with match",
        "collapse-bind" | "superpose-bind" => "Viriya does not expose bindings as values: use collapse and superpose",
        _ => "text never becomes code here, because a string does not say which space it came from",
    })
}

/// The step of such a builtin, in a later dialect, for a number of arguments that it does not take.
pub(super) fn miscounted() -> Outcome {
    Ok(Step::Misfit(Term::symbol("IncorrectNumberOfArguments")))
}
