//! The `[[bookmark]]` table: a named view, with settings for layers.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::camera::Camera;
use crate::values::keywords::Blend;

/// A `[[bookmark]]` table names a view that commands and tours can fly to.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Bookmark {
    /// The name by which commands and tours refer to the bookmark. It must be given.
    pub name: String,
    /// The pose, with the keys of a `[[camera]]`. Its `name` is not used, since any camera can go there.
    pub camera: Camera,
    /// The settings that layers fade to on the way.
    pub layers: Vec<LayerOverride>,
}

/// A bookmark or a tour's step can override these keys of a layer. What it leaves out stays as it is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(rename = "LayerLook")]
pub struct LayerOverride {
    /// The name of the layer.
    pub name: String,
    /// Whether the layer is shown.
    pub visible: Option<bool>,
    /// The opacity, from 0 to 1.
    pub opacity: Option<f64>,
    /// How the layer is blended over those below it.
    pub blend: Option<Blend>,
    /// The height of the water, in metres.
    pub level: Option<f64>,
    /// The values at the ramp's ends.
    pub range: Option<[f64; 2]>,
}
