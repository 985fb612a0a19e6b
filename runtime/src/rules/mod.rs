//! What both engines share: the paper's rules, and how a redex finds its builtin or its equations.

pub mod dispatch;
pub mod equations;
pub mod focus;
pub mod form;
mod light;
pub mod lists;
pub mod paper;
pub mod standing;
pub mod typing;
pub mod written;
