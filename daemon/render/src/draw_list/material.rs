//! Looks up what a draw needs besides its mesh: its surface textures, and how it meets other datasets.

use terrain::lod::draw::Draw;
use terrain::tile::TileKey;

use crate::composite::pass_description::RecipeInputs;
use crate::composite::recipe::Recipe;
use crate::composite::texture_cache::{SurfaceCache, SurfaceKey, SurfaceKind};
use crate::hash::hash_of;
use crate::params::SwipeSide;
use crate::streaming::assets::asset::SkirtEdges;
use crate::streaming::index::resident_tiles::DatasetTiles;
use crate::streaming::index::tile_table::{SurfaceRequest, SurfaceTextures};

/// What a draw needs besides its mesh.
pub struct Material {
    pub textures: SurfaceTextures,
    /// The skirt that joins the tile to other datasets.
    pub overlap_skirt: Option<SkirtEdges>,
    /// A later dataset cuts into the tile.
    pub is_masked: bool,
}

impl Material {
    /// Returns `None` if an asset that a texture is made from is not resident. `dataset_hash` is as in `SurfaceKey`.
    pub fn new(tiles: &DatasetTiles, cache: &SurfaceCache, dataset_hash: u64, draw: &Draw) -> Option<Self> {
        let look_up = || look_up_textures(tiles, cache, dataset_hash, draw.surface.key);
        Some(Self {
            textures: tiles.surface_textures(draw.surface, cache.generation, look_up)?,
            overlap_skirt: tiles.overlap_skirt(draw.tile).cloned(),
            is_masked: tiles.is_masked(draw.tile),
        })
    }
}

fn look_up_textures(
    tiles: &DatasetTiles,
    cache: &SurfaceCache,
    dataset_hash: u64,
    tile: TileKey,
) -> Option<SurfaceTextures> {
    let params = tiles.params;
    let inputs = RecipeInputs { ids: tiles.ids, assets: tiles.assets, params };
    let request_for = |side| {
        let recipe = Recipe::new(inputs, tile, side)?;
        let handle = cache.handle(SurfaceKey { dataset_hash, tile, kind: SurfaceKind::Colour(side) });
        Some(SurfaceRequest { handle, signature: hash_of(&recipe) })
    };
    let left = request_for(SwipeSide::Left)?;
    let right = if params.swipe.is_some() { request_for(SwipeSide::Right)? } else { left };
    let horizon_map = if params.hillshade && tiles.ids.data.has_shadows {
        Some(cache.handle(SurfaceKey { dataset_hash, tile: tile.ancestor(0), kind: SurfaceKind::HorizonMap }))
    } else {
        None
    };
    Some(SurfaceTextures { left, right, horizon_map })
}
