//! The interface behind which the LOD methods stand when a dataset is drawn. Each method implements it in the
//! `method.rs` of its folder, and `dispatch` picks a dataset's implementation.

use super::mesh_choice_cache::MeshCache;
use super::selection_query::SelectionQuery;
use super::tile_bounds::TileBounds;
use crate::camera::view::Magnification;
use crate::geo::georeference::Georeference;
use crate::patch::{MeshSummary, Morph, Patch};
use crate::tile::{Accuracy, Digest, StoredTile, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

/// One dataset's LOD method, as selection, streaming and the cache see it.
pub trait DrawMethod {
    /// Returns where the dataset's patches come from.
    fn patch_source(&self) -> PatchSource<'_>;

    /// Whether the surface morphs from one view to the next, so that nothing pops. Such a surface may leave a tile's
    /// range of heights.
    fn morphs(&self) -> bool;

    /// Lists the stored payloads that the method reads, apart from those that the tree's nodes name.
    fn payload_digests(&self) -> Vec<Digest>;
}

/// Where the patches of a dataset come from.
#[derive(Clone, Copy)]
pub enum PatchSource<'a> {
    /// Selection walks the quadtree and chooses the tiles. Each tile's patch is loaded on its own, and seams join it to
    /// its neighbours.
    PerTile(&'a dyn TileLod),
    /// A `Refiner` makes one mesh of the whole dataset from a vertex file, and cuts it into tiles that fit together.
    WholeDataset { vertex_file: Digest },
}

impl<'a> PatchSource<'a> {
    /// Returns the method's steps for one tile, if patches are loaded tile by tile.
    pub fn tile_lod(self) -> Option<&'a dyn TileLod> {
        match self {
            Self::PerTile(tile_lod) => Some(tile_lod),
            Self::WholeDataset { .. } => None,
        }
    }
}

/// The steps of a method whose patches are loaded tile by tile. None is called more than a few times for a tile in a
/// frame.
pub trait TileLod {
    /// Returns what a tile's patch is made from, or `None` if the tile has no ground.
    fn patch_inputs(&self, key: TileKey) -> Option<PatchInputs>;

    /// Loads the patch of a tile that has a node, or that lies within a level-0 tile that has one.
    fn load_patch(&self, cache: &TileCache, georeference: &Georeference, key: TileKey) -> Result<Patch, MissingTile>;

    /// Whether a `RangePyramid` gives the range of heights that the tile's patch has, so that the tile can be bounded
    /// before it is meshed.
    fn is_in_range_pyramid(&self, key: TileKey) -> bool;

    /// Whether a tile must give way to its children, as far as the accuracy of its finest mesh tells.
    fn needs_children(&self, query: &SelectionQuery, tile: &VisibleTile, finest: Accuracy) -> bool;

    /// Chooses the coarsest mesh of a tile's patch that meets the threshold, or else the finest. Returns `None` if the
    /// patch is all void.
    fn choose_mesh(
        &self,
        query: &SelectionQuery,
        tile: &VisibleTile,
        patch: &Patch,
        cache: MeshCache,
    ) -> Option<ChosenMesh>;
}

/// The payloads that identify a patch. A tile with the same inputs and the same georeference has the same patch, so
/// that patch stays loaded when its dataset is baked again.
#[derive(Clone, Copy, Hash)]
pub struct PatchInputs {
    /// A grid whose digest depends on all the heights that the patch is made from.
    pub grid: Digest,
    /// The payload of the source's own triangles, if the patch has any.
    pub source_tin: Option<StoredTile>,
}

/// A tile as the views see it.
#[derive(Clone, Copy)]
pub struct VisibleTile<'a> {
    pub key: TileKey,
    pub bounds: &'a TileBounds,
    /// The largest magnification of the bounds in any view.
    pub magnification: Magnification,
}

/// How a patch is to be drawn. The fields that `Draw` has too mean the same there.
pub struct ChosenMesh {
    pub mesh: usize,
    pub summary: MeshSummary,
    pub morph: Option<Box<Morph>>,
    pub bound_px: Option<f64>,
    pub accuracy: Accuracy,
    /// The mesh has turned out to be over the threshold, and smaller tiles would do better.
    pub needs_children: bool,
}
