//! Lanczos filtering of premultiplied colours, with three lobes.

use std::f32::consts::PI;
use std::sync::LazyLock;

use glam::{DVec2, Vec4};
use multiversion::multiversion;
use terrain::codec::image_codec::{TEXTURE_SIDE, Texel};

use crate::layers::pyramid::builder::{FINE_SIDE, MARGIN};
use crate::layers::pyramid::warp::Piece;

const PHASES: usize = 64;
/// Pixels repeated around a window, so that no tap needs a bounds check of its own.
pub const PAD: usize = 4;

/// The taps for a point `phase` past the middle tap's centre, with the kernel `stretch` times as wide.
fn weights<const TAPS: usize>(phase: f32, stretch: f32) -> [f32; TAPS] {
    let sinc = |x: f32| if x.abs() < 1e-6 { 1.0 } else { (PI * x).sin() / (PI * x) };
    let distances: [f32; TAPS] = std::array::from_fn(|i| (i as f32 - (TAPS / 2 - 1) as f32 - phase) / stretch);
    let weights = distances.map(|x| sinc(x) * sinc(x / 3.0));
    weights.map(|weight| weight / weights.iter().sum::<f32>())
}

static TABLE: LazyLock<[[f32; 6]; PHASES]> =
    LazyLock::new(|| std::array::from_fn(|i| weights(i as f32 / PHASES as f32, 1.0)));

/// The lobes can leave a colour beyond its alpha, which no premultiplied colour is.
#[inline(always)]
fn texel(colour: Vec4) -> Texel {
    let alpha = if colour.w > 254.0 { 255.0 } else { colour.w.max(0.0) };
    (colour.with_w(alpha).clamp(Vec4::ZERO, Vec4::splat(alpha)) + 0.5).as_ivec4().to_array().map(|part| part as u8)
}

/// `pixels` are the piece's window with `PAD` all round, from 0 to 255.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn resample(piece: &Piece, pixels: &[Vec4], tile: &mut [Texel]) {
    let (table, width) = (&*TABLE, piece.window.size.x as usize + 2 * PAD);
    for (start, first, step) in piece.rows() {
        // The layer's edge is one texel soft.
        let per_pixel = 1.0 / step.length().clamp(1e-3, 1.0);
        for (i, out) in tile[start..][..piece.size.x].iter_mut().enumerate() {
            let at = first + step * i as f64;
            let inside = ((at - piece.edges[0]).min(piece.edges[1] - at).min_element() * per_pixel + 0.5).min(1.0);
            if inside <= 0.0 {
                continue;
            }
            let last = piece.window.size.as_dvec2() - 0.5;
            let fixed =
                ((at.clamp(DVec2::splat(-0.5), last) + PAD as f64) * PHASES as f64 + 0.5).as_uvec2().as_usizevec2();
            let (across, down) = (&table[fixed.x % PHASES], &table[fixed.y % PHASES]);
            let corner = (fixed.y / PHASES - 2) * width + fixed.x / PHASES - 2;
            // Down first: six whole pixels side by side fill three wide vectors.
            let mut columns = [0f32; 24];
            for (row, weight) in down.iter().enumerate() {
                let row: &[f32] = bytemuck::cast_slice(&pixels[corner + row * width..][..6]);
                columns.iter_mut().zip(row).for_each(|(sum, value)| *sum += weight * value);
            }
            let colour: Vec4 =
                columns.as_chunks().0.iter().zip(across).map(|(&column, weight)| Vec4::from(column) * weight).sum();
            *out = texel(colour * inside as f32);
        }
    }
}

/// From `FINE_SIDE` squared to `SIDE` squared.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn halve(fine: &[Texel]) -> Vec<Texel> {
    let weights: [f32; 12] = weights(0.5, 2.0);
    let mut tile = Vec::with_capacity(TEXTURE_SIDE * TEXTURE_SIDE);
    for y in 0..TEXTURE_SIDE {
        let mut columns = [0f32; FINE_SIDE * 4];
        for (row, weight) in fine[(2 * y + MARGIN - 5) * FINE_SIDE..].chunks(FINE_SIDE).zip(weights) {
            columns.iter_mut().zip(row.as_flattened()).for_each(|(sum, &value)| *sum += weight * f32::from(value));
        }
        let columns: &[[f32; 4]] = &columns.as_chunks().0[MARGIN - 5..];
        let filtered =
            |x: usize| columns[2 * x..].iter().zip(weights).map(|(&column, weight)| Vec4::from(column) * weight).sum();
        tile.extend((0..TEXTURE_SIDE).map(|x| texel(filtered(x))));
    }
    tile
}
