//! Drapes lines on a dataset's surface: clips them to a rectangle, and samples the heights wherever the surface bends.

use std::ops::Range;

use glam::DVec2;

use super::wall_tops::{self, WallFinder, WallTops};
use crate::geometry::rect::{Rect, intersects};
use crate::scene_data::HeightSampler;
use crate::tile::{HeightTree, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

/// A vertex no farther than this from the one before is left out.
const MIN_EDGE_PX: f64 = 0.3;
/// The distance between samples where the bends of the surface are too dense to be found one by one.
const DENSE_STEP_PX: f64 = 1.5;
/// The greatest distance between samples, which lets a line follow the Earth's curve across a large cell.
const SPARSE_STEP_PX: f64 = 32.0;

/// A point of a line on the ground.
#[derive(Clone, Copy, Debug)]
pub struct DrapedPoint {
    /// The position in the dataset's grid.
    pub position: DVec2,
    /// The height without exaggeration.
    pub height_m: f64,
    /// The index of the line's vertex before the point, plus the fraction of the way to the next.
    pub vertex: f64,
}

/// What a line lies on where the surface has a wall.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WallFit {
    /// It lies on the surface, as anywhere else.
    Surface,
    /// It runs along the top of the wall.
    Top,
}

/// Drapes lines within one tile, for a picture with pixels of one size.
pub struct LineDraper<'a> {
    sampler: HeightSampler<'a>,
    rect: Rect,
    pixel_cells: f64,
    /// The side of the sampler's cells, in those of the source.
    spacing_cells: f64,
    spacing_m: f64,
    max_step_px: f64,
}

impl<'a> LineDraper<'a> {
    /// `pixel_cells` is the size of a pixel, and a power of two.
    pub fn new(cache: &'a TileCache, tree: &'a HeightTree, key: TileKey, pixel_cells: f64) -> Self {
        let spacing_cells = pixel_cells.max(1.0);
        let has_plain_cells = spacing_cells > 2.0 * pixel_cells && !tree.has_source_tin_in(key);
        Self {
            sampler: HeightSampler::new(cache, tree, spacing_cells),
            rect: tree.shape.tile_extent(key),
            pixel_cells,
            spacing_cells,
            spacing_m: spacing_cells * f64::from(tree.cell_m),
            max_step_px: if has_plain_cells { SPARSE_STEP_PX } else { DENSE_STEP_PX },
        }
    }

    /// Has every pixel or two of a line sampled, even where the ground is plane.
    pub fn with_dense_samples(self) -> Self {
        Self { max_step_px: DENSE_STEP_PX, ..self }
    }

    /// Returns the pieces of a line that lie on the tile's ground. Each has at least two points.
    pub fn drape(&mut self, line: &[DVec2], fit: WallFit) -> Result<Vec<Vec<DrapedPoint>>, MissingTile> {
        let mut pieces = Pieces::default();
        let mut start = 0;
        for end in 1..line.len() {
            let edge = [line[start], line[end]];
            if edge[0].distance(edge[1]) > MIN_EDGE_PX * self.pixel_cells || end + 1 == line.len() {
                self.drape_edge(edge, start..end, fit, &mut pieces)?;
                start = end;
            }
        }
        pieces.end_piece();
        Ok(pieces.finished)
    }

    /// Returns the rise in metres per cell at a position, over a few pixels or at least a cell. It is 0 beside a void.
    pub fn steepness(&mut self, position: DVec2) -> Result<f64, MissingTile> {
        let reach_cells = (2.0 * self.pixel_cells).max(0.5);
        let mut rise_m = DVec2::ZERO;
        for (axis, direction) in DVec2::AXES.into_iter().enumerate() {
            let before_m = self.sampler.height(position - direction * reach_cells)?;
            let after_m = self.sampler.height(position + direction * reach_cells)?;
            rise_m[axis] = before_m.zip(after_m).map_or(0.0, |(before_m, after_m)| after_m - before_m);
        }
        Ok(rise_m.length() / (2.0 * reach_cells))
    }

