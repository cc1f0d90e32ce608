//! The walk down a tree of tiles.

use glam::{BVec2, DVec2};

use super::{Draw, Origin, Part, Query, Resident, Selection, Use};
use crate::footprint::Footprint;
use crate::nested::{Morph, Sight};
use crate::occlusion::ViewOcclusion;
use crate::patch::{EXACT_LEVEL, Mesh, Patch};
use crate::tile::{DEEPEST_LEVEL, TileKey};
use crate::tree::{Accuracy, Method};
use crate::view::Magnification;

/// Nested tiles of this level have four cells. The tolerance hardly matters in one that is near enough to span more levels.
const SMALLEST_NESTED: i8 = -7;

/// How a patch is drawn.
#[derive(Clone, Copy)]
pub struct Choice {
    pub mesh: usize,
    pub morph: Option<Morph>,
    pub bound_px: Option<f64>,
    pub accuracy: Accuracy,
}

pub struct Walk<'a, R> {
    pub query: Query<'a>,
    pub resident: &'a R,
    pub selection: Selection,
    pub lookouts: Vec<ViewOcclusion<'a>>,
    /// Whether an eye is before the raster's first column and row, and past its last.
    beyond: [BVec2; 2],
}

impl<'a, R: Resident> Walk<'a, R> {
    pub fn run(query: Query<'a>, resident: &'a R, is_buried: bool) -> (Selection, bool) {
        let lookout = |view| ViewOcclusion::new(&query, view, is_buried, &|key| resident.is_joined(key));
        let (root, lookouts) = (query.tree.shape.root(), query.views.iter().map(lookout).collect::<Vec<_>>());
        let mut beyond = [BVec2::FALSE; 2];
        for at in lookouts.iter().map(|lookout| lookout.over) {
            let sides = at.map_or([BVec2::TRUE; 2], |at| [at.cmplt(DVec2::ZERO), at.cmpgt(query.tree.shape.cells())]);
            beyond = [beyond[0] | sides[0], beyond[1] | sides[1]];
        }
        let selection = Selection { covered: true, complete: true, ..Default::default() };
        let mut walk = Self { query, resident, selection, lookouts, beyond };
        if let Some(node) = query.tree.root() {
            walk.note(Part::Surface, root, true);
            let is_covered = if let Method::Continuous { .. } = query.tree.method {
                resident.cut().is_some_and(|cut| walk.visit_cut(cut))
            } else {
                walk.note(Part::Patch, root, true);
                walk.visit(root, node.range_m, walk.footprint(root, node.range_m), None)
            };
            walk.selection.covered &= is_covered;
        }
        (walk.selection, walk.lookouts.iter().any(|lookout| lookout.is_buried))
    }

    pub fn footprint(&self, key: TileKey, range_m: [f32; 2]) -> Footprint {
        let (tree, mut footprint) = (self.query.tree, self.query.footprint(key, range_m));
        let (first, last) = tree.shape.extent(key);
        let faces_eye = first.cmpeq(DVec2::ZERO) & self.beyond[0] | last.cmpeq(tree.shape.cells()) & self.beyond[1];
        footprint.hemmed = faces_eye.any() || tree.nodes.get(&key.ancestor(0)).is_some_and(|node| node.open);
        if tree.morphs() {
            // A coarse triangle takes its corners from beyond the tile.
            let pixels = self.query.views.iter().map(|view| view.pixel_m(footprint.bounds.farthest(view.eye)));
            let off_m = pixels.fold(0.0, f64::max) * self.query.thresholds.geometry_px;
            let [low, high] = tree.root().map_or(range_m, |root| root.range_m);
            footprint.bounds.half.z += off_m.min(f64::from(high - low) * self.query.exaggeration);
        }
        footprint
    }

