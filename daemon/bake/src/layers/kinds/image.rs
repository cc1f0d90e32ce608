//! Image layers: how the raw values of their pixels are stretched into block-compressed texels.

use glam::{Vec3, Vec4};
use terrain::codec::DecodeError;
use terrain::codec::image_codec::{self, ImageTile, TEXTURE_SIDE, Texel};
use terrain::tile::{Digest, StoredLayer};

use super::band_choice::LayerBands;
use super::interface::{BakeOutput, BakeTarget, LayerKind, different_source_error};
use super::pixel_reader::{BYTE_MAX, FileFilter, PixelReader, WideLevels};
use super::stretch::{automatic_stretch, stretch_beside_bytes};
use crate::error::{Error, Result};
use crate::layers::pyramid::{self, TexelSource, Warp, WarpBlock, lanczos};
use crate::layers::raster_placement::place_raster;
use crate::output::{SubjobFn, digest_of};
use crate::raster::{Mosaic, NodataMatch, Sampling, Window, mask_near_nodata};
use crate::source_info::{LayerContent, LayerInfo};
use crate::spec::LayerSpec;

/// The stretch that leaves bytes as they are.
const BYTE_STRETCH: [f32; 2] = [0.0, BYTE_MAX];
/// The side of a compressed block, in texels.
const BLOCK_SIDE: usize = 4;

/// An open layer of colour or grey pixels.
pub struct ImageLayer<'a> {
    spec: &'a LayerSpec,
    /// There is one reader, or one for each of red, green and blue.
    readers: Vec<PixelReader>,
}

/// What a few windows show of an image.
#[derive(Default)]
struct PixelPreview {
    /// The raw values of all the colour planes.
    colour_values: Vec<f32>,
    max_alpha: f32,
}

impl<'a> ImageLayer<'a> {
    /// Makes an image from one mosaic. `bands` has those of each file.
    pub fn new(spec: &'a LayerSpec, mosaic: Mosaic, bands: &[LayerBands]) -> Result<Self> {
        Ok(Self { spec, readers: vec![PixelReader::for_picture(spec, mosaic, bands)?] })
    }

    /// Opens an image whose red, green and blue are in three files on one grid.
    pub fn open_band_per_path(spec: &'a LayerSpec) -> Result<Self> {
        // A tolerance applies to the whole colour, once the channels are joined.
        let nodata_match = if spec.nodata_tolerance.is_some() { NodataMatch::Never } else { NodataMatch::Exact };
        let open = |path| {
            let mosaic = Mosaic::open(&spec.source, std::slice::from_ref(path), Sampling::Colours, |_| true)?;
            PixelReader::for_channel(spec, mosaic, nodata_match)
        };
        let readers: Vec<PixelReader> = spec.source.paths.iter().map(open).collect::<Result<_>>()?;
        for PixelReader { mosaic, .. } in &readers {
            let first = &readers[0].mosaic;
            if mosaic.shape != first.shape || mosaic.coordinates_from_grid != first.coordinates_from_grid {
                let cause = format!("is not on the grid of {}; match them with gdalwarp", first.first_file().display());
                return Err(Error::about(mosaic.first_file(), cause));
            }
        }
        Ok(Self { spec, readers })
    }

    fn place(&self, target: BakeTarget) -> Result<Option<Warp>> {
        place_raster(&self.spec.source, &self.readers[0].mosaic, target.dataset, target.first_dataset)
    }

    /// Returns 3 for a colour image, and 1 for a grey one. Any further plane is alpha.
    fn colour_plane_count(&self) -> usize {
        self.readers.iter().map(|reader| reader.colour_plane_count).sum()
    }

    fn read_planes(&self, window: Window, levels: WideLevels, filter: FileFilter) -> Result<Vec<f32>> {
        let planes: Vec<Vec<f32>> =
            self.readers.iter().map(|reader| reader.read(window, levels, filter)).collect::<Result<_>>()?;
        let mut planes = planes.concat();
        if let Some(tolerance) = self.spec.nodata_tolerance.filter(|_| self.spec.band_per_path) {
            let nodata_of = |reader: &PixelReader| reader.mosaic.files[0].nodata.unwrap_or(0.0) as f32;
            let nodata: Vec<f32> = self.readers.iter().map(nodata_of).collect();
            mask_near_nodata(&mut planes, window.area(), &nodata, tolerance as f32);
        }
        Ok(planes)
    }

