//! The interface through which a bake stores its tiles and reaches other machines.

use std::path::{Path, PathBuf};

use terrain::codec::DecodeError;
use terrain::tile::Digest;

use crate::error::{Error, Result};

/// The destination of a bake's payloads. The bake also reads them back, to make coarser tiles from finer ones.
pub trait TileSink: Sync {
    /// Returns whether a payload is stored, so that it need not be made.
    fn has(&self, digest: Digest) -> bool;

    /// Reads a stored payload.
    fn get(&self, digest: Digest) -> Result<Vec<u8>>;

    /// Stores a payload.
    fn put(&self, digest: Digest, payload: &[u8]) -> Result<()>;

    /// Returns an unused path at which to write a continuous dataset's vertex file, with room for `bytes` bytes.
    fn draft_vertex_file(&self, digest: Digest, bytes: u64) -> Result<PathBuf>;

    /// Takes over a complete vertex file that was written at a path from [`Self::draft_vertex_file`].
    fn put_vertex_file(&self, digest: Digest, draft: &Path) -> Result<()>;

    /// Reports the fraction of the bake that is done, from 0 to 1.
    fn progress(&self, fraction: f32);

    /// Returns whether the bake should write vertex files. If not, the machine that draws makes them from the tiles.
    fn accepts_vertex_files(&self) -> bool {
        true
    }

    /// Returns whether other machines would take sub-jobs of the bake.
    fn has_workers(&self) -> bool {
        false
    }

    /// Offers encoded sub-jobs to the workers, and calls `on_result` once for each result, with its sub-job's index.
    /// Sub-jobs may be left without a result, and the bake then runs them itself.
    fn distribute(&self, _subjobs: Vec<Vec<u8>>, _on_result: &mut dyn FnMut(usize, &[u8]) -> Result<()>) -> Result<()> {
        Ok(())
    }
}

/// Reads a payload from a sink and decodes it.
pub fn fetch<T>(
    sink: &dyn TileSink,
    digest: Digest,
    decode: impl Fn(&[u8]) -> std::result::Result<T, DecodeError>,
) -> Result<T> {
    let payload = sink.get(digest)?;
    decode(&payload)
        .map_err(|cause| Error::Cache(format!("cannot use tile {digest:?}: {cause}; delete the cache folder")))
}
