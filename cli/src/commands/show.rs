//! `show`: what a deployment says, before or after it is sent.

use std::path::Path;

use serde_json::{Value, json};
use viriya_crypto::Hash;
use viriya_ledger::{Access, Deployment, Verified};
use viriya_node::api::{self, Signed, Text, eo};
use viriya_runtime::Protocol;

use crate::args::Place;
use crate::connection::Connection;
use crate::failure::{Failure, Outcome};
use crate::report::{Console, action_text, memo_row, note_slips, rows};
use crate::source;

pub fn show(what: &Path, place: &Place, console: Console) -> Outcome {
    let limits = &Protocol::LATEST.limits;
    let (signed, height) = match what.to_str().and_then(|text| text.parse().ok()).filter(|_| !what.exists()) {
        Some(id) => known(&Connection::open(place, Access::Read)?, Text(id))?,
        None => {
            let verified = Verified::new(source::read_bytes(what, limits.deployment_bytes + 1)?, limits);
            (Signed::new(&verified.map_err(|why| Failure::from(why).at(what))?)?, None)
        }
    };
    note_slips(&signed.slips, &[]);
    let mut report = json!(signed);
    for (name, value) in report["action"].take().as_object().into_iter().flatten() {
        report[if name == "kind" { "action" } else { name }] = value.clone();
    }
    report["height"] = json!(height);
    console.show(&report, |_: &Value| text(&signed, height))
}

/// With its height, if it is committed.
fn known(chain: &Connection, id: Text<Hash>) -> Result<(Signed, Option<Text<u64>>), Failure> {
    if let Some(signed) = chain.waiting(id)? {
        return Ok((signed, None));
    }
    let receipt = chain.read(api::GetReceipt { id }).map_err(|refusal| chain.unfound(refusal))?;
    let block = chain.read(api::GetBlock { height: Some(receipt.height), signed: true })?;
    let bytes = block.signed.into_iter().flatten().nth(receipt.index as usize).map(|bytes| bytes.0);
    let verified =
        Verified::new(bytes.unwrap_or_default(), &Protocol::LATEST.limits).ok().filter(|it| it.id().0 == id.0);
    let verified =
        verified.ok_or_else(|| api::Refusal::of(api::Code::NodeFault, "the node sent another deployment"))?;
    Ok((Signed::new(&verified)?, Some(receipt.height)))
}

fn text(Signed { terms, genesis_hash, source, .. }: &Signed, height: Option<Text<u64>>) -> String {
    let mut lines = vec![
        ("deployment", terms.id.to_string()),
        ("signer", terms.signer.to_string()),
        ("action", action_text(&terms.action)),
        ("may cost", eo(terms.eo.0)),
    ];
    lines.extend((terms.send.0 > 0).then(|| ("may pay out", eo(terms.send.0))));
    lines.extend(memo_row(&terms.memo));
    let expiry = Some(terms.expiry).filter(|it| it.0 != Deployment::NEVER_EXPIRES.0);
    lines.extend([
        ("nonce", terms.nonce.to_string()),
        ("expires", expiry.map_or("never".to_owned(), |height| format!("after height {height}"))),
        ("genesis hash", genesis_hash.to_string()),
    ]);
    lines.extend(height.map(|height| ("committed", format!("at height {height}"))));
    rows(&lines) + &source.iter().map(|source| format!("\n{source}")).collect::<String>()
}
