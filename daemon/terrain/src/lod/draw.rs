//! What every LOD method answers with: one patch to draw, with its mesh, texture and error bound.

use std::sync::Arc;

use glam::DVec3;

use super::tile_bounds::{RASTER_ROUNDING_PX, TileBounds};
use crate::camera::screen_rect::ScreenRect;
use crate::camera::view::Magnification;
use crate::patch::{Mesh, MeshSummary, Morph, Patch};
use crate::tile::{Accuracy, TileKey};

/// A node of one `NodeCache`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TileHandle {
    /// Counts from 0 and never changes, so a caller can keep its own data on tiles in an array.
    pub index: u32,
    pub key: TileKey,
}

/// One patch to draw.
#[derive(Clone, Debug)]
pub struct Draw {
    pub tile: TileHandle,
    pub patch: Arc<Patch>,
    /// The tile that the patch comes from: its own, or the ancestor that stands in while that is missing.
    pub source: TileHandle,
    /// The number of one of the patch's meshes.
    pub mesh: usize,
    /// These four repeat what the patch has, so that drawing it need not touch its memory again.
    pub summary: MeshSummary,
    pub is_strip: bool,
    pub serial: u64,
    pub origin: DVec3,
    pub morph: Option<Box<Morph>>,
    /// The tile whose texture it takes.
    pub surface: TileHandle,
    pub bounds: TileBounds,
    pub accuracy: Accuracy,
    /// The largest in any of the views.
    pub magnification: Magnification,
    /// As in `ScreenExtent`. It means something only if there is one view.
    pub rect: Option<ScreenRect>,
    /// For a mesh whose error varies with the distance: its bound in any of the views.
    pub bound_px: Option<f64>,
    /// No view sees its underside.
    pub underside_hidden: bool,
}

impl Draw {
    #[inline]
    pub fn mesh(&self) -> &Mesh {
        &self.patch.meshes[self.mesh]
    }

    /// The bound on its screen-space error in any of the views.
    pub fn error_px(&self) -> f64 {
        self.error_px_at(self.magnification)
    }

    /// The bound on its screen-space error in a view that magnifies it so much.
    #[inline]
    pub fn error_px_at(&self, magnification: Magnification) -> f64 {
        let least = if self.bounds.has_skirt { 2.0 * RASTER_ROUNDING_PX } else { 0.0 };
        self.bound_px.map_or_else(|| self.bounds.error_px(self.accuracy, magnification), |bound| bound.max(least))
    }

    /// How deep its boundary skirt hangs where a pixel is `pixel_m` wide. The bisection's outline has half of its error.
    pub fn skirt_depth_m(&self, magnification: Magnification, pixel_m: f64) -> f64 {
        match self.bound_px {
            Some(_) => {
                self.error_px_at(magnification) / 2.0 * pixel_m * magnification.perpendicular / magnification.vertical
            }
            None => self.bounds.skirt_depth_m(self.accuracy, magnification),
        }
    }
}
