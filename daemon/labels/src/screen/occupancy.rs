//! The space that is taken on all the surfaces of a wall.

use glam::DVec3;

use super::collision_grid::CollisionGrid;
use super::footprint::LabelBox;
use super::surface::Fit;
use super::wall::Wall;
use crate::scene::SwipeSide;

/// Text keeps this far from bezels and from the picture's edges.
const EDGE_MARGIN_PX: f32 = 2.0;

/// Some boxes round a point of the world.
#[derive(Clone, Copy)]
pub struct AnchoredBoxes<'a> {
    pub point: DVec3,
    /// The direction in the world that their x axis follows, if they are not upright.
    pub direction: Option<DVec3>,
    pub boxes: &'a [LabelBox],
}

impl AnchoredBoxes<'_> {
    /// Returns the worst fit on any surface.
    pub fn fit_on(&self, wall: &Wall, side: SwipeSide) -> Fit {
        let mut worst = Fit::Whole;
        for surface in &wall.surfaces {
            let Some(transform) = surface.surface_from_label(self.point, self.direction) else { continue };
            for label_box in self.boxes {
                worst = worst.max(surface.fit_of(&label_box.on_surface(&transform, EDGE_MARGIN_PX), side));
            }
        }
        worst
    }
}

pub struct Occupancy<'a> {
    wall: &'a Wall,
    /// There is one for each surface.
    grids: Vec<CollisionGrid>,
}

impl<'a> Occupancy<'a> {
    pub fn new(wall: &'a Wall) -> Self {
        Self { wall, grids: wall.surfaces.iter().map(|surface| CollisionGrid::new(surface.size_px)).collect() }
    }

    /// Makes room for so many labels.
    pub fn with_capacity(mut self, count: usize) -> Self {
        for grid in &mut self.grids {
            grid.reserve(count);
        }
        self
    }

    /// Takes the space of the legend and the decorations.
    pub fn with_overlays(mut self) -> Self {
        for (surface, grid) in self.wall.surfaces.iter().zip(&mut self.grids) {
            for &rect in &surface.covered {
                grid.insert(rect.into());
            }
        }
        self
    }

    /// Whether nothing comes within `gap_px` of the boxes, on any surface.
    #[inline]
    pub fn is_free(&self, shape: AnchoredBoxes, gap_px: f32) -> bool {
        self.wall.surfaces.iter().zip(&self.grids).all(|(surface, grid)| {
            surface.surface_from_label(shape.point, shape.direction).is_none_or(|transform| {
                !shape.boxes.iter().any(|label_box| grid.collides(&label_box.on_surface(&transform, gap_px)))
            })
        })
    }

    #[inline]
    pub fn take(&mut self, shape: AnchoredBoxes) {
        for (surface, grid) in self.wall.surfaces.iter().zip(&mut self.grids) {
            let Some(transform) = surface.surface_from_label(shape.point, shape.direction) else { continue };
            for label_box in shape.boxes {
                grid.insert(label_box.on_surface(&transform, 0.0));
            }
        }
    }
}
