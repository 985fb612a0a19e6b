//! A genesis as a file that people can read and pass on.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Context;
use serde::{Deserialize, Serialize};
use viriya_crypto::{Address, Hash, PublicKey};
use viriya_ledger::transition::fixed_fee;
use viriya_ledger::{Chain, Genesis, LedgerError};
use viriya_node::api::{Text, eo};
use viriya_runtime::{Eo, Protocol};

use crate::code::Code;
use crate::failure::Failure;
use crate::report::{json_text, note};
use crate::source;

const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    viriya_genesis: u32,
    /// It follows from the rest, and may be left out.
    genesis_hash: Option<Text<Hash>>,
    protocol_version: u32,
    chain_id: String,
    issuer: Option<Text<Address>>,
    validators: Vec<Text<PublicKey>>,
    funds: Vec<Fund>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Fund {
    address: Text<Address>,
    eo: Text<u64>,
}

/// Refuses whatever is named twice.
pub fn assemble(
    protocol_version: u32,
    chain_id: &str,
    funds: impl IntoIterator<Item = (Address, Eo)>,
    issuer: Option<Address>,
    validators: impl IntoIterator<Item = PublicKey>,
) -> Result<Genesis, Failure> {
    let mut genesis = Genesis { protocol_version, issuer, ..Genesis::new(chain_id, BTreeMap::new()) };
    if let Some((address, _)) = funds.into_iter().find(|(address, eo)| genesis.funds.insert(*address, *eo).is_some()) {
        return Err(Failure::usage(Code::BadGenesis, format!("{address} is funded twice")));
    }
    match validators.into_iter().find(|key| !genesis.validators.insert(*key)) {
        Some(key) => Err(Failure::usage(Code::BadGenesis, format!("validator {key} is named twice"))),
        None => Ok(genesis),
    }
}

pub fn warn_if_useless(genesis: &Genesis) {
    let fee = Protocol::of_version(genesis.protocol_version).map_or(0, fixed_fee);
    if genesis.issuer.is_none() && genesis.funds.values().all(|funds| funds.0 <= fee) {
        note(&format!(
            "warning: nobody can ever use this chain: it has no issuer, and no address has funds above the fee of {}; give --fund ADDRESS=EO or --issuer ADDRESS",
            eo(fee)
        ));
    }
}

pub fn text(genesis: &Genesis) -> Result<String, Failure> {
    let document = Document {
        viriya_genesis: FORMAT,
        genesis_hash: Some(Text(Chain::new(genesis).map_err(LedgerError::from)?.genesis_hash)),
        protocol_version: genesis.protocol_version,
        chain_id: genesis.chain_id.clone(),
        issuer: genesis.issuer.map(Text),
        validators: genesis.validators.iter().copied().map(Text).collect(),
        funds: genesis.funds.iter().map(|(address, eo)| Fund { address: Text(*address), eo: Text(eo.0) }).collect(),
    };
    Ok(json_text(&serde_json::to_string_pretty(&document).context("cannot write the genesis as JSON")?))
}

pub fn read(path: &Path) -> Result<(Genesis, Chain), Failure> {
    let refused = |why: String| Failure::usage(Code::BadGenesis, why).at(path);
    let document: Document = serde_json::from_str(&source::read_text(path)?)
        .map_err(|error| refused(format!("this is not a genesis as `viriya genesis` writes it: {error}")))?;
    if document.viriya_genesis != FORMAT {
        return Err(refused(format!(
            "it has format {}, and this version of Viriya reads {FORMAT}",
            document.viriya_genesis
        )));
    }
    let funds = document.funds.iter().map(|fund| (fund.address.0, Eo(fund.eo.0)));
    let (issuer, validators) = (document.issuer.map(|it| it.0), document.validators.iter().map(|key| key.0));
    let genesis = assemble(document.protocol_version, &document.chain_id, funds, issuer, validators)
        .map_err(|failure| failure.at(path))?;

    let chain = Chain::new(&genesis).map_err(|error| refused(error.to_string()))?;
    match document.genesis_hash.filter(|stated| stated.0 != chain.genesis_hash) {
        Some(stated) => {
            Err(refused(format!("it was changed: its hash is {}, and it says {stated}", chain.genesis_hash)))
        }
        None => Ok((genesis, chain)),
    }
}
