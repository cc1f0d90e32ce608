//! What every LOD method answers with: one patch to draw, with its mesh, texture and error bound.

use std::sync::Arc;

use glam::DVec3;

use super::tile_bounds::{RASTER_ROUNDING_PX, TileBounds};
use crate::camera::projected_bounds::ScreenRect;
use crate::camera::view::Magnification;
use crate::patch::{Mesh, MeshSummary, Morph, Patch};
use crate::tile::{Accuracy, TileKey};

/// A tile's key, with the index of its node in one `NodeCache`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TileHandle {
    /// The index counts from 0 and never changes, so a caller can keep its own data on tiles in an array.
    pub index: u32,
    pub key: TileKey,
}

/// One patch to draw. `summary`, `is_strip`, `patch_serial` and `origin` repeat what the patch holds, so that
/// drawing need not touch the patch's memory.
#[derive(Clone, Debug)]
pub struct Draw {
    /// The tile that the draw covers.
    pub tile: TileHandle,
    pub patch: Arc<Patch>,
    /// The tile that the patch comes from: `tile` itself, or the ancestor that stands in while that is missing.
    pub source: TileHandle,
    /// The index of the mesh among the patch's.
    pub mesh: usize,
    pub summary: MeshSummary,
    /// The indices are a triangle strip, and not a list.
    pub is_strip: bool,
    /// The patch's serial number.
    pub patch_serial: u64,
    /// The point that the patch's vertices are relative to, in Cartesian metres and with the exaggeration.
    pub origin: DVec3,
    /// How the vertices of a nested mesh are geomorphed.
    pub morph: Option<Box<Morph>>,
    /// The tile whose surface texture the draw takes.
    pub surface: TileHandle,
    pub bounds: TileBounds,
    /// How near the drawn mesh is to the source.
    pub accuracy: Accuracy,
    /// The largest magnification in any of the views.
    pub magnification: Magnification,
    /// The box's rectangle on the image plane. It means something only if there is one view.
    pub rect: Option<ScreenRect>,
    /// The screen-space error in any of the views, for a mesh whose error varies with the distance.
    pub bound_px: Option<f64>,
    /// No view sees the patch's underside.
    pub is_underside_hidden: bool,
}

impl Draw {
    /// Returns the mesh that is drawn.
    #[inline]
    pub fn mesh(&self) -> &Mesh {
        &self.patch.meshes[self.mesh]
    }

    /// Returns the bound on the screen-space error in any of the views.
    pub fn error_px(&self) -> f64 {
        self.error_px_at(self.magnification)
    }

    /// Returns the bound on the screen-space error in a view with this magnification.
    #[inline]
    pub fn error_px_at(&self, magnification: Magnification) -> f64 {
        let min_error_px = if self.bounds.has_skirt { 2.0 * RASTER_ROUNDING_PX } else { 0.0 };
        match self.bound_px {
            Some(bound_px) => bound_px.max(min_error_px),
            None => self.bounds.error_px(self.accuracy, magnification),
        }
    }

    /// Returns how deep the boundary skirt hangs where a pixel is `pixel_m` wide.
    pub fn skirt_depth_m(&self, magnification: Magnification, pixel_m: f64) -> f64 {
        if self.bound_px.is_none() {
            return self.bounds.skirt_depth_m(self.accuracy, magnification);
        }
        // The outline of a mesh from the bisection has half of the mesh's error.
        let outline_error_px = self.error_px_at(magnification) / 2.0;
        outline_error_px * pixel_m * magnification.perpendicular / magnification.vertical
    }
}
