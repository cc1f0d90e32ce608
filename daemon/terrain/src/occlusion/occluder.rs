//! Chooses the meshes that hide tiles. Adding a mesh's silhouette to a horizon costs far more than drawing it does on a
//! GPU, so a coarse mesh stands in for the finer ones that are drawn, lowered by the errors of both.

use glam::DVec3;

use crate::lod::draw::Draw;
use crate::lod::query::SelectionQuery;
use crate::lod::tile_bounds::TileBounds;
use crate::patch::{Mesh, Morph, Patch};
use crate::tile::Accuracy;

/// The least and the most error, in radians, of the meshes that hide tiles. Finer ones hide a few more, and take longer.
pub(super) const FINEST_ANGLE: f64 = 1.0 / 550.0;
const COARSEST_ANGLE: f64 = 1.0 / 150.0;
/// The meshes under a subtree's occluder are expected to have at most this share of that error.
const DRAWN_SHARE: f64 = 0.3;
/// Under a box whose vertical turns by more than this, lowering a mesh does not keep it under the ground.
const MOST_TILT: f64 = 0.5;

/// The error, in radians, that the meshes which hide tiles may have.
pub(crate) fn occluder_angle(query: &SelectionQuery) -> f64 {
    let focal_px = query.views.iter().map(|view| view.focal_px()).fold(1.0, f64::max);
    let error_px = query.occlusion.unwrap_or_default().occluder_px;
    (error_px / focal_px).clamp(FINEST_ANGLE, COARSEST_ANGLE)
}

/// A mesh that lies nowhere above those that are drawn.
pub(crate) struct Occluder<'a> {
    pub patch: &'a Patch,
    pub mesh: &'a Mesh,
    pub morph: Option<&'a Morph>,
    /// Of the patch, once it is lowered.
    pub origin: DVec3,
}

/// The errors, in metres, with which one tile's mesh can stand in for all that its descendants draw.
#[derive(Clone, Copy)]
pub(crate) struct SubtreeErrors {
    pub own_m: f64,
    pub drawn_m: f64,
}

impl SubtreeErrors {
    /// Returns `None` if the tile's `finest` mesh is too coarse, or its outline may overhang that of its descendants.
    pub fn allowed(query: &SelectionQuery, footprint: &TileBounds, finest: Accuracy) -> Option<Self> {
        let bounds = &footprint.obb;
        let nearest_m = query.views.iter().map(|view| bounds.distance(view.eye)).fold(f64::MAX, f64::min);
        let own_m = nearest_m * occluder_angle(query);
        if footprint.has_skirt || bounds.tilt >= MOST_TILT || footprint.error_m(finest) > own_m {
            return None;
        }
        let pixel_m =
            query.views.iter().map(|view| view.pixel_size_m(bounds.max_distance(view.eye))).fold(0.0, f64::max);
        Some(Self { own_m, drawn_m: (DRAWN_SHARE * own_m).max(1.5 * query.thresholds.geometry_px * pixel_m) })
    }
}

impl<'a> Occluder<'a> {
    /// Stands in for one draw, as seen from `eye`.
    pub fn of_draw(query: &SelectionQuery, draw: &'a Draw, eye: DVec3) -> Option<Self> {
        let Draw { patch, bounds: footprint, .. } = draw;
        let own_m = footprint.obb.centre.distance(eye) * occluder_angle(query);
        let errors = SubtreeErrors { own_m, drawn_m: footprint.error_m(draw.accuracy) };
        let itself = || Self { patch, mesh: draw.mesh(), morph: draw.morph.as_deref(), origin: draw.origin };
        let coarser = || Self::lowered(patch, draw.mesh, draw.origin, footprint, errors);
        (footprint.obb.tilt < MOST_TILT).then(|| coarser().unwrap_or_else(itself))
    }

    /// Stands in for all the draws within a tile, whose patch has that origin.
    pub fn of_subtree(patch: &'a Patch, origin: DVec3, footprint: &TileBounds, errors: SubtreeErrors) -> Option<Self> {
        Self::lowered(patch, patch.meshes.len(), origin, footprint, errors)
    }

    /// The coarsest of the patch's first `count` meshes that is fine enough.
    fn lowered(
        patch: &'a Patch,
        count: usize,
        origin: DVec3,
        footprint: &TileBounds,
        errors: SubtreeErrors,
    ) -> Option<Self> {
        let errors_m = patch.summaries[..count].iter().map(|mesh| footprint.error_m(mesh.accuracy));
        let (number, error_m) = errors_m.enumerate().find(|&(_, error_m)| error_m <= errors.own_m)?;
        let drop_m = (error_m + errors.drawn_m) / (1.0 - footprint.obb.tilt.powi(2));
        let origin = origin - footprint.obb.axes.z_axis * drop_m;
        Some(Self { patch, mesh: &patch.meshes[number], morph: None, origin })
    }
}
