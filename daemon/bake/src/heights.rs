//! Bakes a dataset's quadtree: lossless grids at level 0, filtered grids above, and a ladder of TINs for each tile.

use std::collections::BTreeMap;

use glam::{DVec2, I64Vec2};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use terrain::codec::height_codec::{self, Quantum};
use terrain::codec::{seal, tin_codec, unseal};
use terrain::draft::goal;
use terrain::heights::{Deviation, HeightGrid, binary_step};
use terrain::mesh::{Rung, greedy_tin};
use terrain::tile::{BLOCK, Digest, Shape, TileKey};
use terrain::tree::{APRON, Basis, HeightNode, HeightTree, VOID_LEVEL};

use crate::elevation::{Elevation, ElevationInfo};
use crate::error::{Error, Result};
use crate::fill::{Means, Membrane};
use crate::raster::Window;
use crate::sink::{Sink, Tally, digest_of, digest_with, fetch};
use crate::spec::{ElevationSpec, Voids};
use crate::voids::{self, TileVoids};

const NODE_VERSION: u8 = 2;
/// A TIN is measured against the grids this many levels below its own, and their deviation is added.
const BASIS_DEPTH: i8 = 2;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BakedHeights {
    pub info: ElevationInfo,
    pub tree: std::sync::Arc<HeightTree>,
    /// Tiles that the sink lacked.
    pub rebaked: u64,
}

/// A tile's grid, its TIN, and its node, which lets a later bake skip it.
pub fn payloads(grid: Digest) -> [Digest; 3] {
    [0, 1, 2].map(|part| Digest(std::array::from_fn(|i| grid.0[i] ^ if i == 15 { part } else { 0 })))
}

type Nodes = BTreeMap<TileKey, HeightNode>;

pub fn bake_heights(spec: &ElevationSpec, sink: &dyn Sink) -> Result<BakedHeights> {
    let source = Elevation::open(spec)?;
    source.check_size()?;
    let shape = source.grid.shape;
    let count = |level: i8| shape.tile_counts(level).map(u64::from).iter().product::<u64>();
    let bake = Bake {
        source: &source,
        shape,
        cell_m: source.grid.cell_m().max_element() as f32,
        tolerance_m: spec.tolerance_m as f32,
        voids: spec.voids,
        tally: Tally::new(sink, (0..=shape.root().level).map(|level| count(level) * work(level)).sum()),
    };
    let mut nodes = bake.leaves()?;
    // Grids go level by level. Meshes need only grids, so after an edit those of all levels are made side by side.
    let mut unmeshed = Vec::new();
    for level in 1..=shape.root().level {
        let keys: Vec<TileKey> = shape.tiles(level).collect();
        let parents: Result<Vec<_>> = keys.into_par_iter().map(|key| bake.parent(key, &nodes)).collect();
        for (key, node, meshed) in parents?.into_iter().flatten() {
            nodes.insert(key, node);
            unmeshed.extend((!meshed).then_some(key));
        }
    }
    let meshed = unmeshed.into_iter().rev().par_bridge().map(|key| {
        let level = (key.level - BASIS_DEPTH).max(0);
        let (reference, deviation) = bake.join(key, level, &nodes)?;
        bake.mesh(key, HeightNode { basis: Basis { level, deviation }, ..nodes[&key] }, reference)
    });
    nodes.extend(meshed.collect::<Result<Vec<_>>>()?);
    let tree = HeightTree { shape, cell_m: bake.cell_m, tolerance_m: bake.tolerance_m, nodes };
    let Some(root) = tree.root() else {
        let cause =
            format!("has no ground: no four neighbouring samples have heights; check nodata in {}", spec.source.table);
        return Err(Error::about(spec.source.first(), cause));
    };
    Ok(BakedHeights { info: source.info(Some(root.range_m)), tree: tree.into(), rebaked: bake.tally.baked() })
}

/// The time that a tile takes, roughly.
fn work(level: i8) -> u64 {
    [2, 4, 10][level.min(BASIS_DEPTH) as usize]
}

struct Bake<'a> {
    source: &'a Elevation,
    shape: Shape,
    cell_m: f32,
    tolerance_m: f32,
    voids: Voids,
    tally: Tally<'a>,
}

