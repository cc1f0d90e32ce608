//! The `[[decoration]]` table: a scale bar, a north arrow, a text or an image that lies over one screen's picture.

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};

use crate::values::colour::Colour;
use crate::values::keywords::{Corner, DecorationKind, ScaleUnits};

/// A `[[decoration]]` table puts a scale bar, a north arrow, a text or an image on one screen. Those in one corner are
/// stacked, the first nearest to the edge.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Decoration {
    /// The name by which commands refer to the decoration. Without it, the kind is used, with a number after the first.
    /// A text that is named `caption`, or has no name and no words, shows the captions of tours.
    pub name: String,
    /// What it is. Without it, a decoration with a `file` is an image, and any other is a text.
    pub kind: Option<DecorationKind>,
    /// The name of the screen that shows it. Without it, the first screen is used.
    pub screen: Option<String>,
    /// Where it stands. Without it, a scale bar stands at the bottom left, a north arrow at the top right, an image at
    /// the bottom right, the caption at the bottom and any other text at the top left.
    pub corner: Option<Corner>,
    /// A text's heading, which is written larger and in bold.
    pub title: Option<String>,
    /// A text's words. They wrap, and a line break is kept.
    pub text: Option<String>,
    /// An image's file, in PNG, JPEG or SVG.
    #[serde(alias = "source", alias = "image")]
    pub file: Option<String>,
    /// The size in pixels: of a text's letters, of a north arrow across, or of an image's height, or the greatest
    /// length of a scale bar. Without it, the size suits the screen.
    pub size: Option<f64>,
    /// The colour of a text, a scale bar or a north arrow. Without it, white is used.
    pub color: Option<Colour>,
    /// The colour of the panel behind it. Without it, a text and a north arrow have a dark one, and the others none.
    pub background: Option<Colour>,
    /// A scale bar's units.
    pub units: ScaleUnits,
    /// The opacity, from 0 to 1.
    pub opacity: f64,
    /// Whether it is shown.
    pub visible: bool,
}

impl Default for Decoration {
    fn default() -> Self {
        Self {
            name: String::new(),
            kind: None,
            screen: None,
            corner: None,
            title: None,
            text: None,
            file: None,
            size: None,
            color: None,
            background: None,
            units: ScaleUnits::Metric,
            opacity: 1.0,
            visible: true,
        }
    }
}

impl Decoration {
    /// The name of the text that tours set.
    pub const CAPTION: &str = "caption";

    pub fn kind(&self) -> DecorationKind {
        self.kind.unwrap_or(if self.file.is_some() { DecorationKind::Image } else { DecorationKind::Text })
    }

    pub fn corner(&self) -> Corner {
        self.corner.unwrap_or(match self.kind() {
            DecorationKind::ScaleBar => Corner::BottomLeft,
            DecorationKind::NorthArrow => Corner::TopRight,
            DecorationKind::Image => Corner::BottomRight,
            DecorationKind::Text if self.name == Self::CAPTION => Corner::Bottom,
            DecorationKind::Text => Corner::TopLeft,
        })
    }

    /// Returns whether it is a text that has nothing to show.
    pub fn is_blank(&self) -> bool {
        self.kind() == DecorationKind::Text && self.title.iter().chain(&self.text).all(|text| text.trim().is_empty())
    }

    /// Gives each decoration without a name one that no other has.
    pub fn name_all(decorations: &mut [Self]) {
        // A longer list is refused, and the search for free names takes cubic time.
        for index in 0..decorations.len().min(MAX_DECORATIONS) {
            let decoration = &decorations[index];
            if !decoration.name.is_empty() {
                continue;
            }
            let stem = if decoration.is_blank() { Self::CAPTION } else { decoration.kind().into() };
            let mut names = std::iter::once(stem.to_owned()).chain((2..).map(|number| format!("{stem}-{number}")));
            let name = names.find(|name| decorations.iter().all(|other| other.name != *name));
            decorations[index].name = name.unwrap_or_default();
        }
    }
}

pub const MAX_DECORATIONS: usize = 64;

/// Reads an array of tables, and names them, so that commands and a reloaded file can tell them apart.
pub fn deserialize_named<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Decoration>, D::Error> {
    let mut decorations = Vec::deserialize(deserializer)?;
    Decoration::name_all(&mut decorations);
    Ok(decorations)
}
