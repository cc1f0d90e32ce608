//! One tile of a layer: what identifies it, and the texture that it is loaded into.

use terrain::codec::image_codec::TEXTURE_SIDE;
use terrain::layers::value_interpolation::ValueFilter;
use terrain::tile::{Digest, TileKey};

use crate::vk::texture_upload::TextureUpload;

/// The width and the height of every layer's textures, with the gutter.
pub const TEXTURE_SIZE: [usize; 2] = [TEXTURE_SIDE; 2];

/// Identifies a layer's tile by its content.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum LayerTileId {
    Image(Digest),
    Classes(Digest),
    Measurements(Digest, ValueFilter),
    Vectors { features_id: u64, key: TileKey },
}

/// The tile of a layer that covers a terrain tile.
#[derive(Clone, Copy)]
pub struct LayerTile {
    /// It is the terrain tile's key, or an ancestor's where the layer is coarser.
    pub key: TileKey,
    pub id: LayerTileId,
}

/// A layer's tile that has been decoded into a staging buffer.
pub struct LayerTexture {
    pub upload: TextureUpload,
    /// Every texel has full alpha.
    pub is_opaque: bool,
}
