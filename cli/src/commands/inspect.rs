//! Reading a chain.

use std::path::Path;

use serde_json::json;
use viriya_crypto::Hash;
use viriya_ledger::{Access, DeploymentId};
use viriya_node::api::{self, Atom, Full, Text, eo};

use super::proofs;
use super::submit::state_text;
use crate::args::{Atoms, Balance, History, Place};

use crate::connection::Connection;
use crate::failure::{Exit, Outcome};
use crate::report::{
    Console, counted, json_line, note, note_slips, receipt_text, rows, summary_text, time_text, write,
};
use crate::source::parse_argument;

pub fn status(chain: &Connection, console: Console) -> Outcome {
    console.show(&chain.read(Full(api::GetStatus {}))?, |api::FullStatus { status, upgrade, time, trouble, .. }| {
        let [genesis, issued, spent] =
            [status.eo_genesis, status.eo_issued, status.eo_spent].map(|amount| eo(amount.0));
        let mut lines = vec![
            ("chain", format!("{} (protocol version {})", status.chain_id, status.protocol_version)),
            ("genesis hash", status.genesis_hash.to_string()),
            ("height", status.height.to_string()),
            ("state root", status.state_root.to_string()),
            ("supply", format!("{genesis} at genesis, {issued} issued, {spent} spent")),
            ("issuer", status.issuer.map_or("none: the supply is fixed".to_owned(), |issuer| issuer.to_string())),
        ];
        lines.extend(time.map(|time| ("time", time_text(time.0))));
        lines
            .extend((status.oldest_height.0 > 0).then(|| ("pruned", format!("below height {}", status.oldest_height))));
        lines.extend((status.first_height.0 > 0).then(|| ("snapshot", format!("of height {}", status.first_height))));
        lines.extend((!status.validators.is_empty()).then(|| ("validators", status.validators.len().to_string())));
        lines.extend(upgrade.iter().flat_map(|upgrade| upgrade_lines(status, upgrade)));
        if let Some(node) = &status.node {
            lines.push(("node", format!("version {}, signing as {}", node.version, node.signer)));
            lines.push(("mempool", format!("{} pending, {} held", node.pending, node.held)));
            lines.extend(node.consensus.as_ref().map(|it| {
                let role = if it.is_validator { "validator" } else { "follower" };
                let (peers, lag) = (counted(it.peers.into(), "peer"), counted(it.lag.0, "block"));
                (role, format!("in view {}, with {peers}, {lag} behind", it.view))
            }));
        }
        if let Some(api::Trouble { kind, reason, since, missing, .. }) = trouble {
            lines.push(("trouble", format!("{kind}: {reason}")));
            lines.extend(since.map(|since| ("since", time_text(since.0))));
            lines.extend(missing.iter().map(|key| ("missing", key.to_string())));
        }
        rows(&lines)
    })
}

/// Nothing, unless someone is ready for a later version than the head's.
fn upgrade_lines(status: &api::Status, upgrade: &api::Upgrade) -> Vec<(&'static str, String)> {
    let is_later = |version: u32| version > status.protocol_version;
    let ready = upgrade.validators.iter().filter(|it| it.ready_for.is_some_and(is_later)).count();
    if !is_later(upgrade.ready_for) && ready == 0 {
        return Vec::new();
    }
    let said = |version: Option<u32>| match version {
        Some(version) if is_later(version) => format!("is ready for protocol {version}"),
        Some(_) => "is not ready".to_owned(),
        None => "has not said".to_owned(),
    };
    let own = format!("this node {}", said(Some(upgrade.ready_for)));
    if upgrade.validators.is_empty() {
        return vec![("upgrade", format!("{own}, and its next block will have it"))];
    }
    let needed = format!("{} of {} validators must be ready", upgrade.quorum, upgrade.validators.len());
    if status.node.is_none() {
        return vec![("upgrade", format!("{own}; {needed}, and a running node shows which are"))];
    }
    let word = |it: &api::Readiness| ("", format!("{} {}", it.public_key, said(it.ready_for)));
    let summary = ("upgrade", format!("{own}; {needed}, and {ready} said so"));
    std::iter::once(summary).chain(upgrade.validators.iter().map(word)).collect()
}

pub fn block(height: Option<u64>, place: &Place, console: Console) -> Outcome {
    let block =
        Connection::open(place, Access::Read)?.read(Full(api::GetBlock { height: height.map(Text), signed: false }))?;
    console.show(&block, |api::FullBlock { block, time, handover, .. }| {
        let header = &block.head.header;
        let mut lines = vec![
            ("height", header.height.to_string()),
            ("hash", header.hash.to_string()),
            ("parent", header.parent.to_string()),
            ("protocol", header.protocol_version.to_string()),
            ("state root", header.state_root.to_string()),
            ("receipts root", header.receipts_root.to_string()),
        ];
        lines.extend(time.map(|time| ("time", time_text(time.0))));
        lines.extend(header.signature.as_ref().map(|signature| ("signed by", signature.signer.to_string())));
        lines.extend(
            header
                .certificate
                .as_ref()
                .map(|it| ("certified", format!("by {} votes in view {}", it.votes.len(), it.view))),
        );
        lines.extend(handover.iter().map(|it| {
            ("handover", format!("to the {} of epoch {}", counted(it.validators.len() as u64, "validator"), it.epoch))
        }));
        lines.push(("deployments", block.summaries.len().to_string()));
        rows(&lines) + &block.summaries.iter().map(summary_text).collect::<String>()
    })
}

