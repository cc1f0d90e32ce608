//! Reads an elevation raster as heights in metres, whatever its unit, scale, nodata value or RGB encoding.

use std::convert::Infallible;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use glam::I64Vec2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use terrain::codec::height_codec::Quantization;
use terrain::tile::{HeightGrid, RasterShape, TILE_CELLS, TileKey};

use super::band::{Band, ColourTag};
use super::elevation_georeference::elevation_grid;
use super::globe_padding::GlobePadding;
use super::mosaic::Mosaic;
use super::nodata_detection::NodataDetector;
use super::window::Window;
use crate::error::{Error, Result};
use crate::geo::units::{FOOT_M, MAX_HEIGHT_M, parse_unit_m};
use crate::geo::{CrsKind, Grid, crs_checks};
use crate::source_info::ElevationInfo;
use crate::spec::{ElevationSpec, HeightEncoding};
use crate::value_range;

/// An open elevation raster or mosaic, which any thread may read.
pub struct ElevationRaster {
    pub grid: Grid,
    /// The mapping from raw values to metres.
    pub(crate) quantization: Quantization,
    mosaic: Mosaic,
    /// The bands to read, counted from 1. There are three if the heights are encoded as colours.
    bands: Vec<usize>,
    is_rgb_encoded: bool,
    /// It is `None` if the scene file says what nodata is.
    nodata_detector: Option<NodataDetector>,
    /// Whether any raw value read so far is not a whole number.
    has_fractional_values: AtomicBool,
    globe_padding: Option<GlobePadding>,
}

/// What reading has shown about a raster's sentinels and values. The machines that share a bake exchange it.
#[derive(Serialize, Deserialize)]
pub struct ReadFindings {
    flags: Vec<bool>,
}

