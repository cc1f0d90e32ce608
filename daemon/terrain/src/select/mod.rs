//! Chooses what to draw. The result is a pure function of a tree, some views and what is resident; a `NodeCache` only
//! saves it from working out again what does not depend on the views.
//!
//! 1. A tile is left out if it is under a later dataset, or if each view has it outside, hidden or in an impostor.
//! 2. A tile is refined if its finest mesh is over the geometry threshold, or its texels are over the texture
//!    threshold and finer ones exist. Rough ground below level 0 is refined without being meshed if the error that its
//!    meshing aims at is well over the threshold.
//! 3. Where a tile is missing, its nearest resident ancestor is drawn, so there is never a hole. If other descendants of
//!    that ancestor are there, only the missing tile's part of it is.
//! 4. A tile is drawn with its coarsest mesh that meets the geometry threshold, and with the texture of its coarsest
//!    ancestor that meets the texture threshold.
//! 5. Nearer children come first, and what is drawn hides what comes later. A stored tile that is fine enough does that
//!    for all its descendants.
//! 6. A tile gets a boundary skirt if a ray can reach its outline from outside: at a void, or at an edge that faces an
//!    eye.
//! 7. A nested tile is also refined until it is small beside its distance, so that it spans no more than three levels.
//! 8. A continuous mesh comes with its tiles chosen, and only rules 1, 5, 6 and the textures' part of 4 apply.
//! 9. Where several GPUs or nodes share a view, a tile is left out too if only the others draw it.

mod ancestor_fallback;
mod continuous;
mod node_cache;
mod quadtree;
mod walk;

use std::sync::Arc;

pub use node_cache::NodeCache;

use self::walk::{Walk, WalkAssumptions, WalkPurpose};
use crate::geometry::oriented_box::OrientedBox;
use crate::lod::continuous::ContinuousMesh;
use crate::lod::draw::{Draw, TileHandle};
use crate::lod::query::SelectionQuery;
use crate::lod::tin::RangePyramid;
use crate::patch::Patch;
use crate::tile::TileKey;

/// Tells selection which tiles are loaded, and what else in the scene bears on them.
pub trait ResidentTiles {
    /// A walk asks this of each tile that it visits, and for the part itself only when that is new to its cache.
    fn has(&self, part: TileResource, tile: TileHandle) -> bool;
    fn patch(&self, tile: TileHandle) -> Option<&Arc<Patch>>;
    fn range_pyramid(&self, tile: TileHandle) -> Option<&RangePyramid>;
    /// The latest mesh of a continuous dataset, whatever views it was refined for.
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
    fn is_in_impostors(&self, _bounds: &OrientedBox) -> bool {
        false
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TileResource {
    Patch,
    /// The `RangePyramid` of a tile of level 0.
    RangePyramid,
    /// All that goes into the tile's surface texture.
    Surface,
}

/// Something to load if it is not resident, and to keep if it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TileRequest {
    pub resource: TileResource,
    pub tile: TileHandle,
    /// The settled picture cannot do without it. The others stand by for when the camera moves.
    pub is_required: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Front to back.
    pub draws: Vec<Draw>,
    /// Front to back too.
    pub requests: Vec<TileRequest>,
    /// The tiles that were left out for being hidden.
    pub occluded: Vec<OrientedBox>,
    /// The draws leave no hole.
    pub is_covered: bool,
    /// Nothing needed is missing.
    pub is_complete: bool,
}

/// `cache` must be new, or have served only queries with the same tree and placement.
pub fn select(query: SelectionQuery, resident: &impl ResidentTiles, cache: &mut NodeCache) -> Selection {
    walk_until_right(query, resident, cache, WalkPurpose::Drawing)
}

/// Gives only the uses, for views that are yet to come. It is quicker, since nothing has to stand in for a missing tile.
pub fn select_requests(
    query: SelectionQuery,
    resident: &impl ResidentTiles,
    cache: &mut NodeCache,
) -> Vec<TileRequest> {
    walk_until_right(query, resident, cache, WalkPurpose::Loading).requests
}

fn walk_until_right(
    query: SelectionQuery,
    resident: &impl ResidentTiles,
    cache: &mut NodeCache,
    purpose: WalkPurpose,
) -> Selection {
    cache.begin_selection(&query);
    let mut assumptions = WalkAssumptions::default();
    loop {
        match Walk::run(query, resident, cache, purpose, assumptions) {
            Ok(selection) => return selection,
            Err(corrected) => assumptions = corrected,
        }
    }
}
