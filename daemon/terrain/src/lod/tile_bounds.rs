//! A tile's bounding box in the world, and the bound on the screen-space error of its meshes.
//!
//! The bake measures a mesh against the source in the dataset's own grid. This module adds what comes of placing the
//! mesh in a world: the exaggeration, the map projection's error, the Earth's curvature and single precision.

use glam::{DMat3, DVec2, DVec3};

use crate::camera::view::Magnification;
use crate::geo::georeference::Georeference;
use crate::geo::world::SurfacePoint;
use crate::geometry::oriented_box::OrientedBox;
use crate::tile::{Accuracy, TileKey};

/// How far the rasterizer may move an edge.
pub const RASTER_ROUNDING_PX: f64 = 0.04;
/// A wider tile is sampled more densely, since second differences stand for the curvature only while they span a small
/// part of the Earth.
const MAX_SPARSELY_SAMPLED_WIDTH_M: f64 = 5e5;

/// The bounds of one tile in a world: on where it lies, and on the errors of its meshes.
#[derive(Clone, Copy, Debug)]
pub struct TileBounds {
    /// The box that holds all of the tile's meshes.
    pub obb: OrientedBox,
    /// The longest side of a cell.
    pub cell_m: f64,
    /// The largest second derivative of the ground's position, in metres per cell squared.
    curvature: f64,
    /// How far a straight edge strays, in metres per cell of its length, because the vertical turns while the height
    /// changes.
    twist: f64,
    exaggeration: f64,
    /// The error of single-precision vertices that are relative to the tile.
    rounding_m: f64,
    /// The error of the map projection, which no finer tile takes away.
    projection_error_m: f64,
    /// What a pole adds to the error of triangles that are larger than a cell.
    pole_error_m: f64,
    /// A boundary skirt hangs from the tile's outline, as deep as the mesh may be off, so that no ray slips in between
    /// the drawn edge and the true one. The skirt's foot may then be off by twice as much.
    pub has_skirt: bool,
}

/// A square of surface points that are spread evenly over a tile, row by row.
struct SurfaceSamples {
    points: Vec<SurfacePoint>,
    side: usize,
    spacing_cells: DVec2,
}

/// The largest derivatives of the world's surface within a tile, by finite differences.
#[derive(Default)]
struct SurfaceDerivatives {
    /// The first derivative of the position, in metres per cell.
    cell_m: f64,
    /// The first derivative of the vertical, in radians per cell.
    up_turn: f64,
    /// The second derivative of the position, in metres per cell squared.
    curvature: f64,
}

impl SurfaceSamples {
    fn new(georeference: &Georeference, first: DVec2, last: DVec2, side: usize) -> Self {
        let spacing_cells = (last - first) / (side - 1) as f64;
        let position = |i: usize| first + spacing_cells * DVec2::new((i % side) as f64, (i / side) as f64);
        let points = (0..side * side).map(|i| georeference.surface_point(position(i))).collect();
        Self { points, side, spacing_cells }
    }

    /// The curvature is that of the surface at `height_m`.
    fn max_derivatives(&self, height_m: f64) -> SurfaceDerivatives {
        let mut derivatives = SurfaceDerivatives::default();
        for top in 0..self.side - 2 {
            for left in 0..self.side - 2 {
                let stencil = |x: usize, y: usize| self.points[(top + y) * self.side + left + x];
                for line in 0..3 {
                    derivatives.include_step(stencil(0, line), stencil(2, line), 2.0 * self.spacing_cells.x);
                    derivatives.include_step(stencil(line, 0), stencil(line, 2), 2.0 * self.spacing_cells.y);
                }
                derivatives.include_curvature(|x, y| stencil(x, y).at_height(height_m), self.spacing_cells);
            }
        }
        derivatives
    }

    /// Returns the box with these axes round the samples at two heights. `centre` is the tile's middle.
    fn bounding_box(&self, centre: SurfacePoint, axes: DMat3, heights_m: [f64; 2], margin_m: DVec3) -> OrientedBox {
        let mut min = DVec3::INFINITY;
        let mut max = DVec3::NEG_INFINITY;
        for point in &self.points {
            for height_m in heights_m {
                let local = axes.transpose() * (point.at_height(height_m) - centre.ground);
                min = min.min(local);
                max = max.max(local);
            }
        }
        OrientedBox {
            centre: centre.ground + axes * (min + max) / 2.0,
            axes,
            half_size: (max - min) / 2.0 + margin_m,
            tilt: self.points.iter().map(|point| point.up.distance(centre.up)).fold(0.0, f64::max),
            clearance_m: 0.0,
        }
    }
}

impl SurfaceDerivatives {
    fn include_step(&mut self, from: SurfacePoint, to: SurfacePoint, cells: f64) {
        self.cell_m = self.cell_m.max(from.ground.distance(to.ground) / cells);
        self.up_turn = self.up_turn.max(from.up.distance(to.up) / cells);
    }

    /// `point` gives the 3 x 3 points of a stencil, by column and row.
    fn include_curvature(&mut self, point: impl Fn(usize, usize) -> DVec3, spacing_cells: DVec2) {
        let uu = (point(0, 1) - 2.0 * point(1, 1) + point(2, 1)).length() / spacing_cells.x.powi(2);
        let vv = (point(1, 0) - 2.0 * point(1, 1) + point(1, 2)).length() / spacing_cells.y.powi(2);
        let uv =
            (point(0, 0) + point(2, 2) - point(0, 2) - point(2, 0)).length() / (4.0 * spacing_cells.element_product());
        let larger_eigenvalue = (uu + vv) / 2.0 + ((uu - vv) / 2.0).hypot(uv);
        // The margin allows for the change of the second derivatives across the tile.
        self.curvature = self.curvature.max(1.1 * larger_eigenvalue);
    }
}

