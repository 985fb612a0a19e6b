//! Consensus on real sockets and files.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use commonware_cryptography::ChaCha20Poly1305;
use commonware_p2p::authenticated::lookup;
use commonware_p2p::{Address, AddressableManager, AddressableTrackedPeers, Ingress};
use commonware_runtime::{Clock, Quota, Runner, Spawner, Supervisor, tokio as runtime};
use commonware_stream::cups::{self, Cups};
use commonware_stream::sake::{self, Sake};
use commonware_utils::ordered::Map;
use commonware_utils::{NZU32, NZUsize};
use viriya_crypto::{PublicKey, SecretKey};
use viriya_ledger::{Fault, Ledger};

use super::engine::{self, MAILBOX, Peers, QUOTAS, VOTES};
use super::steady::Steady;
use super::wire::{self, Peer};
use crate::service::Service;
use crate::{NodeError, config};

const FOLDER: &str = "consensus";
/// A peer is known by its key, wherever it calls from.
const ANYWHERE: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::UNSPECIFIED), 0);
/// A peer with a wrong clock must still connect. A handshake's first message can then be replayed, which gets only an answer:
/// its last proves who is there.
const ANY_CLOCK: Duration = Duration::from_secs(10_000 * 366 * 86_400);
const STOP_POLL: Duration = Duration::from_millis(50);
const STOP_PATIENCE: Duration = Duration::from_secs(3);

/// Settings that have been checked against the chain, and a port that was free.
pub struct Network {
    listen: SocketAddr,
    peers: AddressableTrackedPeers<Peer>,
    folder: PathBuf,
    _port: TcpListener,
}

fn ingress(text: &str) -> Option<Ingress> {
    let named = || {
        let (host, port) = text.rsplit_once(':')?;
        Some(Ingress::Dns { host: host.try_into().ok()?, port: port.parse().ok()? })
    };
    text.parse().ok().map(Ingress::Socket).or_else(named)
}

fn peers(
    config: &config::Consensus,
    validators: &[PublicKey],
    me: PublicKey,
) -> Result<AddressableTrackedPeers<Peer>, String> {
    let entry = |key: &PublicKey, ingress: Ingress| {
        Ok((wire::peer(key).map_err(|fault| fault.to_string())?, Address::Asymmetric { ingress, egress: ANYWHERE }))
    };
    let mut primary = Vec::new();
    for (key, address) in config.validators.iter().filter(|(key, _)| key.0 != me) {
        if !validators.contains(&key.0) {
            return Err(format!("`consensus.validators` has {key}, which is not a validator in the genesis"));
        }
        let malformed = || format!("the address of validator {key} is {address:?}, and must be HOST:PORT");
        primary.push(entry(&key.0, ingress(address).ok_or_else(malformed)?)?);
    }
    let unlisted = validators.iter().find(|key| **key != me && !config.validators.keys().any(|it| it.0 == **key));
    match (validators.contains(&me), unlisted) {
        (true, Some(key)) => return Err(format!("`consensus.validators` has no address for validator {key}")),
        (true, None) => primary.push(entry(&me, Ingress::Socket(ANYWHERE))?),
        (false, _) if primary.is_empty() => {
            return Err(format!(
                "this node's key, {me}, is not a validator's; to follow the chain, it needs the address of a \
                 validator in `consensus.validators`"
            ));
        }
        (false, _) => {}
    }
    let followers = config.followers.iter().map(|key| entry(&key.0, Ingress::Socket(ANYWHERE)));
    let secondary = followers.collect::<Result<Vec<_>, String>>()?;
    Ok(AddressableTrackedPeers::new(Map::from_iter_dedup(primary), Map::from_iter_dedup(secondary)))
}

impl Network {
    pub fn new(ledger: &Ledger, home: &Path, me: PublicKey, config: &config::Consensus) -> Result<Self, NodeError> {
        let (validators, folder) = (&ledger.chain().validators, home.join(FOLDER));
        let peers = peers(config, validators, me).map_err(NodeError::Config)?;
        // The library binds it again, and would only panic if it were taken.
        let port =
            TcpListener::bind(&config.listen).map_err(|error| NodeError::Listen(config.listen.clone(), error))?;
        if validators.contains(&me) && ledger.head().height.0 > 0 && !folder.join(VOTES).exists() {
            tracing::warn!(
                "this validator has no record of its votes, so it cannot hold itself to any that it cast before"
            );
        }
        Ok(Self { listen: port.local_addr()?, peers, folder, _port: port })
    }

    /// Returns when the service stops, or consensus fails.
    pub fn run(self, service: &Arc<Service>, ledger: Ledger, key: &SecretKey) -> Result<(), Fault> {
        let config = runtime::Config::new().with_storage_directory(&self.folder).with_tcp_nodelay(Some(true));
        let run =
            || runtime::Runner::new(config).start(|context| self.serve(Steady::new(context), service, ledger, key));
        // That is how the library reports a disk that fails.
        catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            Err(Fault::new(format!("consensus failed: {}", text.unwrap_or("the cause is unknown"))))
        })
    }

    async fn serve(
        self,
        context: Steady,
        service: &Arc<Service>,
        ledger: Ledger,
        key: &SecretKey,
    ) -> Result<(), Fault> {
        let (Self { listen, peers, _port: port, .. }, chain) = (self, service.reader.chain());
        let handshake = Sake {
            signer: wire::signer(key),
            synchrony_bound: ANY_CLOCK,
            max_handshake_age: ANY_CLOCK,
            version: sake::Version::V1,
        };
        let recommended = lookup::Config::recommended(
            Cups::<_, ChaCha20Poly1305>::new(handshake, cups::Version::V1),
            &chain.consensus_namespace(),
            listen,
            NZUsize!(1).saturating_add(peers.primary.len() + peers.secondary.len()),
            engine::largest_message(chain),
            MAILBOX,
        );
        // Every peer was named by the operator, and one that restarts is wanted back at once.
        let config = lookup::Config {
            allow_private_ips: true,
            bypass_ip_check: true,
            tracked_peer_sets: NZUsize!(1),
            peer_connection_cooldown: Duration::from_millis(500),
            allowed_handshake_rate_per_ip: Quota::per_second(NZU32!(32)),
            dial_frequency: Duration::from_millis(100),
            ping_frequency: Duration::from_secs(10),
            block_duration: Duration::from_secs(60),
            ..recommended
        };
        let (mut network, mut oracle) = lookup::Network::new(context.child("network"), config);
        oracle.track(0, peers);
        let channels = std::array::from_fn(|channel| network.register(channel as u64, QUOTAS[channel]));
        let peers = Peers { channels, provider: oracle.clone(), blocker: oracle };
        let mut tasks = engine::start(&context, "", service, ledger, key, peers, |honest| honest).await?;
        drop(port);
        tasks.push(network.start());

        let mut any_end = futures::future::select_all(tasks);
        while !service.is_stopping() {
            tokio::select! {
                _ = &mut any_end => return Err(Fault::new("a task of consensus has ended")),
                () = context.sleep(STOP_POLL) => {}
            }
        }
        let _ = context.stop(0, Some(STOP_PATIENCE)).await;
        Ok(())
    }
}
