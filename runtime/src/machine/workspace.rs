//! The `w` register, in one engine or the other.

use crate::fast::Vm;
use crate::reference::Workspace;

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

    pub fn replace(&mut self, workspace: Workspace) {
        match self {
            Self::Reference(old) => *old = workspace,
            Self::Fast(vm) => vm.load(workspace),
        }
    }
}
