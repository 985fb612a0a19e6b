//! `node`.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use anyhow::Context;
use serde_json::json;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;
use viriya_crypto::{Address, Phrase};
use viriya_ledger::{Access, Endorsement, Genesis, Height, Ledger};
use viriya_node::api::eo;
use viriya_node::config::{Log, LogFormat, LogLevel};
use viriya_node::{Config, Node, NodeError};
use viriya_runtime::{Eo, Protocol};

use super::keys::{self, Unlocking};
use crate::code::Code;
use crate::connection::{open_ledger, sources};
use crate::evidence::diverged;
use crate::failure::{Exit, Failure, Outcome};
use crate::question::{confirm, is_attended};
use crate::report::{Console, rows};
use crate::{args, source};

pub const CONFIG_FILE: &str = "node.toml";
/// The first of BIP-39's published vectors, so a wallet under development can derive the same keys.
const DEV_PHRASE: &str =
    "abandon abandon abandon abandon abandon abandon abandon abandon abandon abandon abandon about";
const MOST_HEADERS_SEARCHED: usize = 10_000;
const DEV_KEYS: u32 = 5;
const DEV_FUNDS: u64 = 1_000_000_000_000;

pub fn node(args: &args::Node, console: Console) -> Outcome {
    if !args.dev {
        let home = args.home.clone().or_else(|| std::env::var_os("VIRIYA_HOME").map(PathBuf::from));
        let home = home.ok_or_else(|| Failure::usage(Code::Usage, "name a ledger with --home DIR, or use --dev"))?;
        let config = configured(args, Some(&home))?;
        return serve(open_ledger(&home, Access::Write)?, &home, config, &[], args, console);
    }
    let mut config = configured(args, None)?;
    if args.config.is_none() {
        config.rpc.origins.push("*".to_owned());
    }
    let home = tempfile::Builder::new()
        .prefix("viriya-dev-")
        .tempdir()
        .context("cannot make a temporary folder for the chain")?;
    let phrase = Phrase::parse(DEV_PHRASE).map_err(|error| Failure::usage(Code::BadPhrase, error))?;
    let key = |account| {
        let path = home.path().join(format!("dev{account}.key"));
        keys::create(&path, &phrase, account, None).map(|address| (path, address))
    };
    let keys = (0..DEV_KEYS).map(key).collect::<Result<Vec<_>, _>>()?;
    let funds = keys.iter().map(|(_, address)| (*address, Eo(DEV_FUNDS))).collect();
    let protocol_version = args.protocol.unwrap_or(Protocol::LATEST).version;
    let genesis = Genesis { protocol_version, issuer: Some(keys[0].1), ..Genesis::new("dev", funds) };
    serve(Ledger::create(home.path(), &genesis)?, home.path(), config, &keys, args, console)
}

/// The settings in `named`, or else those in `home` if it has any.
pub fn read_config(named: Option<&Path>, home: Option<&Path>) -> Result<Config, Failure> {
    let read = |path: PathBuf| {
        Config::parse(&source::read_text(&path)?)
            .map_err(|why| Failure::usage(Code::BadConfig, why.trim_end()).at(&path))
    };
    let in_home = home.map(|home| home.join(CONFIG_FILE)).filter(|path| path.exists());
    Ok(named.map(Path::to_owned).or(in_home).map(read).transpose()?.unwrap_or_default())
}

fn configured(args: &args::Node, home: Option<&Path>) -> Result<Config, Failure> {
    let config = read_config(args.config.as_deref(), home)?;
    Ok(Config { listen: args.listen.clone().unwrap_or(config.listen), ..config })
}

