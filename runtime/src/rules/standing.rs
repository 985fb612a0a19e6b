//! AddAtom2 and RemAtom2: an `(addAtom t)` or `(remAtom t)` that stands in the signer's space fires
//! once in each of its later deployments.

use super::paper::{add_atom2, rem_atom2};
use crate::env::Env;
use crate::knowledge::{Atoms, Bucket};
use crate::meter::Halt;

/// The atoms that stand when a deployment begins.
pub fn find(env: &mut Env<'_>) -> Result<Atoms, Halt> {
    if env.knowledge.is_locked_out() {
        return Ok(Atoms::new());
    }
    env.knowledge.own().members(&Bucket::Standing, &mut env.meter)
}

/// Fires each of `atoms` that still stands, is enabled, and can be paid for.
pub fn fire(env: &mut Env<'_>, atoms: Atoms) -> Result<(), Halt> {
    for atom in atoms {
        if env.knowledge.is_locked_out() || env.knowledge.own().was_removed(atom.serial) {
            continue;
        }
        let fired = env.rename_apart(&atom.term, atom.variables).and_then(|order| match order.as_list() {
            Some([head, term]) if head.is_symbol("addAtom") => add_atom2(env, term),
            Some([_, term]) => rem_atom2(env, term),
            _ => Ok(None),
        });
        match fired {
            Ok(Some(rule)) => {
                env.output.standing += 1;
                env.complete_apart(rule, &atom.term);
            }
            // A write happens only after its last charge, so there is nothing to take back.
            Ok(None) | Err(Halt::OutOfEo) => env.abandon(),
            Err(halt) => return Err(halt),
        }
    }
    Ok(())
}
