//! `bench`: the rates of committing and of replaying, beside that of checking signatures alone.

mod workload;

use std::fs::{self, File};
use std::hint::black_box;
use std::io::{self, BufReader};
use std::path::Path;
use std::sync::mpsc::sync_channel;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use anyhow::Context;
use rayon::prelude::*;
use serde_json::json;
use viriya_crypto::{Hash, SecretKey};
use viriya_ledger::archive::Archive;
use viriya_ledger::replay::Replay;
use viriya_ledger::source::{Request, Source};
use viriya_ledger::threads::check_signatures_in_spare_time;
use viriya_ledger::{Access, Endorsement, Fault, Header, HeaderSignature, Height, Ledger, verify_all};
use viriya_node::api::grouped;
use workload::{Workload, must_be_ok};

use crate::args::Bench;
use crate::code::Code;
use crate::commands::write_archive;
use crate::connection::open_ledger;
use crate::failure::{Failure, Outcome};
use crate::report::{Console, note, rows};

const USUAL_ATOMS: u32 = 100_000;
const USUAL_DEPLOYMENTS: u32 = 150_000;
const MOST_CEILING_CHECKS: usize = 40_000;

pub fn bench(args: &Bench, console: Console) -> Outcome {
    let atoms = args.atoms.unwrap_or(USUAL_ATOMS.min(args.accounts));
    if atoms > args.accounts {
        return Err(Failure::usage(
            Code::Usage,
            "each of --atoms is an account's, so they cannot be more than --accounts",
        ));
    }
    check_signatures_in_spare_time();
    let count = args.deployments.unwrap_or(USUAL_DEPLOYMENTS.min(3 * args.accounts)) as usize;
    let folder = tempfile::Builder::new()
        .prefix("viriya-bench-")
        .tempdir()
        .context("cannot make a temporary folder for the benchmark")?;
    let (home, archive) = (args.keep.clone().unwrap_or(folder.path().join("chain")), folder.path().join("archive"));

    note(&format!("making {} accounts and {} atoms", grouped(args.accounts.into()), grouped(atoms.into())));
    let mut workload = Workload::new(args.accounts as usize, atoms as usize);
    let mut ledger = workload.create_ledger(&home)?;
    let (blocks, before) = (workload.sign(&ledger, count)?, ledger.head().height);
    drop(workload);
    ledger.reader().compact()?;
    let size_on_disk = || disk_bytes(&home).with_context(|| format!("cannot measure {}", home.display()));
    let bytes_before = size_on_disk()?;
    if args.cold {
        drop(ledger);
        #[cfg(target_os = "linux")]
        forget_pages(&home).with_context(|| format!("cannot read {}", home.display()))?;
        ledger = open_ledger(&home, Access::Write)?;
    }

    note(&format!("committing {} deployments", grouped(count as u64)));
    let ceiling = Ceiling::new(count.clamp(2000, MOST_CEILING_CHECKS));
    let mut ceilings = vec![ceiling.rate()];
    let commit_rate = count as f64 / commit(&mut ledger, blocks)?.as_secs_f64();
    let head = *ledger.head();
    write_archive(&archive, |sink| {
        ledger.reader().read(Request { after: before, to: None, with_changes: true }, sink)
    })?;
    drop(ledger);
    let bytes = size_on_disk()?.saturating_sub(bytes_before) / count as u64;
    let opening = Instant::now();
    open_ledger(&home, Access::Read)?.state().supply()?;
    let start_up = opening.elapsed();

    note("replaying them");
    ceilings.push(ceiling.rate());
    let replay_rate = count as f64 / replay(&archive, before, &head)?.as_secs_f64();
    ceilings.push(ceiling.rate());
    // The best, since a slow moment of the machine would flatter the shares.
    let (ceiling, threads) = (ceilings.into_iter().fold(0.0, f64::max), rayon::current_num_threads());
    let (block_count, memory) = (head.height.0 - before.0, peak_memory_mib());
    let report = json!({
        "deployments_per_s": commit_rate as u64, "replay_per_s": replay_rate as u64,
        "signature_checks_per_s": ceiling as u64, "threads": threads, "accounts": args.accounts, "atoms": atoms,
        "deployments": count, "blocks": block_count, "disk_bytes_per_deployment": bytes,
        "start_up_ms": start_up.as_micros() as f64 / 1000.0, "peak_memory_mib": memory,
        "state_root": head.state_root.to_string(),
    });
    console.show(&report, |_| {
        let share =
            |rate: f64| format!("{} a second, {:.0}% of the ceiling", grouped(rate as u64), 100.0 * rate / ceiling);
        let mut lines = vec![
            ("ceiling", format!("{} signature checks a second, on {threads} threads", grouped(ceiling as u64))),
            ("commit", format!("{}, in {block_count} synced blocks", share(commit_rate))),
            ("replay", share(replay_rate)),
            ("disk", format!("{} bytes for each deployment, with every height kept", grouped(bytes))),
            ("start-up", format!("{start_up:.1?}")),
        ];
        lines.extend(memory.map(|mib| ("memory", format!("{} MiB at most", grouped(mib)))));
        lines.push(("state root", head.state_root.to_string()));
        rows(&lines)
    })
}

