//! Makes one tile's error grid from those of the level below, or from the source's heights. It measures the tile's
//! triangles, and then nests the errors: each vertex takes the largest of its own error and its children's.

use glam::{DVec2, I64Vec2, USizeVec2};

use super::error_grid::ErrorGrid;
use super::outline_error::{GROUND, OFF_RASTER, Region, VOID, is_mixed, outline_error_m};
use super::stored_vertex::QuantizedError;
use super::triangle_error::{SIDE, measure_squares};
use crate::tile::{APRON, HeightGrid, RasterShape, TILE_CELLS, TileKey};

/// The builder has this many cells of the neighbours on each side. With them, two tiles come to the same result for the
/// border that they share.
const MARGIN: usize = 2;

/// A tile's error grid in the making. All its arrays have the margin, and a cell has the index of its first corner.
pub struct ErrorGridBuilder {
    key: TileKey,
    cell_m: f32,
    /// The number of the tile's own vertices across and down.
    size: USizeVec2,
    /// The length of a row of the arrays.
    stride: usize,
    heights: Vec<f32>,
    /// The error of each vertex's own diamond, as far as it is known.
    errors: Vec<QuantizedError>,
    /// The nested error of each cell's centre, which is a vertex of the level below.
    cell_errors: Vec<QuantizedError>,
    /// The content flags of each cell.
    cell_contents: Vec<u8>,
    /// Each cell with its range of heights. Only a builder that may have mixed cells keeps these.
    cell_regions: Option<Vec<Region>>,
}

/// Whether the ground may end in or near a tile.
#[derive(Clone, Copy, PartialEq)]
pub enum GroundCoverage {
    /// No void is near the tile, and the raster's edges lie between its squares.
    Full,
    /// The ground may have an outline there.
    Partial,
}

/// A vertex or a cell that an input has in common with the builder.
struct SharedEntry {
    /// The column in the input.
    x: usize,
    /// The row in the input.
    y: usize,
    /// The index in the builder's arrays.
    index: usize,
}

/// The direction of a square's side.
#[derive(Clone, Copy)]
enum SideDirection {
    AlongRow,
    AlongColumn,
}

impl ErrorGridBuilder {
    /// Starts a tile's grid.
    pub fn new(shape: RasterShape, key: TileKey, cell_m: f32, coverage: GroundCoverage) -> Self {
        let has_outline = coverage == GroundCoverage::Partial;
        let size = USizeVec2::from(shape.tile_cell_counts(key, key.level).map(|cells| cells.next_multiple_of(2) + 1));
        let padded_size = size + 2 * MARGIN;
        // Where there may be voids, a cell is one until an input shows its ground.
        let cell_contents = initial_contents(shape, key, padded_size, if has_outline { VOID } else { GROUND });
        Self {
            key,
            cell_m,
            size,
            stride: padded_size.x,
            heights: vec![f32::NAN; cell_contents.len()],
            errors: vec![QuantizedError::ZERO; cell_contents.len()],
            cell_errors: vec![QuantizedError::ZERO; cell_contents.len()],
            cell_regions: has_outline.then(|| cell_contents.iter().map(|&content| Region::new(content)).collect()),
            cell_contents,
        }
    }

    /// Returns the tiles that a tile's grid is made from: its children, or at level 0 itself, and their neighbours.
    pub fn input_tiles(key: TileKey) -> impl Iterator<Item = TileKey> {
        let first = if key.level == 0 { key } else { key.children()[0] };
        let tiles_per_side = if key.level == 0 { 1 } else { 2 };
        (-1..=tiles_per_side).flat_map(move |dy| (-1..=tiles_per_side).filter_map(move |dx| first.neighbour(dx, dy)))
    }

    /// Returns whether the raster's edge cuts through a square that matters to the tile.
    pub fn is_cut_by_raster_edge(shape: RasterShape, key: TileKey) -> bool {
        let edge = (shape.cells() - key.origin()) / key.texel_cells();
        edge.to_array().into_iter().any(|edge| edge < f64::from(TILE_CELLS) + MARGIN as f64 && edge % 2.0 != 0.0)
    }

    /// Adds an input at level 0: the height grid of the tile `key`, with the apron.
    pub fn add_height_grid(&mut self, key: TileKey, grid: &HeightGrid) {
        let origin = key.origin() - APRON as f64;
        let count = USizeVec2::new(grid.width, grid.height);
        self.visit_shared(origin, count, |this, SharedEntry { x, y, index }| this.heights[index] = grid.at(x, y));
        if self.cell_regions.is_none() {
            return;
        }
        self.visit_shared(origin, count, |this, SharedEntry { x, y, index }| {
            if this.cell_contents[index] & OFF_RASTER == 0
                && let Some(corners) = grid.cell(x, y)
            {
                this.set_cell_region(index, Region::new(GROUND).with_heights(corners, 0.0));
            }
        });
    }

