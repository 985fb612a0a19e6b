//! Moving to a later protocol once a quorum of validators is ready for it.
//!
//! Safety rests on votes alone: a validator votes for a block of a later version than its parent's only if its own
//! operator is ready. [Notices](super::notices) just tell a leader when such a block is worth proposing.

use std::sync::atomic::Ordering::Relaxed;

use viriya_ledger::Header;
use viriya_runtime::Protocol;

use crate::service::Service;

/// A leader proposes an upgrade in at most one of so many turns. If a notice was false, the others make blocks.
const TURNS_FOR_EACH_TRY: u64 = 4;

/// The latest protocol after `present` that a quorum says it is ready for, with this validator, which is ready for `own`.
pub fn agreed(service: &Service, present: &Protocol, own: &Protocol) -> Option<&'static Protocol> {
    let validators = service.validators();
    let has_quorum = |protocol: &Protocol| {
        let versions = validators.keys().filter_map(|key| service.notices.of(key));
        1 + versions.filter(|version| !protocol.is_after(Protocol::up_to(*version))).count() >= validators.quorum()
    };
    Protocol::ALL.iter().copied().rfind(|it| it.is_after(present) && !it.is_after(own) && has_quorum(it))
}

/// The protocol to upgrade to in an empty block, if the leader of `view` should try one now.
pub fn due(service: &Service, present: &Protocol, own: &Protocol, view: u64) -> Option<&'static Protocol> {
    let (agreed, next_try) = (agreed(service, present, own)?, &service.notices.next_try_view);
    let interval = TURNS_FOR_EACH_TRY * service.validators().members.len() as u64;
    // Views start anew with each epoch.
    (!(view + 1..=view + interval).contains(&next_try.load(Relaxed))).then(|| {
        next_try.store(view + interval, Relaxed);
        agreed
    })
}

/// Why a validator that is ready for `own` does not vote for the version of `header`, if it does not.
pub fn objection(parent: &Header, header: &Header, own: &Protocol) -> Option<String> {
    let present = match parent.protocol() {
        Ok(present) => present,
        Err(unknown) => return Some(unknown.to_string()),
    };
    match present.followed_by(header.protocol_version) {
        Ok(proposed) if proposed.is_after(present) && proposed.is_after(own) => {
            Some(format!("this validator is not ready for protocol {}", proposed.version))
        }
        followed => followed.err().map(|error| error.to_string()),
    }
}
