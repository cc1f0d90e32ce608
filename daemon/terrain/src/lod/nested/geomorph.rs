//! Chooses the level and the geomorph of a nested patch for one draw (Schneider and Westermann, section 5).
//!
//! The projection's Jacobian gives the tolerance at each corner of a tile's box. The vertex shader interpolates that,
//! and puts each vertex between the two levels whose tolerances lie on either side of its own.

use glam::{DVec2, DVec3};

use crate::lod::bisection::error_stretch;
use crate::lod::interface::VisibleTile;
use crate::lod::mesh_choice_cache::MorphBasis;
use crate::lod::selection_query::SelectionQuery;
use crate::patch::{Morph, MorphData, Patch, TOLERANCE_ONE};
use crate::tile::{Accuracy, Deviation, TileKey};

/// The fraction of the threshold that the levels' own errors get. While the rest is enough for uneven morphing, sag and
/// rounding, all tiles morph alike, and none pops when its children take over. A larger fraction saves triangles.
const LEVEL_ERROR_FRACTION: f64 = 0.85;
/// The largest magnitude of a packed number.
const MAX_PACKED: f64 = 32_768.0;
/// The shader's arithmetic holds for tolerances from this one on.
const MIN_SHADER_TOLERANCE: i32 = -16 * TOLERANCE_ONE;
/// The shader's arithmetic holds for tolerances up to this one.
const MAX_SHADER_TOLERANCE: i32 = 15 * TOLERANCE_ONE;

/// How a nested patch is drawn.
#[derive(Clone, Copy, Debug)]
pub struct LevelChoice {
    /// The number of the patch's mesh to draw.
    pub mesh: usize,
    pub morph: Morph,
    /// The bound on the screen-space error in any of the views.
    pub error_px: f64,
    /// The accuracy of the morphed mesh where it is coarsest.
    pub accuracy: Accuracy,
    /// Whether smaller tiles would have less error.
    pub can_improve: bool,
}

impl MorphData {
    /// Works out the shader's factors for the query's exaggeration. `patch` is the one that holds this data, and is
    /// tile `key`'s.
    pub fn morph_basis(&self, patch: &Patch, key: TileKey, query: &SelectionQuery) -> MorphBasis {
        let exaggeration = query.exaggeration;
        let height_unit_m = self.height_unit_m * exaggeration;
        let per_ground = (1.0 + self.up_gradient * patch.base_m * exaggeration) * self.ground_unit_m;
        let per_height = patch.surface_point.up * height_unit_m;
        let per_product = self.up_gradient * self.ground_unit_m * height_unit_m * MAX_PACKED;
        let exact = [per_ground, per_height, per_product];

        // In this unit the shader's sum stays within 31 bits.
        let max_sum = exact.iter().map(|factor| factor.abs()).sum::<DVec3>().max_element();
        let factor_unit_m = (max_sum / MAX_PACKED).log2().ceil().exp2();
        let rounded = exact.map(|factor| (factor / factor_unit_m).round());
        // The shader drops the sum's lowest seven bits.
        let unit_m = 128.0 * factor_unit_m;
        let factor_error: DVec3 = (0..3).map(|i| (rounded[i] * factor_unit_m - exact[i]).abs()).sum();
        let rounding = factor_error * MAX_PACKED
            + per_ground.abs() / 2.0
            + per_height.abs() * 1.5
            + per_product.abs() * 2.0
            + unit_m;

        let [first, last] = query.tree.shape.tile_extent(key);
        let corners = [first, first.with_x(last.x), first.with_y(last.y), last];
        let corners = corners.map(|corner| query.georeference.surface_point(corner));
        let heights_m =
            [-MAX_PACKED, MAX_PACKED].map(|packed| (patch.base_m + packed * self.height_unit_m) * exaggeration);
        MorphBasis {
            factors: rounded.map(|factor| factor.as_ivec3()),
            unit_m,
            rounding_m: rounding.length() + self.up_error_m * exaggeration,
            corners: heights_m.map(|height_m| corners.map(|corner| corner.at_height(height_m))),
            diagonal_cells: first.distance(last),
        }
    }

