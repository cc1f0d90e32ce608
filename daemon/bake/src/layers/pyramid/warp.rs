//! Finds where each texel of a dataset's tiles lies in a layer's raster.
//!
//! Transforming every texel would be slow, so a tile is split into blocks until bilinear interpolation of each block's
//! corners is accurate enough.

use glam::{DMat2, DVec2, USizeVec2};
use parking_lot::Mutex;
use serde::Serialize;
use terrain::codec::image_codec::{GUTTER, TEXTURE_SIDE};
use terrain::geometry::rect::{Rect, bounding_rect, grid_points};
use terrain::tile::{DEEPEST_LEVEL, RasterShape, TileKey};

use super::texel_rect::TexelRect;
use crate::error::{Error, Result};
use crate::geo::{Grid, GridTransform};
use crate::raster::Window;

/// How far from its true position a texel may be sampled, in the layer's pixels. It trades accuracy for fewer blocks.
const MAX_ERROR_PIXELS: f64 = 0.05;
/// The most pixels that are read for one block.
const MAX_BLOCK_PIXELS: usize = 1 << 20;
/// The most tiles in the finest level of a layer.
const MAX_TILES: u64 = 20_000_000;
/// How many pixels a resampling filter reads beyond the one that it is centred in.
const FILTER_RADIUS_PIXELS: i64 = 3;
/// The overlap of two grids is found from this many points along each axis.
const OVERLAP_POINTS_PER_AXIS: usize = 65;
/// A number of pixels that is beyond any raster, and is still exact as an integer.
const FAR_PIXELS: f64 = 1e9;

/// A rectangle of a tile's texels, over which the mapping to the layer's pixels is bilinear. It goes into the tile's
/// digest.
///
/// Its positions are in pixels, counted from the centre of its window's first pixel.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct WarpBlock {
    /// The first texel in the tile.
    corner: USizeVec2,
    /// The numbers of columns and rows of texels.
    pub size: USizeVec2,
    /// The pixels that the block reads, which are all within the layer.
    pub window: Window,
    /// The positions of the corner texels, in row-major order.
    corner_positions: [DVec2; 4],
    /// The positions of the layer's outer edges.
    pub layer_edges: Rect,
}

/// One row of a block's texels.
pub struct WarpRow {
    /// The index of the row's first texel in the tile.
    pub first_index: usize,
    first_position: DVec2,
    /// The step from one texel to the next, in pixels.
    pub step: DVec2,
}

impl WarpRow {
    /// Returns the position of the row's `i`th texel, in the pixels of the block's window.
    #[inline(always)]
    pub fn position(&self, i: usize) -> DVec2 {
        self.first_position + self.step * i as f64
    }
}

impl WarpBlock {
    /// Returns the block's rows, from top to bottom.
    pub fn rows(&self) -> impl Iterator<Item = WarpRow> {
        let [top_left, top_right, bottom_left, bottom_right] = self.corner_positions;
        let step_counts = self.size.saturating_sub(USizeVec2::ONE).max(USizeVec2::ONE).as_dvec2();
        (0..self.size.y).map(move |y| {
            let fraction = y as f64 / step_counts.y;
            let left = top_left.lerp(bottom_left, fraction);
            let right = top_right.lerp(bottom_right, fraction);
            WarpRow {
                first_index: (self.corner.y + y) * TEXTURE_SIDE + self.corner.x,
                first_position: left,
                step: (right - left) / step_counts.x,
            }
        })
    }
}

/// The mapping from the tiles of a dataset to the raster of a layer. Any thread may use it.
pub struct Warp {
    dataset: Grid,
    layer: Grid,
    /// A pool of transforms from the dataset to the layer, which grows to the number of threads that work at once.
    idle_transforms: Mutex<Vec<GridTransform>>,
    /// The part of the dataset's grid that the layer may cover.
    covered_rect: Rect,
    pixels_per_cell: PixelsPerCell,
}

/// The median number of the layer's pixels along a cell of the dataset.
struct PixelsPerCell {
    by_axis: DVec2,
    /// It is taken, at each place, along the axis that has more.
    most: f64,
}

/// A point that lies on both grids.
struct SharedPoint {
    in_dataset: DVec2,
    in_layer: DVec2,
}

