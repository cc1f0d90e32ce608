//! Measures a depth capture against the source heights. It shares no code with the product.
//!
//! A pixel's *drawn* error is how far its point lies from the source surface. Its *missed* error is how deep its ray
//! runs under that surface before it meets what was drawn, which shows cracks, holes and lost peaks. Both are divided
//! by the size of a pixel at that depth, and are upper bounds: they take the nearest of a few points of the surface.

use glam::{DMat2, DVec2, DVec3};

use crate::synthetic::raster::RasterGrid;
use crate::verify::picture::Picture;

const EQUATOR_M: f64 = 6_378_137.0;
const POLE_M: f64 = 6_356_752.314_245;

pub struct ReferenceSurface {
    raster: RasterGrid,
    heights: Vec<f32>,
    top: f64,
    pub exaggeration: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct PixelErrors {
    pub drawn_px: f64,
    pub missed_px: f64,
}

impl PixelErrors {
    /// With a twentieth of a pixel for the rasterizer.
    pub fn within(self, threshold_px: f64) -> bool {
        self.drawn_px.max(self.missed_px) <= threshold_px + 0.05
    }
}

impl ReferenceSurface {
    /// A place in degrees is taken to lie on the globe. NaN is a void.
    pub fn new(raster: RasterGrid, height: impl Fn(usize, usize) -> f32) -> Self {
        let heights: Vec<f32> =
            (0..raster.size[0] * raster.size[1]).map(|i| height(i % raster.size[0], i / raster.size[0])).collect();
        Self { raster, top: heights.iter().copied().fold(f32::MIN, f32::max).into(), heights, exaggeration: 1.0 }
    }

    fn is_globe(&self) -> bool {
        self.raster.epsg == 4326
    }

    /// The point at some coordinates, and the vertical there.
    fn point(&self, at: DVec3) -> [DVec3; 2] {
        if !self.is_globe() {
            return [at, DVec3::Z];
        }
        let (lon, lat) = (at.x.to_radians(), at.y.to_radians());
        let up = DVec3::new(lat.cos() * lon.cos(), lat.cos() * lon.sin(), lat.sin());
        let scaled = up * DVec3::new(EQUATOR_M, EQUATOR_M, POLE_M).powf(2.0);
        [scaled / scaled.dot(up).sqrt() + up * at.z, up]
    }

    /// Columns, rows and height. On the globe by Bowring's formula.
    fn locate(&self, point: DVec3) -> DVec3 {
        let mut at = point;
        if self.is_globe() {
            let (from_axis, spread) = (point.x.hypot(point.y), EQUATOR_M.powi(2) - POLE_M.powi(2));
            let (sin, cos) = (point.z * EQUATOR_M).atan2(from_axis * POLE_M).sin_cos();
            let lat = (point.z + spread / POLE_M * sin.powi(3)).atan2(from_axis - spread / EQUATOR_M * cos.powi(3));
            at = DVec3::new(point.y.atan2(point.x).to_degrees(), lat.to_degrees(), 0.0);
            let [ground, up] = self.point(at);
            at.z = (point - ground).dot(up);
        }
        (DMat2::from_cols(self.raster.steps[0], self.raster.steps[1]).inverse() * (at.truncate() - self.raster.origin))
            .extend(at.z)
    }

    /// The lower and the higher of the heights that a cell's two diagonals give.
    fn surface(&self, at: DVec2) -> Option<[f64; 2]> {
        let [columns, rows] = self.raster.size;
        if at.min_element() < 0.0 || at.x >= (columns - 1) as f64 || at.y >= (rows - 1) as f64 {
            return None;
        }
        let first = at.y as usize * columns + at.x as usize;
        let [a, b, c, d] = [0, 1, columns, columns + 1].map(|i| f64::from(self.heights[first + i]) * self.exaggeration);
        let DVec2 { x, y } = at.fract();
        let [one, two] =
            [x.min(y), (x + y - 1.0).max(0.0)].map(|share| a + (b - a) * x + (c - a) * y + (a + d - b - c) * share);
        (!one.is_nan()).then_some([one.min(two), one.max(two)])
    }

