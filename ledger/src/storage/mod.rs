//! The ledger on disk.

mod addenda;
mod batch;
mod cache;
mod clock;
mod database;
mod files;
mod home;
mod keys;
mod layout;
mod moment;
mod open_files;
mod priority;
mod prune;
mod readiness;
mod rollback;
mod scouts;
pub mod tree;
mod tuning;

pub use addenda::{Topic, addendum_entries};
pub use batch::{Committed, block_batch, start_batch};
pub use cache::{Replaced, StateCache};
pub use clock::{Clock, Setting};
pub use database::{Database, Durability};
pub use files::replace_file;
pub use home::{Access, Home, HomeError, move_ledger};
pub use keys::{ChainKey, Family, Stored};
pub use layout::Layout;
pub use moment::{Cursor, Moment};
pub use open_files::OpenFiles;
pub use priority::yield_priority;
pub use prune::prune;
pub use readiness::{readiness, set_readiness};
pub use rollback::undo_head;
