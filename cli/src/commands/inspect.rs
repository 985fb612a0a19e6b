//! Starting a ledger, and reading one.

use std::collections::BTreeMap;
use std::io::IsTerminal;

use serde_json::{Value, json};
use viriya_crypto::Address;
use viriya_ledger::state::{ListedAtom, ListingError, list_atoms};
use viriya_ledger::{Access, Chain, DeploymentId, Fault, Genesis, Height, Ledger, LedgerError, Receipt, verify_all};
use viriya_runtime::{Protocol, syntax};

use super::open;
use crate::args::{At, Atoms, Home, Init, Replay};
use crate::failure::{Failure, Outcome};
use crate::report::{Console, Settled, eo, note, rows};
use crate::source::Source;

/// Replay says how far it is this often.
const PROGRESS_BLOCKS: u64 = 1000;

pub fn init(args: Init, console: Console) -> Outcome {
    let mut funds = BTreeMap::new();
    for (address, amount) in args.fund {
        if funds.insert(address, amount).is_some() {
            return Err(Failure::usage("bad-genesis", format!("{address} is funded twice")));
        }
    }
    let genesis =
        Genesis { protocol_version: Protocol::LATEST.version, chain_id: args.chain_id, funds, issuer: args.issuer };
    let chain = Chain::new(genesis).map_err(LedgerError::from)?;
    let ledger = Ledger::create(&args.home.path, chain).map_err(|error| Failure::from(error).at(&args.home.path))?;
    status(&ledger, console)
}

pub fn status(ledger: &Ledger, console: Console) -> Outcome {
    let (chain, head, supply) = (ledger.chain(), ledger.head(), ledger.state().supply()?);
    let issuer = chain.genesis.issuer.map(|issuer| issuer.to_string());
    let json = || {
        json!({
            "chain_id": chain.genesis.chain_id,
            "protocol_version": head.protocol_version,
            "genesis_hash": chain.genesis_hash.to_string(),
            "height": head.height.to_string(),
            "hash": head.hash().to_string(),
            "state_root": head.state_root.to_string(),
            "eo_genesis": supply.genesis.to_string(),
            "eo_issued": supply.issued.to_string(),
            "eo_spent": supply.spent.to_string(),
            "issuer": issuer,
        })
    };
    console.show(json, || {
        rows(&[
            ("chain", format!("{} (protocol version {})", chain.genesis.chain_id, head.protocol_version)),
            ("genesis hash", chain.genesis_hash.to_string()),
            ("height", head.height.to_string()),
            ("state root", head.state_root.to_string()),
            (
                "supply",
                format!("{} at genesis, {} issued, {} spent", eo(supply.genesis), eo(supply.issued), eo(supply.spent)),
            ),
            ("issuer", issuer.clone().unwrap_or_else(|| "none: the supply is fixed".to_owned())),
        ])
    })
}

pub fn block(height: Height, home: &Home, console: Console) -> Outcome {
    let ledger = open(home, Access::Read)?;
    let block = ledger.block(height)?;
    let header = block.header;
    let damaged = || Fault::new(format!("the ledger is damaged: block {height} holds an invalid deployment"));
    let receipts: Vec<Receipt> = verify_all(block.deployments, &ledger.chain().protocol.limits)
        .into_iter()
        .map(|verified| Ok(ledger.receipt(verified.map_err(|_| damaged())?.id())?.ok_or_else(damaged)?.1))
        .collect::<Result<_, Fault>>()?;
    let json = || {
        json!({
            "height": header.height.to_string(),
            "hash": header.hash().to_string(),
            "protocol_version": header.protocol_version,
            "parent": header.parent.to_string(),
            "deployments_root": header.deployments_root.to_string(),
            "receipts_root": header.receipts_root.to_string(),
            "state_root": header.state_root.to_string(),
            "deployments": receipts.iter().map(|receipt| receipt.id.to_string()).collect::<Vec<_>>(),
        })
    };
    console.show(json, || {
        let mut lines = vec![
            ("height", header.height.to_string()),
            ("hash", header.hash().to_string()),
            ("parent", header.parent.to_string()),
            ("state root", header.state_root.to_string()),
            ("receipts root", header.receipts_root.to_string()),
        ];
        let line = |receipt: &Receipt| {
            ("deployment", format!("{}  {}, {}", receipt.id, receipt.status.name(), eo(receipt.eo_used)))
        };
        lines.extend(receipts.iter().map(line));
        rows(&lines)
    })
}

