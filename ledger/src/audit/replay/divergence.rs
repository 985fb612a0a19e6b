//! Where a chain departs from what executing it gives.

use std::collections::BTreeSet;

use viriya_crypto::Address;

use crate::audit::parts::Record;
use crate::chain::{Action, Block, DeploymentId, EncodedAnswers, Endorsement, Failure, Header, Height, Receipt};
use crate::chain::{Rejection, Status, Verified};
use crate::state::{Changes, Key, PurseKey, describe_key, describe_value, is_in_tree};
use crate::storage::Committed;
use crate::transition::Applied;

const MOST_ENTRIES: usize = 1000;
/// The message has this many names, and the evidence has all.
const NAMED: usize = 4;

/// What the source says of one thing, and what replay gives.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Difference {
    /// The field or the entry.
    pub name: String,
    /// What the source says.
    pub claimed: String,
    /// What replay gives.
    pub replayed: String,
}

/// The first block that is not what executing it gives.
#[derive(Debug, Default, PartialEq, Eq, thiserror::Error)]
#[error("block {height} does not replay: {cause}")]
pub struct Divergence {
    /// That block's.
    pub height: Height,
    /// What is wrong, in words.
    pub cause: String,
    /// The first that has to do with a difference, by its index. One that cannot be decoded has no id.
    pub deployment: Option<(usize, Option<DeploymentId>)>,
    /// The fields of the header that differ.
    pub header: Vec<Difference>,
    /// Of the first receipt that differs.
    pub receipt: Vec<Difference>,
    /// Of the state after the block.
    pub entries: Vec<Difference>,
    /// As the source gave it.
    pub block: Option<Block>,
}

impl Divergence {
    pub(crate) fn at(height: Height, cause: String) -> Box<Self> {
        Box::new(Self { height, cause, ..Self::default() })
    }

    pub(crate) fn invalid(height: Height, block: Block, index: usize, reason: &Rejection) -> Box<Self> {
        let id = block.deployments.get(index).and_then(|bytes| Verified::stored(bytes.clone()).ok()).map(|it| it.id());
        let cause = format!("{} is invalid: {reason}", deployment_name(index, id));
        Box::new(Self { height, cause, deployment: Some((index, id)), block: Some(block), ..Self::default() })
    }

    /// A final block, at a height where the ledger has another.
    pub fn from_committed(block: Block, ours: &Header) -> Box<Self> {
        let header = differences(header_fields(&block.header), header_fields(ours));
        let cause = format!("this ledger has another block at its height, {}", ours.hash());
        Box::new(Self { height: ours.height, cause, header, block: Some(block), ..Self::default() })
    }

    pub(super) fn between_starts(claimed: &Header, forgery: Option<&str>, ours: &Header) -> Result<(), Box<Self>> {
        let header = differences(header_fields(claimed), header_fields(ours));
        match header.first().map(header_cause).or(forgery.map(str::to_owned)) {
            Some(cause) => Err(Box::new(Self { height: ours.height, cause, header, ..Self::default() })),
            None => Ok(()),
        }
    }

    /// Gives the header's endorsement if all agrees. `kept_changes` are for a record that has none.
    pub(crate) fn between(
        Record { block, receipts, changes }: Record,
        ours: &Committed,
        forgery: Option<String>,
        kept_changes: impl FnOnce() -> Option<Changes>,
    ) -> Result<Option<Endorsement>, Box<Self>> {
        let (height, applied) = (ours.header.height, &ours.applied);
        let our_changes = || applied.changes.iter().filter(|(key, _)| is_in_tree(key));
        if forgery.is_none()
            && block.header == ours.header
            && receipts.as_ref().is_none_or(|receipts| *receipts == applied.receipts)
            && changes.as_ref().is_none_or(|changes| changes.iter().eq(our_changes()))
        {
            return Ok(block.endorsement);
        }
        let header = differences(header_fields(&block.header), header_fields(&ours.header));
        let mut causes = Vec::from_iter(header.first().map(header_cause));
        let (receipt_index, receipt) =
            receipts.map(|it| receipt_differences(&it, &applied.receipts)).unwrap_or_default();
        let changes = changes.or_else(kept_changes);
        let (writer, entries) = changes.as_ref().map(|it| entry_differences(it, applied)).unwrap_or_default();
        let deployment =
            receipt_index.or(writer).map(|index| (index, applied.deployments.get(index).map(|it| it.id())));
        causes.extend(deployment.map(|(index, id)| format!("it starts at {}", deployment_name(index, id))));
        causes.extend((!receipt.is_empty()).then(|| format!("the receipt differs in {}", names(&receipt))));
        causes.extend((!entries.is_empty()).then(|| format!("the state differs in {}", names(&entries))));
        if block.header.state_root != ours.header.state_root && entries.is_empty() {
            causes.push(match changes {
                Some(_) => "its changes to the state are right, so the root is not theirs".to_owned(),
                None => "the source does not keep its changes to the state, so no key can be named".to_owned(),
            });
        }
        causes.extend(forgery);
        Err(Box::new(Self {
            height,
            cause: causes.join("; "),
            deployment,
            header,
            receipt,
            entries,
            block: Some(block),
        }))
    }
}

fn deployment_name(index: usize, id: Option<DeploymentId>) -> String {
    id.map_or(format!("its deployment {index}"), |id| format!("its deployment {index} ({id})"))
}

