//! `check`, and `backup`, which checks its copy.

use std::path::Path;

use serde_json::json;
use viriya_ledger::check::{Area, Report};
use viriya_ledger::{Access, Ledger};
use viriya_node::Config;
use viriya_node::api::{eo, grouped};

use crate::args::Home;
use crate::code::Code;
use crate::connection::{open_frozen, open_ledger};
use crate::failure::{Failure, Outcome};
use crate::report::{Console, counted, note, rows};

pub fn check(rebuilds: bool, home: &Home, console: Console) -> Outcome {
    let mut ledger = if rebuilds { open_ledger(&home.path, Access::Write) } else { open_frozen(&home.path) }?;
    let report = ledger.check(rebuilds)?;
    show(&report, &ledger, None, console)
}

pub fn back_up(out: &Path, home: &Home, console: Console) -> Outcome {
    let ledger = open_frozen(&home.path)?;
    let report = ledger.back_up(out).map_err(|error| Failure::from(error).at(out))?;
    let key = Config::default().key;
    if report.problem_count == 0 && home.path.join(&key).exists() {
        note(&format!(
            "the copy has no {} and no settings: keep them elsewhere, or a node that starts on it makes a new key",
            key.display()
        ));
    }
    show(&report, &ledger, Some(out), console)
}

fn show(report: &Report, ledger: &Ledger, copy: Option<&Path>, console: Console) -> Outcome {
    let head = ledger.head();
    if report.problem_count > 0 {
        return Err(unsound(report, copy.is_some()).with("height", head.height.to_string()));
    }
    let (totals, supply) = (&report.totals, report.totals.supply);
    let (purses, in_purses) = ledger.view().purses()?;
    let fields = json!({
        "valid": true, "height": head.height.to_string(), "state_root": head.state_root.to_string(),
        "accounts": totals.accounts, "atoms": totals.atoms, "suspensions": totals.suspensions,
        "index_entries": report.index_entries, "mended": report.mended, "eo_held": totals.balances.to_string(),
        "purses": purses, "eo_in_purses": in_purses.to_string(),
    });
    console.show(&fields, |_| {
        let (accounts, atoms) = (counted(totals.accounts, "account"), counted(totals.atoms, "atom"));
        let runs = counted(totals.suspensions, "suspended run");
        let [held, spent, genesis] = [totals.balances as u64, supply.spent.0, supply.genesis.0].map(grouped);
        let in_purses = if purses > 0 {
            format!(" ({} in {})", grouped(in_purses as u64), counted(purses, "purse"))
        } else {
            String::new()
        };
        let mended = if report.mended > 0 {
            format!(", of which {} were rebuilt", grouped(report.mended))
        } else {
            String::new()
        };
        let mut lines = Vec::from_iter(copy.map(|path| ("copied to", path.display().to_string())));
        lines.extend([
            ("blocks", format!("linked and whole, up to height {}", head.height)),
            ("tree", format!("{accounts}, {atoms} and {runs} give the state root")),
            ("indexes", format!("{} entries follow from the tree{mended}", grouped(report.index_entries))),
            (
                "conservation",
                format!(
                    "{held} held{in_purses} + {spent} spent = {genesis} at genesis + {} issued",
                    eo(supply.issued.0)
                ),
            ),
            ("state root", head.state_root.to_string()),
        ]);
        rows(&lines)
    })
}

fn unsound(Report { problems, problem_count, .. }: &Report, is_backup: bool) -> Failure {
    let lines: String = problems.iter().map(|(area, what)| format!("\n  {}: {what}", area.name())).collect();
    let advice = match problems.iter().all(|(area, _)| *area == Area::Indexes) {
        true => "`viriya check --rebuild-indexes` mends this",
        false => "restore a backup, a snapshot or an archive into a new home",
    };
    let (kept, count) = (if is_backup { ", so no backup was kept" } else { "" }, grouped(*problem_count));
    let listed: Vec<_> = problems.iter().map(|(area, what)| json!({"area": area.name(), "what": what})).collect();
    Failure::no(Code::Damaged, format!("the ledger is damaged{kept} (problems: {count}){lines}\n{advice}"))
        .with("valid", false)
        .with("problems", listed)
}