impl Bake<'_> {
    fn window(&self, key: TileKey) -> Window {
        let [columns, rows] = self.shape.cells_of(key, 0).map(|cells| (cells + 1 + 2 * APRON) as i64);
        Window { corner: key.origin().as_i64vec2() - APRON as i64, size: I64Vec2::new(columns, rows) }
    }

    /// Tiles without voids are baked as they are read. The others wait until it is known which voids are enclosed.
    fn leaves(&self) -> Result<Nodes> {
        let raster = self.source.raster();
        let (keys, absent): (Vec<TileKey>, Vec<_>) =
            self.shape.tiles(0).partition(|&key| raster.reaches(self.window(key)));
        self.tally.advance(absent.len() as u64 * work(0));
        let means = Means::new(self.shape);
        let first_pass = keys.par_iter().map(|&key| {
            let grid = self.source.read(self.window(key))?;
            if self.voids != Voids::KeepOpen {
                means.add(key, &grid);
            }
            if self.voids != Voids::KeepOpen && grid.has_voids() {
                let covered = raster.coverage(self.window(key));
                if grid.values.iter().zip(&covered).any(|(value, &covered)| value.is_nan() && covered) {
                    return Ok((None, Some((key, TileVoids::new(&grid, &covered)))));
                }
            }
            Ok((self.leaf(key, grid)?, None))
        });
        let (done, waiting): (Vec<_>, Vec<_>) = first_pass.collect::<Result<_>>()?;
        if self.source.reconsider_sentinels() {
            return self.leaves();
        }
        let mut nodes: Nodes = done.into_iter().flatten().collect();
        let outside = voids::resolve(&waiting.into_iter().flatten().collect());
        if !outside.is_empty() {
            let membrane = means.into_membrane();
            let mut waiting: Vec<_> = outside.into_iter().collect();
            waiting.sort_by_key(|(key, _)| (key.y, key.x));
            let filled =
                waiting.par_iter().map(|(key, outside)| self.leaf(*key, self.filled(*key, outside, &membrane)?));
            nodes.extend(filled.collect::<Result<Vec<_>>>()?.into_iter().flatten());
        }
        Ok(nodes)
    }

    fn filled(&self, key: TileKey, outside: &[bool], membrane: &Membrane) -> Result<HeightGrid> {
        let (window, wide) = (self.window(key), Membrane::window(key));
        let mut grid = self.source.read(window)?;
        if self.voids == Voids::FillAll || outside.contains(&false) {
            let mut around = self.source.read(wide)?;
            membrane.fill(wide, &mut around);
            let (corner, quantum) = ((window.corner - wide.corner).as_usizevec2(), self.source.fill_quantum());
            let guesses = around.crop(corner.x, corner.y, grid.width, grid.height).values;
            let labels = voids::label(&grid).0;
            let covered = self.source.raster().coverage(window);
            for (((value, guess), label), covered) in grid.values.iter_mut().zip(guesses).zip(labels).zip(covered) {
                let is_outside = outside.get((label as usize).wrapping_sub(1));
                if is_outside.is_some_and(|&is_outside| !is_outside || covered && self.voids == Voids::FillAll) {
                    *value = quantum.round(guess);
                }
            }
        }
        Ok(grid)
    }

    fn leaf(&self, key: TileKey, mut grid: HeightGrid) -> Result<Option<(TileKey, HeightNode)>> {
        let mut quantum = self.source.quantum;
        if f64::from(self.tolerance_m) * 2.0 > quantum.step.abs() || self.tolerance_m > 0.0 && !is_on(&grid, quantum) {
            // A little under twice the tolerance leaves room for the rounding of the result.
            quantum = Quantum::of(f64::from(self.tolerance_m) * 1.98);
            grid.values.iter_mut().for_each(|value| {
                let rounded = quantum.round(*value);
                *value = if (rounded - *value).abs() <= self.tolerance_m { rounded } else { *value };
            });
        }
        let voids = self.void_blocks(key, &grid);
        let digest = digest_with(&("leaf", grid.width, self.cell_m, self.tolerance_m, voids), &grid.values);
        if let Some(node) = self.stored(key, digest) {
            return Ok(Some((key, node)));
        }
        let own = without_apron(&grid);
        let Some([low, high]) = own.range() else {
            self.tally.advance(work(0));
            return Ok(None);
        };
        self.tally.sink.put(digest, &height_codec::encode(&grid, quantum))?;
        let deviation = Deviation { vertical_m: self.tolerance_m, horizontal_cells: 0.0 };
        let node =
            unmeshed(digest, [low - self.tolerance_m, high + self.tolerance_m], (own.has_voids(), voids), deviation);
        self.mesh(key, node, own).map(Some)
    }

    /// As in `HeightNode::voids`. The apron counts, except where it is beyond the raster.
    fn void_blocks(&self, key: TileKey, grid: &HeightGrid) -> u64 {
        let (corner, block) = (self.window(key).corner.as_dvec2(), (BLOCK >> -VOID_LEVEL) as usize);
        let blocks = |at: usize| at.saturating_sub(APRON + 2) / block..=(at / block).min(7);
        let mut voids = 0;
        for (y, row) in grid
            .values
            .chunks(grid.width)
            .enumerate()
            .filter(|(_, row)| row.iter().fold(false, |any, value| any | value.is_nan()))
        {
            for x in (0..row.len())
                .filter(|&x| row[x].is_nan() && self.shape.covers(corner + DVec2::new(x as f64, y as f64)))
            {
                blocks(y).for_each(|down| blocks(x).for_each(|across| voids |= 1 << (8 * down + across)));
            }
        }
        voids
    }

    /// Stores the tile's grid if the sink lacks the tile. Returns its node, and whether that has its mesh.
    fn parent(&self, key: TileKey, nodes: &Nodes) -> Result<Option<(TileKey, HeightNode, bool)>> {
        let children = key.children().map(|child| nodes.get(&child));
        let ranges = children.iter().flatten().map(|child| child.range_m);
        let Some(range_m) = ranges.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]) else {
            self.tally.advance(work(key.level));
            return Ok(None);
        };
        let grids = children.map(|child| child.map(|node| node.grid));
        let digest = digest_of(&("parent", key.level, self.shape.cells_of(key, 0), grids));
        if let Some(node) = self.stored(key, digest) {
            return Ok(Some((key, node, true)));
        }
        let ((joined, below), step) = (self.join(key, key.level - 1, nodes)?, self.step(key.level, range_m));
        let (grid, halving) = joined.halved(step);
        self.tally.sink.put(digest, &height_codec::encode(&grid, Quantum::of(step.into())))?;
        let open = |(child, node): (TileKey, Option<&HeightNode>)| node.map_or(self.shape.has(child), |node| node.open);
        let open = key.children().into_iter().zip(children).any(open);
        let voids = children.iter().flatten().fold(0, |voids, child| voids | child.voids);
        let node = unmeshed(digest, range_m, (open, voids), below.then(halving, key.level - 1));
        if key.level > 1 {
            return Ok(Some((key, node, false)));
        }
        // Its basis is the grid that is at hand.
        let (key, node) = self.mesh(key, HeightNode { basis: Basis { level: 0, deviation: below }, ..node }, joined)?;
        Ok(Some((key, node, true)))
    }

    /// What a filtered grid's heights are rounded to: fine enough for slopes, and for colours by height.
    fn step(&self, level: i8, [low, high]: [f32; 2]) -> f32 {
        let step = (self.cell_m * 2f32.powi(level.into()) / 128.0).min((high - low) / 1024.0);
        binary_step(step.max(low.abs().max(high.abs()) * 1e-6))
    }

    /// The stored grids of one level under a tile as one grid, and how far that is from the source.
    fn join(&self, key: TileKey, level: i8, nodes: &Nodes) -> Result<(HeightGrid, Deviation)> {
        let [columns, rows] = self.shape.cells_of(key, level);
        let mut joined = HeightGrid::void(columns + 1, rows + 1);
        let side = 1 << (key.level - level);
        let mut parts = Vec::new();
        for (x, y) in (0..side).flat_map(|y| (0..side).map(move |x| (x, y))) {
            if let Some(node) = nodes.get(&TileKey { level, x: key.x * side + x, y: key.y * side + y }) {
                let grid = fetch(self.tally.sink, node.grid, height_codec::decode)?;
                let grid = if level == 0 { without_apron(&grid) } else { grid };
                let corner = [x, y].map(|tile| (tile * BLOCK) as usize);
                joined.paste(&grid, corner[0], corner[1]);
                parts.push((grid, corner, node.grid_deviation));
            }
        }
        // Above level 0, neighbours round their shared border in their own ways, and only one can have its way.
        let deviations =
            parts.iter().map(|(grid, corner, deviation)| deviation.then(border_change(grid, &joined, *corner), level));
        let deviation = deviations.fold(Deviation::default(), Deviation::max);
        Ok((joined, deviation))
    }

    fn stored(&self, key: TileKey, digest: Digest) -> Option<HeightNode> {
        let (sink, parts) = (self.tally.sink, payloads(digest));
        let node = || fetch(sink, parts[2], |bytes| unseal(NODE_VERSION, bytes)).ok();
        parts.iter().all(|&part| sink.has(part)).then(node)?.inspect(|_| self.tally.advance(work(key.level)))
    }

    /// Makes and stores a tile's TIN and its node. `reference` is the grid that the node's basis describes.
    fn mesh(&self, key: TileKey, mut node: HeightNode, mut reference: HeightGrid) -> Result<(TileKey, HeightNode)> {
        let tin = loop {
            let Basis { level, deviation } = node.basis;
            if let Some(tin) = greedy_tin(&reference, goal(self.cell_m, key, level)) {
                break tin;
            }
            // The ground's outline is too ragged for one mesh at this resolution.
            let (coarser, halving) = reference.halved(self.step(level + 1, node.range_m));
            (reference, node.basis) = (coarser, Basis { level: level + 1, deviation: deviation.then(halving, level) });
        };
        node.finest = tin.rungs[tin.rungs.len() - 1];
        self.tally.sink.put(node.tin, &tin_codec::encode(&tin))?;
        self.tally.sink.put(payloads(node.grid)[2], &seal(NODE_VERSION, &node))?;
        self.tally.count_baked();
        self.tally.advance(work(key.level));
        Ok((key, node))
    }
}

