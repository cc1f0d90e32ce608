//! The cache as the renderer reads it.

use std::sync::Arc;

use terrain::tile::Digest;
use terrain::tile_cache::{MappedWords, MissingTile, PayloadSource};
use terrain_store::MappedFile;

use super::Cache;
use crate::remote::FetchError;

pub enum TileReadError {
    Lost(Digest),
    /// NATS is away.
    Unreachable,
}

/// Reads payloads, and tells of those that it cannot.
pub struct Reading<F> {
    pub cache: Arc<Cache>,
    pub tell: F,
}

impl<F: Fn(TileReadError) + Clone + Send + Sync + 'static> PayloadSource for Reading<F> {
    fn read(&self, digest: Digest) -> Result<Vec<u8>, MissingTile> {
        let mishap =
            |miss| if miss == FetchError::Absent { TileReadError::Lost(digest) } else { TileReadError::Unreachable };
        self.cache.fetch(digest).map_err(mishap).map_err(&self.tell).map_err(|()| MissingTile(digest))
    }

    fn map(&self, digest: Digest) -> Result<Arc<dyn MappedWords>, MissingTile> {
        let file = self
            .cache
            .store
            .open_mapped_file(digest)
            .map_err(|_| (self.tell)(TileReadError::Lost(digest)))
            .map_err(|()| MissingTile(digest))?;
        Ok(Arc::new(Watched { file, digest, tell: self.tell.clone() }))
    }
}

struct Watched<F> {
    file: MappedFile,
    digest: Digest,
    tell: F,
}

impl<F: Fn(TileReadError) + Send + Sync> MappedWords for Watched<F> {
    fn words(&self) -> &[u64] {
        bytemuck::try_cast_slice(self.file.bytes()).unwrap_or_default()
    }

    fn is_intact(&self) -> bool {
        self.file.is_intact()
    }

    fn discard(&self) {
        self.file.discard();
        (self.tell)(TileReadError::Lost(self.digest));
    }
}
