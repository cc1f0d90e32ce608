//! What a bake leaves besides payloads: the hierarchies, which can be walked without reading a tile.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::heights::Deviation;
use crate::mesh::Rung;
use crate::rect::{Rect, bounds};
use crate::tile::{Digest, Shape, TileKey};

/// Samples of the neighbours around a level-0 grid, so that slopes agree along tile borders.
pub const APRON: usize = 1;

/// Voids are located to the tiles of this level, 8 x 8 of which make one of level 0.
pub const VOID_LEVEL: i8 = -3;

/// How near a mesh is to the source, before it is placed in a world.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Accuracy {
    pub deviation: Deviation,
    /// In cells of the source.
    pub longest_edge: f32,
}

/// A stored tile with some ground in it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct HeightNode {
    /// The tile's heights: the source's at level 0, with the apron, and filtered ones above.
    pub grid: Digest,
    pub tin: Digest,
    /// Of the source under the tile.
    pub range_m: [f32; 2],
    /// Whether any of it is void.
    pub open: bool,
    /// At level 0, a bit for each of its tiles at `VOID_LEVEL` that has a void in it or beside it, in reading order.
    /// Above, not zero if any has.
    pub voids: u64,
    pub grid_deviation: Deviation,
    pub basis: Basis,
    pub finest: Rung,
}

impl HeightNode {
    /// `key` is the node's own tile, or one below level 0 within it.
    pub fn has_voids_in(&self, key: TileKey) -> bool {
        if key.level >= 0 {
            return self.voids != 0;
        }
        let (corner, side) = key.ancestor(VOID_LEVEL).within(key.ancestor(0));
        let ([left, top], side) = ((corner * 8.0).as_uvec2().to_array(), (side * 8.0) as u32);
        (top..top + side).any(|row| self.voids >> (8 * row + left) & ((1 << side) - 1) != 0)
    }
}

/// The grid that a TIN was measured against.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Basis {
    /// Its cells are `2^level` of the source's.
    pub level: i8,
    pub deviation: Deviation,
}

impl Basis {
    pub fn accuracy(self, rung: Rung) -> Accuracy {
        Accuracy {
            deviation: self.deviation.then(Deviation { vertical_m: rung.error_m, horizontal_cells: 0.0 }, 0),
            longest_edge: rung.longest_edge * 2f32.powi(self.level.into()),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct HeightTree {
    pub shape: Shape,
    /// The longer side of a cell. A tile's finest mesh is within one of its texels, this times `2^level`.
    pub cell_m: f32,
    /// How far level 0 is from the source.
    pub tolerance_m: f32,
    pub nodes: BTreeMap<TileKey, HeightNode>,
}

impl HeightTree {
    pub fn root(&self) -> Option<&HeightNode> {
        self.nodes.get(&self.shape.root())
    }

    /// The part of the grid that is worth a first look: the tiles with some relief, and not the sea or the voids.
    pub fn highlands(&self) -> Rect {
        let leaves = || {
            self.nodes
                .iter()
                .filter(|(key, _)| key.level == 0)
                .map(|(key, node)| (key, node.range_m[1] - node.range_m[0]))
        };
        let most = leaves().map(|(_, relief)| relief).fold(0.0, f32::max);
        bounds(
            leaves()
                .filter(|(_, relief)| *relief >= most / 4.0)
                .flat_map(|(key, _)| <[_; 2]>::from(self.shape.extent(*key))),
        )
    }
}

/// A layer's pyramid, in the tiles of the dataset that it is draped on. Wholly transparent tiles are left out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LayerTree {
    pub finest_level: i8,
    pub tiles: BTreeMap<TileKey, Digest>,
}

impl LayerTree {
    /// The tile that colours `key`: itself, or its ancestor at the finest level.
    pub fn tile_for(&self, key: TileKey) -> Option<(TileKey, Digest)> {
        let key = key.ancestor(self.finest_level);
        Some((key, *self.tiles.get(&key)?))
    }
}

/// A layer's data on one dataset.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Drape {
    Image(Arc<LayerTree>),
    /// Tiles are grids of `image_codec::SIDE` squared, in the height codec. Classes are never interpolated.
    Values {
        tree: Arc<LayerTree>,
        classes: bool,
    },
    /// One payload of features.
    Vectors(Digest),
}

impl Drape {
    pub fn digests(&self) -> Vec<Digest> {
        match self {
            Self::Image(tree) | Self::Values { tree, .. } => tree.tiles.values().copied().collect(),
            Self::Vectors(digest) => vec![*digest],
        }
    }
}
