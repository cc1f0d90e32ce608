//! Selection for the continuous method. The mesh comes with its tiles chosen, so the walk only culls them and chooses
//! their textures.

use super::walk_state::{MeshChoice, Walk};
use super::{ResidentTiles, TileRequest, TileResource};
use crate::lod::continuous::{ContinuousMesh, ErrorMetric, MeshTile, MotionMargin, RefineRequest};
use crate::lod::draw::TileHandle;
use crate::lod::tile_bounds::TileBounds;

impl<'a, R: ResidentTiles> Walk<'a, R> {
    /// Draws the visible tiles of a continuous mesh. Returns whether each of them has a texture.
    pub(super) fn visit_continuous_mesh(&mut self, mesh: &'a ContinuousMesh) -> bool {
        let query = self.query;
        let request = RefineRequest::new(&query, MotionMargin::default());
        let metric = ErrorMetric::new(query.tree, query.georeference, &request);
        let mut is_covered = true;
        for mesh_tile in &mesh.tiles {
            let MeshTile { key, patch, .. } = mesh_tile;
            let tile = self.cache.find(query.tree, self.tile_lod, *key);
            if self.resident.is_hidden(tile) {
                continue;
            }
            let bounds = self.mesh_tile_bounds(tile, mesh_tile);
            let Some(extent) = self.local_screen_extent(&bounds.obb) else {
                self.check_eyes_against_unseen_tile(*key, patch.range_m);
                continue;
            };
            if self.cull_if_occluded(&bounds.obb) {
                continue;
            }

            // The patch is at hand, but what joins it to other datasets may not be.
            self.selection.requests.push(TileRequest { resource: TileResource::Patch, tile, is_required: true });
            let texel_px = key.texel_cells() * bounds.cell_m * extent.magnification.perpendicular;
            let Some(surface) = self.request_mesh_tile_surface(tile, texel_px) else {
                is_covered = false;
                continue;
            };

            let accuracy = patch.meshes[0].accuracy;
            let full_detail_px = bounds.without_rounding().error_px_without_skirt(accuracy, extent.magnification);
            let bound_px = mesh.error_px(mesh_tile, &metric).max(full_detail_px);
            let choice = MeshChoice::only_mesh(patch.clone(), query.exaggeration, accuracy, Some(bound_px));
            self.push_draw(tile, choice, surface, &bounds, &extent);
            self.add_latest_as_occluder();
        }
        is_covered
    }

    /// Returns a tile's bounds, widened by the sag of its largest triangle.
    fn mesh_tile_bounds(&mut self, tile: TileHandle, mesh_tile: &MeshTile) -> TileBounds {
        let patch = &mesh_tile.patch;
        let mut bounds = self.tile_bounds(tile, patch.range_m);
        bounds.obb = bounds.obb.expanded(bounds.sag_m(mesh_tile.longest_edge_cells));
        if bounds.without_rounding().error_m(patch.meshes[0].accuracy) > 0.0 && self.is_near_an_eye(&bounds.obb) {
            bounds.obb.clearance_m = self.clearance_m(patch);
        }
        bounds
    }

    /// Requests the texture that a tile needs, whose own texels would span `texel_px`. Returns the best resident one.
    fn request_mesh_tile_surface(&mut self, tile: TileHandle, texel_px: f64) -> Option<TileHandle> {
        let levels_from_root = (tile.key.level..=self.query.tree.shape.root().level).rev();
        let mut ancestors = levels_from_root.map(|level| self.cache.ancestor(tile, level));
        let finest = ancestors.find(|&ancestor| !self.resident.has_finer_surface(ancestor)).unwrap_or(tile);
        let choice = self.surface_choice(tile.key, finest, texel_px);
        self.require(TileResource::Surface, choice.wanted);
        let coarser = self.cache.ancestor(choice.wanted, choice.wanted.key.level + 1);
        self.request_optional(TileResource::Surface, coarser);

        let surface = self.best_surface(choice)?;
        self.request_optional(TileResource::Surface, surface);
        Some(surface)
    }
}
