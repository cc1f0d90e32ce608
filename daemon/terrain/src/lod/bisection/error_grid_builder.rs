//! Makes one tile's lattice from those of the level below, or from the source's grid.

use glam::{DVec2, I64Vec2, USizeVec2};

use super::error_grid::ErrorGrid;
use super::outline_error::{Area, BEYOND, GROUND, VOID, is_mixed};
use super::triangle_error::SIDE;
use super::{QuantizedError, outline_error, triangle_error};
use crate::tile::{APRON, HeightGrid, RasterShape, TILE_CELLS, TileKey};

/// Cells of the neighbours on each side. With them, two tiles come to the same result for the border that they share.
const MARGIN: usize = 2;

/// A tile's lattice with a margin. A cell is filed under its first corner.
pub struct ErrorGridBuilder {
    key: TileKey,
    cell_m: f32,
    /// Of the tile's own vertices.
    size: USizeVec2,
    width: usize,
    heights: Vec<f32>,
    /// Of each vertex's own triangles, as far as they are known.
    grades: Vec<QuantizedError>,
    /// Of each cell's centre, which are nested.
    finer: Vec<QuantizedError>,
    kinds: Vec<u8>,
    /// Of each cell. Only a window that may have mixed ones keeps them.
    areas: Option<Vec<Area>>,
}

impl ErrorGridBuilder {
    /// Unless it `is_ragged`, there is no void near the tile, and the raster's edges lie between its squares.
    pub fn new(shape: RasterShape, key: TileKey, cell_m: f32, is_ragged: bool) -> Self {
        let size = USizeVec2::from(shape.tile_cell_counts(key, key.level).map(|cells| cells.next_multiple_of(2) + 1));
        let (whole, last) = (size + 2 * MARGIN, (shape.cells() - key.origin()) / key.texel_cells());
        let first = -key.origin() / key.texel_cells();
        let inside = if is_ragged { VOID } else { GROUND };
        let along = |axis: usize| {
            let kind = |at: f64| {
                let (is_on, is_off) = (at >= first[axis] && at < last[axis], at < first[axis] || at + 1.0 > last[axis]);
                u8::from(is_on) * inside + u8::from(is_off) * BEYOND
            };
            (0..whole[axis]).map(|i| kind(i as f64 - MARGIN as f64)).collect::<Vec<u8>>()
        };
        let (columns, mut kinds) = (along(0), Vec::with_capacity(whole.element_product()));
        along(1).into_iter().for_each(|row| kinds.extend(columns.iter().map(|own| own & row | (own | row) & BEYOND)));
        Self {
            key,
            cell_m,
            size,
            width: whole.x,
            heights: vec![f32::NAN; kinds.len()],
            grades: vec![QuantizedError(0); kinds.len()],
            finer: vec![QuantizedError(0); kinds.len()],
            areas: is_ragged.then(|| kinds.iter().map(|&kinds| Area::bare(kinds)).collect()),
            kinds,
        }
    }

    /// The tiles that a tile's lattice is made of: those one level below, or at level 0 itself, and their neighbours.
    pub fn input_tiles(key: TileKey) -> impl Iterator<Item = TileKey> {
        let (first, last) = if key.level == 0 { (key, 1) } else { (key.children()[0], 2) };
        (-1..=last).flat_map(move |dy| (-1..=last).filter_map(move |dx| first.neighbour(dx, dy)))
    }

    /// Whether the raster's edge cuts through a square that matters to the tile.
    pub fn is_cut_by_raster_edge(shape: RasterShape, key: TileKey) -> bool {
        let last = (shape.cells() - key.origin()) / key.texel_cells();
        last.to_array().into_iter().any(|last| last < f64::from(TILE_CELLS) + MARGIN as f64 && last % 2.0 != 0.0)
    }

    /// For a block of `count` vertices or cells that begins at `origin` of the grid, those in the window: the column and
    /// row in the block, and the place in the window.
    fn shared(&self, origin: DVec2, count: USizeVec2) -> impl Iterator<Item = (usize, usize, usize)> + use<> {
        let shift = ((origin - self.key.origin()) / self.key.texel_cells()).as_i64vec2() + MARGIN as i64;
        let whole = (self.size + 2 * MARGIN).as_i64vec2();
        let (first, end) = ((-shift).max(I64Vec2::ZERO), (whole - shift).min(count.as_i64vec2()));
        let row = move |y: i64| {
            (first.x..end.x).map(move |x| (x as usize, y as usize, ((y + shift.y) * whole.x + x + shift.x) as usize))
        };
        (first.y..end.y).flat_map(row)
    }

    fn set_area(&mut self, i: usize, area: Area) {
        if let Some(areas) = &mut self.areas {
            (self.kinds[i], areas[i]) = (area.kinds, area);
        }
    }

