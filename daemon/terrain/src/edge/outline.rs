//! Traces the outline of the ground in one tile, from its grid or from the source's own triangles.

use glam::{DVec2, DVec3, I64Vec2};

use crate::geo::georeference::Georeference;
use crate::patch::find_outline;
use crate::scene_data::{Dataset, HeightSampler};
use crate::source_tin::SourceMesh;
use crate::tile::{HeightGrid, HeightTree, LevelWindow, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

/// The outward direction is averaged over this many cells on each side, so that a stepped outline is lit as one face.
const SMOOTHING_CELLS: i64 = 3;
/// A coarse outline is within this many of its cells of any finer one.
const OUTLINE_UNCERTAINTY_CELLS: i64 = 2;
/// The most edges of a coarse grid that are joined into one.
pub(super) const MAX_JOINED_EDGES: usize = 8;
/// Joining edges may move the outline by this fraction of the grid's own deviation.
pub(super) const JOINING_TOLERANCE: f64 = 0.5;
/// The steps from a cell to its four neighbours.
pub(super) const OUTWARD_STEPS: [I64Vec2; 4] = [I64Vec2::NEG_Y, I64Vec2::X, I64Vec2::Y, I64Vec2::NEG_X];

/// A point of the outline.
#[derive(Clone, Copy, Debug)]
pub(super) struct OutlineVertex {
    /// The x and y are a position in the grid, and z is a height in metres.
    pub point: DVec3,
    /// The direction in the grid that the side faces, for lighting.
    pub outward: DVec2,
}

/// A straight part of the outline. The ground is on the side that +y is of +x.
pub(super) type OutlineEdge = [OutlineVertex; 2];

/// Returns the outline in a tile that is at least a cell wide.
pub(super) fn trace(cache: &TileCache, dataset: &Dataset, key: TileKey) -> Result<Vec<OutlineEdge>, MissingTile> {
    if let Some(mesh) = SourceMesh::load(cache, &dataset.tree, key)? {
        return trace_source_mesh(cache, dataset, key, &mesh);
    }
    let cells = TileCells::load(cache, dataset, key)?;
    let deviation_m = dataset.tree.nodes.get(&key).map_or(0.0, |node| node.grid_deviation.vertical_m);
    let mut edges = Vec::new();
    for outward in OUTWARD_STEPS {
        for run in cells.straight_runs(outward) {
            if key.level > 0 {
                join_edges(&run, JOINING_TOLERANCE * f64::from(deviation_m), &mut edges);
            } else {
                edges.extend(run.windows(2).map(|ends| [ends[0], ends[1]]));
            }
        }
    }
    Ok(edges)
}

/// Whether the raster's edge that faces `outward` meets the opposite one round the globe, or is a pole.
pub(super) fn is_closed_edge(georeference: &Georeference, outward: I64Vec2) -> bool {
    let wrap = georeference.wrap;
    if outward.x != 0 { wrap.wraps_longitude } else { wrap.poles[usize::from(outward.y > 0)].is_some() }
}

fn trace_source_mesh(
    cache: &TileCache,
    dataset: &Dataset,
    key: TileKey,
    mesh: &SourceMesh,
) -> Result<Vec<OutlineEdge>, MissingTile> {
    let mut sampler = HeightSampler::new(cache, &dataset.tree, 0.0);
    let mut edges = Vec::new();
    for ends in find_outline(&mesh.triangles, mesh.points.len()) {
        let [from, to] = ends.map(|index| key.origin().extend(0.0) + mesh.points[usize::from(index)]);
        if sampler.is_on_outline([from.truncate(), to.truncate()])? {
            let outward = -(to - from).truncate().perp().normalize_or_zero();
            edges.push([from, to].map(|point| OutlineVertex { point, outward }));
        }
    }
    Ok(edges)
}

/// Appends edges that stay within a tolerance of the heights along a straight run.
fn join_edges(run: &[OutlineVertex], tolerance_m: f64, edges: &mut Vec<OutlineEdge>) {
    let count = run.len() - 1;
    let ends = [run[0], run[count]];
    let fits = |(i, vertex): (usize, &OutlineVertex)| {
        let joined_m = ends[0].point.z + (ends[1].point.z - ends[0].point.z) * i as f64 / count as f64;
        (vertex.point.z - joined_m).abs() <= tolerance_m && vertex.outward == ends[0].outward
    };
    if count == 1 || (count <= MAX_JOINED_EDGES && run.iter().enumerate().all(fits)) {
        edges.push(ends);
    } else {
        join_edges(&run[..=count / 2], tolerance_m, edges);
        join_edges(&run[count / 2..], tolerance_m, edges);
    }
}

/// The cells of a tile and of a margin round it. They are counted from the tile's first.
struct TileCells<'a> {
    georeference: &'a Georeference,
    /// The level of the cells, which is at least 0.
    level: i8,
    /// The tile's first cell, counted from the raster's first.
    first: I64Vec2,
    /// The tile's cells, across and down.
    counts: I64Vec2,
    /// The raster's cells at this level, across and down.
    raster_counts: I64Vec2,
    heights: HeightGrid,
    /// No void is in the tile or beside it, so its outline can only be the raster's edge.
    is_solid: bool,
}

