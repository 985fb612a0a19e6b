//! What came of a deployment. The receipts root covers these, and so the `o` register.

use borsh::{BorshDeserialize, BorshSerialize};
use viriya_crypto::Address;
use viriya_runtime::{Answers, Ending, Eo, Fault, Limit, Output, Run};

use crate::chain::{Action, DeploymentId, Verified};

/// One query's results, as a receipt holds them.
#[derive(Clone, Debug, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct EncodedAnswers {
    names: Vec<String>,
    results: Vec<Vec<u8>>,
}

impl EncodedAnswers {
    fn new(answers: &Answers) -> Self {
        Self { names: answers.names.clone(), results: answers.encoded() }
    }

    /// Fails only if the receipt is damaged.
    pub fn decode(&self) -> Result<Answers, Fault> {
        Answers::decode(self.names.clone(), &self.results)
            .map_err(|error| Fault::new(format!("a receipt is damaged: {error}")))
    }
}

/// Why a deployment failed.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Failure {
    /// The first `Error` that an input gave.
    Error(EncodedAnswers),
    /// It passed this limit.
    Limit(Limit),
}

/// How a deployment ended.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Status {
    /// It took effect.
    Ok,
    /// It paid for its work, and changed nothing.
    Failed(Failure),
    /// It paid all of `e`, and changed nothing.
    OutOfEo,
    /// Resumed or cancelled by this id, which is that of the deployment that began the run.
    Suspended(DeploymentId),
}

impl Status {
    /// `ok`, `failed`, `out-of-eo` or `suspended`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Failed(_) => "failed",
            Self::OutOfEo => "out-of-eo",
            Self::Suspended(_) => "suspended",
        }
    }
}

/// What came of a deployment.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Receipt {
    /// The deployment's id.
    pub id: DeploymentId,
    /// The address that signed the deployment.
    pub signer: Address,
    /// How it ended.
    pub status: Status,
    /// What left the signer's balance and was destroyed.
    pub eo_used: Eo,
    /// What the transitions cost by the paper's formulas.
    pub cost: Eo,
    /// What was charged beside the transitions' costs.
    pub surcharge: Eo,
    /// How many queries earlier parts of a suspended run finished.
    pub first_query: u32,
    /// The results of each query that began.
    pub queries: Vec<EncodedAnswers>,
    /// How many standing atoms fired, each giving `()`.
    pub standing: u32,
    /// The lines that the run printed.
    pub log: Vec<String>,
}

impl Receipt {
    /// `began` is the deployment that began the run.
    pub(crate) fn new(id: DeploymentId, signer: Address, began: DeploymentId, run: &Run) -> Self {
        let output = &run.output;
        let status = match &run.ending {
            Ending::Ok => Status::Ok,
            Ending::Error => {
                Status::Failed(Failure::Error(output.error.as_ref().map(EncodedAnswers::new).unwrap_or_default()))
            }
            Ending::Limit(limit) => Status::Failed(Failure::Limit(*limit)),
            Ending::OutOfEo => Status::OutOfEo,
            Ending::Suspended(_) => Status::Suspended(began),
        };
        Self {
            id,
            signer,
            status,
            eo_used: run.eo_used,
            cost: run.cost,
            surcharge: run.surcharge,
            first_query: output.first_query,
            queries: output.queries.iter().map(EncodedAnswers::new).collect(),
            standing: output.standing,
            log: output.log.clone(),
        }
    }

    /// Its results, decoded.
    pub fn output(&self) -> Result<Output, Fault> {
        Ok(Output {
            first_query: self.first_query,
            queries: self.queries.iter().map(EncodedAnswers::decode).collect::<Result<_, _>>()?,
            standing: self.standing,
            log: self.log.clone(),
            error: match &self.status {
                Status::Failed(Failure::Error(error)) => Some(error.decode()?),
                _ => None,
            },
        })
    }
}

/// A deployment and its outcome in a few bytes, for listings.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Brief {
    /// The deployment's id.
    pub id: DeploymentId,
    /// The address that signed the deployment.
    pub signer: Address,
    /// Without its program.
    pub action: Action,
    /// As [`Status::name`] gives it.
    pub status: String,
    /// The EOs that were paid.
    pub eo_used: Eo,
}

impl Brief {
    pub(crate) fn new(deployment: &Verified, receipt: &Receipt) -> Self {
        let action = match &deployment.deployment().action {
            Action::Run { suspend, .. } => Action::Run { program: Vec::new(), suspend: *suspend },
            other => other.clone(),
        };
        let status = receipt.status.name().to_owned();
        Self { id: receipt.id, signer: receipt.signer, action, status, eo_used: receipt.eo_used }
    }
}
