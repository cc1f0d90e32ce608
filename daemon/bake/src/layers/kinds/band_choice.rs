//! Decides for each file of a layer which bands are its colours or its values, and which is its transparency.

use crate::error::{Error, Result};
use crate::raster::{BandSelection, Mosaic, NodataMatch, RasterFile, SampleReader, Window};
use crate::spec::LayerSpec;

/// Without colour tags, more bands than this are not taken for a picture if the layer is styled as values.
const MAX_PICTURE_BANDS: usize = 4;

/// The bands of one file that a layer shows, counted from 1.
#[derive(Clone)]
pub struct LayerBands {
    /// One band, or those of red, green and blue.
    pub data: Vec<usize>,
    /// The band that gives a picture's opacity.
    pub opacity: Option<usize>,
    /// The band that is 0 where there is no data.
    pub alpha_mask: Option<usize>,
}

impl LayerBands {
    /// Returns the bands of each of a mosaic's files, and adds the notes on how they were chosen.
    pub fn choose(spec: &LayerSpec, mosaic: &mut Mosaic) -> Result<Vec<Self>> {
        let choose = |file| Self::choose_in_file(spec, file, mosaic.files.len());
        let bands: Vec<Self> = mosaic.files.iter().map(choose).collect::<Result<_>>()?;
        if spec.bands.is_empty() {
            mosaic.add_file_notes(|index, file| Vec::from_iter(other_bands_note(file, &bands[index])));
        }
        if spec.nodata_tolerance.is_some() {
            let note = || "it has no nodata value, so nodata_tolerance is measured from 0".to_owned();
            mosaic.add_file_notes(|_, file| Vec::from_iter(file.nodata.is_none().then(note)));
        }
        if spec.alpha.is_none() {
            let note = alpha_note(mosaic, &bands)?;
            mosaic.description.notes.extend(note);
        }
        Ok(bands)
    }

    fn choose_in_file(spec: &LayerSpec, file: &RasterFile, file_count: usize) -> Result<Self> {
        let band_count = file.bands.len();
        if spec.bands.iter().any(|&band| band > band_count) {
            let cause = format!("has only {band_count} band(s); correct bands in {}", spec.source.scene_table);
            return Err(Error::about(&file.path.file, cause));
        }
        let tagged = file.alpha_band();
        let (data, opacity) = match spec.bands[..] {
            [] => (default_data_bands(spec, file), tagged),
            [value] => (vec![value], None),
            [grey, opacity] => (vec![grey], Some(opacity)),
            [red, green, blue, ..] => (vec![red, green, blue], spec.bands.get(3).copied()),
        };
        // Opacity alone hides a pixel, but in a mosaic only a mask lets an earlier file show through it.
        let is_mask = |alpha: &usize| {
            let is_plain_mask = file.has_alpha_mask || if opacity.is_some() { file_count > 1 } else { band_count == 2 };
            spec.alpha.unwrap_or(is_plain_mask && !data.contains(alpha))
        };
        let alpha_mask = tagged.filter(is_mask);
        Ok(Self { opacity: opacity.filter(|_| spec.alpha != Some(false)), alpha_mask, data })
    }

    /// Returns the band that makes any of the file transparent.
    pub fn transparency(&self) -> Option<usize> {
        self.alpha_mask.or(self.opacity)
    }
}

/// Returns whether the scene file styles a layer in a way that only values can be.
pub fn is_styled_as_values(spec: &LayerSpec) -> bool {
    spec.has_ramp || spec.classes.is_some()
}

/// Returns how near to nodata the scene file lets a sample be, if it says so.
pub fn stated_nodata_match(spec: &LayerSpec) -> Option<NodataMatch> {
    spec.nodata_tolerance.map(|tolerance| NodataMatch::Within(tolerance as f32))
}

fn default_data_bands(spec: &LayerSpec, file: &RasterFile) -> Vec<usize> {
    let plain_count = file.bands.len() - usize::from(file.alpha_band().is_some());
    let is_stack_of_values = is_styled_as_values(spec) && plain_count > MAX_PICTURE_BANDS;
    match file.rgb_bands() {
        Some(rgb) => rgb.into(),
        None if plain_count >= 3 && file.band_axis.is_none() && !is_stack_of_values => vec![1, 2, 3],
        None => vec![1],
    }
}

fn other_bands_note(file: &RasterFile, bands: &LayerBands) -> Option<String> {
    const KEY: &str = "bands = [2]";
    match (&file.band_axis, file.bands.len()) {
        (Some(axis), _) => Some(axis.other_steps_note(KEY)),
        (None, count) if count > MAX_PICTURE_BANDS && bands.data.len() == 1 => {
            Some(format!("it has {count} bands; the first is shown, and {KEY} shows the second"))
        }
        _ => None,
    }
}

/// Returns a note if a band that is tagged as alpha has mostly values between transparent and opaque.
fn alpha_note(mosaic: &Mosaic, bands: &[LayerBands]) -> Result<Option<String>> {
    let alpha_of =
        |index: usize| bands[index].transparency().filter(|&band| Some(band) == mosaic.files[index].alpha_band());
    let Some(first_alpha) = (0..bands.len()).find_map(alpha_of) else { return Ok(None) };
    let read_alpha = |reader: &SampleReader, window: Window| {
        let Some(band) = alpha_of(reader.index) else { return Ok(vec![f32::NAN; window.area()]) };
        reader.read(&BandSelection { bands: vec![band], alpha_mask: None, nodata_match: NodataMatch::Never }, window)
    };
    // Opaque is the top of 8 bits, of 15 or of 16, less a little for lossy compression.
    let is_opaque = |alpha: f32| (250.0..=256.0).contains(&alpha) || alpha == 32767.0 || alpha >= 64_000.0;
    let mut visible_count = 0;
    let mut opaque_count = 0;
    for window in mosaic.preview_windows(64, 5, |index| alpha_of(index).is_some()) {
        let alphas = mosaic.read(window, 1, &read_alpha)?;
        visible_count += alphas.iter().filter(|&&alpha| alpha > 0.0).count();
        opaque_count += alphas.iter().filter(|&&alpha| is_opaque(alpha)).count();
    }
    let cure = "if it is data, such as infrared, set alpha = false";
    let note = format!("band {first_alpha} is tagged as alpha, but does not look like a mask; {cure}");
    Ok((2 * opaque_count < visible_count).then_some(note))
}
