//! Coordinate reference systems, parsed from the scene file, from sources and from their .prj files.
//!
//! In every CRS here, x is the easting or the longitude.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use gdal::spatial_ref::{AxisMappingStrategy, SpatialRef};
use serde::{Deserialize, Serialize};

use super::vertical_axis::{VerticalAxis, vertical_unit_m};
use crate::error::{Error, Result};
use crate::gdal_io;

/// No more than this is read of a .prj file.
const MAX_PRJ_BYTES: u64 = 1 << 16;

/// A horizontal coordinate reference system.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Crs {
    /// The name for messages, with the authority's code if there is one.
    pub name: String,
    pub kind: CrsKind,
    wkt: String,
}

/// What the coordinates of a CRS measure.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum CrsKind {
    /// The coordinates are longitude and latitude in degrees.
    Geographic,
    /// The coordinates are lengths on a map projection, in units of `unit_m` metres.
    Projected { unit_m: f64 },
    /// The coordinates are lengths in units of `unit_m` metres, and are tied to no place on Earth.
    Local { unit_m: f64 },
}

impl Crs {
    /// Returns a local CRS in metres.
    pub fn local() -> Self {
        Self::local_with_unit(1.0)
    }

    /// Returns a local CRS in units of `unit_m` metres.
    pub fn local_with_unit(unit_m: f64) -> Self {
        Self { name: "local".into(), kind: CrsKind::Local { unit_m }, wkt: String::new() }
    }

    /// Looks up an EPSG code.
    pub fn from_epsg(code: u32) -> Result<Self> {
        Ok(CompoundCrs::parse_setting(&code.to_string())?.horizontal)
    }

    /// Returns longitude and latitude on WGS 84.
    pub fn wgs84() -> Result<Self> {
        Self::from_epsg(4326)
    }

    /// Returns the length of the coordinates' unit, or `None` if they are degrees.
    pub fn unit_m(&self) -> Option<f64> {
        match self.kind {
            CrsKind::Projected { unit_m } | CrsKind::Local { unit_m } => Some(unit_m),
            CrsKind::Geographic => None,
        }
    }

    /// Returns whether the CRS is tied to no place on Earth.
    pub fn is_local(&self) -> bool {
        matches!(self.kind, CrsKind::Local { .. })
    }

    /// Returns whether the coordinates are longitude and latitude.
    pub fn is_geographic(&self) -> bool {
        self.kind == CrsKind::Geographic
    }

    /// Returns whether the definition names a file that PROJ would open, such as a grid of datum shifts.
    pub fn references_file(&self) -> bool {
        let wkt = self.wkt.to_lowercase().replace("nadgrids=@null", "");
        let has_file_keyword =
            ["grids", "parameterfile", "file=", "init=", "model="].iter().any(|keyword| wkt.contains(keyword));
        let starts_with_path = |value: &str| value.split([' ', ',']).next().is_some_and(|word| word.contains('/'));
        has_file_keyword || wkt.split('=').skip(1).any(starts_with_path)
    }

    /// Returns whether coordinates mean the same in both. A local CRS is taken to be whatever it is used with.
    pub fn agrees_with(&self, other: &Self) -> bool {
        if self.is_local() || other.is_local() || self.wkt == other.wkt {
            return true;
        }
        matches!((self.to_spatial_ref(), other.to_spatial_ref()), (Ok(a), Ok(b)) if a == b)
    }

    pub(super) fn to_spatial_ref(&self) -> gdal::errors::Result<SpatialRef> {
        gdal_io::init();
        let mut reference = SpatialRef::from_wkt(&self.wkt)?;
        reference.set_axis_mapping_strategy(AxisMappingStrategy::TraditionalGisOrder);
        Ok(reference)
    }
}

/// A horizontal CRS, with the unit and the axis of the heights if its definition has a vertical part.
pub struct CompoundCrs {
    pub horizontal: Crs,
    pub vertical_unit_m: Option<f64>,
    pub vertical_axis: Option<VerticalAxis>,
}