    /// Chooses the coarsest mesh that meets the threshold, or else the finest, and its morph. `patch` is the one that
    /// holds this data, and must have a mesh.
    pub fn choose_level(
        &self,
        patch: &Patch,
        basis: &MorphBasis,
        visible: VisibleTile,
        query: &SelectionQuery,
    ) -> LevelChoice {
        let model = LevelErrorModel::new(self, patch, basis, visible, query);
        let LevelError { mesh, allowed_px, error_px, can_improve } = model.coarsest_sufficient_level();
        let level_tolerance_m = self.levels[mesh].tolerance_m;

        let to_fixed_point =
            |m_per_px: f64| (m_per_px * allowed_px / level_tolerance_m * f64::from(TOLERANCE_ONE)).floor() as i32;
        let tolerances = basis.metres_per_px(visible, query).map(|corners| corners.map(to_fixed_point));
        let tolerances = clamp_for_shader(tolerances);

        // The shader keeps each vertex's tolerance between one and four times the level's.
        let coarsest = tolerances.as_flattened().iter().copied().fold(TOLERANCE_ONE, i32::max).min(4 * TOLERANCE_ONE);
        let coarsest_m = level_tolerance_m * f64::from(coarsest) / f64::from(TOLERANCE_ONE);
        let deviation = Deviation {
            vertical_m: query.tree.tolerance_m + (coarsest_m * (1.0 + model.uneven_morph_fraction(mesh))) as f32,
            horizontal_cells: (basis.rounding_m / visible.bounds.cell_m) as f32,
        };
        let morph = Morph {
            tolerances,
            factors: basis.factors.map(|factor| factor.extend(mesh as i32).into()),
            covered_fraction: patch.covered_fraction,
            unit_m: basis.unit_m as f32,
        };
        LevelChoice {
            mesh,
            morph,
            error_px,
            accuracy: Accuracy { deviation, ..patch.summaries[mesh].accuracy },
            can_improve,
        }
    }
}

/// Brings the tolerances at a box's corners into the shader's range. A smaller tolerance is always safe.
fn clamp_for_shader(tolerances: [[i32; 4]; 2]) -> [[i32; 4]; 2] {
    if tolerances.as_flattened().iter().any(|&corner| corner < MIN_SHADER_TOLERANCE) {
        // Only a box that reaches far behind an eye comes here. It is drawn without a morph.
        return [[TOLERANCE_ONE; 4]; 2];
    }
    tolerances.map(|corners| corners.map(|corner| corner.min(MAX_SHADER_TOLERANCE)))
}

/// Works out the screen-space error of each of a patch's levels in some views.
struct LevelErrorModel<'a> {
    data: &'a MorphData,
    patch: &'a Patch,
    visible: VisibleTile<'a>,
    query: &'a SelectionQuery<'a>,
    /// The error that the shader's integer arithmetic adds.
    rounding_px: f64,
    /// The bisection's `error_stretch`.
    stretch: f64,
    /// The fraction by which the tolerance changes over a metre, at most.
    tolerance_change_per_m: f64,
}

/// The screen-space error of one level.
struct LevelError {
    mesh: usize,
    /// What the other errors leave of the threshold for the morph's tolerance.
    allowed_px: f64,
    error_px: f64,
    can_improve: bool,
}

impl<'a> LevelErrorModel<'a> {
    fn new(
        data: &'a MorphData,
        patch: &'a Patch,
        basis: &MorphBasis,
        visible: VisibleTile<'a>,
        query: &'a SelectionQuery<'a>,
    ) -> Self {
        let magnification = visible.magnification;
        let focal_px = query.views.iter().map(|view| view.focal_px()).fold(f64::MAX, f64::min);
        let is_orthographic = query.views.iter().all(|view| view.orthographic_far_m.is_some());
        Self {
            data,
            patch,
            visible,
            query,
            rounding_px: basis.rounding_m * magnification.any_direction,
            stretch: error_stretch(query.tree, magnification, query.exaggeration),
            tolerance_change_per_m: if is_orthographic { 0.0 } else { magnification.perpendicular / focal_px },
        }
    }

