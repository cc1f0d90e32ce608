//! Clips geometry in one CRS to a window round a dataset, and projects it to the dataset's grid.

use glam::DVec2;
use terrain::geometry::rect::{Rect, bounding_rect, grid_points, intersects};
use terrain::layers::vector_features::{GeometryType, clip};

use super::longitudes::{close_at_pole, encircles_pole, repeat_across, split_at_jumps, unwrap_ring};
use super::projection_cut::{CUT_CLEARANCE, ProjectionCut};
use super::subdivision::densify;
use crate::error::Result;
use crate::geo::{Crs, CrsTransform, Grid, wrap_longitude_near};

/// The dataset's extent in another CRS is found from this many points along each axis.
pub const EXTENT_POINTS_PER_AXIS: usize = 33;
/// Long segments are cut so that the diagonal of the window would have this many, since straight lines bend when they
/// are reprojected. It trades points for the accuracy of the bend.
const SEGMENTS_PER_DIAGONAL: f64 = 256.0;
/// Grid positions that are closer than this are the same point.
const SAME_POINT_CELLS: f64 = 1e-6;

/// How the longitudes of the source CRS lie on the grid.
#[derive(Clone, Copy, PartialEq)]
pub enum Topology {
    /// There are no longitudes: the source CRS is not in degrees, or the grid has no place on the globe.
    Planar,
    /// Each longitude in the window has a place of its own.
    Continuous,
    /// The window has the cut of a cylindrical projection, whose map repeats with this width.
    Repeating { cut_longitude: f64, period: f64 },
    /// The window is one turn wide, and ends at the cut of the projection on both sides.
    Cut,
    /// The grid holds a pole, so longitudes that are a turn apart have the same place.
    Polar,
}

/// The transform from one CRS to one dataset's grid.
pub struct GridProjection<'a> {
    grid: &'a Grid,
    transform: CrsTransform,
    pub topology: Topology,
    /// The dataset and a margin, in the source CRS. What is farther off may be beyond the dataset's projection.
    pub window: Rect,
    max_segment_length: f64,
}

impl<'a> GridProjection<'a> {
    /// Fails if there is no transform between the two CRSs.
    pub fn new(source_crs: &Crs, grid: &'a Grid) -> Result<Self> {
        let [min, max] = extent_in(source_crs, grid)?;
        let margin = (max - min) / 16.0;
        let has_longitudes = source_crs.is_geographic() && !grid.crs.is_local();
        let mut projection = Self {
            grid,
            transform: CrsTransform::new(source_crs, &grid.crs)?,
            topology: if has_longitudes { Topology::Continuous } else { Topology::Planar },
            window: [min - margin, max + margin],
            max_segment_length: (min - margin).distance(max + margin) / SEGMENTS_PER_DIAGONAL,
        };
        if has_longitudes && !grid.crs.is_geographic() {
            projection.fit_to_map_projection();
        }
        Ok(projection)
    }

    /// Takes account of a cut or a pole in the window.
    fn fit_to_map_projection(&mut self) {
        let cut = ProjectionCut::find(&self.transform, self.window);
        let [holds_south_pole, holds_north_pole] = [-90.0, 90.0].map(|latitude| self.holds_pole(latitude));
        let [min, max] = &mut self.window;
        if holds_south_pole {
            min.y = min.y.min(-91.0);
        }
        if holds_north_pole {
            max.y = max.y.max(91.0);
        }
        match cut {
            Some(ProjectionCut { longitude, period: Some(period) }) => {
                self.topology = Topology::Repeating { cut_longitude: longitude, period };
            }
            Some(ProjectionCut { longitude, period: None }) => {
                let centre = wrap_longitude_near(longitude + 180.0, 0.0);
                min.x = centre - 180.0 + CUT_CLEARANCE;
                max.x = centre + 180.0 - CUT_CLEARANCE;
                self.topology = Topology::Cut;
            }
            None if holds_south_pole || holds_north_pole => {
                min.x = f64::MIN;
                max.x = f64::MAX;
                self.topology = Topology::Polar;
            }
            None => {}
        }
    }

    fn holds_pole(&self, latitude: f64) -> bool {
        let mut pole = DVec2::new(0.0, latitude);
        self.transform.apply(std::slice::from_mut(&mut pole));
        let position = self.grid.grid_from_coordinates()(pole);
        intersects([position; 2], [DVec2::NEG_ONE, self.grid.shape.cells() + 1.0])
    }

    /// Returns whether the coordinates of the source CRS are those of the grid's.
    pub fn is_identity(&self) -> bool {
        self.transform.is_identity()
    }

    /// Returns the longitude in the middle of the window.
    pub fn centre_longitude(&self) -> f64 {
        self.window[0].x.midpoint(self.window[1].x)
    }

    /// Returns whether a rectangle is within the window, and on the same side of any cut as the window's centre.
    pub fn holds(&self, [min, max]: Rect) -> bool {
        let is_beyond_cut = match self.topology {
            Topology::Repeating { cut_longitude, .. } => {
                let turn_of = |longitude: f64| ((longitude - cut_longitude) / 360.0).floor();
                [min.x, max.x].map(turn_of) != [turn_of(self.centre_longitude()); 2]
            }
            _ => false,
        };
        min.cmpge(self.window[0]).all() && max.cmple(self.window[1]).all() && !is_beyond_cut
    }

