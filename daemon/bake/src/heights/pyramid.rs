//! Builds a dataset's pyramid of height grids, which all LOD methods use. The grids are lossless at level 0, and
//! filtered above it.
//!
//! The quadtree is in the grid of the source, as in Wahl et al., "Scalable Compression and Rendering of Textured
//! Terrain Data".

use glam::{DVec2, I64Vec2};
use rayon::prelude::*;
use serde::Serialize;
use terrain::codec::height_codec::{self, Quantization};
use terrain::lod::tin::mesh_goal;
use terrain::tile::{
    APRON, Accuracy, Deviation, Digest, HeightGrid, HeightNode, PatchKind, RasterShape, ReferenceGrid, StoredChain,
    SubtileMask, TileKey, floor_power_of_two,
};

use super::grid_merge::{merge_grids, without_apron};
use super::node_cache;
use super::node_cache::Nodes;
use super::patch_choice::build_lod_chain;
use super::resampling_meter::ResamplingMeter;
use crate::error::Result;
use crate::geo::Grid;
use crate::output::{TileSink, TileWriter, digest_of, digest_with_samples};
use crate::raster::Window;
use crate::spec::ElevationSpec;
use crate::value_range;

/// A tile's LOD chain is measured against the grids this many levels below it, whose deviation is then added. A greater
/// depth gives tighter errors, and takes four times as long for each level.
const REFERENCE_DEPTH: i8 = 2;

/// Returns the rough time that baking a tile of this level takes, in the units of the bake's progress.
pub fn tile_work(level: i8) -> u64 {
    match level {
        0 => 2,
        1 => 4,
        _ => 10,
    }
}

/// Returns the samples of a raster's level-0 tile, with its apron.
pub fn leaf_window(shape: RasterShape, key: TileKey) -> Window {
    let [columns, rows] = shape.tile_cell_counts(key, 0).map(|cells| (cells + 1 + 2 * APRON) as i64);
    Window { corner: key.origin().as_i64vec2() - APRON as i64, size: I64Vec2::new(columns, rows) }
}

/// What an LOD method asks of the pyramid.
#[derive(Clone, Copy)]
pub struct PyramidSettings {
    pub lod_chains: LodChains,
    /// The whole bake takes about this many times the pyramid's work. It only scales the progress.
    pub work_factor: u64,
}

/// Whether tiles get LOD chains, as they do for the TIN method. It goes into the leaves' digests.
#[derive(Clone, Copy, Serialize)]
pub enum LodChains {
    Omitted,
    /// Each chain is of `forced_kind`, or of the cheapest kind if that is `None`.
    Built {
        forced_kind: Option<PatchKind>,
    },
}

/// How a leaf's grid differs from the source TIN that was rasterized into it. It goes into the leaf's digest.
#[derive(Clone, Copy, Serialize)]
pub struct RasterizedTin {
    /// How far the grid's surface is from the TIN's.
    pub deviation: Deviation,
    /// The subtiles in which the ground ends among the triangles.
    pub outline_subtiles: SubtileMask,
    /// The subtiles in which the grid only approximates the TIN.
    pub source_tin_subtiles: SubtileMask,
    /// The lowest and the highest of the TIN's heights.
    pub range_m: [f32; 2],
}

/// A tile above level 0 whose grid is stored.
struct ParentTile {
    key: TileKey,
    node: HeightNode,
    /// Whether its LOD chain and its node are stored too.
    is_finished: bool,
}

/// The settings and the output of one dataset's bake. Any thread may add tiles.
pub struct GridPyramid<'a> {
    pub shape: RasterShape,
    /// The longer side of a cell at level 0.
    pub cell_m: f32,
    /// The radius of the planet whose curve the meshes must be able to follow.
    planet_radius_m: f64,
    /// How far a stored height may be from the source's.
    pub tolerance_m: f32,
    lod_chains: LodChains,
    pub writer: TileWriter<'a>,
    /// It is `None` unless the source is a raster.
    pub resampling: Option<ResamplingMeter<'a>>,
}

