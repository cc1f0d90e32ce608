//! The walk over the tiles of a continuous mesh.

use super::walk::{MeshChoice, Walk};
use super::{ResidentTiles, TileRequest, TileResource};
use crate::lod::continuous::{ContinuousMesh, ErrorMetric, MotionMargin, RefineRequest};

impl<'a, R: ResidentTiles> Walk<'a, R> {
    /// Returns whether all that shows has a texture.
    pub(super) fn visit_cut(&mut self, cut: &'a ContinuousMesh) -> bool {
        let (query, mut is_covered) = (self.query, true);
        let metric =
            ErrorMetric::new(query.tree, query.georeference, &RefineRequest::new(&query, MotionMargin::default()));
        for piece in &cut.tiles {
            let (key, patch, accuracy) = (piece.key, &piece.patch, piece.patch.meshes[0].accuracy);
            let tile = self.cache.find(query.tree, key);
            if self.resident.is_hidden(tile) {
                continue;
            }
            let mut footprint = self.tile_bounds(tile, patch.range_m);
            footprint.obb = footprint.obb.expanded(footprint.sag_m(piece.longest_edge_cells));
            if footprint.without_rounding().error_m(accuracy) > 0.0 && self.is_near_an_eye(&footprint.obb) {
                footprint.obb.clearance_m = self.clearance_m(patch);
            }
            let Some(appearance) = self.local_screen_extent(&footprint.obb) else {
                self.note_outside(key, patch.range_m);
                continue;
            };
            if self.cull_if_occluded(&footprint.obb) {
                continue;
            }

            let magnification = appearance.magnification;
            let levels = (key.level..=query.tree.shape.root().level).rev();
            let mut lineage = levels.map(|level| self.cache.ancestor(tile, level));
            let finest = lineage.find(|&ancestor| !self.resident.has_finer_surface(ancestor)).unwrap_or(tile);
            let surfaces =
                self.surface_choice(key, finest, key.texel_cells() * footprint.cell_m * magnification.perpendicular);
            // Its patch is at hand, but what joins it to other datasets may not be.
            self.selection.requests.push(TileRequest { resource: TileResource::Patch, tile, is_required: true });
            self.require(TileResource::Surface, surfaces.wanted);
            self.request_optional(
                TileResource::Surface,
                self.cache.ancestor(surfaces.wanted, surfaces.wanted.key.level + 1),
            );
            let Some(surface) = self.best_surface(surfaces) else {
                is_covered = false;
                continue;
            };
            self.request_optional(TileResource::Surface, surface);

            let bound_px = cut
                .error_px(piece, &metric)
                .max(footprint.without_rounding().error_px_without_skirt(accuracy, magnification));
            let choice = MeshChoice::only_mesh(patch.clone(), query.exaggeration, accuracy, Some(bound_px));
            self.push_draw(tile, choice, surface, &footprint, &appearance);
            self.add_latest_as_occluder();
        }
        is_covered
    }
}
