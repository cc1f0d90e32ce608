//! The `[[marker]]` table: a symbol with text at one point, which scripts can move.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::values::colour::Colour;
use crate::values::icon::is_icon_file;
use crate::values::map_point::MapPoint;

/// A `[[marker]]` table puts a symbol with text at a point. Commands can add, move and remove markers too.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Marker {
    /// The name by which commands refer to the marker. It must be given.
    pub name: String,
    /// The marker's point: X, Y and Z in a flat world, or longitude, latitude and height in a globe. Two numbers stand
    /// for the ground there. It must be given.
    pub at: Option<MapPoint>,
    /// The metres by which the marker is raised above that point. They are exaggerated like the ground.
    pub height: f64,
    /// The text beside the symbol.
    pub text: Option<String>,
    /// The size of the text, in pixels.
    pub text_size: Option<f64>,
    /// The icon: a built-in one's name, or a PNG, JPEG or SVG file. Without one the symbol is a disc.
    pub icon: Option<String>,
    /// The direction that the top of the icon points in, in degrees clockwise from north. Without it the icon is upright.
    pub heading: Option<f64>,
    /// The colour of the symbol, its stem and its trail.
    pub color: Option<Colour>,
    /// The width of the symbol, in pixels. The default is 14 for a disc, and 26 for an icon.
    pub size: Option<f64>,
    /// The opacity, from 0 to 1.
    pub opacity: f64,
    /// Whether the marker is shown.
    pub visible: bool,
    /// The number of moves that its trail reaches back. At 0 it has no trail, unless `track` is given.
    pub trail: u32,
    /// The points where the marker has been, from the oldest on. Its trail starts with them.
    pub track: Vec<MapPoint>,
}

impl Default for Marker {
    fn default() -> Self {
        Self {
            name: String::new(),
            at: None,
            height: 0.0,
            text: None,
            text_size: None,
            icon: None,
            heading: None,
            color: None,
            size: None,
            opacity: 1.0,
            visible: true,
            trail: 0,
            track: Vec::new(),
        }
    }
}

impl Marker {
    /// The most markers in a scene.
    pub const MAX_COUNT: usize = 10_000;
    /// The limit on the sum of `text_bytes` over a scene's markers.
    pub const MAX_TOTAL_TEXT_BYTES: usize = 2 << 20;

    /// Returns the length of the name, the text and the icon together.
    pub fn text_bytes(&self) -> usize {
        self.name.len() + self.text.iter().chain(&self.icon).map(String::len).sum::<usize>()
    }

    /// Returns the icon's path, if it is a file.
    pub fn icon_file(&self) -> Option<&str> {
        self.icon.as_deref().filter(|icon| is_icon_file(icon))
    }

    /// Returns the icon's path for a change, if it is a file.
    pub(crate) fn icon_file_mut(&mut self) -> Option<&mut String> {
        self.icon_file()?;
        self.icon.as_mut()
    }
}