impl<'a> GridPyramid<'a> {
    /// Starts a bake. The method that `settings` come from may differ from the one that `spec` asks for.
    pub fn new(spec: &ElevationSpec, grid: &Grid, settings: PyramidSettings, sink: &'a dyn TileSink) -> Self {
        let shape = grid.shape;
        let mut total_work = 0;
        for level in 0..=shape.root().level {
            let [columns, rows] = shape.tile_counts(level);
            total_work += u64::from(columns) * u64::from(rows) * tile_work(level);
        }
        Self {
            shape,
            cell_m: grid.cell_m().max_element() as f32,
            planet_radius_m: grid.crs.globe().radius_m,
            tolerance_m: spec.tolerance_m as f32,
            lod_chains: settings.lod_chains,
            writer: TileWriter::new(sink, total_work * settings.work_factor),
            resampling: None,
        }
    }

    /// Returns the samples of a level-0 tile, with its apron.
    pub fn leaf_window(&self, key: TileKey) -> Window {
        leaf_window(self.shape, key)
    }

    /// Returns the tiles of one level in the subtree under `top`, in row-major order.
    pub fn tiles_under(&self, top: TileKey, level: i8) -> impl Iterator<Item = TileKey> + use<> {
        let tiles_per_side = 1 << (top.level - level);
        let [columns, rows] = self.shape.tile_counts(level);
        let xs = top.x * tiles_per_side..columns.min((top.x + 1) * tiles_per_side);
        let ys = top.y * tiles_per_side..rows.min((top.y + 1) * tiles_per_side);
        ys.flat_map(move |y| xs.clone().map(move |x| TileKey { level, x, y }))
    }

    /// Bakes a level-0 tile from the samples of its [`Self::leaf_window`], unless the sink has it. Returns its node, or
    /// `None` if it has no ground.
    pub fn bake_leaf(
        &self,
        key: TileKey,
        mut grid: HeightGrid,
        source_quantization: Quantization,
        rasterized: Option<RasterizedTin>,
    ) -> Result<Option<HeightNode>> {
        let measure = |meter: &ResamplingMeter| meter.measure(self.leaf_window(key), &grid);
        let resampling_error_m = self.resampling.as_ref().map_or(Ok(0.0), measure)?;
        let quantization = self.apply_tolerance(&mut grid, source_quantization);
        let tin = rasterized.unwrap_or(RasterizedTin {
            deviation: Deviation::default(),
            outline_subtiles: SubtileMask(0),
            source_tin_subtiles: SubtileMask(0),
            range_m: value_range::EMPTY,
        });
        let void_subtiles = SubtileMask(self.void_subtiles(key, &grid).0 | tin.outline_subtiles.0);
        let settings = ("leaf", grid.width, self.cell_m, self.tolerance_m, self.lod_chains, void_subtiles, rasterized);
        let mut digest = digest_with_samples(&settings, &grid.values);
        if resampling_error_m > 0.0 {
            digest = digest_of(&("resampled", digest, resampling_error_m));
        }
        if let Some(node) = self.reuse_stored(key, digest) {
            return Ok(Some(node));
        }

        let interior = without_apron(&grid);
        let Some(grid_range_m) = interior.range() else {
            self.writer.advance(tile_work(0));
            return Ok(None);
        };
        self.writer.sink.put(digest, &height_codec::encode(&grid, quantization))?;
        let [min_m, max_m] = value_range::union(grid_range_m, tin.range_m);
        let error_m = self.tolerance_m + resampling_error_m;
        let deviation = Deviation::vertical(error_m).plus_step(tin.deviation, 0);
        let node = HeightNode {
            grid: digest,
            lod_chain: None,
            range_m: [min_m - error_m, max_m + error_m],
            has_voids: interior.has_voids() || tin.outline_subtiles.0 != 0,
            void_subtiles,
            source_tin_subtiles: tin.source_tin_subtiles,
            grid_deviation: deviation,
            reference_grid: ReferenceGrid { level: 0, deviation },
            finest_accuracy: Accuracy::default(),
            point_count: 0,
        };
        self.finish_tile(key, node, interior).map(Some)
    }

