//! Reads an elevation raster as heights in metres, whatever its unit, scale, nodata value or RGB encoding.

use std::convert::Infallible;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use glam::I64Vec2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use terrain::codec::height_codec::Quantization;
use terrain::tile::{HeightGrid, RasterShape};

use super::elevation_georeference::elevation_grid;
use super::file::SampleReader;
use super::globe_padding::GlobePadding;
use super::grids::{Sampling, SeamWidth};
use super::height_decoding::{HeightDecoding, HeightSettings, datums_note, is_colour_image};
use super::mosaic::Mosaic;
use super::nodata_detection::{FillGuess, NodataDetector, NodataFindings};
use super::window::Window;
use crate::error::{Error, Result};
use crate::geo::units::MAX_HEIGHT_M;
use crate::geo::{Grid, crs_checks};
use crate::source_info::ElevationInfo;
use crate::spec::{ElevationSpec, VoidFilling};
use crate::value_range;

/// An open elevation raster or mosaic, which any thread may read.
pub struct ElevationRaster {
    pub grid: Grid,
    /// The mapping from the first file's raw values to metres.
    pub(crate) quantization: Quantization,
    mosaic: Mosaic,
    /// How each of the mosaic's files is read.
    decodings: Vec<HeightDecoding>,
    /// It is `None` if the scene file says what nodata is.
    nodata_detector: Option<NodataDetector>,
    /// Whether any height read so far may lie between the steps of `quantization`.
    has_fractional_values: AtomicBool,
    globe_padding: Option<GlobePadding>,
}

/// What reading has shown about a raster's fill values and values. The machines that share a bake exchange it.
#[derive(Serialize, Deserialize)]
pub struct ReadFindings {
    nodata: NodataFindings,
    has_fractional_values: bool,
}

impl ElevationRaster {
    /// Opens a raster in the grid of its files.
    pub fn open(spec: &ElevationSpec) -> Result<Self> {
        let source = &spec.source;
        let keeps_voids = spec.voids == VoidFilling::KeepOpen;
        let sampling = Sampling::Heights(if keeps_voids { SeamWidth::Abutting } else { SeamWidth::TwoSamples });
        let is_rgb_encoded = spec.encoding.is_some();
        let mut mosaic = Mosaic::open(source, &source.paths, sampling, |file| is_colour_image(file) == is_rgb_encoded)?;
        if spec.spacing.is_some() && mosaic.has_several_grids() {
            let cause = format!("is one of files on different grids; remove spacing from {}", source.scene_table);
            return Err(Error::about(mosaic.first_file(), cause));
        }
        let settings = HeightSettings::new(spec, &mosaic)?;
        let decodings: Vec<HeightDecoding> =
            mosaic.files.iter().map(|file| settings.decoding(file)).collect::<Result<_>>()?;
        let grid = elevation_grid(&mosaic, spec)?;

        if mosaic.crs.is_none() {
            mosaic.description.notes.push(crs_checks::NO_CRS_NOTE.into());
        }
        mosaic.add_grid_notes();
        mosaic.add_file_notes(|index, _| decodings[index].notes.clone());
        mosaic.description.notes.extend(datums_note(&mosaic.files));
        let quantization = decodings[0].quantization;
        let is_off_step = mosaic.has_several_grids() || decodings.iter().any(|file| file.quantization != quantization);
        let guess = if keeps_voids { FillGuess::SentinelsOnly } else { FillGuess::Heights };
        Ok(Self {
            grid,
            quantization,
            mosaic,
            decodings,
            nodata_detector: source.nodata.is_none().then(|| NodataDetector::new(guess)),
            has_fractional_values: AtomicBool::new(is_off_step),
            globe_padding: None,
        })
    }

    /// Opens a raster as it is baked. It must have at least one cell, and is padded if it goes round the Earth.
    pub(crate) fn open_padded(spec: &ElevationSpec) -> Result<Self> {
        let mut raster = Self::open(spec)?;
        let RasterShape { columns, rows } = raster.grid.shape;
        if columns.min(rows) < 2 {
            let cause = format!("has {columns} x {rows} samples, which make no surface; give at least 2 x 2");
            return Err(Error::about(raster.mosaic.first_file(), cause));
        }
        if let Some(mut padding) = GlobePadding::pad(&mut raster.grid) {
            for pole in &mut padding.pole_rows {
                let mean_m = mean_height_m(&raster.read_unpadded(pole.nearest_file_row)?);
                pole.height_m = raster.fill_quantization().round(mean_m);
            }
            raster.globe_padding = Some(padding);
        }
        Ok(raster)
    }

    /// Reads every sample at once, so the raster must be small. Voids are NaN.
    pub fn read_all(&self) -> Result<HeightGrid> {
        self.read(Window::covering(self.grid.shape))
    }

    /// Reads the heights of a window. They are NaN in voids and beyond the raster.
    pub(crate) fn read(&self, window: Window) -> Result<HeightGrid> {
        let values = match &self.globe_padding {
            Some(padding) => {
                padding.assemble(window, f32::NAN, |pole| pole.height_m, |part| self.read_unpadded(part))?
            }
            None => self.read_unpadded(window)?,
        };
        Ok(HeightGrid { width: window.size.x as usize, height: window.size.y as usize, values })
    }

    fn read_unpadded(&self, window: Window) -> Result<Vec<f32>> {
        self.mosaic.read(window, 1, &|reader, part| self.decode(reader, part))
    }

