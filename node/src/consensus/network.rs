//! Consensus on real sockets and files.

use std::net::{SocketAddr, TcpListener};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use commonware_cryptography::ChaCha20Poly1305;
use commonware_p2p::AddressableManager;
use commonware_p2p::authenticated::lookup;
use commonware_runtime::{Clock, Quota, Runner, Spawner, Supervisor, tokio as runtime};
use commonware_stream::cups::{self, Cups};
use commonware_stream::sake::{self, Sake};

use commonware_utils::{NZU32, NZUsize};
use viriya_crypto::{PublicKey, SecretKey};
use viriya_ledger::{Fault, Ledger, ValidatorSet};

use super::clocks::Steady;
use super::engine::{self, MAILBOX, Peers, QUOTAS};
use super::peers::{Directory, Roster};
use super::retimed::Retimed;
use super::wire;
use crate::service::Service;
use crate::{NodeError, config};

const FOLDER: &str = "consensus";

/// A peer with a wrong clock must still connect. A handshake's first message can then be replayed, which gets only an answer:
/// its last proves who is there.
const ANY_CLOCK: Duration = Duration::from_secs(10_000 * 366 * 86_400);
const STOP_POLL: Duration = Duration::from_millis(50);
const STOP_PATIENCE: Duration = Duration::from_secs(3);

/// Settings that have been checked against the chain, and a port that was free.
pub struct Network {
    listen: SocketAddr,
    directory: Directory,
    folder: PathBuf,
    _port: TcpListener,
}

impl Network {
    pub fn new(
        validators: &ValidatorSet,
        home: &Path,
        me: PublicKey,
        config: &config::Consensus,
    ) -> Result<Self, NodeError> {
        let directory = Directory::new(config, validators, me).map_err(NodeError::Config)?;
        // The library binds it again, and would only panic if it were taken.
        let port =
            TcpListener::bind(&config.listen).map_err(|error| NodeError::Listen(config.listen.clone(), error))?;
        Ok(Self { listen: port.local_addr()?, directory, folder: home.join(FOLDER), _port: port })
    }

    /// Returns when the service stops, or consensus fails.
    pub fn run(self, service: &Arc<Service>, ledger: Ledger, key: &SecretKey) -> Result<(), Fault> {
        let config = runtime::Config::new().with_storage_directory(&self.folder).with_tcp_nodelay(Some(true));
        let run = || {
            runtime::Runner::new(config)
                .start(|context| self.serve(Retimed::new(context, Arc::new(Steady::new())), service, ledger, key))
        };
        // That is how the library reports a disk that fails.
        catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            Err(Fault::new(format!("consensus failed: {}", text.unwrap_or("the cause is unknown"))))
        })
    }

    async fn serve(
        self,
        context: Retimed<runtime::Context>,
        service: &Arc<Service>,
        ledger: Ledger,
        key: &SecretKey,
    ) -> Result<(), Fault> {
        let (Self { listen, directory, _port: port, .. }, chain) = (self, service.reader.chain());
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
            NZUsize!(1).saturating_add(directory.most_peers()),
            engine::largest_message(),
            MAILBOX,
        );
        // Every peer was named by the operator or the validators, and one that restarts is wanted back at once.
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
        let (mut network, oracle) = lookup::Network::new(context.child("network"), config);
        let (mut tracker, mut sets) = (oracle.clone(), 0..);
        let admit =
            Box::new(move |roster: &Roster| _ = tracker.track(sets.next().unwrap_or(0), directory.peers(roster)));
        let channels = std::array::from_fn(|channel| network.register(channel as u64, QUOTAS[channel]));
        let peers = Peers { channels, provider: oracle.clone(), blocker: oracle, admit };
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