    /// At level 0. The grid has the apron.
    pub fn add_height_grid(&mut self, key: TileKey, grid: &HeightGrid) {
        let (origin, count) = (key.origin() - APRON as f64, USizeVec2::new(grid.width, grid.height));
        self.shared(origin, count).for_each(|(x, y, i)| self.heights[i] = grid.at(x, y));
        if self.areas.is_some() {
            for (x, y, i) in self.shared(origin, count) {
                if let Some(corners) = grid.cell(x, y).filter(|_| self.kinds[i] & BEYOND == 0) {
                    self.set_area(i, Area::bare(GROUND).reaching(corners, 0.0));
                }
            }
        }
    }

    /// Above level 0. A neighbour's lattice needs its heights only if the window is ragged.
    pub fn add_error_grid(&mut self, key: TileKey, lattice: &ErrorGrid) {
        let (squares, width) = (lattice.size / 2, lattice.size.x);
        self.shared(key.origin(), squares + 1).for_each(|(x, y, i)| {
            self.grades[i] = self.grades[i].max(lattice.errors[2 * (y * width + x)]);
            let height = lattice.heights.as_ref().map_or(f32::NAN, |heights| heights.at(2 * x, 2 * y));
            self.heights[i] = if height.is_nan() { self.heights[i] } else { height };
        });
        self.shared(key.origin(), squares)
            .for_each(|(x, y, i)| self.finer[i] = lattice.errors[(2 * y + 1) * width + 2 * x + 1]);
        let Some(heights) = lattice.heights.as_ref().filter(|_| self.areas.is_some()) else { return };
        let mut mixed = lattice.mixed.iter();
        let known: Vec<_> = lattice.kinds.iter().map(|&kinds| is_mixed(kinds).then(|| mixed.next())?).collect();
        for (x, y, i) in self.shared(key.origin(), squares) {
            let corners = [(0, 0), (2, 0), (0, 2), (2, 2)].map(|(dx, dy)| heights.at(2 * x + dx, 2 * y + dy));
            let area = match (lattice.kinds[y * squares.x + x], known[y * squares.x + x]) {
                (_, Some(&area)) => area,
                (GROUND, _) => Area::bare(GROUND).reaching(corners, self.finer[i].cells() * self.cell_m),
                (kinds, _) => Area::bare(kinds),
            };
            self.set_area(i, area);
        }
    }

    /// Of the tile's own vertex at that column and row.
    fn place(&self, x: usize, y: usize) -> usize {
        (y + MARGIN) * self.width + x + MARGIN
    }

    /// In reading order.
    fn cells_around(&self, i: usize) -> [usize; 4] {
        [i - self.width - 1, i - self.width, i - 1, i]
    }

    /// Errors are rounded up to multiples of `grain` grades.
    pub fn build(mut self, grain: u8) -> ErrorGrid {
        let own_cells = (0..self.size.y - 1).flat_map(|y| &self.finer[self.place(0, y)..][..self.size.x - 1]);
        let floor = own_cells.copied().max().unwrap_or_default();
        self.measure(floor);
        self.fill();
        let (mut kinds, mut mixed) = (Vec::with_capacity((self.size / 2).element_product()), Vec::new());
        let mut ground = vec![0; self.size.element_product()];
        // The middles of sides come first, since they are the children of the centres.
        for y in 0..self.size.y {
            for x in (1 - y % 2..self.size.x).step_by(2) {
                ground[y * self.size.x + x] = self.nest_side(self.place(x, y), y % 2 == 0);
            }
        }
        for y in (1..self.size.y).step_by(2) {
            for x in (1..self.size.x).step_by(2) {
                let (quarters, area) = self.nest_centre(self.place(x, y));
                ground[y * self.size.x + x] = quarters;
                kinds.push(area.kinds);
                mixed.extend(is_mixed(area.kinds).then_some(area));
            }
        }
        let mut grades = self.own(&self.grades);
        grades.iter_mut().for_each(|grade| grade.0 = grade.0.saturating_add(grade.0.wrapping_neg() & (grain - 1)));
        let heights = (self.key.level > 0 || self.areas.is_some()).then(|| HeightGrid {
            width: self.size.x,
            height: self.size.y,
            values: self.own(&self.heights),
        });
        ErrorGrid {
            size: self.size,
            finer_error: floor,
            heights,
            errors: grades,
            ground_quadrants: ground,
            kinds,
            mixed,
        }
    }

    fn own<T: Copy>(&self, all: &[T]) -> Vec<T> {
        (0..self.size.y).map(|y| &all[self.place(0, y)..][..self.size.x]).collect::<Vec<_>>().concat()
    }

