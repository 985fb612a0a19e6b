//! `validators`, and signing a change of them.

use anyhow::Context;
use viriya_ledger::{SetError, ValidatorSet};
use viriya_node::Approval;
use viriya_node::api::{GetStatus, GetValidators, PendingChange, Validators};
use viriya_runtime::{Feature, Protocol};

use super::keys::Unlocking;
use super::node::read_config;
use crate::args::{self, Change, ValidatorsOrder};
use crate::code::Code;
use crate::connection::Connection;
use crate::failure::{Failure, Outcome};
use crate::report::{Console, counted, note, rows};

pub fn validators(args: &args::Validators, console: Console) -> Outcome {
    let chain = match (&args.order, &args.place.home) {
        (Some(ValidatorsOrder::Change(args)), _) => change(args)?,
        (None, Some(home)) => Connection::to_home(home)?,
        (None, None) => Connection::open(&args.place, viriya_ledger::Access::Read)?,
    };
    console.show(&chain.read(GetValidators {})?, text)
}

fn change(args: &Change) -> Result<Connection, Failure> {
    let (home, chain) = (&args.home.path, Connection::to_home(&args.home.path)?);
    let approval = (!args.withdraw).then(|| signed(args, &chain)).transpose()?;
    Approval::record(home, approval.as_ref())
        .with_context(|| format!("cannot record the change in {}", home.display()))?;
    if approval.is_some() && matches!(chain, Connection::Local(_)) {
        note("the other validators learn of this signature once this one runs");
    }
    Ok(chain)
}

fn signed(args: &Change, chain: &Connection) -> Result<Approval, Failure> {
    let (status, present) = (chain.read(GetStatus {})?, chain.read(GetValidators {})?.set());
    let refused = |why: &dyn std::fmt::Display| Failure::usage(Code::BadChange, why);
    let next = present.changed(&args.add, &args.remove).map_err(|error| refused(&error))?;
    if !Protocol::up_to(status.protocol_version).has(Feature::Handovers) {
        return Err(refused(&SetError::Fixed));
    }
    if next.members == present.members {
        return Err(refused(&"those are the validators already"));
    }
    let key_file = args.home.path.join(read_config(args.config.as_deref(), Some(&args.home.path))?.key);
    let key = Unlocking::begin(&key_file)?.finish()?.0;
    if !present.has(key.public_key()) {
        return Err(refused(&format!("only validators sign a change, and {} is none", key.public_key())).at(&key_file));
    }
    warn_of(&present, &next);
    Ok(Approval::new(status.genesis_hash.0, next, &key))
}

fn warn_of(present: &ValidatorSet, next: &ValidatorSet) {
    if next.tolerance() == 0 {
        let left = counted(next.members.len() as u64, "validator");
        note(&format!("warning: with {left} there is no fault tolerance: if one is lost, the chain stops for good"));
    }
    if present.keys().filter(|key| next.has(*key)).count() < next.quorum() {
        note("the change waits until enough of the new validators run and are connected to make a quorum");
    }
}

fn text(validators: &Validators) -> String {
    let (set, quorum) = (validators.set(), validators.quorum);
    if set.members.is_empty() {
        return "this chain has no validators: a single node makes its blocks\n".to_owned();
    }
    let mut lines = vec![
        ("epoch", format!("{}, from height {}", set.epoch, validators.first_height)),
        ("quorum", format!("{quorum} of {}; {} may be faulty", set.members.len(), set.tolerance())),
    ];
    lines.extend(
        set.members.iter().map(|it| ("validator", format!("{}  {}", it.key, it.address).trim_end().to_owned())),
    );
    for PendingChange { add, remove, signed_by, .. } in &validators.changes {
        let state = match signed_by.len() < quorum as usize {
            true => format!("{quorum} must"),
            false => "it is made once a quorum of the new validators is connected".to_owned(),
        };
        lines.push(("change", format!("{} signed it; {state}", signed_by.len())));
        lines.extend(add.iter().map(|it| ("  add", format!("{}={}", it.public_key, it.address))));
        lines.extend(remove.iter().map(|key| ("  remove", key.to_string())));
        lines.extend(signed_by.iter().map(|key| ("  signed by", key.to_string())));
    }
    rows(&lines)
}
