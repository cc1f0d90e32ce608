//! A source of heights: its grid, and its samples in metres.

use std::convert::Infallible;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use gdal::raster::ColorInterpretation::RedBand;
use gdal::raster::GdalDataType;
use glam::{DAffine2, DMat2, DVec2, I64Vec2};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use terrain::codec::height_codec::Quantization;
use terrain::tile::{HeightGrid, RasterShape, TileKey};

use crate::error::{Error, Result};
use crate::geo::crs::{Crs, Kind};
use crate::geo::grid::Grid;
use crate::raster::globe_padding::WholeEarth;
use crate::raster::mosaic::{Band, Raster, Window};
use crate::spec::{ElevationSpec, HeightEncoding, SourceDescription};

/// What marks voids in files that do not say so.
const SENTINELS: [f32; 3] = [-32768.0, -32767.0, -9999.0];
/// A sentinel is a true height after all if other samples come this near to it, as on the sea floor.
const NEAR: f32 = 1000.0;
/// Metres. Anything beyond is some format's nodata.
pub(crate) const ABSURD: f32 = 1e7;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ElevationInfo {
    pub description: SourceDescription,
    pub grid: Grid,
    /// Of the samples read so far.
    pub range_m: Option<[f32; 2]>,
    /// Or points.
    pub samples: u64,
}

#[derive(Default)]
struct Sentinel {
    seen: AtomicBool,
    approached: AtomicBool,
    real: AtomicBool,
}

pub struct ElevationRaster {
    pub grid: Grid,
    /// From raw values to metres.
    pub quantum: Quantization,
    raster: Raster,
    bands: Vec<usize>,
    encoding: Option<HeightEncoding>,
    /// `None` if the scene says what nodata is.
    sentinels: Option<[Sentinel; 3]>,
    fractions_seen: AtomicBool,
    /// With the heights of the poles that are added.
    whole_earth: Option<(WholeEarth, [f32; 2])>,
}

fn is_picture(bands: &[Band]) -> bool {
    bands.len() >= 3 && bands.iter().any(|band| band.is(&RedBand) || band.data_type == GdalDataType::UInt8)
}

impl ElevationRaster {
    pub fn open(spec: &ElevationSpec) -> Result<Self> {
        let source = &spec.source;
        let mut raster = Raster::open(source, &source.paths, |bands| is_picture(bands) == spec.encoding.is_some())?;
        let file = raster.file().to_owned();
        let bands = if spec.encoding.is_some() { vec![1, 2, 3] } else { vec![spec.band.unwrap_or(1)] };
        if bands.iter().any(|&band| band > raster.bands.len()) {
            let (count, key) = (raster.bands.len(), if bands.len() == 3 { "encoding" } else { "band" });
            return Err(Error::about(
                &file,
                format_args!("has only {count} band(s); remove {key} from {}", source.scene_table),
            ));
        }
        if is_picture(&raster.bands) && spec.encoding.is_none() && spec.band.is_none() {
            let key = "encoding = \"terrain-rgb\" or \"terrarium\" (or band = 1, if it is grey)";
            return Err(source.lacks(&file, "is a colour picture, and does not say how its colours give heights", key));
        }
        let grid = place(&mut raster, spec)?;

        let band = &raster.bands[bands[0] - 1];
        let unit_m = spec.z_unit_m.or(unit_named(&band.unit)).or(raster.vertical_unit_m);
        let in_feet = matches!(grid.crs.kind, Kind::Projected { unit_m } if (unit_m - 0.3048).abs() < 1e-3);
        let note = match unit_m {
            None if in_feet => Some("its CRS is in feet and its heights have no unit; they are taken as metres unless z_unit = \"ft\" is set".into()),
            None if !band.unit.is_empty() => Some(format!("its unit {:?} is taken as metres unless z_unit is set", band.unit)),
            Some(unit_m) if unit_m != 1.0 => Some(format!("its heights are in units of {unit_m:.6} m")),
            _ => None,
        };
        let (scale, offset) = match spec.encoding {
            Some(HeightEncoding::TerrainRgb) => (0.1, -10_000.0),
            Some(HeightEncoding::Terrarium) => (1.0 / 256.0, -32_768.0),
            None => (Some(band.scale).filter(|scale| scale.is_normal()).unwrap_or(1.0), band.offset),
        };
        raster.description.notes.extend(note);
        let unit_m = unit_m.unwrap_or(1.0);
        let quantum = Quantization {
            step: spec.z_scale.unwrap_or(scale) * unit_m,
            offset: spec.z_offset.unwrap_or(offset) * unit_m,
        };
        let sentinels = source.nodata.is_none().then(Default::default);
        let (encoding, fractions_seen) = (spec.encoding, false.into());
        Ok(Self { grid, quantum, raster, bands, encoding, sentinels, fractions_seen, whole_earth: None })
    }

