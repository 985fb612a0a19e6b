//! Getting a proof, and checking one offline.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};
use viriya_crypto::Hash;
use viriya_ledger::Access;
use viriya_node::api::{self, Claim, FullProof, Proof, Text, eo};

use crate::args::{Prove, Verify};
use crate::code::Code;
use crate::connection::Connection;
use crate::failure::{Failure, Outcome};
use crate::report::{Console, rows};
use crate::{genesis, source};

fn bad_proof(why: impl std::fmt::Display) -> Failure {
    Failure::no(Code::BadProof, format!("the proof is not valid: {why}")).with("valid", false)
}

/// A node's proof is checked before anyone is told of it.
pub fn save(proof: &FullProof, is_as_asked: bool, path: &Path) -> Result<(), Failure> {
    proof.check().and(is_as_asked.then_some(()).ok_or("it is not of what was asked")).map_err(bad_proof)?;
    source::refuse_to_overwrite(path, &[])?;
    fs::write(path, format!("{:#}\n", json!(proof))).map_err(|error| Failure::unwritable(path, error))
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
    let place = json!({"address": proof.address, "present": proof.present, "height": header.height, "state_root": header.state_root});
    for fields in [json!({"proves": statement}), json!(proof.claim), place] {
        fields.as_object().into_iter().flatten().for_each(|(name, value)| report[name] = value.clone());
    }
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
    let (address, atom) = (Text(args.address), source::parse_argument("<atom>", &args.atom)?.term.to_string());
    let params = api::ProveAtom { address, atom: atom.clone(), height: args.at.height.map(Text) };
    let proof = Connection::open(&args.at.place, Access::Read)?.read(api::Full(params))?;
    let is_as_asked = proof.proof.address == address
        && matches!(&proof.proof.claim, Claim::Atom { atom: proved, .. } if *proved == atom);
    save(&proof, is_as_asked, &args.out)?;
    show(&proof, json!({}), None, console)
}

pub fn verify(args: &Verify, console: Console) -> Outcome {
    let document: Value = serde_json::from_str(&source::read_text(&args.proof)?)
        .map_err(|error| Failure::unreadable(&args.proof, format!("it is not JSON ({error})")).with("valid", false))?;
    let mut whole: FullProof = serde_json::from_value(document).map_err(bad_proof)?;
    whole.check().map_err(bad_proof)?;
    let proof = &mut whole.proof;
    // A comment in it could say anything.
    if let Claim::Atom { atom, .. } = &mut proof.claim {
        *atom = source::parse_argument("<atom>", atom)?.term.to_string();
    }
    let (header, trusted) = (&proof.header, &args.trusted);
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
    let mut report = json!({"valid": true});
    let trust = if let Some(path) = &trusted.genesis {
        let (genesis_hash, trust) = check_finality(proof, path)?;
        (report["genesis_hash"], report["certified_height"]) =
            (json!(Text(genesis_hash)), json!(proof.last_header().height));
        trust
    } else if trusted.block.is_some() || trusted.signer.is_some() {
        "for this root and this height".to_owned()
    } else {
        "for this root; a root alone does not vouch for the height".to_owned()
    };
    show(&whole, report, Some(&trust), console)
}

/// Gives the hash of the genesis at `path`, and what makes the proof's block final on that chain.
fn check_finality(proof: &Proof, path: &Path) -> Result<(Hash, String), Failure> {
    let ((genesis, chain), last) = (genesis::read(path)?, proof.last_header());
    if proof.header.height.0 == 0 && proof.descendants.is_empty() {
        let is_first = genesis.first_header()?.hash() == proof.header.hash.0;
        let trust = is_first.then(|| (chain.genesis_hash, "at the start of this genesis's chain".to_owned()));
        return trust.ok_or_else(|| bad_proof("its block 0 is not the one that follows from the genesis"));
    }
    if chain.validators.is_empty() {
        return Err(Failure::usage(Code::Usage, "it lists no validators: give --root, --block or --signer").at(path));
    }
    proof.check_finality(&chain).map_err(bad_proof)?;
    let (votes, validators) = (last.certificate.as_ref().map_or(0, |it| it.votes.len()), chain.validators.len());
    Ok((
        chain.genesis_hash,
        format!("final: {votes} of the genesis's {validators} validators certified block {}", last.height),
    ))
}
