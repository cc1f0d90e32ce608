//! A tile as it lies in the world: its box, and what the world's shape adds to the error of its meshes.

use glam::{DMat3, DVec2, DVec3};

use crate::camera::view::Magnification;
use crate::geo::georeference::Georeference;
use crate::geo::world::SurfacePoint;
use crate::geometry::oriented_box::OrientedBox;
use crate::tile::{Accuracy, TileKey};

/// How far the rasterizer may move an edge.
pub const RASTER_ROUNDING_PX: f64 = 0.04;

#[derive(Clone, Copy, Debug)]
pub struct TileBounds {
    pub obb: OrientedBox,
    /// The longest side of a cell.
    pub cell_m: f64,
    /// The largest second derivative of the ground's position, in metres per cell squared.
    bend: f64,
    /// How far a straight edge strays, per cell of its length, because the vertical turns while the height changes.
    twist: f64,
    exaggeration: f64,
    /// Vertices are single precision, relative to the tile.
    rounding_m: f64,
    /// The error of the map projection, which no finer tile takes away.
    placement_m: f64,
    /// What a pole adds to triangles that are larger than a cell.
    kink_m: f64,
    /// A hem hangs from the tile's outline, as deep as the mesh may be off, so that no ray slips in between the drawn
    /// edge and the true one. Its foot may then be off by twice as much.
    pub has_skirt: bool,
}

impl TileBounds {
    /// `range_m` is the source's under the tile.
    pub fn new(placement: &Georeference, key: TileKey, range_m: [f32; 2], exaggeration: f64) -> Self {
        let (first, last) = placement.shape.tile_extent(key);
        let middle = (first + last) / 2.0;
        let (centre, [u, v]) = (placement.surface_point(middle), placement.cell_vectors(middle));
        // Second differences stand for the curvature only while they span a small part of the Earth.
        let side = if key.side_cells() * u.length().max(v.length()) > 5e5 { 9 } else { 3 };
        let pitch = (last - first) / (side - 1) as f64;
        let site = |i: usize| placement.surface_point(first + pitch * DVec2::new((i % side) as f64, (i / side) as f64));
        let sites: Vec<SurfacePoint> = (0..side * side).map(site).collect();
        let [low, high] = range_m.map(|height| f64::from(height) * exaggeration);

        let (mut cell_m, mut turn, mut bend) = (0f64, 0f64, 0f64);
        for (x, y) in (1..side - 1).flat_map(|y| (1..side - 1).map(move |x| (x, y))) {
            let near = |dx: usize, dy: usize| sites[(y + dy - 1) * side + x + dx - 1];
            for (before, after, cells) in
                (0..3).flat_map(|k| [(near(0, k), near(2, k), 2.0 * pitch.x), (near(k, 0), near(k, 2), 2.0 * pitch.y)])
            {
                cell_m = cell_m.max(before.ground.distance(after.ground) / cells);
                turn = turn.max(before.up.distance(after.up) / cells);
            }
            let at = |dx, dy| near(dx, dy).at_height(high.max(0.0));
            let uu = (at(0, 1) - 2.0 * at(1, 1) + at(2, 1)).length() / pitch.x.powi(2);
            let vv = (at(1, 0) - 2.0 * at(1, 1) + at(1, 2)).length() / pitch.y.powi(2);
            let uv = (at(0, 0) + at(2, 2) - at(0, 2) - at(2, 0)).length() / (4.0 * pitch.element_product());
            // The larger eigenvalue of the second derivatives, with a margin for their change across the tile.
            bend = bend.max(1.1 * ((uu + vv) / 2.0 + ((uu - vv) / 2.0).hypot(uv)));
        }

        let east = u.reject_from(centre.up).try_normalize().unwrap_or(centre.up.any_orthonormal_vector());
        let axes = DMat3::from_cols(east, centre.up.cross(east), centre.up);
        let points = sites.iter().flat_map(|site| [site.at_height(low), site.at_height(high)]);
        let (min, max) = points
            .map(|point| axes.transpose() * (point - centre.ground))
            .fold((DVec3::INFINITY, DVec3::NEG_INFINITY), |(min, max), point| (min.min(point), max.max(point)));
        // Room for the bulge between the sites, for rounded heights, and for a coarse outline's overhang.
        let texel_m = key.texel_cells() * cell_m;
        let margin = DVec3::new(texel_m, texel_m, texel_m * exaggeration / 8.0) + bend * pitch.length_squared() / 8.0;
        let bounds = OrientedBox {
            centre: centre.ground + axes * (min + max) / 2.0,
            axes,
            half_size: (max - min) / 2.0 + margin,
            tilt: sites.iter().map(|site| site.up.distance(centre.up)).fold(0.0, f64::max),
            clearance_m: 0.0,
        };
        let twist = (high - low) * turn * std::f64::consts::SQRT_2 / 4.0;
        let rounding_m = bounds.half_size.length() * 2.0 * f64::from(f32::EPSILON);
        let (placement_m, kink_m) = (placement.error_m, placement.pole_error_m([first, last]));
        Self { obb: bounds, cell_m, bend, twist, exaggeration, rounding_m, placement_m, kink_m, has_skirt: false }
    }

