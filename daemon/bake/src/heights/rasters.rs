//! Reads a raster's level-0 tiles, and fills their voids.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;
use glam::I64Vec2;
use rayon::prelude::*;
use terrain::codec::height_codec::{self, Quantum};
use terrain::heights::HeightGrid;
use terrain::tile::TileKey;
use terrain::tree::HeightNode;

use super::pyramid::{Nodes, Pyramid, work};
use crate::elevation::Elevation;
use crate::error::{Error, Result};
use crate::fill::{Means, Membrane};
use crate::spec::Voids;
use crate::survey::Cells;
use crate::voids::{self, TileVoids};

/// The grids of the tiles that wait for their details, coded.
pub struct Held<'a> {
    pyramid: &'a Pyramid<'a>,
    grids: BTreeMap<TileKey, Vec<u8>>,
    pub quantum: Quantum,
}

enum Leaf {
    Baked(Option<HeightNode>),
    Held(Vec<u8>),
    /// It is not yet known which of its voids are enclosed.
    Waiting(TileVoids),
}

impl Held<'_> {
    pub fn keys(&self) -> impl Iterator<Item = TileKey> {
        self.grids.keys().copied()
    }

    /// With the apron. `None` for a tile that no file reaches.
    pub fn grid(&self, key: TileKey) -> Result<Option<HeightGrid>> {
        let decode = |bytes: &Vec<u8>| height_codec::decode(bytes).map_err(|cause| Error::Cache(cause.to_string()));
        self.grids.get(&key).map(decode).transpose()
    }

    /// Of the corners of some cells, where they are not void.
    pub fn heights_at(&self, cells: &Cells) -> Result<HashMap<I64Vec2, f32>> {
        let (mut by_tile, mut heights) = (BTreeMap::<TileKey, Vec<I64Vec2>>::new(), HashMap::default());
        cells
            .iter()
            .for_each(|&cell| by_tile.entry(self.pyramid.shape.tile_at(cell.as_dvec2(), 0)).or_default().push(cell));
        for (key, cells) in by_tile {
            let (Some(grid), first) = (self.grid(key)?, self.pyramid.window(key).corner) else { continue };
            let corners = cells
                .into_iter()
                .flat_map(|cell| [(0, 0), (1, 0), (0, 1), (1, 1)].map(|step| cell + I64Vec2::from(step)));
            let all = corners.map(|at| (at, grid.at((at.x - first.x) as usize, (at.y - first.y) as usize)));
            heights.extend(all.filter(|(_, height)| !height.is_nan()));
        }
        Ok(heights)
    }
}

/// Tiles without voids are baked as they are read, and the others once it is known which voids are enclosed. Those that
/// are `detailed` are only held.
pub fn leaves<'a>(
    pyramid: &'a Pyramid<'a>,
    source: &Elevation,
    filling: Voids,
    detailed: &BTreeSet<TileKey>,
) -> Result<(Nodes, Held<'a>)> {
    let (keys, absent): (Vec<TileKey>, Vec<_>) =
        pyramid.shape.tiles(0).partition(|&key| source.reaches(pyramid.window(key)));
    pyramid.tally.advance(absent.len() as u64 * work(0));
    let (means, quantum) = (Means::new(pyramid.shape), source.quantum);
    let finish = |key: TileKey, grid: HeightGrid| match detailed.contains(&key) {
        true => Ok((key, Leaf::Held(height_codec::encode(&grid, quantum)))),
        false => Ok((key, Leaf::Baked(pyramid.leaf(key, grid, quantum, None)?))),
    };
    let first_pass = keys.par_iter().map(|&key| {
        let grid = source.read(pyramid.window(key))?;
        if filling != Voids::KeepOpen {
            means.add(key, &grid);
        }
        if filling != Voids::KeepOpen && grid.has_voids() {
            let covered = source.coverage(pyramid.window(key));
            if grid.values.iter().zip(&covered).any(|(value, &covered)| value.is_nan() && covered) {
                return Ok((key, Leaf::Waiting(TileVoids::new(&grid, &covered))));
            }
        }
        finish(key, grid)
    });
    let mut all: Vec<(TileKey, Leaf)> = first_pass.collect::<Result<_>>()?;
    if source.reconsider_sentinels() {
        return leaves(pyramid, source, filling, detailed);
    }
    let waiting = all.extract_if(.., |(_, leaf)| matches!(leaf, Leaf::Waiting(_)));
    let voids_of = |(key, leaf)| if let Leaf::Waiting(voids) = leaf { Some((key, voids)) } else { None };
    let mut outside: Vec<_> = voids::resolve(&waiting.filter_map(voids_of).collect()).into_iter().collect();
    if !outside.is_empty() {
        let membrane = means.into_membrane();
        outside.sort_by_key(|(key, _)| (key.y, key.x));
        let filled = outside
            .par_iter()
            .map(|(key, outside)| finish(*key, filled(pyramid, source, filling, *key, outside, &membrane)?));
        all.extend(filled.collect::<Result<Vec<_>>>()?);
    }
    let (mut nodes, mut held) = (Nodes::new(), Held { pyramid, grids: BTreeMap::new(), quantum });
    for (key, leaf) in all {
        match leaf {
            Leaf::Baked(Some(node)) => _ = nodes.insert(key, node),
            Leaf::Held(bytes) => _ = held.grids.insert(key, bytes),
            _ => {}
        }
    }
    Ok((nodes, held))
}

fn filled(
    pyramid: &Pyramid,
    source: &Elevation,
    filling: Voids,
    key: TileKey,
    outside: &[bool],
    membrane: &Membrane,
) -> Result<HeightGrid> {
    let (window, wide) = (pyramid.window(key), Membrane::window(key));
    let mut grid = source.read(window)?;
    if filling == Voids::FillAll || outside.contains(&false) {
        let mut around = source.read(wide)?;
        membrane.fill(wide, &mut around);
        let (corner, quantum) = ((window.corner - wide.corner).as_usizevec2(), source.fill_quantum());
        let guesses = around.crop(corner.x, corner.y, grid.width, grid.height).values;
        let labels = voids::label(&grid).0;
        let covered = source.coverage(window);
        for (((value, guess), label), covered) in grid.values.iter_mut().zip(guesses).zip(labels).zip(covered) {
            let is_outside = outside.get((label as usize).wrapping_sub(1));
            if is_outside.is_some_and(|&is_outside| !is_outside || covered && filling == Voids::FillAll) {
                *value = quantum.round(guess);
            }
        }
    }
    Ok(grid)
}