    /// `None` for a tile without ground. One that is not cut yet is only known to lie within its parent.
    fn range(&self, key: TileKey, of_parent: [f32; 2]) -> Option<[f32; 2]> {
        if key.level >= 0 {
            return self.query.tree.nodes.get(&key).map(|node| node.range_m);
        }
        match self.resident.patch(key) {
            Some(patch) => (!patch.meshes.is_empty()).then_some(patch.range_m),
            None => self.query.tree.shape.has(key).then_some(of_parent),
        }
    }

    pub fn note(&mut self, part: Part, key: TileKey, needed: bool) {
        self.selection.uses.push(Use { part, key, needed });
        self.selection.complete &= !needed
            || match part {
                Part::Patch => self.resident.patch(key).is_some(),
                Part::Surface => self.resident.has_surface(key),
            };
    }

    /// How large a box looks, if any view has it in its frustum, and whether some of it may show.
    pub fn look_at(&mut self, footprint: &Footprint) -> Option<(Magnification, bool)> {
        let (bounds, mut seen, mut shows) = (&footprint.bounds, None::<Magnification>, false);
        if !self.query.views.iter().any(|view| view.concerns(bounds)) {
            return None;
        }
        for lookout in &mut self.lookouts {
            if let Some(own) = lookout.view.magnification(bounds) {
                (seen, shows) = (Some(own.max(seen.unwrap_or(own))), shows || !lookout.hides(bounds));
            }
        }
        seen.map(|seen| (seen, shows))
    }

    /// The coarsest texture that meets the threshold, given the finest that there is.
    pub fn wanted_surface(&self, key: TileKey, finest: TileKey, texel_px: f64) -> TileKey {
        let coarser = (self.query.thresholds.texture_px / texel_px).log2().floor().clamp(0.0, 64.0) as i8;
        finest.ancestor((key.level + coarser).min(self.query.tree.shape.root().level))
    }

    /// Whether a tile's children would do better than a mesh of that accuracy, which is its finest.
    fn is_too_coarse(&self, key: TileKey, finest: Accuracy, Sight { footprint, magnification }: Sight) -> bool {
        let threshold = self.query.thresholds.geometry_px;
        let gains = key.level > EXACT_LEVEL
            || finest.deviation.vertical_m > self.query.tree.tolerance_m
            || footprint.drawing_px(finest, magnification) > threshold / 8.0;
        gains && footprint.error_px(finest, magnification) > threshold
    }

    /// What can be told of a nested tile without its patch.
    fn needs_nested_children(&self, key: TileKey, Sight { footprint, magnification }: Sight) -> bool {
        let Query { tree, views, thresholds, .. } = self.query;
        let nearest_m = |view: &crate::view::View| view.focal_px() / magnification.across;
        let is_near = views
            .iter()
            .any(|view| view.parallel_to_m.is_none() && 2.0 * footprint.bounds.half.length() > nearest_m(view));
        key.level > SMALLEST_NESTED && is_near
            || tree.nodes.get(&key).is_some_and(|node| {
                key.level > 0 && footprint.hemless_px(node.finest, magnification) > thresholds.geometry_px
            })
    }

