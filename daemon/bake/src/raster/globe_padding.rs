//! Closes a raster that goes all round the Earth: it gets its first column again, and a row at each pole that it lacks.

use glam::{DAffine2, DVec2, I64Vec2};
use terrain::geo::wrap::GlobeWrap;

use crate::geo::grid::Grid;
use crate::raster::mosaic::Window;

/// In cells. Files give their cell size to a few digits only.
const SLACK: f64 = 0.05;

/// From the closed grid to the file's own.
#[derive(Clone, Copy)]
pub struct WholeEarth {
    own: Window,
    /// Columns in 360 degrees.
    period: i64,
    /// For the first and the last row of the closed grid, whether it is added.
    pub added: [bool; 2],
}

impl WholeEarth {
    /// `None`, and the grid as it is, unless it goes all round.
    pub fn close(grid: &mut Grid) -> Option<Self> {
        let (map, cells) = (grid.coordinates_from_grid, grid.shape.cells());
        let period = (360.0 / map.matrix2.x_axis.x.abs()).round();
        let is_upright = map.matrix2.x_axis.y == 0.0 && map.matrix2.y_axis.x == 0.0;
        let fits =
            (360.0 / map.matrix2.x_axis.x.abs() - period).abs() < SLACK && (0.0..=1.0).contains(&(period - cells.x));
        if !(grid.crs.is_geographic() && is_upright && fits) {
            return None;
        }
        // How far each pole is beyond its row, in cells.
        let step = map.matrix2.y_axis.y;
        let gaps = [(0.0, -step), (cells.y, step)]
            .map(|(row, way)| (90f64.copysign(way) - map.transform_point2(DVec2::Y * row).y) / way);
        let added = gaps.map(|gap| (SLACK..1.0 + SLACK).contains(&gap));
        let poles = [0, 1]
            .map(|end| if added[end] { Some(gaps[end].min(1.0)) } else { (gaps[end].abs() <= SLACK).then_some(1.0) });
        let own = Window { corner: I64Vec2::Y * i64::from(added[0]), size: cells.as_i64vec2() + 1 };
        grid.coordinates_from_grid = map * DAffine2::from_translation(-own.corner.as_dvec2());
        grid.coordinates_from_grid.matrix2.x_axis.x = (360.0 / period).copysign(map.matrix2.x_axis.x);
        (grid.shape.columns, grid.closure) = (period as u32 + 1, GlobeWrap { wraps_longitude: true, poles });
        grid.shape.rows += u32::from(added[0]) + u32::from(added[1]);
        Some(Self { own, period: period as i64, added })
    }

    /// The file's first or last row.
    pub fn outer_row(&self, end: usize) -> Window {
        Window { corner: I64Vec2::Y * (self.own.size.y - 1) * end as i64, size: self.own.size.with_y(1) }
    }

    /// The file's windows that make up one of the closed grid, each with its corner in that one.
    pub fn parts(&self, window: Window) -> impl Iterator<Item = (Window, I64Vec2)> {
        // The file's own columns come last, so that they win where it has one twice.
        [-self.period, self.period, 0].into_iter().filter_map(move |turn| {
            let placed = Window { corner: self.own.corner + I64Vec2::X * turn, ..self.own };
            let shared = placed.shared_with(window)?;
            Some((Window { corner: shared.corner - placed.corner, ..shared }, shared.corner))
        })
    }

    /// A window of the closed grid, from those of the file. `poles` fill the rows that are added.
    pub fn gather<T: Copy, E>(
        &self,
        window: Window,
        (nothing, poles): (T, [T; 2]),
        read: impl Fn(Window) -> Result<Vec<T>, E>,
    ) -> Result<Vec<T>, E> {
        let mut values = vec![nothing; window.area()];
        for (part, corner) in self.parts(window) {
            let (own, rows) = (read(part)?, Window { corner, ..part }.rows_in(window));
            rows.zip(own.chunks(part.size.x as usize))
                .for_each(|(start, row)| values[start..][..row.len()].copy_from_slice(row));
        }
        for (end, row) in [0, self.own.end().y].into_iter().enumerate().filter(|&(end, _)| self.added[end]) {
            let pole = Window { corner: window.corner.with_y(row), size: window.size.with_y(1) }.shared_with(window);
            let starts = pole.into_iter().flat_map(|pole| pole.rows_in(window));
            starts.for_each(|start| values[start..][..window.size.x as usize].fill(poles[end]));
        }
        Ok(values)
    }
}
