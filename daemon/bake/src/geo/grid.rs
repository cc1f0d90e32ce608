//! Where a raster's samples lie, and which world a scene's first dataset makes.

use glam::{DAffine2, DVec2};
use serde::{Deserialize, Serialize};
use terrain::geo::georeference::Georeference;
use terrain::geo::world::{EARTH_RADIUS_M, World};
use terrain::geo::wrap::GlobeWrap;
use terrain::tile::RasterShape;

use crate::error::{Error, Result};
use crate::geo::crs::{Crs, Kind, Projection, turned_toward};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grid {
    pub shape: RasterShape,
    pub crs: Crs,
    /// The grid counts cells from the centre of the first sample.
    pub coordinates_from_grid: DAffine2,
    pub closure: GlobeWrap,
}

impl Grid {
    pub fn new(shape: RasterShape, crs: Crs, coordinates_from_grid: DAffine2) -> Self {
        Self { shape, crs, coordinates_from_grid, closure: GlobeWrap::default() }
    }

    pub fn coordinates(&self, at: DVec2) -> DVec2 {
        self.coordinates_from_grid.transform_point2(self.closure.to_uniform_rows(self.shape, at))
    }

    /// The other way, for many points.
    pub fn locator(&self) -> impl Fn(DVec2) -> DVec2 + use<> {
        let (inverse, closure, shape) = (self.coordinates_from_grid.inverse(), self.closure, self.shape);
        move |coordinates| closure.to_actual_rows(shape, inverse.transform_point2(coordinates))
    }

    /// Along each axis, whether its outer edges are the Earth's own, so that nothing lies beyond them.
    pub fn spans_the_earth(&self) -> [bool; 2] {
        let (steps, samples) = (self.coordinates_from_grid.matrix2, self.shape.cells() + 1.05);
        [steps.x_axis.x.abs() * samples.x >= 360.0, steps.y_axis.y.abs() * samples.y >= 180.0]
            .map(|spans| spans && self.crs.is_geographic())
    }

    pub fn middle(&self) -> DVec2 {
        self.coordinates_from_grid.transform_point2(self.shape.cells() / 2.0)
    }

    /// Of the middle, unless the CRS is tied to no place on Earth.
    pub fn centre_lon_lat(&self) -> Option<DVec2> {
        let mut middle = [self.middle()];
        Projection::new(&self.crs, &Crs::epsg(4326).ok()?).ok()?.apply(&mut middle);
        Some(middle[0]).filter(|middle| middle.is_finite() && !self.crs.is_local())
    }

    /// A cell's width and height, where it is widest.
    pub fn cell_m(&self) -> DVec2 {
        let unit_m = match self.crs.kind {
            Kind::Projected { unit_m } | Kind::Local { unit_m } => DVec2::splat(unit_m),
            Kind::Geographic => {
                let [low, high] = self.bounds();
                DVec2::new(0f64.max(low.y).min(high.y).to_radians().cos(), 1.0) * EARTH_RADIUS_M.to_radians()
            }
        };
        let steps = self.coordinates_from_grid.matrix2;
        DVec2::new((steps.x_axis * unit_m).length(), (steps.y_axis * unit_m).length())
    }

    /// Of the samples' centres, in the grid's CRS.
    pub fn bounds(&self) -> [DVec2; 2] {
        let corners = [DVec2::ZERO, DVec2::X, DVec2::Y, DVec2::ONE].map(|corner| corner * self.shape.cells());
        terrain::geometry::rect::bounding_rect(corners.map(|corner| self.coordinates(corner)))
    }
}

/// Takes points from one grid to another.
pub struct Regrid {
    from: Grid,
    projection: Projection,
    /// Of the target, if it is geographic.
    middle_longitude: Option<f64>,
    to: Grid,
}

impl Regrid {
    pub fn new(from: &Grid, to: &Grid) -> Result<Self> {
        Ok(Self {
            from: from.clone(),
            projection: Projection::new(&from.crs, &to.crs)?,
            middle_longitude: (to.crs.is_geographic() && !from.crs.is_local()).then(|| to.middle().x),
            to: to.clone(),
        })
    }

