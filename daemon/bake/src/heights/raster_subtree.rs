//! The sub-job that reads and bakes one subtree of a raster.
//!
//! In the first pass, tiles without voids are baked as they are read, and the others report their voids. Once it is
//! known which voids are to be filled, a second pass reads those tiles again and fills them.

use std::collections::{BTreeMap, BTreeSet};

use parking_lot::Mutex;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use terrain::codec::height_codec;
use terrain::tile::{HeightGrid, HeightNode, TileKey};

use super::node_cache::Nodes;
use super::pyramid::{GridPyramid, tile_work};
use super::voids::{CoarseSums, LeafSamples, Membrane, TileFill, VoidScan, block_sums};
use crate::error::Result;
use crate::raster::{ElevationRaster, ReadFindings};
use crate::spec::VoidFilling;

/// One pass over one subtree.
#[derive(Serialize, Deserialize)]
pub struct SubtreeJob {
    /// The subtree's root.
    pub top: TileKey,
    /// What all the machines have found in the raster so far.
    pub findings: ReadFindings,
    /// The tiles that are read and filled but not baked, because embedded TINs are yet to be merged into them.
    pub deferred_keys: BTreeSet<TileKey>,
    /// It is `None` in the first pass.
    pub fill_pass: Option<FillPass>,
}

/// The input of the second pass.
#[derive(Serialize, Deserialize)]
pub struct FillPass {
    /// The nodes that the first pass baked.
    pub baked_nodes: Nodes,
    pub tiles: Vec<TileToFill>,
    /// The part of the whole raster's membrane that these tiles read.
    pub membrane: Membrane,
}

/// A tile whose voids have been classified.
#[derive(Serialize, Deserialize)]
pub struct TileToFill {
    pub key: TileKey,
    pub fill: TileFill,
}

/// The result of one pass over one subtree.
#[derive(Serialize, Deserialize)]
pub struct SubtreeOutput {
    /// The baked leaves, with the levels above them if the subtree has all its leaves.
    pub nodes: Nodes,
    /// The encoded grids of the deferred tiles.
    pub deferred_grids: BTreeMap<TileKey, Vec<u8>>,
    /// The voids, whose tiles wait for the second pass.
    pub voids: VoidScan,
    /// The sums from which the membrane is made.
    pub coarse_sums: CoarseSums,
    pub findings: ReadFindings,
}

/// What became of one level-0 tile.
enum Leaf {
    Baked(HeightNode),
    NoGround,
    Deferred { encoded_grid: Vec<u8> },
    HasVoids,
}

/// Runs one pass over a subtree.
pub fn bake_subtree(
    pyramid: &GridPyramid,
    raster: &ElevationRaster,
    void_filling: VoidFilling,
    job: SubtreeJob,
) -> Result<SubtreeOutput> {
    raster.merge_findings(&job.findings);
    let reader = LeafReader {
        pyramid,
        raster,
        void_filling,
        deferred_keys: &job.deferred_keys,
        coarse_sums: Mutex::new(CoarseSums::new(pyramid.shape, job.top)),
        voids: Mutex::default(),
    };
    let leaves = match &job.fill_pass {
        None => reader.first_pass(job.top)?,
        Some(fill_pass) => reader.second_pass(fill_pass)?,
    };
    let mut output = SubtreeOutput {
        nodes: job.fill_pass.map(|fill_pass| fill_pass.baked_nodes).unwrap_or_default(),
        deferred_grids: BTreeMap::new(),
        voids: reader.voids.into_inner(),
        coarse_sums: reader.coarse_sums.into_inner(),
        findings: raster.findings(),
    };
    for (key, leaf) in leaves {
        match leaf {
            Leaf::Baked(node) => {
                output.nodes.insert(key, node);
            }
            Leaf::Deferred { encoded_grid } => {
                output.deferred_grids.insert(key, encoded_grid);
            }
            Leaf::HasVoids | Leaf::NoGround => {}
        }
    }
    let has_all_leaves = !output.voids.has_voids() && job.deferred_keys.is_empty();
    if has_all_leaves && job.top != pyramid.shape.root() {
        output.nodes = pyramid.build_upper_levels(job.top, output.nodes)?;
    }
    Ok(output)
}

struct LeafReader<'a> {
    pyramid: &'a GridPyramid<'a>,
    raster: &'a ElevationRaster,
    void_filling: VoidFilling,
    deferred_keys: &'a BTreeSet<TileKey>,
    coarse_sums: Mutex<CoarseSums>,
    voids: Mutex<VoidScan>,
}

impl LeafReader<'_> {
    fn first_pass(&self, top: TileKey) -> Result<Vec<(TileKey, Leaf)>> {
        let is_in_a_file = |&key: &TileKey| self.raster.intersects(self.pyramid.leaf_window(key));
        let (present, absent): (Vec<TileKey>, Vec<TileKey>) = self.pyramid.tiles_under(top, 0).partition(is_in_a_file);
        self.pyramid.writer.advance(absent.len() as u64 * tile_work(0));
        present.into_par_iter().map(|key| Ok((key, self.read_leaf(key)?))).collect()
    }

    fn second_pass(&self, pass: &FillPass) -> Result<Vec<(TileKey, Leaf)>> {
        let fill_and_bake = |tile: &TileToFill| {
            let grid = self.read_filled(tile, &pass.membrane)?;
            Ok((tile.key, self.bake_or_defer(tile.key, grid)?))
        };
        pass.tiles.par_iter().map(fill_and_bake).collect()
    }

    fn read_leaf(&self, key: TileKey) -> Result<Leaf> {
        let window = self.pyramid.leaf_window(key);
        let grid = self.raster.read(window)?;
        if self.void_filling == VoidFilling::KeepOpen {
            return self.bake_or_defer(key, grid);
        }
        let sums = block_sums(key, &grid);
        self.coarse_sums.lock().add_blocks(&sums);
        let voids = VoidScan::of_tile(key, LeafSamples { raster: self.raster, window, grid: &grid })?;
        let has_voids = voids.has_voids();
        self.voids.lock().merge(voids);
        if has_voids { Ok(Leaf::HasVoids) } else { self.bake_or_defer(key, grid) }
    }

    /// Reads a tile, and gives heights to those of its voids that are to be filled.
    fn read_filled(&self, tile: &TileToFill, membrane: &Membrane) -> Result<HeightGrid> {
        let window = self.pyramid.leaf_window(tile.key);
        let mut grid = self.raster.read(window)?;
        if !tile.fill.fills_anything() {
            return Ok(grid);
        }
        let fill_window = Membrane::fill_window(tile.key);
        let mut surroundings = self.raster.read(fill_window)?;
        membrane.fill(fill_window, &mut surroundings);
        let corner = window.relative_to(fill_window).corner.as_usizevec2();
        let interpolated = surroundings.crop(corner.x, corner.y, grid.width, grid.height);

        let quantization = self.raster.fill_quantization();
        for sample in tile.fill.samples(LeafSamples { raster: self.raster, window, grid: &grid })? {
            grid.values[sample] = quantization.round(interpolated.values[sample]);
        }
        Ok(grid)
    }

    fn bake_or_defer(&self, key: TileKey, grid: HeightGrid) -> Result<Leaf> {
        let quantization = self.raster.quantization;
        if self.deferred_keys.contains(&key) {
            return Ok(Leaf::Deferred { encoded_grid: height_codec::encode(&grid, quantization) });
        }
        Ok(self.pyramid.bake_leaf(key, grid, quantization, None)?.map_or(Leaf::NoGround, Leaf::Baked))
    }
}
