//! The walk over the tiles of a continuous mesh.

use super::walk::{MeshChoice, Walk};
use super::{Part, Resident, Use};
use crate::continuous::{Aim, Cut, Lead, Metric};

impl<'a, R: Resident> Walk<'a, R> {
    /// Returns whether all that shows has a texture.
    pub(super) fn visit_cut(&mut self, cut: &'a Cut) -> bool {
        let (query, mut is_covered) = (self.query, true);
        let metric = Metric::new(query.tree, query.placement, &Aim::new(&query, Lead::default()));
        for piece in &cut.tiles {
            let (key, patch, accuracy) = (piece.key, &piece.patch, piece.patch.meshes[0].accuracy);
            let tile = self.cache.find(query.tree, key);
            if self.resident.is_hidden(tile) {
                continue;
            }
            let mut footprint = self.footprint(tile, patch.range_m);
            footprint.bounds = footprint.bounds.grown(footprint.sag_m(piece.longest_edge));
            if footprint.unrounded().error_m(accuracy) > 0.0 && self.is_near_an_eye(&footprint.bounds) {
                footprint.bounds.clearance_m = self.clearance_m(patch);
            }
            let Some(appearance) = self.own_appearance(&footprint.bounds) else {
                self.note_outside(key, patch.range_m);
                continue;
            };
            if self.occlude(&footprint.bounds) {
                continue;
            }

            let magnification = appearance.magnification;
            let levels = (key.level..=query.tree.shape.root().level).rev();
            let mut lineage = levels.map(|level| self.cache.ancestor(tile, level));
            let finest = lineage.find(|&ancestor| !self.resident.has_finer_surface(ancestor)).unwrap_or(tile);
            let surfaces = self.surface_choice(key, finest, key.texel() * footprint.cell_m * magnification.across);
            // Its patch is at hand, but what joins it to other datasets may not be.
            self.selection.uses.push(Use { part: Part::Patch, tile, needed: true });
            self.need(Part::Surface, surfaces.wanted);
            self.stand_by(Part::Surface, self.cache.ancestor(surfaces.wanted, surfaces.wanted.key.level + 1));
            let Some(surface) = self.best_surface(surfaces) else {
                is_covered = false;
                continue;
            };
            self.stand_by(Part::Surface, surface);

            let bound_px = cut.error_px(piece, &metric).max(footprint.unrounded().hemless_px(accuracy, magnification));
            let choice = MeshChoice::only_mesh(patch.clone(), query.exaggeration, accuracy, Some(bound_px));
            self.draw(tile, choice, surface, &footprint, &appearance);
            self.add_latest_as_occluder();
        }
        is_covered
    }
}
