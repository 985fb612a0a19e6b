//! Starting and stopping a node.

use std::fs::{self, File};
use std::io::{self, Write};
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::oneshot;
use viriya_crypto::SecretKey;
use viriya_ledger::{Fault, Ledger, LedgerError, verify_all};

use crate::service::Service;
use crate::{Config, producer, server};

/// What still waited when the node last stopped.
const MEMPOOL_FILE: &str = "mempool";
const PRUNING_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Debug, thiserror::Error)]
pub enum NodeError {
    #[error("cannot listen on {0}: {1}")]
    Listen(String, io::Error),
    #[error("{}: {}", .0.display(), .1)]
    Mempool(PathBuf, io::Error),
    #[error(transparent)]
    Ledger(#[from] LedgerError),
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// A node that has its port and its ledger, and is ready to run.
pub struct Node {
    service: Arc<Service>,
    ledger: Ledger,
    key: SecretKey,
    listener: TcpListener,
    mempool_file: PathBuf,
    pub url: String,
}

impl Node {
    /// `ledger` is the one in `home`, open for writing.
    pub fn new(ledger: Ledger, home: &Path, key: SecretKey, config: Config) -> Result<Self, NodeError> {
        let listener =
            TcpListener::bind(&config.listen).map_err(|error| NodeError::Listen(config.listen.clone(), error))?;
        let url = match listener.local_addr()? {
            address if address.ip().is_unspecified() => format!("http://localhost:{}", address.port()),
            address => format!("http://{address}"),
        };
        ledger.announce_node(&url).map_err(LedgerError::from)?;
        let service = Arc::new(Service::new(config, ledger.reader(), key.address()));
        service.metrics.height.set(ledger.head().height.0 as i64);
        Ok(Self { service, ledger, key, listener, mempool_file: home.join(MEMPOOL_FILE), url })
    }

    /// Serves until SIGTERM or SIGINT, or until the ledger fails. `on_ready` is called once a signal would stop it cleanly.
    pub fn run(self, on_ready: impl FnOnce()) -> Result<(), NodeError> {
        let Self { service, mut ledger, key, listener, mempool_file, url } = self;
        let in_file = |error| NodeError::Mempool(mempool_file.clone(), error);
        let runtime = tokio::runtime::Builder::new_multi_thread().thread_name("rpc").enable_all().build()?;
        let (signal, server) =
            runtime.block_on(async { io::Result::Ok((stop_signal()?, server::Server::new(&service, listener)?)) })?;
        restore_mempool(&service, &mempool_file).map_err(in_file)?;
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
        let result = std::thread::scope(|scope| {
            let pruner = scope.spawn(|| prune(&service).inspect_err(|_| service.stop()));
            let result = {
                let _stop = StopOnDrop(&service);
                producer::run(&service, &mut ledger, &key)
            };
            result.and(pruner.join().unwrap_or_else(|_| Err(Fault::new("pruning panicked"))))
        });
        let saved = save_mempool(&service, &mempool_file);
        drop(producing);
        runtime.block_on(serving).map_err(io::Error::from)?;
        runtime.shutdown_background();
        match &result {
            Ok(()) => {
                tracing::info!(height = ledger.head().height.0, waiting = service.mempool().size.count, "stopped")
            }
            Err(fault) => tracing::error!(%fault, "stopped on a fault"),
        }
        result.map_err(LedgerError::from)?;
        saved.map_err(in_file)
    }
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

/// A pass reads all the history that is kept, so one is made only when a quarter of a window is due.
fn prune(service: &Service) -> Result<(), Fault> {
    let keep = service.config.keep_heights;
    while keep > 0 && !service.is_stopping() {
        let kept = service.reader.view().and_then(|view| Ok(view.head.height.0 + 1 - view.oldest()?.0))?;
        if kept > keep.saturating_add(keep / 4) {
            let oldest = service.reader.prune(keep, &service.is_stopping)?;
            tracing::info!(oldest_height = oldest.0, "pruned");
        }
        service.wait(PRUNING_INTERVAL, |_| false);
    }
    Ok(())
}

fn save_mempool(service: &Service, path: &Path) -> io::Result<()> {
    let mempool = service.mempool();
    if mempool.size.count == 0 {
        return Ok(());
    }
    let unfinished = path.with_extension("new");
    let mut file = File::create(&unfinished)?;
    file.write_all(&borsh::to_vec(&Vec::from_iter(mempool.all().map(|deployment| deployment.bytes())))?)?;
    file.sync_all()?;
    fs::rename(unfinished, path)
}

fn restore_mempool(service: &Service, path: &Path) -> io::Result<()> {
    let bytes = match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
        other => other?,
    };
    let damaged = || io::Error::other("the saved mempool is damaged; remove it to start without its deployments");
    let signed = borsh::from_slice(&bytes).map_err(|_| damaged())?;
    for deployment in verify_all(signed, &service.reader.chain().protocol.limits) {
        let deployment = deployment.map_err(|_| damaged())?;
        let id = deployment.id();
        if let Err(reason) = service.admit(deployment) {
            service.mempool().dropped.insert(id, reason);
        }
    }
    fs::remove_file(path)
}
