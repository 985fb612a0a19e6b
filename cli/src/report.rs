//! What commands print: for people, or as one JSON object.

use std::fmt::Write as _;
use std::io::{self, Write};
use std::time::{Duration, UNIX_EPOCH};

use anyhow::Context;
use serde::Serialize;
use serde_json::json;
use viriya_crypto::Address;
use viriya_ledger::Time;
use viriya_node::api::{self, Action, Effects, FullReceipt, Summary, Text, eo, grouped};
use viriya_runtime::Term;
use viriya_runtime::syntax::escape_controls;

use crate::failure::{Exit, Failure, Outcome};

#[derive(Clone, Copy)]
pub struct Console {
    pub json: bool,
}

/// Writes to stdout, and says whether anyone still reads it. A reader that has gone away, such as
/// `head`, is not a fault.
pub fn write(text: &str) -> Result<bool, Failure> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(false),
        written => Ok(written.map(|()| true).context("cannot write to stdout")?),
    }
}

/// Text may come from any node, so anything in it that could drive a terminal is escaped.
pub fn print(text: &str) -> Result<(), Failure> {
    write(&escape_controls(text)).map(drop)
}

/// A line of JSON, with the controls that JSON allows bare escaped too.
pub fn json_line(value: &impl Serialize) -> String {
    json_text(&json!(value).to_string())
}

/// The same for JSON that is laid out already.
pub fn json_text(text: &str) -> String {
    if escape_controls(text) == text {
        return format!("{text}\n");
    }
    let mut buffer = [0; 4];
    let escaped = |c: char| match escape_controls(c.encode_utf8(&mut buffer)) {
        same if same.starts_with(c) => c.to_string(),
        _ => format!("\\u{:04x}", u32::from(c)),
    };
    text.chars().map(escaped).collect::<String>() + "\n"
}

/// Writes a line to stderr, escaped as by [`print()`].
pub fn note(text: &str) {
    let _ = writeln!(io::stderr(), "{}", escape_controls(text));
}

impl Console {
    pub fn show<T: Serialize>(self, value: &T, text: impl FnOnce(&T) -> String) -> Outcome {
        if self.json { write(&json_line(value)).map(drop) } else { print(&text(value)) }.map(|()| Exit::Success)
    }

    pub fn refuse(self, failure: &Failure) -> Exit {
        let message = without_passwords(&failure.message);
        note(&format!("error: {message}"));
        if self.json {
            let mut report = json!({"error": {"code": failure.code.name(), "message": message}});
            failure.fields.iter().for_each(|(name, value)| report[name] = value.clone());
            let _ = write(&json_line(&report));
        }
        failure.exit
    }
}

/// An error may quote an argument, and that may be a node's URL that was put in the wrong place.
fn without_passwords(message: &str) -> String {
    std::env::args_os().chain(std::env::var_os("VIRIYA_NODE")).fold(message.to_owned(), |message, given| {
        let given = given.to_string_lossy();
        let authority = given.split_once("://").map_or(&*given, |(_, rest)| rest);
        match authority.rsplit_once('@').and_then(|(user, _)| user.split_once(':')) {
            Some((_, password)) => message.replace(&format!(":{password}@"), ":***@"),
            None => message,
        }
    })
}

/// Writes to stderr what looks wrong in a program, or in its `results`.
pub fn note_slips(slips: &api::Slips, results: &[Vec<String>]) {
    for symbol in &slips.bad_addresses {
        note(&format!("warning: {symbol} looks like an address and is none; what is sent to it is lost"));
    }
    for result in slips.unreduced.iter().filter_map(|place| results.get(*place as usize)?.first()) {
        let advice = match result.starts_with("(transfer ") {
            true => "`viriya transfer` moves EOs, and (call CONTRACT (transfer …)) a contract's tokens",
            false => "check the function's name and its arguments",
        };
        note(&format!("hint: nothing rewrote {result:.200}, so that call did nothing; {advice}"));
    }
}

/// Labelled lines, with the values in a column.
pub fn rows(rows: &[(&str, String)]) -> String {
    let width = rows.iter().map(|(label, _)| label.len()).max().unwrap_or(0);
    rows.iter().fold(String::new(), |mut text, (label, value)| {
        let _ = writeln!(text, "{label:width$}  {value}");
        text
    })
}

pub fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

/// The log, and then a line for each query.
pub fn output_lines(log: &[String], results: impl IntoIterator<Item = impl AsRef<[String]>>) -> String {
    let log = log.iter().map(|line| format!("{line}\n"));
    log.chain(results.into_iter().map(|results| format!("[{}]\n", results.as_ref().join(", ")))).collect()
}