impl ElevationRaster {
    /// Opens a raster in the grid of its files.
    pub fn open(spec: &ElevationSpec) -> Result<Self> {
        let source = &spec.source;
        let is_rgb_encoded = spec.encoding.is_some();
        let mut mosaic = Mosaic::open(source, &source.paths, |bands| is_colour_image(bands) == is_rgb_encoded)?;
        let bands = choose_bands(&mosaic, spec)?;
        let grid = elevation_grid(&mosaic, spec)?;

        let band = mosaic.band(bands[0]);
        let unit_m = spec.z_unit_m.or(parse_unit_m(&band.unit)).or(mosaic.vertical_unit_m);
        let quantization = raw_quantization(spec, band, unit_m.unwrap_or(1.0));
        let unit_note = unit_note(unit_m, band, &grid);
        if mosaic.crs.is_none() {
            mosaic.description.notes.push(crs_checks::NO_CRS_NOTE.into());
        }
        mosaic.description.notes.extend(unit_note);
        Ok(Self {
            grid,
            quantization,
            mosaic,
            bands,
            is_rgb_encoded,
            nodata_detector: source.nodata.is_none().then(NodataDetector::default),
            has_fractional_values: AtomicBool::new(false),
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
        let mut values = self.mosaic.read_masked(&self.bands, window, |raw_values| {
            if let Some(detector) = &self.nodata_detector {
                detector.mask_sentinels(raw_values);
            }
        })?;
        if self.is_rgb_encoded {
            combine_rgb_planes(&mut values, window.area());
        }
        let has_fractions = convert_to_metres(&mut values, self.quantization);
        if has_fractions {
            self.has_fractional_values.store(true, Relaxed);
        }
        Ok(values)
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
        self.describe_from(&self.mosaic.preview_windows(128, 4))
    }

    /// Describes the raster from every sample.
    pub(crate) fn describe_from_all_samples(&self) -> Result<ElevationInfo> {
        let size = I64Vec2::splat(i64::from(TILE_CELLS) + 1);
        let tile_window = |key: TileKey| Window { corner: key.origin().as_i64vec2(), size };
        let windows: Vec<Window> = self.grid.shape.tiles(0).map(tile_window).collect();
        self.describe_from(&windows)
    }

    fn describe_from(&self, windows: &[Window]) -> Result<ElevationInfo> {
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
        ElevationInfo {
            description,
            grid: self.grid.clone(),
            range_m: None,
            sample_count: self.mosaic.shape.sample_count(),
        }
    }

    /// Returns whether the samples read so far show a masked sentinel to be a real height. If so it is no longer
    /// masked, and everything must be read again.
    pub(crate) fn reclassify_sentinels(&self) -> bool {
        self.nodata_detector.as_ref().is_some_and(NodataDetector::reclassify)
    }

    /// Returns what reading has shown so far, for another reader of the same source.
    pub(crate) fn findings(&self) -> ReadFindings {
        ReadFindings { flags: self.finding_flags().map(|flag| flag.load(Relaxed)).collect() }
    }

    /// Adds what another reader of the same source has found.
    pub(crate) fn merge_findings(&self, findings: &ReadFindings) {
        for (flag, &is_set) in self.finding_flags().zip(&findings.flags) {
            flag.fetch_or(is_set, Relaxed);
        }
    }

    fn finding_flags(&self) -> impl Iterator<Item = &AtomicBool> {
        self.nodata_detector.iter().flat_map(NodataDetector::flags).chain([&self.has_fractional_values])
    }

    /// Returns the rounding for interpolated heights, so that they cost no more bits than the samples read so far.
    pub(crate) fn fill_quantization(&self) -> Quantization {
        if self.has_fractional_values.load(Relaxed) { Quantization::with_step(0.01) } else { self.quantization }
    }
}

fn is_colour_image(bands: &[Band]) -> bool {
    let suggests_colour = |band: &Band| band.colour_tag == ColourTag::Red || band.has_bytes();
    bands.len() >= 3 && bands.iter().any(suggests_colour)
}

/// Returns the bands that hold the heights, counted from 1.
fn choose_bands(mosaic: &Mosaic, spec: &ElevationSpec) -> Result<Vec<usize>> {
    let file = mosaic.first_file();
    let bands = if spec.encoding.is_some() { vec![1, 2, 3] } else { vec![spec.band.unwrap_or(1)] };
    let band_count = mosaic.bands.len();
    if bands.iter().any(|&band| band > band_count) {
        let key = if spec.encoding.is_some() { "encoding" } else { "band" };
        let table = &spec.source.scene_table;
        return Err(Error::about(file, format_args!("has only {band_count} band(s); remove {key} from {table}")));
    }
    if is_colour_image(&mosaic.bands) && spec.encoding.is_none() && spec.band.is_none() {
        let cause = "is a colour picture, and does not say how its colours give heights";
        let key = "encoding = \"terrain-rgb\" or \"terrarium\" (or band = 1, if it is grey)";
        return Err(spec.source.missing_key_error(file, cause, key));
    }
    Ok(bands)
}

/// Returns the mapping from raw values to metres. The scene file's scale and offset override those of the file.
fn raw_quantization(spec: &ElevationSpec, band: &Band, unit_m: f64) -> Quantization {
    let stated = match spec.encoding {
        Some(HeightEncoding::TerrainRgb) => Quantization { step: 0.1, offset: -10_000.0 },
        Some(HeightEncoding::Terrarium) => Quantization { step: 1.0 / 256.0, offset: -32_768.0 },
        None => Quantization { step: band.scale, offset: band.offset },
    };
    Quantization {
        step: spec.z_scale.unwrap_or(stated.step) * unit_m,
        offset: spec.z_offset.unwrap_or(stated.offset) * unit_m,
    }
}

/// Returns a note for the user if the heights are not in metres, or might not be.
fn unit_note(unit_m: Option<f64>, band: &Band, grid: &Grid) -> Option<String> {
    let is_crs_in_feet = matches!(grid.crs.kind, CrsKind::Projected { unit_m } if (unit_m - FOOT_M).abs() < 1e-3);
    match unit_m {
        Some(unit_m) if unit_m != 1.0 => Some(format!("its heights are in units of {unit_m:.6} m")),
        None if is_crs_in_feet => {
            let cause = "its CRS is in feet and its heights have no unit";
            Some(format!("{cause}; they are taken as metres unless z_unit = \"ft\" is set"))
        }
        None if !band.unit.is_empty() => {
            Some(format!("its unit {:?} is taken as metres unless z_unit is set", band.unit))
        }
        _ => None,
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
