//! Reads a raster's level-0 tiles and fills their voids, subtree by subtree.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;
use glam::I64Vec2;
use parking_lot::Mutex;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use terrain::codec::height_codec::{self, Quantization};
use terrain::tile::{HeightGrid, HeightNode, TileKey};

use super::pyramid::{Nodes, Pyramid, work};
use crate::error::{Error, Result};
use crate::heights::voids::connectivity;
use crate::heights::voids::connectivity::TileVoids;
use crate::heights::voids::membrane::{Means, Membrane, Squares};
use crate::output::subjobs;
use crate::raster::elevation::ElevationRaster;
use crate::spec::VoidFilling;
use crate::survey::Cells;

/// The grids of the tiles that wait for their details, coded.
pub struct Held<'a> {
    pyramid: &'a Pyramid<'a>,
    grids: BTreeMap<TileKey, Vec<u8>>,
    pub quantum: Quantization,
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

/// A part of the bake. Tiles without voids are baked as they are read, and the others once it is known which voids are
/// enclosed. A subtree is raised as soon as it has all its leaves.
#[derive(Serialize, Deserialize)]
pub struct Subtree {
    top: TileKey,
    findings: Vec<bool>,
    /// These are only held.
    detailed: BTreeSet<TileKey>,
    second_pass: Option<Filling>,
}

#[derive(Serialize, Deserialize)]
struct Filling {
    baked: Nodes,
    /// For each waiting tile, which of its voids reach the outside.
    outside: Vec<(TileKey, Vec<bool>)>,
    membrane: Membrane,
}

#[derive(Serialize, Deserialize)]
pub struct Grown {
    nodes: Nodes,
    held: BTreeMap<TileKey, Vec<u8>>,
    waiting: BTreeMap<TileKey, TileVoids>,
    means: Means,
    findings: Vec<bool>,
}

pub fn grow(pyramid: &Pyramid, source: &ElevationRaster, filling: VoidFilling, subtree: Subtree) -> Result<Grown> {
    let Subtree { top, findings, detailed, second_pass } = subtree;
    source.learn(&findings);
    let (means, quantum) = (Mutex::new(Means::new(pyramid.shape, top)), source.quantum);
    let finish = |key: TileKey, grid: HeightGrid| match detailed.contains(&key) {
        true => Ok((key, Leaf::Held(height_codec::encode(&grid, quantum)))),
        false => Ok((key, Leaf::Baked(pyramid.leaf(key, grid, quantum, None)?))),
    };
    let read = |key: TileKey| {
        let grid = source.read(pyramid.window(key))?;
        if filling != VoidFilling::KeepOpen {
            let squares = Squares::new(key, &grid);
            means.lock().add(squares);
        }
        if filling != VoidFilling::KeepOpen && grid.has_voids() {
            let covered = source.coverage(pyramid.window(key));
            if grid.values.iter().zip(&covered).any(|(value, &covered)| value.is_nan() && covered) {
                return Ok((key, Leaf::Waiting(TileVoids::new(&grid, &covered))));
            }
        }
        finish(key, grid)
    };
    let (nodes, leaves): (Nodes, Result<Vec<_>>) = match second_pass {
        None => {
            let (keys, absent): (Vec<TileKey>, Vec<_>) =
                pyramid.tiles_under(top, 0).partition(|&key| source.reaches(pyramid.window(key)));
            pyramid.tally.advance(absent.len() as u64 * work(0));
            (Nodes::new(), keys.into_par_iter().map(read).collect())
        }
        Some(Filling { baked, outside, membrane }) => {
            let fill = |(key, outside): &(TileKey, Vec<bool>)| {
                finish(*key, filled(pyramid, source, filling, *key, outside, &membrane)?)
            };
            (baked, outside.par_iter().map(fill).collect())
        }
    };
    let (held, waiting, means) = (BTreeMap::new(), BTreeMap::new(), means.into_inner());
    let mut grown = Grown { nodes, held, waiting, means, findings: source.findings() };
    for (key, leaf) in leaves? {
        match leaf {
            Leaf::Baked(node) => grown.nodes.extend(node.map(|node| (key, node))),
            Leaf::Held(bytes) => _ = grown.held.insert(key, bytes),
            Leaf::Waiting(voids) => _ = grown.waiting.insert(key, voids),
        }
    }
    if grown.waiting.is_empty() && detailed.is_empty() && top != pyramid.shape.root() {
        grown.nodes = pyramid.raise(top, grown.nodes)?;
    }
    Ok(grown)
}

