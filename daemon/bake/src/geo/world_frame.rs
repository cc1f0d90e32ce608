//! Chooses a scene's world and its CRS from the first dataset, and places each dataset's grid in that world.

use glam::{DMat2, DVec2};
use terrain::geo::georeference::Georeference;
use terrain::geo::ground_scale::GroundScale;
use terrain::geo::world::World;

use super::crs::Crs;
use super::crs_transform::CrsTransform;
use super::distortion::{Distortion, ScaleRange, metres_from_xy};
use super::grid::Grid;
use super::planet::UtmZone;
use crate::error::{Error, Result};

/// Geographic data that spans more longitude than this is not projected into one UTM zone.
const MAX_FLAT_SPAN_DEGREES: f64 = 60.0;

/// The kind of world that the scene file asks for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WorldChoice {
    /// The world is a globe if the first dataset is geographic, and flat otherwise.
    Auto,
    Flat,
    Globe,
}

/// A world, with the CRS of its coordinates.
#[derive(Clone, Debug, PartialEq)]
pub struct WorldFrame {
    pub world: World,
    pub crs: Crs,
}

impl WorldFrame {
    /// Makes the world for a scene's first dataset, on that dataset's planet. A flat world of geographic data uses the
    /// UTM zone of its centre.
    pub fn new(choice: WorldChoice, first_dataset: &Grid) -> Result<Self> {
        let crs = &first_dataset.crs;
        match (choice, metres_from_xy(crs, first_dataset.centre())) {
            (WorldChoice::Globe, _) | (WorldChoice::Auto, None) => {
                Ok(Self { world: World::Globe(crs.globe()), crs: crs.globe_crs()? })
            }
            (WorldChoice::Flat, None) => Ok(Self { world: World::flat(1.0), crs: utm_zone_of(first_dataset)? }),
            (_, Some(metres_from_xy)) => Ok(Self { world: World::Flat { metres_from_xy }, crs: crs.clone() }),
        }
    }

    /// Returns whether coordinates mean the same in both. A flat world's scale may differ, since it follows the centre
    /// of the first dataset.
    pub fn agrees_with(&self, other: &Self) -> bool {
        self.world.ellipsoid() == other.world.ellipsoid()
            && self.crs.unit_m() == other.crs.unit_m()
            && self.crs.agrees_with(&other.crs)
    }

    /// Converts longitudes and latitudes to the world's coordinates, in place. On the Earth they are on WGS 84.
    pub fn project_lon_lat(&self, points: &mut [DVec2]) -> Result<()> {
        self.apply_to_all(&CrsTransform::new(&self.crs.globe_crs()?, &self.crs)?, points)
    }

    /// Undoes `project_lon_lat`.
    pub fn unproject_to_lon_lat(&self, points: &mut [DVec2]) -> Result<()> {
        self.apply_to_all(&CrsTransform::new(&self.crs, &self.crs.globe_crs()?)?, points)
    }

    /// Fails unless every point can be transformed. One that cannot becomes NaN.
    fn apply_to_all(&self, transform: &CrsTransform, points: &mut [DVec2]) -> Result<()> {
        transform.apply(points);
        if self.crs.is_local() || !points.iter().all(|point| point.is_finite()) {
            let cure = "correct the first dataset's crs";
            return Err(Error::Source(format!("its places are not in {}; {cure}", self.crs.name)));
        }
        Ok(())
    }

    /// Returns the transform from a dataset's grid to this world.
    pub fn place(&self, grid: &Grid) -> Result<Georeference> {
        if grid.crs.is_local() && self.world.is_globe() {
            let cure = "add crs = \"EPSG:...\" to its [[dataset]], or set world = \"flat\" in [scene]";
            return Err(Error::Source(format!("it has no CRS, so it has no place on the globe; {cure}")));
        }
        if grid.crs.is_geographic() && self.crs.is_local() {
            let cure = "add crs = \"EPSG:...\" to the first [[dataset]]";
            return Err(Error::Source(format!("it is in degrees, and the first dataset has no CRS; {cure}")));
        }
        if !grid.crs.is_local() && !self.crs.is_local() && !grid.crs.shares_planet_with(&self.crs) {
            let cause = format!("{} is of another planet than {}", grid.crs.name, self.crs.name);
            return Err(Error::Source(format!("{cause}; correct its crs, or give it a scene of its own")));
        }
        let transform = CrsTransform::new(&grid.crs, &self.crs)?;
        let georeference = if transform.is_identity() {
            Georeference::affine(self.world, grid.shape, grid.coordinates_from_grid)
        } else {
            Georeference::projected(self.world, grid.shape, |points| {
                self.project_grid_points(grid, &transform, points)
            })?
        };
        let ground_scale = self.ground_scale(grid, &transform);
        Ok(georeference.with_wrap(grid.wrap).with_ground_scale(ground_scale))
    }

    /// Samples how this world distorts the ground over a grid. Returns `None` if that is negligible.
    fn ground_scale(&self, grid: &Grid, to_world: &CrsTransform) -> Option<GroundScale> {
        let World::Flat { metres_from_xy } = self.world else { return None };
        let distortion = Distortion::of(&self.crs)?;
        let stretches = |mut places: Vec<DVec2>| {
            to_world.apply(&mut places);
            distortion.stretches(&places, metres_from_xy)
        };
        if !ScaleRange::over(&stretches(grid.sparse_coordinates()))?.is_far_from_one() {
            return None;
        }
        Some(GroundScale::sampled(|fractions| {
            let places = fractions.iter().map(|fraction| grid.coordinates(fraction * grid.shape.cells())).collect();
            stretches(places).into_iter().map(|stretch| stretch.unwrap_or(DMat2::IDENTITY)).collect()
        }))
    }

    /// Converts positions in a grid to the world's coordinates, in place.
    fn project_grid_points(&self, grid: &Grid, transform: &CrsTransform, points: &mut [DVec2]) -> Result<()> {
        // A row that was added for a pole may lie beyond it, where PROJ refuses to go. The excess latitude is taken
        // off for the transform, and put back afterwards.
        let mut excess_latitudes = Vec::with_capacity(points.len());
        for point in points.iter_mut() {
            *point = grid.coordinates_from_grid.transform_point2(*point);
            let excess = if grid.wrap.wraps_longitude { point.y - point.y.clamp(-90.0, 90.0) } else { 0.0 };
            point.y -= excess;
            excess_latitudes.push(excess);
        }
        transform.apply(points);
        for (point, excess) in points.iter_mut().zip(excess_latitudes) {
            point.y += excess;
        }
        if !points.iter().all(|point| point.is_finite()) {
            let cure = "correct its crs, or set world = \"globe\" in [scene]";
            return Err(Error::Source(format!("it reaches beyond what {} covers; {cure}", self.crs.name)));
        }
        Ok(())
    }
}

/// Returns the UTM zone that contains the centre of a geographic grid.
fn utm_zone_of(grid: &Grid) -> Result<Crs> {
    let [min, max] = grid.bounds();
    if max.x - min.x > MAX_FLAT_SPAN_DEGREES {
        let cure = "set world = \"globe\" in [scene], or project it with gdalwarp";
        return Err(Error::Source(format!("it spans too many longitudes for a flat world; {cure}")));
    }
    let centre = grid.centre();
    let number = ((centre.x + 180.0).rem_euclid(360.0) / 6.0) as u32 + 1;
    grid.crs.utm_zone_on_globe(UtmZone { number, is_north: centre.y >= 0.0 })
}
