//! Where a dataset's grid lies in the world.

use glam::{DAffine2, DMat2, DVec2, DVec3};
use serde::{Deserialize, Serialize};

use crate::geo::world::{SurfacePoint, World};
use crate::geo::wrap::GlobeWrap;
use crate::geometry::rect::Rect;
use crate::tile::{RasterShape, TileKey};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Georeference {
    pub world: World,
    pub shape: RasterShape,
    /// How far a placed point may be from where the map projection puts it.
    pub error_m: f64,
    pub wrap: GlobeWrap,
    map: Map,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Map {
    /// From the grid to the world's own coordinates.
    Affine(DAffine2),
    /// Ground points of a projection, `LATTICE` squared, evenly spread over the raster and joined by cubics.
    Lattice(Vec<DVec3>),
}

const LATTICE: usize = 65;

impl Georeference {
    pub fn affine(world: World, shape: RasterShape, coordinates_from_grid: DAffine2) -> Self {
        Self { world, shape, error_m: 0.0, wrap: GlobeWrap::default(), map: Map::Affine(coordinates_from_grid) }
    }

    /// The map so far is of a grid whose rows are all equally far apart.
    pub fn with_wrap(self, closure: GlobeWrap) -> Self {
        Self { wrap: closure, ..self }
    }

    /// Samples a projection, which turns grid points into the world's coordinates in place, and measures the result.
    pub fn projected<E>(
        world: World,
        shape: RasterShape,
        project: impl Fn(&mut [DVec2]) -> Result<(), E>,
    ) -> Result<Self, E> {
        let pitch = shape.cells() / (LATTICE - 1) as f64;
        let spread = |side: usize, shift: f64| -> Vec<DVec2> {
            (0..side * side).map(|i| (DVec2::new((i % side) as f64, (i / side) as f64) + shift) * pitch).collect()
        };
        let grounds = |mut points: Vec<DVec2>| -> Result<Vec<DVec3>, E> {
            project(&mut points)?;
            Ok(points.iter().map(|at| world.surface_point(at.x, at.y).ground).collect())
        };
        let map = Map::Lattice(grounds(spread(LATTICE, 0.0))?);
        let mut placement = Self { world, shape, error_m: 0.0, wrap: GlobeWrap::default(), map };
        let middles = spread(LATTICE - 1, 0.5);
        let truth = grounds(middles.clone())?;
        let misses = middles.iter().zip(truth).map(|(at, ground)| placement.surface_point(*at).ground.distance(ground));
        placement.error_m = 2.0 * misses.fold(0.0, f64::max);
        Ok(placement)
    }

    #[inline]
    pub fn surface_point(&self, at: DVec2) -> SurfacePoint {
        let at = self.wrap.to_uniform_rows(self.shape, at);
        match &self.map {
            Map::Affine(affine) => {
                let coordinates = affine.transform_point2(at);
                self.world.surface_point(coordinates.x, coordinates.y)
            }
            Map::Lattice(points) => {
                let index = at / self.shape.cells() * (LATTICE - 1) as f64;
                let ((column, across), (row, down)) = (cubic(index.x), cubic(index.y));
                let term = |r: usize, c: usize| points[(row + r) * LATTICE + column + c] * (across[c] * down[r]);
                self.world.surface_point_from_ground((0..16).map(|i| term(i / 4, i % 4)).sum())
            }
        }
    }

    /// The ground covered by one step along the grid's columns and one along its rows.
    pub fn cell_vectors(&self, at: DVec2) -> [DVec3; 2] {
        [DVec2::X, DVec2::Y]
            .map(|axis| self.surface_point(at + axis / 2.0).ground - self.surface_point(at - axis / 2.0).ground)
    }

    /// Whether the grid's axes turn clockwise in a tile, seen from above.
    pub fn is_mirrored(&self, key: TileKey) -> bool {
        let (first, last) = self.shape.tile_extent(key);
        let [u, v] = self.cell_vectors((first + last) / 2.0);
        u.cross(v).dot(self.surface_point((first + last) / 2.0).up) < 0.0
    }

    /// `Closure::kink` in metres.
    #[inline(always)]
    pub fn pole_error_m(&self, rect: Rect) -> f64 {
        match self.wrap.pole_error_cells(self.shape, rect) {
            0.0 => 0.0,
            cells => cells * self.cell_vectors(self.shape.cells() / 2.0)[1].length() * 1.02,
        }
    }

    /// The grid point at the world's `X,Y` or `LON,LAT`, if that is on the raster.
    pub fn grid_position(&self, coordinates: DVec2) -> Option<DVec2> {
        let at = self.extrapolated_grid_position(coordinates)?;
        // A sample's centre on the raster's edge, written in decimals, is on the raster.
        let inside = at.clamp(DVec2::ZERO, self.shape.cells());
        (inside.distance(at) < 1e-4).then_some(inside)
    }

    /// The same beside the raster too, though perhaps not beyond a tenth of its size.
    pub fn extrapolated_grid_position(&self, coordinates: DVec2) -> Option<DVec2> {
        Some(match &self.map {
            Map::Affine(affine) => {
                let mut coordinates = coordinates;
                if self.world == World::Globe {
                    let middle = affine.transform_point2(self.shape.cells() / 2.0).x;
                    coordinates.x -= ((coordinates.x - middle) / 360.0).round() * 360.0;
                }
                self.wrap.to_actual_rows(self.shape, affine.matrix2.inverse() * (coordinates - affine.translation))
            }
            Map::Lattice(_) => self.search(self.world.surface_point(coordinates.x, coordinates.y).ground)?,
        })
    }

    /// The world's `X,Y` or `LON,LAT` of a grid point.
    pub fn coordinates(&self, at: DVec2) -> DVec2 {
        match &self.map {
            Map::Affine(affine) => affine.transform_point2(self.wrap.to_uniform_rows(self.shape, at)),
            Map::Lattice(_) => self.world.to_coordinates(self.surface_point(at).ground).truncate(),
        }
    }

    /// From a step in the grid to metres east and north.
    pub fn east_north_from_grid(&self, at: DVec2) -> DMat2 {
        let local = self.world.enu_axes(self.coordinates(at).extend(0.0)).transpose();
        let [u, v] = self.cell_vectors(at).map(|step| (local * step).truncate());
        DMat2::from_cols(u, v)
    }

    /// Gauss-Newton from the raster's centre.
    fn search(&self, ground: DVec3) -> Option<DVec2> {
        let cells = self.shape.cells();
        let mut at = cells / 2.0;
        for _ in 0..20 {
            let ([u, v], miss) = (self.cell_vectors(at), ground - self.surface_point(at).ground);
            let normal = DMat2::from_cols_array(&[u.dot(u), u.dot(v), u.dot(v), v.dot(v)]);
            let step = normal.inverse() * DVec2::new(u.dot(miss), v.dot(miss));
            if step.length() < 1e-6 {
                return (miss.length() < u.length() + self.error_m).then_some(at);
            }
            at = step.is_finite().then(|| (at + step).clamp(-0.1 * cells, 1.1 * cells))?;
        }
        None
    }
}

/// The first of the four lattice points nearest to `index`, and their Lagrange weights.
fn cubic(index: f64) -> (usize, [f64; 4]) {
    let first = (index - 1.0).floor().clamp(0.0, (LATTICE - 4) as f64);
    let [a, b, c, d] = [0.0, 1.0, 2.0, 3.0].map(|node| index - first - node);
    (first as usize, [-b * c * d / 6.0, a * c * d / 2.0, -a * b * d / 2.0, a * b * c / 6.0])
}

#[cfg(test)]
mod tests {
    use super::*;

    const SHAPE: RasterShape = RasterShape { columns: 1201, rows: 601 };

    fn degrees() -> DAffine2 {
        DAffine2::from_cols_array(&[1.0 / 1200.0, 0.0, 0.0, -1.0 / 1200.0, 179.5, 46.0])
    }

    #[test]
    fn a_sampled_projection_agrees_with_the_exact_one_within_its_stated_error() {
        let exact = Georeference::affine(World::Globe, SHAPE, degrees());
        let sampled = Georeference::projected(World::Globe, SHAPE, |points| {
            points.iter_mut().for_each(|at| *at = degrees().transform_point2(*at));
            Ok::<_, ()>(())
        })
        .unwrap();
        assert!(sampled.error_m < 1e-4);
        for at in [DVec2::ZERO, DVec2::new(3.3, 597.1), DVec2::new(777.7, 123.4), SHAPE.cells()] {
            assert!(
                sampled.surface_point(at).at_height(5000.0).distance(exact.surface_point(at).at_height(5000.0))
                    < sampled.error_m + 1e-7
            );
            let found = sampled.grid_position(degrees().transform_point2(at)).unwrap();
            assert!(found.distance(at) < 1e-5, "{found} for {at}");
        }
        assert_eq!(sampled.grid_position(DVec2::new(0.0, -45.7)), None);
    }

    #[test]
    fn longitudes_wrap_at_the_antimeridian() {
        let placement = Georeference::affine(World::Globe, SHAPE, degrees());
        assert!(placement.grid_position(DVec2::new(-179.75, 45.75)).unwrap().distance(DVec2::new(900.0, 300.0)) < 1e-6);
        assert_eq!(placement.grid_position(DVec2::new(179.0, 45.75)), None);
    }
}
