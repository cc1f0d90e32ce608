//! Gathers what a walk must know of a tile before visiting it: its range of heights, its box and its size on screen.

use super::cached_node::RangeSource;
use super::residency::{ResidentTiles, TileResource};
use super::walk_state::Walk;
use crate::camera::view::ScreenExtent;
use crate::lod::draw::TileHandle;
use crate::lod::tile_bounds::TileBounds;

/// A tile with some ground, before it is visited.
pub(super) struct CandidateTile {
    pub tile: TileHandle,
    /// The lowest and the highest height under the tile.
    pub range_m: [f32; 2],
    /// The tile's patch is resident.
    pub has_patch: bool,
    /// The tile's box is final only once its patch is resident.
    pub is_bounded_by_patch: bool,
    pub bounds: TileBounds,
    /// This is `None` if the tile is outside the views.
    pub extent: Option<ScreenExtent>,
}

impl<R: ResidentTiles> Walk<'_, R> {
    /// Returns `None` for a tile that has no ground, or lies under a later dataset.
    #[inline]
    pub(super) fn candidate(&mut self, tile: TileHandle, parent_range_m: [f32; 2]) -> Option<CandidateTile> {
        let range_source = self.cache.node(tile).range_source;
        if range_source == RangeSource::Nothing || self.resident.is_hidden(tile) {
            return None;
        }
        self.cache.prefetch_patch(tile);
        let has_patch = self.resident.has(TileResource::Patch, tile);
        let range_m = match range_source {
            RangeSource::Nothing | RangeSource::Manifest => self.cache.node(tile).range_m?,
            RangeSource::Pyramid => self.cache.pyramid_range_m(tile, self.resident)?,
            RangeSource::Patch if has_patch => self.patch_range_m(tile)?,
            RangeSource::Patch => parent_range_m,
        };
        let mut bounds = self.tile_bounds(tile, range_m);
        let is_near_an_eye = tile.key.level < 0 && self.is_near_an_eye(&bounds.obb);
        if is_near_an_eye
            && has_patch
            && let Some((patch, _)) = self.cache.patch(tile, self.resident)
        {
            bounds.obb.clearance_m = self.clearance_m(&patch);
        }
        let is_bounded_by_patch = is_near_an_eye || range_source == RangeSource::Patch;
        let extent = self.local_screen_extent(&bounds.obb);
        Some(CandidateTile { tile, range_m, has_patch, is_bounded_by_patch, bounds, extent })
    }

    /// Returns the range of heights of a resident patch, or `None` if it is all void.
    #[inline]
    fn patch_range_m(&mut self, tile: TileHandle) -> Option<[f32; 2]> {
        let range_m = self.cache.node_with_patch(tile, self.resident).range_m;
        if range_m.is_none() {
            // The patch is kept, so that the tile stays known to be void.
            self.require(TileResource::Patch, tile);
        }
        range_m
    }
}
