//! One raster, or a mosaic of rasters on one grid, read window by window from any thread.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use gdal::Dataset;
use gdal::raster::{ColorInterpretation, GdalDataType};
use glam::{DAffine2, DVec2, I64Vec2};
use parking_lot::Mutex;
use terrain::tile::{MAX_RASTER_SIDE, RasterShape};

use crate::error::{Error, Result};
use crate::gdal_io::{self, cause, open_raster, unreadable};
use crate::geo::crs::{Crs, turned_toward};
use crate::source_files::{Member, Wanted, members};
use crate::spec::{SourceDescription, SourceSpec};

/// Ten times SRTM's first arc second over all land.
const MOST_SAMPLES: u64 = 1 << 38;
/// Files that one thread keeps open.
const OPEN_FILES: usize = 24;
/// The side of the squares by which a mosaic's parts are looked up.
const BUCKET: i64 = 2048;

/// A rectangle of samples, which may reach beyond the raster.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub struct Window {
    pub corner: I64Vec2,
    pub size: I64Vec2,
}

impl Window {
    pub fn end(self) -> I64Vec2 {
        self.corner + self.size
    }

    pub fn area(self) -> usize {
        self.size.element_product() as usize
    }

    pub fn shared_with(self, other: Self) -> Option<Self> {
        let corner = self.corner.max(other.corner);
        Some(Self { corner, size: self.end().min(other.end()) - corner }).filter(|shared| shared.size.min_element() > 0)
    }

    /// Where each of this window's rows starts within one that holds it.
    pub fn rows_in(self, outer: Self) -> impl Iterator<Item = usize> {
        let first = self.corner - outer.corner;
        (first.y..first.y + self.size.y).map(move |y| (y * outer.size.x + first.x) as usize)
    }

