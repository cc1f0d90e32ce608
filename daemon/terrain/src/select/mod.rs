//! Chooses what to draw: a pure function of a tree, some views and what is resident.
//!
//! 1. A tile is left out if it is under a later dataset, or if each view has it outside, hidden or in an impostor.
//! 2. A tile is refined if its finest mesh is over the geometry threshold, or its texels are over the texture
//!    threshold and finer ones exist.
//! 3. Where a tile is missing, its nearest resident ancestor is drawn, so there is never a hole. If other descendants of
//!    that ancestor are there, only the missing tile's part of it is.
//! 4. A tile is drawn with its coarsest mesh that meets the geometry threshold, and with the texture of its coarsest
//!    ancestor that meets the texture threshold.
//! 5. Nearer children come first, and what is drawn hides what comes later.
//! 6. A tile gets a hem if a ray can reach its outline from outside: at a void, or at an edge that faces an eye.

use std::sync::Arc;

use glam::{BVec2, DVec2};
use serde::{Deserialize, Serialize};

use crate::footprint::{Bounds, Footprint};
use crate::occlusion::Lookout;
use crate::patch::{EXACT_LEVEL, Mesh, Patch};
use crate::placement::Placement;
use crate::tile::{DEEPEST_LEVEL, TileKey};
use crate::tree::{Accuracy, HeightTree};
use crate::view::{Magnification, View};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Thresholds {
    /// How far the drawn surface may be from the source's.
    pub geometry_px: f64,
    /// How many pixels one texel may span.
    pub texture_px: f64,
}

pub trait Resident {
    fn patch(&self, key: TileKey) -> Option<&Patch>;
    /// Whether all that goes into the tile's surface texture is there.
    fn has_surface(&self, key: TileKey) -> bool;
    /// Whether the textures of the tile's children would show more than its own.
    fn has_finer_surface(&self, key: TileKey) -> bool;
    /// Whether a later dataset covers all of the tile.
    fn is_hidden(&self, key: TileKey) -> bool;
    /// Whether it is cut by another dataset, or joined to one.
    fn is_joined(&self, key: TileKey) -> bool;
    /// Whether impostors stand in for all of a box.
    fn is_in_impostors(&self, bounds: &Bounds) -> bool;
}

#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub tree: &'a HeightTree,
    pub placement: &'a Placement,
    pub exaggeration: f64,
    pub thresholds: Thresholds,
    /// They all get the same tiles.
    pub views: &'a [View],
    /// If set, tiles that are hidden by this many pixels or more are left out.
    pub occlusion: Option<f64>,
    /// Of all the datasets' ground, as it is drawn.
    pub lowest_m: f64,
}

impl Query<'_> {
    pub(crate) fn footprint(&self, key: TileKey, range_m: [f32; 2]) -> Footprint {
        Footprint::new(self.placement, key, range_m, self.exaggeration)
    }
}

#[derive(Clone, Debug)]
pub struct Draw {
    pub key: TileKey,
    /// If its own patch is missing: the ancestor that stands in, and its part of that one's.
    pub stop_gap: Option<(TileKey, Arc<Patch>)>,
    /// Of the patch's meshes.
    pub mesh: usize,
    /// The tile whose texture it takes.
    pub surface: TileKey,
    pub footprint: Footprint,
    pub accuracy: Accuracy,
    /// No view sees its underside.
    pub sealed: bool,
}

impl Draw {
    /// The tile whose patch it is of.
    pub fn source(&self) -> TileKey {
        self.stop_gap.as_ref().map_or(self.key, |(own, _)| *own)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Patch,
    Surface,
}

/// Something to load if it is not resident, and to keep if it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Use {
    pub part: Part,
    pub key: TileKey,
    /// The settled picture cannot do without it. The others stand by for when the camera moves.
    pub needed: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Front to back.
    pub draws: Vec<Draw>,
    /// Front to back too.
    pub uses: Vec<Use>,
    /// The tiles that were left out for being hidden.
    pub occluded: Vec<Bounds>,
    /// The draws leave no hole.
    pub covered: bool,
    /// Nothing needed is missing.
    pub complete: bool,
}

