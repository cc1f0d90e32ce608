//! Clips vector geometry to the surroundings of a dataset, and reprojects it from its file's CRS to the dataset's grid.

use glam::DVec2;
use terrain::geometry::rect::{Rect, bounding_rect, grid_points, intersects};
use terrain::layers::vector_features::{GeometryType, clip};

use crate::error::Result;
use crate::geo::{Crs, CrsTransform, Grid, wrap_longitude_near};

/// The dataset's extent in the file's CRS is found from this many points along each axis.
const EXTENT_POINTS_PER_AXIS: usize = 33;
/// Long segments are cut so that the diagonal of the clip rectangle would have this many, since straight lines bend
/// when they are reprojected. It trades points for the accuracy of the bend.
const SEGMENTS_PER_DIAGONAL: f64 = 256.0;

/// The transform from one table's CRS to one dataset's grid.
pub struct Reprojector<'a> {
    grid: &'a Grid,
    transform: CrsTransform,
    is_file_geographic: bool,
    /// The dataset and a margin, in the file's CRS. What is farther off may be beyond the dataset's projection.
    clip_rect: Rect,
}

impl<'a> Reprojector<'a> {
    /// Fails if there is no transform between the two CRSs.
    pub fn new(file_crs: &Crs, grid: &'a Grid) -> Result<Self> {
        let [min, max] = extent_in(file_crs, grid)?;
        let margin = (max - min) / 16.0;
        Ok(Self {
            grid,
            transform: CrsTransform::new(file_crs, &grid.crs)?,
            is_file_geographic: file_crs.is_geographic(),
            clip_rect: [min - margin, max + margin],
        })
    }

    /// Returns the pieces of a point group, line or ring that are on or near the dataset, as grid positions.
    pub fn clip_and_project(&self, geometry_type: GeometryType, part: &[DVec2]) -> Vec<Vec<DVec2>> {
        let longitude_shifts: &[f64] = if self.is_file_geographic { &[0.0, -360.0, 360.0] } else { &[0.0] };
        let [min, max] = bounding_rect(part.iter().copied());
        let mut pieces = Vec::new();
        for &longitude_shift in longitude_shifts {
            let shift = DVec2::X * longitude_shift;
            if !intersects([min + shift, max + shift], self.clip_rect) {
                continue;
            }
            let shifted: Vec<DVec2> = part.iter().map(|point| point + shift).collect();
            for piece in clip(geometry_type, &shifted, self.clip_rect) {
                let projected = self.project(geometry_type, piece);
                if !projected.is_empty() {
                    pieces.push(projected);
                }
            }
        }
        pieces
    }

    fn project(&self, geometry_type: GeometryType, mut file_points: Vec<DVec2>) -> Vec<DVec2> {
        if geometry_type != GeometryType::Points && !self.transform.is_identity() {
            let [min, max] = self.clip_rect;
            file_points = densify(&file_points, min.distance(max) / SEGMENTS_PER_DIAGONAL);
        }
        let mut points = file_points.clone();
        self.transform.apply(&mut points);

        let grid_from_coordinates = self.grid.grid_from_coordinates();
        let centre_longitude = self.grid.centre().x;
        let wraps_longitudes = self.grid.crs.is_geographic() && !self.transform.is_identity();
        for (point, file_point) in points.iter_mut().zip(file_points) {
            if wraps_longitudes {
                let reference = if self.is_file_geographic { file_point.x } else { centre_longitude };
                point.x = wrap_longitude_near(point.x, reference);
            }
            *point = grid_from_coordinates(*point);
        }
        points.retain(|point| point.is_finite());
        points
    }
}

/// Returns the bounding rectangle of a grid in another CRS.
fn extent_in(crs: &Crs, grid: &Grid) -> Result<Rect> {
    let positions = grid_points([DVec2::ZERO, grid.shape.cells()], EXTENT_POINTS_PER_AXIS);
    let mut points: Vec<DVec2> = positions.into_iter().map(|position| grid.coordinates(position)).collect();
    CrsTransform::new(&grid.crs, crs)?.apply(&mut points);
    let centre_longitude = points[points.len() / 2].x;
    points.retain(|point| point.is_finite());
    if crs.is_geographic() && !grid.crs.is_geographic() && centre_longitude.is_finite() {
        for point in &mut points {
            point.x = wrap_longitude_near(point.x, centre_longitude);
        }
    }
    Ok(bounding_rect(points))
}

/// Adds points to a line so that no segment is longer than `max_length`.
fn densify(line: &[DVec2], max_length: f64) -> Vec<DVec2> {
    let Some(&first) = line.first() else { return Vec::new() };
    let mut dense = vec![first];
    for &[from, to] in line.array_windows() {
        let count = (from.distance(to) / max_length).ceil().max(1.0);
        dense.extend((1..=count as usize).map(|i| from.lerp(to, i as f64 / count)));
    }
    dense
}