    /// As it is baked: at least one cell, and with no gap if it goes round the Earth.
    pub(crate) fn closed(mut self) -> Result<Self> {
        self.check_size()?;
        let Some(whole) = WholeEarth::close(&mut self.grid) else { return Ok(self) };
        let mut poles = [f32::NAN; 2];
        for end in (0..2).filter(|&end| whole.added[end]) {
            let row = self.read_own(whole.outer_row(end))?.into_iter().filter(|height| !height.is_nan());
            let (sum, count) = row.fold((0.0, 0.0), |(sum, count), height| (sum + f64::from(height), count + 1.0));
            poles[end] = self.fill_quantum().round((sum / count) as f32);
        }
        Ok(Self { whole_earth: Some((whole, poles)), ..self })
    }

    fn check_size(&self) -> Result<()> {
        let RasterShape { columns, rows } = self.grid.shape;
        let cause = format!("has {columns} x {rows} samples, which make no surface; give at least 2 x 2");
        if columns.min(rows) < 2 { Err(Error::about(self.raster.file(), cause)) } else { Ok(()) }
    }

    /// Every sample at once, for rasters that are known to be small. NaN in voids.
    pub fn read_all(&self) -> Result<HeightGrid> {
        self.read(Window { corner: I64Vec2::ZERO, size: self.grid.shape.cells().as_i64vec2() + 1 })
    }

    /// From a few windows, which is quick whatever the size.
    pub fn glance(&self) -> Result<ElevationInfo> {
        self.survey(&self.raster.glimpses(128, 4))
    }

    /// From every sample.
    pub fn scan(&self) -> Result<ElevationInfo> {
        let shape = self.grid.shape;
        let corner = |key: TileKey| key.origin().as_i64vec2();
        self.survey(
            &shape.tiles(0).map(|key| Window { corner: corner(key), size: I64Vec2::splat(257) }).collect::<Vec<_>>(),
        )
    }

    fn survey(&self, windows: &[Window]) -> Result<ElevationInfo> {
        self.check_size()?;
        loop {
            let ranges: Result<Vec<_>> = windows.par_iter().map(|&window| Ok(self.read(window)?.range())).collect();
            let range_m = ranges?.into_iter().flatten().reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
            if !self.reconsider_sentinels() {
                return Ok(self.info(range_m));
            }
        }
    }

    pub(crate) fn info(&self, range_m: Option<[f32; 2]>) -> ElevationInfo {
        let mut description = self.raster.description.clone();
        for (value, sentinel) in SENTINELS.iter().zip(self.sentinels.iter().flatten()) {
            if sentinel.seen.load(Relaxed) && !sentinel.real.load(Relaxed) {
                description.notes.push(format!(
                    "{value} is taken as nodata, though no tag says so; nodata = nan keeps it as a height"
                ));
            }
        }
        ElevationInfo { description, grid: self.grid.clone(), range_m, samples: self.raster.shape.sample_count() }
    }

