//! Finds the collar of nodata round a picture with lossy compression.
//!
//! The compression leaves noise in the collar beside the picture, and can give a dark pixel within the picture the
//! nodata colour. So the collar starts from blocks that are plainly nodata, and grows a short way through the pixels
//! that are far nearer to nodata than the picture beside them is. A pixel gets the same answer in any window.

use glam::{I64Vec2, USizeVec2};

use crate::raster::window::Window;

/// The side of JPEG's blocks, in pixels.
const BLOCK_SIDE: usize = 8;
/// Compression changes a uniform colour by no more than this.
const ROUNDING_NOISE: f32 = 2.0;
/// The noise beside the picture is less than this fraction of the contrast there, or less than `MIN_TOLERANCE`.
const NOISE_PER_CONTRAST: f32 = 0.45;
const MIN_TOLERANCE: f32 = 16.0;
/// How far the collar grows, in pixels. JPEG codes colour in blocks of 16, and its decoder blends their edges.
const GROWTH_PIXELS: usize = 24;
/// A collar too narrow to fill a block is known by this many pixels of nodata in a block's part of the file's border.
const MIN_BORDER_PIXELS: usize = 3;

/// Returns the pixels of a file that decide which of those in `window` are collar.
pub fn context_window(window: Window, file: Window) -> Window {
    let block = I64Vec2::splat(BLOCK_SIDE as i64);
    let padded = window.padded(block + GROWTH_PIXELS as i64);
    let corner = padded.corner.div_euclid(block) * block;
    let end = (padded.end() + block - 1).div_euclid(block) * block;
    Window { corner, size: end - corner }.intersection(file).unwrap_or(window)
}

/// Returns for each pixel of a [`context_window`] whether it is collar. `distances` say how far each is from nodata,
/// in the band in which it is farthest.
pub fn find_collar(distances: &[f32], context: Window, file: Window) -> Vec<bool> {
    let mut is_collar = vec![false; distances.len()];
    // A fold has no early exit, so unlike `any` it is vectorized.
    if !distances.iter().fold(false, |found, &distance| found | (distance <= ROUNDING_NOISE)) {
        return is_collar;
    }
    let blocks = Blocks::new(distances, context, file);
    let size = context.size.as_usizevec2();
    let pixel_at = |index: usize| USizeVec2::new(index % size.x, index / size.x);
    let is_seed = |&index: &usize| distances[index] <= ROUNDING_NOISE && blocks.at(pixel_at(index)).is_nodata();
    let mut front: Vec<usize> = (0..distances.len()).filter(is_seed).collect();
    for &index in &front {
        is_collar[index] = true;
    }
    for _ in 0..GROWTH_PIXELS {
        for index in std::mem::take(&mut front) {
            for pixel in neighbourhood(pixel_at(index), size) {
                let neighbour = pixel.y * size.x + pixel.x;
                if !is_collar[neighbour] && distances[neighbour] <= blocks.tolerance_at(pixel) {
                    is_collar[neighbour] = true;
                    front.push(neighbour);
                }
            }
        }
    }
    is_collar
}

#[derive(Clone, Default)]
struct Block {
    max_distance: f32,
    pixel_count: usize,
    nodata_count: usize,
    /// The pixels of nodata that lie on the file's border.
    border_nodata_count: usize,
}

impl Block {
    fn is_nodata(&self) -> bool {
        2 * self.nodata_count >= self.pixel_count || self.border_nodata_count >= MIN_BORDER_PIXELS
    }
}

/// The blocks of a window, in row-major order.
struct Blocks {
    counts: USizeVec2,
    blocks: Vec<Block>,
}

impl Blocks {
    fn new(distances: &[f32], context: Window, file: Window) -> Self {
        let size = context.size.as_usizevec2();
        let counts = (size + BLOCK_SIDE - 1) / BLOCK_SIDE;
        let mut blocks = vec![Block::default(); counts.element_product()];
        for (y, row) in distances.chunks(size.x).enumerate() {
            for (x, &distance) in row.iter().enumerate() {
                let block = &mut blocks[y / BLOCK_SIDE * counts.x + x / BLOCK_SIDE];
                block.max_distance = block.max_distance.max(distance);
                block.pixel_count += 1;
                if distance <= ROUNDING_NOISE {
                    let in_file = context.corner + I64Vec2::new(x as i64, y as i64);
                    let is_on_border = in_file.min(file.size - 1 - in_file).min_element() == 0;
                    block.nodata_count += 1;
                    block.border_nodata_count += usize::from(is_on_border);
                }
            }
        }
        Self { counts, blocks }
    }

    fn at(&self, pixel: USizeVec2) -> &Block {
        &self.blocks[pixel.y / BLOCK_SIDE * self.counts.x + pixel.x / BLOCK_SIDE]
    }

    /// Returns how far from nodata the noise in a pixel may be.
    fn tolerance_at(&self, pixel: USizeVec2) -> f32 {
        let blocks = neighbourhood(pixel / BLOCK_SIDE, self.counts).map(|block| self.at(block * BLOCK_SIDE));
        blocks.map(|block| block.max_distance * NOISE_PER_CONTRAST).fold(MIN_TOLERANCE, f32::max)
    }
}

/// Returns a position and its eight neighbours, as far as they lie within `size`.
fn neighbourhood(centre: USizeVec2, size: USizeVec2) -> impl Iterator<Item = USizeVec2> {
    let start = centre.saturating_sub(USizeVec2::ONE);
    let end = (centre + 2).min(size);
    (start.y..end.y).flat_map(move |y| (start.x..end.x).map(move |x| USizeVec2::new(x, y)))
}
