//! A dataset's grids: lossless at level 0 and filtered above; and for the TIN method a ladder of meshes for each tile.

use std::collections::BTreeMap;

use glam::{DVec2, I64Vec2};
use rayon::prelude::*;
use terrain::codec::height_codec::{self, Quantization};
use terrain::codec::{seal, unseal};
use terrain::lod::tin::{GridPatchChain, MeshGoal, TinLod, greedy_tin, grid_patch_codec, mesh_goal, tin_codec};
use terrain::source_tin::Rasterization;
use terrain::tile::{
    APRON, Accuracy, Deviation, Digest, HeightGrid, HeightNode, PatchKind, RasterShape, ReferenceGrid, SubtileMask,
    TILE_CELLS, TileKey, floor_power_of_two,
};

use crate::error::Result;
use crate::geo::grid::Grid;
use crate::output::tile_sink::{Tally, TileSink, digest_of, digest_with, fetch};
use crate::raster::mosaic::Window;
use crate::spec::{ElevationSpec, Meshing};

const NODE_VERSION: u8 = 3;
/// A ladder is measured against the grids this many levels below its own, and their deviation is added.
const BASIS_DEPTH: i8 = 2;
/// Among a tile's possible ladders, a vertex of the finest mesh costs as much as this many stored bytes.
const VERTEX_BYTES: usize = 4;

pub type Nodes = BTreeMap<TileKey, HeightNode>;

/// A tile's other payloads are named after its grid: 1 is its ladder and 2 its node.
fn beside(grid: Digest, part: u8) -> Digest {
    Digest(std::array::from_fn(|i| grid.0[i] ^ if i == 15 { part } else { 0 }))
}

pub fn payloads(node: &HeightNode) -> impl Iterator<Item = Digest> + use<> {
    [node.grid, beside(node.grid, 2)].into_iter().chain(node.lod_chain.map(|(digest, _)| digest))
}

/// The time that a tile takes, roughly.
pub fn work(level: i8) -> u64 {
    [2, 4, 10][level.min(BASIS_DEPTH) as usize]
}

pub struct Pyramid<'a> {
    pub shape: RasterShape,
    pub cell_m: f32,
    pub tolerance_m: f32,
    /// If tiles get ladders, their kind, unless that is left to the cost.
    ladders: Option<Option<PatchKind>>,
    pub tally: Tally<'a>,
}

/// A coded ladder, with its finest rung.
struct Ladder(PatchKind, Vec<u8>, TinLod);

impl<'a> Pyramid<'a> {
    pub fn new(spec: &ElevationSpec, grid: &Grid, meshing: Meshing, sink: &'a dyn TileSink) -> Self {
        let (shape, is_tin) = (grid.shape, meshing == Meshing::Tin);
        let count = |level: i8| shape.tile_counts(level).map(u64::from).iter().product::<u64>();
        // The bisection takes about as long again.
        let total =
            (0..=shape.root().level).map(|level| count(level) * work(level)).sum::<u64>() * if is_tin { 1 } else { 2 };
        let (cell_m, tolerance_m) = (grid.cell_m().max_element() as f32, spec.tolerance_m as f32);
        Self { shape, cell_m, tolerance_m, ladders: is_tin.then_some(spec.patches), tally: Tally::new(sink, total) }
    }

    pub fn window(&self, key: TileKey) -> Window {
        let [columns, rows] = self.shape.tile_cell_counts(key, 0).map(|cells| (cells + 1 + 2 * APRON) as i64);
        Window { corner: key.origin().as_i64vec2() - APRON as i64, size: I64Vec2::new(columns, rows) }
    }

    /// A subtree's tiles of one level, in reading order.
    pub fn tiles_under(&self, top: TileKey, level: i8) -> impl Iterator<Item = TileKey> + use<> {
        let (side, [columns, rows]) = (1 << (top.level - level), self.shape.tile_counts(level));
        let (across, down) =
            (top.x * side..columns.min((top.x + 1) * side), top.y * side..rows.min((top.y + 1) * side));
        down.flat_map(move |y| across.clone().map(move |x| TileKey { level, x, y }))
    }

    /// Adds what a subtree lacks above level 0. Grids go level by level. Meshes need only grids, so after an edit those
    /// of all levels are made side by side.
    pub fn raise(&self, top: TileKey, mut nodes: Nodes) -> Result<Nodes> {
        let mut unmeshed = Vec::new();
        for level in 1..=top.level {
            let keys: Vec<TileKey> = self.tiles_under(top, level).filter(|key| !nodes.contains_key(key)).collect();
            let parents: Result<Vec<_>> = keys.into_par_iter().map(|key| self.parent(key, &nodes)).collect();
            for (key, node, meshed) in parents?.into_iter().flatten() {
                nodes.insert(key, node);
                unmeshed.extend((!meshed).then_some(key));
            }
        }
        let meshed = unmeshed.into_iter().rev().par_bridge().map(|key| {
            let level = (key.level - BASIS_DEPTH).max(0);
            let (reference, deviation) = self.join(key, level, &nodes)?;
            Ok((
                key,
                self.finish(
                    key,
                    HeightNode { reference_grid: ReferenceGrid { level, deviation }, ..nodes[&key] },
                    reference,
                )?,
            ))
        });
        nodes.extend(meshed.collect::<Result<Vec<_>>>()?);
        Ok(nodes)
    }

