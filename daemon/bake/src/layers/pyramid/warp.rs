//! Where each texel of a dataset's tiles lies in a layer's raster.

use glam::{DMat2, DVec2, I64Vec2, USizeVec2};
use parking_lot::Mutex;
use terrain::codec::image_codec::{GUTTER, TEXTURE_SIDE};
use terrain::geometry::rect::{Rect, bounding_rect, grid_points};
use terrain::tile::{DEEPEST_LEVEL, TileKey};

use crate::error::{Error, Result};
use crate::geo::grid::{Grid, Regrid};
use crate::raster::mosaic::Window;

/// How far from its true place a texel may be taken, in the layer's pixels.
const TOLERANCE: f64 = 0.05;
/// The most pixels read at once.
const MOST_PIXELS: usize = 1 << 20;
const MOST_TILES: u64 = 20_000_000;
/// Pixels that a filter reads beyond the one that it is centred in.
const REACH: i64 = 3;

/// A rectangle of a tile's texels, over which the way to the layer is bilinear.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub struct Piece {
    pub corner: USizeVec2,
    pub size: USizeVec2,
    /// The pixels that it reads, all within the layer.
    pub window: Window,
    /// The places of its corner texels, in reading order, counted from the centre of the window's first pixel.
    places: [DVec2; 4],
    /// The layer's outer edges, counted in the same way.
    pub edges: Rect,
}

impl Piece {
    /// For each row of texels: its first index in the tile, its first place, and the step between places.
    pub fn rows(&self) -> impl Iterator<Item = (usize, DVec2, DVec2)> {
        let ([a, b, c, d], steps) =
            (self.places, self.size.saturating_sub(USizeVec2::ONE).max(USizeVec2::ONE).as_dvec2());
        (0..self.size.y).map(move |y| {
            let (left, right) = (a.lerp(c, y as f64 / steps.y), b.lerp(d, y as f64 / steps.y));
            ((self.corner.y + y) * TEXTURE_SIDE + self.corner.x, left, (right - left) / steps.x)
        })
    }
}

pub struct Warp<'a> {
    dataset: &'a Grid,
    layer: &'a Grid,
    /// From the dataset to the layer; as many as there have been threads at once.
    spare: Mutex<Vec<Regrid>>,
    /// The part of the dataset that the layer may cover.
    reach: Rect,
    /// The most pixels of the layer along a cell of the dataset.
    pixels_per_cell: f64,
}

impl<'a> Warp<'a> {
    /// `None` if the layer lies wholly beside the dataset.
    pub fn new(dataset: &'a Grid, layer: &'a Grid) -> Result<Option<Self>> {
        const POINTS: usize = 65;
        let (there, back) = (Regrid::new(dataset, layer)?, Regrid::new(layer, dataset)?);
        let (cells, edges) = (dataset.shape.cells(), [DVec2::splat(-0.5), layer.shape.cells() + 0.5]);
        let carried = |regrid: &Regrid, mut points: Vec<DVec2>| {
            regrid.apply(&mut points);
            points
        };
        // Either may be far smaller than the other, so points of each are tried on the other.
        let mut points = carried(&back, grid_points(edges, POINTS));
        points.retain(|at| at.is_finite());
        let [low, high] = bounding_rect(points.iter().copied());
        points.extend(grid_points([DVec2::ZERO, cells], POINTS));
        points.extend(grid_points([low.max(DVec2::ZERO).min(cells), high.max(DVec2::ZERO).min(cells)], POINTS));
        let within = |at: DVec2, [low, high]: Rect| at.cmpge(low - 1e-3).all() && at.cmple(high + 1e-3).all();
        let places = carried(&there, points.clone());
        let shared: Vec<(DVec2, DVec2)> = points
            .into_iter()
            .zip(places)
            .filter(|&(at, place)| dataset.shape.contains(at) && within(place, edges))
            .collect();
        let [low, high] = bounding_rect(shared.iter().map(|(at, _)| *at));

        let nudge = (high - low).max_element().clamp(1e-3, 1e3) / 1e3;
        let [across, down] =
            [DVec2::X, DVec2::Y].map(|axis| carried(&there, shared.iter().map(|(at, _)| *at + axis * nudge).collect()));
        let steps = shared
            .iter()
            .enumerate()
            .map(|(i, (_, place))| DMat2::from_cols(across[i] - place, down[i] - place) / nudge);
        let mut scales: Vec<f64> =
            steps.filter(DMat2::is_finite).map(|step| step.x_axis.length().max(step.y_axis.length())).collect();
        scales.sort_by(f64::total_cmp);
        let Some(&pixels_per_cell) = scales.get(scales.len() / 2) else { return Ok(None) };
        let margin = (high - low).max_element() / 16.0;
        let reach = [(low - margin).max(DVec2::ZERO), (high + margin).min(cells)];
        Ok(Some(Self { dataset, layer, spare: vec![there].into(), reach, pixels_per_cell }))
    }

