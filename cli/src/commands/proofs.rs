//! Getting a proof, and checking one offline.

use std::fs;
use std::path::Path;

use serde::Serialize;
use serde_json::{Value, json};
use viriya_crypto::Hash;
use viriya_ledger::{Access, Chain, ValidatorSet};
use viriya_node::api::{self, CertifiedHandover, Claim, ConflictProof, FullProof, FullReceipt, Header, Proof};
use viriya_node::api::{ReceiptProof, Text, eo};
use viriya_runtime::syntax;

use crate::args::{Prove, Trusted, Verify};
use crate::code::Code;
use crate::connection::Connection;
use crate::failure::{Failure, Outcome};
use crate::report::{Console, effect_rows, json_text, memo_row, note, rows};
use crate::source::Addresses;
use crate::{checkpoint, genesis, source};

fn bad_proof(why: impl std::fmt::Display) -> Failure {
    Failure::no(Code::BadProof, format!("the proof is not valid: {why}")).with("valid", false)
}

/// A node's proof is checked before anyone is told of it.
fn write(proof: &impl Serialize, checked: Result<(), &str>, is_as_asked: bool, path: &Path) -> Result<(), Failure> {
    checked.and(is_as_asked.then_some(()).ok_or("it is not of what was asked")).map_err(bad_proof)?;
    source::refuse_to_overwrite(path, &[])?;
    fs::write(path, json_text(&format!("{:#}", json!(proof)))).map_err(|error| Failure::unwritable(path, error))
}

pub fn save(proof: &FullProof, is_as_asked: bool, path: &Path) -> Result<(), Failure> {
    write(proof, proof.check(), is_as_asked, path)
}

pub fn save_receipt(proof: &ReceiptProof, id: Hash, whole: &FullReceipt, path: &Path) -> Result<(), Failure> {
    let (claim, effects) = (&proof.claim, &whole.effects);
    let agrees = claim.status == whole.receipt.outcome.status
        && claim.events == effects.events
        && (proof.transfer.is_some() || claim.payments == effects.payments);
    write(proof, proof.check(), claim.id.0 == id && agrees, path)
}

fn add_fields(report: &mut Value, objects: impl IntoIterator<Item = Value>) {
    for fields in objects {
        fields.as_object().into_iter().flatten().for_each(|(name, value)| report[name] = value.clone());
    }
}

fn has_variables(claim: &Claim) -> bool {
    matches!(claim, Claim::Atom { atom, .. } if syntax::parse_term(atom).is_ok_and(|read| !read.names.is_empty()))
}

fn statement(Proof { address, claim, .. }: &Proof) -> String {
    match claim {
        Claim::Balance { eo: amount, nonce, .. } if nonce.0 > 0 || amount.0 > 0 => {
            format!("{address} has {}, and its next nonce is {nonce}", eo(amount.0))
        }
        Claim::Balance { .. } => format!("{address} has no EOs, and has signed nothing"),
        Claim::Atom { atom, record: None } => format!("the space of {address} does not hold {atom}"),
        Claim::Atom { atom, record: Some(record) } => {
            format!("the space of {address} holds {atom}, which {} added in {}", record.signer, record.deployment)
        }
    }
}

fn show(
    FullProof { proof, purse, .. }: &FullProof,
    mut report: Value,
    trust: Option<&str>,
    console: Console,
) -> Outcome {
    let (mut statement, header) = (statement(proof), &proof.header);
    if let Some(purse) = purse {
        statement += &format!("; its space's purse holds {}", eo(purse.held.0));
        report["held"] = json!(purse.held);
    }
    if has_variables(&proof.claim) {
        statement += "; an atom with a variable is not a pattern, so this says nothing of the atoms that match it";
        report["has_variables"] = json!(true);
    }
    let place = json!({"address": proof.address, "present": proof.present, "height": header.height, "state_root": header.state_root});
    add_fields(&mut report, [json!({"proves": statement}), json!(proof.claim), place]);
    console.show(&report, |_| {
        let mut lines = vec![
            ("proves", statement),
            ("state root", header.state_root.to_string()),
            ("height", header.height.to_string()),
        ];
        lines.extend(trust.map(|trust| ("valid", trust.to_owned())));
        rows(&lines)
    })
}

pub fn prove(args: &Prove, console: Console) -> Outcome {
    let (address, atom) =
        (Text(args.address), Addresses::Lowered.parse_argument("<atom>", &args.atom)?.term.to_string());
    let params = api::ProveAtom { address, atom: atom.clone(), height: args.at.height.map(Text) };
    let proof = Connection::open(&args.at.place, Access::Read)?.read(api::Full(params))?;
    let is_as_asked = proof.proof.address == address
        && matches!(&proof.proof.claim, Claim::Atom { atom: proved, .. } if *proved == atom);
    save(&proof, is_as_asked, &args.out)?;
    if has_variables(&proof.proof.claim) {
        note(
            "warning: this atom is not a pattern; `viriya atoms ADDRESS PATTERN` lists those that match, and each can be proved",
        );
    }
    show(&proof, json!({}), None, console)
}

