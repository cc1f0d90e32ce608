//! The distortion of a map projection: the length and the direction that a step in its coordinates has on the ground.
//!
//! A projection that is near to true scale, and whose axes run east and north, is taken as it is, as in a GIS. Its
//! north is then grid north.

use gdal_sys::OGRAxisOrientation;
use glam::{DMat2, DVec2, DVec3};
use terrain::geo::world::World;

use super::crs::{Crs, CrsKind};
use super::crs_transform::CrsTransform;

/// A scale that differs from 1 by more than this is corrected. It would put a slope of 45 degrees off by 1.4. The
/// polar stereographic and continental projections in common use stay within it.
const MAX_SCALE_ERROR: f64 = 0.05;
/// The half step of the central differences. It is far above the rounding of PROJ's iterations.
const HALF_STEP_M: f64 = 10.0;
/// A projection that stretches or shrinks by more than this factor is near a singularity, and is not measured there.
const MAX_SCALE: f64 = 200.0;

/// Measures the distortion of one projected CRS.
pub struct Distortion {
    to_lon_lat: CrsTransform,
    globe: World,
    half_step: f64,
}

/// The ground that one unit of X and one of Y cover at a place, in Cartesian metres.
struct UnitSteps {
    x: DVec3,
    y: DVec3,
    lon_lat: DVec2,
}

/// The least and the greatest of the factors by which a map magnifies the ground, in any direction.
#[derive(Clone, Copy)]
pub struct ScaleRange {
    pub least: f64,
    pub greatest: f64,
}

impl Distortion {
    /// Returns `None` unless the CRS is a map projection that PROJ can invert.
    pub fn of(crs: &Crs) -> Option<Self> {
        let CrsKind::Projected { unit_m } = crs.kind else { return None };
        let to_lon_lat = CrsTransform::new(crs, &crs.lon_lat_crs().ok()?).ok()?;
        Some(Self { to_lon_lat, globe: World::Globe(crs.ellipsoid()?), half_step: HALF_STEP_M / unit_m })
    }

    /// Returns for each place the symmetric matrix that stretches a step of a flat world to its length on the ground,
    /// or `None` where the projection is not defined. `metres_from_xy` is that world's matrix.
    pub fn stretches(&self, places: &[DVec2], metres_from_xy: DMat2) -> Vec<Option<DMat2>> {
        self.unit_steps(places).iter().map(|steps| steps.stretch(metres_from_xy)).collect()
    }

    fn unit_steps(&self, places: &[DVec2]) -> Vec<UnitSteps> {
        let offsets =
            [DVec2::ZERO, DVec2::NEG_X, DVec2::X, DVec2::NEG_Y, DVec2::Y].map(|offset| offset * self.half_step);
        let mut points: Vec<DVec2> = places.iter().flat_map(|place| offsets.map(|offset| place + offset)).collect();
        self.to_lon_lat.apply(&mut points);
        let ground = |lon_lat: DVec2| self.globe.surface_point(lon_lat.x, lon_lat.y).ground;
        let difference = |from, to| (ground(to) - ground(from)) / (2.0 * self.half_step);
        let (stencils, _) = points.as_chunks();
        let steps = stencils.iter().map(|&[lon_lat, left, right, below, above]| UnitSteps {
            x: difference(left, right),
            y: difference(below, above),
            lon_lat,
        });
        steps.collect()
    }

    /// Returns the rotation or reflection that turns X and Y at a place toward true east and north.
    fn true_orientation(&self, place: DVec2, unit_m: f64) -> Option<DMat2> {
        let steps = &self.unit_steps(&[place])[0];
        let enu_from_world = self.globe.enu_axes(steps.lon_lat.extend(0.0)).transpose();
        let jacobian = DMat2::from_cols((enu_from_world * steps.x).truncate(), (enu_from_world * steps.y).truncate());
        // This is the polar decomposition of the Jacobian.
        Some(jacobian * (steps.stretch(DMat2::IDENTITY * unit_m)? * unit_m).inverse())
    }
}

