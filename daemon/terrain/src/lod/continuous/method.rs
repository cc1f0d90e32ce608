//! The continuous method's implementation of the LOD interface. It only names the vertex file, since a `Refiner` does
//! all the rest, away from the frame's thread.

use std::collections::BTreeMap;

use crate::lod::interface::{DrawMethod, PatchSource};
use crate::tile::{Digest, TileKey};

/// A dataset that was baked for the continuous method.
pub struct ContinuousMethod<'a> {
    pub error_grids: &'a BTreeMap<TileKey, Digest>,
    pub vertex_file: Digest,
}

impl DrawMethod for ContinuousMethod<'_> {
    fn patch_source(&self) -> PatchSource<'_> {
        PatchSource::WholeDataset { vertex_file: self.vertex_file }
    }

    fn morphs(&self) -> bool {
        true
    }

    fn payload_digests(&self) -> Vec<Digest> {
        self.error_grids.values().copied().chain([self.vertex_file]).collect()
    }
}
