//! Morton codes, which order the points of a grid along a Z-shaped curve. Near points mostly get near codes.

use glam::{IVec2, U64Vec2};

/// Interleaves the bits of two coordinates of up to 16 bits each. The bits of x are the even ones.
pub fn morton_code(position: IVec2) -> u32 {
    fn spread_bits(mut bits: u32) -> u32 {
        bits = (bits | bits << 8) & 0x00ff_00ff;
        bits = (bits | bits << 4) & 0x0f0f_0f0f;
        bits = (bits | bits << 2) & 0x3333_3333;
        (bits | bits << 1) & 0x5555_5555
    }
    spread_bits(position.x as u32) | spread_bits(position.y as u32) << 1
}

/// Interleaves the bits of two coordinates of up to 32 bits each.
#[inline(always)]
pub(crate) fn morton_code_u64(position: U64Vec2) -> u64 {
    #[inline(always)]
    fn spread_bits(mut bits: u64) -> u64 {
        bits = (bits | bits << 16) & 0x0000_ffff_0000_ffff;
        bits = (bits | bits << 8) & 0x00ff_00ff_00ff_00ff;
        bits = (bits | bits << 4) & 0x0f0f_0f0f_0f0f_0f0f;
        bits = (bits | bits << 2) & 0x3333_3333_3333_3333;
        (bits | bits << 1) & 0x5555_5555_5555_5555
    }
    spread_bits(position.x) | spread_bits(position.y) << 1
}

/// Inverts `morton_code`.
pub(crate) fn morton_position(code: u32) -> IVec2 {
    fn gather_even_bits(mut bits: u32) -> i32 {
        bits &= 0x5555_5555;
        bits = (bits | bits >> 1) & 0x3333_3333;
        bits = (bits | bits >> 2) & 0x0f0f_0f0f;
        bits = (bits | bits >> 4) & 0x00ff_00ff;
        ((bits | bits >> 8) & 0x0000_ffff) as i32
    }
    IVec2::new(gather_even_bits(code), gather_even_bits(code >> 1))
}