pub fn balance(address: Address, at: &At, console: Console) -> Outcome {
    let ledger = open(&at.home, Access::Read)?;
    let height = at.height.unwrap_or(ledger.head().height);
    let account = ledger.state_at(height)?.account(&address)?;
    let json = || {
        json!({
            "address": address.to_string(),
            "eo": account.eo.to_string(),
            "nonce": account.nonce.to_string(),
            "height": height.to_string(),
            "sealed": account.sealed,
            "frozen": account.frozen,
        })
    };
    console.show(json, || {
        let mut lines = vec![
            ("balance", eo(account.eo)),
            ("next nonce", account.nonce.to_string()),
            ("height", height.to_string()),
        ];
        lines.extend(account.sealed.then(|| ("space", "sealed: only its exports change it".to_owned())));
        lines.extend(account.frozen.then(|| ("account", "frozen by the issuer".to_owned())));
        rows(&lines)
    })
}

pub fn atoms(args: &Atoms, console: Console) -> Outcome {
    let parse = |text: &String| {
        syntax::parse_term(text)
            .map_err(|error| Source { name: "<pattern>".to_owned(), text: text.clone() }.syntax_error(&error))
    };
    let pattern = args.pattern.as_ref().map(parse).transpose()?;
    let ledger = open(&args.at.home, Access::Read)?;
    let height = args.at.height.unwrap_or(ledger.head().height);
    let (state, limit) = (ledger.state_at(height)?, args.limit as usize);
    // One more than a page shows whether there is another.
    let mut page = list_atoms(&*state, ledger.chain().protocol, args.address, pattern.as_ref(), args.after, limit + 1)
        .map_err(|error| match error {
            ListingError::Fault(fault) => fault.into(),
            ListingError::TooCostly => Failure::no("too-costly", error),
        })?;
    let next = (page.len() > limit).then(|| page[limit - 1].record.serial.to_string());
    page.truncate(limit);
    let row = |ListedAtom { term, record }: &ListedAtom| {
        json!({
            "atom": term.to_string(),
            "serial": record.serial.to_string(),
            "signer": record.signer.to_string(),
            "deployment": record.deployment.to_string(),
        })
    };
    let line = |ListedAtom { term, record }: &ListedAtom| {
        format!("{term}\n  ; {}, signed by {} in {}\n", record.serial, record.signer, record.deployment)
    };
    let json =
        || json!({"atoms": page.iter().map(row).collect::<Vec<Value>>(), "next": next, "height": height.to_string()});
    let exit = console.show(json, || page.iter().map(line).collect())?;
    if let Some(next) = next.filter(|_| !console.json) {
        note(&format!("there are more: add --after {next} --height {height}"));
    }
    Ok(exit)
}

pub fn receipt(id: DeploymentId, home: &Home, console: Console) -> Outcome {
    let ledger = open(home, Access::Read)?;
    let (height, receipt) =
        ledger.receipt(id)?.ok_or_else(|| Failure::no("not-found", format!("no block holds deployment {id}")))?;
    let settled = Settled::new(receipt, ledger.header(height)?)?;
    console.show(|| settled.json(), || settled.text())
}

pub fn replay(args: &Replay, console: Console) -> Outcome {
    let ledger = open(&args.home, Access::Read)?;
    let is_watched = std::io::stderr().is_terminal();
    let progress = |height: Height| {
        if is_watched && height.0.is_multiple_of(PROGRESS_BLOCKS) {
            note(&format!("replayed {height} of {} blocks", ledger.head().height));
        }
    };
    let head = viriya_ledger::replay(&ledger, args.engine.kind, progress)?
        .map_err(|divergence| Failure::no("divergence", &divergence).with("height", divergence.height.to_string()))?;
    let genesis_hash = ledger.chain().genesis_hash.to_string();
    let json = || json!({"height": head.height.to_string(), "state_root": head.state_root.to_string(), "genesis_hash": genesis_hash});
    console.show(json, || {
        rows(&[
            ("replayed", format!("heights 0 to {}: every signature, receipt and root holds", head.height)),
            ("genesis hash", genesis_hash.clone()),
            ("state root", head.state_root.to_string()),
        ])
    })
}