    /// `grid` has the apron. `imprint` comes with the range of its facets. `None` for a tile without ground.
    pub fn leaf(
        &self,
        key: TileKey,
        mut grid: HeightGrid,
        mut quantum: Quantization,
        imprint: Option<(&Rasterization, [f32; 2])>,
    ) -> Result<Option<HeightNode>> {
        if f64::from(self.tolerance_m) * 2.0 > quantum.step.abs() || self.tolerance_m > 0.0 && !is_on(&grid, quantum) {
            // A little under twice the tolerance leaves room for the rounding of the result.
            quantum = Quantization::with_step(f64::from(self.tolerance_m) * 1.98);
            grid.values.iter_mut().for_each(|value| {
                let rounded = quantum.round(*value);
                *value = if (rounded - *value).abs() <= self.tolerance_m { rounded } else { *value };
            });
        }
        let of_facets = imprint.map(|(imprint, range_m)| {
            (imprint.deviation, imprint.outline_subtiles, imprint.source_tin_subtiles, range_m)
        });
        let (off, outline, facets, around) =
            of_facets.unwrap_or((Deviation::default(), SubtileMask(0), SubtileMask(0), [f32::MAX, f32::MIN]));
        let voids = SubtileMask(self.void_blocks(key, &grid).0 | outline.0);
        let digest = digest_with(
            &("leaf", grid.width, self.cell_m, self.tolerance_m, self.ladders, voids, of_facets),
            &grid.values,
        );
        if let Some(node) = self.stored(key, digest) {
            return Ok(Some(node));
        }
        let own = without_apron(&grid);
        let Some([low, high]) = own.range() else {
            self.tally.advance(work(0));
            return Ok(None);
        };
        self.tally.sink.put(digest, &height_codec::encode(&grid, quantum))?;
        let deviation = Deviation { vertical_m: self.tolerance_m, horizontal_cells: 0.0 }.plus_step(off, 0);
        let range_m = [low.min(around[0]) - self.tolerance_m, high.max(around[1]) + self.tolerance_m];
        let node = unmeshed(digest, range_m, (own.has_voids() || outline.0 != 0, voids, facets), deviation);
        self.finish(key, node, own).map(Some)
    }

