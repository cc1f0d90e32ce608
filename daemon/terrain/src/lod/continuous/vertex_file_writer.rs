//! Writes a dataset's vertex file from its error grids, and nests the vertices' height radii on the way.

use glam::{IVec2, USizeVec2};

use super::interleaved_quadtree::InterleavedQuadtree;
use super::vertex_file::{VERSION, VertexRecord};
use crate::lod::bisection::{ErrorGrid, STEPS_PER_CELL, StoredVertex, tile_corners, tile_origin};
use crate::tile::{HeightGrid, TileKey};

/// Fills a vertex file that starts as zeros. Children must be written before their parents: level by level from 0,
/// first the midpoints of the sides in all error grids, and then their centres.
pub struct VertexFileWriter<'a> {
    /// The file's contents, `word_count` long.
    pub words: &'a mut [u64],
    pub layout: InterleavedQuadtree,
}

/// The vertices of an error grid that one pass over a level writes.
#[derive(Clone, Copy, PartialEq)]
pub enum VertexPass {
    /// The midpoints of the squares' sides.
    SideMidpoints,
    /// The centres of the squares.
    Centres,
}

impl VertexFileWriter<'_> {
    /// Returns the length of a file with that layout, in words.
    pub fn word_count(layout: InterleavedQuadtree) -> u64 {
        layout.slot_count() + 1
    }

    /// Writes one pass's vertices of a tile's error grid. The grid must have its heights.
    pub fn add(&mut self, key: TileKey, grid: &ErrorGrid, pass: VertexPass) {
        let Some(heights) = &grid.heights else { return };
        let tile = TileVertices { grid, heights, origin: tile_origin(key), spacing: STEPS_PER_CELL << key.level };
        match pass {
            VertexPass::SideMidpoints => self.add_side_midpoints(&tile),
            VertexPass::Centres => self.add_centres(&tile),
        }
    }

    /// Writes the root's corners and the version. `top` is the coarsest error grid, which has those corners.
    pub fn finish(&mut self, root: TileKey, top: &ErrorGrid) {
        for (i, position) in tile_corners(root).into_iter().enumerate() {
            self.write(position, top.vertex(USizeVec2::new(i % 2, i / 2) * 2), 0.0);
        }
        self.words[self.layout.slot_count() as usize] = VERSION;
    }

    /// A centre's children are the midpoints of its square's sides.
    fn add_centres(&mut self, tile: &TileVertices) {
        let child_offsets = [IVec2::X, IVec2::Y, -IVec2::X, -IVec2::Y].map(|direction| direction * tile.spacing);
        for y in (1..tile.grid.size.y).step_by(2) {
            for x in (1..tile.grid.size.x).step_by(2) {
                self.add_vertex(tile, USizeVec2::new(x, y), child_offsets, 0xf);
            }
        }
    }

    /// A side midpoint's children are the centres of the cells round it that have ground. At level 0 those are no
    /// samples.
    fn add_side_midpoints(&mut self, tile: &TileVertices) {
        let child_offsets = [[-1, -1], [1, -1], [-1, 1], [1, 1]].map(|signs| IVec2::from(signs) * (tile.spacing / 2));
        let has_children = tile.spacing > STEPS_PER_CELL;
        for y in 0..tile.grid.size.y {
            for x in (1 - y % 2..tile.grid.size.x).step_by(2) {
                let in_grid = USizeVec2::new(x, y);
                let child_mask = if has_children { tile.grid.vertex(in_grid).ground_quadrants } else { 0 };
                self.add_vertex(tile, in_grid, child_offsets, child_mask);
            }
        }
    }

    /// Writes a vertex that has ground. `child_mask` has a bit for each of the `child_offsets` where a child may be.
    #[inline(always)]
    fn add_vertex(&mut self, tile: &TileVertices, in_grid: USizeVec2, child_offsets: [IVec2; 4], child_mask: u8) {
        let vertex = tile.grid.vertex(in_grid);
        if vertex.ground_quadrants == 0 {
            return;
        }
        let position = tile.origin + in_grid.as_ivec2() * tile.spacing;
        let mut radius_m = tile.max_rise_to_neighbours_m(in_grid, vertex.height_m);
        for (i, offset) in child_offsets.into_iter().enumerate() {
            if child_mask >> i & 1 == 0 {
                continue;
            }
            let word = self.words[self.layout.index(position + offset) as usize];
            if word != 0 {
                let child = VertexRecord::unpack(word);
                radius_m = radius_m.max((child.vertex.height_m - vertex.height_m).abs() + child.height_radius_m);
            }
        }
        // The extra millionth allows for rounding.
        self.write(position, vertex, radius_m * (1.0 + 1e-6));
    }

    fn write(&mut self, position: IVec2, vertex: StoredVertex, height_radius_m: f32) {
        let index = self.layout.index(position);
        let word = &mut self.words[index as usize];
        // A vertex on a border comes twice, each time with one tile's part of its diamond.
        let height_radius_m = height_radius_m.max(VertexRecord::unpack(*word).height_radius_m);
        *word = VertexRecord { vertex, height_radius_m }.pack(index);
    }
}

/// A tile's error grid with its place in the bisection.
struct TileVertices<'a> {
    grid: &'a ErrorGrid,
    heights: &'a HeightGrid,
    /// The position of the first vertex, in steps.
    origin: IVec2,
    /// The distance between neighbouring vertices, in steps.
    spacing: i32,
}

impl TileVertices<'_> {
    /// Returns the largest difference between a vertex's height and those of the eight vertices round it.
    #[inline(always)]
    fn max_rise_to_neighbours_m(&self, USizeVec2 { x, y }: USizeVec2, height_m: f32) -> f32 {
        let mut max_m = 0f32;
        for row in y.saturating_sub(1)..(y + 2).min(self.grid.size.y) {
            for neighbour_m in &self.heights.row(row)[x.saturating_sub(1)..(x + 2).min(self.grid.size.x)] {
                max_m = max_m.max((neighbour_m - height_m).abs());
            }
        }
        max_m
    }
}
