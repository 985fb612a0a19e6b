//! What a deployment says before it is committed, and taking its place.

use viriya_crypto::{Address, Hash};
use viriya_ledger::{self as ledger, Fault, Verified};
use viriya_runtime::syntax::Printer;
use viriya_runtime::{Input, InputKind, Program};

use super::{Action, Bytes, DeploymentState, Slips, Submitted, Text, params, replies};

params! {
    /// A page of what waits in this node's mempool, by signer and nonce.
    pub struct GetPending {
        /// Only what this address has signed.
        #[serde(default)]
        pub address: Option<Text<Address>>,
        /// The `next` of the page before.
        #[serde(default)]
        pub cursor: Option<Bytes>,
        /// 100, if left out.
        #[serde(default)]
        pub limit: Option<u32>,
    }

    /// What a deployment in this node's mempool says.
    pub struct GetWaiting {
        /// The deployment's id.
        pub id: Text<Hash>,
    }

    /// As `submit`, but it takes the place of a waiting deployment with its signer and nonce. Among validators, either of
    /// the two may be committed.
    pub struct Replace {
        /// The signed deployment.
        pub signed: Bytes,
    }
}

replies! {
    /// What a deployment says, beside its program.
    #[non_exhaustive]
    pub struct Terms {
        /// The deployment's id.
        pub id: Text<Hash>,
        /// The address that signed it.
        pub signer: Text<Address>,
        /// The nonce that was signed.
        pub nonce: Text<u64>,
        /// The last height that can include it.
        pub expiry: Text<u64>,
        /// The `e` that was signed.
        pub eo: Text<u64>,
        /// What it asks for.
        pub action: Action,
        /// The most that its program may pay out of the signer's account.
        pub send: Text<u64>,
        /// Empty if it has none.
        pub memo: String,
        /// The size of the signed deployment.
        pub bytes: u32,
    }

    /// All that a deployment says.
    #[non_exhaustive]
    pub struct Signed {
        /// All but its program.
        #[serde(flatten)]
        pub terms: Terms,
        /// The chain that it was signed for.
        pub genesis_hash: Text<Hash>,
        /// A run's program, printed with one input on each line.
        pub source: Option<String>,
        /// What looks wrong in that.
        #[serde(flatten)]
        pub slips: Slips,
    }

    /// A deployment in the mempool.
    #[non_exhaustive]
    pub struct Waiting {
        /// What it says.
        #[serde(flatten)]
        pub terms: Terms,
        /// What it waits for.
        #[serde(flatten)]
        pub state: DeploymentState,
    }

    /// A page of a mempool.
    #[non_exhaustive]
    #[derive(Default)]
    pub struct Pending {
        /// By signer and nonce.
        pub deployments: Vec<Waiting>,
        /// Null on the last page.
        pub next: Option<Bytes>,
    }

    /// What became of a replacement.
    #[non_exhaustive]
    pub struct Replacement {
        /// Where it is now.
        #[serde(flatten)]
        pub submitted: Submitted,
        /// The deployment whose place it took, if one was waiting with its nonce.
        pub replaced: Option<Text<Hash>>,
    }
}

impl Terms {
    /// Those of `verified`.
    pub fn new(verified: &Verified) -> Self {
        let (deployment, rider) = (verified.deployment(), verified.rider());
        Self {
            id: Text(verified.id().0),
            signer: Text(verified.signer()),
            nonce: Text(deployment.nonce),
            expiry: Text(deployment.expiry.0),
            eo: Text(deployment.eo.0),
            action: Action::new(&deployment.action),
            send: Text(rider.send.0),
            memo: rider.memo.clone(),
            bytes: verified.bytes().len() as u32,
        }
    }
}

impl Signed {
    /// Prints `verified`.
    pub fn new(verified: &Verified) -> Result<Self, Fault> {
        let program = program_of(&verified.deployment().action)?;
        Ok(Self {
            terms: Terms::new(verified),
            genesis_hash: Text(verified.deployment().genesis_hash),
            slips: program.as_ref().map(Slips::in_program).unwrap_or_default(),
            source: program.map(|program| program.inputs.iter().map(source_line).collect()),
        })
    }
}

pub(super) fn program_of(action: &ledger::Action) -> Result<Option<Program>, Fault> {
    let ledger::Action::Run { program, .. } = action else { return Ok(None) };
    Program::decode(program).map(Some).map_err(Fault::new)
}

fn source_line(Input { kind, term, names }: &Input) -> String {
    let text = Printer::new(names).print(term);
    match kind {
        // Written bare, it would read as a query.
        InputKind::Atom if text.starts_with('!') => format!("!(addAtom {text}) ; its results are not shown\n"),
        InputKind::Atom => format!("{text}\n"),
        InputKind::Query => format!("!{text}\n"),
        InputKind::Effect => format!("!{text} ; its results are not shown\n"),
    }
}
