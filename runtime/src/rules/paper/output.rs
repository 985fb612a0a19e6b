//! The rule that ends a branch.

use crate::env::Env;
use crate::meter::Halt;
use crate::term::Term;

/// Output: a term with no redex moves to `o`, at `#(u)`.
#[inline]
pub fn output(env: &mut Env<'_>, value: &Term) -> Result<(), Halt> {
    env.pay(value.size())?;
    env.emit(value)
}
