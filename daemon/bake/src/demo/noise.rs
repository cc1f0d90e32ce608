//! Value noise that is the same on every machine.

use glam::{IVec2, Mat2, Vec2};

/// Returns a pseudo-random number from 0 to 1 for a grid point.
pub fn hash(point: IVec2, seed: u32) -> f32 {
    let mixed = (point.x as u32).wrapping_mul(0x9e37_79b1)
        ^ (point.y as u32).wrapping_mul(0x85eb_ca6b)
        ^ seed.wrapping_mul(0xc2b2_ae35);
    let mixed = (mixed ^ (mixed >> 15)).wrapping_mul(0x2c1b_3c6d);
    let mixed = (mixed ^ (mixed >> 13)).wrapping_mul(0x297a_2d39);
    (mixed >> 8) as f32 / (1 << 24) as f32
}

/// Returns smooth noise from about -1 to 1, with features one unit apart.
fn value_noise(position: Vec2, seed: u32) -> f32 {
    let cell = position.floor().as_ivec2();
    let fraction = position - position.floor();
    let eased = fraction * fraction * (3.0 - 2.0 * fraction);
    let corner = |x: i32, y: i32| hash(cell + IVec2::new(x, y), seed);
    let along_row = |y: i32| corner(0, y) * (1.0 - eased.x) + corner(1, y) * eased.x;
    2.0 * (along_row(0) * (1.0 - eased.y) + along_row(1) * eased.y) - 1.0
}

/// Sums octaves of value noise. Each is rotated against the last, so that no grid shows.
pub fn fractal_noise(mut position: Vec2, octaves: u32, seed: u32) -> f32 {
    let rotation = Mat2::from_cols_array(&[0.8, 0.6, -0.6, 0.8]);
    let mut sum = 0.0;
    for octave in 0..octaves {
        position = rotation * position + 7.3;
        sum += value_noise(position, seed + octave) * 0.55f32.powi(octave as i32);
        position *= 2.0;
    }
    sum * 0.6
}

/// Returns 0 at `from` and 1 at `to`, and eases at both ends. `from` may be the greater.
pub fn smoothstep(from: f32, to: f32, value: f32) -> f32 {
    let t = ((value - from) / (to - from)).clamp(0.0, 1.0);
    t * t * (3.0 - 2.0 * t)
}
