//! The file that says how a block differs from what executing it gives.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use viriya_ledger::Height;
use viriya_ledger::replay::{Difference, Divergence};
use viriya_node::api;

use crate::code::Code;
use crate::failure::Failure;

/// Writes the evidence at `asked`, or else under a new name in `folder`.
pub fn diverged(divergence: &Divergence, asked: Option<PathBuf>, folder: &Path) -> Failure {
    let listed = |differences: &[Difference]| {
        let row = |it: &Difference| json!({"name": it.name, "claimed": it.claimed, "replayed": it.replayed});
        Value::from_iter(differences.iter().map(row))
    };
    let deployment =
        divergence.deployment.map(|(index, id)| json!({"index": index, "id": id.map(|id| id.to_string())}));
    let block = divergence.block.as_ref().map(|block| {
        let signed: Vec<String> = block.deployments.iter().map(hex::encode).collect();
        json!({"header": api::Header::new(&block.header, block.endorsement.as_ref()), "signed": signed})
    });
    let evidence = json!({
        "viriya_divergence": 1, "version": env!("CARGO_PKG_VERSION"), "height": divergence.height.to_string(),
        "cause": divergence.cause, "deployment": deployment, "header": listed(&divergence.header),
        "receipt": listed(&divergence.receipt), "keys": listed(&divergence.entries), "block": block,
    });
    let saved = save_evidence(&evidence, asked, folder, divergence.height);
    let ending = saved.as_ref().map_or_else(
        |error| format!("the evidence cannot be written: {error}"),
        |path| format!("the evidence is in {}", path.display()),
    );
    Failure::no(Code::Divergence, format!("{divergence}; {ending}"))
        .with("height", divergence.height.to_string())
        .with("deployment", deployment)
        .with("evidence", saved.ok().map(|path| path.to_string_lossy().into_owned()))
}

/// A name that nobody asked for never replaces a file.
fn save_evidence(evidence: &Value, asked: Option<PathBuf>, folder: &Path, height: Height) -> io::Result<PathBuf> {
    let numbered = (2..).map(|number| format!("divergence-{height}-{number}.json"));
    let mut names = [format!("divergence-{height}.json")].into_iter().chain(numbered).map(|name| folder.join(name));
    let path = asked.or_else(|| names.find(|path| path.symlink_metadata().is_err())).unwrap_or_default();
    File::create(&path)?.write_all(crate::report::json_text(&format!("{evidence:#}")).as_bytes()).map(|()| path)
}
