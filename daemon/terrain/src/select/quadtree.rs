//! The walk down a tree of patches, front to back.

use arrayvec::ArrayVec;

use super::node_cache::RangeSource;
use super::walk::{MeshChoice, SurfaceChoice, Walk, WalkPurpose};
use super::{ResidentTiles, TileResource};
use crate::camera::view::{Magnification, ScreenExtent};
use crate::lod::draw::TileHandle;
use crate::lod::nested::VisibleTile;
use crate::lod::tile_bounds::TileBounds;
use crate::lod::tin::{EXACT_LEVEL, tile_tolerance_m};
use crate::occlusion::{Occluder, SubtreeErrors};
use crate::tile::{Accuracy, DEEPEST_LEVEL, TileKey};

/// Nested tiles of this level have four cells. The tolerance hardly matters in one that is near enough to span more levels.
const SMALLEST_NESTED: i8 = -7;
/// A tile whose heights span this many of its tolerances counts as rough. Its finest mesh is taken to have at least this
/// share of the tolerance as its error. If it has less, smaller tiles are drawn than were needed.
const ROUGH_RELIEF: f32 = 8.0;
const LIKELY_ERROR_SHARE: f64 = 0.9;

/// A tile with some ground, before it is visited.
struct CandidateTile {
    tile: TileHandle,
    range_m: [f32; 2],
    has_patch: bool,
    /// Its box is final only once its patch is there.
    is_bounded_by_patch: bool,
    footprint: TileBounds,
    /// `None` if it is outside the views.
    appearance: Option<ScreenExtent>,
}

/// What a tile's ancestors have settled for it.
#[derive(Clone, Copy, Default)]
struct AncestorState {
    /// The finest texture that there is for the tile, once the walk has passed it.
    finest_surface: Option<TileHandle>,
    /// One of them hides other tiles in its place.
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

/// What becomes of a tile that shows.
#[derive(Clone, Copy, PartialEq)]
enum LodDecision {
    Draw,
    /// That is known without its patch.
    Refine,
    /// Its patch says so, and is therefore needed though it is not drawn.
    RefineByPatch,
    /// Nothing can be decided without its patch.
    AwaitPatch,
}

/// How a tile's own patch would be drawn.
struct OwnMesh {
    choice: MeshChoice,
    /// It is nested and over the threshold, and smaller tiles would do better.
    needs_children: bool,
}

impl<R: ResidentTiles> Walk<'_, R> {
    /// Returns whether all that shows is covered.
    pub(super) fn visit_root(&mut self, tile: TileHandle, range_m: [f32; 2]) -> bool {
        self.require(TileResource::Patch, tile);
        self.candidate(tile, range_m).is_none_or(|root| self.visit(&root, AncestorState::default()))
    }

    /// Returns whether the tile's visible part is covered; if not, none of it is drawn.
    fn visit(&mut self, candidate: &CandidateTile, inherited: AncestorState) -> bool {
        let &CandidateTile { tile, has_patch, ref footprint, ref appearance, .. } = candidate;
        let key = tile.key;
        let Some(appearance) = appearance else {
            self.note_outside(key, candidate.range_m);
            return self.leave_out(candidate);
        };
        if self.cull_if_occluded(&footprint.obb) || self.resident.is_in_impostors(&footprint.obb) {
            return self.leave_out(candidate);
        }
        let magnification = appearance.magnification;
        let sight = VisibleTile { footprint, magnification };
        let finest_surface =
            inherited.finest_surface.or_else(|| (!self.resident.has_finer_surface(tile)).then_some(tile));
        let texel_px = key.texel_cells() * footprint.cell_m * magnification.perpendicular;
        let needs_finer_texture = finest_surface.is_none() && texel_px > self.query.thresholds.texture_px;

        let mut own = None;
        let decision = self.decide(candidate, sight, needs_finer_texture, &mut own);
        let refine = matches!(decision, LodDecision::Refine | LodDecision::RefineByPatch);
        match decision {
            LodDecision::Refine => self.request_optional(TileResource::Patch, tile),
            _ => _ = self.require(TileResource::Patch, tile),
        }
        let surfaces = self.surface_choice(key, finest_surface.unwrap_or(tile), texel_px);
        if decision != LodDecision::Draw {
            self.request_optional(TileResource::Surface, surfaces.wanted);
        } else {
            self.require(TileResource::Surface, surfaces.wanted);
        }

        self.cache.note_refined(tile, refine);
        let draws_before = self.selection.draws.len();
        let occluder = (refine && !inherited.has_occluder).then(|| self.occlude_with(candidate, surfaces));
        let allowed_m = occluder.flatten();
        let inherited = AncestorState { finest_surface, has_occluder: inherited.has_occluder || allowed_m.is_some() };
        if !refine || !self.visit_children(ParentTile { candidate, inherited, surfaces, magnification }) {
            let Some(surface) = self.best_surface(surfaces).filter(|_| has_patch) else { return false };
            if surface != surfaces.wanted {
                self.request_optional(TileResource::Surface, surface);
            }
            if let Some(OwnMesh { choice, .. }) = own.take().or_else(|| self.own_mesh(tile, sight)) {
                self.push_draw(tile, choice, surface, footprint, appearance);
                if !inherited.has_occluder {
                    self.add_latest_as_occluder();
                }
            }
        }
        if let Some(allowed_m) = allowed_m {
            self.check_occluder(tile, draws_before, allowed_m);
        }
        true
    }

