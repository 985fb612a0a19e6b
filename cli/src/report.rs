//! What commands print: for people, or as one JSON object.

use std::fmt::Write as _;
use std::io::{self, Write};

use serde_json::{Map, Value, json};
use viriya_ledger::{Failure as ReceiptFailure, Fault, Header, Receipt, Status};
use viriya_runtime::syntax::{Printer, escape_controls};
use viriya_runtime::{Answers, Ending, Eo, Limit, Output, Run};

use crate::failure::{Exit, Failure, Outcome};

const REASON_BYTES: usize = 2000;

#[derive(Clone, Copy)]
pub struct Console {
    pub json: bool,
}

/// Writes to stdout. A reader that has gone away, such as `head`, is not a fault.
pub fn print(text: &str) -> Result<(), Failure> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// Writes a line to stderr, with anything in it that could drive a terminal escaped.
pub fn note(text: &str) {
    let _ = writeln!(io::stderr(), "{}", escape_controls(text));
}

impl Console {
    pub fn show(self, json: impl FnOnce() -> Value, text: impl FnOnce() -> String) -> Outcome {
        print(&if self.json { format!("{}\n", json()) } else { text() })?;
        Ok(Exit::Success)
    }

    pub fn refuse(self, failure: &Failure) -> Exit {
        note(&format!("error: {}", failure.message));
        if self.json {
            let error = json!({"error": {"code": failure.code, "message": failure.message}});
            let _ = print(&format!("{}\n", merged(error, Value::Object(*failure.fields.clone()))));
        }
        failure.exit
    }
}

pub fn merged(first: Value, second: Value) -> Value {
    let fields = |value| if let Value::Object(fields) = value { fields } else { Map::new() };
    Value::Object(fields(first).into_iter().chain(fields(second)).collect())
}

/// Labelled lines, with the values in a column.
pub fn rows(rows: &[(&str, String)]) -> String {
    let width = rows.iter().map(|(label, _)| label.len()).max().unwrap_or(0);
    rows.iter().fold(String::new(), |mut text, (label, value)| {
        let _ = writeln!(text, "{label:width$}  {value}");
        text
    })
}

pub fn grouped(number: u64) -> String {
    let digits = number.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

pub fn eo(amount: Eo) -> String {
    format!("{} EO", grouped(amount.0))
}

/// The log, and then a line for each query.
pub fn output_lines(log: &[String], queries: &[Answers]) -> String {
    let log = log.iter().map(|line| format!("{}\n", escape_controls(line)));
    log.chain(queries.iter().map(|answers| format!("[{}]\n", answers.printed().join(", ")))).collect()
}

pub fn error_reason(output: &Output) -> String {
    let error = output.error.iter().flat_map(|error| error.results.iter().map(|term| (term, &error.names)));
    let error: String = error.map(|(term, names)| Printer::new(names).abridged(REASON_BYTES).print(term)).collect();
    format!("a query gave {error}")
}

/// How a run ended, whether it was kept or not.
pub struct Summary {
    pub status: &'static str,
    pub reason: Option<String>,
    pub output: Output,
    pub eo_used: Eo,
    cost: Eo,
    surcharge: Eo,
}

impl Summary {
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

    pub fn of_receipt(receipt: &Receipt) -> Result<Self, Fault> {
        let limit = if let Status::Failed(ReceiptFailure::Limit(limit)) = receipt.status { Some(limit) } else { None };
        Ok(Self::new(
            receipt.status.name(),
            limit,
            receipt.output()?,
            [receipt.eo_used, receipt.cost, receipt.surcharge],
        ))
    }

    fn new(status: &'static str, limit: Option<Limit>, output: Output, [eo_used, cost, surcharge]: [Eo; 3]) -> Self {
        let reason = match status {
            "failed" => Some(limit.map_or_else(|| error_reason(&output), |limit| limit.to_string())),
            "out-of-eo" => Some(format!("it needs more than the {} that it was given", eo(eo_used))),
            _ => None,
        };
        Self { status, reason, output, eo_used, cost, surcharge }
    }

    pub fn exit(&self) -> Exit {
        if self.reason.is_some() { Exit::No } else { Exit::Success }
    }

    pub fn verdict(&self) -> String {
        self.reason.as_ref().map_or(self.status.to_owned(), |reason| format!("{}: {reason}", self.status))
    }

    pub fn spending(&self) -> String {
        match self.status {
            "out-of-eo" => format!("{} (all of e)", eo(self.eo_used)),
            _ => {
                format!("{} (cost {}, surcharge {})", eo(self.eo_used), grouped(self.cost.0), grouped(self.surcharge.0))
            }
        }
    }

    pub fn json(&self) -> Value {
        let output = &self.output;
        // Queries that an earlier part of a suspended run finished keep their places.
        let earlier = std::iter::repeat_n(Vec::new(), output.first_query as usize);
        let results: Vec<Vec<String>> = earlier.chain(output.queries.iter().map(Answers::printed)).collect();
        json!({
            "status": self.status,
            "reason": self.reason,
            "results": results,
            "eo_used": self.eo_used.to_string(),
            "cost": self.cost.to_string(),
            "surcharge": self.surcharge.to_string(),
            "standing": vec!["()"; output.standing as usize],
            "log": output.log,
        })
    }
}

/// A receipt, with the block that holds it.
pub struct Settled {
    pub receipt: Receipt,
    pub summary: Summary,
    header: Header,
}

impl Settled {
    pub fn new(receipt: Receipt, header: Header) -> Result<Self, Fault> {
        Ok(Self { summary: Summary::of_receipt(&receipt)?, receipt, header })
    }

    pub fn json(&self) -> Value {
        let resume_id = if let Status::Suspended(id) = self.receipt.status { Some(id.to_string()) } else { None };
        let place = json!({
            "id": self.receipt.id.to_string(),
            "signer": self.receipt.signer.to_string(),
            "height": self.header.height.to_string(),
            "state_root": self.header.state_root.to_string(),
            "resume_id": resume_id,
        });
        merged(self.summary.json(), place)
    }

    pub fn text(&self) -> String {
        let output = &self.summary.output;
        let mut details = vec![
            ("status", self.summary.verdict()),
            ("used", self.summary.spending()),
            ("deployment", self.receipt.id.to_string()),
            ("height", self.header.height.to_string()),
            ("state root", self.header.state_root.to_string()),
        ];
        if output.standing > 0 {
            details.push(("standing", vec!["()"; output.standing as usize].join(" ")));
        }
        if let Status::Suspended(id) = self.receipt.status {
            details.push(("to continue", format!("viriya resume {id}")));
        }
        output_lines(&output.log, &output.queries) + &rows(&details)
    }
}
