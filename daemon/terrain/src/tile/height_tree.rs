//! The quadtree of a dataset's stored tiles. It has each tile's bounds, errors and payload names, so it can be walked
//! without reading a payload.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::digest::{Digest, StoredTile};
use super::error_bounds::{Accuracy, Deviation};
use super::key::TileKey;
use super::raster_shape::RasterShape;
use super::subtile_mask::SubtileMask;
use crate::geometry::rect::{Rect, bounding_rect};

/// A stored tile with some ground in it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct HeightNode {
    /// The tile's heights: the source's at level 0, with the apron, and downsampled ones above.
    pub grid: Digest,
    /// The tile's chain of meshes, if the LOD method stores one.
    pub lod_chain: Option<StoredChain>,
    /// The lowest and the highest height of the source under the tile.
    pub range_m: [f32; 2],
    pub has_voids: bool,
    /// The subtiles with a void in them or beside them.
    pub void_subtiles: SubtileMask,
    /// The subtiles in which the source is a TIN, which the grid only approximates.
    pub source_tin_subtiles: SubtileMask,
    /// The distance between the tile's grid and the source.
    pub grid_deviation: Deviation,
    /// The grid that the tile's meshes were measured against.
    pub reference_grid: ReferenceGrid,
    /// The accuracy of the tile's finest mesh.
    pub finest_accuracy: Accuracy,
    /// The number of points in the tile's finest stored mesh.
    pub point_count: u32,
}

/// A tile's stored chain of meshes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct StoredChain {
    pub digest: Digest,
    /// The kind of the meshes, which tells the payload's codec.
    pub kind: PatchKind,
}

/// How a tile's meshes choose their points (Baumann et al., "A Hybrid, Hierarchical Data Structure for Real-Time
/// Terrain Visualization", section 3.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum PatchKind {
    /// Any sample can be a point.
    Tin,
    /// The points lie on evenly spaced rows and columns.
    RegularGrid,
    /// The points lie on rows and columns that are placed where they are needed.
    NonRegularGrid,
}

/// The LOD method that a dataset was baked for, with the payloads that only that method has. This is
/// only the stored form: `lod::draw_method` gives the method's behaviour.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum LodMethod {
    /// Each tile has a chain of TINs or grid patches.
    Tin {
        /// The kind of patch that was asked for. Without one, each tile has the cheapest.
        kind: Option<PatchKind>,
        /// The source's own triangles. Payloads of level 0 and below never overlap. Those above repeat the same
        /// triangles, where there are few.
        source_tins: BTreeMap<TileKey, Digest>,
        /// Down to this level, normal maps are made from the source's own triangles.
        finest_normal_map_level: i8,
    },
    /// Each tile's nested meshes are extracted from the bisection on loading.
    Nested { error_grids: BTreeMap<TileKey, Digest> },
    /// One mesh of the bisection is refined for each view.
    Continuous { error_grids: BTreeMap<TileKey, Digest>, vertex_file: Digest },
}

/// What a tree records of the source's own triangles. The fields are as in `LodMethod::Tin`.
pub struct SourceTinIndex<'a> {
    pub payloads: &'a BTreeMap<TileKey, Digest>,
    pub finest_normal_map_level: i8,
}

/// The grid that a TIN was measured against.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ReferenceGrid {
    /// The grid's cells are `2^level` of the source's.
    pub level: i8,
    /// The distance between the grid and the source.
    pub deviation: Deviation,
}

/// All the stored tiles of one dataset.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct HeightTree {
    pub shape: RasterShape,
    /// The longer side of a cell. A tile's finest mesh is within one of its texels, which is this times `2^level`.
    pub cell_m: f32,
    /// The largest vertical distance between level 0 and the source.
    pub tolerance_m: f32,
    /// The tiles from level 0 up. Those with no ground are left out.
    pub nodes: BTreeMap<TileKey, HeightNode>,
    pub method: LodMethod,
}

impl HeightTree {
    /// Returns the root's node, or `None` if the dataset has no ground.
    pub fn root(&self) -> Option<&HeightNode> {
        // No key is greater than the root's, and the last entry is found without comparing any.
        let (key, node) = self.nodes.last_key_value()?;
        (*key == self.shape.root()).then_some(node)
    }

    /// Returns the lowest and the highest height of the dataset, or zeros if it has no ground.
    pub(crate) fn range_m(&self) -> [f32; 2] {
        self.root().map_or([0.0; 2], |root| root.range_m)
    }

    /// Returns the payloads of the bisection, if the LOD method uses it.
    pub fn error_grids(&self) -> Option<&BTreeMap<TileKey, Digest>> {
        match &self.method {
            LodMethod::Nested { error_grids } | LodMethod::Continuous { error_grids, .. } => Some(error_grids),
            LodMethod::Tin { .. } => None,
        }
    }

    /// Returns the payloads of the source's own triangles, if the LOD method can hold any.
    pub fn source_tins(&self) -> Option<SourceTinIndex<'_>> {
        let LodMethod::Tin { ref source_tins, finest_normal_map_level, .. } = self.method else { return None };
        Some(SourceTinIndex { payloads: source_tins, finest_normal_map_level })
    }

    /// Finds the payload that holds all the source's own triangles in a tile, and the tile that it was stored for.
    pub fn source_tin_for(&self, key: TileKey) -> Option<StoredTile> {
        let source_tins = self.source_tins()?.payloads;
        if source_tins.is_empty() || !self.has_source_tin_in(key) {
            return None;
        }
        let mut ancestors = (key.level..=key.level.max(0)).map(|level| key.ancestor(level));
        ancestors.find_map(|ancestor| Some(StoredTile { key: ancestor, digest: *source_tins.get(&ancestor)? }))
    }

    /// Returns whether the source is a TIN anywhere in a tile.
    pub(crate) fn has_source_tin_in(&self, key: TileKey) -> bool {
        self.nodes.get(&key.ancestor(0)).is_some_and(|node| node.source_tin_subtiles.intersects(key))
    }

    /// Returns the tile whose normal map shades a tile. It lies below level 0 only where the source is a TIN.
    pub fn normal_map_tile(&self, key: TileKey) -> TileKey {
        if let Some(source_tins) = self.source_tins() {
            let finest = key.ancestor(source_tins.finest_normal_map_level);
            if finest.level < 0 && self.source_tin_for(finest).is_some() {
                return finest;
            }
        }
        key.ancestor(0)
    }

    /// Returns whether some of a tile's descendants have normal maps that are made from the source's own triangles.
    pub fn has_finer_normal_map(&self, key: TileKey) -> bool {
        let Some(source_tins) = self.source_tins() else { return false };
        key.level > source_tins.finest_normal_map_level && self.has_source_tin_in(key)
    }

    /// Returns the part of the grid that a first view should show: the level-0 tiles with at least a quarter of the
    /// largest relief. That leaves out the sea and the voids.
    pub fn rugged_extent(&self) -> Rect {
        let relief_m = |node: &HeightNode| node.range_m[1] - node.range_m[0];
        let leaves = || self.nodes.iter().filter(|(key, _)| key.level == 0);
        let max_relief_m = leaves().map(|(_, node)| relief_m(node)).fold(0.0, f32::max);
        let rugged = leaves().filter(|(_, node)| relief_m(node) >= max_relief_m / 4.0);
        bounding_rect(rugged.flat_map(|(key, _)| self.shape.tile_extent(*key)))
    }
}
