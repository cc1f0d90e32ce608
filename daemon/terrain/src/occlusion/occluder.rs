//! Chooses the occluders: the meshes that hide tiles. Adding a mesh's silhouette to a horizon costs far more than drawing
//! it does on a GPU, so a coarse mesh stands in for the finer ones that are drawn, lowered by the errors of both.

use glam::DVec3;

use crate::lod::draw::Draw;
use crate::lod::selection_query::SelectionQuery;
use crate::lod::tile_bounds::TileBounds;
use crate::patch::{Mesh, Morph, Patch};
use crate::tile::Accuracy;

/// The least and the most error of occluders, in radians. Finer occluders hide a few more tiles, and take longer.
const MIN_ERROR_ANGLE: f64 = 1.0 / 550.0;
const MAX_ERROR_ANGLE: f64 = 1.0 / 150.0;
/// The columns of the horizon that culls tiles, if its occluders are the finest. With coarser ones it has fewer.
const MAX_COLUMNS: f64 = 768.0;
/// The meshes under a subtree's occluder are expected to have at most this fraction of the occluder's error. A larger
/// fraction lowers occluders further, and a smaller one makes more walks start again.
const DRAWN_ERROR_FRACTION: f64 = 0.3;
/// Under a box whose vertical turns by more than this, lowering a mesh does not keep it under the ground.
const MAX_TILT: f64 = 0.5;

/// Returns the error that occluders may have, in radians.
fn error_angle(query: &SelectionQuery) -> f64 {
    let focal_px = query.views.iter().map(|view| view.focal_px()).fold(1.0, f64::max);
    let error_px = query.occlusion.unwrap_or_default().occluder_px;
    (error_px / focal_px).clamp(MIN_ERROR_ANGLE, MAX_ERROR_ANGLE)
}

/// Returns the number of columns that suits a query's occluders.
pub(super) fn horizon_columns(query: &SelectionQuery) -> usize {
    (MAX_COLUMNS * MIN_ERROR_ANGLE / error_angle(query)).round() as usize
}

/// A mesh that lies nowhere above those that are drawn.
pub(crate) struct Occluder<'a> {
    pub patch: &'a Patch,
    pub mesh: &'a Mesh,
    pub morph: Option<&'a Morph>,
    /// The patch's origin, once it is lowered.
    pub origin: DVec3,
}

/// The errors with which one tile's mesh can stand in for all that its descendants draw.
#[derive(Clone, Copy)]
pub(crate) struct SubtreeErrors {
    /// The most that the occluder may have.
    pub occluder_m: f64,
    /// The most that the drawn meshes may have.
    pub drawn_m: f64,
}

impl SubtreeErrors {
    /// Returns `None` if the tile's `finest` mesh is too coarse, or its outline may overhang that of its descendants.
    pub fn allowed(query: &SelectionQuery, bounds: &TileBounds, finest: Accuracy) -> Option<Self> {
        let obb = &bounds.obb;
        let nearest_m = query.views.iter().map(|view| obb.distance(view.eye)).fold(f64::MAX, f64::min);
        let occluder_m = nearest_m * error_angle(query);
        if bounds.has_skirt || obb.tilt >= MAX_TILT || bounds.error_m(finest) > occluder_m {
            return None;
        }
        let drawn_m =
            (DRAWN_ERROR_FRACTION * occluder_m).max(1.5 * query.thresholds.geometry_px * query.max_pixel_size_m(obb));
        Some(Self { occluder_m, drawn_m })
    }
}

impl<'a> Occluder<'a> {
    /// Returns the occluder for one draw as `eye` sees it: a coarser mesh of its patch, or failing that its own mesh.
    pub fn of_draw(query: &SelectionQuery, draw: &'a Draw, eye: DVec3) -> Option<Self> {
        let Draw { patch, bounds, .. } = draw;
        if bounds.obb.tilt >= MAX_TILT {
            return None;
        }
        let errors = SubtreeErrors {
            occluder_m: bounds.obb.centre.distance(eye) * error_angle(query),
            drawn_m: bounds.error_m(draw.accuracy),
        };
        let coarser = Self::lowered(patch, draw.mesh, draw.origin, bounds, errors);
        Some(coarser.unwrap_or_else(|| Self {
            patch,
            mesh: draw.mesh(),
            morph: draw.morph.as_deref(),
            origin: draw.origin,
        }))
    }

    /// Returns the occluder for all the draws within a tile, given the tile's own patch and that patch's origin.
    pub fn of_subtree(patch: &'a Patch, origin: DVec3, bounds: &TileBounds, errors: SubtreeErrors) -> Option<Self> {
        Self::lowered(patch, patch.meshes.len(), origin, bounds, errors)
    }

    /// Takes the coarsest of the patch's first `mesh_count` meshes that is fine enough, and lowers it.
    fn lowered(
        patch: &'a Patch,
        mesh_count: usize,
        origin: DVec3,
        bounds: &TileBounds,
        errors: SubtreeErrors,
    ) -> Option<Self> {
        let errors_m = patch.summaries[..mesh_count].iter().map(|mesh| bounds.error_m(mesh.accuracy));
        let (index, error_m) = errors_m.enumerate().find(|&(_, error_m)| error_m <= errors.occluder_m)?;
        let drop_m = (error_m + errors.drawn_m) / (1.0 - bounds.obb.tilt.powi(2));
        let origin = origin - bounds.obb.axes.z_axis * drop_m;
        Some(Self { patch, mesh: &patch.meshes[index], morph: None, origin })
    }
}
