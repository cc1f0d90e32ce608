//! Keys whose value is one of a few words. Letter case, and `-` against `_` or a space, do not matter.

use serde::{Deserialize, Serialize};

use crate::scene_file::schema::described;
use crate::validate::suggestion;

/// The index of `given` among `words`, or a message that lists them.
pub fn choose(given: &str, words: &[&str]) -> Result<usize, String> {
    let plain = |word: &str| word.to_lowercase().replace(['-', '_', ' '], "");
    words.iter().position(|word| plain(word) == plain(given)).ok_or_else(|| {
        let hint = suggestion(given, words.iter().copied());
        format!("{given:?} is not one of {}{hint}", words.join(", "))
    })
}

/// The first word of a variant is the one written; the first variant is the default.
macro_rules! choice {
    ($(#[$doc:meta])* $name:ident { $($variant:ident = $word:literal $(| $other:literal)*),+ $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[serde(try_from = "String", into = "&str")]
        pub enum $name {
            #[default]
            $($variant),+
        }

        impl From<$name> for &'static str {
            fn from(choice: $name) -> Self {
                match choice {
                    $($name::$variant => $word),+
                }
            }
        }

        described!($name => { "enum": [$($word $(, $other)*),+] });

        impl TryFrom<String> for $name {
            type Error = String;

            fn try_from(given: String) -> Result<Self, String> {
                $(if choose(&given, &[$($other),*]).is_ok() {
                    return Ok(Self::$variant);
                })+
                Ok([$(Self::$variant),+][choose(&given, &[$($word),+])?])
            }
        }
    };
}

choice!(WorldKind { Auto = "auto", Flat = "flat", Globe = "globe" });
choice!(Shading { Hillshade = "hillshade", None = "none" });
choice!(Method { Tin = "tin", Nested = "nested", Continuous = "continuous" });
choice!(Patches { Auto = "auto", Tin = "tin", Grid = "grid" | "regular", NonRegular = "non-regular" });
choice!(Voids { Fill = "fill", FillAll = "fill-all", Hole = "hole" });
choice!(Encoding { TerrainRgb = "terrain-rgb" | "mapbox", Terrarium = "terrarium" });
choice!(DebugView { Off = "off" | "none", Wireframe = "wireframe", Level = "level", Error = "error", Impostors = "impostors" });
choice!(Cull { Tiles = "tiles", Triangles = "triangles" });
choice!(Vsync { All = "all" | "on", First = "first", Off = "off" | "none" });
choice!(Projection { Perspective = "perspective", Orthographic = "orthographic", Fisheye = "fisheye" });
choice!(Eye { Centre = "centre" | "center" | "mono", Left = "left", Right = "right" });
choice!(RowOrder { TopDown = "top-down", BottomUp = "bottom-up" });
choice!(Stereo {
    Off = "off" | "none",
    SideBySide = "side-by-side",
    TopBottom = "top-bottom" | "top-and-bottom",
    Interlaced = "interlaced",
    Anaglyph = "anaglyph",
});
choice!(Blend {
    Normal = "normal",
    Multiply = "multiply",
    Screen = "screen",
    Overlay = "overlay",
    SoftLight = "soft-light",
    Darken = "darken",
    Lighten = "lighten",
    Difference = "difference",
});
choice!(
    /// A layer that comes from the heights.
    Derived {
        Elevation = "elevation",
        Slope = "slope",
        Aspect = "aspect",
        Contours = "contours",
        Ridges = "ridges",
        Water = "water",
    }
);
choice!(ZUnit {
    Metre = "m" | "metre" | "meter" | "metres" | "meters",
    Foot = "ft" | "foot" | "feet",
    SurveyFoot = "us-ft" | "ftus" | "us survey foot" | "us survey feet",
    Kilometre = "km",
    Decimetre = "dm",
    Centimetre = "cm",
    Millimetre = "mm",
});

impl ZUnit {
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
