//! Where marshal keeps final blocks and their certificates. Its own archives have them only until the
//! ledger does, and peers that ask for older ones are answered from the ledger.

use std::sync::Arc;

use commonware_codec::CodecShared;
use commonware_consensus::marshal::store::{Blocks, Certificates};
use commonware_consensus::types::Height;
use commonware_runtime::buffer::paged::CacheRef;
use commonware_runtime::{Clock, Handle, Metrics, Storage};
use commonware_storage::archive::{self, Identifier, prunable};
use commonware_storage::translator::EightCap;
use commonware_utils::{NZU64, NZUsize};
use viriya_crypto::Hash;
use viriya_ledger::{self as ledger, LedgerError, Reader, View};

use super::wire::{self, Digest, Finalization, Payload, Scheme};

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error(transparent)]
    Archive(#[from] archive::Error),
    #[error(transparent)]
    Ledger(#[from] LedgerError),
}

pub struct Store<E: Storage + Metrics + Clock, V: CodecShared> {
    recent: prunable::Archive<EightCap, E, Digest, V>,
    ledger: Reader,
}

pub fn partitions(name: &str) -> [String; 3] {
    ["metadata", "keys", "values"].map(|part| format!("{name}-{part}"))
}

impl<E: Storage + Metrics + Clock, V: CodecShared> Store<E, V> {
    pub async fn open(
        context: E,
        name: &str,
        pages: CacheRef,
        codec: V::Cfg,
        ledger: Reader,
    ) -> Result<Self, StoreError> {
        let [metadata_partition, key_partition, value_partition] = partitions(name);
        let config = prunable::Config {
            translator: EightCap,
            metadata_partition,
            key_partition,
            key_page_cache: pages,
            value_partition,
            compression: None,
            codec_config: codec,
            items_per_section: NZU64!(256),
            key_write_buffer: NZUsize!(16 << 10),
            value_write_buffer: NZUsize!(64 << 10),
            replay_buffer: NZUsize!(64 << 10),
        };
        Ok(Self { recent: prunable::Archive::init(context, config).await?, ledger })
    }

    fn committed(
        &self,
        id: Identifier<'_, Digest>,
        read: impl FnOnce(&View<'_>, ledger::Height) -> Result<Option<V>, LedgerError>,
    ) -> Result<Option<V>, LedgerError> {
        let view = self.ledger.view()?;
        let height = match id {
            Identifier::Index(height) => Some(ledger::Height(height)),
            Identifier::Key(digest) => view.height_of(Hash(digest.0))?,
        };
        // Marshal stores block 0 for itself, and would not if it found one here.
        match height.filter(|height| height.0 > 0).map_or(Ok(None), |height| read(&view, height)) {
            Err(LedgerError::Future { .. } | LedgerError::BeforeSnapshot { .. }) => Ok(None),
            other => other,
        }
    }
}

fn copy<'a>(id: &Identifier<'a, Digest>) -> Identifier<'a, Digest> {
    match id {
        Identifier::Index(height) => Identifier::Index(*height),
        Identifier::Key(digest) => Identifier::Key(digest),
    }
}

/// The certificate that the ledger has at `height`.
pub fn finalization(view: &View<'_>, height: ledger::Height) -> Result<Option<Finalization>, LedgerError> {
    let (header, certificate) = (view.header(height)?.0, view.certificate(height)?);
    let validators = view.validators_of(height)?;
    Ok(certificate.and_then(|certificate| wire::finalization(&validators, &header, &certificate)))
}

impl<E: Storage + Metrics + Clock> Blocks for Store<E, Arc<Payload>> {
    type Block = Arc<Payload>;
    type Error = StoreError;

    async fn put(self, digest: Digest, block: &Arc<Payload>) -> Result<Self, StoreError> {
        Ok(Self { recent: Blocks::put(self.recent, digest, block).await?, ..self })
    }

    async fn sync(self) -> Result<Self, StoreError> {
        Ok(Self { recent: Blocks::sync(self.recent).await?, ..self })
    }

    async fn start_sync(self) -> Result<(Self, Handle<()>), StoreError> {
        let (recent, synced) = Blocks::start_sync(self.recent).await?;
        Ok((Self { recent, ..self }, synced))
    }

    async fn get(&self, id: Identifier<'_, Digest>) -> Result<Option<Arc<Payload>>, StoreError> {
        let payload =
            |block: ledger::Block| Some(Payload { header: block.header, deployments: block.deployments }.into());
        match Blocks::get(&self.recent, copy(&id)).await? {
            None => Ok(self.committed(id, |view, height| view.block(height).map(payload))?),
            found => Ok(found),
        }
    }

    async fn prune(self, least: Height) -> Result<Self, StoreError> {
        Ok(Self { recent: Blocks::prune(self.recent, least).await?, ..self })
    }

    fn missing_items(&self, start: Height, most: usize) -> Vec<Height> {
        Blocks::missing_items(&self.recent, start, most)
    }

    fn next_gap(&self, height: Height) -> (Option<Height>, Option<Height>) {
        Blocks::next_gap(&self.recent, height)
    }

    fn last_index(&self) -> Option<Height> {
        Blocks::last_index(&self.recent)
    }
}

impl<E: Storage + Metrics + Clock> Certificates for Store<E, Finalization> {
    type BlockDigest = Digest;
    type Commitment = Digest;
    type Scheme = Scheme;
    type Error = StoreError;

    async fn put(self, height: Height, digest: Digest, finalization: &Finalization) -> Result<Self, StoreError> {
        Ok(Self { recent: Certificates::put(self.recent, height, digest, finalization).await?, ..self })
    }

    async fn sync(self) -> Result<Self, StoreError> {
        Ok(Self { recent: Certificates::sync(self.recent).await?, ..self })
    }

    async fn start_sync(self) -> Result<(Self, Handle<()>), StoreError> {
        let (recent, synced) = Certificates::start_sync(self.recent).await?;
        Ok((Self { recent, ..self }, synced))
    }

    async fn get(&self, id: Identifier<'_, Digest>) -> Result<Option<Finalization>, StoreError> {
        match Certificates::get(&self.recent, copy(&id)).await? {
            None => Ok(self.committed(id, finalization)?),
            found => Ok(found),
        }
    }

    async fn has(&self, height: Height) -> Result<bool, StoreError> {
        Ok(Certificates::has(&self.recent, height).await?)
    }

    async fn prune(self, least: Height) -> Result<Self, StoreError> {
        Ok(Self { recent: Certificates::prune(self.recent, least).await?, ..self })
    }

    fn last_index(&self) -> Option<Height> {
        Certificates::last_index(&self.recent)
    }

    fn ranges_from(&self, from: Height) -> impl Iterator<Item = (Height, Height)> {
        Certificates::ranges_from(&self.recent, from)
    }
}
