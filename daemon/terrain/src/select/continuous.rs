//! The walk over the tiles of a continuous mesh.

use super::walk::{Choice, Walk};
use super::{Draw, Origin, Part, Resident, Use};
use crate::continuous::{Aim, Cut, Lead, Metric};

impl<'a, R: Resident> Walk<'a, R> {
    /// Returns whether all that shows has a texture.
    pub(super) fn visit_cut(&mut self, cut: &'a Cut) -> bool {
        let (query, mut is_covered) = (self.query, true);
        let metric = Metric::new(query.tree, query.placement, &Aim::new(&query, Lead::default()));
        for (number, tile) in cut.tiles.iter().enumerate().filter(|(_, tile)| !self.resident.is_hidden(tile.key)) {
            let (key, patch, accuracy) = (tile.key, &*tile.patch, tile.patch.meshes[0].accuracy);
            let mut footprint = self.footprint(key, patch.range_m);
            footprint.bounds = footprint.bounds.grown(footprint.sag_m(tile.longest_edge));
            // An eye in a box may yet be far from the ground.
            let eyes = query.views.iter().map(|view| view.eye);
            if footprint.unrounded().error_m(accuracy) > 0.0
                && eyes.clone().any(|eye| footprint.bounds.distance(eye) < footprint.bounds.half.z)
            {
                let clearances = eyes.map(|eye| patch.clearance_m(eye, query.exaggeration));
                footprint.bounds.clearance_m = clearances.fold(f64::MAX, f64::min);
            }
            let magnification = match self.look_at(&footprint) {
                Some((magnification, true)) => magnification,
                Some((_, false)) => {
                    self.selection.occluded.push(footprint.bounds);
                    continue;
                }
                None => {
                    self.lookouts.iter_mut().for_each(|lookout| lookout.note_unseen(&query, key, patch.range_m));
                    continue;
                }
            };
            let mut lineage = (key.level..=query.tree.shape.root().level).rev().map(|level| key.ancestor(level));
            let finest = lineage.find(|&key| !self.resident.has_finer_surface(key)).unwrap_or(key);
            let wanted = self.wanted_surface(key, finest, key.texel() * footprint.cell_m * magnification.across);
            // Its patch is at hand, but what joins it to other datasets may not be.
            self.selection.uses.push(Use { part: Part::Patch, key, needed: true });
            self.note(Part::Surface, wanted, true);
            self.note(Part::Surface, wanted.ancestor((wanted.level + 1).min(query.tree.shape.root().level)), false);
            let Some(surface) = self.best_surface([wanted, finest]) else {
                is_covered = false;
                continue;
            };
            let bound_px =
                Some(cut.error_px(tile, &metric).max(footprint.unrounded().hemless_px(accuracy, magnification)));
            let draw = self.draw(key, patch, Choice { mesh: 0, morph: None, bound_px, accuracy }, surface, footprint);
            self.lookouts.iter_mut().for_each(|lookout| lookout.note_occluder(&query, &draw, patch));
            self.selection.draws.push(Draw { origin: Origin::Cut(number), ..draw });
        }
        is_covered
    }
}
