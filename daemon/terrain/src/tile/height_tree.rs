//! What a bake leaves besides payloads: the hierarchies, which can be walked without reading a tile.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::camera::view::Magnification;
use crate::geometry::rect::{Rect, bounding_rect};
use crate::lod::bisection::HORIZONTAL_STRETCH;
use crate::tile::{Deviation, Digest, RasterShape, TILE_CELLS, TileKey};

/// Samples of the neighbours around a level-0 grid, so that slopes agree along tile borders.
pub const APRON: usize = 1;

/// Voids are located to the tiles of this level, 8 x 8 of which make one of level 0.
pub const SUBTILE_LEVEL: i8 = -3;

/// How near a mesh is to the source, before it is placed in a world.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Accuracy {
    pub deviation: Deviation,
    /// In cells of the source.
    pub longest_edge_cells: f32,
}

/// A stored tile with some ground in it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct HeightNode {
    /// The tile's heights: the source's at level 0, with the apron, and filtered ones above.
    pub grid: Digest,
    /// Its ladder of meshes, if the method has one, and what kind that is.
    pub lod_chain: Option<(Digest, PatchKind)>,
    /// Of the source under the tile.
    pub range_m: [f32; 2],
    /// Whether any of it is void.
    pub has_voids: bool,
    /// The tiles with a void in them or beside them.
    pub void_subtiles: SubtileMask,
    /// The tiles in which the source is facets, and the grid only stands for it.
    pub source_tin_subtiles: SubtileMask,
    pub grid_deviation: Deviation,
    pub reference_grid: ReferenceGrid,
    /// Of its finest mesh.
    pub finest_accuracy: Accuracy,
    pub point_count: u32,
}

/// Some of a node's ground. At level 0, a bit for each of its tiles at `VOID_LEVEL`, in reading order. Above, not zero if
/// any has one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SubtileMask(pub u64);

impl SubtileMask {
    /// `key` is the node's own tile, or one below level 0 within it.
    pub fn intersects(self, key: TileKey) -> bool {
        if key.level >= 0 || self.0 == 0 {
            return self.0 != 0;
        }
        let (corner, side) = key.ancestor(SUBTILE_LEVEL).region_in(key.ancestor(0));
        let ([left, top], side) = ((corner * 8.0).as_uvec2().to_array(), (side * 8.0) as u32);
        (top..top + side).any(|row| self.0 >> (8 * row + left) & ((1 << side) - 1) != 0)
    }

    /// Adds those that have a sample of a grid with the apron, or lie beside it.
    pub fn mark_near_sample(&mut self, x: usize, y: usize) {
        let side = (TILE_CELLS >> -SUBTILE_LEVEL) as usize;
        let near = |at: usize| at.saturating_sub(APRON + 2) / side..=(at / side).min(7);
        near(y).for_each(|down| near(x).for_each(|across| self.0 |= 1 << (8 * down + across)));
    }
}

/// How a tile's meshes choose their points (Baumann et al., section 3.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum PatchKind {
    Tin,
    /// Every so many rows and columns.
    RegularGrid,
    /// Rows and columns where they are needed.
    NonRegularGrid,
}

/// Where a dataset's patches come from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum LodMethod {
    Tin {
        /// Without one, each tile has the cheapest.
        kind: Option<PatchKind>,
        /// The source's own triangles. Those of level 0 and below never overlap; those above repeat them, where few.
        source_tins: BTreeMap<TileKey, Digest>,
        /// Down to this level, facets are shaded as they are.
        finest_normal_map_level: i8,
    },
    Nested {
        error_grids: BTreeMap<TileKey, Digest>,
    },
    Continuous {
        error_grids: BTreeMap<TileKey, Digest>,
        vertex_file: Digest,
    },
}