impl<'a> TileCells<'a> {
    fn load(cache: &TileCache, dataset: &'a Dataset, key: TileKey) -> Result<Self, MissingTile> {
        let tree = &dataset.tree;
        let stored_key = key.ancestor(0);
        let level = stored_key.level;
        let first = (key.origin() / stored_key.texel_cells()).as_i64vec2();
        let counts = I64Vec2::from(tree.shape.tile_cell_counts(key, level).map(|count| count as i64));
        let is_solid = !has_ragged_outline(tree, key);
        let window = LevelWindow { level, first, last: first + counts }.expanded(SMOOTHING_CELLS);
        let mut heights = window.void_grid();
        for tile in window.tiles().filter(|&tile| tile == stored_key || !is_solid) {
            if let Some(node) = tree.nodes.get(&tile) {
                window.copy_tile(tile, &*cache.height_grid(node.grid)?, &mut heights);
            }
        }
        let raster_counts = (tree.shape.cells() / stored_key.texel_cells()).ceil().as_i64vec2();
        Ok(Self { georeference: &dataset.georeference, level, first, counts, raster_counts, heights, is_solid })
    }

    fn is_on_raster(&self, cell: I64Vec2) -> bool {
        (self.first + cell).cmpge(I64Vec2::ZERO).all() && (self.first + cell).cmplt(self.raster_counts).all()
    }

    fn is_ground(&self, cell: I64Vec2) -> bool {
        let in_window = (cell + SMOOTHING_CELLS).as_usizevec2();
        self.heights.cell(in_window.x, in_window.y).is_some()
    }

    /// Whether a cell of the tile has a side toward a neighbour.
    fn has_side(&self, cell: I64Vec2, outward: I64Vec2) -> bool {
        let beyond = cell + outward;
        if !self.is_ground(cell) {
            return false;
        }
        if !self.is_on_raster(beyond) {
            return !is_closed_edge(self.georeference, outward);
        }
        if self.is_solid {
            return false;
        }
        // The next tile may be finer and have less ground. A side along the border closes the gap, or else is buried.
        let is_at_border = beyond.cmplt(I64Vec2::ZERO).any() || beyond.cmpge(self.counts).any();
        !self.is_ground(beyond) || (is_at_border && self.level > 0 && self.is_near_void(beyond))
    }

    fn is_near_void(&self, cell: I64Vec2) -> bool {
        square_of_steps(-OUTLINE_UNCERTAINTY_CELLS..OUTLINE_UNCERTAINTY_CELLS + 1)
            .any(|step| self.is_on_raster(cell + step) && !self.is_ground(cell + step))
    }

    /// Returns the vertices of each unbroken line of sides that face one way.
    fn straight_runs(&self, outward: I64Vec2) -> Vec<Vec<OutlineVertex>> {
        let along = outward.perp();
        let line_count = self.counts.dot(outward.abs());
        let cell_count = self.counts.dot(along.abs());
        // The walk starts at the cell that is the outermost, and the first along the outline.
        let start = (self.counts - 1) * (outward - along).max(I64Vec2::ZERO);
        let to_first_corner = (outward - along).max(I64Vec2::ZERO);
        let mut runs: Vec<Vec<OutlineVertex>> = Vec::new();
        for line in 0..if self.is_solid { 1 } else { line_count } {
            let cell_at = |i: i64| start - outward * line + along * i;
            let with_sides: Vec<i64> = (0..cell_count).filter(|&i| self.has_side(cell_at(i), outward)).collect();
            for run in with_sides.chunk_by(|a, b| a + 1 == *b) {
                let corners = (run[0]..=run[0] + run.len() as i64).map(|i| cell_at(i) + to_first_corner);
                let is_raster_edge = !self.is_on_raster(cell_at(run[0]) + outward);
                let direction =
                    |corner| if is_raster_edge { outward.as_dvec2() } else { self.smoothed(corner, outward) };
                runs.push(corners.map(|corner| self.vertex(corner, direction(corner))).collect());
            }
        }
        runs
    }

    /// Returns the direction away from the ground round a corner, unless that contradicts the side's own.
    fn smoothed(&self, corner: I64Vec2, outward: I64Vec2) -> DVec2 {
        let ground = square_of_steps(-SMOOTHING_CELLS..SMOOTHING_CELLS).filter(|&step| self.is_ground(corner + step));
        let pull = |step: I64Vec2| {
            let to_centre = step.as_dvec2() + 0.5;
            to_centre * (SMOOTHING_CELLS as f64 + 0.5 - to_centre.length()).max(0.0)
        };
        let away = (-ground.map(pull).sum::<DVec2>()).try_normalize();
        away.filter(|away| away.dot(outward.as_dvec2()) > -0.2).unwrap_or(outward.as_dvec2())
    }

    /// A coarse grid's last sample may lie beyond the raster, and is then moved back onto its edge.
    fn vertex(&self, corner: I64Vec2, outward: DVec2) -> OutlineVertex {
        let cell_size = 2f64.powi(self.level.into());
        let position = ((self.first + corner).as_dvec2() * cell_size).min(self.georeference.shape.cells());
        let sample = (corner + SMOOTHING_CELLS).as_usizevec2();
        let in_window = position / cell_size - (self.first - SMOOTHING_CELLS).as_dvec2();
        let height_m = self.heights.interpolate(in_window).unwrap_or(self.heights.at(sample.x, sample.y).into());
        OutlineVertex { point: position.extend(height_m), outward }
    }
}

/// Whether a tile has a void in it or beside it.
pub(super) fn has_ragged_outline(tree: &HeightTree, key: TileKey) -> bool {
    tree.nodes.get(&key.ancestor(0)).is_some_and(|node| node.void_subtiles.intersects(key))
}

fn square_of_steps(range: std::ops::Range<i64>) -> impl Iterator<Item = I64Vec2> {
    range.clone().flat_map(move |y| range.clone().map(move |x| I64Vec2::new(x, y)))
}
