//! Reads windows of one open raster, with nodata, masks and alpha applied.

use gdal::Dataset;

use super::band::SampleType;
use super::lossy_collar::{context_window, find_collar};
use super::raster_file::RasterFile;
use crate::error::Result;
use crate::gdal_io;
use crate::raster::window::Window;

type GdalResult<T> = gdal::errors::Result<T>;

/// Which samples count as having the nodata value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NodataMatch {
    /// Those that equal it.
    Exact,
    /// Those that differ from it by no more than this. In a file without nodata, they are compared with 0.
    Within(f32),
    /// Those in the collar of a picture with lossy compression.
    LossyCollar,
    /// None do.
    Never,
}

/// What to read of a raster. Bands are counted from 1.
#[derive(Clone, Debug)]
pub struct BandSelection {
    /// One band or three, and then any that is read as alpha. Each gives a plane.
    pub bands: Vec<usize>,
    /// The band that is 0 where there is no data.
    pub alpha_mask: Option<usize>,
    pub nodata_match: NodataMatch,
}

impl BandSelection {
    /// Returns the bands that are not alpha.
    pub fn data_bands(&self) -> &[usize] {
        &self.bands[..if self.bands.len() >= 3 { 3 } else { 1 }]
    }
}

/// A raster of a mosaic while it is open.
pub struct SampleReader<'a> {
    /// The raster's place among the mosaic's files.
    pub index: usize,
    pub file: &'a RasterFile,
    pub dataset: &'a Dataset,
    pub nodata_override: Option<f64>,
}

impl SampleReader<'_> {
    /// Reads raw values as one plane after another.
    ///
    /// The first plane is NaN where a mask says that there is no data, or where each data band has its nodata value.
    pub fn read(&self, selection: &BandSelection, window: Window) -> Result<Vec<f32>> {
        self.read_masked(selection, window).map_err(|error| gdal_io::read_error(&self.file.path.file, &error))
    }

    fn read_masked(&self, selection: &BandSelection, window: Window) -> GdalResult<Vec<f32>> {
        let first_band = self.dataset.rasterband(selection.bands[0])?;
        let flags = first_band.mask_flags()?;
        // If nodata is one colour, a single band does not show where it is, but GDAL's mask does.
        let needs_other_bands = flags.is_nodata()
            && flags.is_per_dataset()
            && self.nodata_override.is_none()
            && selection.bands.len() < 3
            && selection.nodata_match != NodataMatch::Never;
        let mut planes = if needs_other_bands {
            self.read_planes(&selection.bands, window)?
        } else {
            self.read_without_nodata(selection, window)?
        };
        if needs_other_bands || !(flags.is_nodata() || flags.is_all_valid() || flags.is_alpha()) {
            let mask = first_band.open_mask_band()?.read_as::<u8>(corner(window), size(window), size(window), None)?;
            mask_where(&mut planes, mask.data().iter().map(|&validity| validity == 0));
        }
        if let Some(band) = selection.alpha_mask {
            let alphas = self.read_planes(&[band], window)?;
            mask_where(&mut planes, alphas.iter().map(|&alpha| alpha <= 0.0 || alpha.is_nan()));
        }
        Ok(planes)
    }

    fn read_without_nodata(&self, selection: &BandSelection, window: Window) -> GdalResult<Vec<f32>> {
        let data_bands = selection.data_bands();
        let nodata = self.nodata_values(data_bands);
        if let (NodataMatch::LossyCollar, Some(nodata)) = (selection.nodata_match, &nodata) {
            return self.read_without_collar(&selection.bands, nodata, window);
        }
        let mut planes = self.read_planes(&selection.bands, window)?;
        match (selection.nodata_match, nodata) {
            (NodataMatch::Exact, Some(nodata)) => mask_nodata(&mut planes, window.area(), &nodata),
            (NodataMatch::Within(tolerance), nodata) => {
                let nodata = nodata.unwrap_or_else(|| vec![0.0; data_bands.len()]);
                mask_near_nodata(&mut planes, window.area(), &nodata, tolerance);
            }
            _ => {}
        }
        Ok(planes)
    }

    fn read_without_collar(&self, bands: &[usize], nodata: &[f32], window: Window) -> GdalResult<Vec<f32>> {
        let whole = Window::covering(self.file.shape);
        let context = context_window(window, whole);
        let mut planes = self.read_planes(bands, context)?;
        let is_collar = find_collar(&distances_from(nodata, &planes, context.area()), context, whole);
        mask_where(&mut planes, is_collar.into_iter());
        Ok(window.crop_from(&planes, context))
    }

    /// Returns the nodata value of each band. One that has none takes that of the first.
    fn nodata_values(&self, bands: &[usize]) -> Option<Vec<f32>> {
        let tagged = |number: usize| {
            let in_colour = self.file.nodata_colour.get(number - 1).copied();
            in_colour.or_else(|| self.dataset.rasterband(number).ok()?.no_data_value())
        };
        let nodata_of = |&number: &usize| {
            let nodata = self.nodata_override.or_else(|| tagged(number)).or_else(|| tagged(bands[0]))? as f32;
            Some(if self.file.band(number).sample_type == SampleType::Int8 { to_signed_byte(nodata) } else { nodata })
        };
        bands.iter().map(nodata_of).collect()
    }

    fn read_planes(&self, bands: &[usize], window: Window) -> GdalResult<Vec<f32>> {
        let mut planes = vec![0f32; bands.len() * window.area()];
        for (&band, plane) in bands.iter().zip(planes.chunks_mut(window.area())) {
            self.dataset.rasterband(band)?.read_into_slice(corner(window), size(window), size(window), plane, None)?;
            if self.file.band(band).sample_type == SampleType::Int8 {
                for value in plane {
                    *value = to_signed_byte(*value);
                }
            }
        }
        Ok(planes)
    }
}

