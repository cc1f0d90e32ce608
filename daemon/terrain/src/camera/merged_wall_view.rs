//! Merges the views of a display wall's screens into one, and tracks which part of it this machine draws.

use glam::Vec3Swizzles;

use super::view::{LocalRegion, View};
use crate::geometry::oriented_box::OrientedBox;
use crate::geometry::rect::union;

impl View {
    /// Whether the two look from one eye through one plane, with pixels of about one size.
    pub fn shares_plane_with(&self, other: &Self) -> bool {
        self.world_from_view.abs_diff_eq(other.world_from_view, 1e-9)
            && (0.99..1.01).contains(&(self.focal_px() / other.focal_px()))
            && self.eye.distance(other.eye) < 1e-6
            && self.orthographic_far_m == other.orthographic_far_m
    }

    /// Merges the views that share a plane, so that a wall selects exactly the tiles that one large screen would.
    pub fn merged(views: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let mut walls: Vec<Self> = Vec::new();
        for view in views {
            match walls.iter_mut().find(|wall| wall.shares_plane_with(&view)) {
                Some(wall) => wall.include(&view),
                None => walls.push(view),
            }
        }
        walls
    }

    /// Grows this view to hold another in the same plane, at the higher of their pixel densities.
    fn include(&mut self, other: &Self) {
        let density = self.pixel_density().max(other.pixel_density());
        let [low, high] = union(self.image_rect, other.image_rect);
        self.image_rect = [low, high];
        self.size = ((high - low) * density - 1e-6).ceil().as_uvec2();
        self.local_region = match (self.local_region, other.local_region) {
            (LocalRegion::Rect(a), LocalRegion::Rect(b)) => LocalRegion::Rect(union(a, b)),
            (LocalRegion::Nothing, region) | (region, LocalRegion::Nothing) => region,
            _ => LocalRegion::All,
        };
    }

    /// Marks this view as a screen of a shared wall that another GPU or machine draws.
    pub fn into_remote_screen(self) -> Self {
        Self { local_region: LocalRegion::Nothing, ..self }
    }

    /// Marks this view as a screen of a shared wall that is drawn here. Its region gets a margin, which keeps the tiles
    /// that its own tiles have seams with.
    pub fn into_local_screen(self) -> Self {
        let [low, high] = self.image_rect;
        let margin = (high - low) / 16.0 + 8.0 / self.focal_px();
        Self { local_region: LocalRegion::Rect([low - margin, high + margin]), ..self }
    }

    /// Whether this machine needs a box that is in the frustum. It always needs one under the eye, since that tells
    /// whether the eye is underground.
    #[inline]
    pub fn is_needed_locally(&self, obb: &OrientedBox) -> bool {
        let is_under_eye = || obb.local_offset(self.eye).xy().abs().cmple(obb.half_size.xy()).all();
        match self.local_region {
            LocalRegion::All => true,
            LocalRegion::Rect(image_rect) => {
                Self { image_rect, ..*self }.magnification(obb).is_some() || is_under_eye()
            }
            LocalRegion::Nothing => is_under_eye(),
        }
    }
}
