//! Pads a raster that goes all round the Earth, so that it has no gap at the antimeridian and no hole at the poles.
//!
//! The padded grid repeats the file's first column at its end, and has a row at each pole that the file stops short of.

use glam::{DAffine2, DVec2, I64Vec2};
use terrain::geo::wrap::GlobeWrap;

use super::window::Window;
use crate::geo::Grid;

/// The tolerance in fitting a grid to the Earth, since files give their cell size to a few digits only.
const TOLERANCE_CELLS: f64 = 0.05;

/// A row that is added at a pole.
pub struct PoleRow {
    /// The row's number in the padded grid.
    row: i64,
    /// The file's row that is next to it.
    pub nearest_file_row: Window,
    /// The height of all its samples. It is NaN until the reader sets it.
    pub height_m: f32,
}

/// The mapping from a padded grid to the samples of the file.
pub struct GlobePadding {
    /// The file's samples in the padded grid.
    file_window: Window,
    /// The number of columns in 360 degrees.
    period_columns: i64,
    pub pole_rows: Vec<PoleRow>,
}

/// Samples of the file that appear in the padded grid.
pub struct FileRegion {
    pub in_file: Window,
    pub in_padded_grid: Window,
}

/// The distance from a raster's first or last row to the pole beyond it.
#[derive(Clone, Copy)]
struct PoleGap {
    cells: f64,
}

impl PoleGap {
    /// `outward_step` is the change of latitude in one cell, going from `row` away from the raster.
    fn new(grid: &Grid, row: f64, outward_step: f64) -> Self {
        let latitude = grid.coordinates_from_grid.transform_point2(DVec2::Y * row).y;
        Self { cells: (90f64.copysign(outward_step) - latitude) / outward_step }
    }

    fn needs_row(self) -> bool {
        (TOLERANCE_CELLS..1.0 + TOLERANCE_CELLS).contains(&self.cells)
    }

    /// Returns the height in cells of the padded grid's outermost row of cells, or `None` if it ends short of the pole.
    fn polar_cell_height(self) -> Option<f64> {
        if self.needs_row() { Some(self.cells.min(1.0)) } else { (self.cells.abs() <= TOLERANCE_CELLS).then_some(1.0) }
    }
}

impl GlobePadding {
    /// Pads a grid in place. Returns `None`, and leaves the grid unchanged, unless it goes all round the Earth.
    pub fn pad(grid: &mut Grid) -> Option<Self> {
        let period_columns = period_columns(grid)?;
        let steps = grid.coordinates_from_grid.matrix2;
        let file_size = Window::covering(grid.shape).size;
        let first_gap = PoleGap::new(grid, 0.0, -steps.y_axis.y);
        let last_gap = PoleGap::new(grid, grid.shape.cells().y, steps.y_axis.y);
        let file_window = Window { corner: I64Vec2::Y * i64::from(first_gap.needs_row()), size: file_size };

        let pole_row = |row: i64, file_row: i64| PoleRow {
            row,
            nearest_file_row: Window { corner: I64Vec2::Y * file_row, size: file_size.with_y(1) },
            height_m: f32::NAN,
        };
        let mut pole_rows = Vec::new();
        if first_gap.needs_row() {
            pole_rows.push(pole_row(0, 0));
        }
        if last_gap.needs_row() {
            pole_rows.push(pole_row(file_window.end().y, file_size.y - 1));
        }

        grid.coordinates_from_grid *= DAffine2::from_translation(-file_window.corner.as_dvec2());
        grid.coordinates_from_grid.matrix2.x_axis.x = (360.0 / period_columns).copysign(steps.x_axis.x);
        grid.shape.columns = period_columns as u32 + 1;
        grid.shape.rows += pole_rows.len() as u32;
        grid.wrap = GlobeWrap { wraps_longitude: true, poles: [first_gap, last_gap].map(PoleGap::polar_cell_height) };
        Some(Self { file_window, period_columns: period_columns as i64, pole_rows })
    }

    /// Returns the regions of the file that make up a window of the padded grid.
    pub fn file_regions(&self, window: Window) -> impl Iterator<Item = FileRegion> {
        // The unshifted copy comes last, so that it wins where the file has a column twice.
        [-self.period_columns, self.period_columns, 0].into_iter().filter_map(move |shift| {
            let copy = Window { corner: self.file_window.corner + I64Vec2::X * shift, ..self.file_window };
            let overlap = copy.intersection(window)?;
            Some(FileRegion { in_file: overlap.relative_to(copy), in_padded_grid: overlap })
        })
    }

    /// Assembles a window of the padded grid from the windows of the file that `read_file` returns. The added rows get
    /// `pole_value`, and samples beyond the grid get `outside`.
    pub fn assemble<T: Copy, E>(
        &self,
        window: Window,
        outside: T,
        pole_value: impl Fn(&PoleRow) -> T,
        read_file: impl Fn(Window) -> Result<Vec<T>, E>,
    ) -> Result<Vec<T>, E> {
        let mut values = vec![outside; window.area()];
        for region in self.file_regions(window) {
            let file_values = read_file(region.in_file)?;
            let rows = file_values.chunks(region.in_file.size.x as usize);
            for (row_start, row) in region.in_padded_grid.row_starts_in(window).zip(rows) {
                values[row_start..][..row.len()].copy_from_slice(row);
            }
        }
        for pole in &self.pole_rows {
            if (window.corner.y..window.end().y).contains(&pole.row) {
                let row_start = (pole.row - window.corner.y) * window.size.x;
                values[row_start as usize..][..window.size.x as usize].fill(pole_value(pole));
            }
        }
        Ok(values)
    }
}

/// Returns the whole number of columns in 360 degrees, if the grid goes all round the Earth.
fn period_columns(grid: &Grid) -> Option<f64> {
    let steps = grid.coordinates_from_grid.matrix2;
    let exact_period = 360.0 / steps.x_axis.x.abs();
    let period = exact_period.round();
    let is_axis_aligned = steps.x_axis.y == 0.0 && steps.y_axis.x == 0.0;
    let divides_the_circle = (exact_period - period).abs() < TOLERANCE_CELLS;
    let lacks_at_most_one_column = (0.0..=1.0).contains(&(period - grid.shape.cells().x));
    (grid.crs.is_geographic() && is_axis_aligned && divides_the_circle && lacks_at_most_one_column).then_some(period)
}
