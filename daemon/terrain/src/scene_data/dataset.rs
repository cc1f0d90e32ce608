//! One loaded dataset: its heights, its place in the world, and the layers that are draped on it.

use std::sync::Arc;

use crate::geo::georeference::Georeference;
use crate::layers::vector_raster::StyledFeatures;
use crate::tile::{HeightTree, LayerTree};

/// A baked elevation dataset with its layers.
#[derive(Clone)]
pub struct Dataset {
    /// The dataset's name in the scene.
    pub name: String,
    pub tree: Arc<HeightTree>,
    /// Where the dataset's grid lies in the world.
    pub georeference: Arc<Georeference>,
    /// Two datasets have the same id only if their georeferences are equal.
    pub georeference_id: u64,
    pub layers: Vec<DrapedLayer>,
}

/// One layer on one dataset.
#[derive(Clone)]
pub struct DrapedLayer {
    /// The layer's name in the scene.
    pub name: String,
    pub tiles: LayerTiles,
}

impl Dataset {
    /// Finds a layer's data by the layer's name.
    pub fn layer(&self, name: &str) -> Option<&LayerTiles> {
        self.layers.iter().find(|layer| layer.name == name).map(|layer| &layer.tiles)
    }
}

/// A layer's data on one dataset, ready to load.
#[derive(Clone)]
pub enum LayerTiles {
    /// The tiles hold colours.
    Image(Arc<LayerTree>),
    /// The tiles hold numbers, which a ramp colours.
    Values { tree: Arc<LayerTree>, sampling: ValueSampling },
    /// The tiles are rasterized from features when they are loaded.
    Vectors {
        /// Two layers have the same id only if they have the same features in the same style.
        id: u64,
        features: Arc<StyledFeatures>,
    },
}

/// How a layer's numbers are read between the centres of its pixels.
#[derive(Clone, Copy)]
pub enum ValueSampling {
    /// They stand for classes, so each place has that of the nearest pixel.
    Nearest,
    Interpolated {
        /// The size of a pixel along each axis of the dataset's grid, in cells.
        pixel_cells: [f32; 2],
    },
}