    fn preview(&self, max_windows_per_axis: i64, filter: FileFilter) -> Result<PixelPreview> {
        let raw_levels = WideLevels { opaque_alpha: BYTE_MAX, stretch_to_bytes: None };
        let mut preview = PixelPreview::default();
        for window in self.readers[0].preview_windows(max_windows_per_axis, filter) {
            let planes = self.read_planes(window, raw_levels, filter)?;
            let (colours, alphas) = planes.split_at(window.area() * self.colour_plane_count());
            for (i, &value) in colours.iter().enumerate() {
                let has_data = !colours[i % window.area()].is_nan();
                if has_data && value.is_finite() {
                    preview.colour_values.push(value);
                }
            }
            preview.max_alpha = alphas.iter().copied().fold(preview.max_alpha, f32::max);
        }
        Ok(preview)
    }

    /// Chooses how raw values become colours, from a few windows. Bytes are taken as they are, and any other type is
    /// stretched so that few pixels are black or white, unless it lies beside bytes.
    fn texels(&self) -> Result<ImageTexels<'_>> {
        let has_bytes_by_file = || self.readers.iter().flat_map(PixelReader::has_bytes_by_file);
        let has_only_bytes = has_bytes_by_file().all(|has_bytes| has_bytes);
        let preview =
            if has_only_bytes { self.preview(2, FileFilter::All)? } else { self.preview(8, FileFilter::Wide)? };
        // Sixteen-bit files have an alpha of eight bits or of sixteen.
        let opaque_alpha = if preview.max_alpha > BYTE_MAX && !has_only_bytes { 65535.0 } else { BYTE_MAX };
        let stated = self.spec.stretch.map(|stretch| stretch.map(|value| value as f32));
        let mut levels = WideLevels { opaque_alpha, stretch_to_bytes: None };
        let stretch = if has_only_bytes {
            stated
        } else if has_bytes_by_file().any(|has_bytes| has_bytes) {
            // A stretch that ends beyond the range of bytes is meant for the other files.
            let for_wide_files = stated.filter(|&[_, white]| white > BYTE_MAX);
            levels.stretch_to_bytes = for_wide_files.or_else(|| Some(stretch_beside_bytes(preview.colour_values)));
            stated.filter(|_| for_wide_files.is_none())
        } else {
            stated.or_else(|| automatic_stretch(preview.colour_values))
        };
        Ok(ImageTexels {
            layer: self,
            levels,
            stretch: stretch.unwrap_or(BYTE_STRETCH),
            opaque_alpha: if levels.stretch_to_bytes.is_some() { BYTE_MAX } else { opaque_alpha },
            gamma: self.spec.gamma.unwrap_or(1.0) as f32,
        })
    }
}

impl LayerKind for ImageLayer<'_> {
    fn describe(&self) -> Result<LayerInfo> {
        let mut description = self.readers[0].mosaic.description.clone();
        for reader in &self.readers[1..] {
            description.files.extend_from_slice(&reader.mosaic.description.files);
        }
        let ImageTexels { stretch: [black, white], levels, .. } = self.texels()?;
        if let Some([black, white]) = levels.stretch_to_bytes {
            description
                .notes
                .push(format!("its files of more than 8 bits are shown with stretch = [{black}, {white}]"));
        } else if self.spec.stretch.is_none() && [black, white] != BYTE_STRETCH {
            description.notes.push(format!("it is shown with stretch = [{black}, {white}]"));
        }
        Ok(LayerInfo { description, content: LayerContent::Image })
    }

    fn mosaic(&self) -> Option<&Mosaic> {
        Some(&self.readers[0].mosaic)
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

/// The texels of an image layer, which are RGBA with premultiplied alpha.
struct ImageTexels<'a> {
    layer: &'a ImageLayer<'a>,
    levels: WideLevels,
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
        self.layer.read_planes(window, self.levels, FileFilter::All)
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