    /// Reads a window of one file as heights.
    fn decode(&self, reader: &SampleReader, window: Window) -> Result<Vec<f32>> {
        let &HeightDecoding { ref selection, quantization, .. } = &self.decodings[reader.index];
        let mut values = reader.read(selection, window)?;
        if selection.bands.len() == 3 {
            combine_rgb_planes(&mut values, window.area());
        }
        if let Some(detector) = &self.nodata_detector {
            detector.mask(&mut values, quantization);
        }
        let has_fractions = convert_to_metres(&mut values, quantization);
        if has_fractions {
            self.has_fractional_values.store(true, Relaxed);
        }
        Ok(values)
    }

    /// Returns how far the heights of a window are from the surfaces of the files that were resampled into it.
    pub(crate) fn resampling_error_m(&self, window: Window, heights: &HeightGrid) -> Result<f32> {
        if !self.mosaic.has_several_grids() {
            return Ok(0.0);
        }
        let measure = |part, heights: &HeightGrid| {
            self.mosaic.resampling_error_m(part, heights, &|reader, part| self.decode(reader, part))
        };
        let Some(padding) = &self.globe_padding else { return measure(window, heights) };
        padding.file_regions(window).try_fold(0f32, |max_error_m, region| {
            let size = region.in_file.size.as_usizevec2();
            let values = region.in_padded_grid.crop_from(&heights.values, window);
            Ok(max_error_m.max(measure(region.in_file, &HeightGrid { width: size.x, height: size.y, values })?))
        })
    }

    /// Returns the most cells of the grid that one cell of a file spans.
    pub(crate) fn file_cell_span(&self) -> I64Vec2 {
        self.mosaic.file_cell_span()
    }

    /// Returns whether any file has a sample of the window.
    pub(crate) fn intersects(&self, window: Window) -> bool {
        match &self.globe_padding {
            Some(padding) => padding.file_regions(window).any(|region| self.mosaic.intersects(region.in_file)),
            None => self.mosaic.intersects(window),
        }
    }

    /// Returns for each sample of a window whether some file has it. The rows added at the poles count as covered.
    pub(crate) fn coverage(&self, window: Window) -> Vec<bool> {
        let Some(padding) = &self.globe_padding else { return self.mosaic.coverage(window) };
        let file_coverage = |part| Ok::<_, Infallible>(self.mosaic.coverage(part));
        let Ok(covered) = padding.assemble(window, false, |_| true, file_coverage);
        covered
    }

    /// Describes the raster from a few windows, which is quick whatever its size.
    pub(crate) fn describe_from_preview(&self) -> Result<ElevationInfo> {
        let windows = self.mosaic.preview_windows(128, 4, |_| true);
        loop {
            let ranges: Vec<Option<[f32; 2]>> =
                windows.par_iter().map(|&window| Ok(self.read(window)?.range())).collect::<Result<_>>()?;
            if !self.reclassify_sentinels() {
                let range_m = ranges.into_iter().flatten().reduce(value_range::union);
                return Ok(ElevationInfo { range_m, ..self.info() });
            }
        }
    }

    /// Describes the raster from what has been read so far, without the range of its heights.
    pub(crate) fn info(&self) -> ElevationInfo {
        let mut description = self.mosaic.description.clone();
        if let Some(detector) = &self.nodata_detector {
            description.notes.extend(detector.notes());
        }
        ElevationInfo { description, grid: self.grid.clone(), range_m: None, sample_count: self.mosaic.sample_count() }
    }

    /// Returns whether the samples read so far change which values are taken for nodata. If so, everything
    /// must be read again.
    pub(crate) fn reclassify_sentinels(&self) -> bool {
        self.nodata_detector.as_ref().is_some_and(NodataDetector::reclassify)
    }

    /// Returns what reading has shown so far, for another reader of the same source.
    pub(crate) fn findings(&self) -> ReadFindings {
        ReadFindings {
            nodata: self.nodata_detector.as_ref().map(NodataDetector::findings).unwrap_or_default(),
            has_fractional_values: self.has_fractional_values.load(Relaxed),
        }
    }

    /// Adds what another reader of the same source has found.
    pub(crate) fn merge_findings(&self, findings: &ReadFindings) {
        if let Some(detector) = &self.nodata_detector {
            detector.merge(&findings.nodata);
        }
        self.has_fractional_values.fetch_or(findings.has_fractional_values, Relaxed);
    }

    /// Returns the rounding for interpolated heights, so that they cost no more bits than the samples read so far.
    pub(crate) fn fill_quantization(&self) -> Quantization {
        if self.has_fractional_values.load(Relaxed) { Quantization::with_step(0.01) } else { self.quantization }
    }
}

/// Returns the mean of the heights that are not void, or NaN if all are.
fn mean_height_m(heights: &[f32]) -> f32 {
    let mut sum = 0.0;
    let mut count = 0.0;
    for &height in heights.iter().filter(|height| !height.is_nan()) {
        sum += f64::from(height);
        count += 1.0;
    }
    (sum / count) as f32
}

/// Replaces planes of red, green and blue with one plane of 24-bit values.
fn combine_rgb_planes(planes: &mut Vec<f32>, plane_len: usize) {
    let (reds, others) = planes.split_at_mut(plane_len);
    let (greens, blues) = others.split_at(plane_len);
    for ((red, green), blue) in reds.iter_mut().zip(greens).zip(blues) {
        *red = (*red * 256.0 + green) * 256.0 + blue;
    }
    planes.truncate(plane_len);
}

/// Converts raw values to metres in place. Returns whether any raw value was not a whole number.
#[multiversion::multiversion(targets("x86_64+avx2+fma"))]
fn convert_to_metres(values: &mut [f32], quantization: Quantization) -> bool {
    let mut has_fractions = false;
    for value in values {
        has_fractions |= (*value - value.floor()) > 0.0;
        let height_m = (f64::from(*value) * quantization.step + quantization.offset) as f32;
        *value = if height_m.abs() <= MAX_HEIGHT_M { height_m } else { f32::NAN };
    }
    has_fractions
}
