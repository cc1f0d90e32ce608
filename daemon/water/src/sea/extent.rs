//! Where a dataset's sea lies, at the resolution of its overview.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;
use glam::{DVec2, FloatExt};
use terrain::scene_data::Dataset;
use terrain::tile::{HeightTree, TileKey};
use terrain::tile_cache::{MissingTile, TileCache};

use super::inference::{FoundSea, SeaChoice, SeaKind, find_sea};
use super::overview::Overview;
use super::rim::{self, RimPoint};
use crate::earth::lon_lat_lattice::{LonLatLattice, Unproject};
use crate::raster::{Raster, to_byte};

/// A dataset whose lowest ground is higher than this has no coast.
const MAX_LOWEST_M: f32 = 30.0;
/// An inlet that is too narrow for the overview is followed for this many of its samples.
const INLET_SAMPLES: f32 = 24.0;
/// A level sea is paler within about this distance of the land, and within these numbers of the overview's samples.
const FRINGE_M: f32 = 700.0;
const FRINGE_SAMPLES: [f32; 2] = [2.0, 20.0];
/// The outline of a dataset that has no coast gets this many points along each side.
const PLAIN_RIM_POINTS: u32 = 256;

/// What the overview says about the finer samples round one of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum SeaZone {
    Sea,
    /// The sea may reach in here, but so may low land.
    Shore,
    /// All is higher than the sea, apart from narrow inlets, which may come in from another tile.
    Inlets,
    Land,
}

/// The sea of one dataset.
pub struct Sea {
    /// Two seas have the same id only if they give the same tiles for the same heights.
    pub id: u64,
    pub kind: SeaKind,
    /// The cells of the dataset's grid from one sample of `zones` to the next.
    zone_cells: f64,
    zones: Raster<SeaZone>,
    /// It falls from 255 at the land to 0 in the open sea. It has the same samples as `zones`.
    fringe: Raster<u8>,
    pub(super) places: Option<LonLatLattice>,
}

/// What is known of one dataset's coast.
#[derive(Default)]
pub(crate) struct Coast {
    pub sea: Option<Sea>,
    pub rim: Vec<RimPoint>,
}

impl Coast {
    /// `unproject` is `None` for a dataset that has no place on Earth.
    pub fn find(
        cache: &TileCache,
        dataset: &Dataset,
        unproject: Option<Unproject>,
        choice: SeaChoice,
    ) -> Result<Self, MissingTile> {
        let tree = &dataset.tree;
        let Some(root) = tree.root() else { return Ok(Self::default()) };
        let cells = tree.shape.cells();
        if root.range_m[0] > MAX_LOWEST_M {
            return Ok(Self { sea: None, rim: if root.has_voids { Vec::new() } else { land_rectangle(cells) } });
        }
        let coordinates = |fraction: DVec2| dataset.georeference.coordinates(fraction * cells);
        let places = unproject.map(|unproject| LonLatLattice::new(coordinates, unproject));
        let overview = Overview::load(cache, tree, places.as_ref())?;
        let found = if choice == SeaChoice::Absent { None } else { find_sea(&overview, choice) };
        let found =
            found.unwrap_or_else(|| FoundSea { kind: SeaKind::Void, is_sea: overview.heights_m.map(|_| false) });
        let rim = rim::trace(&overview, &found.is_sea, choice);
        let has_sea = found.kind != SeaKind::Void || rim.iter().any(|point| point.is_sea);
        let sea = has_sea.then(|| {
            let zones = zones(&overview, &found);
            let fringe = fringe(&overview, &found.is_sea);
            let id =
                FixedState::default().hash_one((&zones, &fringe, format!("{:?}", found.kind), dataset.georeference_id));
            Sea { id, kind: found.kind, zone_cells: f64::from(1 << overview.level), zones, fringe, places }
        });
        Ok(Self { sea, rim })
    }
}

