//! What both engines share: the paper's rules, and how a redex finds its builtin or its equations.

pub mod dispatch;
pub mod equations;
pub mod focus;
pub mod form;
pub mod light;
pub mod paper;
pub mod standing;
