//! Image layers: which bands are which colours, and how their values are stretched into block-compressed texels.

use glam::{Vec3, Vec4};
use terrain::codec::DecodeError;
use terrain::codec::image_codec::{self, ImageTile, TEXTURE_SIDE, Texel};
use terrain::tile::{Digest, StoredLayer, floor_power_of_two};

use super::interface::{BakeOutput, BakeTarget, LayerKind, different_source_error};
use crate::error::{Error, Result};
use crate::layers::pyramid::{self, TexelSource, Warp, WarpBlock, lanczos};
use crate::layers::raster_placement::place_raster;
use crate::output::{SubjobFn, digest_of};
use crate::raster::{ColourTag, Mosaic, Window};
use crate::source_info::{LayerContent, LayerInfo};
use crate::spec::LayerSpec;

/// The stretch that leaves bytes as they are.
const BYTE_STRETCH: [f32; 2] = [0.0, 255.0];
/// An automatic stretch makes black and white of the values beyond these quantiles.
const STRETCH_QUANTILES: [f32; 2] = [0.005, 0.995];
/// The side of a compressed block, in texels.
const BLOCK_SIDE: usize = 4;

/// An open layer of colour or grey pixels.
pub struct ImageLayer<'a> {
    spec: &'a LayerSpec,
    /// There is one mosaic, or one for each of red, green and blue.
    mosaics: Vec<Mosaic>,
    /// The bands to read from each mosaic, counted from 1.
    bands: Vec<usize>,
}

/// Returns an image's grey band or its red, green and blue bands, and then its alpha band if it has one.
pub fn colour_bands(mosaic: &Mosaic) -> Vec<usize> {
    let find = |colour| mosaic.bands.iter().position(|band| band.colour_tag == colour).map(|index| index + 1);
    let alpha = find(ColourTag::Alpha).filter(|&band| band > 1);
    let mut bands = match [ColourTag::Red, ColourTag::Green, ColourTag::Blue].map(find) {
        [Some(red), Some(green), Some(blue)] => vec![red, green, blue],
        _ if mosaic.bands.len() - usize::from(alpha.is_some()) >= 3 => vec![1, 2, 3],
        _ => vec![1],
    };
    bands.extend(alpha);
    bands
}

impl<'a> ImageLayer<'a> {
    /// Makes an image from bands of one mosaic, in the order of [`colour_bands`].
    pub fn new(spec: &'a LayerSpec, mosaic: Mosaic, bands: Vec<usize>) -> Self {
        Self { spec, mosaics: vec![mosaic], bands }
    }

    /// Opens an image whose red, green and blue are in three files on one grid.
    pub fn open_band_per_path(spec: &'a LayerSpec) -> Result<Self> {
        let open = |path| Mosaic::open(&spec.source, std::slice::from_ref(path), |_| true);
        let mosaics: Vec<Mosaic> = spec.source.paths.iter().map(open).collect::<Result<_>>()?;
        for mosaic in &mosaics {
            let first = &mosaics[0];
            if mosaic.shape != first.shape || mosaic.coordinates_from_grid != first.coordinates_from_grid {
                let cause = format!("is not on the grid of {}; match them with gdalwarp", first.first_file().display());
                return Err(Error::about(mosaic.first_file(), cause));
            }
        }
        Ok(Self { spec, mosaics, bands: vec![1] })
    }

    fn place(&self, target: BakeTarget) -> Result<Option<Warp>> {
        place_raster(&self.spec.source, &self.mosaics[0], target.dataset, target.first_dataset)
    }

    /// Returns 3 for a colour image, and 1 for a grey one. Any further plane is alpha.
    fn colour_plane_count(&self) -> usize {
        if self.mosaics.len() * self.bands.len() >= 3 { 3 } else { 1 }
    }

    fn read_planes(&self, window: Window) -> Result<Vec<f32>> {
        let planes: Vec<Vec<f32>> =
            self.mosaics.iter().map(|mosaic| mosaic.read(&self.bands, window)).collect::<Result<_>>()?;
        Ok(planes.concat())
    }

    /// Chooses how raw values become colours, from a few windows. Bytes are taken as they are, and any other type is
    /// stretched so that few pixels are black or white.
    fn texels(&self) -> Result<ImageTexels<'_>> {
        let has_bytes = self.mosaics.iter().all(|mosaic| mosaic.band(self.bands[0]).has_bytes());
        let mut colour_values = Vec::new();
        let mut max_alpha = 0f32;
        for window in self.mosaics[0].preview_windows(64, if has_bytes { 2 } else { 8 }) {
            let planes = self.read_planes(window)?;
            let (colours, alphas) = planes.split_at(window.area() * self.colour_plane_count());
            for (i, &value) in colours.iter().enumerate() {
                let has_data = !colours[i % window.area()].is_nan();
                if has_data && value.is_finite() {
                    colour_values.push(value);
                }
            }
            max_alpha = alphas.iter().copied().fold(max_alpha, f32::max);
        }
        let stretch = match self.spec.stretch {
            Some(stretch) => stretch.map(|value| value as f32),
            None if has_bytes || colour_values.is_empty() => BYTE_STRETCH,
            None => automatic_stretch(colour_values),
        };
        // Sixteen-bit files have an alpha of eight bits or of sixteen.
        let opaque_alpha = if max_alpha > 255.0 { 65535.0 } else { 255.0 };
        Ok(ImageTexels { layer: self, stretch, opaque_alpha, gamma: self.spec.gamma.unwrap_or(1.0) as f32 })
    }
}

