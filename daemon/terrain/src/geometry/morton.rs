//! Morton codes, which order the points of a grid along a Z-shaped curve.

use glam::IVec2;

/// The position along a Z-shaped curve, on which near points mostly stay near.
pub fn morton_code(at: IVec2) -> u32 {
    let spread = |value: i32| {
        [(8, 0x00ff_00ff), (4, 0x0f0f_0f0f), (2, 0x3333_3333), (1, 0x5555_5555)]
            .into_iter()
            .fold(value as u32, |bits, (shift, mask)| (bits | bits << shift) & mask)
    };
    spread(at.x) | spread(at.y) << 1
}

pub(crate) fn morton_position(code: u32) -> IVec2 {
    let gather = |bits: u32| {
        [(1, 0x3333_3333), (2, 0x0f0f_0f0f), (4, 0x00ff_00ff), (8, 0x0000_ffff)]
            .into_iter()
            .fold(bits & 0x5555_5555, |bits, (shift, mask)| (bits | bits >> shift) & mask) as i32
    };
    IVec2::new(gather(code), gather(code >> 1))
}
