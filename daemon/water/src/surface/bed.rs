//! The ground under one tile of water: its heights, and the outline along which the water has a side.

use bytemuck::{Pod, Zeroable};
use glam::{DVec2, DVec3};
use terrain::codec::image_codec::{GUTTER, TEXTURE_SIDE};
use terrain::scene_data::overlap::{Overlaps, TileCover};
use terrain::scene_data::{Dataset, HeightSampler, SceneData};
use terrain::source_tin::PointLocator;
use terrain::tile::{APRON, HeightGrid, TILE_CELLS, TileKey};
use terrain::tile_cache::{MissingTile, TileCache};

/// The samples along a side.
pub const SIDE: usize = TILE_CELLS as usize + 1;
/// This height stands for no ground, as in water.wgsl.
pub const NO_GROUND_M: f32 = 1e30;

/// One end of a piece of the ground's outline.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct OutlineEnd {
    /// The point at height zero, less the bed's origin.
    pub ground: [f32; 3],
    pub height_m: f32,
    pub up: [f32; 3],
}

pub struct Bed {
    /// `SIDE` squared heights, in reading order.
    pub heights_m: Vec<f32>,
    pub origin: DVec3,
    /// Seen from above, the ground lies to the left of each piece.
    pub outline: Vec<[OutlineEnd; 2]>,
}

/// Names one tile of one of a scene's datasets.
#[derive(Clone, Copy)]
pub struct BedSource<'a> {
    pub cache: &'a TileCache,
    pub data: &'a SceneData,
    /// The index of the dataset.
    pub dataset: usize,
    pub overlaps: &'a Overlaps,
    /// It must be a tile that `HeightTree::normal_map_tile` has given.
    pub key: TileKey,
}