    /// `own` is set to the tile's own mesh if that had to be chosen on the way.
    #[inline]
    fn decide(
        &mut self,
        candidate: &CandidateTile,
        sight: VisibleTile,
        needs_finer_texture: bool,
        own: &mut Option<OwnMesh>,
    ) -> LodDecision {
        let &CandidateTile { tile, has_patch, is_bounded_by_patch, .. } = candidate;
        if is_bounded_by_patch && !has_patch {
            return LodDecision::AwaitPatch;
        }
        if tile.key.level == DEEPEST_LEVEL {
            return LodDecision::Draw;
        }
        if !is_bounded_by_patch && (needs_finer_texture || self.is_too_rough(candidate, sight.magnification)) {
            return LodDecision::Refine;
        }
        if needs_finer_texture || self.is_finest_mesh_too_coarse(candidate, sight) {
            return if tile.key.level >= 0 { LodDecision::Refine } else { LodDecision::RefineByPatch };
        }
        if has_patch {
            *own = self.own_mesh(tile, sight);
        }
        if own.as_ref().is_some_and(|own| own.needs_children) { LodDecision::RefineByPatch } else { LodDecision::Draw }
    }

    /// Returns true, since a tile that is left out leaves no hole.
    fn leave_out(&mut self, candidate: &CandidateTile) -> bool {
        self.cache.note_refined(candidate.tile, false);
        // The patch may be what leaves the tile out. If it were evicted, it would be loaded again.
        if candidate.is_bounded_by_patch && candidate.has_patch {
            self.require(TileResource::Patch, candidate.tile);
        } else if candidate.appearance.is_none() {
            self.request_optional(TileResource::Patch, candidate.tile);
        }
        true
    }

    /// Whether meshing a tile would most likely show only that its children are needed. Meshing stops just within its
    /// tolerance, unless the ground is smoother than that.
    #[inline]
    fn is_too_rough(&self, &CandidateTile { tile, range_m, .. }: &CandidateTile, magnification: Magnification) -> bool {
        let tolerance_m = tile_tolerance_m(self.query.tree.cell_m, tile.key);
        let likely_error_m = LIKELY_ERROR_SHARE * f64::from(tolerance_m) * self.query.exaggeration;
        (EXACT_LEVEL + 1..0).contains(&tile.key.level)
            && range_m[1] - range_m[0] > ROUGH_RELIEF * tolerance_m
            && likely_error_m * magnification.vertical > self.query.thresholds.geometry_px
    }

    /// Whether a tile's children would do better than its finest mesh, as far as that is known.
    #[inline]
    fn is_finest_mesh_too_coarse(
        &mut self,
        &CandidateTile { tile, has_patch, .. }: &CandidateTile,
        sight: VisibleTile,
    ) -> bool {
        let finest = match tile.key.level {
            0.. => self.cache.node(tile).finest,
            _ if has_patch => self.cache.node_with_patch(tile, self.resident).finest,
            _ => None,
        };
        finest.is_some_and(|finest| match self.query.tree.uses_bisection() {
            true => self.needs_nested_children(tile.key, finest, sight),
            false => self.needs_children(tile.key, finest, sight),
        })
    }

    #[inline]
    fn needs_children(
        &self,
        key: TileKey,
        finest: Accuracy,
        VisibleTile { footprint, magnification }: VisibleTile,
    ) -> bool {
        let threshold = self.query.thresholds.geometry_px;
        let gains = key.level > EXACT_LEVEL
            || finest.deviation.vertical_m > self.query.tree.tolerance_m
            || footprint.tessellation_error_px(finest, magnification) > threshold / 8.0;
        gains && footprint.error_px(finest, magnification) > threshold
    }

