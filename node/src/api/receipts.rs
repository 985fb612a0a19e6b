//! Committed deployments, and what came of them.

use viriya_crypto::{Address, Hash};
use viriya_ledger::{self as ledger, DeploymentId, Failure, Fault, Position, View};
use viriya_runtime::syntax::Printer;
use viriya_runtime::{Answers, Ending, Eo, Limit, Output, Run};

use super::{Allowance, Code, Full, Read, Refusal, Signed, Terms, Text, eo, params, replies};

const REASON_BYTES: usize = 2000;

params! {
    /// What came of a deployment. `deployment_status` says why one has no receipt.
    pub struct GetReceipt {
        /// The deployment's id.
        pub id: Text<Hash>,
    }

    /// What a committed deployment asked for.
    pub struct GetDeployment {
        /// The deployment's id.
        pub id: Text<Hash>,
    }

    /// Sends each new receipt, in order. It ends with an error if the client falls behind.
    pub struct SubscribeReceipts {
        /// Only those that belong in this address's history.
        #[serde(default)]
        pub address: Option<Text<Address>>,
    }
}

replies! {
    /// How a run ended, whether it was kept or not.
    pub struct Outcome {
        /// `ok`, `failed`, `out-of-eo` or `suspended`.
        pub status: String,
        /// Null unless it failed or ran out.
        pub reason: Option<String>,
        /// For each query, its results as source text.
        pub results: Vec<Vec<String>>,
        /// The EOs that were paid.
        pub eo_used: Text<u64>,
        /// What the transitions cost by the paper's formulas.
        pub cost: Text<u64>,
        /// What was charged beside the transitions' costs.
        pub surcharge: Text<u64>,
        /// `()` for each standing atom that fired.
        pub standing: Vec<String>,
        /// The lines that the run printed.
        pub log: Vec<String>,
    }

    /// What came of a committed deployment.
    pub struct Receipt {
        /// How the run ended.
        #[serde(flatten)]
        pub outcome: Outcome,
        /// The deployment's id.
        pub id: Text<Hash>,
        /// The address that signed the deployment.
        pub signer: Text<Address>,
        /// That of its block.
        pub height: Text<u64>,
        /// Its place in the block, from 0.
        pub index: u32,
        /// After the whole block.
        pub state_root: Text<Hash>,
        /// If it is suspended, the id to resume or cancel.
        pub resume_id: Option<Text<Hash>>,
        /// How many queries earlier parts of a suspended run finished. Their `results` are empty here.
        pub first_query: u32,
        /// Only in a subscription: `results` and `log` were too large to send, and `receipt` has them.
        pub abridged: bool,
    }

    /// What a deployment asks for.
    #[serde(tag = "kind", rename_all = "lowercase")]
    pub enum Action {
        /// Runs a program.
        Run {
            /// Whether running out of EOs keeps the run for later.
            suspend: bool,
        },
        /// Moves EOs.
        Transfer {
            /// The receiver.
            to: Text<Address>,
            /// How many EOs it gets.
            amount: Text<u64>,
        },
        /// Continues a suspended run.
        Resume {
            /// The deployment that began the run.
            suspended: Text<Hash>,
        },
        /// Gives up a suspended run.
        Cancel {
            /// The deployment that began the run.
            suspended: Text<Hash>,
        },
        /// Creates EOs; only the issuer may.
        Issue {
            /// The receiver.
            to: Text<Address>,
            /// How many EOs it gets.
            amount: Text<u64>,
        },
        /// Stops an address from signing, or lets it again; only the issuer may.
        Freeze {
            /// Whose account it is.
            address: Text<Address>,
            /// False lets it sign again.
            frozen: bool,
        },
    }

    /// A committed deployment in brief.
    pub struct Summary {
        /// The deployment's id.
        pub id: Text<Hash>,
        /// The address that signed the deployment.
        pub signer: Text<Address>,
        /// That of its block.
        pub height: Text<u64>,
        /// Its place in the block, from 0.
        pub index: u32,
        /// What it asks for.
        pub action: Action,
        /// `ok`, `failed`, `out-of-eo` or `suspended`.
        pub status: String,
        /// The EOs that were paid.
        pub eo_used: Text<u64>,
    }

    /// What a committed deployment said.
    pub struct Deployment {
        /// The deployment's id.
        pub id: Text<Hash>,
        /// The address that signed the deployment.
        pub signer: Text<Address>,
        /// That of its block.
        pub height: Text<u64>,
        /// Its place in the block, from 0.
        pub index: u32,
        /// The nonce that was signed.
        pub nonce: Text<u64>,
        /// The last height that could have included it.
        pub expiry: Text<u64>,
        /// The `e` that was signed.
        pub eo: Text<u64>,
        /// What it asks for.
        pub action: Action,
        /// A run's program, printed with one input on each line. Comments and layout are not on the chain.
        pub source: Option<String>,
    }

    /// What a committed deployment said, with what format 2 adds.
    #[non_exhaustive]
    pub struct FullDeployment {
        /// What every format has.
        #[serde(flatten)]
        pub deployment: Deployment,
        /// The most that its program could pay out of the signer's account.
        #[serde(default)]
        pub send: Text<u64>,
        /// Empty if it has none.
        #[serde(default)]
        pub memo: String,
    }
}

/// Says which error a query gave.
pub fn error_reason(output: &Output) -> String {
    let error = output.error.iter().flat_map(|error| error.results.iter().map(|term| (term, &error.names)));
    let error: String = error.map(|(term, names)| Printer::new(names).abridged(REASON_BYTES).print(term)).collect();
    format!("a query gave {error}")
}

