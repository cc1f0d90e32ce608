//! Smooth noise that is the same on every machine.

use glam::{IVec2, Mat2, Vec2};

/// From 0 to 1.
pub fn hash(at: IVec2, seed: u32) -> f32 {
    let mixed = (at.x as u32).wrapping_mul(0x9e37_79b1)
        ^ (at.y as u32).wrapping_mul(0x85eb_ca6b)
        ^ seed.wrapping_mul(0xc2b2_ae35);
    let mixed = (mixed ^ (mixed >> 15)).wrapping_mul(0x2c1b_3c6d);
    ((mixed ^ (mixed >> 13)).wrapping_mul(0x297a_2d39) >> 8) as f32 / (1 << 24) as f32
}

/// About -1 to 1, with features one unit apart.
fn smooth(at: Vec2, seed: u32) -> f32 {
    let (cell, inside) = (at.floor().as_ivec2(), at - at.floor());
    let ease = inside * inside * (3.0 - 2.0 * inside);
    let row =
        |y: i32| hash(cell + IVec2::new(0, y), seed) * (1.0 - ease.x) + hash(cell + IVec2::new(1, y), seed) * ease.x;
    2.0 * (row(0) * (1.0 - ease.y) + row(1) * ease.y) - 1.0
}

/// Octaves of it, each turned against the last so that no grid shows.
pub fn fractal(mut at: Vec2, octaves: u32, seed: u32) -> f32 {
    let mut sum = 0.0;
    for octave in 0..octaves {
        at = Mat2::from_cols_array(&[0.8, 0.6, -0.6, 0.8]) * at + 7.3;
        sum += smooth(at, seed + octave) * 0.55f32.powi(octave as i32);
        at *= 2.0;
    }
    sum * 0.6
}

/// From 0 at `from` to 1 at `to`, easing at both ends.
pub fn step(from: f32, to: f32, value: f32) -> f32 {
    let share = ((value - from) / (to - from)).clamp(0.0, 1.0);
    share * share * (3.0 - 2.0 * share)
}
