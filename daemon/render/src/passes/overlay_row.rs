//! The rows that a legend and other panels of text are made of.

use terrain::layers::vector_features::GeometryType;
use terrain::layers::vector_raster::FeatureStyle;
use terrain_symbols::Icon;

/// One row of an overlay. Colours are sRGB and alpha, not premultiplied.
#[derive(Clone, Debug, PartialEq)]
pub enum OverlayRow {
    /// A little space parts two groups of rows.
    Gap,
    Title(String),
    Text(String),
    /// Two texts stand in two columns.
    Pair(String, String),
    /// A patch of colour stands before its label.
    Swatch([u8; 4], String),
    /// A point, a line or an area stands before its label, as the map draws it.
    Feature {
        geometry_type: GeometryType,
        style: FeatureStyle,
        icon: Option<Icon>,
        label: String,
    },
    /// Colours run from left to right, over the labels of the two ends.
    Gradient(Vec<[u8; 4]>, [String; 2]),
}

impl OverlayRow {
    /// The legend looks the style's icon up later, since its file may change.
    pub fn feature(geometry_type: GeometryType, style: FeatureStyle, label: String) -> Self {
        Self::Feature { geometry_type, style, icon: None, label }
    }

    pub fn has_swatch(&self) -> bool {
        matches!(self, Self::Swatch(..) | Self::Feature { .. })
    }
}
