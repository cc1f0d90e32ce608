//! Reads the CRS of a LAS file that stores it as GeoTIFF keys. The keys are wrapped in a TIFF of one pixel, so that
//! GDAL can interpret them.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering};

use las::Header;

use crate::gdal_io;
use crate::geo::CompoundCrs;
use crate::geo::units::{FOOT_M, US_SURVEY_FOOT_M};

// These are the ids of the LAS records that hold the keys. They are also the tags under which a TIFF holds them.
const KEY_DIRECTORY_TAG: u16 = 34735;
const DOUBLE_PARAMS_TAG: u16 = 34736;
const ASCII_PARAMS_TAG: u16 = 34737;
// These are the ids of GeoTIFF's `ProjLinearUnitsGeoKey`, `VerticalCSTypeGeoKey` and `VerticalUnitsGeoKey`.
const LINEAR_UNITS_KEY: u16 = 3076;
const VERTICAL_CRS_KEY: u16 = 4096;
const VERTICAL_UNITS_KEY: u16 = 4099;

/// The types of a TIFF field, with their numbers in the format.
#[derive(Clone, Copy)]
enum FieldType {
    Ascii = 2,
    Short = 3,
    Long = 4,
    Double = 12,
}

impl FieldType {
    fn bytes(self) -> usize {
        match self {
            Self::Ascii => 1,
            Self::Short => 2,
            Self::Long => 4,
            Self::Double => 8,
        }
    }
}

/// An entry of a TIFF's image file directory.
struct TiffField {
    tag: u16,
    field_type: FieldType,
    count: u32,
    /// The value if it fits in four bytes, and otherwise its offset in the file.
    value: u32,
}

impl TiffField {
    fn long(tag: u16, value: u32) -> Self {
        Self { tag, field_type: FieldType::Long, count: 1, value }
    }
}

/// Returns the CRS that a header's keys describe, unless it is tied to no place on Earth.
pub fn read_crs(header: &Header) -> Option<CompoundCrs> {
    static NEXT_FILE_NUMBER: AtomicU32 = AtomicU32::new(0);
    record(header, KEY_DIRECTORY_TAG)?;
    gdal_io::init();
    let path = PathBuf::from(format!("/vsimem/geokeys{}.tif", NEXT_FILE_NUMBER.fetch_add(1, Ordering::Relaxed)));
    gdal::vsi::create_mem_file(&path, one_pixel_tiff(header)).ok()?;
    let reference = gdal_io::open_raster(&path, &path).ok().and_then(|dataset| dataset.spatial_ref().ok());
    let _ = gdal::vsi::unlink_mem_file(&path);
    let crs = CompoundCrs::from_spatial_ref(reference?);
    (!crs.horizontal.is_local()).then_some(crs)
}

/// Returns the vertical CRS that a key names. A file can have that key without a horizontal CRS.
pub fn read_vertical_crs(header: &Header) -> Option<CompoundCrs> {
    CompoundCrs::parse_embedded(&short_value(header, VERTICAL_CRS_KEY)?.to_string())
}

/// Returns the unit of x and y, if a key states it. A file can have that key without a CRS.
pub fn read_linear_unit_m(header: &Header) -> Option<f64> {
    epsg_unit_m(short_value(header, LINEAR_UNITS_KEY)?)
}

/// Returns the unit of the heights, if a key states it. A file can have that key without a vertical CRS.
pub fn read_vertical_unit_m(header: &Header) -> Option<f64> {
    epsg_unit_m(short_value(header, VERTICAL_UNITS_KEY)?)
}

fn epsg_unit_m(code: u16) -> Option<f64> {
    match code {
        1025 => Some(0.001),
        1033 => Some(0.01),
        9001 => Some(1.0),
        9002 => Some(FOOT_M),
        9003 => Some(US_SURVEY_FOOT_M),
        9014 => Some(6.0 * FOOT_M),
        9036 => Some(1000.0),
        9096 => Some(3.0 * FOOT_M),
        _ => None,
    }
}

/// Returns the value of a key that the directory itself holds.
fn short_value(header: &Header, key: u16) -> Option<u16> {
    let directory = record(header, KEY_DIRECTORY_TAG)?;
    let words: Vec<u16> = directory.as_chunks().0.iter().map(|&bytes| u16::from_le_bytes(bytes)).collect();
    // The directory has a header of four words, and then four words for each key.
    let mut keys = words.as_chunks::<4>().0.iter().skip(1);
    keys.find(|&&[id, location, ..]| id == key && location == 0).map(|&[.., value]| value)
}

fn record(header: &Header, id: u16) -> Option<&[u8]> {
    let record =
        header.all_vlrs().find(|record| record.record_id == id && record.user_id.starts_with("LASF_Projection"))?;
    Some(&record.data)
}

fn one_pixel_tiff(header: &Header) -> Vec<u8> {
    let mut fields = vec![
        TiffField::long(256, 1), // ImageWidth
        TiffField::long(257, 1), // ImageLength
        TiffField::long(258, 8), // BitsPerSample
        TiffField::long(262, 1), // PhotometricInterpretation
        TiffField::long(273, 0), // StripOffsets
        TiffField::long(279, 1), // StripByteCounts
    ];
    // The file opens with the little-endian signature, and with room for the offset of the directory.
    let mut tiff = b"II*\0\0\0\0\0".to_vec();
    let geo_fields = [
        (KEY_DIRECTORY_TAG, FieldType::Short),
        (DOUBLE_PARAMS_TAG, FieldType::Double),
        (ASCII_PARAMS_TAG, FieldType::Ascii),
    ];
    for (tag, field_type) in geo_fields {
        let Some(data) = record(header, tag).filter(|data| data.len() > 4) else { continue };
        fields.push(TiffField {
            tag,
            field_type,
            count: (data.len() / field_type.bytes()) as u32,
            value: tiff.len() as u32,
        });
        tiff.extend(data);
        // Offsets in a TIFF must be even.
        tiff.resize(tiff.len().next_multiple_of(2), 0);
    }

    let directory_offset = tiff.len() as u32;
    tiff[4..8].copy_from_slice(&directory_offset.to_le_bytes());
    tiff.extend((fields.len() as u16).to_le_bytes());
    for field in fields {
        tiff.extend(field.tag.to_le_bytes());
        tiff.extend((field.field_type as u16).to_le_bytes());
        tiff.extend(field.count.to_le_bytes());
        tiff.extend(field.value.to_le_bytes());
    }
    // An offset of zero says that there is no further directory.
    tiff.extend([0; 4]);
    tiff
}
