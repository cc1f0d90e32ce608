//! Resamples and downsamples premultiplied colours with a three-lobed Lanczos filter.

use std::f32::consts::PI;
use std::sync::LazyLock;

use glam::{DVec2, USizeVec2, Vec4};
use multiversion::multiversion;
use terrain::codec::image_codec::{TEXTURE_SIDE, Texel};

use super::texel_source::{FILTER_MARGIN, FINE_SIDE};
use super::warp::WarpBlock;

/// The number of pixels along each axis that the filter reads when it resamples.
const TAPS: usize = 6;
/// The number of positions within a pixel for which weights are tabulated. It trades table size for accuracy.
const PHASES: usize = 64;
/// The number of pixels repeated around a window, so that no tap needs clamping.
const PADDING: usize = 4;

static WEIGHTS_BY_PHASE: LazyLock<[[f32; TAPS]; PHASES]> =
    LazyLock::new(|| std::array::from_fn(|i| kernel_weights(i as f32 / PHASES as f32, 1.0)));

/// Returns the normalized weights for a point that is `phase` pixels past the centre of tap `COUNT / 2 - 1`, with the
/// kernel made `scale` times as wide.
fn kernel_weights<const COUNT: usize>(phase: f32, scale: f32) -> [f32; COUNT] {
    let sinc = |x: f32| if x.abs() < 1e-6 { 1.0 } else { (PI * x).sin() / (PI * x) };
    let distances: [f32; COUNT] = std::array::from_fn(|i| (i as f32 - (COUNT / 2 - 1) as f32 - phase) / scale);
    let weights = distances.map(|x| sinc(x) * sinc(x / 3.0));
    let total: f32 = weights.iter().sum();
    weights.map(|weight| weight / total)
}

/// Rounds a filtered colour. The negative lobes can leave a channel above its alpha, so it is clamped to that.
#[inline(always)]
fn to_texel(colour: Vec4) -> Texel {
    let alpha = if colour.w > 254.0 { 255.0 } else { colour.w.max(0.0) };
    let clamped = colour.with_w(alpha).clamp(Vec4::ZERO, Vec4::splat(alpha));
    (clamped + 0.5).as_ivec4().to_array().map(|channel| channel as u8)
}

/// Makes the input of [`resample`] for a window of `size` pixels. `pixel` gives the colour at a row-major index.
pub fn padded_pixels(size: USizeVec2, pixel: impl Fn(usize) -> Vec4) -> Vec<Vec4> {
    let padded_size = size + 2 * PADDING;
    let mut pixels = Vec::with_capacity(padded_size.element_product());
    for y in 0..padded_size.y {
        let row_start = y.saturating_sub(PADDING).min(size.y - 1) * size.x;
        pixels.extend((0..padded_size.x).map(|x| pixel(row_start + x.saturating_sub(PADDING).min(size.x - 1))));
    }
    pixels
}

/// Writes a block's texels into a tile. `pixels` come from [`padded_pixels`], with channels from 0 to 255.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn resample(block: &WarpBlock, pixels: &[Vec4], tile: &mut [Texel]) {
    let weights_by_phase = &*WEIGHTS_BY_PHASE;
    let padded_width = block.window.size.x as usize + 2 * PADDING;
    let window_end = block.window.size.as_dvec2() - 0.5;
    let [layer_min, layer_max] = block.layer_edges;
    for row in block.rows() {
        let texels_per_pixel = 1.0 / row.step.length().clamp(1e-3, 1.0);
        for (i, texel) in tile[row.first_index..][..block.size.x].iter_mut().enumerate() {
            let position = row.position(i);
            // The layer's edge is antialiased over one texel.
            let edge_distance = (position - layer_min).min(layer_max - position).min_element();
            let coverage = (edge_distance * texels_per_pixel + 0.5).min(1.0);
            if coverage <= 0.0 {
                continue;
            }
            let padded_position = position.clamp(DVec2::splat(-0.5), window_end) + PADDING as f64;
            let fixed_point = (padded_position * PHASES as f64 + 0.5).as_uvec2().as_usizevec2();
            let x_weights = &weights_by_phase[fixed_point.x % PHASES];
            let y_weights = &weights_by_phase[fixed_point.y % PHASES];
            let first_tap = (fixed_point.y / PHASES - 2) * padded_width + fixed_point.x / PHASES - 2;

            // The columns are filtered first, since six pixels side by side fill three AVX registers.
            let mut column_sums = [0f32; 4 * TAPS];
            for (y, weight) in y_weights.iter().enumerate() {
                let channels: &[f32] = bytemuck::cast_slice(&pixels[first_tap + y * padded_width..][..TAPS]);
                for (sum, channel) in column_sums.iter_mut().zip(channels) {
                    *sum += weight * channel;
                }
            }
            let colour = weighted_sum(column_sums.as_chunks().0, x_weights);
            *texel = to_texel(colour * coverage as f32);
        }
    }
}

/// Makes a tile from `FINE_SIDE` squared texels of the level below.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn downsample(fine: &[Texel]) -> Vec<Texel> {
    /// The row and the column of `fine` under the first tap of the first texel.
    const FIRST_TAP: usize = FILTER_MARGIN - (TAPS - 1);
    let weights: [f32; 2 * TAPS] = kernel_weights(0.5, 2.0);
    let mut tile = Vec::with_capacity(TEXTURE_SIDE * TEXTURE_SIDE);
    for y in 0..TEXTURE_SIDE {
        let mut column_sums = [0f32; 4 * FINE_SIDE];
        for (row, weight) in fine[(2 * y + FIRST_TAP) * FINE_SIDE..].chunks(FINE_SIDE).zip(weights) {
            for (sum, &channel) in column_sums.iter_mut().zip(row.as_flattened()) {
                *sum += weight * f32::from(channel);
            }
        }
        let columns: &[[f32; 4]] = &column_sums.as_chunks().0[FIRST_TAP..];
        tile.extend((0..TEXTURE_SIDE).map(|x| to_texel(weighted_sum(&columns[2 * x..], &weights))));
    }
    tile
}

#[inline(always)]
fn weighted_sum<const COUNT: usize>(colours: &[[f32; 4]], weights: &[f32; COUNT]) -> Vec4 {
    colours.iter().zip(weights).map(|(&colour, weight)| Vec4::from(colour) * weight).sum()
}