pub fn verify(args: &Verify, console: Console) -> Outcome {
    let document: Value = serde_json::from_str(&source::read_text(&args.proof)?)
        .map_err(|error| Failure::unreadable(&args.proof, format!("it is not JSON ({error})")).with("valid", false))?;
    if document["kind"] == ReceiptProof::KIND {
        return verify_receipt(&serde_json::from_value(document).map_err(bad_proof)?, &args.trusted, console);
    }
    if document["kind"] == ConflictProof::KIND {
        return verify_conflict(&serde_json::from_value(document).map_err(bad_proof)?, &args.trusted, console);
    }
    let mut whole: FullProof = serde_json::from_value(document).map_err(bad_proof)?;
    whole.check().map_err(bad_proof)?;
    // A comment in it could say anything.
    if let Claim::Atom { atom, .. } = &mut whole.proof.claim {
        *atom = source::parse_argument("<atom>", atom)?.term.to_string();
    }
    let (report, trust) = check_trust(&whole.proof.header, &whole.proof.descendants, &whole.handovers, &args.trusted)?;
    let trust = trust.unwrap_or_else(|| "for this root; a root alone does not vouch for the height".to_owned());
    show(&whole, report, Some(&trust), console)
}

/// Those that `handovers` lead to, from the checkpoint or else the genesis.
fn validators_after(
    handovers: &[CertifiedHandover],
    chain: &Chain,
    trusted: &Trusted,
) -> Result<ValidatorSet, Failure> {
    let checkpoint = trusted.checkpoint.as_ref().map(|path| checkpoint::read(path, chain.genesis_hash)).transpose()?;
    CertifiedHandover::follow(handovers, chain, checkpoint.unwrap_or_else(|| chain.first_set())).map_err(bad_proof)
}

fn verify_conflict(proof: &ConflictProof, trusted: &Trusted, console: Console) -> Outcome {
    let Trusted { genesis: Some(path), root: None, block: None, signer: None, .. } = trusted else {
        return Err(Failure::usage(Code::Usage, "votes are checked against a genesis alone: give only --genesis")
            .with("valid", false));
    };
    let chain = genesis::read(path)?.1;
    proof.check(&chain, &validators_after(&proof.handovers, &chain, trusted)?).map_err(bad_proof)?;
    let statement = format!("validator {} signed conflicting votes in view {}", proof.validator, proof.view);
    let report = json!({"valid": true, "proves": statement, "kind": proof.kind, "validator": proof.validator, "epoch": proof.epoch, "view": proof.view});
    console.show(&report, |_| rows(&[("proves", statement), ("valid", "on this genesis's chain".to_owned())]))
}

fn verify_receipt(proof: &ReceiptProof, trusted: &Trusted, console: Console) -> Outcome {
    proof.check().map_err(bad_proof)?;
    let (claim, header) = (&proof.claim, &proof.header);
    let (mut report, Some(trust)) = check_trust(header, &proof.descendants, &proof.handovers, trusted)? else {
        let why = "a state root does not vouch for a receipt: give --block, --signer or --genesis";
        return Err(Failure::usage(Code::Usage, why).with("valid", false));
    };
    let statement = format!("deployment {} of {} ended with the status {}", claim.id, claim.signer, claim.status);
    add_fields(&mut report, [json!({"proves": statement, "height": header.height, "hash": header.hash}), json!(claim)]);
    let mut lines = vec![("proves", statement)];
    lines.extend(effect_rows(&claim.payments, &claim.events).chain(memo_row(&claim.memo)));
    lines.extend([("height", header.height.to_string()), ("valid", trust)]);
    console.show(&report, |_| rows(&lines))
}

/// Gives the start of a report, and in words what vouches for `header`, if more than its state root is vouched for.
fn check_trust(
    header: &Header,
    descendants: &[Header],
    handovers: &[CertifiedHandover],
    trusted: &Trusted,
) -> Result<(Value, Option<String>), Failure> {
    if trusted.root.is_some_and(|root| root != header.state_root.0) {
        return Err(bad_proof(format!("it leads to another root, {}", header.state_root)));
    }
    if trusted.block.is_some_and(|hash| hash != header.hash.0) {
        return Err(bad_proof(format!("it is for another block, {}", header.hash)));
    }
    match (trusted.signer, &header.signature) {
        (Some(_), None) => {
            return Err(bad_proof(
                "its header has no signature, since no single node made that block: give --root, --block or --genesis",
            ));
        }
        (Some(signer), Some(signed)) if signed.signer.0 != signer => {
            return Err(bad_proof(format!("its header is signed by another key, {}", signed.signer)));
        }
        _ => {}
    }
    let Some(path) = &trusted.genesis else {
        let is_vouched_for = trusted.block.is_some() || trusted.signer.is_some();
        return Ok((json!({"valid": true}), is_vouched_for.then(|| "for this root and this height".to_owned())));
    };
    let ((genesis, chain), last) = (genesis::read(path)?, descendants.last().unwrap_or(header));
    let mut report = json!({"valid": true, "genesis_hash": Text(chain.genesis_hash), "certified_height": last.height});
    if header.height.0 == 0 && descendants.is_empty() {
        let is_first = genesis.first_header()?.hash() == header.hash.0;
        let trust = is_first.then(|| (report, Some("at the start of this genesis's chain".to_owned())));
        return trust.ok_or_else(|| bad_proof("its block 0 is not the one that follows from the genesis"));
    }
    if chain.validators.is_empty() {
        return Err(Failure::usage(Code::Usage, "it lists no validators: give --root, --block or --signer").at(path));
    }
    let validators = validators_after(handovers, &chain, trusted)?;
    header.check_finality(descendants, &chain, &validators).map_err(bad_proof)?;
    let (votes, count) = (last.certificate.as_ref().map_or(0, |it| it.votes.len()), validators.members.len());
    let whose =
        if validators.epoch == 0 { "the genesis's".to_owned() } else { format!("epoch {}'s", validators.epoch) };
    report["epoch"] = json!(Text(validators.epoch));
    Ok((report, Some(format!("final: {votes} of {whose} {count} validators certified block {}", last.height))))
}
