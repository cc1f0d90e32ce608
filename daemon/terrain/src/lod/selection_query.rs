//! What every LOD method is asked: a dataset, the views of it and the error that they may show.

use serde::{Deserialize, Serialize};

use crate::camera::view::View;
use crate::geo::georeference::Georeference;
use crate::geometry::oriented_box::OrientedBox;
use crate::tile::HeightTree;

/// The largest screen-space errors that a picture may have.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Thresholds {
    /// How far the drawn surface may be from the source's.
    pub geometry_px: f64,
    /// How many pixels one texel may span.
    pub texture_px: f64,
}

/// How closely occlusion culling works.
#[derive(Clone, Copy, Default)]
pub struct OcclusionSettings {
    /// A tile that is hidden by less than this counts as visible.
    pub slack_px: f64,
    /// The error that occluders may have. It is kept between two angles, whatever the pixels' size.
    pub occluder_px: f64,
}

/// The inputs of one selection, apart from what is resident.
#[derive(Clone, Copy)]
pub struct SelectionQuery<'a> {
    pub tree: &'a HeightTree,
    pub georeference: &'a Georeference,
    /// The factor by which heights are multiplied.
    pub exaggeration: f64,
    pub thresholds: Thresholds,
    /// All these views get the same tiles.
    pub views: &'a [View],
    /// If this is set, hidden tiles are left out.
    pub occlusion: Option<OcclusionSettings>,
    /// The height of the lowest ground of all the datasets, as it is drawn.
    pub lowest_m: f64,
}

impl SelectionQuery<'_> {
    /// Returns the width of the largest pixel of any view anywhere in a box.
    #[inline]
    pub(crate) fn max_pixel_size_m(&self, obb: &OrientedBox) -> f64 {
        self.views.iter().map(|view| view.pixel_size_m(obb.max_distance(view.eye))).fold(0.0, f64::max)
    }
}
