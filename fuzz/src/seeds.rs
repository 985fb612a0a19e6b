//! Valid inputs, made from the fixtures.

use std::path::Path;
use std::sync::{Arc, LazyLock};

use serde_json::{Value, json};
use viriya_crypto::SecretKey;
use viriya_ledger::source::{Part, Request, Sink, Source};
use viriya_ledger::{Block, Endorsement, Genesis, Height, Ledger, LedgerError, Verified, View, encode};
use viriya_node::api::{Allowance, ProveAtom, ProveBalance, Read, Text};
use viriya_runtime::{Eo, Protocol};

/// The chain of the golden vectors.
pub struct Golden {
    pub genesis: Genesis,
    pub keys: Vec<SecretKey>,
    pub blocks: Vec<Vec<Arc<Verified>>>,
}

pub static GOLDEN: LazyLock<Golden> = LazyLock::new(|| {
    let vectors: Value = serde_json::from_str(include_str!("../../fixtures/golden.json")).unwrap();
    let bytes = |value: &Value| hex::decode(value.as_str().unwrap()).unwrap();
    let each = |value: &Value| value.as_array().unwrap().clone().into_iter();
    let verified = |it: Value| Arc::new(Verified::new(bytes(&it["signed"]), &Protocol::LATEST.limits).unwrap());
    Golden {
        genesis: Genesis::decode(&bytes(&vectors["chain"]["genesis"])).unwrap(),
        keys: each(&vectors["keys"])
            .map(|key| SecretKey::from_seed(&bytes(&key["seed"]).try_into().unwrap()))
            .collect(),
        blocks: each(&vectors["chain"]["blocks"])
            .map(|block| each(&block["deployments"]).map(verified).collect())
            .collect(),
    }
});

fn at_each_height<T>(make: impl Fn(&Ledger, &View<'_>, Height) -> T) -> Vec<T> {
    let folder = tempfile::tempdir().unwrap();
    let mut ledger = Ledger::create(folder.path(), &GOLDEN.genesis).unwrap();
    GOLDEN.blocks.iter().for_each(|block| _ = ledger.commit(block).unwrap());
    (1..=ledger.head().height.0).map(|height| make(&ledger, &ledger.view(), Height(height))).collect()
}

pub fn sources() -> Vec<Vec<u8>> {
    let folders = ["conformance", "examples", "paper-cases", "programs"];
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures");
    let files = folders.iter().flat_map(|name| fixtures.join(name).read_dir().unwrap()).map(|it| it.unwrap().path());
    let mut files: Vec<_> = files.filter(|path| path.extension() == Some("metta".as_ref())).collect();
    files.sort();
    let examples = include_str!("../../docs/builtins.md").split('`').filter(|text| text.starts_with(['(', '!']));
    let examples = examples.map(|text| format!("!{}", text.trim_start_matches('!')));
    let parsing = examples.filter(|text| viriya_runtime::syntax::parse_program(text).is_ok()).map(String::into_bytes);
    files.iter().map(|path| std::fs::read(path).unwrap()).chain(parsing).collect()
}

pub fn deployments() -> Vec<Vec<u8>> {
    GOLDEN.blocks.iter().flatten().map(|deployment| deployment.bytes().to_vec()).collect()
}

/// Each has all of the deployments so far, so that it can follow the genesis.
pub fn blocks() -> Vec<Vec<u8>> {
    at_each_height(|_, view, height| {
        let header = view.header(height).unwrap().0;
        let deployments = deployments()[..GOLDEN.blocks[..height.0 as usize].iter().flatten().count()].to_vec();
        encode(&Block { header, endorsement: Some(Endorsement::signed(&header, &GOLDEN.keys[0])), deployments })
    })
}

pub fn proofs() -> Vec<Vec<u8>> {
    let proofs = at_each_height(|_, view, height| {
        let (address, height) = (Text(GOLDEN.keys[(height.0 as usize - 1) % 5].address()), Some(Text(height.0)));
        let allowance = Allowance { eo: Eo(0), rows: 0 };
        let atom = ProveAtom { address, atom: "(p $x)".to_owned(), height }.answer(view, allowance);
        [ProveBalance { address, height }.answer(view, allowance), atom].map(|it| json!(it.unwrap()).to_string().into())
    });
    proofs.concat()
}

fn parts(read: impl FnOnce(&mut Sink<'_>) -> Result<(), LedgerError>) -> Vec<u8> {
    let mut parts = Vec::<Part>::new();
    read(&mut |part| {
        parts.push(part);
        Ok(())
    })
    .unwrap();
    encode(&parts)
}

pub fn archives() -> Vec<Vec<u8>> {
    at_each_height(|ledger, _, height| {
        let request = Request { after: Height(height.0.saturating_sub(2)), to: Some(height), with_changes: true };
        parts(|sink| ledger.reader().read(request, sink))
    })
}

pub fn snapshots() -> Vec<Vec<u8>> {
    at_each_height(|_, view, height| parts(|sink| view.read_snapshot(height, sink)))
}