fn serve(
    ledger: Ledger,
    home: &Path,
    config: Config,
    dev_keys: &[(PathBuf, Address)],
    args: &args::Node,
    console: Console,
) -> Outcome {
    let (key_file, sources) = (home.join(&config.key), sources("--follow", &args.follow)?);
    // A node must restart with nobody there, so the key that it makes for itself has no passphrase.
    let is_keyless = config.key == Config::default().key && !key_file.exists();
    let earlier = last_signer(&ledger)?.filter(|_| sources.is_empty());
    let (at, is_attended) = (key_file.display(), is_attended(&args.asking, console));
    let mut danger = match earlier {
        Some(earlier) if is_keyless => Some(format!(
            "{at} is missing, so this node signs with a new key; wallets that trust {earlier}, which signed the blocks so far, will refuse its proofs. To keep that identity, put the old key file there"
        )),
        _ if is_keyless && sources.is_empty() && !ledger.chain().validators.is_empty() => Some(format!(
            "{at} is missing, so this node has a new key: it is no validator, and its peers must list it as a follower"
        )),
        _ => None,
    };
    danger.take_if(|_| is_attended).map_or(Ok(()), |danger| confirm(&danger, &args.asking, console))?;
    if is_keyless {
        keys::create(&key_file, &keys::new_phrase()?, 0, None)?;
    }
    let (key, _) = Unlocking::begin(&key_file)?.finish()?;
    let (signer, genesis_hash) = (key.address().to_string(), ledger.chain().genesis_hash.to_string());
    let (public_key, validators) = (key.public_key(), ledger.view().validators()?);
    let role = match validators.has(public_key) {
        _ if !sources.is_empty() => "follower",
        _ if validators.members.is_empty() => "single",
        true => "validator",
        false => "follower",
    };
    start_logging(&config.log);
    let earlier = earlier.filter(|earlier| *earlier != key.address());
    let changed = earlier
        .filter(|_| !is_keyless)
        .map(|earlier| format!("{at} is not the key that signed the last block, {earlier}"));
    danger.or(changed).inspect(|danger| tracing::warn!(target: "viriya_node", "{danger}"));
    if !sources.is_empty() && validators.members.is_empty() && args.signer.is_none() {
        tracing::warn!(target: "viriya_node", "this chain has no validators, so a source chooses the blocks; --signer says whose to take");
    }
    let node = match sources.is_empty() {
        true => Node::new(ledger, home, key, config)?,
        false => Node::following(ledger, home, key, config, sources, args.signer)?,
    };
    if args.vote_now {
        node.vote_now();
    }

    if !dev_keys.is_empty() {
        node.allow_dev_controls(args.manual);
    }
    let listed: Vec<_> = dev_keys
        .iter()
        .map(|(path, address)| json!({"file": path.to_string_lossy(), "address": address.to_string()}))
        .collect();
    let report = json!({
        "url": node.url, "genesis_hash": genesis_hash, "signer": signer, "keys": listed,
        "previous_signer": earlier.map(|it| it.to_string()), "role": role, "public_key": public_key.to_string(),
    });
    let identity = if role == "single" { ("signing as", signer) } else { (role, public_key.to_string()) };
    let mut lines = vec![("RPC and explorer", node.url.clone()), ("genesis hash", genesis_hash), identity];
    lines.extend(dev_keys.iter().map(|(path, address)| ("key", format!("{}  {address}", path.display()))));
    if !dev_keys.is_empty() {
        lines.push(("funds", format!("{} each; the first key is the issuer", eo(DEV_FUNDS))));
        lines.push((
            "controls",
            "`viriya dev` makes blocks, sets the time, and saves and restores the chain".to_owned(),
        ));
        lines.push(("note", "everyone knows these keys, and the chain is deleted when the node stops".to_owned()));
    }
    node.run(|| drop(console.show(&report, |_| rows(&lines)))).map(|()| Exit::Success).map_err(|error| match error {
        NodeError::Diverged(divergence) => diverged(&divergence, None, home),
        other => other.into(),
    })
}

/// Whoever signed the latest block that a node made.
fn last_signer(ledger: &Ledger) -> Result<Option<Address>, Failure> {
    let view = ledger.view();
    let heights = (view.first()?.0..=view.head.height.0).rev().take(MOST_HEADERS_SEARCHED);
    for height in heights.filter(|_| view.chain.validators.is_empty()) {
        if let Some(Endorsement::Signed(signature)) = view.header(Height(height))?.1 {
            return Ok(Some(signature.public_key.address()));
        }
    }
    Ok(None)
}

fn start_logging(log: &Log) {
    let level = match log.level {
        LogLevel::Error => Level::ERROR,
        LogLevel::Warn => Level::WARN,
        LogLevel::Info => Level::INFO,
        LogLevel::Debug => Level::DEBUG,
    };
    let lines =
        tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false).log_internal_errors(false);
    let is_text = log.format == LogFormat::Text || (log.format == LogFormat::Auto && std::io::stderr().is_terminal());
    let lines = if is_text { lines.boxed() } else { lines.json().flatten_event(true).boxed() };
    // The other libraries would log what clients send.
    let targets = Targets::new().with_target("viriya_node", level).with_target("commonware", level.min(Level::WARN));
    tracing_subscriber::registry().with(lines.with_filter(targets)).init();
}
