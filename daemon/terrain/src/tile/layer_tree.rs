//! The stored payloads of a layer that is draped on a dataset.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::digest::{Digest, StoredTile};
use super::key::TileKey;

/// A raster layer's pyramid, in the tiles of the dataset that it is draped on.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LayerTree {
    /// The pyramid has no tiles below this level.
    pub finest_level: i8,
    /// Wholly transparent tiles are left out.
    pub tiles: BTreeMap<TileKey, Digest>,
}

impl LayerTree {
    /// Finds the stored tile that colours `key`: the tile itself, or its ancestor at the finest level.
    pub fn tile_for(&self, key: TileKey) -> Option<StoredTile> {
        let key = key.ancestor(self.finest_level);
        Some(StoredTile { key, digest: *self.tiles.get(&key)? })
    }
}

/// What a bake has stored of one layer on one dataset.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum StoredLayer {
    /// The tiles are colours, in the image codec.
    Image(Arc<LayerTree>),
    /// The tiles are grids of `TEXTURE_SIDE` squared numbers, in the height codec.
    Values {
        tree: Arc<LayerTree>,
        /// The numbers stand for classes, which are never interpolated.
        is_categorical: bool,
    },
    /// All the features are in one payload.
    Vectors(Digest),
    /// The tiles are as those of `Values`, and hold numbers that may be interpolated.
    Measurements {
        tree: Arc<LayerTree>,
        /// The size of a pixel of the source along each axis of the dataset's grid, in cells.
        pixel_cells: [f32; 2],
    },
}

impl StoredLayer {
    /// Lists all the layer's payloads.
    pub fn digests(&self) -> Vec<Digest> {
        match self {
            Self::Image(tree) | Self::Values { tree, .. } | Self::Measurements { tree, .. } => {
                tree.tiles.values().copied().collect()
            }
            Self::Vectors(digest) => vec![*digest],
        }
    }
}