    /// Adds to `nodes` the tiles above level 0 that the subtree under `top` lacks.
    ///
    /// The grids are made level by level. LOD chains need only grids, so after an edit those of all levels are then
    /// made in parallel.
    pub fn build_upper_levels(&self, top: TileKey, mut nodes: Nodes) -> Result<Nodes> {
        let mut unfinished = Vec::new();
        for level in 1..=top.level {
            let keys: Vec<TileKey> = self.tiles_under(top, level).filter(|key| !nodes.contains_key(key)).collect();
            let parents: Vec<Option<ParentTile>> =
                keys.into_par_iter().map(|key| self.bake_parent_grid(key, &nodes)).collect::<Result<_>>()?;
            for parent in parents.into_iter().flatten() {
                nodes.insert(parent.key, parent.node);
                if !parent.is_finished {
                    unfinished.push(parent.key);
                }
            }
        }
        let finish = |key: TileKey| {
            let level = (key.level - REFERENCE_DEPTH).max(0);
            let reference = merge_grids(self.writer.sink, self.shape, &nodes, key, level)?;
            let node =
                HeightNode { reference_grid: ReferenceGrid { level, deviation: reference.deviation }, ..nodes[&key] };
            Ok((key, self.finish_tile(key, node, reference.heights)?))
        };
        let finished: Vec<(TileKey, HeightNode)> =
            unfinished.into_iter().rev().par_bridge().map(finish).collect::<Result<_>>()?;
        nodes.extend(finished);
        Ok(nodes)
    }

    /// Rounds a leaf's heights within the tolerance, if that saves bits. Returns the quantization to encode them with.
    fn apply_tolerance(&self, grid: &mut HeightGrid, source: Quantization) -> Quantization {
        let tolerance_m = f64::from(self.tolerance_m);
        let is_off_step = |height: &f32| !height.is_nan() && source.round(*height) != *height;
        let is_source_finer = tolerance_m * 2.0 > source.step.abs();
        let saves_bits = is_source_finer || (tolerance_m > 0.0 && grid.values.iter().any(is_off_step));
        if !saves_bits {
            return source;
        }
        // A step a little under twice the tolerance leaves room for rounding the result to single precision.
        let coarse = Quantization::with_step(tolerance_m * 1.98);
        for height in &mut grid.values {
            let rounded = coarse.round(*height);
            *height = if (rounded - *height).abs() <= self.tolerance_m { rounded } else { *height };
        }
        coarse
    }

    /// Marks the subtiles that are near a void. Voids in the apron count, except where it is beyond the raster.
    fn void_subtiles(&self, key: TileKey, grid: &HeightGrid) -> SubtileMask {
        let corner = self.leaf_window(key).corner.as_dvec2();
        let mut mask = SubtileMask(0);
        for (y, row) in grid.values.chunks(grid.width).enumerate() {
            // A fold has no early exit, so unlike `any` it is vectorized.
            if !row.iter().fold(false, |found, height| found | height.is_nan()) {
                continue;
            }
            for (x, height) in row.iter().enumerate() {
                if height.is_nan() && self.shape.contains(corner + DVec2::new(x as f64, y as f64)) {
                    mask.mark_near_sample(x, y);
                }
            }
        }
        mask
    }