impl UnitSteps {
    /// The stretch is the square root of the metric tensor.
    fn stretch(&self, metres_from_xy: DMat2) -> Option<DMat2> {
        let xy_from_metres = metres_from_xy.inverse();
        let [east, north] = [xy_from_metres.x_axis, xy_from_metres.y_axis].map(|xy| self.x * xy.x + self.y * xy.y);
        let metric = DMat2::from_cols_array(&[east.dot(east), east.dot(north), east.dot(north), north.dot(north)]);
        let area = metric.determinant().sqrt();
        let stretch = (metric + DMat2::IDENTITY * area) / (east.dot(east) + north.dot(north) + 2.0 * area).sqrt();
        let scales = ScaleRange::of(stretch);
        (scales.least > 1.0 / MAX_SCALE && scales.greatest < MAX_SCALE).then_some(stretch)
    }
}

impl ScaleRange {
    /// The scales are the inverses of the stretch's eigenvalues.
    pub fn of(stretch: DMat2) -> Self {
        let mean = (stretch.x_axis.x + stretch.y_axis.y) / 2.0;
        let spread = ((stretch.x_axis.x - stretch.y_axis.y) / 2.0).hypot(stretch.x_axis.y);
        Self { least: 1.0 / (mean + spread), greatest: 1.0 / (mean - spread) }
    }

    /// Returns the range over the places where the projection is defined.
    pub fn over(stretches: &[Option<DMat2>]) -> Option<Self> {
        let union = |a: Self, b: Self| Self { least: a.least.min(b.least), greatest: a.greatest.max(b.greatest) };
        stretches.iter().flatten().copied().map(Self::of).reduce(union)
    }

    pub fn is_far_from_one(self) -> bool {
        self.least < 1.0 - MAX_SCALE_ERROR || self.greatest > 1.0 + MAX_SCALE_ERROR
    }
}

/// Returns the matrix from a CRS's X and Y to metres east and north, with which the ground at `centre` has its true
/// shape and is not mirrored. Returns `None` for a geographic CRS.
pub fn metres_from_xy(crs: &Crs, centre: DVec2) -> Option<DMat2> {
    let unit_m = crs.unit_m()?;
    let distortion = Distortion::of(crs);
    let mut matrix = DMat2::IDENTITY * unit_m;
    if let Some(stated) = reversed_axes(crs) {
        let measured = distortion.as_ref().and_then(|distortion| distortion.true_orientation(centre, unit_m));
        matrix = measured.unwrap_or(stated) * unit_m;
    }
    if let Some(distortion) = distortion
        && let Some(stretch) = distortion.stretches(&[centre], matrix)[0]
        && ScaleRange::of(stretch).is_far_from_one()
    {
        matrix = stretch * matrix;
    }
    Some(matrix)
}

/// Returns the directions of X and Y as columns, if a projected CRS says that one of them runs south or west.
///
/// Both axes of a polar projection are said to run south, or both north, along their meridians. They are not reversed.
pub fn reversed_axes(crs: &Crs) -> Option<DMat2> {
    let CrsKind::Projected { .. } = crs.kind else { return None };
    let reference = crs.to_spatial_ref().ok()?;
    let x = direction_of(reference.axis_orientation("PROJCS", 0).ok()?)?;
    let y = direction_of(reference.axis_orientation("PROJCS", 1).ok()?)?;
    (x.dot(y) == 0.0 && x.min(y).min_element() < 0.0).then(|| DMat2::from_cols(x, y))
}

fn direction_of(orientation: OGRAxisOrientation::Type) -> Option<DVec2> {
    match orientation {
        OGRAxisOrientation::OAO_East => Some(DVec2::X),
        OGRAxisOrientation::OAO_North => Some(DVec2::Y),
        OGRAxisOrientation::OAO_West => Some(DVec2::NEG_X),
        OGRAxisOrientation::OAO_South => Some(DVec2::NEG_Y),
        _ => None,
    }
}
