//! `upgrade`: an operator's word that a node is ready for a later protocol.

use anyhow::Context;
use viriya_ledger::set_readiness;
use viriya_node::api::{Full, FullStatus, GetStatus};
use viriya_runtime::{Protocol, VersionError};

use super::inspect;
use crate::args::Upgrade;
use crate::code::Code;
use crate::connection::Connection;
use crate::failure::{Failure, Outcome};
use crate::report::Console;

pub fn upgrade(args: &Upgrade, console: Console) -> Outcome {
    let home = &args.home.path;
    let chain = Connection::to_home(home)?;
    let protocol = args.to.map(|version| checked(version, &chain.read(Full(GetStatus {}))?)).transpose()?;
    set_readiness(home, protocol).with_context(|| format!("cannot record the upgrade in {}", home.display()))?;
    inspect::status(&chain, console)
}

fn checked(version: u32, FullStatus { status, upgrade, .. }: &FullStatus) -> Result<&'static Protocol, Failure> {
    let head = Protocol::of_version(status.protocol_version).ok_or(VersionError::Unknown(status.protocol_version))?;
    let asked = head.followed_by(version)?;
    let (ready_for, latest) =
        upgrade.as_ref().map_or((head.version, head.version), |it| (it.ready_for, it.latest_version));
    if asked.is_after(Protocol::up_to(latest)) {
        let message =
            format!("the running node does not know protocol {version}: restart it with this version of Viriya first");
        return Err(Failure::usage(Code::UnknownProtocol, message));
    }
    if Protocol::up_to(ready_for).is_after(asked) {
        let message = format!("this node is ready for protocol {ready_for} already; --withdraw takes that back");
        return Err(Failure::usage(Code::Downgrade, message));
    }
    Ok(asked)
}
