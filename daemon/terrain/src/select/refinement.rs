//! The refinement criterion: decides whether a visible tile is drawn or gives way to its children, and with which mesh.

use super::candidate::CandidateTile;
use super::residency::ResidentTiles;
use super::walk_state::{MeshChoice, Walk};
use crate::camera::view::Magnification;
use crate::lod::draw::TileHandle;
use crate::lod::interface::{ChosenMesh, VisibleTile};
use crate::lod::tile_bounds::TileBounds;
use crate::lod::tin::{EXACT_LEVEL, tile_tolerance_m};
use crate::tile::DEEPEST_LEVEL;

/// A tile whose heights span more than this many of its tolerances counts as rough.
const ROUGH_RELIEF_TOLERANCES: f32 = 8.0;
/// A rough tile's finest mesh is taken to have at least this fraction of the tolerance as its error. If it has less,
/// smaller tiles are drawn than were needed.
const LIKELY_ERROR_FRACTION: f64 = 0.9;

/// What becomes of a visible tile.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum LodDecision {
    Draw,
    /// The tile gives way to its children, and that is known without its patch.
    Refine,
    /// The tile's patch says that it must give way, and is therefore required though it is not drawn.
    RefineByPatch,
    /// Nothing can be decided without the tile's patch.
    AwaitPatch,
}

/// Whether the finest texture so far meets the texture threshold on a tile.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum TextureDetail {
    /// It does, or no finer texture exists.
    Enough,
    TooCoarse,
}

/// How a tile's own patch would be drawn.
pub(super) struct TileMesh {
    pub choice: MeshChoice,
    /// The mesh is over the threshold, and smaller tiles would do better.
    needs_children: bool,
}

impl<R: ResidentTiles> Walk<'_, R> {
    /// Decides a tile's fate, trying the cheapest tests first. If the tile's mesh had to be chosen on the way, it is left
    /// in `chosen_mesh`.
    #[inline]
    pub(super) fn decide(
        &mut self,
        candidate: &CandidateTile,
        magnification: Magnification,
        texture: TextureDetail,
        chosen_mesh: &mut Option<TileMesh>,
    ) -> LodDecision {
        let &CandidateTile { tile, has_patch, is_bounded_by_patch, .. } = candidate;
        if is_bounded_by_patch && !has_patch {
            return LodDecision::AwaitPatch;
        }
        if tile.key.level == DEEPEST_LEVEL {
            return LodDecision::Draw;
        }
        let needs_finer_texture = texture == TextureDetail::TooCoarse;
        if !is_bounded_by_patch && (needs_finer_texture || self.is_too_rough(candidate, magnification)) {
            return LodDecision::Refine;
        }
        if needs_finer_texture || self.is_finest_mesh_too_coarse(candidate, magnification) {
            return if tile.key.level >= 0 { LodDecision::Refine } else { LodDecision::RefineByPatch };
        }
        if has_patch {
            *chosen_mesh = self.choose_mesh(tile, &candidate.bounds, magnification);
        }
        match chosen_mesh {
            Some(mesh) if mesh.needs_children => LodDecision::RefineByPatch,
            _ => LodDecision::Draw,
        }
    }

    /// Whether meshing a tile would most likely show only that its children are needed. Meshing stops just within its
    /// tolerance, unless the ground is smoother than that.
    #[inline]
    fn is_too_rough(&self, candidate: &CandidateTile, magnification: Magnification) -> bool {
        let key = candidate.tile.key;
        let [low_m, high_m] = candidate.range_m;
        let tolerance_m = tile_tolerance_m(self.query.tree.cell_m, key);
        let likely_error_m = LIKELY_ERROR_FRACTION * f64::from(tolerance_m) * self.query.exaggeration;
        let is_simplified_on_loading = (EXACT_LEVEL + 1..0).contains(&key.level);
        is_simplified_on_loading
            && high_m - low_m > ROUGH_RELIEF_TOLERANCES * tolerance_m
            && likely_error_m * magnification.vertical > self.query.thresholds.geometry_px
    }

    /// Whether a tile's children would do better than its finest mesh, as far as that is known.
    #[inline]
    fn is_finest_mesh_too_coarse(&mut self, candidate: &CandidateTile, magnification: Magnification) -> bool {
        let &CandidateTile { tile, has_patch, ref bounds, .. } = candidate;
        let finest = if tile.key.level >= 0 {
            self.cache.node(tile).finest_accuracy
        } else if has_patch {
            self.cache.node_with_patch(tile, self.resident).finest_accuracy
        } else {
            None
        };
        let (Some(finest), Some(tile_lod)) = (finest, self.tile_lod) else { return false };
        tile_lod.needs_children(&self.query, &VisibleTile { key: tile.key, bounds, magnification }, finest)
    }

    /// Chooses the coarsest mesh of a resident patch that meets the threshold, or else the finest.
    /// Returns `None` if the patch is all void.
    #[inline]
    pub(super) fn choose_mesh(
        &mut self,
        tile: TileHandle,
        bounds: &TileBounds,
        magnification: Magnification,
    ) -> Option<TileMesh> {
        let (patch, header) = self.cache.patch(tile, self.resident)?;
        let visible = VisibleTile { key: tile.key, bounds, magnification };
        let ChosenMesh { mesh, summary, morph, bound_px, accuracy, needs_children } =
            self.tile_lod?.choose_mesh(&self.query, &visible, &patch, self.cache.mesh_cache(tile))?;
        let choice = MeshChoice { patch, header, mesh, summary, morph, bound_px, accuracy };
        Some(TileMesh { choice, needs_children })
    }
}
