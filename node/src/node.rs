//! Starting and stopping a node.

use std::io;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::oneshot;
use viriya_crypto::{Address, SecretKey};
use viriya_ledger::replay::{Divergence, ReplayError};
use viriya_ledger::{Ledger, LedgerError, OpenFiles};

use crate::consensus::Network;
use crate::following::{self, Sources};
use crate::mempool::Journal;
use crate::service::Service;
use crate::{Client, Config, producer, server, upkeep};

/// Its journals and archives, beside its sockets.
const CONSENSUS_FILES: usize = 80;

/// Why a node did not start, or stopped.
#[derive(Debug, thiserror::Error)]
pub enum NodeError {
    /// It cannot have this address.
    #[error("cannot listen on {0}: {1}")]
    Listen(String, io::Error),
    /// The mempool's file cannot be read or written.
    #[error("{}: {}", .0.display(), .1)]
    Mempool(PathBuf, io::Error),
    /// Its settings do not fit its chain.
    #[error("{0}")]
    Config(String),
    /// A block is final, and this node's execution of it gives something else.
    #[error(transparent)]
    Diverged(Box<Divergence>),
    /// The ledger cannot be read or written.
    #[error(transparent)]
    Ledger(#[from] LedgerError),
    /// The system refused a read or a write.
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// A node that has its port and its ledger, and is ready to run.
pub struct Node {
    service: Arc<Service>,
    ledger: Ledger,
    key: SecretKey,
    listener: TcpListener,
    /// `None` on a chain without validators, and if it has sources.
    network: Option<Network>,
    home: PathBuf,
    /// Where it serves RPC.
    pub url: String,
}

impl Node {
    /// `ledger` is the one in `home`, open for writing.
    pub fn new(ledger: Ledger, home: &Path, key: SecretKey, config: Config) -> Result<Self, NodeError> {
        Self::with_sources(ledger, home, key, config, None)
    }

    /// A node that takes its blocks from the RPC ports of `sources`, and makes none. On a chain without validators, it takes
    /// only those that `signer` has signed, if there is one.
    pub fn following(
        ledger: Ledger,
        home: &Path,
        key: SecretKey,
        config: Config,
        sources: Vec<Client>,
        signer: Option<Address>,
    ) -> Result<Self, NodeError> {
        if sources.is_empty() || (signer.is_some() && !ledger.chain().validators.is_empty()) {
            return Err(NodeError::Config(
                "following needs a source, and a signer only if the chain has no validators".to_owned(),
            ));
        }
        Self::with_sources(ledger, home, key, config, Some(Sources::new(sources, signer)))
    }

    fn with_sources(
        mut ledger: Ledger,
        home: &Path,
        key: SecretKey,
        mut config: Config,
        sources: Option<Sources>,
    ) -> Result<Self, NodeError> {
        let validators = ledger.view().validators().map_err(LedgerError::from)?;
        let peers = if sources.is_some() { 0 } else { validators.members.len() };
        config.rpc.connections = fitting_connections(&config, peers)?;
        ledger.view().ready_for().map_err(LedgerError::from)?;
        let joined = || Network::new(&validators, home, key.public_key(), &config.consensus);
        let network = (peers > 0).then(joined).transpose()?;
        let listener =
            TcpListener::bind(&config.listen).map_err(|error| NodeError::Listen(config.listen.clone(), error))?;
        let url = match listener.local_addr()? {
            address if address.ip().is_unspecified() => format!("http://localhost:{}", address.port()),
            address => format!("http://{address}"),
        };
        ledger.announce_node(&url).map_err(LedgerError::from)?;
        ledger.limit_caches((config.cache_mib as usize) << 20).map_err(LedgerError::from)?;
        let service = Service::new(config, ledger.reader(), key.public_key(), sources);
        let service = Arc::new(service.map_err(LedgerError::from)?);
        service.metrics.height.set(ledger.head().height.0 as i64);
        Ok(Self { service, ledger, key, listener, network, home: home.to_owned(), url })
    }

    /// Adds the `dev_` methods, by which any client can make blocks, set the time and take blocks back. With `is_manual`,
    /// deployments wait for `dev_mine`. It does nothing on a chain with validators.
    pub fn allow_dev_controls(&self, is_manual: bool) {
        if !self.service.has_peers() {
            self.service.controls.turn_on(is_manual);
        }
    }

    /// Makes a validator that has no record of its votes vote at once, and not wait until that is safe.
    pub fn vote_now(&self) {
        self.service.progress.waive_waiting();
    }

    /// Serves until SIGTERM or SIGINT, or until the ledger fails. `on_ready` is called once a signal would stop it cleanly.
    pub fn run(self, on_ready: impl FnOnce()) -> Result<(), NodeError> {
        let Self { service, mut ledger, key, listener, network, home, url } = self;
        let mempool_file = Journal::path(&home);
        let runtime = tokio::runtime::Builder::new_multi_thread().thread_name("rpc").enable_all().build()?;
        let (signal, server) =
            runtime.block_on(async { io::Result::Ok((stop_signal()?, server::Server::new(&service, listener)?)) })?;
        service.restore_mempool(&mempool_file).map_err(|error| NodeError::Mempool(mempool_file, error))?;
        tracing::info!(url, chain_id = ledger.chain().id, height = ledger.head().height.0, signer = %key.address(), "listening");
        on_ready();

        let (producing, produced) = oneshot::channel::<()>();
        let stopper = service.clone();
        runtime.spawn(async move {
            signal.await;
            tracing::info!("stopping");
            stopper.stop();
        });
        let serving = runtime.spawn(server.run(async { _ = produced.await }));
        std::thread::scope(|scope| {
            let _stop = StopOnDrop(&service);
            scope.spawn(|| upkeep::prune(&service).unwrap_or_else(|fault| service.fail(fault)));
            scope.spawn(|| upkeep::tend(&service).unwrap_or_else(|fault| service.fail(fault)));
            let ended = match (network, &service.sources) {
                (Some(network), _) => network.run(&service, ledger, &key),
                (None, Some(sources)) => {
                    scope.spawn(|| following::forward(&service, sources));
                    following::run(&service, sources, &mut ledger)
                }
                (None, None) => producer::run(&service, &mut ledger, &key),
            };
            ended.unwrap_or_else(|fault| service.fail(fault));
        });
        service.sync_journal(true);
        drop(producing);
        runtime.block_on(serving).map_err(io::Error::from)?;
        // Its tasks hold the database, which closes only once they are dropped.
        runtime.shutdown_timeout(Duration::from_secs(1));
        if let Some(fault) = service.fault() {
            tracing::error!(%fault, "stopped on a fault");
            return Err(match service.take_refused_block() {
                Some(ReplayError::Diverged(divergence)) => NodeError::Diverged(divergence),
                Some(ReplayError::Ledger(error)) => error.into(),
                None => LedgerError::from(fault.clone()).into(),
            });
        }
        tracing::info!(height = service.metrics.height.get(), waiting = service.mempool().size.count, "stopped");
        Ok(())
    }
}

/// Clients must not take the files that the ledger and consensus need.
fn fitting_connections(config: &Config, validators: usize) -> Result<usize, NodeError> {
    let for_consensus =
        if validators == 0 { 0 } else { CONSENSUS_FILES + 2 * (validators + config.consensus.followers.len()) };
    let spare = usize::try_from(OpenFiles::allowed().spare()).unwrap_or(usize::MAX).saturating_sub(for_consensus);
    if spare == 0 {
        return Err(NodeError::Config(
            "too few open files are allowed: raise `ulimit -n`, or the service's LimitNOFILE".to_owned(),
        ));
    }
    if spare < config.rpc.connections {
        tracing::warn!(connections = spare, "the limit on open files allows fewer than `rpc.connections`");
    }
    Ok(spare.min(config.rpc.connections))
}

/// However the producer ends, even by a panic, the rest must end too.
struct StopOnDrop<'a>(&'a Service);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.stop();
    }
}

#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}