    /// Adds an input above level 0: the error grid of the tile `key`, one level below. A neighbour's grid needs its
    /// heights only if the builder has an outline.
    pub fn add_error_grid(&mut self, key: TileKey, finer: &ErrorGrid) {
        // Each square of 2 x 2 finer cells is one cell here.
        let squares = finer.size / 2;
        let finer_width = finer.size.x;
        self.visit_shared(key.origin(), squares + 1, |this, SharedEntry { x, y, index }| {
            this.errors[index] = this.errors[index].max(finer.errors[2 * (y * finer_width + x)]);
            let height = finer.heights.as_ref().map_or(f32::NAN, |heights| heights.at(2 * x, 2 * y));
            if !height.is_nan() {
                this.heights[index] = height;
            }
        });
        self.visit_shared(key.origin(), squares, |this, SharedEntry { x, y, index }| {
            this.cell_errors[index] = finer.errors[(2 * y + 1) * finer_width + 2 * x + 1];
        });
        if self.cell_regions.is_some()
            && let Some(heights) = &finer.heights
        {
            self.add_cell_regions(key, finer, heights);
        }
    }

    fn add_cell_regions(&mut self, key: TileKey, finer: &ErrorGrid, finer_heights: &HeightGrid) {
        let squares = finer.size / 2;
        let mut mixed_squares = finer.mixed_squares.iter();
        let stored_region = |&content: &u8| if is_mixed(content) { mixed_squares.next() } else { None };
        let stored_regions: Vec<Option<&Region>> = finer.square_contents.iter().map(stored_region).collect();
        self.visit_shared(key.origin(), squares, |this, SharedEntry { x, y, index }| {
            let square = y * squares.x + x;
            let region = if let Some(&region) = stored_regions[square] {
                region
            } else if finer.square_contents[square] == GROUND {
                let corners = [[0, 0], [2, 0], [0, 2], [2, 2]].map(|[dx, dy]| finer_heights.at(2 * x + dx, 2 * y + dy));
                Region::new(GROUND).with_heights(corners, this.cell_errors[index].cells() * this.cell_m)
            } else {
                Region::new(finer.square_contents[square])
            };
            this.set_cell_region(index, region);
        });
    }

    /// Visits those of an input's `count` vertices or cells that the builder has too. The input has the builder's
    /// resolution, and begins at `origin` in grid coordinates.
    fn visit_shared(&mut self, origin: DVec2, count: USizeVec2, mut visit: impl FnMut(&mut Self, SharedEntry)) {
        let offset = ((origin - self.key.origin()) / self.key.texel_cells()).as_i64vec2() + MARGIN as i64;
        let padded_size = (self.size + 2 * MARGIN).as_i64vec2();
        let first = (-offset).max(I64Vec2::ZERO);
        let end = (padded_size - offset).min(count.as_i64vec2());
        for y in first.y..end.y {
            for x in first.x..end.x {
                let index = ((y + offset.y) * padded_size.x + x + offset.x) as usize;
                visit(self, SharedEntry { x: x as usize, y: y as usize, index });
            }
        }
    }

    fn set_cell_region(&mut self, index: usize, region: Region) {
        if let Some(regions) = &mut self.cell_regions {
            self.cell_contents[index] = region.content;
            regions[index] = region;
        }
    }

    /// Returns the index of the tile's own vertex at that column and row.
    fn index(&self, x: usize, y: usize) -> usize {
        (y + MARGIN) * self.stride + x + MARGIN
    }

    /// Returns the cells that have a vertex as a corner, in reading order.
    fn cells_around(&self, index: usize) -> [usize; 4] {
        [index - self.stride - 1, index - self.stride, index - 1, index]
    }

    /// Returns the four vertices that lie diagonally beside a vertex, in reading order.
    fn diagonal_neighbours(&self, index: usize) -> [usize; 4] {
        [index - self.stride - 1, index - self.stride + 1, index + self.stride - 1, index + self.stride + 1]
    }

