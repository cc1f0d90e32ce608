//! Meshes a tile for the TIN method, and chooses the cheapest kind of patch for it: a TIN, or a regular or non-regular
//! grid.
//!
//! The choice among kinds follows Baumann et al., "A Hybrid, Hierarchical Data Structure for Real-Time Terrain
//! Visualization".

use terrain::lod::tin::{GridPatchChain, MeshGoal, TinLod, greedy_tin, grid_patch_codec, tin_codec};
use terrain::tile::{HeightGrid, PatchKind};

/// When kinds are compared, a vertex of the finest mesh costs as much as this many stored bytes. It trades the size of
/// the cache for the time to draw.
const BYTES_PER_VERTEX: usize = 4;

/// A tile's meshes from coarse to fine, ready to be stored.
pub struct EncodedLodChain {
    pub kind: PatchKind,
    pub payload: Vec<u8>,
    /// The size and the error of the finest mesh.
    pub finest: TinLod,
}

impl EncodedLodChain {
    fn cost(&self) -> usize {
        self.payload.len() + BYTES_PER_VERTEX * self.finest.point_count as usize
    }
}

/// Builds a chain of `forced_kind`, or of the cheapest kind if that is `None`. Only a TIN can follow the outline of
/// voids, so it stands in where a grid patch fails. Returns `None` if the outline is too ragged for a TIN too.
pub fn build_lod_chain(grid: &HeightGrid, goal: MeshGoal, forced_kind: Option<PatchKind>) -> Option<EncodedLodChain> {
    if let Some(kind) = forced_kind {
        return grid_patch_chain(grid, goal, kind).or_else(|| tin_chain(grid, goal));
    }
    let tin = tin_chain(grid, goal)?;
    Some(cheaper_grid_patch_chain(grid, goal, &tin).unwrap_or(tin))
}

/// Returns a chain of grid patches if one is as accurate as the TIN and cheaper, with at most a quarter more vertices.
fn cheaper_grid_patch_chain(grid: &HeightGrid, goal: MeshGoal, tin: &EncodedLodChain) -> Option<EncodedLodChain> {
    let max_points = tin.finest.point_count as usize * 5 / 4;
    let kind = GridPatchChain::likely_kind(grid, goal, max_points)?;
    let candidate = grid_patch_chain(grid, MeshGoal { max_points, ..goal }, kind)?;
    let is_accurate = candidate.finest.error_m <= tin.finest.error_m.max(goal.tolerance_m);
    (is_accurate && candidate.cost() < tin.cost()).then_some(candidate)
}

fn tin_chain(grid: &HeightGrid, goal: MeshGoal) -> Option<EncodedLodChain> {
    let chain = greedy_tin(grid, goal)?;
    Some(EncodedLodChain { kind: PatchKind::Tin, payload: tin_codec::encode(&chain), finest: *chain.lods.last()? })
}

fn grid_patch_chain(grid: &HeightGrid, goal: MeshGoal, kind: PatchKind) -> Option<EncodedLodChain> {
    let chain = GridPatchChain::new(grid, goal, kind)?;
    let finest = chain.lods.last()?.lod;
    Some(EncodedLodChain { kind, payload: grid_patch_codec::encode(&chain), finest })
}