fn header_cause(Difference { name, claimed, replayed }: &Difference) -> String {
    format!("its {} is {claimed}, and replay gives {replayed}", name.replace('_', " "))
}

fn names(differences: &[Difference]) -> String {
    let named: Vec<&str> = differences.iter().take(NAMED).map(|difference| difference.name.as_str()).collect();
    named.join(", ") + if differences.len() > NAMED { " and more" } else { "" }
}

type Fields<const N: usize> = [(&'static str, String); N];

fn differences<const N: usize>(claimed: Fields<N>, replayed: Fields<N>) -> Vec<Difference> {
    let unequal = claimed.into_iter().zip(replayed).filter(|(a, b)| a != b);
    unequal.map(|((name, claimed), (_, replayed))| Difference { name: name.to_owned(), claimed, replayed }).collect()
}

fn header_fields(header: &Header) -> Fields<6> {
    [
        ("protocol_version", header.protocol_version.to_string()),
        ("height", header.height.to_string()),
        ("parent", header.parent.to_string()),
        ("deployments_root", header.deployments_root.to_string()),
        ("receipts_root", header.receipts_root.to_string()),
        ("state_root", header.state_root.to_string()),
    ]
}

fn receipt_fields(receipt: &Receipt) -> Fields<10> {
    let printed = |answers: &EncodedAnswers| match answers.decode() {
        Ok(answers) => format!("[{}]", answers.printed().join(", ")),
        Err(_) => format!("{answers:?}"),
    };
    let status = match &receipt.status {
        Status::Failed(Failure::Error(error)) => format!("failed: {}", printed(error)),
        Status::Failed(Failure::Limit(limit)) => format!("failed: {limit:?}"),
        Status::Suspended(id) => format!("suspended as {id}"),
        other => other.name().to_owned(),
    };
    [
        ("id", receipt.id.to_string()),
        ("signer", receipt.signer.to_string()),
        ("status", status),
        ("eo_used", receipt.eo_used.0.to_string()),
        ("cost", receipt.cost.0.to_string()),
        ("surcharge", receipt.surcharge.0.to_string()),
        ("first_query", receipt.first_query.to_string()),
        ("results", receipt.queries.iter().map(printed).collect::<Vec<_>>().join(" ")),
        ("standing", receipt.standing.to_string()),
        ("log", format!("{:?}", receipt.log)),
    ]
}

fn receipt_differences(claimed: &[Receipt], ours: &[Receipt]) -> (Option<usize>, Vec<Difference>) {
    let Some(index) = (0..claimed.len().max(ours.len())).find(|at| claimed.get(*at) != ours.get(*at)) else {
        return (None, Vec::new());
    };
    let (claimed, ours) = (claimed.get(index), ours.get(index));
    let fields = claimed.zip(ours).map(|(claimed, ours)| differences(receipt_fields(claimed), receipt_fields(ours)));
    // One is missing, or they print alike.
    let whole = || differences([("encoding", format!("{claimed:?}"))], [("encoding", format!("{ours:?}"))]);
    (Some(index), fields.filter(|fields| !fields.is_empty()).unwrap_or_else(whole))
}

/// With the first deployment that could have changed one of the keys. Each changes the supply, so that comes last.
fn entry_differences(claimed: &Changes, ours: &Applied) -> (Option<usize>, Vec<Difference>) {
    let keys: BTreeSet<&Vec<u8>> = claimed.keys().chain(ours.changes.keys().filter(|key| is_in_tree(key))).collect();
    let unequal = keys.into_iter().filter(|key| claimed.get(*key) != ours.changes.get(*key));
    let unequal: Vec<&Vec<u8>> = unequal.take(MOST_ENTRIES).collect();
    let concerns = |key: &Key, deployment: &Verified, parties: &[Address]| match (key, &deployment.deployment().action)
    {
        (Key::Account(address) | Key::Atom { space: address, .. }, _) => parties.contains(address),
        (
            Key::Suspension(id) | Key::SuspendedState(id),
            Action::Resume { suspended } | Action::Cancel { suspended },
        ) => id == suspended,
        (Key::Suspension(id) | Key::SuspendedState(id), _) => *id == deployment.id(),
        _ => false,
    };
    // The same deployments concern a purse as its space's account.
    let as_account = |PurseKey::Of(space)| Key::Account(space);
    let decode = |key: &&Vec<u8>| borsh::from_slice(key).or_else(|_| borsh::from_slice(key).map(as_account)).ok();
    let decoded: Vec<Key> = unequal.iter().filter_map(decode).collect();
    let mut deployments = ours.deployments.iter().zip(&ours.parties);
    let writer =
        deployments.position(|(deployment, parties)| decoded.iter().any(|key| concerns(key, deployment, parties)));
    let writer = writer.or((decoded == [Key::Supply] && ours.deployments.len() == 1).then_some(0));
    let shown = |changes: &Changes, key: &Vec<u8>| match changes.get(key) {
        None => "unchanged".to_owned(),
        Some(None) => "deleted".to_owned(),
        Some(Some(value)) => describe_value(key, value),
    };
    let difference = |key: &Vec<u8>| Difference {
        name: describe_key(key),
        claimed: shown(claimed, key),
        replayed: shown(&ours.changes, key),
    };
    (writer, unequal.into_iter().map(difference).collect())
}