impl Warp {
    /// Returns `None` if the layer lies wholly outside the dataset.
    pub fn new(dataset: Grid, layer: Grid) -> Result<Option<Self>> {
        let layer_from_dataset = GridTransform::new(&dataset, &layer)?;
        let dataset_from_layer = GridTransform::new(&layer, &dataset)?;
        let shared = shared_points(dataset.shape, layer.shape, &layer_from_dataset, &dataset_from_layer);
        let [min, max] = bounding_rect(shared.iter().map(|point| point.in_dataset));
        let extent_cells = (max - min).max_element();
        let Some(pixels_per_cell) = median_pixels_per_cell(&shared, extent_cells, &layer_from_dataset) else {
            return Ok(None);
        };
        let margin_cells = extent_cells / 16.0;
        let covered_rect = [(min - margin_cells).max(DVec2::ZERO), (max + margin_cells).min(dataset.shape.cells())];
        let idle_transforms = Mutex::new(vec![layer_from_dataset]);
        Ok(Some(Self { dataset, layer, idle_transforms, covered_rect, pixels_per_cell }))
    }

    pub fn dataset_shape(&self) -> RasterShape {
        self.dataset.shape
    }

    /// Returns the size of a pixel of the layer along each axis of the dataset's grid, in cells.
    pub fn pixel_cells(&self) -> DVec2 {
        self.pixels_per_cell.by_axis.recip()
    }

    /// Returns the tiles that the layer may cover, in row-major order. They are of the coarsest level whose texels span
    /// at most `max_pixels_per_texel`.
    pub fn finest_tiles(&self, max_pixels_per_texel: f64) -> Result<Vec<TileKey>> {
        let shape = self.dataset.shape;
        // Two percent over the bound is allowed, since avoiding that is not worth four times the tiles.
        let max_texel_cells = 1.02 * max_pixels_per_texel / self.pixels_per_cell.most;
        let level = (max_texel_cells.log2().floor() as i8).clamp(DEEPEST_LEVEL, shape.root().level);
        let gutter_cells = GUTTER as f64 * 2f64.powi(level.into());
        let [min, max] = self.covered_rect;
        let first = shape.tile_at(min - gutter_cells, level);
        let last = shape.tile_at(max + gutter_cells, level);
        if u64::from(last.x - first.x + 1) * u64::from(last.y - first.y + 1) > MAX_TILES {
            return Err(Error::Source(format!("it makes more than {MAX_TILES} tiles; split it into several layers")));
        }
        Ok((first.y..=last.y).flat_map(|y| (first.x..=last.x).map(move |x| TileKey { level, x, y })).collect())
    }

    /// Splits a tile into the blocks that the layer may cover. They leave out the texels beyond the dataset's edge.
    pub fn blocks(&self, key: TileKey) -> Result<Vec<WarpBlock>> {
        let idle = self.idle_transforms.lock().pop();
        let transform = match idle {
            Some(transform) => transform,
            None => GridTransform::new(&self.dataset, &self.layer)?,
        };
        let grid_position =
            |texel: USizeVec2| key.origin() + (texel.as_dvec2() + 0.5 - GUTTER as f64) * key.texel_cells();
        let mut blocks = Vec::new();
        let mut stack = vec![TexelRect::on_dataset(self.dataset.shape, key)];
        while let Some(rect) = stack.pop() {
            let probes = transform.apply(grid_points([grid_position(rect.start), grid_position(rect.end - 1)], 3));
            let corners = [probes[0], probes[2], probes[6], probes[8]];
            let window = self.window_around(corners);
            if is_bilinear(corners, &probes) && window.is_none_or(|window| window.area() <= MAX_BLOCK_PIXELS) {
                if let Some(window) = window {
                    blocks.push(self.block(rect, corners, window));
                }
            } else if rect.end - rect.start != USizeVec2::ONE && probes.iter().any(|probe| probe.is_finite()) {
                let (first_half, second_half) = split_longer_side(rect);
                stack.extend([second_half, first_half]);
            }
        }
        self.idle_transforms.lock().push(transform);
        Ok(blocks)
    }

    /// Returns the layer's pixels that a filter reads between four positions, or `None` if there are none.
    fn window_around(&self, corners: [DVec2; 4]) -> Option<Window> {
        let far = DVec2::splat(FAR_PIXELS);
        let [min, max] = bounding_rect(corners).map(|position| position.clamp(-far, far).floor().as_i64vec2());
        let window = Window { corner: min - FILTER_RADIUS_PIXELS, size: max - min + 2 * FILTER_RADIUS_PIXELS + 2 };
        window.intersection(Window::covering(self.layer.shape))
    }