    fn distance_px(&self, point: DVec3, pixel_m: f64) -> f64 {
        let (at, up) = (self.locate(point), if self.is_globe() { point.normalize() } else { DVec3::Z });
        let gap = |at: DVec3| {
            self.surface(at.truncate()).map_or(f64::INFINITY, |[low, high]| (low - at.z).max(at.z - high).max(0.0))
                / pixel_m
        };
        let (mut best, (east, north)) = (gap(at), up.any_orthonormal_pair());
        for (radius, turn) in
            [0.01, 0.05, 0.15, 0.3, 0.5, 0.75].into_iter().flat_map(|radius| (0..12).map(move |turn| (radius, turn)))
        {
            if radius < best && best > 0.9 {
                let way = DVec2::from_angle(f64::from(turn) * std::f64::consts::TAU / 12.0) * radius * pixel_m;
                best = best.min(gap(self.locate(point + east * way.x + north * way.y)).hypot(radius));
            }
        }
        best
    }

    /// Within the rasterizer's twentieth of a pixel. A steep ray there may pass beside the drawn edge, however deep.
    fn is_at_outline(&self, point: DVec3, pixel_m: f64) -> bool {
        let (east, north) = if self.is_globe() { point.normalize() } else { DVec3::Z }.any_orthonormal_pair();
        [east, north, -east, -north]
            .iter()
            .any(|way| self.surface(self.locate(point + way * pixel_m / 20.0).truncate()).is_none())
    }

    /// The camera has no roll, and does not look straight down.
    pub fn measure(&self, picture: &Picture, position: DVec3, look_at: DVec3, fov: f64) -> PixelErrors {
        let [eye, vertical] = self.point(position);
        let forward = (self.point(look_at)[0] - eye).normalize();
        let right = forward.cross(vertical).normalize();
        let focal = picture.height as f64 / 2.0 / (fov.to_radians() / 2.0).tan();
        let corner = |column: usize, row: usize| self.point(self.raster.at(column as f64, row as f64).extend(0.0))[0];
        let cell_m = corner(0, 0).distance(corner(1, 0)).min(corner(0, 0).distance(corner(0, 1)));
        let [columns, rows] = self.raster.size;
        let farthest = [(0, 0), (columns, 0), (0, rows), (columns, rows)]
            .map(|(x, y)| corner(x, y).distance(eye))
            .into_iter()
            .fold(0.0, f64::max);
        let mut errors = PixelErrors::default();
        for (i, &depth) in picture.depth.iter().enumerate() {
            let [x, y] = [(i % picture.width, picture.width), (i / picture.width, picture.height)]
                .map(|(at, side)| at as f64 + 0.5 - side as f64 / 2.0);
            let (ray, depth) = (forward + (right * x - right.cross(forward) * y) / focal, f64::from(depth));
            if depth.is_finite() {
                errors.drawn_px = errors.drawn_px.max(self.distance_px(eye + ray * depth, depth / focal));
            }
            // A ray that comes in under the terrain's edge proves nothing until it has been well above it.
            let (mut way, mut was_above) = (cell_m / 8.0, false);
            while way < depth.min(farthest) && errors.missed_px < 100.0 {
                let at = self.locate(eye + ray * way);
                match self.surface(at.truncate()) {
                    None => was_above = false,
                    Some([_, high]) if at.z > high => was_above = true,
                    Some([low, _]) if was_above && at.z < low && !self.is_at_outline(eye + ray * way, way / focal) => {
                        errors.missed_px = errors.missed_px.max(self.distance_px(eye + ray * way, way / focal))
                    }
                    Some(_) => {}
                }
                way += (at.z - self.top * self.exaggeration).max(cell_m * 0.7).max(way / focal / 2.0) / ray.length();
            }
        }
        errors
    }
}
