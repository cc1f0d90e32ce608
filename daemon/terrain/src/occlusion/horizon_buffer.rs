//! The occlusion horizon: how high the ground rises in each column of an upright plane, within each of many depths.
//!
//! A ray that starts above the ground and passes under a point of it has hit the ground on the way. So whatever lies
//! beyond a ridge and below it is hidden. Ridges are sorted into *slices* by their ground depth, so they may be added in
//! any order.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use glam::{Vec2, Vec3};
use multiversion::multiversion;

use super::horizon_plane::{HorizonPlane, HorizonSpan};

/// The safety margin of every test. It is several times what a rasterizer with eight subpixel bits moves a vertex.
pub(super) const MARGIN_COLUMNS: f32 = 0.08;
/// A horizon has two to this power slices to each halving of the depth. With more, a ridge hides what lies closer
/// behind it, and the slices span a smaller range of depths.
pub(super) const SLICE_BITS: u32 = 5;
/// Heights are kept in this many steps to the width of a column.
const HEIGHT_STEPS: f32 = 8.0;
const SLICE_COUNT: usize = 384;
/// The columns that are compared at once.
const SIMD_LANES: usize = 16;

/// The ridges that have been added so far, against which boxes and triangles are tested.
pub struct HorizonBuffer {
    pub plane: HorizonPlane,
    /// The height of the highest ridge in each column, slice by slice. Padding allows reading `SIMD_LANES` anywhere.
    heights: Vec<i16>,
    /// What has been raised since the last call of `propagate`.
    dirty: DirtyRegion,
    /// A depth's slice comes from the leading bits of its float: shifted right by this, and less `slice_bias`.
    slice_shift: u32,
    slice_bias: i32,
}

/// Some columns, from a slice outward.
struct DirtyRegion {
    first_slice: usize,
    first_column: usize,
    last_column: usize,
}

impl DirtyRegion {
    const NOTHING: Self = Self { first_slice: SLICE_COUNT, first_column: usize::MAX, last_column: 0 };
}

/// The bounds of something that is to be tested, in the buffer's integers. The upper bounds are negated, so that a union
/// is the minimum of each field.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub(super) struct Occludee {
    first_column: i16,
    /// The last slice that is wholly nearer, or -1 if no ridge can hide it.
    slice: i16,
    /// The negative of the column after the last.
    negated_end_column: i16,
    /// The negative of the greatest height.
    negated_top: i16,
}

impl Occludee {
    /// Returns the bounds of a triangle, given those of its corners.
    #[inline(always)]
    pub fn union([a, b, c]: [Self; 3]) -> Self {
        Self {
            first_column: a.first_column.min(b.first_column).min(c.first_column),
            slice: a.slice.min(b.slice).min(c.slice),
            negated_end_column: a.negated_end_column.min(b.negated_end_column).min(c.negated_end_column),
            negated_top: a.negated_top.min(b.negated_top).min(c.negated_top),
        }
    }
}

/// The column that one end of a ridge lies in, and the height at which the ridge leaves that column.
#[derive(Clone, Copy)]
pub(super) struct RidgeEnd {
    pub column: i16,
    pub exit_height: f32,
}

/// Rounds down and clamps to about the range of `i16`, in a way that vectorizes. NaN gives the lowest value.
#[inline(always)]
fn floor_to_i16(value: f32) -> i16 {
    /// Adding this leaves a rounded integer in a float's low bits.
    const ROUNDING_BIAS: f32 = (3 << 22) as f32;
    let value = if value > -32_000.0 { value } else { -32_000.0 };
    let value = if value < 32_000.0 { value } else { 32_000.0 };
    (value - 0.5 + ROUNDING_BIAS).to_bits() as i16
}

/// Raises some columns of each slice to those of the slice before.
#[multiversion(targets("x86_64+avx2"))]
fn propagate_outward(slices: &mut [i16], width: usize, columns: Range<usize>) {
    let mut slices = slices.chunks_exact_mut(width).map(|slice| &mut slice[columns.clone()]);
    let mut nearer = slices.next().unwrap_or_default();
    for slice in slices {
        for (height, &nearer_height) in slice.iter_mut().zip(&*nearer) {
            *height = nearer_height.max(*height);
        }
        nearer = slice;
    }
}

impl HorizonBuffer {
    /// Returns an empty horizon. Its slices go inward from `far_m`, `2^slice_bits` to each halving of the depth.
    pub fn new(plane: HorizonPlane, far_m: f64, slice_bits: u32) -> Self {
        let slice_shift = f32::MANTISSA_DIGITS - 1 - slice_bits;
        let slice_bias = ((far_m as f32).to_bits() >> slice_shift) as i32 - SLICE_COUNT as i32 + 2;
        let heights = vec![i16::MIN; SLICE_COUNT * plane.column_count + SIMD_LANES];
        Self { plane, heights, dirty: DirtyRegion::NOTHING, slice_shift, slice_bias }
    }

    /// Makes each slice hold the nearer slices' ridges too. It must be called between adding ridges and testing.
    pub fn propagate(&mut self) {
        let dirty = std::mem::replace(&mut self.dirty, DirtyRegion::NOTHING);
        let width = self.plane.column_count;
        let slices = &mut self.heights[dirty.first_slice * width..SLICE_COUNT * width];
        propagate_outward(slices, width, dirty.first_column..dirty.last_column + 1);
    }

    /// Returns the last slice whose ridges are all nearer than a ground depth.
    #[inline(always)]
    fn slice_before(&self, depth_m: f32) -> i32 {
        (depth_m.to_bits() as i32 >> self.slice_shift) - self.slice_bias
    }