    /// Whether a nested tile must be refined, as far as that can be told without fitting its levels.
    fn needs_nested_children(
        &self,
        key: TileKey,
        finest: Accuracy,
        VisibleTile { footprint, magnification }: VisibleTile,
    ) -> bool {
        let diagonal_px = 2.0 * footprint.obb.half_size.length() * magnification.perpendicular;
        let is_near =
            self.query.views.iter().any(|view| view.orthographic_far_m.is_none() && diagonal_px > view.focal_px());
        key.level > SMALLEST_NESTED && is_near
            || key.level > 0
                && footprint.error_px_without_skirt(finest, magnification) > self.query.thresholds.geometry_px
    }

    /// The coarsest mesh of a resident patch that meets the threshold, or else the finest. `None` if it is all void.
    #[inline]
    fn own_mesh(&mut self, tile: TileHandle, sight: VisibleTile) -> Option<OwnMesh> {
        let ((patch, header), threshold) = (self.cache.patch(tile, self.resident)?, self.query.thresholds.geometry_px);
        if !self.query.tree.uses_bisection() {
            let is_too_coarse = |accuracy| sight.footprint.error_px(accuracy, sight.magnification) > threshold;
            let (mesh, summary) = self.cache.choose_mesh(tile, &patch, is_too_coarse)?;
            let accuracy = summary.accuracy;
            let choice = MeshChoice { patch, header, mesh, summary, morph: None, bound_px: None, accuracy };
            return Some(OwnMesh { choice, needs_children: false });
        }
        let nest = patch.morph_data.as_ref().filter(|_| !patch.meshes.is_empty())?;
        let basis = self.cache.morph_basis(tile, &patch, || nest.morph_basis(&patch, tile.key, &self.query));
        let fit = nest.choose_level(&patch, basis, sight, &self.query);
        let choice = MeshChoice {
            header,
            mesh: fit.mesh,
            summary: patch.summaries[fit.mesh],
            morph: Some(fit.morph.into()),
            bound_px: Some(fit.error_px),
            accuracy: fit.accuracy,
            patch,
        };
        Some(OwnMesh { choice, needs_children: fit.can_improve && fit.error_px > threshold })
    }

    /// Lets a stored tile that is refined hide others in place of its descendants, if it is fine enough for that. Returns
    /// the error that their draws may then have.
    fn occlude_with(&mut self, candidate: &CandidateTile, surfaces: SurfaceChoice) -> Option<f64> {
        let &CandidateTile { tile, ref footprint, .. } = candidate;
        if tile.key.level < 0 || !self.has_horizon() || !self.assumptions.allow_subtree_occluders() {
            return None;
        }
        let mut errors = SubtreeErrors::allowed(&self.query, footprint, self.cache.node(tile).finest?)?;
        // Without a texture the tile could not stand in for missing descendants, and a coarser one would.
        if !self.require(TileResource::Patch, tile) || self.best_surface(surfaces).is_none() {
            return None;
        }
        errors.drawn_m = self.assumptions.drawn_errors_m.get(&tile.index).copied().unwrap_or(errors.drawn_m);
        let (patch, header) = self.cache.patch(tile, self.resident)?;
        self.add_occluder(&Occluder::of_subtree(&patch, header.origin, footprint, errors)?, &footprint.obb);
        Some(errors.drawn_m)
    }

    /// Corrects the assumptions if a tile's occluder may rise above any of the draws from number `first` on.
    fn check_occluder(&mut self, tile: TileHandle, first: usize, allowed_m: f64) {
        let errors_m = self.selection.draws[first..].iter().map(|draw| draw.bounds.error_m(draw.accuracy));
        let largest_m = errors_m.fold(0.0, f64::max);
        if largest_m > allowed_m {
            self.assumptions.drawn_errors_m.insert(tile.index, largest_m);
        }
    }

    /// Returns whether the children cover the tile. If none of them can be drawn, the tile itself is better.
    fn visit_children(&mut self, parent: ParentTile) -> bool {
        let &CandidateTile { tile, range_m, .. } = parent.candidate;
        let tiles = self.cache.children(self.query.tree, tile);
        let has_pyramid = tile.key.level == 0 && self.cache.node(tiles[0]).range_source == RangeSource::Pyramid;
        if has_pyramid && !self.require(TileResource::RangePyramid, tile) {
            return false;
        }

        // All four are projected before any is visited, so that the CPU can overlap that work.
        let [a, b, c, d] = tiles;
        let mut candidate = |tile: TileHandle| self.candidate(tile, range_m);
        let candidates = [candidate(a), candidate(b), candidate(c), candidate(d)];
        let eye = self.query.views[0].eye;
        let mut children: ArrayVec<(f64, &CandidateTile), 4> = candidates
            .iter()
            .flatten()
            .map(|child| (child.footprint.obb.centre.distance_squared(eye), child))
            .collect();
        children.sort_by(|a, b| a.0.total_cmp(&b.0));
        if self.query.tree.uses_bisection() {
            children.iter().for_each(|(_, child)| self.cache.prefetch_levels(child.tile));
        }

        let (draws_before, occluded_before) = (self.selection.draws.len(), self.selection.occluded.len());
        let mut missing: ArrayVec<&CandidateTile, 4> = ArrayVec::new();
        for (number, &(_, child)) in children.iter().enumerate() {
            if let Some((_, next)) = children.get(number + 1) {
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
                self.draw_ancestor_part(child, parent);
            }
        }
        true
    }