impl CompoundCrs {
    /// Parses the scene file's `crs` key, which is an EPSG code, a PROJ string, WKT or "local".
    pub fn parse_setting(text: &str) -> Result<Self> {
        gdal_io::init();
        let text = text.trim();
        if text.eq_ignore_ascii_case("local") {
            return Ok(Self { horizontal: Crs::local(), vertical_unit_m: None, vertical_axis: None });
        }
        let definition = text.parse::<u32>().map_or_else(|_| text.into(), |code| format!("EPSG:{code}"));
        // GDAL would fetch a URL.
        let is_url = text.starts_with("http") || text.starts_with("/vsi");
        if !is_url && let Ok(reference) = SpatialRef::from_definition(&definition) {
            return Ok(Self::from_spatial_ref(reference));
        }
        let cure = "give an EPSG code such as \"EPSG:32632\", a PROJ string, WKT or \"local\"";
        Err(Error::Source(format!("crs = {text:?} is not known; {cure}")))
    }

    /// Parses an EPSG code, a PROJ string or WKT that a source holds. A definition that names a file is refused.
    pub fn parse_embedded(text: &str) -> Option<Self> {
        gdal_io::init();
        let text = text.trim_matches(|letter: char| letter.is_whitespace() || letter == '\0');
        let reference = if let Ok(code) = text.to_lowercase().trim_start_matches("epsg:").parse() {
            SpatialRef::from_epsg(code)
        } else if text.starts_with("+proj") {
            SpatialRef::from_proj4(text)
        } else {
            SpatialRef::from_wkt(text)
        };
        Self::from_untrusted(reference.ok()?)
    }

    /// Reads the .prj file beside a source, which GDAL does only for some formats. Returns `None` if there is no such
    /// file, or if it is blank or cannot be read.
    pub fn read_prj_sidecar(source: &Path) -> Result<Option<Self>> {
        let candidates = ["prj", "PRJ"].map(|extension| source.with_extension(extension));
        let Some(path) = candidates.into_iter().find(|path| path.is_file()) else { return Ok(None) };
        let mut bytes = Vec::new();
        if File::open(&path).and_then(|file| file.take(MAX_PRJ_BYTES).read_to_end(&mut bytes)).is_err() {
            return Ok(None);
        }
        // A CRS is ASCII but for its names, so keeping only ASCII also reads UTF-16 and drops a byte-order mark.
        let text: String = bytes.into_iter().filter(|byte| (1..128).contains(byte)).map(char::from).collect();
        if text.trim().is_empty() {
            return Ok(None);
        }
        let from_esri = SpatialRef::from_esri(text.trim()).ok().and_then(Self::from_untrusted);
        match from_esri.or_else(|| Self::parse_embedded(&text)) {
            Some(crs) => Ok(Some(crs)),
            None => Err(Error::about(&path, "holds no CRS that GDAL knows; save it again, or set crs")),
        }
    }

    /// Splits one of GDAL's CRSs into its horizontal part and its vertical one.
    pub fn from_spatial_ref(reference: SpatialRef) -> Self {
        let vertical_unit_m = vertical_unit_m(&reference);
        let vertical_axis = VerticalAxis::of(&reference);
        // SAFETY: This function owns the reference. If it cannot be reduced to two dimensions, it stays as it is.
        unsafe { gdal_sys::OSRDemoteTo2D(reference.to_c_hsrs(), std::ptr::null()) };
        let stated_unit_m = reference.linear_units();
        let unit_m = if stated_unit_m.is_normal() { stated_unit_m } else { 1.0 };
        let kind = if reference.is_geographic() {
            CrsKind::Geographic
        } else if reference.is_projected() {
            CrsKind::Projected { unit_m }
        } else {
            CrsKind::Local { unit_m }
        };
        let code = reference.authority().map_or(String::new(), |code| format!(" ({code})"));
        let name = reference.name().unwrap_or("unnamed".into()) + &code;
        Self {
            horizontal: Crs { name, kind, wkt: reference.to_wkt().unwrap_or_default() },
            vertical_unit_m,
            vertical_axis,
        }
    }

    /// Returns `None` for a CRS that would make PROJ open another file.
    fn from_untrusted(reference: SpatialRef) -> Option<Self> {
        let crs = Self::from_spatial_ref(reference);
        (!crs.horizontal.references_file()).then_some(crs)
    }
}
