//! The time that validators give their blocks, and hold each other's to.
//!
//! Each goes by the median of the clocks that it hears of in [notices](super::notices), its own included. So one wrong
//! clock changes nothing, even where every validator is needed for a quorum.

use std::time::{SystemTime, UNIX_EPOCH};

use commonware_runtime::Clock;
use viriya_ledger::Time;

use crate::service::Service;

/// A validator does not vote for a time that is more seconds ahead, unless the parent has it already.
pub const MOST_AHEAD: u64 = 15;
/// Nor for one that is more behind. This leaves room for a block that takes several views to execute.
pub const MOST_BEHIND: u64 = 120;

/// A runtime that knows the date. Its [`Clock`] may only count the time that passes.
pub trait Calendar: Clock {
    fn system_time(&self) -> SystemTime;
}

#[cfg(test)]
impl Calendar for commonware_runtime::deterministic::Context {
    fn system_time(&self) -> SystemTime {
        self.current()
    }
}

/// What this machine's clock shows.
pub fn own(clock: &impl Calendar, service: &Service) -> Time {
    let seconds = clock.system_time().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs());
    Time(seconds.saturating_add_signed(service.notices.simulated_error())).min(Time::LAST)
}

pub fn agreed(clock: &impl Calendar, service: &Service) -> Time {
    Time(own(clock, service).0.saturating_add_signed(service.notices.clock_correction(&service.validators())))
        .min(Time::LAST)
}

/// Why a validator does not vote for `time` after a parent with the time `parent`, if it does not.
pub fn objection(time: Time, parent: Time, now: Time) -> Option<String> {
    if time > parent && time.0 > now.0 + MOST_AHEAD {
        Some(format!("its time is {} s ahead", time.0 - now.0))
    } else {
        (time.0 + MOST_BEHIND < now.0).then(|| format!("its time is {} s behind", now.0 - time.0))
    }
}
