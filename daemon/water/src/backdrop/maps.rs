//! Paints the regional and the global map.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;
use glam::DVec2;
use terrain::scene_data::SceneData;

use super::projection::RegionalProjection;
use crate::earth::coastline::{COASTLINE, CoastSide};
use crate::earth::land_cover::LAND_COVER;
use crate::earth::lon_lat_lattice::{LonLatLattice, Unproject};
use crate::raster::{Raster, to_byte};
use crate::sea::rim::RimPoint;

/// The regional map fits into 1 MiB, which is the least that a frame may upload.
const REGIONAL_SIDE: usize = 720;
const GLOBAL_WIDTH: usize = 2048;
/// The parallels that are averaged for each row of the global map.
const PARALLELS_PER_ROW: usize = 4;
/// A dataset's coast joins the Earth's within about twice this distance.
const JOIN_M: f64 = 4000.0;
const MIN_JOIN_TEXELS: f32 = 3.0;
/// A sea that the Earth does not have goes on for about this many texels, which is out of sight from near the ground.
const MAX_JOIN_TEXELS: f32 = 130.0;

/// The texels of a map, in reading order.
pub struct BackdropMap {
    pub size: [usize; 2],
    pub texels: Vec<[u8; 2]>,
}

/// A texel of the regional map that lies on a dataset's outline.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct RimTexel {
    index: usize,
    is_sea: bool,
}

/// All that the regional map is painted from.
pub struct Backdrop {
    /// Two backdrops have the same id only if their regional maps are equal.
    pub id: u64,
    pub projection: RegionalProjection,
    /// It is `None` if the scene has no place on Earth, and the map is then all sea.
    places: Option<LonLatLattice>,
    rim: Vec<RimTexel>,
}

impl Backdrop {
    /// `rims` has the outline of each dataset.
    pub(crate) fn new(data: &SceneData, rims: &[&[RimPoint]], unproject: Option<Unproject>) -> Self {
        let projection = RegionalProjection::new(data);
        let mut rim = Vec::new();
        for (dataset, points) in data.datasets.iter().zip(rims) {
            for point in *points {
                let position = point.position.min(dataset.tree.shape.cells());
                let ground = dataset.georeference.surface_point(position).ground;
                let Some(fraction) = projection.fraction_of(ground) else { continue };
                let texel = (fraction * REGIONAL_SIDE as f64).as_usizevec2();
                rim.push(RimTexel { index: texel.y * REGIONAL_SIDE + texel.x, is_sea: point.is_sea });
            }
        }
        rim.sort_unstable();
        rim.dedup();
        let places = unproject.map(|unproject| LonLatLattice::new(|at| projection.coordinates_at(at), unproject));
        let georeferences: Vec<u64> = data.datasets.iter().map(|dataset| dataset.georeference_id).collect();
        let middle = places.as_ref().and_then(|places| places.at(DVec2::splat(0.5)));
        let id =
            FixedState::default().hash_one((georeferences, middle.map(|at| at.to_array().map(f64::to_bits)), &rim));
        Self { id, projection, places, rim }
    }

    /// Whether the global map belongs round the regional one.
    pub fn is_on_earth(&self) -> bool {
        self.places.is_some()
    }

    /// Its rows run from the south.
    pub fn regional_map(&self) -> BackdropMap {
        let earth = Raster::from_fn(REGIONAL_SIDE, REGIONAL_SIDE, |x, y| match self.lon_lat(y * REGIONAL_SIDE + x) {
            Some(lon_lat) => EarthTexel { is_land: COASTLINE.is_land(lon_lat), cover: LAND_COVER.at(lon_lat) },
            None => EarthTexel { is_land: false, cover: 0 },
        });
        let land = self.joined_to_rim(earth.map(|texel| texel.is_land)).map(f32::from).blurred();
        let texels = land.map_indices(|index| [to_byte(land[index]), earth[index].cover]).values;
        BackdropMap { size: [REGIONAL_SIDE; 2], texels }
    }

    fn lon_lat(&self, index: usize) -> Option<DVec2> {
        let texel = DVec2::new((index % REGIONAL_SIDE) as f64, (index / REGIONAL_SIDE) as f64);
        self.places.as_ref()?.at((texel + 0.5) / REGIONAL_SIDE as f64)
    }

    /// Bends the Earth's coast so that it meets the datasets' own, by blending the signed distances to both.
    fn joined_to_rim(&self, is_land: Raster<bool>) -> Raster<bool> {
        if self.places.is_none() || self.rim.iter().all(|texel| texel.is_sea != is_land[texel.index]) {
            return is_land;
        }
        let [to_land_rim, to_sea_rim] = [false, true].map(|is_sea| {
            let mut is_on_rim = is_land.map(|_| false);
            for texel in self.rim.iter().filter(|texel| texel.is_sea == is_sea) {
                is_on_rim[texel.index] = true;
            }
            is_on_rim.distances()
        });
        let join = self.join_texels();
        let to_land = is_land.distances();
        let to_sea = is_land.map(|is_land| !is_land).distances();
        is_land.map_indices(|index| {
            let by_rim = (to_sea_rim[index] - to_land_rim[index]).clamp(-join, join);
            let by_earth = (to_sea[index] - to_land[index]).clamp(-join, join);
            // The blur that follows must find the rim's own kind on both sides of it.
            let from_rim = to_sea_rim[index].min(to_land_rim[index]) - 1.5;
            let earth_weight = (from_rim / (2.0 * join)).clamp(0.0, 1.0);
            by_rim + (by_earth - by_rim) * earth_weight > 0.0
        })
    }

    fn join_texels(&self) -> f32 {
        let sea_rim = || self.rim.iter().filter(|texel| texel.is_sea);
        let is_inland =
            |texel: &&RimTexel| self.lon_lat(texel.index).is_some_and(|at| COASTLINE.side(at) == CoastSide::Inland);
        if 2 * sea_rim().filter(is_inland).count() > sea_rim().count() {
            return MAX_JOIN_TEXELS;
        }
        let texel_m = 2.0 * self.projection.core_m * self.projection.stretch / REGIONAL_SIDE as f64;
        ((JOIN_M / texel_m) as f32).clamp(MIN_JOIN_TEXELS, MAX_JOIN_TEXELS)
    }
}

#[derive(Clone, Copy)]
struct EarthTexel {
    is_land: bool,
    cover: u8,
}

/// Returns the whole Earth in equal steps of longitude and latitude, from the north-west.
pub fn global_map() -> BackdropMap {
    let size = [GLOBAL_WIDTH, GLOBAL_WIDTH / 2];
    let texel_degrees = 360.0 / GLOBAL_WIDTH as f64;
    let mut texels = Vec::with_capacity(size[0] * size[1]);
    for row in 0..size[1] {
        let lat_at = |fraction: f64| 90.0 - (row as f64 + fraction) * texel_degrees;
        let mut shares = vec![0.0; GLOBAL_WIDTH];
        for parallel in 0..PARALLELS_PER_ROW {
            let lat = lat_at((parallel as f64 + 0.5) / PARALLELS_PER_ROW as f64);
            COASTLINE.add_land_shares(lat, 1.0 / PARALLELS_PER_ROW as f32, &mut shares);
        }
        for (column, share) in shares.into_iter().enumerate() {
            let lon = (column as f64 + 0.5) * texel_degrees - 180.0;
            texels.push([to_byte(share), LAND_COVER.at(DVec2::new(lon, lat_at(0.5)))]);
        }
    }
    BackdropMap { size, texels }
}