    /// Returns the most pixels that an error of the bisection spans.
    fn to_px(&self, error_m: f64) -> f64 {
        error_m * self.stretch * self.visible.magnification.perpendicular
    }

    /// Returns the fraction of the tolerance that a mesh's triangles are further off because they morph unevenly.
    fn uneven_morph_fraction(&self, mesh: usize) -> f64 {
        let lengths_m = self.data.levels[mesh].uneven_morph_m * DVec2::new(1.0, self.query.exaggeration);
        lengths_m.length() * self.tolerance_change_per_m
    }

    /// Returns the first level whose tolerance is within what is allowed, or else the finest.
    fn coarsest_sufficient_level(&self) -> LevelError {
        let finest = self.data.levels.len() - 1;
        for mesh in 0..finest {
            let tolerance_px = self.to_px(self.data.levels[mesh].tolerance_m);
            // No level is allowed more than this, which is far quicker to test.
            if tolerance_px <= LEVEL_ERROR_FRACTION * self.query.thresholds.geometry_px {
                let level = self.level_error(mesh);
                if tolerance_px <= level.allowed_px {
                    return level;
                }
            }
        }
        self.level_error(finest)
    }

    fn level_error(&self, mesh: usize) -> LevelError {
        let VisibleTile { bounds, magnification, .. } = self.visible;
        let threshold_px = self.query.thresholds.geometry_px;
        let bake_tolerance_m = self.query.tree.tolerance_m;
        let accuracy = self.patch.summaries[mesh].accuracy;

        // These errors stay, however the vertices morph.
        let fixed = Accuracy { deviation: Deviation::vertical(bake_tolerance_m), ..accuracy };
        let fixed_px = bounds.error_px_without_skirt(fixed, magnification) + self.rounding_px;
        let uneven_factor = 1.0 + self.uneven_morph_fraction(mesh) * if bounds.has_skirt { 2.0 } else { 1.0 };
        let allowed_px = (threshold_px - fixed_px) / uneven_factor * (1.0 - 1e-9);
        let allowed_px = allowed_px.clamp(0.0, LEVEL_ERROR_FRACTION * threshold_px);

        let unmorphed_px = self.to_px(f64::from(accuracy.deviation.vertical_m - bake_tolerance_m));
        let tessellation_px = bounds.tessellation_error_px(accuracy, magnification) + self.rounding_px;
        LevelError {
            mesh,
            allowed_px,
            error_px: unmorphed_px.max(allowed_px) * uneven_factor + fixed_px,
            can_improve: unmorphed_px > 0.0 || tessellation_px > threshold_px / 8.0,
        }
    }
}

impl MorphBasis {
    /// Returns, for each corner of the box, the error of the source's heights that spans a pixel in the most demanding
    /// view. Within a view it is proportional to the depth, which is linear, so it is nowhere less than what
    /// interpolating between the corners gives.
    fn metres_per_px(&self, visible: VisibleTile, query: &SelectionQuery) -> [[f64; 4]; 2] {
        let bounds = visible.bounds;
        let sag_m = bounds.sag_m(self.diagonal_cells);
        let mut metres_per_px = [[f64::INFINITY; 4]; 2];
        for view in query.views {
            let is_only_view = query.views.len() == 1;
            let magnification =
                if is_only_view { Some(visible.magnification) } else { view.magnification(&bounds.obb) };
            let Some(magnification) = magnification else { continue };
            let at_unit_depth = view.pixel_size_m(1.0) / error_stretch(query.tree, magnification, query.exaggeration);
            for (least, corner) in metres_per_px.as_flattened_mut().iter_mut().zip(self.corners.as_flattened()) {
                let depth_m = match view.orthographic_far_m {
                    Some(_) => 1.0,
                    None => (view.eye - *corner).dot(view.world_from_view.z_axis) - sag_m,
                };
                *least = least.min(depth_m * at_unit_depth);
            }
        }
        metres_per_px
    }
}
