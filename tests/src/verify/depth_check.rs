//! Measures the screen-space error of a depth capture against the source heights.
//!
//! A pixel's *drawn* error is how far its point lies from the source surface. Its *missed* error is how deep its ray
//! runs under that surface before it meets what was drawn, which shows cracks, holes and lost peaks. Both are divided
//! by the size of a pixel at that depth, and are upper bounds: they take the nearest of a few points of the surface.

use std::f64::consts::TAU;

use glam::{DMat2, DVec2, DVec3};

use super::picture::Picture;
use crate::synthetic::raster::RasterGrid;

/// The semi-axes of the WGS 84 ellipsoid.
const EQUATOR_RADIUS_M: f64 = 6_378_137.0;
const POLE_RADIUS_M: f64 = 6_356_752.314_245;

/// The error that the rasterizer's precision may add.
const RASTERIZER_ERROR_PX: f64 = 0.05;

/// The nearest point of the surface is searched for on rings of these radii, in `SEARCH_DIRECTIONS` directions.
const SEARCH_RADII_PX: [f64; 6] = [0.01, 0.05, 0.15, 0.3, 0.5, 0.75];
const SEARCH_DIRECTIONS: u32 = 12;

/// The search ends once it has found a point this near. A lower value gives a tighter bound, and takes longer.
const NEAR_ENOUGH_PX: f64 = 0.9;

/// No more rays are marched once the missed error is this large, since the check has failed by then.
const MAX_MISSED_PX: f64 = 100.0;

/// The largest errors of a picture.
#[derive(Clone, Copy, Debug, Default)]
pub struct PixelErrors {
    /// The distance from a drawn point to the source surface.
    pub drawn_px: f64,
    /// The depth to which a ray runs under the source surface.
    pub missed_px: f64,
}

impl PixelErrors {
    /// Returns whether both errors are within a threshold, allowing for the rasterizer's precision.
    pub fn within(self, threshold_px: f64) -> bool {
        self.drawn_px.max(self.missed_px) <= threshold_px + RASTERIZER_ERROR_PX
    }
}

/// The lower and the higher of the two heights that a cell's two diagonals give at a point.
struct HeightRange {
    low_m: f64,
    high_m: f64,
}

/// The ray through a pixel.
struct Ray {
    eye: DVec3,
    /// The step for one metre of depth along the view axis.
    direction: DVec3,
    /// The camera's focal length. A pixel covers `depth / focal_px` metres.
    focal_px: f64,
}

impl Ray {
    fn point_at(&self, depth_m: f64) -> DVec3 {
        self.eye + self.direction * depth_m
    }
}

/// The true surface of a raster of heights.
pub struct ReferenceSurface {
    raster: RasterGrid,
    heights: Vec<f32>,
    max_height_m: f64,
    /// The scene's vertical exaggeration.
    pub exaggeration: f64,
}

impl ReferenceSurface {
    /// Samples `height` by column and row. NaN is a void. A raster in degrees is taken to lie on the globe.
    pub fn new(raster: RasterGrid, height: impl Fn(usize, usize) -> f32) -> Self {
        let [columns, rows] = raster.size;
        let heights: Vec<f32> = (0..columns * rows).map(|index| height(index % columns, index / columns)).collect();
        let max_height_m = heights.iter().copied().fold(f32::MIN, f32::max).into();
        Self { raster, heights, max_height_m, exaggeration: 1.0 }
    }

    /// Measures a picture that was taken from `position` toward `look_at`, with a vertical field of view in degrees.
    ///
    /// The camera must have no roll, and must not look straight down.
    pub fn measure(&self, picture: &Picture, position: DVec3, look_at: DVec3, fov: f64) -> PixelErrors {
        let eye = self.world_point(position);
        let forward = (self.world_point(look_at) - eye).normalize();
        let right = forward.cross(self.up_at(position)).normalize();
        let up = right.cross(forward);
        let focal_px = picture.height as f64 / 2.0 / (fov.to_radians() / 2.0).tan();
        let cell_m = self.cell_size_m();
        let farthest_m = self.farthest_corner_m(eye);

        let mut errors = PixelErrors::default();
        for (index, &depth) in picture.depth.iter().enumerate() {
            let x = (index % picture.width) as f64 + 0.5 - picture.width as f64 / 2.0;
            let y = (index / picture.width) as f64 + 0.5 - picture.height as f64 / 2.0;
            let ray = Ray { eye, direction: forward + (right * x - up * y) / focal_px, focal_px };
            let depth_m = f64::from(depth);
            if depth_m.is_finite() {
                errors.drawn_px = errors.drawn_px.max(self.distance_px(ray.point_at(depth_m), depth_m / focal_px));
            }
            if errors.missed_px < MAX_MISSED_PX {
                errors.missed_px = errors.missed_px.max(self.missed_px(&ray, depth_m.min(farthest_m), cell_m));
            }
        }
        errors
    }

