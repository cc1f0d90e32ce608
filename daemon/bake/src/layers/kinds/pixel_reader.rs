//! Reads a mosaic as a picture, and brings files of different bands, palettes and bit depths to the same planes.

use super::band_choice::{LayerBands, stated_nodata_match};
use crate::error::Result;
use crate::raster::{Band, BandSelection, Mosaic, NodataMatch, Palette, RasterFile, SampleReader, Sampling, Window};
use crate::spec::LayerSpec;

/// The raw value of white and of opaque in a file of bytes.
pub const BYTE_MAX: f32 = 255.0;

/// The meaning of the raw values of the files that have more than 8 bits.
#[derive(Clone, Copy)]
pub struct WideLevels {
    /// The raw alpha of an opaque pixel.
    pub opaque_alpha: f32,
    /// The raw values that are black and white, if these files are to be read as bytes, beside others that have bytes.
    pub stretch_to_bytes: Option<[f32; 2]>,
}

/// Which of a mosaic's files are read.
#[derive(Clone, Copy, PartialEq)]
pub enum FileFilter {
    All,
    /// Those that have more than 8 bits.
    Wide,
}

/// How one file's pixels are read.
struct FilePixels {
    selection: BandSelection,
    /// Whether its one band is expanded through its palette.
    is_paletted: bool,
    has_bytes: bool,
    /// The factor and the offset that turn its raw values into those of the mosaic's first file of more than 8 bits.
    rescale: Option<[f32; 2]>,
}

/// A mosaic that is read as planes of grey or of red, green and blue, and then one of alpha if any file has that.
pub struct PixelReader {
    pub mosaic: Mosaic,
    files: Vec<FilePixels>,
    pub colour_plane_count: usize,
    has_alpha: bool,
}

impl PixelReader {
    /// Makes the reader of a picture. `bands` has those of each file.
    pub fn for_picture(spec: &LayerSpec, mut mosaic: Mosaic, bands: &[LayerBands]) -> Result<Self> {
        let default_match =
            |file: &RasterFile| if file.has_lossy_nodata { NodataMatch::LossyCollar } else { NodataMatch::Exact };
        let mut files = Vec::new();
        for (file, bands) in mosaic.files.iter().zip(bands) {
            let selection = BandSelection {
                bands: bands.data.iter().copied().chain(bands.opacity).collect(),
                alpha_mask: bands.alpha_mask,
                nodata_match: stated_nodata_match(spec).unwrap_or(default_match(file)),
            };
            let band = file.band(bands.data[0]);
            let is_paletted = bands.data.len() == 1 && band.palette.is_some();
            files.push(FilePixels {
                selection,
                is_paletted,
                has_bytes: is_paletted || band.has_bytes(),
                rescale: None,
            });
        }
        mosaic.add_file_notes(|index, _| {
            let cause = "its compression is lossy, so the noise beside its collar of nodata is transparent too";
            let has_collar = files[index].selection.nodata_match == NodataMatch::LossyCollar;
            Vec::from_iter(has_collar.then(|| format!("{cause}; nodata_tolerance overrides that")))
        });
        Self::new(mosaic, files)
    }

    /// Makes the reader of one channel of a picture, which is the first band of each file.
    pub fn for_channel(spec: &LayerSpec, mosaic: Mosaic, nodata_match: NodataMatch) -> Result<Self> {
        let first_band = |file: &RasterFile| {
            let alpha_mask = file.alpha_band().filter(|_| spec.alpha.unwrap_or(file.has_alpha_mask));
            let selection = BandSelection { bands: vec![1], alpha_mask, nodata_match };
            FilePixels { selection, is_paletted: false, has_bytes: file.band(1).has_bytes(), rescale: None }
        };
        let files = mosaic.files.iter().map(first_band).collect();
        Self::new(mosaic, files)
    }