    /// Returns the slice of a ridge at a ground depth. It is `SLICE_COUNT` or more for one that is too far.
    #[inline(always)]
    fn slice_of(&self, depth_m: f32) -> usize {
        (self.slice_before(depth_m) + 1).max(0) as usize
    }

    /// Converts a span to the buffer's integers, rounding outward. Only its top and its nearest depth matter.
    #[inline(always)]
    pub(super) fn occludee(&self, HorizonSpan { low, high }: HorizonSpan) -> Occludee {
        let first_column = floor_to_i16(low.x - MARGIN_COLUMNS);
        let end_column = floor_to_i16(high.x + (MARGIN_COLUMNS + 1.0));
        let column_count = self.plane.column_count as i16;
        let is_within_columns = (first_column >= 0) & (end_column <= column_count);
        let can_be_hidden = (low.z >= 0.0) & (self.plane.covers_view | is_within_columns);
        Occludee {
            first_column: first_column.min(column_count).max(0),
            slice: if can_be_hidden { self.slice_before(low.z).clamp(-1, SLICE_COUNT as i32 - 1) as i16 } else { -1 },
            negated_end_column: -end_column.min(column_count).max(0),
            negated_top: -floor_to_i16(high.y * HEIGHT_STEPS + 1.0),
        }
    }

    /// Whether all of a span is behind ridges, for rays that start above the ground.
    pub fn hides(&self, span: HorizonSpan) -> bool {
        self.hides_occludee(self.occludee(span))
    }

    /// Does the test of `hides` for a span that has been converted already.
    #[inline(always)]
    pub(super) fn hides_occludee(&self, occludee: Occludee) -> bool {
        let Occludee { first_column, slice, negated_end_column, negated_top } = occludee;
        let start = slice.max(0) as usize * self.plane.column_count + first_column as usize;
        let column_count = -negated_end_column - first_column;
        let top = -negated_top;
        // Most occludees are narrow, so the first lanes are tested without a branch.
        let mut is_visible = slice < 0;
        for (lane, &height) in self.heights[start..][..SIMD_LANES].iter().enumerate() {
            is_visible |= ((lane as i16) < column_count) & (height <= top);
        }
        if column_count > SIMD_LANES as i16 && !is_visible {
            return self.heights[start..][..column_count as usize].iter().all(|&height| height > top);
        }
        !is_visible
    }

    /// Whether a point, given by its offset from the eye, lies in one of the columns and above that column's ridges.
    #[inline]
    pub fn shows(&self, offset: Vec3) -> bool {
        let Vec3 { x: column, y: height, z: depth_m } = self.plane.project(offset);
        let slice = self.slice_before(depth_m).clamp(0, SLICE_COUNT as i32 - 1) as usize;
        (0.0..self.plane.column_count as f32).contains(&column)
            && height * HEIGHT_STEPS > f32::from(self.heights[slice * self.plane.column_count + column as usize])
    }

    /// Returns the height, in columns, below which all of a span's columns are hidden at its depth.
    pub fn lowest_ridge_height(&self, span: HorizonSpan) -> Option<f32> {
        let Occludee { first_column, slice, negated_end_column, .. } = self.occludee(span);
        let heights = &self.heights[usize::try_from(slice).ok()? * self.plane.column_count..];
        let lowest = *heights.get(first_column as usize..-negated_end_column as usize)?.iter().min()?;
        (lowest > i16::MIN).then(|| f32::from(lowest) / HEIGHT_STEPS)
    }

    /// Raises the columns that a ridge crosses from side to side, and returns its left and right end.
    /// Returns `None` if the ridge stays within one column, or is not on the plane.
    #[inline(always)]
    pub(super) fn add_ridge(&mut self, left: Vec2, right: Vec2, depth_m: f32) -> Option<[RidgeEnd; 2]> {
        let left_column = floor_to_i16(left.x);
        let right_column = floor_to_i16(right.x);
        let slope = (right.y - left.y) / (right.x - left.x);
        if left_column >= right_column || slope.is_nan() {
            return None;
        }
        let height_at = |column_border: i16| left.y + slope * (f32::from(column_border) - left.x);
        // A falling ridge is lowest at a column's right border, and a rising one at its left border.
        let to_lower_border = i16::from(slope < 0.0);
        let crossed_columns = (left_column + 1).max(0)..right_column.min(self.plane.column_count as i16);
        self.raise(self.slice_of(depth_m), crossed_columns, |column| height_at(column + to_lower_border));
        Some([
            RidgeEnd { column: left_column, exit_height: height_at(left_column + 1) },
            RidgeEnd { column: right_column, exit_height: height_at(right_column) },
        ])
    }

    /// Raises one column, if the plane has it.
    #[inline(always)]
    pub(super) fn add_column(&mut self, column: i16, height: f32, depth_m: f32) {
        if (0..self.plane.column_count as i16).contains(&column) {
            self.raise(self.slice_of(depth_m), column..column + 1, |_| height);
        }
    }

    #[inline(always)]
    fn raise(&mut self, slice: usize, columns: Range<i16>, height_in: impl Fn(i16) -> f32) {
        if slice >= SLICE_COUNT || columns.is_empty() {
            return;
        }
        let first = columns.start as usize;
        let count = columns.len();
        for (height, column) in self.heights[slice * self.plane.column_count + first..][..count].iter_mut().zip(columns)
        {
            *height = floor_to_i16((height_in(column) - MARGIN_COLUMNS) * HEIGHT_STEPS).max(*height);
        }
        self.dirty = DirtyRegion {
            first_slice: self.dirty.first_slice.min(slice),
            first_column: self.dirty.first_column.min(first),
            last_column: self.dirty.last_column.max(first + count - 1),
        };
    }
}
