//! The kinds of asset. An asset is one thing that is loaded and evicted as a whole, such as a patch or a texture.

use std::sync::Arc;

use glam::DVec3;
use terrain::layers::normal_map::AmbientOcclusion;
use terrain::lod::tin::RangePyramid;
use terrain::patch::Patch;
use terrain::scene_data::overlap::OutlinePoint;
use terrain::tile::{Digest, HeightGrid, TileKey};
use vulkano::buffer::Subbuffer;

use crate::layers::tile::LayerTileId;
use crate::streaming::assets::tile_mesh::TileMesh;
use crate::streaming::residency::ResidencyCache;
use crate::vk::device::Texture;

/// Identifies an asset by its content, so that generations of a scene share what they have in common.
///
/// Each `..._hash` covers all the data that the asset is made from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AssetId {
    Patch {
        heights_hash: u64,
        georeference_id: u64,
        key: TileKey,
    },
    RangePyramid {
        heights_hash: u64,
        key: TileKey,
    },
    NormalMap {
        heights_hash: u64,
        georeference_id: u64,
        key: TileKey,
        occlusion: AmbientOcclusion,
    },
    LayerTile(LayerTileId),
    /// What a `TileMeshSource` builds for a tile.
    TileMesh {
        content_hash: u64,
        key: TileKey,
    },
    /// The heights of a tile of level 0, which bound the meshes below it.
    HeightGrid(Digest),
    /// A texture that says which parts of a tile a later dataset leaves visible.
    OverlapMask {
        overlaps_hash: u64,
        key: TileKey,
    },
    /// The edges along which a skirt joins a tile to another dataset.
    OverlapSkirt {
        overlaps_hash: u64,
        key: TileKey,
    },
    /// The sides of the dataset's block in a tile.
    BlockSides {
        overlaps_hash: u64,
        key: TileKey,
    },
    /// The opacity with which a dataset fades toward its edge.
    FadeMap {
        overlaps_hash: u64,
    },
    /// The heights in and round a tile that cast shadows. `root` is the digest of the dataset's root grid.
    ShadowHeights {
        root: Digest,
        key: TileKey,
    },
    Water(WaterAssetId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum WaterAssetId {
    /// The ground under a tile of level water.
    Bed { overlaps_hash: u64, key: TileKey },
    /// A texture that says where a tile is sea.
    Sea { heights_hash: u64, sea_id: u64, key: TileKey },
    /// The backdrop round the datasets.
    RegionalMap { backdrop_id: u64 },
    /// The backdrop of the whole Earth.
    GlobalMap,
}

/// The resident assets of one GPU.
pub type Assets = ResidencyCache<AssetId, Asset>;

/// The edges of an overlap skirt, each with its two ends.
pub type SkirtEdges = Arc<[[OutlinePoint; 2]]>;

/// A loaded asset. It is cheap to clone.
#[derive(Clone)]
pub enum Asset {
    Patch(Arc<Patch>),
    RangePyramid(Arc<RangePyramid>),
    Texture(TileTexture),
    TileMesh(Arc<TileMesh>),
    HeightGrid(Arc<HeightGrid>),
    OverlapSkirt(SkirtEdges),
    BlockSides(SideEdges),
    FadeMap(FadeMap),
    WaterBed(Arc<WaterBed>),
    /// A layer's tile with nothing in it, which needs no texture.
    Transparent,
}

/// A texture that the compositor reads.
#[derive(Clone)]
pub struct TileTexture {
    pub texture: Texture,
    /// It is a layer's tile that hides all below it.
    pub is_opaque: bool,
    /// The heights that the stored values 0 and 1 stand for, if it holds heights.
    pub range_m: [f32; 2],
}

/// The ground under a tile of level water.
pub struct WaterBed {
    pub heights: Texture,
    /// The point that the outline is measured from.
    pub origin: DVec3,
    /// The pieces of the ground's outline, unless the tile has none.
    pub outline: Option<Subbuffer<[u8]>>,
}

/// The top edges of a tile's sides.
#[derive(Clone)]
pub struct SideEdges {
    /// The point that the edges are relative to.
    pub origin: DVec3,
    /// It holds two `SideCorner` for each edge, and is `None` if there is no edge.
    pub buffer: Option<Subbuffer<[u8]>>,
}

/// A dataset's fade map.
#[derive(Clone)]
pub struct FadeMap {
    pub texture: Texture,
    /// The texture's `FADE_MAP_SIDE` squared texels.
    pub opacities: Arc<[u8]>,
}
