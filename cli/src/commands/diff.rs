//! `diff`.

use serde_json::json;
use viriya_node::api::{self, AccountChange, SpaceAtom, SupplyChange, SuspensionChange, Text, eo, grouped};

use crate::args::Diff;
use crate::connection::Connection;
use crate::failure::Outcome;
use crate::report::Console;

pub fn diff(args: &Diff, console: Console) -> Outcome {
    let (chain, mut whole) = (Connection::open_frozen(&args.place)?, api::Diff::default());
    let mut purses = Vec::new();
    let (from_height, to_height) = (Text(args.from), Text(args.to));
    loop {
        let request = api::GetDiff { from_height, to_height, cursor: whole.next, limit: Some(u32::MAX) };
        let api::FullDiff { diff: page, purses: more, .. } = chain.read(api::Full(request))?;
        purses.extend(more);
        whole.accounts.extend(page.accounts);
        whole.added.extend(page.added);
        whole.removed.extend(page.removed);
        whole.suspensions.extend(page.suspensions);
        (whole.supply, whole.next) = (whole.supply.or(page.supply), page.next);
        if whole.next.is_none() {
            break;
        }
    }
    for atoms in [&mut whole.added, &mut whole.removed] {
        atoms.sort_by_key(|it| (it.space.0, it.atom.serial.0));
    }
    let api::Diff { accounts, added, removed, suspensions, supply, .. } = &whole;
    let report = json!({
        "from_height": from_height, "to_height": to_height, "accounts": accounts, "added": added, "removed": removed,
        "suspensions": suspensions, "supply": supply, "purses": purses,
    });
    console.show(&report, |_| {
        Some(text(&whole, &purses)).filter(|text| !text.is_empty()).unwrap_or("nothing changed\n".to_owned())
    })
}

pub fn text(diff: &api::Diff, purses: &[api::PurseChange]) -> String {
    let mut lines: Vec<_> =
        diff.accounts.iter().flat_map(|it| account_lines(it).map(|line| (it.address.0, line))).collect();
    lines.extend(
        purses.iter().filter_map(|it| Some((it.address.0, format!("purse {}", movement(it.before.0, it.after.0)?)))),
    );
    for (sign, atoms) in [('-', &diff.removed), ('+', &diff.added)] {
        lines.extend(atoms.iter().map(|SpaceAtom { space, atom }| (space.0, format!("{sign} {}", atom.atom))));
    }
    lines.sort_by_key(|(address, _)| *address);
    let mut text = String::new();
    for group in lines.chunk_by(|a, b| a.0 == b.0) {
        text += &format!("{}\n", group[0].0);
        text.extend(group.iter().map(|(_, line)| format!("  {line}\n")));
    }
    text.extend(diff.suspensions.iter().map(|SuspensionChange { id, before, after }| match (before, after) {
        (false, _) => format!("run {id} is suspended\n"),
        (_, false) => format!("run {id} is no longer suspended\n"),
        _ => format!("run {id} is suspended at another point\n"),
    }));
    if let Some(SupplyChange { before, after }) = &diff.supply {
        let amounts = [("issued", before.eo_issued, after.eo_issued), ("spent", before.eo_spent, after.eo_spent)];
        text.extend(amounts.into_iter().filter_map(|(name, a, b)| Some(format!("{name} {}\n", movement(a.0, b.0)?))));
    }
    text
}

fn movement(before: u64, after: u64) -> Option<String> {
    let (sign, size) = (if after < before { '-' } else { '+' }, before.abs_diff(after));
    (size > 0).then(|| format!("{} -> {} ({sign}{})", grouped(before), eo(after), grouped(size)))
}

fn account_lines(AccountChange { before, after, .. }: &AccountChange) -> impl Iterator<Item = String> {
    let flag = |was: bool, is: bool, name: &str| (was != is).then(|| format!("{}{name}", if is { "" } else { "not " }));
    [
        movement(before.eo.0, after.eo.0).map(|movement| format!("balance {movement}")),
        (before.nonce != after.nonce).then(|| format!("nonce {} -> {}", before.nonce, after.nonce)),
        flag(before.sealed, after.sealed, "sealed"),
        flag(before.frozen, after.frozen, "frozen"),
    ]
    .into_iter()
    .flatten()
}