    fn block(&self, rect: TexelRect, corners: [DVec2; 4], window: Window) -> WarpBlock {
        let origin = window.corner.as_dvec2();
        let layer_size = Window::covering(self.layer.shape).size.as_dvec2();
        // A layer has no edge along an axis on which it spans the whole Earth.
        let extension = DVec2::select(self.layer.spans_the_earth(), DVec2::splat(FAR_PIXELS), DVec2::ZERO);
        WarpBlock {
            corner: rect.start,
            size: rect.end - rect.start,
            window,
            corner_positions: corners.map(|position| position - origin),
            layer_edges: [-0.5 - origin - extension, layer_size - 0.5 - origin + extension],
        }
    }
}

/// Samples the overlap of two grids. Either may be far smaller than the other, so points of each are tried on the
/// other.
fn shared_points(
    dataset: RasterShape,
    layer: RasterShape,
    layer_from_dataset: &GridTransform,
    dataset_from_layer: &GridTransform,
) -> Vec<SharedPoint> {
    let layer_min = DVec2::splat(-0.5);
    let layer_max = layer.cells() + 0.5;
    let mut candidates = dataset_from_layer.apply(grid_points([layer_min, layer_max], OVERLAP_POINTS_PER_AXIS));
    candidates.retain(|position| position.is_finite());
    let layer_bounds = bounding_rect(candidates.iter().copied());
    let clamped_layer_bounds = layer_bounds.map(|corner| corner.max(DVec2::ZERO).min(dataset.cells()));
    candidates.extend(grid_points([DVec2::ZERO, dataset.cells()], OVERLAP_POINTS_PER_AXIS));
    candidates.extend(grid_points(clamped_layer_bounds, OVERLAP_POINTS_PER_AXIS));

    let is_on_layer =
        |position: DVec2| position.cmpge(layer_min - 1e-3).all() && position.cmple(layer_max + 1e-3).all();
    let layer_positions = layer_from_dataset.apply(candidates.clone());
    let mut shared = Vec::new();
    for (in_dataset, in_layer) in candidates.into_iter().zip(layer_positions) {
        if dataset.contains(in_dataset) && is_on_layer(in_layer) {
            shared.push(SharedPoint { in_dataset, in_layer });
        }
    }
    shared
}

/// Estimates the mapping's scale by finite differences at each shared point, and returns the median.
fn median_pixels_per_cell(
    shared: &[SharedPoint],
    extent_cells: f64,
    layer_from_dataset: &GridTransform,
) -> Option<PixelsPerCell> {
    let step_cells = extent_cells.clamp(1e-3, 1e3) / 1e3;
    let stepped_along = |axis: DVec2| {
        layer_from_dataset.apply(shared.iter().map(|point| point.in_dataset + axis * step_cells).collect())
    };
    let stepped_x = stepped_along(DVec2::X);
    let stepped_y = stepped_along(DVec2::Y);
    let mut scales = Vec::new();
    for (i, point) in shared.iter().enumerate() {
        let jacobian = DMat2::from_cols(stepped_x[i] - point.in_layer, stepped_y[i] - point.in_layer) / step_cells;
        if jacobian.is_finite() {
            scales.push(DVec2::new(jacobian.x_axis.length(), jacobian.y_axis.length()));
        }
    }
    let mut median = |of: fn(DVec2) -> f64| {
        scales.sort_by(|&a, &b| of(a).total_cmp(&of(b)));
        scales.get(scales.len() / 2).copied().map(of)
    };
    let by_axis = DVec2::new(median(|scale| scale.x)?, median(|scale| scale.y)?);
    Some(PixelsPerCell { by_axis, most: median(DVec2::max_element)? })
}

/// Returns whether interpolating four corners gives a 3 x 3 grid of transformed points accurately enough.
fn is_bilinear([top_left, top_right, bottom_left, bottom_right]: [DVec2; 4], probes: &[DVec2]) -> bool {
    probes.iter().enumerate().all(|(i, &probe)| {
        let fraction = DVec2::new((i % 3) as f64, (i / 3) as f64) / 2.0;
        let top = top_left.lerp(top_right, fraction.x);
        let bottom = bottom_left.lerp(bottom_right, fraction.x);
        top.lerp(bottom, fraction.y).distance(probe) < MAX_ERROR_PIXELS
    })
}

fn split_longer_side(rect: TexelRect) -> (TexelRect, TexelRect) {
    let size = rect.end - rect.start;
    let axis = if size.x > size.y { 0 } else { 1 };
    let middle = rect.start[axis] + size[axis] / 2;
    let mut first_half = rect;
    let mut second_half = rect;
    first_half.end[axis] = middle;
    second_half.start[axis] = middle;
    (first_half, second_half)
}