    /// `vertices` has the indices of the edge's ends in its line.
    fn drape_edge(
        &mut self,
        edge: [DVec2; 2],
        vertices: Range<usize>,
        fit: WallFit,
        pieces: &mut Pieces,
    ) -> Result<(), MissingTile> {
        let Some(inside) = fractions_inside(edge, self.rect) else {
            pieces.end_piece();
            return Ok(());
        };
        if inside.start > 0.0 {
            pieces.end_piece();
        }
        let walls = self.wall_tops(edge, &inside, fit)?;
        // An open piece already ends at the edge's start.
        let known_count = usize::from(!pieces.open.is_empty());
        for fraction in self.sample_fractions(edge, &inside).into_iter().skip(known_count) {
            let position = edge[0].lerp(edge[1], fraction).clamp(self.rect[0], self.rect[1]);
            let Some(ground_m) = self.sampler.height(position)? else {
                pieces.end_piece();
                continue;
            };
            let height_m = walls.as_ref().and_then(|walls| walls.at(fraction)).unwrap_or(ground_m);
            let vertex = vertices.start as f64 + fraction * vertices.len() as f64;
            pieces.open.push(DrapedPoint { position, height_m, vertex });
        }
        if inside.end < 1.0 {
            pieces.end_piece();
        }
        Ok(())
    }

    fn wall_tops(
        &mut self,
        edge: [DVec2; 2],
        inside: &Range<f64>,
        fit: WallFit,
    ) -> Result<Option<WallTops>, MissingTile> {
        let Self { spacing_cells, spacing_m, .. } = *self;
        if fit == WallFit::Surface || spacing_m > wall_tops::MAX_CELL_M {
            return Ok(None);
        }
        WallFinder { sampler: &mut self.sampler, spacing_cells, spacing_m }.tops_along(edge, inside).map(Some)
    }

    /// Returns the ascending fractions of an edge at which it is sampled. Both ends of `inside` are among them.
    fn sample_fractions(&self, [from, to]: [DVec2; 2], inside: &Range<f64>) -> Vec<f64> {
        let span = inside.end - inside.start;
        let step_count = (from.distance(to) * span / (self.max_step_px * self.pixel_cells)).ceil().max(1.0) as usize;
        let mut fractions: Vec<f64> =
            (0..=step_count).map(|step| inside.start + span * step as f64 / step_count as f64).collect();
        if self.spacing_cells > 2.0 * self.pixel_cells {
            // The surface bends along the rows, the columns and the cells' diagonals.
            for normal in [DVec2::X, DVec2::Y, DVec2::ONE, DVec2::new(1.0, -1.0)] {
                let start = from.dot(normal);
                let change = (to - from).dot(normal);
                let [a, b] = [inside.start, inside.end].map(|fraction| start + change * fraction);
                let crossed = a.min(b).floor() as i64 + 1..a.max(b).ceil() as i64;
                fractions.extend(crossed.map(|line| (line as f64 - start) / change));
            }
            fractions.sort_unstable_by(f64::total_cmp);
        }
        fractions
    }
}

/// The pieces of one line, as they are collected.
#[derive(Default)]
struct Pieces {
    finished: Vec<Vec<DrapedPoint>>,
    open: Vec<DrapedPoint>,
}

impl Pieces {
    fn end_piece(&mut self) {
        if self.open.len() >= 2 {
            self.finished.push(std::mem::take(&mut self.open));
        }
        self.open.clear();
    }
}

/// Returns the fractions of an edge between which it lies in a rectangle (Liang and Barsky).
fn fractions_inside([from, to]: [DVec2; 2], [low, high]: Rect) -> Option<Range<f64>> {
    if !intersects([from.min(to), from.max(to)], [low, high]) || !(to - from).is_finite() {
        return None;
    }
    let mut inside = 0f64..1.0;
    for axis in (0..2).filter(|&axis| from[axis] != to[axis]) {
        let [a, b] = [low, high].map(|limit| (limit[axis] - from[axis]) / (to[axis] - from[axis]));
        inside = inside.start.max(a.min(b))..inside.end.min(a.max(b));
    }
    (!inside.is_empty()).then_some(inside)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edge_is_cut_where_it_enters_and_leaves() {
        let rect = [DVec2::ZERO, DVec2::splat(2.0)];
        assert_eq!(fractions_inside([DVec2::new(-2.0, 1.0), DVec2::new(6.0, 1.0)], rect), Some(0.25..0.5));
        assert_eq!(fractions_inside([DVec2::ONE, DVec2::ONE], rect), Some(0.0..1.0));
        assert_eq!(fractions_inside([DVec2::new(-2.0, 1.0), DVec2::new(1.0, 4.0)], rect), None);
    }
}