/// The grid that a TIN was measured against.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ReferenceGrid {
    /// Its cells are `2^level` of the source's.
    pub level: i8,
    pub deviation: Deviation,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct HeightTree {
    pub shape: RasterShape,
    /// The longer side of a cell. A tile's finest mesh is within one of its texels, this times `2^level`.
    pub cell_m: f32,
    /// How far level 0 is from the source.
    pub tolerance_m: f32,
    pub nodes: BTreeMap<TileKey, HeightNode>,
    pub method: LodMethod,
}

impl HeightTree {
    pub fn root(&self) -> Option<&HeightNode> {
        // No key is greater, and the last is found without comparing any.
        self.nodes.last_key_value().filter(|(key, _)| **key == self.shape.root()).map(|(_, node)| node)
    }

    /// Whether its meshes morph from one view to the next.
    pub fn uses_bisection(&self) -> bool {
        !matches!(self.method, LodMethod::Tin { .. })
    }

    pub fn error_grids(&self) -> Option<&BTreeMap<TileKey, Digest>> {
        match &self.method {
            LodMethod::Nested { error_grids: lattices } | LodMethod::Continuous { error_grids: lattices, .. } => {
                Some(lattices)
            }
            LodMethod::Tin { .. } => None,
        }
    }

    /// The payload with all the facets in a tile, if there is one, and the tile that it is of.
    pub fn source_tin_for(&self, key: TileKey) -> Option<(TileKey, Digest)> {
        let LodMethod::Tin { source_tins: facets, .. } = &self.method else { return None };
        self.nodes
            .get(&key.ancestor(0))
            .filter(|node| !facets.is_empty() && node.source_tin_subtiles.intersects(key))?;
        (key.level..=key.level.max(0)).map(|level| key.ancestor(level)).find_map(|key| Some((key, *facets.get(&key)?)))
    }

    /// The tile whose relief shades a tile.
    pub fn normal_map_tile(&self, key: TileKey) -> TileKey {
        let crisp = if let LodMethod::Tin { finest_normal_map_level: crisp_level, .. } = self.method {
            key.ancestor(crisp_level)
        } else {
            key
        };
        if crisp.level < 0 && self.source_tin_for(crisp).is_some() { crisp } else { key.ancestor(0) }
    }

    /// Whether some of a tile's descendants are shaded from facets.
    pub fn has_finer_normal_map(&self, key: TileKey) -> bool {
        matches!(self.method, LodMethod::Tin { finest_normal_map_level: crisp_level, .. } if key.level > crisp_level)
            && self.nodes.get(&key.ancestor(0)).is_some_and(|node| node.source_tin_subtiles.intersects(key))
    }

    /// What an error of the bisection spans, against a length that is square to the view axis. Where there are voids,
    /// errors are partly level.
    pub fn bisection_stretch(
        &self,
        Magnification { perpendicular: across, vertical, any_direction: any }: Magnification,
        exaggeration: f64,
    ) -> f64 {
        match self.root().is_some_and(|root| root.has_voids) {
            true => vertical.max(any / HORIZONTAL_STRETCH) / across * exaggeration.max(1.0),
            false => vertical / across * exaggeration,
        }
    }

    /// The part of the grid that is worth a first look: the tiles with some relief, and not the sea or the voids.
    pub fn rugged_extent(&self) -> Rect {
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
                .flat_map(|(key, _)| <[_; 2]>::from(self.shape.tile_extent(*key))),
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
pub enum StoredLayer {
    Image(Arc<LayerTree>),
    /// Tiles are grids of `image_codec::SIDE` squared, in the height codec. Classes are never interpolated.
    Values {
        tree: Arc<LayerTree>,
        is_categorical: bool,
    },
    /// One payload of features.
    Vectors(Digest),
}

impl StoredLayer {
    pub fn digests(&self) -> Vec<Digest> {
        match self {
            Self::Image(tree) | Self::Values { tree, .. } => tree.tiles.values().copied().collect(),
            Self::Vectors(digest) => vec![*digest],
        }
    }
}