    /// The tiles, in reading order, of the coarsest level whose texels span at most `pixels` of the layer's.
    pub fn tiles(&self, pixels: f64) -> Result<Vec<TileKey>> {
        let shape = self.dataset.shape;
        // A hair over the bound is not worth four times the tiles.
        let level =
            ((1.02 * pixels / self.pixels_per_cell).log2().floor() as i8).clamp(DEEPEST_LEVEL, shape.root().level);
        let margin = GUTTER as f64 * 2f64.powi(level.into());
        let [first, last] = [self.reach[0] - margin, self.reach[1] + margin].map(|at| shape.tile_at(at, level));
        if u64::from(last.x - first.x + 1) * u64::from(last.y - first.y + 1) > MOST_TILES {
            return Err(Error::Source(format!("it makes more than {MOST_TILES} tiles; split it into several layers")));
        }
        Ok((first.y..=last.y).flat_map(|y| (first.x..=last.x).map(move |x| TileKey { level, x, y })).collect())
    }

    /// The pieces of a tile that the layer may cover. They leave out the texels beyond the dataset's edge.
    pub fn pieces(&self, key: TileKey) -> Result<Vec<Piece>> {
        let spare = self.spare.lock().pop();
        let regrid = spare.map_or_else(|| Regrid::new(self.dataset, self.layer), Ok)?;
        let [first, end] = on_dataset(self.dataset.shape, key);
        let (mut pieces, mut waiting) = (Vec::new(), vec![(first, end - first)]);
        let whole = Window { corner: I64Vec2::ZERO, size: self.layer.shape.cells().as_i64vec2() + 1 };
        while let Some((corner, size)) = waiting.pop() {
            let centre = |texel: USizeVec2| key.origin() + (texel.as_dvec2() + 0.5 - GUTTER as f64) * key.texel_cells();
            let mut points = grid_points([centre(corner), centre(corner + size - 1)], 3);
            regrid.apply(&mut points);
            let places = [0, 2, 6, 8].map(|i| points[i]);
            let guess = |i: usize| {
                let [top, bottom] = [0, 2].map(|row| places[row].lerp(places[row + 1], (i % 3) as f64 / 2.0));
                top.lerp(bottom, (i / 3) as f64 / 2.0)
            };
            let [low, high] =
                bounding_rect(places).map(|at| at.clamp(DVec2::splat(-1e9), DVec2::splat(1e9)).floor().as_i64vec2());
            let window = Window { corner: low - REACH, size: high - low + 2 * REACH + 2 }.shared_with(whole);
            let straight = (0..9).all(|i| guess(i).distance(points[i]) < TOLERANCE);
            if straight && window.is_none_or(|window| window.area() <= MOST_PIXELS) {
                pieces.extend(window.map(|window| {
                    let origin = window.corner.as_dvec2();
                    let endless = DVec2::from(self.layer.spans_the_earth().map(|spans| if spans { 1e9 } else { 0.0 }));
                    let edges = [-0.5 - origin - endless, whole.size.as_dvec2() - 0.5 - origin + endless];
                    Piece { corner, size, window, places: places.map(|place| place - origin), edges }
                }));
            } else if size != USizeVec2::ONE && points.iter().any(|at| at.is_finite()) {
                let axis = if size.x > size.y { USizeVec2::X } else { USizeVec2::Y };
                let half = size / 2 * axis;
                waiting.extend([(corner + half, size - half), (corner, size - size * axis + half)]);
            }
        }
        self.spare.lock().push(regrid);
        Ok(pieces)
    }
}

/// The first of a tile's texels that lie on the dataset, gutter included, and the end of them.
pub fn on_dataset(shape: terrain::tile::RasterShape, key: TileKey) -> [USizeVec2; 2] {
    let texel = |at: DVec2| {
        ((at - key.origin()) / key.texel_cells() + GUTTER as f64).clamp(DVec2::ZERO, DVec2::splat(TEXTURE_SIDE as f64))
    };
    let first = texel(DVec2::ZERO).as_usizevec2();
    [first, texel(shape.cells()).round().as_usizevec2().max(USizeVec2::splat(GUTTER + 1))]
}

/// Repeats the texels on the dataset's edge outward, so that filtering does not fade the edge.
pub fn extend_edges<T: Copy>(texels: &mut [T], [first, end]: [USizeVec2; 2]) {
    if (first, end) != (USizeVec2::ZERO, USizeVec2::splat(TEXTURE_SIDE)) {
        for i in 0..TEXTURE_SIDE * TEXTURE_SIDE {
            let from = USizeVec2::new(i % TEXTURE_SIDE, i / TEXTURE_SIDE).clamp(first, end - 1);
            texels[i] = texels[from.y * TEXTURE_SIDE + from.x];
        }
    }
}
