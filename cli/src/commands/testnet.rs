//! `testnet`: homes for nodes that find each other on loopback.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;
use viriya_crypto::{Phrase, PublicKey};
use viriya_ledger::{Chain, Genesis, Ledger, LedgerError};
use viriya_node::Config;

use super::keys;
use super::node::CONFIG_FILE;
use crate::args::Testnet;
use crate::code::Code;
use crate::failure::{Failure, Outcome};
use crate::genesis;
use crate::report::{Console, rows};

const GENESIS_FILE: &str = "genesis.json";

struct Member {
    home: PathBuf,
    phrase: Phrase,
    key: PublicKey,
    is_validator: bool,
    peer_address: String,
    rpc_address: String,
}

fn members(args: &Testnet) -> Result<Vec<Member>, Failure> {
    let count = args.validators + args.followers;
    if args.base_port.checked_add(2 * count - 1).is_none() {
        let message = format!("{count} nodes need {} ports, and there are fewer from {} on", 2 * count, args.base_port);
        return Err(Failure::usage(Code::Usage, message));
    }
    let member = |index: u16| {
        let phrase = keys::new_phrase()?;
        Ok(Member {
            home: args.out.join(format!("node{index}")),
            key: phrase.key(0).public_key(),
            phrase,
            is_validator: index < args.validators,
            peer_address: format!("127.0.0.1:{}", args.base_port + index),
            rpc_address: format!("127.0.0.1:{}", args.base_port + count + index),
        })
    };
    (0..count).map(member).collect()
}

fn config(member: &Member, all: &[Member]) -> String {
    let (validators, followers): (Vec<_>, Vec<_>) = all.iter().partition(|it| it.is_validator);
    let followers = followers.iter().filter(|_| member.is_validator).map(|it| format!("\"{}\"", it.key));
    let validators = validators.iter().map(|it| format!("{} = \"{}\"\n", it.key, it.peer_address));
    format!(
        "listen = \"{}\"\n\n[consensus]\nlisten = \"{}\"\nfollowers = [{}]\n\n[consensus.validators]\n{}",
        member.rpc_address,
        member.peer_address,
        followers.collect::<Vec<_>>().join(", "),
        validators.collect::<String>()
    )
}

fn write(path: &Path, text: &str) -> Result<(), Failure> {
    fs::write(path, text).map_err(|error| Failure::unwritable(path, error))
}

fn write_home(member: &Member, all: &[Member], genesis: &Genesis) -> Result<(), Failure> {
    Ledger::create(&member.home, genesis).map_err(|error| Failure::from(error).at(&member.home))?;
    keys::create(&member.home.join(Config::default().key), &member.phrase, 0, None)?;
    write(&member.home.join(CONFIG_FILE), &config(member, all))
}

pub fn testnet(args: &Testnet, console: Console) -> Outcome {
    let (members, genesis_file) = (members(args)?, args.out.join(GENESIS_FILE));
    if let Some(path) =
        members.iter().map(|it| &it.home).chain([&genesis_file]).find(|it| it.symlink_metadata().is_ok())
    {
        return Err(Failure::usage(Code::Exists, "this is there already, and it is never overwritten").at(path));
    }
    let validators = members.iter().filter(|member| member.is_validator).map(|member| member.key);
    let genesis = genesis::assemble(
        args.opening.protocol.or_latest().version,
        &args.chain_id,
        crate::funds::given(&args.opening)?,
        args.opening.issuer,
        validators,
    )?;
    genesis::warn_if_useless(&genesis);
    let genesis_hash = Chain::new(&genesis).map_err(LedgerError::from)?.genesis_hash.to_string();
    let written = members.iter().try_for_each(|member| write_home(member, &members, &genesis));
    // None of the homes was there before, and half a network is of no use.
    written.and_then(|()| write(&genesis_file, &genesis::text(&genesis)?)).inspect_err(|_| {
        members.iter().for_each(|member| _ = fs::remove_dir_all(&member.home));
    })?;

    let node = |it: &Member| {
        json!({
            "home": it.home.to_string_lossy(), "public_key": it.key.to_string(), "is_validator": it.is_validator,
            "peer_address": it.peer_address, "url": format!("http://{}", it.rpc_address),
        })
    };
    let nodes: Vec<_> = members.iter().map(node).collect();
    console.show(
        &json!({"genesis_hash": genesis_hash, "genesis": genesis_file.to_string_lossy(), "nodes": nodes}),
        |_| {
            let mut lines =
                vec![("genesis hash", genesis_hash.clone()), ("genesis", genesis_file.display().to_string())];
            lines.extend(members.iter().map(|it| {
                let start = format!("viriya node --home {}   (RPC at http://{})", it.home.display(), it.rpc_address);
                (if it.is_validator { "validator" } else { "follower" }, start)
            }));
            rows(&lines)
        },
    )
}