    fn buckets(self) -> impl Iterator<Item = I64Vec2> {
        let [first, last] = [self.corner, self.end() - 1].map(|at| at.div_euclid(I64Vec2::splat(BUCKET)));
        (first.y..=last.y).flat_map(move |y| (first.x..=last.x).map(move |x| I64Vec2::new(x, y)))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Band {
    pub data_type: GdalDataType,
    pub role: i32,
    pub scale: f64,
    pub offset: f64,
    pub unit: String,
}

impl Band {
    pub fn is(&self, role: &ColorInterpretation) -> bool {
        self.role == role.c_int() as i32
    }
}

struct Part {
    file: PathBuf,
    /// GDAL's name for it, which differs within an archive.
    name: PathBuf,
    window: Window,
}

pub struct Raster {
    pub shape: RasterShape,
    /// From the grid of sample centres. `None` if the file has no georeferencing.
    pub coordinates_from_grid: Option<DAffine2>,
    pub crs: Option<Crs>,
    pub vertical_unit_m: Option<f64>,
    pub bands: Vec<Band>,
    pub description: SourceDescription,
    nodata: Option<f64>,
    parts: Vec<Part>,
    buckets: HashMap<I64Vec2, Vec<usize>>,
    /// For each thread, its open parts from the least recently used on.
    handles: Vec<Mutex<Vec<(usize, Dataset)>>>,
}

impl Raster {
    /// Of a folder's files, those are left out whose bands `wanted` refuses, unless that leaves none.
    pub fn open(source: &SourceSpec, paths: &[PathBuf], wanted: impl Fn(&[Band]) -> bool) -> Result<Self> {
        let (mut kept, mut others) = (Vec::new(), Vec::new());
        for Member { path, incidental } in members(paths, Wanted::Rasters)? {
            for name in gdal_io::raster_names(&path) {
                let one = Self::open_one(source, &path, name)?;
                if !incidental || wanted(&one.bands) { &mut kept } else { &mut others }.push(one);
            }
        }
        if kept.is_empty() {
            kept = std::mem::take(&mut others);
        }
        let mut rasters = kept.into_iter();
        let mut raster =
            rasters.next().ok_or_else(|| Error::Source(format!("{} names no file", source.scene_table)))?;
        for next in rasters {
            raster.join(next)?;
        }
        let left_out = others.iter().map(|other| format!("{} is left out: it has other bands", other.file().display()));
        raster.description.notes.extend(left_out);
        raster.finish(source)
    }

    fn open_one(source: &SourceSpec, file: &Path, name: PathBuf) -> Result<Self> {
        let dataset = open_raster(&name, file)?;
        let (width, height) = dataset.raster_size();
        let describe = |band: gdal::raster::RasterBand| Band {
            data_type: band.band_type(),
            role: band.color_interpretation().c_int() as i32,
            scale: band.scale().unwrap_or(1.0),
            offset: band.offset().unwrap_or(0.0),
            unit: band.unit(),
        };
        let bands: Vec<Band> = dataset.rasterbands().flatten().map(describe).collect();
        let first = dataset.rasterband(1).map_err(|error| unreadable(file, &cause(&error)))?;
        if source.being_written && gdal_io::lacks_blocks(&first) {
            return Err(Error::about(file, "is still being written; it is read again when it is closed"));
        }
        let (block_width, block_height) = first.block_size();
        if block_width as u64 * block_height as u64 > 1 << 29 {
            return Err(Error::about(
                file,
                "is stored in one huge block; rewrite it with gdal_translate -co TILED=YES",
            ));
        }
        // GDAL gives the outer corner of the first cell, for PixelIsPoint files too.
        let corners = dataset.geo_transform().ok().filter(|terms| *terms != [0.0, 1.0, 0.0, 0.0, 0.0, 1.0]);
        let coordinates_from_grid = corners.map(|[x, x_column, x_row, y, y_column, y_row]| {
            DAffine2::from_cols_array(&[x_column, y_column, x_row, y_row, x, y])
                * DAffine2::from_translation(DVec2::splat(0.5))
        });
        let stated =
            || dataset.spatial_ref().ok().map(|reference| Ok(Crs::of(reference))).or_else(|| Crs::beside(file));
        let (crs, vertical_unit_m) = source.crs.is_none().then(stated).flatten().transpose()?.unzip();
        let mut files = gdal_io::all_files(&dataset);
        files.push(file.into());
        let window = Window { corner: I64Vec2::ZERO, size: I64Vec2::new(width as i64, height as i64) };
        Ok(Self {
            shape: RasterShape { columns: width as u32, rows: height as u32 },
            coordinates_from_grid: coordinates_from_grid.filter(|map| map.is_finite() && map.inverse().is_finite()),
            crs,
            vertical_unit_m: vertical_unit_m.flatten(),
            bands,
            description: SourceDescription {
                files,
                members: 1,
                format: dataset.driver().long_name(),
                ..Default::default()
            },
            nodata: source.nodata,
            parts: vec![Part { file: file.into(), name, window }],
            buckets: HashMap::new(),
            handles: Vec::new(),
        })
    }

    /// Adds a single raster to a mosaic.
    fn join(&mut self, mut other: Self) -> Result<()> {
        let misfit = |cause: &str| {
            let cure = "give it a table of its own, or join the files with gdalwarp";
            Error::about(
                other.file(),
                format_args!("cannot be in a mosaic with {}: {cause}; {cure}", self.file().display()),
            )
        };
        let Some((own, mut its)) = self.coordinates_from_grid.zip(other.coordinates_from_grid) else {
            return Err(misfit("one has no georeferencing"));
        };
        if self.crs.as_ref().zip(other.crs.as_ref()).is_some_and(|(own, its)| !own.agrees_with(its)) {
            return Err(misfit("their CRSs differ"));
        }
        let meaning = |raster: &Self| raster.bands.iter().map(|band| (band.scale, band.offset)).collect::<Vec<_>>();
        if meaning(self) != meaning(&other) {
            return Err(misfit("their bands, scales or offsets differ"));
        }
        if self.crs.as_ref().is_some_and(Crs::is_geographic) {
            // The way round that keeps the mosaic narrower; -180 to 180 if it goes all round.
            let turned = turned_toward(its.translation.x, own.translation.x);
            its.translation.x = if (turned - own.translation.x).abs() < 90.0 { turned } else { its.translation.x };
        }
        let own_from_its = own.inverse() * its;
        let corner = own_from_its.translation.round();
        let far = [DVec2::ZERO, DVec2::X, DVec2::Y].map(|axis| axis * (other.shape.cells() + 1.0));
        if far.iter().any(|&at| own_from_its.transform_point2(at).distance(corner + at) > 0.02) {
            return Err(misfit("their cells differ in size or do not line up"));
        }
        if corner.abs().max_element() > f64::from(MAX_RASTER_SIDE) {
            return Err(misfit("they are too far apart"));
        }
        for (own, its) in self.bands.iter_mut().zip(&other.bands) {
            own.data_type = own.data_type.union(its.data_type);
        }
        other.parts[0].window.corner = corner.as_i64vec2();
        self.crs = self.crs.take().or(other.crs);
        self.parts.append(&mut other.parts);
        self.description.files.append(&mut other.description.files);
        self.description.members += 1;
        Ok(())
    }

    fn finish(mut self, source: &SourceSpec) -> Result<Self> {
        let corner = self.parts.iter().map(|part| part.window.corner).fold(I64Vec2::MAX, I64Vec2::min);
        let size = self.parts.iter().map(|part| part.window.end()).fold(I64Vec2::MIN, I64Vec2::max) - corner;
        if size.max_element() > MAX_RASTER_SIDE.into() || size.element_product() as u64 > MOST_SAMPLES {
            let limit = format!("{MAX_RASTER_SIDE} a side and {MOST_SAMPLES} in all; split it into several");
            return Err(Error::about(
                source.first_path(),
                format_args!("has {} x {} samples, over the limit of {limit}", size.x, size.y),
            ));
        }
        self.shape = RasterShape { columns: size.x as u32, rows: size.y as u32 };
        self.coordinates_from_grid =
            self.coordinates_from_grid.map(|map| map * DAffine2::from_translation(corner.as_dvec2()));
        for (i, part) in self.parts.iter_mut().enumerate() {
            part.window.corner -= corner;
            part.window.buckets().for_each(|bucket| self.buckets.entry(bucket).or_default().push(i));
        }
        if let Some(text) = &source.crs {
            let (crs, unit) = Crs::parse(text)
                .map_err(|cause| Error::about(self.file(), format_args!("cannot be placed: {cause}")))?;
            (self.crs, self.vertical_unit_m) = (Some(crs), unit);
        }
        self.description.crs = self.crs.as_ref().map(|crs| crs.name.clone());
        self.description.size = Some([self.shape.columns, self.shape.rows]);
        self.description.files.sort();
        self.description.files.dedup();
        self.handles = (0..=rayon::current_num_threads()).map(|_| Mutex::default()).collect();
        // Each thread's rows of windows must stay decoded while it goes along them.
        let row_bytes: usize =
            self.bands.iter().map(|band| usize::from(band.data_type.bytes()) * size.x as usize).sum();
        gdal_io::reserve_block_cache(row_bytes * 800 * rayon::current_num_threads());
        Ok(self)
    }

    /// The first file, for messages.
    pub fn file(&self) -> &Path {
        &self.parts[0].file
    }

    pub fn open_first(&self) -> Result<Dataset> {
        open_raster(&self.parts[0].name, self.file())
    }

    /// The parts under a window, in order, with what each has of it.
    fn parts_in(&self, window: Window) -> impl Iterator<Item = (usize, Window)> {
        let mut near: Vec<usize> = window.buckets().filter_map(|at| self.buckets.get(&at)).flatten().copied().collect();
        near.sort_unstable();
        near.dedup();
        near.into_iter().filter_map(move |i| Some((i, self.parts[i].window.shared_with(window)?)))
    }

    /// For each sample of a window, whether some file has it.
    pub fn coverage(&self, window: Window) -> Vec<bool> {
        let mut covered = vec![false; window.area()];
        for (_, shared) in self.parts_in(window) {
            shared.rows_in(window).for_each(|row| covered[row..][..shared.size.x as usize].fill(true));
        }
        covered
    }

    pub fn reaches(&self, window: Window) -> bool {
        self.parts_in(window).next().is_some()
    }

    /// Windows of at most `side` squared that give a fair idea of the values. They take in each end of some files, so
    /// that reading them shows whether a file is cut off.
    pub fn glimpses(&self, side: i64, per_side: i64) -> Vec<Window> {
        let parts = self.parts.iter().step_by(self.parts.len().div_ceil(16));
        let of_part = |Part { window, .. }: &Part| {
            let (window, size) = (*window, window.size.min(I64Vec2::splat(side)));
            let count = ((window.size + side - 1) / side).min(I64Vec2::splat(per_side));
            let corner = move |i: I64Vec2| window.corner + (window.size - size) * i / (count - 1).max(I64Vec2::ONE);
            (0..count.element_product())
                .map(move |i| Window { corner: corner(I64Vec2::new(i % count.x, i / count.x)), size })
        };
        parts.flat_map(of_part).collect()
    }

    /// The raw values of some bands, counted from 1, one plane after another. The first plane is NaN where there is no
    /// data. `clean` sees each file's planes, and can mark more that way, before later files cover earlier ones.
    pub fn read(&self, bands: &[usize], window: Window, clean: impl Fn(&mut [f32])) -> Result<Vec<f32>> {
        let mut handles = self.handles[rayon::current_thread_index().map_or(0, |i| i + 1) % self.handles.len()].lock();
        let mut planes = Vec::new();
        for (index, shared) in self.parts_in(window) {
            let part = &self.parts[index];
            let handle = match handles.iter().position(|(open, _)| *open == index) {
                Some(slot) => handles.remove(slot),
                None => (index, open_raster(&part.name, &part.file)?),
            };
            let within = Window { corner: shared.corner - part.window.corner, ..shared };
            let mut piece = read_part(&handle.1, bands, within, self.nodata)
                .map_err(|error| unreadable(&part.file, &cause(&error)))?;
            if handles.len() == OPEN_FILES {
                handles.remove(0);
            }
            handles.push(handle);
            clean(&mut piece);
            if planes.is_empty() && shared == window {
                planes = piece;
                continue;
            }
            planes.resize(bands.len() * window.area(), f32::NAN);
            let width = shared.size.x as usize;
            for (plane, from) in planes.chunks_mut(window.area()).zip(piece.chunks(shared.area())) {
                for ((start, row), firsts) in shared.rows_in(window).zip(from.chunks(width)).zip(piece.chunks(width)) {
                    for ((old, new), first) in plane[start..].iter_mut().zip(row).zip(firsts) {
                        *old = if first.is_nan() { *old } else { *new };
                    }
                }
            }
        }
        planes.resize(bands.len() * window.area(), f32::NAN);
        Ok(planes)
    }
}

/// A sample has no data if a mask says so, or if all its colour bands have the nodata value.
fn read_part(
    dataset: &Dataset,
    bands: &[usize],
    window: Window,
    nodata: Option<f64>,
) -> gdal::errors::Result<Vec<f32>> {
    let (corner, size) =
        ((window.corner.x as isize, window.corner.y as isize), (window.size.x as usize, window.size.y as usize));
    let mut planes = vec![0f32; bands.len() * window.area()];
    for (&band, plane) in bands.iter().zip(planes.chunks_mut(window.area())) {
        dataset.rasterband(band)?.read_into_slice(corner, size, size, plane, None)?;
    }
    let band = dataset.rasterband(bands[0])?;
    let (first, others) = planes.split_at_mut(window.area());
    match nodata.or(band.no_data_value()).map(|nodata| nodata as f32) {
        Some(nodata) if bands.len() < 3 => {
            first.iter_mut().for_each(|value| *value = if *value == nodata { f32::NAN } else { *value })
        }
        Some(nodata) => {
            for (i, value) in first.iter_mut().enumerate() {
                if [*value, others[i], others[window.area() + i]] == [nodata; 3] {
                    *value = f32::NAN;
                }
            }
        }
        None => {}
    }
    let flags = band.mask_flags()?;
    if !flags.is_nodata() && !flags.is_all_valid() {
        let mask = band.open_mask_band()?.read_as::<u8>(corner, size, size, None)?;
        first.iter_mut().zip(mask.data()).filter(|(_, valid)| **valid == 0).for_each(|(value, _)| *value = f32::NAN);
    }
    Ok(planes)
}
