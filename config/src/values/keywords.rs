//! Enums for the keys whose value is one of a few keywords. Letter case, `-`, `_` and spaces in them do not matter.

use serde::{Deserialize, Serialize};

use super::inline_schema::inline_schema;
use super::suggestion::suggestion;

/// Returns the index of `given` among `keywords`, or a message that lists them.
pub fn find_keyword(given: &str, keywords: &[&str]) -> Result<usize, String> {
    let normalize = |word: &str| word.to_lowercase().replace(['-', '_', ' '], "");
    keywords.iter().position(|keyword| normalize(keyword) == normalize(given)).ok_or_else(|| {
        let hint = suggestion(given, keywords.iter().copied());
        format!("{given:?} is not one of {}{hint}", keywords.join(", "))
    })
}

/// Defines an enum that is read from and written as keywords. A variant's first keyword is the one that is written,
/// and the others are aliases. The first variant is the default.
macro_rules! keyword_enum {
    (
        $(#[$doc:meta])*
        $name:ident { $($(#[$variant_doc:meta])* $variant:ident = $keyword:literal $(| $alias:literal)*),+ $(,)? }
    ) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[serde(try_from = "String", into = "&str")]
        pub enum $name {
            #[default]
            $($(#[$variant_doc])* $variant),+
        }

        impl From<$name> for &'static str {
            fn from(value: $name) -> Self {
                match value {
                    $($name::$variant => $keyword),+
                }
            }
        }

        impl TryFrom<String> for $name {
            type Error = String;

            fn try_from(given: String) -> Result<Self, String> {
                $(if find_keyword(&given, &[$($alias),*]).is_ok() {
                    return Ok(Self::$variant);
                })+
                let index = find_keyword(&given, &[$($keyword),+])?;
                Ok([$(Self::$variant),+][index])
            }
        }

        inline_schema!($name => { "enum": [$($keyword $(, $alias)*),+] });
    };
}

keyword_enum! {
    /// The shape of the world. `Auto` is a globe for data in degrees, and flat otherwise.
    WorldKind { Auto = "auto", Flat = "flat", Globe = "globe" }
}

keyword_enum! {
    /// How the edge of a dataset looks.
    EdgeStyle { Block = "block", Fade = "fade", None = "none" }
}

keyword_enum! {
    /// How the terrain is lit.
    Shading { Hillshade = "hillshade", None = "none" }
}

keyword_enum! {
    /// The LOD method by which a raster is meshed.
    Method {
        /// TIN tiles (Wahl et al.).
        Tin = "tin",
        /// Nested meshes with geomorphs (Schneider and Westermann).
        Nested = "nested",
        /// One mesh that is refined for each view (Lindstrom and Pascucci).
        Continuous = "continuous",
    }
}

keyword_enum! {
    /// The kind of patch that the tiles of the TIN method use (Baumann et al.). `Auto` takes the cheapest for each.
    Patches { Auto = "auto", Tin = "tin", Grid = "grid" | "regular", NonRegular = "non-regular" }
}

keyword_enum! {
    /// What becomes of the samples that have no height.
    Voids {
        /// Enclosed voids, gaps between tiles and ragged voids in the slopes at the edge are interpolated.
        Fill = "fill",
        /// All voids that reach the edge are interpolated too.
        FillAll = "fill-all",
        /// All voids stay open.
        Hole = "hole",
    }
}

keyword_enum! {
    /// How heights are packed into the channels of a colour image.
    Encoding { TerrainRgb = "terrain-rgb" | "mapbox", Terrarium = "terrarium" }
}

keyword_enum! {
    /// A view that shows how the terrain is drawn.
    DebugView {
        Off = "off" | "none",
        Wireframe = "wireframe",
        Level = "level",
        Error = "error",
        Impostors = "impostors",
    }
}

keyword_enum! {
    /// The smallest unit that occlusion culling leaves out.
    Cull { Tiles = "tiles", Triangles = "triangles" }
}

keyword_enum! {
    /// Which windows wait for their monitor's vertical blank.
    Vsync { All = "all" | "on", First = "first", Off = "off" | "none" }
}

keyword_enum! {
    /// The projection of a screen.
    Projection { Perspective = "perspective", Orthographic = "orthographic", Fisheye = "fisheye" }
}

keyword_enum! {
    /// The eye from which a screen without stereo is seen.
    Eye { Centre = "centre" | "center" | "mono", Left = "left", Right = "right" }
}

keyword_enum! {
    /// The order of the rows in a PFM file.
    RowOrder { TopDown = "top-down", BottomUp = "bottom-up" }
}

keyword_enum! {
    /// How the pictures of both eyes are packed into one screen.
    Stereo {
        Off = "off" | "none",
        SideBySide = "side-by-side",
        TopBottom = "top-bottom" | "top-and-bottom",
        Interlaced = "interlaced",
        Anaglyph = "anaglyph",
    }
}

keyword_enum! {
    /// A blend mode of the W3C's compositing specification.
    Blend {
        Normal = "normal",
        Multiply = "multiply",
        Screen = "screen",
        Overlay = "overlay",
        SoftLight = "soft-light",
        Darken = "darken",
        Lighten = "lighten",
        Difference = "difference",
    }
}

keyword_enum! {
    /// A kind of layer that is computed from the heights.
    Derived {
        Elevation = "elevation",
        Slope = "slope",
        Aspect = "aspect",
        Contours = "contours",
        Ridges = "ridges",
        Water = "water",
    }
}

keyword_enum! {
    /// What a decoration is.
    DecorationKind { ScaleBar = "scale-bar", NorthArrow = "north-arrow", Text = "text", Image = "image" }
}

keyword_enum! {
    /// A corner of a screen, or the middle of its top or bottom edge.
    Corner {
        TopLeft = "top-left",
        Top = "top" | "top-centre" | "top-center",
        TopRight = "top-right",
        BottomLeft = "bottom-left",
        Bottom = "bottom" | "bottom-centre" | "bottom-center",
        BottomRight = "bottom-right",
    }
}

keyword_enum! {
    /// The units of a scale bar: metres and kilometres, feet and miles, or nautical miles.
    ScaleUnits { Metric = "metric", Imperial = "imperial", Nautical = "nautical" }
}

keyword_enum! {
    /// The unit of a source's heights.
    ZUnit {
        Metre = "m" | "metre" | "meter" | "metres" | "meters",
        Foot = "ft" | "foot" | "feet",
        SurveyFoot = "us-ft" | "ftus" | "us survey foot" | "us survey feet",
        Kilometre = "km",
        Decimetre = "dm",
        Centimetre = "cm",
        Millimetre = "mm",
    }
}

impl ZUnit {
    /// Returns the length of the unit in metres.
    pub fn metres(self) -> f64 {
        match self {
            Self::Metre => 1.0,
            Self::Foot => 0.3048,
            Self::SurveyFoot => 1200.0 / 3937.0,
            Self::Kilometre => 1000.0,
            Self::Decimetre => 0.1,
            Self::Centimetre => 0.01,
            Self::Millimetre => 0.001,
        }
    }
}
