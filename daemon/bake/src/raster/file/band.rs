//! The metadata of a raster's band.
//!
//! Data types, colour interpretations and palettes are read through GDAL's C API, because the gdal crate panics on
//! those that are newer than it is.

use gdal::raster::RasterBand;
use gdal::{Dataset, Metadata};
use gdal_sys::{GDALColorInterp, GDALDataType, GDALPaletteInterp};

use crate::geo::VerticalDirection;

/// The number of `GDT_Int8`, which GDAL has had since version 3.7.
const GDT_INT8: GDALDataType::Type = 14;

/// The data type of a band, as far as it matters for reading the band as a picture.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SampleType {
    UInt8,
    Int8,
    UInt16,
    Other,
}

/// What the file says that a band shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ColourTag {
    Red,
    Green,
    Blue,
    Alpha,
    Other,
}

/// The RGBA colour of each raw value, from 0 up.
pub type Palette = Vec<[u8; 4]>;

/// The metadata of one band.
#[derive(Clone, Debug, PartialEq)]
pub struct Band {
    pub sample_type: SampleType,
    pub sample_bytes: usize,
    pub colour_tag: ColourTag,
    /// A value is the raw value times `scale`, plus `offset`. A scale that is zero or not finite is read as 1.
    pub scale: f64,
    pub offset: f64,
    /// The name of the values' unit, which may be empty.
    pub unit: String,
    pub palette: Option<Palette>,
    /// The direction that the CF attribute `positive` states. Otherwise it is up in a band that is named elevation,
    /// as in a BAG, whose CRS may have a depth axis all the same.
    pub direction: Option<VerticalDirection>,
    /// Whether the CF attribute `standard_name` calls the values the depth of the sea floor.
    pub is_named_as_depth: bool,
}

impl Band {
    /// `attribute_band` is the band whose attributes apply to this one.
    pub fn from_gdal(band: &RasterBand, attribute_band: &RasterBand, dataset: &Dataset) -> Self {
        // Some drivers give a variable's attributes to the dataset.
        let attribute = |name| attribute_band.metadata_item(name, "").or_else(|| dataset.metadata_item(name, ""));
        // SAFETY: The band is alive, and these calls only read its properties.
        let (data_type, interpretation) = unsafe {
            let handle = band.c_rasterband();
            (gdal_sys::GDALGetRasterDataType(handle), gdal_sys::GDALGetRasterColorInterpretation(handle))
        };
        let is_elevation = band.description().is_ok_and(|name| name.eq_ignore_ascii_case("elevation"));
        Self {
            sample_type: match data_type {
                GDALDataType::GDT_Byte if is_tagged_as_signed(band) => SampleType::Int8,
                GDALDataType::GDT_Byte => SampleType::UInt8,
                GDT_INT8 => SampleType::Int8,
                GDALDataType::GDT_UInt16 => SampleType::UInt16,
                _ => SampleType::Other,
            },
            // SAFETY: The data type is one that this GDAL has returned.
            sample_bytes: unsafe { gdal_sys::GDALGetDataTypeSizeBytes(data_type) } as usize,
            colour_tag: match interpretation {
                GDALColorInterp::GCI_RedBand => ColourTag::Red,
                GDALColorInterp::GCI_GreenBand => ColourTag::Green,
                GDALColorInterp::GCI_BlueBand => ColourTag::Blue,
                GDALColorInterp::GCI_AlphaBand => ColourTag::Alpha,
                _ => ColourTag::Other,
            },
            scale: band.scale().filter(|scale| scale.is_normal()).unwrap_or(1.0),
            offset: band.offset().unwrap_or(0.0),
            unit: band.unit(),
            palette: read_palette(band),
            direction: attribute("positive")
                .and_then(|word| match word.trim().to_lowercase().as_str() {
                    "up" => Some(VerticalDirection::Up),
                    "down" => Some(VerticalDirection::Down),
                    _ => None,
                })
                .or(is_elevation.then_some(VerticalDirection::Up)),
            is_named_as_depth: attribute("standard_name").is_some_and(|name| name.starts_with("sea_floor_depth")),
        }
    }

    /// Returns whether the samples have 8 bits.
    pub fn has_bytes(&self) -> bool {
        self.sample_bytes == 1
    }
}

/// Returns the bands that are tagged as red, green and blue, counted from 1.
pub fn rgb_bands(bands: &[Band]) -> Option<[usize; 3]> {
    let find = |tag| Some(bands.iter().position(|band| band.colour_tag == tag)? + 1);
    Some([find(ColourTag::Red)?, find(ColourTag::Green)?, find(ColourTag::Blue)?])
}

/// Before version 3.7, GDAL reads signed bytes as unsigned ones, and only this item tells them apart.
fn is_tagged_as_signed(band: &RasterBand) -> bool {
    band.metadata_item("PIXELTYPE", "IMAGE_STRUCTURE").is_some_and(|pixel_type| pixel_type == "SIGNEDBYTE")
}

/// Returns `None` unless the band has a palette of RGB colours or of greys.
fn read_palette(band: &RasterBand) -> Option<Palette> {
    // SAFETY: The table belongs to the band, which is alive. Only the entries that GDAL counts in it are read.
    unsafe {
        let table = gdal_sys::GDALGetRasterColorTable(band.c_rasterband());
        if table.is_null() {
            return None;
        }
        let interpretation = gdal_sys::GDALGetPaletteInterpretation(table);
        let colour_at = |index| {
            let entry = gdal_sys::GDALGetColorEntry(table, index).as_ref()?;
            let channels = match interpretation {
                GDALPaletteInterp::GPI_RGB => [entry.c1, entry.c2, entry.c3, entry.c4],
                GDALPaletteInterp::GPI_Gray => [entry.c1, entry.c1, entry.c1, 255],
                _ => return None,
            };
            Some(channels.map(|channel| channel as u8))
        };
        (0..gdal_sys::GDALGetColorEntryCount(table)).map(colour_at).collect()
    }
}