    /// Finishes the grid. Errors are rounded up to multiples of `error_steps`, which is a power of two.
    pub fn build(mut self, error_steps: u8) -> ErrorGrid {
        let tile_cell_errors =
            (0..self.size.y - 1).flat_map(|y| &self.cell_errors[self.index(0, y)..][..self.size.x - 1]);
        let finer_error = tile_cell_errors.copied().max().unwrap_or_default();
        self.measure_triangles(finer_error);
        self.fill_void_corners();

        // The midpoints of sides are nested first, since they are the children of the centres.
        let mut ground_quadrants = vec![0; self.size.element_product()];
        for y in 0..self.size.y {
            let direction = if y % 2 == 0 { SideDirection::AlongRow } else { SideDirection::AlongColumn };
            for x in (1 - y % 2..self.size.x).step_by(2) {
                let index = self.index(x, y);
                ground_quadrants[y * self.size.x + x] = self.ground_quadrants(index);
                self.nest_side_midpoint(index, direction);
            }
        }
        let mut square_contents = Vec::with_capacity((self.size / 2).element_product());
        let mut mixed_squares = Vec::new();
        for y in (1..self.size.y).step_by(2) {
            for x in (1..self.size.x).step_by(2) {
                let index = self.index(x, y);
                ground_quadrants[y * self.size.x + x] = self.ground_quadrants(index);
                let square = self.nest_square_centre(index);
                square_contents.push(square.content);
                if is_mixed(square.content) {
                    mixed_squares.push(square);
                }
            }
        }

        let mut errors = self.without_margin(&self.errors);
        for error in &mut errors {
            *error = error.rounded_up_to(error_steps);
        }
        // At level 0 with no outline, the heights are those of the tile's height grid.
        let stores_heights = self.key.level > 0 || self.cell_regions.is_some();
        let heights = stores_heights.then(|| HeightGrid {
            width: self.size.x,
            height: self.size.y,
            values: self.without_margin(&self.heights),
        });
        ErrorGrid { size: self.size, finer_error, heights, errors, ground_quadrants, square_contents, mixed_squares }
    }

    fn without_margin<T: Copy>(&self, padded: &[T]) -> Vec<T> {
        let mut values = Vec::with_capacity(self.size.element_product());
        for y in 0..self.size.y {
            values.extend_from_slice(&padded[self.index(0, y)..][..self.size.x]);
        }
        values
    }

    /// Measures all the triangles at level 0. Above it only the largest are new, since no tile below holds them. They
    /// are measured against this grid, so its own error, `finer_error`, is added.
    fn measure_triangles(&mut self, finer_error: QuantizedError) {
        let mut heights = vec![f32::NAN; SIDE * SIDE];
        for y in 0..self.size.y {
            heights[y * SIDE..][..self.size.x].copy_from_slice(&self.heights[self.index(0, y)..][..self.size.x]);
        }
        let largest_power = TILE_CELLS.ilog2();
        let smallest_power = if self.key.level == 0 { 1 } else { largest_power };
        let sizes = (smallest_power..=largest_power).map(|power| 1 << power);
        let mut errors_m = vec![0.0; SIDE * SIDE];
        measure_squares(self.key, &heights, sizes, &mut errors_m);

        // The extra ten-thousandth allows for the rounding in the measurement.
        let cells_per_m = (1.0 + 1e-4) / self.cell_m;
        for y in 0..self.size.y {
            let first = self.index(0, y);
            for (error, &measured_m) in self.errors[first..][..self.size.x].iter_mut().zip(&errors_m[y * SIDE..]) {
                let grid_error_cells = if measured_m > 0.0 { finer_error.cells() } else { 0.0 };
                *error = QuantizedError::from_cells(measured_m * cells_per_m + grid_error_cells).max(*error);
            }
        }
    }

    /// Gives a height to each void corner of a square that has some ground, from a cell of that ground.
    fn fill_void_corners(&mut self) {
        let Some(regions) = &self.cell_regions else { return };
        for y in (0..self.size.y).step_by(2) {
            for x in (0..self.size.x).step_by(2) {
                let index = self.index(x, y);
                if !self.heights[index].is_nan() {
                    continue;
                }
                // The four cells at the corner are tried first, and then the rest of the four squares.
                let vertices = [index].into_iter().chain(self.diagonal_neighbours(index));
                let mut nearby = vertices.flat_map(|vertex| self.cells_around(vertex)).map(|cell| regions[cell]);
                let ground = nearby.find(|region| region.content & GROUND != 0);
                self.heights[index] = ground.map_or(f32::NAN, |ground| (ground.range_m[0] + ground.range_m[1]) / 2.0);
            }
        }
    }

