//! The clock that a ledger's new blocks take their time from. Executing and replaying a block never read it.

use std::panic::AssertUnwindSafe;
use std::time::{SystemTime, UNIX_EPOCH};

use parking_lot::Mutex;

use crate::chain::Time;

/// This machine's clock, with a correction.
#[derive(Default)]
pub struct Clock(
    // A setting is written whole, so no panic leaves half of one.
    AssertUnwindSafe<Mutex<Setting>>,
);

/// How a [`Clock`] is corrected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Setting {
    /// It is so many seconds ahead of the machine's.
    Ahead(i64),
    /// It stands still.
    Stopped(Time),
}

impl Default for Setting {
    fn default() -> Self {
        Self::Ahead(0)
    }
}

fn system_seconds() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs())
}

impl Clock {
    /// What it shows.
    pub fn now(&self) -> Time {
        match *self.0.lock() {
            Setting::Ahead(seconds) => Time(system_seconds().saturating_add_signed(seconds)).min(Time::LAST),
            Setting::Stopped(time) => time,
        }
    }

    /// Corrects it.
    pub fn set(&self, setting: Setting) {
        *self.0.lock() = setting;
    }

    /// If it stands still, it runs on from there.
    pub fn start(&self) {
        let mut setting = self.0.lock();
        if let Setting::Stopped(time) = *setting {
            *setting = Setting::Ahead(time.0.wrapping_sub(system_seconds()) as i64);
        }
    }
}
