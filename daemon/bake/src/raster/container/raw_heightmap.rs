//! Reads heightmaps that are bare samples with no header, as game engines and terrain generators write them.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use gdal::{Dataset, DatasetOptions, GdalOpenFlags};
use quick_xml::escape::escape;

use crate::error::{Error, Result};
use crate::source_files::has_extension;
use crate::spec::SourceSpec;

/// The encoding is judged from this many runs of samples, spread over the file.
const PROBED_RUNS: u64 = 16;
const MAX_RUN_SAMPLES: u64 = 4096;
/// Another encoding is preferred to the usual one only if it makes the ground this many times smoother.
const MIN_SMOOTHNESS_GAIN: f64 = 3.0;
/// Floats in the wrong byte order have random exponents, and mostly lie outside this range.
const PLAUSIBLE_MAGNITUDES: std::ops::Range<f64> = 1e-9..1e9;

#[derive(Clone, Copy, Debug, PartialEq)]
enum SampleType {
    UInt8,
    UInt16,
    Int16,
    Float32,
}

impl SampleType {
    fn bytes(self) -> u64 {
        match self {
            Self::UInt8 => 1,
            Self::UInt16 | Self::Int16 => 2,
            Self::Float32 => 4,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum ByteOrder {
    LittleEndian,
    BigEndian,
}

/// How the samples of a raw heightmap are stored.
#[derive(Clone, Copy, Debug)]
pub struct RawLayout {
    columns: u64,
    rows: u64,
    sample_type: SampleType,
    byte_order: ByteOrder,
}

/// Returns whether a file is named like a raw heightmap, and has no header beside it for GDAL to read.
pub fn is_raw_heightmap(file: &Path) -> bool {
    let has_header =
        |extension| file.with_extension(extension).is_file() || file.with_added_extension(extension).is_file();
    has_extension(file, &["r16", "r32", "raw"]) && !["hdr", "HDR"].into_iter().any(has_header)
}

impl RawLayout {
    /// Works out the layout from the file's name, its length and its samples, and from the key `size`.
    pub fn detect(source: &SourceSpec, file: &Path) -> Result<Self> {
        let unreadable = |cause| Error::damaged_file(file, cause);
        let opened = File::open(file).map_err(unreadable)?;
        let length = opened.metadata().map_err(unreadable)?.len();
        let usual = Self::from_length(source, file, length)?;
        let runs = usual.read_runs(&opened).map_err(unreadable)?;
        Ok(usual.with_likeliest_encoding(&runs))
    }

    fn from_length(source: &SourceSpec, file: &Path, length: u64) -> Result<Self> {
        let sample_types: &[SampleType] = if has_extension(file, &["r16"]) {
            &[SampleType::UInt16]
        } else if has_extension(file, &["r32"]) {
            &[SampleType::Float32]
        } else {
            &[SampleType::UInt8, SampleType::UInt16, SampleType::Float32]
        };
        let layout_of = |&sample_type: &SampleType| {
            let square = [(length / sample_type.bytes()).isqrt(); 2];
            let [columns, rows] = source.raw_size.map_or(square, |size| size.map(u64::from));
            let fits = length > 0 && (columns * rows).checked_mul(sample_type.bytes()) == Some(length);
            fits.then_some(Self { columns, rows, sample_type, byte_order: ByteOrder::LittleEndian })
        };
        let layouts: Vec<Self> = sample_types.iter().filter_map(layout_of).collect();
        let key = "size = [COLUMNS, ROWS]";
        match (layouts.as_slice(), source.raw_size) {
            ([only], _) => Ok(*only),
            ([], _) if length == 0 => Err(Error::about(file, "is empty; save or copy it again")),
            ([], Some([columns, rows])) => {
                let cause = format!("has {length} bytes, which are not {columns} x {rows} samples");
                Err(Error::about(file, format_args!("{cause}; correct size in {}", source.scene_table)))
            }
            ([], None) => {
                let cause = format!("is cut off or not square: it has {length} bytes and no header");
                Err(source.missing_key_error(file, &cause, key))
            }
            ([first, .., last], _) => {
                let cause = format!("has no header, and may be {} or {}", first.describe(), last.describe());
                Err(source.missing_key_error(file, &cause, key))
            }
        }
    }

    /// Reads some runs of neighbouring samples, each within a row.
    fn read_runs(&self, file: &File) -> std::io::Result<Vec<Vec<u8>>> {
        let run_samples = self.columns.min(MAX_RUN_SAMPLES);
        let read_run = |run: u64| {
            let row = self.rows * (2 * run + 1) / (2 * PROBED_RUNS);
            let first_sample = row * self.columns + (self.columns - run_samples) / 2;
            let mut bytes = vec![0; (run_samples * self.sample_type.bytes()) as usize];
            file.read_exact_at(&mut bytes, first_sample * self.sample_type.bytes())?;
            Ok(bytes)
        };
        (0..PROBED_RUNS).map(read_run).collect()
    }

    fn with_likeliest_encoding(self, runs: &[Vec<u8>]) -> Self {
        let swapped = Self { byte_order: ByteOrder::BigEndian, ..self };
        let signed = |layout| Self { sample_type: SampleType::Int16, ..layout };
        let alternatives = match self.sample_type {
            SampleType::UInt16 => vec![swapped, signed(self), signed(swapped)],
            SampleType::Float32 => vec![swapped],
            SampleType::UInt8 | SampleType::Int16 => Vec::new(),
        };
        let mut best = self;
        for alternative in alternatives {
            if alternative.implausibility(runs) * MIN_SMOOTHNESS_GAIN < best.implausibility(runs) {
                best = alternative;
            }
        }
        best
    }

    /// Returns how unlike ground the samples are. For floats that is the number of absurd values. For integers it is
    /// the mean square of the steps between neighbours, over the variance, so that it does not depend on their scale.
    fn implausibility(&self, runs: &[Vec<u8>]) -> f64 {
        let decode_run = |run: &Vec<u8>| -> Vec<f64> {
            run.chunks(self.sample_type.bytes() as usize).map(|bytes| self.decode(bytes)).collect()
        };
        let runs: Vec<Vec<f64>> = runs.iter().map(decode_run).collect();
        let values = runs.concat();
        if self.sample_type == SampleType::Float32 {
            let is_absurd =
                |value: f64| value != 0.0 && !value.is_nan() && !PLAUSIBLE_MAGNITUDES.contains(&value.abs());
            return values.iter().filter(|&&value| is_absurd(value)).count() as f64;
        }
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let deviations: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        let steps: f64 = runs.iter().flat_map(|run| run.windows(2)).map(|pair| (pair[1] - pair[0]).powi(2)).sum();
        steps / deviations.max(1.0)
    }

    fn decode(&self, bytes: &[u8]) -> f64 {
        let append = |bits: u32, byte: &u8| bits << 8 | u32::from(*byte);
        let bits = match self.byte_order {
            ByteOrder::LittleEndian => bytes.iter().rev().fold(0, append),
            ByteOrder::BigEndian => bytes.iter().fold(0, append),
        };
        match self.sample_type {
            SampleType::UInt8 | SampleType::UInt16 => bits.into(),
            SampleType::Int16 => (bits as i16).into(),
            SampleType::Float32 => f32::from_bits(bits).into(),
        }
    }

    fn describe(&self) -> String {
        let samples = match self.sample_type {
            SampleType::UInt8 => "bytes",
            SampleType::UInt16 => "unsigned 16-bit integers",
            SampleType::Int16 => "signed 16-bit integers",
            SampleType::Float32 => "32-bit floats",
        };
        format!("{} x {} {samples}", self.columns, self.rows)
    }

    /// Returns the note that tells the user what was assumed.
    pub fn note(&self) -> String {
        let order = if self.byte_order == ByteOrder::LittleEndian { "little" } else { "big" };
        let assumed = format!("{}, {order}-endian, with north first", self.describe());
        format!("it has no header, and is taken as {assumed}; size or an ENVI .hdr file can say otherwise")
    }

    /// Opens the file through a VRT that describes it.
    pub fn open(&self, file: &Path) -> gdal::errors::Result<Dataset> {
        let Self { columns, rows, sample_type, byte_order } = *self;
        let data_type = if sample_type == SampleType::UInt8 { "Byte".into() } else { format!("{sample_type:?}") };
        let byte_order = if byte_order == ByteOrder::LittleEndian { "LSB" } else { "MSB" };
        let name = escape(file.file_name().unwrap_or_default().to_string_lossy());
        let xml = format!(
            "<VRTDataset rasterXSize='{columns}' rasterYSize='{rows}'>\
             <VRTRasterBand band='1' dataType='{data_type}' subClass='VRTRawRasterBand'>\
             <SourceFilename relativeToVRT='1'>{name}</SourceFilename><ByteOrder>{byte_order}</ByteOrder>\
             </VRTRasterBand></VRTDataset>"
        );
        // GDAL 3.12 and later read a raw band only from a file beside its VRT.
        let root_path = format!("ROOT_PATH={}", file.parent().unwrap_or(file).display());
        let options = DatasetOptions {
            open_flags: GdalOpenFlags::GDAL_OF_RASTER | GdalOpenFlags::GDAL_OF_VERBOSE_ERROR,
            open_options: Some(&[&root_path]),
            ..DatasetOptions::default()
        };
        Dataset::open_ex(xml, options)
    }
}
