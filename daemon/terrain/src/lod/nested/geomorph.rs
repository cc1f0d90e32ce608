//! Geomorphs (Schneider and Westermann, section 5).
//!
//! The projection's Jacobian gives the tolerance at each corner of a tile's box. The vertex shader interpolates that, and
//! puts each vertex between the two levels whose tolerances lie round its own.

use bytemuck::{Pod, Zeroable};
use glam::{BVec2, DVec2, DVec3, IVec3, IVec4, Vec2, Vec3};

use super::{MorphData, PLACE_BITS};
use crate::camera::view::Magnification;
use crate::lod::query::SelectionQuery;
use crate::lod::tile_bounds::TileBounds;
use crate::patch::{PackedVertex, Patch, Vertex};
use crate::tile::{Accuracy, Deviation, TileKey};

/// The share of the threshold that the levels get. While the rest is enough for sway, sag and rounding, all tiles morph
/// alike, and none pops when its children take over.
const SHARE: f64 = 0.85;
/// A mesh's own tolerance, as the shader counts.
const ONE: i32 = 1 << 12;
/// Of a packed term.
const MOST: f64 = 32_768.0;

/// One draw's terms for terrain.wgsl, in its order.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct Morph {
    /// At the corners of the box's bottom and top, in reading order.
    tolerances: [[i32; 4]; 2],
    /// What a vertex's place on the ground, its height and their product are multiplied by. Each ends in the
    /// mesh's number.
    terms: [[i32; 4]; 3],
    /// The share of the tile that lies on the raster.
    reach: Vec2,
    /// Of the result.
    unit_m: f32,
}

/// The part of a tile that is to be drawn, as the views see it.
#[derive(Clone, Copy)]
pub struct VisibleTile<'a> {
    pub footprint: &'a TileBounds,
    pub magnification: Magnification,
}

/// What a patch's morphs have in common at one exaggeration, whatever the views.
#[derive(Clone, Copy)]
pub struct MorphBasis {
    /// The terms that place a vertex, their unit, and how far that place can be from the true one.
    terms: [IVec3; 3],
    unit_m: f64,
    rounding_m: f64,
    /// Of the bottom and the top of the box that packed heights span.
    corners: [[DVec3; 4]; 2],
    diagonal_cells: f64,
}

/// How a nested patch is drawn.
#[derive(Clone, Copy, Debug)]
pub struct LevelChoice {
    pub mesh: usize,
    pub morph: Morph,
    pub error_px: f64,
    /// In metres, at its coarsest.
    pub accuracy: Accuracy,
    /// Smaller tiles would have less error.
    pub can_improve: bool,
}

impl Morph {
    /// As the vertex shader works it out, to the bit. It is from the patch's origin, with the exaggeration.
    #[inline(always)]
    pub fn position(&self, vertex: &PackedVertex) -> Vec3 {
        let ([u, v], [own, coarser, coarsest]) = (vertex.place.map(i32::from), vertex.heights.map(i32::from));
        let mix = |from: i32, to: i32, share: i32| from + (((to - from) * share) >> PLACE_BITS);
        let upward = (own + 32_768) >> (16 - PLACE_BITS);
        let [a, b, c, d] = [0, 1, 2, 3].map(|i| mix(self.tolerances[0][i], self.tolerances[1][i], upward));
        let tolerance = mix(mix(a, b, u & 0x3fff), mix(c, d, u & 0x3fff), v & 0x3fff).clamp(ONE, 4 * ONE);
        let tolerance = tolerance >> (self.terms[0][3] - (u >> 14 | (v >> 14) << 2)).clamp(0, 15);
        let [first, second] = [(tolerance - ONE).clamp(0, ONE), ((tolerance - 2 * ONE) >> 1).clamp(0, ONE)];
        let height = own + (((coarser - own) * first + (coarsest - coarser) * second) >> 12);
        let (ground, [across, up, both]) =
            (IVec3::from(vertex.ground.map(i32::from)), self.terms.map(|term| IVec3::from_slice(&term)));
        let sum: IVec3 = ground * across + height * up + ((ground * height) >> 15i32) * both;
        (sum >> 7i32).as_vec3() * self.unit_m
    }

