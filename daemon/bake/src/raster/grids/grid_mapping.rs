//! Maps positions from one grid of a mosaic to another.

use std::sync::Arc;

use glam::{DAffine2, DVec2, I64Vec2};
use parking_lot::Mutex;
use terrain::geometry::rect::grid_points;

use crate::error::Result;
use crate::geo::{Crs, CrsTransform, wrap_longitude_near};
use crate::raster::window::Window;

/// How far a file's samples may be from those of a grid, in that grid's cells, for the file to lie on it.
pub const MAX_MISALIGNMENT_CELLS: f64 = 0.02;
/// Between two CRSs, positions are interpolated over square blocks of this many samples a side.
const BLOCK_SIDE: i64 = 16;
/// Each sample of a block is transformed by itself if interpolation is off by more than this many cells.
const MAX_INTERPOLATION_ERROR_CELLS: f64 = 1e-3;

/// Moves a geographic grid by whole turns toward another, if that brings it near.
///
/// A nearby grid is thus joined across the antimeridian, which keeps the mosaic narrow. Distant ones keep their
/// longitudes, so that a mosaic of the whole Earth runs from -180 to 180.
pub fn nearest_turn(mut coordinates_from_grid: DAffine2, coordinates_from_other: DAffine2) -> DAffine2 {
    let other_longitude = coordinates_from_other.translation.x;
    let wrapped = wrap_longitude_near(coordinates_from_grid.translation.x, other_longitude);
    if (wrapped - other_longitude).abs() < 90.0 {
        coordinates_from_grid.translation.x = wrapped;
    }
    coordinates_from_grid
}

/// A transform between two CRSs that any thread may use.
pub struct Reprojection {
    pub from: Crs,
    pub to: Crs,
    /// A pool of transforms, which grows to the number of threads that work at once.
    idle_transforms: Mutex<Vec<CrsTransform>>,
}

impl Reprojection {
    pub fn new(from: &Crs, to: &Crs) -> Self {
        Self { from: from.clone(), to: to.clone(), idle_transforms: Mutex::default() }
    }

    fn apply(&self, points: &mut [DVec2]) -> Result<()> {
        let idle = self.idle_transforms.lock().pop();
        let transform = idle.map_or_else(|| CrsTransform::new(&self.from, &self.to), Ok)?;
        transform.apply(points);
        self.idle_transforms.lock().push(transform);
        Ok(())
    }
}

/// The mapping from the positions of a source grid to those of a target grid.
pub enum GridMapping {
    /// Each `stride`th line of the source grid is a line of the target grid, starting at `first_line`. The lines run
    /// `overhang_cells` before the samples' centres. Positions on them are mapped without rounding.
    Refinement {
        first_line: DVec2,
        stride: DVec2,
        overhang_cells: f64,
    },
    Affine(DAffine2),
    Reprojected {
        coordinates_from_source: DAffine2,
        reprojection: Arc<Reprojection>,
        target_from_coordinates: DAffine2,
        /// If the target is geographic, longitudes are wrapped toward this one.
        centre_longitude: f64,
    },
}

impl GridMapping {
    /// Returns the mapped points. A point that cannot be mapped becomes NaN.
    pub fn apply(&self, mut points: Vec<DVec2>) -> Result<Vec<DVec2>> {
        match self {
            &Self::Refinement { first_line, stride, overhang_cells } => {
                map_each(&mut points, |point| (point + overhang_cells - first_line) / stride - overhang_cells);
            }
            Self::Affine(target_from_source) => {
                map_each(&mut points, |point| target_from_source.transform_point2(point));
            }
            Self::Reprojected { coordinates_from_source, reprojection, target_from_coordinates, centre_longitude } => {
                map_each(&mut points, |point| coordinates_from_source.transform_point2(point));
                reprojection.apply(&mut points)?;
                if reprojection.to.is_geographic() {
                    map_each(&mut points, |point| point.with_x(wrap_longitude_near(point.x, *centre_longitude)));
                }
                map_each(&mut points, |point| target_from_coordinates.transform_point2(point));
            }
        }
        Ok(points)
    }

    /// Maps all the samples of a window. A sample gets the same position in any window.
    pub fn apply_to_window(&self, window: Window) -> Result<Vec<DVec2>> {
        if !matches!(self, Self::Reprojected { .. }) {
            return self.apply(window.samples().map(|sample| sample.as_dvec2()).collect());
        }
        let side = I64Vec2::splat(BLOCK_SIDE);
        let first_block = window.corner.div_euclid(side);
        let blocks = Window { corner: first_block, size: (window.end() - 1).div_euclid(side) - first_block + 1 };
        let mut positions = vec![DVec2::NAN; window.area()];
        for block in blocks.samples().map(|block| Window { corner: block * side, size: side }) {
            let Some(part) = block.intersection(window) else { continue };
            let part_positions = self.apply_in_block(block, part)?;
            for (row_start, row) in part.row_starts_in(window).zip(part_positions.chunks(part.size.x as usize)) {
                positions[row_start..][..row.len()].copy_from_slice(row);
            }
        }
        Ok(positions)
    }

    fn apply_in_block(&self, block: Window, part: Window) -> Result<Vec<DVec2>> {
        let probes = self.apply(grid_points([block.corner.as_dvec2(), block.end().as_dvec2()], 3))?;
        let interpolate = |fraction: DVec2| {
            probes[0].lerp(probes[2], fraction.x).lerp(probes[6].lerp(probes[8], fraction.x), fraction.y)
        };
        let is_accurate =
            |(fraction, probe): (DVec2, &DVec2)| interpolate(fraction).distance(*probe) < MAX_INTERPOLATION_ERROR_CELLS;
        if grid_points([DVec2::ZERO, DVec2::ONE], 3).into_iter().zip(&probes).all(is_accurate) {
            let fractions = part.relative_to(block).samples().map(|sample| sample.as_dvec2() / BLOCK_SIDE as f64);
            Ok(fractions.map(interpolate).collect())
        } else {
            self.apply(part.samples().map(|sample| sample.as_dvec2()).collect())
        }
    }
}

fn map_each(points: &mut [DVec2], map: impl Fn(DVec2) -> DVec2) {
    for point in points {
        *point = map(*point);
    }
}