    /// The bound on a mesh's distance from the source surface, in pixels.
    #[inline]
    pub fn error_px(&self, accuracy: Accuracy, magnification: Magnification) -> f64 {
        let vertical_m = f64::from(accuracy.deviation.vertical_m) * self.exaggeration;
        let other_m = f64::from(accuracy.deviation.horizontal_cells) * self.cell_m + self.placement_m;
        let vertical_px = (vertical_m + self.skirt_depth_m(accuracy, magnification)) * magnification.vertical;
        vertical_px + other_m * magnification.any_direction + self.tessellation_error_px(accuracy, magnification)
    }

    #[inline]
    pub fn error_px_without_skirt(&self, accuracy: Accuracy, magnification: Magnification) -> f64 {
        Self { has_skirt: false, ..*self }.error_px(accuracy, magnification)
    }

    /// For vertices that are counted from near the eye, whose rounding never shows.
    pub fn without_rounding(&self) -> Self {
        Self { rounding_m: 0.0, ..*self }
    }

    /// A mesh's distance from the source surface in metres.
    #[inline]
    pub fn error_m(&self, accuracy: Accuracy) -> f64 {
        self.error_px_without_skirt(accuracy, Magnification { perpendicular: 1.0, vertical: 1.0, any_direction: 1.0 })
    }

    /// The most that the grid's lines turn over so many cells, in radians.
    pub fn grid_turn_angle(&self, cells: f64) -> f64 {
        self.bend * cells / self.cell_m
    }

    /// How deep the hem hangs. It is a little deeper than the mesh is off, for the rasterizer's own rounding.
    #[inline]
    pub fn skirt_depth_m(&self, accuracy: Accuracy, magnification: Magnification) -> f64 {
        let vertical_m = f64::from(accuracy.deviation.vertical_m) * self.exaggeration;
        if self.has_skirt { vertical_m + RASTER_ROUNDING_PX / magnification.vertical } else { 0.0 }
    }

    /// The part of the error that comes of drawing flat triangles in single precision. Smaller tiles have less.
    #[inline]
    pub fn tessellation_error_px(&self, accuracy: Accuracy, magnification: Magnification) -> f64 {
        (self.sag_m(accuracy.longest_edge_cells.into()) + self.rounding_m) * magnification.any_direction
    }

    /// How far a flat triangle with no edge longer than so many cells can be from the world's own shape.
    #[inline]
    pub fn sag_m(&self, edge: f64) -> f64 {
        self.smooth_sag_m(edge) + if edge > 1.5 { self.kink_m } else { 0.0 }
    }

    /// The same away from the poles.
    #[inline]
    pub fn smooth_sag_m(&self, edge: f64) -> f64 {
        // A triangle fits in a circle of radius edge / sqrt(3), within which a plane misses by bend * radius^2 / 2.
        self.bend * edge * edge / 6.0 + self.twist * edge
    }
}