impl LayerKind for ImageLayer<'_> {
    fn describe(&self) -> Result<LayerInfo> {
        let mut description = self.mosaics[0].description.clone();
        for mosaic in &self.mosaics[1..] {
            description.files.extend_from_slice(&mosaic.description.files);
        }
        let [black, white] = self.texels()?.stretch;
        if self.spec.stretch.is_none() && [black, white] != BYTE_STRETCH {
            description.notes.push(format!("it is shown with stretch = [{black}, {white}]"));
        }
        Ok(LayerInfo { description, content: LayerContent::Image })
    }

    fn mosaic(&self) -> Option<&Mosaic> {
        self.mosaics.first()
    }

    fn bake(&self, target: BakeTarget) -> Result<BakeOutput> {
        let Some(warp) = self.place(target)? else { return Ok(BakeOutput::default()) };
        let baked = pyramid::bake(&self.texels()?, &warp, target.sink)?;
        Ok(BakeOutput {
            tiles: baked.tree.map(StoredLayer::Image),
            baked_tiles: baked.baked_tiles,
            ..BakeOutput::default()
        })
    }

    fn serve_subjobs(&self, target: BakeTarget, serve: &dyn Fn(SubjobFn)) -> Result<()> {
        let warp = self.place(target)?.ok_or_else(|| different_source_error(&self.spec.source))?;
        pyramid::serve_subjobs(&self.texels()?, &warp, target.sink, serve);
        Ok(())
    }
}

/// Returns the raw values to show as black and as white, given at least one sample of the image's values.
fn automatic_stretch(mut values: Vec<f32>) -> [f32; 2] {
    values.sort_by(f32::total_cmp);
    let [low, high] = STRETCH_QUANTILES.map(|quantile| values[(values.len() as f32 * quantile) as usize]);
    if high > low {
        // The ends are rounded outward, so that a small edit seldom changes them, and with them every tile.
        let step = floor_power_of_two((high - low) / 32.0);
        return [(low / step).floor() * step, (high / step).ceil() * step];
    }
    // The image is uniform, so white is the usual maximum of the narrowest type that holds its value.
    let white = if high > 255.0 {
        65535.0
    } else if high > 1.0 {
        255.0
    } else {
        1.0
    };
    [low.min(0.0), white]
}

/// The texels of an image layer, which are RGBA with premultiplied alpha.
struct ImageTexels<'a> {
    layer: &'a ImageLayer<'a>,
    /// The raw values that are black and white.
    stretch: [f32; 2],
    /// The raw alpha of an opaque pixel.
    opaque_alpha: f32,
    gamma: f32,
}

impl ImageTexels<'_> {
    /// Converts raw values to a premultiplied colour from 0 to 255. A pixel without data is transparent.
    #[inline(always)]
    fn premultiplied_colour(&self, raw_colour: Vec3, raw_alpha: Option<f32>) -> Vec4 {
        let [black, white] = self.stretch;
        let stretched = ((raw_colour - black) / (white - black)).clamp(Vec3::ZERO, Vec3::ONE);
        let colour = if self.gamma == 1.0 { stretched } else { stretched.powf(1.0 / self.gamma) };
        let alpha = raw_alpha.map_or(1.0, |alpha| (alpha / self.opaque_alpha).clamp(0.0, 1.0));
        if raw_colour.is_nan() || alpha.is_nan() { Vec4::ZERO } else { colour.extend(1.0) * (255.0 * alpha) }
    }
}

impl TexelSource for ImageTexels<'_> {
    type Texel = Texel;
    const EMPTY: Texel = [0; 4];
    const MAX_PIXELS_PER_TEXEL: f64 = 1.0;

    fn settings_digest(&self) -> Digest {
        digest_of(&("image", self.stretch, self.opaque_alpha, self.gamma))
    }

    fn read(&self, window: Window) -> Result<Vec<f32>> {
        self.layer.read_planes(window)
    }

    fn resample(&self, block: &WarpBlock, planes: &[f32], tile: &mut [Texel]) {
        let plane_count = self.layer.colour_plane_count();
        let (colours, alphas) = planes.split_at(block.window.area() * plane_count);
        // A grey image uses its one plane for all three channels.
        let channel_stride = if plane_count == 3 { block.window.area() } else { 0 };
        let pixel = |i: usize| {
            let raw_colour = Vec3::new(colours[i], colours[i + channel_stride], colours[i + 2 * channel_stride]);
            self.premultiplied_colour(raw_colour, alphas.get(i).copied())
        };
        let pixels = lanczos::padded_pixels(block.window.size.as_usizevec2(), pixel);
        lanczos::resample(block, &pixels, tile);
    }

    fn downsample(&self, fine: &[Texel]) -> Vec<Texel> {
        lanczos::downsample(fine)
    }

    fn encode(&self, tile: Vec<Texel>) -> Vec<u8> {
        image_codec::encode(&ImageTile::compress(&tile))
    }

    fn decode(bytes: &[u8], needed: Window) -> std::result::Result<Vec<Texel>, DecodeError> {
        let tile = image_codec::decode(bytes)?;
        let mut texels = vec![Self::EMPTY; TEXTURE_SIDE * TEXTURE_SIDE];
        let first_block = needed.corner.as_usizevec2() / BLOCK_SIDE;
        let last_block = (needed.end() - 1).as_usizevec2() / BLOCK_SIDE;
        for row in first_block.y..=last_block.y {
            for column in first_block.x..=last_block.x {
                for (y, block_row) in tile.block(column, row).chunks(BLOCK_SIDE).enumerate() {
                    let start = (BLOCK_SIDE * row + y) * TEXTURE_SIDE + BLOCK_SIDE * column;
                    texels[start..][..BLOCK_SIDE].copy_from_slice(block_row);
                }
            }
        }
        Ok(texels)
    }
}