/// All of level 0 but the `detailed` tiles, and some of what is above. `share` has subtrees grown.
pub fn leaves<'a>(
    pyramid: &'a Pyramid<'a>,
    source: &ElevationRaster,
    detailed: &BTreeSet<TileKey>,
    share: &dyn Fn(Vec<Subtree>) -> Result<Vec<Grown>>,
) -> Result<(Nodes, Held<'a>)> {
    let (shape, root) = (pyramid.shape, pyramid.shape.root());
    let depth = if pyramid.tally.sink.has_workers() { subjobs::depth(shape.tiles(0).count()) } else { root.level };
    let tops: Vec<TileKey> = shape.tiles(depth.min(root.level)).collect();
    let subtree = |top: TileKey, second_pass| {
        let detailed = detailed.iter().copied().filter(|key| key.ancestor(top.level) == top).collect();
        Subtree { top, findings: source.findings(), detailed, second_pass }
    };
    let mut all = share(tops.iter().map(|&top| subtree(top, None)).collect())?;
    all.iter().for_each(|grown| source.learn(&grown.findings));
    if source.reconsider_sentinels() {
        return leaves(pyramid, source, detailed, share);
    }
    let mut outside: Vec<_> =
        connectivity::resolve(&all.iter_mut().flat_map(|grown| std::mem::take(&mut grown.waiting)).collect())
            .into_iter()
            .collect();
    if !outside.is_empty() {
        let mut means = Means::new(shape, root);
        all.iter().for_each(|grown| means.include(&grown.means));
        let (membrane, mut by_top) = (means.into_membrane(), BTreeMap::<_, Vec<_>>::new());
        outside.sort_by_key(|(key, _)| (key.y, key.x));
        outside.into_iter().for_each(|tile| by_top.entry(tile.0.ancestor(tops[0].level)).or_default().push(tile));
        let again = tops.iter().zip(&mut all).filter_map(|(&top, grown)| {
            let (outside, baked) = (by_top.remove(&top)?, std::mem::take(&mut grown.nodes));
            Some(subtree(top, Some(Filling { baked, outside, membrane: membrane.around(top) })))
        });
        let filled = share(again.collect())?;
        all.extend(filled);
    }
    let (mut nodes, mut held) = (Nodes::new(), Held { pyramid, grids: BTreeMap::new(), quantum: source.quantum });
    for grown in all {
        nodes.extend(grown.nodes);
        held.grids.extend(grown.held);
    }
    Ok((nodes, held))
}

fn filled(
    pyramid: &Pyramid,
    source: &ElevationRaster,
    filling: VoidFilling,
    key: TileKey,
    outside: &[bool],
    membrane: &Membrane,
) -> Result<HeightGrid> {
    let (window, wide) = (pyramid.window(key), Membrane::window(key));
    let mut grid = source.read(window)?;
    if filling == VoidFilling::FillAll || outside.contains(&false) {
        let mut around = source.read(wide)?;
        membrane.fill(wide, &mut around);
        let (corner, quantum) = ((window.corner - wide.corner).as_usizevec2(), source.fill_quantum());
        let guesses = around.crop(corner.x, corner.y, grid.width, grid.height).values;
        let labels = connectivity::label(&grid).0;
        let covered = source.coverage(window);
        for (((value, guess), label), covered) in grid.values.iter_mut().zip(guesses).zip(labels).zip(covered) {
            let is_outside = outside.get((label as usize).wrapping_sub(1));
            if is_outside.is_some_and(|&is_outside| !is_outside || covered && filling == VoidFilling::FillAll) {
                *value = quantum.round(guess);
            }
        }
    }
    Ok(grid)
}
