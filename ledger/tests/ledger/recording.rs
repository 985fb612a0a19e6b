//! What a protocol did when it was recorded, as a folder of the fixtures has it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::{Value, json};
use viriya_ledger::archive::Archive;
use viriya_ledger::replay::Replay;
use viriya_ledger::source::{Part, Request, Source};
use viriya_ledger::state::Changes;
use viriya_ledger::transition::{Applied, ApplyError, BlockState};
use viriya_ledger::{Chain, Failure, Genesis, Height, Receipt, Rejection, Status, Time, Verified, verify_all};
use viriya_runtime::{Limit, Observer, Protocol};

pub struct Recorded {
    pub height: Height,
    pub protocol: &'static Protocol,
    time: Option<Time>,
    pub deployments: Vec<Arc<Verified>>,
    pub receipts: Vec<Receipt>,
}

impl Recorded {
    /// Whether it could notice a change to the figure of this name. The rest are spared a second execution.
    fn could_notice(&self, name: &str) -> bool {
        let is_large = self.deployments.iter().any(|it| it.deployment().eo.0 == self.protocol.limits.block_eo);
        match name {
            "cost" | "atom_size" | "string_bytes" | "depth" | "branches" | "block_eo" => is_large,
            "calls" => self.receipts.iter().any(|it| it.status == Status::Failed(Failure::Limit(Limit::Calls))),
            "block_deployments" => self.deployments.len() > 1000,
            "block_bytes" => self.deployments.iter().any(|it| it.bytes().len() > 1 << 20),
            _ => true,
        }
    }
    pub fn execute(
        &self,
        chain: &Chain,
        state: &Changes,
        mut observer: Option<&mut dyn Observer>,
    ) -> Result<Applied, ApplyError> {
        let mut block = BlockState::new(chain, state, self.height);
        block.set_time(self.time).unwrap();
        for deployment in &self.deployments {
            block.include(deployment, observer.as_mut().map(|it| &mut **it as _))?;
        }
        Ok(block.finish())
    }
}

pub struct Recording {
    pub folder: PathBuf,
    pub expected: Value,
    archive: Vec<u8>,
    genesis: Genesis,
    pub blocks: Vec<Recorded>,
}

impl Recording {
    pub fn of(version: u32) -> Self {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../fixtures/protocol-{version}"));
        let expected = serde_json::from_slice(&std::fs::read(folder.join("expected.json")).unwrap()).unwrap();
        let archive = zstd::decode_all(&std::fs::read(folder.join("chain.archive.zst")).unwrap()[..]).unwrap();
        let (mut genesis, mut blocks) = (None, Vec::new());
        let mut take = |part| {
            match part {
                Part::Start(start) => genesis = Some(start.genesis),
                Part::Entries(_) => panic!("a recording starts from its genesis"),
                Part::Block(record) => {
                    let (header, time) = (record.block.header, record.block.time());
                    let protocol = Protocol::of_version(header.protocol_version).unwrap();
                    let verified = verify_all(record.block.signed().to_vec(), &protocol.limits);
                    let deployments = verified.into_iter().map(|it| Arc::new(it.unwrap())).collect();
                    blocks.push(Recorded {
                        height: header.height,
                        protocol,
                        time,
                        deployments,
                        receipts: record.receipts.unwrap(),
                    });
                }
            }
            Ok(())
        };
        Archive::new(&archive[..]).read(Request::default(), &mut take).unwrap();
        Self { folder, expected, archive, genesis: genesis.unwrap(), blocks }
    }

    /// Shows `visit` each block with the state before it, and gives the last state.
    pub fn walk(&self, mut visit: impl FnMut(&Chain, &Changes, &Recorded) -> Changes) -> Changes {
        let (chain, mut state) = (Chain::new(&self.genesis).unwrap(), self.genesis.first_state().unwrap());
        for block in &self.blocks {
            let changes = visit(&chain.under(block.protocol), &state, block);
            state.extend(changes);
        }
        state
    }

    pub fn assert_replays(&self) {
        let replayed = Replay::default().run(&Archive::new(&self.archive[..])).unwrap();
        let (head, expected) = (replayed.head(), &self.expected);
        assert_eq!(
            json!([head.hash().to_string(), head.state_root.to_string(), replayed.deployments]),
            json!([expected["hash"], expected["state_root"], expected["deployments"]])
        );
    }

    /// An observer makes it the reference engine that runs.
    pub fn assert_receipts_and_rejections(&self, observer: &mut dyn Observer) {
        let state = self.walk(|chain, state, recorded| {
            let applied = recorded.execute(chain, state, Some(observer)).unwrap();
            applied.receipts.iter().zip(&recorded.receipts).for_each(|(ours, recorded)| assert_eq!(ours, recorded));
            applied.changes
        });
        let last = self.blocks.last().unwrap();
        let chain = Chain::new(&self.genesis).unwrap().under(last.protocol);
        for case in self.expected["rejected"].as_array().unwrap() {
            let verified = Verified::new(hex::decode(case["signed"].as_str().unwrap()).unwrap(), &last.protocol.limits);
            match BlockState::new(&chain, &state, last.height.next()).include_all(vec![verified.map(Arc::new)]) {
                Err(ApplyError::Rejected { reason, .. }) => assert_eq!(reason.code(), case["code"]),
                other => panic!("{other:?} for {case}"),
            }
        }
    }

    /// Each of the protocols with other `prices`, and `protocol` with any limit changed by one, gives some block other receipts or refuses it.
    pub fn assert_notices(&self, prices: &[(&'static str, &'static Protocol)], protocol: &'static Protocol) {
        let lower = altered!(protocol, limits, -=,
            block_deployments block_bytes block_eo cost atom_size string_bytes depth branches free_depth);
        let mut unnoticed = [prices, &lower, &altered!(protocol, limits, +=, calls)].concat();
        self.walk(|chain, state, block| {
            unnoticed.retain(|(name, protocol)| {
                let executed = || block.execute(&Chain { protocol, ..chain.clone() }, state, None);
                let is_tried = protocol.version == block.protocol.version && block.could_notice(name);
                !is_tried || executed().is_ok_and(|it| it.receipts == block.receipts)
            });
            block.execute(chain, state, None).unwrap().changes
        });
        assert_eq!(Vec::from_iter(unnoticed.into_iter().map(|(name, _)| name)), [""; 0]);

        let blocks = || self.blocks.iter().filter(|block| block.protocol.version == protocol.version);
        let largest = blocks().flat_map(|block| &block.deployments).max_by_key(|it| it.bytes().len()).unwrap();
        let dearest = blocks().flat_map(|block| &block.deployments).max_by_key(|it| it.deployment().eo).unwrap();
        let [(_, smaller), (_, cheaper)] = altered!(protocol, limits, -=, deployment_bytes deployment_eo);
        assert!(matches!(Verified::new(largest.bytes().into(), &smaller.limits), Err(Rejection::TooLarge { .. })));
        assert!(matches!(Verified::new(dearest.bytes().into(), &cheaper.limits), Err(Rejection::EoOutOfRange { .. })));
    }
}

/// The protocol with one of its figures changed by one, for each of these.
macro_rules! altered {
    ($protocol:expr, $table:ident, $change:tt, $($name:ident)*) => {
        [$({
            let mut altered = Protocol { ..*$protocol };
            altered.$table.$name $change 1;
            (stringify!($name), &*Box::leak(Box::new(altered)))
        }),*]
    };
}
pub(crate) use altered;