    /// At level 0 all triangles. Above it the largest, which no tile below holds; the lattice's own error is added.
    fn measure(&mut self, floor: QuantizedError) {
        let (mut heights, mut errors) = (vec![f32::NAN; SIDE * SIDE], vec![0.0; SIDE * SIDE]);
        for y in 0..self.size.y {
            heights[y * SIDE..][..self.size.x].copy_from_slice(&self.heights[self.place(0, y)..][..self.size.x]);
        }
        let powers = if self.key.level == 0 { 1 } else { TILE_CELLS.ilog2() }..=TILE_CELLS.ilog2();
        triangle_error::measure(
            &heights,
            powers.map(|power| 1 << power),
            (self.key.x ^ self.key.y) & 1 == 0,
            &mut errors,
        );
        // The scan's own rounding is allowed for.
        let per_m = (1.0 + 1e-4) / self.cell_m;
        for y in 0..self.size.y {
            let first = self.place(0, y);
            for (grade, error) in self.grades[first..][..self.size.x].iter_mut().zip(&errors[y * SIDE..]) {
                *grade = QuantizedError::from_cells(error * per_m + if *error > 0.0 { floor.cells() } else { 0.0 })
                    .max(*grade);
            }
        }
    }

    /// Gives a height to each corner of a square with some ground, from a cell of that ground.
    fn fill(&mut self) {
        let Some(areas) = &self.areas else { return };
        let columns = (0..self.size.x).step_by(2);
        for (x, y) in (0..self.size.y).step_by(2).flat_map(|y| columns.clone().map(move |x| (x, y))) {
            let i = self.place(x, y);
            if self.heights[i].is_nan() {
                let farther = [i - self.width - 1, i - self.width + 1, i + self.width - 1, i + self.width + 1];
                let mut cells = [i].into_iter().chain(farther).flat_map(|at| self.cells_around(at));
                let ground = cells.find(|&cell| areas[cell].kinds & GROUND != 0);
                self.heights[i] = ground.map_or(f32::NAN, |cell| areas[cell].range_m.iter().sum::<f32>() / 2.0);
            }
        }
    }

    fn quarters(&self, cells: [usize; 4]) -> u8 {
        (0..4).fold(0, |quarters, bit| quarters | (self.kinds[cells[bit]] & GROUND) << bit)
    }

    /// Of a triangle over some cells that are mixed together.
    fn mixed_grade<const N: usize>(&self, cells: [usize; N], corners: &[usize]) -> QuantizedError {
        let Some(areas) = &self.areas else { return QuantizedError(0) };
        let (corners, pitch_m) =
            (corners.iter().map(|&i| self.heights[i]), self.cell_m * self.key.texel_cells() as f32);
        QuantizedError::from_cells(
            outline_error::error_m(&cells.map(|cell| areas[cell]), corners, pitch_m) / self.cell_m,
        )
    }

    /// For the middle of a side, which may run along a row. Returns its quarters with ground.
    #[inline(always)]
    fn nest_side(&mut self, i: usize, along_row: bool) -> u8 {
        let cells @ [a, b, c, d] = self.cells_around(i);
        let mut own = self.grades[i];
        if cells.iter().any(|&cell| self.kinds[cell] != GROUND) {
            let (along, across) = if along_row { (1, self.width) } else { (self.width, 1) };
            let halves = if along_row { [[a, b], [c, d]] } else { [[a, c], [b, d]] };
            own = QuantizedError::from_cells(2.0 * own.cells());
            for (half, apex) in halves.into_iter().zip([i - across, i + across]) {
                if is_mixed(self.kinds[half[0]] | self.kinds[half[1]]) {
                    own = own.max(self.mixed_grade(half, &[i - along, apex, i + along]));
                }
            }
        }
        let quarters = self.quarters(cells);
        self.grades[i] = cells
            .iter()
            .fold(if quarters == 0 { QuantizedError(0) } else { own }, |most, &cell| most.max(self.finer[cell]));
        quarters
    }

    /// Returns its quarters with ground, and its square.
    #[inline(always)]
    fn nest_centre(&mut self, i: usize) -> (u8, Area) {
        let (cells, down) = (self.cells_around(i), self.width);
        let mut square = Area::bare(cells.iter().fold(0, |kinds, &cell| kinds | self.kinds[cell]));
        let mut own = if square.kinds & GROUND == 0 { QuantizedError(0) } else { self.grades[i] };
        if let Some(areas) = self.areas.as_ref().filter(|_| is_mixed(square.kinds)) {
            square = cells.iter().fold(square, |square, &cell| square.with(areas[cell]));
            own = own.max(self.mixed_grade(cells, &[i - down - 1, i - down + 1, i + down - 1, i + down + 1]));
        }
        self.grades[i] = [i - 1, i + 1, i - down, i + down].iter().fold(own, |most, &side| most.max(self.grades[side]));
        (self.quarters(cells), square)
    }
}
