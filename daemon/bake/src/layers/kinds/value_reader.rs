//! Reads one band of a mosaic as values, with each file's own scale, offset, unit and nodata.

use terrain::codec::height_codec::Quantization;
use terrain::tile::HeightGrid;

use super::band_choice::{LayerBands, stated_nodata_match};
use crate::error::Result;
use crate::geo::units::{is_distinct_unit_ratio, parse_unit_m};
use crate::layers::pyramid::ValueStats;
use crate::raster::{Band, BandSelection, FillGuess, Mosaic, NodataDetector, NodataMatch, SampleReader, Window};
use crate::spec::LayerSpec;

/// A value of this magnitude or more is some format's nodata.
const MAX_VALUE: f32 = 1e30;

/// What a few windows show of a layer's values.
#[derive(Default)]
pub struct ValuePreview {
    pub stats: ValueStats,
    value_count: usize,
    zero_count: usize,
}

impl ValuePreview {
    /// Returns the fraction of the values that are 0.
    pub fn zero_fraction(&self) -> f64 {
        self.zero_count as f64 / self.value_count.max(1) as f64
    }
}

/// How one file's values are read.
struct FileValues {
    selection: BandSelection,
    /// The mapping from raw values to those of the layer.
    quantization: Quantization,
    /// What the file's values are multiplied by, to be in the unit of the layer.
    unit_ratio: f64,
    may_have_fill_values: bool,
}

/// The reader of one mosaic's values. Lengths are converted to the unit of the first file that states one.
pub struct ValueReader {
    files: Vec<FileValues>,
    /// The name of that unit.
    length_unit: String,
    /// After the first preview it keeps to its decision, so that all windows and all machines agree.
    nodata_detector: NodataDetector,
}

impl ValueReader {
    /// Makes the reader of the first of each file's `bands`, and previews all the files with it.
    pub fn open(spec: &LayerSpec, mosaic: &Mosaic, bands: &[LayerBands]) -> Result<(Self, ValuePreview)> {
        let value_bands = || mosaic.files.iter().zip(bands).map(|(file, bands)| file.band(bands.data[0]));
        let length_unit = value_bands().map(|band| &band.unit).find(|unit| parse_unit_m(unit).is_some());
        let length_unit = length_unit.cloned().unwrap_or_default();
        let files = value_bands().zip(bands).map(|(band, bands)| FileValues::new(spec, band, bands, &length_unit));
        let files = files.collect();
        let reader = Self { files, length_unit, nodata_detector: NodataDetector::new(FillGuess::Values) };
        loop {
            let preview = reader.preview(mosaic, |_| true)?;
            if !reader.nodata_detector.reclassify() {
                return Ok((reader, preview));
            }
        }
    }

    /// Returns the band that is read of a file, given by its index.
    pub fn band<'a>(&self, mosaic: &'a Mosaic, index: usize) -> &'a Band {
        mosaic.files[index].band(self.band_number(index))
    }

    /// Returns the number of the band that is read of a file, counted from 1.
    pub fn band_number(&self, index: usize) -> usize {
        self.files[index].selection.bands[0]
    }

    /// Returns the likely quantization of the values, which is that of the first file.
    pub fn quantization(&self) -> Quantization {
        self.files[0].quantization
    }

    /// Returns whether a raw value means the same in all the files.
    pub fn has_one_scale(&self) -> bool {
        self.files.iter().all(|file| file.quantization == self.quantization())
    }

    /// Adds the notes on what was assumed about the values.
    pub fn add_notes(&self, mosaic: &mut Mosaic) {
        let note = || format!("its values are converted to the unit {:?}", self.length_unit);
        mosaic.add_file_notes(|index, _| Vec::from_iter((self.files[index].unit_ratio != 1.0).then(note)));
        mosaic.description.notes.extend(self.nodata_detector.notes());
    }

    /// Reads a few windows of the files whose index `is_wanted`, which is quick whatever their size.
    pub fn preview(&self, mosaic: &Mosaic, is_wanted: impl Fn(usize) -> bool) -> Result<ValuePreview> {
        let decode_wanted = |reader: &SampleReader, window: Window| {
            if is_wanted(reader.index) { self.decode(reader, window) } else { Ok(vec![f32::NAN; window.area()]) }
        };
        let mut preview = ValuePreview::default();
        for window in mosaic.preview_windows(256, 8, &is_wanted) {
            let values = mosaic.read(window, 1, &decode_wanted)?;
            preview.value_count += values.iter().filter(|value| !value.is_nan()).count();
            preview.zero_count += values.iter().filter(|&&value| value == 0.0).count();
            preview.stats.merge(&ValueStats::of(&HeightGrid { width: values.len(), height: 1, values }));
        }
        Ok(preview)
    }

    /// Reads the values of a window. They are NaN where there is no data.
    pub fn read(&self, mosaic: &Mosaic, window: Window) -> Result<Vec<f32>> {
        mosaic.read(window, 1, &|reader, part| self.decode(reader, part))
    }

    fn decode(&self, reader: &SampleReader, window: Window) -> Result<Vec<f32>> {
        let &FileValues { ref selection, quantization, may_have_fill_values, .. } = &self.files[reader.index];
        let mut values = reader.read(selection, window)?;
        if may_have_fill_values {
            self.nodata_detector.mask(&mut values, quantization);
        }
        for value in &mut values {
            let scaled = (f64::from(*value) * quantization.step + quantization.offset) as f32;
            *value = if scaled.abs() < MAX_VALUE { scaled } else { f32::NAN };
        }
        Ok(values)
    }
}

impl FileValues {
    fn new(spec: &LayerSpec, band: &Band, bands: &LayerBands, length_unit: &str) -> Self {
        let ratio = parse_unit_m(&band.unit).zip(parse_unit_m(length_unit)).map(|(own_m, layer_m)| own_m / layer_m);
        let unit_ratio = ratio.filter(|&ratio| is_distinct_unit_ratio(ratio)).unwrap_or(1.0);
        Self {
            selection: BandSelection {
                bands: vec![bands.data[0]],
                alpha_mask: bands.transparency(),
                nodata_match: stated_nodata_match(spec).unwrap_or(NodataMatch::Exact),
            },
            quantization: Quantization { step: band.scale * unit_ratio, offset: band.offset * unit_ratio },
            unit_ratio,
            may_have_fill_values: spec.source.nodata.is_none() && band.palette.is_none() && !band.has_bytes(),
        }
    }
}
