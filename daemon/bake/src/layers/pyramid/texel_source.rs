//! The trait through which a kind of layer gives the pyramid its pixels, its filters and its codec.

use parking_lot::Mutex;
use terrain::codec::DecodeError;
use terrain::codec::image_codec::TEXTURE_SIDE;
use terrain::tile::Digest;

use super::value_stats::ValueStats;
use super::warp::WarpBlock;
use crate::error::Result;
use crate::raster::Window;

/// How many texels of the finer level a downsampling filter may read beyond a tile's gutter.
pub const FILTER_MARGIN: usize = 8;
/// The side of the square of finer texels from which a tile is downsampled.
pub const FINE_SIDE: usize = 2 * (TEXTURE_SIDE + FILTER_MARGIN);

/// A raster from which tiles of one type of texel are made. A tile has `TEXTURE_SIDE` squared texels, row by row.
pub trait TexelSource: Sync {
    type Texel: Copy;
    /// The texel that stands for no data.
    const EMPTY: Self::Texel;
    /// The most pixels of the source that a texel of the finest level may span.
    const MAX_PIXELS_PER_TEXEL: f64;

    /// Returns the digest of everything besides the pixels that the tiles depend on.
    fn settings_digest(&self) -> Digest;

    /// Returns the statistics that [`Self::read`] adds to, if it keeps any. Those of workers are merged into them.
    fn stats(&self) -> Option<&Mutex<ValueStats>> {
        None
    }

    /// Reads a window of the source as one plane after another. The first plane is NaN where there is no data.
    fn read(&self, window: Window) -> Result<Vec<f32>>;

    /// Writes a block's texels into a tile, given the planes of the block's window.
    fn resample(&self, block: &WarpBlock, planes: &[f32], tile: &mut [Self::Texel]);

    /// Makes a tile from `FINE_SIDE` squared texels of the level below.
    fn downsample(&self, fine: &[Self::Texel]) -> Vec<Self::Texel>;

    /// Encodes a tile as a payload.
    fn encode(&self, tile: Vec<Self::Texel>) -> Vec<u8>;

    /// Decodes a tile. Only the texels in `needed` have to be right.
    fn decode(bytes: &[u8], needed: Window) -> std::result::Result<Vec<Self::Texel>, DecodeError>;
}
