//! Follows the coast through one tile, and makes the texture from which its sea is painted.

use glam::DVec2;
use terrain::scene_data::Dataset;
use terrain::tile::{APRON, TILE_CELLS, TileKey};
use terrain::tile_cache::{MissingTile, TileCache};

use super::extent::{Sea, SeaZone};
use super::inference::SeaKind;
use crate::earth::coastline::{COASTLINE, CoastSide};
use crate::raster::{Raster, to_byte};

/// The texels round a sea tile that lie outside it. A texel's centre is on a sample, so half of one more does too.
pub const BORDER_TEXELS: f64 = 1.5;
const SIDE: usize = TILE_CELLS as usize + 3;
/// A region that comes in over the tile's border is an inlet only if it has this many samples.
const MIN_INLET_SAMPLES: usize = 24;
/// A level sea ends where it has this share of the samples round about, which keeps it from climbing the cliffs.
const COAST_SHARE: f32 = 0.66;
/// The depth that has the darkest tone.
const DEEPEST_M: f32 = 9000.0;
/// The tone of a sea whose depth is not known, as in sea_colour.wgsl.
const OPEN_SEA_TONE: f32 = 0.5;
/// The tone of a level sea is this much lower at the coast.
const FRINGE_PALENESS: f32 = 0.24;
/// A sea floor turns into the backdrop's ocean over this share of the dataset's shorter side.
const EDGE_SHARE: f64 = 0.04;

/// A square of texels. Red is above one half at sea, green is the tone from shallow to deep, and blue is how much of the
/// sky the sea reflects.
pub struct SeaTile {
    /// It is 1 if all texels are alike.
    pub side: usize,
    pub texels: Vec<[u8; 4]>,
}

impl SeaTile {
    /// Returns `None` if a stored tile has no sea.
    pub fn load(cache: &TileCache, dataset: &Dataset, sea: &Sea, key: TileKey) -> Result<Option<Self>, MissingTile> {
        let Some(node) = dataset.tree.nodes.get(&key) else { return Ok(None) };
        let grid = cache.height_grid(node.grid)?;
        let heights_m = Raster { width: grid.width, height: grid.height, values: grid.values.clone() };
        let apron = if key.level == 0 { APRON } else { 0 };
        let samples = TileSamples { dataset, sea, key, apron, heights_m };
        let is_sea = samples.find_sea();
        if !is_sea.values.contains(&true) {
            return Ok(None);
        }
        let stored = samples.texels(&is_sea);
        if stored.values.iter().all(|&texel| texel == stored[0]) {
            return Ok(Some(Self { side: 1, texels: vec![stored[0]] }));
        }
        let padded =
            Raster::from_fn(SIDE, SIDE, |x, y| stored.at((x + apron).saturating_sub(1), (y + apron).saturating_sub(1)));
        Ok(Some(Self { side: SIDE, texels: padded.values }))
    }
}

/// The stored heights of one tile.
struct TileSamples<'a> {
    dataset: &'a Dataset,
    sea: &'a Sea,
    key: TileKey,
    apron: usize,
    heights_m: Raster<f32>,
}

impl TileSamples<'_> {
    fn grid_position(&self, index: usize) -> DVec2 {
        let width = self.heights_m.width;
        let in_tile = DVec2::new((index % width) as f64, (index / width) as f64) - self.apron as f64;
        self.key.origin() + in_tile * self.key.texel_cells()
    }

    fn side(&self, index: usize) -> CoastSide {
        let fraction = self.grid_position(index) / self.dataset.tree.shape.cells();
        let lon_lat = self.sea.places.as_ref().and_then(|places| places.at(fraction));
        lon_lat.map_or(CoastSide::Coastal, |lon_lat| COASTLINE.side(lon_lat))
    }

    /// Floods the tile from the overview's sea. The voids beside the sea count as sea, so that no coast runs along them.
    fn find_sea(&self) -> Raster<bool> {
        let heights_m = &self.heights_m;
        let zones = heights_m.map_indices(|index| self.sea.zone_at(self.grid_position(index)));
        let candidates = self.sea.kind.candidates(heights_m, |index| self.side(index));
        let passable = candidates.map_indices(|index| candidates[index] && zones[index] != SeaZone::Land);
        let is_sea = passable.filter_regions(|region| {
            let is_inlet = |index| zones[index] == SeaZone::Inlets && zones.is_on_border(index);
            let may_be_inlet = region.len() >= MIN_INLET_SAMPLES;
            region.iter().any(|&index| zones[index] == SeaZone::Sea || (may_be_inlet && is_inlet(index)))
        });
        let to_sea = is_sea.distances();
        is_sea.map_indices(|index| is_sea[index] || (heights_m[index].is_nan() && to_sea[index] < 3.0))
    }

    fn texels(&self, is_sea: &Raster<bool>) -> Raster<[u8; 4]> {
        if matches!(self.sea.kind, SeaKind::Level { .. }) {
            let shares = is_sea.map(f32::from).blurred();
            return shares.map_indices(|index| {
                let tone = OPEN_SEA_TONE - FRINGE_PALENESS * self.sea.fringe_at(self.grid_position(index));
                [shares[index] + 0.5 - COAST_SHARE, tone, 1.0, 1.0].map(to_byte)
            });
        }
        is_sea.map_indices(|index| {
            let depth_m = (-self.heights_m[index]).max(0.0);
            let tone = (depth_m / DEEPEST_M).powf(0.25).min(1.0);
            let openness = self.nearness_to_edge(index);
            [self.floor_coverage(is_sea, index), tone + (OPEN_SEA_TONE - tone) * openness, openness, 1.0].map(to_byte)
        })
    }

    /// Returns a value whose interpolation is one half where the ground passes through 0 m.
    fn floor_coverage(&self, is_sea: &Raster<bool>, index: usize) -> f32 {
        let own_m = self.heights_m[index].abs();
        let across_coast = is_sea.neighbours(index).filter(|&neighbour| is_sea[neighbour] != is_sea[index]);
        let other_m = across_coast.fold(0f32, |most_m, neighbour| most_m.max(self.heights_m[neighbour].abs()));
        let from_coast = if own_m + other_m > 0.0 { (own_m / (own_m + other_m)).max(0.1) } else { 1.0 };
        if is_sea[index] { 0.5 + from_coast / 2.0 } else { 0.5 - from_coast / 2.0 }
    }

    /// Returns 1 at the raster's edge, and 0 farther in. A raster that goes round the Earth has no edge.
    fn nearness_to_edge(&self, index: usize) -> f32 {
        if self.dataset.georeference.wrap.wraps_longitude {
            return 0.0;
        }
        let cells = self.dataset.tree.shape.cells();
        let position = self.grid_position(index);
        let inward =
            (position.min(cells - position).min_element() / (EDGE_SHARE * cells.min_element())).clamp(0.0, 1.0);
        (1.0 - inward * inward * (3.0 - 2.0 * inward)) as f32
    }
}