    /// A vertex of its patch, as it is drawn.
    #[inline(always)]
    pub fn vertex(&self, patch: &Patch, number: usize) -> Vertex {
        let position = patch.morph_data.as_ref().map_or(Vec3::ZERO, |nest| self.position(&nest.vertices[number]));
        Vertex { position, lift: Vec3::ZERO, uv: patch.vertices[number].uv }
    }
}

impl MorphData {
    /// The patch is tile `key`'s.
    pub fn morph_basis(&self, patch: &Patch, key: TileKey, query: &SelectionQuery) -> MorphBasis {
        let exaggeration = query.exaggeration;
        let (ground_m, height_m) = (self.ground_unit_m, self.height_unit_m * exaggeration);
        let exact = [
            (1.0 + self.lean * patch.base_m * exaggeration) * ground_m,
            patch.site.up * height_m,
            self.lean * ground_m * height_m * MOST,
        ];
        // The sum stays within 31 bits.
        let unit_m = (exact.iter().map(|term| term.abs()).sum::<DVec3>().max_element() / MOST).log2().ceil().exp2();
        let whole = exact.map(|term| (term / unit_m).round());
        let missed: DVec3 = exact.iter().zip(whole).map(|(term, whole)| (whole * unit_m - term).abs()).sum();
        let rounding =
            missed * MOST + exact[0].abs() / 2.0 + exact[1].abs() * 1.5 + exact[2].abs() * 2.0 + 128.0 * unit_m;

        let (first, last) = query.tree.shape.tile_extent(key);
        let sites = [BVec2::FALSE, BVec2::new(true, false), BVec2::new(false, true), BVec2::TRUE]
            .map(|corner| query.georeference.surface_point(DVec2::select(corner, last, first)));
        let heights_m = [-MOST, MOST].map(|way| (patch.base_m + way * self.height_unit_m) * exaggeration);
        MorphBasis {
            terms: whole.map(|term| term.as_ivec3()),
            unit_m: 128.0 * unit_m,
            rounding_m: rounding.length() + self.lean_error_m * exaggeration,
            corners: heights_m.map(|height_m| sites.map(|site| site.at_height(height_m))),
            diagonal_cells: first.distance(last),
        }
    }

