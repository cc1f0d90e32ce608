//! One compositing pass, which draws over a whole tile, and the inputs that passes are made from.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use glam::Vec3;
use terrain::tile::{TILE_CELLS, TileKey};

use crate::layers::ramp::RampStops;
use crate::params::RenderParams;
use crate::streaming::assets::asset::{Asset, AssetId, Assets, TileTexture};
use crate::streaming::assets::tile_asset_ids::TileAssets;
use crate::vk::device::Texture;
use crate::vk::pipelines::PushConstants;

/// The texels round a normal map and round a horizon map that lie outside their tile.
pub const NORMAL_MAP_BORDER: f64 = 1.0;

/// One draw over a whole tile. Its hash covers all that its result depends on.
pub struct CompositePass {
    /// The name of the fragment shader.
    pub entry_point: &'static str,
    pub constants: PushConstants,
    pub source: Texture,
    pub source_id: AssetId,
    pub ramp: Option<Arc<RampStops>>,
}

impl Hash for CompositePass {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.entry_point, bytemuck::bytes_of(&self.constants), self.source_id, &self.ramp).hash(state);
    }
}

/// What the passes of one dataset are made from.
#[derive(Clone, Copy)]
pub struct RecipeInputs<'a> {
    pub ids: TileAssets<'a>,
    pub assets: &'a Assets,
    pub params: &'a RenderParams,
}

impl RecipeInputs<'_> {
    /// Returns `None` if the asset is not resident, or has no texture.
    pub fn texture(&self, id: AssetId) -> Option<&TileTexture> {
        match self.assets.find(&id)? {
            Asset::Texture(texture) => Some(texture),
            _ => None,
        }
    }
}

/// Returns the shift, in x and y, and the scale, in z, from the texels of a tile's texture to those of an ancestor's.
/// The borders are the texels that each texture has round its tile.
pub fn texel_transform(tile: TileKey, tile_border: f64, ancestor: TileKey, ancestor_border: f64) -> Vec3 {
    let (corner, scale) = tile.region_in(ancestor);
    (corner * f64::from(TILE_CELLS) + ancestor_border - tile_border * scale).extend(scale).as_vec3()
}