/// Signatures by as many keys, to check and do nothing else.
struct Ceiling(Vec<(Hash, HeaderSignature)>);

impl Ceiling {
    fn new(checks: usize) -> Self {
        let signed = |number: usize| {
            let message = Hash::of(viriya_crypto::Domain::Header, &number.to_le_bytes());
            let key = SecretKey::from_seed(&message.0);
            (message, HeaderSignature { public_key: key.public_key(), signature: key.sign(&message) })
        };
        Self((0..checks).into_par_iter().map(signed).collect())
    }

    fn rate(&self) -> f64 {
        let start = Instant::now();
        let good =
            self.0.par_iter().filter(|(message, it)| it.public_key.verify(black_box(message), &it.signature).is_ok());
        good.count() as f64 / start.elapsed().as_secs_f64()
    }
}

/// From the first signature check until the last block is synced, by the steps that a node takes.
fn commit(ledger: &mut Ledger, blocks: Vec<Vec<Vec<u8>>>) -> Result<Duration, Failure> {
    let (limits, key, start) = (&ledger.chain().protocol.limits, SecretKey::from_seed(&[1; 32]), Instant::now());
    std::thread::scope(|scope| {
        let (sender, verified) = sync_channel(2);
        scope.spawn(move || blocks.into_iter().try_for_each(|block| sender.send(verify_all(block, limits)).ok()));
        ledger.stream::<(), Failure>(
            |executor| {
                verified.into_iter().try_for_each(|deployments| {
                    let mut block = executor.next_block();
                    block.include_all(deployments.into_iter().map(|checked| checked.map(Arc::new)).collect())?;
                    Ok(executor.submit(block.finish(), ())?)
                })
            },
            |block, ()| Ok(Some(Endorsement::signed(&block.header, &key))),
            |block| Ok(block.applied.receipts.iter().try_for_each(|receipt| must_be_ok(&receipt.status))?),
        )
    })?;
    Ok(start.elapsed())
}

/// The archive starts with the state at `before`, and no block is touched until that is loaded.
fn replay(archive: &Path, before: Height, head: &Header) -> Result<Duration, Failure> {
    let began = OnceLock::new();
    let progress = &|height, _| _ = (height == before).then(|| began.set(Instant::now()));
    let file = File::open(archive).with_context(|| format!("cannot read {}", archive.display()))?;
    let replayed = Replay { progress, ..Replay::default() }.run(&Archive::new(BufReader::new(file)));
    let (replayed, taken) = (replayed.map_err(Fault::new)?, began.get().map(Instant::elapsed));
    Ok(taken.filter(|_| replayed.head() == *head).ok_or_else(|| Fault::new("the replay did not reach the head"))?)
}

fn disk_bytes(path: &Path) -> io::Result<u64> {
    // The database may delete a file at any moment.
    let size = |entry: fs::DirEntry| match entry.metadata() {
        Ok(data) if data.is_dir() => disk_bytes(&entry.path()),
        other => Ok(other.map_or(0, |data| data.len())),
    };
    fs::read_dir(path)?.map(|entry| size(entry?)).sum()
}

#[cfg(target_os = "linux")]
fn forget_pages(path: &Path) -> io::Result<()> {
    if path.is_dir() {
        return fs::read_dir(path)?.try_for_each(|entry| forget_pages(&entry?.path()));
    }
    Ok(rustix::fs::fadvise(File::open(path)?, 0, None, rustix::fs::Advice::DontNeed)?)
}

/// Where the system says.
fn peak_memory_mib() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    Some(status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse::<u64>().ok()? >> 10)
}
