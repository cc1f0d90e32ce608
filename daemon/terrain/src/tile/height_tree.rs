//! What a bake leaves besides payloads: the hierarchies, which can be walked without reading a tile.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::camera::view::Magnification;
use crate::geometry::rect::{Rect, bounding_rect};
use crate::lod::bisection::ASKEW;
use crate::tile::{BLOCK, Deviation, Digest, Shape, TileKey};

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
    /// Its ladder of meshes, if the method has one, and what kind that is.
    pub ladder: Option<(Digest, PatchKind)>,
    /// Of the source under the tile.
    pub range_m: [f32; 2],
    /// Whether any of it is void.
    pub open: bool,
    /// The tiles with a void in them or beside them.
    pub voids: Blocks,
    /// The tiles in which the source is facets, and the grid only stands for it.
    pub facets: Blocks,
    pub grid_deviation: Deviation,
    pub basis: Basis,
    /// Of its finest mesh.
    pub finest: Accuracy,
    pub points: u32,
}

/// Some of a node's ground. At level 0, a bit for each of its tiles at `VOID_LEVEL`, in reading order. Above, not zero if
/// any has one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Blocks(pub u64);

impl Blocks {
    /// `key` is the node's own tile, or one below level 0 within it.
    pub fn meet(self, key: TileKey) -> bool {
        if key.level >= 0 || self.0 == 0 {
            return self.0 != 0;
        }
        let (corner, side) = key.ancestor(VOID_LEVEL).within(key.ancestor(0));
        let ([left, top], side) = ((corner * 8.0).as_uvec2().to_array(), (side * 8.0) as u32);
        (top..top + side).any(|row| self.0 >> (8 * row + left) & ((1 << side) - 1) != 0)
    }

    /// Adds those that have a sample of a grid with the apron, or lie beside it.
    pub fn add_near(&mut self, x: usize, y: usize) {
        let side = (BLOCK >> -VOID_LEVEL) as usize;
        let near = |at: usize| at.saturating_sub(APRON + 2) / side..=(at / side).min(7);
        near(y).for_each(|down| near(x).for_each(|across| self.0 |= 1 << (8 * down + across)));
    }
}

/// How a tile's meshes choose their points (Baumann et al., section 3.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum PatchKind {
    Tin,
    /// Every so many rows and columns.
    Grid,
    /// Rows and columns where they are needed.
    NonRegular,
}

/// Where a dataset's patches come from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Method {
    Tin {
        /// Without one, each tile has the cheapest.
        kind: Option<PatchKind>,
        /// The source's own triangles. Those of level 0 and below never overlap; those above repeat them, where few.
        facets: BTreeMap<TileKey, Digest>,
        /// Down to this level, facets are shaded as they are.
        crisp_level: i8,
    },
    Nested {
        lattices: BTreeMap<TileKey, Digest>,
    },
    Continuous {
        lattices: BTreeMap<TileKey, Digest>,
        map: Digest,
    },
}

/// The grid that a TIN was measured against.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Basis {
    /// Its cells are `2^level` of the source's.
    pub level: i8,
    pub deviation: Deviation,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct HeightTree {
    pub shape: Shape,
    /// The longer side of a cell. A tile's finest mesh is within one of its texels, this times `2^level`.
    pub cell_m: f32,
    /// How far level 0 is from the source.
    pub tolerance_m: f32,
    pub nodes: BTreeMap<TileKey, HeightNode>,
    pub method: Method,
}

impl HeightTree {
    pub fn root(&self) -> Option<&HeightNode> {
        // No key is greater, and the last is found without comparing any.
        self.nodes.last_key_value().filter(|(key, _)| **key == self.shape.root()).map(|(_, node)| node)
    }

    /// Whether its meshes morph from one view to the next.
    pub fn morphs(&self) -> bool {
        !matches!(self.method, Method::Tin { .. })
    }

    pub fn lattices(&self) -> Option<&BTreeMap<TileKey, Digest>> {
        match &self.method {
            Method::Nested { lattices } | Method::Continuous { lattices, .. } => Some(lattices),
            Method::Tin { .. } => None,
        }
    }

    /// The payload with all the facets in a tile, if there is one, and the tile that it is of.
    pub fn facets_in(&self, key: TileKey) -> Option<(TileKey, Digest)> {
        let Method::Tin { facets, .. } = &self.method else { return None };
        self.nodes.get(&key.ancestor(0)).filter(|node| !facets.is_empty() && node.facets.meet(key))?;
        (key.level..=key.level.max(0)).map(|level| key.ancestor(level)).find_map(|key| Some((key, *facets.get(&key)?)))
    }

    /// The tile whose relief shades a tile.
    pub fn relief_for(&self, key: TileKey) -> TileKey {
        let crisp = if let Method::Tin { crisp_level, .. } = self.method { key.ancestor(crisp_level) } else { key };
        if crisp.level < 0 && self.facets_in(crisp).is_some() { crisp } else { key.ancestor(0) }
    }

    /// Whether some of a tile's descendants are shaded from facets.
    pub fn has_crisper_relief(&self, key: TileKey) -> bool {
        matches!(self.method, Method::Tin { crisp_level, .. } if key.level > crisp_level)
            && self.nodes.get(&key.ancestor(0)).is_some_and(|node| node.facets.meet(key))
    }

    /// What an error of the bisection spans, against a length that is square to the view axis. Where there are voids,
    /// errors are partly level.
    pub fn bisection_stretch(
        &self,
        Magnification { perpendicular: across, vertical, any_direction: any }: Magnification,
        exaggeration: f64,
    ) -> f64 {
        match self.root().is_some_and(|root| root.open) {
            true => vertical.max(any / ASKEW) / across * exaggeration.max(1.0),
            false => vertical / across * exaggeration,
        }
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
        bounding_rect(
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
