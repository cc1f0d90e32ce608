//! What a tile needs on the GPU: the kinds of asset, which of them make up a tile, and how each is loaded.

pub mod asset;
pub mod staging;
pub mod tile_asset_ids;
pub mod tile_mesh;
mod water;