impl TileBounds {
    /// `range_m` is the lowest and the highest height of the source under the tile, without exaggeration.
    pub fn new(georeference: &Georeference, key: TileKey, range_m: [f32; 2], exaggeration: f64) -> Self {
        let [first, last] = georeference.shape.tile_extent(key);
        let middle = (first + last) / 2.0;
        let centre = georeference.surface_point(middle);
        let [u, v] = georeference.cell_vectors(middle);
        let width_m = key.side_cells() * u.length().max(v.length());
        let samples_per_side = if width_m > MAX_SPARSELY_SAMPLED_WIDTH_M { 9 } else { 3 };
        let samples = SurfaceSamples::new(georeference, first, last, samples_per_side);
        let [low_m, high_m] = range_m.map(|height_m| f64::from(height_m) * exaggeration);
        let SurfaceDerivatives { cell_m, up_turn, curvature } = samples.max_derivatives(high_m.max(0.0));

        let x_axis = u.reject_from(centre.up).try_normalize().unwrap_or(centre.up.any_orthonormal_vector());
        let axes = DMat3::from_cols(x_axis, centre.up.cross(x_axis), centre.up);
        // The margin leaves room for a coarse outline's overhang, for rounded heights, and for the bulge between samples.
        let texel_m = key.texel_cells() * cell_m;
        let bulge_m = curvature * samples.spacing_cells.length_squared() / 8.0;
        let margin_m = DVec3::new(texel_m, texel_m, texel_m * exaggeration / 8.0) + bulge_m;
        let obb = samples.bounding_box(centre, axes, [low_m, high_m], margin_m);
        Self {
            obb,
            cell_m,
            curvature,
            twist: (high_m - low_m) * up_turn * std::f64::consts::SQRT_2 / 4.0,
            exaggeration,
            rounding_m: obb.half_size.length() * 2.0 * f64::from(f32::EPSILON),
            projection_error_m: georeference.error_m,
            pole_error_m: georeference.pole_error_m([first, last]),
            has_skirt: false,
        }
    }

    /// Returns the screen-space error: the bound on a mesh's distance from the source surface, in pixels.
    #[inline]
    pub fn error_px(&self, accuracy: Accuracy, magnification: Magnification) -> f64 {
        let vertical_m = self.vertical_error_m(accuracy) + self.skirt_depth_m(accuracy, magnification);
        let horizontal_m = f64::from(accuracy.deviation.horizontal_cells) * self.cell_m + self.projection_error_m;
        vertical_m * magnification.vertical
            + horizontal_m * magnification.any_direction
            + self.tessellation_error_px(accuracy, magnification)
    }

    /// Returns the screen-space error of the mesh alone, even if it has a skirt.
    #[inline]
    pub fn error_px_without_skirt(&self, accuracy: Accuracy, magnification: Magnification) -> f64 {
        Self { has_skirt: false, ..*self }.error_px(accuracy, magnification)
    }

    /// Returns the bounds for vertices that are relative to a point near the eye, whose rounding never shows.
    pub fn without_rounding(&self) -> Self {
        Self { rounding_m: 0.0, ..*self }
    }

    /// Returns the bound on a mesh's distance from the source surface, in metres.
    #[inline]
    pub fn error_m(&self, accuracy: Accuracy) -> f64 {
        self.error_px_without_skirt(accuracy, Magnification::uniform(1.0))
    }

    /// Returns the most that the grid's lines turn over a number of cells, in radians.
    pub fn grid_turn_angle(&self, cells: f64) -> f64 {
        self.curvature * cells / self.cell_m
    }

    /// Returns how deep the boundary skirt hangs, or 0 without one. It is a little deeper than the mesh is off, to allow
    /// for the rasterizer's rounding.
    #[inline]
    pub fn skirt_depth_m(&self, accuracy: Accuracy, magnification: Magnification) -> f64 {
        if self.has_skirt { self.vertical_error_m(accuracy) + RASTER_ROUNDING_PX / magnification.vertical } else { 0.0 }
    }

    #[inline]
    fn vertical_error_m(&self, accuracy: Accuracy) -> f64 {
        f64::from(accuracy.deviation.vertical_m) * self.exaggeration
    }

    /// Returns the part of the error that comes of drawing flat triangles in single precision. Smaller tiles have less.
    #[inline]
    pub fn tessellation_error_px(&self, accuracy: Accuracy, magnification: Magnification) -> f64 {
        (self.sag_m(accuracy.longest_edge_cells.into()) + self.rounding_m) * magnification.any_direction
    }

    /// Returns how far a flat triangle with no edge longer than `edge_cells` can be from the world's curved surface.
    #[inline]
    pub fn sag_m(&self, edge_cells: f64) -> f64 {
        let is_larger_than_a_cell = edge_cells > 1.5;
        let pole_error_m = if is_larger_than_a_cell { self.pole_error_m } else { 0.0 };
        self.smooth_sag_m(edge_cells) + pole_error_m
    }

    /// Returns `sag_m` for a triangle that does not touch a pole.
    #[inline]
    pub fn smooth_sag_m(&self, edge_cells: f64) -> f64 {
        // A triangle fits in a circle of radius edge / sqrt(3), within which a plane misses by curvature * radius^2 / 2.
        self.curvature * edge_cells * edge_cells / 6.0 + self.twist * edge_cells
    }
}
