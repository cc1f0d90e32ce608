//! Image tiles, block-compressed as the GPU reads them: BC1 where a tile is opaque, BC3 where it is not.

use serde::{Deserialize, Serialize};
use texpresso::{Algorithm, COLOUR_WEIGHTS_UNIFORM, Format, Params};

use super::byte_planes::{expand, squeeze};
use super::{DecodeError, seal, unseal};
use crate::tile::TILE_CELLS;

const VERSION: u8 = 1;
/// Texels of the neighbours around a tile's own, so that filtering shows no seam. One block wide.
pub const GUTTER: usize = 4;
/// Texels along the side of an image tile or a surface texture.
pub const TEXTURE_SIDE: usize = TILE_CELLS as usize + 2 * GUTTER;

/// sRGB-encoded colour, premultiplied by alpha.
pub type Texel = [u8; 4];

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ImageTile {
    pub opaque: bool,
    pub blocks: Vec<u8>,
}

impl ImageTile {
    /// Compresses `SIDE` squared texels.
    pub fn compress(texels: &[Texel]) -> Self {
        let opaque = texels.iter().all(|texel| texel[3] == 255);
        let mut blocks = vec![0; format(opaque).compressed_size(TEXTURE_SIDE, TEXTURE_SIDE)];
        // ClusterFit gains 2 dB and takes forty times as long.
        let params = Params { algorithm: Algorithm::RangeFit, weights: COLOUR_WEIGHTS_UNIFORM, ..Params::default() };
        format(opaque).compress(texels.as_flattened(), TEXTURE_SIDE, TEXTURE_SIDE, params, &mut blocks);
        Self { opaque, blocks }
    }

    /// The 4 x 4 texels of the block at a column and row of blocks.
    pub fn block(&self, column: usize, row: usize) -> [Texel; 16] {
        let size = format(self.opaque).block_size();
        format(self.opaque).decompress_block(&self.blocks[(row * TEXTURE_SIDE / 4 + column) * size..][..size])
    }

    pub fn texels(&self) -> Vec<Texel> {
        let mut texels = vec![[0; 4]; TEXTURE_SIDE * TEXTURE_SIDE];
        format(self.opaque).decompress(&self.blocks, TEXTURE_SIDE, TEXTURE_SIDE, texels.as_flattened_mut());
        texels
    }
}

fn format(opaque: bool) -> Format {
    if opaque { Format::Bc1 } else { Format::Bc3 }
}

pub fn encode(tile: &ImageTile) -> Vec<u8> {
    seal(VERSION, &(tile.opaque, squeeze(&tile.blocks)))
}

pub fn decode(bytes: &[u8]) -> Result<ImageTile, DecodeError> {
    let (opaque, squeezed): (bool, &[u8]) = unseal(VERSION, bytes)?;
    Ok(ImageTile { opaque, blocks: expand(squeezed, format(opaque).compressed_size(TEXTURE_SIDE, TEXTURE_SIDE))? })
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
            assert_eq!(tile.opaque, alpha == 255);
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