fn corner(window: Window) -> (isize, isize) {
    (window.corner.x as isize, window.corner.y as isize)
}

fn size(window: Window) -> (usize, usize) {
    (window.size.x as usize, window.size.y as usize)
}

/// Corrects a signed byte that GDAL may have read as an unsigned one.
fn to_signed_byte(value: f32) -> f32 {
    if (128.0..256.0).contains(&value) { value - 256.0 } else { value }
}

fn mask_where(values: &mut [f32], is_void: impl Iterator<Item = bool>) {
    for (value, is_void) in values.iter_mut().zip(is_void) {
        *value = if is_void { f32::NAN } else { *value };
    }
}

/// Makes the first plane NaN where each of the first planes has its value in `nodata`, of which there are one or three.
fn mask_nodata(planes: &mut [f32], plane_len: usize, nodata: &[f32]) {
    let (first, others) = planes.split_at_mut(plane_len);
    if let &[red_nodata, green_nodata, blue_nodata] = nodata {
        let (greens, blues) = others.split_at(plane_len);
        for ((red, &green), &blue) in first.iter_mut().zip(greens).zip(blues) {
            if [*red, green, blue] == [red_nodata, green_nodata, blue_nodata] {
                *red = f32::NAN;
            }
        }
    } else {
        let nodata = nodata[0];
        for value in first {
            *value = if *value == nodata { f32::NAN } else { *value };
        }
    }
}

/// Makes the first plane NaN where each of the first planes is within `tolerance` of its value in `nodata`.
pub fn mask_near_nodata(planes: &mut [f32], plane_len: usize, nodata: &[f32], tolerance: f32) {
    if nodata.iter().all(|value| value.is_finite()) {
        let distances = distances_from(nodata, planes, plane_len);
        mask_where(planes, distances.into_iter().map(|distance| distance <= tolerance));
    }
}

/// Returns how far each pixel is from a colour, in the plane in which it is farthest.
fn distances_from(colour: &[f32], planes: &[f32], plane_len: usize) -> Vec<f32> {
    let mut distances = vec![0f32; plane_len];
    for (plane, channel) in planes.chunks(plane_len).zip(colour) {
        for (distance, value) in distances.iter_mut().zip(plane) {
            *distance = distance.max((value - channel).abs());
        }
    }
    distances
}
