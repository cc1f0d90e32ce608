//! Chooses what to draw: a pure function of a tree, some views and what is resident.
//!
//! 1. A tile is left out if it is under a later dataset, or if each view has it outside, hidden or in an impostor.
//! 2. A tile is refined if its finest mesh is over the geometry threshold, or its texels are over the texture
//!    threshold and finer ones exist.
//! 3. Where a tile is missing, its nearest resident ancestor is drawn, so there is never a hole. If other descendants of
//!    that ancestor are there, only the missing tile's part of it is.
//! 4. A tile is drawn with its coarsest mesh that meets the geometry threshold, and with the texture of its coarsest
//!    ancestor that meets the texture threshold.
//! 5. Nearer children come first, and what is drawn hides what comes later.
//! 6. A tile gets a hem if a ray can reach its outline from outside: at a void, or at an edge that faces an eye.
//! 7. A nested tile is also refined until it is small beside its distance, so that it spans no more than three levels.
//! 8. A continuous mesh comes with its tiles chosen, and only rules 1, 5, 6 and the textures' part of 4 apply.
//! 9. On a node of a cluster, a tile is left out too if only other nodes draw it.

mod ancestor_fallback;
mod continuous;
mod walk;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use self::walk::Walk;
use crate::continuous::Cut;
use crate::footprint::{Bounds, Footprint, ROUNDING_PX};
use crate::nested::Morph;
use crate::patch::Patch;
use crate::placement::Placement;
use crate::tile::TileKey;
use crate::tree::{Accuracy, HeightTree};
use crate::view::{Magnification, View};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Thresholds {
    /// How far the drawn surface may be from the source's.
    pub geometry_px: f64,
    /// How many pixels one texel may span.
    pub texture_px: f64,
}

pub trait Resident {
    fn patch(&self, key: TileKey) -> Option<&Patch>;
    /// Of a continuous dataset: the latest mesh, whatever views it was refined for.
    fn cut(&self) -> Option<&Cut> {
        None
    }
    /// Whether all that goes into the tile's surface texture is there.
    fn has_surface(&self, key: TileKey) -> bool;
    /// Whether the textures of the tile's children would show more than its own.
    fn has_finer_surface(&self, key: TileKey) -> bool;
    /// Whether a later dataset covers all of the tile.
    fn is_hidden(&self, _key: TileKey) -> bool {
        false
    }
    /// Whether it is cut by another dataset, or joined to one.
    fn is_joined(&self, _key: TileKey) -> bool {
        false
    }
    /// Whether impostors stand in for all of a box.
    fn is_in_impostors(&self, _bounds: &Bounds) -> bool {
        false
    }
}

#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub tree: &'a HeightTree,
    pub placement: &'a Placement,
    pub exaggeration: f64,
    pub thresholds: Thresholds,
    /// They all get the same tiles.
    pub views: &'a [View],
    /// If set, tiles that are hidden by this many pixels or more are left out.
    pub occlusion: Option<f64>,
    /// Of all the datasets' ground, as it is drawn.
    pub lowest_m: f64,
}

impl Query<'_> {
    pub(crate) fn footprint(&self, key: TileKey, range_m: [f32; 2]) -> Footprint {
        Footprint::new(self.placement, key, range_m, self.exaggeration)
    }
}

/// Where a draw's patch comes from.
#[derive(Clone, Debug)]
pub enum Origin {
    Own,
    /// Its own is missing: the ancestor that stands in, and its part of that one's.
    StopGap(TileKey, Arc<Patch>),
    /// The number of a tile of the continuous mesh.
    Cut(usize),
}

#[derive(Clone, Debug)]
pub struct Draw {
    pub key: TileKey,
    pub origin: Origin,
    /// Of the patch's meshes.
    pub mesh: usize,
    pub morph: Option<Morph>,
    /// For a mesh whose error varies with the distance: its bound in any of the views.
    pub bound_px: Option<f64>,
    /// The tile whose texture it takes.
    pub surface: TileKey,
    pub footprint: Footprint,
    pub accuracy: Accuracy,
    /// No view sees its underside.
    pub sealed: bool,
}

impl Draw {
    /// The tile whose patch it is of.
    pub fn source(&self) -> TileKey {
        if let Origin::StopGap(own, _) = self.origin { own } else { self.key }
    }

    pub fn error_px(&self, magnification: Magnification) -> f64 {
        let least = if self.footprint.hemmed { 2.0 * ROUNDING_PX } else { 0.0 };
        self.bound_px.map_or_else(|| self.footprint.error_px(self.accuracy, magnification), |bound| bound.max(least))
    }

    /// How deep its hem hangs where a pixel is `pixel_m` wide. The bisection's outline has half of its error.
    pub fn hem_m(&self, magnification: Magnification, pixel_m: f64) -> f64 {
        match self.bound_px {
            Some(_) => self.error_px(magnification) / 2.0 * pixel_m * magnification.across / magnification.vertical,
            None => self.footprint.hem_m(self.accuracy, magnification),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Patch,
    Surface,
}

/// Something to load if it is not resident, and to keep if it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Use {
    pub part: Part,
    pub key: TileKey,
    /// The settled picture cannot do without it. The others stand by for when the camera moves.
    pub needed: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Front to back.
    pub draws: Vec<Draw>,
    /// Front to back too.
    pub uses: Vec<Use>,
    /// The tiles that were left out for being hidden.
    pub occluded: Vec<Bounds>,
    /// The draws leave no hole.
    pub covered: bool,
    /// Nothing needed is missing.
    pub complete: bool,
}

pub fn select(query: Query, resident: &impl Resident) -> Selection {
    // That an eye is under the ground shows only on the way.
    let (selection, is_buried) = Walk::run(query, resident, false);
    if is_buried { Walk::run(query, resident, true).0 } else { selection }
}