fn unmeshed(grid: Digest, range_m: [f32; 2], (open, voids): (bool, u64), grid_deviation: Deviation) -> HeightNode {
    let (basis, finest) = (Basis { level: 0, deviation: grid_deviation }, Rung::default());
    HeightNode { grid, tin: payloads(grid)[1], range_m, open, voids, grid_deviation, basis, finest }
}

fn is_on(grid: &HeightGrid, quantum: Quantum) -> bool {
    grid.values.iter().all(|&value| value.is_nan() || quantum.round(value) == value)
}

/// Also without the samples that are the corner of none of its cells: a coarser grid would make ground of them.
fn without_apron(grid: &HeightGrid) -> HeightGrid {
    let own = grid.crop(APRON, APRON, grid.width - 2 * APRON, grid.height - 2 * APRON);
    if !own.has_voids() {
        return own;
    }
    let on_ground = |x, y| HeightGrid::cells_around(x, y).iter().any(|&(x, y)| own.cell(x, y).is_some());
    HeightGrid::from_fn(own.width, own.height, |x, y| if on_ground(x, y) { own.at(x, y) } else { f32::NAN })
}

/// How far a part's surface moved when its neighbours' samples were laid over its border.
fn border_change(part: &HeightGrid, joined: &HeightGrid, [left, top]: [usize; 2]) -> Deviation {
    let (right, bottom) = (part.width - 2, part.height - 2);
    let cells = (0..=right).flat_map(|x| [(x, 0), (x, bottom)]).chain((0..=bottom).flat_map(|y| [(0, y), (right, y)]));
    let change = |(x, y): (usize, usize)| {
        let new = joined.cell(left + x, top + y)?;
        Some(match part.cell(x, y) {
            Some(old) => Deviation {
                vertical_m: (0..4).map(|i| (new[i] - old[i]).abs()).fold(0.0, f32::max),
                horizontal_cells: 0.0,
            },
            None => {
                let [low, high] =
                    new.iter().fold([new[0]; 2], |[low, high], &corner| [low.min(corner), high.max(corner)]);
                Deviation { vertical_m: high - low, horizontal_cells: std::f32::consts::SQRT_2 }
            }
        })
    };
    cells.filter_map(change).fold(Deviation::default(), Deviation::max)
}
