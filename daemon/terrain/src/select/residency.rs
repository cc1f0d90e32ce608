//! The interface between selection and streaming: what is resident, and what selection asks to have loaded.

use std::sync::Arc;

use crate::geometry::oriented_box::OrientedBox;
use crate::lod::continuous::ContinuousMesh;
use crate::lod::draw::TileHandle;
use crate::lod::tin::RangePyramid;
use crate::patch::Patch;
use crate::tile::TileKey;

/// Tells selection which tiles are loaded, and what else in the scene bears on them.
pub trait ResidentTiles {
    /// Whether a resource is loaded. A walk asks this of each tile that it visits, and asks for the resource itself only
    /// when that is new to its cache.
    fn has(&self, resource: TileResource, tile: TileHandle) -> bool;
    /// Returns a tile's patch, if it is loaded.
    fn patch(&self, tile: TileHandle) -> Option<&Arc<Patch>>;
    /// Returns the range pyramid of a tile of level 0, if it is loaded.
    fn range_pyramid(&self, tile: TileHandle) -> Option<&RangePyramid>;
    /// Returns the latest mesh of a continuous dataset, whatever views it was refined for.
    fn continuous_mesh(&self) -> Option<&ContinuousMesh> {
        None
    }
    /// Whether the textures of the tile's children would show more than its own.
    fn has_finer_surface(&self, tile: TileHandle) -> bool;
    /// Whether a later dataset covers all of the tile.
    fn is_hidden(&self, _tile: TileHandle) -> bool {
        false
    }
    /// Whether the tile is cut by another dataset, or joined to one.
    fn meets_other_dataset(&self, _key: TileKey) -> bool {
        false
    }
    /// Whether impostors stand in for all of a box.
    fn is_in_impostors(&self, _obb: &OrientedBox) -> bool {
        false
    }
}

/// One of the things that are loaded for a tile.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TileResource {
    /// The tile's meshes.
    Patch,
    /// The `RangePyramid` of a tile of level 0.
    RangePyramid,
    /// All that goes into the tile's surface texture.
    Surface,
}

/// A resource to load if it is not resident, and to keep if it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TileRequest {
    pub resource: TileResource,
    pub tile: TileHandle,
    /// The settled picture cannot do without it. The other resources are for when the camera moves.
    pub is_required: bool,
}
