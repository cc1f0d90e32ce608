//! How high the ground rises in each column of an upright plane, within each of many distances.
//!
//! A ray that starts above the ground and passes under a point of it has hit it on the way. So whatever lies beyond a
//! ridge and below it is hidden. Ridges are filed by their reach, so they may come in any order.

use std::ops::Range;

use glam::{Vec2, Vec3};
use multiversion::multiversion;

use super::horizon_plane::{HorizonPlane, HorizonSpan};

/// In columns. It is several times what a rasterizer with eight bits to a pixel moves a vertex.
pub const MARGIN: f32 = 0.08;
/// Heights are kept in this many steps to a column.
const STEPS: f32 = 8.0;
const RINGS: usize = 384;
/// Columns that are compared at once.
const LANES: usize = 16;

pub struct HorizonBuffer {
    pub plane: HorizonPlane,
    /// Ring by ring, the height of the highest ridge in each column; and room to read `LANES` anywhere.
    crests: Vec<i16>,
    /// What has been raised since the horizon was last complete.
    raised: DirtyRegion,
    /// A reach's ring is its leading bits, less `first_ring`.
    shift: u32,
    first_ring: i32,
}

/// Some columns, from a ring outward.
struct DirtyRegion {
    first_ring: usize,
    first_column: usize,
    last_column: usize,
}

impl DirtyRegion {
    const NOTHING: Self = Self { first_ring: RINGS, first_column: usize::MAX, last_column: 0 };
}

/// Where something lies in the horizon: its first column, its last ring that is wholly nearer, and the negatives of
/// the column past its last and of its top. So the place of several things is the least of each number.
pub type Place = [i16; 4];

#[inline(always)]
pub fn place_of([a, b, c]: [Place; 3]) -> Place {
    let least = |i: usize| a[i].min(b[i]).min(c[i]);
    [least(0), least(1), least(2), least(3)]
}

/// Rounds down a number within `i16`'s range. NaN gives the lowest.
#[inline(always)]
fn whole(value: f32) -> i16 {
    /// Adding this leaves a whole number in the low bits.
    const SHIFTER: f32 = (3 << 22) as f32;
    let value = if value > -32_000.0 { value } else { -32_000.0 };
    (if value < 32_000.0 { value } else { 32_000.0 } - 0.5 + SHIFTER).to_bits() as i16
}

/// Raises some columns of each ring to those of the ring before.
#[multiversion(targets("x86_64+avx2"))]
fn carry_outward(rings: &mut [i16], width: usize, columns: Range<usize>) {
    let mut rings = rings.chunks_exact_mut(width).map(|ring| &mut ring[columns.clone()]);
    let mut nearer = rings.next().unwrap_or_default();
    for ring in rings {
        ring.iter_mut().zip(&*nearer).for_each(|(crest, &nearer)| *crest = nearer.max(*crest));
        nearer = ring;
    }
}

impl HorizonBuffer {
    /// Its rings go inward from `far_m`, `2^ring_bits` to each halving.
    pub fn new(plane: HorizonPlane, far_m: f64, ring_bits: u32) -> Self {
        let shift = f32::MANTISSA_DIGITS - 1 - ring_bits;
        let first_ring = ((far_m as f32).to_bits() >> shift) as i32 - RINGS as i32 + 2;
        let crests = vec![i16::MIN; RINGS * plane.columns + LANES];
        Self { plane, crests, raised: DirtyRegion::NOTHING, shift, first_ring }
    }

    /// Makes each ring hold the nearer ones' ridges too. It must be called between adding and testing.
    pub fn propagate(&mut self) {
        let DirtyRegion { first_ring, first_column, last_column } =
            std::mem::replace(&mut self.raised, DirtyRegion::NOTHING);
        let width = self.plane.columns;
        carry_outward(&mut self.crests[first_ring * width..RINGS * width], width, first_column..last_column + 1);
    }

    /// The last ring whose ridges are all nearer than `reach`.
    #[inline(always)]
    fn ring_before(&self, reach: f32) -> i32 {
        (reach.to_bits() as i32 >> self.shift) - self.first_ring
    }

    /// Its ring is -1 if no ridge can hide it.
    pub fn place(&self, HorizonSpan { low, high }: HorizonSpan) -> Place {
        self.place_between([low.x, high.x], high.y, low.z)
    }