impl BedSource<'_> {
    pub fn load(self) -> Result<Bed, MissingTile> {
        let dataset = self.dataset();
        let mut grid = self.heights()?;
        let origin = dataset.georeference.surface_point(self.grid_position([SIDE / 2; 2])).ground;
        let outline = self.outline(&grid, origin)?;
        if self.overlaps.cover(self.data, self.key) != TileCover::Clear {
            cut_out(&mut grid, &self.overlaps.mask(self.data, self.cache, self.key)?);
        }
        let heights_m = grid.values.iter().map(|&height_m| if height_m.is_nan() { NO_GROUND_M } else { height_m });
        Ok(Bed { heights_m: heights_m.collect(), origin, outline })
    }

    fn dataset(&self) -> &Dataset {
        &self.data.datasets[self.dataset]
    }

    /// A coarse tile's last samples may lie beyond the raster, and are then taken to lie on its edge.
    fn grid_position(&self, [x, y]: [usize; 2]) -> DVec2 {
        let position = self.key.origin() + DVec2::new(x as f64, y as f64) * self.key.texel_cells();
        position.min(self.dataset().tree.shape.cells())
    }

    fn heights(&self) -> Result<HeightGrid, MissingTile> {
        let tree = &self.dataset().tree;
        let mut grid = HeightGrid::void(SIDE, SIDE);
        let [across, down] = tree.shape.tile_cell_counts(self.key, self.key.level);
        if self.key.level >= 0 {
            let Some(node) = tree.nodes.get(&self.key) else { return Ok(grid) };
            let apron = if self.key.level == 0 { APRON } else { 0 };
            grid.paste(&self.cache.height_grid(node.grid)?.crop(apron, apron, across + 1, down + 1), 0, 0);
        } else if let Some(stored) = tree.source_tin_for(self.key) {
            let tin = &PointLocator::load(self.cache, stored)?.tin;
            grid = tin.sample_heights(tin.surveyed_count, self.key.origin(), self.key.texel_cells(), [SIDE; 2]);
            let mut sampler = HeightSampler::new(self.cache, tree, 1.0);
            for (index, height_m) in grid.values.iter_mut().enumerate() {
                let [x, y] = [index % SIDE, index / SIDE];
                if height_m.is_nan() && x <= across && y <= down {
                    *height_m = sampler.height(self.grid_position([x, y]))?.map_or(f32::NAN, |found_m| found_m as f32);
                }
            }
        }
        Ok(grid)
    }

    fn outline(&self, grid: &HeightGrid, origin: DVec3) -> Result<Vec<[OutlineEnd; 2]>, MissingTile> {
        let georeference = &self.dataset().georeference;
        let is_mirrored = georeference.is_mirrored(self.key);
        let end = |corner: [usize; 2]| {
            let point = georeference.surface_point(self.grid_position(corner));
            let ground = (point.ground - origin).as_vec3().into();
            OutlineEnd { ground, height_m: grid.at(corner[0], corner[1]), up: point.up.as_vec3().into() }
        };
        let mut sampler = HeightSampler::new(self.cache, &self.dataset().tree, self.key.texel_cells());
        let mut outline = Vec::new();
        for side in open_cell_sides(grid) {
            if !self.has_ground_beyond(side, &mut sampler)? {
                let [start, finish] = side.corners.map(end);
                outline.push(if is_mirrored { [finish, start] } else { [start, finish] });
            }
        }
        Ok(outline)
    }

    /// Whether the water goes on beyond a cell's side: in the next tile, round the globe, or over another dataset.
    fn has_ground_beyond(&self, side: CellSide, sampler: &mut HeightSampler) -> Result<bool, MissingTile> {
        let dataset = self.dataset();
        let cells = dataset.tree.shape.cells();
        let [start, finish] = side.corners.map(|corner| self.grid_position(corner));
        let beyond = (start + finish) / 2.0 + side.outward * self.key.texel_cells() / 2.0;
        let wrap = dataset.georeference.wrap;
        let wraps = wrap.wraps_longitude && !(0.0..cells.x).contains(&beyond.x);
        let passes_pole =
            (beyond.y < 0.0 && wrap.poles[0].is_some()) || (beyond.y > cells.y && wrap.poles[1].is_some());
        if (self.data.world.is_globe() && (wraps || passes_pole)) || self.has_own_ground_at(beyond, side, sampler)? {
            return Ok(true);
        }
        for other in self.overlaps.other_datasets().map(|index| &self.data.datasets[index]) {
            let detail_cells = self.key.texel_cells() * f64::from(dataset.tree.cell_m / other.tree.cell_m);
            if let Some(position) = other.georeference.grid_position(dataset.georeference.coordinates(beyond))
                && HeightSampler::new(self.cache, &other.tree, detail_cells).height(position)?.is_some()
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A neighbouring tile is read only if the tree says that it has voids.
    fn has_own_ground_at(
        &self,
        position: DVec2,
        side: CellSide,
        sampler: &mut HeightSampler,
    ) -> Result<bool, MissingTile> {
        let tree = &self.dataset().tree;
        if !side.is_on_tile_border || !tree.shape.contains(position) {
            return Ok(false);
        }
        match tree.nodes.get(&tree.shape.tile_at(position, self.key.level.max(0))) {
            Some(node) if node.has_voids => Ok(sampler.height(position)?.is_some()),
            node => Ok(node.is_some()),
        }
    }
}

/// A side of a cell of ground.
#[derive(Clone, Copy)]
struct CellSide {
    /// The cell lies to the left, where the grid's second axis is to the left of its first.
    corners: [[usize; 2]; 2],
    outward: DVec2,
    is_on_tile_border: bool,
}

/// Returns the sides of cells beyond which the grid has no ground.
fn open_cell_sides(grid: &HeightGrid) -> Vec<CellSide> {
    const CELLS: usize = SIDE - 1;
    let is_ground: Vec<bool> =
        (0..CELLS * CELLS).map(|index| grid.cell(index % CELLS, index / CELLS).is_some()).collect();
    let mut sides = Vec::new();
    for index in (0..CELLS * CELLS).filter(|&index| is_ground[index]) {
        let [x, y] = [index % CELLS, index / CELLS];
        let corners = [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1]];
        for (turn, [dx, dy]) in [[0, -1], [1, 0], [0, 1], [-1, 0]].into_iter().enumerate() {
            let [next_x, next_y] = [x.wrapping_add_signed(dx), y.wrapping_add_signed(dy)];
            let is_on_tile_border = next_x >= CELLS || next_y >= CELLS;
            if is_on_tile_border || !is_ground[next_y * CELLS + next_x] {
                let outward = DVec2::new(dx as f64, dy as f64);
                sides.push(CellSide { corners: [corners[turn], corners[(turn + 1) % 4]], outward, is_on_tile_border });
            }
        }
    }
    sides
}

/// Makes a void of each sample whose four cells a later dataset covers. `mask` is as `Overlaps::mask` gives it.
fn cut_out(grid: &mut HeightGrid, mask: &[u8]) {
    for (index, height_m) in grid.values.iter_mut().enumerate() {
        let after = (index / SIDE + GUTTER) * TEXTURE_SIDE + index % SIDE + GUTTER;
        if [0, 1, TEXTURE_SIDE, TEXTURE_SIDE + 1].iter().all(|back| mask[after - back] == 0) {
            *height_m = f32::NAN;
        }
    }
}