impl Outcome {
    /// Prints the run's results.
    pub fn of_run(run: Run) -> Self {
        let (status, limit) = match run.ending {
            Ending::Ok => ("ok", None),
            Ending::Error => ("failed", None),
            Ending::Limit(limit) => ("failed", Some(limit)),
            Ending::OutOfEo => ("out-of-eo", None),
            Ending::Suspended(_) => ("suspended", None),
        };
        Self::new(status, limit, run.output, [run.eo_used, run.cost, run.surcharge])
    }

    /// Prints the receipt's results.
    pub fn of_receipt(receipt: &ledger::Receipt) -> Result<Self, Fault> {
        let limit = if let ledger::Status::Failed(Failure::Limit(limit)) = receipt.status { Some(limit) } else { None };
        Ok(Self::new(
            receipt.status.name(),
            limit,
            receipt.output()?,
            [receipt.eo_used, receipt.cost, receipt.surcharge],
        ))
    }

    fn new(status: &str, limit: Option<Limit>, output: Output, spending: [Eo; 3]) -> Self {
        let [eo_used, cost, surcharge] = spending.map(|amount| Text(amount.0));
        let reason = match status {
            "failed" => Some(limit.map_or_else(|| error_reason(&output), |limit| limit.to_string())),
            "out-of-eo" => Some(format!("it needs more than the {} that it was given", eo(eo_used.0))),
            _ => None,
        };
        let earlier = std::iter::repeat_n(Vec::new(), output.first_query as usize);
        let results = earlier.chain(output.queries.iter().map(Answers::printed)).collect();
        let standing = vec!["()".to_owned(); output.standing as usize];
        Self { status: status.to_owned(), reason, results, eo_used, cost, surcharge, standing, log: output.log }
    }
}

impl Receipt {
    /// Prints the receipt of the deployment at `index` in the block of `header`.
    pub fn new(receipt: &ledger::Receipt, header: &ledger::Header, index: u32) -> Result<Self, Fault> {
        let resume_id = if let ledger::Status::Suspended(id) = receipt.status { Some(Text(id.0)) } else { None };
        Ok(Self {
            outcome: Outcome::of_receipt(receipt)?,
            id: Text(receipt.id.0),
            signer: Text(receipt.signer),
            height: Text(header.height.0),
            index,
            state_root: Text(header.state_root.0),
            resume_id,
            first_query: receipt.first_query,
            abridged: false,
        })
    }
}

impl Action {
    pub(super) fn new(action: &ledger::Action) -> Self {
        use ledger::Action::*;
        match *action {
            Run { suspend, .. } => Self::Run { suspend },
            Transfer { to, amount } => Self::Transfer { to: Text(to), amount: Text(amount.0) },
            Resume { suspended } => Self::Resume { suspended: Text(suspended.0) },
            Cancel { suspended } => Self::Cancel { suspended: Text(suspended.0) },
            Issue { to, amount } => Self::Issue { to: Text(to), amount: Text(amount.0) },
            Freeze { address, frozen } => Self::Freeze { address: Text(address), frozen },
        }
    }
}

impl Summary {
    pub(super) fn new(at: Position, brief: ledger::Brief) -> Self {
        Self {
            id: Text(brief.id.0),
            signer: Text(brief.signer),
            height: Text(at.height.0),
            index: at.index,
            action: Action::new(&brief.action),
            status: brief.status,
            eo_used: Text(brief.eo_used.0),
        }
    }
}

fn not_found(view: &View<'_>, id: Text<Hash>) -> Refusal {
    let message = match view.first().map(|first| first.0) {
        Ok(0) => format!("no block holds deployment {id}"),
        Ok(first) => format!(
            "no block after height {first} holds deployment {id}; this ledger began with a snapshot, and knows no earlier one"
        ),
        Err(fault) => return fault.into(),
    };
    Refusal::of(Code::NotFound, message)
}

pub(super) fn position(view: &View<'_>, id: Text<Hash>) -> Result<Position, Refusal> {
    view.position(DeploymentId(id.0))?.ok_or_else(|| not_found(view, id))
}

pub(super) fn stored_receipt(view: &View<'_>, id: Text<Hash>) -> Result<(Position, ledger::Receipt), Refusal> {
    view.receipt(DeploymentId(id.0))?.ok_or_else(|| not_found(view, id))
}

impl Read for GetReceipt {
    fn answer(self, view: &View<'_>, _: Allowance) -> Result<Receipt, Refusal> {
        let (at, receipt) = stored_receipt(view, self.id)?;
        Ok(Receipt::new(&receipt, &view.header(at.height)?.0, at.index)?)
    }
}

impl Read for GetDeployment {
    fn answer(self, view: &View<'_>, allowance: Allowance) -> Result<Deployment, Refusal> {
        Ok(Full(self).answer(view, allowance)?.deployment)
    }
}

impl Read for Full<GetDeployment> {
    fn answer(self, view: &View<'_>, _: Allowance) -> Result<FullDeployment, Refusal> {
        let at = position(view, self.0.id)?;
        let Signed { terms, source, .. } = Signed::new(&view.deployment(at)?)?;
        let Terms { id, signer, nonce, expiry, eo, action, send, memo, .. } = terms;
        let (height, index) = (Text(at.height.0), at.index);
        Ok(FullDeployment {
            deployment: Deployment { id, signer, height, index, nonce, expiry, eo, action, source },
            send,
            memo,
        })
    }
}
