//! A tile cache in memory, for tests of the bake as a library.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use terrain::tile::Digest;
use terrain::tile_cache::{MappedWords, MissingTile, PayloadSource};
use terrain_bake::{Error, TileSink};

/// Takes what a bake makes, and gives it to readers of tiles.
#[derive(Default)]
pub struct MemoryCache {
    payloads: Mutex<HashMap<Digest, Vec<u8>>>,
    vertex_files: Mutex<HashMap<Digest, Arc<MappedFile>>>,
}

impl MemoryCache {
    /// Returns a copy of every payload. Vertex files are left out.
    pub fn payloads(&self) -> HashMap<Digest, Vec<u8>> {
        self.payloads.lock().unwrap().clone()
    }
}

impl PayloadSource for MemoryCache {
    fn read(&self, digest: Digest) -> Result<Vec<u8>, MissingTile> {
        self.payloads.lock().unwrap().get(&digest).cloned().ok_or(MissingTile(digest))
    }

    fn map(&self, digest: Digest) -> Result<Arc<dyn MappedWords>, MissingTile> {
        let file = self.vertex_files.lock().unwrap().get(&digest).cloned();
        Ok(file.ok_or(MissingTile(digest))?)
    }
}

struct MappedFile(memmap2::Mmap);

impl MappedWords for MappedFile {
    fn words(&self) -> &[u64] {
        bytemuck::cast_slice(&self.0)
    }

    fn is_intact(&self) -> bool {
        true
    }

    fn discard(&self) {
        panic!("a vertex file was found damaged");
    }
}

impl TileSink for MemoryCache {
    fn has(&self, digest: Digest) -> bool {
        self.payloads.lock().unwrap().contains_key(&digest)
    }

    fn get(&self, digest: Digest) -> Result<Vec<u8>, Error> {
        self.read(digest).map_err(|missing| Error::Cache(missing.to_string()))
    }

    fn put(&self, digest: Digest, payload: &[u8]) -> Result<(), Error> {
        self.payloads.lock().unwrap().insert(digest, payload.into());
        Ok(())
    }

    fn draft_vertex_file(&self, _: Digest, _: u64) -> Result<PathBuf, Error> {
        Ok(tempfile::NamedTempFile::new().unwrap().path().into())
    }

    fn put_vertex_file(&self, digest: Digest, draft: &Path) -> Result<(), Error> {
        // SAFETY: the file loses its name at once, so nothing changes it.
        let map = unsafe { memmap2::Mmap::map(&std::fs::File::open(draft).unwrap()) }.unwrap();
        std::fs::remove_file(draft).unwrap();
        self.vertex_files.lock().unwrap().insert(digest, MappedFile(map).into());
        Ok(())
    }

    fn progress(&self, fraction: f32) {
        assert!((0.0..=1.0).contains(&fraction));
    }
}