    #[inline(always)]
    fn ground_quadrants(&self, index: usize) -> u8 {
        let [a, b, c, d] = self.cells_around(index).map(|cell| self.cell_contents[cell] & GROUND);
        a | b << 1 | c << 2 | d << 3
    }

    /// Returns the error of a triangle with those corners, over some cells that together are mixed.
    fn outline_error<const N: usize>(&self, cells: [usize; N], corners: &[usize]) -> QuantizedError {
        let Some(regions) = &self.cell_regions else { return QuantizedError::ZERO };
        let corners_m = corners.iter().map(|&corner| self.heights[corner]);
        let spacing_m = self.cell_m * self.key.texel_cells() as f32;
        QuantizedError::from_cells(
            outline_error_m(&cells.map(|cell| regions[cell]), corners_m, spacing_m) / self.cell_m,
        )
    }

    /// Nests the error of the midpoint of a square's side, whose children are the centres of the four cells round it.
    #[inline(always)]
    fn nest_side_midpoint(&mut self, index: usize, direction: SideDirection) {
        let cells = self.cells_around(index);
        let mut error = if cells.iter().all(|&cell| self.cell_contents[cell] == GROUND) {
            self.errors[index]
        } else if self.ground_quadrants(index) == 0 {
            QuantizedError::ZERO
        } else {
            self.side_midpoint_outline_error(index, direction)
        };
        for cell in cells {
            error = error.max(self.cell_errors[cell]);
        }
        self.errors[index] = error;
    }

    /// Returns the error of the diamond of a side's midpoint that lies on the outline.
    fn side_midpoint_outline_error(&self, index: usize, direction: SideDirection) -> QuantizedError {
        let [a, b, c, d] = self.cells_around(index);
        let [along, across] = match direction {
            SideDirection::AlongRow => [1, self.stride],
            SideDirection::AlongColumn => [self.stride, 1],
        };
        let cells_by_triangle = match direction {
            SideDirection::AlongRow => [[a, b], [c, d]],
            SideDirection::AlongColumn => [[a, c], [b, d]],
        };
        let mut error = QuantizedError::from_cells(2.0 * self.errors[index].cells());
        for (cells, apex) in cells_by_triangle.into_iter().zip([index - across, index + across]) {
            if is_mixed(self.cell_contents[cells[0]] | self.cell_contents[cells[1]]) {
                error = error.max(self.outline_error(cells, &[index - along, apex, index + along]));
            }
        }
        error
    }

    /// Nests the error of a square's centre, whose children are the midpoints of the square's sides. Returns the
    /// square, which has a range of heights only if it is mixed.
    #[inline(always)]
    fn nest_square_centre(&mut self, index: usize) -> Region {
        let cells = self.cells_around(index);
        let mut square = Region::new(cells.iter().fold(0, |content, &cell| content | self.cell_contents[cell]));
        let mut error = if square.content & GROUND == 0 { QuantizedError::ZERO } else { self.errors[index] };
        if is_mixed(square.content)
            && let Some(regions) = &self.cell_regions
        {
            square = cells.iter().fold(square, |square, &cell| square.union(regions[cell]));
            error = error.max(self.outline_error(cells, &self.diagonal_neighbours(index)));
        }
        for child in [index - 1, index + 1, index - self.stride, index + self.stride] {
            error = error.max(self.errors[child]);
        }
        self.errors[index] = error;
        square
    }
}

/// Returns the content flags of each cell of a builder: `on_raster` for its part on the raster, and `OFF_RASTER`.
fn initial_contents(shape: RasterShape, key: TileKey, padded_size: USizeVec2, on_raster: u8) -> Vec<u8> {
    let raster_start = -key.origin() / key.texel_cells();
    let raster_end = (shape.cells() - key.origin()) / key.texel_cells();
    let content_along = |axis: usize, cell: usize| {
        let start = cell as f64 - MARGIN as f64;
        let is_partly_on = start >= raster_start[axis] && start < raster_end[axis];
        let is_partly_off = start < raster_start[axis] || start + 1.0 > raster_end[axis];
        u8::from(is_partly_on) * on_raster + u8::from(is_partly_off) * OFF_RASTER
    };
    let columns: Vec<u8> = (0..padded_size.x).map(|x| content_along(0, x)).collect();
    let mut contents = Vec::with_capacity(padded_size.element_product());
    for y in 0..padded_size.y {
        let row = content_along(1, y);
        // A cell is on the raster if both its column and its row are, and off it if either is.
        contents.extend(columns.iter().map(|column| (column & row) | ((column | row) & OFF_RASTER)));
    }
    contents
}