    /// Marches a ray to the depth `end_m`, and returns the farthest that it gets under the surface.
    fn missed_px(&self, ray: &Ray, end_m: f64, cell_m: f64) -> f64 {
        let mut missed_px = 0.0;
        let mut depth_m = cell_m / 8.0;
        // A ray that comes in under the terrain's edge proves nothing until it has been above the terrain.
        let mut was_above = false;
        while depth_m < end_m && missed_px < MAX_MISSED_PX {
            let point = ray.point_at(depth_m);
            let pixel_m = depth_m / ray.focal_px;
            let in_grid = self.grid_point(point);
            match self.heights_at(in_grid.truncate()) {
                None => was_above = false,
                Some(ground) if in_grid.z > ground.high_m => was_above = true,
                Some(ground) if was_above && in_grid.z < ground.low_m && !self.is_at_outline(point, pixel_m) => {
                    missed_px = self.distance_px(point, pixel_m).max(missed_px);
                }
                Some(_) => {}
            }
            let clearance_m = in_grid.z - self.max_height_m * self.exaggeration;
            depth_m += clearance_m.max(cell_m * 0.7).max(pixel_m / 2.0) / ray.direction.length();
        }
        missed_px
    }

    /// Returns an upper bound on the distance from a point in world space to the surface.
    fn distance_px(&self, point: DVec3, pixel_m: f64) -> f64 {
        let [east, north] = self.horizontal_axes(point);
        let mut nearest_px = self.vertical_distance_m(point) / pixel_m;
        for radius_px in SEARCH_RADII_PX {
            for direction in 0..SEARCH_DIRECTIONS {
                if radius_px >= nearest_px || nearest_px <= NEAR_ENOUGH_PX {
                    return nearest_px;
                }
                let angle = f64::from(direction) * TAU / f64::from(SEARCH_DIRECTIONS);
                let offset = DVec2::from_angle(angle) * radius_px * pixel_m;
                let vertical_px = self.vertical_distance_m(point + east * offset.x + north * offset.y) / pixel_m;
                nearest_px = nearest_px.min(vertical_px.hypot(radius_px));
            }
        }
        nearest_px
    }

    /// Returns how far a point in world space is over or under the surface, or infinity where there is no ground.
    fn vertical_distance_m(&self, point: DVec3) -> f64 {
        let in_grid = self.grid_point(point);
        match self.heights_at(in_grid.truncate()) {
            Some(ground) => (ground.low_m - in_grid.z).max(in_grid.z - ground.high_m).max(0.0),
            None => f64::INFINITY,
        }
    }

    /// Returns whether a point is within the rasterizer's precision of the ground's outline. A steep ray there may pass
    /// beside the drawn edge, however deep it runs.
    fn is_at_outline(&self, point: DVec3, pixel_m: f64) -> bool {
        let [east, north] = self.horizontal_axes(point);
        [east, north, -east, -north].iter().any(|direction| {
            let beside = point + direction * pixel_m * RASTERIZER_ERROR_PX;
            self.heights_at(self.grid_point(beside).truncate()).is_none()
        })
    }