    /// The apron counts, except where it is beyond the raster.
    fn void_blocks(&self, key: TileKey, grid: &HeightGrid) -> SubtileMask {
        let (corner, mut voids) = (self.window(key).corner.as_dvec2(), SubtileMask(0));
        let rows = grid.values.chunks(grid.width).enumerate();
        for (y, row) in rows.filter(|(_, row)| row.iter().fold(false, |any, value| any | value.is_nan())) {
            let is_void = |&x: &usize| row[x].is_nan() && self.shape.contains(corner + DVec2::new(x as f64, y as f64));
            (0..row.len()).filter(is_void).for_each(|x| voids.mark_near_sample(x, y));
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
        let digest = digest_of(&("parent", key.level, self.shape.tile_cell_counts(key, 0), grids));
        if let Some(node) = self.stored(key, digest) {
            return Ok(Some((key, node, true)));
        }
        let ((joined, below), step) = (self.join(key, key.level - 1, nodes)?, self.step(key.level, range_m));
        let (grid, halving) = joined.downsample(step);
        self.tally.sink.put(digest, &height_codec::encode(&grid, Quantization::with_step(step.into())))?;
        let open = |(child, node): (TileKey, Option<&HeightNode>)| {
            node.map_or(self.shape.has_tile(child), |node| node.has_voids)
        };
        let open = key.children().into_iter().zip(children).any(open);
        let any = |of: fn(&HeightNode) -> SubtileMask| {
            SubtileMask(children.iter().flatten().fold(0, |all, child| all | of(child).0))
        };
        let node = unmeshed(
            digest,
            range_m,
            (open, any(|node| node.void_subtiles), any(|node| node.source_tin_subtiles)),
            below.plus_step(halving, key.level - 1),
        );
        if key.level > 1 && self.ladders.is_some() {
            return Ok(Some((key, node, false)));
        }
        // Its basis is the grid that is at hand.
        let basis = ReferenceGrid { level: key.level - 1, deviation: below };
        Ok(Some((key, self.finish(key, HeightNode { reference_grid: basis, ..node }, joined)?, true)))
    }

    /// What a filtered grid's heights are rounded to: fine enough for slopes, and for colours by height.
    fn step(&self, level: i8, [low, high]: [f32; 2]) -> f32 {
        let step = (self.cell_m * 2f32.powi(level.into()) / 128.0).min((high - low) / 1024.0);
        floor_power_of_two(step.max(low.abs().max(high.abs()) * 1e-6))
    }

    /// The stored grids of one level under a tile as one grid, and how far that is from the source.
    fn join(&self, key: TileKey, level: i8, nodes: &Nodes) -> Result<(HeightGrid, Deviation)> {
        let [columns, rows] = self.shape.tile_cell_counts(key, level);
        let mut joined = HeightGrid::void(columns + 1, rows + 1);
        let side = 1 << (key.level - level);
        let mut parts = Vec::new();
        for (x, y) in (0..side).flat_map(|y| (0..side).map(move |x| (x, y))) {
            if let Some(node) = nodes.get(&TileKey { level, x: key.x * side + x, y: key.y * side + y }) {
                let grid = fetch(self.tally.sink, node.grid, height_codec::decode)?;
                let grid = if level == 0 { without_apron(&grid) } else { grid };
                let corner = [x, y].map(|tile| (tile * TILE_CELLS) as usize);
                joined.paste(&grid, corner[0], corner[1]);
                parts.push((grid, corner, node.grid_deviation));
            }
        }
        // Above level 0, neighbours round their shared border in their own ways, and only one can have its way.
        let deviations = parts
            .iter()
            .map(|(grid, corner, deviation)| deviation.plus_step(border_change(grid, &joined, *corner), level));
        let deviation = deviations.fold(Deviation::default(), Deviation::max);
        Ok((joined, deviation))
    }

    fn stored(&self, key: TileKey, digest: Digest) -> Option<HeightNode> {
        let (sink, name) = (self.tally.sink, beside(digest, 2));
        let node: HeightNode =
            sink.has(name).then(|| fetch(sink, name, |bytes| unseal(NODE_VERSION, bytes)).ok())??;
        payloads(&node).all(|part| sink.has(part)).then_some(node).inspect(|_| self.tally.advance(work(key.level)))
    }

    /// Makes and stores a tile's ladder, if it gets one, and its node. `reference` is the grid that its basis describes.
    fn finish(&self, key: TileKey, mut node: HeightNode, mut reference: HeightGrid) -> Result<HeightNode> {
        while let Some(told) = self.ladders.filter(|_| node.lod_chain.is_none()) {
            let ReferenceGrid { level, deviation } = node.reference_grid;
            if let Some(Ladder(kind, bytes, finest)) = ladder(&reference, mesh_goal(self.cell_m, key, level), told) {
                self.tally.sink.put(beside(node.grid, 1), &bytes)?;
                (node.lod_chain, node.finest_accuracy, node.point_count) =
                    (Some((beside(node.grid, 1), kind)), finest.accuracy(node.reference_grid), finest.point_count);
            } else {
                // The ground's outline is too ragged for one mesh at this resolution.
                let (coarser, halving) = reference.downsample(self.step(level + 1, node.range_m));
                (reference, node.reference_grid) =
                    (coarser, ReferenceGrid { level: level + 1, deviation: deviation.plus_step(halving, level) });
            }
        }
        self.tally.sink.put(beside(node.grid, 2), &seal(NODE_VERSION, &node))?;
        self.tally.count_baked();
        self.tally.advance(work(key.level));
        Ok(node)
    }
}

/// Of the kind that it is told, or else the cheapest. Only a TIN can follow the outline of voids.
fn ladder(grid: &HeightGrid, goal: MeshGoal, told: Option<PatchKind>) -> Option<Ladder> {
    let of_lines = |kind: PatchKind, goal: MeshGoal| {
        GridPatchChain::new(grid, goal, kind)
            .and_then(|lines| Some(Ladder(kind, grid_patch_codec::encode(&lines), lines.lods.last()?.1)))
    };
    if let Some(ladder) = told.and_then(|kind| of_lines(kind, goal)) {
        return Some(ladder);
    }
    let tin = greedy_tin(grid, goal)?;
    let tin = Ladder(PatchKind::Tin, tin_codec::encode(&tin), *tin.lods.last()?);
    let (cost, points) = (
        |ladder: &Ladder| ladder.1.len() + VERTEX_BYTES * ladder.2.point_count as usize,
        tin.2.point_count as usize * 5 / 4,
    );
    let kind = told.is_none().then(|| GridPatchChain::likely_kind(grid, goal, points)).flatten();
    let rival = kind.and_then(|kind| of_lines(kind, MeshGoal { max_points: points, ..goal }));
    Some(
        rival
            .filter(|rival| rival.2.error_m <= tin.2.error_m.max(goal.tolerance_m) && cost(rival) < cost(&tin))
            .unwrap_or(tin),
    )
}

fn unmeshed(
    grid: Digest,
    range_m: [f32; 2],
    (open, voids, facets): (bool, SubtileMask, SubtileMask),
    grid_deviation: Deviation,
) -> HeightNode {
    let (basis, finest) = (ReferenceGrid { level: 0, deviation: grid_deviation }, Accuracy::default());
    HeightNode {
        grid,
        lod_chain: None,
        range_m,
        has_voids: open,
        void_subtiles: voids,
        source_tin_subtiles: facets,
        grid_deviation,
        reference_grid: basis,
        finest_accuracy: finest,
        point_count: 0,
    }
}

fn is_on(grid: &HeightGrid, quantum: Quantization) -> bool {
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
