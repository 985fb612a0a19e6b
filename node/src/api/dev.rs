//! The methods that only `node --dev` has.

use super::{Text, params, replies};

params! {
    /// Makes blocks now, with what is pending or else empty.
    #[derive(Default)]
    #[non_exhaustive]
    pub struct DevMine {
        /// How many; 1 if left out, and at most 10000. With 0, it only says how the chain stands.
        #[serde(default)]
        pub blocks: Option<u32>,
    }

    /// Gives the next block this time. The clock runs on from there.
    #[derive(Default)]
    #[non_exhaustive]
    pub struct DevSetTime {
        /// In Unix seconds, and not before the last block's.
        pub time: Text<u64>,
    }

    /// Says whether deployments wait for `dev_mine`.
    #[derive(Default)]
    #[non_exhaustive]
    pub struct DevSetManual {
        /// If false, a block is made whenever one is pending.
        pub manual: bool,
    }

    /// Notes the head and the clock, for `dev_restore`.
    #[derive(Default)]
    #[non_exhaustive]
    pub struct DevSave {}

    /// Returns to a saved head and clock, and drops what is waiting. Later saves are forgotten, and this one is kept.
    #[derive(Default)]
    #[non_exhaustive]
    pub struct DevRestore {
        /// The number that `dev_save` gave; the latest, if left out.
        #[serde(default)]
        pub save: Option<u32>,
    }
}

replies! {
    /// How a development chain stands.
    #[non_exhaustive]
    pub struct DevState {
        /// The head's height.
        pub height: Text<u64>,
        /// The time that a block would have if it were made now. Null under protocol 1.
        pub next_time: Option<Text<u64>>,
        /// Whether deployments wait for `dev_mine`.
        pub manual: bool,
        /// The number of the latest save that can be restored, if there is one.
        pub save: Option<u32>,
    }
}