    /// Interpolates the surface at a column and a row. Returns `None` outside the raster and in a void.
    fn heights_at(&self, in_grid: DVec2) -> Option<HeightRange> {
        let [columns, rows] = self.raster.size;
        if in_grid.min_element() < 0.0 || in_grid.x >= (columns - 1) as f64 || in_grid.y >= (rows - 1) as f64 {
            return None;
        }
        let first = in_grid.y as usize * columns + in_grid.x as usize;
        let corner = |offset: usize| f64::from(self.heights[first + offset]) * self.exaggeration;
        let [a, b, c, d] = [0, 1, columns, columns + 1].map(corner);
        let DVec2 { x, y } = in_grid.fract();
        let interpolate = |twist_weight: f64| a + (b - a) * x + (c - a) * y + (a + d - b - c) * twist_weight;
        let by_ad = interpolate(x.min(y));
        let by_bc = interpolate((x + y - 1.0).max(0.0));
        if by_ad.is_nan() {
            return None;
        }
        Some(HeightRange { low_m: by_ad.min(by_bc), high_m: by_ad.max(by_bc) })
    }

    fn is_globe(&self) -> bool {
        self.raster.epsg == 4326
    }

    /// Returns the vertical, in world space, at coordinates of the raster's CRS.
    fn up_at(&self, coordinates: DVec3) -> DVec3 {
        if !self.is_globe() {
            return DVec3::Z;
        }
        let longitude = coordinates.x.to_radians();
        let latitude = coordinates.y.to_radians();
        DVec3::new(latitude.cos() * longitude.cos(), latitude.cos() * longitude.sin(), latitude.sin())
    }

    /// Returns two level directions at right angles, at a point in world space.
    fn horizontal_axes(&self, point: DVec3) -> [DVec3; 2] {
        let up = if self.is_globe() { point.normalize() } else { DVec3::Z };
        up.any_orthonormal_pair().into()
    }

    /// Converts coordinates of the raster's CRS and a height to world space, which on the globe is Earth-centred.
    fn world_point(&self, coordinates: DVec3) -> DVec3 {
        if !self.is_globe() {
            return coordinates;
        }
        let up = self.up_at(coordinates);
        let scaled = up * DVec3::new(EQUATOR_RADIUS_M, EQUATOR_RADIUS_M, POLE_RADIUS_M).powf(2.0);
        scaled / scaled.dot(up).sqrt() + up * coordinates.z
    }

    /// Converts a point in world space to a column, a row and a height.
    fn grid_point(&self, point: DVec3) -> DVec3 {
        let coordinates = if self.is_globe() { self.geodetic(point) } else { point };
        let [across, down] = self.raster.steps;
        (DMat2::from_cols(across, down).inverse() * (coordinates.truncate() - self.raster.origin)).extend(coordinates.z)
    }

    /// Converts an Earth-centred point to longitude, latitude and height, by Bowring's formula.
    fn geodetic(&self, point: DVec3) -> DVec3 {
        let from_axis = point.x.hypot(point.y);
        let focal_squared = EQUATOR_RADIUS_M.powi(2) - POLE_RADIUS_M.powi(2);
        let (sin, cos) = (point.z * EQUATOR_RADIUS_M).atan2(from_axis * POLE_RADIUS_M).sin_cos();
        let latitude = (point.z + focal_squared / POLE_RADIUS_M * sin.powi(3))
            .atan2(from_axis - focal_squared / EQUATOR_RADIUS_M * cos.powi(3));
        let on_ellipsoid = DVec3::new(point.y.atan2(point.x).to_degrees(), latitude.to_degrees(), 0.0);
        on_ellipsoid.with_z((point - self.world_point(on_ellipsoid)).dot(self.up_at(on_ellipsoid)))
    }

    /// Returns the point in world space at a column and a row, at height 0.
    fn base_point(&self, column: usize, row: usize) -> DVec3 {
        self.world_point(self.raster.at(column as f64, row as f64).extend(0.0))
    }

    /// Returns the shorter side of the first cell.
    fn cell_size_m(&self) -> f64 {
        let first = self.base_point(0, 0);
        first.distance(self.base_point(1, 0)).min(first.distance(self.base_point(0, 1)))
    }

    fn farthest_corner_m(&self, eye: DVec3) -> f64 {
        let [columns, rows] = self.raster.size;
        let corners = [(0, 0), (columns, 0), (0, rows), (columns, rows)];
        corners.iter().map(|&(column, row)| self.base_point(column, row).distance(eye)).fold(0.0, f64::max)
    }
}