pub fn select(query: Query, resident: &impl Resident) -> Selection {
    // That an eye is under the ground shows only on the way.
    let (selection, is_buried) = Walk::run(query, resident, false);
    if is_buried { Walk::run(query, resident, true).0 } else { selection }
}

struct Walk<'a, R> {
    query: Query<'a>,
    resident: &'a R,
    selection: Selection,
    lookouts: Vec<Lookout<'a>>,
    /// Whether an eye is before the raster's first column and row, and past its last.
    beyond: [BVec2; 2],
}

impl<'a, R: Resident> Walk<'a, R> {
    fn run(query: Query<'a>, resident: &'a R, is_buried: bool) -> (Selection, bool) {
        let lookout = |view| Lookout::new(&query, view, is_buried, &|key| resident.is_joined(key));
        let (root, lookouts) = (query.tree.shape.root(), query.views.iter().map(lookout).collect::<Vec<_>>());
        let mut beyond = [BVec2::FALSE; 2];
        for at in lookouts.iter().map(|lookout| lookout.over) {
            let sides = at.map_or([BVec2::TRUE; 2], |at| [at.cmplt(DVec2::ZERO), at.cmpgt(query.tree.shape.cells())]);
            beyond = [beyond[0] | sides[0], beyond[1] | sides[1]];
        }
        let selection = Selection { covered: true, complete: true, ..Default::default() };
        let mut walk = Self { query, resident, selection, lookouts, beyond };
        if let Some(node) = query.tree.root() {
            walk.note(Part::Patch, root, true);
            walk.note(Part::Surface, root, true);
            let footprint = walk.footprint(root, node.range_m);
            let is_covered = walk.visit(root, node.range_m, footprint, None);
            walk.selection.covered &= is_covered;
        }
        (walk.selection, walk.lookouts.iter().any(|lookout| lookout.is_buried))
    }

    fn footprint(&self, key: TileKey, range_m: [f32; 2]) -> Footprint {
        let (tree, mut footprint) = (self.query.tree, self.query.footprint(key, range_m));
        let (first, last) = tree.shape.extent(key);
        let faces_eye = first.cmpeq(DVec2::ZERO) & self.beyond[0] | last.cmpeq(tree.shape.cells()) & self.beyond[1];
        footprint.hemmed = faces_eye.any() || tree.nodes.get(&key.ancestor(0)).is_some_and(|node| node.open);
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

    fn note(&mut self, part: Part, key: TileKey, needed: bool) {
        self.selection.uses.push(Use { part, key, needed });
        self.selection.complete &= !needed
            || match part {
                Part::Patch => self.resident.patch(key).is_some(),
                Part::Surface => self.resident.has_surface(key),
            };
    }

    /// Returns whether the tile's visible part is covered; if not, none of it is drawn. `last_surface` is the finest texture that there is for
    /// this tile, once the walk has passed it.
    fn visit(&mut self, key: TileKey, range_m: [f32; 2], footprint: Footprint, last_surface: Option<TileKey>) -> bool {
        let Query { tree, thresholds, views, .. } = self.query;
        if self.resident.is_hidden(key) {
            return true;
        }
        let (bounds, mut seen, mut shows) = (&footprint.bounds, None::<Magnification>, false);
        for lookout in &mut self.lookouts {
            if let Some(own) = lookout.view.magnification(bounds) {
                (seen, shows) = (Some(own.max(seen.unwrap_or(own))), shows || !lookout.hides(bounds));
            }
        }
        let Some(magnification) = seen else {
            self.lookouts.iter_mut().for_each(|lookout| lookout.note_unseen(&self.query, key, range_m));
            self.note(Part::Patch, key, key.level < 0 && self.resident.patch(key).is_some());
            return true;
        };
        if !shows || self.resident.is_in_impostors(bounds) {
            self.selection.occluded.extend((!shows).then_some(*bounds));
            if key.level < 0 && self.resident.patch(key).is_some() {
                // Its own range may be what leaves it out. Without the patch it would be loaded again.
                self.note(Part::Patch, key, true);
            }
            return true;
        }
        let patch = self.resident.patch(key);
        let last_surface = last_surface.or((!self.resident.has_finer_surface(key)).then_some(key));
        let texel_px = key.texel() * footprint.cell_m * magnification.across;
        let finest = match tree.nodes.get(&key) {
            Some(node) => Some(node.basis.accuracy(node.finest)),
            None => patch.and_then(|patch| patch.meshes.last()).map(|mesh| mesh.accuracy),
        };
        let refine = key.level > DEEPEST_LEVEL
            && finest.is_some_and(|finest| {
                let gains = key.level > EXACT_LEVEL
                    || footprint.drawing_px(finest, magnification) > thresholds.geometry_px / 8.0;
                gains && footprint.error_px(finest, magnification) > thresholds.geometry_px
                    || last_surface.is_none() && texel_px > thresholds.texture_px
            });

        // Below level 0 the patch itself tells whether to go on, so it is needed even if it is not drawn.
        self.note(Part::Patch, key, !refine || key.level < 0);
        let coarser = (thresholds.texture_px / texel_px).log2().floor().clamp(0.0, 64.0) as i8;
        let wanted = last_surface.unwrap_or(key).ancestor((key.level + coarser).min(tree.shape.root().level));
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
                children.into_iter().for_each(|(child, range_m, _)| self.stop_gap(child, range_m, textures));
                return true;
            }
            self.selection.occluded.truncate(before.1);
        }

