//! The cache as the renderer reads it. Payloads that cannot be read are reported, so that they are baked or fetched
//! again.

use std::sync::Arc;

use terrain::tile::Digest;
use terrain::tile_cache::{MappedWords, MissingTile, PayloadSource};
use terrain_store::MappedFile;

use super::Cache;
use crate::remote::FetchError;

#[derive(Clone, Copy)]
pub enum TileReadError {
    /// The payload is missing or damaged.
    Lost(Digest),
    /// The cluster's object store cannot be reached.
    Unreachable,
}

pub struct CacheReader<F> {
    pub cache: Arc<Cache>,
    /// Is called on the thread that fails to read a payload.
    pub report_error: F,
}

impl<F: Fn(TileReadError) + Clone + Send + Sync + 'static> PayloadSource for CacheReader<F> {
    fn read(&self, digest: Digest) -> Result<Vec<u8>, MissingTile> {
        self.cache.fetch(digest).map_err(|error| {
            (self.report_error)(match error {
                FetchError::Absent => TileReadError::Lost(digest),
                FetchError::Unreachable(_) => TileReadError::Unreachable,
            });
            MissingTile(digest)
        })
    }

    fn map(&self, digest: Digest) -> Result<Arc<dyn MappedWords>, MissingTile> {
        let Ok(file) = self.cache.store.open_mapped_file(digest) else {
            (self.report_error)(TileReadError::Lost(digest));
            return Err(MissingTile(digest));
        };
        Ok(Arc::new(MappedPayload { file, digest, report_error: self.report_error.clone() }))
    }
}

/// A memory-mapped payload, which is reported as lost if its user finds it damaged.
struct MappedPayload<F> {
    file: MappedFile,
    digest: Digest,
    report_error: F,
}

impl<F: Fn(TileReadError) + Send + Sync> MappedWords for MappedPayload<F> {
    fn words(&self) -> &[u64] {
        bytemuck::try_cast_slice(self.file.bytes()).unwrap_or_default()
    }

    fn is_intact(&self) -> bool {
        self.file.is_intact()
    }

    fn discard(&self) {
        self.file.discard();
        (self.report_error)(TileReadError::Lost(self.digest));
    }
}