    /// Returns whether the tile's visible part is covered; if not, none of it is drawn. `last_surface` is the finest
    /// texture that there is for this tile, once the walk has passed it.
    fn visit(&mut self, key: TileKey, range_m: [f32; 2], footprint: Footprint, last_surface: Option<TileKey>) -> bool {
        let Query { tree, thresholds, views, .. } = self.query;
        if self.resident.is_hidden(key) {
            return true;
        }
        let Some((magnification, shows)) = self.look_at(&footprint) else {
            self.lookouts.iter_mut().for_each(|lookout| lookout.note_unseen(&self.query, key, range_m));
            self.note(Part::Patch, key, key.level < 0 && self.resident.patch(key).is_some());
            return true;
        };
        if !shows || self.resident.is_in_impostors(&footprint.bounds) {
            self.selection.occluded.extend((!shows).then_some(footprint.bounds));
            if key.level < 0 && self.resident.patch(key).is_some() {
                // Its own range may be what leaves it out. Without the patch it would be loaded again.
                self.note(Part::Patch, key, true);
            }
            return true;
        }
        let patch = self.resident.patch(key);
        let last_surface = last_surface.or((!self.resident.has_finer_surface(key)).then_some(key));
        let texel_px = key.texel() * footprint.cell_m * magnification.across;
        let (sight, node) = (Sight { footprint: &footprint, magnification }, tree.nodes.get(&key));
        let finest = node.map(|node| node.finest).or_else(|| Some(patch?.meshes.last()?.accuracy));
        let by_tree = finest.is_some_and(|finest| {
            last_surface.is_none() && texel_px > thresholds.texture_px
                || if tree.morphs() {
                    self.needs_nested_children(key, sight)
                } else {
                    self.is_too_coarse(key, finest, sight)
                }
        });
        let by_patch = || {
            let patch = patch.filter(|patch| !patch.meshes.is_empty())?;
            let fit = patch.nest.as_ref()?.fit(patch, key, sight, &self.query);
            Some(fit.can_improve && fit.error_px > thresholds.geometry_px)
        };
        let refine = key.level > DEEPEST_LEVEL && (by_tree || by_patch() == Some(true));

        // A patch that itself tells whether to go on is needed even if it is not drawn.
        self.note(Part::Patch, key, !(refine && by_tree) || key.level < 0);
        let wanted = self.wanted_surface(key, last_surface.unwrap_or(key), texel_px);
        self.note(Part::Surface, wanted, !refine && finest.is_some());

        let textures = [wanted, last_surface.unwrap_or(key)];
        if refine {
            let before = (self.selection.draws.len(), self.selection.occluded.len());
            let mut children: Vec<_> =
                (key.children().into_iter()).filter_map(|child| self.child(child, range_m)).collect();
            let distance = |footprint: &Footprint| footprint.bounds.centre.distance_squared(views[0].eye);
            children.sort_by(|a, b| distance(&a.2).total_cmp(&distance(&b.2)));
            children.retain(|&(child, range_m, footprint)| !self.visit(child, range_m, footprint, last_surface));
            if children.is_empty() || self.selection.draws.len() > before.0 {
                children
                    .into_iter()
                    .for_each(|(child, range_m, _)| self.stop_gap(child, range_m, textures, magnification));
                return true;
            }
            self.selection.occluded.truncate(before.1);
        }

        let (Some(patch), Some(surface)) = (patch, self.best_surface(textures)) else { return false };
        if let Some(choice) = self.choose(patch, key, sight) {
            let draw = self.draw(key, patch, choice, surface, footprint);
            self.lookouts.iter_mut().for_each(|lookout| lookout.note_occluder(&self.query, &draw, patch));
            self.selection.draws.push(draw);
        }
        true
    }

    /// The coarsest mesh that meets the threshold, or else the finest.
    fn choose(&self, patch: &Patch, key: TileKey, sight: Sight) -> Option<Choice> {
        let last = patch.meshes.len().checked_sub(1)?;
        if let Some(fit) = patch.nest.as_ref().map(|nest| nest.fit(patch, key, sight, &self.query)) {
            return Some(Choice {
                mesh: fit.mesh,
                morph: Some(fit.morph),
                bound_px: Some(fit.error_px),
                accuracy: fit.accuracy,
            });
        }
        let fits = |mesh: &Mesh| {
            sight.footprint.error_px(mesh.accuracy, sight.magnification) <= self.query.thresholds.geometry_px
        };
        let mesh = patch.meshes.iter().position(fits).unwrap_or(last);
        Some(Choice { mesh, morph: None, bound_px: None, accuracy: patch.meshes[mesh].accuracy })
    }