    /// Whether what was read shows a sentinel to be a true height. If so, all must be read again.
    pub(crate) fn reconsider_sentinels(&self) -> bool {
        let wrong = |sentinel: &&Sentinel| sentinel.seen.load(Relaxed) && sentinel.approached.load(Relaxed);
        self.sentinels.iter().flatten().filter(wrong).filter(|sentinel| !sentinel.real.swap(true, Relaxed)).count() > 0
    }

    fn flags(&self) -> impl Iterator<Item = &AtomicBool> {
        let of_sentinels = self.sentinels.iter().flatten().flat_map(|one| [&one.seen, &one.approached, &one.real]);
        of_sentinels.chain([&self.fractions_seen])
    }

    /// What reading has shown so far, for another reader of the same source.
    pub(crate) fn findings(&self) -> Vec<bool> {
        self.flags().map(|flag| flag.load(Relaxed)).collect()
    }

    pub(crate) fn learn(&self, findings: &[bool]) {
        self.flags().zip(findings).for_each(|(flag, &found)| _ = flag.fetch_or(found, Relaxed));
    }

    /// What heights made up for voids are rounded to, so that they cost no more bits than the samples read so far.
    pub(crate) fn fill_quantum(&self) -> Quantization {
        if self.fractions_seen.load(Relaxed) { Quantization::with_step(0.01) } else { self.quantum }
    }

    /// Whether any file has some of a window.
    pub(crate) fn reaches(&self, window: Window) -> bool {
        match &self.whole_earth {
            Some((whole, _)) => whole.parts(window).any(|(part, _)| self.raster.reaches(part)),
            None => self.raster.reaches(window),
        }
    }

    /// For each sample of a window, whether some file has it.
    pub(crate) fn coverage(&self, window: Window) -> Vec<bool> {
        let Some((whole, _)) = &self.whole_earth else { return self.raster.coverage(window) };
        let Ok(covered) =
            whole.gather(window, (false, [true; 2]), |part| Ok::<_, Infallible>(self.raster.coverage(part)));
        covered
    }

    /// NaN in voids and beyond the raster.
    pub(crate) fn read(&self, window: Window) -> Result<HeightGrid> {
        let values = match &self.whole_earth {
            Some((whole, poles)) => whole.gather(window, (f32::NAN, *poles), |part| self.read_own(part)),
            None => self.read_own(window),
        };
        Ok(HeightGrid { width: window.size.x as usize, height: window.size.y as usize, values: values? })
    }

    fn read_own(&self, window: Window) -> Result<Vec<f32>> {
        let mut values = self.raster.read(&self.bands, window, |raw| self.drop_sentinels(raw))?;
        if self.encoding.is_some() {
            let (red, others) = values.split_at_mut(window.area());
            let (green, blue) = others.split_at(window.area());
            red.iter_mut()
                .zip(green)
                .zip(blue)
                .for_each(|((red, green), blue)| *red = (*red * 256.0 + green) * 256.0 + blue);
            values.truncate(window.area());
        }
        if to_metres(&mut values, self.quantum) {
            self.fractions_seen.store(true, Relaxed);
        }
        Ok(values)
    }

    fn drop_sentinels(&self, raw: &mut [f32]) {
        let suspect = |value: f32| value < SENTINELS[2] + NEAR;
        let any = || raw.iter().fold(false, |found, &value| found | suspect(value));
        let Some(sentinels) = self.sentinels.as_ref().filter(|_| any()) else { return };
        let real = sentinels.each_ref().map(|sentinel| sentinel.real.load(Relaxed));
        let (mut seen, mut approached) = ([false; 3], [false; 3]);
        for value in raw.iter_mut().filter(|value| suspect(**value)) {
            match SENTINELS.iter().position(|sentinel| sentinel == value) {
                Some(i) => (seen[i], *value) = (true, if real[i] { *value } else { f32::NAN }),
                None => (0..3).for_each(|i| approached[i] |= (*value - SENTINELS[i]).abs() < NEAR),
            }
        }
        for (i, sentinel) in sentinels.iter().enumerate() {
            sentinel.seen.fetch_or(seen[i], Relaxed);
            sentinel.approached.fetch_or(approached[i], Relaxed);
        }
    }
}