fn land_rectangle(cells: DVec2) -> Vec<RimPoint> {
    let fractions = (0..=PLAIN_RIM_POINTS).map(|step| f64::from(step) / f64::from(PLAIN_RIM_POINTS));
    let on_sides = fractions.flat_map(|along| [[along, 0.0], [along, 1.0], [0.0, along], [1.0, along]]);
    on_sides.map(|fraction| RimPoint { position: DVec2::from(fraction) * cells, is_sea: false }).collect()
}

fn zones(overview: &Overview, found: &FoundSea) -> Raster<SeaZone> {
    let heights_m = &overview.heights_m;
    let to_sea = found.is_sea.distances();
    let is_lowland = heights_m.map_indices(|index| heights_m[index] <= found.kind.surface_m() && !found.is_sea[index]);
    let to_lowland = is_lowland.distances();
    heights_m.map_indices(|index| match to_sea[index] {
        0.0 => SeaZone::Sea,
        distance if distance <= INLET_SAMPLES && to_lowland[index] > 1.5 && overview.level > 0 => SeaZone::Inlets,
        distance if distance <= 2.5 => SeaZone::Shore,
        _ => SeaZone::Land,
    })
}

/// The fringe fades toward the ground's outline, since the backdrop has none.
fn fringe(overview: &Overview, is_sea: &Raster<bool>) -> Raster<u8> {
    let width = (FRINGE_M / overview.cell_m).clamp(FRINGE_SAMPLES[0], FRINGE_SAMPLES[1]);
    let is_void = |index: usize| overview.heights_m[index].is_nan();
    let to_land = is_sea.map_indices(|index| !is_sea[index] && !is_void(index)).distances();
    let to_outline = is_sea.map_indices(|index| is_void(index) || is_sea.is_on_border(index)).distances();
    is_sea.map_indices(|index| {
        let nearness = (1.0 - to_land[index] / (4.0 * width)).max(0.0).powi(3);
        to_byte(nearness * ((to_outline[index] - 1.0) / (2.0 * width)).clamp(0.0, 1.0))
    })
}

impl Sea {
    /// Returns the zone of a position in the dataset's grid.
    pub(super) fn zone_at(&self, position: DVec2) -> SeaZone {
        let sample = position / self.zone_cells + 0.5;
        self.zones.at(sample.x as usize, sample.y as usize)
    }

    /// Returns how near the land a position in the dataset's grid is, from 0 to 1.
    pub(super) fn fringe_at(&self, position: DVec2) -> f32 {
        let sample = (position / self.zone_cells).max(DVec2::ZERO).as_vec2();
        let first = sample.as_usizevec2();
        let within = sample - first.as_vec2();
        let along_row = |y| f32::from(self.fringe.at(first.x, y)).lerp(self.fringe.at(first.x + 1, y).into(), within.x);
        along_row(first.y).lerp(along_row(first.y + 1), within.y) / 255.0
    }

    /// Returns false if the ground of a stored tile is too high for any of it to be sea.
    pub fn may_reach(&self, tree: &HeightTree, key: TileKey) -> bool {
        let is_low = tree.nodes.get(&key).is_some_and(|node| node.range_m[0] <= self.kind.surface_m());
        is_low && self.kind != SeaKind::Void
    }

    /// Returns false if a tile is all sea or all land.
    pub fn may_have_coast(&self, tree: &HeightTree, key: TileKey) -> bool {
        let key = key.ancestor(0);
        self.may_reach(tree, key) && tree.nodes[&key].range_m[1] > self.kind.surface_m()
    }

    /// Says what has been assumed, for the dataset's notes.
    pub fn note(&self) -> String {
        let what = match self.kind {
            SeaKind::Level { height_m } => format!("level ground at {} m", height_m.round() + 0.0),
            SeaKind::Floor { .. } => "ground below 0 m that is open to the ocean".into(),
            SeaKind::Void => "the void beside its low ground".into(),
        };
        format!("{what} is taken to be sea; if it is land, set sea = false in [scene]")
    }
}