        let (Some(patch), Some(surface)) = (patch, self.best_surface(textures)) else { return false };
        if let Some(mesh) = self.mesh_of(patch, &footprint, magnification) {
            let draw = self.draw(key, patch, mesh, surface, footprint);
            self.lookouts.iter_mut().for_each(|lookout| lookout.note_occluder(&self.query, &draw, patch));
            self.selection.draws.push(draw);
        }
        true
    }

    fn mesh_of(&self, patch: &Patch, footprint: &Footprint, magnification: Magnification) -> Option<usize> {
        let fits = |mesh: &Mesh| footprint.error_px(mesh.accuracy, magnification) <= self.query.thresholds.geometry_px;
        patch.meshes.iter().position(fits).or(patch.meshes.len().checked_sub(1))
    }

    fn draw(&mut self, key: TileKey, patch: &Patch, mesh: usize, surface: TileKey, footprint: Footprint) -> Draw {
        self.note(Part::Surface, surface, false);
        let seals = |lookout: &Lookout| {
            lookout.seals(&footprint.bounds) || lookout.view.magnification(&footprint.bounds).is_none()
        };
        let (accuracy, sealed) = (patch.meshes[mesh].accuracy, self.lookouts.iter().all(seals));
        let draw = Draw { key, stop_gap: None, mesh, surface, footprint, accuracy, sealed };
        self.lookouts.iter_mut().for_each(|lookout| lookout.note_ground(&self.query, &draw, patch));
        draw
    }

    /// Draws an ancestor's part in place of a missing tile. `textures` are its parent's.
    fn stop_gap(&mut self, key: TileKey, [low, high]: [f32; 2], textures: [TileKey; 2]) {
        let mut ancestors = (key.level + 1..=self.query.tree.shape.root().level).map(|level| key.ancestor(level));
        let found = ancestors.find_map(|own| self.resident.patch(own).map(|patch| (own, patch)));
        let Some(((own, patch), surface)) = found.zip(self.best_surface(textures)) else {
            return self.selection.covered = false;
        };
        let Some(mesh) = patch.meshes.last() else { return };
        let (part, off_m) = (patch.part(mesh, own, key), mesh.accuracy.deviation.vertical_m);
        if !part.meshes.is_empty() {
            // The ancestor's long edges sag below a curved world.
            let mut footprint = self.footprint(key, [low - off_m, high + off_m]);
            footprint.bounds.half.z += footprint.error_m(mesh.accuracy) - f64::from(off_m) * self.query.exaggeration;
            let draw = self.draw(key, &part, 0, surface, footprint);
            self.selection.draws.push(Draw { stop_gap: Some((own, part.into())), ..draw });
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
    fn best_surface(&self, [wanted, finest]: [TileKey; 2]) -> Option<TileKey> {
        let levels = (finest.level..=wanted.level).rev().chain(wanted.level + 1..=self.query.tree.shape.root().level);
        levels.map(|level| finest.ancestor(level)).find(|&key| self.resident.has_surface(key))
    }
}