    fn new(mut mosaic: Mosaic, mut files: Vec<FilePixels>) -> Result<Self> {
        mosaic.set_sampling(Sampling::Colours)?;
        mosaic.add_grid_notes();
        let mut first_wide: Option<&Band> = None;
        for (pixels, file) in files.iter_mut().zip(&mosaic.files).filter(|(pixels, _)| !pixels.has_bytes) {
            let band = file.band(pixels.selection.bands[0]);
            let first = *first_wide.get_or_insert(band);
            let rescale = [band.scale / first.scale, (band.offset - first.offset) / first.scale];
            pixels.rescale = (rescale != [1.0, 0.0]).then(|| rescale.map(|term| term as f32));
        }
        let has_colours = files.iter().any(|file| file.is_paletted || file.selection.bands.len() >= 3);
        let has_alpha = files.iter().any(|file| file.is_paletted || matches!(file.selection.bands.len(), 2 | 4));
        Ok(Self { mosaic, files, colour_plane_count: if has_colours { 3 } else { 1 }, has_alpha })
    }

    /// Returns for each file whether its colours have 8 bits.
    pub fn has_bytes_by_file(&self) -> impl Iterator<Item = bool> {
        self.files.iter().map(|file| file.has_bytes)
    }

    /// Returns up to `max_per_axis` windows along each axis of some of the files.
    pub fn preview_windows(&self, max_per_axis: i64, filter: FileFilter) -> Vec<Window> {
        self.mosaic.preview_windows(64, max_per_axis, |index| self.files[index].passes(filter))
    }

    /// Reads a window as one plane after another. The first plane is NaN where there is no data.
    pub fn read(&self, window: Window, levels: WideLevels, filter: FileFilter) -> Result<Vec<f32>> {
        let plane_count = self.colour_plane_count + usize::from(self.has_alpha);
        let decode = |reader: &SampleReader, part: Window| {
            if !self.files[reader.index].passes(filter) {
                return Ok(vec![f32::NAN; plane_count * part.area()]);
            }
            self.decode(reader, part, levels)
        };
        self.mosaic.read(window, plane_count, &decode)
    }

    fn decode(&self, reader: &SampleReader, window: Window, levels: WideLevels) -> Result<Vec<f32>> {
        let pixels = &self.files[reader.index];
        let area = window.area();
        let mut planes = reader.read(&pixels.selection, window)?;
        let mut colour_len = pixels.selection.data_bands().len() * area;
        if let Some(palette) =
            reader.file.band(pixels.selection.bands[0]).palette.as_ref().filter(|_| pixels.is_paletted)
        {
            planes = expand_palette(&planes[..area], palette);
            colour_len = 3 * area;
        }
        let (colours, alphas) = planes.split_at_mut(colour_len);
        if let Some([factor, offset]) = pixels.rescale {
            scale_and_offset(colours, factor, offset);
        }
        if let Some([black, white]) = levels.stretch_to_bytes.filter(|_| !pixels.has_bytes) {
            let factor = BYTE_MAX / (white - black);
            scale_and_offset(colours, factor, -black * factor);
            scale_and_offset(alphas, BYTE_MAX / levels.opaque_alpha, 0.0);
        }

        if colour_len < self.colour_plane_count * area {
            let grey = &planes[..area];
            planes = [grey, grey, &planes].concat();
        }
        if self.has_alpha {
            let opaque = if levels.stretch_to_bytes.is_some() { BYTE_MAX } else { levels.opaque_alpha };
            planes.resize((self.colour_plane_count + 1) * area, opaque);
        }
        Ok(planes)
    }
}

impl FilePixels {
    fn passes(&self, filter: FileFilter) -> bool {
        filter == FileFilter::All || !self.has_bytes
    }
}

fn scale_and_offset(values: &mut [f32], factor: f32, offset: f32) {
    for value in values {
        *value = *value * factor + offset;
    }
}

/// Returns planes of red, green, blue and alpha. An index with a transparent colour, or with none, has no data.
fn expand_palette(indices: &[f32], palette: &Palette) -> Vec<f32> {
    let mut planes = vec![f32::NAN; 4 * indices.len()];
    for (i, &index) in indices.iter().enumerate() {
        if let Some(colour) = palette.get(index as usize).filter(|colour| index >= 0.0 && colour[3] > 0) {
            for (plane, &channel) in planes.chunks_mut(indices.len()).zip(colour) {
                plane[i] = channel.into();
            }
        }
    }
    planes
}