pub fn balance(args: &Balance, console: Console) -> Outcome {
    let (chain, address) = (Connection::open(&args.at.place, Access::Read)?, Text(args.address));
    let account = chain.read(Full(api::GetBalance { address, height: args.at.height.map(Text) }))?;
    let balance = &account.balance;
    if let Some(path) = &args.proof {
        let proof = chain.read(Full(api::ProveBalance { address, height: Some(balance.height) }))?;
        let agrees = proof.purse.as_ref().map_or(Text(0), |purse| purse.held) == account.held
            && matches!(proof.proof.claim, api::Claim::Balance { eo, nonce, .. } if (eo, nonce) == (balance.eo, balance.nonce));
        proofs::save(&proof, agrees && proof.proof.address == address, path)?;
    }
    console.show(&account, |account| {
        let mut lines = vec![
            ("balance", eo(balance.eo.0)),
            ("next nonce", balance.nonce.to_string()),
            ("height", balance.height.to_string()),
        ];
        lines.extend((account.held.0 > 0).then(|| ("purse", eo(account.held.0))));
        lines.extend(account.dialect.map(|version| ("dialect", format!("protocol {version}"))));
        lines.extend(balance.sealed.then(|| ("space", "sealed: only its exports change it".to_owned())));
        lines.extend(balance.frozen.then(|| ("account", "frozen by the issuer".to_owned())));
        rows(&lines)
    })
}

pub fn history(args: &History, console: Console) -> Outcome {
    let (address, height, before) = (Text(args.address), args.at.height.map(Text), args.before.map(Text));
    let chain = Connection::open(&args.at.place, Access::Read)?;
    let page = chain.read(Full(api::GetHistory { address, height, before, limit: Some(args.limit) }));
    let page = page.map_err(|refusal| chain.unfound(refusal))?;
    let exit = console.show(&page, |page| page.history.deployments.iter().map(summary_text).collect())?;
    match page.history.next {
        _ if console.json => {}
        Some(next) => note(&format!("there are more: add --before {next}")),
        None => note_snapshot(page.first_height),
    }
    Ok(exit)
}

pub fn note_snapshot(first_height: Text<u64>) {
    if first_height.0 > 0 {
        note(&format!(
            "this ledger began with a snapshot, and knows nothing of what happened up to height {first_height}"
        ));
    }
}

pub fn atoms(args: &Atoms, console: Console) -> Outcome {
    args.pattern.as_deref().map(|pattern| parse_argument("<pattern>", pattern)).transpose()?;
    let chain = Connection::open(&args.at.place, Access::Read)?;
    let fetch = |height, after, limit| {
        chain.read(api::GetAtoms {
            address: Text(args.address),
            pattern: args.pattern.clone(),
            height,
            after,
            limit: Some(limit),
        })
    };
    let mut page = fetch(args.at.height.map(Text), args.after.map(Text), args.limit)?;
    while page.next.is_some() && page.atoms.len() < args.limit as usize {
        let more = fetch(Some(page.height), page.next, args.limit - page.atoms.len() as u32)?;
        page.atoms.extend(more.atoms);
        page.next = more.next;
    }
    let line = |Atom { atom, serial, signer, deployment }: &Atom| {
        format!("{atom}\n  ; {serial}, signed by {signer} in {deployment}\n")
    };
    let exit = console.show(&page, |page| page.atoms.iter().map(line).collect())?;
    if let Some(next) = page.next.filter(|_| !console.json) {
        note(&format!("there are more: add --after {next} --height {}", page.height));
    }
    Ok(exit)
}

pub fn receipt(id: Hash, proof: Option<&Path>, place: &Place, console: Console) -> Outcome {
    let chain = Connection::open(place, Access::Read)?;
    // Asked first, so that one which is committed in between has its receipt.
    let state = chain.state_of(DeploymentId(id), 0)?;
    let whole = chain.read(Full(api::GetReceipt { id: Text(id) })).map_err(|refusal| match state {
        Some(state) if refusal.kind() == api::Code::NotFound => {
            let message = format!("{refusal}: it is {}", state_text(&state));
            chain.unfound(api::Refusal { message, ..refusal }).with("mempool", json!(state))
        }
        _ => chain.unfound(refusal),
    })?;
    if let Some(path) = proof {
        proofs::save_receipt(&chain.read(api::ProveReceipt { id: Text(id) })?, id, &whole, path)?;
    }
    note_slips(&whole.slips, &whole.receipt.outcome.results);
    console.show(&whole, receipt_text)
}

pub fn trace(id: Hash, place: &Place) -> Outcome {
    const BATCH_BYTES: usize = 64 << 10;
    let (chain, mut batch, mut failure) = (Connection::open(place, Access::Read)?, String::new(), None);
    let traced = chain.trace(api::GetTrace { id: Text(id), after: None, limit: None }, |line| {
        batch += &json_line(line);
        batch.len() < BATCH_BYTES
            || write(&std::mem::take(&mut batch)).map_err(|error| failure = Some(error)) == Ok(true)
    });
    traced.map_err(|refusal| chain.unfound(refusal))?;
    failure.map_or_else(|| write(&batch), Err).map(|_| Exit::Success)
}