    /// Returns the pieces of a point group, line or ring that are in the window, with points added to long edges.
    pub fn clip(&self, geometry_type: GeometryType, part: &[DVec2]) -> Vec<Vec<DVec2>> {
        let longitude_shifts: &[f64] = match self.topology {
            Topology::Planar | Topology::Polar => &[0.0],
            _ => &[0.0, -360.0, 360.0, -720.0, 720.0],
        };
        let [min, max] = bounding_rect(part.iter().copied());
        let mut pieces = Vec::new();
        for shift in longitude_shifts.iter().map(|shift| DVec2::X * shift) {
            if intersects([min + shift, max + shift], self.window) {
                let shifted: Vec<DVec2> = part.iter().map(|point| point + shift).collect();
                pieces.extend(self.clip_unshifted(geometry_type, &shifted));
            }
        }
        pieces
    }

    fn clip_unshifted(&self, geometry_type: GeometryType, part: &[DVec2]) -> Vec<Vec<DVec2>> {
        let pieces = clip(geometry_type, part, self.window);
        if geometry_type == GeometryType::Points || self.is_identity() {
            return pieces;
        }
        pieces.iter().map(|piece| densify(piece, self.max_segment_length)).collect()
    }

    /// Like [`Self::clip`], for longitudes whose jumps are taken the short way. A ring that goes round the globe
    /// encloses the pole at `pole_latitude`.
    pub fn clip_short_way(&self, geometry_type: GeometryType, part: &[DVec2], pole_latitude: f64) -> Vec<Vec<DVec2>> {
        match geometry_type {
            GeometryType::Points => self.clip(geometry_type, part),
            GeometryType::Lines => {
                split_at_jumps(part).iter().flat_map(|line| self.clip(geometry_type, line)).collect()
            }
            GeometryType::Polygon => {
                let ring = unwrap_ring(part);
                if !encircles_pole(&ring) {
                    return self.clip(geometry_type, &ring);
                }
                // The meridians that close the ring are kept out of the window, where they would get an outline.
                let line = if self.topology == Topology::Polar { ring } else { repeat_across(&ring, self.window) };
                // So is the edge along the pole, unless PROJ has to accept its latitude.
                let overshoot = if self.is_identity() { pole_latitude.signum() } else { 0.0 };
                self.clip_unshifted(geometry_type, &close_at_pole(line, pole_latitude + overshoot))
            }
        }
    }

    /// Returns the grid positions of a clipped piece, without those that cannot be transformed.
    pub fn project(&self, geometry_type: GeometryType, piece: &[DVec2]) -> Vec<DVec2> {
        let mut points = piece.to_vec();
        self.transform.apply(&mut points);
        let grid_from_coordinates = self.grid.grid_from_coordinates();
        let centre_x = self.grid.centre().x;
        let wraps_longitudes = self.grid.crs.is_geographic() && !self.is_identity();
        for (point, source) in points.iter_mut().zip(piece) {
            if wraps_longitudes {
                let reference = if self.topology == Topology::Planar { centre_x } else { source.x };
                point.x = wrap_longitude_near(point.x, reference);
            } else if let Topology::Repeating { period, .. } = self.topology {
                let expected_x = centre_x + (source.x - self.centre_longitude()) / 360.0 * period;
                point.x -= ((point.x - expected_x) / period).round() * period;
            }
            *point = grid_from_coordinates(*point);
        }
        points.retain(|point| point.is_finite());
        if self.topology == Topology::Polar && geometry_type == GeometryType::Polygon && spans_a_turn(piece) {
            return without_spikes(points);
        }
        points
    }
}

fn spans_a_turn(lon_lats: &[DVec2]) -> bool {
    let [min, max] = bounding_rect(lon_lats.iter().copied());
    max.x - min.x >= 360.0 - CUT_CLEARANCE
}

/// Removes the stretches along which a ring runs out and back, as one that is cut open does to the pole.
fn without_spikes(ring: Vec<DVec2>) -> Vec<DVec2> {
    let is_same = |a: &DVec2, b: &DVec2| a.distance(*b) < SAME_POINT_CELLS;
    let mut kept: Vec<DVec2> = Vec::new();
    for point in ring {
        match &kept[..] {
            [.., last] if is_same(last, &point) => {}
            [.., before, _] if is_same(before, &point) => kept.truncate(kept.len() - 1),
            _ => kept.push(point),
        }
    }
    let mut rest = &kept[..];
    while matches!(rest, [_, second, _, .., before_last, _] if is_same(second, before_last)) {
        rest = &rest[1..rest.len() - 1];
    }
    rest.to_vec()
}

/// Returns the bounding rectangle of a grid in another CRS. It is inside out if no point can be transformed.
pub fn extent_in(crs: &Crs, grid: &Grid) -> Result<Rect> {
    let positions = grid_points([DVec2::ZERO, grid.shape.cells()], EXTENT_POINTS_PER_AXIS);
    let mut points: Vec<DVec2> = positions.into_iter().map(|position| grid.coordinates(position)).collect();
    CrsTransform::new(&grid.crs, crs)?.apply(&mut points);
    let centre_longitude = points[points.len() / 2].x;
    points.retain(|point| point.is_finite());
    if crs.is_geographic() && !grid.crs.is_geographic() && !grid.crs.is_local() && centre_longitude.is_finite() {
        for point in &mut points {
            point.x = wrap_longitude_near(point.x, centre_longitude);
        }
    }
    Ok(bounding_rect(points))
}
