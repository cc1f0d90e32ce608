//! Chooses a scene's world and its CRS from the first dataset, and places each dataset's grid in that world.

use glam::DVec2;
use terrain::geo::georeference::Georeference;
use terrain::geo::world::World;

use super::crs::Crs;
use super::crs_transform::CrsTransform;
use super::grid::Grid;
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
    /// Makes the world for a scene's first dataset. A flat world of geographic data uses the UTM zone of its centre.
    pub fn new(choice: WorldChoice, first_dataset: &Grid) -> Result<Self> {
        match (choice, first_dataset.crs.unit_m()) {
            (WorldChoice::Globe, _) | (WorldChoice::Auto, None) => Ok(Self { world: World::Globe, crs: Crs::wgs84()? }),
            (WorldChoice::Flat, None) => {
                Ok(Self { world: World::Flat { unit_m: 1.0 }, crs: utm_zone_of(first_dataset)? })
            }
            (_, Some(unit_m)) => Ok(Self { world: World::Flat { unit_m }, crs: first_dataset.crs.clone() }),
        }
    }

    /// Returns whether coordinates mean the same in both.
    pub fn agrees_with(&self, other: &Self) -> bool {
        self.world == other.world && self.crs.agrees_with(&other.crs)
    }

    /// Converts longitudes and latitudes on WGS 84 to the world's coordinates, in place.
    pub fn project_lon_lat(&self, points: &mut [DVec2]) -> Result<()> {
        CrsTransform::new(&Crs::wgs84()?, &self.crs)?.apply(points);
        if self.crs.is_local() || !points.iter().all(|point| point.is_finite()) {
            let cure = "correct the first dataset's crs";
            return Err(Error::Source(format!("its places are not in {}; {cure}", self.crs.name)));
        }
        Ok(())
    }

    /// Returns the transform from a dataset's grid to this world.
    pub fn place(&self, grid: &Grid) -> Result<Georeference> {
        if grid.crs.is_local() && self.world == World::Globe {
            let cure = "add crs = \"EPSG:...\" to its [[dataset]], or set world = \"flat\" in [scene]";
            return Err(Error::Source(format!("it has no CRS, so it has no place on the globe; {cure}")));
        }
        if grid.crs.is_geographic() && self.crs.is_local() {
            let cure = "add crs = \"EPSG:...\" to the first [[dataset]]";
            return Err(Error::Source(format!("it is in degrees, and the first dataset has no CRS; {cure}")));
        }
        let transform = CrsTransform::new(&grid.crs, &self.crs)?;
        let georeference = if transform.is_identity() {
            Georeference::affine(self.world, grid.shape, grid.coordinates_from_grid)
        } else {
            Georeference::projected(self.world, grid.shape, |points| {
                self.project_grid_points(grid, &transform, points)
            })?
        };
        Ok(georeference.with_wrap(grid.wrap))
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

/// Returns the UTM zone on WGS 84 that contains the centre of a geographic grid.
fn utm_zone_of(grid: &Grid) -> Result<Crs> {
    const EPSG_UTM_NORTH: u32 = 32600;
    const EPSG_UTM_SOUTH: u32 = 32700;
    let [min, max] = grid.bounds();
    if max.x - min.x > MAX_FLAT_SPAN_DEGREES {
        let cure = "set world = \"globe\" in [scene], or project it with gdalwarp";
        return Err(Error::Source(format!("it spans too many longitudes for a flat world; {cure}")));
    }
    let centre = grid.centre();
    let zone = ((centre.x + 180.0).rem_euclid(360.0) / 6.0) as u32 + 1;
    let hemisphere = if centre.y < 0.0 { EPSG_UTM_SOUTH } else { EPSG_UTM_NORTH };
    Crs::from_epsg(hemisphere + zone)
}