/// Returns whether any raw value had a fraction.
#[multiversion::multiversion(targets("x86_64+avx2+fma"))]
fn to_metres(values: &mut [f32], quantum: Quantization) -> bool {
    let mut fractions = false;
    for value in values {
        fractions |= (*value - value.floor()) > 0.0;
        let metres = (f64::from(*value) * quantum.step + quantum.offset) as f32;
        *value = if metres.abs() <= ABSURD { metres } else { f32::NAN };
    }
    fractions
}

pub(crate) fn unit_named(name: &str) -> Option<f64> {
    Some(match name.to_lowercase().replace(['-', '_', ' ', '.'], "").trim_end_matches('s') {
        "m" | "metre" | "meter" => 1.0,
        "ft" | "foot" | "feet" | "internationalfoot" | "internationalfeet" => 0.3048,
        "usft" | "ftu" | "footu" | "usfoot" | "usfeet" | "ussurveyfoot" | "ussurveyfeet" | "sft" => 1200.0 / 3937.0,
        "inch" | "in" => 0.0254,
        "km" | "kilometre" | "kilometer" => 1000.0,
        "dm" | "decimetre" | "decimeter" => 0.1,
        "cm" | "centimetre" | "centimeter" => 0.01,
        "mm" | "millimetre" | "millimeter" => 0.001,
        _ => return None,
    })
}

fn place(raster: &mut Raster, spec: &ElevationSpec) -> Result<Grid> {
    let (source, shape) = (&spec.source, raster.shape);
    let coordinates_from_grid = match (raster.coordinates_from_grid, spec.spacing.map(DVec2::from)) {
        (None, None) => {
            return Err(source.lacks(raster.file(), "has no cell size", "spacing = 30 (its size in metres)"));
        }
        (Some(map), None) => map,
        (stated, Some(spacing)) => {
            // The south-west sample stays where the file has it.
            let unit = |step: DVec2| step.normalize();
            let axes =
                stated.map_or([DVec2::X, DVec2::NEG_Y], |map| [map.matrix2.x_axis, map.matrix2.y_axis].map(unit));
            let steps = DMat2::from_cols(axes[0] * spacing.x, axes[1] * spacing.y);
            let south_west =
                DVec2::select(glam::BVec2::new(axes[0].x < 0.0, axes[1].y < 0.0), shape.cells(), DVec2::ZERO);
            let there = stated.map_or(DVec2::ZERO, |map| map.transform_point2(south_west));
            DAffine2::from_mat2_translation(steps, there - steps * south_west)
        }
    };
    let grid = Grid::new(shape, raster.crs.clone().unwrap_or_else(Crs::local), coordinates_from_grid);
    let [low, high] = grid.bounds();
    let like_degrees = low.abs().max(high.abs()).cmple(DVec2::new(361.0, 90.0 + 1e-6)).all();
    if raster.crs.is_none() {
        if like_degrees && spec.spacing.is_none() && grid.cell_m().max_element() < 0.05 {
            let key = "crs = \"EPSG:4326\" (or crs = \"local\", if they are metres)";
            return Err(source.lacks(raster.file(), "has no CRS, and its coordinates look like degrees", key));
        }
        raster.description.notes.push("it has no CRS; its coordinates are taken as metres unless crs is set".into());
    } else if grid.crs.is_geographic() && !like_degrees {
        return Err(source.lacks(
            raster.file(),
            "is said to be in degrees, but lies beyond the poles",
            "the right crs",
        ));
    }
    if !(1e-5..1e7).contains(&grid.cell_m().min_element()) || low.abs().max(high.abs()).max_element() > 1e9 {
        return Err(source.lacks(raster.file(), "has cells of no usable size", "the right spacing or crs"));
    }
    Ok(grid)
}