    /// A point that cannot be carried over becomes NaN.
    pub fn apply(&self, points: &mut [DVec2]) {
        points.iter_mut().for_each(|at| *at = self.from.coordinates(*at));
        self.projection.apply(points);
        let locate = self.to.locator();
        for at in points {
            at.x = self.middle_longitude.map_or(at.x, |middle| turned_toward(at.x, middle));
            *at = locate(*at);
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WorldChoice {
    Auto,
    Flat,
    Globe,
}

/// A world, and the CRS of its coordinates.
#[derive(Clone, Debug, PartialEq)]
pub struct WorldFrame {
    pub world: World,
    pub crs: Crs,
}

impl WorldFrame {
    /// A flat world of geographic data is the UTM zone of its middle.
    pub fn new(choice: WorldChoice, first: &Grid) -> Result<Self> {
        match (first.crs.kind, choice) {
            (Kind::Geographic, WorldChoice::Auto) | (_, WorldChoice::Globe) => {
                Ok(Self { world: World::Globe, crs: Crs::epsg(4326)? })
            }
            (Kind::Geographic, WorldChoice::Flat) => {
                let [low, high] = first.bounds();
                if high.x - low.x > 60.0 {
                    let cure = "set world = \"globe\" in [scene], or project it with gdalwarp";
                    return Err(Error::Source(format!("it spans too many longitudes for a flat world; {cure}")));
                }
                let zone = ((first.middle().x + 180.0).rem_euclid(360.0) / 6.0) as u32 + 1;
                let crs = Crs::epsg(if first.middle().y < 0.0 { 32700 } else { 32600 } + zone)?;
                Ok(Self { world: World::Flat { unit_m: 1.0 }, crs })
            }
            (Kind::Projected { unit_m } | Kind::Local { unit_m }, _) => {
                Ok(Self { world: World::Flat { unit_m }, crs: first.crs.clone() })
            }
        }
    }

    /// Whether coordinates mean the same in both.
    pub fn agrees_with(&self, other: &Self) -> bool {
        self.world == other.world && self.crs.agrees_with(&other.crs)
    }

    /// Turns longitudes and latitudes into the world's coordinates.
    pub fn project_lon_lat(&self, points: &mut [DVec2]) -> Result<()> {
        Projection::new(&Crs::epsg(4326)?, &self.crs)?.apply(points);
        let placed = !self.crs.is_local() && points.iter().all(|at| at.is_finite());
        placed
            .then_some(())
            .ok_or(Error::Source(format!("its places are not in {}; correct the first dataset's crs", self.crs.name)))
    }

    pub fn place(&self, grid: &Grid) -> Result<Georeference> {
        if grid.crs.is_local() && self.world == World::Globe {
            let cure = "add crs = \"EPSG:...\" to its [[dataset]], or set world = \"flat\" in [scene]";
            return Err(Error::Source(format!("it has no CRS, so it has no place on the globe; {cure}")));
        }
        if grid.crs.is_geographic() && self.crs.is_local() {
            let cure = "add crs = \"EPSG:...\" to the first [[dataset]]";
            return Err(Error::Source(format!("it is in degrees, and the first dataset has no CRS; {cure}")));
        }
        let projection = Projection::new(&grid.crs, &self.crs)?;
        if projection.is_identity() {
            return Ok(Georeference::affine(self.world, grid.shape, grid.coordinates_from_grid).with_wrap(grid.closure));
        }
        let placement = Georeference::projected(self.world, grid.shape, |points| {
            points.iter_mut().for_each(|at| *at = grid.coordinates_from_grid.transform_point2(*at));
            // A row that is added may lie beyond its pole, where a projection refuses to go.
            let beyond = |at: &DVec2| if grid.closure.wraps_longitude { at.y - at.y.clamp(-90.0, 90.0) } else { 0.0 };
            let excess: Vec<f64> = points.iter().map(beyond).collect();
            points.iter_mut().zip(&excess).for_each(|(at, excess)| at.y -= excess);
            projection.apply(points);
            points.iter_mut().zip(&excess).for_each(|(at, excess)| at.y += excess);
            let cure = "correct its crs, or set world = \"globe\" in [scene]";
            let outside = || Error::Source(format!("it reaches beyond what {} covers; {cure}", self.crs.name));
            points.iter().all(|at| at.is_finite()).then_some(()).ok_or_else(outside)
        });
        Ok(placement?.with_wrap(grid.closure))
    }
}
