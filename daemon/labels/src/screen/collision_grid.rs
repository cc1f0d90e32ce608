//! A uniform grid of footprints, which finds whether a new one overlaps any of them.

use glam::{UVec2, Vec2};

use super::footprint::{Footprint, PixelRect, rects_overlap};

/// Smaller cells hold fewer footprints each, and a footprint is in more of them.
const MIN_CELL_PX: Vec2 = Vec2::new(128.0, 64.0);
const MAX_CELLS_PER_SIDE: f32 = 256.0;
const NO_ENTRY: u32 = u32::MAX;

/// A link in the list of one cell's footprints.
struct CellEntry {
    bounds: PixelRect,
    footprint: u32,
    next: u32,
}

pub struct CollisionGrid {
    size_px: Vec2,
    cells_per_px: Vec2,
    cell_counts: UVec2,
    /// The first entry of each cell, row by row.
    first_entries: Vec<u32>,
    entries: Vec<CellEntry>,
    footprints: Vec<Footprint>,
}

impl CollisionGrid {
    /// What lies wholly outside a picture of `size_px` collides with nothing.
    pub fn new(size_px: Vec2) -> Self {
        let cell_px = MIN_CELL_PX.max(size_px / MAX_CELLS_PER_SIDE);
        let cell_counts = (size_px / cell_px).ceil().as_uvec2().max(UVec2::ONE);
        Self {
            size_px,
            cells_per_px: cell_px.recip(),
            cell_counts,
            first_entries: vec![NO_ENTRY; cell_counts.element_product() as usize],
            entries: Vec::new(),
            footprints: Vec::new(),
        }
    }

    /// Makes room for so many footprints of the usual size.
    pub fn reserve(&mut self, count: usize) {
        self.footprints.reserve(count);
        self.entries.reserve(3 * count);
    }

    #[inline]
    pub fn insert(&mut self, footprint: Footprint) {
        let bounds = footprint.bounds();
        let Some([first, last]) = self.cell_range(bounds) else { return };
        for row in first.y..last.y + 1 {
            for column in first.x..last.x + 1 {
                let cell = &mut self.first_entries[(row * self.cell_counts.x + column) as usize];
                let next = std::mem::replace(cell, self.entries.len() as u32);
                self.entries.push(CellEntry { bounds, footprint: self.footprints.len() as u32, next });
            }
        }
        self.footprints.push(footprint);
    }

    #[inline]
    pub fn collides(&self, footprint: &Footprint) -> bool {
        let bounds = footprint.bounds();
        let Some([first, last]) = self.cell_range(bounds) else { return false };
        for row in first.y..last.y + 1 {
            for column in first.x..last.x + 1 {
                let mut index = self.first_entries[(row * self.cell_counts.x + column) as usize];
                while let Some(entry) = self.entries.get(index as usize) {
                    if rects_overlap(entry.bounds, bounds)
                        && self.footprints[entry.footprint as usize].overlaps(footprint)
                    {
                        return true;
                    }
                    index = entry.next;
                }
            }
        }
        false
    }

    /// Returns the first and the last cell that a rectangle touches.
    #[inline]
    fn cell_range(&self, bounds: PixelRect) -> Option<[UVec2; 2]> {
        rects_overlap(bounds, [Vec2::ZERO, self.size_px])
            .then(|| bounds.map(|corner| (corner * self.cells_per_px).as_uvec2().min(self.cell_counts - 1)))
    }
}
