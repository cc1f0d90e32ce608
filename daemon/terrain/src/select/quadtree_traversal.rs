//! The front-to-back traversal of a quadtree of patches, for a method whose patches are loaded tile by tile.

use arrayvec::ArrayVec;

use super::cached_node::RangeSource;
use super::candidate::CandidateTile;
use super::refinement::{LodDecision, TextureDetail};
use super::residency::{ResidentTiles, TileResource};
use super::walk_state::{SurfaceChoice, Walk, WalkPurpose};
use crate::camera::view::{Magnification, ScreenExtent};
use crate::lod::draw::TileHandle;
use crate::occlusion::{Occluder, SubtreeErrors};

/// What a tile's ancestors have settled for it.
#[derive(Clone, Copy, Default)]
struct AncestorState {
    /// The finest texture that exists for the tile, once the walk has passed it.
    finest_surface: Option<TileHandle>,
    /// An ancestor is the occluder for its whole subtree.
    has_occluder: bool,
}

/// What the children of a tile are visited with.
#[derive(Clone, Copy)]
struct ParentTile<'a> {
    candidate: &'a CandidateTile,
    inherited: AncestorState,
    surfaces: SurfaceChoice,
    magnification: Magnification,
}

impl<R: ResidentTiles> Walk<'_, R> {
    /// Walks the whole tree. Returns whether all that is visible is covered.
    pub(super) fn visit_root(&mut self, tile: TileHandle, range_m: [f32; 2]) -> bool {
        self.require(TileResource::Patch, tile);
        self.candidate(tile, range_m).is_none_or(|root| self.visit(&root, AncestorState::default()))
    }

    /// Returns whether the tile's visible part is covered. If it is not, none of it is drawn.
    fn visit(&mut self, candidate: &CandidateTile, inherited: AncestorState) -> bool {
        let obb = &candidate.bounds.obb;
        match &candidate.extent {
            None => self.check_eyes_against_unseen_tile(candidate.tile.key, candidate.range_m),
            Some(extent) => {
                if !self.cull_if_occluded(obb) && !self.resident.is_in_impostors(obb) {
                    return self.visit_visible(candidate, extent, inherited);
                }
            }
        }
        // A tile that is left out leaves no hole.
        self.leave_out(candidate);
        true
    }

    /// Draws a tile that is not culled, or its descendants. Returns whether it is covered.
    #[inline(always)]
    fn visit_visible(
        &mut self,
        candidate: &CandidateTile,
        extent: &ScreenExtent,
        mut inherited: AncestorState,
    ) -> bool {
        let &CandidateTile { tile, has_patch, ref bounds, .. } = candidate;
        let magnification = extent.magnification;
        if inherited.finest_surface.is_none() && !self.resident.has_finer_surface(tile) {
            inherited.finest_surface = Some(tile);
        }
        let texel_px = tile.key.texel_cells() * bounds.cell_m * magnification.perpendicular;
        let texture = if inherited.finest_surface.is_none() && texel_px > self.query.thresholds.texture_px {
            TextureDetail::TooCoarse
        } else {
            TextureDetail::Enough
        };
        let surfaces = self.surface_choice(tile.key, inherited.finest_surface.unwrap_or(tile), texel_px);

        let mut chosen_mesh = None;
        let decision = self.decide(candidate, magnification, texture, &mut chosen_mesh);
        self.request_resources(tile, surfaces, decision);
        let is_refined = matches!(decision, LodDecision::Refine | LodDecision::RefineByPatch);
        self.cache.note_refined(tile, is_refined);

        let first_draw = self.selection.draws.len();
        let mut allowed_error_m = None;
        if is_refined && !inherited.has_occluder {
            allowed_error_m = self.add_subtree_occluder(candidate, surfaces);
            inherited.has_occluder = allowed_error_m.is_some();
        }
        let is_covered_by_children =
            is_refined && self.visit_children(ParentTile { candidate, inherited, surfaces, magnification });
        if !is_covered_by_children {
            if !has_patch {
                return false;
            }
            let Some(surface) = self.best_surface(surfaces) else { return false };
            if surface != surfaces.wanted {
                self.request_optional(TileResource::Surface, surface);
            }
            if let Some(mesh) = chosen_mesh.take().or_else(|| self.choose_mesh(tile, bounds, magnification)) {
                self.push_draw(tile, mesh.choice, surface, bounds, extent);
                if !inherited.has_occluder {
                    self.add_latest_as_occluder();
                }
            }
        }
        if let Some(allowed_error_m) = allowed_error_m {
            self.check_subtree_occluder(tile, first_draw, allowed_error_m);
        }
        true
    }

    /// Requests a visible tile's patch and texture. Each is required only if the settled picture depends on it.
    #[inline]
    fn request_resources(&mut self, tile: TileHandle, surfaces: SurfaceChoice, decision: LodDecision) {
        if decision == LodDecision::Refine {
            self.request_optional(TileResource::Patch, tile);
        } else {
            self.require(TileResource::Patch, tile);
        }
        if decision == LodDecision::Draw {
            self.require(TileResource::Surface, surfaces.wanted);
        } else {
            self.request_optional(TileResource::Surface, surfaces.wanted);
        }
    }

    /// Makes the requests for a tile that is culled.
    fn leave_out(&mut self, candidate: &CandidateTile) {
        self.cache.note_refined(candidate.tile, false);
        if candidate.is_bounded_by_patch && candidate.has_patch {
            // The patch may be what leaves the tile out. If it were evicted, it would be loaded again.
            self.require(TileResource::Patch, candidate.tile);
        } else if candidate.extent.is_none() {
            self.request_optional(TileResource::Patch, candidate.tile);
        }
    }

    /// Makes a refined stored tile the occluder in place of its descendants, if it is fine enough for that.
    /// Returns the error in metres that their draws may then have.
    fn add_subtree_occluder(&mut self, candidate: &CandidateTile, surfaces: SurfaceChoice) -> Option<f64> {
        let &CandidateTile { tile, ref bounds, .. } = candidate;
        if tile.key.level < 0 || !self.has_horizon() || !self.assumptions.allow_subtree_occluders() {
            return None;
        }
        let mut errors = SubtreeErrors::allowed(&self.query, bounds, self.cache.node(tile).finest_accuracy?)?;
        // Without a texture the tile could not stand in for missing descendants, and a coarser one would.
        if !self.require(TileResource::Patch, tile) || self.best_surface(surfaces).is_none() {
            return None;
        }
        if let Some(&drawn_m) = self.assumptions.drawn_errors_m.get(&tile.index) {
            errors.drawn_m = drawn_m;
        }
        let (patch, header) = self.cache.patch(tile, self.resident)?;
        self.add_occluder(&Occluder::of_subtree(&patch, header.origin, bounds, errors)?, &bounds.obb);
        Some(errors.drawn_m)
    }

    /// Corrects the assumptions if a tile's occluder may rise above any of the draws from `first_draw` on.
    fn check_subtree_occluder(&mut self, tile: TileHandle, first_draw: usize, allowed_error_m: f64) {
        let errors_m = self.selection.draws[first_draw..].iter().map(|draw| draw.bounds.error_m(draw.accuracy));
        let max_error_m = errors_m.fold(0.0, f64::max);
        if max_error_m > allowed_error_m {
            self.assumptions.drawn_errors_m.insert(tile.index, max_error_m);
        }
    }

    /// Returns whether the children cover the tile. If none of them can be drawn, the tile itself is better.
    fn visit_children(&mut self, parent: ParentTile) -> bool {
        let &CandidateTile { tile, range_m, .. } = parent.candidate;
        let [a, b, c, d] = self.cache.children(self.query.tree, self.tile_lod, tile);
        let has_pyramid = tile.key.level == 0 && self.cache.node(a).range_source == RangeSource::Pyramid;
        if has_pyramid && !self.require(TileResource::RangePyramid, tile) {
            return false;
        }

        // All four are projected before any is visited, so that the CPU can overlap that work.
        let mut candidate = |child: TileHandle| self.candidate(child, range_m);
        let candidates = [candidate(a), candidate(b), candidate(c), candidate(d)];
        let children = self.front_to_back(&candidates);
        if self.morphs {
            for child in &children {
                self.cache.prefetch_levels(child.tile);
            }
        }

        let draws_before = self.selection.draws.len();
        let occluded_before = self.selection.occluded.len();
        let mut missing: ArrayVec<&CandidateTile, 4> = ArrayVec::new();
        for (i, &child) in children.iter().enumerate() {
            if let Some(next) = children.get(i + 1) {
                self.cache.prefetch_children(next.tile);
            }
            if !self.visit(child, parent.inherited) {
                missing.push(child);
            }
        }
        if !missing.is_empty() && self.selection.draws.len() == draws_before {
            self.selection.occluded.truncate(occluded_before);
            return false;
        }
        if self.purpose == WalkPurpose::Drawing {
            for child in missing {
                self.draw_ancestor_part(child, parent.surfaces, parent.magnification);
            }
        }
        true
    }

    /// Sorts the candidates that exist by their distance from the first view's eye.
    #[inline]
    fn front_to_back<'c>(&self, candidates: &'c [Option<CandidateTile>; 4]) -> ArrayVec<&'c CandidateTile, 4> {
        let eye = self.query.views[0].eye;
        let with_distance = |child: &'c CandidateTile| (child.bounds.obb.centre.distance_squared(eye), child);
        let mut sorted: ArrayVec<_, 4> = candidates.iter().flatten().map(with_distance).collect();
        sorted.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        sorted.into_iter().map(|(_, child)| child).collect()
    }
}