    /// Downsamples a tile's grid from its children's and stores it, unless the sink has the tile. Returns `None` if no
    /// child has ground.
    fn bake_parent_grid(&self, key: TileKey, nodes: &Nodes) -> Result<Option<ParentTile>> {
        let children = key.children().map(|child| nodes.get(&child));
        let present_children = || children.iter().flatten();
        let Some(range_m) = present_children().map(|child| child.range_m).reduce(value_range::union) else {
            self.writer.advance(tile_work(key.level));
            return Ok(None);
        };
        let child_grids = children.map(|child| child.map(|node| node.grid));
        let digest = digest_of(&("parent", key.level, self.shape.tile_cell_counts(key, 0), child_grids));
        if let Some(node) = self.reuse_stored(key, digest) {
            return Ok(Some(ParentTile { key, node, is_finished: true }));
        }

        let child_level = key.level - 1;
        let merged = merge_grids(self.writer.sink, self.shape, nodes, key, child_level)?;
        let step_m = self.filtered_step_m(key.level, range_m);
        let (grid, filter_deviation) = merged.heights.downsample(step_m);
        self.writer.sink.put(digest, &height_codec::encode(&grid, Quantization::with_step(step_m.into())))?;
        let has_voids = |child: &TileKey| nodes.get(child).map_or(self.shape.has_tile(*child), |node| node.has_voids);
        let node = HeightNode {
            grid: digest,
            lod_chain: None,
            range_m,
            has_voids: key.children().iter().any(has_voids),
            void_subtiles: union_of(present_children().map(|child| child.void_subtiles)),
            source_tin_subtiles: union_of(present_children().map(|child| child.source_tin_subtiles)),
            grid_deviation: merged.deviation.plus_step(filter_deviation, child_level),
            reference_grid: ReferenceGrid { level: child_level, deviation: merged.deviation },
            finest_accuracy: Accuracy::default(),
            point_count: 0,
        };
        // A LOD chain above level 1 needs a finer reference than the children's grids, and is made later.
        if key.level > 1 && matches!(self.lod_chains, LodChains::Built { .. }) {
            return Ok(Some(ParentTile { key, node, is_finished: false }));
        }
        Ok(Some(ParentTile { key, node: self.finish_tile(key, node, merged.heights)?, is_finished: true }))
    }

    /// Returns the step to which a filtered grid's heights are rounded. It is fine enough for slopes, and for colours
    /// by height.
    fn filtered_step_m(&self, level: i8, [min_m, max_m]: [f32; 2]) -> f32 {
        let for_slopes = self.cell_m * 2f32.powi(level.into()) / 128.0;
        let for_colours = (max_m - min_m) / 1024.0;
        let precision_limit = min_m.abs().max(max_m.abs()) * 1e-6;
        floor_power_of_two(for_slopes.min(for_colours).max(precision_limit))
    }

    /// Returns a tile's node and counts the tile as done, if an earlier bake has stored it.
    fn reuse_stored(&self, key: TileKey, grid: Digest) -> Option<HeightNode> {
        let node = node_cache::get_if_complete(self.writer.sink, grid)?;
        self.writer.advance(tile_work(key.level));
        Some(node)
    }

    /// Stores a tile's LOD chain, if it gets one, and its node. `reference` is the grid that `node.reference_grid`
    /// describes.
    fn finish_tile(&self, key: TileKey, mut node: HeightNode, reference: HeightGrid) -> Result<HeightNode> {
        if let LodChains::Built { forced_kind } = self.lod_chains {
            self.add_lod_chain(key, &mut node, reference, forced_kind)?;
        }
        node_cache::put(self.writer.sink, &node)?;
        self.writer.count_baked_tile();
        self.writer.advance(tile_work(key.level));
        Ok(node)
    }

    fn add_lod_chain(
        &self,
        key: TileKey,
        node: &mut HeightNode,
        mut reference: HeightGrid,
        forced_kind: Option<PatchKind>,
    ) -> Result<()> {
        let chain = loop {
            let ReferenceGrid { level, deviation } = node.reference_grid;
            let goal = mesh_goal(self.cell_m, key, level).on_planet(self.planet_radius_m);
            if let Some(chain) = build_lod_chain(&reference, goal, forced_kind) {
                break chain;
            }
            // The ground's outline is too ragged for one mesh at this resolution, so a coarser reference is tried.
            let (coarser, filter_deviation) = reference.downsample(self.filtered_step_m(level + 1, node.range_m));
            reference = coarser;
            node.reference_grid =
                ReferenceGrid { level: level + 1, deviation: deviation.plus_step(filter_deviation, level) };
        };
        let digest = node_cache::lod_chain_digest(node.grid);
        self.writer.sink.put(digest, &chain.payload)?;
        node.lod_chain = Some(StoredChain { digest, kind: chain.kind });
        node.finest_accuracy = chain.finest.accuracy(node.reference_grid);
        node.point_count = chain.finest.point_count;
        Ok(())
    }
}

fn union_of(masks: impl Iterator<Item = SubtileMask>) -> SubtileMask {
    SubtileMask(masks.fold(0, |bits, mask| bits | mask.0))
}
