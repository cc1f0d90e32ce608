//! What every LOD method is asked: a dataset, the views of it and the error that they may show.

use serde::{Deserialize, Serialize};

use crate::camera::view::View;
use crate::geo::georeference::Georeference;
use crate::tile::HeightTree;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Thresholds {
    /// How far the drawn surface may be from the source's.
    pub geometry_px: f64,
    /// How many pixels one texel may span.
    pub texture_px: f64,
}

#[derive(Clone, Copy, Default)]
pub struct OcclusionSettings {
    /// A tile that is hidden by less counts as visible.
    pub slack_px: f64,
    /// The error that the meshes which hide tiles may have. It is kept between two angles, whatever the pixels' size.
    pub occluder_px: f64,
}

#[derive(Clone, Copy)]
pub struct SelectionQuery<'a> {
    pub tree: &'a HeightTree,
    pub georeference: &'a Georeference,
    pub exaggeration: f64,
    pub thresholds: Thresholds,
    /// All these views get the same tiles.
    pub views: &'a [View],
    /// If set, hidden tiles are left out.
    pub occlusion: Option<OcclusionSettings>,
    /// The height of the lowest ground of all the datasets, as it is drawn.
    pub lowest_m: f64,
}