    /// The coarsest mesh that meets the threshold, or else the finest. The patch must have a mesh.
    pub fn choose_level(
        &self,
        patch: &Patch,
        basis: &MorphBasis,
        sight: VisibleTile,
        query: &SelectionQuery,
    ) -> LevelChoice {
        let VisibleTile { footprint, magnification } = sight;
        let (threshold, tree) = (query.thresholds.geometry_px, query.tree);
        let MorphBasis { terms, unit_m, rounding_m, .. } = *basis;
        let stretch = tree.bisection_stretch(magnification, query.exaggeration);
        let focal_px = query.views.iter().map(|view| view.focal_px()).fold(f64::MAX, f64::min);
        let is_parallel = query.views.iter().all(|view| view.orthographic_far_m.is_some());
        let per_depth = if is_parallel { 0.0 } else { magnification.perpendicular / focal_px };
        let sway = |mesh: usize| (self.levels[mesh].sway_m * DVec2::new(1.0, query.exaggeration)).length() * per_depth;
        let weigh = |mesh: usize| {
            let (level, accuracy) = (self.levels[mesh], patch.summaries[mesh].accuracy);
            let lasting =
                Accuracy { deviation: Deviation { vertical_m: tree.tolerance_m, horizontal_cells: 0.0 }, ..accuracy };
            let others_px =
                footprint.error_px_without_skirt(lasting, magnification) + rounding_m * magnification.any_direction;
            let swayed = 1.0 + sway(mesh) * if footprint.has_skirt { 2.0 } else { 1.0 };
            let allowed_px = ((threshold - others_px) / swayed * (1.0 - 1e-9)).clamp(0.0, SHARE * threshold);
            let own_px =
                f64::from(accuracy.deviation.vertical_m - tree.tolerance_m) * stretch * magnification.perpendicular;
            let fits = level.tolerance_m * stretch * magnification.perpendicular <= allowed_px;
            let drawing_px =
                footprint.tessellation_error_px(accuracy, magnification) + rounding_m * magnification.any_direction;
            (
                fits,
                allowed_px,
                own_px.max(allowed_px) * swayed + others_px,
                own_px > 0.0 || drawing_px > threshold / 8.0,
            )
        };
        let may_fit =
            |&mesh: &usize| self.levels[mesh].tolerance_m * stretch * magnification.perpendicular <= SHARE * threshold;
        let finest = self.levels.len() - 1;
        let fitting = (0..finest).filter(may_fit).map(|mesh| (mesh, weigh(mesh))).find(|(_, (fits, ..))| *fits);
        let (mesh, (_, allowed_px, error_px, can_improve)) = fitting.unwrap_or_else(|| (finest, weigh(finest)));
        let own_m = self.levels[mesh].tolerance_m;

        let tolerances = basis.tolerances_m(sight, query).map(|corners| {
            IVec4::from(corners.map(|per_px| (per_px * allowed_px / own_m * f64::from(ONE)).floor() as i32))
        });
        // Less is always safe. Only a box that reaches far behind an eye has less than the shader can count.
        let most = if tolerances.iter().any(|side| side.min_element() < -16 * ONE) { ONE } else { 15 * ONE };
        let least = if most == ONE { ONE } else { -16 * ONE };
        let tolerances = tolerances.map(|side| side.to_array().map(|corner| corner.clamp(least, most)));
        let coarsest = tolerances.as_flattened().iter().fold(ONE, |most, &corner| most.max(corner)).min(4 * ONE);
        let mut accuracy = patch.summaries[mesh].accuracy;
        let swayed = 1.0 + sway(mesh);
        accuracy.deviation.vertical_m =
            tree.tolerance_m + (own_m * f64::from(coarsest) / f64::from(ONE) * swayed) as f32;
        accuracy.deviation.horizontal_cells = (rounding_m / footprint.cell_m) as f32;
        let terms = terms.map(|term| term.extend(mesh as i32).into());
        let morph = Morph { tolerances, terms, reach: patch.covered_fraction, unit_m: unit_m as f32 };
        LevelChoice { mesh, morph, error_px, accuracy, can_improve }
    }
}

impl MorphBasis {
    /// At each corner of the box, the error of the source's heights that spans a pixel in the most demanding view.
    /// Within a view it goes by the depth, which is linear, so it is nowhere less than the corners' mean.
    fn tolerances_m(
        &self,
        VisibleTile { footprint, magnification }: VisibleTile,
        query: &SelectionQuery,
    ) -> [[f64; 4]; 2] {
        let (sag_m, mut tolerances) = (footprint.sag_m(self.diagonal_cells), [[f64::INFINITY; 4]; 2]);
        for view in query.views {
            let own = if query.views.len() == 1 { Some(magnification) } else { view.magnification(&footprint.obb) };
            let Some(own) = own else { continue };
            let per_depth = view.pixel_size_m(1.0) / query.tree.bisection_stretch(own, query.exaggeration);
            for (tolerance, corner) in tolerances.as_flattened_mut().iter_mut().zip(self.corners.as_flattened()) {
                let depth_m = (view.eye - *corner).dot(view.world_from_view.z_axis) - sag_m;
                *tolerance = tolerance.min(view.orthographic_far_m.map_or(depth_m, |_| 1.0) * per_depth);
            }
        }
        tolerances
    }
}