pub fn exit_for(outcome: &api::Outcome) -> Exit {
    if outcome.reason.is_some() { Exit::No } else { Exit::Success }
}

pub fn verdict(api::Outcome { status, reason, .. }: &api::Outcome) -> String {
    reason.as_ref().map_or(status.clone(), |reason| format!("{status}: {reason}"))
}

pub fn spending(api::Outcome { status, eo_used, cost, surcharge, .. }: &api::Outcome) -> String {
    match status.as_str() {
        "out-of-eo" => format!("{} (all of e)", eo(eo_used.0)),
        _ => format!("{} (cost {}, surcharge {})", eo(eo_used.0), grouped(cost.0), grouped(surcharge.0)),
    }
}

/// A line of the log starts with the space that wrote it, unless that is `own` and the line could not pass for another's.
pub fn attributed_log(log: &[String], effects: &Effects, own: Text<Address>) -> Vec<String> {
    let attributed = |(text, at): (&String, usize)| {
        let line = |line: &str| match effects.log_spaces.get(at) {
            Some(space) if *space != own || line.contains(": ") && line.trim_start().starts_with(Address::PREFIX) => {
                format!("{space}: {line}")
            }
            _ => line.to_owned(),
        };
        Vec::from_iter(text.split('\n').map(line)).join("\n")
    };
    log.iter().zip(0..).map(attributed).collect()
}

/// Quoted, so that it cannot pass for more lines.
pub fn memo_row(memo: &str) -> Option<(&'static str, String)> {
    (!memo.is_empty()).then(|| ("memo", Term::string(memo).to_string()))
}

pub fn effect_rows(payments: &[api::Payment], events: &[api::Event]) -> impl Iterator<Item = (&'static str, String)> {
    let holder = |address: Text<Address>, is_purse| format!("{}{address}", if is_purse { "the purse of " } else { "" });
    let paid = payments.iter().map(move |it| {
        (
            "paid",
            format!("{} from {} to {}", eo(it.amount.0), holder(it.from, it.from_purse), holder(it.to, it.to_purse)),
        )
    });
    paid.chain(events.iter().map(|event| ("event", format!("{} from {}", event.term, event.space))))
}

/// Unix seconds, and the same in UTC.
pub fn time_text(seconds: u64) -> String {
    let date = humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_secs(seconds.min(Time::LAST.0)));
    format!("{seconds} ({date})")
}

pub fn receipt_text(FullReceipt { receipt, effects, memo, .. }: &FullReceipt) -> String {
    let outcome = &receipt.outcome;
    let mut details = vec![("status", verdict(outcome)), ("used", spending(outcome))];
    details.extend(effect_rows(&effects.payments, &effects.events).chain(memo_row(memo)));
    details.extend([
        ("deployment", receipt.id.to_string()),
        ("height", receipt.height.to_string()),
        ("state root", receipt.state_root.to_string()),
    ]);
    details.extend((!outcome.standing.is_empty()).then(|| ("standing", outcome.standing.join(" "))));
    details.extend(receipt.resume_id.map(|id| ("to continue", format!("viriya resume {id}"))));
    let log = attributed_log(&outcome.log, effects, receipt.signer);
    output_lines(&log, outcome.results.iter().skip(receipt.first_query as usize)) + &rows(&details)
}

/// What it asks for.
pub fn action_text(action: &Action) -> String {
    match action {
        Action::Run { suspend: false } => "run a program".to_owned(),
        Action::Run { suspend: true } => "run a program, and suspend it if need be".to_owned(),
        Action::Transfer { to, amount } => format!("send {} to {to}", eo(amount.0)),
        Action::Resume { suspended } => format!("resume {suspended}"),
        Action::Cancel { suspended } => format!("cancel {suspended}"),
        Action::Issue { to, amount } => format!("issue {} to {to}", eo(amount.0)),
        Action::Freeze { address, frozen } => format!("{} {address}", if *frozen { "freeze" } else { "unfreeze" }),
    }
}

pub fn summary_text(summary: &Summary) -> String {
    let action = match &summary.action {
        Action::Run { .. } => "ran a program".to_owned(),
        Action::Transfer { to, amount } => format!("sent {} to {to}", eo(amount.0)),
        Action::Resume { suspended } => format!("resumed {suspended}"),
        Action::Cancel { suspended } => format!("cancelled {suspended}"),
        Action::Issue { to, amount } => format!("issued {} to {to}", eo(amount.0)),
        Action::Freeze { address, frozen } => format!("{} {address}", if *frozen { "froze" } else { "unfroze" }),
    };
    let Summary { id, signer, height, status, eo_used, .. } = summary;
    format!("{id}  height {height}, {status}, used {}\n  {signer} {action}\n", eo(eo_used.0))
}
