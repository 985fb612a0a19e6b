//! The `w` register, in one engine or the other.

use crate::fast::Vm;
use crate::meter::Halt;
use crate::reference::{Workspace, Writer};
use crate::term::Term;

pub enum Work {
    Reference(Workspace),
    Fast(Box<Vm>),
}

impl Work {
    pub fn is_empty(&self) -> bool {
        match self {
            Self::Reference(workspace) => workspace.is_empty(),
            Self::Fast(vm) => vm.is_empty(),
        }
    }

    pub fn is_between_branches(&self) -> bool {
        match self {
            Self::Reference(workspace) => workspace.running.is_none(),
            Self::Fast(vm) => vm.is_between_branches(),
        }
    }

    /// The fast engine winds its stack back to read it, and leaves it as it was.
    pub fn write(&mut self, writer: &mut Writer<'_>) -> Result<Term, Halt> {
        match self {
            Self::Reference(workspace) => workspace.to_term(writer),
            Self::Fast(vm) => vm.write(writer),
        }
    }

    pub fn replace(&mut self, workspace: Workspace) {
        match self {
            Self::Reference(old) => *old = workspace,
            Self::Fast(vm) => vm.load(workspace),
        }
    }
}