    pub fn draw(
        &mut self,
        key: TileKey,
        patch: &Patch,
        choice: Choice,
        surface: TileKey,
        footprint: Footprint,
    ) -> Draw {
        self.note(Part::Surface, surface, false);
        let seals = |lookout: &ViewOcclusion| {
            lookout.seals(&footprint.bounds) || lookout.view.magnification(&footprint.bounds).is_none()
        };
        let (Choice { mesh, morph, bound_px, accuracy }, sealed) = (choice, self.lookouts.iter().all(seals));
        let draw = Draw { key, origin: Origin::Own, mesh, morph, bound_px, surface, footprint, accuracy, sealed };
        self.lookouts.iter_mut().for_each(|lookout| lookout.note_ground(&self.query, &draw, patch));
        draw
    }

    /// Draws an ancestor's part in place of a missing tile. The last two are its parent's.
    fn stop_gap(&mut self, key: TileKey, [low, high]: [f32; 2], textures: [TileKey; 2], magnification: Magnification) {
        let mut ancestors = (key.level + 1..=self.query.tree.shape.root().level).map(|level| key.ancestor(level));
        let found = ancestors.find_map(|own| self.resident.patch(own).map(|patch| (own, patch)));
        let Some(((own, patch), surface)) = found.zip(self.best_surface(textures)) else {
            return self.selection.covered = false;
        };
        let whole = Sight { footprint: &self.footprint(own, patch.range_m), magnification };
        let Some(choice) = self.choose(patch, own, whole) else { return };
        // A nested mesh stands in as it would be drawn, so that nothing pops. Of a ladder, the finest is best.
        let mesh = &patch.meshes[if choice.morph.is_some() { choice.mesh } else { patch.meshes.len() - 1 }];
        let accuracy = choice.morph.map_or(mesh.accuracy, |_| choice.accuracy);
        let (part, off_m) =
            (patch.part((mesh, choice.morph.as_ref()), own, key, self.query.tree.shape), accuracy.deviation.vertical_m);
        if !part.meshes.is_empty() {
            // The ancestor's long edges sag below a curved world.
            let mut footprint = self.footprint(key, [low - off_m, high + off_m]);
            footprint.bounds.half.z += footprint.error_m(accuracy) - f64::from(off_m) * self.query.exaggeration;
            let draw = self.draw(key, &part, Choice { mesh: 0, morph: None, accuracy, ..choice }, surface, footprint);
            self.selection.draws.push(Draw { origin: Origin::StopGap(own, part.into()), ..draw });
        }
    }

    fn child(&mut self, child: TileKey, of_parent: [f32; 2]) -> Option<(TileKey, [f32; 2], Footprint)> {
        let range_m = self.range(child, of_parent);
        if range_m.is_none() && self.resident.patch(child).is_some() {
            self.note(Part::Patch, child, true); // Kept, so that it stays known to be void.
        }
        let (mut footprint, eyes) = (self.footprint(child, range_m?), self.query.views.iter().map(|view| view.eye));
        // An eye in a box may yet be far from the ground. Below level 0 the patch is always at hand to tell.
        if eyes.clone().any(|eye| child.level < 0 && footprint.bounds.distance(eye) < footprint.bounds.half.z)
            && let Some(patch) = self.resident.patch(child)
        {
            let clearances = eyes.map(|eye| patch.clearance_m(eye, self.query.exaggeration));
            footprint.bounds.clearance_m = clearances.fold(f64::MAX, f64::min);
        }
        Some((child, range_m?, footprint))
    }

    /// The wanted texture; failing that a finer one, down to `finest`; failing that a coarser one.
    pub fn best_surface(&self, [wanted, finest]: [TileKey; 2]) -> Option<TileKey> {
        let levels = (finest.level..=wanted.level).rev().chain(wanted.level + 1..=self.query.tree.shape.root().level);
        levels.map(|level| finest.ancestor(level)).find(|&key| self.resident.has_surface(key))
    }
}
