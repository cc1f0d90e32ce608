//! Image tiles, block-compressed as the GPU reads them: BC1 where a tile is opaque, BC3 where it is not.

use serde::{Deserialize, Serialize};
use texpresso::{Algorithm, COLOUR_WEIGHTS_UNIFORM, Format, Params};

use super::byte_planes;
use super::versioned_payload::{DecodeError, seal, unseal};
use crate::tile::TILE_CELLS;

const VERSION: u8 = 1;
/// A tile has a border of this many of its neighbours' texels, so that filtering shows no seam. That is one block.
pub const GUTTER: usize = 4;
/// The number of texels along the side of an image tile or a surface texture, with the gutter.
pub const TEXTURE_SIDE: usize = TILE_CELLS as usize + 2 * GUTTER;

/// An sRGB-encoded colour, premultiplied by alpha.
pub type Texel = [u8; 4];

/// A block-compressed image of `TEXTURE_SIDE` squared texels.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ImageTile {
    /// The blocks are BC1 if this is set, and BC3 if it is not.
    pub is_opaque: bool,
    /// The compressed blocks of 4 x 4 texels, in reading order.
    pub blocks: Vec<u8>,
}

impl ImageTile {
    /// Compresses `TEXTURE_SIDE` squared texels.
    pub fn compress(texels: &[Texel]) -> Self {
        let is_opaque = texels.iter().all(|texel| texel[3] == 255);
        let mut tile = Self { is_opaque, blocks: Vec::new() };
        tile.blocks = vec![0; tile.compressed_size()];
        // ClusterFit gains 2 dB and takes forty times as long.
        let params = Params { algorithm: Algorithm::RangeFit, weights: COLOUR_WEIGHTS_UNIFORM, ..Params::default() };
        tile.format().compress(texels.as_flattened(), TEXTURE_SIDE, TEXTURE_SIDE, params, &mut tile.blocks);
        tile
    }

    /// Decompresses the 4 x 4 texels of the block at a column and row of blocks.
    pub fn block(&self, column: usize, row: usize) -> [Texel; 16] {
        let size = self.format().block_size();
        self.format().decompress_block(&self.blocks[(row * TEXTURE_SIDE / 4 + column) * size..][..size])
    }

    /// Decompresses all the texels, in reading order.
    pub fn texels(&self) -> Vec<Texel> {
        let mut texels = vec![[0; 4]; TEXTURE_SIDE * TEXTURE_SIDE];
        self.format().decompress(&self.blocks, TEXTURE_SIDE, TEXTURE_SIDE, texels.as_flattened_mut());
        texels
    }

    fn format(&self) -> Format {
        if self.is_opaque { Format::Bc1 } else { Format::Bc3 }
    }

    fn compressed_size(&self) -> usize {
        self.format().compressed_size(TEXTURE_SIDE, TEXTURE_SIDE)
    }
}

#[derive(Serialize, Deserialize)]
struct ImageRecord<'a> {
    is_opaque: bool,
    /// The blocks, compressed once more by zstd.
    #[serde(with = "serde_bytes")]
    blocks: &'a [u8],
}

/// Returns a tile's stored form.
pub fn encode(tile: &ImageTile) -> Vec<u8> {
    seal(VERSION, &ImageRecord { is_opaque: tile.is_opaque, blocks: &byte_planes::compress(&tile.blocks) })
}

/// Inverts `encode`.
pub fn decode(bytes: &[u8]) -> Result<ImageTile, DecodeError> {
    let record: ImageRecord = unseal(VERSION, bytes)?;
    let mut tile = ImageTile { is_opaque: record.is_opaque, blocks: Vec::new() };
    tile.blocks = byte_planes::decompress(record.blocks, tile.compressed_size())?;
    Ok(tile)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::assert_robust;

    #[test]
    fn a_gradient_keeps_its_colours_and_its_alpha() {
        for alpha in [255, 200] {
            let texels: Vec<Texel> = (0..TEXTURE_SIDE * TEXTURE_SIDE)
                .map(|i| [(i % TEXTURE_SIDE / 2) as u8, (i / TEXTURE_SIDE / 2) as u8, 90, alpha])
                .collect();
            let tile = decode(&encode(&ImageTile::compress(&texels))).unwrap();
            assert_eq!(tile.is_opaque, alpha == 255);
            let back = tile.texels();
            assert!(back.as_flattened().iter().zip(texels.as_flattened()).all(|(a, b)| a.abs_diff(*b) <= 6));
            assert_eq!(tile.block(3, 2)[5], back[9 * TEXTURE_SIDE + 13]);
        }
    }

    #[test]
    fn damage_never_panics() {
        let tile = ImageTile::compress(&vec![[9, 8, 7, 255]; TEXTURE_SIDE * TEXTURE_SIDE]);
        assert_robust(&encode(&tile), |bytes| decode(bytes).map(|tile| tile.texels()));
    }
}