    /// `None` for a tile that has no ground, or lies under a later dataset.
    #[inline]
    fn candidate(&mut self, tile: TileHandle, parent_range_m: [f32; 2]) -> Option<CandidateTile> {
        let range_source = self.cache.node(tile).range_source;
        if range_source == RangeSource::Nothing || self.resident.is_hidden(tile) {
            return None;
        }
        self.cache.prefetch_patch(tile);
        let has_patch = self.resident.has(TileResource::Patch, tile);
        let range_m = match range_source {
            RangeSource::Nothing | RangeSource::Manifest => self.cache.node(tile).range_m?,
            RangeSource::Pyramid => self.cache.pyramid_range_m(tile, self.resident)?,
            RangeSource::Patch if !has_patch => parent_range_m,
            RangeSource::Patch => {
                let range_m = self.cache.node_with_patch(tile, self.resident).range_m;
                if range_m.is_none() {
                    // The patch is kept, so that the tile stays known to be void.
                    self.require(TileResource::Patch, tile);
                }
                range_m?
            }
        };
        let mut footprint = self.tile_bounds(tile, range_m);
        let is_near = tile.key.level < 0 && self.is_near_an_eye(&footprint.obb);
        if is_near
            && has_patch
            && let Some((patch, _)) = self.cache.patch(tile, self.resident)
        {
            footprint.obb.clearance_m = self.clearance_m(&patch);
        }
        let is_bounded_by_patch = is_near || range_source == RangeSource::Patch;
        let appearance = self.local_screen_extent(&footprint.obb);
        Some(CandidateTile { tile, range_m, has_patch, is_bounded_by_patch, footprint, appearance })
    }

    /// Draws an ancestor's part in place of a missing tile, with the textures and the magnification of its parent.
    #[cold]
    fn draw_ancestor_part(&mut self, missing: &CandidateTile, ParentTile { surfaces, magnification, .. }: ParentTile) {
        let (tile, shape, exaggeration) = (missing.tile, self.query.tree.shape, self.query.exaggeration);
        let mut ancestors = (tile.key.level + 1..=shape.root().level).map(|level| self.cache.ancestor(tile, level));
        let found = ancestors.find_map(|ancestor| Some((ancestor, self.resident.patch(ancestor)?.range_m)));
        let Some(((source, source_range_m), surface)) = found.zip(self.best_surface(surfaces)) else {
            self.selection.is_covered = false;
            return;
        };
        let whole = self.tile_bounds(source, source_range_m);
        let Some(OwnMesh { choice, .. }) = self.own_mesh(source, VisibleTile { footprint: &whole, magnification })
        else {
            return;
        };
        // A nested mesh stands in as it would be drawn, so that nothing pops. Of a chain of TINs, the finest is best.
        let patch = &choice.patch;
        let (part, accuracy) = if let Some(morph) = &choice.morph {
            let part = patch.part((&patch.meshes[choice.mesh], Some(morph)), source.key, tile.key, shape);
            (part.into(), choice.accuracy)
        } else {
            let finest = &patch.meshes[patch.meshes.len() - 1];
            let cut_out = || patch.part((finest, None), source.key, tile.key, shape);
            (self.cache.fallback(tile.key, patch, cut_out), finest.accuracy)
        };
        if part.meshes.is_empty() {
            return;
        }
        // The ancestor's long edges sag below a curved world.
        let ([low, high], off_m) = (missing.range_m, accuracy.deviation.vertical_m);
        let mut footprint = self.tile_bounds(tile, [low - off_m, high + off_m]);
        footprint.obb.half_size.z += footprint.error_m(accuracy) - f64::from(off_m) * exaggeration;
        self.request_optional(TileResource::Surface, surface);
        let choice = MeshChoice::only_mesh(part, exaggeration, accuracy, choice.bound_px);
        let appearance = self.screen_extent(&footprint.obb).unwrap_or_default();
        self.push_draw(tile, choice, surface, &footprint, &appearance);
        if let Some(draw) = self.selection.draws.last_mut() {
            draw.source = source;
        }
    }
}