    #[inline(always)]
    pub fn place_between(&self, [left, right]: [f32; 2], top: f32, reach: f32) -> Place {
        let (first, end, count) = (whole(left - MARGIN), whole(right + (MARGIN + 1.0)), self.plane.columns as i16);
        let is_known = (reach >= 0.0) & (self.plane.bounded | (first >= 0) & (end <= count));
        let ring = if is_known { self.ring_before(reach).clamp(-1, RINGS as i32 - 1) as i16 } else { -1 };
        [first.min(count).max(0), ring, -end.min(count).max(0), -whole(top * STEPS + 1.0)]
    }

    /// Whether all of a span is behind ridges, for rays that start above the ground.
    pub fn hides(&self, span: HorizonSpan) -> bool {
        self.hides_place(self.place(span))
    }

    /// Whether a point, given by its offset from the eye, lies in one of the columns and above its ridges.
    #[inline]
    pub fn shows(&self, offset: Vec3) -> bool {
        let at = self.plane.project(offset);
        let ring = self.ring_before(at.z).clamp(0, RINGS as i32 - 1) as usize;
        let crest = || f32::from(self.crests[ring * self.plane.columns + at.x as usize]);
        (0.0..self.plane.columns as f32).contains(&at.x) && at.y * STEPS > crest()
    }

    /// The same as `hides`, for something that has been placed.
    #[inline(always)]
    pub fn hides_place(&self, [first, ring, end, top]: Place) -> bool {
        let (start, count) = (ring.max(0) as usize * self.plane.columns + first as usize, -end - first);
        let crests = &self.crests[start..][..LANES];
        let shows = (0..LANES).fold(ring < 0, |shows, lane| shows | ((lane as i16) < count) & (crests[lane] <= -top));
        if count > LANES as i16 && !shows {
            return self.crests[start..][..count as usize].iter().all(|&crest| crest > -top);
        }
        !shows
    }

    /// The height below which all of a span's columns are hidden at its reach.
    pub fn lowest_ridge_height(&self, span: HorizonSpan) -> Option<f32> {
        let [first, ring, end, _] = self.place(span);
        let ring = &self.crests[usize::try_from(ring).ok()? * self.plane.columns..];
        let lowest = *ring.get(first as usize..-end as usize)?.iter().min()?;
        (lowest > i16::MIN).then(|| f32::from(lowest) / STEPS)
    }

    /// Raises the columns that a ridge crosses from side to side. Returns, for each end, its column and the height at
    /// which the ridge leaves that; `None` if it leaves none, or is not on the plane.
    #[inline(always)]
    pub fn add_edge(&mut self, [left, right]: [Vec2; 2], reach: f32) -> Option<[(i16, f32); 2]> {
        let (first, last, slope) = (whole(left.x), whole(right.x), (right.y - left.y) / (right.x - left.x));
        if first >= last || slope.is_nan() {
            return None;
        }
        let at = |border: i16| left.y + slope * (f32::from(border) - left.x);
        let (lower, ring) = (i16::from(slope < 0.0), self.ring_of(reach));
        self.raise(ring, (first + 1).max(0)..last.min(self.plane.columns as i16), |column| at(column + lower));
        Some([(first, at(first + 1)), (last, at(last))])
    }

    #[inline(always)]
    pub fn add_column(&mut self, column: i16, height: f32, reach: f32) {
        if (0..self.plane.columns as i16).contains(&column) {
            self.raise(self.ring_of(reach), column..column + 1, |_| height);
        }
    }

    /// The ring of a ridge at that reach. It is `RINGS` or more for one that is too far.
    #[inline(always)]
    fn ring_of(&self, reach: f32) -> usize {
        (self.ring_before(reach) + 1).max(0) as usize
    }

    #[inline(always)]
    fn raise(&mut self, ring: usize, columns: Range<i16>, height_in: impl Fn(i16) -> f32) {
        if ring >= RINGS || columns.is_empty() {
            return;
        }
        let (first, count) = (columns.start as usize, columns.len());
        for (crest, column) in self.crests[ring * self.plane.columns + first..][..count].iter_mut().zip(columns) {
            *crest = whole((height_in(column) - MARGIN) * STEPS).max(*crest);
        }
        self.raised = DirtyRegion {
            first_ring: self.raised.first_ring.min(ring),
            first_column: self.raised.first_column.min(first),
            last_column: self.raised.last_column.max(first + count - 1),
        };
    }
}
