//! The `[scene]`, `[light]`, `[legend]` and `[swipe]` tables, which set the appearance of the whole scene.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::values::keywords::{EdgeStyle, Shading, WorldKind};
use crate::values::time::Time;

/// The `[scene]` table sets the shape of the world and its atmosphere.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(rename = "Space")]
pub struct SceneSettings {
    /// The shape of the world. `auto` is a globe for data in degrees, and flat otherwise.
    pub world: WorldKind,
    /// The factor by which heights are multiplied.
    pub exaggeration: f64,
    /// The amount of haze. 0 is none, and 1 is a clear day.
    pub haze: f64,
    /// The pixels of a screen to one pixel of a style. It scales all lines, symbols and text.
    pub pixel_scale: f64,
    /// The TrueType or OpenType file of the font for all text. Without it, the built-in font is used.
    pub font: Option<String>,
    /// How the edge of a dataset looks: the sides of a cut block, a fade, or nothing.
    pub edge: EdgeStyle,
    /// Whether ground at or below 0 m may be sea. Without it, that follows from where the data lies.
    pub sea: Option<bool>,
    /// Whether the Earth's oceans and continents show round the datasets.
    pub backdrop: bool,
}

impl Default for SceneSettings {
    fn default() -> Self {
        Self {
            world: WorldKind::Auto,
            exaggeration: 1.0,
            haze: 1.0,
            pixel_scale: 1.0,
            font: None,
            edge: EdgeStyle::Block,
            sea: None,
            backdrop: true,
        }
    }
}

/// The `[light]` table sets the sun and the shading.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Light {
    /// How the terrain is lit. `none` shows the layers' colours as they are.
    pub shading: Shading,
    /// The sun's direction, in degrees clockwise from north.
    pub azimuth: f64,
    /// The sun's height, in degrees over the horizon.
    pub elevation: f64,
    /// A date and time with a zone. It replaces both angles by the sun as seen from the first dataset's middle.
    pub time: Option<Time>,
    /// Whether the terrain casts shadows.
    pub shadows: bool,
    /// The strength of the shading that darkens ground which sees little of the sky. 0 is none.
    pub ambient_occlusion: f64,
}

impl Light {
    /// Whether any ambient occlusion shows. It is a part of the hillshade.
    pub fn has_ambient_occlusion(&self) -> bool {
        self.shading == Shading::Hillshade && self.ambient_occlusion > 0.0
    }
}

impl Default for Light {
    fn default() -> Self {
        Self {
            shading: Shading::Hillshade,
            azimuth: 285.0,
            elevation: 40.0,
            time: None,
            shadows: false,
            ambient_occlusion: 1.0,
        }
    }
}

/// The `[legend]` table shows the layers' legend and the credits.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Legend {
    /// The name of the screen that shows the legend and the credits. Without it, they are hidden.
    pub screen: Option<String>,
}

/// The `[swipe]` table compares two layers on either side of a vertical line.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Swipe {
    /// The name of the layer that shows only left of the line.
    pub left: Option<String>,
    /// The name of the layer that shows only right of the line.
    pub right: Option<String>,
    /// The line's position, from 0 at the picture's left edge to 1 at its right edge.
    pub position: f64,
}

impl Default for Swipe {
    fn default() -> Self {
        Self { left: None, right: None, position: 0.5 }
    }
}
