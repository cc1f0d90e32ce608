//! Finds out whether a raster's bands are steps along a time or level axis, as in netCDF, Zarr and GRIB.

use std::collections::BTreeMap;

use gdal::{Dataset, Metadata};

use super::band::{Band, rgb_bands};

/// A dimension with one of these in its name counts the bands of a picture.
const COLOUR_WORDS: [&str; 8] = ["band", "channel", "chan", "rgb", "colo", "spectr", "wavelength", "component"];
/// GDAL, netCDF and xarray begin with one of these the name of a dimension that has none.
const ANONYMOUS_PREFIXES: [&str; 2] = ["dim", "phony_dim"];

/// The axis along which a raster's bands lie.
#[derive(Clone, Debug, PartialEq)]
pub struct BandAxis {
    name: String,
    step_count: usize,
}

impl BandAxis {
    /// Returns `None` if there is only one band, or if the bands are plain ones, which may be colours.
    pub fn detect(dataset: &Dataset, bands: &[Band]) -> Option<Self> {
        let first = dataset.rasterband(1).ok()?;
        let second = dataset.rasterband(2).ok()?;
        let second_position = position_on_axes(&second);
        let varying_axis =
            position_on_axes(&first).into_iter().find(|(axis, value)| second_position.get(axis) != Some(value));
        let name = match varying_axis {
            Some((name, _)) => name,
            None => first.metadata_item("GRIB_ELEMENT", "").map(|_| "GRIB message".into())?,
        };
        let lowercase = name.to_lowercase();
        let is_anonymous = ANONYMOUS_PREFIXES.iter().any(|prefix| lowercase.starts_with(prefix));
        let is_picture = COLOUR_WORDS.iter().any(|word| lowercase.contains(word))
            || (is_anonymous && bands.len() <= 4)
            // A GeoTIFF that is made of any three bands of bytes gets these tags, so they do not outweigh a time axis.
            || (rgb_bands(bands).is_some() && !lowercase.contains("time"));
        (!is_picture).then_some(Self { name, step_count: bands.len() })
    }

    /// Returns the note for a source of which only the first step is read. `key` would choose the second.
    pub fn other_steps_note(&self, key: &str) -> String {
        let Self { name, step_count } = self;
        format!("its {step_count} bands are steps along {name:?}; the first is shown, and {key} shows the second")
    }
}

/// Returns a band's place along each axis that its metadata names.
fn position_on_axes(band: &impl Metadata) -> BTreeMap<String, String> {
    let mut position = BTreeMap::new();
    for item in band.metadata_domain("").unwrap_or_default() {
        let Some((key, value)) = item.split_once('=') else { continue };
        let axis = match key {
            "GRIB_VALID_TIME" => Some("time"),
            "GRIB_SHORT_NAME" => Some("level"),
            _ => key.strip_prefix("NETCDF_DIM_").or_else(|| key.strip_prefix("DIM_")?.strip_suffix("_INDEX")),
        };
        position.extend(axis.map(|axis| (axis.to_owned(), value.to_owned())));
    }
    position
}
