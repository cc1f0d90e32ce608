//! What was found in a source, and what was assumed about it. Manifests store these records.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::geo::Grid;
use crate::notes::EMPTY_LAYER_NOTE;
use crate::value_range;

/// The files and the format of a dataset or a layer.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SourceDescription {
    /// Every file that is read: the members, their sidecars and the files that they refer to.
    pub files: Vec<PathBuf>,
    /// The number of rasters, surveys or vector files that make up the source.
    pub member_count: usize,
    /// The name of the file format.
    pub format: String,
    /// The name of the CRS, if one is known.
    pub crs: Option<String>,
    /// The columns and rows of a raster. It is `None` for surveys and vector files.
    pub size: Option<[u32; 2]>,
    /// Messages for the user about what was assumed.
    pub notes: Vec<String>,
}

/// What was found in a dataset's source.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ElevationInfo {
    pub description: SourceDescription,
    /// The grid in which the dataset is baked.
    pub grid: Grid,
    /// The lowest and the highest of the heights that were read.
    pub range_m: Option<[f32; 2]>,
    /// The number of a raster's samples, or of a survey's points.
    pub sample_count: u64,
}

/// What was found in a layer's source.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LayerInfo {
    pub description: SourceDescription,
    pub content: LayerContent,
}

impl LayerInfo {
    /// Returns whether the layer is a vector file with no features at all, as a feed is at times.
    pub fn is_empty(&self) -> bool {
        self.description.notes.iter().any(|note| note.starts_with(EMPTY_LAYER_NOTE))
    }
}

/// A layer's kind, with the facts that its style depends on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum LayerContent {
    /// A colour or grey image.
    Image,
    /// A raster of measurements or classes.
    Values {
        /// The lowest and the highest of the values that were read.
        range: [f32; 2],
        /// Whether the values are classes.
        is_categorical: bool,
        /// The classes among the values that were read. It is empty for measurements, and for too many classes.
        swatches: Vec<Swatch>,
    },
    /// Points, lines and polygons.
    Vectors {
        /// The names of the features' attributes.
        fields: Vec<String>,
    },
}

impl LayerContent {
    /// Adds the range and the classes that the same layer has on another dataset.
    pub fn merge(&mut self, other: &Self) {
        let Self::Values { range, swatches, .. } = self else { return };
        let Self::Values { range: other_range, swatches: other_swatches, .. } = other else { return };
        *range = value_range::union(*range, *other_range);
        swatches.extend_from_slice(other_swatches);
        swatches.sort_by(|a, b| a.value.total_cmp(&b.value));
        swatches.dedup_by_key(|swatch| swatch.value);
    }
}

/// One class of a value raster, as an entry of its legend.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Swatch {
    pub value: f32,
    /// The RGBA colour from the file's palette, if it has one.
    pub colour: Option<[u8; 4]>,
    /// The name that the file gives the class, which may be empty.
    pub label: String,
}
