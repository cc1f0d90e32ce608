//! Takes each line and ring of a table to a dataset's grid: directly if that is continuous, and else through longitude
//! and latitude, where it can be unwrapped.

use glam::DVec2;
use terrain::geo::world::EARTH_RADIUS_M;
use terrain::geometry::rect::{bounding_rect, grid_points};
use terrain::layers::vector_features::GeometryType;

use super::antimeridian::takes_short_way;
use super::grid_projection::{EXTENT_POINTS_PER_AXIS, GridProjection, Topology};
use super::longitudes::{has_jump, nearer_pole};
use super::projection_cut::ProjectionCut;
use super::subdivision::LonLatTracer;
use crate::error::Result;
use crate::geo::{Crs, CrsTransform, Grid, wrap_longitude_near};
use crate::vector::flatten::FlatGeometry;

/// How far a traced edge may be from its true course. It trades points for accuracy.
const TRACE_TOLERANCE_CELLS: f64 = 0.05;
/// A window that reaches more degrees of longitude than this from the dataset's centre may go round the globe.
const MAX_REGIONAL_REACH: f64 = 150.0;

/// The transform from one table's CRS to one dataset's grid.
pub struct Reprojector<'a> {
    direct: GridProjection<'a>,
    /// It is `None` if the table is not projected, or if nothing near the dataset can cross a cut.
    via_lon_lat: Option<LonLatRoute<'a>>,
}

/// A geometry in a dataset's grid.
#[derive(Default)]
pub struct Reprojected {
    /// The pieces of its parts that are on or near the dataset.
    pub parts: Vec<Vec<DVec2>>,
    /// Whether the file has it jump by more than half a turn, and that was taken the short way.
    pub took_short_way: bool,
}

impl<'a> Reprojector<'a> {
    /// Fails if there is no transform between the two CRSs.
    pub fn new(file_crs: &Crs, grid: &'a Grid) -> Result<Self> {
        let direct = GridProjection::new(file_crs, grid)?;
        let is_projected = !file_crs.is_geographic() && !direct.is_identity();
        let route = is_projected.then(|| LonLatRoute::new(file_crs, grid).ok()).flatten();
        Ok(Self { via_lon_lat: route.filter(|route| route.is_needed(&direct)), direct })
    }

    /// Clips and projects a geometry.
    pub fn apply(&self, FlatGeometry { geometry_type, parts }: &FlatGeometry) -> Reprojected {
        let mut reprojected = Reprojected::default();
        // A polygon's holes are closed at the same pole as its outer ring, so that they cancel it there.
        let mut pole_latitude = None;
        for part in parts {
            let pieces = if self.direct.topology != Topology::Planar && takes_short_way(*geometry_type, part) {
                reprojected.took_short_way = true;
                let pole_latitude = *pole_latitude.get_or_insert_with(|| nearer_pole(part));
                self.direct.clip_short_way(*geometry_type, part, pole_latitude)
            } else {
                self.direct.clip(*geometry_type, part)
            };
            for piece in pieces {
                match self.via_lon_lat.as_ref().and_then(|route| route.project(*geometry_type, &piece)) {
                    Some(projected) => reprojected.parts.extend(projected),
                    None => reprojected.parts.push(self.direct.project(*geometry_type, &piece)),
                }
            }
        }
        reprojected.parts.retain(|part| !part.is_empty());
        reprojected
    }
}

/// The way from a projected CRS to a grid through longitude and latitude.
struct LonLatRoute<'a> {
    tracer: LonLatTracer,
    from_lon_lat: CrsTransform,
    to_grid: GridProjection<'a>,
}

impl<'a> LonLatRoute<'a> {
    fn new(file_crs: &Crs, grid: &'a Grid) -> Result<Self> {
        let lon_lat = if grid.crs.is_geographic() { grid.crs.clone() } else { grid.crs.globe_crs()? };
        let tolerance_degrees = (TRACE_TOLERANCE_CELLS * grid.cell_m().max_element() / EARTH_RADIUS_M).to_degrees();
        Ok(Self {
            tracer: LonLatTracer { to_lon_lat: CrsTransform::new(file_crs, &lon_lat)?, tolerance_degrees },
            from_lon_lat: CrsTransform::new(&lon_lat, file_crs)?,
            to_grid: GridProjection::new(&lon_lat, grid)?,
        })
    }

    /// Returns whether anything in the window of `direct` may be torn apart by it.
    fn is_needed(&self, direct: &GridProjection) -> bool {
        let [min, max] = self.to_grid.window;
        match self.to_grid.topology {
            Topology::Repeating { .. } | Topology::Cut => true,
            Topology::Polar => {
                ProjectionCut::find(&self.from_lon_lat, [min.with_x(-181.0), max.with_x(181.0)]).is_some()
            }
            Topology::Planar | Topology::Continuous => {
                let samples = self.lon_lats(grid_points(direct.window, EXTENT_POINTS_PER_AXIS));
                let centre = self.to_grid.centre_longitude();
                !samples.iter().all(|sample| (sample.x - centre).abs() < MAX_REGIONAL_REACH)
            }
        }
    }

    /// Returns the grid positions of a clipped piece, or `None` if the direct transform gives the same.
    fn project(&self, geometry_type: GeometryType, piece: &[DVec2]) -> Option<Vec<Vec<DVec2>>> {
        let mut lon_lats = match geometry_type {
            GeometryType::Points => self.lon_lats(piece.to_vec()),
            _ => self.wrapped(self.tracer.trace(piece)),
        };
        lon_lats.retain(|point| point.is_finite());
        let is_torn = geometry_type != GeometryType::Points && has_jump(&lon_lats);
        if !is_torn && lon_lats.len() == piece.len() && self.to_grid.holds(bounding_rect(lon_lats.iter().copied())) {
            return None;
        }
        let pole_latitude = self.pole_near(piece).unwrap_or_else(|| nearer_pole(&lon_lats));
        let clipped = self.to_grid.clip_short_way(geometry_type, &lon_lats, pole_latitude);
        Some(clipped.iter().map(|piece| self.to_grid.project(geometry_type, piece)).collect())
    }

    fn lon_lats(&self, mut points: Vec<DVec2>) -> Vec<DVec2> {
        self.tracer.to_lon_lat.apply(&mut points);
        self.wrapped(points)
    }

    /// Brings longitudes within half a turn of the dataset's centre.
    fn wrapped(&self, mut lon_lats: Vec<DVec2>) -> Vec<DVec2> {
        for point in &mut lon_lats {
            point.x = wrap_longitude_near(point.x, self.to_grid.centre_longitude());
        }
        lon_lats
    }

    /// Returns the latitude of the pole that the file's projection puts nearer to the middle of a piece.
    fn pole_near(&self, piece: &[DVec2]) -> Option<f64> {
        const LATITUDES: [f64; 2] = [-90.0, 90.0];
        let [min, max] = bounding_rect(piece.iter().copied());
        let mut poles = LATITUDES.map(|latitude| DVec2::new(0.0, latitude));
        self.from_lon_lat.apply(&mut poles);
        let distances = poles.map(|pole| pole.distance(min.midpoint(max)));
        let nearest =
            (0..2).filter(|&i| distances[i].is_finite()).min_by(|&a, &b| distances[a].total_cmp(&distances[b]));
        nearest.map(|i| LATITUDES[i])
    }
}
